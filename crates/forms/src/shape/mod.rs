//! Reads JSON by the schema that the OpenAPI document publishes, so that the two cannot disagree,
//! and so that a sender learns of every fault at once.

mod check;
mod text;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde_json::Value;
use utoipa::ToSchema;

use crate::FieldIssue;
use check::Schemas;
pub use text::*;

/// Reads a body: UTF-8 or UTF-16, with or without a byte order mark.
pub fn parse(bytes: &[u8]) -> Result<Value, Vec<FieldIssue>> {
    let not_json = |message: String| vec![FieldIssue::new("", "invalid_json", message)];
    if bytes.trim_ascii().is_empty() {
        return Err(not_json("The body is empty; send a JSON object.".into()));
    }
    let document = pasgate_model::Document::parse(bytes.to_vec())
        .map_err(|error| not_json(format!("This is not JSON: {error}.")))?;
    serde_json::from_str(document.text())
        .map_err(|error| not_json(format!("This is not JSON: {error}.")))
}

/// Checks a value against the schema of `T`, then converts it.
pub fn read<T: ToSchema + DeserializeOwned>(mut value: Value) -> Result<T, Vec<FieldIssue>> {
    let issues = schemas_of::<T>().check(&mut value);
    if !issues.is_empty() {
        return Err(issues);
    }
    T::deserialize(value).map_err(|error| vec![FieldIssue::new("", "invalid", error.to_string())])
}

fn schemas_of<T: ToSchema>() -> Arc<Schemas> {
    static COMPILED: LazyLock<Mutex<HashMap<&str, Arc<Schemas>>>> = LazyLock::new(Mutex::default);
    let mut compiled = COMPILED.lock().unwrap_or_else(PoisonError::into_inner);
    let entry = compiled.entry(std::any::type_name::<T>());
    entry.or_insert_with(|| Arc::new(Schemas::of::<T>())).clone()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::{CaseData, samples};

    fn faults(change: impl FnOnce(&mut Value)) -> Vec<String> {
        let mut body = samples::body();
        change(&mut body);
        let issues = read::<CaseData>(body).err().unwrap_or_default();
        let mut found =
            Vec::from_iter(issues.iter().map(|one| format!("{} {}", one.field, one.code)));
        found.sort();
        found
    }

    #[test]
    fn every_fault_is_named_at_once() {
        let found = faults(|body| {
            body["patient"]["birthDate"] = json!("1970-02-30");
            body["patient"]["firstname"] = json!("x");
            body["patient"]["gender"] = json!("F");
            body["patient"]["lastName"] = json!(" \u{a0}");
            body["providers"][0]["npi"] = json!(1234567893);
            body["requestedBy"] = json!([]);
            body["services"][0] = json!({"quantity": 0});
        });
        let expected = [
            "patient.birthDate invalid_format",
            "patient.firstname unknown_field",
            "patient.gender invalid_enum",
            "patient.lastName invalid_format",
            "providers[0].npi invalid_type",
            "requestedBy invalid_type",
            "services[0].code required",
            "services[0].quantity too_small",
        ];
        assert_eq!(found, expected);
    }

    #[test]
    fn a_misspelt_member_gets_the_right_spelling() {
        let mut body = samples::body();
        body["patient"]["first_name"] = json!("x");
        let issues = read::<CaseData>(body).err().unwrap();
        assert!(issues[0].message.contains("Did you mean firstName?"), "{issues:?}");
    }

    #[test]
    fn null_is_absence_and_a_whole_decimal_is_an_integer() {
        let found = faults(|body| {
            body["patient"]["address"] = Value::Null;
            body["services"][0]["quantity"] = json!(2.0);
        });
        assert_eq!(found, [""; 0]);
    }

    #[test]
    fn bodies_are_read_in_the_encodings_of_windows() {
        let utf16: Vec<u8> =
            "\u{feff}\"Muñoz\"".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(parse(&utf16).unwrap(), "Muñoz");
        assert_eq!(parse("\u{feff}\"Muñoz\"".as_bytes()).unwrap(), "Muñoz");
        assert!(parse(b"{\"a\":1,\"a\":2}").unwrap_err()[0].message.contains("twice"));
    }
}
