use pasgate_model::pas::url;
use pasgate_model::{Document, Node, Target};
use serde_json::{Value, json as body};

use super::*;
use crate::samples::{self, enclosure};

fn request(version: PasVersion, case: Value, files: &[&str], prior: Option<&Document>) -> Document {
    let case = samples::case_of(case);
    let enclosures = Vec::from_iter(files.iter().map(|id| enclosure(id, "text/plain", b"note")));
    let prior = prior.map(|prior| Request::read(prior.root()).expect("it is a request"));
    let envelope = Envelope {
        version,
        id: Uuid::new_v4(),
        insurer_id: "87726",
        filled_form: b"%PDF",
        prior: prior.as_ref(),
    };
    let bundle = samples::submission(&case, &enclosures).request(envelope);
    bundle.to_document().expect("it is JSON")
}

fn dependent() -> Value {
    let mut case = samples::body();
    case["urgency"] = "expedited".into();
    case["notes"] = "Please call.".into();
    case["coverage"]["relationship"] = "spouse".into();
    case["coverage"]["subscriber"] =
        body!({"firstName": "An", "lastName": "Trần", "memberId": "W1"});
    case["requestedBy"]["taxId"] = "12-3456789".into();
    case["locations"]["referring"] = body!({"name": "Example Family Practice"});
    case["diagnoses"] = body!([{"code": "M5416"}, {"code": "I10"}]);
    case["services"] = body!([{"code": "72148", "modifiers": ["26", "RT"], "startDate": "2027-01-01", "endDate": "2027-01-31"}]);
    case
}

fn unresolved(request: &Request<'_>) -> usize {
    let references = request.bundle().node().references();
    references
        .filter(|(node, _)| !matches!(request.bundle().target(*node), Target::Entry(_)))
        .count()
}

#[test]
fn the_request_says_what_the_case_says() {
    for version in PasVersion::ALL {
        let document = request(version, dependent(), &["a"], None);
        let request = Request::read(document.root()).unwrap();
        assert_eq!(unresolved(&request), 0);
        assert_eq!(request.member().id(), Some("W2200417"));
        assert_eq!(request.member().family.as_deref(), Some("Nguyễn"));
        assert_eq!(request.coverage().unwrap().str("subscriberId"), Some("W1"));
        assert_eq!(
            (request.insurer_ids(), request.requester_ids()[0]),
            (vec!["87726"], "8189991234")
        );
        assert_eq!(request.performer_ids(), ["1234567893", "1245319599"]);
        assert_eq!(Vec::from_iter(request.diagnosis_codes()), ["M54.16", "I10"]);
        assert!(request.is_urgent() && !request.is_update());
        let answers = request.follow(&["supportingInfo", "valueReference"]).unwrap();
        assert_eq!(
            answers.str_at(&["item", "item", "answer", "valueCoding", "display"]),
            Some("Radiculopathy")
        );
        let data = request
            .bundle()
            .resources_of("DocumentReference")
            .map(|one| one.str_at(&["content", "attachment", "data"]));
        assert_eq!(Vec::from_iter(data.flatten()), ["JVBERg==", "bm90ZQ=="]);
    }
}

#[test]
fn an_update_keeps_sequences_and_marks_what_it_touches() {
    fn marks(claim: Node<'_>, list: &str) -> Vec<String> {
        let mark = |entry: Node<'_>, url, mark| entry.extension(url).map_or("", |_| mark);
        Vec::from_iter(claim.list(list).map(|entry| {
            let sequence = entry.get("sequence").map_or("", Node::raw);
            format!(
                "{sequence}{}{}",
                mark(entry, url::INFO_CHANGED, "*"),
                mark(entry, url::INFO_CANCELLED, "x")
            )
        }))
    }
    for version in PasVersion::ALL {
        let mut more = samples::body();
        more["services"][0]["quantity"] = 2.into();
        more["providers"][0]["npi"] = "1679576722".into();
        let first = request(version, samples::body(), &["a", "b"], None);
        let second = request(version, more.clone(), &["b", "c"], Some(&first));
        let third = request(version, more, &["b", "c", "d"], Some(&second));
        let [first, second, third] =
            [&first, &second, &third].map(|one| Request::read(one.root()).unwrap());

        let named = second.related().unwrap().str_at(&["claim", "identifier", "value"]);
        assert_eq!(named, first.claim().str_at(&["identifier", "value"]));
        assert_eq!(unresolved(&second), 0);
        assert_eq!(marks(second.claim(), "item"), ["1*"]);
        assert_eq!(
            second.items().next().unwrap().extension_code(url::CERTIFICATION_TYPE),
            Some("S")
        );
        assert_eq!(marks(second.claim(), "supportingInfo"), ["1*", "2*", "3*x", "4", "5*"]);
        assert_eq!(marks(third.claim(), "item"), ["1"]);
        assert_eq!(marks(third.claim(), "supportingInfo"), ["1*", "2*", "3x", "4", "5", "6*"]);
        let claims = 1 + usize::from(version.dialect().update_includes_prior_claim);
        assert_eq!(third.bundle().resources_of("Claim").count(), claims);
    }
}
