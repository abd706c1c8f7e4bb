//! The inputs of a case's details. Each is named by its path in the workflow API's JSON.

use serde_json::Value;

use super::super::form::Form;

const MAX_DIAGNOSES: usize = 12;

#[derive(Clone, Copy)]
pub(super) enum Input {
    /// The `type` of an `input`.
    Typed(&'static str),
    Choice(&'static [&'static str]),
    Paragraphs,
}

const TEXT: Input = Input::Typed("text");
const DATE: Input = Input::Typed("date");
const PHONE: Input = Input::Typed("tel");
const GENDER: Input = Input::Choice(&["female", "male", "other", "unknown"]);

type Row = (&'static str, &'static str, Input);

const ADDRESS: &[Row] = &[
    ("address.line1", "Street", TEXT),
    ("address.city", "City", TEXT),
    ("address.state", "State", TEXT),
    ("address.postalCode", "ZIP code", TEXT),
];
const NAME: &[Row] = &[("firstName", "First name", TEXT), ("lastName", "Last name", TEXT)];
const BIRTH: &[Row] = &[("birthDate", "Date of birth", DATE), ("gender", "Gender", GENDER)];
const PATIENT: &[Row] =
    &[("medicalRecordNumber", "Medical record number", TEXT), ("phone", "Phone", PHONE)];
const COVERAGE: &[Row] = &[
    ("memberId", "Member ID", TEXT),
    ("groupNumber", "Group number", TEXT),
    (
        "relationship",
        "Relationship to the policy holder",
        Input::Choice(&["self", "spouse", "child", "other"]),
    ),
];
const REQUESTER: &[Row] =
    &[("organizationName", "Organization", TEXT), ("npi", "NPI", TEXT), ("phone", "Phone", PHONE)];
const CONTACT: &[Row] = &[
    ("contactName", "Contact name", TEXT),
    ("fax", "Fax", PHONE),
    ("email", "Email", Input::Typed("email")),
    ("taxId", "Tax ID", TEXT),
];
const SERVICE: &[Row] = &[
    ("quantity", "Quantity", Input::Typed("number")),
    ("unit", "Unit", Input::Choice(&["units", "visits", "days", "hours", "months"])),
    ("startDate", "Start date", DATE),
    ("endDate", "End date", DATE),
];
const DIAGNOSIS: &[Row] = &[("code", "ICD-10-CM code", TEXT), ("description", "Description", TEXT)];
const PROVIDER: &[Row] = &[
    (
        "role",
        "Role",
        Input::Choice(&["ordering", "rendering", "referring", "attending", "operating"]),
    ),
    ("npi", "NPI", TEXT),
];
const PLACE: &[Row] = &[("placeOfService", "Place of service code (11 is an office)", TEXT)];
const FACILITY: &[Row] = &[("name", "Name", TEXT), ("npi", "NPI", TEXT)];
const REQUEST: &[Row] = &[
    ("urgency", "Urgency", Input::Choice(&["standard", "expedited"])),
    ("externalId", "Your order number", TEXT),
    ("notes", "Notes for the payer", Input::Paragraphs),
];

pub(super) struct Field {
    pub path: String,
    pub label: &'static str,
    pub input: Input,
}

pub(super) struct Section {
    pub title: String,
    /// What its fields' paths start with.
    pub prefix: String,
    /// Folded away while it is empty.
    pub is_rare: bool,
    pub fields: Vec<Field>,
}

fn section(
    title: impl Into<String>,
    prefix: impl Into<String>,
    is_rare: bool,
    rows: &[&[Row]],
) -> Section {
    let prefix = prefix.into();
    let path =
        |name: &str| if prefix.is_empty() { name.to_owned() } else { format!("{prefix}.{name}") };
    let fields = rows
        .concat()
        .into_iter()
        .map(|(name, label, input)| Field { path: path(name), label, input })
        .collect();
    Section { title: title.into(), prefix, is_rare, fields }
}

/// The sections for a case's data, with room for one more diagnosis and provider.
pub(super) fn sections(data: &Value) -> Vec<Section> {
    let count = |name: &str| data[name].as_array().map_or(0, Vec::len);
    let mut sections = Vec::new();
    for at in 0..count("services").max(1) {
        let title = data["services"][at]["code"]
            .as_str()
            .map_or("Service".to_owned(), |code| format!("Service {code}"));
        sections.push(section(title, format!("services[{at}]"), false, &[SERVICE]));
    }
    sections.extend([
        section("Patient", "patient", false, &[NAME, BIRTH]),
        section("Patient's contact details", "patient", true, &[PATIENT, ADDRESS]),
        section("Coverage", "coverage", false, &[COVERAGE]),
        section(
            "Policy holder, if not the patient",
            "coverage.subscriber",
            true,
            &[NAME, BIRTH, &COVERAGE[..1]],
        ),
    ]);
    for (name, title, rows, most) in [
        ("diagnoses", "Diagnosis", &[DIAGNOSIS][..], MAX_DIAGNOSES),
        ("providers", "Provider", &[PROVIDER, NAME], usize::MAX),
    ] {
        for at in 0..(count(name).max(1) + 1).min(most) {
            let title = if at == 0 { title.to_owned() } else { format!("{title} {}", at + 1) };
            sections.push(section(title, format!("{name}[{at}]"), at > 0, rows));
        }
    }
    sections.extend([
        section("Requested by", "requestedBy", false, &[REQUESTER]),
        section("Requester's contact details", "requestedBy", true, &[CONTACT, ADDRESS]),
        section("Where the service is given", "locations.servicing", false, &[PLACE, FACILITY]),
        section("Address of that place", "locations.servicing", true, &[ADDRESS]),
        section("Referring location", "locations.referring", true, &[FACILITY, ADDRESS]),
        section("Request", "", false, &[REQUEST]),
    ]);
    sections
}

impl Field {
    fn steps(&self) -> impl Iterator<Item = &str> {
        self.path.split(['.', '[', ']']).filter(|step| !step.is_empty())
    }

    pub fn value_in(&self, data: &Value) -> String {
        match self
            .steps()
            .fold(data, |value, step| step.parse().map_or(&value[step], |at: usize| &value[at]))
        {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        }
    }

    fn set_in(&self, data: &mut Value, value: Value) {
        let place = self.steps().fold(data, |value, step| match step.parse::<usize>() {
            Ok(at) => {
                let mut items = value.as_array_mut().map(std::mem::take).unwrap_or_default();
                items.resize(items.len().max(at + 1), Value::Null);
                *value = items.into();
                &mut value[at]
            }
            Err(_) => &mut value[step],
        });
        *place = value;
    }
}

/// `data` with what the form says. What the form has no input for stays as it is.
pub(super) fn overlaid(mut data: Value, form: &Form) -> Value {
    for field in sections(&data)
        .into_iter()
        .flat_map(|section| section.fields)
        .filter(|field| form.has_changed(&field.path))
    {
        let number = form
            .text(&field.path)
            .parse::<u32>()
            .ok()
            .filter(|_| matches!(field.input, Input::Typed("number")));
        field.set_in(&mut data, number.map_or_else(|| form.get(&field.path).into(), Value::from));
    }
    prune(&mut data);
    data
}

/// Removes what is blank, and returns whether anything is left.
fn prune(value: &mut Value) -> bool {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| prune(member));
            !members.is_empty()
        }
        Value::Array(items) => {
            items.retain_mut(prune);
            !items.is_empty()
        }
        other => !other.is_null(),
    }
}
