//! Rules of the data types that their definitions state only in prose.

use std::io::{self, Read};

use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::read::DecoderReader;
use base64::{Engine, alphabet};
use foldhash::HashSet;
use openssl::sha::Sha1;
use pasgate_model::Node;

use super::{Trail, Walker};
use crate::findings::{ATTACHMENT, CODE, FORMAT, Fault, NARRATIVE, Quoted, one_of};
use crate::primitive::{base64_size, is_absolute};
use crate::shape::Special;
use crate::{terminology, xhtml};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

impl<'a> Walker<'a> {
    #[inline]
    pub(super) fn datatype(&mut self, trail: &Trail<'_, 'a>, special: Special, present: u64) {
        let node = trail.item.node;
        match special {
            Special::Attachment => self.attachment(node),
            Special::Coding | Special::Quantity => self.coding(node, trail.name == "coding"),
            Special::Meta => self.security_labels(node),
            Special::Extension => self.extension_content(node, present),
            Special::Identifier => self.identifier(node),
            Special::Reference => self.reference(node),
            Special::CodeableConcept | Special::None => {}
        }
    }

    fn extension_content(&mut self, node: Node<'a>, present: u64) {
        // The elements of Extension are id, extension, url and value[x].
        let advice = match (present & 1 << 1 != 0, present & 1 << 3 != 0) {
            (true, true) => "an extension has a value or nested extensions, not both: remove one",
            (false, false) => "an extension needs a value or nested extensions: add one",
            _ => return,
        };
        self.out.error(node, Fault::invariant("ext-1"), format_args!("{advice}"));
    }

    fn coding(&mut self, node: Node<'a>, is_in_concept: bool) {
        let Some((at, system)) = node.get("system").and_then(|at| Some((at, at.as_str()?))) else {
            return;
        };
        let catalog = self.run.catalog;
        let code = node.get("code").and_then(|at| Some((at, at.as_str()?)));
        let code = code.filter(|(_, code)| !code.is_empty());
        let known = catalog.code_system(system);
        if let Some((at, code)) = code
            && terminology::is_defined(known, system, code) == Some(false)
        {
            let advice = known.map_or("check its spelling".into(), |known| {
                format!("use {}", one_of(&known.codes))
            });
            return self.out.error(
                at,
                CODE,
                format_args!("{system} has no code {}: {advice}", Quoted(code)),
            );
        }
        if is_in_concept
            && code.is_none()
            && known.is_some_and(|known| known.is_complete)
            && node.get("_code").is_none()
        {
            return self.out.defect(
                node,
                CODE,
                format_args!("a coding of {system} needs a code: add one"),
            );
        }
        let fault = match known {
            Some(known) if known.is_supplement => {
                "names a supplement: use the code system that it supplements"
            }
            Some(_) => return,
            // HL7's validator lets this pass inside a CodeableConcept.
            None if is_in_concept && !is_absolute(system) => {
                return self.out.warning(
                    at,
                    CODE,
                    format_args!(
                        "the system {} is not absolute: use the full URL of the code system",
                        Quoted(system)
                    ),
                );
            }
            None if !is_absolute(system) => "is not absolute: use the full URL of the code system",
            // PAS itself uses the URLs of X12's value sets as systems, but those are not at hand.
            None if catalog.value_sets.latest(system).is_some() => {
                "names a value set: use the URL of the code system"
            }
            None if is_guide_page(system) => {
                "is a page of a specification: use the URL of the code system"
            }
            None => return,
        };
        self.out.error(at, CODE, format_args!("the system {} {fault}", Quoted(system)));
    }

    fn security_labels(&mut self, meta: Node<'a>) {
        let mut seen = HashSet::default();
        for label in meta
            .list("security")
            .filter(|label| !seen.insert((label.str("system"), label.str("code"))))
        {
            self.out.error(
                label,
                CODE,
                format_args!("this security label is there already: remove it"),
            );
        }
    }

    fn identifier(&mut self, node: Node<'a>) {
        let Some((at, system)) = node.get("system").and_then(|at| Some((at, at.as_str()?))) else {
            return;
        };
        if !is_absolute(system) {
            self.out.error(
                at,
                FORMAT,
                format_args!("the system {} is not absolute: use a URL or a URN", Quoted(system)),
            );
        } else if system == "urn:ietf:rfc:3986"
            && node.str("value").is_some_and(|value| !is_absolute(value))
        {
            self.out.error(
                node,
                FORMAT,
                format_args!(
                    "with the system {system} the value must be a full URI, as urn:uuid:…"
                ),
            );
        } else if system == "https://tools.ietf.org/html/rfc4122" {
            self.out.error(
                at,
                FORMAT,
                format_args!("a UUID takes the system urn:ietf:rfc:3986 and the prefix urn:uuid:"),
            );
        }
    }

    fn attachment(&mut self, node: Node<'a>) {
        let (size, hash) = (node.get("size"), node.get("hash"));
        let data = node.str("data").filter(|_| size.is_some() || hash.is_some());
        let Some((data, bytes)) = data.and_then(|data| Some((data, base64_size(data)?))) else {
            return;
        };
        if let Some(size) =
            size.filter(|size| size.as_u32().is_some_and(|size| size as usize != bytes))
        {
            self.out.error(
                size,
                ATTACHMENT,
                format_args!("the data has {bytes} bytes, not {}: correct the size", size.raw()),
            );
        }
        let Some((hash, stated)) = hash.and_then(|hash| Some((hash, hash.as_str()?.trim()))) else {
            return;
        };
        let Ok(digest) = sha1_of_base64(data) else { return };
        let (actual, in_hex) =
            (BASE64.encode(digest), digest.map(|byte| format!("{byte:02x}")).concat());
        let message =
            format_args!("the hash must be the SHA-1 of the data in base64, which is {actual}");
        if stated.eq_ignore_ascii_case(&in_hex) {
            self.out.defect(hash, ATTACHMENT, message);
        } else if stated != actual {
            self.out.error(hash, ATTACHMENT, message);
        }
    }

    pub(super) fn narrative(&mut self, node: Node<'a>, text: &'a str) {
        match xhtml::check(text) {
            Err(fault) => {
                self.out.error(node, NARRATIVE, format_args!("the narrative is not valid: {fault}"))
            }
            Ok(images) => {
                let container = &self.run.scopes[self.run.container(self.scope)];
                let is_held =
                    |id: &str| container.held.as_ref().is_some_and(|held| held.contains_key(id));
                if let Some(id) =
                    images.iter().find(|id| !is_held(id)).filter(|_| container.entry.is_none())
                {
                    self.out.error(
                        node,
                        NARRATIVE,
                        format_args!(
                            "the image {} is not among the contained resources",
                            Quoted(id)
                        ),
                    );
                }
            }
        }
    }
}

fn is_guide_page(system: &str) -> bool {
    system.starts_with("http://build.fhir.org/")
        || (system.ends_with(".html") && system.contains("hl7.org/fhir"))
}

/// Decodes piece by piece, so that a large attachment is never copied.
fn sha1_of_base64(data: &str) -> io::Result<[u8; 20]> {
    let mut decoder = DecoderReader::new(WithoutSpace(data.as_bytes()), &BASE64);
    let (mut hasher, mut buffer) = (Sha1::new(), [0; 3072]);
    loop {
        match decoder.read(&mut buffer)? {
            0 => return Ok(hasher.finish()),
            length => hasher.update(&buffer[..length]),
        }
    }
}

struct WithoutSpace<'t>(&'t [u8]);

impl Read for WithoutSpace<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0 = self.0.trim_ascii_start();
        let run =
            self.0.iter().take(buffer.len()).take_while(|byte| !byte.is_ascii_whitespace()).count();
        self.0.read(&mut buffer[..run])
    }
}
