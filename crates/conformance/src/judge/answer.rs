//! The rules that tie a ClaimResponse to the Claim it answers.

use std::collections::HashMap;

use pasgate_model::pas::url;
use pasgate_model::{Bundle, Node};

use super::bundle::{self, Via};
use super::listed;
use crate::case::{Case, trace_numbers};
use crate::check::Check;
use crate::findings::Findings;
use crate::guide::Guide;

const X12_UNITS: &str = "https://codesystem.x12.org/005010/673";

/// Judges the response Bundle of a `$submit` or a notification, and says whether it holds a
/// ClaimResponse at all.
pub(crate) fn judge(
    findings: &mut Findings,
    answer: &Bundle<'_>,
    claim: Case<'_>,
    guide: &Guide,
) -> bool {
    let responses: Vec<_> = Case::responses(answer).collect();
    let first = answer.node().at(&["entry", "resource"]).and_then(Node::resource_type);
    findings.require(
        Check::ResponseFirst,
        responses.len() == 1 && first == Some("ClaimResponse"),
        format!("it holds {} and starts with {}", responses.len(), first.unwrap_or("nothing")),
    );
    let Some(&response) = responses.first() else { return false };
    bundle::references(findings, answer, claim, guide, Via::Submit);
    findings.judge(Check::UniqueEntries, bundle::repeated_entries(answer));
    findings.judge(Check::Echo, bundle::changed_echoes(answer, claim.bundle));
    findings.judge(Check::SamePatient, other_patient(response, claim));
    same_claim(findings, response, claim);
    findings.judge(Check::ItemSequences, wrong_sequences(response, claim, guide));
    grants(findings, response, guide);
    true
}

/// An answer that names nobody who can be found is left to the check of references.
pub(crate) fn other_patient(response: Case<'_>, claim: Case<'_>) -> Option<String> {
    let sent: Vec<_> = claim.member_ids().into_iter().filter_map(Node::as_str).collect();
    let named: Vec<_> = response.member_ids().into_iter().filter_map(Node::as_str).collect();
    if !named.is_empty() && !named.iter().any(|id| sent.contains(id)) {
        return Some("ClaimResponse.patient has none of the member's identifiers".to_owned());
    }
    let birth = |case: Case<'_>| Some(case.follow(&["patient"])?.str("birthDate")?.to_owned());
    if birth(response).zip(birth(claim)).is_some_and(|(named, sent)| named != sent) {
        return Some("ClaimResponse.patient has another birth date".to_owned());
    }
    let reference = response.resource.str_at(&["patient", "reference"])?;
    let in_request = claim.bundle.target_of(reference, claim.bundle.entry_of(claim.resource));
    (named.is_empty() && in_request.resource()? != claim.follow(&["patient"])?)
        .then(|| "ClaimResponse.patient refers to somebody else in the request".to_owned())
}

fn same_claim(findings: &mut Findings, response: Case<'_>, claim: Case<'_>) {
    let Some(request) = response.resource.get("request") else { return };
    let holders = [Some(request), response.bundle.resolve(request)];
    let named: Vec<_> = holders.into_iter().flatten().flat_map(Node::identifiers).collect();
    if !named.is_empty() {
        let is_ours =
            claim.resource.identifiers().any(|own| named.iter().any(|id| id.matches(&own)));
        findings.require(Check::SameClaim, is_ours, "ClaimResponse.request has another identifier");
    } else if let Some(reference) = request.str("reference") {
        // It may be the server's own copy of the Claim.
        let doubt = format!("ClaimResponse.request is {reference}, not the address that was sent");
        findings.advise(Check::SameClaim, (!claim.is_at(reference)).then_some(doubt));
    }
}

fn wrong_sequences(response: Case<'_>, claim: Case<'_>, guide: &Guide) -> Vec<String> {
    let (sent, answered) = (claim.sequences(), response.sequences());
    if sent.is_empty() {
        return Vec::new();
    }
    let security = response.resource.get("meta").into_iter().flat_map(|meta| meta.list("security"));
    let is_subset = security.filter_map(Node::as_coding).any(|tag| tag.code == "SUBSETTED");
    let may_omit = response.has_errors() || (guide.may_subset_items && is_subset);
    let mut problems = Vec::new();
    if !answered.is_subset(&sent) || (answered != sent && !may_omit) {
        problems.push(format!("sent items {}; answered {}", listed(&sent), listed(&answered)));
    }
    let mut owners: HashMap<_, Vec<_>> = HashMap::new();
    for (sequence, item) in claim.items() {
        trace_numbers(item).for_each(|trace| owners.entry(trace).or_default().push(sequence));
    }
    for (sequence, item) in response.items() {
        let mut owners = trace_numbers(item).filter_map(|trace| owners.get(trace));
        if let Some(owner) = owners.find(|owner| !owner.contains(&sequence)) {
            problems
                .push(format!("item {sequence} has the trace number of item {}", listed(owner)));
        }
    }
    problems
}

pub(crate) fn grants(findings: &mut Findings, response: Case<'_>, guide: &Guide) {
    let decisions = response.decisions();
    for (sequence, item) in response.items().filter(|(at, _)| decisions.get(at) == Some(&"A6")) {
        if guide.grants_in_add_item {
            let mut linked =
                response.resource.list("addItem").flat_map(|added| added.list("itemSequence"));
            let is_stated = linked.any(|linked| linked.as_u32() == Some(sequence));
            findings.require(
                Check::Modification,
                is_stated,
                format!("item {sequence} has no addItem"),
            );
        } else {
            let is_stated = item.extension(url::ITEM_AUTHORIZED_DETAIL).is_some();
            let doubt = format!("item {sequence} has no itemAuthorizedDetail");
            findings.advise(Check::Modification, (!is_stated).then_some(doubt));
        }
    }
    let is_quantity = |node: &Node<'_>| matches!(node.key(), "quantity" | "valueQuantity");
    let quantities = response.resource.descendants().filter(is_quantity);
    for quantity in quantities.filter(|_| guide.restricts_quantities) {
        let has_unit = match quantity.get("code") {
            Some(_) => quantity.str("system") == Some(X12_UNITS),
            None => quantity.get("unit").is_some(),
        };
        let problem = (!has_unit || quantity.get("value").is_none()).then(|| {
            let path = response.resource.path_to("ClaimResponse", quantity);
            format!("{path} needs a value, and a unit or a code of {X12_UNITS}")
        });
        findings.judge(Check::Quantities, problem);
    }
}

/// What `found` lacks of the state that `known` showed. A pended item may have moved on.
pub(crate) fn stale_items(found: Case<'_>, known: Case<'_>) -> Vec<String> {
    let (sequences, now, before) = (found.sequences(), found.decisions(), known.decisions());
    let stale = known.sequences().into_iter().filter_map(|sequence| {
        if !sequences.contains(&sequence) {
            return Some(format!("item {sequence} is missing"));
        }
        let (was, is) =
            (*before.get(&sequence)?, now.get(&sequence).copied().unwrap_or("no decision"));
        (was != crate::guide::PENDED && was != is)
            .then(|| format!("item {sequence} was answered with {was}, and now has {is}"))
    });
    stale.collect()
}
