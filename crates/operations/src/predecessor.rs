//! Finds the authorization that an update changes.

use pasgate_lifecycle::{DecisionState, WorkflowState};
use pasgate_model::pas::{BusinessError, Request};
use pasgate_model::{Identifier, Node};

use crate::case::{Case, Message, MessageStatus, StoredCase};
use crate::error::Result;
use crate::{Caller, Gateway, Payer};

/// X12 reject reasons.
const AUTHORIZATION_NOT_FOUND: &str = "AA";
const INPUT_ERRORS: &str = "33";

const UNKNOWN: &str = "This client has sent no such Claim for this member and provider. Correct Claim.related, or leave it out to make a new request.";
const CANCELLED: &str =
    "The earlier request is cancelled. Send a new request, without Claim.related.";
const DENIED: &str = "The earlier request is denied and cannot be changed. Send a new request, without Claim.related.";

impl Gateway {
    /// The end of the chain of this client's latest matching Claim for the member, or why it
    /// cannot be updated.
    pub(crate) async fn predecessor(
        &self,
        caller: &Caller,
        payer: &Payer,
        update: &Request<'_>,
    ) -> Result<Result<StoredCase, BusinessError>> {
        let Some(found) = self.named_case(caller, payer, update).await? else {
            return Ok(Err(refusal(AUTHORIZATION_NOT_FOUND, UNKNOWN)));
        };
        let current = self.current_of(found).await?;
        Ok(match (current.case.state.workflow, current.case.state.decision) {
            (WorkflowState::Cancelled, _) => Err(refusal(INPUT_ERRORS, CANCELLED)),
            (_, DecisionState::Denied) => Err(refusal(INPUT_ERRORS, DENIED)),
            _ => Ok(current),
        })
    }

    /// Identifiers decide, and an address chooses among the Claims that share one. Only where the
    /// update gives no identifier does an address do alone: senders reuse those more freely.
    async fn named_case(
        &self,
        caller: &Caller,
        payer: &Payer,
        update: &Request<'_>,
    ) -> Result<Option<StoredCase>> {
        let (identifiers, addresses) = names_of_predecessor(update);
        let has_address =
            |request: &Message| addresses.iter().any(|address| request.has_name(address));
        let is_named = |case: &Case, request: &Message| {
            let is_its = |id: &Identifier<'_>| {
                request.has_identifier(*id) || case.numbers.iter().any(|number| number == id.value)
            };
            if identifiers.is_empty() {
                has_address(request)
            } else {
                identifiers.iter().any(is_its)
            }
        };
        let terms: Vec<_> = identifiers
            .iter()
            .map(|id| id.value)
            .chain(addresses.iter().map(String::as_str))
            .collect();
        let (member, requester) = (update.member(), update.requester_ids());
        for needs_address in [true, false] {
            let accepts = |case: &Case| {
                let mut standing =
                    case.requests().filter(|request| request.status != MessageStatus::Rejected);
                *case.client == *caller.client_id
                    && case.payer == payer.id
                    && requester.contains(&case.organization.as_str())
                    && standing.any(|request| {
                        is_named(case, request) && (!needs_address || has_address(request))
                    })
                    && caller.owns(case)
            };
            if let Some(found) = self.find_cases(&member, &terms, 1, accepts).await?.pop() {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

fn names_of_predecessor<'a>(update: &Request<'a>) -> (Vec<Identifier<'a>>, Vec<String>) {
    let reference = update.related().and_then(|related| related.get("claim"));
    let included = reference
        .and_then(|reference| update.bundle().resolve(reference))
        .filter(|claim| *claim != update.claim());
    let number = update.related().and_then(|related| related.get("reference")?.as_identifier());
    let identifiers =
        [included, reference].into_iter().flatten().flat_map(Node::identifiers).chain(number);
    let literal =
        reference.and_then(|reference| reference.str("reference")?.split("/_history/").next());
    let id = included
        .and_then(|claim| claim.str("id"))
        .or(literal.and_then(|url| Some(url.rsplit_once("Claim/")?.1)));
    let addresses =
        literal.map(str::to_owned).into_iter().chain(id.map(|id| format!("Claim/{id}")));
    (identifiers.collect(), addresses.collect())
}

fn refusal(code: &str, text: &str) -> BusinessError {
    let mut error = BusinessError::new(code, Some(text));
    error.follow_up = Some("C".into());
    error.path = Some("Bundle.entry[0].resource.related".into());
    error
}
