use pasgate_model::pas::{Wanted, url};

use super::*;
use crate::ErrorKind;

const EVENT: &str = "HL*4*3*EV*1~TRN*2*T1*9ELMCLINIC~UM*HS*I~";
const KNEE: &str = "HL*5*4*SS*0~TRN*2*A*9ELMCLINIC~";
const THERAPY: &str = "HL*6*4*SS*0~TRN*2*B*9ELMCLINIC~";
const UNTRACED: &str = "HL*7*4*SS*0~";

fn read_levels(levels: &str) -> Result<Document, Error> {
    to_fhir(response_x12(levels), Some(&bundle(TWO_LINES)))
}

fn read(below_event: &str) -> Result<Document, Error> {
    read_levels(&format!("{PARTIES}{EVENT}{below_event}"))
}

#[test]
fn each_item_gets_the_decision_that_is_meant_for_it() {
    let cases = [
        ("HCR*A1*N1~".to_owned(), "1:A1#N1 2:A1#N1"),
        (format!("HCR*A2*N1~{THERAPY}HCR*A3**0F~{KNEE}HCR*A1~"), "1:A1#N1 2:A3"),
        (format!("HCR*A4~{THERAPY}HCR*A1*N2~"), "1:A4 2:A1#N2"),
        (format!("HCR*A3~{KNEE}HCR*A1*N1~{THERAPY}"), "1:A1#N1 2:A3"),
        // By code, whatever the order; then by position.
        (format!("{UNTRACED}HCR*A3~SV1*HC:97110~{UNTRACED}HCR*A1~SV1*HC:27447~"), "1:A1 2:A3"),
        (format!("{UNTRACED}HCR*A3~{UNTRACED}HCR*NA~"), "1:A3 2:NA"),
        (format!("HCR*C~{UNTRACED}"), "1:C 2:C"),
        // Modifications: stated, another code, a smaller count, and a denied line with a further one.
        (format!("HCR*A1~{THERAPY}HCR*A6*N2~SV1*HC:97110**UN*12~"), "1:A1 2:A6#N2>97110x12"),
        (format!("HCR*A1~{KNEE}HCR*A1~SV1*HC:27446**UN*1~"), "1:A6>27446x1 2:A1"),
        (format!("HCR*A1~{THERAPY}HCR*A1~SV1*HC:97110**UN*8~"), "1:A1 2:A1>97110x8"),
        (
            format!("{KNEE}HCR*A1~{THERAPY}HCR*A3~{UNTRACED}HCR*A1~SV1*HC:97110**UN*6~"),
            "1:A1 2:A6>97110x6",
        ),
        (
            format!("{KNEE}HCR*A1~{THERAPY}HCR*A3~{UNTRACED}HCR*A1~SV1*HC:97112**UN*6~"),
            "1:A1 2:A3 3:A1>97112x6",
        ),
        (format!("{KNEE}HCR*A1~{THERAPY}HCR*A1~{THERAPY}HCR*A4~"), "1:A1 2:A4"),
        // A rejected line does not take the event's approval.
        (format!("HCR*A1~{KNEE}AAA*N**AG*C~SV1*HC:27447~{THERAPY}"), "2:A1 !AG@2000F-SV101"),
        // HCR after a provider's name still belongs to its level.
        (format!("HCR*A1~{KNEE}NM1*SJ*2*WEST*****XX*1234567893~HCR*A3~"), "1:A3 2:A1"),
    ];
    for (x12, expected) in cases {
        assert_eq!(read(&x12).map(|read| outcome(&read)), Ok(expected.to_owned()), "{x12}");
    }
}

#[test]
fn a_response_that_leaves_doubt_is_refused() {
    let cases = [
        (String::new(), "neither a decision"),
        (format!("HCR*A2~{KNEE}HCR*A1~"), "approved in part"),
        (format!("HCR*A1~{UNTRACED}HCR*A3~"), "nothing tells which item"),
        (format!("HCR*A1~{UNTRACED}HCR*A1~SV1*HC:11111~"), "nothing tells which item"),
        (format!("HCR*A1~{KNEE}{UNTRACED}HCR*A3~SV1*HC:11111~"), "nothing tells which item"),
        (format!("{KNEE}TRN*2*B~HCR*A1~"), "two items"),
        ("HCR*A1~HCR*A3~".to_owned(), "stands twice"),
        ("HCR**N1~".to_owned(), "HCR01: the action code is missing"),
        ("HCR*A1~DTP*036*D8*20260231~".to_owned(), "DTP03: this is not a date"),
        (format!("HCR*A1~{EVENT}HCR*A3~"), "several events"),
        (
            "HCR*A3~HL*5*3*EV*1~TRN*2*T2~HCR*A1~HL*6*4*SS*0~HCR*A1~".to_owned(),
            "HL02: it names another parent",
        ),
    ];
    for (x12, cause) in cases {
        let error = read(&x12).expect_err(&x12).to_string();
        assert!(error.contains(cause), "{x12}: {error}");
    }
    let miscounted =
        response_x12(&format!("{PARTIES}{EVENT}HCR*A1~{KNEE}HCR*A3~")).replace("HCR*A3~", "");
    assert_eq!(to_fhir(miscounted, None).unwrap_err().kind(), ErrorKind::Envelope);
}

#[test]
fn a_response_about_someone_or_something_else_is_no_answer() {
    let approval = response_x12(&format!("{PARTIES}{EVENT}HCR*A1~{KNEE}"));
    let request = bundle(TWO_LINES);
    let changed = |edits: &[(&str, &str)]| {
        to_fhir(
            edits.iter().fold(approval.clone(), |x12, (from, to)| x12.replace(from, to)),
            Some(&request),
        )
    };
    let (no_birth, no_traces) = (("DMG*D8*19800214*F", "N4*ELM"), ("TRN*2", "MSG*2"));
    let others: [&[_]; _] = [
        &[("M100", "M101")],
        &[("19800214", "19800215")],
        &[("RIVERA*ANA", "STONE*EVE")],
        &[("ANA", "EVE"), no_birth],
        &[("*T1*", "*T2*")],
        &[("T1*9ELMCLINIC", "T1*9OAKCLINIC")],
        &[("*A*", "*Z*")],
        &[no_traces, ("*B1*", "*B2*")],
    ];
    for edits in others {
        assert_eq!(
            changed(edits).err().map(|error| error.kind()),
            Some(ErrorKind::Mismatch),
            "{edits:?}"
        );
    }
    let same: [&[_]; _] = [
        &[("*B1*", "*B2*")],
        &[no_traces],
        &[("RIVERA*ANA", "Rivera*Ana Maria")],
        &[("RIVERA", "STONE")],
        &[("RIVERA*ANA", "*"), no_birth],
    ];
    for edits in same {
        assert_eq!(
            changed(edits).map(|read| outcome(&read)),
            Ok("1:A1 2:A1".to_owned()),
            "{edits:?}"
        );
    }
}

#[test]
fn a_corrected_member_id_is_accepted_only_where_configured() {
    let settings = Settings { accept_corrected_member_id: true, ..Settings::default() };
    let request = bundle(TWO_LINES);
    let conversion =
        Conversion { request: Some(request.root()), ..Conversion::new(context(&settings)) };
    let corrected = response_x12(&format!("{PARTIES}{EVENT}HCR*A1~")).replace("M100", "XYM100");
    assert!(conversion.to_fhir(corrected.as_bytes()).is_ok());
    assert!(conversion.to_fhir(corrected.replace("ANA", "EVE").as_bytes()).is_err());
}

#[test]
fn twins_and_their_parent_are_told_apart() {
    let child =
        |given: &str| format!("{PARTIES}HL*9*3*23*1~NM1*QC*1*RIVERA*{given}~DMG*D8*20150101*M~");
    let request =
        to_fhir(request_x12(&(child("LEO") + &TWO_LINES.replace("HL*4*3", "HL*4*9"))), None)
            .unwrap();
    let approval = |parties: String| {
        to_fhir(
            response_x12(&format!("{parties}{}HCR*A1~", EVENT.replace("*3*", "*9*"))),
            Some(&request),
        )
    };
    assert_eq!(outcome(&approval(child("LEO")).unwrap()), "1:A1 2:A1");
    assert_eq!(approval(child("MAX")).unwrap_err().kind(), ErrorKind::Mismatch);
    assert_eq!(approval(PARTIES.to_owned()).unwrap_err().kind(), ErrorKind::Mismatch);
    let rejection =
        to_fhir(response_x12(&format!("{PARTIES}AAA*N**75*C~")), Some(&request)).unwrap();
    assert_eq!(outcome(&rejection), "!75@2010C-NM109");
}

#[test]
fn errors_name_their_element_and_their_place_in_the_request() {
    let request = bundle(TWO_LINES);
    let read =
        read_levels(&format!("{PARTIES}AAA*N**71*C~{EVENT}AAA*N**AF*N~{THERAPY}AAA*N**57*C~"))
            .unwrap();
    assert!(answer(&read).is_error());
    let patient = super::request(&request)
        .bundle()
        .entries()
        .iter()
        .position(|entry| entry.resource.is_resource("Patient"))
        .unwrap();
    let found: Vec<_> = answer(&read)
        .errors()
        .into_iter()
        .map(|error| [error.element, error.path, error.follow_up].map(Option::unwrap).join(" "))
        .collect();
    let expected = [
        format!("2010C-DMG02 Bundle.entry[{patient}].resource.birthDate C"),
        "2000E-HI01 Bundle.entry[0].resource.diagnosis N".to_owned(),
        "2000F-DTP03 Bundle.entry[0].resource.item[1].serviced C".to_owned(),
    ];
    assert_eq!(found, expected);
    for request in [None, Some(&request)] {
        let down = to_fhir(response_x12("HL*1**20*0~AAA*Y**42*R~"), request).unwrap();
        assert_eq!(outcome(&down), "!42@2000A");
    }
}

#[test]
fn requests_for_information_and_dates_are_read() {
    let read = read(&format!(
        "HCR*A4**0U^0V~REF*NT*C7~PWK*OB*FX***AC*P1~MSG*Note: send soon~NM1*L5*2*REVIEW DESK~PER*IC**FX*5550100~\
         {KNEE}HI*LOI:18748-4~PWK*77*EL***AC*P2~{THERAPY}TRN*1*CTX9*9HARBORHLT~HCR*A1*N2~DTP*102*D8*20260304~DTP*007*D8*20260305~DTP*036*D8*20260601~HI*LOI:102089-0~"
    ))
    .unwrap();
    let answer = answer(&read);
    let wanted: Vec<_> = answer
        .information_requests()
        .into_iter()
        .map(|request| (request.wanted, request.line))
        .collect();
    let expected = [
        (Wanted::Report("OB".into()), None),
        (Wanted::Document("18748-4".into()), Some(1)),
        (Wanted::Questionnaire("CTX9".into()), Some(2)),
    ];
    assert_eq!(wanted, expected);
    assert_eq!(answer.bundle().resources_of("Task").count(), 3);
    assert_eq!(
        answer.notes().collect::<Vec<_>>(),
        [
            "Note: send soon",
            "Send the information to: REVIEW DESK, fax 5550100.",
            "The payer's answer on the event as a whole: pended (A4, reason 0U, reason 0V)."
        ]
    );
    assert_eq!(
        (answer.administration_number(), answer.items()[&1].review.reasons.len()),
        (Some("C7"), 2)
    );
    let therapy = answer.response().list("item").nth(1).unwrap();
    assert_eq!(
        therapy.extension_value(url::ITEM_PRE_AUTH_PERIOD).unwrap().raw(),
        r#"{"start":"2026-03-05","end":"2026-06-01"}"#
    );
    assert_eq!(answer.items()[&2].issued.as_deref(), Some("2026-03-04"));
}

#[test]
fn an_answer_says_the_same_after_a_trip_through_x12() {
    let request = bundle(TWO_LINES);
    let settings = Settings::default();
    for x12 in [
        format!(
            "{KNEE}HCR*A3**0F~MSG*Not needed~{THERAPY}HCR*A6*N2~DTP*007*RD8*20260305-20260601~SV1*HC:97110**UN*12~"
        ),
        format!(
            "HCR*A4~REF*NT*C7~PWK*OB*EL***AC*P1~{KNEE}HI*LOI:18748-4~PWK*77*EL***AC*P2~{THERAPY}TRN*1*CTX9~HI*LOI:102089-0~PWK*77*EL***AC*P3~"
        ),
        format!("{KNEE}HCR*A1*N1~{THERAPY}HCR*A3~{UNTRACED}HCR*A1*N3~SV1*HC:97112**UN*6~"),
        format!("AAA*N**AF*C~{THERAPY}AAA*N**57*N~"),
    ] {
        let first = read(&x12).unwrap();
        for given in [Some(request.root()), None] {
            let written = Conversion { request: given, ..Conversion::new(context(&settings)) }
                .from_fhir(first.root())
                .unwrap();
            let second = to_fhir(&written[0].text, Some(&request)).unwrap();
            let (before, after) = (answer(&first), answer(&second));
            assert_eq!(before.items(), after.items(), "{}", written[0].text);
            // Without the request, nothing ties an error to a line that has no decision.
            let errors = |answer: &Answer<'_>| {
                answer
                    .errors()
                    .into_iter()
                    .map(|error| (error.reason, error.follow_up, given.and(error.path)))
                    .collect::<Vec<_>>()
            };
            assert_eq!(errors(&before), errors(&after));
            assert_eq!(before.information_requests(), after.information_requests());
            assert!(before.notes().all(|note| after.notes().any(|kept| kept == note)));
        }
    }
}

#[test]
fn each_provider_is_one_resource_and_the_requests_own_where_it_has_one() {
    let (named, new) =
        ("NM1*SJ*1*OKAFOR*CHI****XX*1999999984~", "NM1*DK*1*LEE*KIM****XX*1234567893~");
    let sent = bundle(&format!("{TWO_LINES}{named}"));
    let x12 =
        response_x12(&format!("{PARTIES}{EVENT}HCR*A1~{KNEE}{named}{new}{THERAPY}{named}{new}"));
    let practitioners = |document: &Document| {
        let entries = document
            .root()
            .list("entry")
            .filter(|entry| entry.str_at(&["resource", "resourceType"]) == Some("Practitioner"));
        entries.map(|entry| entry.str("fullUrl").unwrap().to_owned()).collect::<Vec<_>>()
    };
    // The answer gets other ids than the request, as it would in use.
    let sent = edited(&sent, &[("0198f0a4", "7198f0a4")]);
    let found = practitioners(&to_fhir(x12, Some(&sent)).unwrap());
    assert!(found.len() == 2 && found.contains(&practitioners(&sent)[0]), "{found:?}");
}
