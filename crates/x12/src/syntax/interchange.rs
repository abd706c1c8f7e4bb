//! Reads the envelopes around transaction sets.

use super::scan::{Scanner, decode};
use super::{Delimiters, Segment};
use crate::{Error, ErrorKind};

/// Everything from one ISA to its IEA.
#[derive(Debug, Clone)]
pub struct Interchange {
    pub(crate) header: Segment,
    pub(crate) delimiters: Delimiters,
    /// The TA1 segments.
    pub(crate) acknowledgments: Vec<Segment>,
    pub(crate) transactions: Vec<Transaction>,
    defects: Vec<Error>,
}

#[derive(Debug, Clone)]
pub(crate) struct Transaction {
    /// GS.
    pub group: std::sync::Arc<Segment>,
    /// ST.
    pub header: Segment,
    /// What lies between ST and SE.
    pub segments: Vec<Segment>,
}

impl Transaction {
    /// The implementation guide. ST03 is the more reliable of the two places that name it.
    pub fn guide(&self) -> String {
        self.header.code(3).or_else(|| self.group.code(8)).unwrap_or_default()
    }
}

/// Reads one or more interchanges. UTF-16, a byte order mark, line breaks and padding are accepted.
/// Input that is cut short is an error; a wrong count or control number is one of the
/// [`defects`](Interchange::defects).
pub fn parse(bytes: &[u8]) -> Result<Vec<Interchange>, Error> {
    let bytes = decode(bytes)?;
    let mut scanner = Scanner::new(&bytes);
    let mut interchanges = Vec::new();
    while scanner.has_more() {
        interchanges.push(Interchange::read(&mut scanner)?);
    }
    if interchanges.is_empty() {
        return Err(scanner.error("the input is empty; an X12 interchange starts with ISA"));
    }
    Ok(interchanges)
}

/// The ISA that the input starts with, whatever follows it.
pub(crate) fn first_header(bytes: &[u8]) -> Result<Segment, Error> {
    let bytes = decode(bytes)?;
    let mut scanner = Scanner::new(&bytes);
    scanner.has_more();
    scanner.header()
}

impl Interchange {
    /// The counts and control numbers in SE, GE and IEA that are wrong.
    pub fn defects(&self) -> &[Error] {
        &self.defects
    }

    fn read(scanner: &mut Scanner<'_>) -> Result<Self, Error> {
        let mut interchange = Self {
            header: scanner.header()?,
            delimiters: scanner.delimiters(),
            acknowledgments: Vec::new(),
            transactions: Vec::new(),
            defects: Vec::new(),
        };
        let mut groups = 0;
        loop {
            let segment = next_before(scanner, "IEA")?;
            match segment.id() {
                "TA1" => interchange.acknowledgments.push(segment),
                "GS" => {
                    interchange.read_group(scanner, segment)?;
                    groups += 1;
                }
                "IEA" => {
                    // Some senders count a lone TA1 as a group.
                    let lone_ta1 = groups == 0
                        && segment.has(1, "1")
                        && !interchange.acknowledgments.is_empty();
                    let header = interchange.header.clone();
                    interchange.check(&segment, groups + usize::from(lone_ta1), &header, 13);
                    return Ok(interchange);
                }
                _ => return Err(misplaced(&segment, "GS or IEA")),
            }
        }
    }

    fn read_group(&mut self, scanner: &mut Scanner<'_>, group: Segment) -> Result<(), Error> {
        let group = std::sync::Arc::new(group);
        let before = self.transactions.len();
        loop {
            let header = next_before(scanner, "GE")?;
            match header.id() {
                "ST" => {
                    let segments = self.read_set(scanner, &header)?;
                    self.transactions.push(Transaction { group: group.clone(), header, segments });
                }
                "GE" => {
                    self.check(&header, self.transactions.len() - before, &group, 6);
                    return Ok(());
                }
                _ => return Err(misplaced(&header, "ST or GE")),
            }
        }
    }

    fn read_set(
        &mut self,
        scanner: &mut Scanner<'_>,
        header: &Segment,
    ) -> Result<Vec<Segment>, Error> {
        let mut segments = Vec::new();
        loop {
            let segment = next_before(scanner, "SE")?;
            match segment.id() {
                "SE" => {
                    self.check(&segment, segments.len() + 2, header, 2);
                    return Ok(segments);
                }
                "ISA" | "GS" | "ST" | "GE" | "IEA" => return Err(misplaced(&segment, "SE")),
                _ => segments.push(segment),
            }
        }
    }

    fn check(&mut self, trailer: &Segment, count: usize, header: &Segment, control: usize) {
        let mut defect = |element, message: String| {
            self.defects.push(Error::new(ErrorKind::Envelope, message).at(trailer, element));
        };
        match trailer.get(1).and_then(|digits| digits.parse::<usize>().ok()) {
            Some(declared) if declared == count => {}
            Some(declared) => defect(1, format!("says {declared}, but the count is {count}")),
            None => defect(1, format!("is no number; the count is {count}")),
        }
        let number =
            |value: Option<&str>| value.map(|digits| digits.trim_start_matches('0').to_owned());
        if number(trailer.get(2)) != number(header.get(control)) {
            defect(2, format!("the control number differs from {}{control:02}", header.id()));
        }
    }
}

fn next_before(scanner: &mut Scanner<'_>, trailer: &str) -> Result<Segment, Error> {
    let cut_short = format_args!("the input ends before {trailer}: the interchange is cut short");
    scanner.next()?.ok_or_else(|| scanner.error(cut_short.to_string()))
}

fn misplaced(segment: &Segment, expected: &str) -> Error {
    Error::new(ErrorKind::Syntax, format!("{expected} must come before this segment"))
        .at(segment, 0)
}
