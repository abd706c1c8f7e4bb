//! The rules of R4 itself.

use serde_json::{Value, json};

use super::{bundle, faults, patient, resource};

const UUID: &str = "urn:uuid:53fefa32-fcbb-4ff8-8a92-55ee120877b7";
const ABSENT: &str = "http://hl7.org/fhir/StructureDefinition/data-absent-reason";

fn assert_faults(cases: Vec<(Value, &[&str])>) {
    for (resource, wanted) in cases {
        assert_eq!(faults(&resource), wanted, "{resource}");
    }
}

fn parameter(name: &str, value: Value) -> Value {
    resource("Parameters", json!({ "parameter": [{ "name": "a", name: value }] }))
}

#[test]
fn json_shape_and_cardinality() {
    let absent = json!({ "extension": [{ "url": ABSENT, "valueCode": "masked" }] });
    assert_faults(vec![
        (json!([]), &["json-shape Resource"]),
        (json!({ "resourceType": "DomainResource" }), &["type DomainResource"]),
        (
            patient(json!({ "active": "true", "name": { "text": "a" } })),
            &["json-shape Patient.active", "json-shape Patient.name"],
        ),
        (
            patient(json!({ "gender": ["male"], "meta": {}, "photo": [] })),
            &["json-shape Patient.gender", "ele-1 Patient.meta", "json-shape Patient.photo"],
        ),
        (
            patient(json!({ "name": [{ "family": "", "given": [null] }] })),
            &["ele-1 Patient.name[0].family", "json-shape Patient.name[0].given[0]"],
        ),
        (
            patient(
                json!({ "name": [{ "given": [null, "a"], "_given": [absent, null] }], "_birthDate": absent }),
            ),
            &[],
        ),
        (patient(json!({ "_gender": absent })), &["code Patient.gender"]),
        (
            patient(json!({ "_name": absent, "a b": 1 })),
            &["unknown-element Patient.name", "unknown-element Patient.`a b`"],
        ),
        (
            patient(json!({ "deceasedBoolean": true, "deceasedDateTime": "2020" })),
            &["too-many Patient.deceased.ofType(dateTime)"],
        ),
        (patient(json!({ "deceasedString": "a" })), &["type Patient.deceasedString"]),
        (patient(json!({ "link": [{ "type": "refer" }] })), &["missing Patient.link[0].other"]),
        (
            patient(json!({ "name": [{ "id": "a", "text": "a" }, { "id": "a", "text": "b" }] })),
            &["format Patient.name[1].id"],
        ),
    ]);
}

#[test]
fn data_types() {
    let at =
        |rule: &str, rest: &str| vec![format!("{rule} Parameters.parameter[0].value.ofType{rest}")];
    let attachment = |size: u32, hash: &str| json!({ "contentType": "text/plain", "data": "YW Jj", "size": size, "hash": hash });
    let sha1 = "qZk+NkcGgWq6PiVxeFDCbJzQ2J0=";
    let gram = |value: u32, code: &str| json!({ "value": value, "system": "http://unitsofmeasure.org", "code": code });
    let cases = [
        ("valueAttachment", attachment(3, sha1), vec![]),
        ("valueAttachment", attachment(4, sha1), at("attachment", "(Attachment).size")),
        ("valueAttachment", attachment(3, "YWJj"), at("attachment", "(Attachment).hash")),
        ("valuePeriod", json!({ "start": "2021", "end": "2020-01-01" }), at("per-1", "(Period)")),
        ("valueRange", json!({ "low": gram(900, "g"), "high": gram(1, "kg") }), vec![]),
        (
            "valueRange",
            json!({ "low": gram(1, "kg"), "high": gram(900, "g") }),
            at("rng-2", "(Range)"),
        ),
        (
            "valueRange",
            json!({ "low": { "value": 1, "comparator": "<" } }),
            [at("sqty-1", "(Range).low"), at("too-many", "(Range).low.comparator")].concat(),
        ),
        ("valueQuantity", gram(1, "mmHg"), at("code", "(Quantity).code")),
        ("valueMoney", json!({ "currency": "XYZ" }), at("code", "(Money).currency")),
        ("valueIdentifier", json!({ "system": "npi" }), at("format", "(Identifier).system")),
        (
            "valueCoding",
            json!({ "system": "http://hl7.org/fhir/administrative-gender", "code": "M" }),
            at("code", "(Coding).code"),
        ),
        (
            "valueCoding",
            json!({ "system": "http://hl7.org/fhir/ValueSet/administrative-gender", "code": "male" }),
            at("code", "(Coding).system"),
        ),
        (
            "valueCoding",
            json!({ "system": "http://www.ama-assn.org/go/cpt", "code": "any" }),
            vec![],
        ),
    ];
    for (name, value, wanted) in cases {
        assert_eq!(faults(&parameter(name, value.clone())), wanted, "{value}");
    }
}

#[test]
fn extensions() {
    let with = |member: &str, extension: Value| patient(json!({ member: [extension] }));
    let core = |name: &str| format!("http://hl7.org/fhir/StructureDefinition/{name}");
    let unknown = json!({ "url": "http://example.org/x", "valueString": "a" });
    let unit = json!({ "url": core("questionnaire-unit"), "valueCoding": { "code": "a" } });
    let question = |kind: &str| {
        resource(
            "Questionnaire",
            json!({ "status": "draft", "item": [{ "linkId": "a", "type": kind, "extension": [unit] }] }),
        )
    };
    assert_faults(vec![
        (with("extension", unknown.clone()), &[]),
        (with("modifierExtension", unknown), &["extension Patient.modifierExtension[0]"]),
        (
            with("extension", json!({ "url": "x", "valueString": "a" })),
            &["extension Patient.extension[0]"],
        ),
        (
            with("extension", json!({ "url": core("Patient"), "valueString": "a" })),
            &["extension Patient.extension[0]"],
        ),
        (
            with("extension", json!({ "url": "http://example.org/x" })),
            &["ext-1 Patient.extension[0]"],
        ),
        (
            with("extension", json!({ "url": core("patient-birthTime"), "valueDateTime": "2020" })),
            &["extension Patient.extension[0]"],
        ),
        (
            with("extension", json!({ "url": core("patient-birthPlace"), "valueString": "a" })),
            &["type Patient.extension[0].value.ofType(string)"],
        ),
        (
            with(
                "extension",
                json!({ "url": core("patient-nationality"), "extension": [{ "url": "x", "valueString": "a" }] }),
            ),
            &["extension Patient.extension[0].extension[0]"],
        ),
        (question("integer"), &[]),
        (question("string"), &["extension Questionnaire.item[0].extension[0]"]),
    ]);
}

#[test]
fn contained_resources() {
    let clinic = resource("Organization", json!({ "id": "o", "name": "a" }));
    let managed = |reference: &str, contained: Value| {
        patient(
            json!({ "contained": contained, "managingOrganization": { "reference": reference } }),
        )
    };
    assert_faults(vec![
        (managed("#o", json!([clinic])), &[]),
        (
            managed("#x", json!([clinic])),
            &["dom-3 Patient.contained[0]", "ref-1 Patient.managingOrganization"],
        ),
        (managed("#o", json!([clinic, clinic])), &["format Patient.contained[1]"]),
        (
            managed("#o", json!([patient(json!({ "id": "o" }))])),
            &["reference Patient.managingOrganization"],
        ),
        (
            managed(
                "#o",
                json!([resource(
                    "Organization",
                    json!({ "id": "o", "meta": { "versionId": "1" } })
                )]),
            ),
            &["dom-4 Patient.contained[0]", "org-1 Patient.contained[0]"],
        ),
    ]);
}

#[test]
fn bundles() {
    let person = patient(json!({ "id": "p" }));
    let composition = resource(
        "Composition",
        json!({
            "id": "c", "status": "final", "type": { "text": "a" }, "date": "2020", "title": "a", "author": [{ "reference": "Patient/p" }],
        }),
    );
    let document = |resources: Vec<Value>| {
        let mut document = bundle("document", resources);
        document["identifier"] = json!({ "system": "urn:ietf:rfc:3986", "value": UUID });
        document["timestamp"] = json!("2020-01-01T00:00:00Z");
        document
    };
    let of =
        |kind: &str, entry: Value| resource("Bundle", json!({ "type": kind, "entry": [entry] }));
    assert_faults(vec![
        (document(vec![composition.clone(), person.clone()]), &[]),
        (document(vec![composition.clone()]), &["bundle Bundle.entry[0].resource.author[0]"]),
        (
            document(vec![composition, person.clone(), patient(json!({ "id": "q" }))]),
            &["bundle Bundle.entry[2]"],
        ),
        (document(vec![person.clone()]), &["bdl-11 Bundle"]),
        (bundle("collection", [person.clone(), person.clone()]), &["bdl-7 Bundle"]),
        (of("collection", json!({ "resource": person })), &["missing Bundle.entry[0].fullUrl"]),
        (
            of(
                "collection",
                json!({ "fullUrl": "http://example.org/Patient/q", "resource": person }),
            ),
            &["bundle Bundle.entry[0].fullUrl"],
        ),
        (of("transaction", json!({ "resource": person })), &["bdl-3 Bundle"]),
        (
            of(
                "searchset",
                json!({ "fullUrl": UUID, "resource": person, "search": { "mode": "outcome" } }),
            ),
            &["bundle Bundle.entry[0].resource"],
        ),
    ]);
}
