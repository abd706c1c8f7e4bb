//! A PAS response as a 278 response.

use pasgate_model::pas::{Answer, BusinessError};

use super::answer::{Answered, Writer};
use super::request::name_id;
use super::{Mapper, Submission, unmappable};
use crate::rejection;
use crate::review::{Level, Loop, Review, Tier};
use crate::syntax::{Guide, Party, Written, segment};
use crate::{Context, Error};

/// Writes answers as one 278 response, an event for each. With `asked`, the parties and services
/// are echoed from it. Without, the response has only what the answers hold.
pub(crate) fn write_response(
    answers: &[Answer<'_>],
    asked: Option<&Submission<'_, '_>>,
    is_inquiry: bool,
    context: Context<'_>,
    control_number: u64,
) -> Result<Written, Error> {
    if let Some(asked) = asked {
        if answers.iter().any(|answer| answer.check_is_about(asked.request).is_err())
            && !asked.is_inquiry()
        {
            return Err(Error::new(
                crate::ErrorKind::Mismatch,
                "the response is about another patient or Claim than the request",
            ));
        }
        let sequences: Vec<_> = asked.request.items().map(|item| item.sequence).collect();
        let ends = (asked.ends.1.clone(), asked.ends.0.clone());
        return write_answers(answers, &asked.review, &sequences, ends, context, control_number);
    }
    let first = answers.first().ok_or_else(|| unmappable("there is no ClaimResponse"))?;
    if answers.iter().skip(1).any(|other| !other.member().is_same_person(&first.member())) {
        return Err(unmappable("the ClaimResponses are about several patients"));
    }
    let mut mapper = Mapper::new(first.bundle(), context.settings);
    let coverage = first.bundle().resources_of("Coverage").next();
    let levels = mapper.parties(first.response(), coverage)?;
    let ends = mapper.ends(
        first.response(),
        name_id(&levels[0]),
        name_id(&levels[1]).filter(|_| levels[1].tier == Tier::Requester),
    );
    let guide = if is_inquiry { Guide::INQUIRY } else { Guide::REVIEW };
    let asked = Review { guide, header: mapper.header("13", None, context), levels };
    write_answers(answers, &asked, &[], ends, context, control_number)
}

/// `sequences` are the item numbers of the lines of `asked`.
pub(crate) fn write_answers(
    answers: &[Answer<'_>],
    asked: &Review,
    sequences: &[u32],
    ends: (Party, Party),
    context: Context<'_>,
    control_number: u64,
) -> Result<Written, Error> {
    let case = asked.cases().swap_remove(0);
    let is_inquiry = asked.guide == Guide::INQUIRY;
    let mut levels: Vec<_> =
        case.heads().filter(|level| level.tier < Tier::Event).map(echo).collect();
    let mut notes = Vec::new();
    for answer in answers {
        let mapper = Mapper::new(answer.bundle(), context.settings);
        // The lines of an inquiry are criteria, not the services that were decided.
        let lines = sequences
            .iter()
            .copied()
            .zip(case.services.iter().copied())
            .filter(|_| !is_inquiry)
            .collect();
        let mut writer = Writer {
            mapper,
            answer,
            lines,
            items: answer.items(),
            wanted: answer.information_requests(),
        };
        let mut body = vec![(None, writer.event(&case, is_inquiry)?)];
        body.extend(writer.lines()?);
        for error in answer.errors() {
            reject(&error, &mut levels, &mut body);
        }
        levels.extend(body.into_iter().map(|(_, level)| level));
        notes.append(&mut writer.mapper.notes);
    }
    if answers.is_empty() {
        let traces = case
            .event
            .map(echo)
            .into_iter()
            .flat_map(|event| event.own.0)
            .filter(|segment| segment.is("TRN"));
        let nothing_found = segment!("AAA", 1 => "Y", 3 => "NC", 4 => "N");
        levels.push(Level::new(
            Tier::Event,
            Loop(traces.chain([nothing_found]).collect()),
            Vec::new(),
        ));
    }
    let is_open = levels.iter().any(|level| level.action().as_deref() == Some("A4"));
    let (purpose, kind) = match (is_inquiry, asked.header.has(6, "RU")) {
        (true, _) => ("49", "RD"),
        (false, true) => ("11", "RU"),
        (false, false) => ("11", if is_open { "19" } else { "18" }),
    };
    let envelope = context.envelope(ends, control_number);
    let header = segment!("BHT", 1 => "0007", 2 => purpose, 3 => asked.header.get(3),
        4 => envelope.time.strftime("%Y%m%d").to_string(), 5 => envelope.time.strftime("%H%M").to_string(), 6 => kind);
    let mut written = Review { guide: asked.guide, header, levels }.write(&envelope, &[])?;
    written.notes.append(&mut notes);
    Ok(written)
}

/// What a response repeats of a level.
pub(super) fn echo(level: &Level) -> Level {
    let own = level.own.0.iter().filter_map(|segment| match segment.id() {
        "TRN" => Some(segment!("TRN", 1 => "2", 2 => segment.get(2), 3 => segment.get(3), 4 => segment.get(4))),
        "UM" => Some(segment.until(6)),
        "DTP" | "HI" | "SV1" | "SV2" | "SV3" | "TOO" | "HSD" | "CL1" | "CR6" => Some(segment.clone()),
        _ => None,
    });
    let names = level.names.iter().map(|name| {
        Loop(
            name.0
                .iter()
                .filter(|segment| matches!(segment.id(), "NM1" | "DMG" | "PRV"))
                .cloned()
                .collect(),
        )
    });
    Level::new(level.tier, Loop(own.collect()), names.collect())
}

/// Adds AAA to the loop that the error names, or else to the one that its code belongs in.
fn reject(error: &BusinessError, parties: &mut [Level], body: &mut [Answered]) {
    let code = error.reason.code.as_deref().filter(|code| code.len() == 2).unwrap_or("33");
    let aaa = segment!("AAA", 1 => "N", 3 => code, 4 => error.follow_up.as_deref().unwrap_or("C"));
    let (tier, is_name) = rejection::place(code, error.element.as_deref());
    let line = body
        .iter()
        .position(|(sequence, _)| sequence.is_some() && *sequence == error.item_sequence);
    let level = match parties.iter_mut().find(|party| party.tier == tier) {
        Some(party) if line.is_none() => party,
        _ => &mut body[line.unwrap_or(0)].1,
    };
    match level.names.first_mut() {
        Some(name) if is_name => name.add([aaa]),
        _ => level.own.add([aaa]),
    }
}
