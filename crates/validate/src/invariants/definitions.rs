//! The invariants of R4's resources that define things: profiles, questionnaires, terminology, tests.

use super::{Data, Native, rule};
use crate::table::CORE;

const ASSERTIONS: [&str; 11] = [
    "contentType",
    "expression",
    "headerField",
    "minimumId",
    "navigationLinks",
    "path",
    "requestMethod",
    "resource",
    "responseCode",
    "response",
    "validateProfileId",
];
const VALUE_RULES: [&str; 9] = [
    "type",
    "defaultValue*",
    "fixed*",
    "pattern*",
    "example",
    "minValue*",
    "maxValue*",
    "maxLength",
    "binding",
];

#[rustfmt::skip]
pub(super) const ALL: &[Native] = &[
    rule(
        "adf-0 cid-0 cmd-0 cpb-0 cpd-0 csd-0 ees-0 esc-0 evd-0 evi-0 evv-0 gdf-0 ig-0 lib-0 mea-0 msd-0 nsd-0 opd-0 pdf-0 que-0 red-0 rsd-0 rvs-0 sdf-0 smp-0 spd-0 tcp-0 tst-0 vsd-0",
        "the name should suit program code: a capital letter, then letters, digits or '_'",
        |d| d.text("name").is_none_or(|name| name.starts_with(|first: char| first.is_ascii_uppercase()) && is_made_of(name, "_")),
    ),
    rule("cmd-1", "a narrower or inexact match needs a comment",
        |d| d.has("comment") || !d.is_any("equivalence", &["narrower", "inexact"])),
    rule("cmd-2", "the mode fixed needs a code", |d| !d.is("mode", "fixed") || d.has("code")),
    rule("cmd-3", "the mode other-map needs a url", |d| !d.is("mode", "other-map") || d.has("url")),
    rule("cpb-1", "give rest, messaging or document",
        |d| d.has_any(&["rest", "messaging", "document"])),
    rule("cpb-2 tcp-2", "give a description, software or an implementation",
        |d| d.has_any(&["description", "software", "implementation"])),
    rule("cpb-3", "only a statement of kind instance has messaging endpoints",
        |d| d.is("kind", "instance") || !d.has("messaging.endpoint")),
    rule("cpb-7", "give each pair of document profile and mode once",
        |d| d.distinct("document", |one| Some((one.text("profile"), one.text("mode"))))),
    rule("cpb-9", "describe each resource type once", |d| d.unique("resource.type")),
    rule("cpb-12", "describe each search parameter once", |d| d.unique("searchParam.name")),
    rule("cpb-14 tcp-3", "a statement of kind instance needs an implementation",
        |d| !d.is("kind", "instance") || d.has("implementation")),
    rule("cpb-15 tcp-4", "a statement of kind capability has software and no implementation",
        |d| !d.is("kind", "capability") || (d.has("software") && !d.has("implementation"))),
    rule("cpb-16 tcp-5", "a statement of kind requirements has no software and no implementation",
        |d| !d.is("kind", "requirements") || !d.has_any(&["software", "implementation"])),
    rule("csd-1", "define each code once", |d| d.unique_below("concept", "code")),
    rule("eld-1", "a slicing needs a discriminator or a description",
        |d| d.has_any(&["discriminator", "description"])),
    rule("eld-2", "min must not be above max",
        |d| d.number("min").zip(d.text("max").and_then(|max| max.parse().ok())).is_none_or(|(min, max)| min <= max)),
    rule("eld-3", "max is a whole number or *",
        |d| d.own().is_none_or(|max| max == "*" || max.parse::<u32>().is_ok())),
    rule("eld-4", "only a Reference or a canonical has an aggregation",
        |d| !d.has("aggregation") || d.is_any("code", &["Reference", "canonical"])),
    rule("eld-5", "an element with a contentReference has no type, binding or values of its own",
        |d| !d.has("contentReference") || !d.has_any(&VALUE_RULES)),
    rule("eld-6", "a fixed value needs a single type",
        |d| !d.has("fixed*") || d.list("type").len() <= 1),
    rule("eld-7", "a pattern needs a single type",
        |d| !d.has("pattern*") || d.list("type").len() <= 1),
    rule("eld-8", "give a pattern or a fixed value, not both",
        |d| d.not_both("pattern*", "fixed*")),
    rule("eld-11", "only coded elements, strings and URIs have a binding",
        |d| d.not_both("binding", "type.code")
            || d.is_any("type.code", &["code", "Coding", "CodeableConcept", "Quantity", "string", "uri"])),
    rule("eld-12", "a value set's URL starts with http:, https: or urn:",
        |d| d.text("valueSet").is_none_or(|url| ["http:", "https:", "urn:", "#"].iter().any(|start| url.starts_with(start)))),
    rule("eld-13", "give each type once", |d| d.unique("type.code")),
    rule("eld-14", "give each constraint its own key", |d| d.unique("constraint.key")),
    rule("eld-15", "give a default value or a meaningWhenMissing, not both",
        |d| d.not_both("defaultValue*", "meaningWhenMissing")),
    rule("eld-16", "a slice name has only letters, digits and / - _ [ ] @",
        |d| d.text("sliceName").is_none_or(|name| is_made_of(name, "/-_[]@"))),
    rule("eld-17", "only a Reference or a canonical has a targetProfile",
        |d| !d.has("targetProfile") || d.is_any("code", &["Reference", "canonical"])),
    rule("eld-18", "a modifier needs an isModifierReason",
        |d| !d.is("isModifier", "true") || d.has("isModifierReason")),
    rule("eld-19", "each name in a path has 1 to 64 characters, and no spaces or punctuation",
        |d| names(d).all(|name| (1..=64).contains(&name.len())
            && !name.contains(|one: char| one.is_whitespace()
            || ",:;'\"/|?!@#$%&*()[]{}".contains(one)))),
    rule("eld-20", "the names in a path should have only letters and digits",
        |d| names(d).all(|name| is_made_of(name, ""))),
    rule("eld-21", "a constraint should have an expression", |d| d.has("expression")),
    rule("eld-22", "sliceIsConstraining needs a sliceName",
        |d| d.needs("sliceIsConstraining", "sliceName")),
    rule("ig-1", "a groupingId must be the id of a grouping",
        |d| is_subset(d, "resource.groupingId", "grouping.id")),
    rule("ig-2", "a resource's fhirVersion must be one of the guide's",
        |d| is_subset(d, "definition.resource.fhirVersion", "fhirVersion")),
    rule("inv-1@TestReport inv-2 tst-1 tst-2", "an action is either an operation or an assertion",
        |d| d.either("operation", "assert")),
    rule("md-1", "max is a positive number or *",
        |d| d.text("max").is_none_or(|max| max == "*"
            || max.parse().is_ok_and(|max: u32| max > 0))),
    rule("mea-1", "a stratifier has either its own code, description or criteria, or components",
        |d| d.all("group.stratifier", |one| one.has_any(&["code", "description", "criteria"]) != one.has("component"))),
    rule("nor-1", "an order should have an oral diet, a supplement or an enteral formula",
        |d| d.has_any(&["oralDiet", "supplement", "enteralFormula"])),
    rule("nsd-1", "a root system has no UUID",
        |d| !d.is("kind", "root") || !d.is("uniqueId.type", "uuid")),
    rule("nsd-2", "prefer one identifier of each type",
        |d| d.distinct("uniqueId", |id| id.text("type").filter(|_| id.is("preferred", "true")))),
    rule("opd-1", "a parameter needs a type or parts", |d| d.has_any(&["type", "part"])),
    rule("opd-2", "only a string has a searchType",
        |d| !d.has("searchType") || d.is("type", "string")),
    rule("opd-3", "only a Reference or a canonical has a targetProfile",
        |d| !d.has("targetProfile") || d.is_any("type", &["Reference", "canonical"])),
    rule("que-1", "a group has items, and a display item has none",
        |d| if d.has("item") { !d.is("type", "display") } else { !d.is("type", "group") }),
    rule("que-2", "give each item its own linkId", |d| d.unique_below("item", "linkId")),
    rule("que-3", "a display item has no code", |d| !d.is("type", "display") || !d.has("code")),
    rule("que-4", "give answer options or a value set, not both",
        |d| d.not_both("answerOption", "answerValueSet")),
    rule("que-5", "an item of this type has no answer options or value set",
        |d| !d.has_any(&["answerOption", "answerValueSet"])
            || !d.is_any("type", &["group", "display", "boolean", "text", "url", "attachment", "reference"])),
    rule("que-6", "a display item has neither required nor repeats",
        |d| !d.is("type", "display") || !d.has_any(&["required", "repeats"])),
    rule("que-7", "the operator exists takes answerBoolean",
        |d| !d.is("operator", "exists") || d.has("answerBoolean")),
    rule("que-8", "groups and display items have no initial value",
        |d| !d.has("initial") || !d.is_any("type", &["group", "display"])),
    rule("que-9", "a display item has no readOnly",
        |d| !d.is("type", "display") || !d.has("readOnly")),
    rule("que-10", "an item of this type has no maxLength",
        |d| !d.has("maxLength")
            || d.is_any("type", &["boolean", "decimal", "integer", "string", "text", "url", "open-choice"])),
    rule("que-11", "an item with answer options has no initial value: use initialSelected",
        |d| d.not_both("answerOption", "initial")),
    rule("que-12", "several enableWhen conditions need an enableBehavior",
        |d| d.has("enableBehavior") || d.list("enableWhen").len() < 2),
    rule("que-13", "only a repeating item has several initial values",
        |d| d.is("repeats", "true") || d.list("initial").len() < 2),
    rule("sdf-1", "only a constraint may repeat a path",
        |d| d.is("derivation", "constraint") || d.unique("snapshot.element.path")),
    rule("sdf-2", "a mapping needs a name or a uri", |d| d.has_any(&["name", "uri"])),
    rule("sdf-3", "each element of a snapshot needs a definition, min and max",
        |d| d.all("element", |one| one.present(&["definition", "min", "max"]) == 3)),
    rule("sdf-4", "a structure that is not abstract needs a baseDefinition",
        |d| d.is("abstract", "true") || d.has("baseDefinition")),
    rule("sdf-5", "an extension needs a context",
        |d| !d.is("type", "Extension") || d.is("derivation", "specialization") || d.has("context")),
    rule("sdf-6", "give a snapshot or a differential",
        |d| d.has_any(&["snapshot", "differential"])),
    rule("sdf-8 sdf-8a", "every path starts with the type of the structure", paths_share_root),
    rule("sdf-8b", "each element of a snapshot needs a base",
        |d| d.all("element", |one| one.has("base"))),
    rule("sdf-9", "the root element has no label, code or requirements",
        |d| elements(d).all(|one| !is_root(one)
            || !one.has_any(&["label", "code", "requirements"]))),
    rule("sdf-10", "a binding needs a value set or a description",
        |d| d.all("binding", |binding| binding.has_any(&["valueSet", "description"]))),
    rule("sdf-11", "the first path of the snapshot is the type",
        |d| d.is("kind", "logical") || !d.has("snapshot")
            || d.text("snapshot.element.path") == d.text("type")),
    rule("sdf-14", "each element needs an id", |d| elements(d).all(|one| one.has("id"))),
    rule("sdf-15", "the root element of a snapshot has no type",
        |d| root_has_no_type(d, "snapshot.element")),
    rule("sdf-15a", "the root element of a differential has no type",
        |d| root_has_no_type(d, "differential.element")),
    rule("sdf-16", "give each element of the snapshot its own id",
        |d| d.unique("snapshot.element.id")),
    rule("sdf-17", "give each element of the differential its own id",
        |d| d.unique("differential.element.id")),
    rule("sdf-18", "only an extension has a contextInvariant",
        |d| !d.has("contextInvariant") || d.is("type", "Extension")),
    rule("sdf-19", "FHIR's own structures use only its own types",
        |d| !is_core(d)
            || elements(d).all(|one| one.all("type.code", |code| code.own().is_none_or(|code| is_made_of(code.trim_start_matches("http://hl7.org/fhirpath/"), "."))))),
    rule("sdf-20", "the root element has no slicing",
        |d| d.all("element", |one| !is_root(one) || !one.has("slicing"))),
    rule("sdf-21", "only a specialization sets default values",
        |d| d.is("derivation", "specialization") || !d.has("differential.element.defaultValue*")),
    rule("sdf-22", "FHIR's own structures set no default values",
        |d| !is_core(d) || elements(d).all(|one| !one.has("defaultValue*"))),
    rule("sdf-23", "the root element has no sliceName",
        |d| elements(d).all(|one| !is_root(one) || !one.has("sliceName"))),
    rule("smp-1", "an element needs a context", |d| d.needs("element", "context")),
    rule("smp-2", "a context needs a contextType", |d| d.needs("context", "contextType")),
    rule("spd-1", "an xpath needs an xpathUsage", |d| d.needs("xpath", "xpathUsage")),
    rule("spd-2", "only a reference parameter has a chain",
        |d| !d.has("chain") || d.is("type", "reference")),
    rule("tcp-1", "where there are several versions, each needs a code",
        |d| d.list("version").len() < 2 || d.all("version", |one| one.has("code"))),
    rule("tst-3", "a variable cannot have an expression, a headerField and a path",
        |d| d.present(&["expression", "headerField", "path"]) < 3),
    rule("tst-4", "a capability must be required or validated",
        |d| d.has_any(&["capability.required", "capability.validated"])),
    rule("tst-5 tst-6", "an assertion checks one thing",
        |d| d.has("extension") || d.present(&ASSERTIONS) <= 1),
    rule("tst-7 tst-8 tst-9", "an operation needs a sourceId, or one of targetId, url and params",
        |d| d.has("sourceId") || d.present(&["targetId", "url", "params"]) == 1
            || d.is_any("type.code", &["capabilities", "search", "transaction", "history"])),
    rule("tst-10 tst-11", "a compareToSourceId and its expression or path go together",
        |d| d.has("compareToSourceId") == d.has_any(&["compareToSourceExpression", "compareToSourcePath"])),
    rule("tst-12 tst-13", "an assertion about a request has no response or responseCode",
        |d| !d.is("direction", "request") || !d.has_any(&["response", "responseCode"])),
    rule("vsd-1", "give a system or a value set", |d| d.has_any(&["system", "valueSet"])),
    rule("vsd-2", "concepts and filters need a system",
        |d| d.has("system") || !d.has_any(&["concept", "filter"])),
    rule("vsd-3", "give concepts or filters, not both", |d| d.not_both("concept", "filter")),
    rule("vsd-6", "give a code or a display", |d| d.has_any(&["code", "display"])),
    rule("vsd-9", "only an abstract entry may lack a code",
        |d| d.has("code") || d.is("abstract", "true")),
    rule("vsd-10", "a code needs a system", |d| d.needs("code", "system")),
];

fn is_made_of(text: &str, besides_letters_and_digits: &str) -> bool {
    text.chars().all(|one| one.is_ascii_alphanumeric() || besides_letters_and_digits.contains(one))
}

fn is_subset(data: Data<'_, '_>, part: &str, whole: &str) -> bool {
    let whole: foldhash::HashSet<_> = data.list(whole).into_iter().map(Data::own).collect();
    data.all(part, |value| whole.contains(&value.own()))
}

fn names<'a>(element: Data<'_, 'a>) -> impl Iterator<Item = &'a str> {
    element
        .text("path")
        .into_iter()
        .flat_map(|path| path.split('.'))
        .map(|name| name.trim_end_matches("[x]"))
}

fn elements<'r, 'a>(structure: Data<'r, 'a>) -> impl Iterator<Item = Data<'r, 'a>> {
    structure.list("snapshot.element").into_iter().chain(structure.list("differential.element"))
}

fn is_root(element: Data<'_, '_>) -> bool {
    names(element).count() == 1
}

fn is_core(structure: Data<'_, '_>) -> bool {
    structure.text("url").is_some_and(|url| url.starts_with(CORE))
}

fn root_has_no_type(structure: Data<'_, '_>, elements: &str) -> bool {
    structure.is("kind", "logical")
        || structure.first(elements).is_none_or(|first| !is_root(first) || !first.has("type"))
}

fn paths_share_root(list: Data<'_, '_>) -> bool {
    let (structure, root) =
        (list.resource(), list.first("element").and_then(|first| names(first).next()));
    (structure.is("kind", "logical") || structure.text("type") == root)
        && list
            .list("element")
            .into_iter()
            .skip(1)
            .all(|one| !is_root(one) && names(one).next() == root)
}
