use serde_json::{Value, json};

use super::*;
use crate::{samples, shape};

const TODAY: Date = Date::constant(2026, 12, 1);

fn issues(readiness: &Readiness) -> Vec<String> {
    readiness.issues.iter().map(|issue| format!("{} {}", issue.field, issue.code)).collect()
}

fn after(patch: Value) -> Readiness {
    let (case, template) = samples::case();
    let patched = case.patched(&shape::read(patch).expect("well formed"), &template);
    Readiness::of(&patched.expect("the patch is taken"), &template, &[], TODAY)
}

#[test]
fn the_example_is_complete() {
    let readiness = after(json!({}));
    assert_eq!(issues(&readiness), [""; 0]);
    assert_eq!(readiness.mapping_summary.answered_questions, 6);
    assert!(readiness.active_requirement_groups.iter().all(|group| group.satisfied));
}

#[test]
fn an_answer_opens_one_branch_and_closes_another() {
    let item = json!([{"linkId": "red-flags", "answer": [{"valueBoolean": true}]}]);
    let readiness = after(json!({"questionnaireResponse": {"item": item}}));
    assert_eq!(issues(&readiness), ["questionnaireResponse.red-flag-kinds missing_answer"]);
    let groups = Vec::from_iter(
        readiness.active_requirement_groups.iter().map(|one| (&*one.link_id, one.satisfied)),
    );
    assert_eq!(groups, [("presentation", false), ("examination", true)]);
    let documents = readiness.supporting_document_requests.iter().map(|one| &one.guidance.id);
    assert_eq!(Vec::from_iter(documents), ["office-note"]);
}

#[test]
fn missing_context_and_impossible_values_block() {
    let readiness = after(json!({
        "patient": {"lastName": null, "birthDate": "2026-12-02"},
        "coverage": {"relationship": "child"},
        "providers": [{"role": "rendering", "npi": "1234567890", "lastName": "X"}],
        "services": [{"code": "72148", "startDate": "2027-01-02", "endDate": "2027-01-01"}],
    }));
    let expected = [
        "patient.lastName missing_context",
        "coverage.subscriber missing_context",
        "providers.ordering missing_context",
        "providers[0].npi invalid_npi",
        "patient.birthDate invalid_date",
        "services[0].endDate invalid_date",
    ];
    assert_eq!(issues(&readiness), expected);
}

#[test]
fn a_required_document_blocks_until_it_is_attached() {
    let (case, template) = samples::case();
    let mut source: Value = serde_json::from_str(template.source()).unwrap();
    source["documents"][0]["required"] = true.into();
    let template = Template::parse(source.to_string()).unwrap();
    let with = |kind| issues(&Readiness::of(&case, &template, &[("a", kind)], TODAY));
    assert_eq!(with(None), ["attachments.office-note missing_document"]);
    assert_eq!(with(Some("office-note")), [""; 0]);
}
