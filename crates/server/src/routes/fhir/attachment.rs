use actix_web::http::Method;
use actix_web::{HttpResponse, web};
use pasgate_auth::Permission::{Create, Read, Update};
use pasgate_operations::attachments::content_types;

use super::{Base, fhir_ok};
use crate::body::Body;
use crate::error::{ApiError, Code};
use crate::guard::Authorized;
use crate::routes::workflow::download_as;
use crate::routes::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    table.add(
        Mount::Fhir,
        Method::POST,
        "/$submit-attachment",
        Access::Client(&[("Claim", Update)]),
        submit,
    );
    let contents: [(_, &[_]); 3] = [
        ("/DocumentReference/{id}", &[("DocumentReference", Read)]),
        ("/QuestionnaireResponse/{id}", &[("QuestionnaireResponse", Read)]),
        ("/Observation/{id}", &[("Observation", Read)]),
    ];
    for (path, needs) in contents {
        let read = move |client: Authorized, Base(audience): Base, id: web::Path<String>| async move {
            let resource =
                client.gateway().read_attachment(&client.caller, &audience, needs[0].0, &id).await;
            Ok::<_, ApiError>(fhir_ok(resource?))
        };
        table.add(Mount::Fhir, Method::GET, path, Access::Client(needs), read);
    }
    // A file is part of its DocumentReference, so it needs no scope of its own.
    table.add(
        Mount::Fhir,
        Method::GET,
        "/Binary/{id}",
        Access::Client(&[("DocumentReference", Read)]),
        binary,
    );
}

async fn submit(
    client: Authorized,
    Base(audience): Base,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let parameters = body.json().await?;
    if let Some(kind) =
        content_types(parameters.root()).find(|kind| !client.scopes.allows(kind, Create))
    {
        let kind: String = kind.chars().take(64).collect();
        return Err(ApiError::new(
            Code::Forbidden,
            format!("attaching a {kind} needs the scope system/{kind}.c"),
        ));
    }
    Ok(fhir_ok(
        client.gateway().submit_attachment(&client.caller, audience.version, parameters).await?,
    ))
}

/// The file as it was sent. It is somebody's upload, so a browser must save it and not run it.
async fn binary(client: Authorized, id: web::Path<String>) -> Result<HttpResponse, ApiError> {
    let file = client.gateway().read_binary(&client.caller, &id).await?;
    Ok(download_as(&id, &file.content_type, file.content))
}
