//! The value of an answer, an option or a condition.

use std::cmp::Ordering;

use pasgate_model::{Json, Node, json};

use super::{Answer, AnswerCoding, AnswerQuantity};
use crate::shape::{self, Clock, Day, Moment, Paragraphs, Uri};

#[derive(Clone, PartialEq)]
pub(crate) enum Value {
    Boolean(bool),
    Integer(i32),
    Decimal(f64),
    Date(Day),
    DateTime(Moment),
    Time(Clock),
    String(Paragraphs),
    Uri(Uri),
    Coding(AnswerCoding),
    Quantity(AnswerQuantity),
}

impl Value {
    /// Reads a choice element of a Questionnaire, such as `answerCoding` for the prefix `answer`.
    pub fn read(parent: Node<'_>, prefix: &str) -> Result<Self, String> {
        let node = parent.choice(prefix).ok_or(format!("{prefix}[x] is missing"))?;
        let mut value: serde_json::Value =
            serde_json::from_str(node.raw()).map_err(|error| error.to_string())?;
        if let Some(members) = value.as_object_mut() {
            members
                .retain(|key, _| ["system", "code", "display", "value", "unit"].contains(&&**key));
        }
        let member = node.key().replacen(prefix, "value", 1);
        let answer = shape::read::<Answer>(serde_json::json!({ member: value }));
        let unusable = |why: &str| format!("{} cannot be used. {why}", node.key());
        answer
            .map_err(|issues| unusable(&issues[0].message))?
            .value()
            .ok_or(unusable("It is null."))
    }

    pub fn member(&self) -> &'static str {
        match self {
            Self::Boolean(_) => "valueBoolean",
            Self::Integer(_) => "valueInteger",
            Self::Decimal(_) => "valueDecimal",
            Self::Date(_) => "valueDate",
            Self::DateTime(_) => "valueDateTime",
            Self::Time(_) => "valueTime",
            Self::String(_) => "valueString",
            Self::Uri(_) => "valueUri",
            Self::Coding(_) => "valueCoding",
            Self::Quantity(_) => "valueQuantity",
        }
    }

    fn number(&self) -> Option<f64> {
        match self {
            Self::Integer(number) => Some(f64::from(*number)),
            Self::Decimal(number) => Some(*number),
            _ => None,
        }
    }

    /// `None` for values that have no order, or none in common.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        let instant = |text: &str| text.parse::<jiff::Timestamp>().ok();
        match (self, other) {
            (Self::Date(a), Self::Date(b)) => Some(str::cmp(a, b)),
            (Self::Time(a), Self::Time(b)) => Some(str::cmp(a, b)),
            (Self::String(a), Self::String(b)) => Some(str::cmp(a, b)),
            (Self::DateTime(a), Self::DateTime(b)) => Some(instant(a)?.cmp(&instant(b)?)),
            (Self::Quantity(a), Self::Quantity(b)) if a.has_unit_of(b) => {
                a.value.partial_cmp(&b.value)
            }
            _ => self.number()?.partial_cmp(&other.number()?),
        }
    }

    /// Equality as `enableWhen` means it: a display does not count, nor a system that one side lacks.
    pub fn matches(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Coding(a), Self::Coding(b)) => {
                a.code == b.code
                    && a.system.as_ref().zip(b.system.as_ref()).is_none_or(|(a, b)| a == b)
            }
            (Self::Uri(uri), Self::String(text)) => **uri == **text,
            _ => self == other || self.compare(other) == Some(Ordering::Equal),
        }
    }

    /// As it is printed on a form.
    pub fn text(&self) -> String {
        match self {
            Self::Boolean(true) => "Yes".into(),
            Self::Boolean(false) => "No".into(),
            Self::Integer(number) => number.to_string(),
            Self::Decimal(number) => number.to_string(),
            Self::Date(text) => text.to_string(),
            Self::DateTime(text) => text.to_string(),
            Self::Time(text) => text.to_string(),
            Self::String(text) => text.to_string(),
            Self::Uri(text) => text.to_string(),
            Self::Coding(coding) => coding.display.as_ref().unwrap_or(&coding.code).clone(),
            Self::Quantity(quantity) => {
                let unit = quantity.unit.as_deref().or(quantity.code.as_deref());
                format!("{} {}", quantity.value, unit.unwrap_or_default()).trim_end().into()
            }
        }
    }

    /// As a client sends it.
    pub fn code(&self) -> String {
        match self {
            Self::Coding(coding) => coding.code.clone(),
            other => other.text(),
        }
    }

    pub fn to_fhir(&self) -> Json<'static> {
        let owned = |text: Option<&str>| text.map(str::to_owned);
        match self {
            Self::Boolean(flag) => (*flag).into(),
            Self::Integer(_) | Self::Decimal(_) => Json::decimal(&self.text()),
            Self::Coding(coding) => json!({
                "system": coding.system.clone(),
                "code": coding.code.clone(),
                "display": coding.display.clone(),
            }),
            Self::Quantity(quantity) => json!({
                "value": Json::decimal(&quantity.value.to_string()),
                "unit": owned(quantity.unit.as_deref().or(quantity.code.as_deref())),
                "system": owned(quantity.system.as_deref()),
                // FHIR allows no code without its system.
                "code": owned(quantity.system.as_ref().and(quantity.code.as_deref())),
            }),
            _ => self.text().into(),
        }
    }
}

impl AnswerQuantity {
    fn has_unit_of(&self, other: &Self) -> bool {
        let names = |quantity: &Self| [quantity.code.clone(), quantity.unit.clone()];
        let wanted = names(other);
        wanted == [None, None]
            || names(self).iter().any(|name| name.is_some() && wanted.contains(name))
    }
}
