//! The inputs as a preset for the server suites of the Inferno PAS test kit.

use pasgate_model::{Bundle, Document, json};

use crate::case::Case;
use crate::edit::document;
use crate::fresh::Fresh;
use crate::guide::Guide;
use crate::inputs::Inputs;
use crate::inquiry::{self, By};
use crate::subscription::Wanted;
use crate::{Options, SetupError};

/// Inferno puts its own endpoint in the Subscription.
const REPLACED_ENDPOINT: &str = "https://inferno.example.org/notifications";
const UPDATE_STEPS: [&str; 4] = ["initial", "add_item", "modify_cancel", "cancel_all"];

/// A preset with new identifiers, good for one Inferno session. It holds no token of the server.
pub fn inferno_preset(options: &Options) -> Result<String, SetupError> {
    options.check()?;
    let guide = Guide::of(options.version);
    let suite = guide.inferno_suite.ok_or_else(|| {
        SetupError::new(format!(
            "Inferno has no suite for PAS {}; choose 2.0.1 or 2.2.1",
            options.version
        ))
    })?;
    let mut values = vec![
        ("server_endpoint".to_owned(), options.base_url.as_str().trim_end_matches('/').to_owned()),
        ("access_token".to_owned(), uuid::Uuid::new_v4().simple().to_string()),
    ];
    values.extend(payloads(&Inputs::load(options.inputs.as_deref(), options.version)?, guide));
    let inputs = values.iter().map(|(name, value)| json!({ "name": name, "value": value }));
    let preset = json!({
        "title": "pasgate conformance inputs",
        "id": format!("pasgate-{}", options.version.as_str().replace('.', "")),
        "test_suite_id": suite,
        "inputs": [..inputs],
    });
    Ok(preset.to_pretty_string())
}

fn payloads(inputs: &Inputs, guide: &Guide) -> Vec<(String, String)> {
    let mut fresh = Fresh::new();
    let mut values = Vec::new();
    let mut add = |name: &str, value: &str| values.push((name.to_owned(), value.to_owned()));
    for name in ["approval", "denial", "pended"] {
        let Some(request) = inputs.get(name).map(|input| Fresh::new().request(input)) else {
            continue;
        };
        add(&format!("{name}_pa_submit_request_payload"), request.text());
        let bundle = Bundle::new(request.root());
        let Some(claim) = Case::claim(&bundle).filter(|_| name == "pended") else { continue };
        let subscription = Wanted::new(REPLACED_ENDPOINT, guide).to_json(claim, guide);
        add("subscription_resource", document(&subscription).text());
        if !guide.notifies_full_resource {
            add("pended_pa_inquire_request_payload", inquiry::about(claim, By::Item, guide).text());
        }
    }
    // Only the 2.2.1 suite, whose inquiries answer with Parameters, has the update steps.
    let updates = inputs.series("update-").filter(|_| guide.inquiry_answers_parameters);
    for (step, (_, input)) in UPDATE_STEPS.into_iter().zip(updates) {
        add(&format!("claim_update_{step}_submit_payload"), fresh.request(input).text());
    }
    let shown = inputs.series("must-support-").chain(inputs.series("rejection"));
    let requests: Vec<_> = shown.map(|(_, input)| fresh.request(input)).collect();
    let derived = requests.iter().filter_map(|request| {
        Some(inquiry::about(Case::claim(&Bundle::new(request.root()))?, By::Item, guide))
    });
    let inquiries: Vec<_> =
        derived.chain(inputs.series("inquiry-").map(|(_, input)| fresh.request(input))).collect();
    add("must_support_pa_submit_request_payload", &list(&requests));
    add("must_support_pa_inquire_request_payload", &list(&inquiries));
    values
}

fn list(bundles: &[Document]) -> String {
    format!("[{}]", bundles.iter().map(Document::text).collect::<Vec<_>>().join(","))
}

#[cfg(test)]
mod tests {
    use pasgate_model::PasVersion;

    use super::*;
    use crate::profiles::Profiles;

    fn preset(version: PasVersion) -> Result<String, SetupError> {
        inferno_preset(&Options::new("http://payer.example/fhir".parse().unwrap(), version))
    }

    #[test]
    fn every_body_of_a_preset_is_valid() {
        for (version, expected) in [(PasVersion::V2_0_1, 13), (PasVersion::V2_2_1, 16)] {
            let (preset, profiles) =
                (Document::parse(preset(version).unwrap()).unwrap(), Profiles::new(version));
            let mut bodies = 0;
            for input in preset.root().list("inputs").skip(2) {
                let value = Document::parse(input.str("value").unwrap().to_owned()).unwrap();
                for body in value.root().items() {
                    assert_eq!(
                        profiles.errors(body, None),
                        [""; 0],
                        "{version} {:?}",
                        input.str("name")
                    );
                    bodies += 1;
                }
            }
            assert_eq!(bodies, expected);
        }
    }

    #[test]
    fn a_version_without_a_suite_is_refused() {
        assert!(
            preset(PasVersion::V2_1_0).unwrap_err().to_string().contains("no suite for PAS 2.1.0")
        );
    }
}
