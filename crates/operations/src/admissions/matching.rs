//! Finds the authorization that a hospital stay falls under.

use jiff::SignedDuration;
use pasgate_lifecycle::DecisionState;
use pasgate_model::Node;
use pasgate_model::pas::Request;

use super::Notification;
use crate::case::{Case, StoredCase};
use crate::documents::{Documents, request_in};
use crate::error::Result;
use crate::time_span::TimeSpan;
use crate::{Caller, Gateway};

/// Places of service: hospital, skilled nursing, psychiatric, and rehabilitation.
pub(crate) const INPATIENT_PLACES: [&str; 4] = ["21", "31", "51", "61"];
const INPATIENT_CLASSES: [&str; 3] = ["IMP", "ACUTE", "NONAC"];
/// X12 request category.
const ADMISSION_REVIEW: &str = "AR";
/// Planned admissions are moved by days or weeks; one that is further off is another stay.
const MAX_DISTANCE: SignedDuration = SignedDuration::from_hours(30 * 24);
/// A member rarely has a tenth as many.
const MAX_CANDIDATES: usize = 200;

impl Gateway {
    /// Of the member's open and approved inpatient authorizations, the nearest in time to the stay;
    /// of several, the newest.
    pub(super) async fn authorization_of_stay(
        &self,
        caller: &Caller,
        notification: &Notification<'_>,
    ) -> Result<Option<StoredCase>> {
        let accepts = |case: &Case| {
            let is_involved = caller.is_party_to(case)
                || case.summary.performer_ids.iter().any(|id| caller.acts_for(id));
            let stands = !case.state.workflow.is_terminal()
                || case.state.decision == DecisionState::Approved;
            is_involved && stands && case.superseded_by.is_none()
        };
        let mut nearest: Option<(SignedDuration, StoredCase)> = None;
        for stored in self.find_cases(&notification.member, &[], MAX_CANDIDATES, accepts).await? {
            let Some(message) = stored.case.current_request() else { continue };
            let bundle = Documents::default().get(self, message.id).await?;
            let request = request_in(&bundle)?;
            let distance = distance(&stored.case, &request, notification.stay);
            if is_inpatient(&stored.case, &request)
                && distance <= MAX_DISTANCE
                && nearest.as_ref().is_none_or(|(known, _)| distance < *known)
            {
                nearest = Some((distance, stored));
            }
        }
        Ok(nearest.map(|(_, stored)| stored))
    }
}

fn is_inpatient(case: &Case, request: &Request<'_>) -> bool {
    let mut kinds = case.summary.items.iter().filter_map(|item| item.request_type.as_deref());
    let mut places =
        request.items().filter_map(|item| item.node.get("locationCodeableConcept")?.code());
    let class = encounter_of(request).and_then(|encounter| encounter.str_at(&["class", "code"]));
    kinds.any(|kind| kind == ADMISSION_REVIEW)
        || places.any(|place| INPATIENT_PLACES.contains(&place))
        || class.is_some_and(|class| INPATIENT_CLASSES.contains(&class))
        || admission_dates(request).next().is_some()
}

/// The Claim's own, not one that only supports it.
fn encounter_of<'a>(request: &Request<'a>) -> Option<Node<'a>> {
    let references = request.claim().list("extension").filter_map(|one| one.get("valueReference"));
    let mut targets = references.filter_map(|reference| request.bundle().resolve(reference));
    targets.find(|target| target.is_resource("Encounter"))
}

fn admission_dates<'a>(request: &Request<'a>) -> impl Iterator<Item = Node<'a>> + use<'a> {
    let information = request.claim().list("supportingInfo");
    information
        .filter(|one| one.get("category").and_then(Node::code) == Some("admissionDates"))
        .filter_map(|one| one.choice("timing"))
}

/// To the nearest day that was asked for or authorized. A request without dates fits any stay, but
/// least well.
fn distance(case: &Case, request: &Request<'_>, stay: TimeSpan) -> SignedDuration {
    let planned =
        admission_dates(request).chain(encounter_of(request).and_then(|one| one.get("period")));
    let of_items = case.summary.items.iter().filter(|item| !item.is_cancelled).flat_map(|item| {
        [item.dates.clone(), item.answer.as_ref().and_then(|answer| answer.period.clone())]
    });
    let all = planned.map(pasgate_model::pas::Dates::read).chain(of_items).flatten();
    let spans = all.filter_map(|dates| {
        let (start, end) = (dates.start.as_deref(), dates.end.as_deref());
        TimeSpan::of_period(start.or(end), end.or(start))
    });
    spans.map(|span| span.distance(stay)).min().unwrap_or(MAX_DISTANCE)
}
