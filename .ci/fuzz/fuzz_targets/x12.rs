//! The X12 parser must answer any bytes with interchanges or an error that can be shown.
#![no_main]

use libfuzzer_sys::fuzz_target;
use pasgate_x12::Interchange;

fuzz_target!(|bytes: &[u8]| {
    match pasgate_x12::parse(bytes) {
        Ok(interchanges) => {
            assert!(!interchanges.is_empty());
            for defect in interchanges.iter().flat_map(Interchange::defects) {
                assert!(!defect.to_string().is_empty());
            }
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
});
