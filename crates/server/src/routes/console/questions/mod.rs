//! Answering a case's questionnaire. Questions that an answer enables appear once it is saved.

mod question;

use maud::{Markup, html};
use pasgate_forms::Readiness;
use pasgate_model::Node;
use pasgate_operations::Error;
use pasgate_operations::workflow::{Dossier, Problem, read};
use serde_json::{Value, json};

use super::form::{Form, stored_values};
use super::page::{Page, Trouble, case_path, redirect};
use super::session::Staff;
use super::words;
use crate::body::Body;
use question::{Question, as_text};

pub(super) async fn show(staff: Staff) -> Page {
    let dossier = staff.gateway().dossier(staff.caller(), staff.case_id()?).await?;
    render(&staff, &dossier, &Form::default(), None)
}

pub(super) async fn save(staff: Staff, body: Body) -> Page {
    let dossier = staff.gateway().dossier(staff.caller(), staff.case_id()?).await?;
    let form = staff.form(body).await?;
    let mut posted = questions(parts_of(&dossier)?.0);
    posted.retain(|question| form.has_changed(&question.name()));
    loop {
        let items: Vec<_> = posted.iter().map(|question| json!({ "linkId": question.link_id(), "answer": question.answers_in(&form) })).collect();
        let saved = async {
            staff
                .gateway()
                .update_authorization(
                    staff.caller(),
                    dossier.case.id,
                    &read(json!({ "questionnaireResponse": { "item": items } }))?,
                )
                .await
        };
        match saved.await {
            Ok(saved) => return Ok(redirect(&next_page(&dossier, &saved))),
            // The page still had the questions that the new answers disable.
            Err(Error::Workflow(Problem::NotEnabled(issues)))
                if posted
                    .iter()
                    .any(|question| issues.iter().any(|issue| issue.field == question.name())) =>
            {
                posted.retain(|question| issues.iter().all(|issue| issue.field != question.name()));
            }
            Err(error) => return render(&staff, &dossier, &form, Some(error.into())),
        }
    }
}

/// The questionnaire again, at the first question that is new, or else the case.
fn next_page(before: &Dossier, after: &Dossier) -> String {
    let states = before
        .readiness
        .iter()
        .zip(&after.readiness)
        .flat_map(|(before, after)| before.question_states.iter().zip(&after.question_states));
    let has_new = states
        .into_iter()
        .any(|(before, after)| after.enabled && !before.enabled && !after.answered);
    format!(
        "{}{}",
        case_path(after.case.id),
        if has_new { "/questions?more" } else { "?done=saved" }
    )
}

fn parts_of(dossier: &Dossier) -> Result<(Node<'_>, &Readiness), Error> {
    let template = dossier.template.as_deref().zip(dossier.readiness.as_ref());
    Ok(template
        .map(|(template, readiness)| (template.fhir_questionnaire(), readiness))
        .ok_or(Problem::BundleNotUpdatable)?)
}

fn questions(questionnaire: Node<'_>) -> Vec<Question<'_>> {
    let items =
        questionnaire.list("item").flat_map(|item| [item].into_iter().chain(item.descendants()));
    items
        .filter(|item| item.get("linkId").is_some())
        .map(|item| Question { item, questionnaire })
        .collect()
}

struct Sheet<'a> {
    questionnaire: Node<'a>,
    readiness: &'a Readiness,
    stored: Value,
    posted: &'a Form,
    trouble: Option<&'a Trouble>,
}

fn render(staff: &Staff, dossier: &Dossier, posted: &Form, trouble: Option<Trouble>) -> Page {
    let (questionnaire, readiness) = parts_of(dossier)?;
    let stored = json!(dossier.data.as_ref().map(|data| &data.questionnaire_response.item));
    let sheet = Sheet { questionnaire, readiness, stored, posted, trouble: trouble.as_ref() };
    let label = |field: &str| {
        questions(questionnaire)
            .into_iter()
            .find(|question| question.name() == field)
            .map(|question| question.text().to_owned())
    };
    staff.page_after(trouble.as_ref(), "Questionnaire", html! {
        p { a href=(case_path(dossier.case.id)) { "← Back to the case" } }
        h1 { (questionnaire.str("title").unwrap_or("Questionnaire")) }
        p.hint { "For " (words::patient_name(&dossier.case)) }
        @if let Some(trouble) = &trouble { (trouble.summary(label)) }
        @else if Form::query(&staff.request).has("more") { p.notice.good role="status" { "Saved. Your answers lead to further questions." } }
        form.questionnaire method="post" {
            (staff.form_key())
            @for item in questionnaire.list("item") { (sheet.item(item)) }
            div.buttons { button.primary { "Save the answers" } }
        }
    })
}

impl Sheet<'_> {
    /// Nothing for an item that is not enabled, or that holds none that is.
    fn item(&self, item: Node<'_>) -> Markup {
        let question = Question { item, questionnaire: self.questionnaire };
        let state =
            self.readiness.question_states.iter().find(|state| state.link_id == question.link_id());
        let children = html! { @for child in item.list("item") { (self.item(child)) } };
        let has_inputs = children.0.contains("<input");
        html! {
            @match (question.kind(), state) {
                (_, Some(state)) if !state.enabled => {}
                ("group", _) => @if has_inputs { fieldset.card { legend { (question.text()) } (children) } },
                ("display", _) => p.hint { (question.text()) },
                _ => {
                    (question.input(&self.given(question), state.is_some_and(|state| state.required), self.problem(question)))
                    (stored_values(&question.name(), &self.stored(question)))
                    (children)
                }
            }
        }
    }

    fn given(&self, question: Question<'_>) -> Vec<String> {
        if self.posted.has(&question.name()) {
            return self.posted.all(&question.name()).map(str::to_owned).collect();
        }
        self.stored(question)
    }

    fn stored(&self, question: Question<'_>) -> Vec<String> {
        let stored = self
            .stored
            .as_array()
            .into_iter()
            .flatten()
            .filter(|item| item["linkId"] == question.link_id());
        stored.filter_map(|item| item["answer"].as_array()).flatten().map(as_text).collect()
    }

    fn problem(&self, question: Question<'_>) -> Option<&str> {
        self.trouble?
            .issues
            .iter()
            .find(|issue| issue.field == question.name())
            .map(|issue| issue.message.as_str())
    }
}
