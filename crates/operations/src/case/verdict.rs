//! The decision on a case as a whole, from those on its items.

use pasgate_lifecycle::{Finding, Outcome};
use pasgate_model::pas::{Action, BusinessError, InformationRequest};
use serde::{Deserialize, Serialize};

use super::CaseItem;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// With what the payer asks for, if anything.
    Pended(Vec<InformationRequest>),
    Approved,
    Denied,
    Cancelled,
    Rejected(Vec<BusinessError>),
}

impl Verdict {
    /// An item that the payer passed over keeps a case open only if nothing else is granted.
    pub(super) fn of_items(items: &[CaseItem]) -> Self {
        let action = |item: &CaseItem| item.answer.as_ref().map(|answer| answer.review.action());
        let live = || items.iter().filter(|item| !item.is_cancelled).map(action);
        if items.iter().filter_map(action).any(Action::is_open) {
            Self::Pended(Vec::new())
        } else if live().flatten().any(Action::grants) {
            Self::Approved
        } else if live().any(|action| action.is_none()) {
            Self::Pended(Vec::new())
        } else if live().any(|action| action == Some(Action::Denied)) {
            Self::Denied
        } else {
            Self::Cancelled
        }
    }

    pub(crate) fn to_outcome(&self) -> Outcome {
        match self {
            Self::Pended(wanted) if wanted.is_empty() => Outcome::Pended,
            Self::Pended(wanted) => {
                let things: Vec<_> = wanted.iter().map(InformationRequest::describe).collect();
                let message =
                    format!("The payer asks for {}.", things.join("; ").trim_end_matches('.'));
                Outcome::NeedsInformation(Finding {
                    code: "documents_requested".into(),
                    message,
                    field: None,
                })
            }
            Self::Approved => Outcome::Approved,
            Self::Denied => Outcome::Denied,
            Self::Cancelled => Outcome::Cancelled,
            Self::Rejected(errors) if errors.is_empty() => {
                Outcome::Rejected(vec![finding(&BusinessError::default())])
            }
            Self::Rejected(errors) => Outcome::Rejected(errors.iter().map(finding).collect()),
        }
    }
}

fn finding(error: &BusinessError) -> Finding {
    let code = error.reason.code.as_ref().map(|code| format!(" (X12 reject reason {code})"));
    let text = error.reason.text.as_ref().map(|text| format!(": {text}"));
    let message = format!(
        "The payer rejected the request{}{}",
        code.unwrap_or_default(),
        text.unwrap_or_default()
    );
    Finding { code: "payer_rejected".into(), message, field: error.path.clone() }
}

#[cfg(test)]
mod tests {
    use pasgate_model::pas::{ItemAnswer, Review};

    use super::*;

    /// `-` is an item without an answer; a leading `x` marks one that the request cancels.
    fn verdict(codes: &str) -> Verdict {
        let items = codes.split(' ').map(|code| {
            let mut answer = ItemAnswer::default();
            answer.review = Review::new(code.trim_start_matches('x'));
            CaseItem {
                is_cancelled: code.starts_with('x'),
                answer: (code != "-").then_some(answer),
                ..CaseItem::default()
            }
        });
        Verdict::of_items(&items.collect::<Vec<_>>())
    }

    #[test]
    fn the_whole_follows_from_the_items() {
        for codes in ["A1 A4", "A3 A4", "CT", "ZZ", "A3 -", "-", "xA4 A1"] {
            assert_eq!(verdict(codes), Verdict::Pended(vec![]), "{codes}");
        }
        for codes in ["A1", "A6", "NA", "A2", "A3 A1", "xC A1", "A1 -"] {
            assert_eq!(verdict(codes), Verdict::Approved, "{codes}");
        }
        for codes in ["A3", "A3 A3", "xA1 A3", "C A3"] {
            assert_eq!(verdict(codes), Verdict::Denied, "{codes}");
        }
        for codes in ["C", "xA1", "xC xC"] {
            assert_eq!(verdict(codes), Verdict::Cancelled, "{codes}");
        }
    }
}
