//! `enableWhen` and `enableBehavior`.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use pasgate_model::Node;

use super::{Item, Kind, Questionnaire, Value};

/// When an item, a document or a piece of context is asked for. Without conditions: always.
#[derive(Default)]
pub(crate) struct Rule {
    conditions: Vec<Condition>,
    needs_all: bool,
}

struct Condition {
    question: usize,
    test: Test,
}

enum Test {
    Exists(bool),
    Equal(Value),
    NotEqual(Value),
    Ordered(Value, &'static [Ordering]),
}

impl Rule {
    /// Reads the `enableWhen` and `enableBehavior` of `owner`.
    pub fn read(owner: Node<'_>, questionnaire: &Questionnaire) -> Result<Self, String> {
        let conditions = owner.list("enableWhen").enumerate().map(|(at, node)| {
            Condition::read(node, questionnaire).map_err(|why| format!("enableWhen[{at}]: {why}"))
        });
        let conditions = conditions.collect::<Result<Vec<_>, _>>()?;
        let needs_all = match owner.str("enableBehavior") {
            Some("all") => true,
            Some("any") => false,
            None if conditions.len() < 2 => true,
            _ => return Err("enableBehavior must be \"all\" or \"any\"".into()),
        };
        Ok(Self { conditions, needs_all })
    }

    pub fn is_conditional(&self) -> bool {
        !self.conditions.is_empty()
    }

    pub(super) fn questions(&self) -> impl Iterator<Item = usize> {
        self.conditions.iter().map(|condition| condition.question)
    }

    /// `answers` has one list for each item, empty for a disabled one.
    pub(super) fn holds(&self, answers: &[Vec<Value>]) -> bool {
        let mut results = self.conditions.iter().map(|one| one.test.holds(&answers[one.question]));
        if self.needs_all || self.conditions.is_empty() {
            results.all(|holds| holds)
        } else {
            results.any(|holds| holds)
        }
    }
}

impl Condition {
    fn read(node: Node<'_>, questionnaire: &Questionnaire) -> Result<Self, String> {
        let link_id = node.str("question").ok_or("question is missing")?;
        let question = questionnaire.by_link_id.get(link_id).copied();
        let question = question
            .filter(|at| questionnaire.items[*at].is_question())
            .ok_or(format!("no question has the linkId {link_id:?}"))?;
        let value = Value::read(node, "answer")?;
        let test = match (node.str("operator"), value) {
            (Some("exists"), Value::Boolean(expected)) => Test::Exists(expected),
            (Some("exists"), _) => return Err("the operator exists needs answerBoolean".into()),
            (Some("="), value) => Test::Equal(value),
            (Some("!="), value) => Test::NotEqual(value),
            (Some(">"), value) => Test::Ordered(value, &[Greater]),
            (Some("<"), value) => Test::Ordered(value, &[Less]),
            (Some(">="), value) => Test::Ordered(value, &[Greater, Equal]),
            (Some("<="), value) => Test::Ordered(value, &[Less, Equal]),
            _ => return Err("operator must be exists, =, !=, >, <, >= or <=".into()),
        };
        test.suits(&questionnaire.items[question])?;
        Ok(Self { question, test })
    }
}

impl Test {
    /// A test that no answer can pass would hide a question for good, so it is refused.
    fn suits(&self, question: &Item) -> Result<(), String> {
        let (Self::Equal(value) | Self::NotEqual(value) | Self::Ordered(value, _)) = self else {
            return Ok(());
        };
        let is_ordered = matches!(self, Self::Ordered(..));
        if is_ordered && value.compare(value).is_none() {
            return Err("booleans and codings have no order".into());
        }
        let is_option = |option: &Value| match is_ordered {
            true => option.compare(value).is_some(),
            false => option.matches(value),
        };
        let fits = match (question.kind, value) {
            (
                Kind::Plain("valueInteger" | "valueDecimal"),
                Value::Integer(_) | Value::Decimal(_),
            )
            | (Kind::Plain("valueUri") | Kind::OpenChoice, Value::String(_)) => true,
            (Kind::Plain(member), _) => member == value.member(),
            _ => question.options.iter().any(is_option),
        };
        let never =
            || format!("{:?} can never have the answer {:?}", question.link_id, value.code());
        fits.then_some(()).ok_or_else(never)
    }

    fn holds(&self, answers: &[Value]) -> bool {
        match self {
            Self::Exists(expected) => answers.is_empty() != *expected,
            Self::Equal(value) => answers.iter().any(|answer| answer.matches(value)),
            // R4 defines `!=` as "no answer is equal", which holds for an unanswered question.
            Self::NotEqual(value) => !answers.iter().any(|answer| answer.matches(value)),
            Self::Ordered(value, wanted) => {
                let mut orders = answers.iter().filter_map(|answer| answer.compare(value));
                orders.any(|order| wanted.contains(&order))
            }
        }
    }
}
