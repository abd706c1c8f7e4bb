use super::item::{is_cancellation, reference_numbers};
use super::url::{self, system};
use super::{Item, Member};
use crate::{Bundle, Entry, Issue, Node};

/// Whether defects whose meaning is certain are errors or warnings.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Strictness {
    #[default]
    Lenient,
    Strict,
}

/// A request or inquiry Bundle: a Claim, and the resources it refers to.
pub struct Request<'a> {
    bundle: Bundle<'a>,
    claim: Entry<'a>,
}

impl<'a> Request<'a> {
    /// Fails unless `node` is a Bundle whose first entry is a Claim.
    pub fn read(node: Node<'a>) -> Result<Self, Issue> {
        if !node.is_resource("Bundle") {
            return Err(Issue::error(
                "structure",
                "a PAS request is a Bundle; put the Claim and the resources it refers to in one",
            ));
        }
        let bundle = Bundle::new(node);
        match bundle.entries().first().copied() {
            Some(claim) if claim.index == 0 && claim.resource.is_resource("Claim") => {
                Ok(Self { bundle, claim })
            }
            _ => Err(Issue::error("structure", "the first entry of the Bundle must be the Claim")
                .at("Bundle.entry[0]")),
        }
    }

    pub fn bundle(&self) -> &Bundle<'a> {
        &self.bundle
    }

    pub fn claim(&self) -> Node<'a> {
        self.claim.resource
    }

    pub fn claim_entry(&self) -> Entry<'a> {
        self.claim
    }

    /// The resource that a Reference of the Claim points at, such as `["insurer"]`.
    pub fn follow(&self, path: &[&str]) -> Option<Node<'a>> {
        self.bundle.follow(self.claim(), path)
    }

    /// The focal coverage, or else the first.
    pub fn coverage(&self) -> Option<Node<'a>> {
        let mut insurances = self.claim().list("insurance");
        let focal = insurances
            .clone()
            .find(|insurance| insurance.get("focal").and_then(Node::as_bool) == Some(true));
        self.bundle.follow(focal.or_else(|| insurances.next())?, &["coverage"])
    }

    pub fn member(&self) -> Member {
        // A Reference may name the patient by identifier alone.
        Member::read(self.follow(&["patient"]).or(self.claim().get("patient")), self.coverage())
    }

    pub fn insurer_ids(&self) -> Vec<&'a str> {
        party_ids(&self.bundle, self.claim().get("insurer"))
    }

    /// The ids of whoever asks: the organization's before the practitioner's, NPIs first.
    pub fn requester_ids(&self) -> Vec<&'a str> {
        party_ids(&self.bundle, self.claim().get("provider"))
    }

    /// The ids of the care team and of the facility.
    pub fn performer_ids(&self) -> Vec<&'a str> {
        let team = self.claim().list("careTeam").filter_map(|member| member.get("provider"));
        let facility =
            self.follow(&["facility"]).and_then(|location| location.get("managingOrganization"));
        let mut ids = party_ids(&self.bundle, team.chain(facility));
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    pub fn items(&self) -> impl Iterator<Item = Item<'a>> + use<'a> {
        let items = self.claim().list("item");
        items.filter_map(|node| Some(Item { node, sequence: node.get("sequence")?.as_u32()? }))
    }

    pub fn diagnosis_codes(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.claim()
            .list("diagnosis")
            .filter_map(|diagnosis| diagnosis.get("diagnosisCodeableConcept")?.code())
    }

    /// The authorization and administration reference numbers on the Claim and its items.
    pub fn reference_numbers(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        [self.claim()].into_iter().chain(self.claim().list("item")).flat_map(reference_numbers)
    }

    /// Whether the request asks for an expedited review.
    pub fn is_urgent(&self) -> bool {
        let level = self.claim().extension_value(url::LEVEL_OF_SERVICE_CODE).and_then(Node::code);
        matches!(level, Some("U" | "03"))
            || self.claim().get("priority").and_then(Node::code) == Some("stat")
    }

    pub fn is_update(&self) -> bool {
        self.related().is_some()
    }

    /// The `Claim.related` that names the Claim which this one changes.
    pub fn related(&self) -> Option<Node<'a>> {
        self.claim().list("related").find(|related| {
            related.get("relationship").and_then(Node::code).is_none_or(|code| code != "associated")
        })
    }

    /// Whether it cancels the whole, or is an update whose items are all cancelled.
    pub fn leaves_nothing(&self) -> bool {
        self.cancels_everything() || (self.is_update() && self.items().all(Item::is_cancelled))
    }

    /// Whether the Claim itself, not only an item, is marked as a cancellation.
    pub fn cancels_everything(&self) -> bool {
        is_cancellation(self.claim())
    }
}

/// The identifier values of the parties behind some References. A PractitionerRole stands for its
/// organization and its practitioner.
pub(super) fn party_ids<'a>(
    bundle: &Bundle<'a>,
    references: impl IntoIterator<Item = Node<'a>>,
) -> Vec<&'a str> {
    let mut identifiers = Vec::new();
    for reference in references {
        let party = bundle.resolve(reference);
        let role = party.filter(|party| party.is_resource("PractitionerRole"));
        let behind =
            ["organization", "practitioner"].into_iter().filter_map(|name| role?.get(name));
        let behind = behind.flat_map(|reference| [bundle.resolve(reference), Some(reference)]);
        identifiers
            .extend(behind.chain([party, Some(reference)]).flatten().flat_map(Node::identifiers));
    }
    identifiers.sort_by_key(|identifier| identifier.system != Some(system::NPI));
    identifiers.into_iter().map(|identifier| identifier.value).collect()
}
