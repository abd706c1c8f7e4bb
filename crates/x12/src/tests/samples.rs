//! Interchanges that payers, X12 and other implementers have published.

use std::collections::BTreeSet;

use super::*;

/// Each file, and what it is read as. Warnings follow after `?`.
#[rustfmt::skip]
const SAMPLES: [(&str, &str); 30] = [
    ("cosyte-275-canonical.edi", "1 document"),
    ("cosyte-ta1-accept.edi", "information"),
    ("cosyte-ta1-reject-control-mismatch.edi", "error"),
    ("emedny-278-pa-response.txt", "1:A1#1"),
    ("emedny-999-accepted.txt", "information information"),
    ("esmd-ack-999-rejected.x12", "error error error error"),
    ("esmd-request-urgent.x12", "215123556A professional HS G0277 ?GE02 ?IEA02"),
    ("esmd-response-cancelled.x12", "1:C"),
    ("esmd-response-certified.x12", "1:A1#UTN567"),
    ("esmd-response-denied.x12", "1:A3"),
    ("esmd-response-pended.x12", "1:A4"),
    ("esmd-response-rejected.x12", "!33@2000E !52@2000E-DTP03 !T5@2000E !AI@2000E-DTP03"),
    ("mule-278-inquiry-response.edi", "1:A1#AUTH0002 2:A1#AUTH0003"),
    ("mule-278-response.edi", "1:A1#AUTH0002 2:A1#AUTH0002"),
    ("oopfactory-275-4050.txt", "1 document"),
    ("oopfactory-admission-request.txt", "12345678901 institutional AR 33510"),
    ("phpedi-278-with-275.edi", "segment 33, BIN01: the declared binary length does not match the data that follows"),
    ("staedi-275-bin.edi", "1 document"),
    ("tmhp-accepted-response.edi", "1:A4 2:A4"),
    ("tmhp-assessment-request.edi", "511111111 institutional AR 56"),
    ("tmhp-occupational-therapy-request.edi", "511111111 professional HS AD"),
    ("tmhp-physical-therapy-request.edi", "511111111 professional HS PT HS PT"),
    ("x12org-999-partial.edi", "error information error error error error error"),
    ("x12org-admission-request-for-review.edi", "12345678901 institutional AR 33510 ?SE01"),
    ("x12org-admission-response-to-request-for-review.edi", "1:A1#AUTH0002"),
    ("x12org-referral-request-for-review.edi", "12345678901 professional SC 3"),
    ("x12org-referral-response-to-request-for-review.edi", "1:A1#AUTH0001"),
    ("x12org-request-for-home-health-care.edi", "12345678901 professional HS G0154 HS B4184 ?SE01"),
    ("x12org-request-for-medical-services-reservation.edi", "12345689001 professional IN 99212"),
    ("x12org-response-to-medical-services-reservation.edi", "1:A1#6735172961"),
];

pub(super) fn sample(name: &str) -> Option<Vec<u8>> {
    Some(
        std::fs::read(pasgate_testkit::shared()?.join("x12/samples").join(name))
            .expect("the sample exists"),
    )
}

fn summary(resource: Node<'_>) -> String {
    let resource = resource.unwrap_parameters();
    let document = Document::parse(resource.raw().to_owned()).expect("a resource is JSON");
    match (resource.resource_type(), Request::read(resource)) {
        (Some("OperationOutcome"), _) => resource
            .list("issue")
            .filter_map(|issue| issue.str("severity"))
            .collect::<Vec<_>>()
            .join(" "),
        (Some("Parameters"), _) => {
            format!("{} document", resource.parameters("Attachment").count())
        }
        (_, Err(_)) => outcome(&document),
        (_, Ok(request)) => {
            let member = request.member();
            let items = request.items().flat_map(|item| {
                [
                    item.extension_code(pasgate_model::pas::url::SERVICE_ITEM_REQUEST_TYPE),
                    item.service().map(|service| service.code),
                ]
            });

            [member.id(), request.claim().get("type").and_then(Node::code)]
                .into_iter()
                .chain(items)
                .flatten()
                .collect::<Vec<_>>()
                .join(" ")
        }
    }
}

#[test]
fn each_sample_is_read_or_refused_for_its_defect() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let settings = Settings::default();
    for (name, expected) in SAMPLES {
        let read =
            Conversion::new(context(&settings)).to_fhir(&sample(name).unwrap()).map(|read| {
                let warnings = read
                    .warnings
                    .iter()
                    .map(|defect| format!(" ?{}{:02}", defect.segment, defect.element));
                summary(read.resources[0].root()) + &warnings.collect::<String>()
            });
        assert_eq!(read.unwrap_or_else(|error| error.to_string()), expected, "{name}");
    }
    let present: BTreeSet<_> = std::fs::read_dir(shared.join("x12/samples"))
        .unwrap()
        .map(|file| file.unwrap().file_name())
        .collect();
    assert_eq!(present.len(), SAMPLES.len() + 1, "every file but SOURCES.tsv has a row");
}

#[test]
fn published_responses_answer_their_requests_only_where_the_member_agrees() {
    let pairs = [
        ("referral-request-for-review", "referral-response-to-request-for-review", "1:A1#AUTH0001"),
        (
            "request-for-medical-services-reservation",
            "response-to-medical-services-reservation",
            "1:A1#6735172961",
        ),
        (
            "admission-request-for-review",
            "admission-response-to-request-for-review",
            "segment 10, NM109: the response is not about this request: the member id differs",
        ),
    ];
    for (request, response, expected) in pairs {
        let Some(request) = sample(&format!("x12org-{request}.edi")) else { return };
        let read = to_fhir(
            sample(&format!("x12org-{response}.edi")).unwrap(),
            Some(&to_fhir(request, None).unwrap()),
        );
        assert_eq!(read.map_or_else(|error| error.to_string(), |read| outcome(&read)), expected);
    }
}

#[test]
fn a_999_says_what_is_wrong_and_where() {
    let Some(rejection) = sample("esmd-ack-999-rejected.x12") else { return };
    let read = to_fhir(rejection, None).unwrap();
    let last = read.root().list("issue").last().unwrap().str("diagnostics");
    assert_eq!(
        last,
        Some(
            "N403 (segment 26 of 278 number 121822, loop 2010) has a code that is not valid (code 7)."
        )
    );
}

#[test]
fn a_change_to_the_event_alone_is_told() {
    let Some(response) = sample("x12org-admission-response-to-request-for-review.edi") else {
        return;
    };
    let read = to_fhir(response, None).unwrap();

    let expected = [
        "Quantity in the payer's answer: 5 days.",
        "The payer's answer on the event as a whole: modified (A6).",
    ];
    assert_eq!(answer(&read).notes().collect::<Vec<_>>(), expected);
}
