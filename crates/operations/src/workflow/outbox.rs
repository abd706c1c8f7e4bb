//! What a submission sends: a first request, an update if the data has changed since, and the
//! documents that the payer does not have yet.

use pasgate_forms::pdf;
use pasgate_model::Document;
use pasgate_model::pas::Wanted;
use pasgate_model::pas::url::profile;
use uuid::Uuid;

use super::dossier::Edit;
use super::{Attachment, Problem};
use crate::Gateway;
use crate::attachments::Outbound;
use crate::case::{Case, Message, MessageKind, MessageStatus};
use crate::documents::{Documents, request_in};
use crate::error::Result;

pub(super) struct Prepared {
    documents: pdf::Documents,
    /// Absent if the payer has the data as it is.
    request: Option<Document>,
}

/// A request that is known never to have arrived. A newer one can take its place.
fn never_arrived(request: &Message) -> bool {
    request.status == MessageStatus::Abandoned && request.doubt.is_none()
}

/// The request that the payer has, or may have.
pub(super) fn standing_request(case: &Case) -> Option<&Message> {
    case.requests()
        .rfind(|request| request.status != MessageStatus::Rejected && !never_arrived(request))
}

impl Gateway {
    /// `None` if there is nothing to render: the case came as a Bundle, or it is only tried again.
    pub(super) async fn prepare(&self, edit: &Edit<'_>) -> Result<Option<Prepared>> {
        let (case, sheet) = (&edit.change.case, &edit.sheet);
        let Some(form) = sheet.data.as_ref().zip(edit.template.as_ref()) else { return Ok(None) };
        let live =
            case.requests().rev().filter(|request| request.status != MessageStatus::Rejected);
        let sent = live.filter_map(|request| sheet.requests.get(&request.id)).next();
        let is_changed = sent != Some(&self.digest(form.0));
        if !is_changed && sheet.attachments.iter().all(|one| one.delivery(case).is_some()) {
            return Ok(None);
        }
        let needs_request = is_changed || case.current_request().is_some_and(never_arrived);
        let prior = match standing_request(case).filter(|_| needs_request) {
            Some(prior) => Some(Documents::default().get(self, prior.id).await?),
            None => None,
        };
        let prepared = self.render(case, form, &sheet.attachments, move |materials| {
            let documents = materials.with_submission(|submission| submission.render(false));
            let request =
                needs_request.then(|| materials.request(&documents.filled_form, prior.as_deref()));
            Ok(Prepared { request: request.transpose()?, documents })
        });
        let prepared = prepared.await?;
        if let Some(request) = &prepared.request {
            self.check_request(request, case.version, profile::REQUEST_BUNDLE)?;
        }
        Ok(Some(prepared))
    }
}

impl Edit<'_> {
    pub(super) fn line_up(&mut self, prepared: Option<Prepared>) -> Result<()> {
        let Some(Prepared { documents, request }) = prepared else {
            return self.line_up_documents(|_| true);
        };
        let pdf::Documents { filled_form, cover_sheet, packet, .. } = documents;
        for (kind, content) in [
            ("filled_form", filled_form),
            ("submission_cover_sheet", cover_sheet),
            ("submission_packet", packet),
        ] {
            self.change.keep(kind, "application/pdf", content.into());
        }
        let Some(request) = request else { return self.line_up_documents(|_| true) };
        self.drop_requests_that_never_arrived();
        let is_update = standing_request(&self.change.case).is_some();
        let message = self.change.queue_request(&request_in(&request)?);
        let digest = self.sheet.data.as_ref().map(|data| self.change.gateway.digest(data));
        self.sheet.requests.extend(digest.map(|digest| (message, digest)));
        // A payer that asked for documents waits for them as attachments. They follow the update,
        // as it may decide as soon as it has them.
        self.line_up_documents(|attachment| is_update && attachment.answers.is_some())?;
        for attachment in &mut self.sheet.attachments {
            attachment.held_by.push(message);
            if attachment.delivery(&self.change.case).is_none() {
                attachment.message = Some(message);
            }
        }
        Ok(())
    }

    /// Voids the undelivered messages that hold a removed attachment, and those of ours that follow
    /// them. The next submission makes them anew.
    pub(super) fn hold_back(&mut self, removed: &Attachment) -> Result<()> {
        let (case, sheet) = (&mut self.change.case, &self.sheet);
        let holds =
            |one: &Attachment, id: Uuid| one.held_by.contains(&id) || one.message == Some(id);
        let (mut original, mut has_begun) = (Uuid::nil(), false);
        let mut voided = Vec::new();
        for message in &mut case.messages {
            let is_copy = message.kind == MessageKind::BundleCopy;
            original = if is_copy { original } else { message.id };
            if !message.is_undelivered() {
                continue;
            }
            let is_ours = sheet.requests.contains_key(&original)
                || sheet.attachments.iter().any(|one| holds(one, original));
            let is_affected = holds(removed, original);
            has_begun |= is_affected;
            // A copy brings the documents of a request that the payer has, so it cannot be left out.
            let is_under_way = message.doubt.is_some()
                || case.delivering == Some(message.id)
                || (is_copy && !voided.contains(&original));
            if is_affected && is_under_way {
                return Err(Problem::AttachmentUnderWay.into());
            }
            if (is_affected || (has_begun && is_ours)) && !is_under_way {
                message.status = MessageStatus::Rejected;
                voided.push(message.id);
            }
        }
        Ok(())
    }

    fn drop_requests_that_never_arrived(&mut self) {
        let mut follows_one = false;
        for message in &mut self.change.case.messages {
            follows_one = match message.kind {
                MessageKind::Request => never_arrived(message),
                kind => follows_one && kind == MessageKind::BundleCopy,
            };
            if follows_one {
                message.status = MessageStatus::Rejected;
            }
        }
    }

    fn line_up_documents(&mut self, is_wanted: impl Fn(&Attachment) -> bool) -> Result<()> {
        let (case, template) = (&self.change.case, self.template.as_deref());
        let unsent = self
            .sheet
            .attachments
            .iter_mut()
            .filter(|one| one.delivery(case).is_none() && is_wanted(one));
        let unsent = Vec::from_iter(unsent);
        if unsent.is_empty() {
            return Ok(());
        }
        let outbound = unsent.iter().filter_map(|one| outbound(one, case, template)).collect();
        self.change.queue_documents(outbound, true)?;
        let message = self.change.case.messages.last().map(|queued| queued.id);
        for attachment in unsent {
            attachment.message = message;
            attachment.held_by.extend(message);
        }
        Ok(())
    }
}

/// A document without a type of its own takes the one that the payer asked for, if that is only one.
fn outbound(
    attachment: &Attachment,
    case: &Case,
    template: Option<&pasgate_forms::Template>,
) -> Option<Outbound> {
    let asked =
        case.document_requests.iter().filter(|request| Some(request.action) == attachment.answers);
    let asked = Vec::from_iter(asked.flat_map(|request| &request.wanted));
    let mut codes = Vec::from_iter(asked.iter().filter_map(|one| match &one.wanted {
        Wanted::Document(code) => Some(code.clone()),
        _ => None,
    }));
    codes.dedup();
    let guidance = template.into_iter().flat_map(|template| template.document_guidance());
    let own = guidance
        .filter(|one| Some(&one.id) == attachment.document_type.as_ref())
        .find_map(|one| one.loinc);
    let lines: std::collections::BTreeSet<_> = asked.iter().filter_map(|one| one.line).collect();
    Some(Outbound {
        file_id: attachment.file.content?,
        content_type: attachment.file.content_type.clone(),
        title: Some(attachment.title.clone()),
        loinc_code: own.or(codes.pop().filter(|_| codes.is_empty())),
        lines: lines.into_iter().collect(),
    })
}
