use super::*;

const PAYLOAD: &str = "ISA*00*<&>]]>\r\n--x~";

fn interchange() -> Written {
    Written { text: PAYLOAD.into(), notes: Vec::new(), guide: Some(Guide::REVIEW) }
}

fn sent_and_read(message: &Message) -> Message {
    let body = message.write().expect("the message can be written");
    Message::read(&body.content_type, &body.bytes).expect("the message can be read")
}

#[test]
fn requests_replies_and_refusals_survive_each_framing() {
    let now = Timestamp::UNIX_EPOCH;
    for framing in [Framing::Soap, Framing::Mime, Framing::SoapC4] {
        let mut sent = Message::request(framing, "CLINIC", "PLAN", &interchange(), now);
        (sent.username, sent.password) = (Some("a&b".into()), Some(Secret::new("<\"p>")));
        let request = sent_and_read(&sent);
        assert_eq!((request.framing, request.defect()), (framing, None));
        assert_eq!(request.payload, PAYLOAD.as_bytes());
        assert_eq!(request.payload_type, "X12_278_Request_005010X217E1_2");
        assert_eq!(request.password.as_ref().map(Secret::expose), Some("<\"p>"));

        let reply = sent_and_read(&request.reply(&interchange(), now));
        assert_eq!((reply.failure(), reply.payload.as_slice()), (None, PAYLOAD.as_bytes()));
        assert_eq!((&reply.payload_id, reply.sender_id.as_str()), (&sent.payload_id, "PLAN"));
        assert!(reply.password.is_none());

        let refusal = sent_and_read(&request.refuse("UnAuthorized", "no", now));
        assert_eq!((refusal.failure(), refusal.payload.len()), (Some("UnAuthorized"), 0));
    }
}

#[test]
fn a_request_names_its_missing_or_wrong_field() {
    let request =
        || Message::request(Framing::Soap, "CLINIC", "PLAN", &interchange(), Timestamp::UNIX_EPOCH);
    let code = |message: Message| message.defect().map(|(code, _)| code);
    assert_eq!(
        code(Message { sender_id: String::new(), ..request() }).unwrap(),
        "SenderIDRequired"
    );
    assert_eq!(code(Message { payload: Vec::new(), ..request() }).unwrap(), "PayloadRequired");
    assert_eq!(
        code(Message { rule_version: "1.0".into(), ..request() }).unwrap(),
        "VersionMismatch"
    );
    assert_eq!(
        code(Message { processing_mode: "Batch".into(), ..request() }).unwrap(),
        "ProcessingModeIllegal"
    );
    assert_eq!(code(Message { rule_version: "v2.2.0".into(), ..request() }), None);
}

#[test]
fn envelopes_of_other_makers_are_read() {
    let soap =
        |body: &str| format!("<e:Envelope xmlns:e='urn:e'><e:Body>\n {body}</e:Body></e:Envelope>");
    let response = |payload| {
        soap(&format!(
            "<COREEnvelopeRealTimeResponse><Payload>{payload}</Payload><ErrorCode/></COREEnvelopeRealTimeResponse>"
        ))
    };
    let read = Message::read("text/xml", response("<![CDATA[ISA*<]]>&amp;").as_bytes()).unwrap();
    assert_eq!((read.failure(), read.payload.as_slice()), (None, &b"ISA*<&"[..]));

    let root = response("<Include href='cid:1%40x'/>");
    let mtom = format!(
        "preamble\n--b\nContent-ID: <1@x>\n\nISA\n--bb\n--b\ncontent-id: <r>\n\n{root}\n--b--"
    );
    let read =
        Message::read("Multipart/Related; start=\"<r>\"; Boundary=\"b\"", mtom.as_bytes()).unwrap();
    assert_eq!(read.payload, b"ISA\n--bb");

    let form = "--b\nContent-Disposition: form-data; name=ErrorCode\n\nUnAuthorized\n--b--";
    let read = Message::read("multipart/form-data; boundary=b", form.as_bytes()).unwrap();
    assert_eq!(read.failure(), Some("UnAuthorized"));

    let fault = soap(
        "<e:Fault><e:Code><e:Value>e:Sender</e:Value></e:Code><e:Reason><e:Text>No</e:Text></e:Reason></e:Fault>",
    );
    let read = Message::read("application/soap+xml", fault.as_bytes()).unwrap();
    assert_eq!((read.failure(), read.error_message.as_str()), (Some("Fault"), "e:Sender: No"));
}

#[test]
fn bodies_that_are_no_envelope_are_refused_with_the_cause() {
    let cause = |content_type, body: &str| {
        Message::read(content_type, body.as_bytes()).err().unwrap().to_string()
    };
    assert!(cause("text/html", "<html><body/></html>").ends_with("no SOAP body"));
    assert!(cause("text/xml", "<!DOCTYPE a [<!ENTITY b 'c'>]><a/>").ends_with("no DTD"));
    assert!(cause("text/xml", &"<a>".repeat(100_000)).ends_with("too many XML nodes"));
    assert!(cause("multipart/form-data", "").ends_with("no boundary"));
    assert!(
        cause("multipart/form-data; boundary=b", "--b\r\n\r\nISA").ends_with("closing boundary")
    );
}
