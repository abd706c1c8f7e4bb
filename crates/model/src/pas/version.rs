//! The releases of PAS, and every way in which they differ for pasgate.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::url;

#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub enum PasVersion {
    #[serde(rename = "2.0.1")]
    V2_0_1,
    #[default]
    #[serde(rename = "2.1.0")]
    V2_1_0,
    #[serde(rename = "2.2.1")]
    V2_2_1,
}

/// What one release does differently from the others.
#[derive(Debug)]
#[non_exhaustive]
pub struct Dialect {
    pub number: &'static str,
    /// `$inquire` answers with Parameters of one Bundle per match, not with one Bundle.
    pub inquiry_answers_parameters: bool,
    /// An inquiry's `Claim.identifier` may name the Claim that is sought, not only the inquiry.
    pub inquiry_identifier_is_key: bool,
    /// A modified item's grant stands in `addItem`, not only in the `itemAuthorizedDetail` extension.
    pub grants_in_add_item: bool,
    /// `ClaimResponse.outcome` may be `queued`.
    pub allows_queued_outcome: bool,
    /// The `errorElement` extension holds its text in a sub-extension.
    pub nests_error_element: bool,
    pub has_transmission_identifiers: bool,
    /// An answer can name its reviewer, the dates of a stay, and the kind of an added item.
    pub details_answers: bool,
    /// A document in `supportingInfo` needs the `documentInformation` extension.
    pub has_document_information: bool,
    /// Its item extensions may stand on `ExplanationOfBenefit.item`, where PDex puts them.
    pub extends_explanation_items: bool,
    /// An update Bundle holds the Claim that it changes.
    pub update_includes_prior_claim: bool,
    /// `Task.owner` is the payer, not the provider who has to send the documents.
    pub task_owner_is_payer: bool,
    /// The extension that gives a Task input its line number.
    pub task_line_extension: &'static str,
    /// The type of that extension's value.
    pub task_line_value: &'static str,
    /// A Task can ask for a document only by a LOINC code.
    pub task_needs_loinc: bool,
    /// The code of the Task input that asks for a questionnaire.
    pub questionnaire_input: &'static str,
    /// That input is an Identifier, not a string.
    pub questionnaire_input_is_identifier: bool,
    /// A CommunicationRequest has its line number on the root, not on the payload.
    pub line_number_on_request_root: bool,
    /// The backport payload content that subscribers get unless they ask otherwise.
    pub subscription_content: &'static str,
    /// Subscribers may not ask otherwise.
    pub fixes_subscription_content: bool,
    /// The name of the subscription filter in the release's prose.
    pub subscription_filter: &'static str,
}

const V2_1_0: Dialect = Dialect {
    number: "2.1.0",
    inquiry_answers_parameters: false,
    inquiry_identifier_is_key: true,
    grants_in_add_item: true,
    allows_queued_outcome: true,
    nests_error_element: false,
    has_transmission_identifiers: false,
    details_answers: false,
    has_document_information: false,
    extends_explanation_items: false,
    update_includes_prior_claim: true,
    task_owner_is_payer: false,
    task_line_extension: url::PA_LINE_NUMBER,
    task_line_value: "valueInteger",
    task_needs_loinc: true,
    questionnaire_input: "questionnaire-context",
    questionnaire_input_is_identifier: false,
    line_number_on_request_root: false,
    subscription_content: "full-resource",
    fixes_subscription_content: false,
    subscription_filter: "org-identifier",
};

const V2_0_1: Dialect = Dialect {
    number: "2.0.1",
    grants_in_add_item: false,
    update_includes_prior_claim: false,
    task_needs_loinc: false,
    task_owner_is_payer: true,
    questionnaire_input: "questionnaires-needed",
    questionnaire_input_is_identifier: true,
    subscription_content: "id-only",
    subscription_filter: "identifier",
    ..V2_1_0
};

const V2_2_1: Dialect = Dialect {
    number: "2.2.1",
    inquiry_answers_parameters: true,
    inquiry_identifier_is_key: false,
    allows_queued_outcome: false,
    nests_error_element: true,
    has_transmission_identifiers: true,
    details_answers: true,
    has_document_information: true,
    extends_explanation_items: true,
    task_line_extension: url::SERVICE_LINE_NUMBER,
    task_line_value: "valuePositiveInt",
    task_needs_loinc: false,
    line_number_on_request_root: true,
    fixes_subscription_content: true,
    ..V2_1_0
};

impl PasVersion {
    pub const ALL: [Self; 3] = [Self::V2_0_1, Self::V2_1_0, Self::V2_2_1];

    pub fn dialect(self) -> &'static Dialect {
        match self {
            Self::V2_0_1 => &V2_0_1,
            Self::V2_1_0 => &V2_1_0,
            Self::V2_2_1 => &V2_2_1,
        }
    }

    pub fn as_str(self) -> &'static str {
        self.dialect().number
    }
}

impl fmt::Display for PasVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the PAS version must be 2.0.1, 2.1.0 or 2.2.1")]
pub struct UnknownVersion;

impl FromStr for PasVersion {
    type Err = UnknownVersion;

    fn from_str(text: &str) -> Result<Self, UnknownVersion> {
        Self::ALL.into_iter().find(|version| version.as_str() == text).ok_or(UnknownVersion)
    }
}
