//! The invariants of R4's data types and of its resources that hold patient and payment data.

use super::{Data, Native, rule};
use crate::terminology::{UCUM, in_base_units};

#[rustfmt::skip]
pub(super) const DATA_TYPES: &[Native] = &[
    rule("age-1", "an age is positive and has a UCUM code for its unit",
        |d| is_coded_in(d, UCUM) && d.number("value").is_none_or(|age| age > 0.0)),
    rule("att-1", "an attachment with data needs a contentType",
        |d| d.needs("data", "contentType")),
    rule("cnt-3", "a count is a whole number with the UCUM code \"1\"",
        |d| is_coded_in(d, UCUM) && d.only("code", "1")
            && d.text("value").is_none_or(|digits| !digits.contains('.'))),
    rule("cpt-2", "a contact point with a value needs a system, such as phone",
        |d| d.needs("value", "system")),
    rule("dis-1", "a distance needs a UCUM code for its unit", |d| is_coded_in(d, UCUM)),
    rule("drq-1 drq-2", "a filter has either a path or a searchParam",
        |d| d.either("path", "searchParam")),
    rule("drt-1", "a duration with a code needs a value and the UCUM system",
        |d| !d.has("code") || (d.is("system", UCUM) && d.has("value"))),
    rule("exp-1", "give an expression or a reference to one",
        |d| d.has_any(&["expression", "reference"])),
    rule("mqty-1", "an amount of money needs a currency code of ISO 4217",
        |d| is_coded_in(d, "urn:iso:std:iso:4217")),
    rule("per-1", "the start must not lie after the end; where they overlap, give both the same precision",
        |d| d.in_order("start", "end")),
    rule("qty-3", "a quantity with a code needs a system", |d| d.needs("code", "system")),
    rule("rat-1", "a ratio has both a numerator and a denominator, or else only an extension",
        |d| d.has("numerator") == d.has("denominator") && d.has_any(&["numerator", "extension"])),
    rule("rng-2", "both ends need a value in the same unit, and the low one must not be above the high one", range_is_in_order),
    rule("sqty-1", "this quantity may have no comparator", |d| !d.has("comparator")),
    rule("tim-1", "a duration needs a durationUnit", |d| d.needs("duration", "durationUnit")),
    rule("tim-2", "a period needs a periodUnit", |d| d.needs("period", "periodUnit")),
    rule("tim-4", "the duration must not be negative",
        |d| d.number("duration").is_none_or(|value| value >= 0.0)),
    rule("tim-5", "the period must not be negative",
        |d| d.number("period").is_none_or(|value| value >= 0.0)),
    rule("tim-6", "a periodMax needs a period", |d| d.needs("periodMax", "period")),
    rule("tim-7", "a durationMax needs a duration", |d| d.needs("durationMax", "duration")),
    rule("tim-8", "a countMax needs a count", |d| d.needs("countMax", "count")),
    rule("tim-9", "an offset needs a \"when\" other than C, CM, CD and CV",
        |d| !d.has("offset") || (d.has("when") && !d.is_any("when", &["C", "CM", "CD", "CV"]))),
    rule("tim-10", "give timeOfDay or when, not both", |d| d.not_both("timeOfDay", "when")),
    rule("trd-1", "give data or a timing, not both", |d| d.not_both("data", "timing*")),
    rule("trd-2", "a condition needs data", |d| d.needs("condition", "data")),
    rule("trd-3", "a named event needs a name, a periodic one a timing, and a data event data",
        |d| match d.text("type") {
        Some("named-event") => d.has("name"),
        Some("periodic") => d.has("timing*"),
        kind => kind.is_none_or(|kind| !kind.starts_with("data-")) || d.has("data"),
    }),
];

#[rustfmt::skip]
pub(super) const RESOURCES: &[Native] = &[
    rule("ait-1", "give a clinicalStatus, unless the record was entered in error",
        |d| is_in_error(d) || d.has("clinicalStatus")),
    rule("ait-2 con-5", "a record that was entered in error has no clinicalStatus",
        |d| !is_in_error(d) || !d.has("clinicalStatus")),
    rule("app-1", "a participant needs a type or an actor", |d| d.has_any(&["type", "actor"])),
    rule("app-2", "give both a start and an end, or neither", |d| d.has("start") == d.has("end")),
    rule("app-3", "only a proposed, cancelled or waitlisted appointment may lack a start and an end",
        |d| d.present(&["start", "end"]) == 2
            || d.is_any("status", &["proposed", "cancelled", "waitlist"])),
    rule("app-4", "only a cancelled or missed appointment has a cancelationReason",
        |d| !d.has("cancelationReason") || d.is_any("status", &["cancelled", "noshow"])),
    rule("apr-1", "give a participantType or an actor",
        |d| d.has_any(&["participantType", "actor"])),
    rule("bdl-1", "only search results and histories have a total",
        |d| !d.has("total") || d.is_any("type", &["searchset", "history"])),
    rule("bdl-2", "only the entries of search results have \"search\"",
        |d| d.is("type", "searchset") || !d.has("entry.search")),
    rule("bdl-3", "every entry of a batch, transaction or history has a request, and no other entry does",
        |d| entries_have(d, "request", &["batch", "transaction", "history"])),
    rule("bdl-4", "every entry of a batch-response, transaction-response or history has a response, and no other entry does",
        |d| entries_have(d, "response", &["batch-response", "transaction-response", "history"])),
    rule("bdl-5", "an entry needs a resource, a request or a response",
        |d| d.has_any(&["resource", "request", "response"])),
    rule("bdl-7", "two entries have the same fullUrl: give each resource once",
        |d| d.is("type", "history")
            || d.distinct("entry", |entry| Some((entry.node().str("fullUrl")?, entry.node().str_at(&["resource", "meta", "versionId"]))))),
    rule("bdl-8", "a fullUrl names no version: remove /_history/ and what follows",
        |d| d.node().str("fullUrl").is_none_or(|url| !url.contains('_')
            || !url.contains("/_history/"))),
    rule("bdl-9", "a document needs an identifier with a system and a value",
        |d| !d.is("type", "document")
            || d.present(&["identifier.system", "identifier.value"]) == 2),
    rule("bdl-10", "a document needs a timestamp",
        |d| !d.is("type", "document") || d.text("timestamp").is_some()),
    rule("bdl-11", "a document starts with a Composition",
        |d| !d.is("type", "document") || starts_with(d, "Composition")),
    rule("bdl-12", "a message starts with a MessageHeader",
        |d| !d.is("type", "message") || starts_with(d, "MessageHeader")),
    rule("ces-1", "an item has either a category or a productOrService",
        |d| d.either("category", "productOrService")),
    rule("cmp-1", "a section needs text, entries or sections",
        |d| d.has_any(&["text", "entry", "section"])),
    rule("cmp-2 lst-1", "an emptyReason goes only with no entries",
        |d| d.not_both("emptyReason", "entry")),
    rule("con-1", "a stage needs a summary or an assessment",
        |d| d.has_any(&["summary", "assessment"])),
    rule("con-2", "evidence needs a code or a detail", |d| d.has_any(&["code", "detail"])),
    rule("con-4", "a condition that has abated is inactive, in remission or resolved",
        |d| !d.has("abatement*")
            || d.coded("clinicalStatus", "/condition-clinical", &["inactive", "remission", "resolved"])),
    rule("cpl-3", "an activity has a detail or a reference, not both",
        |d| d.not_both("detail", "reference")),
    rule("ctm-1", "only a Practitioner acts on behalf of an organization",
        |d| !d.has("onBehalfOf")
            || d.target_type("member").is_none_or(|name| name == "Practitioner")),
    rule("fhs-1", "give an age or a birth date, not both", |d| d.not_both("age*", "born*")),
    rule("fhs-2", "estimatedAge needs an age", |d| d.needs("estimatedAge", "age*")),
    rule("gol-1", "a target with a detail needs a measure", |d| d.needs("detail*", "measure")),
    rule("grp-1", "only an actual group has members",
        |d| !d.has("member") || d.is("actual", "true")),
    rule("imm-1", "give a documentType or a reference",
        |d| d.has_any(&["documentType", "reference"])),
    rule("imr-1", "give a vaccineCode or a targetDisease",
        |d| d.has_any(&["vaccineCode", "targetDisease"])),
    rule("inv-1@Extension", "with a substance exposure risk, the allergy has no code",
        |d| !d.resource().has("code")),
    rule("inv-1@Parameters", "a parameter has exactly one of a value, a resource and parts",
        |d| d.present(&["value*", "resource", "part"]) == 1),
    rule("inv-1@Task", "lastModified must not lie before authoredOn",
        |d| d.in_order("authoredOn", "lastModified")),
    rule("ipn-1 org-1", "give a name or an identifier", |d| d.has_any(&["identifier", "name"])),
    rule("lnk-1", "a linkage needs at least two items", |d| d.list("item").len() > 1),
    rule("lst-2", "only a list of changes has deleted entries",
        |d| d.is("mode", "changes") || !d.has("entry.deleted")),
    rule("lst-3", "only a working list has dates on its entries",
        |d| d.is("mode", "working") || !d.has("entry.date")),
    rule("mad-1", "a dosage needs a dose or a rate", |d| d.has_any(&["dose", "rate*"])),
    rule("mdd-1", "whenHandedOver must not lie before whenPrepared",
        |d| d.in_order("whenPrepared", "whenHandedOver")),
    rule("mrp-1", "a report for data collection has no groups",
        |d| !d.is("type", "data-collection") || !d.has("group")),
    rule("mrp-2", "a stratum has either a value or components",
        |d| d.all("group.stratifier.stratum", |stratum| stratum.either("value", "component"))),
    rule("msq-3", "the coordinateSystem is 0 or 1", |d| d.is_any("coordinateSystem", &["0", "1"])),
    rule("msq-5", "give both a chromosome and a genomeBuild, or neither",
        |d| d.has("chromosome") == d.has("genomeBuild")),
    rule("msq-6", "name the reference sequence in exactly one way",
        |d| d.present(&["genomeBuild", "referenceSeqId", "referenceSeqPointer", "referenceSeqString"]) == 1),
    rule("obs-3", "a reference range needs low, high or text",
        |d| d.has_any(&["low", "high", "text"])),
    rule("obs-6", "a dataAbsentReason goes only with no value",
        |d| d.not_both("dataAbsentReason", "value*")),
    rule("obs-7", "where a component has the observation's own code, only the component has a value",
        |d| !d.has("value*") || !component_repeats_code(d)),
    rule("org-2 org-3", "an organization has no home address or contact: choose another use",
        |d| !d.is("use", "home")),
    rule("pat-1", "a contact needs a name, a telecom, an address or an organization",
        |d| d.has_any(&["name", "telecom", "address", "organization"])),
    rule("ppc-1", "give a policy or a policyRule", |d| d.has_any(&["policy", "policyRule"])),
    // As published these name the system "something", and so does HL7's validator.
    rule("ppc-2 ppc-3 ppc-4 ppc-5", "a consent of this scope needs a patient",
        |d| d.has("patient")
            || !d.coded("scope", "something", &["patient-privacy", "research", "adr", "treatment"])),
    rule("prr-1", "an orderDetail needs a code", |d| d.needs("orderDetail", "code")),
    rule("qrs-1", "an item has answers or items, not both: put nested items inside the answer",
        |d| d.not_both("answer", "item")),
    rule("ras-1", "the ends of a probability range are in the UCUM unit %",
        |d| ["low", "high"].iter().all(|end| d.all(end, |end| end.is("code", "%")
            && end.is("system", UCUM)))),
    rule("ras-2", "a probability is at most 100",
        |d| d.number("probabilityDecimal").is_none_or(|percent| percent <= 100.0)),
    rule("rqg-1", "an action has either a resource or actions", |d| d.either("resource", "action")),
    rule("sev-1", "an entity has a name or a query, not both", |d| d.not_both("name", "query")),
    rule("vs-1 us-core-1@Observation", "give the date at least to the day",
        |d| d.type_name() != "dateTime" || d.own().is_none_or(|text| text.len() >= 10)),
    rule("vs-2 us-core-2", "an observation without components or members needs a value or a dataAbsentReason",
        |d| d.has_any(&["component", "hasMember", "value*", "dataAbsentReason"])),
    rule("vs-3 us-core-26", "a component needs a value or a dataAbsentReason",
        |d| d.has_any(&["value*", "dataAbsentReason"])),
];

fn is_coded_in(quantity: Data<'_, '_>, system: &str) -> bool {
    quantity.needs("value", "code") && quantity.only("system", system)
}

fn range_is_in_order(range: Data<'_, '_>) -> bool {
    let end = |name| {
        let end = range.first(name)?;
        Some(in_base_units(
            end.number("value")?,
            end.text("code").or(end.text("unit")).unwrap_or_default(),
        ))
    };
    range.not_both("low", "high")
        || end("low").zip(end("high")).is_some_and(|(low, high)| low.1 == high.1 && low.0 <= high.0)
}

fn is_in_error(record: Data<'_, '_>) -> bool {
    record.is("verificationStatus.coding.code", "entered-in-error")
}

fn entries_have(bundle: Data<'_, '_>, member: &str, kinds: &[&str]) -> bool {
    let is_wanted = bundle.is_any("type", kinds);
    bundle.node().list("entry").all(|entry| entry.get(member).is_some() == is_wanted)
}

pub(super) fn starts_with(bundle: Data<'_, '_>, resource_type: &str) -> bool {
    bundle.node().at(&["entry", "resource"]).is_some_and(|first| first.is_resource(resource_type))
}

fn component_repeats_code(observation: Data<'_, '_>) -> bool {
    let key = |coding: &Data<'_, '_>| {
        ["system", "code", "display"].map(|part| coding.text(part).map(str::to_owned))
    };
    let own: foldhash::HashSet<_> = observation.list("code.coding").iter().map(key).collect();
    observation.any("component.code.coding", |coding| own.contains(&key(&coding)))
}
