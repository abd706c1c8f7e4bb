//! What an interchange holds, and how its receiver acknowledges it.

use crate::review::Review;
use crate::syntax::{Envelope, Party, Segment, Transaction, Written, first_header};
use crate::{
    Acknowledgment, Asked, Attachments, Context, Error, ErrorKind, Interchange, Response,
    acknowledgment,
};

/// One transaction set, or one TA1.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Message {
    Request(Asked),
    Response(Response),
    Attachments(Attachments),
    Acknowledgment(Acknowledgment),
}

impl Interchange {
    /// Reads each TA1 and each transaction set. A response in an interchange with
    /// [`defects`](Self::defects) is refused: a lost segment may have been a decision.
    pub fn messages(&self) -> Result<Vec<Message>, Error> {
        let acknowledgments = self
            .acknowledgments
            .iter()
            .map(|ta1| Acknowledgment::from_ta1(ta1).map(Message::Acknowledgment));
        let messages = acknowledgments
            .chain(self.transactions.iter().map(|set| self.message(set)))
            .collect::<Result<Vec<_>, _>>()?;
        match self.defects().first() {
            Some(defect)
                if messages.iter().any(|message| matches!(message, Message::Response(_))) =>
            {
                Err(defect.clone())
            }
            _ if messages.is_empty() => Err(self.header.fault(0, "the interchange holds nothing")),
            _ => Ok(messages),
        }
    }

    fn message(&self, set: &Transaction) -> Result<Message, Error> {
        match set.header.get(1) {
            Some("278") => {
                let (review, ends) = (Review::read(set)?, ends(&self.header, Some(&set.group)));
                Ok(if review.is_response() {
                    Message::Response(Response { review, ends })
                } else {
                    Message::Request(Asked { review, ends })
                })
            }
            Some("275") => Attachments::read(set).map(Message::Attachments),
            Some("999" | "997") => Acknowledgment::from_999(set).map(Message::Acknowledgment),
            _ => Err(Error::new(
                ErrorKind::Unsupported,
                "the transaction set must be a 278, a 275 or a 999",
            )
            .at(&set.header, 1)),
        }
    }

    /// The 999 that accepts this interchange, or the 999 or TA1 that rejects it for a fault.
    pub fn acknowledge(
        &self,
        fault: Option<&Error>,
        context: Context<'_>,
        control_number: u64,
    ) -> Result<Written, Error> {
        let group = self.transactions.first().map(|set| &*set.group);
        let envelope = reply_envelope(&self.header, group, context, control_number);
        match fault {
            Some(fault) if fault.segment == "IEA" || group.is_none() => {
                acknowledgment::ta1(&self.header, fault, &envelope)
            }
            _ => acknowledgment::functional(self, fault, &envelope),
        }
    }

    /// The separators that its sender uses, if an answer can be written with them.
    pub fn delimiters(&self) -> Option<crate::Delimiters> {
        Some(self.delimiters).filter(|delimiters| delimiters.suit_writing())
    }

    /// ISA15 is `T`.
    pub fn is_test(&self) -> bool {
        self.header.has(15, "T")
    }
}

/// The TA1 for input that [`parse`](crate::parse) refused. Fails if not even its ISA can be read.
pub fn reject(
    input: &[u8],
    fault: &Error,
    context: Context<'_>,
    control_number: u64,
) -> Result<Written, Error> {
    let header = first_header(input)?;
    acknowledgment::ta1(&header, fault, &reply_envelope(&header, None, context, control_number))
}

fn reply_envelope(
    header: &Segment,
    group: Option<&Segment>,
    context: Context<'_>,
    control_number: u64,
) -> Envelope {
    let (sender, receiver) = ends(header, group);
    context.envelope((receiver, sender), control_number)
}

fn ends(header: &Segment, group: Option<&Segment>) -> (Party, Party) {
    let party = |qualifier, application| Party {
        qualifier: header.get(qualifier).unwrap_or("ZZ").to_owned(),
        id: header.get(qualifier + 1).unwrap_or_default().to_owned(),
        application: group.and_then(|group| group.get(application)).unwrap_or_default().to_owned(),
    };
    (party(5, 2), party(7, 3))
}
