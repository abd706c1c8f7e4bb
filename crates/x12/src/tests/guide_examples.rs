//! The PAS guide's examples retell four of X12's own, with other details. Each segment that
//! pasgate writes for one either equals its twin's, or is listed here with the reason.

use std::collections::BTreeMap;

use super::samples::sample;
use super::*;

/// The place, the elements that differ (`ours` or `twin` where only one has the segment), what
/// pasgate writes, and why.
type Difference = (&'static str, &'static str, &'static str, &'static str);

#[rustfmt::skip]
const OF_ALL: &[Difference] = &[
    ("21 N3", "ours", "N3*111 1ST STREET", "the Bundle gives the requester an address"),
    ("21 N4", "ours", "N4*SAN DIEGO*CA*92101", "the Bundle gives the requester an address"),
    ("22 INS", "ours", "INS*Y*18******RU", "the Bundle gives a military status"),
];
const INSURER: &str = "NM1*PR*2*MARYLAND CAPITAL INSURANCE COMPANY*****PI*1234567893";
const OTHER_INSURER: &str = "the Bundle types the insurer as a payer and gives it another id";
const REQUESTER: &str = "NM1*1P*2*DR. JOE SMITH CORPORATION*****XX*8189991234";
const OTHER_REQUESTER: &str = "the Bundle's requester is an organization with an NPI";
const LINE_TRACE: &str = "every line has a trace number, so that its answer can be told";

#[rustfmt::skip]
const REFERRAL: &[Difference] = &[
    ("20 NM1", "1 8 9", INSURER, OTHER_INSURER),
    ("21 NM1", "2 3 4 8", REQUESTER, OTHER_REQUESTER),
    ("EV HL", "4", "HL*4*3*EV*1", "PAS makes each item a line"),
    ("EV TRN", "4", "TRN*1*111099*9012345678*223412", "the Bundle names a sub-department"),
    ("EV UM", "6 9", "UM*SC*I*3*11:B**U", "the Bundle is urgent, and FHIR has no release of information"),
    ("EV HI", "1", "HI*ABF:G894:D8:20210510", "the Bundle has another diagnosis, in ICD-10"),
    ("EV HSD", "twin", "", "the one visit is on the line"),
    ("EV PWK", "ours", "PWK*PY*EL***AC*111222*A procedure note included to provide details of what has been tried before the r", "the Bundle has a document"),
    ("EV NM1", "8 9", "NM1*SJ*1*WATSON*SUSAN****XX*1234567893", "the Bundle names the specialist by NPI"),
    ("EV N3", "ours", "N3*111 1ST STREET", "the Bundle gives the specialist a location"),
    ("EV N4", "ours", "N4*SAN DIEGO*CA*92101", "the Bundle gives the specialist a location"),
    ("SS1 HL", "ours", "HL*5*4*SS*0", "PAS makes each item a line"),
    ("SS1 TRN", "ours", "TRN*1*1122334*9012345678", LINE_TRACE),
    ("SS1 UM", "ours", "UM*SC*I*3", "a line without a procedure code names its service type"),
    ("SS1 REF BB", "ours", "REF*BB*1122445", "the item has an authorization number"),
    ("SS1 REF NT", "ours", "REF*NT*9988311", "the item has a reference number"),
    ("SS1 HSD", "ours", "HSD*VS*1", "the twin has the same on its event"),
];

#[rustfmt::skip]
const HOME_CARE: &[Difference] = &[
    ("20 NM1", "1 8 9", INSURER, OTHER_INSURER),
    ("21 NM1", "2 3 4 8 9", REQUESTER, OTHER_REQUESTER),
    ("21 PER", "twin", "", "the Bundle's requester has no telephone"),
    ("EV TRN", "ours", "TRN*1*111099*9012345678", "the Claim has an identifier"),
    ("EV UM", "3 4 9", "UM*HS*I*42*11:B", "the Bundle has a category and another place, and FHIR has no release of information"),
    ("EV HI", "twin", "", "the Bundle has no diagnosis"),
    ("EV HSD", "twin", "", "the Bundle has no schedule"),
    ("EV CR6", "3 4", "CR6*1*20050502*****W*I", "FHIR has no certification period"),
    ("EV NM1", "twin", "", "the Bundle has no care team"),
    ("SS1 TRN", "ours", "TRN*1*111099-L1*9012345678", LINE_TRACE),
    ("SS2 TRN", "ours", "TRN*1*111099-L2*9012345678", LINE_TRACE),
];

#[rustfmt::skip]
const ADMISSION: &[Difference] = &[
    ("BHT", "3 4 5", "BHT*0007*13*16139462398*20200624*0734", "the Bundle has another identifier and time"),
    ("20 NM1", "1 8 9", INSURER, OTHER_INSURER),
    ("21 NM1", "2 3 4 8 9", REQUESTER, OTHER_REQUESTER),
    ("21 PER", "twin", "", "the Bundle's requester has no telephone"),
    ("EV TRN", "2 3", "TRN*1*16139462398*3030240928", "the Claim has another identifier"),
    ("EV UM", "6 9", "UM*AR*I*2*21:B**E", "the Bundle is elective, and FHIR has no release of information"),
    ("EV DTP 435", "2 3", "DTP*435*RD8*20200702-20200709", "the Bundle gives the seven days as a range of other dates"),
    ("EV HSD", "twin", "", "the seven days are in the range of dates"),
    ("EV HI", "1", "HI*ABF:C189:D8:20200624", "the Bundle has another diagnosis, in ICD-10"),
    ("EV CRC", "ours", "CRC*07*Y*09", "the Bundle has a condition code"),
    ("EV CL1", "2 3", "CL1*2*5*30", "the Encounter also has a source and a patient status"),
    ("EV NM1", "twin", "", "the Bundle names no facility"),
    ("EV N3", "twin", "", "the Bundle names no facility"),
    ("EV N4", "twin", "", "the Bundle names no facility"),
    ("SS1 TRN", "ours", "TRN*1*1122334*3030240928", LINE_TRACE),
    ("SS1 REF BB", "ours", "REF*BB*1122445", "the item has an authorization number"),
    ("SS1 REF NT", "ours", "REF*NT*9988311", "the item has a reference number"),
    ("SS1 DTP 472", "twin", "", "the item has no date"),
    ("SS1 NM1", "twin", "", "the surgeon's role refers to a Practitioner that the Bundle lacks"),
    ("SS1 PRV", "twin", "", "the Bundle gives no specialty"),
];

#[rustfmt::skip]
const RESERVATION: &[Difference] = &[
    ("BHT", "5", "BHT*0007*13*5269367*20050502*1101*RU", "the Bundle has another time"),
    ("20 NM1", "1 3 9", INSURER, "the Bundle has another insurer"),
    ("21 NM1", "2 3 4 8 9", REQUESTER, OTHER_REQUESTER),
    ("22 NM1", "9", "NM1*IL*1*SMITH*JOE****MI*12345678901", "the Bundle has another member id"),
    ("22 DMG", "twin", "", "the Bundle has no birth date"),
    ("EV TRN", "ours", "TRN*1*111099*9012345678", "the Claim has an identifier"),
    ("SS1 TRN", "ours", "TRN*1*111099-L1*9012345678", LINE_TRACE),
    ("SS1 REF BB", "ours", "REF*BB*1122344", "the item has an authorization number"),
    ("SS1 REF NT", "ours", "REF*NT*33441122", "the item has a reference number"),
    ("SS1 SV1", "3 4", "SV1*HC:99212", "the item has no quantity"),
];

/// The segments between ST and SE by their place, such as `SS1 REF BB`.
fn by_place(x12: &str) -> BTreeMap<String, Vec<&str>> {
    let (mut segments, mut level, mut lines) = (BTreeMap::new(), String::new(), 0);
    for segment in
        x12[x12.find("BHT*").expect("a BHT")..x12.rfind("~SE*").expect("an SE")].split('~')
    {
        let elements: Vec<_> = segment.split('*').collect();
        if elements[0] == "HL" {
            lines += usize::from(elements[3] == "SS");
            level = if lines > 0 { format!("SS{lines} ") } else { format!("{} ", elements[3]) };
        }
        let qualified = if matches!(elements[0], "REF" | "DTP") { 2 } else { 1 };
        assert!(
            segments
                .insert(format!("{level}{}", elements[..qualified].join(" ")), elements)
                .is_none()
        );
    }
    segments
}

fn differences(ours: &str, twin: &str) -> BTreeMap<String, (String, String)> {
    let (ours, twin) = (by_place(ours), by_place(twin));
    let differences = ours.keys().chain(twin.keys()).map(|place| {
        let elements = match (ours.get(place), twin.get(place)) {
            (Some(ours), Some(twin)) => {
                let differing = (1..20)
                    .filter(|&at| ours.get(at).unwrap_or(&"") != twin.get(at).unwrap_or(&""));
                differing.map(|at| at.to_string()).collect::<Vec<_>>().join(" ")
            }
            (Some(_), None) => "ours".to_owned(),
            _ => "twin".to_owned(),
        };
        (
            place.clone(),
            (elements, ours.get(place).map(|segment| segment.join("*")).unwrap_or_default()),
        )
    });
    differences.filter(|(_, (elements, _))| !elements.is_empty()).collect()
}

fn example(name: &str) -> Option<Document> {
    let examples = pasgate_testkit::examples(&pasgate_testkit::shared()?, "us.davinci-pas-2.2.1");
    let (_, json) = examples
        .into_iter()
        .find(|(file, _)| *file == format!("Bundle-{name}BundleExample.json"))
        .expect("the example exists");
    Some(Document::parse(json).expect("the example is JSON"))
}

#[test]
fn the_guides_requests_differ_from_their_twins_only_as_explained() {
    for (name, twin, explained) in [
        ("ReferralAuthorization", "referral-request-for-review", REFERRAL),
        ("HomecareAuthorization", "request-for-home-health-care", HOME_CARE),
        ("SurgicalRequest", "admission-request-for-review", ADMISSION),
        ("MedicalServicesAuthorization", "request-for-medical-services-reservation", RESERVATION),
    ] {
        let Some(example) = example(name) else { return };
        let twin = String::from_utf8(sample(&format!("x12org-{twin}.edi")).unwrap()).unwrap();
        let explained = OF_ALL.iter().chain(explained).map(|&(place, elements, ours, _why)| {
            (place.to_owned(), (elements.to_owned(), ours.to_owned()))
        });
        assert_eq!(
            differences(&from_fhir(&example).unwrap(), &twin),
            explained.collect(),
            "{name}"
        );
    }
}

#[test]
fn x12s_referral_response_says_what_the_guides_does() {
    let Some(request) = example("ReferralAuthorization") else { return };
    let read = to_fhir(
        sample("x12org-referral-response-to-request-for-review.edi").unwrap(),
        Some(&request),
    )
    .unwrap();
    let expected = example("ReferralAuthorizationResponse").unwrap();
    let (read, expected) = (&answer(&read).items()[&1], &answer(&expected).items()[&1]);
    assert_eq!((&read.review, &read.period), (&expected.review, &expected.period));
}

#[test]
fn the_guides_responses_keep_their_outcome_through_x12() {
    for name in [
        "ReferralAuthorizationResponse",
        "ReferralPendingAuthorizationResponse",
        "RejectionResponse",
    ] {
        let Some(example) = example(name) else { return };
        assert_eq!(
            outcome(&to_fhir(from_fhir(&example).unwrap(), None).unwrap()),
            outcome(&example),
            "{name}"
        );
    }
}
