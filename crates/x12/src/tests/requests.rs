use pasgate_model::pas::url;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::{ErrorKind, Submission};

const HCPCS: &str =
    r#""system":"http://www.cms.gov/Medicare/Coding/HCPCSReleaseCodeSets","code":"27447""#;

#[test]
fn each_kind_of_request_survives_a_trip_through_fhir() {
    let events = [
        TWO_LINES,
        // Professional, with everything that a line can hold.
        "HL*4*3*EV*1~TRN*1*T1*9ELMCLINIC*ORTHO~UM*SC*I*3*11:B*AA:::MD*U~DTP*AAH*RD8*20260310-20260410~DTP*439*D8*20260301~\
         HI*ABK:S8290XA:D8:20260301*ABF:M545*APR:R52~CRC*09*Y*38*37~PWK*PY*FX***AC*DOC1*Referral letter~MSG*Fell on ice~\
         NM1*DN*1*OKAFOR*CHI*B*DR*MD*XX*1234567893~REF*0B*L77*MD~N3*1 ELM ST*SUITE 2~N4*LAUREL*MD*207071234~PER*IC**TE*3015550100*EX*12*EM*a@elm.example~PRV*RF*PXC*207X00000X~\
         HL*5*4*SS*0~TRN*1*A*9ELMCLINIC~DTP*472*D8*20260310~SV1*HC:97110:GP:59::::97116*45.5*MJ*30***2:1****Y~HSD*VS*3*WK*2*34*2*1*D~\
         PWK*09*BM***AC*DOC2~MSG*Left side~NM1*SJ*2*WEST THERAPY*****24*521234567~",
        // An admission with a room, a procedure and a drug.
        "HL*4*3*EV*1~TRN*1*T1*9ELMCLINIC~UM*AR*I*2*11:A**E~DTP*435*D8*20260310~DTP*096*D8*20260317~HI*ABJ:I2510*DR:236~CL1*3*1*30*2~\
         HL*5*4*SS*0~TRN*1*A*9ELMCLINIC~UM*HS*I*2~SV2*0120**900*DA*7*850***2*3~\
         HL*6*4*SS*0~TRN*1*B*9ELMCLINIC~UM*HS*I*2~SV2*0360*ZZ:0210093**UN*1~\
         HL*7*4*SS*0~TRN*1*C*9ELMCLINIC~UM*HS*I*88~SV2*0250*N4:00777310502**F2*500~",
        "HL*4*3*EV*1~TRN*1*T1*9ELMCLINIC~UM*HS*I*42*12:B~HI*BK:1831*BF:E8859~CR6*1*20260310*****W*I~HL*5*4*SS*0~TRN*1*A*9ELMCLINIC~UM*HS*I*42~HSD*HS*4*DA**35*6~",
        "HL*4*3*EV*1~TRN*1*T1*9ELMCLINIC~UM*HS*I*35*11:B~HL*5*4*SS*0~TRN*1*A*9ELMCLINIC~SV3*AD:D2392*180****1~TOO*JP*30*M:O~\
         HL*6*4*SS*0~TRN*1*B*9ELMCLINIC~SV3*AD:D4341***10**1~",
    ];
    for event in events {
        assert_eq!(levels(&from_fhir(&bundle(event)).unwrap()), format!("{PARTIES}{event}"));
    }
    let dependent = format!(
        "{}INS*Y*18******RU~HL*4*3*23*1~NM1*QC*1*RIVERA*LEO~DMG*D8*20150101*M~INS*N*19***************2~\
         HL*5*4*EV*1~TRN*1*T1*9ELMCLINIC~UM*HS*I*1*11:B~HL*6*5*SS*0~TRN*1*A*9ELMCLINIC~SV1*HC:99213~",
        PARTIES.replace("M100~", "M100~REF*6P*G7~")
    );
    assert_eq!(
        levels(&from_fhir(&to_fhir(request_x12(&dependent), None).unwrap()).unwrap()),
        dependent
    );
}

fn written_with(edits: &[(&str, &str)]) -> Result<String, Error> {
    from_fhir(&edited(&bundle(TWO_LINES), edits))
}

#[test]
fn fhirs_spellings_become_x12s() {
    let quantity = r#""value":20,"unit":"unit""#;
    let cases: [(&[_], _); _] = [
        (
            &[(HCPCS, r#""system":"http://www.ama-assn.org/go/cpt","code":"27447""#)],
            "SV1*HC:27447*",
        ),
        (
            &[(HCPCS, r#""system":"http://hl7.org/fhir/sid/ndc","code":"0777-3105-02""#)],
            "SV1*N4:00777310502*",
        ),
        (
            &[(HCPCS, r#""system":"http://hl7.org/fhir/sid/ndc","code":"50242-040-62""#)],
            "SV1*N4:50242004062*",
        ),
        (&[(quantity, r#""value":1.50,"unit":"hours""#)], "SV1*HC:97110**MJ*90~"),
        (&[(quantity, r#""value":2e1,"unit":"visits""#)], "SV1*HC:97110**UN*20~"),
        (&[(quantity, r#""value":300,"unit":"mg""#)], "SV1*HC:97110:::::300 mg**UN*300~"),
        (
            &[(r#""value":"B1""#, r#""value":"urn:uuid:0198f0a4-7c1e-4b6a-9d3e-000000000001""#)],
            "BHT*0007*13*0198f0a4-7c1e-4b6a-9d3e-000000000001*",
        ),
        (&[("RIVERA", r"Núñez~SE*1\nO’Day")], "NM1*IL*1*Nunez SE 1 O'Day*ANA*"),
        (&[(r#""code":"normal""#, r#""code":"stat""#)], "UM*HS*I*2*11:B**U~"),
        // Two items with one trace number, which could not be told apart.
        (&[(r#""value":"B""#, r#""value":"A""#)], "TRN*1*A*9ELMCLINIC~TRN*1*T1-L2*9ELMCLINIC~"),
        (&[(r#""value":"B""#, r#""value":"a""#)], "TRN*1*a*9ELMCLINIC~TRN*1*T1-L2*9ELMCLINIC~"),
        (
            &[
                ("professional", "oral"),
                (
                    r#""sequence":2"#,
                    r#""sequence":2,"bodySite":{"coding":[{"system":"http://terminology.hl7.org/CodeSystem/ex-tooth","code":"46"}]}"#,
                ),
            ],
            "SV3*AD:97110*****20~TOO*JP*30~",
        ),
    ];
    for (edits, expected) in cases {
        let written = written_with(edits).unwrap();
        assert!(written.contains(expected), "{expected} is not in {written}");
    }
}

#[test]
fn what_x12_cannot_carry_is_refused_with_its_name() {
    let long = "9".repeat(51);
    let cases = [
        ("M100", "M1*00", "NM109: the identifier of a person or an organization holds '*'"),
        (
            r#""value":"T1""#,
            &format!(r#""value":"{long}""#),
            "TRN02: the trace number has 51 characters, and X12 allows 1 to 50",
        ),
        (
            HCPCS,
            r#""system":"http://snomed.info/sct","code":"609588000""#,
            "item 1: the service needs a CPT",
        ),
        (
            "http://hl7.org/fhir/sid/icd-10-cm",
            "http://snomed.info/sct",
            "diagnosis 1 needs an ICD-10-CM",
        ),
        (
            r#""sequence":2"#,
            r#""sequence":2,"servicedDate":"2026-03""#,
            "item 2: a date must be a real day",
        ),
        (r#""value":20,"#, r#""value":1e99,"#, "item 2: a quantity or an amount"),
        (r#""code":"MB""#, r#""code":"MR""#, "the member id is missing"),
    ];
    for (from, to, cause) in cases {
        let error =
            written_with(&[(r#""subscriberId":"M100","#, ""), (from, to)]).expect_err(cause);
        assert_eq!(error.kind(), ErrorKind::Unmappable);
        assert!(error.to_string().starts_with(cause), "{error}");
    }
}

#[test]
fn settings_change_what_they_name() {
    let settings = Settings {
        sender_id: Some("GATE".into()),
        payer_id: Some("60054".into()),
        release_of_information: Some("Y".into()),
        total_amounts: true,
        omit: vec!["DMG".into()],
        delimiters: "|>!\n".to_owned().try_into().unwrap(),
        ..Settings::default()
    };
    let written =
        from_fhir_with(&bundle(&TWO_LINES.replace("97110**", "97110*2.5*")), &settings).unwrap();
    for expected in [
        "|ZZ|GATE           |ZZ|HARBOR ",
        "GS|HI|GATE|HARBOR|",
        "|PI|60054\n",
        "11>B|||||Y\n",
        "HC>97110|50|UN|20\n",
    ] {
        assert!(written.contains(expected), "{expected} is not in {written}");
    }
    assert!(!written.contains("DMG"));
    assert_eq!(settings.check(), Ok(()));
    assert!(
        Settings { omit: vec!["TRN".into()], ..Settings::default() }
            .check()
            .unwrap_err()
            .starts_with("omit cannot hold TRN")
    );
    assert!(
        Settings { sender_id: Some("A*B".into()), ..Settings::default() }
            .check()
            .unwrap_err()
            .starts_with("sender_id needs")
    );
}

#[test]
fn updates_and_cancellations_name_the_earlier_authorization() {
    let (settings, first) = (Settings::default(), bundle(TWO_LINES));
    let approval =
        to_fhir(response_x12(&format!("{PARTIES}HL*4*3*EV*0~HCR*A1*N1~REF*NT*C7~")), Some(&first))
            .unwrap();
    let written = |update: &Document| {
        let request = request(update);
        let mut submission = Submission::request(&request, context(&settings)).unwrap();
        submission.refer_to(&answer(&approval));
        submission.write(2).unwrap().text
    };
    let cancelled = format!(
        r#""modifierExtension":[{{"url":"{}","valueBoolean":true}}],"sequence":2"#,
        url::INFO_CANCELLED
    );
    let update = edited(
        &first,
        &[
            (r#""use":"#, r#""related":[{"claim":{"reference":"Claim/1"}}],"use":"#),
            (r#""sequence":2"#, &cancelled),
        ],
    );
    let update = written(&update);
    assert!(update.contains("UM*HS*S*2*11:B~REF*BB*N1~REF*NT*C7~"), "{update}");
    assert!(update.contains("TRN*1*B*9ELMCLINIC~UM*HS*3*2~"), "{update}");
    let cancellation = request(&first)
        .cancellation(PasVersion::V2_2_1, uuid::Uuid::max(), context(&settings).now)
        .to_document()
        .unwrap();
    let accepted = response_x12(&format!("{PARTIES}HL*4*3*EV*0~TRN*2*T1*9ELMCLINIC~HCR*A1*N1~"));
    let whole = format!(
        r#""extension":[{{"url":"{}","valueCodeableConcept":{{"coding":[{{"code":"3"}}]}}}},"#,
        url::CERTIFICATION_TYPE
    );
    let claim = request(&first).claim().raw();
    let with_items = edited(&first, &[(claim, &claim.replacen(r#""extension":["#, &whole, 1))]);
    assert_eq!(outcome(&to_fhir(accepted, Some(&with_items)).unwrap()), "1:C 2:C");
    let cancellation = written(&cancellation);
    assert!(cancellation.contains("UM*HS*3*2*11:B~REF*BB*N1~"), "{cancellation}");
    assert!(request(&to_fhir(cancellation, None).unwrap()).cancels_everything());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(278), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn decisions_reach_their_items_in_any_order(
        lines in prop::collection::vec(("9711[01]", 1..99u8, prop::sample::select(vec!["A1", "A3", "A4", "C"]), any::<u8>()), 1..9),
    ) {
        let sent = lines.iter().map(|(code, count, ..)| format!("HL*5*4*SS*0~SV1*HC:{code}**UN*{count}~"));
        let request = bundle(&format!("HL*4*3*EV*1~TRN*1*T1*9ELMCLINIC~UM*HS*I*1~{}", sent.collect::<String>()));
        let written = from_fhir(&request).unwrap();
        let mut answered: Vec<_> = levels(&written).split("*SS*0~").skip(1).zip(&lines).collect();
        answered.sort_by_key(|(_, line)| line.3);
        let answered = answered.iter().map(|(echo, line)| format!("HL*5*4*SS*0~{}~HCR*{}~", echo.split('~').next().unwrap().replace("TRN*1", "TRN*2"), line.2));
        let response = response_x12(&format!("{PARTIES}HL*4*3*EV*1~{}", answered.collect::<String>()));
        let expected: Vec<_> = (1..).zip(&lines).map(|(sequence, line)| format!("{sequence}:{}", line.2)).collect();
        prop_assert_eq!(outcome(&to_fhir(response, Some(&request)).unwrap()), expected.join(" "));
    }

    #[test]
    fn no_name_changes_the_structure(name in "[*:^~\\x00-\\x1F\\PC]{1,90}") {
        let json = String::from_utf8(pasgate_model::Json::from(name).to_vec()).unwrap();
        let written = written_with(&[(r#""RIVERA""#, &json), (r#""ELM CLINIC""#, &json)]).unwrap();
        let shape = |x12: &str| x12.replace(|character| !"*:^~".contains(character), "");
        prop_assert_eq!(shape(&written), shape(&written_with(&[]).unwrap()));
    }
}
