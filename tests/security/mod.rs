//! Authentication, TLS, isolation, limits and the audit trail.

mod audit;
mod calls;
mod commands;
mod estate;
mod limits;
mod monitoring;
mod privacy;
mod tls;
mod tokens;
mod walk;

use std::path::Path;

use jiff::Timestamp;
use pasgate_auth::{ASSERTION_TYPE, SigningKey};
use pasgate_model::Secret;
use pasgate_testkit::Certificate;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

const SANDBOX_PAYER: &str = "[[payer]]\nid = 'test'\nidentifiers = ['*']\nkind = 'sandbox'\n";
const LIST: &str = "/v1/prior-auth/authorizations";

fn new_key() -> SigningKey {
    let pem = Secret::new(Certificate::authority("key").key_pem());
    SigningKey::from_pem(&pem, None).expect("a usable key")
}

fn jwks(key: &SigningKey) -> Value {
    json!({ "keys": [key.public_jwk()] })
}

/// The client `clinic` with these further lines, and a sandbox payer.
fn clinic_with(lines: &str) -> String {
    format!("[[client]]\nid = 'clinic'\norganizations = ['{CLINIC}']\n{lines}\n{SANDBOX_PAYER}")
}

fn assertion(key: &SigningKey, origin: &str) -> String {
    let signed = key.client_assertion("clinic", &format!("{origin}/auth/token"), Timestamp::now());
    signed.expect("the key signs").expose().to_owned()
}

fn assertion_form<'a>(assertion: &'a str, scope: &'a str) -> [(&'static str, &'a str); 4] {
    [
        ("grant_type", "client_credentials"),
        ("scope", scope),
        ("client_assertion_type", ASSERTION_TYPE),
        ("client_assertion", assertion),
    ]
}

async fn ask_token(server: &Server, form: &[(&str, &str)]) -> Reply {
    Reply::of(server.anonymous(Method::POST, "/auth/token").form(form)).await
}

#[track_caller]
fn access_token(reply: &Reply) -> String {
    reply.expect(200)["access_token"].as_str().expect("a token").to_owned()
}

async fn list_with(server: &Server, token: &str) -> Reply {
    Reply::of(server.anonymous(Method::GET, LIST).bearer_auth(token)).await
}

/// Runs a command in a folder. Gives its output, or its exit code and what it complained of.
fn run(folder: &Path, arguments: &[&str]) -> Result<String, (i32, String)> {
    let output = pasgate().args(arguments).current_dir(folder).output().expect("it is built");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    match output.status.code() {
        Some(0) => Ok(text(&output.stdout)),
        code => Err((code.unwrap_or(-1), text(&output.stderr))),
    }
}
