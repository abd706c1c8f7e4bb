//! Inquiries about a request that was sent.

use jiff::Timestamp;
use pasgate_model::pas::url::{self, profile, system};
use pasgate_model::pas::write::{collection, concept, extension, instant};
use pasgate_model::{Bundle, Document, Json, json};
use uuid::Uuid;

use crate::case::{Case, Number};
use crate::edit::{Edits, document};
use crate::fresh::{moved, new_value};
use crate::guide::Guide;

/// Made-up NPIs with a correct check digit. Test inputs like them too, so there is a choice.
const SPARE_NPIS: [&str; 4] = ["1999999984", "1999999968", "1999999950", "1999999943"];
const COPIED: [&str; 9] = [
    "contained",
    "status",
    "type",
    "use",
    "patient",
    "insurer",
    "provider",
    "priority",
    "insurance",
];

/// What narrows an inquiry, beyond the member, the provider and the payer.
#[derive(Clone, Copy)]
pub(crate) enum By<'a> {
    /// The first item's service and trace number.
    Item,
    Number(Number<'a>),
    Nothing,
}

pub(crate) fn about(request: Case<'_>, by: By<'_>, guide: &Guide) -> Document {
    let (sent, id, now) = (request.resource, Uuid::new_v4(), Timestamp::now());
    let renewed = |old: Option<_>| {
        let value = old.and_then(|old: pasgate_model::Node<'_>| old.str("value"));
        json!({ "system": old.and_then(|old| old.get("system")), "value": value.map(new_value) })
    };
    let identifier = sent.at(&["identifier"]);
    let identifier =
        if guide.inquiry_identifier_is_key { identifier.into() } else { renewed(identifier) };
    let mut claim = json!({
        "resourceType": "Claim",
        "id": id.to_string(),
        "meta": { "profile": [profile::CLAIM_INQUIRY] },
        "extension": [sent.extension(url::TRANSMISSION_IDENTIFIERS)],
        "identifier": [identifier],
        "created": instant(now),
        "item": [item(request, by)],
    });
    let mut parties = Vec::new();
    for element in COPIED.into_iter().filter_map(|name| sent.get(name)) {
        claim.set(element.key(), element);
        let references = element.references().map(|(reference, _)| reference).chain([element]);
        parties.extend(references.filter_map(|reference| request.bundle.target(reference).entry()));
    }
    let parties = request.bundle.closure(parties, |entry| entry.resource.is_resource("Claim"));
    let first =
        json!({ "fullUrl": request.full_url().map(|url| moved(url, id)), "resource": claim });
    let entries = [first].into_iter().chain(parties.iter().map(|entry| entry.node.into()));
    let transaction = Some(renewed(request.bundle.node().get("identifier")));
    let profile = profile::INQUIRY_REQUEST_BUNDLE;
    document(&collection(Uuid::new_v4(), profile, transaction, now, entries.collect()))
}

fn item<'a>(request: Case<'a>, by: By<'a>) -> Json<'a> {
    let any_service = concept(system::DATA_ABSENT_REASON, "not-applicable");
    let item = json!({ "sequence": 1, "productOrService": any_service });
    match (by, request.items().next()) {
        (By::Item, Some((sequence, sent))) => json!({
            "extension": [..sent.extensions(url::ITEM_TRACE_NUMBER)],
            "sequence": sequence,
            "productOrService": sent.get("productOrService"),
        }),
        (By::Number(number), _) => item
            .with("extension", json!([extension(number.extension, "valueString", number.value)])),
        (By::Item | By::Nothing, _) => item,
    }
}

/// The same inquiry for a member whom nobody knows.
pub(crate) fn for_another_member(inquiry: &Document) -> Document {
    let (bundle, mut edits) = (Bundle::new(inquiry.root()), Edits::default());
    let stranger = new_value("");
    for id in Case::claim(&bundle).into_iter().flat_map(Case::member_ids) {
        edits.replace(id, stranger.as_str());
    }
    edits.apply(inquiry.root())
}

/// The same inquiry by a provider who has no part in `request`.
pub(crate) fn by_another_provider(inquiry: &Document, request: &Document) -> Document {
    let unrelated = SPARE_NPIS.into_iter().find(|npi| !request.text().contains(npi));
    let (bundle, mut edits) = (Bundle::new(inquiry.root()), Edits::default());
    for identifier in Case::claim(&bundle).into_iter().flat_map(Case::provider_identifiers) {
        edits.replace(identifier.get("value"), unrelated.unwrap_or(SPARE_NPIS[0]));
    }
    edits.apply(inquiry.root())
}
