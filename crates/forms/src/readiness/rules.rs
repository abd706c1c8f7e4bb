//! Values that are well formed, yet cannot be true.

use jiff::civil::Date;

use crate::shape::{Day, Npi, passes_npi_check};
use crate::{CaseData, FieldIssue};

pub(super) fn broken_rules(case: &CaseData, today: Date) -> Vec<FieldIssue> {
    let mut issues = Vec::new();
    let mut check = |is_broken: bool, field: &str, code: &'static str, message: &str| {
        issues.extend(is_broken.then(|| FieldIssue::new(field, code, message)));
    };
    let mut npi = |npi: Option<&Npi>, owner: &str| {
        let is_wrong = npi.is_some_and(|npi| !passes_npi_check(npi));
        check(
            is_wrong,
            &format!("{owner}.npi"),
            "invalid_npi",
            "The NPI's check digit is wrong; look for a typing error.",
        );
    };
    let places = [
        ("locations.servicing", &case.locations.servicing),
        ("locations.referring", &case.locations.referring),
    ];
    npi(case.requested_by.npi.as_ref(), "requestedBy");
    case.providers
        .iter()
        .enumerate()
        .for_each(|(at, one)| npi(Some(&one.npi), &format!("providers[{at}]")));
    places
        .iter()
        .for_each(|(field, place)| npi(place.as_ref().and_then(|at| at.npi.as_ref()), field));
    for (field, place) in places {
        let is_nameless = place.as_ref().is_some_and(|at| {
            at.name.is_none() && (at.npi.is_some() || at.address.is_some() || at.phone.is_some())
        });
        check(
            is_nameless,
            &format!("{field}.name"),
            "missing_context",
            "A location with an NPI, an address or a phone needs its name.",
        );
    }
    let subscriber = case.coverage.subscriber.as_ref();
    let is_unrelated = subscriber.is_some() && case.coverage.relationship.is_none();
    check(
        is_unrelated,
        "coverage.relationship",
        "missing_context",
        "Say what the patient is to the policy holder.",
    );
    let today = today.to_string();
    let is_ahead = |day: Option<&Day>| day.is_some_and(|day| **day > *today);
    let unborn = "The date of birth lies in the future.";
    check(is_ahead(case.patient.birth_date.as_ref()), "patient.birthDate", "invalid_date", unborn);
    check(
        is_ahead(subscriber.and_then(|one| one.birth_date.as_ref())),
        "coverage.subscriber.birthDate",
        "invalid_date",
        unborn,
    );
    for (at, line) in case.services.iter().enumerate() {
        let is_reversed = line
            .end_date
            .as_deref()
            .is_some_and(|end| line.start_date.as_deref().is_none_or(|start| end < start));
        check(
            is_reversed,
            &format!("services[{at}].endDate"),
            "invalid_date",
            "An end date needs a start date on or before it.",
        );
    }
    issues
}
