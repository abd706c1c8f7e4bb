use pasgate_model::Document;
use pasgate_model::pas::Answer;

use super::*;

fn input(name: &str) -> String {
    let path = pasgate_testkit::repository().join(format!("examples/conformance/{name}.json"));
    std::fs::read_to_string(path).expect("the example exists")
}

fn answer(payer: &SandboxPayer, request: String) -> Document {
    let request = Document::parse(request).expect("the example is JSON");
    let request = Request::read(request.root()).expect("the example is a request");
    let now = Timestamp::UNIX_EPOCH;
    let situation = Situation::new(Uuid::nil(), PasVersion::V2_2_1, now, now);
    payer.answer(&request, &situation).bundle.to_document().expect("the answer is JSON")
}

#[test]
fn detail_changes_no_decision() {
    let plain = SandboxPayer::from_rules(&BUILT_IN_RULES.replace(r#"["DETAILED"]"#, "[]")).unwrap();
    let answers = [&plain, &SandboxPayer::built_in()]
        .map(|payer| answer(payer, input("2.2.1/must-support-2-update")));
    let [plain, detailed] = [0, 1].map(|at| Answer::read(answers[at].root()).unwrap());
    for answer in [&plain, &detailed] {
        let codes: Vec<_> = answer.items().into_values().map(|item| item.review.code).collect();
        assert_eq!(codes, ["A6", "A4", "C", "A4", "A1"]);
        let wanted: Vec<_> =
            answer.information_requests().iter().map(|wanted| wanted.line).collect();
        assert_eq!(wanted, [Some(2), Some(4)]);
    }
    assert!(plain.response().get("preAuthPeriod").is_none());
    let period = detailed.response().get("preAuthPeriod").unwrap();
    assert_eq!(period.raw(), r#"{"start":"2027-03-01","end":"2027-05-30"}"#);
}

#[test]
fn a_note_belongs_to_the_item_of_its_rule() {
    let payer = SandboxPayer::from_rules("[[rule]]\ncode = '99214'\nnote = 'One visit.'").unwrap();
    let answer = answer(&payer, input("approval"));
    let answer = Answer::read(answer.root()).unwrap();
    let numbers: Vec<_> =
        answer.response().list("item").map(|item| item.at(&["noteNumber"])?.as_u32()).collect();
    assert_eq!(numbers, [None, Some(1)]);
    assert_eq!(answer.notes().collect::<Vec<_>>(), ["One visit."]);
}

#[test]
fn a_misspelled_key_is_named() {
    let error = SandboxPayer::from_rules("[[rule]]\ndecison = 'deny'").unwrap_err().to_string();
    assert!(error.contains("decison") && error.contains("line 2"), "{error}");
}

#[test]
fn a_rule_that_could_not_take_effect_is_refused() {
    for (rule, cause) in [
        ("code = ' 70553'", "space"),
        ("member_id = ''", "empty"),
        ("request = { document = '11506-3' }", "pend"),
        ("decision = 'deny'\napprove_after_s = 1", "pend"),
    ] {
        let rules = format!("[[rule]]\ncode = '1'\n[[rule]]\n{rule}");
        let error = SandboxPayer::from_rules(&rules).unwrap_err().to_string();
        assert!(error.contains("rule 2") && error.contains(cause), "{error}");
    }
}
