//! The items of a Claim, with the providers and documents that they name.

use super::claim::ClaimWriter;
use super::party::document_reference;
use super::service::{self, Details};
use super::unknown;
use super::{Days, coded, coded_extension, numbers};
use crate::review::{Level, Loop};
use crate::syntax::Segment;
use crate::{Error, codes};
use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension};
use pasgate_model::{Json, json};

impl<'x> ClaimWriter<'x> {
    /// A service line, or the event where it has none. The first item also carries the event's HSD.
    pub(super) fn item(
        &mut self,
        sequence: usize,
        level: &'x Level,
        event_team: &[usize],
        diagnoses: usize,
    ) -> Result<Json<'x>, Error> {
        let (event, line, is_event, is_inquiry) =
            (self.event, &level.own, self.case.services.is_empty(), self.is_inquiry());
        let stated = |element| line.code("UM", element).or_else(|| event.code("UM", element));
        let request_type =
            event.code("UM", 1).filter(|kind| kind == "AR" || kind == "IN").or_else(|| stated(1));
        let certification = if self.is_cancellation() { Some("3".into()) } else { stated(2) };
        let details = Details::read(line, self.resources.context.settings)?;
        let category = coded(codes::SERVICE_TYPE, stated(3));
        let product =
            [details.product.clone(), if is_inquiry { Json::Absent } else { category.clone() }]
                .into_iter()
                .find(|product| !product.is_absent());
        let delivery = line.find("HSD").or(event.find("HSD").filter(|_| sequence == 1));
        let order = delivery
            .map(|delivery| service::order(delivery, product.clone().into(), self.patient.clone()))
            .transpose()?;
        let order = order.map(|order| self.resources.add(order));
        let (team, information) = if is_event {
            (event_team.to_vec(), Vec::new())
        } else {
            self.people_and_papers(level, false)
        };
        let required =
            |value: Json<'x>| if value.is_absent() && !is_inquiry { unknown() } else { value };
        let pointers = line
            .find("SV1")
            .into_iter()
            .flat_map(|service| service.components(7))
            .filter_map(|digits| digits?.parse::<usize>().ok());
        let item = json!({
            "extension": [
                ..self.item_traces(line).filter(|_| !is_event),
                coded_extension(url::SERVICE_ITEM_REQUEST_TYPE, codes::REQUEST_CATEGORY, request_type),
                coded_extension(url::CERTIFICATION_TYPE, system::X12_CERTIFICATION_TYPE, certification.or((!is_inquiry).then(|| "I".into()))),
                ..numbers(&[line, event]),
                extension(url::REQUESTED_SERVICE, "valueReference", order),
                ..details.extensions(),
                ..if is_inquiry { criteria(line)? } else { Vec::new() },
            ],
            "sequence": sequence,
            "careTeamSequence": team,
            "diagnosisSequence": [..pointers.filter(|pointer| (1..=diagnoses).contains(pointer))],
            "informationSequence": information,
            "revenue": details.revenue.clone(),
            "category": required(category),
            "productOrService": product.unwrap_or_else(|| concept(system::DATA_ABSENT_REASON, "not-applicable")),
            "locationCodeableConcept": required(location(line).or_else(|| location(event)).into()),
        });
        details.set_on(item, line)
    }

    /// Adds a level's providers, documents and message. Returns their sequence numbers.
    pub(super) fn people_and_papers(
        &mut self,
        level: &'x Level,
        is_event: bool,
    ) -> (Vec<usize>, Vec<usize>) {
        let team = level.providers().map(|name| {
            let provider = self.resources.party_in_role(name);
            self.team.push(json!({
                "extension": [extension(url::CARE_TEAM_CLAIM_SCOPE, "valueBoolean", is_event)],
                "sequence": self.team.len() + 1,
                "provider": provider,
                "role": coded(codes::ENTITY, name.get("NM1", 1)),
                "qualification": coded(codes::TAXONOMY, name.get("PRV", 3)),
            }));
            self.team.len()
        });
        let team = team.collect();
        let mut information: Vec<_> =
            level.own.all("PWK").map(|announcement| self.paper(announcement)).collect();
        let messages = level.own.all("MSG").filter_map(|message| message.get(1));
        information.extend(
            messages.map(|text| self.inform("freeFormMessage", json!({ "valueString": text }))),
        );
        (team, information)
    }

    fn paper(&mut self, announcement: &'x Segment) -> usize {
        let number = announcement.get(6);
        if let Some(&known) = number.and_then(|number| self.papers.get(number)) {
            return known;
        }
        self.papers.extend(number.map(|number| (number, self.information.len() + 1)));
        let files = self.attachments.iter().flat_map(|set| &set.documents);
        let files: Vec<_> =
            files.filter(|file| Some(file.control_number.as_str()) == number).collect();
        let report = coded(system::X12_REPORT_TYPE, announcement.get(1).or(Some("77")));
        let mut resource = document_reference(&files, number)
            .with("subject", self.patient.clone())
            .with("description", announcement.get(7));
        resource.member("category").push(report.clone());
        let details = json!({
            "url": url::DOCUMENT_INFORMATION,
            "extension": [
                extension("reportTypeCode", "valueCodeableConcept", report),
                coded_extension("transmissionMethod", system::X12_TRANSMISSION, announcement.get(2)),
                extension("controlNumber", "valueString", number),
                extension("description", "valueString", announcement.get(7)),
            ],
        });
        let details = self.resources.context.has_newer_extensions().then_some(details);
        let reference = self.resources.add(resource);
        self.inform(
            "additionalInformation",
            json!({ "extension": [details], "valueReference": reference }),
        )
    }

    pub(super) fn inform(&mut self, category: &'x str, entry: Json<'x>) -> usize {
        let sequence = self.information.len() + 1;
        self.information.push(
            entry.with("sequence", sequence).with("category", concept(system::PAS_CODES, category)),
        );
        sequence
    }
}

/// UM04.
fn location(own: &Loop) -> Option<Json<'_>> {
    let category = own.find("UM")?;
    let system = if category.component(4, 2) == Some("A") {
        codes::BILL_TYPE
    } else {
        codes::PLACE_OF_SERVICE
    };
    Some(concept(system, category.component(4, 1)?))
}

/// What only an inquiry's item has.
fn criteria(line: &Loop) -> Result<Vec<Json<'_>>, Error> {
    let mut criteria =
        vec![coded_extension(url::REVIEW_ACTION_CODE, system::X12_ACTION, line.get("HCR", 1))];
    for (qualifier, url) in codes::INQUIRY_DATES.0 {
        criteria.extend(Days::read(line, qualifier)?.map(|days| days.extension(url, "Date")));
    }
    Ok(criteria)
}
