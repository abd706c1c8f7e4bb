//! Turns a fresh Claim into an update of the one that the payer has: every earlier entry keeps its
//! sequence, and what was changed, added or removed is marked.

use pasgate_model::pas::Request;
use pasgate_model::pas::url::{self, profile, system};
use pasgate_model::pas::write::{extension, prior_claim, urn};
use pasgate_model::{Json, Node, json};

use super::Builder;
use super::claim::coded;

/// `added` exists only in some releases, and every release takes `changed` for it.
fn mark_changed(entry: &mut Json<'_>) {
    entry.member("extension").push(extension(url::INFO_CHANGED, "valueCode", "changed"));
}

/// Whether two entries are the same, but for their extensions and sequences.
fn says_the_same(new: &Json<'_>, old: Node<'_>) -> bool {
    let bare = |entry: Json<'_>| {
        let entry = ["extension", "sequence"]
            .into_iter()
            .fold(entry, |entry, key| entry.with(key, Json::Absent));
        entry.to_document().ok()
    };
    let both = bare(new.clone()).zip(bare(old.into()));
    both.is_some_and(|(new, old)| new.root().same_content(old.root()))
}

impl<'a> Builder<'a> {
    /// Returns the entries of the prior Bundle that the update must carry along.
    pub(super) fn revise(&self, claim: &mut Json<'a>, prior: &Request<'a>) -> Vec<Json<'a>> {
        let dialect = self.envelope.version.dialect();
        let prior_url =
            prior.claim_entry().full_url().filter(|_| dialect.update_includes_prior_claim);
        claim.set("meta", json!({ "profile": [profile::CLAIM_UPDATE] }));
        claim.set("related", json!([{
            "claim": { "reference": prior_url, "identifier": prior.claim().at(&["identifier"]) },
            "relationship": prior_claim(),
        }]));
        for (item, old) in claim.member("item").items_mut().iter_mut().zip(prior.items()) {
            if !says_the_same(item, old.node) {
                let extensions = item.member("extension");
                extensions.items_mut().pop();
                extensions.push(coded(
                    url::CERTIFICATION_TYPE,
                    system::X12_CERTIFICATION_TYPE,
                    "S",
                ));
                mark_changed(item);
            }
        }
        revise_information(claim.member("supportingInfo").items_mut(), prior.claim());

        let bundle = prior.bundle();
        let documents =
            prior.claim().list("supportingInfo").filter_map(|entry| entry.get("valueReference"));
        let documents = documents.filter_map(|reference| bundle.target(reference).entry());
        let roots = documents.chain(prior_url.map(|_| prior.claim_entry()));
        let carried = bundle.closure(roots, |entry| {
            let is_present =
                self.resources.iter().any(|(id, _)| Some(&*urn(*id)) == entry.full_url());
            is_present || entry.index > 0 && entry.resource.is_resource("Claim")
        });
        carried.into_iter().map(|entry| entry.node.into()).collect()
    }
}

fn revise_information<'a>(entries: &mut Vec<Json<'a>>, prior: Node<'a>) {
    let mut fresh = std::mem::take(entries);
    for old in prior.list("supportingInfo") {
        let kept = fresh.iter().position(|new| says_the_same(new, old)).map(|at| fresh.remove(at));
        entries.push(
            kept.map_or_else(|| cancelled(old), |new| new.with("sequence", old.get("sequence"))),
        );
    }
    // The answers and the form come first, and are written anew with each request.
    entries.iter_mut().take(2).for_each(mark_changed);
    for mut added in fresh {
        mark_changed(&mut added);
        entries.push(added.with("sequence", entries.len() + 1));
    }
}

fn cancelled(old: Node<'_>) -> Json<'_> {
    let kept = old.list("extension").filter(|one| one.str("url") != Some(url::INFO_CHANGED));
    let mut entry = Json::from(old).with("extension", json!([..kept]));
    if old.extension(url::INFO_CANCELLED).is_none() {
        entry.set(
            "modifierExtension",
            json!([extension(url::INFO_CANCELLED, "valueBoolean", true)]),
        );
        mark_changed(&mut entry);
    }
    entry
}
