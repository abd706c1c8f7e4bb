mod language;
mod limits;
mod model;
mod properties;
mod published;

use std::sync::LazyLock;

use pasgate_model::Document;

use crate::{Element, Error, Expression, Scope};
use model::Model;

static MODEL: LazyLock<Model> = LazyLock::new(Model::small);

const CLAIM: &str = r##"{
  "resourceType": "Claim", "id": "c1",
  "contained": [{"resourceType": "Patient", "id": "p", "active": false, "_birthDate": {"id": "b"}}],
  "extension": [
    {"url": "age", "valueAge": {"value": 41, "code": "a"}},
    {"url": "kind", "_valueCode": {"extension": [{"url": "why", "valueString": "masked"}]}},
    {"url": "huge", "valueDecimal": 1e400}
  ],
  "_status": {"id": "s"}, "status": "active", "statusReason": "none",
  "created": "2024-02-29T23:30:00-05:00",
  "billablePeriod": {"start": "2024-03-01", "end": "2024-03-31"},
  "patient": {"reference": "#p"},
  "item": [
    {"sequence": 1, "factor": 1.50, "quantity": {"value": 2, "code": "g"}, "servicedDate": "2024-03",
     "note": ["a", null, "née"], "_note": [null, {"id": "n1"}, {"id": "n2"}]},
    {"sequence": 2, "factor": 15e-1, "quantity": {"code": "mg", "value": 2000.0},
     "servicedPeriod": {"end": "2024-03-31", "start": "2024-03-01"}},
    {"sequence": 3, "factor": 2, "quantity": {"code": "mg"}}
  ]
}"##;

fn parsed(json: &str) -> Document {
    Document::parse(json.to_owned()).expect("the test's document is JSON")
}

/// The items of the result as text, joined by commas.
fn evaluate_on(document: &Document, source: &str) -> Result<String, Error> {
    let expression = Expression::compile(source)?;
    let values = expression.evaluate(&Scope::new(&*MODEL, Element::new(document.root(), None)))?;
    Ok(values.iter().map(ToString::to_string).collect::<Vec<_>>().join(","))
}

fn evaluate(source: &str) -> Result<String, Error> {
    static DOCUMENT: LazyLock<Document> = LazyLock::new(|| parsed(CLAIM));
    evaluate_on(&DOCUMENT, source)
}
