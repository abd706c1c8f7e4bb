//! Asks the payer for what did not pass through pasgate.

use jiff::Timestamp;
use pasgate_model::pas::{Answer, Member, split_inquiry_output};
use pasgate_model::{Document, Node};
use pasgate_payer::{Call, CallKind, Reply};
use tokio::time::timeout_at;

use super::{Inquiry, MAX_MATCHES};
use crate::case::Case;
use crate::delivery::names_in;
use crate::documents::parse_authored;
use crate::error::Result;
use crate::{Error, Gateway, Link};

impl Gateway {
    pub(super) async fn ask_payer(
        &self,
        inquiry: &Inquiry<'_>,
        bundle: &Document,
    ) -> Result<Vec<Document>> {
        let Link::Remote { connector, client } = &inquiry.payer.link else { return Ok(Vec::new()) };
        let call = Call::new(CallKind::Inquire, bundle, inquiry.audience.version, Timestamp::now());
        let unavailable = |reason: &str| Error::PayerUnavailable(reason.to_owned());
        let exchange =
            timeout_at(inquiry.deadline, self.call_payer(connector.as_ref(), client, call)).await;
        let output = match exchange.map_err(|_| unavailable("it did not answer in time"))??.reply {
            Reply::Answer(output) => output,
            Reply::Unsupported { .. } => return Ok(Vec::new()),
            Reply::Refused(issues) => return Err(Error::Invalid(issues)),
            Reply::NotTaken { reason, .. } | Reply::Lost { reason, .. } => {
                return Err(unavailable(&reason));
            }
            _ => return Err(unavailable("its answer cannot be read")),
        };
        let bundles = split_inquiry_output(output.root())
            .ok_or_else(|| unavailable("its answer cannot be read"))?;
        let mut matches = Vec::new();
        for bundle in bundles.iter().take(MAX_MATCHES) {
            let document = parse_authored(bundle)?;
            if let Ok(answer) = Answer::read(document.root())
                && self.may_show(inquiry, &answer).await?
            {
                matches.push(document);
            }
        }
        Ok(matches)
    }

    /// The payer sees only pasgate's credentials, so it cannot keep one client from another's case.
    async fn may_show(&self, inquiry: &Inquiry<'_>, answer: &Answer<'_>) -> Result<bool> {
        let referred = answer.bundle().closure([answer.response_entry()], |_| false);
        let providers = referred.iter().map(|entry| entry.resource).filter(|resource| {
            matches!(
                resource.resource_type(),
                Some("Organization" | "Practitioner" | "PractitionerRole")
            )
        });
        let requester = answer.requester_ids();
        let mut named = providers
            .flat_map(Node::identifiers)
            .map(|id| id.value)
            .chain(requester.iter().copied());
        let is_for_inquirer =
            requester.is_empty() || named.any(|id| inquiry.inquirer.contains(&id));
        if !is_for_inquirer || !answer.is_about_patient_of(inquiry.request) {
            return Ok(false);
        }
        // A payer may name nobody as the requestor, or whoever asks.
        let numbers = answer.reference_numbers();
        let terms: Vec<_> =
            numbers.iter().map(String::as_str).chain(names_in(answer.response())).collect();
        let is_foreign = |case: &Case| case.payer == inquiry.payer.id && !inquiry.is_party_to(case);
        // By ids alone, so that a wrong birth date hides no case.
        let mut member = Member::default();
        member.ids = [inquiry.request.member().ids, answer.member().ids].concat();
        Ok(self.find_cases(&member, &terms, 1, is_foreign).await?.is_empty())
    }
}
