use serde::{Deserialize, Serialize};

use super::url::system;
use crate::Node;

/// Who a request is about. PAS versions and senders put the member id in different places, and
/// a family shares its subscriber id, so identity takes more than one id.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Member {
    /// Every id that may be the member id, the likeliest first.
    pub ids: Vec<String>,
    /// The Patient's own identifiers, as system and value.
    pub patient_identifiers: Vec<(String, String)>,
    pub family: Option<String>,
    pub given: Option<String>,
    pub birth_date: Option<String>,
}

impl Member {
    pub fn read(patient: Option<Node<'_>>, coverage: Option<Node<'_>>) -> Self {
        let own = || patient.into_iter().flat_map(Node::identifiers);
        let typed =
            [patient, coverage].into_iter().flatten().flat_map(|owner| owner.list("identifier"));
        let typed = typed.filter(|identifier| {
            identifier.get("type").and_then(|kind| kind.code_in(system::IDENTIFIER_TYPE))
                == Some("MB")
        });
        let candidates = (typed.filter_map(|identifier| identifier.str("value")))
            .chain(own().map(|identifier| identifier.value))
            .chain(coverage.and_then(|coverage| coverage.str("subscriberId")));
        let mut ids = Vec::new();
        for id in candidates.take(MAX_IDS) {
            if !ids.iter().any(|known| known == id) {
                ids.push(id.to_owned());
            }
        }
        let text = |path: &[&str]| Some(patient?.str_at(path)?.to_owned());
        Self {
            ids,
            patient_identifiers: (own().take(MAX_IDS))
                .map(|id| (id.system.unwrap_or_default().to_owned(), id.value.to_owned()))
                .collect(),
            family: text(&["name", "family"]),
            given: text(&["name", "given"]),
            birth_date: text(&["birthDate"]),
        }
    }

    /// The member id to show.
    pub fn id(&self) -> Option<&str> {
        self.ids.first().map(String::as_str)
    }

    pub fn has_id(&self, id: &str) -> bool {
        self.ids.iter().any(|own| own == id)
    }

    /// They share an id, and nothing says that they are two people.
    pub fn is_same_person(&self, other: &Self) -> bool {
        other.ids.iter().any(|id| self.has_id(id)) && !self.contradicts(other)
    }

    /// A payer's record may have another birth date than the EHR's. With the same id and the same
    /// name, its answer is still about this person.
    pub(super) fn has_id_and_name_of(&self, other: &Self) -> bool {
        let name = |member: &Self| {
            Some((member.family.as_ref()?.to_lowercase(), member.given.as_ref()?.to_lowercase()))
        };
        let is_theirs =
            |own: &(String, String)| other.patient_identifiers.iter().any(|their| their.1 == own.1);
        self.patient_identifiers.iter().any(is_theirs)
            && name(self).is_some()
            && name(self) == name(other)
    }

    pub(super) fn contradicts(&self, other: &Self) -> bool {
        let births = self.birth_date.as_ref().zip(other.birth_date.as_ref());
        if births.is_some_and(|(a, b)| !a.starts_with(b.as_str()) && !b.starts_with(a.as_str())) {
            return true;
        }
        let pairs = || {
            let theirs = &other.patient_identifiers;
            self.patient_identifiers
                .iter()
                .flat_map(move |own| theirs.iter().map(move |their| (own, their)))
        };
        if pairs().any(|(own, their)| {
            !own.0.is_empty()
                && own.0 == their.0
                && !other.patient_identifiers.contains(own)
                && !self.patient_identifiers.contains(their)
        }) {
            return true;
        }
        // Twins share a birth date and a subscriber id. Only a name tells them apart.
        let given_names = self.given.as_ref().zip(other.given.as_ref());
        let shares_own_id = pairs().any(|(own, their)| own.1 == their.1);
        !shares_own_id && given_names.is_some_and(|(a, b)| a.to_lowercase() != b.to_lowercase())
    }
}

/// Each id is an index row, and nobody has more.
const MAX_IDS: usize = 32;

/// Shows no content.
impl std::fmt::Debug for Member {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Member(..)")
    }
}
