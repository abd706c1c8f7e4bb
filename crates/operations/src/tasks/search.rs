//! Searching Tasks, newest case first.

use pasgate_model::{Document, Json, json};
use pasgate_store::Scan;
use uuid::Uuid;

use super::{CASES_WITH_TASKS, Task};
use crate::case::{Case, case_id_in};
use crate::error::Result;
use crate::tables::CASES_BY_MEMBER;
use crate::{Audience, Caller, Error, Gateway, Organizations};

const SCAN_PAGE: usize = 256;
/// A page ends early, with a link to the next, after this many cases.
const MAX_EXAMINED: usize = 20_000;

/// Each list is empty, or holds the values of which one must fit.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct TaskSearch {
    /// The tracking id that pasgate issued, or any other that `$submit-attachment` takes.
    pub tracking_ids: Vec<String>,
    pub member_id: Option<String>,
    pub statuses: Vec<String>,
    pub codes: Vec<String>,
    /// A page ends with the case that fills it.
    pub count: usize,
    /// The last case of the page before.
    pub cursor: Option<Uuid>,
}

impl TaskSearch {
    fn accepts(&self, case: &Case) -> bool {
        let is_tracked_by =
            |id: &String| id.parse() == Ok(case.id) || case.terms().any(|term| term == id);
        (self.tracking_ids.is_empty() || self.tracking_ids.iter().any(is_tracked_by))
            && self.member_id.as_ref().is_none_or(|id| case.summary.member.has_id(id))
    }

    fn chooses(&self, task: &Task<'_>) -> bool {
        let allows = |values: &[String], own: &str| {
            values.is_empty() || values.iter().any(|value| value == own)
        };
        allows(&self.statuses, task.status()) && allows(&self.codes, task.code())
    }
}

impl Gateway {
    /// A `searchset` Bundle. `page_url` gives the address of the page after a case, or of this one.
    pub async fn search_tasks(
        &self,
        caller: &Caller,
        audience: &Audience,
        search: &TaskSearch,
        page_url: impl Fn(Option<Uuid>) -> String,
    ) -> Result<Vec<u8>> {
        let (mut found, mut cursor, mut examined) = (Vec::new(), search.cursor, 0);
        let mut has_more = true;
        while has_more && found.len() < search.count && examined < MAX_EXAMINED {
            let candidates;
            (candidates, has_more) = self.cases_with_tasks(caller, search, cursor).await?;
            for (id, may_be_own) in candidates {
                if found.len() >= search.count {
                    has_more = true;
                    break;
                }
                (cursor, examined) = (Some(id), examined + 1);
                match if may_be_own { self.case(caller, id).await } else { continue } {
                    Ok(case) if search.accepts(&case) => found.extend(
                        self.write_tasks(&case, audience, |task| search.chooses(task)).await?,
                    ),
                    Ok(_) | Err(Error::NotFound(_)) => {}
                    Err(error) => return Err(error),
                }
            }
        }
        let tasks = found.into_iter().map(|(id, task)| {
            Ok((id, Document::parse(task).map_err(Error::unreadable("a Task"))?))
        });
        let tasks = tasks.collect::<Result<Vec<_>>>()?;
        let entries = tasks.iter().map(|(id, task)| {
            json!({ "fullUrl": format!("{}/Task/{id}", audience.base_url), "resource": task.root(), "search": { "mode": "match" } })
        });
        let link = |relation, cursor| json!({ "relation": relation, "url": page_url(cursor) });
        let bundle: Json<'_> = json!({
            "resourceType": "Bundle",
            "type": "searchset",
            "total": (search.cursor.is_none() && !has_more).then_some(tasks.len()),
            "link": [link("self", search.cursor), has_more.then(|| link("next", cursor))],
            "entry": [..entries],
        });
        Ok(bundle.to_vec())
    }

    /// Some ids below `cursor`, each with whether it may be the caller's; and whether more follow.
    async fn cases_with_tasks(
        &self,
        caller: &Caller,
        search: &TaskSearch,
        cursor: Option<Uuid>,
    ) -> Result<(Vec<(Uuid, bool)>, bool)> {
        if let [only] = &search.tracking_ids[..]
            && let Ok(id) = only.parse::<Uuid>()
            && self.store().get(CASES_WITH_TASKS, id.as_bytes()).await?.is_some()
        {
            return Ok((cursor.is_none().then_some((id, true)).into_iter().collect(), false));
        }
        let (table, prefix, own) = match (&search.member_id, &caller.organizations) {
            (Some(id), _) => (CASES_BY_MEMBER, self.member_key(id).to_vec(), None),
            (None, Organizations::Any) => (CASES_WITH_TASKS, Vec::new(), None),
            (None, Organizations::Only(own)) => (
                CASES_WITH_TASKS,
                Vec::new(),
                Some(own.iter().map(|own| self.organization_key(own)).collect::<Vec<_>>()),
            ),
        };
        let mut scan = Scan::new(table, &prefix, SCAN_PAGE).reverse();
        if let Some(cursor) = cursor {
            scan = scan.after(&[&prefix[..], cursor.as_bytes()].concat());
        }
        let rows = self.store().scan(scan).await?;
        let may_be_own =
            |value: &[u8]| own.as_ref().is_none_or(|own| own.iter().any(|key| key == value));
        let candidates = rows.iter().map(|row| Ok((case_id_in(&row.key)?, may_be_own(&row.value))));
        Ok((candidates.collect::<Result<_>>()?, rows.len() == SCAN_PAGE))
    }
}
