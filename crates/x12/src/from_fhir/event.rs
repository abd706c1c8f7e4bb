//! Loop 2000E: what a Claim says of the patient event as a whole.

use pasgate_model::Node;
use pasgate_model::pas::{Item, Request, url};

use super::service::Category;
use super::{Mapper, code_of, day, flag_of, numbers, sequence, text_of, unmappable};
use crate::Error;
use crate::codes;
use crate::review::{Level, Loop, Tier};
use crate::syntax::{Segment, segment};

const MOST_DIAGNOSES: usize = 12;
const MOST_PROVIDERS: usize = 14;
const ACCIDENTS: codes::Table = codes::Table(&[
    ("AA", "AA"),
    ("AP", "AP"),
    ("EM", "EM"),
    ("AA", "MVA"),
    ("AA", "auto"),
    ("EM", "WPA"),
]);

impl<'a> Mapper<'_, 'a> {
    /// The item that gives the event its category: an admission, else the first that still stands.
    pub(super) fn event_category(&self, request: &Request<'a>) -> Category<'a> {
        let rank = |item: &Item<'_>| {
            (item.is_cancelled(), item.extension_code(url::SERVICE_ITEM_REQUEST_TYPE) != Some("AR"))
        };
        let mut category = request
            .items()
            .min_by_key(rank)
            .map(|item| Category::of(item.node))
            .unwrap_or_default();
        category.certification = match category.certification {
            _ if self.is_inquiry => None,
            _ if request.cancels_everything() => Some("3"),
            Some("I") | None if request.is_update() => Some("S"),
            stated => stated.or(Some("I")),
        };
        category
    }

    pub(super) fn event(
        &mut self,
        request: &Request<'a>,
        category: &Category<'a>,
        diagnoses: &[Node<'a>],
    ) -> Result<Level, Error> {
        let claim = request.claim();
        let mut own = Loop(
            claim.list("identifier").filter_map(|id| self.trace("1", id, None)).take(2).collect(),
        );
        own.add(numbers(claim));
        for (qualifier, kind) in codes::EVENT_DATES.0 {
            let entry = supporting(claim, kind).next();
            own.add(self.dates(qualifier, entry.and_then(|entry| entry.choice("timing")))?);
        }
        own.add(self.diagnoses(diagnoses)?);
        match category.certification {
            Some(certification) => {
                self.describe_event(request, category, certification, &mut own)?
            }
            None => own.add([category.segment()]),
        }
        let mut team: Vec<_> =
            claim.list("careTeam").filter(|&member| is_of_event(request, member)).collect();
        self.limit(&mut team, MOST_PROVIDERS, "providers of the event");
        let mut names: Vec<_> =
            team.into_iter().filter_map(|member| self.team_member(member, Tier::Event)).collect();
        let facility = request.follow(&["facility"]).filter(|_| names.len() < MOST_PROVIDERS);
        names.extend(facility.and_then(|location| self.provider("77", location, None)));
        Ok(Level::new(Tier::Event, own, names))
    }

    /// What a request says and an inquiry does not.
    fn describe_event(
        &mut self,
        request: &Request<'a>,
        category: &Category<'a>,
        certification: &str,
        own: &mut Loop,
    ) -> Result<(), Error> {
        let claim = request.claim();
        let cause = claim
            .at(&["accident", "type"])
            .and_then(|kind| kind.codings().find_map(|coding| ACCIDENTS.x12(coding.code)));
        let state = claim
            .str_at(&["accident", "locationAddress", "state"])
            .filter(|state| cause == Some("AA") && state.len() == 2);
        let level =
            code_of(claim, url::LEVEL_OF_SERVICE_CODE).or(request.is_urgent().then_some("U"));
        own.add([category
            .segment()
            .with(5, [cause, None, None, state])
            .with(6, level)
            .with(9, &self.settings.release_of_information)]);
        own.add(self.dates("439", claim.at(&["accident", "date"]))?);
        let mut conditions: Vec<_> =
            claim.extensions(url::CONDITION_CODE).flat_map(conditions).collect();
        self.limit(&mut conditions, 7, "groups of condition codes");
        own.add(conditions);
        let encounter = claim
            .extension_value(codes::ENCOUNTER)
            .or_else(|| supporting(claim, "institutionalEncounter").next()?.choice("value"));
        own.add(encounter.and_then(|reference| admission(self.bundle.resolve(reference)?)));
        if let Some(care) = claim.extension(url::HOME_HEALTH_CARE_INFORMATION) {
            let start = text_of(care, "date").map(day).transpose()?;
            own.add([segment!("CR6", 1 => code_of(care, "prognosis"), 2 => start, 7 => "W", 8 => certification)]);
        }
        Ok(())
    }

    /// The diagnoses in the order of HI, which has the principal one first.
    pub(super) fn ordered_diagnoses(&mut self, claim: Node<'a>) -> Vec<Node<'a>> {
        let mut diagnoses: Vec<_> = claim.list("diagnosis").collect();
        if self.is_inquiry && diagnoses.len() > 1 {
            self.note("an inquiry takes one diagnosis, so this one asks for any");
            diagnoses.clear();
        }
        diagnoses.sort_by_key(|&diagnosis| {
            (diagnosis_type(diagnosis) != Some("ABK"), sequence(diagnosis))
        });
        self.limit(&mut diagnoses, MOST_DIAGNOSES, "diagnoses");
        diagnoses
    }

    fn diagnoses(&self, diagnoses: &[Node<'a>]) -> Result<Option<Segment>, Error> {
        let mut segment = Segment::new("HI");
        for (number, &diagnosis) in (1..).zip(diagnoses) {
            let kind = match diagnosis_type(diagnosis) {
                None if number == 1 && self.settings.first_diagnosis_is_principal => "ABK",
                Some("ABK") if number > 1 => "ABF",
                kind => kind.unwrap_or("ABF"),
            };
            let condition = || self.bundle.follow(diagnosis, &["diagnosisReference"])?.get("code");
            let mut codings = diagnosis
                .get("diagnosisCodeableConcept")
                .or_else(condition)
                .into_iter()
                .flat_map(Node::codings);
            let (qualifier, code) = codings
                .find_map(|coding| Some((diagnosis_qualifier(coding.system?, kind)?, coding.code)))
                .ok_or_else(|| {
                    unmappable(format!(
                        "diagnosis {} needs an ICD-10-CM, ICD-9-CM or DRG code",
                        sequence(diagnosis).unwrap_or_default()
                    ))
                })?;
            let date = text_of(diagnosis, url::DIAGNOSIS_RECORDED_DATE).map(day).transpose()?;
            segment = segment.with(
                number,
                [
                    Some(qualifier),
                    Some(&code.replace('.', "")),
                    date.as_ref().map(|_| "D8"),
                    date.as_deref(),
                ],
            );
        }
        Ok((!diagnoses.is_empty()).then_some(segment))
    }
}

fn diagnosis_type(diagnosis: Node<'_>) -> Option<&'static str> {
    diagnosis
        .list("type")
        .flat_map(Node::codings)
        .find_map(|coding| codes::DIAGNOSIS_TYPES.x12(coding.code))
}

fn diagnosis_qualifier(system: &str, kind: &'static str) -> Option<&'static str> {
    let system = system.to_ascii_lowercase().replace('-', "");
    let is = |name| system.contains(name);
    (is("icd10").then_some(kind)).or(is("icd9").then(|| &kind[1..])).or(is("drg").then_some("DR"))
}

/// The entries of `supportingInfo` of one category that are not cancelled.
pub(super) fn supporting<'a>(claim: Node<'a>, category: &str) -> impl Iterator<Item = Node<'a>> {
    claim.list("supportingInfo").filter(move |&entry| {
        entry.get("category").and_then(Node::code) == Some(category)
            && flag_of(entry, url::INFO_CANCELLED) != Some("Y")
    })
}

/// A member that is for items, but that no item names, is not lost: it goes to the event.
pub(super) fn is_of_event(request: &Request<'_>, member: Node<'_>) -> bool {
    flag_of(member, url::CARE_TEAM_CLAIM_SCOPE) == Some("Y")
        || !request.items().any(|item| {
            super::sequences(item.node, "careTeamSequence")
                .any(|named| Some(named) == sequence(member))
        })
}

/// CRC, which holds five codes.
fn conditions(extension: Node<'_>) -> Vec<Segment> {
    let codes: Vec<_> =
        extension.extensions("code").filter_map(|code| code.choice("value")?.code()).collect();
    let header = || segment!("CRC", 1 => code_of(extension, "category"), 2 => flag_of(extension, "indicator"));
    codes
        .chunks(5)
        .map(|codes| (3..).zip(codes).fold(header(), |crc, (at, code)| crc.with(at, code)))
        .collect()
}

/// CL1. Encounters often carry codes of other systems, which are longer than NUBC's.
fn admission(encounter: Node<'_>) -> Option<Segment> {
    fn short<'a>(concepts: impl IntoIterator<Item = Node<'a>>, most: usize) -> Option<&'a str> {
        concepts
            .into_iter()
            .flat_map(Node::codings)
            .map(|coding| coding.code)
            .find(|code| code.len() <= most)
    }
    let segment = segment!("CL1", 1 => short(encounter.list("type"), 1),
        2 => short(encounter.at(&["hospitalization", "admitSource"]), 1),
        3 => short(encounter.extension_value(url::PATIENT_STATUS), 2),
        4 => code_of(encounter, url::NURSING_HOME_RESIDENTIAL_STATUS));
    (1..=4).any(|at| segment.get(at).is_some()).then_some(segment)
}
