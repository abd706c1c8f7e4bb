use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::ErrorKind;

fn envelope(delimiters: Delimiters) -> Envelope {
    let party = |id: &str| Party { qualifier: "ZZ".into(), id: id.into(), application: id.into() };
    let time = jiff::civil::date(2026, 3, 4).at(5, 6, 0, 0);
    Envelope {
        sender: party("CLINIC"),
        receiver: party("PLAN"),
        control_number: 7,
        time,
        is_test: true,
        delimiters,
    }
}

fn write(segments: &[Segment]) -> Result<String, crate::Error> {
    Ok(envelope(Delimiters::default()).wrap(Guide::REVIEW, segments)?.text)
}

fn sample() -> String {
    let name = segment!("NM1", 1 => "IL", 2 => "1", 3 => "Rivera", 8 => "MI", 9 => "M1");
    write(&[name, segment!("HI", 1 => ["ABK", "M545", "", ""])]).expect("the sample fits")
}

#[test]
fn an_interchange_has_fixed_widths_counts_and_no_trailing_separators() {
    let expected = "ISA*00*          *00*          *ZZ*CLINIC         *ZZ*PLAN           *260304*0506*^*00501*000000007*0*T*:~\
        GS*HI*CLINIC*PLAN*20260304*0506*7*X*005010X217~ST*278*0007*005010X217~\
        NM1*IL*1*Rivera*****MI*M1~HI*ABK:M545~SE*4*0007~GE*1*7~IEA*1*000000007~";
    assert_eq!(sample(), expected);
}

#[test]
fn control_numbers_wrap_around_within_nine_digits() {
    let envelope = Envelope { control_number: 1_000_000_000, ..envelope(Delimiters::default()) };
    assert!(envelope.wrap(Guide::REVIEW, &[]).unwrap().text.ends_with("IEA*1*000000001~"));
}

#[test]
fn the_ways_files_are_saved_do_not_change_what_is_read() {
    let text = sample();
    let wrapped = |width| text.as_bytes().chunks(width).collect::<Vec<_>>().join(&b"\r\n"[..]);
    let utf16 = format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let mut variants = vec![utf16, wrapped(80), wrapped(104), wrapped(105)];
    variants.extend(
        [
            format!("\u{FEFF}\n {text}\n\x1A"),
            text.replace('~', "~\r\n    "),
            text.replace('~', "\n"),
            text.replace('~', " \r\n"),
            text.replace('~', "\r"),
            text.replace('*', "|").replace(':', ">"),
            text.replace("  ", ""),
            text.replace("NM1*IL", "nm1* IL "),
            text.trim_end_matches('~').to_owned(),
        ]
        .map(String::into_bytes),
    );
    for (number, variant) in variants.iter().enumerate() {
        let read = parse(variant).unwrap_or_else(|error| panic!("variant {number}: {error}"));
        let segments = &read[0].transactions[0].segments;
        assert_eq!(read[0].defects(), []);
        assert_eq!(
            (segments[0].id(), segments[0].get(1), segments[0].get(9)),
            ("NM1", Some("IL"), Some("M1"))
        );
        assert_eq!(segments[1].component(1, 2), Some("M545"), "variant {number}");
    }
}

#[test]
fn every_prefix_of_an_interchange_is_refused_or_defective() {
    let text = sample();
    for end in 0..text.len() - 1 {
        let read = parse(&text.as_bytes()[..end]);
        assert!(
            read.is_err() || !read.unwrap()[0].defects().is_empty(),
            "{end} bytes were accepted"
        );
    }
}

#[test]
fn faults_name_their_segment_and_element() {
    let defect = |from, to| {
        parse(sample().replace(from, to).as_bytes()).unwrap()[0].defects()[0].to_string()
    };
    assert_eq!(defect("SE*4", "SE*5"), "segment 6, SE01: says 5, but the count is 4");
    assert_eq!(defect("GE*1*7", "GE*1*8"), "segment 7, GE02: the control number differs from GS06");
    let error = parse(sample().replace("SE*4*0007~", "").as_bytes()).unwrap_err();
    assert_eq!(error.to_string(), "segment 6, GE: SE must come before this segment");
}

#[test]
fn binary_data_is_read_by_its_length() {
    let with = |binary| parse(sample().replace("HI*ABK:M545", binary).as_bytes());
    for binary in ["BIN*6*a~*\n:b", "BDS*ASC*6*a~*\n:b"] {
        assert_eq!(with(binary).unwrap()[0].transactions[0].segments[1].data, b"a~*\n:b");
    }
    for binary in ["BIN*5*a~*\n:b", "BIN*99999999999999999999*a", "BIN*900*a", "BIN*a"] {
        assert!(
            with(binary).unwrap_err().to_string().contains("BIN01: the declared binary length")
        );
    }
}

#[test]
fn text_is_made_to_fit_and_identifiers_are_refused() {
    let name = segment!("NM1", 1 => "IL", 2 => "1", 3 => "Muñoz*Straße~IEA:1", 4 => "李\u{1D}x".repeat(20));
    let written = envelope(Delimiters::default()).wrap(Guide::REVIEW, &[name]).unwrap();
    assert!(
        written.text.contains("NM1*IL*1*Munoz Strasse IEA 1*? x? x? x? x? x? x? x? x? x? x? x?~")
    );
    assert_eq!(written.notes[0], "NM103: the name was changed to fit X12");
    for id in ["A*1", "A~1", "A:1", "A^1", "Añ1", "A\n1", "A\u{1D}1", "A", &"9".repeat(81)] {
        let error = write(&[segment!("NM1", 1 => "IL", 2 => "1", 8 => "MI", 9 => id)]).unwrap_err();
        assert_eq!((error.kind(), error.element), (ErrorKind::Unmappable, 9));
    }
}

#[test]
fn separators_that_values_need_cannot_be_configured() {
    for refused in ["*:^", "**^~", "*-^~", "*A^~", "\n:^~", "é^~"] {
        assert!(Delimiters::try_from(refused.to_owned()).is_err(), "{refused}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(278), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn what_is_written_is_read_back(
        delimiters in prop::sample::select(vec!["*:^~", "|>!\n", "\x1D\x1F\x1E\x1C"]),
        id in "[A-Za-z0-9./-]{2,80}",
        text in "[ -~\\x00-\\x1F\\PC]{0,300}",
        data in "[ -~\\n]{1,50}",
    ) {
        let mut binary = segment!("BDS", 1 => "ASC", 2 => data.len());
        binary.data = data.clone().into_bytes();
        let segments = [segment!("NM1", 1 => "IL", 2 => "1", 3 => &text, 8 => "MI", 9 => &id), binary];
        let envelope = envelope(delimiters.to_owned().try_into().unwrap());
        let written = envelope.wrap(Guide::REVIEW, &segments).unwrap().text;
        let read = parse(written.as_bytes()).unwrap().remove(0);
        prop_assert_eq!(read.defects(), []);
        let segments = &read.transactions[0].segments;
        prop_assert_eq!((segments.len(), segments[0].len(), segments[0].get(9)), (2, 9, Some(id.as_str())));
        prop_assert_eq!(&segments[1].data, data.as_bytes());
        prop_assert_eq!(envelope.wrap(Guide::REVIEW, segments).unwrap().text, written);
    }

    #[test]
    fn a_changed_byte_gives_an_error_or_the_counted_segments(at in 0..230usize, byte: u8) {
        let mut bytes = sample().into_bytes();
        bytes[at] = byte;
        if let Some(read) = parse(&bytes).ok().filter(|read| read[0].defects().is_empty()) {
            prop_assert_eq!(read[0].transactions[0].segments.len(), 2);
        }
    }
}
