use std::fmt::Display;

/// Why the store could not do what was asked. No message holds a key or a value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// A condition of the transaction did not hold, and nothing was written. Read and try again.
    #[error("the record was changed by someone else")]
    Conflict,
    /// The disk or the database failed. A commit that ends so may or may not have taken effect.
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    /// Stored data does not pass its checks.
    #[error("the store is damaged: {0}")]
    Corrupt(String),
    /// Another process holds the sled store in this folder.
    #[error(
        "the store in {0} is in use by another process; stop that one, or use PostgreSQL to run \
         several nodes"
    )]
    InUse(String),
    /// A location, a key or a format version that this release cannot work with.
    #[error("{0}")]
    Invalid(String),
}

impl StoreError {
    pub(crate) fn unavailable(doing: impl Display, cause: impl Display) -> Self {
        Self::Unavailable(format!("cannot {doing}: {cause}"))
    }

    pub(crate) fn closed() -> Self {
        Self::Unavailable("it was closed".into())
    }
}

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// Turns an I/O failure into [`StoreError::Unavailable`], saying what was being done.
pub(crate) trait Doing<T> {
    fn doing(self, what: impl Display) -> Result<T>;
}

impl<T> Doing<T> for std::io::Result<T> {
    fn doing(self, what: impl Display) -> Result<T> {
        self.map_err(|cause| StoreError::unavailable(what, cause))
    }
}

/// Refuses what a later release wrote, which this one would misread.
pub(crate) fn check_format(what: impl Display, found: u32) -> Result<()> {
    if (1..=crate::FORMAT_VERSION).contains(&found) {
        return Ok(());
    }
    Err(StoreError::Invalid(format!(
        "{what} has format version {found}, and this pasgate reads up to version {}; run a newer \
         pasgate",
        crate::FORMAT_VERSION
    )))
}

/// Runs blocking work away from the async workers. It goes on if the future is dropped.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    joined(tokio::task::spawn_blocking(work)).await
}

pub(crate) async fn joined<T>(task: tokio::task::JoinHandle<Result<T>>) -> Result<T> {
    task.await.map_err(|cause| StoreError::unavailable("finish a task", cause))?
}
