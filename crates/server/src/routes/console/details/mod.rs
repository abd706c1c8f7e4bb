//! Creating a case, and changing its details.

mod fields;

use maud::{Markup, html};
use pasgate_forms::FieldIssue;
use pasgate_operations::workflow::{Dossier, Problem, read};
use pasgate_operations::{Error, Organizations};
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::actions::conclude;
use super::form::{Form, stored_values};
use super::page::{Page, Trouble, case_path, redirect};
use super::session::Staff;
use super::words;
use crate::body::Body;
use fields::{Field, Input, Section, overlaid, sections};

pub(super) async fn blank(staff: Staff) -> Page {
    let npi = match &staff.caller().organizations {
        Organizations::Only(own) if own.len() == 1 => own.first(),
        _ => None,
    };
    let data = json!({ "urgency": "standard", "services": [{ "quantity": 1 }], "providers": [{ "role": "ordering" }], "requestedBy": { "npi": npi } });
    new_case_page(&staff, &data, &Form::default(), None)
}

pub(super) async fn create(staff: Staff, body: Body) -> Page {
    let form = staff.form(body).await?;
    let mut data = overlaid(json!({}), &form);
    if data["providers"] == json!([{ "role": "ordering" }]) {
        data["providers"] = json!([]);
    }
    if let Some(offer) = offers(&staff).into_iter().find(|offer| offer.value == form.text("offer"))
    {
        data["coverage"]["payerId"] = offer.payer_id.into();
        data["coverage"]["planId"] = offer.plan.into();
        data["services"] = json!([data["services"][0]]);
        data["services"][0]["code"] = offer.code.into();
    }
    let created = async {
        staff
            .gateway()
            .create_authorization(staff.caller(), read(data.clone())?, form.get("key"))
            .await
    };
    match created.await {
        Ok((dossier, _)) => Ok(redirect(&format!("{}/questions", case_path(dossier.case.id)))),
        Err(error) => new_case_page(&staff, &data, &form, Some(error.into())),
    }
}

/// A service that some template of a payer covers.
struct Offer {
    value: String,
    text: String,
    payer_id: String,
    plan: Option<String>,
    code: String,
}

fn offers(staff: &Staff) -> Vec<Offer> {
    let settings = staff.gateway().settings();
    let mut offers = Vec::new();
    for payer in &settings.payers {
        for template in settings.workflow.templates.of_payer(&payer.id) {
            let plans: Vec<_> = template.plans().map(Some).collect();
            for plan in if plans.is_empty() { vec![None] } else { plans } {
                offers.extend(template.services().iter().map(|service| Offer {
                    value: json!([payer.id, plan, service.code]).to_string(),
                    text: format!(
                        "{} {} ({}{})",
                        &*service.code,
                        service.description.as_deref().unwrap_or(template.title()),
                        payer.name,
                        plan.map(|plan| format!(", plan {plan}")).unwrap_or_default()
                    ),
                    payer_id: payer.id.clone(),
                    plan: plan.map(str::to_owned),
                    code: service.code.to_string(),
                }));
            }
        }
    }
    offers
}

fn new_case_page(staff: &Staff, data: &Value, form: &Form, trouble: Option<Trouble>) -> Page {
    let offers = offers(staff);
    let start = html! {
        // A second click makes no second case.
        input type="hidden" name="key" value=(Uuid::new_v4());
        div.card.fields { label.wide { "Service and payer" select name="offer" required {
            option value="" { "Choose…" }
            @for offer in &offers { option value=(offer.value) selected[offer.value == form.text("offer")] { (offer.text) } }
        } } }
    };
    staff.page_after(trouble.as_ref(), "New case", html! {
        h1 { "New case" }
        @if offers.is_empty() {
            p.card.empty { "No payer has a requirement template yet. Whoever runs this server can add them." }
        } @else {
            p.hint { "Only the service is needed now. The case will list what is still missing." }
            (details_form(staff, data, trouble.as_ref(), &[], start, "Create the case"))
        }
    })
}

pub(super) async fn edit(staff: Staff) -> Page {
    let dossier = staff.gateway().dossier(staff.caller(), staff.case_id()?).await?;
    edit_page(&staff, &dossier, &data_of(&dossier)?, None)
}

pub(super) async fn save(staff: Staff, body: Body) -> Page {
    let dossier = staff.gateway().dossier(staff.caller(), staff.case_id()?).await?;
    let form = staff.form(body).await?;
    let before = data_of(&dossier)?;
    let after = overlaid(before.clone(), &form);
    let saved = async {
        staff
            .gateway()
            .update_authorization(staff.caller(), dossier.case.id, &read(patch(&before, &after))?)
            .await
    };
    match saved.await {
        Err(error) => edit_page(&staff, &dossier, &after, Some(error.into())),
        saved => conclude(&staff, saved, "saved").await,
    }
}

fn data_of(dossier: &Dossier) -> Result<Value, Error> {
    Ok(json!(dossier.data.as_ref().ok_or(Problem::BundleNotUpdatable)?))
}

/// The patch that turns `before` into `after`, where null clears.
fn patch(before: &Value, after: &Value) -> Value {
    let names = |value: &Value| {
        value.as_object().into_iter().flat_map(Map::keys).cloned().collect::<Vec<_>>()
    };
    let mut patch = Map::new();
    for name in [names(before), names(after)]
        .concat()
        .into_iter()
        .filter(|name| name != "questionnaireResponse")
    {
        let member = match &before[&name] {
            Value::Object(_) => [names(&before[&name]), names(&after[&name])]
                .concat()
                .into_iter()
                .map(|key| (key.clone(), after[&name][key].clone()))
                .collect(),
            Value::Array(_) if after[&name].is_null() => json!([]),
            _ => after[&name].clone(),
        };
        patch.insert(name, member);
    }
    patch.into()
}

fn edit_page(staff: &Staff, dossier: &Dossier, data: &Value, trouble: Option<Trouble>) -> Page {
    let stored = data_of(dossier)?;
    let fields = sections(&stored).into_iter().flat_map(|section| section.fields);
    let shown =
        html! { @for field in fields { (stored_values(&field.path, &[field.value_in(&stored)])) } };
    staff.page_after(trouble.as_ref(), "Details", html! {
        p { a href=(case_path(dossier.case.id)) { "← Back to the case" } }
        h1 { "Details for " (words::patient_name(&dossier.case)) }
        (details_form(staff, data, trouble.as_ref(), &dossier.validation_issues(), shown, "Save"))
    })
}

/// `missing` is what the stored case lacks, marked while nothing posted is wrong.
fn details_form(
    staff: &Staff,
    data: &Value,
    trouble: Option<&Trouble>,
    missing: &[FieldIssue],
    start: Markup,
    verb: &str,
) -> Markup {
    let sections = sections(data);
    let issues = trouble.map_or(missing, |trouble| &trouble.issues);
    let label = |path: &str| {
        sections.iter().find_map(|section| {
            let field = section.fields.iter().find(|field| field.path == path)?;
            Some(format!("{}, {}", section.title, field.label))
        })
    };
    html! {
        @if let Some(trouble) = trouble { (trouble.summary(label)) }
        form method="post" {
            (staff.form_key())
            (start)
            @for section in &sections { (section_of(section, data, issues)) }
            div.buttons { button.primary { (verb) } }
        }
    }
}

fn section_of(section: &Section, data: &Value, issues: &[FieldIssue]) -> Markup {
    let concerns = |field: &Field, issue: &FieldIssue| {
        field.path.starts_with(&issue.field) && issue.field.len() >= section.prefix.len()
    };
    let is_needed = section.fields.iter().any(|field| {
        !field.value_in(data).is_empty() || issues.iter().any(|issue| concerns(field, issue))
    });
    let inputs = html! { div.fields { @for field in &section.fields { (input(field, data, issues.iter().find(|issue| issue.field == field.path))) } } };
    html! {
        @if section.is_rare { details.card open[is_needed] { summary { (section.title) } (inputs) } }
        @else { fieldset.card { legend { (section.title) } (inputs) } }
    }
}

fn input(field: &Field, data: &Value, issue: Option<&FieldIssue>) -> Markup {
    let (name, value, invalid) = (&field.path, field.value_in(data), issue.map(|_| "true"));
    html! {
        label.wide[matches!(field.input, Input::Paragraphs)] {
            (field.label)
            @match field.input {
                Input::Typed(kind) => input type=(kind) id=(name) name=(name) value=(value) aria-invalid=[invalid] autocomplete="off";,
                Input::Paragraphs => textarea id=(name) name=(name) rows="3" aria-invalid=[invalid] { (value) },
                Input::Choice(codes) => select id=(name) name=(name) aria-invalid=[invalid] {
                    @if name != "urgency" { option value="" { "—" } }
                    @for code in codes { option value=(code) selected[*code == value] { (words::phrase(code)) } }
                },
            }
            @if let Some(issue) = issue { span.problem { (words::sentence(&issue.message)) } }
        }
    }
}
