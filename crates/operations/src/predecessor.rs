//! Finds the authorization that an update changes.

use pasgate_lifecycle::{DecisionState, WorkflowState};
use pasgate_model::pas::{BusinessError, Request};

use crate::case::{Case, MessageStatus, StoredCase, claim_names};
use crate::error::Result;
use crate::{Caller, Gateway, Payer};

/// X12 reject reasons.
const AUTHORIZATION_NOT_FOUND: &str = "AA";
const INPUT_ERRORS: &str = "33";

impl Gateway {
    /// The end of the chain of this client's latest matching Claim for the member, or why it
    /// cannot be updated.
    pub(crate) async fn predecessor(
        &self,
        caller: &Caller,
        payer: &Payer,
        update: &Request<'_>,
    ) -> Result<Result<StoredCase, BusinessError>> {
        let member = update.member();
        for names in names_of_predecessor(update).into_iter().filter(|names| !names.is_empty()) {
            let has_name = |case: &Case| {
                let mut standing =
                    case.requests().filter(|request| request.status != MessageStatus::Rejected);
                standing.any(|request| {
                    request.claim_names.iter().chain(&case.numbers).any(|name| names.contains(name))
                })
            };
            let accepts = |case: &Case| {
                *case.client == *caller.client_id
                    && caller.owns(case)
                    && case.payer == payer.id
                    && has_name(case)
            };
            let terms: Vec<_> = names.iter().map(String::as_str).collect();
            if let Some(found) = self.find_cases(&member, &terms, 1, accepts).await?.pop() {
                let current = self.current_of(found).await?;
                return Ok(match (current.case.state.workflow, current.case.state.decision) {
                    (WorkflowState::Cancelled, _) => Err(refusal(
                        INPUT_ERRORS,
                        "The earlier request is cancelled. Send a new request, without Claim.related.",
                    )),
                    (_, DecisionState::Denied) => Err(refusal(
                        INPUT_ERRORS,
                        "The earlier request is denied and cannot be changed. Send a new request, without Claim.related.",
                    )),
                    _ => Ok(current),
                });
            }
        }
        Ok(Err(refusal(
            AUTHORIZATION_NOT_FOUND,
            "This client has sent no such Claim for this member. Correct Claim.related, or leave it out to make a new request.",
        )))
    }
}

/// Identifiers, or only where there are none, addresses: senders reuse those more freely.
fn names_of_predecessor(update: &Request<'_>) -> Vec<Vec<String>> {
    let Some(related) = update.related() else { return Vec::new() };
    let reference = related.get("claim");
    let included = reference
        .and_then(|reference| update.bundle().resolve(reference))
        .filter(|claim| *claim != update.claim());
    let identifiers =
        [included, reference].into_iter().flatten().flat_map(|owner| owner.identifiers());
    let identifiers =
        identifiers.chain(related.get("reference").and_then(|number| number.as_identifier()));
    let identifiers: Vec<_> = identifiers.map(|identifier| identifier.value.to_owned()).collect();
    if !identifiers.is_empty() {
        return vec![identifiers];
    }
    let literal = reference.and_then(|reference| reference.str("reference"));
    let relative = literal.and_then(|url| {
        url.rfind("Claim/").map(|at| url[at..].split("/_history").next().unwrap_or_default())
    });
    let of_included = included.map(|claim| claim_names(claim, None)).unwrap_or_default();
    vec![
        literal.into_iter().map(str::to_owned).collect(),
        relative.into_iter().map(str::to_owned).chain(of_included).collect(),
    ]
}

fn refusal(code: &str, text: &str) -> BusinessError {
    let mut error = BusinessError::new(code, Some(text));
    error.follow_up = Some("C".into());
    error.path = Some("Bundle.entry[0].resource.related".into());
    error
}
