//! Each authorization as a PDex PriorAuthorization ExplanationOfBenefit, under the case's id.

mod explanation;
mod item;
mod search;

use jiff::Timestamp;

use crate::case::{Case, Message, MessageStatus};
use crate::documents::{Documents, request_in};
use crate::error::Result;
use crate::export::{Export, push_line};
use crate::{Audience, Caller, Error, Gateway};
use explanation::Explanation;
pub use search::ExplanationSearch;

const NOT_FOUND: Error = Error::NotFound("ExplanationOfBenefit");

impl Gateway {
    pub async fn read_explanation(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: &str,
    ) -> Result<Vec<u8>> {
        let case = self.case_with_id(id).await?.ok_or(NOT_FOUND)?;
        if !self.may_read_explanation(caller, &case).await? {
            return Err(NOT_FOUND);
        }
        let explanation = self.explanation(&case, audience).await?.ok_or(NOT_FOUND)?;
        caller.note_access(case.id);
        Ok(explanation)
    }

    /// Those to which the caller is a party, and that changed at or after `since`.
    pub fn export_explanations(
        &self,
        caller: &Caller,
        audience: &Audience,
        since: Option<Timestamp>,
    ) -> Export {
        let audience = audience.clone();
        self.export_cases(caller, since, move |gateway, case| {
            let audience = audience.clone();
            async move {
                let mut line = Vec::new();
                if let Some(explanation) = gateway.explanation(&case, &audience).await? {
                    push_line(&mut line, &explanation);
                }
                Ok(line)
            }
        })
    }

    /// Whoever it belongs to.
    pub(crate) async fn case_with_id(&self, id: &str) -> Result<Option<Case>> {
        let Ok(id) = id.parse() else { return Ok(None) };
        match self.load_case(id).await {
            Err(Error::NotFound(_)) => Ok(None),
            loaded => Ok(Some(loaded?.case)),
        }
    }

    async fn may_read_explanation(&self, caller: &Caller, case: &Case) -> Result<bool> {
        Ok(caller.is_party_to(case) || self.is_attributed(caller, case, Timestamp::now()).await?)
    }

    /// `None` for a draft.
    async fn explanation(&self, case: &Case, audience: &Audience) -> Result<Option<Vec<u8>>> {
        let Some(message) = summarized_request(case) else { return Ok(None) };
        let bundle = Documents::default().get(self, message.id).await?;
        let request = request_in(&bundle)?;
        let explanation =
            Explanation { case, message, request: &request, version: audience.version };
        Ok(Some(explanation.to_json().to_vec()))
    }
}

/// The version that the case's items describe: an update counts once the payer has answered it.
fn summarized_request(case: &Case) -> Option<&Message> {
    let mut standing = case.requests().filter(|request| request.status != MessageStatus::Rejected);
    (standing.rfind(|request| request.answer.is_some()))
        .or_else(|| case.current_request())
        .or_else(|| case.requests().next_back())
}
