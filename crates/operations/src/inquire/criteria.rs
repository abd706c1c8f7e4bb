//! Query by example: each element that an inquiry supplies narrows the result.

use std::collections::HashSet;

use pasgate_model::Node;
use pasgate_model::pas::{Dates, Item, Request, url};

use crate::case::{Case, CaseItem};

/// The `productOrService` that stands for any service.
const ANY_SERVICE: &str = "not-applicable";

pub(super) struct Criteria<'a> {
    /// Numbers on the Claim itself, which every match must have.
    numbers: Vec<&'a str>,
    diagnoses: Vec<&'a str>,
    /// A case matches if any of its items fits any of these.
    items: Vec<ItemCriteria<'a>>,
}

struct ItemCriteria<'a> {
    example: CaseItem,
    last_code: Option<&'a str>,
    action: Option<&'a str>,
    issued: Option<Dates>,
    effective: Option<Dates>,
    expires: Option<Dates>,
}

impl<'a> Criteria<'a> {
    pub fn of(inquiry: &Request<'a>) -> Self {
        let numbers = [url::AUTHORIZATION_NUMBER, url::ADMINISTRATION_REFERENCE_NUMBER];
        Self {
            numbers: numbers
                .into_iter()
                .filter_map(|url| inquiry.claim().extension_value(url)?.as_str())
                .collect(),
            diagnoses: inquiry.diagnosis_codes().collect(),
            items: inquiry.items().map(ItemCriteria::of).collect(),
        }
    }

    /// Terms of which every match has one, for the index; none if there are no such terms.
    pub fn terms(&self) -> Vec<&str> {
        if !self.numbers.is_empty() {
            return self.numbers.clone();
        }
        let of_items = self.items.iter().map(|item| {
            let terms = item.example.cited_numbers.iter().chain(&item.example.trace_numbers);
            Some(terms.map(String::as_str).collect::<Vec<_>>()).filter(|terms| !terms.is_empty())
        });
        of_items.collect::<Option<Vec<_>>>().unwrap_or_default().concat()
    }

    /// Whether what was requested fits, whatever the payer has decided.
    pub fn may_match(&self, case: &Case) -> bool {
        let has_diagnosis = |code: &&str| {
            case.summary.diagnoses.iter().any(|own| own.replace('.', "") == code.replace('.', ""))
        };
        let numbers = numbers_of(case);
        (self.numbers.is_empty() || self.numbers.iter().any(|number| numbers.contains(number)))
            && (self.diagnoses.is_empty() || self.diagnoses.iter().any(has_diagnosis))
            && self.has_item(case, ItemCriteria::fits_request)
    }

    /// Whether the decision fits too, of a case that may match or that supersedes one that may.
    pub fn matches(&self, case: &Case) -> bool {
        let is_successor = !self.may_match(case);
        self.has_item(case, |criteria, item| {
            (is_successor || criteria.fits_request(item)) && criteria.fits_answer(item)
        })
    }

    fn has_item(&self, case: &Case, fits: impl Fn(&ItemCriteria<'a>, &CaseItem) -> bool) -> bool {
        let numbers = numbers_of(case);
        let mut named = self.items.iter().filter(|criteria| {
            let cited = &criteria.example.cited_numbers;
            cited.is_empty() || cited.iter().any(|number| numbers.contains(number.as_str()))
        });
        self.items.is_empty()
            || named.any(|criteria| case.summary.items.iter().any(|item| fits(criteria, item)))
    }
}

impl<'a> ItemCriteria<'a> {
    fn of(item: Item<'a>) -> Self {
        let dates = |url| item.node.extension_value(url).and_then(Dates::read);
        Self {
            example: CaseItem::of(item),
            last_code: item
                .node
                .extension_value(url::PRODUCT_OR_SERVICE_CODE_END)
                .and_then(Node::code),
            action: item.extension_code(url::REVIEW_ACTION_CODE),
            issued: dates(url::ITEM_CERTIFICATION_ISSUE_DATE),
            effective: dates(url::ITEM_CERTIFICATION_EFFECTIVE_DATE),
            expires: dates(url::ITEM_CERTIFICATION_EXPIRATION_DATE),
        }
    }

    fn fits_request(&self, item: &CaseItem) -> bool {
        let example = &self.example;
        // A case that does not state something does not contradict the example.
        let agrees = |sought: &Option<String>, own: &Option<String>| {
            sought.is_none() || own.is_none() || sought == own
        };
        // An update changes the certification type, and a number names the authorization anyway.
        let is_named = !example.cited_numbers.is_empty();
        (example.trace_numbers.is_empty()
            || example.trace_numbers.iter().any(|trace| item.trace_numbers.contains(trace)))
            && self.fits_service(item.code.as_deref())
            && agrees(&example.request_type, &item.request_type)
            && (is_named || agrees(&example.certification_type, &item.certification_type))
            && example
                .dates
                .as_ref()
                .zip(item.dates.as_ref())
                .is_none_or(|(sought, own)| sought.overlaps(own))
    }

    fn fits_service(&self, code: Option<&str>) -> bool {
        match (self.example.code.as_deref(), self.last_code, code) {
            (None | Some(ANY_SERVICE), ..) => true,
            (Some(first), Some(last), Some(code)) => {
                code.len() == first.len() && (first..=last).contains(&code)
            }
            (sought, ..) => sought == code,
        }
    }

    fn fits_answer(&self, item: &CaseItem) -> bool {
        let answer = item.answer.as_ref();
        let period = answer.and_then(|answer| answer.period.as_ref());
        let day = |date: Option<&String>| {
            date.map(|date| Dates { start: Some(date.clone()), end: Some(date.clone()) })
        };
        let holds = |sought: &Option<Dates>, own: Option<Dates>| {
            sought.as_ref().is_none_or(|sought| own.is_some_and(|own| sought.overlaps(&own)))
        };
        self.action.is_none_or(|code| code == answer.map_or("A4", |answer| &answer.review.code))
            && holds(&self.issued, day(answer.and_then(|answer| answer.issued.as_ref())))
            && holds(&self.effective, period.cloned())
            && holds(&self.expires, day(period.and_then(|period| period.end.as_ref())))
    }
}

fn numbers_of(case: &Case) -> HashSet<&str> {
    let cited = case.summary.items.iter().flat_map(|item| &item.cited_numbers);
    case.numbers.iter().chain(cited).map(String::as_str).collect()
}
