//! Answers against their Questionnaire.

use serde_json::{Value, json};

use super::{faults, resource};

fn faults_of(items: Value) -> Vec<String> {
    let is_adult = json!([{ "question": "age", "operator": ">=", "answerInteger": 18 }]);
    let at_most =
        json!([{ "url": "http://hl7.org/fhir/StructureDefinition/maxValue", "valueInteger": 130 }]);
    let questionnaire = resource(
        "Questionnaire",
        json!({ "id": "q", "status": "active", "item": [
        { "linkId": "age", "type": "integer", "required": true, "extension": at_most },
        { "linkId": "job", "type": "choice", "required": true, "enableWhen": is_adult, "answerOption": [{ "valueString": "nurse" }] },
    ] }),
    );
    let response = json!({ "status": "completed", "contained": [questionnaire], "questionnaire": "#q", "item": items });
    let faults = faults(&resource("QuestionnaireResponse", response));
    faults.iter().map(|fault| fault.replace("questionnaire QuestionnaireResponse", "")).collect()
}

#[test]
fn answers_follow_types_options_limits_and_conditions() {
    let age = |years: u32| json!({ "linkId": "age", "answer": [{ "valueInteger": years }] });
    let job = |name: &str| json!({ "linkId": "job", "answer": [{ "valueString": name }] });
    let cases: [(Value, &[&str]); 9] = [
        (json!([age(5)]), &[]),
        (json!([age(40), job("nurse")]), &[]),
        (json!([age(40)]), &[""]),
        (json!([age(5), job("nurse")]), &[".item[1]"]),
        (json!([job("nurse"), age(40)]), &[".item[1]"]),
        (json!([age(5), age(5)]), &[".item[1]"]),
        (json!([age(5), { "linkId": "other" }]), &[".item[1]"]),
        (
            json!([age(131), job("cook")]),
            &[
                ".item[0].answer[0].value.ofType(integer)",
                ".item[1].answer[0].value.ofType(string)",
            ],
        ),
        (
            json!([{ "linkId": "age", "answer": [{ "valueString": "5" }] }]),
            &[".item[0].answer[0].value.ofType(string)"],
        ),
    ];
    for (items, wanted) in cases {
        assert_eq!(faults_of(items.clone()), wanted, "{items}");
    }
}
