use super::*;
use crate::{AttachmentGuide, AttachmentPolicy, Message, Submission, parse, reject};

/// A request whose one document is the file `%PDF~*:`.
fn with_document() -> Document {
    let announced = bundle(&TWO_LINES.replace("M1711~", "M1711~PWK*OB*EL***AC*DOC1~"));
    let absent = r#""_data":{"extension":[{"url":"http://hl7.org/fhir/StructureDefinition/data-absent-reason","valueCode":"unknown"}]}"#;
    edited(&announced, &[(absent, r#""data":"JVBERn4qOg==""#)])
}

fn interchanges(request: &Document, settings: &Settings) -> Vec<String> {
    let conversion = Conversion { with_attachments: true, ..Conversion::new(context(settings)) };
    conversion
        .from_fhir(request.root())
        .expect("the request fits")
        .into_iter()
        .map(|written| written.text)
        .collect()
}

#[test]
fn a_275_carries_the_documents_and_the_whole_bundle() {
    let request = with_document();
    for (attachment_guide, binary) in [
        (AttachmentGuide::X316, "BDS*B64*12*JVBERn4qOg==~"),
        (AttachmentGuide::X211, "BIN*12*JVBERn4qOg==~"),
    ] {
        let written = interchanges(&request, &Settings { attachment_guide, ..Settings::default() });
        assert!(written[0].contains("PWK*OB*EL***AC*DOC1~PWK*77*EL***AC*T1-FHIR*"));
        assert!(
            written[1].contains("*MI*M100~REF*2I*T1~LX*1~TRN*1*DOC1~")
                && written[1].contains(binary),
            "{}",
            written[1]
        );
        let Message::Attachments(read) =
            parse(written[1].as_bytes()).unwrap()[0].messages().unwrap().remove(0)
        else {
            panic!()
        };
        assert_eq!(read.documents[1].content, request.text().as_bytes());
        let joined = to_fhir(written.concat(), None).unwrap();
        assert!(
            joined.text().contains(r#"{"contentType":"application/pdf","data":"JVBERn4qOg=="}"#)
        );
    }
}

#[test]
fn a_278_announces_nothing_that_its_275_cannot_carry() {
    let longest = format!(r#""{}1""#, "T".repeat(49));
    let written =
        interchanges(&edited(&with_document(), &[(r#""T1""#, &longest)]), &Settings::default());
    let number = format!("*{}1-FHIR", "T".repeat(37));
    assert!(written[0].contains(&number) && written[1].contains(&number), "{written:?}");
    let error = from_fhir(&edited(&with_document(), &[("DOC1", &"D".repeat(51))])).unwrap_err();
    assert!(error.to_string().contains("control number may have 50"), "{error}");
}

#[test]
fn the_policy_decides_what_travels() {
    let binaries = |request: &Document, attachments| {
        interchanges(request, &Settings { attachments, ..Settings::default() })
            .concat()
            .matches("~BDS*")
            .count()
    };
    let policies = [AttachmentPolicy::All, AttachmentPolicy::Documents, AttachmentPolicy::None];
    assert_eq!(policies.map(|policy| binaries(&with_document(), policy)), [2, 1, 0]);
    assert_eq!(policies.map(|policy| binaries(&bundle(TWO_LINES), policy)), [1, 0, 0]);
    assert!(
        interchanges(
            &with_document(),
            &Settings { attachments: AttachmentPolicy::None, ..Settings::default() }
        )[0]
        .contains("PWK*OB*AA~")
    );
}

#[test]
fn a_solicited_275_repeats_the_payers_control_number() {
    let sent = bundle(TWO_LINES);
    let pended = to_fhir(
        response_x12(&format!("{PARTIES}HL*4*3*EV*0~HCR*A4~PWK*OB*EL***AC*P1~")),
        Some(&sent),
    )
    .unwrap();
    let parameters = Document::parse(
        r#"{"resourceType":"Parameters","parameter":[{"name":"Attachment","part":[
        {"name":"Code","valueCodeableConcept":{"coding":[{"system":"http://loinc.org","code":"18748-4"}]}},{"name":"Content","resource":
        {"resourceType":"DocumentReference","status":"current","content":[{"attachment":{"contentType":"text/plain","data":"aGk="}}]}}]}]}"#,
    )
    .unwrap();
    let written = |attachments| {
        let (settings, request) = (Settings { attachments, ..Settings::default() }, request(&sent));
        let submission = Submission::request(&request, context(&settings)).unwrap();
        submission
            .write_later_attachments(parameters.root(), Some(&answer(&pended)), 2)
            .unwrap()
            .text
    };
    let whole = written(AttachmentPolicy::All);
    assert!(
        whole.contains("BGN*11*")
            && whole.contains("TRN*2*P1~STC*R4:18748-4::LOI~DTP*368*D8*20260304~CAT*AE*TX~"),
        "{whole}"
    );
    let attachment = |parameters: &Document| {
        parameters.root().parameter("Attachment").unwrap().raw().replace([' ', '\n'], "")
    };
    assert_eq!(attachment(&to_fhir(whole, None).unwrap()), attachment(&parameters));
    let made = to_fhir(written(AttachmentPolicy::Documents), None).unwrap();
    let value = |name| made.root().parameter(name).unwrap().choice("value").unwrap();
    assert_eq!(
        [value("TrackingId"), value("MemberId")].map(|id| id.str("value").unwrap()),
        ["T1", "M100"]
    );
    assert_eq!(value("Final").as_bool(), Some(true));
}

#[test]
fn a_receiver_rejects_each_fault_at_its_level() {
    let settings = Settings::default();
    let good = request_x12(&format!("{PARTIES}{TWO_LINES}"));
    let verdict = |x12: String| {
        let written = match parse(x12.as_bytes()) {
            Err(fault) => reject(x12.as_bytes(), &fault, context(&settings), 5),
            Ok(read) => {
                let fault = read[0].defects().first().cloned().or(to_fhir(&x12, None).err());
                read[0].acknowledge(fault.as_ref(), context(&settings), 5)
            }
        };
        let outcome = to_fhir(written.unwrap().text, None).unwrap();
        outcome
            .root()
            .list("issue")
            .map(|issue| issue.str("diagnostics").unwrap())
            .last()
            .unwrap()
            .to_owned()
    };
    assert_eq!(
        verdict(good.clone()),
        "The receiver accepted 278 number 0001. That is not a decision."
    );
    assert_eq!(
        verdict(good.replace("19800214", "1980")),
        "DMG02 (segment 9 of 278 number 0001) has a code that is not valid (code 7)."
    );
    assert_eq!(
        verdict(good.replace("SE*20", "SE*2")),
        "The receiver rejected 278 number 0001: the count in SE01 is wrong (code 4)."
    );
    assert!(
        verdict(good.replace("IEA*1*000000001", "IEA*1*000000002"))
            .ends_with("ISA13 and IEA02 differ (code 001).")
    );
    assert!(
        verdict(good[..200].to_owned())
            .starts_with("The receiver rejected interchange 000000001 in a TA1")
    );
}

#[test]
fn a_275_has_a_5010_envelope_unless_the_payer_wants_its_own() {
    for (attachment_envelope_6020, version) in [(false, "00501"), (true, "00602")] {
        let settings = Settings { attachment_envelope_6020, ..Settings::default() };
        let written = interchanges(&with_document(), &settings);
        assert_eq!([&written[0][84..89], &written[1][84..89]], ["00501", version]);
        assert!(written[1].contains("*X*006020X316~"));
    }
}
