//! Whatever is done to an input, the result is an error or something well formed.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::parse;

const REQUEST: &str = "HL*4*3*23*1~NM1*QC*1*RIVERA*LEO~DMG*D8*20150101*M~INS*N*19~HL*5*4*EV*1~TRN*1*T1*9ELMCLINIC~UM*HS*I*2*11:B*AA:::MD*U~\
    DTP*AAH*RD8*20260310-20260410~DTP*439*D8*20260301~HI*ABK:M1711:D8:20260301~CRC*09*Y*38~CL1*3~CR6*1*20260310~PWK*PY*EL***AC*D1~MSG*Hello~\
    NM1*SJ*1*OKAFOR*CHI****XX*1234567893~N3*1 ELM ST~N4*LAUREL*MD*207071234~PER*IC**TE*3015550100~\
    HL*6*5*SS*0~TRN*1*A*9ELMCLINIC~DTP*472*D8*20260310~SV1*HC:97110:GP*45.5*UN*30***1~HSD*VS*3*WK*2*34*2~HL*7*5*SS*0~SV2*0120*HC:27447*900*DA*7~";

fn hostile() -> impl Strategy<Value = &'static str> {
    prop::sample::select(vec![
        "",
        "0",
        "-1",
        "é",
        "éééééééé",
        "99999999",
        "1e400",
        "79228162514264337593543950335",
        ".",
        "A6",
        "SS",
        "EV",
        "23",
        ":",
        "a:é:é:é",
        "-",
        "\t",
        "LOI:102089-0",
        "~HL",
        "~AAA",
        "~HCR*A2",
    ])
}

/// Replaces the element at some place, and keeps SE01 right.
fn damaged(levels: &str, at: prop::sample::Index, value: &str) -> String {
    let starts: Vec<_> = levels.match_indices(['*', ':']).map(|(at, _)| at + 1).collect();
    let start = *at.get(&starts);
    let end = start + levels[start..].find(['*', ':', '~']).unwrap_or_default();
    format!("{}{value}{}", &levels[..start], &levels[end..])
}

fn assert_well_formed(written: Result<String, Error>) {
    if let Ok(written) = written {
        let read = parse(written.as_bytes()).expect("what is written can be read");
        assert!(
            written.is_ascii() && read[0].defects().is_empty() && read[0].messages().is_ok(),
            "{written}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, rng_seed: RngSeed::Fixed(278), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn damaged_x12_gives_an_error_or_a_bundle(at: prop::sample::Index, value in hostile()) {
        let settings = Settings::default();
        let sent = bundle(REQUEST);
        let answered = REQUEST.replace("TRN*1", "TRN*2").replace("~DTP*472", "~HCR*A6*N1~DTP*036*D8*20260601~DTP*472").replace("~DTP*AAH", "~HCR*A1~DTP*AAH");
        let [asked, answered] = [REQUEST, &answered].map(|levels| damaged(&format!("{PARTIES}{levels}"), at, value));
        for (x12, request) in [(request_x12(&asked), None), (response_x12(&answered), None), (response_x12(&answered), Some(sent.root()))] {
            for resource in (Conversion { request, ..Conversion::new(context(&settings)) }).to_fhir(x12.as_bytes()).unwrap_or_default().resources {
                prop_assert!(Request::read(resource.root()).is_ok() || Answer::read(resource.root()).is_ok());
                assert_well_formed(from_fhir(&resource));
            }
        }
    }

    #[test]
    fn damaged_fhir_gives_an_error_or_an_interchange(at: prop::sample::Index, value in hostile(), other in prop::sample::select(vec!["", "null", "[]", "{}", "-1e40", "0", "true"])) {
        let sent = bundle(REQUEST);
        let node = sent.node(at.index(sent.node_count())).unwrap();
        let value = if other.is_empty() || value.len() % 2 == 0 { format!("{value:?}") } else { other.to_owned() };
        let text = format!("{}{value}{}", &sent.text()[..node.offset()], &sent.text()[node.offset() + node.raw().len()..]);
        assert_well_formed(from_fhir(&Document::parse(text).unwrap()));
    }
}
