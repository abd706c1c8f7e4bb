//! Keeps references closed while entries move from two Bundles into a third.

use foldhash::{HashMap, HashSet};
use uuid::Uuid;

use crate::pas::write::{derived_id, urn};
use crate::pas::{Answer, Request};
use crate::{Entry, Json, Node, Target, json};

/// Ids for the payer's entries that lack a `fullUrl` start here, clear of the other derived ids.
const FIRST_UNNAMED: u32 = 0x100_0000;

pub(super) struct Links<'a, 'r> {
    request: &'r Request<'a>,
    answer: &'r Answer<'a>,
    answer_id: Uuid,
    response_id: Uuid,
    /// The request's entry for each of the payer's copies of the patient, insurer and requestor.
    originals: HashMap<usize, Entry<'a>>,
    echoed: Vec<Entry<'a>>,
    included: HashSet<usize>,
    pending: std::collections::VecDeque<Entry<'a>>,
}

impl<'a, 'r> Links<'a, 'r> {
    pub fn new(
        request: &'r Request<'a>,
        answer: &'r Answer<'a>,
        answer_id: Uuid,
        response_id: Uuid,
    ) -> Self {
        let parties = [("patient", "patient"), ("insurer", "insurer"), ("requestor", "provider")];
        let originals = parties.into_iter().filter_map(|(in_answer, in_claim)| {
            let copy = answer.bundle().target(answer.response().get(in_answer)?).entry()?;
            let original = request.bundle().target(request.claim().get(in_claim)?).entry()?;
            (copy.resource.resource_type() == original.resource.resource_type())
                .then_some((copy.index, original))
        });
        let (echoed, included, pending) = Default::default();
        Self {
            request,
            answer,
            answer_id,
            response_id,
            originals: originals.collect(),
            echoed,
            included,
            pending,
        }
    }

    /// A Reference to a party of the Claim, which is echoed.
    pub fn party(&mut self, element: &str) -> Json<'a> {
        let reference = self.request.claim().get(element);
        self.echoed.extend(
            reference.and_then(|reference| self.request.bundle().target(reference).entry()),
        );
        self.request.reference_to(element)
    }

    /// Takes in an entry of the answer, or the request's own copy of it, and returns its address.
    pub fn include(&mut self, entry: Entry<'a>) -> Json<'a> {
        if entry == self.answer.response_entry() {
            return urn(self.response_id).into();
        }
        if entry.resource.is_resource("Claim") {
            return self.request.claim_entry().full_url().into();
        }
        let same_url =
            entry.full_url().and_then(|url| match self.request.bundle().target_of(url, None) {
                Target::Entry(original) => Some(original),
                _ => None,
            });
        if let Some(original) = self.originals.get(&entry.index).copied().or(same_url) {
            self.echoed.push(original);
            return original.full_url().into();
        }
        if self.included.insert(entry.index) {
            self.pending.push_back(entry);
        }
        self.address(entry)
    }

    fn address(&self, entry: Entry<'a>) -> Json<'a> {
        let unnamed = || urn(derived_id(self.answer_id, FIRST_UNNAMED + entry.index as u32)).into();
        entry.full_url().map_or_else(unnamed, Json::from)
    }

    /// A part of the answer, with each reference written as its target's `fullUrl`.
    pub fn relink(&mut self, node: Node<'a>) -> Json<'a> {
        let from = self.answer.bundle().entry_of(node);
        Json::map_references(node, &mut |text| {
            if let Some(target) = self.answer.bundle().target_of(text, from).entry() {
                return Some(self.include(target));
            }
            // From 2.1.0 a payer may leave out what the request holds already.
            let original =
                self.request.bundle().target_of(text, Some(self.request.claim_entry())).entry()?;
            self.echoed.push(original);
            original.full_url().map(Json::from)
        })
    }

    /// The next of the payer's entries to relay: as it was sent, and as it is relayed.
    pub fn next_payer_entry(&mut self) -> Option<(Entry<'a>, Json<'a>)> {
        let entry = self.pending.pop_front()?;
        Some((
            entry,
            json!({ "fullUrl": self.address(entry), "resource": self.relink(entry.resource) }),
        ))
    }

    /// The request's entries that were referred to, and all that they refer to.
    pub fn echoed_entries(self) -> impl Iterator<Item = Json<'a>> {
        let bundle = self.request.bundle();
        let closure = bundle.closure(self.echoed, |entry| entry.resource.is_resource("Claim"));
        closure.into_iter().map(move |entry| {
            let resource = Json::map_references(entry.resource, &mut |text| match bundle
                .target_of(text, Some(entry))
            {
                Target::ByTypeAndId(target) => target.full_url().map(Json::from),
                _ => None,
            });
            json!({ "fullUrl": entry.full_url(), "resource": resource })
        })
    }
}
