use super::*;

const PAYER: &str =
    "[[payer]]\nid = 'acme-1'\nidentifiers = ['1']\nkind = 'fhir'\nurl = 'https://payer.example'\n";

fn parse(text: &str, environment: &[(&str, &str)]) -> Result<Config, String> {
    let environment = environment.iter().map(|(name, value)| (name.into(), value.into()));
    Config::parse(text, environment).map_err(|error| error.0)
}

fn error(text: &str, environment: &[(&str, &str)]) -> String {
    let built =
        parse(text, environment).and_then(|config| config.settings().map_err(|error| error.0));
    built.err().expect("the configuration is refused")
}

#[test]
fn the_environment_sets_any_key() {
    let environment = [
        ("PASGATE_LISTEN", "127.0.0.1:9"),
        ("PASGATE_LIMITS__MAX_BODY_BYTES", "1000"),
        ("PASGATE_PAYER__ACME_1__TOKEN", "12345"),
        ("PASGATE_PAYER__1__ID", "test"),
        ("PASGATE_PAYER__1__KIND", "sandbox"),
        ("PASGATE_PAYER__1__IDENTIFIERS", r#"["*"]"#),
        ("PASGATE_BINARY", "of some script"),
    ];
    let config = parse(PAYER, &environment).unwrap();
    assert_eq!((config.listen.as_str(), config.limits.max_body_bytes), ("127.0.0.1:9", 1000));
    assert_eq!(config.payers[0].token.as_ref().map(Secret::expose), Some("12345"));
    assert_eq!(config.settings().unwrap().payers[1].identifiers, ["*"]);
}

#[test]
fn a_wrong_key_is_named() {
    assert!(error("lisen = 'x'", &[]).starts_with("lisen: unknown field"));
    assert!(
        error(&format!("{PAYER}timeout = 1"), &[]).starts_with("payer[0].timeout: unknown field")
    );
    assert!(
        error(PAYER, &[("PASGATE_PAYER__0__TIMEOUT_MS", "soon")])
            .starts_with("PASGATE_PAYER__0__TIMEOUT_MS: expected")
    );
    assert!(error(PAYER, &[("PASGATE_PAYER__OTHER__TOKEN", "t")]).contains("no entry \"other\""));
    assert!(error(&PAYER.replace("'1'", "'1 '"), &[]).contains("a space at one end"));
    assert!(error(&PAYER.repeat(2), &[]).contains("\"acme-1\" is empty or occurs twice"));
    assert!(
        error(&PAYER.replace("https://", ""), &[]).starts_with("payer \"acme-1\": url must be")
    );
}

#[test]
fn an_error_quotes_no_secret() {
    assert!(error(&format!("{PAYER}token = hunter2"), &[]).starts_with("line 6: "));
    for line in ["token = hunter2", "token = 'hunter2", "timeout_ms = 'hunter2'"] {
        assert!(!error(&format!("{PAYER}{line}"), &[]).contains("hunter2"), "{line}");
    }
}
