use serde::Deserialize;

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    /// Of a request's body, both as sent and decompressed.
    pub max_body_bytes: usize,
    pub max_payer_response_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_body_bytes: 64 << 20, max_payer_response_bytes: 64 << 20 }
    }
}
