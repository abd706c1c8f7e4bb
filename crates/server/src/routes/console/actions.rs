//! What staff do to a case. Each ends on the case's page, with a word on how it went.

use pasgate_operations::Error;
use pasgate_operations::workflow::read;
use serde_json::{Value, json};

use super::case;
use super::page::{Page, case_path, redirect};
use super::session::Staff;
use crate::body::Body;

/// `done` names a notice of the case's page.
pub(super) async fn conclude<T>(staff: &Staff, result: Result<T, Error>, done: &str) -> Page {
    match result {
        Ok(_) => Ok(redirect(&format!("{}?done={done}", case_path(staff.case_id()?)))),
        Err(error) => case::render(staff, Some(error.into())).await,
    }
}

/// An object without the members that were left blank.
pub(super) fn filled(mut object: Value) -> Value {
    if let Some(members) = object.as_object_mut() {
        members.retain(|_, value| !value.is_null());
    }
    object
}

pub(super) async fn submit(staff: Staff, body: Body) -> Page {
    let form = staff.form(body).await?;
    let submitted = staff
        .gateway()
        .submit_authorization(staff.caller(), staff.case_id()?, form.get("key"))
        .await;
    conclude(&staff, submitted, "submitted").await
}

/// Answers the payer's request with the chosen documents, and sends them.
pub(super) async fn resolve(staff: Staff, body: Body) -> Page {
    let (form, id) = (staff.form(body).await?, staff.case_id()?);
    let resolved = async {
        let resolution =
            read(json!({ "attachmentIds": form.all("attachment").collect::<Vec<_>>() }))?;
        let number = form.text("action").parse().unwrap_or_default();
        staff.gateway().resolve_action(staff.caller(), id, number, &resolution).await?;
        staff.gateway().submit_authorization(staff.caller(), id, None).await
    };
    conclude(&staff, resolved.await, "resolved").await
}

pub(super) async fn retry(staff: Staff, body: Body) -> Page {
    staff.form(body).await?;
    conclude(
        &staff,
        staff.gateway().retry_delivery(staff.caller(), staff.case_id()?).await,
        "retried",
    )
    .await
}

pub(super) async fn cancel(staff: Staff, body: Body) -> Page {
    let (form, id) = (staff.form(body).await?, staff.case_id()?);
    let cancelled = async {
        let cancellation = read(filled(json!({ "reason": form.get("reason") })))?;
        staff.gateway().cancel_authorization(staff.caller(), id, &cancellation).await
    };
    conclude(&staff, cancelled.await, "cancelled").await
}

pub(super) async fn play_payer(staff: Staff, body: Body) -> Page {
    let (form, id) = (staff.form(body).await?, staff.case_id()?);
    let played = async {
        let event =
            read(filled(json!({ "type": form.get("type"), "message": form.get("message") })))?;
        staff.gateway().play_payer(staff.caller(), id, &event).await
    };
    conclude(&staff, played.await, "played").await
}
