//! Which of the answers that an inquiry or a notification brought is the one to a request. They
//! may also be to the member's other requests, even ones with the same identifiers, and to take
//! such an answer would lose this request.

use pasgate_model::Node;
use pasgate_model::pas::{Answer, Request};

use crate::Gateway;
use crate::case::{Case, Message, MessageStatus, ReadAnswer};
use crate::error::Result;

/// More cases than this under one Claim identifier or number cannot be told apart anyway.
const MAX_SIBLINGS: usize = 200;

impl Gateway {
    pub(crate) async fn choose_answer(
        &self,
        mut answers: Vec<ReadAnswer>,
        case: &Case,
        message: &Message,
        request: &Request<'_>,
    ) -> Result<Option<ReadAnswer>> {
        if answers.is_empty() {
            return Ok(None);
        }
        let numbers = answers.iter().flat_map(ReadAnswer::numbers);
        let terms: Vec<_> = numbers.chain(&message.claim_names).map(String::as_str).collect();
        let is_sibling = |other: &Case| other.id != case.id && other.payer == case.payer;
        let siblings =
            self.find_cases(&case.summary.member, &terms, MAX_SIBLINGS, is_sibling).await?;
        let rivals =
            siblings.iter().map(|sibling| &sibling.case).chain([case]).flat_map(Case::requests);
        let rivals =
            rivals.filter(|other| other.id != message.id && other.may_have_arrived()).collect();
        let choice = Choice { case, message, request, rivals };
        answers.retain(|answer| choice.is_possible(answer));
        let at = if message.status == MessageStatus::Delivered {
            choice.later_answer(&answers)
        } else {
            choice.lost_answer(&answers)
        };
        Ok(at.map(|at| answers.swap_remove(at)))
    }
}

struct Choice<'a> {
    case: &'a Case,
    message: &'a Message,
    request: &'a Request<'a>,
    /// The other requests that the answers may be to.
    rivals: Vec<&'a Message>,
}

impl Choice<'_> {
    /// Not one that names another Claim, nor an earlier version's answer over again.
    fn is_possible(&self, answer: &ReadAnswer) -> bool {
        let is_own = |number: &String| {
            numbers_of(self.message).contains(number)
                && !self.rivals.iter().any(|rival| numbers_of(rival).contains(number))
        };
        let is_stale = self.request.is_update()
            && self.rivals.iter().any(|rival| answer.repeats(rival.answer.as_ref()));
        let names_no_other = Answer::read(answer.document.root())
            .is_ok_and(|view| view.check_is_about(self.request).is_ok());
        answer.numbers().iter().any(is_own)
            || (names_no_other && (!is_stale || self.has_own_name(answer)))
    }

    /// The payer is known to have the request, so the best fit is its answer.
    fn later_answer(&self, answers: &[ReadAnswer]) -> Option<usize> {
        let first = |fits: &dyn Fn(&ReadAnswer) -> bool| answers.iter().position(fits);
        let has_other_case_number = |answer: &ReadAnswer| {
            let numbers =
                answer.administration_number().zip(self.case.administration_number.as_deref());
            numbers.is_some_and(|(its, own)| its != own)
        };
        first(&|answer| shares_number(answer, numbers_of(self.message)))
            .or_else(|| first(&|answer| self.has_own_name(answer)))
            .or_else(|| first(&|answer| shares_number(answer, &self.case.numbers)))
            .or_else(|| {
                only(answers, |answer| {
                    let is_sole_match = answers.len() == 1 && !has_other_case_number(answer);
                    !self.has_rivals_number(answer) && (is_sole_match || self.is_traceable(answer))
                })
            })
    }

    /// The payer may never have had the request, so only proof will do.
    fn lost_answer(&self, answers: &[ReadAnswer]) -> Option<usize> {
        let mut twins = self
            .rivals
            .iter()
            .filter(|rival| self.message.claim_names.iter().any(|name| rival.has_name(name)))
            .peekable();
        let has_twin = twins.peek().is_some();
        let are_twins_known = twins.all(|twin| !numbers_of(twin).is_empty());
        only(answers, |answer| self.has_own_name(answer)).or_else(|| {
            // The versions of a request share their trace numbers.
            only(answers, |answer| {
                let is_no_twins = !has_twin || (are_twins_known && !answer.numbers().is_empty());
                !self.request.is_update()
                    && is_no_twins
                    && !self.has_rivals_number(answer)
                    && self.is_traceable(answer)
            })
        })
    }

    /// It calls its Claim by a name that this request has and no rival.
    fn has_own_name(&self, answer: &ReadAnswer) -> bool {
        let is_own = |name: &str| {
            self.message.has_name(name) && !self.rivals.iter().any(|rival| rival.has_name(name))
        };
        Answer::read(answer.document.root()).is_ok_and(|view| names_in(view.response()).any(is_own))
    }

    fn has_rivals_number(&self, answer: &ReadAnswer) -> bool {
        self.rivals.iter().any(|rival| shares_number(answer, numbers_of(rival)))
    }

    fn is_traceable(&self, answer: &ReadAnswer) -> bool {
        Answer::read(answer.document.root()).is_ok_and(|view| view.is_traceable_to(self.request))
    }
}

fn only(answers: &[ReadAnswer], fits: impl Fn(&ReadAnswer) -> bool) -> Option<usize> {
    let mut fitting = (0..answers.len()).filter(|at| fits(&answers[*at]));
    fitting.next().filter(|_| fitting.next().is_none())
}

fn numbers_of(request: &Message) -> &[String] {
    request.answer.as_ref().map_or(&[], |answer| &answer.numbers)
}

fn shares_number(answer: &ReadAnswer, numbers: &[String]) -> bool {
    answer.numbers().iter().any(|number| numbers.contains(number))
}

/// The names by which a ClaimResponse refers to its Claim.
pub(crate) fn names_in(response: Node<'_>) -> impl Iterator<Item = &str> {
    let identifiers = response.list("request").chain([response]).flat_map(Node::identifiers);
    identifiers.map(|identifier| identifier.value).chain(response.str_at(&["request", "reference"]))
}
