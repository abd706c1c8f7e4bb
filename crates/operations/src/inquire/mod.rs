//! `Claim/$inquire`.

mod criteria;
mod forward;

use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use pasgate_model::pas::url::profile;
use pasgate_model::pas::{Request, inquiry_output};
use pasgate_model::{Document, Issue, Severity};
use tokio::time::{Instant, timeout_at};
use uuid::Uuid;

use crate::case::Case;
use crate::checks::{bundle_in, own_requester_ids};
use crate::documents::Documents;
use crate::error::Result;
use crate::respond::Occasion;
use crate::submit::PATIENCE;
use crate::{Audience, Caller, Error, Gateway, Payer};
use criteria::Criteria;

/// Bounds the size of an answer; a member rarely has a tenth as many.
const MAX_MATCHES: usize = 100;
/// How many pended matches the payer is asked about at once.
const PARALLEL_REFRESHES: usize = 8;

struct Inquiry<'a> {
    request: &'a Request<'a>,
    criteria: Criteria<'a>,
    /// The inquirer's ids that the caller may act for.
    inquirer: Vec<&'a str>,
    payer: &'a Payer,
    audience: &'a Audience,
    deadline: Instant,
}

impl Inquiry<'_> {
    fn is_party_to(&self, case: &Case) -> bool {
        let mut parties = case.summary.performer_ids.iter().chain([&case.organization]);
        parties.any(|party| self.inquirer.contains(&party.as_str()))
    }
}

impl Gateway {
    /// Takes an inquiry Bundle and returns the matches in the version's output shape.
    pub async fn inquire(
        &self,
        caller: &Caller,
        audience: &Audience,
        body: Document,
    ) -> Result<Vec<u8>> {
        let bundle = bundle_in(body)?;
        let request =
            self.check_request(&bundle, audience.version, profile::INQUIRY_REQUEST_BUNDLE)?;
        let inquiry = Inquiry {
            request: &request,
            criteria: Criteria::of(&request),
            inquirer: own_requester_ids(caller, &request)?,
            payer: self.route(&request)?,
            audience,
            deadline: Instant::now() + PATIENCE,
        };
        let mut notices = Vec::new();
        let cases = self.candidates_for(&inquiry, &mut notices).await?;
        let mut matches = Vec::new();
        if cases.is_empty() {
            matches = self.ask_payer(&inquiry, &bundle).await?;
        }
        for case in self.refreshed(cases, inquiry.deadline, &mut notices).await {
            if let Some(current) = case.shown_request().filter(|_| inquiry.criteria.matches(&case))
            {
                caller.note_access(case.id);
                let response = self
                    .response(
                        &case,
                        current,
                        audience,
                        Occasion::Inquiry,
                        &mut Documents::default(),
                    )
                    .await?;
                matches.push(Document::parse(response).map_err(Error::unreadable("a response"))?);
            }
        }
        if matches.is_empty() {
            notices.push(Issue::new(
                Severity::Information,
                "not-found",
                "no authorization matches the inquiry",
            ));
        }
        let matches: Vec<_> = matches.iter().map(Document::root).collect();
        Ok(inquiry_output(audience.version, &matches, &notices, Uuid::new_v4(), Timestamp::now())
            .to_vec())
    }

    async fn candidates_for(
        &self,
        inquiry: &Inquiry<'_>,
        notices: &mut Vec<Issue>,
    ) -> Result<Vec<Case>> {
        let member = inquiry.request.member();
        if member.ids.is_empty() {
            let message =
                "an inquiry is about one member; give the Patient or the Coverage the member id";
            return Err(Error::invalid(
                Issue::error("required", message).at("Bundle.entry[0].resource.patient"),
            ));
        }
        let insurer_ids = inquiry.request.insurer_ids();
        let accepts = |case: &Case| {
            // One route may serve many insurers.
            let is_same_insurer =
                || case.summary.insurer_ids.iter().any(|id| insurer_ids.contains(&id.as_str()));
            case.payer == inquiry.payer.id
                && (inquiry.payer.identifiers.iter().all(|id| id != "*")
                    || insurer_ids.is_empty()
                    || is_same_insurer())
                && case.shown_request().is_some()
                && inquiry.is_party_to(case)
                && inquiry.criteria.may_match(case)
        };
        let mut found = Vec::new();
        let claim_ids: Vec<_> = inquiry.request.claim().identifiers().map(|id| id.value).collect();
        let terms = inquiry.criteria.terms();
        // The identifier may as well be the inquiry's own, so it narrows only where it is known.
        if inquiry.audience.version.dialect().inquiry_identifier_is_key && !claim_ids.is_empty() {
            found = self.find_cases(&member, &claim_ids, MAX_MATCHES + 1, accepts).await?;
        }
        if found.is_empty() {
            found = self.find_cases(&member, &terms, MAX_MATCHES + 1, accepts).await?;
        }
        if found.len() > MAX_MATCHES {
            let message = format!(
                "only the {MAX_MATCHES} newest matches are shown; narrow the inquiry by number, service or date"
            );
            notices.push(Issue::new(Severity::Warning, "too-costly", message));
        }
        let mut cases: Vec<Case> = Vec::new();
        for stored in found.into_iter().take(MAX_MATCHES) {
            // What names a superseded authorization finds the one in its place.
            let case = self.standing_of(stored).await?.case;
            if inquiry.is_party_to(&case) && cases.iter().all(|known| known.id != case.id) {
                cases.push(case);
            }
        }
        Ok(cases)
    }

    /// The cases, with those that await a decision brought up to date as far as time allows.
    async fn refreshed(
        &self,
        cases: Vec<Case>,
        deadline: Instant,
        notices: &mut Vec<Issue>,
    ) -> Vec<Case> {
        let refreshes = stream::iter(cases).map(|case| async move {
            if !case.awaits_decision() {
                return (case, true);
            }
            match timeout_at(deadline, self.refresh(case.clone())).await {
                Ok(Ok(refreshed)) => (refreshed.case, refreshed.is_current),
                _ => (case, false),
            }
        });
        let (cases, are_current): (Vec<_>, Vec<_>) =
            refreshes.buffered(PARALLEL_REFRESHES).unzip().await;
        if are_current.contains(&false) {
            let message =
                "the payer could not be asked just now; a pended match shows its last known answer";
            notices.push(Issue::new(Severity::Warning, "transient", message));
        }
        cases
    }
}
