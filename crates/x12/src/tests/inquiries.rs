use super::*;
use crate::{Message, Submission, parse};

fn inquiry_x12(purpose: &str, levels: &str) -> String {
    interchange("278", "005010X215", &format!("BHT*0007*{purpose}~{PARTIES}{levels}"))
}

#[test]
fn an_inquiry_survives_a_trip_through_fhir() {
    let event = "HL*4*3*EV*1~TRN*1*Q1*9ELMCLINIC~UM*HS**2~DTP*AAH*RD8*20260301-20260331~HI*ABF:M1711~\
        HL*5*4*SS*0~HCR*A1~REF*BB*N1~DTP*102*D8*20260304~DTP*036*RD8*20260601-20260630~SV1*HC:27440::::::27447~";
    let written =
        from_fhir(&to_fhir(inquiry_x12("28*B1*20260304*0506", event), None).unwrap()).unwrap();
    assert!(written.contains("*005010X215~BHT*0007*28*B1*"));
    assert_eq!(levels(&written), format!("{PARTIES}{event}"));
}

#[test]
fn an_inquirys_response_has_one_bundle_for_each_event() {
    let events = "HL*4*3*EV*0~UM*HS~HCR*A1*N1~HL*5*3*EV*1~HCR*A4~HL*6*5*SS*0~HCR*A3~SV1*HC:15822~";
    let output = to_fhir(inquiry_x12("49*B1*20260304*0506*RD", events), None).unwrap();
    let bundles = output
        .root()
        .parameters("return")
        .map(|found| Document::parse(found.get("resource").unwrap().raw().to_owned()).unwrap());
    assert_eq!(bundles.map(|bundle| outcome(&bundle)).collect::<Vec<_>>(), ["1:A1#N1", "1:A3"]);
    let written = from_fhir(&output).unwrap();
    assert_eq!((written.matches("*EV*").count(), written.contains("BHT*0007*49*")), (2, true));
    let nothing =
        to_fhir(inquiry_x12("49*B1*20260304*0506*RD", "HL*4*3*EV*0~AAA*Y**NC*N~"), None).unwrap();
    assert_eq!(nothing.text(), r#"{"resourceType":"Parameters"}"#);
}

#[test]
fn a_status_inquiry_finds_only_its_own_request() {
    let (settings, sent) = (Settings::default(), bundle(TWO_LINES));
    let pended =
        to_fhir(response_x12(&format!("{PARTIES}HL*4*3*EV*0~HCR*A4~REF*NT*C7~")), Some(&sent))
            .unwrap();
    let (request, pended) = (request(&sent), answer(&pended));
    let submission = Submission::request(&request, context(&settings)).unwrap();
    let trace = "0198f0a47c1e4b6a9d3e5a2b7c8d9e0f*9PASGATE00";
    let asks = |earlier| {
        levels(&submission.write_status_inquiry(earlier, 2).unwrap().text).replace(PARTIES, "")
    };
    assert_eq!(asks(Some(&pended)), format!("HL*4*3*EV*0~TRN*1*{trace}~UM*HS~REF*NT*C7~"));
    assert_eq!(
        asks(None),
        format!(
            "HL*4*3*EV*1~TRN*1*{trace}~UM*HS~HL*5*4*SS*0~SV1*HC:27447~HL*6*4*SS*0~SV1*HC:97110~"
        )
    );

    let found = |events: &str, earlier| {
        let x12 = inquiry_x12("49*X*20260305*0506*RD", events);
        let Message::Response(response) =
            parse(x12.as_bytes()).unwrap()[0].messages().unwrap().remove(0)
        else {
            panic!()
        };
        response.find(&submission, earlier).map(|found| found.first().map(outcome))
    };
    let event = |own: &str| {
        format!("HL*4*3*EV*1~TRN*2*{trace}~{own}HL*5*4*SS*0~SV1*HC:27447~HL*6*4*SS*0~SV1*HC:97110~")
    };
    let last_years = event("HCR*A1*OLD~DTP*881*D8*20250304~");
    let denied = Ok(Some("1:A3 2:A3".to_owned()));
    assert_eq!(found(&last_years, None), Ok(None));
    assert_eq!(found(&last_years, Some(&pended)), Ok(None));
    assert_eq!(found(&(last_years.clone() + &event("HCR*A3~REF*NT*C7~")), Some(&pended)), denied);
    assert_eq!(found(&(last_years + &event("TRN*2*T1*9ELMCLINIC~HCR*A3~")), None), denied);
    assert_eq!(found(&event("HCR*A3~DTP*881*D8*20260304~"), None), denied);
    assert_eq!(found("HL*4*3*EV*0~AAA*Y**NC*N~", None), Ok(None));

    // A decided review that is named by nothing.
    let unnumbered =
        to_fhir(response_x12(&format!("{PARTIES}HL*4*3*EV*0~HCR*A4~")), Some(&sent)).unwrap();
    let (unnumbered, bare) = (answer(&unnumbered), event("HCR*A3~"));
    assert_eq!(found(&bare, Some(&pended)), denied);
    assert_eq!(found("HL*4*3*EV*0~HCR*A3~", Some(&pended)), denied);
    assert_eq!(found(&bare, Some(&unnumbered)), denied);
    let others = [
        (bare.clone(), None),
        (
            bare.repeat(2).replacen("HL*4*3", "HL*9*3", 1).replacen("*4*SS", "*9*SS", 2),
            Some(&pended),
        ),
        (event("HCR*A3~REF*NT*C8~"), Some(&pended)),
        (event("TRN*2*T2*9ELMCLINIC~HCR*A3~"), Some(&pended)),
        (bare.replace("97110", "97112"), Some(&unnumbered)),
        (event("TRN*2*T2*9ELMCLINIC~HCR*A1~DTP*881*D8*20260304~"), None),
    ];
    for (other, earlier) in others {
        assert_eq!(found(&other, earlier), Ok(None), "{other}");
    }
    assert!(found("HL*4*3*EV*0~AAA*Y**42*R~", None).unwrap_err().to_string().contains("code 42"));
}

#[test]
fn a_referral_of_the_same_day_to_another_service_is_another_request() {
    let settings = Settings::default();
    let sent = bundle("HL*4*3*EV*1~TRN*1*T1*9ELMCLINIC~UM*SC*I*3~HL*5*4*SS*0~UM*SC*I*3~");
    let request = request(&sent);
    let submission = Submission::request(&request, context(&settings)).unwrap();
    let found = |service| {
        let event =
            format!("HL*4*3*EV*1~HCR*A1~DTP*881*D8*20260304~HL*5*4*SS*0~UM*SC*I*{service}~");
        let x12 = inquiry_x12("49*X*20260305*0506*RD", &event);
        let messages = parse(x12.as_bytes()).unwrap()[0].messages().unwrap();
        let [Message::Response(response)] = &messages[..] else { panic!() };
        response.find(&submission, None).unwrap().len()
    };
    assert_eq!(["3", "A4"].map(found), [1, 0]);
}
