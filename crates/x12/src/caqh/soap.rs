//! CORE's SOAP 1.2 envelope, with a WS-Security user name token.

use roxmltree::{Document, Node, ParsingOptions};

use super::mime::{self, Part};
use super::{Body, Framing, Message, unreadable};
use crate::{Error, ErrorKind};

const SOAP: &str = "http://www.w3.org/2003/05/soap-envelope";
const SECURITY: &str =
    "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
const PASSWORD_TEXT: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-username-token-profile-1.0#PasswordText";
const C4_ACTION: &str = "http://www.caqh.org/SOAP/WSDL/CORETransactions/RealTimeTransaction";
const INCLUDE: &str = r#"<xop:Include xmlns:xop="http://www.w3.org/2004/08/xop/include" href="cid:payload@pasgate"/>"#;

/// Room for a signed envelope. The XML parser recurses, so this also bounds its stack.
const MOST_NODES: u32 = 300;

pub(super) fn write(message: &Message) -> Result<Body, Error> {
    if message.framing == Framing::Soap {
        let payload = escape(&String::from_utf8_lossy(&message.payload))?;
        let content_type =
            r#"application/soap+xml; charset=UTF-8; action="RealTimeTransaction""#.into();
        return Ok(Body { content_type, bytes: envelope(message, &payload)?.into_bytes() });
    }
    let has_payload = !message.payload.is_empty();
    let xml = envelope(message, if has_payload { INCLUDE } else { "" })?;
    let headers = |media_type, id| {
        format!(
            "Content-Type: {media_type}\r\nContent-Transfer-Encoding: binary\r\nContent-ID: <{id}@pasgate>"
        )
    };
    let root = (
        headers(r#"application/xop+xml; charset=UTF-8; type="application/soap+xml""#, "root"),
        xml.as_bytes(),
    );
    let payload = has_payload
        .then(|| (headers("application/octet-stream", "payload"), message.payload.as_slice()));
    let media_type = format!(
        r#"multipart/related; type="application/xop+xml"; start="<root@pasgate>"; start-info="application/soap+xml"; action="{C4_ACTION}""#
    );
    Ok(mime::multipart(&media_type, [root].into_iter().chain(payload)))
}

fn envelope(message: &Message, payload: &str) -> Result<String, Error> {
    let element = |(name, value): (&str, &str)| {
        Ok::<_, Error>(format!("<{name}>{}</{name}>", escape(value)?))
    };
    let fields = message.fields().into_iter().map(element).collect::<Result<String, _>>()?;
    let errors = message.error_fields().map(element).collect::<Result<String, _>>()?;
    let payload =
        if payload.is_empty() { String::new() } else { format!("<Payload>{payload}</Payload>") };
    let name = if message.error_code.is_some() {
        "COREEnvelopeRealTimeResponse"
    } else {
        "COREEnvelopeRealTimeRequest"
    };
    let (header, rule) = (security(message)?, message.framing.rule_version());
    Ok(format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?><soap:Envelope xmlns:soap=\"{SOAP}\">{header}<soap:Body>\
         <core:{name} xmlns:core=\"http://www.caqh.org/SOAP/WSDL/CORERule{rule}.xsd\">{fields}{payload}{errors}</core:{name}>\
         </soap:Body></soap:Envelope>"
    ))
}

fn security(message: &Message) -> Result<String, Error> {
    let Some(username) = &message.username else { return Ok(String::new()) };
    let (username, password) = (
        escape(username)?,
        escape(message.password.as_ref().map_or("", |secret| secret.expose()))?,
    );
    Ok(format!(
        "<soap:Header><wsse:Security xmlns:wsse=\"{SECURITY}\" soap:mustUnderstand=\"true\"><wsse:UsernameToken>\
         <wsse:Username>{username}</wsse:Username><wsse:Password Type=\"{PASSWORD_TEXT}\">{password}</wsse:Password>\
         </wsse:UsernameToken></wsse:Security></soap:Header>"
    ))
}

fn escape(text: &str) -> Result<String, Error> {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '\r' => escaped.push_str("&#13;"),
            '\t' | '\n' | ' '..='\u{FFFD}' | '\u{10000}'.. => escaped.push(character),
            _ => {
                let message =
                    "XML cannot carry a control character: use printable separators, or MIME";
                return Err(Error::new(ErrorKind::Unmappable, message));
            }
        }
    }
    Ok(escaped)
}

pub(super) fn read(xml: &[u8], parts: &[Part<'_>], message: &mut Message) -> Result<(), Error> {
    let xml = String::from_utf8_lossy(xml);
    let options = ParsingOptions { nodes_limit: MOST_NODES, ..ParsingOptions::default() };
    let document =
        Document::parse_with_options(xml.trim_start(), options).map_err(|error| match error {
            roxmltree::Error::DtdDetected => unreadable("SOAP allows no DTD"),
            roxmltree::Error::NodesLimitReached => unreadable("it has too many XML nodes"),
            _ => unreadable(format_args!("the XML is malformed at {}", error.pos())),
        })?;
    let content = below(document.root(), "Body").and_then(|body| body.first_element_child());
    let content = content.ok_or_else(|| unreadable("it has no SOAP body"))?;
    if content.tag_name().name() == "Fault" {
        let found = |names: [&str; 2]| {
            names.iter().find_map(|name| below(content, name)).map(text).unwrap_or_default()
        };
        message.error_code = Some("Fault".into());
        message.error_message =
            format!("{}: {}", found(["Value", "faultcode"]), found(["Text", "faultstring"]));
        return Ok(());
    }
    if !content.tag_name().name().starts_with("COREEnvelopeRealTime") {
        return Err(unreadable("the SOAP body holds no real-time request or response"));
    }
    if content.tag_name().namespace().is_some_and(|namespace| namespace.contains("C4.")) {
        message.framing = Framing::SoapC4;
    }
    let token =
        below(document.root(), "UsernameToken").into_iter().flat_map(|token| token.children());
    for field in token.chain(content.children()).filter(Node::is_element) {
        match below(field, "Include").and_then(|include| include.attribute("href")) {
            Some(href) => message.set(field.tag_name().name(), included(href, parts)?),
            None => message.set(field.tag_name().name(), text(field).as_bytes()),
        }
    }
    // In C4.0.0 a payload that MTOM left in place is base64.
    if message.framing == Framing::SoapC4 && message.payload.trim_ascii_start().starts_with(b"SVNB")
    {
        message.payload = mime::decode(&message.payload)?;
    }
    Ok(())
}

fn included<'a>(href: &str, parts: &'a [Part<'_>]) -> Result<&'a [u8], Error> {
    let id = href.trim_start_matches("cid:");
    let decoded = id.replace("%40", "@").replace("%3A", ":").replace("%2F", "/");
    let part = parts.iter().find(|part| part.has_id(id) || part.has_id(&decoded));
    part.map(|part| &*part.content)
        .ok_or_else(|| unreadable("the part that it includes is missing"))
}

fn below<'a, 'input>(node: Node<'a, 'input>, name: &str) -> Option<Node<'a, 'input>> {
    node.descendants().find(|node| node.tag_name().name() == name)
}

fn text(element: Node<'_, '_>) -> String {
    element.children().filter(Node::is_text).filter_map(|child| child.text()).collect()
}
