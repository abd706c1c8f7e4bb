use std::sync::Arc;

use futures_util::future::join_all;
use parking_lot::Mutex;
use pasgate_auth::SecretHash;
use pasgate_testkit::Postgres;

use super::*;

fn keyed(key: &SigningKey, lines: &str) -> String {
    clinic_with(&format!("jwks = '{}'\n{lines}", jwks(key)))
}

async fn exchange(server: &Server, assertion: &str) -> Reply {
    ask_token(server, &assertion_form(assertion, "system/*.cruds")).await
}

#[track_caller]
fn assert_oauth_error(reply: &Reply, code: &str, cause: &str) {
    let error = reply.expect(400);
    assert_eq!(error["error"], code, "{error}");
    assert!(error["error_description"].as_str().is_some_and(|it| it.contains(cause)), "{error}");
}

#[tokio::test]
async fn discovery_leads_to_a_token_with_no_more_than_the_registered_scopes() {
    let key = new_key();
    let mut server = Server::with_config(&keyed(&key, "scopes = ['system/Claim.cr']"));
    let discovery = server.anonymous(Method::GET, "/fhir/2.0.1/.well-known/smart-configuration");
    let discovery = Reply::of(discovery).await.expect(200);
    assert_eq!(discovery["token_endpoint"], format!("{}/auth/token", server.url));

    let signed = assertion(&key, &server.url);
    let refused = ask_token(&server, &assertion_form(&signed, "system/Task.r")).await;
    assert_oauth_error(&refused, "invalid_scope", "system/Claim.cr");
    let granted = ask_token(&server, &assertion_form(&signed, "openid system/*.write")).await;
    assert_eq!(granted.headers["cache-control"], "no-store");
    let token = granted.expect(200);
    assert_eq!((&token["scope"], &token["expires_in"]), (&json!("system/Claim.c"), &json!(300)));

    server.token = access_token(&granted);
    let id = authorization_id(&server.submit(&example("approved")).await);
    let read = server.get(&format!("{LIST}/{id}")).await;
    assert_eq!(read.expect(403)["message"], "the token lacks the scope system/Claim.r");
}

#[tokio::test]
async fn a_token_and_a_spent_assertion_outlive_a_crash_but_not_the_configuration() {
    let key = new_key();
    let mut server = Server::with_config(&keyed(&key, ""));
    let signed = assertion(&key, &server.url);
    let replies = join_all((0..8).map(|_| exchange(&server, &signed))).await;
    let tokens: Vec<_> = replies.iter().filter(|it| it.status == 200).map(access_token).collect();
    let [token] = &tokens[..] else { panic!("{} tokens for one assertion", tokens.len()) };
    server.restart();
    assert_oauth_error(&exchange(&server, &signed).await, "invalid_client", "jti");
    list_with(&server, token).await.expect(200);

    let narrowed = keyed(&key, "scopes = 'system/Claim.c'");
    for (config, status) in [(narrowed, 403), (SANDBOX_PAYER.to_owned(), 401)] {
        std::fs::write(server.folder().join("pasgate.toml"), config).unwrap();
        server.restart();
        list_with(&server, token).await.expect(status);
    }
}

#[tokio::test]
async fn nodes_share_tokens_and_spent_assertions() {
    let Some(cluster) = Postgres::start() else { return };
    let (key, store, origin) = (new_key(), cluster.database(), "https://pas.example");
    let environment = [("PASGATE_STORE", &*store), ("PASGATE_PUBLIC_URL", origin)];
    let nodes = [(); 2].map(|()| Server::start(Some(&keyed(&key, "")), &environment));
    let signed = assertion(&key, origin);
    let token = access_token(&exchange(&nodes[0], &signed).await);
    list_with(&nodes[1], &token).await.expect(200);
    assert_oauth_error(&exchange(&nodes[1], &signed).await, "invalid_client", "jti");
}

#[tokio::test]
async fn each_fault_of_a_token_request_has_its_oauth_error() {
    let key = new_key();
    let server = Server::with_config(&keyed(&key, ""));
    let good = assertion(&key, &server.url);
    for (name, value, code, cause) in [
        ("grant_type", "password", "unsupported_grant_type", "client_credentials"),
        ("grant_type", "", "invalid_request", "grant_type"),
        ("client_assertion_type", "jwt", "invalid_request", "client_assertion_type"),
        ("client_assertion", "", "invalid_client", "client_assertion"),
        ("client_assertion", "a.b.c", "invalid_client", "JWT"),
        ("client_assertion", &assertion(&new_key(), &server.url), "invalid_client", "key"),
        ("client_id", "other", "invalid_client", "client_id"),
        ("client_secret", "too", "invalid_request", "one way"),
        ("padding", &"x".repeat(66_000), "invalid_request", "larger"),
    ] {
        let mut form = assertion_form(&good, "system/*.cruds").to_vec();
        form.retain(|(own, _)| *own != name);
        form.push((name, value));
        assert_oauth_error(&ask_token(&server, &form).await, code, cause);
    }
    let twice = [assertion_form(&good, "system/*.r"); 2].concat();
    assert_oauth_error(&ask_token(&server, &twice).await, "invalid_request", "twice");
    let as_json = Reply::of(server.anonymous(Method::POST, "/auth/token").json(&json!({}))).await;
    assert_oauth_error(&as_json, "invalid_request", "Content-Type");
    exchange(&server, &good).await.expect(200);
}

#[tokio::test]
async fn the_host_header_does_not_choose_the_audience() {
    let key = new_key();
    let server = Server::with_config(&keyed(&key, ""));
    for (header, host) in [("Host", "other.example"), ("X-Forwarded-Host", "localhost:1")] {
        let signed = assertion(&key, &format!("http://{host}"));
        let request = server.anonymous(Method::POST, "/auth/token").header(header, host);
        let reply = Reply::of(request.form(&assertion_form(&signed, "system/*.r"))).await;
        assert_oauth_error(&reply, "invalid_client", &format!("aud must be {}/", server.url));
    }
}

#[tokio::test]
async fn keys_at_a_url_are_cached_and_followed_through_a_rotation() {
    let (old, new) = (new_key(), new_key());
    let published = Arc::new(Mutex::new((503, jwks(&old))));
    let key_server = Peer::start({
        let published = Arc::clone(&published);
        move |_| {
            let (status, keys) = &*published.lock();
            Act::json(*status, keys)
        }
    });
    let server =
        Server::with_config(&clinic_with(&format!("jwks_url = '{}/keys'", key_server.url)));
    let with = async |key| exchange(&server, &assertion(key, &server.url)).await;
    assert_eq!(with(&old).await.expect(503)["error"], "temporarily_unavailable");
    published.lock().0 = 200;
    assert!(join_all([&old; 5].map(with)).await.iter().all(|reply| reply.status == 200));
    let fetches = key_server.seen("/keys").len();
    with(&old).await.expect(200);
    assert_eq!(key_server.seen("/keys").len(), fetches);

    published.lock().1 = jwks(&new);
    with(&new).await.expect(200);
    assert_oauth_error(&with(&old).await, "invalid_client", "key");
}

#[tokio::test]
async fn a_client_secret_goes_by_basic_or_in_the_form_and_is_no_bearer_token() {
    let hash = SecretHash::of("s3cret");
    let server = Server::with_config(&clinic_with(&format!("secret_sha256 = '{hash}'")));
    let grant = ("grant_type", "client_credentials");
    let basic = async |secret| {
        let request = server.anonymous(Method::POST, "/auth/token").form(&[grant]);
        Reply::of(request.basic_auth("clinic", Some(secret))).await
    };
    list_with(&server, &access_token(&basic("s3cret").await)).await.expect(200);
    assert_eq!(basic("wrong").await.expect(401)["error"], "invalid_client");
    let form = [grant, ("client_id", "clinic"), ("client_secret", "s3cret")];
    assert_eq!(ask_token(&server, &form).await.expect(200)["scope"], "system/*.cruds");
    list_with(&server, "s3cret").await.expect(401);
}

#[tokio::test]
async fn an_outside_issuer_speaks_only_for_its_own_clients() {
    let (key, issuer) = (new_key(), "https://idp.example");
    let server = Server::with_config(&format!(
        "[[issuer]]\nurl = '{issuer}'\naudience = 'pas'\njwks = '{}'\n{}{}",
        jwks(&key),
        client_config("local", &["*"]),
        clinic_with(&format!("issuer = '{issuer}'\nscopes = 'system/Claim.rs'")),
    ));
    let now = Timestamp::now().as_second();
    let claims = json!({
        "iss": issuer, "aud": "pas", "exp": now + 3600, "client_id": "clinic", "scope": "system/*.*",
    });
    let token = |name: &str, value: Value| {
        let mut claims = claims.clone();
        claims[name] = value;
        key.sign_jwt(&claims).unwrap().expose().to_owned()
    };
    for (name, value, status) in [
        ("jti", json!("any"), 200),
        ("scope", json!("system/Task.rs"), 403),
        ("client_id", json!("local"), 401),
        ("client_id", json!("nobody"), 401),
        ("iss", json!("https://other.example"), 401),
        ("aud", json!("ehr"), 401),
        ("exp", json!(now - 61), 401),
    ] {
        assert_eq!(list_with(&server, &token(name, value)).await.status, status, "{name}");
    }
    let submit = server.anonymous(Method::POST, "/fhir/Claim/$submit").json(&example("approved"));
    Reply::of(submit.bearer_auth(token("jti", json!("any")))).await.expect(403);
    list_with(&server, new_key().sign_jwt(&claims).unwrap().expose()).await.expect(401);
}
