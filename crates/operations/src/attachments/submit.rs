//! `$submit-attachment`.

use bytes::Bytes;
use jiff::Timestamp;
use pasgate_lifecycle::{Command, Rejection, WorkflowState};
use pasgate_model::pas::Member;
use pasgate_model::{Document, Identifier, Issue, Node, PasVersion, operation_outcome};
use uuid::Uuid;

use super::intake::{Address, value_of};
use super::{AttachmentSet, SET_OF_ATTACHMENT, SETS};
use crate::case::{Case, CaseChange, MessageKind, MessageStatus, retry_on_conflict};
use crate::documents::encode;
use crate::error::Result;
use crate::{Caller, Error, Gateway};

const PROFILE: &str =
    "http://hl7.org/fhir/us/davinci-cdex/StructureDefinition/cdex-parameters-submit-attachment";
/// Of the requests that share one identifier, only the newest can be meant.
const MAX_CANDIDATES: usize = 20;

impl Gateway {
    /// Stores the documents in `body`, lines them up for the payer, and returns an OperationOutcome.
    pub async fn submit_attachment(
        &self,
        caller: &Caller,
        version: PasVersion,
        body: Document,
    ) -> Result<Vec<u8>> {
        let parameters = body.root();
        if !parameters.is_resource("Parameters") {
            let message = "send a Parameters resource with TrackingId, AttachTo, MemberId, Attachment and Final";
            return Err(Error::Malformed(vec![Issue::error("structure", message)]));
        }
        let anchors = self.settings().signature_anchors.as_ref();
        if let Err(error) = pasgate_auth::signature::verify(parameters, anchors, Timestamp::now()) {
            return Err(Error::Malformed(vec![
                Issue::error("security", error.to_string()).at(error.path),
            ]));
        }
        self.check_resource(parameters, version, PROFILE)?;
        let address = Address::read(parameters)?;
        if value_of(parameters, "AttachTo").and_then(Node::as_str) == Some("claim") {
            return Err(no_match(
                "AttachTo is \"claim\", and only prior authorizations are handled here",
            ));
        }
        let acts_for = |organization: &str| caller.acts_for(organization);
        let message = match self
            .case_for(address.tracking_id(), &address.member_id, &acts_for)
            .await?
        {
            Some(case) if case.state.workflow == WorkflowState::Cancelled => {
                return Err(Rejection::AttachmentsNotMutable(case.state.workflow).into());
            }
            Some(case) => {
                caller.note_access(case.id);
                let (set, skeleton) = self.take_in(body, case.id.as_bytes()).await?;
                self.attach(case.id, &set, &skeleton.bytes()).await?;
                format!("Attachments accepted and associated with Claim/{}", case.id)
            }
            None if self.settings().hold_unsolicited => {
                self.hold(caller, address, body).await?;
                "No Claim matches yet. The attachments are held, and will be associated with it when it arrives".to_owned()
            }
            None => return Err(no_match("submit the request first, and check MemberId")),
        };
        Ok(operation_outcome(&[Issue::information(message)]).to_vec())
    }

    /// The member's case with this tracking id; among several, one that waits for documents.
    pub(super) async fn case_for(
        &self,
        tracking_id: Identifier<'_>,
        member_id: &str,
        acts_for: &(dyn Fn(&str) -> bool + Sync),
    ) -> Result<Option<Case>> {
        let accepts = |case: &Case| {
            acts_for(&case.organization)
                && case.summary.member.has_id(member_id)
                && case.current_request().is_some()
        };
        if let Ok(id) = tracking_id.value.parse::<Uuid>() {
            match self.load_case(id).await {
                Ok(stored) if accepts(&stored.case) => {
                    return Ok(Some(self.current_of(stored).await?.case));
                }
                Ok(_) | Err(Error::NotFound(_)) => {}
                Err(error) => return Err(error),
            }
        }
        let mut member = Member::default();
        member.ids.push(member_id.to_owned());
        let mut matches = Vec::new();
        for stored in
            self.find_cases(&member, &[tracking_id.value], MAX_CANDIDATES, accepts).await?
        {
            if is_tracked_by(&stored.case, tracking_id) {
                matches.push(self.current_of(stored).await?.case);
            }
        }
        let rank = |case: &Case| {
            (
                case.open_document_request().is_none(),
                case.state.workflow.is_terminal(),
                case.state.workflow == WorkflowState::Cancelled,
            )
        };
        Ok(matches.into_iter().min_by_key(rank))
    }

    async fn attach(&self, case: Uuid, set: &AttachmentSet, skeleton: &Bytes) -> Result<()> {
        retry_on_conflict(|| async {
            let mut change = CaseChange::of(self, self.load_case(case).await?);
            if change.add_attachments(
                set.clone(),
                skeleton.clone(),
                &self.attachment_sets(case).await?,
            )? {
                change.commit().await?;
            }
            Ok(())
        })
        .await
    }
}

impl CaseChange<'_> {
    /// Returns whether anything changed. A repeat adds nothing, unless the payer has asked again.
    pub(super) fn add_attachments(
        &mut self,
        mut set: AttachmentSet,
        skeleton: Bytes,
        earlier: &[AttachmentSet],
    ) -> Result<bool> {
        set.round = self.case.document_requests.len();
        let twin =
            earlier.iter().rfind(|twin| (&twin.digest, twin.round) == (&set.digest, set.round));
        match twin.and_then(|twin| self.case.message(twin.id)).map(|message| message.status) {
            Some(MessageStatus::Abandoned) => self.revive_messages(),
            Some(MessageStatus::Waiting | MessageStatus::Delivered) => return Ok(false),
            _ => {
                for attachment in &mut set.attachments {
                    let same = earlier
                        .iter()
                        .flat_map(|set| &set.attachments)
                        .find(|same| same.digest == attachment.digest);
                    attachment.id = same.map_or(attachment.id, |same| same.id);
                }
                let ids =
                    set.attachments.iter().map(|attachment| attachment.id.to_string()).collect();
                self.apply(Command::ForwardAttachments { ids, is_final: set.is_final })?;
                self.queue_set(&set, skeleton);
            }
        }
        // An earlier delivery had failed.
        if self.case.state.workflow == WorkflowState::ReadyToSubmit {
            self.apply(Command::Submit { issues: Vec::new() })?;
        }
        Ok(true)
    }

    pub(super) fn queue_set(&mut self, set: &AttachmentSet, skeleton: Bytes) {
        let key = [*self.case.id.as_bytes(), *set.id.as_bytes()].concat();
        for attachment in &set.attachments {
            self.transaction.put(SET_OF_ATTACHMENT, attachment.id.as_bytes().to_vec(), key.clone());
        }
        self.transaction.insert(SETS, key, encode(set));
        self.transaction.put_blob(set.id, skeleton);
        self.queue(set.id, MessageKind::Attachment { is_final: set.is_final });
    }
}

fn no_match(advice: &str) -> Error {
    Error::invalid(Issue::error(
        "invalid",
        format!("No matching Claim found for the given TrackingId: {advice}."),
    ))
}

/// By a number of the payer's, an item's trace number, or an identifier of a version of the Claim.
fn is_tracked_by(case: &Case, tracking_id: Identifier<'_>) -> bool {
    let traces = case.summary.items.iter().flat_map(|item| &item.trace_numbers);
    case.numbers.iter().chain(traces).any(|number| number == tracking_id.value)
        || case.requests().any(|request| request.has_identifier(tracking_id))
}
