//! The invariants of US Core and of the Da Vinci guides, with those of SDC and the backport.

use super::r4::starts_with;
use super::{Data, Native, rule};
use crate::terminology::UCUM;

const CVX: &str = "http://hl7.org/fhir/sid/cvx";
const NDC: &str = "http://hl7.org/fhir/sid/ndc";
const REPORTED: [&str; 6] = ["partial", "preliminary", "final", "amended", "corrected", "appended"];
const ORDERS: [&str; 5] =
    ["order", "original-order", "reflex-order", "filler-order", "instance-order"];

#[rustfmt::skip]
pub(super) const US_CORE: &[Native] = &[
    rule("pd-1", "give a telecom or an endpoint", |d| d.has_any(&["telecom", "endpoint"])),
    // Release 3.1.1 states it on onBehalfOf itself, which has no `who` and so always passes.
    rule("provenance-1", "a practitioner or a device acts on behalf of an organization: add onBehalfOf",
        |d| d.has("onBehalfOf")
            || !matches!(d.target_type("who"), Some("Practitioner" | "Device"))),
    rule("us-core-1@Condition", "a category should be problem-list-item, encounter-diagnosis or health-concern",
        |d| d.is_any("category.coding.code", &["problem-list-item", "encounter-diagnosis", "health-concern"])),
    rule("us-core-1@Immunization", "an NDC code should come with its CVX code",
        |d| d.is("coding.system", CVX) || !d.is("coding.system", NDC)),
    rule("us-core-3", "a coded quantity takes its unit from UCUM",
        |d| d.type_name() != "Quantity" || d.only("system", UCUM)),
    rule("us-core-4", "a coded result should come from SNOMED CT",
        |d| !d.has("coding.system") || d.is("coding.system", "http://snomed.info/sct")),
    rule("us-core-5", "a CVX code should come with its NDC code",
        |d| d.is("vaccineCode.coding.system", NDC) || !d.is("vaccineCode.coding.system", CVX)),
    rule("us-core-6@DocumentReference", "an attachment needs data or a url",
        |d| d.has_any(&["data", "url"])),
    rule("us-core-6@Patient us-core-8@Patient", "a name has a family or given name, or else a data-absent-reason extension",
        |d| d.has_any(&["family", "given"]) != d.extended("http://hl7.org/fhir/StructureDefinition/data-absent-reason", &[])),
    rule("us-core-7", "a procedure that has begun needs performed[x]",
        |d| d.has("performed*") || !d.is_any("status", &["completed", "in-progress"])),
    rule("us-core-8@DiagnosticReport us-core-10", "a report with results needs effective[x]",
        |d| d.has("effective*") || !d.is_any("status", &REPORTED)),
    rule("us-core-9@Device", "a device with a UDI needs a production identifier, such as its lot or serial number",
        |d| !d.has("udiCarrier")
            || d.has_any(&["manufactureDate", "expirationDate", "lotNumber", "serialNumber", "distinctIdentifier"])),
    rule("us-core-9@DiagnosticReport", "a report with results needs \"issued\"",
        |d| d.has("issued") || !d.is_any("status", &REPORTED)),
    rule("us-core-12", "a UDI needs a carrierAIDC or a carrierHRF",
        |d| !d.has("udiCarrier")
            || d.has_any(&["udiCarrier.carrierAIDC", "udiCarrier.carrierHRF"])),
    rule("us-core-13", "a role needs a practitioner, an organization, a healthcareService or a location",
        |d| d.has_any(&["practitioner", "organization", "healthcareService", "location"])),
    rule("us-core-14", "give a name or a relationship", |d| d.has_any(&["name", "relationship"])),
    rule("us-core-15", "give a subscriberId, or a member id: an identifier of type MB",
        |d| d.has("subscriberId") || d.coded("identifier.type", "/v2-0203", &["MB"])),
    rule("us-core-16", "an NPI has exactly 10 digits", |d| fits(d, "9999999999")),
    rule("us-core-17", "the last digit of this NPI does not fit the others: check it for a typing error", has_npi_check_digit),
    rule("us-core-18", "a CLIA number has 2 digits, a D and 7 digits", |d| fits(d, "99D9999999")),
    rule("us-core-19", "a NAIC code has exactly 5 digits", |d| fits(d, "99999")),
    rule("us-core-20", "a completed dispense needs whenHandedOver",
        |d| !d.is("status", "completed") || d.has("whenHandedOver")),
    rule("us-core-21", "an order needs a requester",
        |d| d.has("requester") || !d.is_any("intent", &ORDERS)),
    rule("us-core-22", "a reference range takes its units from UCUM",
        |d| d.only("low.system", UCUM) && d.only("high.system", UCUM)),
    rule("us-core-23", "an unknown or declined race is the only ombCategory", |d| {
        let categories: Vec<_> = d.list("extension").into_iter().filter(|part| part.is("url", "ombCategory")).collect();
        categories.len() < 2 || !categories.iter().any(|part| part.is_any("valueCoding.code", &["ASKU", "UNK"]))
    }),
    rule("us-core-24", "this kind of smoking status takes valueCodeableConcept",
        |d| d.has("valueCodeableConcept")
            || !d.is_any("code.coding.code", &["72166-2", "11367-0"])),
    rule("us-core-25", "this kind of smoking status should take valueQuantity",
        |d| d.has("valueQuantity") || !d.is_any("code.coding.code", &["401201003", "782516008"])),
];

#[rustfmt::skip]
pub(super) const DA_VINCI: &[Native] = &[
    rule("AttachmentNeeded cdex-4", "a request by code needs an attachments-needed input",
        |d| task_needs(d, "attachment-request-code", "attachments-needed")),
    rule("ClaimFirst", "the Claim must be the first entry", |d| starts_with(d, "Claim")),
    rule("ClaimResponseFirst", "the ClaimResponse must be the first entry",
        |d| starts_with(d, "ClaimResponse")),
    rule("FullDateRule cdex-2", "give a full date without a time, as 2025-03-31",
        |d| d.own().is_some_and(|text| text.len() == 10)),
    rule("IdentifierUnlessVO", "give an identifier, unless the medium is VO (voice)",
        |d| d.has("identifier") || d.is("medium.coding.code", "VO")),
    rule("QuestionnaireContext cdex-5", "a request by questionnaire needs a questionnaire-context input",
        |d| task_needs(d, "attachment-request-questionnaire", "questionnaire-context")),
    rule("QuestionnaireNeeded", "a request by questionnaire needs a questionnaires-needed input",
        |d| task_needs(d, "attachment-request-questionnaire", "questionnaires-needed")),
    rule("self-beneficiary", "name the subscriber, unless the relationship has the X12 code 18 (self)",
        |d| d.has("subscriber") || d.is("relationship.coding.code", "18")),
    rule("backport-notification-bundle-r4-1", "a notification starts with the Parameters of the subscription's status",
        |d| starts_with(d, "Parameters")),
    rule("cdex-1", "a request about a claim needs a service-date input",
        |d| !d.is("reasonCode.coding.code", "claim") || has_input(d, "service-date")),
    rule("cdex-3", "identify the practitioner or the organization by an identifier",
        |d| d.has_any(&["practitioner.identifier", "organization.identifier"])),
    rule("cdex-6", "ask for attachments or for a questionnaire, not both",
        |d| !has_input(d, "attachments-needed") || !has_input(d, "questionnaire-context")),
    rule("cdex-7", "a request by code needs a data-code input",
        |d| task_needs(d, "data-request-code", "data-code")),
    rule("cdex-8", "a request by questionnaire needs a questionnaire input",
        |d| task_needs(d, "data-request-questionnaire", "questionnaire")),
    rule("cdex-9", "give exactly one input of type data-query, data-code or questionnaire",
        |d| count_inputs(d, &["data-query", "data-code", "questionnaire"]) == 1),
    rule("cdex-10", "a completed request by questionnaire should have a questionnaire-context output",
        |d| result_needs(d, "attachment-request-questionnaire", "questionnaire-context")),
    rule("cdex-11", "a completed request by questionnaire should have a questionnaire-response output",
        |d| result_needs(d, "data-request-questionnaire", "questionnaire-response")),
    rule("cdex-12", "a request by query needs a data-query input",
        |d| task_needs(d, "data-request-query", "data-query")),
    rule("cdex-13", "name the signer by a reference, or by an identifier and a display",
        |d| d.has("who.reference") || d.present(&["who.identifier", "who.display"]) == 2),
    rule("crd-ci-q1", "a questionnaire goes with a doc-needed that asks for one",
        |d| !(d.extended("questionnaire", &[]) || d.extended("response", &[]))
            || (d.extended("doc-needed", &[]) && !d.extended("doc-needed", &["no-doc"]))),
    rule("crd-ci-q2", "unless the service is not covered, give pa-needed",
        |d| d.extended("covered", &["not-covered"]) || d.extended("pa-needed", &[])),
    rule("crd-ci-q2@2.2.1", "a service that is not covered has no pa-needed",
        |d| !d.extended("covered", &["not-covered"]) || !d.extended("pa-needed", &[])),
    rule("crd-ci-q3", "info-needed goes only with a conditional answer",
        |d| !d.extended("info-needed", &[]) || has_answer(d, "conditional")),
    rule("crd-ci-q3@2.2.1", "a conditional answer needs info-needed",
        |d| !has_answer(d, "conditional") || d.extended("info-needed", &[])),
    rule("crd-ci-q4", "a satisfied authorization needs no documentation for it",
        |d| !d.extended("pa-needed", &["satisfied"]) || !d.extended("doc-purpose", &["PA"])),
    rule("crd-ci-q4@2.2.1", "where no authorization is to be sought, the doc-purpose is not withpa",
        |d| !d.extended("pa-needed", &["satisfied", "noauth", "not-covered"])
            || !d.extended("doc-purpose", &["withpa"])),
    rule("crd-ci-q5", "a satisfied authorization and a satisfied-pa-id go together",
        |d| d.extended("pa-needed", &["satisfied"]) == d.extended("satisfied-pa-id", &[])),
    rule("crd-ci-q6", "info-needed OTH needs a reason",
        |d| !d.extended("info-needed", &["OTH"]) || d.extended("reason", &[])),
    // The guide's own reasons are not at hand, so any code passes.
    rule("crd-ci-q7", "a reason needs a text or a code",
        |d| d.all("extension", |part| !part.is("url", "reason")
            || part.has_any(&["value*.text", "value*.coding.code"]))),
    rule("crd-ci-q8", "a doc-purpose needs a reason",
        |d| d.extended("reason", &[]) || d.all("extension", |part| !part.is("url", "doc-purpose")
            || part.is("value*", "conditional"))),
    rule("crd-ci-q9", "an indeterminate answer needs a reason",
        |d| !has_answer(d, "indeterminate") || d.extended("reason", &[])),
    rule("hrex-cov-1", "give an identifier or a subscriberId",
        |d| d.has_any(&["identifier", "subscriberId"])),
    rule("hrex-pat-1", "give a gender", |d| d.has("gender")),
    rule("qrs-2 sdcqr-2", "put all answers to a question in one item", answers_are_grouped),
    rule("sdc-t1", "a task either fulfils a ServiceRequest, or completes the questionnaire of its input and has no focus",
        |d| match has_input(d, "questionnaire") {
        true => d.is("code.coding.code", "complete-questionnaire") && !d.has("focus"),
        false => d.is("code.coding.code", "fulfill") && d.has("focus") && d.target_type("focus").is_none_or(|name| name == "ServiceRequest"),
    }),
    rule("sdcqr-1", "a response should name its subject", |d| d.has("subject")),
    rule("sdcqr-3", "name the source once",
        |d| !d.has("source")
            || !d.extended("http://hl7.org/fhir/5.0/StructureDefinition/extension-QuestionnaireResponse.source", &[])),
    rule("tdr-1", "give exactly one input of type data-query or data-code",
        |d| count_inputs(d, &["data-query", "data-code"]) == 1),
    rule("tdr-2", "a rejected or failed task needs a statusReason",
        |d| d.has("statusReason") || !d.is_any("status", &["rejected", "failed"])),
    rule("tdr-3", "a completed task needs an output",
        |d| !d.is("status", "completed") || d.has("output")),
];

/// Whether an identifier's value has a form in which 9 stands for any digit.
fn fits(identifier: Data<'_, '_>, form: &str) -> bool {
    let is_like = |(byte, wanted): (u8, u8)| {
        if wanted == b'9' { byte.is_ascii_digit() } else { byte == wanted }
    };
    identifier.text("value").is_some_and(|value| {
        value.len() == form.len() && value.bytes().zip(form.bytes()).all(is_like)
    })
}

/// The Luhn sum, with 24 for the prefix 80840 that every NPI is understood to have.
fn has_npi_check_digit(identifier: Data<'_, '_>) -> bool {
    let digits =
        identifier.text("value").unwrap_or_default().bytes().map(|byte| u32::from(byte & 0xf));
    let weighed = digits
        .enumerate()
        .map(|(at, digit)| if at % 2 == 0 { digit * 2 % 10 + digit / 5 } else { digit });
    !fits(identifier, "9999999999") || (24 + weighed.sum::<u32>()).is_multiple_of(10)
}

fn has_input(task: Data<'_, '_>, code: &str) -> bool {
    task.is("input.type.coding.code", code)
}

fn count_inputs(task: Data<'_, '_>, codes: &[&str]) -> usize {
    task.list("input").into_iter().filter(|input| input.is_any("type.coding.code", codes)).count()
}

fn task_needs(task: Data<'_, '_>, code: &str, input: &str) -> bool {
    !task.is("code.coding.code", code) || has_input(task, input)
}

fn result_needs(task: Data<'_, '_>, code: &str, output: &str) -> bool {
    !task.is("code.coding.code", code)
        || !task.is("status", "completed")
        || task.is("output.type.coding.code", output)
}

fn has_answer(coverage: Data<'_, '_>, code: &str) -> bool {
    ["covered", "pa-needed", "doc-needed"].iter().any(|part| coverage.extended(part, &[code]))
}

fn answers_are_grouped(holder: Data<'_, '_>) -> bool {
    holder.distinct("item", |item| item.text("linkId").filter(|_| item.has("answer.value*")))
        && holder.all("item", answers_are_grouped)
        && holder.all("answer", answers_are_grouped)
}
