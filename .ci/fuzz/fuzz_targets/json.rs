//! The JSON parser must agree with serde_json, and its canonical form must keep the content.
#![no_main]

use libfuzzer_sys::fuzz_target;
use pasgate_model::Document;
use pasgate_model::json::{JsonErrorKind, NumberForm, write_canonical};
use serde_json::Value;

fuzz_target!(|bytes: &[u8]| {
    let document = match Document::parse(bytes.to_vec()) {
        Ok(document) => document,
        Err(error) => {
            let is_stricter = matches!(error.kind, JsonErrorKind::DuplicateKey(_));
            assert!(is_stricter || serde_json::from_slice::<Value>(bytes).is_err(), "{error}");
            return;
        }
    };
    let mut canonical = Vec::new();
    write_canonical(document.root(), NumberForm::AsSent, &|_| false, &mut canonical);
    let again = Document::parse(canonical.clone()).expect("the canonical form is JSON");
    assert!(again.root().same_content(document.root()));
    match serde_json::from_str::<Value>(document.text()) {
        Ok(value) => assert_eq!(serde_json::from_slice::<Value>(&canonical).ok(), Some(value)),
        Err(error) => {
            let own_limits = ["number out of range", "recursion limit"];
            assert!(own_limits.iter().any(|limit| error.to_string().contains(limit)), "{error}");
        }
    }
});
