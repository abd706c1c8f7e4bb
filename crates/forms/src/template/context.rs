//! The fields of a case that can be required.

use crate::CaseData;
use crate::case::{Location, ProviderRole};

pub(crate) struct Context {
    pub field: &'static str,
    pub label: &'static str,
    pub is_given: fn(&CaseData) -> bool,
}

macro_rules! contexts {
    ($case:ident: $($field:literal, $label:literal, $is_given:expr;)*) => {
        [$(Context { field: $field, label: $label, is_given: |$case| $is_given }),*]
    };
}

/// No PAS request can be made, or matched to a member, without these.
pub(crate) static ALWAYS: [Context; 9] = contexts! { case:
    "patient.firstName", "Patient's first name", case.patient.first_name.is_some();
    "patient.lastName", "Patient's last name", case.patient.last_name.is_some();
    "patient.birthDate", "Patient's date of birth", case.patient.birth_date.is_some();
    "patient.gender", "Patient's gender", case.patient.gender.is_some();
    "coverage.memberId", "Member ID", case.coverage.member_id.is_some();
    "requestedBy.organizationName", "Requesting organization", case.requested_by.organization_name.is_some();
    "requestedBy.npi", "Requesting organization's NPI", case.requested_by.npi.is_some();
    "requestedBy.phone", "Requesting organization's phone", case.requested_by.phone.is_some();
    "locations.servicing.placeOfService", "Place of service", servicing(case, |at| at.place_of_service.is_some());
};

pub(crate) static FOR_A_DEPENDENT: [Context; 1] = contexts! { case:
    "coverage.subscriber", "Policy holder", case.coverage.subscriber.is_some();
};

static OPTIONAL: [Context; 22] = contexts! { case:
    "patient.address", "Patient's address", case.patient.address.is_some();
    "patient.phone", "Patient's phone", case.patient.phone.is_some();
    "patient.medicalRecordNumber", "Medical record number", case.patient.medical_record_number.is_some();
    "coverage.groupNumber", "Group number", case.coverage.group_number.is_some();
    "requestedBy.taxId", "Requesting organization's tax ID", case.requested_by.tax_id.is_some();
    "requestedBy.contactName", "Contact name", case.requested_by.contact_name.is_some();
    "requestedBy.fax", "Requesting organization's fax", case.requested_by.fax.is_some();
    "requestedBy.email", "Requesting organization's email", case.requested_by.email.is_some();
    "requestedBy.address", "Requesting organization's address", case.requested_by.address.is_some();
    "providers.ordering", "Ordering provider", has(case, ProviderRole::Ordering);
    "providers.rendering", "Rendering provider", has(case, ProviderRole::Rendering);
    "providers.referring", "Referring provider", has(case, ProviderRole::Referring);
    "providers.attending", "Attending provider", has(case, ProviderRole::Attending);
    "providers.operating", "Operating provider", has(case, ProviderRole::Operating);
    "locations.servicing.name", "Servicing location's name", servicing(case, |at| at.name.is_some());
    "locations.servicing.npi", "Servicing location's NPI", servicing(case, |at| at.npi.is_some());
    "locations.servicing.address", "Servicing location's address", servicing(case, |at| at.address.is_some());
    "locations.referring", "Referring location", case.locations.referring.as_ref().is_some_and(|at| at.name.is_some());
    "diagnoses", "Diagnosis", !case.diagnoses.is_empty();
    "services.startDate", "Date of each service", case.services.iter().all(|line| line.start_date.is_some());
    "services.endDate", "End date of each service", case.services.iter().all(|line| line.end_date.is_some());
    "services.quantity", "Quantity of each service", case.services.iter().all(|line| line.quantity.is_some());
};

fn servicing(case: &CaseData, has: fn(&Location) -> bool) -> bool {
    case.locations.servicing.as_ref().is_some_and(has)
}

fn has(case: &CaseData, role: ProviderRole) -> bool {
    case.providers.iter().any(|provider| provider.role == role)
}

impl Context {
    pub fn named(field: &str) -> Result<&'static Self, String> {
        let mut all = ALWAYS.iter().chain(&FOR_A_DEPENDENT).chain(&OPTIONAL);
        all.find(|context| context.field == field).ok_or_else(|| {
            let known = Vec::from_iter(OPTIONAL.iter().map(|context| context.field)).join(", ");
            format!("contextRequirements: {field:?} cannot be required; these can: {known}")
        })
    }
}
