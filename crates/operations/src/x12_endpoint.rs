//! The sandbox as an X12 payer: X12 in, the ordinary operations, X12 out.

use jiff::Timestamp;
use pasgate_model::pas::{Answer, BusinessError, split_inquiry_output};
use pasgate_model::{Document, Issue, PasVersion, Severity};
use pasgate_x12::{
    Asked, Attachments, Context, ErrorKind, Interchange, Message, Settings, Written,
};
use uuid::Uuid;

use crate::documents::{parse_authored, request_in};
use crate::error::Result;
use crate::respond::own_error;
use crate::submit::content_digest;
use crate::{Audience, Caller, Error, Gateway};

/// The version whose Claim has a place for most of a 278.
const VERSION: PasVersion = PasVersion::V2_2_1;
/// X12 reject reasons.
const INPUT_ERRORS: &str = "33";
const ACCESS_RESTRICTED: &str = "41";
/// A loop holds this many AAA segments.
const MAX_ERRORS: usize = 9;

/// The outer error is pasgate's; the inner one is the sender's.
type Outcome<T> = Result<Result<T, pasgate_x12::Error>>;

struct Exchange<'a> {
    caller: &'a Caller,
    audience: Audience,
    context: Context<'a>,
    control_number: u64,
}

impl Gateway {
    /// Answers a 278 with a 278, a 275 with a 999, and what cannot be read with a 999 or a TA1.
    /// The inner error is for a payload that not even a TA1 can answer.
    pub async fn exchange_x12(
        &self,
        caller: &Caller,
        public_url: &str,
        payload: &[u8],
    ) -> Outcome<Written> {
        let control_number = self.next_control_number().await?.into();
        let parsed = pasgate_x12::parse(payload);
        let mut settings = Settings::default();
        if let Ok([first, ..]) = parsed.as_deref() {
            settings.delimiters = first.delimiters().unwrap_or_default();
            settings.test = first.is_test();
        }
        let context = Context::new(&settings, VERSION, Timestamp::now(), Uuid::nil());
        let interchanges = match parsed {
            Ok(interchanges) => interchanges,
            Err(fault) => return Ok(pasgate_x12::reject(payload, &fault, context, control_number)),
        };
        let [interchange] = &interchanges[..] else {
            return Ok(Err(unsupported("real time takes one interchange")));
        };
        let audience = Audience::new(VERSION, format!("{public_url}/fhir/{VERSION}"));
        let exchange = Exchange { caller, audience, context, control_number };
        let answered = self.answer_interchange(&exchange, interchange).await?;
        Ok(answered.or_else(|fault| interchange.acknowledge(Some(&fault), context, control_number)))
    }

    async fn answer_interchange(
        &self,
        exchange: &Exchange<'_>,
        interchange: &Interchange,
    ) -> Outcome<Written> {
        let messages = match interchange
            .defects()
            .first()
            .cloned()
            .map_or_else(|| interchange.messages(), Err)
        {
            Ok(messages) => messages,
            Err(fault) => return Ok(Err(fault)),
        };
        let (mut requests, mut attachments) = (Vec::new(), Vec::new());
        for message in messages {
            match message {
                Message::Request(asked) => requests.push(asked),
                Message::Attachments(set) => attachments.push(set),
                _ => {
                    return Ok(Err(unsupported(
                        "a payer takes requests, inquiries and attachments",
                    )));
                }
            }
        }
        match (&requests[..], &attachments[..]) {
            ([asked], _) => self.answer_278(exchange, asked, &attachments).await,
            ([], [set]) => {
                let taken = self.take_275(exchange, set).await?;
                Ok(taken.and_then(|()| {
                    interchange.acknowledge(None, exchange.context, exchange.control_number)
                }))
            }
            _ => Ok(Err(unsupported("real time takes one 278 or one 275"))),
        }
    }

    async fn answer_278(
        &self,
        exchange: &Exchange<'_>,
        asked: &Asked,
        attachments: &[Attachments],
    ) -> Outcome<Written> {
        let bundle = match bundle_of(asked, attachments, exchange.context) {
            Ok(bundle) => bundle,
            Err(fault) => return Ok(Err(fault)),
        };
        let output = match asked.is_inquiry() {
            true => self.inquire(exchange.caller, &exchange.audience, bundle.clone()).await,
            false => self.submit(exchange.caller, &exchange.audience, bundle.clone()).await,
        };
        let output = match output {
            Ok(output) => Document::parse(output).map_err(Error::unreadable("a response"))?,
            Err(error) => {
                let errors = business_errors(error)?;
                parse_authored(&own_error(
                    &request_in(&bundle)?,
                    VERSION,
                    Uuid::new_v4(),
                    exchange.context.now,
                    errors,
                ))?
            }
        };
        let bundles = split_inquiry_output(output.root()).unwrap_or_default();
        let bundles = bundles.iter().map(parse_authored).collect::<Result<Vec<_>>>()?;
        let answers: Vec<_> =
            bundles.iter().filter_map(|bundle| Answer::read(bundle.root()).ok()).collect();
        Ok(asked.write_response(&answers, exchange.context, exchange.control_number))
    }

    async fn take_275(&self, exchange: &Exchange<'_>, set: &Attachments) -> Outcome<()> {
        let parameters = match set.to_parameters() {
            Ok(parameters) => parameters,
            Err(fault) => return Ok(Err(fault)),
        };
        match self.submit_attachment(exchange.caller, VERSION, parameters).await {
            Ok(_) => Ok(Ok(())),
            // The copy of a cancellation finds its case closed, and asks for nothing.
            Err(Error::Lifecycle(_)) if !set.is_solicited() => Ok(Ok(())),
            Err(error) => business_errors(error).map(|_| {
                Err(pasgate_x12::Error::new(ErrorKind::Content, "the documents were not taken"))
            }),
        }
    }
}

/// The ids in the Bundle follow from its content, so that the same 278 sent again is a retry.
fn bundle_of(
    asked: &Asked,
    attachments: &[Attachments],
    mut context: Context<'_>,
) -> Result<Document, pasgate_x12::Error> {
    let only = |context| match <[_; 1]>::try_from(asked.to_bundles(attachments, context)?) {
        Ok([bundle]) => Ok(bundle),
        Err(_) => Err(unsupported("real time takes one patient event")),
    };
    let digest = content_digest(only(context)?.root());
    context.id =
        uuid::Builder::from_random_bytes(*digest.first_chunk().expect("a digest has 32 bytes"))
            .into_uuid();
    only(context)
}

/// What the sender did wrong, as AAA segments. pasgate's own failures stay errors.
fn business_errors(error: Error) -> Result<Vec<BusinessError>> {
    let (code, issues) = match error {
        Error::Malformed(issues) | Error::Invalid(issues) => (INPUT_ERRORS, issues),
        Error::Forbidden(reason) => (ACCESS_RESTRICTED, vec![Issue::error("forbidden", reason)]),
        Error::Lifecycle(rejection) => {
            (INPUT_ERRORS, vec![Issue::error("conflict", rejection.to_string())])
        }
        error => return Err(error),
    };
    let errors = issues.iter().filter(|issue| issue.severity == Severity::Error).take(MAX_ERRORS);
    Ok(errors.map(|issue| BusinessError::new(code, Some(&issue.message))).collect())
}

fn unsupported(message: &str) -> pasgate_x12::Error {
    pasgate_x12::Error::new(ErrorKind::Unsupported, message)
}
