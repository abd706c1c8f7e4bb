use actix_web::HttpResponse;
use actix_web::http::Method;
use pasgate_model::{Document, Json, PasVersion, json};

use super::{Base, fhir_ok};
use crate::error::{ApiError, Code};
use crate::routes::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    table.add(Mount::Fhir, Method::GET, "/metadata", Access::Public, metadata);
}

/// The statement of the software, made into that of this installation.
async fn metadata(Base(audience): Base) -> Result<HttpResponse, ApiError> {
    let statement = match audience.version {
        PasVersion::V2_0_1 => include_str!("../../../capability-statements/pas-2.0.1.json"),
        PasVersion::V2_1_0 => include_str!("../../../capability-statements/pas-2.1.0.json"),
        PasVersion::V2_2_1 => include_str!("../../../capability-statements/pas-2.2.1.json"),
    };
    let statement = Document::parse(statement)
        .map_err(|error| ApiError::new(Code::Internal, error.to_string()))?;
    let mut own = Json::from(statement.root()).with("kind", "instance");
    own.member("software").set("version", env!("CARGO_PKG_VERSION"));
    own.set("implementation", json!({ "description": "pasgate", "url": &audience.base_url }));
    Ok(fhir_ok(own.to_vec()))
}
