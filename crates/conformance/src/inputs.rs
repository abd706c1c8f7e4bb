//! The requests that the scenarios send: built in, or from a folder of the same layout.

use std::collections::BTreeMap;
use std::path::Path;

use pasgate_model::{Document, Kind, Node, PasVersion};

use crate::SetupError;

macro_rules! embedded {
    ($($name:literal,)*) => {
        [$(($name, include_str!(concat!("../inputs/", $name, ".json"))),)*]
    };
}

/// A file in a version's folder follows, and so replaces, the common file of the same name.
const BUILT_IN: &[(&str, &str)] = &embedded![
    "approval",
    "attachment",
    "denial",
    "documents",
    "inquiry-1-detailed",
    "inquiry-2-dates",
    "modification",
    "must-support-1-request",
    "must-support-2-update",
    "pended",
    "rejection",
    "update-1-initial",
    "update-2-add",
    "update-3-change",
    "update-4-cancel",
    "2.0.1/must-support-2-update",
    "2.0.1/update-2-add",
    "2.0.1/update-3-change",
    "2.0.1/update-4-cancel",
    "2.2.1/inquiry-1-detailed",
    "2.2.1/must-support-1-request",
    "2.2.1/must-support-2-update",
    "2.2.1/pended",
];

const SINGLE: [&str; 7] =
    ["approval", "attachment", "denial", "documents", "modification", "pended", "rejection"];
const SERIES: [&str; 3] = ["update-", "must-support-", "inquiry-"];
/// These leave room, within the parser's limits, for what the runner adds to an input.
const MAX_VALUES: usize = pasgate_model::json::MAX_VALUES / 4;
const MAX_DEPTH: usize = pasgate_model::json::MAX_DEPTH / 2;
const MAX_BYTES: u64 = 64 << 20;

/// Documents by their file name without `.json`.
pub(crate) struct Inputs(BTreeMap<String, Document>);

impl Inputs {
    pub fn load(folder: Option<&Path>, version: PasVersion) -> Result<Self, SetupError> {
        let Some(folder) = folder else { return Ok(Self::built_in(version)) };
        let mut inputs = Self(BTreeMap::new());
        inputs.add_folder(folder)?;
        let of_version = folder.join(version.as_str());
        if of_version.is_dir() {
            inputs.add_folder(&of_version)?;
        }
        if inputs.0.is_empty() {
            return Err(SetupError::in_file(folder, format!("holds no input; {}", known_names())));
        }
        Ok(inputs)
    }

    fn built_in(version: PasVersion) -> Self {
        let mut inputs = BTreeMap::new();
        for &(path, text) in BUILT_IN {
            let (folder, name) = path.split_once('/').unwrap_or((version.as_str(), path));
            if folder == version.as_str() {
                let input = Document::parse(text).expect("a built-in input is JSON");
                inputs.insert(name.to_owned(), input);
            }
        }
        Self(inputs)
    }

    fn add_folder(&mut self, folder: &Path) -> Result<(), SetupError> {
        let unreadable = |error| SetupError::in_file(folder, error);
        for entry in std::fs::read_dir(folder).map_err(unreadable)? {
            let path = entry.map_err(unreadable)?.path();
            let file_name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            let name = file_name.strip_suffix(".json").filter(|name| !name.starts_with('.'));
            let Some(name) = name else { continue };
            if !SINGLE.contains(&name) && !SERIES.iter().any(|prefix| name.starts_with(prefix)) {
                let problem = format!("no scenario reads this file; {}", known_names());
                return Err(SetupError::in_file(&path, problem));
            }
            let input = read_json(&path)?;
            check_kind(name, input.root())
                .map_err(|problem| SetupError::in_file(&path, problem))?;
            self.0.insert(name.to_owned(), input);
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&Document> {
        self.0.get(name)
    }

    /// The inputs whose names start alike, in the order of their names.
    pub fn series(&self, prefix: &str) -> impl Iterator<Item = (&str, &Document)> {
        let all = self.0.iter().map(|(name, input)| (name.as_str(), input));
        all.filter(move |(name, _)| name.starts_with(prefix))
    }
}

fn known_names() -> String {
    format!("the names are {}.json, {}*.json", SINGLE.join(".json, "), SERIES.join("*.json, "))
}

fn check_kind(name: &str, root: Node<'_>) -> Result<(), &'static str> {
    let first = root.at(&["entry", "resource"]).and_then(Node::resource_type);
    match (name, root.resource_type(), first) {
        ("attachment", None, _) => Err("must be a FHIR resource, such as a DocumentReference"),
        ("attachment", ..) | (_, Some("Bundle"), Some("Claim")) => Ok(()),
        _ => Err("must be a Bundle whose first entry is a Claim"),
    }
}

pub(crate) fn read_json(path: &Path) -> Result<Document, SetupError> {
    let unreadable = |error| SetupError::in_file(path, error);
    let too_large = || SetupError::in_file(path, "is too large or too deeply nested");
    if std::fs::metadata(path).map_err(unreadable)?.len() > MAX_BYTES {
        return Err(too_large());
    }
    let document = Document::parse(std::fs::read(path).map_err(unreadable)?)
        .map_err(|error| SetupError::in_file(path, error))?;
    if document.node_count() > MAX_VALUES || depth(document.root()) > MAX_DEPTH {
        return Err(too_large());
    }
    if document.root().kind() != Kind::Object {
        return Err(SetupError::in_file(path, "must be a FHIR resource, which is a JSON object"));
    }
    Ok(document)
}

fn depth(node: Node<'_>) -> usize {
    1 + node.children().map(depth).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_inputs_are_the_files_of_the_examples_folder() {
        let folder = pasgate_testkit::repository().join("examples/conformance");
        for version in PasVersion::ALL {
            let texts = |folder| -> Vec<_> {
                let inputs = Inputs::load(folder, version).unwrap().0.into_iter();
                inputs.map(|(name, input)| (name, input.text().to_owned())).collect()
            };
            assert!(texts(None) == texts(Some(&folder)), "{version}");
        }
    }

    #[test]
    fn a_bad_folder_is_refused_with_the_file_and_the_cause() {
        for (name, content, cause) in [
            ("notes.txt", "", "holds no input"),
            ("aproval.json", "{}", "aproval.json: no scenario reads this file"),
            ("denial.json", "{", "denial.json: "),
            ("denial.json", r#"{"resourceType":"Bundle"}"#, "first entry is a Claim"),
            ("attachment.json", "[]", "must be a FHIR resource"),
        ] {
            let folder = tempfile::tempdir().unwrap();
            std::fs::write(folder.path().join(name), content).unwrap();
            let error = Inputs::load(Some(folder.path()), PasVersion::V2_1_0).err().unwrap();
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}
