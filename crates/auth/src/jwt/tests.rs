use openssl::ec::{EcGroup, EcKey};
use openssl::nid::Nid;
use openssl::rsa::Rsa;
use pasgate_model::Secret;
use serde_json::{Value, json};

use super::*;
use crate::{KeyError, KeySetError, SigningKey};

const TOKEN_URL: &str = "https://pas.example/auth/token";
const NOW: i64 = 1_800_000_000;

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).expect("a time")
}

fn from_pem(pem: Vec<u8>) -> Result<SigningKey, KeyError> {
    SigningKey::from_pem(&Secret::new(String::from_utf8_lossy(&pem)), None)
}

fn ec_key(curve: Nid) -> SigningKey {
    let key = EcGroup::from_curve_name(curve).and_then(|group| EcKey::generate(&group));
    from_pem(key.and_then(|key| key.private_key_to_pem()).expect("a key")).expect("a usable key")
}

fn rsa_key(bits: u32) -> Result<SigningKey, KeyError> {
    from_pem(Rsa::generate(bits).and_then(|key| key.private_key_to_pem()).expect("a key"))
}

fn key_set(keys: &[Value]) -> Result<KeySet, KeySetError> {
    KeySet::parse(json!({ "keys": keys }).to_string().as_bytes())
}

fn check(jwt: &str, jwk: Value) -> Result<Assertion, JwtError> {
    Jwt::parse(jwt)?.verify_assertion(&key_set(&[jwk]).expect("a key set"), TOKEN_URL, at(NOW))
}

fn assertion(key: &SigningKey) -> String {
    key.client_assertion("clinic", TOKEN_URL, at(NOW)).expect("a signature").expose().to_owned()
}

#[test]
fn each_kind_of_key_verifies_with_and_without_optional_members() {
    let keys = [rsa_key(2048).unwrap(), ec_key(Nid::SECP384R1), ec_key(Nid::X9_62_PRIME256V1)];
    for (key, algorithm) in keys.iter().zip(["RS384", "ES384", "ES256"]) {
        let mut jwk = key.public_jwk();
        assert_eq!(jwk["alg"], algorithm);
        assert_eq!(check(&assertion(key), jwk.clone()).unwrap().remember_until, at(NOW + 300));
        jwk.as_object_mut().unwrap().retain(|name, _| !["alg", "kid", "use"].contains(&&**name));
        assert!(check(&assertion(key), jwk).is_ok(), "{algorithm}");
    }
}

#[test]
fn a_modulus_with_a_leading_zero_and_padding_is_read() {
    let key = rsa_key(2048).unwrap();
    let mut jwk = key.public_jwk();
    let modulus = [vec![0], URL_SAFE_NO_PAD.decode(jwk["n"].as_str().unwrap()).unwrap()].concat();
    jwk["n"] = base64::engine::general_purpose::STANDARD.encode(modulus).into();
    assert!(check(&assertion(&key), jwk).is_ok());
}

#[test]
fn unfit_keys_are_refused() {
    assert_eq!(rsa_key(1024).unwrap_err(), KeyError::Unsupported);
    assert_eq!(from_pem(b"text".to_vec()).unwrap_err(), KeyError::Unreadable);
    let with = |name: &str, value: Value| {
        let mut jwk = ec_key(Nid::SECP384R1).public_jwk();
        jwk[name] = value;
        key_set(&[jwk]).unwrap_err()
    };
    assert_eq!(with("d", "AQAB".into()), KeySetError::PrivateKey);
    assert_eq!(with("use", "enc".into()), KeySetError::NoUsableKey);
    assert_eq!(with("key_ops", json!(["encrypt"])), KeySetError::NoUsableKey);
    assert_eq!(with("x", "AQAB".into()), KeySetError::NoUsableKey);
    let secret = json!({"kty": "oct", "k": "AQAB"});
    assert_eq!(key_set(&[secret]).unwrap_err(), KeySetError::NoUsableKey);
}

#[test]
fn each_claim_is_checked() {
    let key = ec_key(Nid::X9_62_PRIME256V1);
    let with = |name: &str, value: Value| {
        let mut claims =
            json!({"iss": "a", "sub": "a", "aud": TOKEN_URL, "exp": NOW + 300, "jti": "1"});
        claims[name] = value;
        check(key.sign_jwt(&claims).unwrap().expose(), key.public_jwk()).err()
    };
    assert_eq!(with("aud", json!(["other", TOKEN_URL])), None);
    assert_eq!(with("aud", "https://pas.example".into()), Some(JwtError::Audience));
    assert_eq!(with("sub", "b".into()), Some(JwtError::Subject));
    assert_eq!(with("jti", "".into()), Some(JwtError::Missing("jti")));
    assert_eq!(with("exp", json!(NOW as f64 - 58.5)), None);
    assert_eq!(with("exp", json!(NOW - 60)), Some(JwtError::Expired));
    assert_eq!(with("exp", json!(-1e300)), Some(JwtError::Expired));
    assert_eq!(with("exp", json!(NOW + 360)), None);
    assert_eq!(with("exp", json!(NOW + 361)), Some(JwtError::LivesTooLong));
    assert_eq!(with("exp", json!(NOW * 1000)), Some(JwtError::LivesTooLong));
    assert_eq!(with("exp", "soon".into()), Some(JwtError::Missing("exp")));
    assert_eq!(with("nbf", json!(NOW + 61)), Some(JwtError::NotYetValid));
}

#[test]
fn only_the_registered_key_and_an_asymmetric_algorithm_pass() {
    let (key, other) = (ec_key(Nid::SECP384R1), ec_key(Nid::SECP384R1));
    let good = assertion(&key);
    assert_eq!(check(&good, other.public_jwk()), Err(JwtError::UnknownKey));
    let mut namesake = other.public_jwk();
    namesake["kid"] = key.public_jwk()["kid"].clone();
    assert_eq!(check(&good, namesake), Err(JwtError::Signature));

    let (signed, _) = good.rsplit_once('.').unwrap();
    for signature in [vec![], vec![0; 96], vec![0xff; 96], vec![1; 95]] {
        let jwt = format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature));
        assert_eq!(check(&jwt, key.public_jwk()), Err(JwtError::Signature));
    }
    let (_, rest) = good.split_once('.').unwrap();
    for (header, error) in [
        (r#"{"alg":"none"}"#, JwtError::Algorithm),
        (r#"{"alg":"HS256"}"#, JwtError::Algorithm),
        (r#"{}"#, JwtError::Algorithm),
        (r#"{"alg":"ES384","crit":["x"]}"#, JwtError::Critical),
        (r#"{"alg":"ES384","alg":"none"}"#, JwtError::Malformed),
        (r#"[]"#, JwtError::Malformed),
    ] {
        let jwt = format!("{}.{rest}", URL_SAFE_NO_PAD.encode(header));
        assert_eq!(check(&jwt, key.public_jwk()), Err(error), "{header}");
    }
}

#[test]
fn an_outside_token_names_its_client_and_scopes() {
    let key = ec_key(Nid::X9_62_PRIME256V1);
    let keys = key_set(&[key.public_jwk()]).unwrap();
    let claims = json!({
        "iss": "https://idp.example", "aud": "pas", "exp": NOW + 3600,
        "sub": "f3a1", "azp": "clinic", "scp": ["openid", "system/Claim.c"],
    });
    let token = key.sign_jwt(&claims).unwrap();
    let jwt = Jwt::parse(token.expose()).unwrap();
    let verify = |issuer, audience| jwt.verify_access_token(&keys, issuer, audience, at(NOW));
    let grant = verify("https://idp.example", "pas").unwrap();
    assert_eq!((&*grant.client_id, &*grant.scopes.to_string()), ("clinic", "system/Claim.c"));
    assert_eq!(verify("https://other.example", "pas"), Err(JwtError::Issuer));
    assert_eq!(verify("https://idp.example", "ehr"), Err(JwtError::Audience));
}
