//! CAQH CORE real-time envelopes, which carry an interchange over HTTP.

mod mime;
mod soap;
#[cfg(test)]
mod tests;

use jiff::Timestamp;
use pasgate_model::Secret;
use serde::Deserialize;

use crate::syntax::Guide;
use crate::{Error, ErrorKind, Written};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Framing {
    /// Rule 2.2.0 over SOAP 1.2.
    #[default]
    Soap,
    /// Rule 2.2.0 over `multipart/form-data`.
    Mime,
    /// Rule C4.0.0: SOAP 1.2 with the payload as an MTOM part.
    SoapC4,
}

impl Framing {
    fn rule_version(self) -> &'static str {
        match self {
            Self::Soap | Self::Mime => "2.2.0",
            Self::SoapC4 => "C4.0.0",
        }
    }
}

/// A request or a response.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Message {
    pub framing: Framing,
    pub payload_type: String,
    pub payload_id: String,
    pub sender_id: String,
    pub receiver_id: String,
    pub payload: Vec<u8>,
    pub username: Option<String>,
    pub password: Option<Secret>,
    /// Only a response has one. A SOAP fault is read as the code `Fault`.
    pub error_code: Option<String>,
    pub error_message: String,
    processing_mode: String,
    timestamp: String,
    rule_version: String,
}

/// The body of an HTTP message.
#[non_exhaustive]
pub struct Body {
    pub content_type: String,
    pub bytes: Vec<u8>,
}

const SUCCESS: &str = "Success";
const REAL_TIME: &str = "RealTime";

impl Message {
    pub fn request(
        framing: Framing,
        sender_id: &str,
        receiver_id: &str,
        interchange: &Written,
        now: Timestamp,
    ) -> Self {
        Self {
            framing,
            payload_type: payload_type(interchange.guide, "Request"),
            payload_id: uuid::Uuid::new_v4().to_string(),
            sender_id: sender_id.to_owned(),
            receiver_id: receiver_id.to_owned(),
            payload: interchange.text.clone().into_bytes(),
            processing_mode: REAL_TIME.into(),
            timestamp: format!("{now:.0}"),
            rule_version: framing.rule_version().into(),
            ..Self::default()
        }
    }

    /// The response that carries an interchange.
    pub fn reply(&self, interchange: &Written, now: Timestamp) -> Self {
        Self {
            payload_type: payload_type(interchange.guide, "Response"),
            payload: interchange.text.clone().into_bytes(),
            ..self.refuse(SUCCESS, "None", now)
        }
    }

    /// The response that carries an error such as `UnAuthorized` or `PayloadIllegal`.
    pub fn refuse(&self, code: &str, message: &str, now: Timestamp) -> Self {
        Self {
            framing: self.framing,
            payload_type: "CoreEnvelopeError".into(),
            payload_id: self.payload_id.clone(),
            sender_id: self.receiver_id.clone(),
            receiver_id: self.sender_id.clone(),
            error_code: Some(code.to_owned()),
            error_message: message.to_owned(),
            processing_mode: REAL_TIME.into(),
            timestamp: format!("{now:.0}"),
            rule_version: self.framing.rule_version().into(),
            ..Self::default()
        }
    }

    /// The error code of a response that reports one.
    pub fn failure(&self) -> Option<&str> {
        self.error_code
            .as_deref()
            .filter(|code| !code.is_empty() && !code.eq_ignore_ascii_case(SUCCESS))
    }

    /// The error code and message that a request's fields earn, if any.
    pub fn defect(&self) -> Option<(String, String)> {
        let fields = self.fields();
        let missing = fields.iter().find(|(_, value)| value.is_empty()).map(|(name, _)| *name);
        if let Some(name) = missing.or(self.payload.is_empty().then_some("Payload")) {
            return Some((format!("{name}Required"), format!("{name} is missing")));
        }
        let version = self.framing.rule_version();
        if self.rule_version.trim_start_matches(['v', 'V']) != version {
            return Some(("VersionMismatch".into(), format!("CORERuleVersion must be {version}")));
        }
        let is_batch = self.processing_mode != REAL_TIME;
        is_batch.then(|| {
            ("ProcessingModeIllegal".into(), format!("ProcessingMode must be {REAL_TIME}"))
        })
    }

    pub fn read(content_type: &str, body: &[u8]) -> Result<Self, Error> {
        let mut message = Self::default();
        if !content_type.trim_start().to_ascii_lowercase().starts_with("multipart/") {
            soap::read(body, &[], &mut message)?;
            return Ok(message);
        }
        let parts = mime::parts(content_type, body)?;
        let is_field = |name: &str| {
            ["PayloadType", "Payload", "ErrorCode"].iter().any(|own| own.eq_ignore_ascii_case(name))
        };
        let is_mtom = content_type.to_ascii_lowercase().contains("application/xop+xml");
        if !is_mtom && parts.iter().any(|part| is_field(&part.name)) {
            message.framing = Framing::Mime;
            parts.iter().for_each(|part| message.set(&part.name, &part.content));
        } else {
            let start = mime::parameter(content_type, "start");
            let root =
                parts.iter().find(|part| start.is_some_and(|id| part.has_id(id))).or(parts.first());
            soap::read(
                &root.ok_or_else(|| unreadable("it has no parts"))?.content,
                &parts,
                &mut message,
            )?;
        }
        Ok(message)
    }

    pub fn write(&self) -> Result<Body, Error> {
        match self.framing {
            Framing::Soap | Framing::SoapC4 => soap::write(self),
            Framing::Mime => Ok(mime::write(self)),
        }
    }

    /// The fields that come before the payload, in the schema's order.
    fn fields(&self) -> [(&'static str, &str); 7] {
        [
            ("PayloadType", &self.payload_type),
            ("ProcessingMode", &self.processing_mode),
            ("PayloadID", &self.payload_id),
            ("TimeStamp", &self.timestamp),
            ("SenderID", &self.sender_id),
            ("ReceiverID", &self.receiver_id),
            ("CORERuleVersion", &self.rule_version),
        ]
    }

    fn error_fields(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.error_code
            .iter()
            .flat_map(|code| [("ErrorCode", code.as_str()), ("ErrorMessage", &self.error_message)])
    }

    fn set(&mut self, name: &str, value: &[u8]) {
        let text = || String::from_utf8_lossy(value).trim().to_owned();
        match name.to_ascii_lowercase().as_str() {
            "payloadtype" => self.payload_type = text(),
            "processingmode" => self.processing_mode = text(),
            "payloadid" => self.payload_id = text(),
            "timestamp" => self.timestamp = text(),
            "senderid" => self.sender_id = text(),
            "receiverid" => self.receiver_id = text(),
            "coreruleversion" => self.rule_version = text(),
            "payload" => self.payload = value.to_vec(),
            "username" => self.username = Some(text()),
            "password" => self.password = Some(Secret::new(text())),
            "errorcode" => self.error_code = Some(text()),
            "errormessage" => self.error_message = text(),
            _ => {}
        }
    }
}

fn payload_type(guide: Option<Guide>, direction: &str) -> String {
    match guide {
        // CORE spells the version of TA1 with five digits.
        None => "X12_TA1_Response_00501X231A1".into(),
        Some(Guide::REVIEW) => format!("X12_278_{direction}_005010X217E1_2"),
        Some(guide) => format!("X12_{}_{direction}_{}", guide.set, guide.id),
    }
}

fn unreadable(reason: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Syntax, format!("the body is not a CAQH CORE envelope: {reason}"))
}
