//! The segments of loop 2000E that describe the patient's condition.

use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension};
use pasgate_model::{Json, json};

use super::{Days, coded, coded_extension, date};
use crate::review::Loop;
use crate::syntax::Segment;
use crate::{Error, codes};

/// The composites of HI that are diagnoses, as `Claim.diagnosis`. The sequence is the position.
pub(super) fn diagnoses(event: &Loop) -> Result<Vec<Json<'_>>, Error> {
    let Some(segment) = event.find("HI") else { return Ok(Vec::new()) };
    let mut diagnoses = Vec::new();
    for position in (1..=12).filter(|&position| segment.get(position).is_some()) {
        let qualifier = segment.component(position, 1).unwrap_or_default().to_ascii_uppercase();
        let code = segment
            .component(position, 2)
            .ok_or_else(|| segment.fault(position, "the code after the qualifier is missing"))?;
        let is_external_cause = code.starts_with(['E', 'e']);
        let (system, code) = match qualifier.as_str() {
            "ABK" | "ABF" | "ABJ" | "APR" | "ABN" => (codes::ICD_10_CM, with_dot(code, 3)),
            "BK" | "BF" | "BJ" | "PR" | "BN" => {
                (codes::ICD_9_CM, with_dot(code, 3 + usize::from(is_external_cause)))
            }
            "DR" => (codes::MS_DRG, code.to_owned()),
            _ => return Err(segment.fault(position, "the qualifier is not one of a diagnosis")),
        };
        let kind = codes::DIAGNOSIS_TYPES
            .fhir(&qualifier)
            .or(codes::DIAGNOSIS_TYPES.fhir(&format!("A{qualifier}")));
        let recorded = segment
            .component(position, 4)
            .map(|digits| date(digits, segment, position))
            .transpose()?;
        diagnoses.push(json!({
            "extension": [extension(url::DIAGNOSIS_RECORDED_DATE, "valueDate", recorded.map(|date| date.to_string()))],
            "sequence": position,
            "diagnosisCodeableConcept": concept(system, code),
            "type": [kind.map(|kind| concept(system::PAS_CODES, kind))],
        }));
    }
    Ok(diagnoses)
}

/// An ICD code with the dot that X12 leaves out.
pub(super) fn with_dot(code: &str, after: usize) -> String {
    let code = code.replace('.', "").to_ascii_uppercase();
    match code.split_at_checked(after) {
        Some((category, rest)) if !rest.is_empty() => format!("{category}.{rest}"),
        _ => code,
    }
}

pub(super) fn accident(event: &Loop) -> Result<Option<Json<'_>>, Error> {
    let cause = |component| event.find("UM")?.component(5, component);
    Ok(Days::read(event, "439")?.map(|days| {
        json!({
            "date": days.first.to_string(),
            "type": coded(codes::RELATED_CAUSE, cause(1)),
            "locationAddress": { "state": cause(4), "country": cause(5) },
        })
    }))
}

/// CRC.
pub(super) fn condition(conditions: &Segment) -> Result<Json<'_>, Error> {
    conditions.require(3, "the condition code")?;
    Ok(json!({
        "url": url::CONDITION_CODE,
        "extension": [
            coded_extension("category", codes::CONDITION_CATEGORY, Some(conditions.require(1, "the category")?)),
            extension("indicator", "valueBoolean", conditions.has(2, "Y")),
            ..(3..=7).map(|at| coded_extension("code", codes::CONDITION, conditions.get(at))),
        ],
    }))
}

/// CR6.
pub(super) fn home_care(care: &Segment) -> Result<Json<'_>, Error> {
    let start = date(care.require(2, "the start of care")?, care, 2)?.to_string();
    let prognosis =
        coded_extension("prognosis", codes::PROGNOSIS, Some(care.require(1, "the prognosis")?));
    Ok(
        json!({ "url": url::HOME_HEALTH_CARE_INFORMATION, "extension": [prognosis, extension("date", "valueDate", start)] }),
    )
}

/// CL1.
pub(super) fn encounter<'x>(admission: &'x Segment, patient: Json<'x>) -> Json<'x> {
    json!({
        "resourceType": "Encounter",
        "extension": [
            coded_extension(url::PATIENT_STATUS, codes::PATIENT_STATUS, admission.get(3)),
            coded_extension(url::NURSING_HOME_RESIDENTIAL_STATUS, codes::RESIDENTIAL_STATUS, admission.get(4)),
        ],
        "status": "planned",
        "class": { "system": "http://terminology.hl7.org/CodeSystem/v3-ActCode", "code": "IMP" },
        // NUBC's 9 is "information not available".
        "type": [coded(codes::ADMISSION_TYPE, admission.get(1).or(Some("9")))],
        "subject": patient,
        "hospitalization": { "admitSource": coded(codes::ADMISSION_SOURCE, admission.get(2)) },
    })
}
