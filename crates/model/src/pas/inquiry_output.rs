//! The two shapes of what `$inquire` returns.

use foldhash::HashSet;
use jiff::Timestamp;
use uuid::Uuid;

use super::PasVersion;
use super::url::profile;
use super::write::{collection, derived_id, entry};
use crate::{Bundle, Entry, Issue, Json, Node, json, operation_outcome};

/// Puts response Bundles, one per match, into a version's output shape. `notices` say what the
/// matches do not, such as that there is none.
pub fn inquiry_output<'a>(
    version: PasVersion,
    matches: &[Node<'a>],
    notices: &'a [Issue],
    id: Uuid,
    now: Timestamp,
) -> Json<'a> {
    let outcome_id = derived_id(id, 1);
    let mut outcome = (!notices.is_empty())
        .then(|| entry(outcome_id, operation_outcome(notices).with("id", outcome_id.to_string())));
    if version.dialect().inquiry_answers_parameters {
        // The operation has no parameter for an outcome, so it travels in the first Bundle.
        let parameters = matches.iter().map(|&bundle| {
            let mut bundle = Json::from(bundle);
            if let Some(outcome) = outcome.take() {
                bundle.member("entry").push(outcome);
            }
            json!({ "name": "return", "resource": bundle })
        });
        return json!({ "resourceType": "Parameters", "parameter": [..parameters] });
    }
    let mut seen = HashSet::default();
    let entries = matches.iter().flat_map(|bundle| bundle.list("entry"));
    let mut entries: Vec<_> =
        entries.filter(|entry| entry.str("fullUrl").is_none_or(|url| seen.insert(url))).collect();
    entries.sort_by_key(|entry| {
        !entry.get("resource").is_some_and(|resource| resource.is_resource("ClaimResponse"))
    });
    let entries = entries.into_iter().map(Json::from).chain(outcome);
    collection(id, profile::INQUIRY_RESPONSE_BUNDLE, None, now, entries.collect())
}

/// Takes a payer's `$inquire` output of either shape apart into one Bundle per ClaimResponse.
/// `None` if it has neither shape.
pub fn split_inquiry_output(output: Node<'_>) -> Option<Vec<Json<'_>>> {
    let bundles: Vec<_> = match output.resource_type()? {
        "Bundle" => vec![output],
        "Parameters" => {
            output.list("parameter").filter_map(|parameter| parameter.get("resource")).collect()
        }
        _ => return None,
    };
    Some(
        bundles
            .into_iter()
            .filter(|bundle| bundle.is_resource("Bundle"))
            .flat_map(split_bundle)
            .collect(),
    )
}

fn split_bundle(node: Node<'_>) -> Vec<Json<'_>> {
    let bundle = Bundle::new(node);
    let of_type = |kind| {
        bundle.entries().iter().copied().filter(move |entry| entry.resource.is_resource(kind))
    };
    let responses: Vec<_> = of_type("ClaimResponse").collect();
    if responses.len() == 1 {
        return vec![node.into()];
    }
    let tasks: Vec<_> = of_type("Task").collect();
    let split = responses.into_iter().map(|response| {
        // PAS ties a Task to its ClaimResponse by the latter's first identifier.
        let tracking_id = response.resource.identifiers().next();
        let own_tasks = tasks
            .iter()
            .copied()
            .filter(|task| task.resource.identifiers().any(|id| Some(id) == tracking_id));
        let is_other = |entry: Entry<'_>| {
            entry.index != response.index && entry.resource.is_resource("ClaimResponse")
        };
        let rest = bundle.closure(own_tasks.chain([response]), is_other);
        let rest = rest.into_iter().filter(|entry| *entry != response).map(|entry| entry.node);
        Json::from(node).with("entry", json!([response.node, ..rest]))
    });
    split.collect()
}
