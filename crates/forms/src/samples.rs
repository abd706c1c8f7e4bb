use std::sync::Arc;

use crate::{CaseData, Enclosure, Submission, Template, Templates, shape};

pub fn body() -> serde_json::Value {
    CaseData::example()
}

pub fn case() -> (CaseData, Arc<Template>) {
    case_of(body())
}

pub fn case_of(body: serde_json::Value) -> (CaseData, Arc<Template>) {
    let case: CaseData = shape::read(body).expect("the sample is well formed");
    let templates = Templates::default().with_built_in(vec!["sandbox".into()]);
    let template = templates.matching(&case).expect("a template matches").clone();
    (case.opened(&template).expect("the answers suit it"), template)
}

pub fn submission<'a>(
    (case, template): &'a (CaseData, Arc<Template>),
    enclosures: &'a [Enclosure<'a>],
) -> Submission<'a> {
    Submission {
        authorization_id: "0194a7c2-5f00-7000-8000-3b1f6d2e9a10",
        case,
        template,
        payer_name: "Sandbox Health Plan",
        enclosures,
        at: jiff::Timestamp::constant(1_800_000_000, 0),
    }
}

pub fn enclosure<'a>(id: &'a str, content_type: &'a str, content: &'a [u8]) -> Enclosure<'a> {
    Enclosure { id, title: id, content_type, document_type: None, content }
}
