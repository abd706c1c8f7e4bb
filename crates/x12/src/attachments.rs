//! 275: documents, and whole FHIR resources, that belong to a 278.

use base64::prelude::{BASE64_STANDARD, Engine};
use pasgate_model::pas::url::system;
use pasgate_model::pas::write::concept;
use pasgate_model::pas::{Answer, Wanted};
use pasgate_model::{Json, Node, json};

use crate::codes::{self, bare};
use crate::from_fhir::Document;
use crate::review::{Level, Loop};
use crate::syntax::{Segment, Transaction, Written, segment};
use crate::to_fhir::{document, document_reference, name_identifier};
use crate::{AttachmentGuide, AttachmentPolicy, Error, ErrorKind, Submission};

/// A 275 that was read.
#[derive(Clone)]
pub struct Attachments {
    /// What comes before the first LX.
    header: Loop,
    pub(crate) documents: Vec<Document>,
}

/// Shows no content.
impl std::fmt::Debug for Attachments {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Attachments({})", self.documents.len())
    }
}

impl Attachments {
    pub(crate) fn read(transaction: &Transaction) -> Result<Self, Error> {
        let mut parts = transaction.segments.split(|segment| segment.is("LX"));
        let header = Loop(parts.next().unwrap_or_default().to_vec());
        let mut documents = Vec::new();
        for part in parts {
            let find = |id| part.iter().find(|segment| segment.is(id));
            for binary in part.iter().filter(|segment| segment.is("BDS") || segment.is("BIN")) {
                let format = find("CAT").and_then(|category| {
                    ["TX", "IA"].into_iter().find(|format| category.has(2, format))
                });
                let status = find("STC").filter(|status| status.component(1, 4) == Some("LOI"));
                documents.push(Document {
                    control_number: find("TRN")
                        .and_then(|trace| trace.get(2))
                        .unwrap_or_default()
                        .to_owned(),
                    format: format.unwrap_or("HL"),
                    loinc: status.and_then(|status| status.component(1, 2)).map(str::to_owned),
                    content: content(binary)?,
                });
            }
        }
        if documents.is_empty() {
            return Err(transaction.header.fault(0, "the 275 holds no BDS or BIN under an LX"));
        }
        Ok(Self { header, documents })
    }

    /// Whether the payer asked for these documents.
    pub fn is_solicited(&self) -> bool {
        self.header.get("BGN", 1) == Some("11")
    }

    /// The input of `$submit-attachment`: addressed as the 275 is, with the attachments of the
    /// Parameters that it carries, or else with its documents. Documents that nobody asked for are never the final ones.
    pub fn to_parameters(&self) -> Result<pasgate_model::Document, Error> {
        let name = |roles: &[&str]| {
            roles.iter().find_map(|role| {
                self.header.qualified("NM1", role).filter(|name| name.get(9).is_some())
            })
        };
        let identifier = |parameter, name: Option<_>| {
            Some(json!({ "name": parameter, "valueIdentifier": name_identifier(name?)? }))
        };
        let provider = name(&["ACV", "1P", "FA", "85", "41"]);
        let traced = self
            .documents
            .iter()
            .map(|file| file.control_number.as_str())
            .find(|number| !number.is_empty());
        let tracking_id = self.header.reference("2I").or(traced).or(self.header.get("BGN", 2));
        let carried = self
            .documents
            .last()
            .and_then(|last| pasgate_model::Document::parse(last.content.clone()).ok());
        let carried = carried
            .as_ref()
            .map(|carried| carried.root())
            .filter(|carried| carried.is_resource("Parameters"));
        let is_final = carried.map_or(self.is_solicited(), |carried| {
            carried.parameter("Final").and_then(|last| last.get("valueBoolean")?.as_bool())
                != Some(false)
        });
        let attachments = self.documents.iter().filter(|_| carried.is_none()).map(|file| {
            let code = file.loinc.as_ref().map(|code| json!({ "name": "Code", "valueCodeableConcept": concept(system::LOINC, code) }));
            let number = Some(file.control_number.as_str()).filter(|number| !number.is_empty());
            json!({ "name": "Attachment", "part": [code, { "name": "Content", "resource": document_reference(&[file], number) }] })
        });
        let parameters: Json<'_> = json!({
            "resourceType": "Parameters",
            "parameter": [
                { "name": "TrackingId", "valueIdentifier": { "value": tracking_id } },
                { "name": "AttachTo", "valueCode": "preauthorization" },
                identifier("PayerId", name(&["PR", "40"])),
                identifier(if provider.is_some_and(|name| name.has(2, "1")) { "ProviderId" } else { "OrganizationId" }, provider),
                identifier("MemberId", name(&["IL", "QC"])),
                ..attachments,
                ..carried.into_iter().flat_map(|carried| carried.parameters("Attachment")),
                { "name": "Final", "valueBoolean": is_final },
            ],
        });
        document(&parameters)
    }
}

/// BDS says whether its data is base64. BIN does not, so its data counts as base64 if it can.
fn content(binary: &Segment) -> Result<Vec<u8>, Error> {
    let unwrapped: Vec<_> =
        binary.data.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect();
    match BASE64_STANDARD.decode(unwrapped) {
        _ if binary.data.is_empty() => Err(binary.fault(0, "the document is empty")),
        Ok(decoded) if binary.is("BIN") || binary.has(1, "B64") => Ok(decoded),
        Err(_) if binary.has(1, "B64") => Err(binary.fault(3, "this is not base64")),
        _ => Ok(binary.data.clone()),
    }
}

impl Submission<'_, '_> {
    /// The 275 with what the request's PWK segments announce, if they announce anything.
    pub fn write_attachments(&self, control_number: u64) -> Result<Option<Written>, Error> {
        (!self.documents.is_empty())
            .then(|| self.write_275(&self.documents, false, control_number))
            .transpose()
    }

    /// The 275 for the Parameters of a `$submit-attachment` about this request. If `answer` asks
    /// for a document, the 275 is a solicited one and repeats the payer's control number.
    pub fn write_later_attachments(
        &self,
        parameters: Node<'_>,
        answer: Option<&Answer<'_>>,
        control_number: u64,
    ) -> Result<Written, Error> {
        let policy = self.context.settings.attachments;
        let wanted = answer.map(Answer::information_requests).unwrap_or_default();
        let own_number = self
            .case()
            .event
            .and_then(|event| event.own.get("TRN", 2))
            .or(self.review.header.get(3));
        let case_number = answer
            .and_then(Answer::administration_number)
            .or(own_number)
            .map(bare)
            .unwrap_or_default();
        let mut documents = Vec::new();
        for attachment in parameters.parameters("Attachment") {
            let code = attachment.parameter("Code").and_then(|code| code.choice("value")?.code());
            let is_for = |kind: &Wanted| matches!(kind, Wanted::Document(own) | Wanted::Report(own) if Some(own.as_str()) == code);
            let request = wanted.iter().find(|request| is_for(&request.wanted)).or(wanted.first());
            let number = request
                .and_then(|request| request.control_number.as_deref())
                .map_or(case_number, bare);
            let content =
                attachment.parameter("Content").and_then(|content| content.get("resource"));
            let files = content.into_iter().flat_map(|own| Document::all_in(own, None, number));
            let loinc = attachment
                .parameter("Code")
                .and_then(|code| code.choice("value")?.code_in(system::LOINC));
            documents.extend(
                files.map(|file| Document {
                    loinc: loinc.map(str::to_owned).or(file.loinc),
                    ..file
                }),
            );
        }
        if documents.is_empty() || policy == AttachmentPolicy::None {
            return Err(Error::new(
                ErrorKind::Unmappable,
                "there is no document to send, or the payer is set to take no 275",
            ));
        }
        if policy != AttachmentPolicy::Documents {
            documents.push(Document::of_resource(parameters, case_number.to_owned()));
        }
        self.write_275(&documents, !wanted.is_empty(), control_number)
    }

    fn write_275(
        &self,
        documents: &[Document],
        is_solicited: bool,
        control_number: u64,
    ) -> Result<Written, Error> {
        let guide = self.context.settings.attachment_guide;
        let envelope = self.context.envelope(self.ends.clone(), control_number);
        let today = envelope.time.strftime("%Y%m%d").to_string();
        let mut segments = vec![
            segment!("BGN", 1 => if is_solicited { "11" } else { "02" }, 2 => self.context.id.simple().to_string(),
            3 => &today, 4 => envelope.time.strftime("%H%M").to_string()),
        ];
        segments.extend(self.attachment_parties(guide));
        for (number, document) in (1usize..).zip(documents) {
            segments.push(segment!("LX", 1 => number));
            segments.push(segment!("TRN", 1 => if is_solicited { "2" } else { "1" }, 2 => &document.control_number));
            let loinc = document.loinc.as_deref().filter(|code| *code != codes::QUESTIONNAIRE);
            segments.extend(loinc.map(|code| segment!("STC", 1 => ["R4", code, "", "LOI"])));
            segments.extend([
                segment!("DTP", 1 => "368", 2 => "D8", 3 => &today),
                segment!("CAT", 1 => "AE", 2 => document.format),
            ]);
            let data = BASE64_STANDARD.encode(&document.content).into_bytes();
            let (kind, mut binary) = match guide {
                AttachmentGuide::X316 => (
                    segment!("OOI", 1 => "1", 2 => "47", 3 => "ATTACHMENT"),
                    segment!("BDS", 1 => "B64", 2 => data.len()),
                ),
                AttachmentGuide::X211 => {
                    (segment!("EFI", 1 => "05"), segment!("BIN", 1 => data.len()))
                }
            };
            binary.data = data;
            segments.extend([kind, binary]);
        }
        envelope.wrap(self.context.settings.guide_of_275(), &segments)
    }

    /// Sender, receiver and patient, named as in the 278, and the 278's trace number.
    fn attachment_parties(&self, guide: AttachmentGuide) -> Vec<Segment> {
        let case = self.case();
        let name =
            |level: Option<&Level>| level.and_then(|level| level.name()?.find("NM1").cloned());
        let renamed = |role: &str, named: &Segment, identified: &Segment| {
            (2..=9).fold(segment!("NM1", 1 => role), |name, at| {
                name.with(at, if at < 8 { named.get(at) } else { identified.get(at) })
            })
        };
        let party = |level, [newer, older]: [&str; 2]| {
            name(level).map(|name| match guide {
                AttachmentGuide::X316 => {
                    renamed(newer, &name, &name).with(10, "67").with(11, name.get(1))
                }
                AttachmentGuide::X211 => renamed(older, &name, &name),
            })
        };
        let patient = name(case.patient())
            .zip(name(case.subscriber))
            .map(|(patient, holder)| renamed(patient.get(1).unwrap_or("IL"), &patient, &holder));
        let trace = case
            .event
            .and_then(|event| event.own.get("TRN", 2))
            .map(|number| segment!("REF", 1 => "2I", 2 => number));
        [party(case.requester, ["ACV", "1P"]), party(case.payer, ["40", "PR"]), patient, trace]
            .into_iter()
            .flatten()
            .collect()
    }
}
