use pasgate_lifecycle::Rejection;
use pasgate_model::Issue;
use pasgate_store::StoreError;

/// Why an operation failed. `Display` holds no patient data and may be logged; issues may not.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the body is not the expected resource")]
    Malformed(Vec<Issue>),
    #[error("the request breaks a rule")]
    Invalid(Vec<Issue>),
    #[error("{0}")]
    Forbidden(&'static str),
    /// Also what somebody else's record gives.
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error(transparent)]
    Lifecycle(#[from] Rejection),
    #[error(transparent)]
    Workflow(#[from] crate::workflow::Problem),
    #[error("the payer is not available: {0}")]
    PayerUnavailable(String),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("{0}")]
    Internal(String),
}

impl Error {
    pub(crate) fn invalid(issue: Issue) -> Self {
        Self::Invalid(vec![issue])
    }

    pub(crate) fn is_conflict(&self) -> bool {
        matches!(self, Self::Store(StoreError::Conflict))
    }

    /// For a stored or authored value that cannot be read. Parsers' messages quote their input,
    /// so only the kind of value is named.
    pub(crate) fn unreadable<E>(what: &'static str) -> impl FnOnce(E) -> Self {
        move |_| Self::Internal(format!("{what} cannot be read"))
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
