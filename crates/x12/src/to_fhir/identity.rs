//! Whether a case in a response is the one that was asked about.

use pasgate_model::pas::Answer;

use super::lines;
use super::party::name_of;
use crate::codes::bare;
use crate::review::{Case, Level, Loop};
use crate::syntax::{Segment, to_ascii};
use crate::{Error, ErrorKind, Submission};

pub(super) fn mismatch(segment: &Segment, element: usize, what: &str) -> Error {
    Error::new(ErrorKind::Mismatch, format!("the response is not about this request: {what}"))
        .at(segment, element)
}

/// TRN02, in a form that survives a payer's upper-casing.
pub(super) fn trace_number(trace: &Segment) -> Option<String> {
    trace.code(2)
}

/// Fails where the case names another person than the request does.
pub(super) fn check_patient(case: &Case<'_>, asked: &Submission<'_, '_>) -> Result<(), Error> {
    let sent = asked.case();
    let (theirs, ours) = (name_of(case.patient()), name_of(sent.patient()));
    let Some(name) = theirs.find("NM1") else {
        let unnamed = case.patient().filter(|_| case.has_decision());
        return unnamed.map_or(Ok(()), |level| {
            Err(level.header.fault(0, "NM1 must follow: a decision needs a patient"))
        });
    };
    let births = theirs.get("DMG", 2).zip(ours.get("DMG", 2)).map(|(theirs, ours)| theirs == ours);
    let (families, givens) = (agree(theirs, ours, 3), agree(theirs, ours, 4));
    let is_dependent = case.dependent.or(sent.dependent).is_some();
    let changes_level = case.dependent.is_some() != sent.dependent.is_some();
    // A rejection may end at the subscriber of a dependent, and then says nothing of the patient.
    let ends_early = case.dependent.is_none() && sent.dependent.is_some() && !case.has_decision();
    let is_other = births == Some(false)
        || families == Some(false) && (givens != Some(true) || births.is_none())
        // A family shares its member id and twins a birth date, so a dependent's given name must agree.
        || givens == Some(false) && (is_dependent || births.is_none())
        || changes_level && givens != Some(true);
    if is_other && !ends_early {
        return Err(mismatch(name, 0, "the patient's name or birth date differs"));
    }
    let holder = name_of(case.subscriber).find("NM1");
    let Some((holder, id)) = holder.and_then(|holder| Some((holder, holder.get(9)?))) else {
        return Ok(());
    };
    let member = asked.request.member();
    let mut known = name_of(sent.subscriber)
        .get("NM1", 9)
        .into_iter()
        .chain(member.ids.iter().map(|id| bare(id)));
    let is_corrected = asked.context.settings.accept_corrected_member_id
        && [births, families, givens] == [Some(true); 3]
        && echoes(case.event, sent.event);
    if known.any(|known| known.eq_ignore_ascii_case(id)) || is_corrected {
        return Ok(());
    }
    Err(mismatch(holder, 9, "the member id differs"))
}

/// Whether two names agree in one element. Payers cut long names and drop punctuation.
fn agree(theirs: &Loop, ours: &Loop, element: usize) -> Option<bool> {
    const SHORTEST_CUT: usize = 10;
    let letters = |name: &Loop| {
        let words = to_ascii(name.get("NM1", element)?).to_ascii_uppercase();
        let first_word = words.split_whitespace().next().unwrap_or_default();
        let only_letters =
            |text: &str| text.chars().filter(char::is_ascii_alphanumeric).collect::<String>();
        Some((only_letters(&words), only_letters(first_word))).filter(|(all, _)| !all.is_empty())
    };
    let ((theirs, their_first), (ours, our_first)) = letters(theirs).zip(letters(ours))?;
    Some(
        theirs == ours
            || theirs == our_first
            || their_first == ours
            || theirs.len() >= SHORTEST_CUT && ours.starts_with(&theirs),
    )
}

/// Whether a level of the response repeats a trace number that was sent, with its assigner.
fn echoes(theirs: Option<&Level>, ours: Option<&Level>) -> bool {
    let Some((theirs, ours)) = theirs.zip(ours) else { return false };
    ours.own.all("TRN").any(|sent| {
        let is_same_assigner =
            |trace: &Segment| trace.get(3).is_none_or(|assigner| sent.has(3, assigner));
        theirs
            .own
            .all("TRN")
            .any(|trace| trace_number(trace) == trace_number(sent) && is_same_assigner(trace))
    })
}

/// Fails unless the response shows that it answers this request.
pub(super) fn check_trace(
    case: &Case<'_>,
    header: &Segment,
    asked: &Submission<'_, '_>,
) -> Result<(), Error> {
    let sent = asked.case();
    if echoes(case.event, sent.event) {
        return Ok(());
    }
    if let Some(other) = case.event.and_then(|event| event.own.qualified("TRN", "2")) {
        return Err(mismatch(other, 2, "the event's trace number or its assigner differs"));
    }
    let echoes_line = || {
        sent.services
            .iter()
            .any(|line| case.services.iter().any(|theirs| echoes(Some(theirs), Some(line))))
    };
    // A rejection often ends above the event, and some payers put their own number in BHT03.
    let is_bare_rejection = case.event.is_none();
    if is_bare_rejection || header.code(3) == asked.review.header.code(3) || echoes_line() {
        return Ok(());
    }
    Err(mismatch(header, 3, "it echoes neither the transaction's identifier nor a trace number"))
}

/// Whether a case that an inquiry found is this request. Having the same services is not enough:
/// the patient may have had them authorized before.
pub(super) fn is_found(
    case: &Case<'_>,
    asked: &Submission<'_, '_>,
    earlier: Option<&Answer<'_>>,
) -> bool {
    let sent = asked.case();
    let is_same_day = earlier.is_none_or(|earlier| earlier.reference_numbers().is_empty())
        && is_of_requests_day(case, asked) == Some(true);
    earlier.is_some_and(|earlier| has_number_of(case, earlier))
        || echoes(case.event, sent.event)
        || is_same_day && has_services_of(case, &sent) && !has_other_trace(case, &sent)
}

/// Whether the only match of an inquiry is a request that the payer has `pended`, and so must
/// return. A decided review often has neither its case number (REF NT) nor its trace number.
pub(super) fn is_sole_match(
    case: &Case<'_>,
    asked: &Submission<'_, '_>,
    pended: &Answer<'_>,
) -> bool {
    let sent = asked.case();
    let is_by_number = !pended.reference_numbers().is_empty();
    let has_other_number = pended.administration_number().is_some()
        && case.levels().any(|level| level.own.reference("NT").is_some());
    (is_by_number || has_services_of(case, &sent))
        && !has_other_number
        && !has_other_trace(case, &sent)
        && is_of_requests_day(case, asked) != Some(false)
}

fn is_of_requests_day(case: &Case<'_>, asked: &Submission<'_, '_>) -> Option<bool> {
    let requested_on = case.event?.own.qualified("DTP", "881")?.get(3)?;
    Some(asked.review.header.has(4, requested_on))
}

/// A line without a procedure, as that of a referral, is known by its service type.
fn has_services_of(case: &Case<'_>, sent: &Case<'_>) -> bool {
    let services = |case: &Case<'_>| {
        let of_event = case.event.and_then(|event| event.own.code("UM", 3));
        let service = |line: &&Level| {
            lines::description(line).or(line.own.code("UM", 3)).or(of_event.clone())
        };
        case.services.iter().map(service).collect::<Vec<_>>()
    };
    services(case) == services(sent)
}

/// Whether an event that does not echo this request has the trace number of another by the same sender.
fn has_other_trace(case: &Case<'_>, sent: &Case<'_>) -> bool {
    let Some((theirs, ours)) = case.event.zip(sent.event) else { return false };
    let is_senders = |trace: &&Segment| {
        ours.own.all("TRN").any(|own| own.get(3).is_some_and(|assigner| trace.has(3, assigner)))
    };
    let mut numbers = theirs.own.all("TRN").filter(is_senders).filter_map(|trace| trace.get(2));
    numbers.any(|number| !is_status_inquiry_trace(number))
}

/// A UUID without its dashes.
fn is_status_inquiry_trace(number: &str) -> bool {
    number.len() == 32 && number.bytes().all(|byte| byte.is_ascii_hexdigit())
}

pub(super) fn has_number_of(case: &Case<'_>, earlier: &Answer<'_>) -> bool {
    let known = earlier.reference_numbers();
    let numbers = case.levels().flat_map(|level| {
        [level.own.get("HCR", 2), level.own.reference("NT"), level.own.reference("BB")]
    });
    numbers
        .flatten()
        .any(|number| known.iter().any(|known| bare(known).eq_ignore_ascii_case(number)))
}
