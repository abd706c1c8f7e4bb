//! One answer against its question: type, options and limits.

use std::cmp::Ordering;

use pasgate_model::Node;
use regex::RegexBuilder;

use super::{Form, is_same, setting, settings};
use crate::expected::Expected;
use crate::findings::{ANSWER, one_of};
use crate::primitive::base64_size;
use crate::values::compare;

/// What compiling a regular expression of at most [`REGEX_BYTES`] counts as.
const REGEX_STEPS: usize = 3000;
const REGEX_BYTES: usize = 256 << 10;

impl<'a> Form<'_, 'a> {
    pub(super) fn answer(&mut self, question: Node<'a>, answer: Node<'a>, answers: u32) {
        let Some(value) = answer.choice("value").filter(|_| self.steps_left > 0) else { return };
        let is_local_set = question.str("answerValueSet").is_some_and(|url| url.starts_with('#'));
        let read = self.questionnaire.get("contained").filter(|_| is_local_set).unwrap_or(question);
        if !self.afford(read, 0)
            || !self.afford(question, setting(question, "regex").map_or(0, |_| REGEX_STEPS))
        {
            return;
        }
        let kind = question.str("type").unwrap_or_default();
        let allowed = value_names(kind);
        let fault = if !allowed.is_empty() && !allowed.contains(&value.key()) {
            Some(format!("be {}, as the question is of type {kind}", one_of(allowed)))
        } else {
            let is_free_text = kind == "open-choice" && value.key() == "valueString";
            let outside =
                if is_free_text { None } else { self.outside_options(question, value, answers) };
            outside
                .or_else(|| outside_range(question, value))
                .or_else(|| outside_form(question, value))
        };
        if let Some(fault) = fault {
            self.out.error(value, ANSWER, format_args!("the answer must {fault}"));
        }
    }

    fn outside_options(&self, question: Node<'a>, value: Node<'a>, answers: u32) -> Option<String> {
        if let Some(url) = question.str("answerValueSet") {
            let is_member =
                self.is_in_set(url, value.str("system"), value.str("code").or(value.as_str())?)?;
            return (!is_member).then(|| format!("be a code of the value set {url}"));
        }
        let mut options = question.get("answerOption")?.items();
        match options
            .find(|option| option.choice("value").is_some_and(|offered| is_same(offered, value)))
        {
            None => Some("be one of the question's options".into()),
            Some(option) => {
                let is_exclusive =
                    setting(option, "questionnaire-optionExclusive").and_then(Node::as_bool);
                (answers > 1 && is_exclusive == Some(true))
                    .then(|| "be the only one, as its option excludes others".into())
            }
        }
    }

    /// `None` if the set is not at hand in full.
    fn is_in_set(&self, url: &str, system: Option<&str>, code: &str) -> Option<bool> {
        let catalog = self.run.catalog;
        let Some(id) = url.strip_prefix('#') else {
            return catalog.value_set(catalog.value_sets.find(url)?).contains(system, code);
        };
        let set =
            self.questionnaire.list("contained").find(|resource| resource.str("id") == Some(id))?;
        let is_listed = |holder: Node<'_>, key| {
            holder.list(key).any(|concept| concept.str("code") == Some(code))
        };
        let mut includes = set.get("compose")?.list("include");
        let is_enumerated = includes.clone().all(|include| include.get("concept").is_some());
        let is_member = includes.any(|include| {
            system.is_none_or(|system| include.str("system") == Some(system))
                && is_listed(include, "concept")
        });
        (is_member || is_enumerated).then_some(is_member)
    }
}

fn value_names(kind: &str) -> &'static [&'static str] {
    match kind {
        "boolean" => &["valueBoolean"],
        "decimal" => &["valueDecimal"],
        "integer" => &["valueInteger"],
        "date" => &["valueDate"],
        "dateTime" => &["valueDateTime"],
        "time" => &["valueTime"],
        "string" | "text" => &["valueString"],
        "url" => &["valueUri"],
        "choice" | "open-choice" => &[
            "valueCoding",
            "valueDate",
            "valueTime",
            "valueInteger",
            "valueString",
            "valueReference",
        ],
        "attachment" => &["valueAttachment"],
        "reference" => &["valueReference"],
        "quantity" => &["valueQuantity"],
        _ => &[],
    }
}

fn outside_range(question: Node<'_>, value: Node<'_>) -> Option<String> {
    let ends = [
        ("minValue", "-minQuantity", Ordering::Less, "least"),
        ("maxValue", "-maxQuantity", Ordering::Greater, "most"),
    ];
    ends.into_iter().find_map(|(name, of_quantity, outside, word)| {
        let mut extensions = question.list("extension");
        let quantity = extensions
            .find(|extension| extension.str("url").is_some_and(|url| url.ends_with(of_quantity)));
        let bound = Expected::of(setting(question, name).or_else(|| quantity?.choice("value"))?);
        (compare(value, &bound) == Some(outside)).then(|| format!("be at {word} {bound}"))
    })
}

fn outside_form(question: Node<'_>, value: Node<'_>) -> Option<String> {
    let number = |name| setting(question, name).and_then(Node::as_f64);
    let beyond = |limit: Option<f64>, size: Option<usize>| {
        limit.filter(|&limit| size.is_some_and(|size| size as f64 > limit))
    };
    let length = value.as_str().map(|text| text.chars().count());
    let places = value
        .as_number()
        .and_then(|digits| digits.split_once('.'))
        .map(|(_, fraction)| fraction.len());
    let bytes = value
        .str("data")
        .and_then(base64_size)
        .or(value.get("size").and_then(Node::as_u32).map(|size| size as usize));
    let listed = |name, given: Option<&str>| {
        let allowed: Vec<_> = settings(question, name)
            .filter_map(|value| value.as_str().or(value.str("code")))
            .collect();
        (!allowed.is_empty() && !allowed.contains(&given?)).then(|| one_of(allowed))
    };
    let pattern = setting(question, "regex").and_then(Node::as_str).filter(|pattern| {
        let regex = RegexBuilder::new(&format!("^(?:{pattern})$")).size_limit(REGEX_BYTES).build();
        value.as_str().zip(regex.ok()).is_some_and(|(text, regex)| !regex.is_match(text))
    });
    let target = value.str("reference").and_then(|text| text.rsplit('/').nth(1));
    let media_type =
        (value.key() == "valueAttachment").then(|| value.str("contentType").unwrap_or_default());
    let faults = [
        beyond(question.get("maxLength").and_then(Node::as_f64), length)
            .map(|most| format!("have at most {most} characters")),
        number("minLength")
            .filter(|&least| length.is_some_and(|length| (length as f64) < least))
            .map(|least| format!("have at least {least} characters")),
        beyond(number("maxDecimalPlaces"), places)
            .map(|most| format!("have at most {most} decimal places")),
        beyond(number("maxSize"), bytes).map(|most| format!("have at most {most} bytes")),
        pattern.map(|pattern| format!("match {pattern}")),
        listed("mimeType", media_type).map(|allowed| format!("have the content type {allowed}")),
        listed("questionnaire-unitOption", value.str("code"))
            .map(|allowed| format!("have the unit {allowed}")),
        listed("questionnaire-referenceResource", target)
            .map(|allowed| format!("refer to {allowed}")),
    ];
    faults.into_iter().flatten().next()
}
