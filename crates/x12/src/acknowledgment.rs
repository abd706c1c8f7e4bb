//! TA1 and 999: whether an interchange could be read. Neither is a decision.

use pasgate_model::Issue;

use crate::syntax::{Envelope, Guide, Segment, Transaction, Written, segment};
use crate::{Error, ErrorKind, Interchange};

/// What a TA1 or a 999 says.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Acknowledgment {
    /// Nothing was rejected.
    pub is_accepted: bool,
    /// The receiver has seen this interchange before.
    pub is_duplicate: bool,
    /// The verdict first, then each fault. They leave out the 999's copies of bad values.
    pub issues: Vec<Issue>,
}

type Meanings = &'static [(&'static str, &'static str)];

const INTERCHANGE_NOTES: Meanings = &[
    ("001", "the control numbers in ISA13 and IEA02 differ"),
    ("003", "the version is not supported"),
    ("004", "the segment terminator is not valid"),
    ("005", "the sender's qualifier is not valid"),
    ("006", "the sender's id is not valid"),
    ("007", "the receiver's qualifier is not valid"),
    ("008", "the receiver's id is not valid"),
    ("009", "the receiver is unknown"),
    ("010", "the authorization qualifier is not valid"),
    ("011", "the authorization field is not valid"),
    ("012", "the security qualifier is not valid"),
    ("013", "the security field is not valid"),
    ("014", "the date is not valid"),
    ("015", "the time is not valid"),
    ("017", "the version is not valid"),
    ("018", "the control number is not valid"),
    ("020", "the test flag is not valid"),
    ("021", "the count of groups is wrong"),
    ("022", "the envelopes are not in order"),
    ("023", "it is cut short"),
    ("024", "the content is not valid"),
    ("025", "the control number was used before"),
    ("026", "the element separator is not valid"),
    ("027", "the component separator is not valid"),
];
const SEGMENT_FAULTS: Meanings = &[
    ("1", "is unknown"),
    ("2", "is not expected"),
    ("3", "is missing"),
    ("4", "starts a loop too often"),
    ("5", "repeats too often"),
    ("6", "is not part of this transaction set"),
    ("7", "is out of order"),
    ("8", "has faulty elements"),
];
const ELEMENT_FAULTS: Meanings = &[
    ("1", "is missing"),
    ("2", "is missing, though another element demands it"),
    ("3", "is one too many"),
    ("4", "is too short"),
    ("5", "is too long"),
    ("6", "has a character that is not allowed"),
    ("7", "has a code that is not valid"),
    ("8", "is not a valid date"),
    ("9", "is not a valid time"),
    ("10", "excludes another element that is present"),
    ("12", "repeats too often"),
    ("13", "has too many components"),
];
const SET_FAULTS: Meanings = &[
    ("1", "it is not supported"),
    ("2", "SE is missing"),
    ("3", "the control numbers in ST02 and SE02 differ"),
    ("4", "the count in SE01 is wrong"),
    ("5", "it has faulty segments"),
    ("I5", "it has faulty segments"),
    ("I6", "its guide is not supported"),
];
const GROUP_FAULTS: Meanings = &[
    ("1", "it is not supported"),
    ("2", "its version is not supported"),
    ("3", "GE is missing"),
    ("4", "the control numbers in GS06 and GE02 differ"),
    ("5", "the count in GE01 is wrong"),
];

fn explain(meanings: Meanings, code: &str, otherwise: &str) -> String {
    let meaning =
        meanings.iter().find(|(known, _)| *known == code).map_or(otherwise, |(_, meaning)| meaning);
    format!("{meaning} (code {code})")
}

/// `A` accepts, and `E` accepts with remarks. Every other code rejects all or part.
fn accepts(segment: &Segment, element: usize) -> Result<bool, Error> {
    let code = segment.require(element, "the acknowledgment code")?;
    Ok(["A", "E"].iter().any(|accepting| code.eq_ignore_ascii_case(accepting)))
}

fn verdict<'a>(
    is_accepted: bool,
    subject: &str,
    meanings: Meanings,
    codes: impl Iterator<Item = &'a str>,
) -> Issue {
    let reasons: Vec<_> = codes.map(|code| explain(meanings, code, "another reason")).collect();
    let reasons =
        if reasons.is_empty() { String::new() } else { format!(": {}", reasons.join("; ")) };
    match is_accepted {
        true => Issue::information(format!(
            "The receiver accepted {subject}{reasons}. That is not a decision."
        )),
        false => Issue::error("structure", format!("The receiver rejected {subject}{reasons}.")),
    }
}

impl Acknowledgment {
    pub(crate) fn from_ta1(ta1: &Segment) -> Result<Self, Error> {
        let is_accepted = accepts(ta1, 4)?;
        let subject = format!("interchange {} in a TA1", ta1.get(1).unwrap_or_default());
        let note = ta1.get(5).filter(|note| *note != "000");
        Ok(Self {
            is_accepted,
            is_duplicate: note == Some("025"),
            issues: vec![verdict(is_accepted, &subject, INTERCHANGE_NOTES, note.into_iter())],
        })
    }

    pub(crate) fn from_999(transaction: &Transaction) -> Result<Self, Error> {
        let find = |id: &str| {
            let found = transaction.segments.iter().find(|segment| segment.is(id));
            found.ok_or_else(|| transaction.header.fault(0, format!("{id} is missing")))
        };
        let (group, result) = (find("AK1")?, find("AK9")?);
        let mut issues = faults(&transaction.segments)?;
        let is_accepted = accepts(result, 1)?
            && issues.iter().all(|issue| issue.severity != pasgate_model::Severity::Error);
        let part = if result.has(1, "P") { "part of " } else { "" };
        let subject = format!("{part}group {} in a 999", group.get(2).unwrap_or_default());
        issues.insert(
            0,
            verdict(is_accepted, &subject, GROUP_FAULTS, (5..=9).filter_map(|at| result.get(at))),
        );
        Ok(Self { is_accepted, is_duplicate: false, issues })
    }
}

/// Each transaction set's verdict, then its faults: errors if it was rejected, else warnings.
fn faults(segments: &[Segment]) -> Result<Vec<Issue>, Error> {
    let (mut issues, mut found) = (Vec::new(), Vec::new());
    let (mut set, mut faulty) = (String::new(), ("", String::new()));
    for segment in segments {
        let at = |element| segment.get(element).unwrap_or("?");
        match segment.id() {
            "AK2" => set = format!("{} number {}", at(1), at(2)),
            "IK3" | "AK3" => {
                let in_loop = segment.get(3).map(|id| format!(", loop {id}")).unwrap_or_default();
                faulty = (at(1), format!("segment {} of {set}{in_loop}", at(2)));
                found.push(format!(
                    "{} ({}) {}.",
                    faulty.0,
                    faulty.1,
                    explain(SEGMENT_FAULTS, at(4), "breaks a rule of the guide")
                ));
            }
            "IK4" | "AK4" => {
                let component =
                    segment.component(1, 2).map(|number| format!("-{number}")).unwrap_or_default();
                let element = format!(
                    "{}{:0>2}{component}",
                    faulty.0,
                    segment.component(1, 1).unwrap_or("?")
                );
                found.push(format!(
                    "{element} ({}) {}.",
                    faulty.1,
                    explain(ELEMENT_FAULTS, at(3), "breaks a rule of the guide")
                ));
            }
            "IK5" | "AK5" => {
                let is_accepted = accepts(segment, 1)?;
                let severity = if is_accepted {
                    pasgate_model::Severity::Warning
                } else {
                    pasgate_model::Severity::Error
                };
                issues.push(verdict(
                    is_accepted,
                    &set,
                    SET_FAULTS,
                    (2..=6).filter_map(|at| segment.get(at)),
                ));
                issues
                    .extend(found.drain(..).map(|fault| Issue::new(severity, "structure", fault)));
            }
            _ => {}
        }
    }
    Ok(issues)
}

/// The TA1 that rejects an interchange.
pub(crate) fn ta1(header: &Segment, fault: &Error, envelope: &Envelope) -> Result<Written, Error> {
    let note = match (fault.kind(), fault.segment.as_str(), fault.element) {
        (ErrorKind::Envelope, "IEA", 1) => "021",
        (ErrorKind::Envelope, "IEA", _) => "001",
        (ErrorKind::Syntax, "ISA" | "GS" | "ST" | "GE" | "IEA", _) => "022",
        _ => "024",
    };
    let ta1 = segment!("TA1", 1 => header.get(13), 2 => header.get(9), 3 => header.get(10), 4 => "R", 5 => note);
    envelope.write(None, [ta1].iter())
}

/// The 999 that accepts an interchange's first group, or rejects it for a fault.
pub(crate) fn functional(
    interchange: &Interchange,
    fault: Option<&Error>,
    envelope: &Envelope,
) -> Result<Written, Error> {
    let Some(first) = interchange.transactions.first() else {
        return Err(interchange.header.fault(0, "the interchange holds no transaction set"));
    };
    let sets: Vec<_> =
        interchange.transactions.iter().filter(|set| set.group == first.group).collect();
    let verdict = if fault.is_some() { "R" } else { "A" };
    let mut segments = vec![
        segment!("AK1", 1 => first.group.get(1), 2 => first.group.get(6), 3 => first.group.get(8)),
    ];
    for set in &sets {
        segments.push(
            segment!("AK2", 1 => set.header.get(1), 2 => set.header.get(2), 3 => set.header.get(3)),
        );
        let inside =
            |fault: &&Error| set.segments.iter().any(|segment| segment.position == fault.position);
        if let Some(fault) = fault.filter(inside) {
            let (position, code) = (
                fault.position - set.header.position + 1,
                if fault.element > 0 { "8" } else { "2" },
            );
            segments.push(segment!("IK3", 1 => &fault.segment, 2 => position, 4 => code));
            let is_present = set.segments[position - 2].get(fault.element).is_some();
            segments.extend((fault.element > 0).then(
                || segment!("IK4", 1 => fault.element, 3 => if is_present { "7" } else { "1" }),
            ));
        }
        segments.push(segment!("IK5", 1 => verdict, 2 => fault.and_then(set_fault)));
    }
    let group_fault = fault
        .filter(|fault| fault.segment == "GE")
        .map(|fault| if fault.element == 1 { "5" } else { "4" });
    let accepted = if fault.is_some() { 0 } else { sets.len() };
    segments.push(segment!("AK9", 1 => verdict, 2 => sets.len(), 3 => sets.len(), 4 => accepted, 5 => group_fault));
    envelope.wrap(Guide::ACKNOWLEDGMENT, &segments)
}

fn set_fault(fault: &Error) -> Option<&'static str> {
    match (fault.kind(), fault.segment.as_str(), fault.element) {
        (_, "GE", _) => None,
        (_, "SE", 1) => Some("4"),
        (_, "SE", _) => Some("3"),
        (ErrorKind::Unsupported, "ST", 3) => Some("I6"),
        (ErrorKind::Unsupported, ..) => Some("1"),
        _ => Some("5"),
    }
}
