//! A questionnaire together with its answers.

use pasgate_model::{Json, json};

use super::{Answer, Item, Questionnaire, QuestionnaireResponse, Rule, Value};

/// Both lists run parallel to the questionnaire's items. A disabled item has no answers.
pub(crate) struct Filled<'a> {
    pub items: &'a [Item],
    pub answers: Vec<Vec<Value>>,
    pub enabled: Vec<bool>,
}

impl Questionnaire {
    pub(crate) fn fill(&self, stored: &QuestionnaireResponse) -> Filled<'_> {
        self.evaluate(self.answers(stored))
    }

    pub(super) fn answers(&self, stored: &QuestionnaireResponse) -> Vec<Vec<Value>> {
        let mut answers = vec![Vec::new(); self.items.len()];
        for item in &stored.item {
            if let Some(at) = self.by_link_id.get(&item.link_id) {
                answers[*at] = item.answer.iter().flatten().filter_map(Answer::value).collect();
            }
        }
        answers
    }

    pub(super) fn evaluate(&self, mut answers: Vec<Vec<Value>>) -> Filled<'_> {
        let mut enabled = vec![false; self.items.len()];
        for &at in &self.evaluation_order {
            let item = &self.items[at];
            // The items of a question belong to its answer, so they wait for one.
            let is_open = |parent: usize| match self.items[parent].is_question() {
                true => !answers[parent].is_empty(),
                false => enabled[parent],
            };
            enabled[at] = item.parent.is_none_or(is_open) && item.rule.holds(&answers);
            if !enabled[at] {
                answers[at].clear();
            }
        }
        Filled { items: &self.items, answers, enabled }
    }
}

impl Filled<'_> {
    pub fn satisfies(&self, rule: &Rule) -> bool {
        rule.holds(&self.answers)
    }

    pub fn ancestors(&self, at: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.items[at].parent, |at| self.items[*at].parent)
    }

    /// An item's descendants follow it directly.
    pub fn descendants(&self, at: usize) -> impl Iterator<Item = usize> {
        (at + 1..self.items.len()).take_while(move |next| self.ancestors(*next).any(|up| up == at))
    }

    /// For a group: whether anything in it is.
    pub fn is_answered(&self, at: usize) -> bool {
        self.descendants(at).chain([at]).any(|at| !self.answers[at].is_empty())
    }

    /// Whether the item is required, enabled and without an answer.
    pub fn is_missing(&self, at: usize) -> bool {
        self.enabled[at] && self.items[at].required && !self.is_answered(at)
    }

    /// `QuestionnaireResponse.item`, nested as the questionnaire is.
    pub fn to_fhir(&self, parent: Option<usize>) -> Json<'static> {
        let children = (0..self.items.len()).filter(|at| self.items[*at].parent == parent);
        let written = children.filter(|at| self.is_answered(*at)).map(|at| {
            let item = &self.items[at];
            let answers = self.answers[at].iter().map(|value| {
                Json::Absent
                    .with(value.member(), value.to_fhir())
                    .with("item", self.to_fhir(Some(at)))
            });
            json!({
                "linkId": item.link_id.clone(),
                "text": item.text.clone(),
                "answer": [..answers],
                "item": (!item.is_question()).then(|| self.to_fhir(Some(at))),
            })
        });
        written.collect()
    }
}
