//! HCR, and what the lines of one item amount to.

use super::Days;
use super::lines::{self};
use super::service::{self, Service};
use crate::review::{Level, Loop};
use crate::{Error, codes};
use pasgate_model::pas::{Action, Reason, Review as Decision};
use pasgate_model::{Json, json};

pub(super) fn decision(level: &Level) -> Option<Decision> {
    let segment = level.own.find("HCR")?;
    let mut decision = Decision::new(segment.code(1)?);
    decision.number = segment.get(2).map(str::to_owned);
    decision.reasons = segment
        .repeats(3)
        .map(|code| Reason {
            code: Some(code.to_ascii_uppercase()),
            text: codes::DECISION_REASONS.fhir(code).map(str::to_owned),
        })
        .collect();
    decision.second_opinion = segment.get(4).map(|flag| flag.eq_ignore_ascii_case("Y"));
    Some(decision)
}

/// The decision on an item, from those on its lines, and the line that states it. A grant of
/// another service, or beside another line, is a modification.
pub(super) fn combine<'x>(
    decided: &[(Option<&'x Level>, Decision)],
    sent: Option<&Level>,
) -> Option<(Option<&'x Level>, Decision)> {
    let first = |test: fn(Action) -> bool| decided.iter().find(|(_, own)| test(own.action()));
    let (line, mut decision) =
        first(Action::is_open).or(first(Action::grants)).or(decided.first())?.clone();
    let is_other_service = line
        .and_then(lines::code)
        .zip(sent.and_then(lines::code))
        .is_some_and(|(theirs, ours)| theirs != ours);
    if decision.action().grants() && (decided.len() > 1 || is_other_service) {
        decision.code = "A6".into();
    }
    Some((line, decision))
}

pub(super) fn differs_in_count(line: &Level, sent: &Level) -> bool {
    let count = |level: &Level| Service::of(&level.own)?.count().ok().flatten();
    let delivered = |level: &Level| service::number(level.own.find("HSD")?, 2).ok().flatten();
    count(line)
        .zip(count(sent))
        .or(delivered(line).zip(delivered(sent)))
        .is_some_and(|(theirs, ours)| theirs != ours)
}

/// When an authorization holds: DTP 007 and 036, or else the range of dates that a grant gives its event.
pub(super) fn validity(own: &Loop, is_granted: bool) -> Result<Json<'static>, Error> {
    let (effective, expires) = (Days::read(own, "007")?, Days::read(own, "036")?);
    let event = Days::read(own, "AAH")?
        .filter(|days| is_granted && days.last.is_some() && expires.is_none());
    let from = effective.or(event);
    let end =
        expires.map(|days| days.last.unwrap_or(days.first)).or(from.and_then(|days| days.last));
    if let Some(segment) = own
        .qualified("DTP", "036")
        .filter(|_| from.zip(end).is_some_and(|(from, end)| end < from.first))
    {
        return Err(segment.fault(3, "the authorization expires before it takes effect"));
    }
    Ok(
        json!({ "start": from.map(|days| days.first.to_string()), "end": end.map(|date| date.to_string()) }),
    )
}
