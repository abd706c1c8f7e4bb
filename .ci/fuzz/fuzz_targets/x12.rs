//! Any bytes must give FHIR or an error that can be shown, and that FHIR must give sound X12 or an error.
#![no_main]

use libfuzzer_sys::fuzz_target;
use pasgate_model::PasVersion;
use pasgate_x12::{Context, Conversion, Settings, parse};

fuzz_target!(|bytes: &[u8]| convert(bytes));

fn convert(bytes: &[u8]) {
    let settings = Settings::default();
    let context =
        Context::new(&settings, PasVersion::V2_2_1, Default::default(), Default::default());
    let conversion = Conversion::new(context);
    let converted = match conversion.to_fhir(bytes) {
        Ok(converted) => converted,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    for resource in &converted.resources {
        for written in conversion.from_fhir(resource.root()).unwrap_or_default() {
            let read = parse(written.text.as_bytes()).expect("what is written can be read");
            assert!(written.text.is_ascii() && read[0].defects().is_empty());
        }
        // An input with a request and a response reaches the pairing of their lines.
        let mut paired = conversion;
        paired.request = Some(resource.root());
        drop(paired.to_fhir(bytes));
    }
}
