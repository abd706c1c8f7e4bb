//! An S3 bucket as the file store, with requests signed by OpenSSL.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::client::{
    CryptoProvider, DigestAlgorithm, DigestContext, HmacContext, Signer, SigningAlgorithm,
};
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, RetryConfig};
use openssl::sha::Sha256;

use crate::error::{Result, StoreError};
use crate::hmac::Hmac;

/// How to reach and sign in to S3.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct S3Options {
    /// `us-east-1` if absent.
    pub region: Option<String>,
    /// For services other than AWS.
    pub endpoint: Option<String>,
    pub access_key_id: Option<String>,
    pub secret_access_key: Option<String>,
    pub session_token: Option<String>,
    /// Without a key, use the role of this machine, task or pod. Only this lets the store call a
    /// metadata service.
    pub use_role: bool,
}

impl std::fmt::Debug for S3Options {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("S3Options").field("region", &self.region).finish_non_exhaustive()
    }
}

/// `location` is what follows `s3://`.
pub(super) fn open(location: &str, options: S3Options) -> Result<Arc<dyn ObjectStore>> {
    let (bucket, prefix) = location.split_once('/').unwrap_or((location, ""));
    if bucket.is_empty() || !bucket.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
    {
        return Err(invalid("write s3://BUCKET or s3://BUCKET/PREFIX"));
    }
    let prefix = object_store::path::Path::parse(prefix).map_err(invalid)?;
    let mut builder = with_credentials(&options)?;
    if let Some(region) = options.region {
        if !region.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            return Err(invalid("the region is not a name like us-east-1"));
        }
        builder = builder.with_region(region);
    }
    if let Some(endpoint) = options.endpoint {
        let url = url::Url::parse(&endpoint).ok();
        let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| invalid("the endpoint is not an http or https URL"))?;
        builder = builder.with_allow_http(url.scheme() == "http").with_endpoint(url);
    }
    // An EHR is waiting, so a bucket that is down must show within seconds.
    let retry_timeout = Duration::from_secs(10);
    let bucket = builder
        .with_bucket_name(bucket)
        .with_crypto_provider(Arc::new(OpenSsl))
        .with_disable_bulk_delete(true)
        .with_retry(RetryConfig { max_retries: 3, retry_timeout, ..RetryConfig::default() });
    Ok(Arc::new(PrefixStore::new(bucket.build().map_err(invalid)?, prefix)))
}

/// Left without credentials, the builder would turn to the instance metadata service.
fn with_credentials(options: &S3Options) -> Result<AmazonS3Builder> {
    let mut in_headers = options.access_key_id.iter().chain(&options.session_token);
    if in_headers.any(|text| !text.chars().all(|c| c.is_ascii_graphic())) {
        return Err(invalid(
            "the access key id or the session token holds a space or a line break",
        ));
    }
    match (&options.access_key_id, &options.secret_access_key) {
        (Some(id), Some(secret)) => {
            let builder =
                AmazonS3Builder::new().with_access_key_id(id).with_secret_access_key(secret);
            Ok(options.session_token.iter().fold(builder, AmazonS3Builder::with_token))
        }
        (None, None) if options.use_role => Ok(AmazonS3Builder::from_env()),
        _ => Err(invalid("give both access_key_id and secret_access_key, or set use_role")),
    }
}

fn invalid(cause: impl std::fmt::Display) -> StoreError {
    StoreError::Invalid(format!("the S3 file store is not usable: {cause}"))
}

#[derive(Debug)]
struct OpenSsl;

impl CryptoProvider for OpenSsl {
    fn digest(&self, algorithm: DigestAlgorithm) -> object_store::Result<Box<dyn DigestContext>> {
        require_sha256(algorithm)?;
        Ok(Box::new(Running(Sha256::new(), [0; 32])))
    }

    fn hmac(
        &self,
        algorithm: DigestAlgorithm,
        secret: &[u8],
    ) -> object_store::Result<Box<dyn HmacContext>> {
        require_sha256(algorithm)?;
        Ok(Box::new(Running(Hmac::new(secret), [0; 32])))
    }

    fn sign(&self, _: SigningAlgorithm, _: &[u8]) -> object_store::Result<Box<dyn Signer>> {
        Err(object_store::Error::NotSupported { source: "S3 uses no RSA signatures".into() })
    }
}

fn require_sha256(algorithm: DigestAlgorithm) -> object_store::Result<()> {
    match algorithm {
        DigestAlgorithm::Sha256 => Ok(()),
        other => Err(object_store::Error::NotSupported { source: format!("{other:?}").into() }),
    }
}

/// A hash under way, and room for its result.
struct Running<Hash>(Hash, [u8; 32]);

impl DigestContext for Running<Sha256> {
    fn update(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    fn finish(&mut self) -> object_store::Result<&[u8]> {
        self.1 = self.0.clone().finish();
        Ok(&self.1)
    }
}

impl HmacContext for Running<Hmac> {
    fn update(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    fn finish(&mut self) -> object_store::Result<&[u8]> {
        self.1 = self.0.clone().finish();
        Ok(&self.1)
    }
}
