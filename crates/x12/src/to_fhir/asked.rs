//! A 278 request or inquiry, as its receiver sees it.

use pasgate_model::Document;
use pasgate_model::pas::Answer;

use super::claim::ClaimWriter;
use super::document;
use super::party::name_of;
use crate::from_fhir::write_answers;
use crate::review::{Case, Review};
use crate::syntax::{Guide, Party, Written};
use crate::{Attachments, Context, Error};

/// A 278 request or inquiry that was read.
#[derive(Debug, Clone)]
pub struct Asked {
    pub(crate) review: Review,
    pub(crate) ends: (Party, Party),
}

impl Asked {
    pub fn is_inquiry(&self) -> bool {
        self.review.guide == Guide::INQUIRY
    }

    /// One Bundle for each patient event. A PWK takes its document from `attachments`.
    pub fn to_bundles(
        &self,
        attachments: &[Attachments],
        context: Context<'_>,
    ) -> Result<Vec<Document>, Error> {
        let cases = self.review.cases();
        let bundles = cases.iter().enumerate().map(|(number, case)| {
            self.check(case)?;
            let mut writer = ClaimWriter::new(&self.review, &self.ends, case, context.nth(number));
            writer.attachments = attachments;
            document(&writer.bundle()?)
        });
        bundles.collect()
    }

    /// Answers this request or inquiry. The items of each answer are numbered as the lines are.
    pub fn write_response(
        &self,
        answers: &[Answer<'_>],
        context: Context<'_>,
        control_number: u64,
    ) -> Result<Written, Error> {
        let sequences: Vec<_> = (1..).take(self.review.levels.len()).collect();
        write_answers(
            answers,
            &self.review,
            &sequences,
            (self.ends.1.clone(), self.ends.0.clone()),
            context,
            control_number,
        )
    }

    /// What a response may lack and a request may not.
    fn check(&self, case: &Case<'_>) -> Result<(), Error> {
        for (level, what) in [
            (case.payer, "the payer"),
            (case.requester, "the requester"),
            (case.subscriber, "the subscriber"),
        ] {
            let level = level.ok_or_else(|| {
                self.review.header.fault(0, format!("the level of {what} is missing"))
            })?;
            let name = name_of(Some(level))
                .find("NM1")
                .ok_or_else(|| level.header.fault(0, "NM1 must follow"))?;
            name.require(9, &format!("the identifier of {what}"))?;
        }
        match case.event {
            _ if self.is_inquiry() => Ok(()),
            Some(event) => event
                .own
                .find("UM")
                .ok_or_else(|| event.header.fault(0, "the event has no UM"))?
                .require(1, "the request category")
                .map(drop),
            None => Err(self.review.header.fault(0, "the level of the patient event is missing")),
        }
    }
}
