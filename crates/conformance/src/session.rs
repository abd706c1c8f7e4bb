//! One run's conversation with the server: each operation, with the checks that any answer gets.

use std::time::Duration;

use pasgate_model::pas::url::profile;
use pasgate_model::{Bundle, Document, Node};
use reqwest::Method;

use crate::Options;
use crate::case::Case;
use crate::check::Check;
use crate::client::{Call, Client, Reply};
use crate::coverage::Coverage;
use crate::findings::Findings;
use crate::fresh::Fresh;
use crate::guide::{FHIR_JSON, Guide};
use crate::inputs::Inputs;
use crate::judge::bundle::{self, Via};
use crate::judge::{answer, is_media_type, listed};
use crate::listener::Listener;
use crate::profiles::Profiles;

/// The guide recommends this for the whole round trip, and a pended answer otherwise.
const PROMPT: Duration = Duration::from_secs(15);

pub(crate) struct Session<'a> {
    pub options: &'a Options,
    pub guide: &'static Guide,
    pub inputs: &'a Inputs,
    pub profiles: &'a Profiles,
    pub listener: Option<&'a Listener>,
    pub client: Client,
    pub coverage: Coverage,
    pub scenario: &'static str,
    pub findings: Findings,
}

/// A request and the response Bundle it got.
pub(crate) struct Exchange {
    pub request: Document,
    pub answer: Document,
}

impl Exchange {
    /// Calls `look` with the Claim and the ClaimResponse.
    pub fn look<T>(&self, look: impl FnOnce(Case<'_>, Case<'_>) -> T) -> T {
        let (request, answer) = (Bundle::new(self.request.root()), Bundle::new(self.answer.root()));
        let both = Case::claim(&request).zip(Case::responses(&answer).next());
        let (claim, response) = both.expect("an exchange is only made of a Claim and its answer");
        look(claim, response)
    }
}

/// The Bundles that an inquiry returned.
pub(crate) struct Found(Vec<Document>);

impl Found {
    /// Calls `look` with the ClaimResponses that belong to one of `chain`, and with the others.
    pub fn split<T>(
        &self,
        chain: &[&Exchange],
        look: impl FnOnce(&[Case<'_>], &[Case<'_>]) -> T,
    ) -> T {
        let bundles: Vec<_> = self.0.iter().map(|bundle| Bundle::new(bundle.root())).collect();
        let (ours, others): (Vec<_>, Vec<_>) =
            bundles.iter().flat_map(Case::responses).partition(|found| {
                chain
                    .iter()
                    .any(|sent| sent.look(|claim, answer| found.is_record_of(claim, answer)))
            });
        look(&ours, &others)
    }
}

impl Session<'_> {
    /// The input of this name as a new request. Without one the scenario is skipped.
    pub fn request(&mut self, name: &str) -> Option<Document> {
        let input = self.inputs.get(name);
        if input.is_none() {
            self.findings.skip(Check::Input, format!("the inputs have no {name}.json"));
        }
        Some(Fresh::new().request(input?))
    }

    pub fn operation(&self, name: &str, body: &Document) -> Call {
        self.client.call(Method::POST, &["Claim", name]).with_body(body)
    }

    pub fn label(&self) -> String {
        format!("{} {}", self.scenario, self.findings.current_step())
    }

    pub async fn send(&mut self, step: &str, call: Call) -> Option<Reply> {
        self.findings.step(step);
        let reply = self.client.send(call, &self.label()).await;
        self.findings.judge(Check::Reachable, reply.as_ref().err().cloned());
        reply.ok()
    }

    /// The body of a reply that has to be a success.
    pub fn body(&mut self, reply: Reply) -> Option<Document> {
        let hint = match (reply.status, &self.options.token) {
            (401, None) => "; pass a token with --token",
            _ => "",
        };
        let problem = format!("{}{hint}", reply.describe());
        if !self.findings.require(Check::HttpStatus, matches!(reply.status, 200 | 201), problem) {
            return None;
        }
        let slow =
            (reply.took > PROMPT).then(|| format!("it took {:.1} s", reply.took.as_secs_f64()));
        self.findings.advise(Check::ResponseTime, slow);
        let is_json = [FHIR_JSON, "application/json"]
            .iter()
            .any(|json| is_media_type(&reply.content_type, json));
        let problem = format!("the Content-Type is \"{}\"", reply.content_type);
        self.findings.require(Check::ContentType, is_json, problem);
        let problem =
            reply.body.as_ref().err().map(|error| format!("the body is not JSON: {error}"));
        self.findings.judge(Check::ContentType, problem);
        reply.body.ok()
    }

    pub fn validate(&mut self, resource: Node<'_>, profile: Option<&str>) {
        self.findings.judge(Check::Valid, self.profiles.errors(resource, profile));
    }

    /// Sends a request that the server is right to refuse if it breaks its profile.
    async fn send_input(
        &mut self,
        step: &str,
        operation: &str,
        input: &Document,
        profile: &str,
    ) -> Option<Document> {
        let reply = self.send(step, self.operation(operation, input)).await?;
        let defects = self.profiles.errors(input.root(), Some(profile));
        if !self.findings.advise(Check::Input, defects) && matches!(reply.status, 400 | 412 | 422) {
            let problem = "the server rightly refused it, so nothing was tested; mend the input";
            self.findings.fail(Check::Input, problem);
            return None;
        }
        self.body(reply)
    }

    pub async fn submit(&mut self, step: &str, request: Document) -> Option<Exchange> {
        let answer = self.send_input(step, "$submit", &request, profile::REQUEST_BUNDLE).await?;
        let has_response = self.judge_answer(answer.root(), &request);
        self.coverage.observe(self.profiles, Via::Submit, &Bundle::new(answer.root()));
        has_response.then_some(Exchange { request, answer })
    }

    /// Says whether the answer holds a ClaimResponse.
    pub fn judge_answer(&mut self, answer: Node<'_>, request: &Document) -> bool {
        self.validate_bundle(answer, profile::RESPONSE_BUNDLE);
        let (answer, request) = (Bundle::new(answer), Bundle::new(request.root()));
        Case::claim(&request)
            .is_some_and(|claim| answer::judge(&mut self.findings, &answer, claim, self.guide))
    }

    fn validate_bundle(&mut self, bundle: Node<'_>, profile: &str) {
        self.validate(bundle, Some(profile));
        // Nothing refers to a Task, so only its own word would hold it to its profile.
        for task in Bundle::new(bundle).resources_of("Task") {
            let mut declared = task.get("meta").into_iter().flat_map(|meta| meta.list("profile"));
            if !declared.any(|url| url.as_str() == Some(profile::TASK)) {
                self.validate(task, Some(profile::TASK));
            }
        }
    }

    /// Submits an input, of which at least one item has to get this X12 action code.
    pub async fn submit_for(&mut self, code: &str, request: Document) -> Option<Exchange> {
        let exchange = self.submit("submit", request).await?;
        let (is_met, codes) = exchange.look(|_, response| {
            let decisions = response.decisions();
            (decisions.values().any(|own| *own == code), listed(decisions.values()))
        });
        let hint = match self.options.inputs {
            None => {
                "; the built-in inputs suit pasgate's sandbox payer, so give another payer its own with --inputs"
            }
            Some(_) => "",
        };
        let problem = format!("no item has the action code {code} (found: {codes}){hint}");
        self.findings.require(Check::Decision, is_met, problem).then_some(exchange)
    }

    pub async fn inquire(&mut self, step: &str, inquiry: &Document) -> Option<Found> {
        let output =
            self.send_input(step, "$inquire", inquiry, profile::INQUIRY_REQUEST_BUNDLE).await?;
        Some(self.judge_output(output.root(), inquiry))
    }

    /// An inquiry for which there may be nothing to find, which a server may also say by refusing.
    pub async fn probe(&mut self, step: &str, inquiry: &Document) -> Option<Found> {
        let reply = self.send(step, self.operation("$inquire", inquiry)).await?;
        if reply.is_refusal() {
            return Some(Found(Vec::new()));
        }
        let output = self.body(reply)?;
        Some(self.judge_output(output.root(), inquiry))
    }

    fn judge_output(&mut self, output: Node<'_>, inquiry: &Document) -> Found {
        let shape = if self.guide.inquiry_answers_parameters { "Parameters" } else { "Bundle" };
        let problem =
            format!("it is {}, not {shape}", output.resource_type().unwrap_or("no resource"));
        self.findings.require(Check::InquiryShape, output.is_resource(shape), problem);
        let parameters = output
            .list("parameter")
            .filter_map(|own| Some((own.str("name"), own.get("resource")?)));
        let bundles = parameters
            .chain([(Some("return"), output)])
            .filter(|(_, own)| own.is_resource("Bundle"));
        let (inquiry, mut found) = (Bundle::new(inquiry.root()), Vec::new());
        for (name, bundle) in bundles {
            let problem = format!("a Bundle is named {}, not return", name.unwrap_or("nothing"));
            self.findings.require(Check::InquiryShape, name == Some("return"), problem);
            self.validate_bundle(bundle, profile::INQUIRY_RESPONSE_BUNDLE);
            found.extend(Document::parse(bundle.raw().to_owned()));
            let bundle = Bundle::new(bundle);
            self.coverage.observe(self.profiles, Via::Inquiry, &bundle);
            let Some(claim) = Case::claim(&inquiry) else { continue };
            bundle::references(&mut self.findings, &bundle, claim, self.guide, Via::Inquiry);
            for response in Case::responses(&bundle) {
                self.findings.judge(Check::SamePatient, answer::other_patient(response, claim));
                answer::grants(&mut self.findings, response, self.guide);
            }
        }
        Found(found)
    }
}
