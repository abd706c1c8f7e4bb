//! What each release of PAS demands of a server. These facts are kept apart from the server's own
//! table of differences, so that a mistake there cannot hide itself.

use pasgate_model::PasVersion;

pub(crate) const BACKPORT: &str =
    "http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/";
pub(crate) const FHIR_JSON: &str = "application/fhir+json";
pub(crate) const PENDED: &str = "A4";

pub(crate) struct Guide {
    pub inquiry_answers_parameters: bool,
    /// A server may search by an inquiry's `Claim.identifier`.
    pub inquiry_identifier_is_key: bool,
    /// An answer may refer to the request's resources without holding them.
    pub may_omit_unchanged: bool,
    /// An answer tagged SUBSETTED may leave items out.
    pub may_subset_items: bool,
    pub grants_in_add_item: bool,
    pub restricts_quantities: bool,
    pub subscription_filter: &'static str,
    pub notifies_full_resource: bool,
    /// Any other channel or content has to be refused.
    pub limits_subscriptions: bool,
    pub inferno_suite: Option<&'static str>,
}

const V2_1_0: Guide = Guide {
    inquiry_answers_parameters: false,
    inquiry_identifier_is_key: true,
    may_omit_unchanged: true,
    may_subset_items: false,
    grants_in_add_item: true,
    restricts_quantities: false,
    subscription_filter: "org-identifier",
    notifies_full_resource: true,
    limits_subscriptions: false,
    inferno_suite: None,
};

const V2_0_1: Guide = Guide {
    may_omit_unchanged: false,
    may_subset_items: true,
    grants_in_add_item: false,
    subscription_filter: "identifier",
    notifies_full_resource: false,
    inferno_suite: Some("davinci_pas_server_suite_v201"),
    ..V2_1_0
};

const V2_2_1: Guide = Guide {
    inquiry_answers_parameters: true,
    inquiry_identifier_is_key: false,
    may_omit_unchanged: false,
    restricts_quantities: true,
    limits_subscriptions: true,
    inferno_suite: Some("davinci_pas_server_suite_v221"),
    ..V2_1_0
};

impl Guide {
    pub fn of(version: PasVersion) -> &'static Self {
        match version {
            PasVersion::V2_0_1 => &V2_0_1,
            PasVersion::V2_1_0 => &V2_1_0,
            PasVersion::V2_2_1 => &V2_2_1,
        }
    }
}
