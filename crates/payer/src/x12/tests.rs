use pasgate_model::PasVersion;

use super::*;

fn reply(kind: CallKind, status: u16, body: &str) -> String {
    let request = Document::parse(
        std::fs::read(pasgate_testkit::repository().join("examples/approved.json"))
            .expect("it exists"),
    )
    .expect("it is JSON");
    let call = Call::new(kind, &request, PasVersion::default(), jiff::Timestamp::UNIX_EPOCH);
    let connector = X12Connector::new(
        CoreEndpoint::new("https://payer.example".parse().expect("it is a URL")),
        Settings::default(),
    );
    let body = format!("<Envelope><Body>{body}</Body></Envelope>");
    let reply = format!(
        "{:?}",
        connector.read(&call, HttpResponse::new(status, "application/soap+xml", body)).reply
    );
    reply.split([' ', '(']).next().unwrap_or_default().to_owned()
}

fn core(code: &str, ta1: &str) -> String {
    let payload = format!(
        "ISA*00**00**ZZ*A*ZZ*B*260304*0506*^*00501*000000002*0*P*:~TA1*000000001*260304*0506*{ta1}~IEA*0*000000002~"
    );
    let payload = if ta1.is_empty() { "" } else { &payload };
    format!(
        "<COREEnvelopeRealTimeResponse><Payload>{payload}</Payload><ErrorCode>{code}</ErrorCode></COREEnvelopeRealTimeResponse>"
    )
}

#[test]
fn not_taken_lost_and_refused_are_told_apart() {
    use CallKind::{Attach, Inquire, Submit};
    let fault = |kind| format!("<Fault><Code><Value>soap:{kind}</Value></Code></Fault>");
    let cases = [
        (Submit, 200, core("Success", "A*000"), "Accepted"),
        (Inquire, 200, core("Success", "A*000"), "Lost"),
        (Submit, 200, core("Success", "R*024"), "Refused"),
        (Submit, 200, core("Sender", "R*024"), "Refused"),
        (Submit, 200, core("Success", "R*025"), "Lost"),
        (Submit, 200, core("Success", ""), "Unreadable"),
        (Attach, 200, core("Success", ""), "Accepted"),
        (Submit, 200, core("UnAuthorized", ""), "NotTaken"),
        (Submit, 200, core("SenderIDIllegal", ""), "NotTaken"),
        (Submit, 200, core("PayloadIllegal", ""), "Refused"),
        (Inquire, 200, core("PayloadTypeIllegal", ""), "Unsupported"),
        (Submit, 200, core("Receiver", ""), "Lost"),
        (Submit, 500, fault("Sender"), "NotTaken"),
        (Submit, 500, fault("Receiver"), "Lost"),
        (Submit, 502, String::new(), "Lost"),
        (Submit, 503, String::new(), "NotTaken"),
        (Submit, 401, String::new(), "NotTaken"),
        (Attach, 200, "<html/>".into(), "Unreadable"),
    ];
    for (kind, status, body, expected) in cases {
        assert_eq!(reply(kind, status, &body), expected, "{kind:?} {status} {body}");
    }
}
