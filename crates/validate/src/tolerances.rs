//! Defects of the guides that the validator makes up for, and those of requests that it may forgive.

use pasgate_model::pas::url;
use pasgate_model::{Node, Severity};

use crate::findings::Findings;
use crate::table::Block;

const PAS: &str = "http://hl7.org/fhir/us/davinci-pas/StructureDefinition/";
const COVERAGE_INFORMATION: &str =
    "http://hl7.org/fhir/us/davinci-crd/StructureDefinition/ext-coverage-information";

/// Extensions whose declared contexts leave out places where the guide's own profiles put them.
const MISPLACED: [&str; 10] = [
    "extension-administrationReferenceNumber",
    "extension-authorizationNumber",
    "extension-certificationType",
    "extension-communicatedDiagnosis",
    "extension-infoChanged",
    "extension-itemAuthorizedProvider",
    "extension-productOrServiceCodeEnd",
    "extension-revenueUnitRateLimit",
    "extension-serviceItemRequestType",
    "modifierextension-infoCancelled",
];

pub(crate) fn mend_profile(block: &mut Block) {
    if block.head.name == COVERAGE_INFORMATION {
        // In a PAS request, what this points at follows the profiles of PAS, not those of CRD.
        let types =
            block.lines.iter_mut().flat_map(|line| &mut line.facts).filter(|fact| fact.0 == "type");
        types
            .filter(|fact| fact.1.contains("/davinci-crd/"))
            .for_each(|fact| fact.1.truncate(fact.1.find(' ').unwrap_or(0)));
    }
    let Some(name) = block.head.name.strip_prefix(PAS) else { return };
    // The contexts of the timing patterns are no paths at all.
    if MISPLACED.contains(&name) || name.starts_with("extension-timing") {
        block.head.add("on", "Element");
    } else if name == "profile-subscription" {
        // A subscription starts as `requested`, though one release fixes `active`.
        for status in block.lines.iter_mut().filter(|line| line.name == "Subscription.status") {
            ["fixed", "pattern"].into_iter().for_each(|key| status.remove(key));
        }
    }
}

/// How grave it is that a required element is absent from `parent`; `None` if it is no fault.
pub(crate) fn absence(element_id: &str, parent: Node<'_>, out: &Findings) -> Option<Severity> {
    match element_id {
        "Claim.item" if cancels_everything(parent) => None,
        "DocumentReference.content.attachment.data" if parent.str("url").is_some() => {
            Some(out.severity_of_defect())
        }
        _ => Some(Severity::Error),
    }
}

/// How grave it is that an element is there although a profile forbids it.
pub(crate) fn presence(element_id: &str, out: &Findings) -> Severity {
    match element_id {
        "DocumentReference.content.attachment.url" => out.severity_of_defect(),
        _ => Severity::Error,
    }
}

/// The guide's prose lets such an update go without items, although its profile demands one.
fn cancels_everything(claim: Node<'_>) -> bool {
    let kind = claim.extension_value(url::CERTIFICATION_TYPE).and_then(Node::code);
    kind == Some("3") && claim.get("related").is_some()
}

pub(crate) fn is_x12(url: &str) -> bool {
    url.contains(".x12.org/")
}

/// The PAS profile of a Bundle that declares none, told by its first entry.
pub(crate) fn recognised_profile(bundle: Node<'_>) -> Option<String> {
    let first = bundle.at(&["entry", "resource"])?;
    if bundle.str("type") != Some("collection") {
        return None;
    }
    let declared = first.get("meta").into_iter().flat_map(|meta| meta.list("profile"));
    let declared: Vec<_> =
        declared.filter_map(|profile| profile.as_str()?.strip_prefix(PAS)).collect();
    if declared.is_empty() && matches!(first.str("use"), Some("claim" | "predetermination")) {
        return None;
    }
    let inquiry =
        if declared.iter().any(|name| name.contains("inquiry")) { "-inquiry" } else { "" };
    match first.resource_type()? {
        "Claim" => Some(format!("{PAS}profile-pas{inquiry}-request-bundle")),
        "ClaimResponse" => Some(format!("{PAS}profile-pas{inquiry}-response-bundle")),
        _ => None,
    }
}

pub(crate) fn is_pas_bundle_profile(url: &str) -> bool {
    url.strip_prefix(PAS).is_some_and(|name| name.starts_with("profile-pas-"))
}
