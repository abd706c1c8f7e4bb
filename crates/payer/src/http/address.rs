//! Keeps URLs that clients supply from reaching into the network pasgate runs in.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

/// Somebody is waiting for the answer of [`check_endpoint`].
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(5);

/// IANA's special-purpose IPv4 blocks, multicast and the reserved rest.
const NOT_PUBLIC_V4: [([u8; 4], u32); 14] = [
    ([0, 0, 0, 0], 8),
    ([10, 0, 0, 0], 8),
    ([100, 64, 0, 0], 10),
    ([127, 0, 0, 0], 8),
    ([169, 254, 0, 0], 16),
    ([172, 16, 0, 0], 12),
    ([192, 0, 0, 0], 24),
    ([192, 0, 2, 0], 24),
    ([192, 88, 99, 0], 24),
    ([192, 168, 0, 0], 16),
    ([198, 18, 0, 0], 15),
    ([198, 51, 100, 0], 24),
    ([203, 0, 113, 0], 24),
    ([224, 0, 0, 0], 3),
];

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EndpointError {
    #[error("the URL must start with https:// or http://")]
    NotHttp,
    #[error("{0} is a private, loopback, link-local or otherwise non-public address")]
    NotPublic(String),
    #[error("the name {0} cannot be resolved")]
    Unresolved(String),
}

/// Refuses up front what a client with `public_addresses_only` would refuse on sending.
pub async fn check_endpoint(url: &Url) -> Result<(), EndpointError> {
    let Some(name) = name_to_resolve(url)? else { return Ok(()) };
    match tokio::time::timeout(LOOKUP_TIMEOUT, resolve_public(name)).await {
        Ok(addresses) => addresses.map(drop),
        Err(_) => Err(EndpointError::Unresolved(name.to_owned())),
    }
}

/// Judges a literal address at once, because no resolver ever sees it.
pub(super) fn name_to_resolve(url: &Url) -> Result<Option<&str>, EndpointError> {
    let address = match url.host().filter(|_| matches!(url.scheme(), "http" | "https")) {
        None => return Err(EndpointError::NotHttp),
        Some(Host::Domain(name)) => return Ok(Some(name)),
        Some(Host::Ipv4(address)) => IpAddr::V4(address),
        Some(Host::Ipv6(address)) => IpAddr::V6(address),
    };
    if is_public(address) { Ok(None) } else { Err(EndpointError::NotPublic(address.to_string())) }
}

/// The connection goes to the very addresses checked here, so a name cannot change in between.
pub(super) struct PublicResolver;

impl Resolve for PublicResolver {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let addresses = resolve_public(name.as_str()).await?;
            Ok(Box::new(addresses.into_iter()) as Addrs)
        })
    }
}

async fn resolve_public(name: &str) -> Result<Vec<SocketAddr>, EndpointError> {
    let found = tokio::net::lookup_host((name, 0)).await;
    all_public(name, found.map(Iterator::collect).unwrap_or_default())
}

fn all_public(name: &str, addresses: Vec<SocketAddr>) -> Result<Vec<SocketAddr>, EndpointError> {
    if addresses.is_empty() {
        Err(EndpointError::Unresolved(name.to_owned()))
    } else if addresses.iter().all(|address| is_public(address.ip())) {
        Ok(addresses)
    } else {
        Err(EndpointError::NotPublic(name.to_owned()))
    }
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    NOT_PUBLIC_V4
        .iter()
        .all(|(block, bits)| (address.to_bits() ^ u32::from_be_bytes(*block)) >> (32 - bits) != 0)
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        // IPv4-mapped, NAT64 and 6to4 addresses lead to the IPv4 address inside them.
        [0, 0, 0, 0, 0, 0xffff, high, low]
        | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
        | [0x2002, high, low, ..] => {
            is_public_v4(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)))
        }
        // Protocol assignments (Teredo among them) and documentation.
        [0x2001, 0..0x200 | 0xdb8, ..] | [0x3fff, 0..0x1000, ..] => false,
        [first, ..] => (0x2000..0x4000).contains(&first),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judge(host: &str) -> Result<(), EndpointError> {
        name_to_resolve(&format!("http://{host}/hook").parse().expect("a URL")).map(drop)
    }

    #[test]
    fn no_spelling_of_an_inner_address_passes() {
        let hosts = "127.0.0.1 127.1 2130706433 0x7f.1 0177.0.0.1 0.0.0.0 10.1.2.3 172.31.255.255 \
            192.168.0.1 169.254.0.9 100.64.0.1 198.19.0.1 224.0.0.1 255.255.255.255 [::] [::1] \
            [::ffff:10.0.0.1] [::10.0.0.1] [64:ff9b::7f00:1] [64:ff9b:1::1] [2002:c0a8:1::] \
            [2001::1] [2001:db8::1] [fc00::1] [fd12::1] [fe80::1] [fec0::1] [ff02::1]";
        for host in hosts.split(' ') {
            assert!(matches!(judge(host), Err(EndpointError::NotPublic(_))), "{host}");
        }
    }

    #[test]
    fn the_neighbours_of_inner_blocks_pass() {
        let hosts = "11.0.0.0 172.15.255.255 172.32.0.0 100.128.0.0 223.255.255.255 [2600::1] \
            [::ffff:11.0.0.1] [64:ff9b::b00:1] [2001:200::1]";
        for host in hosts.split(' ') {
            assert_eq!(judge(host), Ok(()), "{host}");
        }
    }

    #[test]
    fn one_inner_address_spoils_a_name() {
        let public: SocketAddr = "11.0.0.1:0".parse().unwrap();
        let inner = "10.0.0.1:0".parse().unwrap();
        assert_eq!(all_public("a", vec![public]), Ok(vec![public]));
        assert_eq!(all_public("a", vec![public, inner]), Err(EndpointError::NotPublic("a".into())));
        assert_eq!(all_public("a", vec![]), Err(EndpointError::Unresolved("a".into())));
    }

    #[test]
    fn other_schemes_are_refused() {
        for url in ["ftp://11.0.0.1/", "file:///tmp/x", "mailto:a@example.org"] {
            assert_eq!(name_to_resolve(&url.parse().unwrap()), Err(EndpointError::NotHttp));
        }
    }
}
