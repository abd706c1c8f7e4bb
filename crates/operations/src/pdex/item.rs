//! The items of an ExplanationOfBenefit, with the payer's decisions.

use std::collections::HashMap;

use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension, unknown};
use pasgate_model::pas::{Action, Dates, ItemAnswer, Review};
use pasgate_model::{Coding, Json, Node, PasVersion, json};

use crate::case::CaseItem;

const REVIEW_ACTION: &str =
    "http://hl7.org/fhir/us/davinci-pdex/StructureDefinition/extension-reviewAction";
const REVIEW_ACTION_CODE: &str =
    "http://hl7.org/fhir/us/davinci-pdex/StructureDefinition/extension-reviewActionCode";
/// PDex has URLs of its own for code systems that PAS uses too.
const SERVICE_TYPES: &str = "https://x12.org/codes/service-type-codes";
const PROCEDURE_SYSTEMS: [&str; 3] = [
    system::CPT,
    "https://www.cms.gov/Medicare/Coding/HCPCSReleaseCodeSets",
    "https://www.cms.gov/Medicare/Medicare-Fee-for-Service-Payment/ProspMedicareFeeSvcPmtGen/HIPPSCodes",
];

pub(super) struct Line<'a> {
    pub item: &'a CaseItem,
    /// Absent for an item that the latest version of the request left out.
    pub sent: Option<Node<'a>>,
    /// The whole authorization is.
    pub is_cancelled: bool,
    pub version: PasVersion,
}

/// The `processNote` list, in which each text stands once.
#[derive(Default)]
pub(super) struct Notes<'a>(HashMap<&'a str, usize>);

impl<'a> Notes<'a> {
    pub fn number_of(&mut self, text: &'a str) -> usize {
        let next = self.0.len() + 1;
        *self.0.entry(text).or_insert(next)
    }

    pub fn into_json(self) -> Json<'a> {
        let mut notes: Vec<_> = self.0.into_iter().collect();
        notes.sort_unstable_by_key(|(_, number)| *number);
        notes.into_iter().map(|(text, number)| json!({ "number": number, "text": text })).collect()
    }
}

impl<'a> Line<'a> {
    /// The payer's answer, unless a cancellation has overtaken it.
    fn answer(&self) -> Option<&'a ItemAnswer> {
        let is_withdrawn = self.is_cancelled || self.item.is_cancelled;
        let answer = self.item.answer.as_ref();
        answer.filter(|answer| !is_withdrawn || answer.review.action() == Action::Cancelled)
    }

    fn granted(&self) -> Option<&'a ItemAnswer> {
        self.answer().filter(|answer| answer.review.action().grants())
    }

    pub fn authorization_number(&self) -> Option<&'a str> {
        self.granted()?.review.number.as_deref()
    }

    pub fn authorized_period(&self) -> Option<&'a Dates> {
        self.granted()?.period.as_ref()
    }

    pub fn to_item(&self, notes: &mut Notes<'a>) -> Json<'a> {
        let sent = |name| self.sent.and_then(|sent| sent.get(name));
        let review = match self.answer() {
            Some(answer) => Some(review_action(&answer.review)),
            None => (self.is_cancelled || self.item.is_cancelled)
                .then(|| review_action(&Review::new("C"))),
        };
        // PDex takes only coded reasons, so those in words become notes.
        let reasons = self.answer().into_iter().flat_map(|answer| &answer.review.reasons);
        let in_words = reasons.filter(|reason| reason.code.is_none());
        let note_numbers = in_words.filter_map(|reason| reason.text.as_deref());
        let note_numbers: Json<'a> = note_numbers.map(|text| notes.number_of(text)).collect();
        json!({
            "extension": self.extensions(),
            "sequence": self.item.sequence,
            "revenue": sent("revenue"),
            "category": sent("category").and_then(Node::code).map(|code| concept(SERVICE_TYPES, code)),
            "productOrService": self.service(),
            "modifier": sent("modifier"),
            "servicedPeriod": self.authorized_period().or(self.item.dates.as_ref()).map(period),
            "locationCodeableConcept": sent("locationCodeableConcept"),
            "quantity": { "value": self.item.quantity.as_deref().map(Json::decimal) },
            "noteNumber": note_numbers,
            "adjudication": [{
                "extension": [review],
                "category": concept(system::ADJUDICATION, "submitted"),
                "amount": sent("net").map_or_else(unknown, Json::from),
            }],
        })
    }

    fn extensions(&self) -> Json<'a> {
        if !self.version.dialect().extends_explanation_items {
            return Json::Absent;
        }
        let traces = self.sent.into_iter().flat_map(|sent| sent.extensions(url::ITEM_TRACE_NUMBER));
        let issued = self.granted().and_then(|answer| answer.issued.as_ref());
        json!([
            ..traces,
            extension(url::ITEM_PRE_AUTH_ISSUE_DATE, "valueDate", issued),
            extension(
                url::ITEM_PRE_AUTH_PERIOD,
                "valuePeriod",
                self.authorized_period().map(period)
            ),
        ])
    }

    /// A code of a system that PDex does not list stands beside its `not-applicable`.
    fn service(&self) -> Json<'a> {
        let sent = self.item.code.as_deref().map(|code| Coding {
            system: self.item.system.as_deref(),
            code,
            display: self.item.display.as_deref(),
        });
        let listed =
            sent.and_then(|sent| PROCEDURE_SYSTEMS.into_iter().find(|one| sent.is_of(one)));
        let own = sent.filter(|sent| !sent.is_of(system::DATA_ABSENT_REASON)).map(|sent| {
            json!({ "system": listed.or(sent.system), "code": sent.code, "display": sent.display })
        });
        let stand_in = json!({ "system": system::DATA_ABSENT_REASON, "code": "not-applicable" });
        json!({ "coding": [listed.is_none().then_some(stand_in), own] })
    }

    /// An `addItem` for each grant. PDex's own `allowedunits` is missing from its required value set.
    pub fn grants(&self) -> Vec<Json<'a>> {
        let added = self.granted().into_iter().flat_map(|answer| &answer.grants).map(|grant| {
            let service = match grant.service.is_none() || grant.service == self.item.code {
                true => self.service(),
                false => json!({ "coding": [{ "code": grant.service.as_ref() }] }),
            };
            json!({
                "itemSequence": [self.item.sequence],
                "productOrService": service,
                "quantity": { "value": grant.quantity.as_deref().map(Json::decimal) },
            })
        });
        added.collect()
    }
}

fn review_action(review: &Review) -> Json<'static> {
    let reasons = review.reasons.iter().filter_map(|reason| {
        let coded = concept(system::X12_DECISION_REASON, reason.code.clone()?);
        Some(extension(
            "reasonCode",
            "valueCodeableConcept",
            coded.with("text", reason.text.clone()),
        ))
    });
    let action = concept(system::X12_ACTION, review.code.clone());
    json!({
        "url": REVIEW_ACTION,
        "extension": [
            extension(REVIEW_ACTION_CODE, "valueCodeableConcept", action),
            extension("number", "valueString", review.number.clone()),
            ..reasons,
            extension("secondSurgicalOpinionFlag", "valueBoolean", review.second_opinion),
        ],
    })
}

pub(super) fn period(dates: &Dates) -> Json<'static> {
    json!({ "start": dates.start.clone(), "end": dates.end.clone() })
}
