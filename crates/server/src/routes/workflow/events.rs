use actix_web::HttpRequest;
use actix_web::http::Method;
use pasgate_lifecycle::EventKind;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::http::{Answer, case_id};
use super::paging::{Paging, page_of, unknown_parameter};
use super::views::Time;
use super::{Api, READ};
use crate::guard::Authorized;

/// One line of an authorization's log.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Event {
    id: String,
    authorization_id: String,
    /// Counts from 1, without gaps.
    sequence: u32,
    #[serde(rename = "type")]
    #[schema(example = "prior_auth.status.changed")]
    kind: String,
    created_at: Time,
    /// Its members depend on the type.
    #[schema(value_type = Object)]
    data: Value,
}

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(
        Method::GET,
        "/v1/prior-auth/authorizations/{authorizationId}/events",
        READ,
        list,
        |operation| {
            operation
                .named("listEvents", "List the events of an authorization")
                .answers_page::<Event>("Oldest first.");
        },
    );
}

async fn list(client: Authorized, request: HttpRequest) -> Answer {
    let paging = Paging::read(&request, |_, _| Err(unknown_parameter()))?;
    let case = client.gateway().case(&client.caller, case_id(&request)).await?;
    let after = paging.cursor.map_or(0, u32::from_be_bytes);
    let events = client.gateway().events(&case, after, paging.limit).await?;
    let next = events.last().map(|last| last.number).filter(|last| *last < case.state.event_count);
    let events = events.iter().map(|event| Event {
        id: format!("{}.{}", case.id, event.number),
        authorization_id: case.id.to_string(),
        sequence: event.number,
        kind: event.kind.type_name(),
        created_at: Time(event.at),
        data: data_of(&event.kind),
    });
    page_of(events.collect(), next.map(u32::to_be_bytes))
}

fn data_of(kind: &EventKind) -> Value {
    match kind {
        EventKind::Recorded { details, .. } => json!(details),
        EventKind::ActionRequired { action_number, action_type }
        | EventKind::ActionResolved { action_number, action_type } => {
            json!({ "actionId": action_number.to_string(), "actionType": action_type })
        }
        // A variant is written as an object whose one member holds its fields.
        _ => json!(kind)
            .as_object()
            .and_then(|variant| variant.values().next().cloned())
            .unwrap_or(json!({})),
    }
}
