use std::fmt;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not FHIRPath.
    Syntax,
    /// A function, variable or regular expression that is not known here.
    Unsupported,
    /// The data does not suit the expression, such as several items where one is needed.
    Evaluation,
    /// The host could not answer a question that the result depends on.
    Undecided,
    /// Nesting, work or a number grew beyond its bound.
    Limit,
}

/// What went wrong, and where in the expression. The message holds nothing from the document.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    message: String,
    offset: Option<usize>,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), offset: None }))
    }

    pub(crate) fn syntax(message: impl Into<String>, offset: usize) -> Self {
        Self::new(ErrorKind::Syntax, message).at(offset)
    }

    pub(crate) fn evaluation(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Evaluation, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn overflow() -> Self {
        Self::limit("a number or a date is out of range")
    }

    /// Keeps an earlier position, which is the more exact one.
    #[cold]
    pub(crate) fn at(mut self, offset: usize) -> Self {
        self.0.offset.get_or_insert(offset);
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The byte offset in the expression.
    pub fn offset(&self) -> usize {
        self.0.offset.unwrap_or(0)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (at offset {} of the expression)", self.0.message, self.offset())
    }
}

impl std::error::Error for Error {}
