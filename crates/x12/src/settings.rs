//! What differs from payer to payer, and what public sources leave open.

use jiff::Timestamp;
use pasgate_model::PasVersion;
use serde::Deserialize;
use uuid::Uuid;

use crate::Delimiters;
use crate::syntax::{Envelope, Guide, Party};

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// ISA05 and ISA06.
    pub sender_qualifier: Option<String>,
    pub sender_id: Option<String>,
    /// ISA07 and ISA08.
    pub receiver_qualifier: Option<String>,
    pub receiver_id: Option<String>,
    /// GS02 and GS03.
    pub application_sender: Option<String>,
    pub application_receiver: Option<String>,
    /// ISA15 is `T`.
    pub test: bool,
    pub delimiters: Delimiters,
    /// NM109 of loop 2010A, in place of the insurer's identifier.
    pub payer_id: Option<String>,
    /// TRN03 for an identifier that names no assigner.
    pub trace_assigner: Option<String>,
    /// UM09.
    pub release_of_information: Option<String>,
    /// NM101 for a care team member without a role.
    pub provider_role: Option<String>,
    /// `Coverage.subscriberId` is the member id, before any identifier.
    pub prefer_subscriber_id: bool,
    /// SV102, SV203 and SV302 are price times quantity, not the unit price.
    pub total_amounts: bool,
    /// A first diagnosis without a type is the principal one.
    pub first_diagnosis_is_principal: bool,
    /// Optional segments that the payer does not take.
    pub omit: Vec<String>,
    /// An answer may carry another member id if trace number, name and birth date are the request's.
    pub accept_corrected_member_id: bool,
    pub attachment_guide: AttachmentGuide,
    /// ISA12 of a 006020X316 attachment is 00602. Readers of 5010 envelopes refuse that.
    pub attachment_envelope_6020: bool,
    pub attachments: AttachmentPolicy,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum AttachmentGuide {
    #[default]
    #[serde(rename = "006020X316")]
    X316,
    #[serde(rename = "005010X211")]
    X211,
}

/// What travels in 275s.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum AttachmentPolicy {
    /// The documents, and the whole Bundle or Parameters besides, as PAS demands.
    #[default]
    All,
    Documents,
    None,
}

const OPTIONAL_SEGMENTS: [&str; 11] =
    ["CL1", "CR6", "CRC", "DMG", "HSD", "INS", "MSG", "N3", "N4", "PER", "PRV"];

impl Settings {
    /// Finds at start-up what would otherwise fail each request. The error names the key.
    pub fn check(&self) -> Result<(), String> {
        let identifiers = [
            ("sender_qualifier", &self.sender_qualifier, 2..=2),
            ("sender_id", &self.sender_id, 2..=15),
            ("receiver_qualifier", &self.receiver_qualifier, 2..=2),
            ("receiver_id", &self.receiver_id, 2..=15),
            ("application_sender", &self.application_sender, 2..=15),
            ("application_receiver", &self.application_receiver, 2..=15),
            ("payer_id", &self.payer_id, 2..=80),
            ("trace_assigner", &self.trace_assigner, 10..=10),
            ("release_of_information", &self.release_of_information, 1..=1),
            ("provider_role", &self.provider_role, 2..=3),
        ];
        for (key, value, lengths) in identifiers {
            let Some(value) = value else { continue };

            if !lengths.contains(&value.trim().len()) || !self.delimiters.can_spell(value) {
                let (least, most) = lengths.into_inner();
                let count =
                    if least == most { most.to_string() } else { format!("{least} to {most}") };
                return Err(format!(
                    "{key} needs {count} ASCII characters, none of them a separator"
                ));
            }
        }
        match self.omit.iter().find(|id| !OPTIONAL_SEGMENTS.contains(&id.as_str())) {
            Some(id) => {
                Err(format!("omit cannot hold {id}; it takes {}", OPTIONAL_SEGMENTS.join(", ")))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn guide_of_275(&self) -> Guide {
        match self.attachment_guide {
            AttachmentGuide::X316 if self.attachment_envelope_6020 => {
                Guide::ATTACHMENT_6020.in_envelope("00602")
            }
            AttachmentGuide::X316 => Guide::ATTACHMENT_6020,
            AttachmentGuide::X211 => Guide::ATTACHMENT_5010,
        }
    }

    pub(crate) fn assigner(&self) -> &str {
        // A first character of 9 marks an id that its owner chose.
        self.trace_assigner.as_deref().unwrap_or("9PASGATE00")
    }
}

/// What a translation needs besides its input.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Context<'a> {
    pub settings: &'a Settings,
    /// The version of the FHIR that is written.
    pub version: PasVersion,
    pub now: Timestamp,
    /// The id of the Bundle that is written. The ids of its entries follow from it.
    pub id: Uuid,
}

impl<'a> Context<'a> {
    pub fn new(settings: &'a Settings, version: PasVersion, now: Timestamp, id: Uuid) -> Self {
        Self { settings, version, now, id }
    }

    /// The context of the `number`th Bundle of several.
    pub(crate) fn nth(self, number: usize) -> Self {
        // Between the bits that entries use and those that mark a UUID's variant.
        const SERIAL: u128 = (1 << 62) - (1 << 24);
        Self {
            id: Uuid::from_u128(
                self.id.as_u128() & !SERIAL
                    | self.id.as_u128().wrapping_add((number as u128) << 24) & SERIAL,
            ),
            ..self
        }
    }

    /// Whether the extensions that PAS 2.2.1 added for X12's sake may be written.
    pub(crate) fn has_newer_extensions(self) -> bool {
        self.version.dialect().has_transmission_identifiers
    }

    pub(crate) fn clock(self) -> jiff::civil::DateTime {
        jiff::tz::Offset::UTC.to_datetime(self.now)
    }

    pub(crate) fn envelope(
        self,
        (sender, receiver): (Party, Party),
        control_number: u64,
    ) -> Envelope {
        let Settings { test, delimiters, .. } = *self.settings;
        Envelope { sender, receiver, control_number, time: self.clock(), is_test: test, delimiters }
    }
}
