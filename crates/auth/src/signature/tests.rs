use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use openssl::hash::MessageDigest;
use openssl::sign::Signer;
use pasgate_model::Document;
use pasgate_testkit::Certificate;
use serde_json::{Value, json};

use super::*;

const ITEM: &str = r#"{"answer":[{"valueDecimal":1.5}],"linkId":"1"}"#;

fn check(resource: &str, anchors: Option<&TrustAnchors>) -> Result<usize, SignatureError> {
    let document = Document::parse(resource.to_owned()).expect("JSON");
    verify(document.root(), anchors, Timestamp::now())
}

fn fault(resource: &str, anchors: Option<&TrustAnchors>) -> Option<Fault> {
    check(resource, anchors).err().map(|error| error.fault)
}

fn anchors(certificate: &Certificate) -> TrustAnchors {
    TrustAnchors::from_pem(certificate.pem().as_bytes()).expect("a certificate")
}

/// The protected header and the signature over `canonical`.
fn sign(signer: &Certificate, algorithm: &str, canonical: &str) -> (String, String) {
    let x5c = [STANDARD.encode(signer.x509.to_der().expect("DER"))];
    let header = URL_SAFE_NO_PAD.encode(json!({"alg": algorithm, "x5c": x5c}).to_string());
    let message = format!("{header}.{}", URL_SAFE_NO_PAD.encode(canonical));
    let signature = Signer::new(MessageDigest::sha256(), &signer.key)
        .and_then(|mut signer| signer.sign_oneshot_to_vec(message.as_bytes()));
    (header, URL_SAFE_NO_PAD.encode(signature.expect("a signature")))
}

fn compact((header, signature): (String, String)) -> Value {
    json!({"data": STANDARD.encode(format!("{header}..{signature}"))})
}

fn with_signed_item(signature: &Value) -> String {
    let extension = json!([{"url": EXTENSION, "valueSignature": signature}]);
    format!(
        r#"{{"resourceType": "QuestionnaireResponse", "item": [{{"linkId": "0"}},
            {{"id": "a", "linkId": "1", "extension": {extension},
              "answer": [{{"valueDecimal": 1.50}}]}}]}}"#
    )
}

#[test]
fn the_guides_signed_searchset_verifies_until_a_character_changes() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let text = std::fs::read_to_string(shared.join("corpus/cdex-signed-searchset.json")).unwrap();
    assert_eq!(check(&text, None), Ok(1));
    let error = check(&text.replacen("\"self\"", "\"selg\"", 1), None).unwrap_err();
    assert_eq!((&*error.path, error.fault), ("Bundle.signature", Fault::Mismatch));
}

#[test]
fn an_item_is_signed_without_its_id_and_its_signature() {
    let signer = Certificate::authority("signer");
    let response = with_signed_item(&compact(sign(&signer, "RS256", ITEM)));
    assert_eq!(check(&response, None), Ok(1));
    assert_eq!(check(&response.replace("\"0\"", "\"9\""), None), Ok(1));
    let error = check(&response.replace("1.50", "1.51"), None).unwrap_err();
    assert_eq!(error.path, "QuestionnaireResponse.item[1].extension[0].value");
    assert_eq!(error.fault, Fault::Mismatch);
}

#[test]
fn a_response_inside_a_bundle_keeps_its_other_extensions_signed() {
    let canonical = r#"{"extension":[{"url":"other"}],"resourceType":"QuestionnaireResponse"}"#;
    let signature = compact(sign(&Certificate::authority("signer"), "RS256", canonical));
    let bundle = json!({"resourceType": "Bundle", "entry": [{"resource": {
        "resourceType": "QuestionnaireResponse", "id": "a", "meta": {"versionId": "2"},
        "extension": [{"url": EXTENSION, "valueSignature": signature}, {"url": "other"}],
    }}]});
    assert_eq!(check(&bundle.to_string(), None), Ok(1));
    let changed = bundle.to_string().replace("\"other\"", "\"another\"");
    assert_eq!(fault(&changed, None), Some(Fault::Mismatch));
}

#[test]
fn anchors_decide_who_may_sign() {
    let (authority, stranger) = (Certificate::authority("CA"), Certificate::authority("other"));
    let signer = authority.issue("signer");
    let response = with_signed_item(&compact(sign(&signer, "RS256", ITEM)));
    assert_eq!(check(&response, Some(&anchors(&authority))), Ok(1));
    assert_eq!(check(&response, Some(&anchors(&signer))), Ok(1));
    assert!(matches!(fault(&response, Some(&anchors(&stranger))), Some(Fault::Untrusted(_))));

    let document = Document::parse(response).unwrap();
    let late =
        verify(document.root(), Some(&anchors(&authority)), "2999-01-01T00:00Z".parse().unwrap());
    assert_eq!(late.unwrap_err().fault, Fault::Untrusted("certificate has expired".into()));

    let by_authority = with_signed_item(&compact(sign(&authority, "RS256", ITEM)));
    let refusal = Fault::Untrusted("its key usage excludes signatures".into());
    assert_eq!(fault(&by_authority, Some(&anchors(&authority))), Some(refusal));

    let parts = [&stranger, &signer].map(|each| sign(each, "RS256", ITEM));
    let parts = parts.map(|(header, value)| json!({"protected": header, "signature": value}));
    let general = json!({"data": STANDARD.encode(json!({"signatures": parts}).to_string())});
    assert_eq!(check(&with_signed_item(&general), Some(&anchors(&authority))), Ok(1));
}

#[test]
fn an_image_is_passed_over_and_a_broken_jws_is_not() {
    let of = |signature: Value| check(&with_signed_item(&signature), None).map_err(|e| e.fault);
    assert_eq!(of(json!({"sigFormat": "image/jpeg", "data": "/9j/4AAQ"})), Ok(0));
    assert_eq!(of(json!({"sigFormat": "application/jose"})), Err(Fault::Malformed));
    assert_eq!(of(json!({"data": STANDARD.encode("eyJ.x")})), Err(Fault::Malformed));
    let bare = (URL_SAFE_NO_PAD.encode(r#"{"alg":"RS256"}"#), String::new());
    assert_eq!(of(compact(bare)), Err(Fault::NoCertificate));
    let signer = Certificate::authority("signer");
    for algorithm in ["none", "HS256", "ES256"] {
        assert_eq!(of(compact(sign(&signer, algorithm, ITEM))), Err(Fault::Algorithm));
    }
}
