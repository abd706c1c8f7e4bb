//! A 278 response, and the ways to ask what it says.

use pasgate_model::pas::{Answer, Relay, Request};
use pasgate_model::{Document, Json};

use super::answer::AnswerWriter;
use super::claim::ClaimWriter;
use super::lines::Pairing;
use super::{document, identity};
use crate::review::{Case, Level, Review};
use crate::syntax::{Guide, Party};
use crate::{Context, Error, ErrorKind, Submission};

/// A 278 response to a request or to an inquiry.
#[derive(Debug, Clone)]
pub struct Response {
    pub(crate) review: Review,
    pub(crate) ends: (Party, Party),
}

impl Response {
    pub fn is_to_inquiry(&self) -> bool {
        self.review.guide == Guide::INQUIRY
    }

    /// The answer to a request: a Bundle of the ClaimResponse and of what is new in it. Fails with
    /// [`ErrorKind::Mismatch`] if the response is about another patient or trace number.
    pub fn answer_to(&self, asked: &Submission<'_, '_>) -> Result<Document, Error> {
        if self.is_to_inquiry() {
            let absent =
                || identity::mismatch(&self.review.header, 0, "the inquiry did not find it");
            let mut found = self.find(asked, None)?;
            return if found.len() > 1 {
                Err(self.several())
            } else {
                found.pop().ok_or_else(absent)
            };
        }
        let cases = self.review.cases();
        let check = |case: &Case<'_>| {
            identity::check_trace(case, &self.review.header, asked)
                .and_then(|()| identity::check_patient(case, asked))
        };
        match cases.iter().filter(|case| check(case).is_ok()).collect::<Vec<_>>()[..] {
            [case] => self.answer(case, asked, asked.context),
            [] => check(&cases[0]).and(Err(self.several())),
            _ => Err(self.several()),
        }
    }

    /// The answers among an inquiry's results that show themselves to be about a request: by a
    /// number of its `earlier` answer, or else by its trace number, which senders may reuse, or as
    /// the only match for a request that the payer has answered. None means that the payer does not
    /// have it; a rejected inquiry is an error, since it does not tell.
    pub fn find(
        &self,
        asked: &Submission<'_, '_>,
        earlier: Option<&Answer<'_>>,
    ) -> Result<Vec<Document>, Error> {
        let mut cases = self.review.cases();
        let is_sole = cases.len() == 1 && self.check_is_complete().is_ok();
        let pended = earlier.filter(|_| is_sole);
        cases.retain(|case| {
            case.has_decision()
                && (identity::is_found(case, asked, earlier)
                    || pended.is_some_and(|pended| identity::is_sole_match(case, asked, pended)))
        });
        let has_number =
            |case: &Case<'_>| earlier.is_some_and(|earlier| identity::has_number_of(case, earlier));
        if cases.iter().any(has_number) {
            cases.retain(has_number);
        }
        if cases.is_empty() {
            self.check_is_complete()?;
        }
        let answers = cases.iter().enumerate().map(|(number, case)| {
            identity::check_patient(case, asked)
                .and_then(|()| self.answer(case, asked, asked.context.nth(number)))
        });
        answers.collect()
    }

    fn check_is_complete(&self) -> Result<(), Error> {
        if self.review.header.has(6, "RS") {
            return Err(self.review.header.fault(6, "the payer has more matches than it returned"));
        }
        let mut errors =
            self.review.levels.iter().flat_map(Level::segments).filter(|segment| segment.is("AAA"));
        // Nothing found, or no such number, patient or subscriber.
        let means_absent = |code: &str| ["NC", "AA", "67", "72", "75"].contains(&code);
        match errors.find(|error| !error.code(3).is_some_and(|code| means_absent(&code))) {
            Some(error) => Err(error.fault(
                3,
                format!(
                    "the payer rejected the inquiry with code {:.2}",
                    error.get(3).unwrap_or("?")
                ),
            )),
            None => Ok(()),
        }
    }

    fn several(&self) -> Error {
        self.review.header.fault(0, "several events of the response claim to answer this request")
    }

    fn answer(
        &self,
        case: &Case<'_>,
        asked: &Submission<'_, '_>,
        context: Context<'_>,
    ) -> Result<Document, Error> {
        let sent = asked.case();
        let pairing = Pairing::find(case, &sent, self.is_to_inquiry())?;
        document(&AnswerWriter::write(self, asked.request, (case, Some(&sent)), pairing, context)?)
    }

    /// Fails unless every case is about the patient of an inquiry.
    pub fn check_patient(&self, inquiry: &Submission<'_, '_>) -> Result<(), Error> {
        self.review.cases().iter().try_for_each(|case| identity::check_patient(case, inquiry))
    }

    /// A whole response Bundle for each event, made from the response alone. An inquiry that found
    /// nothing gives none. `attachment_url` is where the Tasks say that documents go.
    pub fn to_bundles(
        &self,
        attachment_url: &str,
        context: Context<'_>,
    ) -> Result<Vec<Document>, Error> {
        let mut cases = self.review.cases();
        if self.is_to_inquiry() {
            let is_error = |case: &Case<'_>| {
                case.levels()
                    .flat_map(Level::segments)
                    .any(|segment| segment.is("AAA") && !segment.has(3, "NC"))
            };
            cases.retain(|case| case.has_decision() || is_error(case));
        }
        let ends = (self.ends.1.clone(), self.ends.0.clone());
        let bundles = cases.iter().enumerate().map(|(number, case)| {
            let echo = document(
                &ClaimWriter::new(&self.review, &ends, case, context.nth(2 * number + 1))
                    .bundle()?,
            )?;
            let request = Request::read(echo.root())
                .map_err(|issue| Error::new(ErrorKind::Content, issue.message))?;
            let context = context.nth(2 * number);
            let answer = document(&AnswerWriter::write(
                self,
                &request,
                (case, None),
                Pairing::of_echo(case),
                context,
            )?)?;
            let mut bundle = self.complete(&request, &answer, attachment_url, context)?;
            // That Claim exists nowhere, so only its identifier may name it.
            bundle.member("entry").items_mut()[0]
                .member("resource")
                .member("request")
                .set("reference", Json::Absent);
            document(&bundle)
        });
        bundles.collect()
    }

    /// [`answer_to`](Self::answer_to), as a whole response Bundle with the request's resources.
    pub fn to_bundle_for(
        &self,
        asked: &Submission<'_, '_>,
        attachment_url: &str,
    ) -> Result<Document, Error> {
        document(&self.complete(
            asked.request,
            &self.answer_to(asked)?,
            attachment_url,
            asked.context,
        )?)
    }

    fn complete<'x>(
        &self,
        request: &Request<'x>,
        answer: &'x Document,
        attachment_url: &'x str,
        context: Context<'_>,
    ) -> Result<Json<'x>, Error> {
        let answer =
            Answer::read(answer.root()).map_err(|reason| Error::new(ErrorKind::Content, reason))?;
        let mut relay = Relay::new(
            context.version,
            context.id,
            super::created(&self.review.header, context)?,
            attachment_url,
        );
        relay.is_inquiry = self.is_to_inquiry();
        Ok(relay.response_bundle(request, &answer))
    }
}
