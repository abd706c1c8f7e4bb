use jiff::Timestamp;
use uuid::Uuid;

use super::review::adjudication;
use super::url::{self, system};
use super::write::{collection, concept, derived_id, entry, extension, instant, urn};
use super::{BusinessError, InformationRequest, Item, PasVersion, Request, Review};
use crate::{Json, json};

/// Ids of CommunicationRequests start here, clear of those of the other derived entries.
pub(super) const FIRST_COMMUNICATION_REQUEST: u32 = 0x1000;

/// Writes a payer's answer to a request. The Bundle holds only what is new; [`Relay`](super::Relay)
/// adds the echoed resources and the Tasks.
pub struct AnswerBuilder<'a> {
    id: Uuid,
    version: PasVersion,
    created: Timestamp,
    response: Json<'a>,
    further_entries: Vec<Json<'a>>,
}

impl<'a> AnswerBuilder<'a> {
    pub fn new(request: &Request<'a>, version: PasVersion, id: Uuid, created: Timestamp) -> Self {
        let claim = request.claim();
        let response = json!({
            "resourceType": "ClaimResponse",
            "identifier": [claim.at(&["identifier"])],
            "status": "active",
            "patient": request.reference_to("patient"),
            "created": instant(created),
            "request": request.claim_reference(),
            "outcome": "complete",
        });
        Self { id, version, created, response, further_entries: Vec::new() }
    }

    /// The ClaimResponse, to set what no method here sets.
    pub fn response(&mut self) -> &mut Json<'a> {
        &mut self.response
    }

    /// Answers an item of the request, echoing its trace numbers.
    pub fn item(&mut self, item: Item<'a>, review: &Review) -> &mut Json<'a> {
        let line = self.line(item.sequence, review);
        line.set("extension", json!([..item.node.extensions(url::ITEM_TRACE_NUMBER)]));
        line
    }

    /// Answers an item known only by its sequence.
    pub fn line(&mut self, sequence: u32, review: &Review) -> &mut Json<'a> {
        self.append(
            "item",
            json!({ "itemSequence": sequence, "adjudication": adjudication(Some(review)) }),
        )
    }

    /// Grants `service` in place of the item `sequence`, or besides all items.
    pub fn add_item(
        &mut self,
        sequence: u32,
        service: impl Into<Json<'a>>,
        review: &Review,
    ) -> &mut Json<'a> {
        let added = json!({
            "itemSequence": [sequence],
            "productOrService": service,
            "adjudication": adjudication(Some(review)),
        });
        self.append("addItem", added)
    }

    pub fn claim_review(&mut self, review: &Review) {
        self.response.set("adjudication", adjudication(Some(review)));
    }

    /// Adds an error and sets the outcome to `error`.
    pub fn error(&mut self, error: &BusinessError) -> &mut Json<'a> {
        let element = match error.element.clone() {
            Some(element) if self.version.dialect().nests_error_element => {
                json!({ "url": url::ERROR_ELEMENT, "extension": [extension("error", "valueString", element)] })
            }
            element => extension(url::ERROR_ELEMENT, "valueString", element),
        };
        let follow_up = error.follow_up.clone().map(|code| concept(system::X12_FOLLOW_UP, code));
        let written = json!({
            "extension": [
                extension(url::ERROR_FOLLOWUP_ACTION, "valueCodeableConcept", follow_up),
                element,
                extension(url::ERROR_PATH, "valueString", error.path.clone()),
            ],
            "itemSequence": error.item_sequence,
            "code": error.reason.to_concept(system::X12_REJECT_REASON),
        });
        self.response.set("outcome", "error");
        self.append("error", written)
    }

    /// Adds a note and returns its number, for an item's `noteNumber`.
    pub fn note(&mut self, text: impl Into<Json<'a>>) -> usize {
        let number = self.response.member("processNote").items_mut().len() + 1;
        self.append("processNote", json!({ "number": number, "type": "display", "text": text }));
        number
    }

    /// Asks for a document, and returns the CommunicationRequest.
    pub fn request_information(&mut self, request: &InformationRequest) -> &mut Json<'a> {
        let id =
            derived_id(self.id, FIRST_COMMUNICATION_REQUEST + self.further_entries.len() as u32);
        self.append("communicationRequest", json!({ "reference": urn(id) }));
        self.resource(id, request.to_communication_request(id, self.version))
    }

    /// Adds a resource that the request does not hold, under `urn:uuid:{id}`.
    pub fn resource(&mut self, id: Uuid, resource: Json<'a>) -> &mut Json<'a> {
        self.further_entries.push_mut(entry(id, resource)).member("resource")
    }

    pub fn finish(self) -> Json<'a> {
        let mut entries = self.further_entries;
        entries.insert(0, entry(derived_id(self.id, 1), self.response));
        collection(self.id, url::profile::RESPONSE_BUNDLE, None, self.created, entries)
    }

    fn append(&mut self, list: &'static str, value: Json<'a>) -> &mut Json<'a> {
        self.response.member(list).items_mut().push_mut(value)
    }
}

impl<'a> Request<'a> {
    /// A Reference, valid in any Bundle that echoes the target, to what an element of the Claim
    /// points at.
    pub fn reference_to(&self, element: &str) -> Json<'a> {
        let Some(reference) = self.claim().get(element) else { return Json::Absent };
        let target = self.bundle().target(reference);
        match (target.entry().and_then(|entry| entry.full_url()), target.resource()) {
            (Some(full_url), _) => json!({ "reference": full_url }),
            (None, Some(contained)) => {
                json!({ "type": contained.resource_type(), "identifier": contained.at(&["identifier"]) })
            }
            (None, None) => reference.into(),
        }
    }

    pub(super) fn claim_reference(&self) -> Json<'a> {
        json!({ "reference": self.claim_entry().full_url(), "identifier": self.claim().at(&["identifier"]) })
    }
}
