//! The JWS inside `Signature.data`, in compact or in JSON serialization.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use openssl::x509::X509;
use pasgate_model::{Document, Node};

use super::Fault;
use crate::algorithm::{decode_base64, verifier};

const MAX_PARTS: usize = 4;
const MAX_CERTIFICATES: usize = 10;
/// The first characters of `{"` in base64url, and so of every compact JWS.
const COMPACT_START: &[u8] = b"ey";

pub(super) struct Detached {
    protected: String,
    algorithm: String,
    signature: Vec<u8>,
    pub(super) signer: X509,
    pub(super) issuers: Vec<X509>,
}

impl Detached {
    /// Empty for a Signature that neither claims to be a JWS nor looks like one.
    pub(super) fn read_all(signature: Node<'_>) -> Result<Vec<Self>, Fault> {
        let format = signature.str("sigFormat").unwrap_or_default().to_ascii_lowercase();
        let is_declared = format.starts_with("application/jose") || format == "application/jwt";
        let data = signature.str("data").unwrap_or_default();
        // Some signers leave out the second encoding. Base64 has no full stop.
        let jws = if data.contains('.') { Some(data.into()) } else { decode_base64(data) };
        let jws = jws.unwrap_or_default();
        match jws.trim_ascii() {
            json @ [b'{', ..] if is_declared || format.is_empty() => Self::from_json(json),
            text if is_declared || (text.starts_with(COMPACT_START) && text.contains(&b'.')) => {
                Ok(vec![Self::from_compact(text)?])
            }
            _ => Ok(Vec::new()),
        }
    }

    fn from_compact(text: &[u8]) -> Result<Self, Fault> {
        let text = str::from_utf8(text).map_err(|_| Fault::Malformed)?;
        // A payload that was left in is ignored: the signature must hold for the resource.
        match text.splitn(4, '.').collect::<Vec<_>>()[..] {
            [protected, _, signature] => Self::new(protected, None, signature),
            _ => Err(Fault::Malformed),
        }
    }

    fn from_json(json: &[u8]) -> Result<Vec<Self>, Fault> {
        let document = Document::parse(json.to_vec()).map_err(|_| Fault::Malformed)?;
        let parts = document.root().get("signatures").unwrap_or(document.root()).items();
        if !(1..=MAX_PARTS).contains(&parts.len()) {
            return Err(Fault::Malformed);
        }
        let read = |part: Node<'_>| {
            let texts = part.str("protected").zip(part.str("signature"));
            let (protected, signature) = texts.ok_or(Fault::Malformed)?;
            Self::new(protected, part.get("header"), signature)
        };
        parts.map(read).collect()
    }

    fn new(protected: &str, unprotected: Option<Node<'_>>, signature: &str) -> Result<Self, Fault> {
        let header = decode_base64(protected).and_then(|json| Document::parse(json).ok());
        let header = header.ok_or(Fault::Malformed)?;
        let x5c = header.root().get("x5c").or_else(|| unprotected?.get("x5c"));
        let mut chain = (x5c.ok_or(Fault::NoCertificate)?.items().take(MAX_CERTIFICATES))
            .map(|text| X509::from_der(&decode_base64(text.as_str()?)?).ok());
        Ok(Self {
            protected: protected.to_owned(),
            algorithm: header.root().str("alg").ok_or(Fault::Algorithm)?.to_owned(),
            signature: decode_base64(signature).ok_or(Fault::Malformed)?,
            signer: chain.next().flatten().ok_or(Fault::NoCertificate)?,
            issuers: chain.collect::<Option<_>>().ok_or(Fault::NoCertificate)?,
        })
    }

    pub(super) fn verify(&self, content: &[u8]) -> Result<(), Fault> {
        let key = self.signer.public_key().and_then(|key| key.public_key_to_der());
        let key = key.map_err(|_| Fault::NoCertificate)?;
        let verifier = verifier(&self.algorithm, &key).ok_or(Fault::Algorithm)?;
        let mut message = format!("{}.", self.protected);
        URL_SAFE_NO_PAD.encode_string(content, &mut message);
        verifier.verify(message.as_bytes(), &self.signature).map_err(|_| Fault::Mismatch)
    }
}
