//! Compiles and evaluates an expression. JSON after a zero byte replaces the built-in resource.
#![no_main]

use libfuzzer_sys::fuzz_target;
use pasgate_fhirpath::{Element, Expression, Host, Member, Scope, TypeId, Types};
use pasgate_model::Document;

const RESOURCE: &str = r#"{"resourceType": "Resource", "s": ["é", null, "b"], "_s": [null, {"i": 1}],
    "i": [1, 2, 3, 4, 5, 6, 7, 8, 9, 2147483647], "n": [1.50, 1e28], "b": true, "t": "23:59:60",
    "d": ["2024", "9999-12-31T23:59:59+14:00"], "valueQ": {"value": 2, "code": "mg/dL"},
    "extension": [{"url": "u", "valueS": "x"}, {"valueS": "x", "url": "u"}]}"#;

/// A member's first letter gives its type, so that short inputs reach every kind of value.
const TYPES: [(&str, &str); 8] = [
    ("r", "Resource"),
    ("e", "Extension"),
    ("s", "string"),
    ("i", "integer"),
    ("n", "decimal"),
    ("d", "dateTime"),
    ("t", "time"),
    ("q", "Quantity"),
];

struct ByInitial;

impl Types for ByInitial {
    fn member(&self, _: TypeId, key: &str) -> Option<Member> {
        let choice = key.strip_prefix("value").filter(|rest| !rest.is_empty());
        let initial = choice.unwrap_or(key).get(..1)?;
        let id = TypeId(TYPES.iter().position(|of| of.0.eq_ignore_ascii_case(initial))? as u32);
        Some(if choice.is_some() { Member::choice(id, "value".len()) } else { Member::plain(id) })
    }

    fn named(&self, name: &str) -> Option<TypeId> {
        TYPES.iter().position(|of| of.1 == name).map(|at| TypeId(at as u32))
    }

    fn name(&self, id: TypeId) -> &str {
        TYPES[id.0 as usize].1
    }

    fn base(&self, _: TypeId) -> Option<TypeId> {
        None
    }
}

impl Host<'_> for ByInitial {}

fuzz_target!(|input: &str| {
    let (source, json) = input.split_once('\0').unwrap_or((input, RESOURCE));
    let outcome = Expression::compile(source).and_then(|expression| {
        let Ok(document) = Document::parse(json.to_owned()) else { return Ok(()) };
        let scope = Scope::new(&ByInitial, Element::new(document.root(), Some(TypeId(0))));
        let values = expression.evaluate(&scope)?;
        values.iter().take(100).for_each(|value| drop(value.to_string()));
        assert!(expression.test(&scope)?.is_none() || values.len() == 1);
        Ok(())
    });
    assert!(outcome.err().is_none_or(|error| source.is_char_boundary(error.offset())));
});
