//! Fairness: what other servers may rightly answer is not held against them.

use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::concept;
use pasgate_model::{Bundle, Document, Json, PasVersion, json};

use crate::case::Case;
use crate::edit::document;
use crate::findings::{Findings, Status};
use crate::guide::Guide;
use crate::inputs::Inputs;

fn failures(request: &Document, answer: &Document, version: PasVersion) -> Vec<&'static str> {
    let (request, mut findings) = (Bundle::new(request.root()), Findings::default());
    let claim = Case::claim(&request).unwrap();
    super::answer::judge(&mut findings, &Bundle::new(answer.root()), claim, Guide::of(version));
    findings.with_status(Status::Failed)
}

/// The failures of an answer to `approval.json` that holds only a ClaimResponse with these members.
fn failures_of(response: &Json<'_>, version: PasVersion) -> Vec<&'static str> {
    let response = response.clone().with("resourceType", "ClaimResponse");
    let answer = json!({ "resourceType": "Bundle", "entry": [{ "resource": response }] });
    let inputs = Inputs::load(None, version).unwrap();
    failures(inputs.get("approval").unwrap(), &document(&answer), version)
}

fn items(sequences: &[u32]) -> Json<'static> {
    sequences.iter().map(|&sequence| json!({ "itemSequence": sequence })).collect()
}

#[test]
fn only_2_1_0_may_leave_out_the_resources_of_the_request() {
    let patient = json!({ "reference": "http://ehr.example.org/fhir/Patient/conf1001" });
    let response = json!({ "patient": patient, "item": items(&[1, 2]) });
    let failures = PasVersion::ALL.map(|version| failures_of(&response, version));
    assert_eq!(failures, [vec!["references"], vec![], vec!["references"]]);
}

#[test]
fn items_may_be_missing_after_an_error_or_from_a_declared_subset() {
    let partial = json!({ "item": items(&[1]) });
    let subset = partial.clone().with("meta", json!({ "security": [{ "code": "SUBSETTED" }] }));
    let error = partial.clone().with("error", json!([{ "code": { "text": "unknown" } }]));
    assert_eq!(failures_of(&partial, PasVersion::V2_0_1), ["item-sequences"]);
    assert!(failures_of(&subset, PasVersion::V2_0_1).is_empty());
    assert_eq!(failures_of(&subset, PasVersion::V2_2_1), ["item-sequences"]);
    assert!(failures_of(&error, PasVersion::V2_2_1).is_empty());
    assert_eq!(
        failures_of(&error.with("item", items(&[3])), PasVersion::V2_2_1),
        ["item-sequences"]
    );
}

#[test]
fn a_modified_item_needs_an_add_item_from_2_1_0_on() {
    let code = json!({ "url": url::REVIEW_ACTION_CODE, "valueCodeableConcept": concept(system::X12_ACTION, "A6") });
    let review = json!({ "extension": [{ "url": url::REVIEW_ACTION, "extension": [code] }] });
    let response =
        json!({ "item": [{ "itemSequence": 1, "adjudication": [review] }, { "itemSequence": 2 }] });
    let failures = PasVersion::ALL.map(|version| failures_of(&response, version));
    assert_eq!(failures, [vec![], vec!["modification"], vec!["modification"]]);
}

/// The guide's answer refers to a practitioner whom only the request holds, and in 2.2.1 its
/// quantity breaks that release's rule on units.
#[test]
fn the_referral_answer_of_the_guide_fails_only_for_its_own_defects() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let defects = [vec!["references"], vec![], vec!["references", "quantities"]];
    for (version, expected) in PasVersion::ALL.into_iter().zip(defects) {
        let examples = pasgate_testkit::examples(&shared, &format!("us.davinci-pas-{version}"));
        let example = |name: &str| {
            let file =
                examples.iter().find(|file| file.0 == format!("Bundle-{name}BundleExample.json"));
            Document::parse(file.unwrap().1.clone()).unwrap()
        };
        let request = example("ReferralAuthorization");
        let answer = example("ReferralAuthorizationResponse");
        assert_eq!(failures(&request, &answer, version), expected, "{version}");
    }
}
