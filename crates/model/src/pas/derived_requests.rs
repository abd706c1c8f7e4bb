//! The inquiry and the cancellation that pasgate sends about a request it has forwarded.

use jiff::Timestamp;
use uuid::Uuid;

use super::url::{self, profile, system};
use super::write::{
    collection, concept, derived_id, extension, instant, prior_claim, urn, uuid_identifier,
};
use super::{Item, PasVersion, Request};
use crate::{Entry, Json, Node, json};

impl<'a> Request<'a> {
    /// An inquiry for this request, narrowed by the payer's administration reference number or
    /// authorization number where one is known.
    pub fn inquiry(
        &self,
        administration_number: Option<&'a str>,
        authorization_number: Option<&'a str>,
        id: Uuid,
        now: Timestamp,
    ) -> Json<'a> {
        let number = match authorization_number {
            Some(number) if administration_number.is_none() => {
                extension(url::AUTHORIZATION_NUMBER, "valueString", number)
            }
            _ => extension(
                url::ADMINISTRATION_REFERENCE_NUMBER,
                "valueString",
                administration_number,
            ),
        };
        let items = self.items().map(|item| {
            let kept = [url::ITEM_TRACE_NUMBER, url::SERVICE_ITEM_REQUEST_TYPE];
            json!({
                "extension": [..kept.into_iter().flat_map(|url| item.node.extensions(url)), number.clone()],
                "sequence": item.sequence,
                "category": item.node.get("category"),
                "productOrService": item.node.get("productOrService"),
            })
        });
        let sent = self.claim();
        let mut claim = json!({
            "resourceType": "Claim",
            "meta": { "profile": [profile::CLAIM_INQUIRY] },
            "extension": [sent.extension(url::TRANSMISSION_IDENTIFIERS)],
            // The request's own identifier, which payers before 2.2.1 may search by.
            "identifier": [sent.at(&["identifier"]).map_or_else(|| uuid_identifier(id), Json::from)],
            "created": instant(now),
            "item": [..items],
        });
        let mut roots = Vec::new();
        for name in [
            "contained",
            "status",
            "type",
            "use",
            "patient",
            "insurer",
            "provider",
            "priority",
            "insurance",
        ] {
            claim.set(name, sent.get(name).map(|element| self.with_full_urls(element, &mut roots)));
        }
        self.bundle_of(claim, profile::INQUIRY_REQUEST_BUNDLE, roots, id, now)
    }

    /// An update that cancels this request as a whole.
    pub fn cancellation(&self, version: PasVersion, id: Uuid, now: Timestamp) -> Json<'a> {
        let (sent, dialect) = (self.claim(), version.dialect());
        let mut roots = Vec::new();
        let mut claim = Json::default();
        for member in sent.children().filter(|member| {
            !["id", "text", "related", "item", "extension"].contains(&member.key())
        }) {
            claim.set(member.key(), self.with_full_urls(member, &mut roots));
        }
        let items: Json<'a> =
            self.items().map(|item| self.cancelled_item(item, &mut roots)).collect();
        claim.set("meta", json!({ "profile": [profile::CLAIM_UPDATE] }));
        claim.set("extension", self.as_cancelled(sent, &mut roots));
        claim.set("identifier", json!([cancellation_identifier(sent, id)]));
        claim.set("created", instant(now));
        claim.set(
            "related",
            json!([{ "claim": self.claim_reference(), "relationship": prior_claim() }]),
        );
        claim.set("item", items);
        let mut bundle = self.bundle_of(claim, profile::REQUEST_BUNDLE, roots, id, now);
        if dialect.update_includes_prior_claim {
            bundle.member("entry").push(self.claim_entry().node);
        }
        bundle
    }

    fn cancelled_item(&self, item: Item<'a>, roots: &mut Vec<Entry<'a>>) -> Json<'a> {
        let others = item
            .node
            .list("modifierExtension")
            .filter(|other| other.str("url") != Some(url::INFO_CANCELLED));
        let mut extensions = self.as_cancelled(item.node, roots);
        extensions.push(
            (!item.is_cancelled()).then(|| extension(url::INFO_CHANGED, "valueCode", "changed")),
        );
        self.with_full_urls(item.node, roots).with("extension", extensions).with(
            "modifierExtension",
            json!([..others, extension(url::INFO_CANCELLED, "valueBoolean", true)]),
        )
    }

    /// The extensions of a Claim or an item, with the certification type "cancel".
    fn as_cancelled(&self, owner: Node<'a>, roots: &mut Vec<Entry<'a>>) -> Json<'a> {
        let kept = owner.list("extension").filter(|kept| {
            !matches!(kept.str("url"), Some(url::CERTIFICATION_TYPE | url::INFO_CHANGED))
        });
        let cancel = extension(
            url::CERTIFICATION_TYPE,
            "valueCodeableConcept",
            concept(system::X12_CERTIFICATION_TYPE, "3"),
        );
        json!([..kept.map(|kept| self.with_full_urls(kept, roots)), cancel])
    }

    /// The new Claim has a `urn:` address, under which a relative reference means nothing.
    fn with_full_urls(&self, element: Node<'a>, targets: &mut Vec<Entry<'a>>) -> Json<'a> {
        Json::map_references(element, &mut |text| {
            let target = self.bundle().target_of(text, Some(self.claim_entry())).entry()?;
            targets.push(target);
            target.full_url().map(Json::from)
        })
    }

    fn bundle_of(
        &self,
        claim: Json<'a>,
        profile: &'a str,
        roots: Vec<Entry<'a>>,
        id: Uuid,
        now: Timestamp,
    ) -> Json<'a> {
        let claim_id = derived_id(id, 1);
        let first =
            json!({ "fullUrl": urn(claim_id), "resource": claim.with("id", claim_id.to_string()) });
        let rest = self.bundle().closure(roots, |entry| entry.resource.is_resource("Claim"));
        let entries = [first].into_iter().chain(rest.into_iter().map(|entry| entry.node.into()));
        collection(id, profile, None, now, entries.collect())
    }
}

/// A new trace number from the same assigner.
fn cancellation_identifier(claim: Node<'_>, id: Uuid) -> Json<'_> {
    match claim.at(&["identifier"]) {
        Some(sent) if sent.str("system") != Some(system::URI) => {
            Json::from(sent).with("value", id.simple().to_string())
        }
        _ => uuid_identifier(id),
    }
}
