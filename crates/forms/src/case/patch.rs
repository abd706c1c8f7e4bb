//! The merge rules of `PATCH`.

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::{CaseData, Coverage};
use crate::{FieldIssue, Refusal, Template, shape};

/// Members whose own members are set one by one. Any other member is replaced whole.
const MERGED_BY_FIELD: [&str; 4] = ["patient", "coverage", "requestedBy", "locations"];

const RULES: &str = "Changes to a case. `patient`, `coverage` and `requestedBy` merge by field, and \
    null clears a field. Each slot of `locations` is replaced whole, and so are `providers`, \
    `diagnoses` and `services`. `questionnaireResponse` merges by `linkId`. The payer, the plan and \
    the service codes cannot change.";

/// A part of a [`CaseData`]. It stays JSON, where a null member differs from an absent one.
#[derive(Clone, Deserialize)]
pub struct CasePatch(Map<String, Value>);

impl PartialSchema for CasePatch {
    fn schema() -> RefOr<Schema> {
        let optional = |mut schema: RefOr<Schema>| {
            if let RefOr::T(Schema::Object(object)) = &mut schema {
                object.required.clear();
            }
            schema
        };
        let mut schema = optional(CaseData::schema());
        if let RefOr::T(Schema::Object(object)) = &mut schema {
            object.properties.insert("coverage".into(), optional(Coverage::schema()));
            object.description = Some(RULES.into());
            object.example = Some(serde_json::json!({"patient": {"phone": "555-010-0199"}}));
        }
        schema
    }
}

impl ToSchema for CasePatch {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        CaseData::schemas(schemas);
    }
}

impl CasePatch {
    /// The names of the members that the patch gives.
    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}

impl CaseData {
    pub fn patched(&self, patch: &CasePatch, template: &Template) -> Result<Self, Refusal> {
        let mut merged = serde_json::to_value(self).expect("a case is JSON");
        merged["questionnaireResponse"] = Map::new().into();
        for (name, value) in &patch.0 {
            match value.as_object().filter(|_| MERGED_BY_FIELD.contains(&name.as_str())) {
                Some(fields) => {
                    fields.iter().for_each(|(key, new)| merged[name][key] = new.clone())
                }
                None => merged[name] = value.clone(),
            }
        }
        let mut next: Self = shape::read(merged)?;
        self.keeps_its_template(&next)?;
        next.questionnaire_response = template
            .questionnaire()
            .merge(&self.questionnaire_response, &next.questionnaire_response)?;
        Ok(next)
    }

    fn keeps_its_template(&self, next: &Self) -> Result<(), Vec<FieldIssue>> {
        let codes =
            |case: &Self| Vec::from_iter(case.services.iter().map(|line| line.code.clone()));
        let changes = [
            ("coverage.payerId", "payer", self.coverage.payer_id != next.coverage.payer_id),
            ("coverage.planId", "plan", self.coverage.plan_id != next.coverage.plan_id),
            ("services", "service codes", codes(self) != codes(next)),
        ];
        let changed = changes.into_iter().filter(|(.., changed)| *changed);
        let issues = Vec::from_iter(changed.map(|(field, what, _)| {
            let message = format!("The {what} cannot change; create a new authorization.");
            FieldIssue::new(field, "immutable", message)
        }));
        if issues.is_empty() { Ok(()) } else { Err(issues) }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::samples;

    fn patched(patch: Value) -> Result<Value, Refusal> {
        let (case, template) = samples::case();
        let next = case.patched(&shape::read(patch)?, &template)?;
        Ok(serde_json::to_value(next).unwrap())
    }

    #[test]
    fn parties_merge_by_field_and_null_clears() {
        let case = patched(json!({
            "patient": {"firstName": " Lan ", "phone": null},
            "coverage": {"memberId": "X1\u{a0}"},
            "requestedBy": {"email": "pa@clinic.example"},
        }));
        let case = case.unwrap();
        assert_eq!(case["patient"]["firstName"], "Lan");
        assert_eq!(case["patient"]["lastName"], "Nguyễn");
        assert_eq!(case["patient"].get("phone"), None);
        assert_eq!(
            case["coverage"],
            json!({"payerId": "sandbox", "memberId": "X1", "groupNumber": "G-1001"})
        );
        assert_eq!(case["requestedBy"]["npi"], "8189991234");
        assert_eq!(case["questionnaireResponse"]["item"].as_array().unwrap().len(), 6);
    }

    #[test]
    fn a_location_slot_and_the_providers_are_replaced() {
        let case =
            patched(json!({"locations": {"referring": {"name": "R"}}, "providers": []})).unwrap();
        assert_eq!(case["locations"]["servicing"]["placeOfService"], "11");
        assert_eq!(case["providers"], json!([]));
        let case = patched(json!({"locations": {"servicing": {"name": "S"}}})).unwrap();
        assert_eq!(case["locations"], json!({"servicing": {"name": "S"}}));
    }

    #[test]
    fn what_selected_the_template_cannot_change() {
        let change =
            json!({"coverage": {"payerId": "b", "planId": "c"}, "services": [{"code": "27447"}]});
        let Err(Refusal::Invalid(issues)) = patched(change) else { panic!("it was taken") };
        let fields: Vec<_> = issues.iter().map(|issue| issue.field.as_str()).collect();
        assert_eq!(fields, ["coverage.payerId", "coverage.planId", "services"]);
        let same = json!({"coverage": {"payerId": "sandbox"}, "services": [{"code": "72148", "quantity": 2}]});
        assert_eq!(patched(same).unwrap()["services"][0]["quantity"], 2);
    }
}
