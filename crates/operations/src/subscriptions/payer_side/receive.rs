//! Takes a payer's notification apart into response Bundles.

use std::sync::Arc;

use pasgate_model::pas::split_inquiry_output;
use pasgate_model::{Document, Issue, Json, Node, PasVersion};
use pasgate_store::Transaction;

use super::{NotifyingPayer, Source};
use crate::Error;
use crate::documents::parse_authored;
use crate::error::Result;

/// The payer waits while these are fetched. A sweep finds the rest.
const MAX_FETCHES: usize = 20;

impl NotifyingPayer<'_> {
    /// Once this returns `Ok`, each answer in the notification is stored, was known already, or
    /// has an inquiry scheduled. After an error the payer should send it again.
    pub async fn notify(&self, version: PasVersion, body: &Document) -> Result<()> {
        let (source, bundle) = (self.source, body.root());
        if !bundle.is_resource("Bundle") {
            let message = "the body is not a Bundle; send a subscription notification";
            return Err(Error::Malformed(vec![Issue::error("structure", message)]));
        }
        let kind = status_in(bundle).and_then(|status| status.parameter("type")?.str("valueCode"));
        if matches!(kind, Some("handshake" | "heartbeat")) {
            return Ok(());
        }
        let (answers, mut is_all_matched) = source.answers_in(bundle, version).await?;
        for answer in answers {
            is_all_matched &= source.take(&self.caller, Arc::new(answer), version).await?;
        }
        if is_all_matched {
            return Ok(());
        }
        tracing::info!(payer = source.id(), "a notification matches no case; inquiring instead");
        let mut transaction = Transaction::default();
        source.request_sweep(&mut transaction);
        Ok(source.gateway.store().commit(transaction).await?)
    }
}

impl Source<'_> {
    /// One Bundle for each ClaimResponse, and whether they account for every event.
    async fn answers_in(
        &self,
        bundle: Node<'_>,
        version: PasVersion,
    ) -> Result<(Vec<Document>, bool)> {
        let nested = resources(bundle).filter(|resource| resource.is_resource("Bundle"));
        // Some payers put the ClaimResponse and its parties beside the status.
        let flat = resources(bundle).any(|resource| resource.is_resource("ClaimResponse"));
        let mut answers = Vec::new();
        for carried in nested {
            answers.extend(split(carried)?);
        }
        if flat {
            answers.extend(split(as_collection(bundle)?.root())?);
        }
        let events: Vec<_> =
            status_in(bundle).iter().flat_map(|own| own.parameters("notification-event")).collect();
        if answers.is_empty() {
            for focus in events.iter().filter_map(|event| focus_of(*event)).take(MAX_FETCHES) {
                let Some(fetched) = self.fetch_bundle(version, focus).await else { break };
                answers.extend(split(fetched.root())?);
            }
        }
        let is_whole = answers.len() >= events.len().max(1);
        Ok((answers, is_whole))
    }
}

fn resources(bundle: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    bundle.list("entry").filter_map(|entry| entry.get("resource"))
}

fn status_in(bundle: Node<'_>) -> Option<Node<'_>> {
    resources(bundle).next().filter(|first| first.is_resource("Parameters"))
}

fn focus_of(event: Node<'_>) -> Option<&str> {
    event.parameter("focus")?.str_at(&["valueReference", "reference"])
}

fn split(bundle: Node<'_>) -> Result<Vec<Document>> {
    split_inquiry_output(bundle).unwrap_or_default().iter().map(parse_authored).collect()
}

/// The entries beside the status, without what only a history Bundle has.
fn as_collection(bundle: Node<'_>) -> Result<Document> {
    let entries = bundle.list("entry").skip(usize::from(status_in(bundle).is_some()));
    let bare =
        |entry| Json::from(entry).with("request", Json::Absent).with("response", Json::Absent);
    let collection = Json::from(bundle).with("meta", Json::Absent).with("type", "collection");
    parse_authored(&collection.with("entry", entries.map(bare).collect::<Json<'_>>()))
}
