//! Lays `PASGATE_*` variables over a TOML table. `__` steps into a table, and into a list by
//! position or by `id`: `PASGATE_PAYER__ACME__TOKEN`.

use std::ffi::OsString;

use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::ConfigError;

const PREFIX: &str = "PASGATE_";

struct Variable {
    name: String,
    text: String,
    /// The text read as TOML, until the key turns out to want a string.
    typed: Option<Value>,
}

pub(super) fn deserialize<T: DeserializeOwned>(
    file: &Table,
    environment: impl IntoIterator<Item = (OsString, OsString)>,
) -> Result<T, ConfigError> {
    let mut variables = variables(environment)?;
    loop {
        let mut root = Value::Table(file.clone());
        let paths: Vec<_> = variables
            .iter()
            .map(|variable| variable.set_in(&mut root))
            .collect::<Result<_, _>>()?;
        let error = match serde_path_to_error::deserialize(root) {
            Ok(config) => return Ok(config),
            Err(error) => error,
        };
        let (path, message) = (error.path().to_string(), without_value(error.inner().message()));
        let is_foreign = message.starts_with("unknown field")
            && !path.contains(['.', '['])
            && !file.contains_key(&path);
        let is_cause = |own: &String| {
            *own == path || (is_foreign && own.split(['.', '[']).next() == Some(&path))
        };
        match paths.iter().position(is_cause) {
            // Scripts name their own variables after the program they run.
            Some(at) if is_foreign => eprintln!(
                "warning: {} names no configuration key and is ignored",
                variables.remove(at).name
            ),
            Some(at) if variables[at].typed.take().is_some() => {}
            Some(at) => return Err(ConfigError(format!("{}: {message}", variables[at].name))),
            None => return Err(ConfigError(format!("{path}: {message}"))),
        }
    }
}

fn variables(
    environment: impl IntoIterator<Item = (OsString, OsString)>,
) -> Result<Vec<Variable>, ConfigError> {
    let mut variables = Vec::new();
    for (name, text) in environment {
        if let Some(name) = name.to_str().filter(|name| name.starts_with(PREFIX)) {
            let text =
                text.into_string().map_err(|_| ConfigError(format!("{name} is not UTF-8")))?;
            let typed =
                text.parse::<Value>().ok().filter(|value| !value.is_str() && !value.is_datetime());
            variables.push(Variable { name: name.to_owned(), text, typed });
        }
    }
    // Position 2 before position 10.
    variables.sort_by_key(|variable| {
        variable.name.split("__").map(|step| format!("{step:0>8}")).collect::<Vec<_>>()
    });
    Ok(variables)
}

/// serde names the value that has the wrong type, and it may be a secret.
fn without_value(message: &str) -> String {
    match message.strip_prefix("invalid type: ").and_then(|rest| rest.rsplit_once(", expected ")) {
        Some((_, expected)) => format!("expected {expected}"),
        None => message.to_owned(),
    }
}

impl Variable {
    /// Returns the path of the key that it set.
    fn set_in(&self, root: &mut Value) -> Result<String, ConfigError> {
        let (mut place, mut path) = (root, String::new());
        for step in self.name[PREFIX.len()..].to_lowercase().split("__") {
            let position = step.parse::<usize>().ok();
            if position.is_some() && place.as_table().is_some_and(Table::is_empty) {
                *place = Value::Array(Vec::new());
            }
            place = match place {
                Value::Table(table) => {
                    path = if path.is_empty() { step.to_owned() } else { format!("{path}.{step}") };
                    table.entry(step).or_insert(Table::new().into())
                }
                Value::Array(list) => {
                    let has_id = |entry: &Value| {
                        entry
                            .get("id")
                            .and_then(Value::as_str)
                            .is_some_and(|id| id.to_lowercase().replace(['-', '.'], "_") == step)
                    };
                    let at =
                        list.iter().position(has_id).or(position.filter(|at| *at <= list.len()));
                    let at = at.ok_or_else(|| {
                        ConfigError(format!("{}: {path} has no entry {step:?}", self.name))
                    })?;
                    list.resize(list.len().max(at + 1), Table::new().into());
                    path = format!("{path}[{at}]");
                    &mut list[at]
                }
                _ => return Err(ConfigError(format!("{}: {path} has no keys inside", self.name))),
            };
        }
        *place = self.typed.clone().unwrap_or_else(|| self.text.clone().into());
        Ok(path)
    }
}
