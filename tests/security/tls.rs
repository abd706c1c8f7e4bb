use std::net::TcpStream;

use openssl::ssl::{SslConnector, SslMethod, SslVersion};
use pasgate_auth::SecretHash;
use tempfile::TempDir;

use super::*;

/// A CA in `ca.pem`, and from it `server` and `client`, each as `.pem` and `.key`.
struct Pki(TempDir);

impl Pki {
    fn new() -> Self {
        let (pki, authority) =
            (Self(TempDir::new().expect("a folder")), Certificate::authority("CA"));
        let write =
            |name: &str, text| std::fs::write(pki.path(name), text).expect("it is writable");
        write("ca.pem", authority.pem());
        for name in ["server", "client"] {
            let certificate = authority.issue(name);
            write(&format!("{name}.pem"), certificate.pem());
            write(&format!("{name}.key"), certificate.key_pem());
        }
        pki
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// The keys that name a certificate and its key.
    fn identity(&self, name: &str) -> String {
        format!("certificate = '{0}.pem'\nkey = '{0}.key'\n", self.path(name))
    }

    /// Whether `GET /health` succeeds over this version of TLS, with this client certificate.
    fn reaches(&self, server: &Server, version: SslVersion, identity: Option<String>) -> bool {
        use std::io::{Read, Write};
        let attempt = || -> Result<String, Box<dyn std::error::Error>> {
            let mut tls = SslConnector::builder(SslMethod::tls_client())?;
            // So that it is the server which refuses an old version.
            tls.set_security_level(0);
            tls.set_min_proto_version(Some(version))?;
            tls.set_max_proto_version(Some(version))?;
            tls.set_ca_file(self.path("ca.pem"))?;
            if let Some(path) = identity {
                tls.set_certificate_chain_file(format!("{path}.pem"))?;
                tls.set_private_key_file(format!("{path}.key"), openssl::ssl::SslFiletype::PEM)?;
            }
            let socket = TcpStream::connect(server.url.trim_start_matches("https://"))?;
            let mut stream = tls.build().connect("127.0.0.1", socket)?;
            stream.write_all(b"GET /health HTTP/1.1\r\nHost: a\r\n\r\n")?;
            let mut status_line = [0; 12];
            stream.read_exact(&mut status_line)?;
            Ok(String::from_utf8_lossy(&status_line).into_owned())
        };
        attempt().is_ok_and(|line| line == "HTTP/1.1 200")
    }
}

#[test]
fn only_tls_1_2_and_later_is_served() {
    let pki = Pki::new();
    let server = Server::with_config(&format!("[tls]\n{}", pki.identity("server")));
    let versions = [SslVersion::TLS1_1, SslVersion::TLS1_2, SslVersion::TLS1_3];
    assert_eq!(versions.map(|version| pki.reaches(&server, version, None)), [false, true, true]);
}

#[test]
fn a_client_ca_admits_only_its_own_certificates() {
    let (pki, other) = (Pki::new(), Pki::new());
    let config = format!("[tls]\n{}client_ca = '{}'", pki.identity("server"), pki.path("ca.pem"));
    let server = Server::with_config(&config);
    for version in [SslVersion::TLS1_2, SslVersion::TLS1_3] {
        let identities = [Some(pki.path("client")), Some(other.path("client")), None];
        assert_eq!(identities.map(|own| pki.reaches(&server, version, own)), [true, false, false]);
    }
}

#[tokio::test]
async fn a_gateway_reaches_a_payer_by_mutual_tls_with_either_grant() {
    let pki = Pki::new();
    let (ca, key_file) = (pki.path("ca.pem"), pki.path("client.key"));
    let key = SigningKey::from_pem(&Secret::new(std::fs::read_to_string(&key_file).unwrap()), None);
    let keys = jwks(&key.unwrap());
    let credentials = format!("jwks = '{keys}'\nsecret_sha256 = '{}'", SecretHash::of("s+ &%"));
    let payer = Server::with_config(&format!(
        "[tls]\n{}client_ca = '{ca}'\n{}",
        pki.identity("server"),
        clinic_with(&credentials)
    ));
    let grants = [
        (format!("private_key = '{key_file}'"), keys),
        ("client_secret = 's+ &%'".to_owned(), json!({ "keys": [] })),
    ];
    for (proof, published) in grants {
        let gateway = Server::with_config(&format!(
            "{}[payer.tls]\nca = '{ca}'\n{}\
             [payer.oauth]\ntoken_url = '{}/auth/token'\nclient_id = 'clinic'\n{proof}",
            gateway_config(&payer.url).replace("token = 'sandbox'\n", ""),
            pki.identity("client"),
            payer.url,
        ));
        let id = authorization_id(&gateway.submit(&example("approved")).await);
        assert_eq!(gateway.await_state(&id, "completed").await["decisionState"], "approved");
        assert_eq!(gateway.get("/.well-known/jwks.json").await.expect(200), published);
    }
}
