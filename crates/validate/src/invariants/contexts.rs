//! The conditions that some extensions of R4 put on the element that holds them.

use super::Data;
use crate::run::{Item, Run};

/// Whether the condition holds, and what it is in words. `None` if none is written for the extension.
pub(crate) fn context_condition<'a>(
    run: &Run<'a>,
    name: &str,
    host: Item<'a>,
    extension: Item<'a>,
) -> Option<(bool, &'static str)> {
    let (host, extension) = (Data { run, item: host }, Data { run, item: extension });
    let is_question = !host.is("type", "display");
    let of_type = |types: &[&str], words| (host.is_any("type", types), words);
    Some(match name.strip_prefix("questionnaire-").unwrap_or(name) {
        "list-changeBase" => (host.is("mode", "changes"), "a list of changes"),
        "choiceOrientation" => of_type(&["choice", "open-choice"], "a choice item"),
        // R4 asks the opposite of `displayCategory`, which its name shows to be a slip.
        "displayCategory" => (true, "an item"),
        "fhirType" => (is_question, "an item that is no display"),
        "maxOccurs" => (
            is_question && (host.is("repeats", "true") || extension.is("value*", "1")),
            "an item that repeats",
        ),
        "minOccurs" => (
            is_question && (host.is("required", "true") || extension.is("value*", "0")),
            "a required item",
        ),
        "referenceFilter" | "referenceProfile" | "referenceResource" => {
            of_type(&["reference"], "a reference item")
        }
        "sliderStepValue" => of_type(&["integer"], "an integer item"),
        "unit" => of_type(&["integer", "decimal"], "an integer or decimal item"),
        "unitOption" | "unitValueSet" => of_type(&["quantity"], "a quantity item"),
        _ => return None,
    })
}
