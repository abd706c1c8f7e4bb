use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::Value;

use super::{
    Document, Json, JsonErrorKind as Fault, Kind, MAX_DEPTH, MAX_VALUES, Node, NumberForm,
};
use crate::json;

fn parsed(text: &str) -> Document {
    Document::parse(text.to_owned()).expect("the test's text is JSON")
}

/// The kind, line and column of the error, if there is one.
fn fault(bytes: impl AsRef<[u8]>) -> Option<(Fault, usize, usize)> {
    let error = Document::parse(bytes.as_ref().to_vec()).err()?;
    Some((error.kind, error.position.line, error.position.column))
}

fn canonical(node: Node<'_>, numbers: NumberForm, omit: &str) -> String {
    let mut out = Vec::new();
    super::write_canonical(node, numbers, &|member| member.key() == omit, &mut out);
    String::from_utf8(out).expect("the canonical form is UTF-8")
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn errors_name_their_cause_and_place() {
    let value = || Fault::Expected("a JSON value");
    let cases = [
        (" \n ", Fault::Empty, 2, 2),
        ("\n<Bundle/>", Fault::Xml, 2, 1),
        ("{\"a\": [1,", Fault::Truncated, 1, 10),
        ("\"open", Fault::Truncated, 1, 6),
        ("[tru", Fault::Truncated, 1, 2),
        ("[1,]", value(), 1, 4),
        ("{\"é\": NaN}", value(), 1, 7),
        ("[1\r\n 2]", Fault::Expected("',' or ']'"), 2, 2),
        ("{\"a\": 1]", Fault::Expected("',' or '}'"), 1, 8),
        ("{'a': 1}", Fault::Expected("a member name in double quotes"), 1, 2),
        ("{\"a\" 1}", Fault::Expected("':' after the member name"), 1, 6),
        ("\"a long line\nbreak\"", Fault::ControlCharacter, 1, 13),
        (r#""C:\data""#, Fault::Escape, 1, 5),
        (r#""\ud800 ""#, Fault::Escape, 1, 8),
        ("[01]", Fault::Number, 1, 3),
        ("[1.]", Fault::Number, 1, 4),
        ("{} {}", Fault::TrailingText, 1, 4),
    ];
    for (text, kind, line, column) in cases {
        assert_eq!(fault(text), Some((kind, line, column)), "{text}");
    }
}

#[test]
fn utf8_and_utf16_are_read_with_or_without_a_byte_order_mark() {
    let text = "{\"name\": \"Zoë 😀\"}";
    for marked in [text.to_owned(), format!("\u{feff}{text}")] {
        let (little, big) = (utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes));
        for bytes in [little, big, marked.into_bytes()] {
            assert_eq!(Document::parse(bytes).unwrap().text(), text);
        }
    }
}

#[test]
fn other_encodings_are_refused_where_they_go_wrong() {
    assert_eq!(fault(b"[\n\"Zo\xEB\"]"), Some((Fault::Encoding, 2, 4)));
    assert_eq!(fault(b"\x1F\x8B\x08\x00"), Some((Fault::Compressed, 1, 1)));
    assert_eq!(fault(b"[\x001\x00]"), Some((Fault::Encoding, 1, 3)));
    assert_eq!(fault(b"\"\x00\x00\xD8\"\x00"), Some((Fault::Encoding, 1, 2)));
    assert_eq!(fault(b"\xFF\xFE\x00\x001\x00\x00\x00"), Some((Fault::Encoding, 1, 1)));
}

#[test]
fn a_repeated_member_is_refused_in_objects_of_any_size() {
    for size in [1, 2, 47, 48, 49, 500] {
        let members: String =
            (0..size).map(|n| format!("\"k{n}\": {{\"k0\": [{n}]}},\n")).collect();
        assert_eq!(fault(format!("{{{members}\"last\": 0}}")), None);
        for repeated in [0, size - 1] {
            let expected = (Fault::DuplicateKey(format!("k{repeated}")), size + 1, 1);
            assert_eq!(fault(format!("{{{members}\"\\u006b{repeated}\": 0}}")), Some(expected));
        }
    }
}

#[test]
fn depth_and_size_are_bounded() {
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    assert_eq!(fault(nested(MAX_DEPTH)), None);
    assert_eq!(fault(nested(MAX_DEPTH + 1)), Some((Fault::TooDeep(MAX_DEPTH), 1, MAX_DEPTH + 1)));
    assert_eq!(fault("{\"a\":".repeat(100_000)).unwrap().0, Fault::TooDeep(MAX_DEPTH));
    let many = format!("[{}0]", "0,".repeat(MAX_VALUES - 1));
    assert_eq!(fault(many).unwrap().0, Fault::TooManyValues(MAX_VALUES));
}

#[test]
fn numbers_keep_their_digits() {
    let digits = ["1.50", "-0", "1E+2", "1e400", "12345678901234567890123.000"];
    let document = parsed(&format!("[{}]", digits.join(", ")));
    let read: Vec<_> = document.root().children().filter_map(Node::as_number).collect();
    assert_eq!(read, digits);
    let rebuilt: Json<'_> = digits.into_iter().chain(["1,5", "NaN"]).map(Json::decimal).collect();
    assert_eq!(rebuilt.to_string(), format!("[{}]", digits.join(",")));
}

#[test]
fn the_builder_leaves_out_what_is_empty() {
    let built = json!({
        "text": "a\"\n\u{1}", "empty": "", "none": None::<&str>, "flag": false,
        "hollow": {"list": [{"text": ""}]}, "list": [1, ..[2, 3], "", {"n": 4}],
    });
    let expected = r#"{"text":"a\"\n\u0001","flag":false,"list":[1,2,3,{"n":4}]}"#;
    assert_eq!(built.to_string(), expected);
}

#[test]
fn editing_a_sent_value_keeps_the_rest_as_it_was_written() {
    let document = parsed(r#"{"id": "a", "net": { "value": 1.50 }, "note": ["\u00e9"], "x": 1}"#);
    let mut edited = Json::from(document.root()).with("id", "b").with("x", Json::Absent);
    edited.member("note").push("new");
    assert_eq!(edited.to_string(), r#"{"id":"b","net":{ "value": 1.50 },"note":["\u00e9","new"]}"#);
}

#[test]
fn the_canonical_form_sorts_by_utf16_and_respells() {
    let document =
        parsed(r#"{"\ufb33": 1.50, "😀": [1e21, "\u0041\/"], "b": {"id": 1}, "a": null}"#);
    let form = |numbers, omit| canonical(document.root(), numbers, omit);
    let as_sent = "{\"a\":null,\"b\":{},\"😀\":[1e21,\"A/\"],\"\u{fb33}\":1.50}";
    assert_eq!(form(NumberForm::AsSent, "id"), as_sent);
    let rfc_8785 = "{\"a\":null,\"😀\":[1e+21,\"A/\"],\"\u{fb33}\":1.5}";
    assert_eq!(form(NumberForm::Rfc8785, "b"), rfc_8785);
}

fn text() -> impl Strategy<Value = String> {
    let character = prop_oneof![3 => proptest::char::range(' ', '~'), 1 => any::<char>()];
    vec(character, 0..20).prop_map(String::from_iter)
}

fn value() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        text().prop_map(Value::from),
    ];
    leaf.prop_recursive(4, 32, 6, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..6).prop_map(Value::from),
            btree_map(text(), inner, 0..6).prop_map(Value::from_iter),
        ]
    })
}

/// Compact or indented, and with or without escapes for all that is not ASCII.
fn json_text() -> impl Strategy<Value = String> {
    (value(), any::<[bool; 2]>()).prop_map(|(value, [is_indented, is_ascii])| {
        let text = if is_indented { format!("{value:#}") } else { value.to_string() };
        let spell = |unit| match u8::try_from(unit) {
            Ok(byte @ 0..128) => char::from(byte).to_string(),
            _ => format!("\\u{unit:04X}"),
        };
        if is_ascii { text.encode_utf16().map(spell).collect() } else { text }
    })
}

/// The value as serde_json would hold it, read through the accessors alone.
fn as_serde(node: Node<'_>) -> Value {
    match node.kind() {
        Kind::Null => Value::Null,
        Kind::Bool => node.as_bool().into(),
        Kind::String => node.as_str().into(),
        Kind::Number => serde_json::from_str(node.raw()).unwrap_or_default(),
        Kind::Array => node.children().map(as_serde).collect(),
        Kind::Object => node.children().map(|member| (member.key(), as_serde(member))).collect(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(278),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_value_reads_as_serde_json_reads_its_source(text in json_text()) {
        let document = parsed(&text);
        prop_assert_eq!(document.root().raw(), &text);
        for node in document.root().descendants().chain([document.root()]) {
            prop_assert!(text[node.offset()..].starts_with(node.raw()));
            prop_assert_eq!(as_serde(node), serde_json::from_str::<Value>(node.raw()).unwrap());
        }
    }

    #[test]
    fn a_damaged_text_is_refused_when_serde_json_refuses_it(
        text in json_text(),
        edits in vec((any::<Index>(), 0usize..3, select(&b"{}[]\",:\\u0189-+.eE tn\n\x1f\xc3"[..])), 1..4),
    ) {
        let mut bytes = text.into_bytes();
        for (at, removed, byte) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..(at + removed).min(bytes.len()), [byte]);
        }
        match (Document::parse(bytes.clone()), serde_json::from_slice::<Value>(&bytes)) {
            (Ok(document), Ok(value)) => prop_assert_eq!(as_serde(document.root()), value),
            (Ok(_), Err(error)) => prop_assert!(error.to_string().contains("number out of range")),
            (Err(error), Ok(_)) => prop_assert!(matches!(error.kind, Fault::DuplicateKey(_))),
            (Err(_), Err(_)) => {}
        }
    }

    #[test]
    fn a_text_that_is_cut_short_says_so(text in json_text(), at in any::<Index>()) {
        let whole = format!("[{text}]");
        let cut = &whole[..whole.floor_char_boundary(1 + at.index(whole.len() - 1))];
        prop_assert_eq!(fault(cut).map(|fault| fault.0), Some(Fault::Truncated));
    }

    #[test]
    fn written_forms_keep_the_content(text in json_text(), string in self::text()) {
        let document = parsed(&text);
        let form = canonical(document.root(), NumberForm::AsSent, "no member has a name as long");
        for written in [form, Json::from(document.root()).to_pretty_string()] {
            prop_assert!(parsed(&written).root().same_content(document.root()));
        }
        prop_assert_eq!(Json::from(&string).to_string(), Value::from(string.as_str()).to_string());
    }
}
