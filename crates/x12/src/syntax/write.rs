//! Writes interchanges. Every value passes its element's rule, so none can change the structure.

use jiff::civil::DateTime;

use super::rules::{self, Rule};
use super::{Delimiters, Segment, segment, to_ascii};
use crate::{Error, ErrorKind};

/// An implementation guide, as the envelopes name it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Guide {
    pub set: &'static str,
    pub id: &'static str,
    function: &'static str,
    interchange_version: &'static str,
}

impl Guide {
    pub const REVIEW: Self = Self::new("278", "005010X217", "HI");
    pub const INQUIRY: Self = Self::new("278", "005010X215", "HI");
    pub const ATTACHMENT_6020: Self = Self::new("275", "006020X316", "PI");
    pub const ATTACHMENT_5010: Self = Self::new("275", "005010X211", "PI");
    pub const ACKNOWLEDGMENT: Self = Self::new("999", "005010X231A1", "FA");

    const fn new(set: &'static str, id: &'static str, function: &'static str) -> Self {
        Self { set, id, function, interchange_version: "00501" }
    }

    pub fn in_envelope(self, interchange_version: &'static str) -> Self {
        Self { interchange_version, ..self }
    }
}

/// One end of an interchange.
#[derive(Debug, Clone)]
pub(crate) struct Party {
    pub qualifier: String,
    pub id: String,
    pub application: String,
}

#[derive(Debug, Clone)]
pub(crate) struct Envelope {
    pub sender: Party,
    pub receiver: Party,
    pub control_number: u64,
    pub time: DateTime,
    pub is_test: bool,
    pub delimiters: Delimiters,
}

/// An interchange as text.
#[derive(Clone)]
#[non_exhaustive]
pub struct Written {
    pub text: String,
    /// What was changed to fit, or left out. They quote no patient data.
    pub notes: Vec<String>,
    pub(crate) guide: Option<Guide>,
}

/// Shows no content: an interchange may hold patient data.
impl std::fmt::Debug for Written {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Written({} bytes)", self.text.len())
    }
}

impl Envelope {
    /// Control numbers have nine digits and are never zero, so a larger counter wraps around.
    fn control(&self) -> u64 {
        self.control_number.saturating_sub(1) % 999_999_999 + 1
    }

    /// An interchange of one transaction set.
    pub fn wrap(&self, guide: Guide, segments: &[Segment]) -> Result<Written, Error> {
        let control = self.control().to_string();
        let set_control = format!("{control:0>4}");
        let header = [
            segment!("GS", 1 => guide.function, 2 => &self.sender.application, 3 => &self.receiver.application,
                4 => self.time.strftime("%Y%m%d").to_string(), 5 => self.time.strftime("%H%M").to_string(),
                6 => &control, 7 => "X", 8 => guide.id),
            segment!("ST", 1 => guide.set, 2 => &set_control, 3 => guide.id),
        ];
        let trailer = [
            segment!("SE", 1 => segments.len() + 2, 2 => &set_control),
            segment!("GE", 1 => "1", 2 => &control),
        ];
        self.write(Some(guide), header.iter().chain(segments).chain(&trailer))
    }

    /// An interchange of one group, or of segments that stand outside any group.
    pub fn write<'a>(
        &self,
        guide: Option<Guide>,
        segments: impl Iterator<Item = &'a Segment>,
    ) -> Result<Written, Error> {
        let written = Written { text: String::with_capacity(1024), notes: Vec::new(), guide };
        let mut writer = Writer { delimiters: self.delimiters, written };
        writer.header(self, guide.map_or("00501", |guide| guide.interchange_version))?;
        for segment in segments {
            writer.segment(segment)?;
        }
        let control = format!("{:09}", self.control());
        writer.segment(&segment!("IEA", 1 => usize::from(guide.is_some()), 2 => control))?;
        Ok(writer.written)
    }
}

struct Writer {
    delimiters: Delimiters,
    written: Written,
}

impl Writer {
    fn header(&mut self, envelope: &Envelope, version: &str) -> Result<(), Error> {
        let checked =
            |number, value: &str, least, most, what| match self.identifier(value, least, most) {
                Ok(()) => Ok(format!("{value:most$}")),
                Err(fault) => Err(unfit(&Segment::new("ISA"), number, what, &fault)),
            };
        let blank = " ".repeat(10);
        let elements: [&str; 17] = [
            "ISA",
            "00",
            &blank,
            "00",
            &blank,
            &checked(5, &envelope.sender.qualifier, 2, 2, "the sender's qualifier")?,
            &checked(6, &envelope.sender.id, 1, 15, "the sender's id")?,
            &checked(7, &envelope.receiver.qualifier, 2, 2, "the receiver's qualifier")?,
            &checked(8, &envelope.receiver.id, 1, 15, "the receiver's id")?,
            &envelope.time.strftime("%Y%m%d").to_string()[2..],
            &envelope.time.strftime("%H%M").to_string(),
            &char::from(self.delimiters.repetition.unwrap_or(b'^')).to_string(),
            version,
            &format!("{:09}", envelope.control()),
            "0",
            if envelope.is_test { "T" } else { "P" },
            &char::from(self.delimiters.component).to_string(),
        ];
        self.written.text = join(&elements, self.delimiters.element);
        self.written.text.push(char::from(self.delimiters.terminator));
        Ok(())
    }

    fn segment(&mut self, segment: &Segment) -> Result<(), Error> {
        let (rules, required) = rules::of(segment.id())
            .ok_or_else(|| unfit(segment, 0, "the segment", "is not one that pasgate writes"))?;
        let mut elements = vec![segment.id().to_owned()];
        for (number, &(rule, what)) in (1..).zip(rules) {
            let mut is_changed = false;
            let element = self.element(segment, number, rule, &mut is_changed);
            let element = element.map_err(|fault| unfit(segment, number, what, &fault))?;
            if element.is_empty() && required.contains(&number) {
                return Err(unfit(segment, number, what, "is missing"));
            }
            if is_changed {
                let id = segment.id();
                self.written.notes.push(format!("{id}{number:02}: {what} was changed to fit X12"));
            }
            elements.push(element);
        }
        let text = &mut self.written.text;
        text.push_str(&join(&elements, self.delimiters.element));
        if !segment.data.is_empty() {
            let data = str::from_utf8(&segment.data);
            text.push(char::from(self.delimiters.element));
            text.push_str(
                data.map_err(|_| unfit(segment, 0, "the data", "is not encoded as text"))?,
            );
        }
        text.push(char::from(self.delimiters.terminator));
        Ok(())
    }

    fn element(
        &self,
        segment: &Segment,
        number: usize,
        rule: Rule,
        is_changed: &mut bool,
    ) -> Result<String, String> {
        let (parts, separator): (Result<Vec<_>, _>, _) = match rule {
            Rule::Composite(rules) => {
                let values = segment.components(number).zip(rules);
                (
                    values.map(|(value, &rule)| self.value(value, rule, is_changed)).collect(),
                    self.delimiters.component,
                )
            }
            Rule::Repeated(&rule) => {
                let values =
                    segment.repeats(number).map(|value| self.value(Some(value), rule, is_changed));
                (values.collect(), self.delimiters.repetition.unwrap_or(b'^'))
            }
            _ => return self.value(segment.get(number), rule, is_changed),
        };
        Ok(join(&parts?, separator))
    }

    fn value(
        &self,
        value: Option<&str>,
        rule: Rule,
        is_changed: &mut bool,
    ) -> Result<String, String> {
        let Some(value) = value else { return Ok(String::new()) };
        match rule {
            Rule::Id(least, most) => self.identifier(value, least, most)?,
            Rule::Number(most) => number(value, most)?,
            Rule::Text(most) => {
                let fitted = self.text(value, most);
                *is_changed |= fitted != value;
                return Ok(fitted);
            }
            Rule::Composite(_) | Rule::Repeated(_) => return Err("is nested too deeply".into()),
        }
        Ok(value.to_owned())
    }

    fn identifier(&self, value: &str, least: usize, most: usize) -> Result<(), String> {
        if let Some(separator) =
            value.bytes().find(|&byte| byte.is_ascii_graphic() && self.delimiters.holds(byte))
        {
            return Err(format!(
                "holds '{}', which is a separator in this interchange",
                char::from(separator)
            ));
        }
        if !value.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            return Err("holds a character outside X12's character set".into());
        }
        match value.len() {
            length if (least..=most).contains(&length) => Ok(()),
            length if least == most => {
                Err(format!("has {length} characters, and X12 needs exactly {most}"))
            }
            length => Err(format!("has {length} characters, and X12 allows {least} to {most}")),
        }
    }

    fn text(&self, value: &str, most: usize) -> String {
        let ascii = to_ascii(value);
        let words =
            ascii.split(|character| character == ' ' || self.delimiters.holds(character as u8));
        let mut text = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
        text.truncate(most);
        text.truncate(text.trim_end().len());
        text
    }
}

fn number(value: &str, most: usize) -> Result<(), String> {
    let digits = value.strip_prefix('-').unwrap_or(value).replacen('.', "", 1);
    if (1..=most).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(());
    }
    Err(format!("is not a number of at most {most} digits"))
}

/// Joins values, without the empty ones at the end.
fn join(values: &[impl AsRef<str>], separator: u8) -> String {
    let end =
        values.iter().rposition(|value| !value.as_ref().is_empty()).map_or(0, |last| last + 1);
    let values: Vec<_> = values[..end].iter().map(AsRef::as_ref).collect();
    values.join(char::from(separator).encode_utf8(&mut [0; 4]))
}

fn unfit(segment: &Segment, number: usize, what: &str, fault: &str) -> Error {
    Error::new(ErrorKind::Unmappable, format!("{what} {fault}")).at(segment, number)
}
