//! Takes incoming answers.

use std::cmp::Ordering;

use super::{Item, Kind, Questionnaire, QuestionnaireResponse, ResponseItem, Value, field};
use crate::{FieldIssue, Refusal};

/// The code and the message of an issue.
type Fault = (&'static str, String);

impl Questionnaire {
    pub(crate) fn initial(&self) -> QuestionnaireResponse {
        self.response(self.items.iter().map(|item| item.initial.clone()).collect())
    }

    /// Incoming answers replace the stored ones of their question. Stored answers that end up
    /// disabled are dropped; incoming ones that do are refused.
    pub(crate) fn merge(
        &self,
        stored: &QuestionnaireResponse,
        incoming: &QuestionnaireResponse,
    ) -> Result<QuestionnaireResponse, Refusal> {
        let mut answers = self.answers(stored);
        let mut written = vec![false; answers.len()];
        let mut answered = Vec::new();
        let mut issues = Vec::new();
        for given in flatten(&incoming.item) {
            match self.take(given, &mut written) {
                Ok(Some((at, values))) => {
                    answered.extend((!values.is_empty()).then_some(at));
                    answers[at] = values;
                }
                Ok(None) => {}
                Err((code, why)) => issues.push(FieldIssue::new(field(&given.link_id), code, why)),
            }
        }
        if !issues.is_empty() {
            return Err(Refusal::Invalid(issues));
        }
        let filled = self.evaluate(answers);
        let disabled = answered.into_iter().filter(|at| !filled.enabled[*at]).map(|at| {
            let message = "The other answers disable this question.";
            FieldIssue::new(field(&self.items[at].link_id), "not_enabled", message)
        });
        match Vec::from_iter(disabled) {
            issues if issues.is_empty() => Ok(self.response(filled.answers)),
            issues => Err(Refusal::NotEnabled(issues)),
        }
    }

    fn take(
        &self,
        given: &ResponseItem,
        written: &mut [bool],
    ) -> Result<Option<(usize, Vec<Value>)>, Fault> {
        let unknown = || ("unknown_question", "The questionnaire has no such linkId.".into());
        let at = *self.by_link_id.get(&given.link_id).ok_or_else(unknown)?;
        let Some(answers) = &given.answer else { return Ok(None) };
        if std::mem::replace(&mut written[at], true) {
            return Err(("duplicate", "The question is answered twice; use one item.".into()));
        }
        let values: Option<Vec<_>> = answers.iter().map(super::Answer::value).collect();
        let values = values.ok_or(("invalid_type", "An answer needs exactly one value.".into()))?;
        let item = &self.items[at];
        let values = item.accept(values)?;
        if item.read_only && values != item.initial {
            return Err(("read_only", "The question is read-only.".into()));
        }
        Ok(Some((at, values)))
    }

    fn response(&self, answers: Vec<Vec<Value>>) -> QuestionnaireResponse {
        let answered = self.items.iter().zip(answers).filter(|(_, values)| !values.is_empty());
        QuestionnaireResponse::of(Vec::from_iter(answered.map(|(item, values)| ResponseItem {
            link_id: item.link_id.clone(),
            text: None,
            answer: Some(values.into_iter().map(Into::into).collect()),
            item: Vec::new(),
        })))
    }
}

fn flatten(items: &[ResponseItem]) -> Vec<&ResponseItem> {
    let mut all = Vec::new();
    for item in items {
        all.push(item);
        all.extend(flatten(&item.item));
        all.extend(item.answer.iter().flatten().flat_map(|answer| flatten(&answer.item)));
    }
    all
}

impl Item {
    /// The values as they are stored: an option gets its system and display.
    pub(super) fn accept(&self, values: Vec<Value>) -> Result<Vec<Value>, Fault> {
        if values.len() > 1 && !self.repeats {
            return Err(("too_many", "The question takes one answer.".into()));
        }
        values.into_iter().map(|value| self.within_bounds(self.of_its_type(value)?)).collect()
    }

    fn of_its_type(&self, value: Value) -> Result<Value, Fault> {
        let is_chosen = |option: &&Value| match (option, &value) {
            (Value::Coding(coding), Value::String(code)) => coding.code == **code,
            _ => option.matches(&value),
        };
        if let Some(option) = self.options.iter().find(is_chosen) {
            return Ok(option.clone());
        }
        match (self.kind, value) {
            (Kind::OpenChoice, text @ Value::String(_)) => Ok(text),
            _ if !self.options.is_empty() => {
                let codes: Vec<_> = self.options.iter().map(Value::code).collect();
                Err(("invalid_option", format!("Expected one of: {}.", codes.join(", "))))
            }
            (Kind::Plain("valueDecimal"), Value::Integer(whole)) => {
                Ok(Value::Decimal(whole.into()))
            }
            (Kind::Plain(member), value) if member == value.member() => Ok(value),
            (Kind::Plain(member), _) => Err(("invalid_type", format!("Expected {member}."))),
            (Kind::OpenChoice, _) => Err(("invalid_type", "Expected valueString.".into())),
            _ => Err(("not_a_question", "This item takes no answer.".into())),
        }
    }

    fn within_bounds(&self, value: Value) -> Result<Value, Fault> {
        let beyond = |bound: &Option<Value>, side: Ordering| {
            bound.as_ref().filter(|bound| value.compare(bound) == Some(side)).map(Value::text)
        };
        if let Some(least) = beyond(&self.least, Ordering::Less) {
            return Err(("too_small", format!("Expected at least {least}.")));
        }
        if let Some(most) = beyond(&self.most, Ordering::Greater) {
            return Err(("too_large", format!("Expected at most {most}.")));
        }
        match (&value, self.max_length) {
            (Value::String(text), Some(longest)) if text.chars().count() > longest as usize => {
                Err(("too_long", format!("Expected at most {longest} characters.")))
            }
            _ => Ok(value),
        }
    }
}
