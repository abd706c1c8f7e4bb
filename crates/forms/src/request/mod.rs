//! The PAS request Bundle of a case.

mod claim;
mod documents;
mod parties;
mod revision;
#[cfg(test)]
mod tests;

use jiff::Timestamp;
use pasgate_model::pas::Request;
use pasgate_model::pas::url::profile;
use pasgate_model::pas::write::{collection, entry, urn};
use pasgate_model::{Json, PasVersion, json};
use uuid::Uuid;

use crate::Submission;

/// What a request needs beyond its case.
#[derive(Clone, Copy)]
pub struct Envelope<'a> {
    pub version: PasVersion,
    /// New for each request. It identifies the Bundle and the Claim.
    pub id: Uuid,
    /// The payer's NPI or payer id.
    pub insurer_id: &'a str,
    pub filled_form: &'a [u8],
    /// The request that the payer has, which this one then updates.
    pub prior: Option<&'a Request<'a>>,
}

impl<'a> Submission<'a> {
    /// The Bundle of a case whose [`Readiness`](crate::Readiness) has no issues.
    pub fn request(&self, envelope: Envelope<'a>) -> Json<'a> {
        let mut builder = Builder { submission: *self, envelope, resources: Vec::new() };
        let mut claim = builder.claim();
        let carried = envelope.prior.map(|prior| builder.revise(&mut claim, prior));
        let claim_id = named_id(&envelope.id.to_string(), "claim");
        let resources = [(claim_id, claim)].into_iter().chain(builder.resources);
        let entries =
            resources.map(|(id, resource)| entry(id, resource.with("id", id.to_string())));
        let entries = entries.chain(carried.into_iter().flatten()).collect();
        collection(envelope.id, profile::REQUEST_BUNDLE, None, self.at, entries)
    }
}

struct Builder<'a> {
    submission: Submission<'a>,
    envelope: Envelope<'a>,
    /// All but the Claim.
    resources: Vec<(Uuid, Json<'a>)>,
}

impl<'a> Builder<'a> {
    /// A name gives the same address in every request of a case, so that an update lines up.
    fn url(&self, name: &str) -> String {
        urn(named_id(self.submission.authorization_id, name))
    }

    fn reference(&self, name: &str) -> Json<'a> {
        json!({ "reference": self.url(name) })
    }

    /// Adds a resource unless one has that name, and returns a Reference to it.
    fn add(&mut self, name: &str, resource: Json<'a>) -> Json<'a> {
        let id = named_id(self.submission.authorization_id, name);
        if self.resources.iter().all(|(other, _)| *other != id) {
            self.resources.push((id, resource));
        }
        self.reference(name)
    }

    fn now(&self) -> Timestamp {
        self.submission.at
    }
}

/// FNV-1a of both texts, as a UUID.
fn named_id(scope: &str, name: &str) -> Uuid {
    const OFFSET: u128 = 0x6c62_272e_07bb_0142_62b8_2175_6295_c58d;
    const PRIME: u128 = 0x0000_0000_0100_0000_0000_0000_0000_013b;
    let bytes = name.bytes().chain([0]).chain(scope.bytes());
    let hash = bytes.fold(OFFSET, |hash, byte| (hash ^ u128::from(byte)).wrapping_mul(PRIME));
    uuid::Builder::from_random_bytes(hash.to_be_bytes()).into_uuid()
}
