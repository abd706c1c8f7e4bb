//! Reads from a Group who is attributed to whom, and for how long.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use pasgate_model::pas::Member;
use pasgate_model::pas::url::system;
use pasgate_model::{Identifier, Issue, Node};
use serde::{Deserialize, Serialize};

use crate::Caller;
use crate::time_span::TimeSpan;

const EXTENSIONS: &str = "http://hl7.org/fhir/us/davinci-atr/StructureDefinition/";
const MAX_ISSUES: usize = 50;
/// Each member's index row repeats them.
const MAX_PROVIDERS: usize = 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Attribution {
    /// NPIs.
    providers: Vec<String>,
    during: TimeSpan,
    /// Of the member id.
    system: Option<String>,
    birth_date: Option<String>,
}

impl Attribution {
    /// `id` is the member's id under which this was found.
    pub fn admits(&self, caller: &Caller, member: &Member, id: &str, now: Timestamp) -> bool {
        let systems = member.patient_identifiers.iter().filter(|own| own.1 == id);
        let mut systems = systems.map(|own| &own.0).filter(|own| !own.is_empty()).peekable();
        // A record number of the EHR's may equal somebody else's member id.
        let is_member = match &self.system {
            Some(system) if systems.peek().is_some() => systems.any(|own| own == system),
            _ => member.id() == Some(id),
        };
        let births = self.birth_date.as_ref().zip(member.birth_date.as_ref());
        is_member
            && births.map_or(!member.has_family_id, |(listed, own)| listed == own)
            && self.during.contains(now)
            && self.providers.iter().any(|npi| caller.acts_for(npi))
    }
}

/// By member id. A Group that is inactive or a draft attributes nobody.
pub(super) fn attributions_in(
    group: Node<'_>,
) -> Result<BTreeMap<&str, Vec<Attribution>>, Vec<Issue>> {
    let list = List::read(group).map_err(|issue| vec![issue])?;
    let (mut all, mut issues) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for (at, member) in group.list("member").enumerate().filter(|(_, member)| is_current(*member)) {
        match list.attribution_of(member) {
            Ok((id, attribution)) => all.entry(id).or_default().push(attribution),
            Err(_) if issues.len() == MAX_ISSUES => break,
            Err(advice) => {
                issues.push(Issue::error("required", advice).at(format!("Group.member[{at}]")));
            }
        }
    }
    let status = atr_value(group, "ext-attributionListStatus").and_then(Node::as_str);
    if group.get("active").and_then(Node::as_bool) == Some(false) || status == Some("draft") {
        all.clear();
    }
    if issues.is_empty() { Ok(all) } else { Err(issues) }
}

/// What holds for all members.
struct List<'a> {
    contained: HashMap<&'a str, Node<'a>>,
    providers: Vec<&'a str>,
    contract: TimeSpan,
}

impl<'a> List<'a> {
    fn read(group: Node<'a>) -> Result<Self, Issue> {
        let contained = group.list("contained").filter_map(|one| Some((one.str("id")?, one)));
        let contract =
            span_of(atr_value(group, "ext-contractValidityPeriod")).ok_or_else(|| {
                Issue::error("value", "the contract's period cannot be read").at("Group.extension")
            })?;
        let mut list = Self { contained: contained.collect(), providers: Vec::new(), contract };
        let characteristics = group.list("characteristic").filter(|one| {
            one.get("code").and_then(Node::code) == Some("attributed-to")
                && one.get("exclude").and_then(Node::as_bool) == Some(false)
        });
        let named = characteristics.filter_map(|one| one.get("valueReference"));
        let recipient = atr_value(group, "atr-intended-recipient-identifier-extension");
        let own = group.identifiers().chain(recipient.and_then(Node::as_identifier));
        list.providers = npis(own.chain(named.flat_map(|reference| list.identifiers(reference))));
        if list.providers.len() > MAX_PROVIDERS {
            let advice = format!(
                "a Group names at most {MAX_PROVIDERS} NPIs for all its members; give each member its attributedProvider"
            );
            return Err(Issue::error("too-costly", advice).at("Group.identifier"));
        }
        Ok(list)
    }

    fn attribution_of(&self, member: Node<'a>) -> Result<(&'a str, Attribution), &'static str> {
        let entity = member.get("entity");
        let patient = entity.and_then(|entity| self.target(entity));
        let id = member_id(entity.into_iter().chain(patient)).ok_or(
            "pasgate cannot follow a reference into the payer's server; put the member id in entity.identifier, or contain the Patient",
        )?;
        let provider = atr_value(member, "ext-attributedProvider");
        let own = npis(provider.into_iter().flat_map(|reference| self.identifiers(reference)));
        let providers: Vec<_> = own
            .iter()
            .take(MAX_PROVIDERS)
            .chain(&self.providers)
            .map(|npi| (*npi).to_owned())
            .collect();
        if providers.is_empty() {
            return Err(
                "no NPI says to whom the member is attributed; put one in the identifier of its attributedProvider, or in Group.identifier",
            );
        }
        let period = span_of(member.get("period")).ok_or("the period cannot be read")?;
        let attribution = Attribution {
            providers,
            during: period.within(self.contract),
            system: id.system.map(str::to_owned),
            birth_date: patient.and_then(|patient| patient.str("birthDate")).map(str::to_owned),
        };
        Ok((id.value, attribution))
    }

    fn target(&self, reference: Node<'a>) -> Option<Node<'a>> {
        self.contained.get(reference.str("reference")?.strip_prefix('#')?).copied()
    }

    /// Those of a Reference, of what it contains, and of a PractitionerRole's two parties.
    fn identifiers(&self, reference: Node<'a>) -> Vec<Identifier<'a>> {
        let party = self.target(reference);
        let behind = ["organization", "practitioner"].map(|name| party?.get(name));
        let behind = behind.into_iter().flatten().flat_map(|one| [Some(one), self.target(one)]);
        [Some(reference), party]
            .into_iter()
            .chain(behind)
            .flatten()
            .flat_map(Node::identifiers)
            .collect()
    }
}

/// The identifier that is typed as the member id, or else the first.
fn member_id<'a>(owners: impl Iterator<Item = Node<'a>> + Clone) -> Option<Identifier<'a>> {
    let all = owners.flat_map(|owner| owner.list("identifier"));
    let typed = all.clone().filter(|id| id.get("type").and_then(Node::code) == Some("MB"));
    typed.chain(all).find_map(Node::as_identifier)
}

fn npis<'a>(identifiers: impl Iterator<Item = Identifier<'a>>) -> Vec<&'a str> {
    identifiers.filter(|id| id.system == Some(system::NPI)).map(|id| id.value).collect()
}

fn is_current(member: Node<'_>) -> bool {
    let change = atr_value(member, "ext-changeType").and_then(Node::as_str);
    member.get("inactive").and_then(Node::as_bool) != Some(true)
        && !matches!(change, Some("dropped" | "cancelled"))
}

fn atr_value<'a>(owner: Node<'a>, name: &str) -> Option<Node<'a>> {
    owner.extension_value(&format!("{EXTENSIONS}{name}"))
}

fn span_of(period: Option<Node<'_>>) -> Option<TimeSpan> {
    let end = |name| period?.str(name);
    TimeSpan::of_period(end("start"), end("end"))
}
