//! PWK and MSG, and the documents that PWK announces.

use base64::prelude::{BASE64_STANDARD, Engine};
use pasgate_model::pas::Request;
use pasgate_model::pas::url::{self, system};
use pasgate_model::{Bundle, Json, Node};

use super::event::supporting;
use super::{Mapper, code_of, sequence, sequences, text_of, unmappable};
use crate::codes::{self, bare};
use crate::review::Level;
use crate::syntax::{Segment, segment};
use crate::{AttachmentPolicy, Error};

const MOST_PER_LEVEL: usize = 10;
/// PWK06 takes more, but the 275 repeats it in TRN02.
const LONGEST_CONTROL_NUMBER: usize = 50;
/// PWK01 for supporting data of any kind.
const ANY_REPORT: &str = "77";

/// The content of one BDS or BIN.
#[derive(Clone)]
pub(crate) struct Document {
    pub control_number: String,
    /// CAT02.
    pub format: &'static str,
    pub loinc: Option<String>,
    pub content: Vec<u8>,
}

impl Document {
    pub fn of_resource(resource: Node<'_>, control_number: String) -> Self {
        Self { control_number, format: "HL", loinc: None, content: Json::from(resource).to_vec() }
    }

    /// The files inside a DocumentReference. Any other resource is itself the document.
    pub fn all_in(
        resource: Node<'_>,
        bundle: Option<&Bundle<'_>>,
        control_number: &str,
    ) -> Vec<Self> {
        let attachments = resource.list("content").filter_map(|content| content.get("attachment"));
        let files = attachments.chain(resource.get("data").map(|_| resource)).map(|attachment| {
            let binary = || bundle?.target_of(attachment.str("url")?, None).resource()?.str("data");
            let base64: String =
                attachment.str("data").or_else(binary)?.split_whitespace().collect();
            let format = match attachment.str("contentType").unwrap_or_default() {
                kind if kind.contains("xml") || kind.contains("json") => "HL",
                kind if kind.starts_with("text/") => "TX",
                _ => "IA",
            };
            let loinc = resource
                .get("type")
                .and_then(|kind| kind.code_in(system::LOINC))
                .map(str::to_owned);
            let content =
                BASE64_STANDARD.decode(base64).ok().filter(|content| !content.is_empty())?;
            Some(Self { control_number: control_number.to_owned(), format, loinc, content })
        });
        let files = files.collect::<Option<Vec<_>>>().filter(|files| !files.is_empty());
        files.unwrap_or_else(|| vec![Self::of_resource(resource, control_number.to_owned())])
    }
}

impl<'a> Mapper<'_, 'a> {
    /// Adds PWK and MSG to the items that name them, and else to the event. `levels` is the event
    /// and then one level for each item. Returns what must travel in 275s.
    pub(super) fn paperwork(
        &mut self,
        request: &Request<'a>,
        levels: &mut [Level],
        stem: &str,
    ) -> Result<Vec<Document>, Error> {
        let claim = request.claim();
        let (mut documents, mut messages) = (Vec::new(), vec![Vec::new(); levels.len()]);
        let owners = |entry: Node<'_>| {
            let names = |item: Node<'_>| {
                sequences(item, "informationSequence").any(|named| Some(named) == sequence(entry))
            };
            let owners: Vec<_> = (1..)
                .zip(request.items())
                .filter(|(_, item)| names(item.node))
                .map(|(at, _)| at)
                .collect();
            if owners.is_empty() { vec![0] } else { owners }
        };
        for entry in supporting(claim, "freeFormMessage") {
            owners(entry)
                .into_iter()
                .for_each(|at: usize| messages[at].extend(entry.str("valueString")));
        }
        for entry in supporting(claim, "additionalInformation") {
            let announcement = self.announce(entry, stem, &mut documents);
            owners(entry).into_iter().for_each(|at| levels[at].own.add([announcement.clone()]));
        }
        if self.settings.attachments == AttachmentPolicy::All {
            let number = format!("{stem}-FHIR");
            let announcement = segment!("PWK", 1 => ANY_REPORT, 2 => "EL", 5 => "AC", 6 => &number, 7 => "PAS FHIR Bundle");
            levels[0].own.add([announcement]);
            documents.push(Document::of_resource(self.bundle.node(), number));
        }
        for (level, texts) in levels.iter_mut().zip(messages) {
            let (mut announcements, others) =
                std::mem::take(&mut level.own.0).into_iter().partition(|segment| segment.is("PWK"));
            level.own.0 = others;
            self.limit(&mut announcements, MOST_PER_LEVEL, "PWK segments of a level");
            level.own.add(announcements);
            level.own.add(message(&texts));
        }
        if documents.iter().any(|file| file.control_number.len() > LONGEST_CONTROL_NUMBER) {
            return Err(unmappable(format!(
                "a document's control number may have {LONGEST_CONTROL_NUMBER} characters at most"
            )));
        }
        Ok(documents)
    }

    fn announce(&self, entry: Node<'a>, stem: &str, documents: &mut Vec<Document>) -> Segment {
        let resource =
            self.bundle.follow(entry, &["valueReference"]).or(entry.get("valueAttachment"));
        let information = entry.extension(url::DOCUMENT_INFORMATION);
        let stated = |name| code_of(information?, name);
        let category = resource.and_then(|resource| {
            resource.list("category").find_map(|kind| kind.code_in(system::X12_REPORT_TYPE))
        });
        let is_sent = resource.is_some() && self.settings.attachments != AttachmentPolicy::None;
        // AA: the provider holds it, and sends it on request.
        let method = stated("transmissionMethod")
            .filter(|method| *method != "EL")
            .unwrap_or(if is_sent { "EL" } else { "AA" });
        let own_number = || {
            resource?
                .identifiers()
                .find(|id| id.system == Some(codes::CONTROL_NUMBER_SYSTEM))
                .map(|id| id.value)
        };
        let number = information
            .and_then(|information| text_of(information, "controlNumber"))
            .or_else(own_number)
            .map(bare);
        let number = number.map_or_else(
            || format!("{stem}-D{}", sequence(entry).unwrap_or_default()),
            str::to_owned,
        );
        if let Some(resource) = resource.filter(|_| method == "EL") {
            documents.extend(Document::all_in(resource, Some(self.bundle), &number));
        }
        let description = information.and_then(|information| text_of(information, "description"));
        let number = (method != "AA").then_some(number);
        segment!("PWK", 1 => stated("reportTypeCode").or(category).unwrap_or(ANY_REPORT), 2 => method,
            5 => number.as_ref().map(|_| "AC"), 6 => number,
            7 => description.or(resource.and_then(|resource| resource.str("description"))))
    }
}

/// A level has one MSG.
pub(super) fn message(texts: &[&str]) -> Option<Segment> {
    let text = texts.join(" ");
    text.contains(char::is_alphanumeric).then(|| segment!("MSG", 1 => text))
}
