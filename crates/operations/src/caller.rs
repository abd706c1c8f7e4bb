use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use uuid::Uuid;

use crate::case::Case;

/// The organizations that a client may act for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Organizations {
    Any,
    /// Their NPIs.
    Only(Arc<[String]>),
}

/// An authenticated client, for the length of one request.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Caller {
    pub client_id: Arc<str>,
    pub organizations: Organizations,
    /// The id of the payer that the client speaks for.
    pub payer: Option<Arc<str>>,
    accessed: Arc<Mutex<BTreeSet<Uuid>>>,
}

impl Caller {
    pub fn new(client_id: impl Into<Arc<str>>, organizations: Organizations) -> Self {
        Self { client_id: client_id.into(), organizations, payer: None, accessed: Arc::default() }
    }

    #[must_use]
    pub fn for_payer(self, payer_id: Option<&str>) -> Self {
        Self { payer: payer_id.map(Arc::from), ..self }
    }

    pub fn speaks_for(&self, payer_id: &str) -> bool {
        self.payer.as_deref() == Some(payer_id)
    }

    pub fn acts_for(&self, organization: &str) -> bool {
        match &self.organizations {
            Organizations::Any => true,
            Organizations::Only(own) => own.iter().any(|own| own == organization),
        }
    }

    /// A yes counts as an access to the case.
    pub fn owns(&self, case: &Case) -> bool {
        let is_own = self.acts_for(&case.organization);
        if is_own {
            self.note_access(case.id);
        }
        is_own
    }

    pub(crate) fn note_access(&self, case: Uuid) {
        self.accessed.lock().insert(case);
    }

    /// The cases that this caller or a clone has read or changed, for the audit trail.
    pub fn accessed(&self) -> Vec<Uuid> {
        self.accessed.lock().iter().copied().collect()
    }
}
