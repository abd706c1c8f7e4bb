//! Answers, in the shape of a FHIR QuestionnaireResponse.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Value;
use crate::shape::{Clock, Day, Line, Moment, Paragraphs, Uri};

/// The answers to the authorization's questionnaire. Items may be nested as in FHIR, or listed side
/// by side; they come back side by side, in the order of the questionnaire.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct QuestionnaireResponse {
    /// Ignored, like `status` and `questionnaire`: form renderers send them.
    #[serde(skip_serializing_if = "Option::is_none")]
    resource_type: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    questionnaire: Option<Line>,
    #[serde(default)]
    #[schema(max_items = 1000)]
    pub item: Vec<ResponseItem>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct ResponseItem {
    pub link_id: String,
    /// Ignored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// Replaces the stored answers. An empty list clears them.
    #[schema(max_items = 100)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub answer: Option<Vec<Answer>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(no_recursion)]
    pub item: Vec<ResponseItem>,
}

/// Exactly one value, of the question's type.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Answer {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_boolean: Option<bool>,
    #[schema(minimum = -2147483648, maximum = 2147483647)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_integer: Option<i32>,
    #[schema(minimum = -1000000000000.0, maximum = 1000000000000.0)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_decimal: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_date: Option<Day>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_date_time: Option<Moment>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_time: Option<Clock>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_string: Option<Paragraphs>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_uri: Option<Uri>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_coding: Option<AnswerCoding>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_quantity: Option<AnswerQuantity>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(no_recursion)]
    pub item: Vec<ResponseItem>,
}

/// One of a question's options. The code is enough.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct AnswerCoding {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system: Option<String>,
    pub code: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display: Option<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct AnswerQuantity {
    #[schema(minimum = -1000000000000.0, maximum = 1000000000000.0)]
    pub value: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system: Option<Uri>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<Line>,
}

impl QuestionnaireResponse {
    pub(super) fn of(item: Vec<ResponseItem>) -> Self {
        Self { item, ..Self::default() }
    }
}

impl Answer {
    /// The one value; `None` if there is none, or several.
    pub(super) fn value(&self) -> Option<Value> {
        let all = [
            self.value_boolean.map(Value::Boolean),
            self.value_integer.map(Value::Integer),
            self.value_decimal.map(Value::Decimal),
            self.value_date.clone().map(Value::Date),
            self.value_date_time.clone().map(Value::DateTime),
            self.value_time.clone().map(Value::Time),
            self.value_string.clone().map(Value::String),
            self.value_uri.clone().map(Value::Uri),
            self.value_coding.clone().map(Value::Coding),
            self.value_quantity.clone().map(Value::Quantity),
        ];
        let mut given = all.into_iter().flatten();
        given.next().filter(|_| given.next().is_none())
    }
}

impl From<Value> for Answer {
    fn from(value: Value) -> Self {
        let mut answer = Self::default();
        match value {
            Value::Boolean(value) => answer.value_boolean = Some(value),
            Value::Integer(value) => answer.value_integer = Some(value),
            Value::Decimal(value) => answer.value_decimal = Some(value),
            Value::Date(value) => answer.value_date = Some(value),
            Value::DateTime(value) => answer.value_date_time = Some(value),
            Value::Time(value) => answer.value_time = Some(value),
            Value::String(value) => answer.value_string = Some(value),
            Value::Uri(value) => answer.value_uri = Some(value),
            Value::Coding(value) => answer.value_coding = Some(value),
            Value::Quantity(value) => answer.value_quantity = Some(value),
        }
        answer
    }
}
