//! Caps the memory that all request bodies take together.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::config::Limits;
use crate::error::ApiError;

/// A body up to this size is not counted, so that large uploads never hold up ordinary requests.
const FREE_BYTES: usize = 128 << 10;

#[derive(Clone)]
pub(crate) struct BodyBudget {
    held: Arc<AtomicUsize>,
    limit: usize,
}

/// One body's part, given back on drop. It grows with the bytes that have arrived, so that merely
/// announcing a large body takes nothing from others.
pub(super) struct Share {
    budget: BodyBudget,
    bytes: usize,
}

impl BodyBudget {
    pub fn new(limits: &Limits) -> Self {
        Self { held: Arc::default(), limit: limits.max_body_bytes_in_flight() }
    }

    pub fn held(&self) -> usize {
        self.held.load(Relaxed)
    }

    pub(super) fn share(&self) -> Share {
        Share { budget: self.clone(), bytes: 0 }
    }
}

impl Share {
    pub fn grow_to(&mut self, bytes: usize) -> Result<(), ApiError> {
        if bytes <= self.bytes.max(FREE_BYTES) {
            return Ok(());
        }
        let (more, BodyBudget { held, limit }) = (bytes - self.bytes, &self.budget);
        self.bytes = bytes;
        if held.fetch_add(more, Relaxed) + more > *limit {
            let message = "too many large bodies are arriving at once; send this one again";
            return Err(ApiError::unavailable(message.into()));
        }
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.budget.held.fetch_sub(self.bytes, Relaxed);
    }
}
