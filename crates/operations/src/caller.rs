use std::sync::Arc;

use crate::case::Case;

/// The organizations that a client may act for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Organizations {
    Any,
    /// Their NPIs.
    Only(Arc<[String]>),
}

/// An authenticated client.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Caller {
    pub client_id: Arc<str>,
    pub organizations: Organizations,
}

impl Caller {
    pub fn new(client_id: impl Into<Arc<str>>, organizations: Organizations) -> Self {
        Self { client_id: client_id.into(), organizations }
    }

    pub fn acts_for(&self, organization: &str) -> bool {
        match &self.organizations {
            Organizations::Any => true,
            Organizations::Only(own) => own.iter().any(|own| own == organization),
        }
    }

    pub fn owns(&self, case: &Case) -> bool {
        self.acts_for(&case.organization)
    }
}
