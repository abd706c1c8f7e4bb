//! One question of a Questionnaire: its input, and the answers in what was posted.

use maud::{Markup, html};
use pasgate_model::Node;
use serde_json::{Value, json};

use super::super::form::Form;

#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    pub item: Node<'a>,
    /// For the value sets that it contains.
    pub questionnaire: Node<'a>,
}

struct Choice {
    value: String,
    text: String,
    answer: Value,
}

impl<'a> Question<'a> {
    pub fn link_id(self) -> &'a str {
        self.item.str("linkId").unwrap_or_default()
    }

    pub fn text(self) -> &'a str {
        self.item.str("text").unwrap_or(self.link_id())
    }

    pub fn kind(self) -> &'a str {
        self.item.str("type").unwrap_or_default()
    }

    /// The name of its input, which is also the field of its issues.
    pub fn name(self) -> String {
        format!("questionnaireResponse.{}", self.link_id())
    }

    fn repeats(self) -> bool {
        self.item.get("repeats").and_then(Node::as_bool) == Some(true)
    }

    fn choices(self) -> Vec<Choice> {
        if self.kind() == "boolean" {
            let choice = |(flag, text): (bool, &str)| Choice {
                value: flag.to_string(),
                text: text.into(),
                answer: json!({ "valueBoolean": flag }),
            };
            return [(true, "Yes"), (false, "No")].map(choice).into();
        }
        let set_id =
            self.item.str("answerValueSet").and_then(|reference| reference.strip_prefix('#'));
        let set = self
            .questionnaire
            .list("contained")
            .find(|set| set_id.is_some() && set.str("id") == set_id);
        let concepts = set
            .into_iter()
            .flat_map(Node::descendants)
            .filter(|concept| concept.str("code").is_some());
        let options = self.item.list("answerOption").filter_map(|option| option.choice("value"));
        let choices = options.chain(concepts).map(|option| {
            let value = option.str("code").or(option.as_str()).unwrap_or(option.raw());
            let answer = match option.str("code") {
                Some(code) => json!({ "valueCoding": { "code": code } }),
                None => json!({ option.key(): serde_json::from_str::<Value>(option.raw()).ok() }),
            };
            Choice {
                value: value.into(),
                text: option.str("display").unwrap_or(value).into(),
                answer,
            }
        });
        choices.collect()
    }

    /// `given` are its present answers as text.
    pub fn input(self, given: &[String], is_required: bool, problem: Option<&str>) -> Markup {
        let (name, choices) = (self.name(), self.choices());
        let typed: Vec<_> = given
            .iter()
            .filter(|value| !choices.iter().any(|choice| choice.value == **value))
            .map(String::as_str)
            .collect();
        let blanks = usize::from(typed.is_empty() || self.repeats());
        let title = html! { (self.text()) @if !is_required { " " span.hint { "(optional)" } } };
        let problem = html! { @if let Some(problem) = problem { span.problem { (problem) } } };
        html! {
            // A question whose boxes are all empty is posted too, and so cleared.
            input type="hidden" name=(name) value="";
            @if choices.is_empty() {
                label.question id=(name) { span { (title) } @for value in typed.iter().copied().chain([""].repeat(blanks)) { (self.typed_input(value)) } (problem) }
            } @else {
                fieldset.choices.question id=(name) {
                    legend { (title) }
                    @for choice in &choices { label {
                        input type=(if self.repeats() { "checkbox" } else { "radio" }) name=(name) value=(choice.value) checked[given.contains(&choice.value)];
                        (choice.text)
                    } }
                    @if self.kind() == "open-choice" {
                        @for value in typed.iter().copied().chain([""].repeat(blanks)) { label { "Other: " (self.typed_input(value)) } }
                    }
                    (problem)
                }
            }
        }
    }

    fn typed_input(self, value: &str) -> Markup {
        let (kind, step, example) = match self.kind() {
            "text" => return html! { textarea name=(self.name()) rows="4" { (value) } },
            "integer" => ("number", Some("1"), None),
            "decimal" => ("number", Some("any"), None),
            "time" => ("time", Some("1"), None),
            kind @ ("date" | "url") => (kind, None, None),
            "dateTime" => ("text", None, Some("2027-01-31T09:00:00-05:00")),
            "quantity" => ("text", None, Some("A number and its unit")),
            _ => ("text", None, None),
        };
        html! { input type=(kind) name=(self.name()) value=(value) step=[step] placeholder=[example]; }
    }

    pub fn answers_in(self, form: &Form) -> Vec<Value> {
        let choices = self.choices();
        let answer = |text: &str| {
            choices
                .iter()
                .find(|choice| choice.value == text)
                .map_or_else(|| self.typed_answer(text), |choice| choice.answer.clone())
        };
        let mut answers: Vec<_> = form.all(&self.name()).map(answer).collect();
        // A radio button cannot be unchecked, so words beside it take its place.
        if !self.repeats() {
            answers.drain(..answers.len().saturating_sub(1));
        }
        answers
    }

    /// What does not fit the type goes on as text, to be refused with the reason.
    fn typed_answer(self, text: &str) -> Value {
        let number = |text: &str| text.parse::<f64>().ok().filter(|number| number.is_finite());
        let answer = match self.kind() {
            "integer" => text.parse::<i32>().ok().map(|number| json!({ "valueInteger": number })),
            "decimal" => number(text).map(|number| json!({ "valueDecimal": number })),
            "date" => Some(json!({ "valueDate": text })),
            "dateTime" => Some(json!({ "valueDateTime": text })),
            "time" => Some(
                json!({ "valueTime": if text.len() == 5 { format!("{text}:00") } else { text.to_owned() } }),
            ),
            "url" => Some(json!({ "valueUri": text })),
            "quantity" => {
                let (value, unit) = text
                    .split_once(' ')
                    .map_or((text, None), |(value, unit)| (value, Some(unit.trim())));
                number(value)
                    .map(|value| json!({ "valueQuantity": { "value": value, "unit": unit } }))
            }
            _ => None,
        };
        answer.unwrap_or_else(|| json!({ "valueString": text }))
    }
}

/// A stored answer as its input shows it.
pub(super) fn as_text(answer: &Value) -> String {
    match answer.as_object().and_then(|members| members.values().next()).unwrap_or(&Value::Null) {
        Value::String(text) => text.clone(),
        Value::Object(quantity) if quantity.contains_key("value") => format!(
            "{} {}",
            quantity["value"],
            quantity.get("unit").and_then(Value::as_str).unwrap_or_default()
        )
        .trim()
        .to_owned(),
        Value::Object(coding) => {
            coding.get("code").and_then(Value::as_str).unwrap_or_default().to_owned()
        }
        other => other.to_string(),
    }
}
