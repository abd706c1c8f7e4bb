use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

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
    /// A dependent who goes by the subscriber's id.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_family_id: bool,
    pub family: Option<String>,
    pub given: Option<String>,
    pub birth_date: Option<String>,
}

impl Member {
    pub fn read<'a>(patient: Option<Node<'a>>, coverage: Option<Node<'a>>) -> Self {
        let own = || patient.into_iter().flat_map(Node::identifiers);
        let of_type = |owner: Option<Node<'a>>, fits: fn(Option<&str>) -> bool| {
            let identifiers = owner.into_iter().flat_map(|owner| owner.list("identifier"));
            let fitting = identifiers.filter(move |id| {
                fits(id.get("type").and_then(|kind| kind.code_in(system::IDENTIFIER_TYPE)))
            });
            fitting.filter_map(|id| id.str("value"))
        };
        let subscriber_id = coverage.and_then(|coverage| coverage.str("subscriberId"));
        // A record number or the like is the member id only for want of any other.
        let candidates = (of_type(patient, |kind| kind == Some("MB")))
            .chain(of_type(coverage, |kind| kind == Some("MB")))
            .chain(of_type(patient, |kind| kind.is_none()))
            .chain(subscriber_id)
            .chain(own().map(|identifier| identifier.value));
        let mut ids: Vec<String> = Vec::new();
        for id in candidates.take(MAX_IDS) {
            if !ids.iter().any(|known| known == id) {
                ids.push(id.to_owned());
            }
        }
        let text = |path: &[&str]| Some(patient?.str_at(path)?.to_owned());
        let relationship = coverage.and_then(|coverage| coverage.get("relationship")?.code());
        let mut known_by = own().map(|id| id.value).chain(ids.first().map(String::as_str));
        let has_family_id = relationship.is_some_and(|code| !matches!(code, "self" | "18"))
            && known_by.any(|id| Some(id) == subscriber_id);
        Self {
            has_family_id,
            ids,
            patient_identifiers: (own().take(MAX_IDS))
                .map(|id| {
                    (
                        id.system
                            .filter(|own| *own != system::UNKNOWN_MEMBER_ID)
                            .unwrap_or_default()
                            .to_owned(),
                        id.value.to_owned(),
                    )
                })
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
        self.shares_patient_id(other)
            && names_agree(&self.given, &other.given) == Some(true)
            && names_agree(&self.family, &other.family) == Some(true)
    }

    pub(super) fn contradicts(&self, other: &Self) -> bool {
        let births = self.birth_date.as_ref().zip(other.birth_date.as_ref());
        if births.is_some_and(|(a, b)| !one_starts_the_other(a, b)) {
            return true;
        }
        let (own, theirs) = (&self.patient_identifiers, &other.patient_identifiers);
        let mut only_own = own.iter().filter(|id| !id.0.is_empty() && !theirs.contains(id));
        if only_own.any(|id| theirs.iter().any(|their| their.0 == id.0 && !own.contains(their))) {
            return true;
        }
        // Twins share a birth date and the family's id. Only a name tells them apart.
        let is_identified =
            self.shares_patient_id(other) && !self.has_family_id && !other.has_family_id;
        let given_names = self.given.as_deref().zip(other.given.as_deref());
        if (self.has_family_id || other.has_family_id)
            && given_names.is_some_and(|(a, b)| letters(a) != letters(b))
        {
            return true;
        }
        !is_identified
            && (names_agree(&self.given, &other.given) == Some(false)
                || (births.is_none() && names_agree(&self.family, &other.family) == Some(false)))
    }

    fn shares_patient_id(&self, other: &Self) -> bool {
        self.patient_identifiers
            .iter()
            .any(|own| other.patient_identifiers.iter().any(|their| their.1 == own.1))
    }
}

/// Payers write capitals, drop accents and punctuation, and cut names short. `None` if one is absent.
fn names_agree(a: &Option<String>, b: &Option<String>) -> Option<bool> {
    Some(one_starts_the_other(&letters(a.as_ref()?), &letters(b.as_ref()?)))
}

fn letters(name: &str) -> String {
    name.nfd().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn one_starts_the_other(a: &str, b: &str) -> bool {
    a.starts_with(b) || b.starts_with(a)
}

/// Each id is an index row, and nobody has more.
const MAX_IDS: usize = 32;

/// Shows no content.
impl std::fmt::Debug for Member {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Member(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Document;

    fn member(identifier_type: &str, relationship: &str) -> Member {
        let kind = format!(
            r#"{{"coding":[{{"system":"{}","code":"{identifier_type}"}}]}}"#,
            system::IDENTIFIER_TYPE
        );
        let patient = format!(r#"{{"identifier":[{{"type":{kind},"value":"own"}}]}}"#);
        let coverage = format!(
            r#"{{"subscriberId":"family","relationship":{{"coding":[{{"code":"{relationship}"}}]}}}}"#
        );
        let [patient, coverage] =
            [patient, coverage].map(|text| Document::parse(text).expect("it is JSON"));
        Member::read(Some(patient.root()), Some(coverage.root()))
    }

    #[test]
    fn a_record_number_is_not_taken_for_the_member_id() {
        let cases = [
            ("MB", "child", "own", false),
            ("MR", "self", "family", false),
            ("MR", "child", "family", true),
        ];
        for (identifier_type, relationship, id, has_family_id) in cases {
            let member = member(identifier_type, relationship);
            assert_eq!((member.id(), member.has_family_id), (Some(id), has_family_id));
        }
    }
}
