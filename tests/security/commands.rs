use std::fs;

use tempfile::TempDir;

use super::*;

fn check(config: &str) -> Result<String, (i32, String)> {
    let folder = TempDir::new().expect("a folder");
    fs::write(folder.path().join("p.toml"), config).expect("it is writable");
    let result = run(folder.path(), &["config", "check", "--config", "p.toml"]);
    assert!(!folder.path().join("data").exists());
    result
}

#[tokio::test]
async fn a_registered_client_works_and_its_secret_is_kept_nowhere() {
    let (folder, key) = (TempDir::new().unwrap(), new_key());
    let file = folder.path().join("p.toml");
    fs::write(&file, format!("# Ours.\n{}", SANDBOX_PAYER.trim_end())).unwrap();
    fs::write(folder.path().join("keys.json"), format!("\u{feff}{:#}", jwks(&key))).unwrap();
    let add = |words: &[&str]| {
        let command = ["client", "add", "--config", "p.toml", "--organization", CLINIC];
        run(folder.path(), &[&command, words].concat()).map(|secret| secret.trim().to_owned())
    };
    let token = add(&["St. Ann's \"east\"", "--scope", "system/Claim.s"]).unwrap();
    let secret = add(&["lab", "--client-secret"]).unwrap();
    assert_eq!(add(&["clinic", "--jwks", "keys.json"]).unwrap(), "");
    let for_payer = ["client", "add", "plan", "--config", "p.toml", "--payer", "test"];
    run(folder.path(), &for_payer).unwrap();
    let config = fs::read_to_string(&file).unwrap();
    assert!(config.contains("payer = \"test\""));
    assert!(config.starts_with("# Ours.") && !config.contains(&token) && !config.contains(&secret));
    for refused in [&["lab"][..], &["new", "--scope", "all"], &["new", "--jwks", "p.toml"]] {
        assert_eq!(add(refused).unwrap_err().0, 2);
        assert_eq!(fs::read_to_string(&file).unwrap(), config);
    }

    let mut server = Server::with_config(&config);
    let form =
        [("grant_type", "client_credentials"), ("client_id", "lab"), ("client_secret", &secret)];
    ask_token(&server, &form).await.expect(200);
    ask_token(&server, &assertion_form(&assertion(&key, &server.url), "system/*.r"))
        .await
        .expect(200);
    server.token = token;
    server.get(LIST).await.expect(200);
    server.post("/fhir/Claim/$submit", &example("approved")).await.expect(403);
}

#[test]
fn config_check_names_each_mistake_and_quotes_no_secret() {
    let key = new_key().public_jwk();
    let inline = format!("jwks.keys = [{{ kty = 'RSA', n = {}, e = {} }}]", key["n"], key["e"]);
    assert!(check(&clinic_with(&inline)).unwrap().contains("clients: 1, payers: 1"));
    let payer = |lines: &str| {
        gateway_config("https://payer.example").replace("token = 'sandbox'\n", "") + lines
    };
    let oauth = "[payer.oauth]\ntoken_url = 'https://payer.example/token'\nclient_id = 'a'\n";
    for (config, cause) in [
        ("listen = '0.0.0.0:8080'".to_owned(), "allow_plain_http"),
        ("[tls]\ncertificate = 'p.toml'\nkey = 'p.toml'".to_owned(), "holds no PEM certificate"),
        ("[limits]\nmax_body_bytes_in_flight = 5".to_owned(), "less than"),
        ("[limits]\nheader_timeout_ms = 0".to_owned(), "limits.header_timeout_ms"),
        ("[storage]\nencryption_key = 'hunter2'".to_owned(), "storage.encryption_key"),
        (clinic_with(""), "give token_sha256"),
        (clinic_with("token_sha256 = 'hunter2'"), "64 hex digits"),
        (clinic_with("jwks = 'absent.json'"), "absent.json"),
        (clinic_with(r#"jwks = '{"kty": "RSA", "d": "hunter2"}'"#), "private key"),
        (clinic_with("jwks_url = 'http://keys.example'"), "https://"),
        (clinic_with("issuer = 'https://idp.example'"), "[[issuer]]"),
        (clinic_with(&format!("{inline}\nscopes = 'Claim.read'")), "\"Claim.read\" is not"),
        (clinic_with(&format!("{inline}\npayer = 'nobody'")), "[[payer]]"),
        (payer(oauth), "either client_secret or private_key"),
        (payer(&format!("{oauth}private_key = '-----BEGIN hunter2'")), "name of a file"),
        (payer("[payer.tls]\nkey = 'p.toml'"), "both tls.certificate and tls.key"),
    ] {
        let (code, complaint) = check(&config).unwrap_err();
        assert!(code == 2 && complaint.contains(cause), "{cause}: {complaint}");
        assert!(!complaint.contains("hunter2"), "{complaint}");
    }
}
