use std::fmt;

use crate::syntax::Segment;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is not a whole interchange.
    Syntax,
    /// A trailer contradicts its header or what it encloses.
    Envelope,
    /// A segment is missing, misplaced or has no clear meaning.
    Content,
    /// The FHIR has something that X12 cannot carry, or lacks something that X12 needs.
    Unmappable,
    /// The answer is about another request or another patient.
    Mismatch,
    /// A transaction set or a guide that pasgate does not map.
    Unsupported,
}

/// A fault and where it stands. It quotes no patient data, so it may be logged.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    pub(crate) segment: String,
    /// The segment's number in the input, from 1; 0 for a segment that is being written.
    pub(crate) position: usize,
    pub(crate) element: usize,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), segment: String::new(), position: 0, element: 0 }
    }

    pub(crate) fn at(mut self, segment: &Segment, element: usize) -> Self {
        segment.id().clone_into(&mut self.segment);
        Self { position: segment.position, element, ..self }
    }

    /// Says which part of the FHIR the fault lies in.
    pub(crate) fn about(self, part: impl fmt::Display) -> Self {
        Self { message: format!("{part}: {}", self.message), ..self }
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.position > 0 {
            write!(
                f,
                "segment {}{}",
                self.position,
                if self.segment.is_empty() { ": " } else { ", " }
            )?;
        }
        match (self.segment.as_str(), self.element) {
            ("", _) => {}
            (id, 0) => write!(f, "{id}: ")?,
            (id, element) => write!(f, "{id}{element:02}: ")?,
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
