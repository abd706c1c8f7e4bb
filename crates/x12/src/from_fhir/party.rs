//! The 2010 loops: payer, requester, subscriber, dependent and providers.

use pasgate_model::Node;
use pasgate_model::pas::url::{self, system};

use super::contact::{Id, address, contact, name};
use super::{Mapper, code_of, day, unmappable};
use crate::Error;
use crate::codes::{self, bare};
use crate::review::{Level, Loop, Tier};
use crate::syntax::{Segment, segment};

const PAYER_ROLES: [&str; 4] = ["X3", "PR", "2B", "36"];
const REQUESTER_ROLES: [&str; 5] = ["1P", "FA", "2B", "36", "PR"];
const PROVIDER_ROLES: [&str; 11] =
    ["72", "73", "77", "DD", "DK", "FA", "G3", "P3", "QB", "QV", "SJ"];
const EVENT_ROLES: [&str; 3] = ["71", "AAJ", "DN"];
const SERVICE_ROLES: [&str; 2] = ["1T", "DQ"];
const SUPERVISING_ROLES: codes::Table = codes::Table(&[("DD", "assist"), ("DQ", "supervisor")]);
/// PRV01 for the roles that have one of their own. All others are performing.
const SPECIALTY_ROLES: codes::Table = codes::Table(&[
    ("AT", "71"),
    ("OP", "72"),
    ("OT", "73"),
    ("AD", "AAJ"),
    ("AS", "DD"),
    ("OR", "DK"),
    ("RF", "DN"),
    ("PC", "P3"),
]);

impl<'a> Mapper<'_, 'a> {
    /// The levels from the payer down to the patient, for a Claim or a ClaimResponse.
    pub(super) fn parties(
        &mut self,
        owner: Node<'a>,
        coverage: Option<Node<'a>>,
    ) -> Result<Vec<Level>, Error> {
        let level = |tier, name| Level::new(tier, Loop::default(), vec![name]);
        let mut levels = vec![level(Tier::Payer, self.payer(owner)?)];
        levels.extend(self.requester(owner)?.map(|requester| level(Tier::Requester, requester)));
        let patient = self
            .target(owner.get("patient"))
            .ok_or_else(|| unmappable("the patient is missing"))?;
        let holder = coverage.and_then(|coverage| self.bundle.follow(coverage, &["subscriber"]));
        let relationship =
            coverage.and_then(|coverage| relationship(coverage.get("relationship")?));
        let is_self =
            holder == Some(patient) || relationship.map_or(holder.is_none(), |code| code == "18");
        let subscriber = if is_self { Some(patient) } else { holder };
        levels.push(level(Tier::Subscriber, self.subscriber(subscriber, coverage, is_self)?));
        if !is_self {
            let mut dependent = self.person("QC", Some(patient), None);
            let birth_order = patient.get("multipleBirthInteger").and_then(Node::as_number);
            dependent.add([
                segment!("INS", 1 => "N", 2 => relationship.unwrap_or("G8"), 17 => birth_order),
            ]);
            levels.push(level(Tier::Dependent, dependent));
        }
        Ok(levels)
    }

    /// The resource behind a Reference, or else the Reference, which may hold an identifier.
    fn target(&self, reference: Option<Node<'a>>) -> Option<Node<'a>> {
        self.bundle.resolve(reference?).or(reference)
    }

    fn payer(&self, owner: Node<'a>) -> Result<Loop, Error> {
        let insurer = self.target(owner.get("insurer"));
        let own = insurer.and_then(|insurer| {
            let any = || Some(("PI", bare(insurer.identifiers().next()?.value)));
            identifier(insurer, &["PI", "XV", "46", "24"]).or_else(any)
        });
        let id = self.settings.payer_id.as_deref().map(|id| ("PI", id)).or(own);
        let id = id.ok_or_else(|| {
            unmappable("the insurer has no identifier; give it one, or set the payer's payer_id")
        })?;
        let role = insurer.and_then(|insurer| role(insurer, &PAYER_ROLES)).unwrap_or("X3");
        Ok(Loop(vec![name(role, insurer, Some(id))]))
    }

    /// A response Bundle need not hold the requester, and a 278 response can do without.
    fn requester(&self, owner: Node<'a>) -> Result<Option<Loop>, Error> {
        let party = self.target(owner.get("provider").or(owner.get("requestor")));
        let role = party.and_then(|party| role(party, &REQUESTER_ROLES)).unwrap_or("1P");
        let requester = party.and_then(|party| self.provider(role, party, None));
        if owner.is_resource("Claim")
            && requester.as_ref().and_then(|requester| requester.get("NM1", 9)).is_none()
        {
            return Err(unmappable(
                "the requesting provider needs an NPI, an EIN or an ETIN among its identifiers",
            ));
        }
        Ok(requester)
    }

    fn subscriber(
        &mut self,
        person: Option<Node<'a>>,
        coverage: Option<Node<'a>>,
        is_self: bool,
    ) -> Result<Loop, Error> {
        let typed = |owner: Option<Node<'a>>, kind| {
            let mut identifiers =
                owner?.list("identifier").filter(|id| identifier_type(*id) == kind);
            identifiers.find_map(|id| {
                id.str("value")
                    .filter(|_| codes::NAME_IDS.x12_of_system(id.str("system")).is_none())
            })
        };
        let subscriber_id = coverage.and_then(|coverage| coverage.str("subscriberId"));
        // A record number or a social security number is never taken for the member id.
        let id = (subscriber_id.filter(|_| self.settings.prefer_subscriber_id))
            .or_else(|| typed(person, Some("MB")))
            .or_else(|| typed(coverage.filter(|_| is_self), Some("MB")))
            .or_else(|| typed(person, None))
            .or(subscriber_id)
            .or_else(|| typed(coverage, Some("MB")))
            .ok_or_else(|| unmappable("the member id is missing: give the Patient or the Coverage an identifier of type MB"))?;
        let mut subscriber = self.person("IL", person, Some(("MI", bare(id))));
        let mut classes = coverage.into_iter().flat_map(|coverage| coverage.list("class"));
        let group = classes.find(|class| class.get("type").and_then(Node::code) == Some("group"));
        subscriber.add(
            group.and_then(|group| Some(segment!("REF", 1 => "6P", 2 => group.str("value")?))),
        );
        let status = person.and_then(|person| code_of(person, url::MILITARY_STATUS));
        subscriber.add(status.map(|status| segment!("INS", 1 => "Y", 2 => "18", 8 => status)));
        Ok(subscriber)
    }

    fn person(&mut self, role: &str, person: Option<Node<'a>>, id: Id<'_>) -> Loop {
        let mut segments = Loop(vec![name(role, person, id)]);
        let Some(person) = person else { return segments };
        segments.add(references(person).chain(address(person)));
        match person.str("birthDate").map(day) {
            Some(Ok(born)) => {
                let gender = person.str("gender").and_then(|gender| codes::GENDERS.x12(gender));
                segments.add([segment!("DMG", 1 => "D8", 2 => born, 3 => gender)]);
            }
            Some(Err(_)) => self.note("DMG: a birth date without a day has no place"),
            None => {}
        }
        segments
    }

    /// A member of `Claim.careTeam`, as loop 2010EA or 2010F.
    pub(super) fn team_member(&mut self, member: Node<'a>, tier: Tier) -> Option<Loop> {
        let own_roles: &[&str] = if tier == Tier::Event { &EVENT_ROLES } else { &SERVICE_ROLES };
        let stated = member.get("role").into_iter().flat_map(Node::codings);
        let mut stated =
            stated.map(|coding| SUPERVISING_ROLES.x12(coding.code).unwrap_or(coding.code));
        let role = stated.find(|code| PROVIDER_ROLES.contains(code) || own_roles.contains(code));
        let role = role.or(self.settings.provider_role.as_deref()).unwrap_or("SJ");
        let party = self.target(member.get("provider"));
        let provider =
            party.and_then(|party| self.provider(role, party, member.get("qualification")));
        if provider.is_none() {
            self.note(
                "a care team member without a name or an identifier in the Bundle is left out",
            );
        }
        provider
    }

    /// An Organization, a Practitioner, a Location, or whoever stands behind a PractitionerRole.
    pub(super) fn provider(
        &self,
        role: &str,
        party: Node<'a>,
        qualification: Option<Node<'a>>,
    ) -> Option<Loop> {
        let behind = |key| {
            self.target(party.get(key))
                .filter(|named| named.get("name").or(named.get("identifier")).is_some())
        };
        let named = behind("practitioner").or_else(|| behind("organization")).unwrap_or(party);
        let id = [named, party]
            .into_iter()
            .find_map(|owner| identifier(owner, &["XX", "24", "46", "34"]));
        let header = name(role, Some(named), id);
        header.get(3).or(header.get(9))?;
        let mut segments = Loop(vec![header]);
        segments.add(references(named));
        let places = [Some(named), self.bundle.follow(party, &["location"])];
        segments.add(
            places
                .into_iter()
                .flatten()
                .map(address)
                .find(|lines| !lines.is_empty())
                .unwrap_or_default(),
        );
        segments.add(contact(party).or_else(|| contact(named)));
        let specialties =
            qualification.into_iter().chain(party.list("specialty")).flat_map(Node::codings);
        let mut taxonomies = specialties.filter(|coding| {
            coding.is_of(codes::TAXONOMY) || coding.code.len() == 10 && coding.code.ends_with('X')
        });
        let kind = SPECIALTY_ROLES.x12(role).unwrap_or("PE");
        segments.add(
            taxonomies
                .next()
                .map(|taxonomy| segment!("PRV", 1 => kind, 2 => "PXC", 3 => taxonomy.code)),
        );
        Some(segments)
    }
}

fn role<'a>(organization: Node<'a>, allowed: &[&str]) -> Option<&'a str> {
    organization
        .list("type")
        .filter_map(|kind| kind.code_in(codes::ENTITY))
        .find(|code| allowed.contains(code))
}

/// INS02, which knows only spouse, child and other.
fn relationship(concept: Node<'_>) -> Option<&'static str> {
    let known = concept.codings().find_map(|coding| {
        codes::RELATIONSHIPS.x12(codes::RELATIONSHIPS.fhir(coding.code).unwrap_or(coding.code))
    });
    known.or(concept.code().map(|_| "G8"))
}

fn identifier_type(identifier: Node<'_>) -> Option<&str> {
    let kind = identifier.get("type")?;
    kind.code_in(system::IDENTIFIER_TYPE).or(kind.code())
}

/// The identifier whose qualifier comes first in `wanted`.
fn identifier<'a>(owner: Node<'a>, wanted: &[&'static str]) -> Id<'a> {
    let qualifier = |identifier: Node<'a>| {
        let by_type = match identifier_type(identifier) {
            Some("payerid") => Some("PI"),
            Some("NPI" | "npi") => Some("XX"),
            Some("TAX") => Some("24"),
            _ => None,
        };
        let system = identifier.str("system");
        codes::NAME_IDS
            .x12_of_system(system)
            .or(by_type)
            .or(system?.strip_prefix(codes::NAME_ID_SYSTEM))
    };
    wanted.iter().find_map(|&wanted| {
        let mut found =
            owner.list("identifier").filter(|&identifier| qualifier(identifier) == Some(wanted));
        Some((wanted, found.find_map(|identifier| identifier.str("value"))?))
    })
}

fn references(owner: Node<'_>) -> impl Iterator<Item = Segment> {
    let references = owner.identifiers().filter_map(|identifier| {
        let qualifier = identifier.system?.strip_prefix(codes::REFERENCE_SYSTEM)?;
        let (qualifier, state) = qualifier.split_once(':').unwrap_or((qualifier, ""));
        Some(segment!("REF", 1 => qualifier, 2 => identifier.value, 3 => state))
    });
    references.take(3)
}
