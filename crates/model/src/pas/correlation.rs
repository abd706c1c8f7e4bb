//! Whether an answer is about a request.

use foldhash::HashSet;

use super::item::trace_numbers;
use super::{Answer, Request};
use crate::{Entry, Node};

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Mismatch {
    #[error("it is about another patient")]
    Patient,
    #[error("it is about another claim")]
    Claim,
}

impl Answer<'_> {
    /// Fails where the answer names another patient or another Claim. One that names no Claim
    /// passes: the exchange it came in ties it to the request.
    pub fn check_is_about(&self, request: &Request<'_>) -> Result<(), Mismatch> {
        if !self.is_about_patient_of(request) {
            Err(Mismatch::Patient)
        } else if self.names_claim(request) == Some(false) {
            Err(Mismatch::Claim)
        } else {
            Ok(())
        }
    }

    /// For the answer that came back on the very call: it may name the Claim that an update changes.
    pub fn check_is_reply_to(&self, request: &Request<'_>) -> Result<(), Mismatch> {
        let changed = request
            .related()
            .and_then(|related| request.bundle().target(related.get("claim")?).entry());
        let names = |claim| {
            self.response()
                .str_at(&["request", "reference"])
                .and_then(|text| self.is_address_of(text, claim))
        };
        match self.check_is_about(request) {
            Err(Mismatch::Claim) if changed.and_then(names) == Some(true) => Ok(()),
            result => result,
        }
    }

    pub fn is_about_patient_of(&self, request: &Request<'_>) -> bool {
        let (theirs, ours) = (self.member(), request.member());
        if !theirs.ids.is_empty() {
            return ours.is_same_person(&theirs) || ours.has_id_and_name_of(&theirs);
        }
        let patient = request.follow(&["patient"]);
        let reference = self.response().str_at(&["patient", "reference"]);
        let target = reference.and_then(|text| {
            request.bundle().target_of(text, Some(request.claim_entry())).resource()
        });
        target.is_some() && target == patient && !ours.contradicts(&theirs)
    }

    /// Whether the answer itself shows that it is about this Claim, as one found by inquiry must.
    pub fn is_traceable_to(&self, request: &Request<'_>) -> bool {
        self.is_about_patient_of(request)
            && self.names_claim(request).unwrap_or_else(|| self.echoes_trace_number(request))
    }

    /// What `ClaimResponse.request` says; `None` where it does not tell.
    fn names_claim(&self, request: &Request<'_>) -> Option<bool> {
        let named = self.response().get("request")?;
        let included = self.bundle().resolve(named);
        let mut identifiers =
            named.identifiers().chain(included.into_iter().flat_map(Node::identifiers)).peekable();
        let by_identifier = identifiers
            .peek()
            .is_some()
            .then(|| identifiers.any(|id| has_identifier(request.claim(), id.value)));
        let by_address =
            named.str("reference").and_then(|text| self.is_address_of(text, request.claim_entry()));
        // A relative address beside our identifier is that of the payer's own copy.
        let is_relative = named.str("reference").is_some_and(|text| !text.contains(':'));
        let by_address = by_address.filter(|_| !is_relative || by_identifier != Some(true));
        match (by_identifier, by_address) {
            (Some(false), _) | (_, Some(false)) => Some(false),
            (Some(true), _) | (_, Some(true)) => Some(true),
            // The payer's own copy of some Claim. A decision on it needs other proof.
            _ if named.get("reference").is_some() && !self.is_error() => {
                Some(self.echoes_trace_number(request))
            }
            _ => None,
        }
    }

    /// `None` for an address on another server.
    fn is_address_of(&self, reference: &str, claim: Entry<'_>) -> Option<bool> {
        let reference = reference.split("/_history/").next()?;
        let own = claim.full_url().unwrap_or_default();
        let named_id = reference.rsplit(['/', ':']).next();
        if reference == own
            || named_id == claim.resource.str("id")
            || named_id == own.rsplit(['/', ':']).next()
        {
            return Some(true);
        }
        let server = |url: &str| url.rsplit_once("/Claim").map(|(base, _)| base.to_owned());
        let relative_to = self.response_entry().full_url().filter(|_| !reference.contains(':'));
        let their_server = server(reference).or(relative_to.and_then(server));
        let is_included =
            self.bundle().target_of(reference, Some(self.response_entry())).entry().is_some();
        (!is_included && (their_server.is_none() || their_server == server(own))).then_some(false)
    }

    fn echoes_trace_number(&self, request: &Request<'_>) -> bool {
        let sent: HashSet<_> = request.items().flat_map(|item| item.trace_numbers()).collect();
        self.response().identifiers().any(|id| has_identifier(request.claim(), id.value))
            || self
                .response()
                .list("item")
                .flat_map(trace_numbers)
                .any(|trace| sent.contains(trace))
    }
}

fn has_identifier(resource: Node<'_>, value: &str) -> bool {
    resource.identifiers().any(|identifier| identifier.value == value)
}
