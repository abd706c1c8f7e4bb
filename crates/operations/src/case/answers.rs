//! Reads a payer's answer, and records it on the case.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use pasgate_lifecycle::{Command, Job, Outcome};
use pasgate_model::pas::{
    Action, Answer, BusinessError, InformationRequest, ItemAnswer, Request, Review,
};
use pasgate_model::{Document, Issue};
use pasgate_payer::Transcript;
use uuid::Uuid;

use super::change::FHIR_JSON;
use super::{CaseChange, DocumentRequest, MessageKind, MessageStatus, StoredAnswer, Verdict};
use crate::documents::encode;
use crate::error::Result;

/// Enough for a person to see what is wrong with a payer's answer.
const MAX_DEFECTS: usize = 10;
const MAX_NOTES: usize = 20;

/// A usable answer to one request.
pub(crate) struct ReadAnswer {
    pub document: Arc<Document>,
    /// Where it breaks its profile.
    pub defects: Vec<Issue>,
    items: BTreeMap<u32, ItemAnswer>,
    whole: Option<ItemAnswer>,
    /// Present if the payer did not take the request.
    rejection: Option<Vec<BusinessError>>,
    wanted: Vec<InformationRequest>,
    numbers: Vec<String>,
    administration_number: Option<String>,
    notes: Vec<String>,
    fingerprint: String,
}

/// The messages of one exchange in the payer's own format.
#[derive(Clone, Default)]
pub(crate) struct Transcripts {
    pub sent: Option<Transcript>,
    pub received: Option<Transcript>,
}

impl ReadAnswer {
    /// Fails, with a reason that holds no patient data, if it must not be taken for a decision.
    pub fn new(document: Arc<Document>, request: &Request<'_>) -> Result<Self, String> {
        let answer = Answer::read(document.root())?;
        answer.check_is_reply_to(request).map_err(|mismatch| mismatch.to_string())?;
        let (items, whole, errors) = (answer.items(), answer.claim_review(), answer.errors());
        let is_decided =
            whole.is_some() || request.items().any(|item| items.contains_key(&item.sequence));
        let is_decided = is_decided || (request.items().next().is_none() && !items.is_empty());
        let will_follow = !errors.is_empty() && errors.iter().all(BusinessError::promises_answer);
        let is_rejected =
            !will_follow && (answer.is_error() || (!is_decided && !errors.is_empty()));
        let wanted = answer.information_requests();
        if !is_decided
            && !is_rejected
            && !will_follow
            && wanted.is_empty()
            && !request.cancels_everything()
        {
            return Err("it decides none of the items".into());
        }
        let own_ids = answer
            .response()
            .identifiers()
            .filter(|id| !request.claim().identifiers().any(|own| own.value == id.value));
        let numbers = answer
            .reference_numbers()
            .into_iter()
            .chain(own_ids.map(|id| id.value.to_owned()))
            .collect();
        let reviews: Vec<_> =
            items.iter().map(|(sequence, item)| (sequence, &item.review, &item.grants)).collect();
        let content =
            encode(&(reviews, whole.as_ref().map(|whole| &whole.review), &errors, &wanted));
        Ok(Self {
            defects: Vec::new(),
            administration_number: answer.administration_number().map(str::to_owned),
            notes: answer
                .notes()
                .take(MAX_NOTES)
                .map(|note| note.chars().take(2_000).collect())
                .collect(),
            fingerprint: hex::encode(&openssl::sha::sha256(&content)[..8]),
            rejection: is_rejected.then_some(errors),
            items,
            whole,
            wanted,
            numbers,
            document: Arc::clone(&document),
        })
    }

    /// The payer says that it cannot answer just now.
    pub fn is_temporary_failure(&self) -> bool {
        self.rejection.as_ref().is_some_and(|errors| {
            !errors.is_empty() && errors.iter().all(BusinessError::is_temporary)
        })
    }

    pub fn is_rejection(&self, request: &Request<'_>) -> bool {
        // A denied cancellation leaves the authorization as it was.
        let denies = |answer: &ItemAnswer| answer.review.action() == Action::Denied;
        let answers = || self.items.values().chain(&self.whole);
        self.rejection.is_some()
            || (request.leaves_nothing() && answers().next().is_some() && answers().all(denies))
    }

    /// No item in it is still open.
    pub fn is_decision(&self) -> bool {
        !self.items.values().chain(&self.whole).any(|answer| answer.review.action().is_open())
    }

    pub fn administration_number(&self) -> Option<&str> {
        self.administration_number.as_deref()
    }

    pub fn numbers(&self) -> &[String] {
        &self.numbers
    }

    pub fn repeats(&self, stored: Option<&StoredAnswer>) -> bool {
        stored.is_some_and(|stored| stored.fingerprint == self.fingerprint)
    }
}

impl CaseChange<'_> {
    /// Records the answer to the request `message`, and returns the id it is stored under.
    pub fn record_answer(
        &mut self,
        message: Uuid,
        request: &Request<'_>,
        answer: &ReadAnswer,
    ) -> Result<Uuid> {
        let id = self.keep("payer_answer", FHIR_JSON, answer.document.bytes());
        self.record_defects(id, &answer.defects)?;
        let is_rejection = answer.is_rejection(request);
        let is_first_answer = self.message_mut(message)?.answer.is_none();
        if is_first_answer && !is_rejection {
            self.case.summary.adopt(request);
        }
        let verdict = if is_rejection {
            Verdict::Rejected(answer.rejection.clone().unwrap_or_default())
        } else {
            self.adopt_answer(request, answer)
        };
        let now = self.now;
        let stored = self.message_mut(message)?;
        if stored.status != MessageStatus::Delivered {
            stored.since = now;
        }
        stored.status =
            if is_rejection { MessageStatus::Rejected } else { MessageStatus::Delivered };
        (stored.doubt, stored.failure) = (None, None);
        let (fingerprint, notes) = (answer.fingerprint.clone(), answer.notes.clone());
        stored.answer = Some(StoredAnswer {
            id,
            at: now,
            verdict,
            fingerprint,
            notes,
            numbers: answer.numbers.clone(),
        });
        self.case.flag = None;
        if is_rejection {
            self.drop_copy_of(message);
        }
        self.settle(message, is_first_answer)?;
        Ok(id)
    }

    fn adopt_answer(&mut self, request: &Request<'_>, answer: &ReadAnswer) -> Verdict {
        let case = &mut self.case;
        let sent: HashSet<_> = request.items().map(|item| item.sequence).collect();
        for item in &mut case.summary.items {
            let own = answer.items.get(&item.sequence).cloned();
            let whole = || answer.whole.clone();
            let of_request = whole().filter(|_| sent.contains(&item.sequence));
            item.answer = own.or(of_request).or(item.answer.take()).or_else(whole);
        }
        case.numbers.extend_from_slice(&answer.numbers);
        case.numbers.sort_unstable();
        case.numbers.dedup();
        case.administration_number =
            answer.administration_number.clone().or(case.administration_number.take());
        match Verdict::of_items(&case.summary.items) {
            Verdict::Pended(_) => Verdict::Pended(answer.wanted.clone()),
            Verdict::Cancelled => {
                for item in case.summary.items.iter_mut().filter(|item| item.answer.is_none()) {
                    item.answer.insert(ItemAnswer::default()).review = Review::new("C");
                }
                Verdict::Cancelled
            }
            verdict => verdict,
        }
    }

    /// Moves the case to where the answer to its current version puts it.
    fn settle(&mut self, answered: Uuid, is_first_answer: bool) -> Result<()> {
        if self.case.requests().any(|request| request.is_undelivered()) {
            return self.record("payer.earlier_version_answered", &[]);
        }
        let standing = self.case.current_request().or(self.case.message(answered));
        let is_restored = standing.is_some_and(|standing| standing.id != answered);
        let stored = standing.and_then(|standing| standing.answer.as_ref());
        let answer = stored.map(|stored| stored.id);
        let mut verdict =
            stored.map_or(Verdict::Pended(Vec::new()), |stored| stored.verdict.clone());
        let posted =
            self.case.open_document_request().map(|open| open.posted.clone()).unwrap_or_default();
        if let Verdict::Pended(wanted) = &mut verdict
            && !wanted.is_empty()
        {
            let left_out: Vec<_> =
                posted.iter().filter(|one| !wanted.contains(one)).cloned().collect();
            wanted.extend(left_out);
        }
        if is_restored {
            self.record("update.rejected", &[])?;
        }
        let is_submitting =
            self.case.state.workflow == pasgate_lifecycle::WorkflowState::Submitting;
        self.confirm_submission()?;
        if self.case.state.workflow.is_terminal() {
            return Ok(());
        }
        // An answer that crossed the documents on their way still asks for them.
        let is_stale = is_restored
            || (is_submitting && !is_first_answer)
            || self.case.is_about_to_answer(&verdict);
        let outcome = match verdict.to_outcome() {
            Outcome::NeedsInformation(_)
                if is_stale && self.case.has_answered_document_request() =>
            {
                Outcome::Pended
            }
            outcome => outcome,
        };
        self.apply(Command::PayerAnswered { outcome })?;
        if let (Verdict::Pended(wanted), Some(action)) =
            (verdict, self.case.state.open_request_for_information())
            && self.case.open_document_request().is_none()
        {
            self.add_document_request(DocumentRequest {
                action: action.number,
                wanted,
                answer,
                posted,
            });
        }
        if is_first_answer {
            self.add_job(Job::Poll);
        }
        Ok(())
    }

    fn drop_copy_of(&mut self, request: Uuid) {
        let mut following =
            self.case.messages.iter_mut().skip_while(|message| message.id != request).skip(1);
        if let Some(copy) = following
            .next()
            .filter(|next| next.kind == MessageKind::BundleCopy && next.is_undelivered())
        {
            copy.status = MessageStatus::Rejected;
        }
    }

    fn record_defects(&mut self, artifact: Uuid, defects: &[Issue]) -> Result<()> {
        if defects.is_empty() {
            return Ok(());
        }
        let describe = |defect: &Issue| {
            format!("{}: {}", defect.expression.as_deref().unwrap_or("Bundle"), defect.message)
        };
        let listed: Vec<_> = defects.iter().take(MAX_DEFECTS).map(describe).collect();
        let (artifact, count, listed) =
            (artifact.to_string(), defects.len().to_string(), listed.join("\n"));
        self.record(
            "payer.response_has_defects",
            &[("artifactId", &artifact), ("count", &count), ("defects", &listed)],
        )
    }

    /// Keeps an answer that must not be relayed. The same fault again adds nothing.
    pub fn flag_answer(&mut self, reason: &str, content: Option<&Transcript>) -> Result<()> {
        if self.case.flag.as_deref() == Some(reason) {
            return Ok(());
        }
        tracing::warn!(case = %self.case.id, payer = self.case.payer, reason, "the payer's answer is not usable");
        self.case.flag = Some(reason.to_owned());
        let artifact = content.map(|content| {
            self.keep("unusable_answer", content.content_type, content.content.clone()).to_string()
        });
        let details = [("reason", reason)]
            .into_iter()
            .chain(artifact.as_deref().map(|id| ("artifactId", id)));
        self.record("payer.response_unusable", &details.collect::<Vec<_>>())
    }

    pub fn keep_transcripts(&mut self, exchange: &Transcripts) {
        for (kind, transcript) in
            [("sent_message", &exchange.sent), ("received_message", &exchange.received)]
        {
            if let Some(transcript) = transcript {
                self.keep(kind, transcript.content_type, transcript.content.clone());
            }
        }
    }
}
