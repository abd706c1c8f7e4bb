//! The profiles of the PAS version under test.

use pasgate_model::{Node, PasVersion, Severity};
use pasgate_validate::{Options, Validator};

pub(crate) struct Profiles(&'static Validator);

impl Profiles {
    pub fn new(version: PasVersion) -> Self {
        Self(Validator::builtin(version))
    }

    /// The errors against R4, the profiles that the resource declares, and `profile`.
    pub fn errors(&self, resource: Node<'_>, profile: Option<&str>) -> Vec<String> {
        let options = Options::strict().errors_only();
        let report =
            self.0.validate(resource, &profile.map_or(options, |url| options.profile(url)));
        let errors = report.findings().iter().filter(|found| found.severity == Severity::Error);
        errors.map(|error| format!("{}: {}", error.path, error.message)).collect()
    }

    pub fn must_support(&self, profile: &str) -> Vec<String> {
        let ids = self.0.must_support(profile).expect("the profiles of PAS are built in");
        ids.into_iter().map(str::to_owned).collect()
    }

    /// The must-support elements that a resource populates.
    pub fn present(&self, profile: &str, resource: Node<'_>) -> Vec<String> {
        let ids = self.0.must_support_present(resource, profile).unwrap_or_default();
        ids.into_iter().map(str::to_owned).collect()
    }
}

#[cfg(test)]
mod tests {
    use pasgate_model::pas::url::profile;
    use pasgate_model::{Bundle, Document};

    use super::*;
    use crate::case::Case;
    use crate::fresh::Fresh;
    use crate::guide::Guide;
    use crate::inputs::Inputs;
    use crate::inquiry::{self, By};

    #[test]
    fn the_built_in_inputs_and_the_inquiries_about_them_are_valid() {
        for version in PasVersion::ALL {
            let (profiles, inputs) = (Profiles::new(version), Inputs::load(None, version).unwrap());
            for (name, input) in inputs.series("") {
                let check = |body: &Document| {
                    assert_eq!(profiles.errors(body.root(), None), [""; 0], "{version} {name}")
                };
                let request = Fresh::new().request(input);
                [input, &request].into_iter().for_each(check);
                let bundle = Bundle::new(request.root());
                for (claim, by) in Case::claim(&bundle)
                    .into_iter()
                    .flat_map(|claim| [(claim, By::Item), (claim, By::Nothing)])
                {
                    let inquiry = inquiry::about(claim, by, Guide::of(version));
                    check(&inquiry::for_another_member(&inquiry));
                    check(&inquiry::by_another_provider(&inquiry, &request));
                }
            }
        }
    }

    #[test]
    fn the_built_in_inputs_use_every_must_support_element_of_a_claim() {
        for version in PasVersion::ALL {
            let (profiles, inputs) = (Profiles::new(version), Inputs::load(None, version).unwrap());
            for (prefix, profile) in
                [("must-support-", profile::CLAIM_UPDATE), ("inquiry-", profile::CLAIM_INQUIRY)]
            {
                let mut missing = profiles.must_support(profile);
                for (_, input) in inputs.series(prefix) {
                    let present =
                        profiles.present(profile, input.root().at(&["entry", "resource"]).unwrap());
                    missing.retain(|element| !present.contains(element));
                }
                assert_eq!(missing, [""; 0], "{version} {profile}");
            }
        }
    }
}
