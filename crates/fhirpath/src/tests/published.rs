//! HL7's test cases, and the invariants of the published packages.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::sync::OnceLock;

use pasgate_model::{Document, Node};

use super::model::{Model, structure_definitions};
use crate::syntax::{Expr, Op};
use crate::{Element, Error, ErrorKind, Expression, Scope, Types, Value};

const STATIC: &str = "needs a static check of the expression against the type model";
const JSON_NAME: &str = "a choice element is also found by its JSON name, such as valueQuantity";
const INWARD: &str = "expects a boundary that excludes the value itself";
const HOUR: &str = "expects 08:00:59.999 as the last moment of hour 08";

/// The cases that fail, each with its reason.
const DIFFERENCES: [(&str, &str); 14] = [
    ("testSimpleFail", STATIC),
    ("testSimpleWithWrongContext", STATIC),
    ("testPolymorphismAsB", STATIC),
    ("testDollarOrderNotAllowed", STATIC),
    ("testIif6", STATIC),
    ("testPolymorphismB", JSON_NAME),
    ("testPolymorphicsB", JSON_NAME),
    ("testFHIRPathAsFunction21", "as() on several items filters them, as R4's dom-3 needs"),
    ("testPlusDate19", "expects 0.1 's' to add nothing to a value that has milliseconds"),
    ("LowBoundaryDecimal15", INWARD),
    ("HighBoundaryDecimal15", INWARD),
    ("HighBoundaryDecimal16", INWARD),
    ("HighBoundaryDateTimeMillisecond1", HOUR),
    ("HighBoundaryDateTimeMillisecond3", HOUR),
];

fn r4(shared: &Path) -> &'static Model {
    static MODEL: OnceLock<Model> = OnceLock::new();
    MODEL.get_or_init(|| Model::r4(shared))
}

/// Each item as (type, text), the way the cases write them.
fn run(source: &str, input: &Document, model: &Model) -> Result<Vec<(String, String)>, Error> {
    let expression = Expression::compile(source)?;
    let values = expression.evaluate(&Scope::new(model, Element::new(input.root(), None)))?;
    let described = |value: &Value<'_>| {
        let fhir_type = value.as_element().and_then(Element::type_id).map(|id| model.name(id));
        (fhir_type.or(value.system_type()).unwrap_or_default().to_owned(), value.to_string())
    };
    Ok(values.iter().map(described).collect())
}

fn passes(case: Node<'_>, result: &Result<Vec<(String, String)>, Error>) -> bool {
    let (Ok(items), None) = (result, case.get("invalid")) else {
        return result.is_err() && case.get("invalid").is_some();
    };
    let is_predicate = case.get("predicate").is_some_and(|flag| flag.raw().contains("true"));
    let existence = [("boolean".to_owned(), (!items.is_empty()).to_string())];
    let items = if is_predicate { &existence } else { &items[..] };
    let agrees = |(expected, (type_name, text)): (Node<'_>, &(String, String))| {
        let value = expected.str("value").unwrap_or_default();
        let value = value.strip_prefix("@T").or(value.strip_prefix('@')).unwrap_or(value);
        value == text
            && expected.str("type").is_none_or(|name| name.eq_ignore_ascii_case(type_name))
    };
    case.list("outputs").len() == items.len() && case.list("outputs").zip(items).all(agrees)
}

#[test]
fn hl7_cases_pass_apart_from_the_listed_ones() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let folder = shared.join("corpus/fhirpath");
    let cases = fs::read_to_string(folder.join("cases.ndjson")).unwrap();
    let mut failed = BTreeMap::new();
    for line in cases.lines() {
        let case = Document::parse(line.to_owned()).unwrap();
        let case = case.root();
        let input = case.str("input").map_or(b"{}".to_vec(), |f| fs::read(folder.join(f)).unwrap());
        let source = case.str("expression").unwrap();
        let result = run(source, &Document::parse(input).unwrap(), r4(&shared));
        if !passes(case, &result) {
            let outputs = case.get("outputs").unwrap().raw();
            failed.insert(
                case.str("name").unwrap().to_owned(),
                format!("{source}: {result:?} {outputs}"),
            );
        }
    }
    let listed: BTreeSet<_> = DIFFERENCES.iter().map(|(name, _)| *name).collect();
    assert_eq!(failed.keys().map(String::as_str).collect::<BTreeSet<_>>(), listed, "{failed:#?}");
    assert!(failed.len() * 100 <= cases.lines().count() * 3);
}

/// Every (path, expression) of the constraints in every package.
fn invariants(shared: &Path) -> &'static BTreeSet<(String, String)> {
    static INVARIANTS: OnceLock<BTreeSet<(String, String)>> = OnceLock::new();
    INVARIANTS.get_or_init(|| {
        let mut found = BTreeSet::new();
        for file in fs::read_dir(shared.join("packages")).expect("the folder exists").flatten() {
            let name = file.file_name().to_string_lossy().into_owned();
            let package = name.strip_prefix("hl7.fhir.").and_then(|name| name.strip_suffix(".tgz"));
            for definition in package.into_iter().flat_map(|p| structure_definitions(shared, p)) {
                let views = ["snapshot", "differential"].map(|view| definition.root().get(view));
                for element in views.into_iter().flatten().flat_map(|view| view.list("element")) {
                    let path = element.str("path").unwrap_or_default();
                    let sources = element.list("constraint").filter_map(|c| c.str("expression"));
                    found.extend(sources.map(|source| (path.to_owned(), source.to_owned())));
                }
            }
        }
        found
    })
}

/// Regular expressions and variables are otherwise looked at only when data reaches them.
fn check_lazy_parts(expr: &mut Expr, source: &str) {
    assert!(!matches!(expr.op, Op::Variable(_)), "{source}");
    if let Op::Call(call) = &expr.op
        && let ("matches" | "replaceMatches", [Expr { op: Op::Text(pattern), .. }, ..]) =
            (call.name, &call.arguments[..])
    {
        assert!(call.pattern.get(pattern, false).is_ok(), "{source}");
    }
    expr.op.parts_mut().for_each(|part| check_lazy_parts(part, source));
}

#[test]
fn every_published_invariant_compiles() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let sources: BTreeSet<_> = invariants(&shared).iter().map(|(_, source)| source).collect();
    println!("{} distinct invariants", sources.len());
    assert!(sources.len() > 250);
    for source in sources {
        let compiled = Expression::compile(source);
        check_lazy_parts(&mut compiled.unwrap_or_else(|e| panic!("{source}: {e}")).tree, source);
    }
}

/// Runs each invariant on the elements at its path in the guides' examples. Only a question
/// that the tests' host cannot answer may stay open.
#[test]
fn published_invariants_evaluate_on_the_examples() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let model = r4(&shared);
    let packages =
        ["us.davinci-pas-2.2.1", "us.davinci-cdex-2.1.0", "us.core-7.0.0", "uv.sdc-4.0.0"];
    let examples = packages.iter().flat_map(|package| pasgate_testkit::examples(&shared, package));
    let examples: Vec<_> = examples.map(|(_, json)| Document::parse(json).unwrap()).collect();
    let (mut decided, mut faults) = (0, BTreeSet::new());
    for (path, source) in invariants(&shared) {
        let name = path.split('.').next();
        let mut resources = examples
            .iter()
            .map(Document::root)
            .filter(|r| r.str("resourceType") == name)
            .peekable();
        if resources.peek().is_none() {
            continue;
        }
        let targets =
            Expression::compile(&format!("`{}`", path.replace("[x]", "").replace('.', "`.`")))
                .unwrap();
        let invariant = Expression::compile(source).unwrap();
        for resource in resources.map(|node| Element::new(node, None)) {
            let found = targets.evaluate(&Scope::new(model, resource)).unwrap();
            for target in found.iter().filter_map(Value::as_element) {
                let scope = Scope::new(model, target).with_resource(resource);
                match invariant.test(&scope) {
                    Ok(_) => decided += 1,
                    Err(error) if error.kind() == ErrorKind::Undecided => {}
                    Err(error) => drop(faults.insert(format!("{path}: {source}: {error}"))),
                }
            }
        }
    }
    println!("{decided} evaluations");
    assert!(faults.is_empty() && decided > 10_000, "{decided}, {faults:#?}");
}
