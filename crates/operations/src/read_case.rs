//! Reading one case, and its events.

use pasgate_lifecycle::Event;
use pasgate_store::Scan;
use uuid::Uuid;

use crate::case::Case;
use crate::documents::decode;
use crate::error::Result;
use crate::tables::EVENTS;
use crate::{Caller, Error, Gateway};

/// Commits read at once.
const SCAN_PAGE: usize = 256;

impl Gateway {
    /// Another organization's case is not found, like one that does not exist.
    pub async fn case(&self, caller: &Caller, id: Uuid) -> Result<Case> {
        Some(self.load_case(id).await?.case)
            .filter(|case| caller.owns(case))
            .ok_or(Error::NotFound("authorization"))
    }

    /// Up to `limit` events of a case with a number above `after`, oldest first.
    pub async fn events(&self, case: &Case, after: u32, limit: usize) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        let page = || Scan::new(EVENTS, case.id.as_bytes(), SCAN_PAGE);
        let mut rows = self.store().scan(page()).await?;
        loop {
            for row in &rows {
                events.extend(
                    decode::<Vec<Event>>(&row.value)?
                        .into_iter()
                        .filter(|event| event.number > after),
                );
            }
            let Some(last) = rows.get(SCAN_PAGE - 1).filter(|_| events.len() < limit) else {
                break;
            };
            rows = self.store().scan(page().after(&last.key)).await?;
        }
        events.truncate(limit);
        Ok(events)
    }
}
