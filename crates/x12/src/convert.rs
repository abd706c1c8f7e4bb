//! Whole files in either direction, whatever they hold.

use pasgate_model::pas::url::profile;
use pasgate_model::pas::{Answer, Request, inquiry_output, split_inquiry_output};
use pasgate_model::{Document, Issue, Node, operation_outcome};

use crate::from_fhir::write_response;
use crate::to_fhir::document;
use crate::{Context, Error, ErrorKind, Message, Response, Submission, Written, parse};

/// Converts a file, with what is known about it besides.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Conversion<'a> {
    pub context: Context<'a>,
    /// The request or inquiry Bundle that the input answers or belongs to.
    pub request: Option<Node<'a>>,
    /// FHIR input is an inquiry or its response, even if it declares no such profile.
    pub is_inquiry: bool,
    /// A request's 275 is written after its 278.
    pub with_attachments: bool,
    /// The first interchange control number.
    pub control_number: u64,
    /// Where the Tasks of a response say that documents go.
    pub attachment_url: &'a str,
}

/// The FHIR for some X12.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Converted {
    /// One for each event of a request or response, for each 275 without a 278, and for each
    /// acknowledgment without a response.
    pub resources: Vec<Document>,
    /// Defects of the envelopes that leave the meaning certain.
    pub warnings: Vec<Error>,
}

impl<'a> Conversion<'a> {
    pub fn new(context: Context<'a>) -> Self {
        let attachment_url = "http://127.0.0.1:8080/fhir/$submit-attachment";
        Self {
            context,
            request: None,
            is_inquiry: false,
            with_attachments: false,
            control_number: 1,
            attachment_url,
        }
    }

    pub fn to_fhir(&self, x12: &[u8]) -> Result<Converted, Error> {
        let mut converted = Converted::default();
        let (mut requests, mut responses, mut attachments, mut acknowledgments) =
            (vec![], vec![], vec![], vec![]);
        for interchange in parse(x12)? {
            for message in interchange.messages()? {
                match message {
                    Message::Request(asked) => requests.push(asked),
                    Message::Response(response) => responses.push(response),
                    Message::Attachments(set) => attachments.push(set),
                    Message::Acknowledgment(acknowledgment) => acknowledgments.push(acknowledgment),
                }
            }
            converted.warnings.extend_from_slice(interchange.defects());
        }
        let resources = &mut converted.resources;
        for asked in &requests {
            resources.extend(asked.to_bundles(&attachments, self.context.nth(resources.len()))?);
        }
        resources.extend(self.answers(&responses, self.context.nth(resources.len()))?);
        for set in attachments.iter().filter(|_| requests.is_empty()) {
            resources.push(set.to_parameters()?);
        }
        acknowledgments
            .retain(|acknowledgment| responses.is_empty() || !acknowledgment.is_accepted);
        let issues: Vec<_> =
            acknowledgments.into_iter().flat_map(|acknowledgment| acknowledgment.issues).collect();
        if !issues.is_empty() {
            resources.push(document(&operation_outcome(&issues))?);
        }
        Ok(converted)
    }

    /// With a request, only the responses to it count, and there must be one.
    fn answers(
        &self,
        responses: &[Response],
        context: Context<'_>,
    ) -> Result<Vec<Document>, Error> {
        let request =
            self.request.filter(|_| !responses.is_empty()).map(read_request).transpose()?;
        let asked =
            request.as_ref().map(|request| self.submission(request, context)).transpose()?;
        let (mut answers, mut mismatch) = (Vec::new(), None);
        for (number, response) in responses.iter().enumerate() {
            match self.answer(response, asked.as_ref(), context.nth(number << 16)) {
                Ok(bundles) => answers.extend(bundles),
                Err(error) if error.kind() == ErrorKind::Mismatch => {
                    mismatch = mismatch.or(Some(error))
                }
                Err(error) => return Err(error),
            }
        }
        mismatch.filter(|_| answers.is_empty()).map_or(Ok(answers), Err)
    }

    fn answer(
        &self,
        response: &Response,
        asked: Option<&Submission<'_, '_>>,
        context: Context<'_>,
    ) -> Result<Vec<Document>, Error> {
        match asked {
            Some(inquiry) if inquiry.is_inquiry() && response.is_to_inquiry() => {
                response.check_patient(inquiry)?
            }
            Some(asked) => return Ok(vec![response.to_bundle_for(asked, self.attachment_url)?]),
            None => {}
        }
        let bundles = response.to_bundles(self.attachment_url, context)?;
        if !response.is_to_inquiry() {
            return Ok(bundles);
        }
        let matches: Vec<_> = bundles.iter().map(Document::root).collect();
        let notices: Vec<_> = matches
            .is_empty()
            .then(|| Issue::information("The payer found no authorization."))
            .into_iter()
            .collect();
        Ok(vec![document(&inquiry_output(
            context.version,
            &matches,
            &notices,
            context.nth(0xFFFF).id,
            context.now,
        ))?])
    }

    /// The interchanges for a request, an inquiry, a response to either, or the Parameters of a
    /// `$submit-attachment`.
    pub fn from_fhir(&self, input: Node<'_>) -> Result<Vec<Written>, Error> {
        let input = input.unwrap_parameters();
        let request = self.request.map(read_request).transpose()?;
        let asked =
            request.as_ref().map(|request| self.submission(request, self.context)).transpose()?;
        if input.parameter("Attachment").is_some() {
            let asked = asked.ok_or_else(|| {
                unmappable("a 275 needs the request that its documents belong to")
            })?;
            return Ok(vec![asked.write_later_attachments(input, None, self.control_number)?]);
        }
        let answers = split_inquiry_output(input).unwrap_or_default();
        let answers = answers.iter().map(document).collect::<Result<Vec<_>, _>>()?;
        if answers.is_empty() || Request::read(input).is_ok() {
            return self.request_interchanges(&read_request(input)?);
        }
        let answers =
            answers.iter().map(|answer| Answer::read(answer.root())).collect::<Result<Vec<_>, _>>();
        let answers = answers
            .map_err(|reason| unmappable(format!("the response cannot be read: {reason}")))?;
        let is_inquiry = self.is_inquiry
            || answers.len() > 1
            || declares_inquiry(input)
            || answers.iter().any(|answer| declares_inquiry(answer.response()));
        Ok(vec![write_response(
            &answers,
            asked.as_ref(),
            is_inquiry,
            self.context,
            self.control_number,
        )?])
    }

    fn request_interchanges(&self, request: &Request<'_>) -> Result<Vec<Written>, Error> {
        let mut settings = self.context.settings.clone();
        if !self.with_attachments && settings.attachments != crate::AttachmentPolicy::None {
            // The 278 must not announce a Bundle that nothing will carry.
            settings.attachments = crate::AttachmentPolicy::Documents;
        }
        let submission =
            self.submission(request, Context { settings: &settings, ..self.context })?;
        let mut written = vec![submission.write(self.control_number)?];
        if self.with_attachments {
            written.extend(submission.write_attachments(self.control_number.saturating_add(1))?);
        } else if submission.has_attachments() {
            written[0]
                .notes
                .push("PWK announces documents, and their 275 was not asked for".into());
        }
        Ok(written)
    }

    fn submission<'r, 'b>(
        &self,
        request: &'r Request<'b>,
        context: Context<'r>,
    ) -> Result<Submission<'r, 'b>, Error> {
        if self.is_inquiry
            || declares_inquiry(request.bundle().node())
            || declares_inquiry(request.claim())
        {
            Submission::inquiry(request, context)
        } else {
            Submission::request(request, context)
        }
    }
}

fn declares_inquiry(resource: Node<'_>) -> bool {
    let profiles = [
        profile::INQUIRY_REQUEST_BUNDLE,
        profile::INQUIRY_RESPONSE_BUNDLE,
        profile::CLAIM_INQUIRY,
        profile::CLAIM_INQUIRY_RESPONSE,
    ];
    let mut declared = resource
        .get("meta")
        .into_iter()
        .flat_map(|meta| meta.list("profile"))
        .filter_map(Node::as_str);
    declared
        .any(|url| url.split('|').next().is_some_and(|unversioned| profiles.contains(&unversioned)))
}

fn read_request(node: Node<'_>) -> Result<Request<'_>, Error> {
    Request::read(node.unwrap_parameters()).map_err(|issue| unmappable(issue.message))
}

fn unmappable(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unmappable, message)
}
