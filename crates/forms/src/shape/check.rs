//! The part of JSON Schema that pasgate's request bodies use.

use std::collections::HashMap;

use regex::Regex;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::FieldIssue;

/// Enough to mend a body in one round, and a bound on the size of the answer.
const MAX_ISSUES: usize = 100;

pub(super) struct Schemas {
    root: Value,
    named: HashMap<String, Value>,
    patterns: HashMap<String, Regex>,
}

impl Schemas {
    pub fn of<T: ToSchema>() -> Self {
        let to_json = |schema| serde_json::to_value(schema).expect("a schema is JSON");
        let mut named = Vec::new();
        T::schemas(&mut named);
        let named: HashMap<_, _> =
            named.into_iter().map(|(name, schema)| (name, to_json(schema))).collect();
        let root = to_json(T::schema());
        let mut patterns = HashMap::new();
        named.values().chain([&root]).for_each(|schema| compile_patterns(schema, &mut patterns));
        Self { root, named, patterns }
    }

    /// Also writes `2.0` as `2` where an integer is due, as JSON Schema takes them for the same.
    pub fn check(&self, value: &mut Value) -> Vec<FieldIssue> {
        let mut walk = Walk { schemas: self, issues: Vec::new() };
        walk.value(&self.root, value, "");
        walk.issues
    }
}

fn compile_patterns(schema: &Value, patterns: &mut HashMap<String, Regex>) {
    if let Some(pattern) = schema["pattern"].as_str() {
        patterns.insert(pattern.into(), Regex::new(pattern).expect("our own patterns compile"));
    }
    let members = schema.as_object().into_iter().flat_map(Map::values);
    members.chain(list(schema)).for_each(|inner| compile_patterns(inner, patterns));
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

struct Walk<'a> {
    schemas: &'a Schemas,
    issues: Vec<FieldIssue>,
}

impl Walk<'_> {
    fn report(&mut self, field: &str, code: &'static str, message: String) {
        if self.issues.len() < MAX_ISSUES {
            self.issues.push(FieldIssue::new(field, code, message));
        }
    }

    fn value(&mut self, schema: &Value, value: &mut Value, field: &str) {
        if let Some((_, name)) = schema["$ref"].as_str().and_then(|url| url.rsplit_once('/')) {
            return self.value(&self.schemas.named[name], value, field);
        }
        // The only alternatives in use are those of an `Option`: null, or one other schema.
        if let Some(other) = list(&schema["oneOf"]).iter().find(|one| one["type"] != "null") {
            if !value.is_null() {
                self.value(other, value, field);
            }
            return;
        }
        if !self.has_type(schema, value, field) {
            return;
        }
        match value {
            Value::String(text) => self.string(schema, text, field),
            Value::Number(number) => self.number(schema, number.as_f64().unwrap_or(0.0), field),
            Value::Array(items) => self.array(schema, items, field),
            Value::Object(members) => self.object(schema, members, field),
            Value::Null | Value::Bool(_) => {}
        }
    }

    fn has_type(&mut self, schema: &Value, value: &mut Value, field: &str) -> bool {
        let declared = &schema["type"];
        let types: Vec<_> =
            list(declared).iter().chain([declared]).filter_map(Value::as_str).collect();
        let whole = value.as_f64().filter(|number| number.fract() == 0.0);
        let actual = match (&*value, whole) {
            (_, Some(whole)) if types.contains(&"integer") => {
                *value = (whole as i64).into();
                "integer"
            }
            (Value::Null, _) => "null",
            (Value::Bool(_), _) => "boolean",
            (Value::Number(_), _) => "number",
            (Value::String(_), _) => "string",
            (Value::Array(_), _) => "array",
            (Value::Object(_), _) => "object",
        };
        let fits = types.is_empty() || types.contains(&actual);
        if !fits {
            self.report(field, "invalid_type", format!("Expected {}, not {actual}.", types[0]));
        }
        fits
    }

    fn string(&mut self, schema: &Value, text: &str, field: &str) {
        let allowed: Vec<_> = list(&schema["enum"]).iter().filter_map(Value::as_str).collect();
        let longest = schema["maxLength"].as_u64().unwrap_or(u64::MAX);
        let pattern = schema["pattern"].as_str().map(|pattern| &self.schemas.patterns[pattern]);
        let is_of_format = match schema["format"].as_str() {
            Some("date") => text.parse::<jiff::civil::Date>().is_ok(),
            Some("date-time") => text.parse::<jiff::Timestamp>().is_ok(),
            _ => true,
        };
        if !allowed.is_empty() && !allowed.contains(&text) {
            self.report(field, "invalid_enum", format!("Expected one of: {}.", allowed.join(", ")));
        } else if text.chars().count() as u64 > longest {
            self.report(field, "too_long", format!("Expected at most {longest} characters."));
        } else if !is_of_format || pattern.is_some_and(|pattern| !pattern.is_match(text)) {
            let form = schema["description"].as_str().unwrap_or("Text of another form.");
            let (initial, rest) = form.split_at_checked(1).unwrap_or(("", form));
            self.report(
                field,
                "invalid_format",
                format!("Expected {}{rest}", initial.to_lowercase()),
            );
        }
    }

    fn number(&mut self, schema: &Value, number: f64, field: &str) {
        if let Some(least) = schema["minimum"].as_f64().filter(|least| number < *least) {
            self.report(field, "too_small", format!("Expected at least {least}."));
        }
        if let Some(most) = schema["maximum"].as_f64().filter(|most| number > *most) {
            self.report(field, "too_large", format!("Expected at most {most}."));
        }
    }

    fn array(&mut self, schema: &Value, items: &mut [Value], field: &str) {
        let count = items.len() as u64;
        if let Some(least) = schema["minItems"].as_u64().filter(|least| count < *least) {
            self.report(field, "too_few", format!("Expected {least} or more entries."));
        }
        if let Some(most) = schema["maxItems"].as_u64().filter(|most| count > *most) {
            return self.report(field, "too_many", format!("Expected at most {most} entries."));
        }
        for (index, item) in items.iter_mut().enumerate() {
            self.value(&schema["items"], item, &format!("{field}[{index}]"));
        }
    }

    fn object(&mut self, schema: &Value, members: &mut Map<String, Value>, field: &str) {
        let below =
            |name: &str| if field.is_empty() { name.into() } else { format!("{field}.{name}") };
        for name in list(&schema["required"]).iter().filter_map(Value::as_str) {
            if !members.contains_key(name) {
                self.report(&below(name), "required", "This field is required.".into());
            }
        }
        for (name, member) in members {
            match schema["properties"].get(name) {
                Some(property) => self.value(property, member, &below(name)),
                None if schema["additionalProperties"] == false => {
                    self.report(&below(name), "unknown_field", unknown_member(schema, name));
                }
                None => {}
            }
        }
    }
}

fn unknown_member(schema: &Value, name: &str) -> String {
    let known = schema["properties"].as_object().into_iter().flat_map(Map::keys);
    let known: Vec<_> = known.map(String::as_str).collect();
    let letters = name.replace(['_', '-', ' '], "");
    match known.iter().find(|known| known.eq_ignore_ascii_case(&letters)) {
        Some(meant) => format!("There is no such field. Did you mean {meant}?"),
        None => format!("There is no such field. The fields here are: {}.", known.join(", ")),
    }
}
