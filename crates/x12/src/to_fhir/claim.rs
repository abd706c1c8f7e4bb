//! One case of a 278 as a PAS request or inquiry Bundle.

use std::collections::HashMap;

use pasgate_model::pas::url::{self, profile, system};
use pasgate_model::pas::write::{
    collection, concept, derived_id, entry, extension, instant, prior_claim,
};
use pasgate_model::{Json, json};

use super::party::name_of;
use super::{Days, NO_LOOP, Resources, coded_extension, created, event, numbers, system_of};
use super::{trace_identifier, transmission_identifiers, unknown};
use crate::review::{Case, Level, Loop, Review};
use crate::syntax::{Guide, Party};
use crate::{Attachments, Context, Error, codes};

/// Writes the Claim that a request makes. Of a response it takes only what an answer refers to:
/// the parties, the trace numbers and the lines.
pub(super) struct ClaimWriter<'x> {
    review: &'x Review,
    ends: &'x (Party, Party),
    pub case: &'x Case<'x>,
    pub event: &'x Loop,
    pub attachments: &'x [Attachments],
    pub resources: Resources<'x>,
    pub patient: Json<'x>,
    pub team: Vec<Json<'x>>,
    pub information: Vec<Json<'x>>,
    /// The entry of `information` for each attachment control number, which several lines may name.
    pub papers: HashMap<&'x str, usize>,
}

impl<'x> ClaimWriter<'x> {
    pub fn new(
        review: &'x Review,
        ends: &'x (Party, Party),
        case: &'x Case<'x>,
        context: Context<'x>,
    ) -> Self {
        let (event, resources) =
            (case.event.map_or(&NO_LOOP, |event| &event.own), Resources::new(context));
        Self {
            review,
            ends,
            case,
            event,
            attachments: &[],
            resources,
            patient: Json::Absent,
            team: Vec::new(),
            information: Vec::new(),
            papers: HashMap::new(),
        }
    }

    pub(super) fn is_inquiry(&self) -> bool {
        self.review.guide == Guide::INQUIRY && !self.review.is_response()
    }

    pub fn bundle(mut self) -> Result<Json<'x>, Error> {
        let (context, header) = (self.resources.context, &self.review.header);
        let (at, claim_id) = (created(header, context)?, derived_id(context.id, 2));
        let transaction = header.get(3).map_or_else(|| context.id.to_string(), str::to_owned);
        let identifier =
            json!({ "system": system_of("urn:x12:bht03:", &self.ends.0.id), "value": transaction });
        let mut claim =
            self.claim(&identifier)?.with("id", claim_id.to_string()).with("created", instant(at));
        if self.review.is_response() {
            let traces = |line: &'x Level| self.item_traces(&line.own).collect::<Json<'x>>();
            let lines = self
                .case
                .services
                .iter()
                .map(|line| traces(line))
                .chain(self.case.services.is_empty().then_some(Json::Absent));
            claim.set(
                "item",
                json!([..(1usize..).zip(lines).map(
                    |(sequence, traces)| json!({ "extension": traces, "sequence": sequence })
                )]),
            );
        } else {
            self.describe(&mut claim)?;
        }
        let profile = if self.is_inquiry() {
            profile::INQUIRY_REQUEST_BUNDLE
        } else {
            profile::REQUEST_BUNDLE
        };
        let entries = [(claim_id, claim)]
            .into_iter()
            .chain(self.resources.entries)
            .map(|(id, resource)| entry(id, resource));
        Ok(collection(context.id, profile, Some(identifier), at, entries.collect()))
    }

    fn claim(&mut self, transaction: &Json<'x>) -> Result<Json<'x>, Error> {
        let insurer = self.resources.organization(name_of(self.case.payer));
        let provider = self.resources.party_in_role(name_of(self.case.requester));
        let (patient, coverage) = self.resources.member(self.case, &insurer)?;
        self.patient = patient.clone();
        let is_urgent = matches!(self.event.code("UM", 6).as_deref(), Some("U" | "03"));
        Ok(json!({
            "resourceType": "Claim",
            "meta": { "profile": [if self.is_inquiry() { profile::CLAIM_INQUIRY } else { profile::CLAIM }] },
            "identifier": self.identifiers(transaction),
            "status": "active",
            "type": concept("http://terminology.hl7.org/CodeSystem/claim-type", self.claim_type()),
            "use": "preauthorization",
            "patient": patient,
            "insurer": insurer,
            "provider": provider,
            "priority": concept("http://terminology.hl7.org/CodeSystem/processpriority", if is_urgent { "stat" } else { "normal" }),
            "insurance": [{ "sequence": 1, "focal": true, "coverage": coverage }],
        }))
    }

    /// Adds what is asked for, and why.
    fn describe(&mut self, claim: &mut Json<'x>) -> Result<(), Error> {
        let (case, event) = (self.case, self.event);
        for (qualifier, category) in codes::EVENT_DATES.0 {
            if let Some(days) = Days::read(event, qualifier)? {
                self.inform(category, days.set(Json::default(), "timing", "Date"));
            }
        }
        let (event_team, _) =
            case.event.map(|event| self.people_and_papers(event, true)).unwrap_or_default();
        let diagnoses = event::diagnoses(event)?;
        let lines = if case.services.is_empty() { case.event.as_slice() } else { &case.services };
        let items = (1..)
            .zip(lines)
            .map(|(sequence, line)| self.item(sequence, line, &event_team, diagnoses.len()));
        let items = items.collect::<Result<Vec<_>, _>>()?;
        claim.set("extension", self.extensions()?);
        claim.set("careTeam", std::mem::take(&mut self.team));
        claim.set("supportingInfo", std::mem::take(&mut self.information));
        claim.set("diagnosis", diagnoses);
        claim.set("accident", event::accident(event)?);
        claim.set("item", items);
        if self.is_update() {
            claim.set("meta", json!({ "profile": [profile::CLAIM_UPDATE] }));
            claim.set("related", json!([self.related()]));
        }
        Ok(())
    }

    /// The submitter's trace numbers: its own in a request, the echoed ones in a response.
    fn traces(&self, own: &'x Loop) -> impl Iterator<Item = Json<'x>> + use<'x> {
        let is_response = self.review.is_response();
        own.all("TRN")
            .filter(move |trace| !is_response || trace.has(1, "2"))
            .filter_map(trace_identifier)
    }

    pub(super) fn item_traces(&self, line: &'x Loop) -> impl Iterator<Item = Json<'x>> + use<'x> {
        self.traces(line).map(|trace| extension(url::ITEM_TRACE_NUMBER, "valueIdentifier", trace))
    }

    fn identifiers(&self, transaction: &Json<'x>) -> Vec<Json<'x>> {
        let levels = [self.case.event, self.case.patient()].into_iter().flatten();
        let traces: Vec<_> = levels
            .flat_map(|level| self.traces(&level.own))
            .take(if self.is_inquiry() { 1 } else { 2 })
            .collect();
        if traces.is_empty() { vec![transaction.clone()] } else { traces }
    }

    fn claim_type(&self) -> &'static str {
        let has = |id| self.case.levels().any(|level| level.own.find(id).is_some());
        let is_admission = self
            .event
            .find("UM")
            .is_some_and(|category| category.has(1, "AR") || category.component(4, 2) == Some("A"));
        match (has("SV3"), has("SV2") || !has("SV1") && (is_admission || has("CL1"))) {
            (true, _) => "oral",
            (_, true) => "institutional",
            _ => "professional",
        }
    }

    pub(super) fn is_cancellation(&self) -> bool {
        self.review.header.has(2, "01") || self.event.get("UM", 2) == Some("3")
    }

    /// Whether the case revises or cancels an earlier request.
    fn is_update(&self) -> bool {
        let changes = |level: &Level| matches!(level.own.code("UM", 2).as_deref(), Some("S" | "3"));
        !self.is_inquiry() && (self.is_cancellation() || self.case.levels().any(changes))
    }

    /// X12 names the earlier request by the payer's number. Without one, its trace number may recur.
    fn related(&self) -> Json<'x> {
        let by_number = self.case.levels().find_map(|level| {
            let (qualifier, number) = ["BB", "NT"]
                .into_iter()
                .find_map(|qualifier| Some((qualifier, level.own.reference(qualifier)?)))?;
            Some(
                json!({ "system": system_of(codes::REFERENCE_SYSTEM, qualifier), "value": number }),
            )
        });
        let identifier = by_number.or_else(|| self.traces(self.event).next());
        json!({
            "claim": identifier.map_or(unknown(), |identifier| json!({ "type": "Claim", "identifier": identifier })),
            "relationship": prior_claim(),
        })
    }

    fn extensions(&mut self) -> Result<Json<'x>, Error> {
        let (event, context) = (self.event, self.resources.context);
        let encounter = event
            .find("CL1")
            .map(|admission| self.resources.add(event::encounter(admission, self.patient.clone())));
        Ok(json!([
            transmission_identifiers(self.ends, context),
            coded_extension(
                url::LEVEL_OF_SERVICE_CODE,
                codes::LEVEL_OF_SERVICE,
                event.get("UM", 6)
            ),
            coded_extension(
                url::CERTIFICATION_TYPE,
                system::X12_CERTIFICATION_TYPE,
                self.is_cancellation().then_some("3")
            ),
            ..numbers(&[event]).into_iter().filter(|_| context.has_newer_extensions()),
            ..event.all("CRC").map(event::condition).collect::<Result<Vec<_>, _>>()?,
            event.find("CR6").map(event::home_care).transpose()?,
            extension(codes::ENCOUNTER, "valueReference", encounter),
        ]))
    }
}
