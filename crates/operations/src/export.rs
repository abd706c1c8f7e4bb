//! NDJSON exports, which are written while they are sent.

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use jiff::Timestamp;

use crate::case::Case;
use crate::case_walk::CaseWalk;
use crate::error::Result;
use crate::{Caller, Error, Gateway};

/// Pieces of an NDJSON file. After an error the file is incomplete.
pub type Export = BoxStream<'static, Result<Bytes>>;

/// Cases whose Bundles are read at once, which hides the round trips to PostgreSQL.
const PARALLEL_CASES: usize = 8;

impl Gateway {
    /// What `lines_of` writes for each case of the caller's that has changed at or after `since`.
    pub(crate) fn export_cases<F>(
        &self,
        caller: &Caller,
        since: Option<Timestamp>,
        lines_of: impl Fn(Gateway, Case) -> F + Send + 'static,
    ) -> Export
    where
        F: Future<Output = Result<Vec<u8>>> + Send + 'static,
    {
        let (gateway, caller) = (self.clone(), caller.clone());
        let start = (self.clone(), CaseWalk::of_caller(self, &caller));
        let pages = stream::try_unfold(start, |(gateway, mut walk)| async move {
            let page = walk.next_page(&gateway).await?;
            Ok::<_, Error>(page.map(|cases| (stream::iter(cases).map(Ok), (gateway, walk))))
        });
        pages
            .try_flatten()
            .try_filter(move |case| {
                let is_recent = since.is_none_or(|since| case.state.updated_at >= since);
                std::future::ready(is_recent && caller.is_party_to(case))
            })
            .map_ok(move |case| lines_of(gateway.clone(), case))
            .try_buffered(PARALLEL_CASES)
            .try_filter(|lines| std::future::ready(!lines.is_empty()))
            .map_ok(Bytes::from)
            .boxed()
    }
}

/// Appends JSON as one line. Parts that are relayed as sent may have been indented, and JSON has
/// no raw line break inside a string.
pub(crate) fn push_line(out: &mut Vec<u8>, json: &[u8]) {
    out.extend(json.iter().filter(|byte| !matches!(byte, b'\n' | b'\r')));
    out.push(b'\n');
}
