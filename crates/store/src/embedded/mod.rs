//! The sled store: a checksummed journal that holds everything, and sled as its index.

pub(crate) mod folder;
mod index;
pub(crate) mod journal;
mod merge;
pub(crate) mod queue;
mod slot;
mod stage;
mod tree;
mod writer;

use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread::JoinHandle;

use async_trait::async_trait;
use bytes::Bytes;
use tokio::sync::{Notify, oneshot};

use self::folder::Folder;
use self::journal::Journal;
use self::queue::Lanes;
use self::stage::Stage;
use self::tree::Tree;
use self::writer::{Request, Writer};
use crate::backend::{Backend, Entry, LeaseRequest, Stored};
use crate::codec::LARGE;
use crate::error::{Doing, Result, StoreError, blocking};
use crate::job::{Holder, JobRecord};
use crate::space::{self, Range};
use crate::transaction::Operation;
use crate::transfer::{Meter, Sink};

pub(crate) struct Embedded {
    journal: Arc<Journal>,
    tree: Arc<Tree>,
    requests: Sender<Request>,
    writer: Option<JoinHandle<()>>,
}

impl Embedded {
    pub(crate) fn open(
        folder: Arc<Folder>,
        cache_bytes: u64,
        scheduled: Arc<Notify>,
    ) -> Result<Self> {
        let writer = Writer::open(folder, cache_bytes, scheduled)?;
        let (journal, tree) = (writer.journal.clone(), writer.tree.clone());
        let (requests, inbox) = mpsc::channel();
        let thread = std::thread::Builder::new().name("store-write".into());
        let writer = thread.spawn(move || writer.run(inbox)).doing("start a thread")?;
        Ok(Self { journal, tree, requests, writer: Some(writer) })
    }

    /// Gives `sink` all that the store holds. Nothing may write meanwhile.
    pub(crate) async fn export(&self, sink: &mut dyn Sink, meter: &Meter<'_>) -> Result<()> {
        let total = self.pages().map(|page| Ok(page?.len() as u64)).sum::<Result<u64>>()?;
        let mut done = 0;
        for page in self.pages() {
            for (address, slot) in page? {
                sink.push(&address, Some(slot.load(&self.journal)?)).await?;
                done += 1;
                meter.records(done, total);
            }
        }
        Ok(())
    }

    /// All addresses that are not derived, some at a time.
    fn pages(&self) -> impl Iterator<Item = Result<Vec<(sled::IVec, slot::Slot)>>> {
        [space::BLOB, space::JOB, space::META, space::ROW].into_iter().flat_map(move |space| {
            let mut range = Range::prefix(vec![space]);
            std::iter::from_fn(move || {
                let page = self.tree.scan(&range, 1024);
                if let Ok(page) = &page {
                    range.skip_through(page.last()?.0.to_vec());
                }
                Some(page)
            })
        })
    }

    /// Has the writer run `work`, and waits until its changes are durable.
    async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Stage, &mut Lanes) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.ask(|answer| {
            Request::Work(Box::new(|stage, lanes| {
                let result = stage.attempt(|stage| work(stage, lanes));
                // A conflict waits too, so that the caller's next read sees its cause.
                Box::new(|durable| drop(answer.send(durable.and(result))))
            }))
        })
        .await?
    }

    async fn ask<T>(&self, request: impl FnOnce(oneshot::Sender<T>) -> Request) -> Result<T> {
        let (answer, answered) = oneshot::channel();
        self.requests.send(request(answer)).map_err(|_| StoreError::closed())?;
        answered.await.map_err(|_| StoreError::closed())
    }
}

#[async_trait]
impl Backend for Embedded {
    async fn get(&self, address: &[u8]) -> Result<Option<Stored>> {
        let Some(slot) = self.tree.get(address)? else { return Ok(None) };
        if slot.value_length()? < LARGE as u64 {
            return slot.load(&self.journal).map(Some);
        }
        let journal = self.journal.clone();
        blocking(move || slot.load(&journal).map(Some)).await
    }

    async fn scan(&self, range: &Range, limit: usize) -> Result<Vec<Entry>> {
        let slots = self.tree.scan(range, limit)?.into_iter();
        slots
            .map(|(address, slot)| Ok((address.to_vec().into(), slot.load(&self.journal)?)))
            .collect()
    }

    async fn commit(&self, operations: Vec<Operation>) -> Result<()> {
        self.write(|stage, _| operations.into_iter().try_for_each(|each| stage.apply(each))).await
    }

    async fn lease(&self, request: LeaseRequest) -> Result<Vec<(Bytes, JobRecord)>> {
        self.write(move |stage, lanes| stage.lease(lanes, &request)).await
    }

    async fn extend(&self, address: Vec<u8>, holder: Holder) -> Result<bool> {
        self.write(move |stage, _| stage.extend(&address, holder)).await
    }

    async fn check(&self) -> Result<()> {
        self.ask(Request::Check).await?
    }

    async fn close(&self) {
        self.ask(Request::Close).await.ok();
    }
}

impl Drop for Embedded {
    /// Waits for the writer, so that the folder can be opened again at once.
    fn drop(&mut self) {
        self.requests.send(Request::Close(oneshot::channel().0)).ok();
        self.writer.take().map(JoinHandle::join);
    }
}
