use std::fmt;

use serde::Deserialize;

use crate::{Error, ErrorKind};

/// The four separators of an interchange, spelled in the order element, component, repetition,
/// segment: `*:^~`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Delimiters {
    pub(crate) element: u8,
    pub(crate) component: u8,
    /// Interchanges before version 4020 have none.
    pub(crate) repetition: Option<u8>,
    pub(crate) terminator: u8,
}

impl Delimiters {
    /// Separates the parts of a segment that is being built. No value can hold these.
    const INTERNAL: Self =
        Self { element: 0x1D, component: 0x1F, repetition: Some(0x1E), terminator: 0x1C };

    pub(crate) fn holds(self, byte: u8) -> bool {
        [self.element, self.component, self.terminator].contains(&byte)
            || self.repetition == Some(byte)
    }

    /// Whether an identifier can be written unchanged.
    pub(crate) fn can_spell(self, identifier: &str) -> bool {
        identifier.bytes().all(|byte| matches!(byte, b' '..=b'~') && !self.holds(byte))
    }

    /// Whether XML can carry them: it has no way to write most control characters.
    pub fn suit_xml(self) -> bool {
        !(0..b' ').any(|byte| self.holds(byte) && !b"\t\n\r".contains(&byte))
    }

    pub(super) fn are_distinct(self) -> bool {
        let all =
            [Some(self.element), Some(self.component), self.repetition, Some(self.terminator)];
        (1..all.len()).all(|at| !all[..at].contains(&all[at]))
    }

    /// Whether they leave free the characters that dates, numbers and base64 need.
    pub(crate) fn suit_writing(self) -> bool {
        self.are_distinct()
            && self.repetition.is_some()
            && !b" -./+=?".iter().any(|&byte| self.holds(byte))
    }
}

impl Default for Delimiters {
    fn default() -> Self {
        Self { element: b'*', component: b':', repetition: Some(b'^'), terminator: b'~' }
    }
}

impl TryFrom<String> for Delimiters {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let delimiters = match *text.as_bytes() {
            [element, component, repetition, terminator]
                if text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric())
                    && !text[..3].contains(['\r', '\n']) =>
            {
                Some(Self { element, component, repetition: Some(repetition), terminator })
            }
            _ => None,
        };
        delimiters.filter(|delimiters| delimiters.suit_writing()).ok_or(
            "give four different separators (element, component, repetition, segment) such as \"*:^~\"; \
             letters, digits, blank and - . / + = ? cannot separate",
        )
    }
}

/// One segment, read or built. Elements count from 1, as in X12's documents.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Segment {
    text: String,
    delimiters: Delimiters,
    /// The content of BIN02 or BDS03.
    pub data: Vec<u8>,
    pub position: usize,
}

/// Builds a segment from numbered elements, in rising order: `segment!("DMG", 1 => "D8", 2 => date)`.
macro_rules! segment {
    ($id:expr $(, $number:literal => $value:expr)* $(,)?) => {
        $crate::syntax::Segment::new($id)$(.with($number, $value))*
    };
}
pub(crate) use segment;

impl Segment {
    pub fn new(id: &str) -> Self {
        Self::read(id.to_owned(), Delimiters::INTERNAL, 0)
    }

    pub(super) fn read(text: String, delimiters: Delimiters, position: usize) -> Self {
        Self { text, delimiters, data: Vec::new(), position }
    }

    /// Sets an element that lies beyond all those set so far.
    #[must_use]
    pub fn with(mut self, number: usize, value: impl Value) -> Self {
        let present = self.len();
        debug_assert!(number > present && self.delimiters == Delimiters::INTERNAL);
        self.text.extend((present..number).map(|_| char::from(self.delimiters.element)));
        value.append_to(&mut self.text);
        self
    }

    #[must_use]
    pub fn with_repeats(self, number: usize, values: &[impl Value]) -> Self {
        let mut segment = self.with(number, "");
        for (at, value) in values.iter().enumerate() {
            segment.text.extend(segment.delimiters.repetition.filter(|_| at > 0).map(char::from));
            value.append_to(&mut segment.text);
        }
        segment
    }

    /// A copy that ends with the element `number`.
    #[must_use]
    pub fn until(&self, number: usize) -> Self {
        let length: usize = self.fields().take(number + 1).map(|field| field.len() + 1).sum();
        Self::read(self.text[..length - 1].to_owned(), self.delimiters, self.position)
    }

    fn fields(&self) -> impl Iterator<Item = &str> {
        self.text.split(char::from(self.delimiters.element))
    }

    pub fn id(&self) -> &str {
        self.fields().next().unwrap_or_default()
    }

    pub fn is(&self, id: &str) -> bool {
        self.id() == id
    }

    /// The number of the last element, empty or not.
    pub fn len(&self) -> usize {
        self.fields().count() - 1
    }

    /// A whole element without its padding. Text keeps any separator that its sender left in it.
    pub fn get(&self, number: usize) -> Option<&str> {
        self.fields().nth(number).and_then(filled)
    }

    /// An element in upper case, as codes are meant.
    pub fn code(&self, number: usize) -> Option<String> {
        self.get(number).map(str::to_ascii_uppercase)
    }

    pub fn has(&self, number: usize, code: &str) -> bool {
        self.get(number).is_some_and(|value| value.eq_ignore_ascii_case(code))
    }

    /// The components of an element, empty ones included.
    pub fn components(&self, number: usize) -> impl Iterator<Item = Option<&str>> {
        let separator = char::from(self.delimiters.component);
        self.get_raw(number)
            .into_iter()
            .flat_map(move |element| element.split(separator))
            .map(filled)
    }

    pub fn component(&self, number: usize, component: usize) -> Option<&str> {
        self.components(number).nth(component - 1).flatten()
    }

    pub fn repeats(&self, number: usize) -> impl Iterator<Item = &str> {
        let separator = self.delimiters.repetition.map(char::from);
        let element = self.get_raw(number).unwrap_or_default();
        element.split(move |character| Some(character) == separator).filter_map(filled)
    }

    fn get_raw(&self, number: usize) -> Option<&str> {
        self.fields().nth(number)
    }

    pub fn require(&self, number: usize, what: &str) -> Result<&str, Error> {
        self.get(number).ok_or_else(|| self.fault(number, format!("{what} is missing")))
    }

    pub fn fault(&self, number: usize, message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Content, message).at(self, number)
    }
}

fn filled(value: &str) -> Option<&str> {
    Some(value.trim()).filter(|value| !value.is_empty())
}

/// Shows no content: a segment may hold patient data.
impl fmt::Debug for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at segment {}", self.id(), self.position)
    }
}

/// What an element can be set to. A list makes a composite.
pub(crate) trait Value {
    fn append_to(&self, text: &mut String);
}

impl Value for str {
    /// The internal separators become another control character, which the writer then treats as
    /// it treats any: a blank in text, a refusal in an identifier.
    fn append_to(&self, text: &mut String) {
        let is_separator = |character| matches!(character, '\x1C'..='\x1F');
        text.extend(
            self.chars().map(|character| if is_separator(character) { '\x01' } else { character }),
        );
    }
}

impl Value for String {
    fn append_to(&self, text: &mut String) {
        self.as_str().append_to(text);
    }
}

impl<T: Value> Value for Vec<T> {
    fn append_to(&self, text: &mut String) {
        self.as_slice().append_to(text);
    }
}

impl Value for usize {
    fn append_to(&self, text: &mut String) {
        text.push_str(&self.to_string());
    }
}

impl<T: Value + ?Sized> Value for &T {
    fn append_to(&self, text: &mut String) {
        (**self).append_to(text);
    }
}

impl<T: Value> Value for Option<T> {
    fn append_to(&self, text: &mut String) {
        if let Some(value) = self {
            value.append_to(text);
        }
    }
}

impl<T: Value> Value for [T] {
    fn append_to(&self, text: &mut String) {
        for (at, component) in self.iter().enumerate() {
            if at > 0 {
                text.push(char::from(Delimiters::INTERNAL.component));
            }
            component.append_to(text);
        }
    }
}

impl<T: Value, const N: usize> Value for [T; N] {
    fn append_to(&self, text: &mut String) {
        self.as_slice().append_to(text);
    }
}
