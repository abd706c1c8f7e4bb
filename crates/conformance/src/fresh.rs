//! Makes an input a new request: a server may take the same content for a retry.

use std::collections::HashMap;

use jiff::Timestamp;
use pasgate_model::pas::url;
use pasgate_model::pas::write::{instant, urn};
use pasgate_model::{Bundle, Document, Node};
use uuid::Uuid;

use crate::edit::Edits;

const UUID_PREFIX: &str = "urn:uuid:";

/// Gives the same old identifier the same new one, so that an update still names its predecessor.
pub(crate) struct Fresh {
    now: String,
    claim_ids: HashMap<String, Uuid>,
    values: HashMap<String, String>,
}

impl Fresh {
    pub fn new() -> Self {
        Self { now: instant(Timestamp::now()), claim_ids: HashMap::new(), values: HashMap::new() }
    }

    pub fn request(&mut self, input: &Document) -> Document {
        let (root, mut edits) = (input.root(), Edits::default());
        edits.replace(root.get("id"), Uuid::new_v4().to_string());
        edits.replace(root.get("timestamp"), self.now.clone());
        if let Some(old) = root.at(&["identifier", "value"]) {
            edits.replace(old, new_value(old.as_str().unwrap_or_default()));
        }
        let bundle = Bundle::new(root);
        for entry in bundle.entries().iter().filter(|entry| entry.resource.is_resource("Claim")) {
            let id = self.claim_id(entry.full_url(), entry.resource.str("id"));
            edits.replace(entry.resource.get("id"), id.to_string());
            edits.replace(entry.node.get("fullUrl"), entry.full_url().map(|url| moved(url, id)));
            edits.replace(entry.resource.get("created"), self.now.clone());
            for old in traced_identifiers(entry.resource).filter_map(|id| id.get("value")) {
                let text = old.as_str().unwrap_or_default();
                let new = self.values.entry(text.to_owned()).or_insert_with(|| new_value(text));
                edits.replace(old, new.clone());
            }
        }
        for (reference, text) in root.references() {
            let (prefix, name) = split_name(text);
            let may_be_claim = prefix == UUID_PREFIX || prefix.ends_with("Claim/");
            if let Some(&id) = self.claim_ids.get(name).filter(|_| may_be_claim) {
                edits.replace(reference.get("reference"), moved(text, id));
            }
        }
        edits.apply(root)
    }

    fn claim_id(&mut self, full_url: Option<&str>, id: Option<&str>) -> Uuid {
        let names = || full_url.map(|url| split_name(url).1).into_iter().chain(id);
        let known = names().next().and_then(|name| self.claim_ids.get(name).copied());
        let new = known.unwrap_or_else(Uuid::new_v4);
        self.claim_ids.extend(names().map(|name| (name.to_owned(), new)));
        new
    }
}

/// The Claim's own identifiers, its predecessor's, and its items' trace numbers.
fn traced_identifiers(claim: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    let prior = claim.list("related").flat_map(|related| {
        [related.at(&["claim", "identifier"]), related.get("reference")].into_iter().flatten()
    });
    let traces = claim.list("item").flat_map(|item| item.extensions(url::ITEM_TRACE_NUMBER));
    let traces = traces.filter_map(|trace| trace.get("valueIdentifier"));
    claim.list("identifier").chain(prior).chain(traces)
}

/// A unique value in the form of the old one, and otherwise fit for any X12 reference number.
pub(crate) fn new_value(old: &str) -> String {
    let id = Uuid::new_v4();
    if old.starts_with("urn:") { urn(id) } else { format!("{:X}", id.simple())[..20].to_owned() }
}

/// The address beside `url` that ends in `id`. Relative references keep their meaning under it.
pub(crate) fn moved(url: &str, id: Uuid) -> String {
    format!("{}{id}", split_name(url).0)
}

fn split_name(url: &str) -> (&str, &str) {
    url.split_at(url.rfind(['/', ':']).map_or(0, |at| at + 1))
}

#[cfg(test)]
mod tests {
    use pasgate_model::PasVersion;

    use super::*;
    use crate::case::{Case, trace_numbers};
    use crate::inputs::Inputs;

    fn marks(request: &Document) -> Vec<String> {
        let bundle = Bundle::new(request.root());
        let claim = Case::claim(&bundle).unwrap();
        let identifiers = [request.root(), claim.resource].map(|of| of.identifiers().next());
        let traces = claim.items().flat_map(|(_, item)| trace_numbers(item));
        let marks = identifiers.into_iter().map(|id| id.unwrap().value).chain(traces);
        marks.chain(claim.full_url()).map(str::to_owned).collect()
    }

    #[test]
    fn two_runs_share_no_identifier() {
        let inputs = Inputs::load(None, PasVersion::V2_2_1).unwrap();
        let input = inputs.get("approval").unwrap();
        let [first, second] = [(); 2].map(|()| marks(&Fresh::new().request(input)));
        assert_eq!(first.len(), 5);
        assert!(first.iter().all(|mark| !second.contains(mark) && !marks(input).contains(mark)));
    }

    #[test]
    fn an_update_names_the_renewed_claim_before_it() {
        for version in PasVersion::ALL {
            let (inputs, mut fresh) = (Inputs::load(None, version).unwrap(), Fresh::new());
            let steps: Vec<_> =
                inputs.series("update-").map(|(_, input)| fresh.request(input)).collect();
            assert_eq!(steps.len(), 4);
            for pair in steps.windows(2) {
                let [before, after] = [0, 1].map(|at| Bundle::new(pair[at].root()));
                let [before, after] = [&before, &after].map(|bundle| Case::claim(bundle).unwrap());
                let named = after.resource.at(&["related", "claim"]).unwrap();
                assert!(named.identifiers().eq(before.resource.identifiers()));
                if version != PasVersion::V2_0_1 {
                    assert_eq!(named.str("reference"), before.full_url());
                    assert!(after.bundle.resolve(named).unwrap().same_content(before.resource));
                }
            }
        }
    }
}
