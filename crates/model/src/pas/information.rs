//! A payer's requests for documents.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::item::trace_numbers;
use super::url::{self, system};
use super::write::{concept, extension, uuid_identifier};
use super::{Answer, PasVersion};
use crate::{Json, Node, json};

/// The LOINC code by which a payer asks for a questionnaire.
const QUESTIONNAIRE_LOINC: &str = "102089-0";
/// PWK01 for supporting data of any kind.
pub(super) const ANY_REPORT: &str = "77";
/// Starts the text of a LOINC concept that stands in for a PWK code.
pub(super) const REPORT_IN_WORDS: &str = "X12 PWK01 ";
/// So that staff need not look up the usual ones.
const COMMON_DOCUMENTS: [(&str, &str); 8] = [
    ("11488-4", "a consultation note"),
    ("11502-2", "a laboratory report"),
    ("11503-0", "medical records"),
    ("11504-8", "an operation note"),
    ("11506-3", "a progress note"),
    ("18748-4", "an imaging report"),
    ("18842-5", "a discharge summary"),
    ("34117-2", "a history and physical note"),
];

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Wanted {
    /// A report, by its PWK01 code.
    Report(String),
    /// A document, by its LOINC code.
    Document(String),
    /// A questionnaire, by the context that DTR retrieves it with.
    Questionnaire(String),
    /// Something that the payer describes in words.
    Described(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InformationRequest {
    pub wanted: Wanted,
    /// The `sequence` of the item it is for.
    pub line: Option<u32>,
    /// The payer's name for this request (PWK06).
    pub control_number: Option<String>,
}

/// PAS gives each kind of request a Task of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RequestKind {
    Report = 1,
    Document = 2,
    Questionnaire = 3,
}

impl RequestKind {
    pub const ALL: [Self; 3] = [Self::Report, Self::Document, Self::Questionnaire];

    pub fn task_code(self) -> &'static str {
        match self {
            Self::Report | Self::Document => "attachment-request-code",
            Self::Questionnaire => "attachment-request-questionnaire",
        }
    }

    /// The id under which the Task for an authorization's request `number` is read.
    pub fn task_id(self, authorization: Uuid, number: u32) -> String {
        format!("{authorization}.{number}.{}", self as u32)
    }
}

impl InformationRequest {
    pub fn new(wanted: Wanted, line: Option<u32>) -> Self {
        Self { wanted, line, control_number: None }
    }

    pub fn kind(&self) -> RequestKind {
        match self.wanted {
            Wanted::Report(_) | Wanted::Described(_) => RequestKind::Report,
            Wanted::Document(_) => RequestKind::Document,
            Wanted::Questionnaire(_) => RequestKind::Questionnaire,
        }
    }

    /// What is wanted, as a CodeableConcept.
    pub fn document_concept(&self) -> Json<'static> {
        match self.wanted.clone() {
            Wanted::Report(code) => concept(system::X12_REPORT_TYPE, code),
            Wanted::Described(text) => {
                concept(system::X12_REPORT_TYPE, ANY_REPORT).with("text", text)
            }
            Wanted::Document(code) => concept(system::LOINC, code),
            Wanted::Questionnaire(_) => concept(system::LOINC, QUESTIONNAIRE_LOINC),
        }
    }

    /// The request in a few words.
    pub fn describe(&self) -> String {
        let what = match &self.wanted {
            Wanted::Report(code) => format!("a report of type {code} (X12 PWK01)"),
            Wanted::Document(code) => match COMMON_DOCUMENTS.iter().find(|(own, _)| own == code) {
                Some((_, name)) => format!("{name} (LOINC {code})"),
                None => format!("a document with LOINC code {code}"),
            },
            Wanted::Questionnaire(context) => format!("the questionnaire {context}"),
            Wanted::Described(text) => text.clone(),
        };
        self.line.map_or_else(|| what.clone(), |line| format!("{what} for item {line}"))
    }

    pub(super) fn to_communication_request(&self, id: Uuid, version: PasVersion) -> Json<'static> {
        let (report, content, context, note) = match self.wanted.clone() {
            Wanted::Report(code) => (code, None, None, None),
            Wanted::Document(code) => (ANY_REPORT.into(), Some(code), None, None),
            Wanted::Questionnaire(context) => {
                (ANY_REPORT.into(), Some(QUESTIONNAIRE_LOINC.into()), Some(context), None)
            }
            Wanted::Described(text) => (ANY_REPORT.into(), None, None, Some(text)),
        };
        let mut line = Some(extension(url::SERVICE_LINE_NUMBER, "valuePositiveInt", self.line));
        let on_root = line.take_if(|_| version.dialect().line_number_on_request_root);
        // Before 2.2.1 only a payload can carry the line, and a payload needs content.
        let content =
            content.or_else(|| (line.is_some() && self.line.is_some()).then(|| report.clone()));
        let identifier = self.control_number.clone().map(|number| json!({ "value": number }));
        json!({
            "resourceType": "CommunicationRequest",
            "id": id.to_string(),
            "meta": { "profile": [url::profile::COMMUNICATION_REQUEST] },
            "extension": [on_root],
            "identifier": [identifier.unwrap_or_else(|| uuid_identifier(id))],
            "groupIdentifier": { "value": context },
            "status": "active",
            "category": [concept(system::X12_REPORT_TYPE, report)],
            "medium": [concept(system::X12_TRANSMISSION, "EL")],
            "payload": [content.map(|content| json!({ "extension": [line], "contentString": content }))],
            "note": [{ "text": note }],
        })
    }
}

impl Answer<'_> {
    /// What the answer's CommunicationRequests and Tasks ask for, each thing once.
    pub fn information_requests(&self) -> Vec<InformationRequest> {
        let open_tasks = self.bundle().resources_of("Task").filter(|task| {
            !matches!(
                task.str("status"),
                Some("completed" | "cancelled" | "rejected" | "failed" | "entered-in-error")
            )
        });
        let of_tasks: Vec<_> =
            open_tasks.flat_map(|task| task.list("input")).filter_map(read_task_input).collect();
        let mut requests = Vec::new();
        let contained =
            self.response().list("contained").filter(|own| own.is_resource("CommunicationRequest"));
        for communication in self.bundle().resources_of("CommunicationRequest").chain(contained) {
            if communication.str("status").is_none_or(|status| status == "active") {
                self.read_communication_request(communication, &of_tasks, &mut requests);
            }
        }
        for of_task in of_tasks {
            let is_same = |known: &InformationRequest| {
                let restates_words = matches!((&known.wanted, &of_task.wanted), (Wanted::Described(_), Wanted::Report(code)) if code == ANY_REPORT);
                (known.wanted == of_task.wanted || restates_words)
                    && known.line.is_none_or(|line| Some(line) == of_task.line)
            };
            if requests.len() < MAX_REQUESTS && !requests.iter().any(is_same) {
                requests.push(of_task);
            }
        }
        requests
    }

    fn read_communication_request(
        &self,
        request: Node<'_>,
        of_tasks: &[InformationRequest],
        out: &mut Vec<InformationRequest>,
    ) {
        let report = request.list("category").find_map(Node::code);
        let control_number = request.identifiers().next().map(|id| id.value.to_owned());
        let mut payloads: Vec<_> = request.list("payload").collect();
        if payloads.is_empty() {
            payloads.push(request);
        }
        for payload in payloads.into_iter().take(MAX_REQUESTS.saturating_sub(out.len())) {
            let line = line_number(payload).or_else(|| line_number(request));
            let content = payload.str("contentString").filter(|content| Some(*content) != report);
            let wanted = match content.or(request
                .str_at(&["note", "text"])
                .filter(|_| report.is_none_or(|code| code == ANY_REPORT)))
            {
                Some(QUESTIONNAIRE_LOINC) => {
                    Wanted::Questionnaire(self.questionnaire_context(request, line, of_tasks))
                }
                Some(code) if is_loinc(code) => Wanted::Document(code.to_owned()),
                Some(text) => Wanted::Described(text.to_owned()),
                None => Wanted::Report(report.unwrap_or(ANY_REPORT).to_owned()),
            };
            out.push(InformationRequest { wanted, line, control_number: control_number.clone() });
        }
    }

    /// A Task states the context; without one, PAS takes the trace number of the line.
    fn questionnaire_context(
        &self,
        request: Node<'_>,
        line: Option<u32>,
        of_tasks: &[InformationRequest],
    ) -> String {
        let of_task = of_tasks.iter().find_map(|task| match &task.wanted {
            Wanted::Questionnaire(context) if line.is_none() || task.line == line => {
                Some(context.as_str())
            }
            _ => None,
        });
        let item = self
            .response()
            .list("item")
            .find(|item| item.get("itemSequence").and_then(Node::as_u32) == line);
        (request.str_at(&["groupIdentifier", "value"]).or(of_task))
            .or_else(|| trace_numbers(item?).next())
            .or_else(|| self.response().str_at(&["identifier", "value"]))
            .unwrap_or(QUESTIONNAIRE_LOINC)
            .to_owned()
    }
}

/// Far beyond X12's ten per line times any real number of lines; bounds the comparisons.
const MAX_REQUESTS: usize = 1_000;

pub(super) fn read_task_input(input: Node<'_>) -> Option<InformationRequest> {
    let value = input.choice("value")?;
    let report =
        value.str("text").and_then(|text| text.strip_prefix(REPORT_IN_WORDS)?.split(':').next());
    let wanted = match input.get("type")?.code()? {
        "attachments-needed" => match report.or(value.code()) {
            Some(code) if is_loinc(code) => Wanted::Document(code.to_owned()),
            Some(code) => Wanted::Report(code.to_owned()),
            None => Wanted::Described(value.str("text")?.to_owned()),
        },
        "questionnaire-context" | "questionnaires-needed" => {
            Wanted::Questionnaire(value.as_str().or(value.str("value"))?.to_owned())
        }
        _ => return None,
    };
    Some(InformationRequest::new(wanted, line_number(input)))
}

fn line_number(owner: Node<'_>) -> Option<u32> {
    let line = owner
        .extension_value(url::SERVICE_LINE_NUMBER)
        .or(owner.extension_value(url::PA_LINE_NUMBER));
    line?.as_u32().filter(|line| *line > 0)
}

fn is_loinc(code: &str) -> bool {
    let is_number =
        |digits: &str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    code.split_once('-')
        .is_some_and(|(number, check)| is_number(number) && check.len() == 1 && is_number(check))
}
