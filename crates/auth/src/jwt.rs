//! The two kinds of JWT pasgate accepts: a client's assertion and an outside issuer's token.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::{SignedDuration, Timestamp};
use pasgate_model::{Document, Kind, Node};

use crate::{ALGORITHMS, KeySet, Scopes};

/// How far another machine's clock may differ from ours.
const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_secs(60);
/// SMART's limit. It also bounds how long a `jti` is kept.
const MAX_ASSERTION_LIFETIME: SignedDuration = SignedDuration::from_mins(5);
const MAX_LENGTH: usize = 32 * 1024;
/// Where issuers name the client: RFC 9068, then OpenID Connect, then vendors' spellings.
const CLIENT_CLAIMS: [&str; 5] = ["client_id", "azp", "appid", "cid", "sub"];
const SCOPE_CLAIMS: [&str; 3] = ["scope", "scp", "roles"];

/// The texts repeat nothing from the token.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JwtError {
    #[error("not a signed JWT in compact form")]
    Malformed,
    #[error("alg must be one of {}", ALGORITHMS.join(", "))]
    Algorithm,
    #[error("the header names critical extensions, and none is supported")]
    Critical,
    #[error("no registered key fits kid and alg")]
    UnknownKey,
    #[error("the signature does not verify")]
    Signature,
    #[error("the claim {0} is missing or of the wrong type")]
    Missing(&'static str),
    #[error("iss and sub must both be the client id")]
    Subject,
    #[error("iss is not the expected issuer")]
    Issuer,
    #[error("aud does not name this server")]
    Audience,
    #[error("exp has passed")]
    Expired,
    #[error("nbf lies in the future")]
    NotYetValid,
    #[error("exp must be at most five minutes ahead, in seconds since 1970")]
    LivesTooLong,
}

/// A JWT that was read but not yet verified.
pub struct Jwt<'a> {
    header: Document,
    claims: Document,
    signed: &'a str,
    signature: Vec<u8>,
}

/// A valid client assertion, unless its `jti` was seen before.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assertion {
    pub jti: String,
    /// From then on the assertion is refused as expired.
    pub remember_until: Timestamp,
}

/// What a valid token of an outside issuer says.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutsideGrant {
    pub client_id: String,
    pub scopes: Scopes,
    pub valid_until: Timestamp,
}

impl<'a> Jwt<'a> {
    pub fn parse(text: &'a str) -> Result<Self, JwtError> {
        let jwt = Self::split(text).ok_or(JwtError::Malformed)?;
        if !ALGORITHMS.contains(&jwt.algorithm()) {
            return Err(JwtError::Algorithm);
        }
        if jwt.header.root().get("crit").is_some() {
            return Err(JwtError::Critical);
        }
        Ok(jwt)
    }

    fn split(text: &'a str) -> Option<Self> {
        let (signed, signature) = text.rsplit_once('.').filter(|_| text.len() <= MAX_LENGTH)?;
        let (header, claims) = signed.split_once('.')?;
        let decode = |part: &str| URL_SAFE_NO_PAD.decode(part.trim_end_matches('=')).ok();
        let object = |part| {
            let document = Document::parse(decode(part)?).ok()?;
            (document.root().kind() == Kind::Object).then_some(document)
        };
        let signature = decode(signature)?;
        Some(Self { header: object(header)?, claims: object(claims)?, signed, signature })
    }

    /// Unverified: good only for choosing the keys to verify with.
    pub fn claimed_issuer(&self) -> Result<&str, JwtError> {
        self.text("iss")
    }

    /// Checks a `private_key_jwt` assertion of the client that [`Self::claimed_issuer`] names.
    pub fn verify_assertion(
        &self,
        keys: &KeySet,
        token_url: &str,
        now: Timestamp,
    ) -> Result<Assertion, JwtError> {
        let remember_until = self.verify(keys, token_url, now)?;
        if self.text("sub")? != self.text("iss")? {
            return Err(JwtError::Subject);
        }
        if remember_until.duration_since(now) > MAX_ASSERTION_LIFETIME + 2 * CLOCK_TOLERANCE {
            return Err(JwtError::LivesTooLong);
        }
        Ok(Assertion { jti: self.text("jti")?.to_owned(), remember_until })
    }

    pub fn verify_access_token(
        &self,
        keys: &KeySet,
        issuer: &str,
        audience: &str,
        now: Timestamp,
    ) -> Result<OutsideGrant, JwtError> {
        let valid_until = self.verify(keys, audience, now)?;
        if self.text("iss")? != issuer {
            return Err(JwtError::Issuer);
        }
        let client_id = CLIENT_CLAIMS.into_iter().find_map(|name| self.text(name).ok());
        let client_id = client_id.ok_or(JwtError::Missing("client_id"))?.to_owned();
        let scopes = SCOPE_CLAIMS.into_iter().flat_map(|name| self.claims.root().list(name));
        let scopes = scopes.filter_map(Node::as_str).collect::<Vec<_>>().join(" ");
        Ok(OutsideGrant { client_id, scopes: Scopes::known(&scopes), valid_until })
    }

    /// Returns the moment from which the JWT counts as expired.
    fn verify(&self, keys: &KeySet, audience: &str, now: Timestamp) -> Result<Timestamp, JwtError> {
        let key_id = self.header.root().str("kid");
        keys.verify(self.algorithm(), key_id, self.signed.as_bytes(), &self.signature)?;
        if !self.claims.root().list("aud").any(|each| each.as_str() == Some(audience)) {
            return Err(JwtError::Audience);
        }
        if self.time("nbf")?.is_some_and(|start| start.duration_since(now) > CLOCK_TOLERANCE) {
            return Err(JwtError::NotYetValid);
        }
        let expires = self.time("exp")?.ok_or(JwtError::Missing("exp"))?;
        let end = expires.checked_add(CLOCK_TOLERANCE).unwrap_or(Timestamp::MAX);
        if now < end { Ok(end) } else { Err(JwtError::Expired) }
    }

    fn algorithm(&self) -> &str {
        self.header.root().str("alg").unwrap_or_default()
    }

    fn text(&self, name: &'static str) -> Result<&str, JwtError> {
        self.claims.root().str(name).filter(|text| !text.is_empty()).ok_or(JwtError::Missing(name))
    }

    fn time(&self, name: &'static str) -> Result<Option<Timestamp>, JwtError> {
        let Some(claim) = self.claims.root().get(name) else { return Ok(None) };
        let seconds = claim.as_f64().ok_or(JwtError::Missing(name))?.max(0.0);
        Ok(Some(Timestamp::from_second(seconds as i64).unwrap_or(Timestamp::MAX)))
    }
}

#[cfg(test)]
mod tests;
