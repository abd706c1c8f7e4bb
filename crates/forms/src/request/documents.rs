//! `Claim.supportingInfo`: the answers, the documents and the clinic's note.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension, instant, urn};
use pasgate_model::{Json, json};

use super::claim::coded;
use super::{Builder, named_id};
use crate::{Enclosure, Template};

const NULL_FLAVOR: &str = "http://terminology.hl7.org/CodeSystem/v3-NullFlavor";
const DOCUMENT_CATEGORY: &str =
    "http://hl7.org/fhir/us/core/CodeSystem/us-core-documentreference-category";
/// X12's report type for "support data for verification".
const SUPPORTING_DATA: &str = "77";

impl<'a> Enclosure<'a> {
    /// The LOINC code of the guidance that the document answers.
    fn loinc<'t>(&self, template: &'t Template) -> Option<&'t str> {
        template.document(self.document_type)?.loinc.as_deref()
    }

    /// A DocumentReference that holds the document. `subject` is a Reference to the patient.
    fn to_fhir(self, loinc: Option<&'a str>, subject: Json<'a>, at: Timestamp) -> Json<'a> {
        let kind =
            loinc.map_or_else(|| concept(NULL_FLAVOR, "UNK"), |code| concept(system::LOINC, code));
        json!({
            "resourceType": "DocumentReference",
            "status": "current",
            "type": kind.with("text", self.title),
            "category": [concept(DOCUMENT_CATEGORY, "clinical-note")],
            "subject": subject,
            "date": instant(at),
            "content": [{ "attachment": {
                "contentType": self.content_type,
                "data": STANDARD.encode(self.content),
                "size": self.content.len(),
                "title": self.title,
            } }],
        })
    }
}

impl<'a> Builder<'a> {
    pub(super) fn supporting_information(&mut self) -> Vec<Json<'a>> {
        let (template, case) = (self.submission.template, self.submission.case);
        let questionnaire = template.questionnaire();
        // PAS 2.2.1 demands that a response names its Questionnaire.
        let unnamed = || urn(named_id(template.id(), template.version()));
        let response = json!({
            "resourceType": "QuestionnaireResponse",
            "questionnaire": questionnaire.canonical.clone().unwrap_or_else(unnamed),
            "status": "completed",
            "subject": self.reference("patient"),
            "authored": instant(self.now()),
            "author": self.reference("requester"),
            "item": questionnaire.fill(&case.questionnaire_response).to_fhir(None),
        });
        let mut entries = vec![self.additional("answers", response, SUPPORTING_DATA)];
        let form = Enclosure {
            id: "form",
            title: "Prior authorization request form",
            content_type: "application/pdf",
            document_type: None,
            content: self.envelope.filled_form,
        };
        for enclosure in [&form].into_iter().chain(self.submission.enclosures) {
            let guidance = template.document(enclosure.document_type);
            let report_type =
                guidance.and_then(|one| one.report_type.as_deref()).unwrap_or(SUPPORTING_DATA);
            let resource =
                enclosure.to_fhir(enclosure.loinc(template), self.reference("patient"), self.now());
            entries.push(self.additional(
                &format!("document {}", enclosure.id),
                resource,
                report_type,
            ));
        }
        entries.extend(case.notes.as_deref().map(|notes| {
            json!({ "category": concept(system::PAS_CODES, "freeFormMessage"), "valueString": notes })
        }));
        entries
    }

    fn additional(&mut self, name: &str, resource: Json<'a>, report_type: &'a str) -> Json<'a> {
        let parts = json!([
            coded("reportTypeCode", system::X12_REPORT_TYPE, report_type),
            coded("transmissionMethod", system::X12_TRANSMISSION, "EL"),
        ]);
        let is_described = self.envelope.version.dialect().has_document_information;
        json!({
            "extension": [is_described.then(|| extension(url::DOCUMENT_INFORMATION, "extension", parts))],
            "category": concept(system::PAS_CODES, "additionalInformation"),
            "valueReference": self.add(name, resource),
        })
    }
}
