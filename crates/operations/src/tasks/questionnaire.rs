//! A request for a questionnaire in the forms that form fillers and app launchers know.

use pasgate_model::pas::url::system;
use pasgate_model::pas::write::{concept, instant, urn, uuid_identifier};
use pasgate_model::pas::{Request, RequestKind, Wanted};
use pasgate_model::{Json, json};

use super::Task;
use super::cdex::as_canonical;
use crate::Audience;
use crate::attachments::AttachmentSet;

const SDC_PROFILE: &str = "http://hl7.org/fhir/uv/sdc/StructureDefinition/sdc-task";
const SDC_CODES: &str = "http://hl7.org/fhir/uv/sdc/CodeSystem/temp";
const LAUNCH_PROFILE: &str =
    "http://hl7.org/fhir/smart-app-launch/StructureDefinition/task-ehr-launch";
const LAUNCH_CODES: &str = "http://hl7.org/fhir/smart-app-launch/CodeSystem/smart-codes";

/// One questionnaire, as an SDC Task or as the launch of the DTR app that fills it in.
#[derive(Clone, Copy)]
pub(super) struct Offer<'a> {
    /// Counts the questionnaires of one request from 1.
    number: usize,
    context: &'a str,
    app_url: Option<&'a str>,
}

impl Offer<'_> {
    pub fn id_suffix(self) -> String {
        format!(".{}-{}", self.app_url.map_or("sdc", |_| "launch"), self.number)
    }

    pub fn code(self) -> &'static str {
        self.app_url.map_or("complete-questionnaire", |_| "launch-app-ehr")
    }
}

impl<'a> Task<'a> {
    /// This Task, and then each offer of its questionnaires.
    pub(super) fn with_offers(self, app_url: Option<&'a str>) -> impl Iterator<Item = Self> {
        let offers = (1..).zip(self.questionnaires()).flat_map(move |(number, context)| {
            let sdc = Offer { number, context, app_url: None };
            [Some(sdc), app_url.map(|_| Offer { app_url, ..sdc })]
        });
        let offered = offers.flatten().map(move |offer| Self { offer: Some(offer), ..self });
        [self].into_iter().chain(offered)
    }

    /// Each once, though it may be wanted for several items.
    fn questionnaires(self) -> Vec<&'a str> {
        let mut contexts = Vec::new();
        for request in
            self.request.wanted.iter().filter(|_| self.kind == RequestKind::Questionnaire)
        {
            if let Wanted::Questionnaire(context) = &request.wanted
                && !contexts.contains(&context.as_str())
            {
                contexts.push(context.as_str());
            }
        }
        contexts
    }

    pub(super) fn to_offer(
        self,
        offer: Offer<'a>,
        request: &Request<'a>,
        sets: &[AttachmentSet],
        audience: &Audience,
    ) -> Json<'a> {
        let task = json!({
            "resourceType": "Task",
            "id": self.id(),
            "meta": { "profile": [offer.app_url.map_or(SDC_PROFILE, |_| LAUNCH_PROFILE)] },
            "contained": [self.patient(request)],
            "identifier": [uuid_identifier(self.case.id)],
            "partOf": [{ "reference": format!("Task/{}", Self { offer: None, ..self }.id()) }],
            "status": self.status(),
            "intent": "order",
            "code": concept(offer.app_url.map_or(SDC_CODES, |_| LAUNCH_CODES), offer.code()),
            "description": "Fill in the payer's questionnaire, and send the response by $submit-attachment with this Task's identifier as TrackingId.",
            "for": { "reference": "#patient" },
            "authoredOn": self.case.action(self.request.action).map(|action| instant(action.opened_at)),
            "requester": request.insurer_by_identifier(),
            "owner": { "identifier": { "system": system::NPI, "value": &self.case.organization } },
        });
        match offer.app_url {
            Some(app_url) => task.with("input", self.launch_inputs(offer, app_url, audience)),
            None => {
                task.with("input", sdc_inputs(offer, audience)).with("output", self.response(sets))
            }
        }
    }

    fn launch_inputs(self, offer: Offer<'a>, app_url: &'a str, audience: &Audience) -> Json<'a> {
        let context = json!({
            "context": offer.context,
            "trackingId": urn(self.case.id),
            "submitAttachmentUrl": audience.attachment_url(),
        });
        let context = String::from_utf8_lossy(&context.to_vec()).into_owned();
        json!([
            { "type": concept(LAUNCH_CODES, "smartonfhir-application"), "valueUrl": app_url },
            { "type": concept(LAUNCH_CODES, "smartonfhir-appcontext"), "valueString": context },
        ])
    }

    /// The latest response, where it can only be to this questionnaire.
    fn response(self, sets: &[AttachmentSet]) -> Json<'a> {
        let sent = self.case.sent_for(self.request, sets);
        let response = sent.iter().rfind(|sent| sent.resource_type == "QuestionnaireResponse");
        json!([response.filter(|_| self.questionnaires().len() == 1).map(|response| {
            json!({
                "type": concept(SDC_CODES, "questionnaire-response"),
                "valueReference": { "reference": response.reference() },
            })
        })])
    }
}

fn sdc_inputs(offer: Offer<'_>, audience: &Audience) -> Json<'static> {
    json!([
        { "type": concept(SDC_CODES, "questionnaire"), "valueCanonical": as_canonical(offer.context) },
        { "type": concept(SDC_CODES, "response-endpoint"), "valueUrl": audience.attachment_url() },
    ])
}
