//! The templates of a server, and which one a case gets.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pasgate_model::{Document, Json};

use super::Template;
use crate::CaseData;
use crate::shape::ServiceCode;

const ANY_PAYER: &str = "*";

const SANDBOX: [&str; 6] = [
    include_str!("../../templates/blepharoplasty.json"),
    include_str!("../../templates/knee-arthroscopy.json"),
    include_str!("../../templates/knee-replacement.json"),
    include_str!("../../templates/lumbar-mri.json"),
    include_str!("../../templates/physical-therapy.json"),
    include_str!("../../templates/sleep-study.json"),
];

#[derive(Debug, thiserror::Error)]
#[error("template {}: {why}", file.display())]
pub struct TemplateError {
    file: PathBuf,
    why: String,
}

#[derive(Clone, Default)]
pub struct Templates {
    own: Vec<Arc<Template>>,
    built_in: Vec<Arc<Template>>,
    sandbox_payers: Vec<String>,
}

impl Templates {
    /// Reads the `.json` files of a folder. `payers` are the ids that a template may name.
    pub fn load(folder: &Path, payers: &[&str]) -> Result<Self, TemplateError> {
        let unreadable =
            |error: std::io::Error| TemplateError { file: folder.into(), why: error.to_string() };
        let entries = std::fs::read_dir(folder).map_err(unreadable)?;
        let files = entries.map(|entry| entry.map(|entry| entry.path()));
        let mut files = files.collect::<Result<Vec<_>, _>>().map_err(unreadable)?;
        files.sort();
        let mut templates = Self::default();
        for file in files.into_iter().filter(|file| is_visible_json(file)) {
            let added =
                read(&file).and_then(|read| read.map_or(Ok(()), |one| templates.add(one, payers)));
            added.map_err(|why| TemplateError { file, why })?;
        }
        Ok(templates)
    }

    /// Offers the built-in templates for these payers, where none of the operator's matches.
    #[must_use]
    pub fn with_built_in(mut self, sandbox_payers: Vec<String>) -> Self {
        let parse =
            |source| Arc::new(Template::parse(source).expect("built-in templates are valid"));
        if !sandbox_payers.is_empty() {
            self.built_in = SANDBOX.map(parse).into();
        }
        Self { sandbox_payers, ..self }
    }

    pub fn of_payer(&self, payer: &str) -> impl Iterator<Item = &Arc<Template>> {
        let is_sandbox = self.sandbox_payers.iter().any(|id| id == payer);
        let own = self.own.iter().filter(move |own| own.names(payer) || own.names(ANY_PAYER));
        own.chain(self.built_in.iter().filter(move |_| is_sandbox))
    }

    /// The template that covers all of the case's services. A named service counts before a named
    /// plan, and that before a named payer.
    pub fn matching(&self, case: &CaseData) -> Option<&Arc<Template>> {
        let payer = &*case.coverage.payer_id;
        let candidates = self.of_payer(payer).filter(|template| template.covers(case));
        candidates.min_by_key(|template| {
            (
                template.services().is_empty(),
                template.definition.plans.is_empty(),
                !template.names(payer),
            )
        })
    }

    fn add(&mut self, template: Template, payers: &[&str]) -> Result<(), String> {
        let mut named = template.definition.payers.iter().map(|payer| &**payer);
        if let Some(payer) = named.find(|payer| *payer != ANY_PAYER && !payers.contains(payer)) {
            return Err(format!(
                "no payer has the id {payer:?}; the payers are: {}",
                payers.join(", ")
            ));
        }
        if self.own.iter().any(|other| other.id() == template.id()) {
            return Err(format!("another template has the id {:?}", template.id()));
        }
        if let Some(rival) = self.own.iter().find(|other| other.competes_with(&template)) {
            return Err(format!(
                "the template {:?} is for the same payer, plan and service",
                rival.id()
            ));
        }
        self.own.push(Arc::new(template));
        Ok(())
    }
}

impl Template {
    fn names(&self, payer: &str) -> bool {
        self.definition.payers.iter().any(|id| **id == *payer)
    }

    fn covers(&self, case: &CaseData) -> bool {
        let plans = &self.definition.plans;
        let is_listed =
            |code: &ServiceCode| self.services().iter().any(|covered| covered.code == *code);
        (plans.is_empty()
            || case.coverage.plan_id.as_ref().is_some_and(|plan| plans.contains(plan)))
            && (self.services().is_empty()
                || case.services.iter().all(|line| is_listed(&line.code)))
    }

    fn competes_with(&self, other: &Self) -> bool {
        fn overlap<T: PartialEq>(a: &[T], b: &[T]) -> bool {
            a.is_empty() && b.is_empty() || a.iter().any(|one| b.contains(one))
        }
        let codes = |template: &Self| {
            Vec::from_iter(template.services().iter().map(|one| one.code.clone()))
        };
        overlap(&self.definition.payers, &other.definition.payers)
            && overlap(&self.definition.plans, &other.definition.plans)
            && overlap(&codes(self), &codes(other))
    }
}

/// Editors and archivers leave hidden copies, such as `._a.json`.
fn is_visible_json(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.ends_with(".json") && !name.starts_with('.')
}

/// `None` for a Questionnaire, which a template beside it can name.
fn read(file: &Path) -> Result<Option<Template>, String> {
    let parse = |file: &Path| {
        let bytes = std::fs::read(file).map_err(|error| error.to_string())?;
        Document::parse(bytes).map_err(|error| error.to_string())
    };
    let document = parse(file)?;
    if document.root().is_resource("Questionnaire") {
        return Ok(None);
    }
    let Some(name) = document.root().str("questionnaire") else {
        return Template::parse(document.text()).map(Some);
    };
    let questionnaire =
        parse(&file.with_file_name(name)).map_err(|why| format!("{name}: {why}"))?;
    Template::parse(
        Json::from(document.root()).with("questionnaire", questionnaire.root()).to_vec(),
    )
    .map(Some)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::{samples, shape};

    fn template(id: &str, changes: Value) -> Value {
        let mut template = json!({"id": id, "version": "1", "title": "T", "payers": ["acme"],
            "services": [{"code": "72148"}], "questionnaire": "q.json"});
        for (name, value) in changes.as_object().into_iter().flatten() {
            template[name] = value.clone();
        }
        template
    }

    fn load(templates: &[Value]) -> Result<Templates, TemplateError> {
        let folder = tempfile::tempdir().expect("there is a temporary folder");
        let write = |name: &str, text: &str| {
            std::fs::write(folder.path().join(name), text).expect("it is writable")
        };
        write("q.json", "\u{feff}{\"resourceType\": \"Questionnaire\"}");
        write("._0.json", "not JSON");
        templates
            .iter()
            .enumerate()
            .for_each(|(at, one)| write(&format!("{at}.json"), &one.to_string()));
        Templates::load(folder.path(), &["acme", "other", "sandbox"])
    }

    #[test]
    fn the_most_specific_template_wins() {
        let templates = load(&[
            template("any-service", json!({"services": []})),
            template("any-payer", json!({"payers": ["*"]})),
            template("payer", json!({})),
            template("plan", json!({"plans": ["gold"]})),
        ]);
        let templates = templates.unwrap().with_built_in(vec!["sandbox".into()]);
        for (payer, plan, codes, expected) in [
            ("acme", Some("gold"), &["72148"][..], Some("plan")),
            ("acme", Some("tin"), &["72148"], Some("payer")),
            ("acme", None, &["72148", "27447"], Some("any-service")),
            ("other", None, &["72148"], Some("any-payer")),
            ("other", None, &["27447"], None),
            ("sandbox", None, &["72148"], Some("any-payer")),
            ("sandbox", None, &["27447"], Some("knee-replacement")),
            ("sandbox", None, &["27447", "15822"], None),
        ] {
            let mut body = samples::body();
            body["coverage"] = json!({"payerId": payer, "planId": plan});
            body["services"] = codes.iter().map(|code| json!({"code": code})).collect();
            let found = templates.matching(&shape::read(body).unwrap());
            assert_eq!(found.map(|template| template.id()), expected, "{payer} {codes:?}");
        }
    }

    #[test]
    fn an_error_names_the_file_and_the_cause() {
        let when = json!([{"question": "z", "operator": "exists", "answerBoolean": true}]);
        for (changes, cause) in [
            (json!({"services": [{"code": "72148"}]}), "the template \"first\" is for the same"),
            (json!({"id": "first"}), "another template has the id"),
            (json!({"payers": ["acne"]}), "no payer has the id \"acne\""),
            (json!({"Title": "x"}), "Did you mean title?"),
            (json!({"questionnaire": "gone.json"}), "gone.json: "),
            (json!({"contextRequirements": [{"field": "patient.shoe"}]}), "cannot be required"),
            (
                json!({"documents": [{"id": "a", "title": "A", "enableWhen": when}]}),
                "documents[0]: enableWhen[0]",
            ),
        ] {
            let error = load(&[template("first", json!({})), template("second", changes)]);
            let error = error.err().unwrap().to_string();
            assert!(error.contains("1.json: ") && error.contains(cause), "{error}");
        }
    }
}
