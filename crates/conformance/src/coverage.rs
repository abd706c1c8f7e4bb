//! Which must-support elements the answers of a run have shown.

use std::collections::HashSet;

use pasgate_model::{Bundle, Node};
use serde::Serialize;

use crate::case::Case;
use crate::judge::bundle::Via;
use crate::profiles::Profiles;

const PROFILES: &str = "http://hl7.org/fhir/us/davinci-pas/StructureDefinition/profile-";

/// The profile for each type of resource, and the operation where only one has to show it.
const RESPONSE_PROFILES: [(&str, &str, Option<Via>); 9] = [
    ("claimresponse", "ClaimResponse", Some(Via::Submit)),
    ("claiminquiryresponse", "ClaimResponse", Some(Via::Inquiry)),
    ("communicationrequest", "CommunicationRequest", Some(Via::Submit)),
    ("task", "Task", None),
    ("beneficiary", "Patient", None),
    ("insurer", "Organization", None),
    ("requestor", "Organization", None),
    ("practitioner", "Practitioner", None),
    ("practitionerrole", "PractitionerRole", None),
];

#[derive(Debug, Serialize)]
pub(crate) struct Measure {
    pub operation: &'static str,
    pub profile: String,
    pub elements: usize,
    pub missing: Vec<String>,
}

struct Pool {
    via: Via,
    name: &'static str,
    resource_type: &'static str,
    measure: Measure,
}

pub(crate) struct Coverage(Vec<Pool>);

impl Coverage {
    pub fn new(profiles: &Profiles) -> Self {
        let mut pools = Vec::new();
        for (via, operation) in [(Via::Submit, "$submit"), (Via::Inquiry, "$inquire")] {
            let shown =
                RESPONSE_PROFILES.into_iter().filter(|row| row.2.is_none_or(|only| only == via));
            for (name, resource_type, _) in shown {
                let profile = format!("{PROFILES}{name}");
                let missing = profiles.must_support(&profile);
                let measure = Measure { operation, profile, elements: missing.len(), missing };
                pools.push(Pool { via, name, resource_type, measure });
            }
        }
        Self(pools)
    }

    pub fn observe(&mut self, profiles: &Profiles, via: Via, bundle: &Bundle<'_>) {
        let insurers = Case::responses(bundle).filter_map(|response| response.follow(&["insurer"]));
        let insurers: HashSet<_> = insurers.map(Node::index).collect();
        for Pool { name, resource_type, measure, .. } in
            self.0.iter_mut().filter(|pool| pool.via == via)
        {
            for resource in bundle.resources_of(resource_type) {
                if !measure.missing.is_empty()
                    && insurers.contains(&resource.index()) == (*name == "insurer")
                {
                    let present = profiles.present(&measure.profile, resource);
                    measure.missing.retain(|element| !present.contains(element));
                }
            }
        }
    }

    pub fn measures(&self) -> impl Iterator<Item = &Measure> {
        self.0.iter().map(|pool| &pool.measure)
    }

    pub fn into_measures(self) -> Vec<Measure> {
        self.0.into_iter().map(|pool| pool.measure).collect()
    }
}

#[cfg(test)]
mod tests {
    use pasgate_model::PasVersion;

    use super::*;

    /// The figures are those of the Inferno test kit's own lists.
    #[test]
    fn the_lists_are_as_long_as_those_of_inferno() {
        for (version, expected) in [
            (PasVersion::V2_0_1, [28, 11, 14, 28, 13, 16, 6, 2, 26]),
            (PasVersion::V2_2_1, [72, 11, 24, 22, 16, 19, 13, 9, 71]),
        ] {
            let coverage = Coverage::new(&Profiles::new(version));
            let lengths: Vec<_> = coverage.measures().map(|measure| measure.elements).collect();
            assert_eq!(lengths[..9], expected, "{version}");
        }
    }
}
