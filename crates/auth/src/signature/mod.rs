//! CDex digital signatures: a detached JWS over the RFC 8785 form of a Bundle, a
//! QuestionnaireResponse or one of its items.

mod detached;
mod trust;

use jiff::Timestamp;
use pasgate_model::Node;
use pasgate_model::json::{NumberForm, write_canonical};
pub use trust::{NoCertificate, TrustAnchors};

use self::detached::Detached;

const EXTENSION: &str = "http://hl7.org/fhir/StructureDefinition/questionnaireresponse-signature";
/// Each signature costs a pass over what it signs, and signed parts can nest.
const MAX_SIGNATURES: usize = 64;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the signature at {path} {fault}")]
#[non_exhaustive]
pub struct SignatureError {
    /// FHIRPath from the resource that was passed in, such as `Bundle.signature`.
    pub path: String,
    pub fault: Fault,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    #[error("is not a base64-encoded JWS")]
    Malformed,
    #[error("has no readable certificate in its x5c header")]
    NoCertificate,
    #[error("names an algorithm that is not supported or does not fit its certificate's key")]
    Algorithm,
    #[error(
        "does not match the content: it was changed after signing, or not canonicalized by RFC 8785"
    )]
    Mismatch,
    #[error("was made with a certificate that is not trusted: {0}")]
    Untrusted(String),
    #[error("is one more than the {MAX_SIGNATURES} that a resource may carry")]
    TooMany,
}

/// Verifies every digital signature in `resource` and in the resources inside it, and returns
/// how many there are. Electronic signatures, such as images, are not counted.
///
/// Without `anchors` this shows that the content is unchanged, not who signed it.
pub fn verify(
    resource: Node<'_>,
    anchors: Option<&TrustAnchors>,
    now: Timestamp,
) -> Result<usize, SignatureError> {
    let mut verified = 0;
    for signed in std::iter::once(resource).chain(resource.descendants()) {
        for signature in signatures_on(signed) {
            let error = |fault| SignatureError { path: path_to(signature, resource), fault };
            let parts = Detached::read_all(signature).map_err(error)?;
            if parts.is_empty() {
                continue;
            }
            verified += 1;
            if verified > MAX_SIGNATURES {
                return Err(error(Fault::TooMany));
            }
            verify_parts(&parts, &signed_bytes(signed), anchors, now).map_err(error)?;
        }
    }
    Ok(verified)
}

fn signatures_on(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    let of_bundle = node.get("signature").filter(|_| node.is_resource("Bundle"));
    let extensions = node.extensions(EXTENSION);
    of_bundle.into_iter().chain(extensions.filter_map(|extension| extension.get("valueSignature")))
}

/// A signer may sign once for each trust community: all must match, and one must be trusted.
fn verify_parts(
    parts: &[Detached],
    content: &[u8],
    anchors: Option<&TrustAnchors>,
    now: Timestamp,
) -> Result<(), Fault> {
    parts.iter().try_for_each(|part| part.verify(content))?;
    let Some(anchors) = anchors else { return Ok(()) };
    let verdicts = parts.iter().map(|part| anchors.check(&part.signer, &part.issuers, now));
    verdicts.reduce(Result::or).unwrap_or(Ok(())).map_err(Fault::Untrusted)
}

fn signed_bytes(signed: Node<'_>) -> Vec<u8> {
    let members: &[&str] = match signed.resource_type() {
        Some("Bundle") => &["id", "meta", "signature"],
        Some(_) => &["id", "meta"],
        None => &["id"],
    };
    let extensions = signed.get("extension");
    let is_signature = |extension: Node<'_>| extension.str("url") == Some(EXTENSION);
    // FHIR JSON has no empty arrays, so a list of nothing but signatures goes as a whole.
    let emptied = extensions.filter(|list| list.items().all(is_signature));
    let omitted = members.iter().filter_map(|name| signed.get(name)).chain(emptied);
    let mut omitted: Vec<_> =
        omitted.chain(signed.extensions(EXTENSION)).map(Node::index).collect();
    omitted.sort_unstable();
    let mut bytes = Vec::with_capacity(signed.raw().len());
    let omit = |node: Node<'_>| omitted.binary_search(&node.index()).is_ok();
    write_canonical(signed, NumberForm::Rfc8785, &omit, &mut bytes);
    bytes
}

fn path_to(target: Node<'_>, resource: Node<'_>) -> String {
    let mut path = resource.resource_type().unwrap_or("Resource").to_owned();
    let mut node = resource;
    while let Some((position, child)) =
        node.children().enumerate().find(|(_, c)| c.contains(target))
    {
        match child.key() {
            "" => path.push_str(&format!("[{position}]")),
            "valueSignature" => path.push_str(".value"),
            key => path.push_str(&format!(".{key}")),
        }
        node = child;
    }
    path
}

#[cfg(test)]
mod tests;
