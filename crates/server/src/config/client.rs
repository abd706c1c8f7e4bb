use pasgate_auth::SecretHash;
use pasgate_operations::Organizations;
use serde::Deserialize;

use super::ConfigError;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ClientConfig {
    pub id: String,
    pub token_sha256: SecretHash,
    /// NPIs; `*` stands for all.
    pub organizations: Vec<String>,
}

impl ClientConfig {
    pub fn organizations(&self) -> Organizations {
        if self.organizations.iter().any(|own| own == "*") {
            Organizations::Any
        } else {
            Organizations::Only(self.organizations.clone().into())
        }
    }
}

pub(super) fn check(clients: &[ClientConfig]) -> Result<(), ConfigError> {
    for (at, client) in clients.iter().enumerate() {
        if let Some(twin) =
            clients[..at].iter().find(|earlier| earlier.token_sha256 == client.token_sha256)
        {
            return Err(ConfigError(format!(
                "the clients {:?} and {:?} have the same token",
                twin.id, client.id
            )));
        }
    }
    Ok(())
}
