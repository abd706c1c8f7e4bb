//! Turns a payer's answer into the response Bundle that the EHR gets.

mod links;

use std::collections::BTreeMap;

use foldhash::HashSet;
use jiff::Timestamp;
use uuid::Uuid;

use super::answer_builder::FIRST_COMMUNICATION_REQUEST;
use super::review::adjudication;
use super::url::{self, profile};
use super::write::{collection, derived_id, entry, instant, urn, uuid_identifier};
use super::{Answer, InformationRequest, PasVersion, Request, Review};
use crate::{Entry, Json, Node, json};
use links::Links;

/// Which requests for documents a response carries.
#[derive(Debug, Clone, Copy)]
pub enum Requests<'a> {
    /// Those of the payer's answer.
    AsAnswered,
    /// These, which may come from an earlier answer.
    Open(&'a [InformationRequest]),
    /// None: the documents have been sent.
    Settled,
}

/// The payer's statements are kept as they are. The parties become the request's own resources,
/// each item is echoed, and Tasks point at `attachment_url`. The same input gives the same output.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Relay<'a> {
    /// The version that the EHR reads.
    pub version: PasVersion,
    /// The version that the payer wrote.
    pub answer_version: PasVersion,
    pub answer_id: Uuid,
    pub answered_at: Timestamp,
    /// Where the EHR sends documents.
    pub attachment_url: &'a str,
    /// The identifier that pasgate issued for the authorization.
    pub tracking_id: Option<Uuid>,
    /// The number of the open request for documents, which names its Tasks.
    pub request_number: Option<u32>,
    pub is_inquiry: bool,
    pub requests: Requests<'a>,
    /// The decisions of earlier answers by item, for the items that this one passes over.
    pub standing_reviews: BTreeMap<u32, Review>,
    /// pasgate's own word, added to the payer's notes.
    pub note: Option<&'a str>,
}

impl<'a> Relay<'a> {
    pub fn new(
        version: PasVersion,
        answer_id: Uuid,
        answered_at: Timestamp,
        attachment_url: &'a str,
    ) -> Self {
        Self {
            version,
            answer_version: version,
            answer_id,
            answered_at,
            attachment_url,
            tracking_id: None,
            request_number: None,
            is_inquiry: false,
            requests: Requests::AsAnswered,
            standing_reviews: BTreeMap::new(),
            note: None,
        }
    }

    pub fn response_bundle(&self, request: &Request<'a>, answer: &Answer<'a>) -> Json<'a> {
        let mut links = Links::new(request, answer, self.answer_id, self.response_id());
        let mut response = self.claim_response(request, answer, &mut links);
        let authored = self.authored_requests(request, answer, &mut response);
        let mut entries = vec![entry(self.response_id(), response)];
        for &other in answer.bundle().entries() {
            if self.is_relayed_unreferenced(other) {
                links.include(other);
            }
        }
        while let Some((sent, mut relayed)) = links.next_payer_entry() {
            if sent.resource.is_resource("Task") {
                self.redirect_task(&mut relayed, sent, request);
            }
            entries.push(relayed);
        }
        entries.extend(authored);
        entries.extend(links.echoed_entries());
        let profile = if self.is_inquiry {
            profile::INQUIRY_RESPONSE_BUNDLE
        } else {
            profile::RESPONSE_BUNDLE
        };
        let identifier = request.bundle().node().get("identifier").map(Json::from);
        collection(self.answer_id, profile, identifier, self.answered_at, entries)
    }

    fn response_id(&self) -> Uuid {
        self.tracking_id.unwrap_or(derived_id(self.answer_id, 1))
    }

    fn claim_response(
        &self,
        request: &Request<'a>,
        answer: &Answer<'a>,
        links: &mut Links<'a, '_>,
    ) -> Json<'a> {
        let sent = answer.response();
        let profile =
            if self.is_inquiry { profile::CLAIM_INQUIRY_RESPONSE } else { profile::CLAIM_RESPONSE };
        let own_identifier = self.tracking_id.map(uuid_identifier);
        let outcome = match sent.str("outcome") {
            Some("queued") if self.version.dialect().allows_queued_outcome => "queued",
            Some(outcome @ ("error" | "partial")) => outcome,
            _ => "complete",
        };
        let mut response = json!({
            "resourceType": "ClaimResponse",
            "id": self.response_id().to_string(),
            "meta": { "profile": [profile], "security": sent.get("meta").and_then(|meta| meta.get("security")) },
            "identifier": [own_identifier, ..sent.list("identifier").map(|identifier| links.relink(identifier))],
            "status": sent.str("status").unwrap_or("active"),
            "type": request.claim().get("type"),
            "use": "preauthorization",
            "patient": links.party("patient"),
            "created": sent.str("created").map_or_else(|| instant(self.answered_at).into(), Json::from),
            "insurer": links.party("insurer"),
            "requestor": links.party("provider"),
            "request": request.claim_reference().with("extension", sent.get("request").and_then(|named| named.get("extension"))),
            "outcome": outcome,
        });
        let own_members = response.members_mut().len();
        for member in sent.children() {
            let is_set =
                response.members_mut()[..own_members].iter().any(|(key, _)| key == member.key());
            if !is_set && (member.key() != "communicationRequest" || self.keeps_payers_requests()) {
                response.members_mut().push((member.key().into(), links.relink(member)));
            }
        }
        if let Some(text) = self.note {
            let numbers = sent.list("processNote").filter_map(|note| note.get("number")?.as_u32());
            let number = u64::from(numbers.max().unwrap_or(0)) + 1;
            response
                .member("processNote")
                .push(json!({ "number": number, "type": "display", "text": text }));
        }
        if !answer.is_error() {
            self.echo_items(request, answer, &mut response);
        }
        response
    }

    /// Gives each item that the payer left out, or left undecided, the decision on the whole Claim,
    /// or else its earlier one. An inquiry also shows the items that an update left out.
    fn echo_items(&self, request: &Request<'a>, answer: &Answer<'a>, response: &mut Json<'a>) {
        let whole = answer.claim_review().map(|whole| whole.review);
        let review_of = |sequence: u32| whole.as_ref().or(self.standing_reviews.get(&sequence));
        let items = response.member("item").items_mut();
        let mut echoed = HashSet::default();
        for (sent, relayed) in answer.response().list("item").zip(items.iter_mut()) {
            let sequence = sent.get("itemSequence").and_then(Node::as_u32);
            echoed.extend(sequence);
            if let Some(review) =
                sequence.and_then(review_of).filter(|_| Review::read(sent).is_none())
            {
                relayed.set("adjudication", adjudication(Some(review)));
            }
        }
        items.extend(request.items().filter(|item| echoed.insert(item.sequence)).map(|item| {
            json!({
                "extension": [..item.node.extensions(url::ITEM_TRACE_NUMBER)],
                "itemSequence": item.sequence,
                "adjudication": adjudication(review_of(item.sequence)),
            })
        }));
        let left_out = self
            .standing_reviews
            .iter()
            .filter(|(sequence, _)| self.is_inquiry && !echoed.contains(sequence));
        items.extend(left_out.map(|(sequence, review)| {
            json!({ "itemSequence": *sequence, "adjudication": adjudication(Some(review)) })
        }));
    }

    /// The CommunicationRequests and Tasks that the payer's answer lacks, as entries.
    fn authored_requests(
        &self,
        request: &Request<'a>,
        answer: &Answer<'a>,
        response: &mut Json<'a>,
    ) -> Vec<Json<'a>> {
        let wanted = match self.requests {
            Requests::AsAnswered => answer.information_requests(),
            Requests::Open(wanted) => wanted.to_vec(),
            Requests::Settled => Vec::new(),
        };
        let lacks = |kind| {
            !self.keeps_payers_requests() || answer.bundle().resources_of(kind).next().is_none()
        };
        let mut entries = Vec::new();
        if wanted.is_empty() {
            return entries;
        }
        if lacks("CommunicationRequest") {
            for (number, wanted) in (FIRST_COMMUNICATION_REQUEST..).zip(&wanted) {
                let id = derived_id(self.answer_id, number);
                response.member("communicationRequest").push(json!({ "reference": urn(id) }));
                entries.push(entry(id, wanted.to_communication_request(id, self.version)));
            }
        }
        if lacks("Task") {
            entries.extend(self.tasks(request, &wanted));
        }
        entries
    }

    /// Their shape differs between versions, so they are written anew for another one.
    fn keeps_payers_requests(&self) -> bool {
        self.version == self.answer_version && !matches!(self.requests, Requests::Settled)
    }

    /// A Claim or Patient that nothing refers to may be somebody else's.
    fn is_relayed_unreferenced(&self, entry: Entry<'_>) -> bool {
        match entry.resource.resource_type() {
            Some("Task" | "CommunicationRequest") => self.keeps_payers_requests(),
            None | Some("ClaimResponse" | "Claim" | "Patient" | "Coverage") => false,
            Some(_) => true,
        }
    }
}
