//! A case as it stood at one decision, and the response Bundle that tells of it.

use std::fmt;

use jiff::Timestamp;
use pasgate_model::{Document, Json};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::NOTICES;
use crate::case::Case;
use crate::documents::{Documents, decode, parse_authored};
use crate::error::Result;
use crate::respond::Occasion;
use crate::{Audience, Caller, Error, Gateway};

/// Written out, it is the id of the response Bundle.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct NoticeId {
    pub case: Uuid,
    /// Grows with each change of the case.
    pub number: u64,
}

impl NoticeId {
    pub fn key(self) -> Vec<u8> {
        [&self.case.as_bytes()[..], &self.number.to_be_bytes()].concat()
    }

    fn parse(text: &str) -> Option<Self> {
        let (case, number) = text.rsplit_once('-')?;
        Some(Self { case: case.parse().ok()?, number: number.parse().ok()? })
    }
}

impl fmt::Display for NoticeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.case, self.number)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Notice {
    pub id: NoticeId,
    pub at: Timestamp,
    pub not_before: Timestamp,
    /// The version of the request that it answers.
    pub request: Uuid,
    pub case: Case,
}

impl Gateway {
    /// The response Bundle that a notification has as its focus.
    pub async fn notified_response(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: &str,
    ) -> Result<Vec<u8>> {
        let id = NoticeId::parse(id).ok_or(Error::NotFound("Bundle"))?;
        Ok(self.response_of_notice(caller, audience, id).await?.bytes().into())
    }

    pub(super) async fn response_of_notice(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: NoticeId,
    ) -> Result<Document> {
        let row = self.store().get(NOTICES, &id.key()).await?;
        let notice: Option<Notice> = row.map(|row| decode(&row.value)).transpose()?;
        let Notice { case, request, .. } =
            notice.filter(|notice| caller.owns(&notice.case)).ok_or(Error::NotFound("Bundle"))?;
        let message = case.message(request);
        let message = message.ok_or_else(|| Error::Internal("a notice has no request".into()))?;
        let response = self
            .response(&case, message, audience, Occasion::Submission, &mut Documents::default())
            .await?;
        let response = Document::parse(response).map_err(Error::unreadable("a response"))?;
        parse_authored(&Json::from(response.root()).with("id", id.to_string()))
    }
}
