use pasgate_model::Document;
use serde_json::{Value as Body, json};

use super::*;
use crate::{Refusal, shape};

fn load(items: Body) -> Result<Questionnaire, String> {
    let set = json!({"resourceType": "ValueSet", "id": "sides", "compose": {"include": [
        {"system": "urn:s", "concept": [{"code": "l", "display": "Left"}, {"code": "r"}]}]}});
    let text = json!({"resourceType": "Questionnaire", "contained": [set], "item": items});
    Questionnaire::read(Document::parse(text.to_string()).expect("it is JSON").root())
}

fn response(answers: &[(&str, Body)]) -> QuestionnaireResponse {
    let items =
        answers.iter().map(|(link_id, answer)| json!({"linkId": link_id, "answer": answer}));
    shape::read(json!({"item": Vec::from_iter(items)})).expect("the answers are well formed")
}

fn when(question: &str, value: bool) -> Body {
    json!([{"question": question, "operator": "=", "answerBoolean": value}])
}

fn answered(response: &QuestionnaireResponse) -> Vec<&str> {
    response.item.iter().map(|item| item.link_id.as_str()).collect()
}

#[test]
fn every_operator_works_on_its_types() {
    let mg = |value: i32, unit: &str| json!({"value": value, "unit": unit});
    let cases = [
        ("integer", "exists", "Boolean", json!(true), json!([{"valueInteger": 0}]), true),
        ("integer", "exists", "Boolean", json!(true), json!([]), false),
        ("integer", "exists", "Boolean", json!(false), json!([]), true),
        (
            "integer",
            "=",
            "Integer",
            json!(6),
            json!([{"valueInteger": 5}, {"valueInteger": 6}]),
            true,
        ),
        (
            "integer",
            "!=",
            "Integer",
            json!(6),
            json!([{"valueInteger": 5}, {"valueInteger": 6}]),
            false,
        ),
        ("integer", "!=", "Integer", json!(6), json!([]), true),
        ("integer", ">", "Integer", json!(6), json!([{"valueInteger": 6}]), false),
        ("integer", ">=", "Integer", json!(6), json!([{"valueInteger": 6}]), true),
        ("integer", "<", "Integer", json!(6), json!([]), false),
        ("decimal", "<", "Integer", json!(6), json!([{"valueDecimal": 5.9}]), true),
        ("decimal", "<=", "Decimal", json!(5.5), json!([{"valueInteger": 6}]), false),
        ("date", ">", "Date", json!("2026-01-31"), json!([{"valueDate": "2026-02-01"}]), true),
        ("time", "<", "Time", json!("09:00:00"), json!([{"valueTime": "10:00:00"}]), false),
        (
            "dateTime",
            "=",
            "DateTime",
            json!("2026-01-01T05:00:00Z"),
            json!([{"valueDateTime": "2026-01-01T00:00:00-05:00"}]),
            true,
        ),
        ("string", "=", "String", json!("a"), json!([{"valueString": "A"}]), false),
        ("quantity", ">", "Quantity", mg(5, "mg"), json!([{"valueQuantity": mg(6, "mg")}]), true),
        ("quantity", ">", "Quantity", mg(5, "mg"), json!([{"valueQuantity": mg(6, "ug")}]), false),
    ];
    for (kind, operator, value_type, value, answers, expected) in cases {
        let condition =
            json!({"question": "q", "operator": operator, format!("answer{value_type}"): value});
        let questionnaire = load(json!([
            {"linkId": "then", "type": "string", "enableWhen": [condition]},
            {"linkId": "q", "type": kind, "repeats": true},
        ]));
        let questionnaire = questionnaire.unwrap();
        let stored = questionnaire.merge(&response(&[]), &response(&[("q", answers.clone())]));
        let enabled = questionnaire.fill(&stored.ok().unwrap()).enabled[0];
        assert_eq!(enabled, expected, "{answers} {condition}");
    }
}

#[test]
fn enable_behavior_joins_conditions() {
    for (behavior, expected) in [("all", false), ("any", true)] {
        let questionnaire = load(json!([
            {"linkId": "a", "type": "boolean"},
            {"linkId": "b", "type": "boolean"},
            {"linkId": "c", "type": "string", "enableBehavior": behavior,
             "enableWhen": [when("a", true)[0], when("b", true)[0]]},
        ]));
        let answers = response(&[("a", json!([{"valueBoolean": true}]))]);
        assert_eq!(questionnaire.unwrap().fill(&answers).enabled[2], expected);
    }
}

#[test]
fn disabling_a_branch_clears_all_that_hangs_on_it() {
    let questionnaire = load(json!([
        {"linkId": "last", "type": "boolean", "enableWhen": when("b", true)},
        {"linkId": "a", "type": "boolean"},
        {"linkId": "group", "type": "group", "enableWhen": when("a", true), "item": [
            {"linkId": "b", "type": "boolean", "item": [{"linkId": "below", "type": "boolean"}]}]},
    ]));
    let questionnaire = questionnaire.unwrap();
    let all = ["last", "a", "b", "below"];
    let yes = response(&all.map(|link_id| (link_id, json!([{"valueBoolean": true}]))));
    let stored = questionnaire.merge(&response(&[]), &yes).ok().unwrap();
    assert_eq!(answered(&stored), all);

    let fhir = questionnaire.fill(&stored).to_fhir(None).to_vec();
    let nested = json!({"item": shape::parse(&fhir).unwrap()});
    assert_eq!(nested["item"][2]["item"][0]["answer"][0]["item"][0]["linkId"], "below");
    let read_back = questionnaire.merge(&response(&[]), &shape::read(nested).unwrap());
    assert!(read_back.ok().unwrap() == stored);

    let no = response(&[("a", json!([{"valueBoolean": false}]))]);
    let cleared = questionnaire.merge(&stored, &no).ok().unwrap();
    assert_eq!(answered(&cleared), ["a"]);
    let late = response(&[("b", json!([{"valueBoolean": true}])), ("last", json!([]))]);
    let Err(Refusal::NotEnabled(issues)) = questionnaire.merge(&cleared, &late) else { panic!() };
    assert_eq!(
        Vec::from_iter(issues.iter().map(|issue| &issue.field)),
        ["questionnaireResponse.b"]
    );
}

#[test]
fn answers_must_suit_their_question() {
    let least =
        json!([{"url": "http://hl7.org/fhir/StructureDefinition/minValue", "valueInteger": 1}]);
    let questionnaire = load(json!([
        {"linkId": "n", "type": "integer", "extension": least},
        {"linkId": "s", "type": "string", "maxLength": 2},
        {"linkId": "side", "type": "choice", "answerValueSet": "#sides"},
        {"linkId": "fixed", "type": "integer", "readOnly": true, "initial": [{"valueInteger": 3}]},
        {"linkId": "note", "type": "display"},
    ]));
    let questionnaire = questionnaire.unwrap();
    let merge = |link_id, answer| {
        questionnaire.merge(&questionnaire.initial(), &response(&[(link_id, answer)]))
    };
    for (link_id, answer, code) in [
        ("n", json!([{"valueString": "1"}]), "invalid_type"),
        ("n", json!([{}]), "invalid_type"),
        ("n", json!([{"valueInteger": 1, "valueBoolean": true}]), "invalid_type"),
        ("n", json!([{"valueInteger": 0}]), "too_small"),
        ("n", json!([{"valueInteger": 1}, {"valueInteger": 2}]), "too_many"),
        ("s", json!([{"valueString": "abc"}]), "too_long"),
        ("side", json!([{"valueCoding": {"system": "urn:other", "code": "l"}}]), "invalid_option"),
        ("fixed", json!([{"valueInteger": 4}]), "read_only"),
        ("note", json!([{"valueString": "x"}]), "not_a_question"),
        ("nope", json!([]), "unknown_question"),
    ] {
        let Err(Refusal::Invalid(issues)) = merge(link_id, answer) else { panic!("{code}") };
        assert_eq!(issues[0].code, code);
    }
    let stored = serde_json::to_value(merge("side", json!([{"valueString": "l"}])).ok()).unwrap();
    let left = json!({"valueCoding": {"system": "urn:s", "code": "l", "display": "Left"}});
    assert_eq!(stored["item"][0]["answer"], json!([left]));
    assert_eq!(stored["item"][1]["answer"], json!([{"valueInteger": 3}]));
}

#[test]
fn a_questionnaire_that_cannot_work_is_refused_with_the_cause() {
    let two = json!([when("a", true)[0], when("a", false)[0]]);
    let middle = json!([{"question": "side", "operator": "=", "answerCoding": {"code": "m"}}]);
    for (item, cause) in [
        (json!({"linkId": "a", "type": "string"}), "two items have the linkId \"a\""),
        (json!({"type": "string"}), "has no linkId"),
        (json!({"linkId": "b", "type": "number"}), "\"number\" is not an item type"),
        (json!({"linkId": "b", "type": "choice"}), "needs answerOption"),
        (
            json!({"linkId": "b", "type": "choice", "answerValueSet": "http://x"}),
            "must be contained",
        ),
        (
            json!({"linkId": "b", "type": "string", "required": "yes"}),
            "required must be true or false",
        ),
        (
            json!({"linkId": "b", "type": "string", "enableWhen": when("z", true)}),
            "no question has the linkId \"z\"",
        ),
        (json!({"linkId": "b", "type": "boolean", "enableWhen": when("b", true)}), "circle"),
        (json!({"linkId": "b", "type": "string", "enableWhen": two}), "enableBehavior must be"),
        (
            json!({"linkId": "b", "type": "string", "enableWhen": middle}),
            "can never have the answer \"m\"",
        ),
        (json!({"linkId": "b", "type": "group", "repeats": true}), "a group cannot repeat"),
    ] {
        let side = json!({"linkId": "side", "type": "choice", "answerValueSet": "#sides"});
        let error = load(json!([{"linkId": "a", "type": "boolean"}, side, item])).err().unwrap();
        assert!(error.contains(cause), "{error}");
    }
}
