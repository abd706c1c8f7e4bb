//! Uploading, reading and removing the documents and messages of a case.

use maud::html;
use pasgate_model::{Document, Json};
use pasgate_operations::Error;
use pasgate_operations::workflow::{Download, PreviewDocument, read};
use serde_json::json;

use super::actions::{conclude, filled};
use super::form::Form;
use super::page::{Page, case_path};
use super::session::Staff;
use crate::body::Body;
use crate::routes::workflow::{download, download_as};

/// A larger message is saved, not shown.
const MAX_SHOWN_BYTES: usize = 1 << 20;

pub(super) async fn upload(staff: Staff, body: Body) -> Page {
    let (gateway, caller, id) = (staff.gateway(), staff.caller(), staff.case_id()?);
    gateway.case(caller, id).await?;
    let mut form = staff.form(body).await?;
    let uploaded = async {
        let upload = form.file.take().ok_or(Error::Malformed(Vec::new()))?;
        let file = gateway
            .create_file(
                caller,
                read(json!({ "fileName": upload.name, "contentType": upload.content_type }))?,
            )
            .await?;
        gateway.upload_file(caller, file.id, &upload.content_type, upload.content).await?;
        gateway.complete_file(caller, file.id).await?;
        let attachment = json!({ "fileId": file.id, "title": form.get("title"), "documentType": form.get("documentType") });
        gateway.add_attachment(caller, id, &read(filled(attachment))?).await
    };
    conclude(&staff, uploaded.await, "uploaded").await
}

pub(super) async fn remove(staff: Staff, body: Body) -> Page {
    staff.form(body).await?;
    let removed = staff
        .gateway()
        .remove_attachment(staff.caller(), staff.case_id()?, staff.id("attachmentId")?)
        .await;
    conclude(&staff, removed, "removed").await
}

/// An uploaded document, or with `?file=N` a file of one that came by `$submit-attachment`.
pub(super) async fn attachment(staff: Staff) -> Page {
    let (gateway, id) = (staff.gateway(), staff.id("attachmentId")?);
    let Some(number) = Form::query(&staff.request).get("file").map(str::to_owned) else {
        return Ok(download(
            gateway.download_attachment(staff.caller(), staff.case_id()?, id).await?,
        ));
    };
    let file = gateway.read_binary(staff.caller(), &format!("{id}.{number}")).await?;
    Ok(download_as("document", &file.content_type, file.content))
}

pub(super) async fn preview(staff: Staff) -> Page {
    let preview = staff.gateway().preview(staff.caller(), staff.case_id()?).await?;
    Ok(download(preview.into_document(PreviewDocument::DraftPacket)))
}

pub(super) async fn artifact(staff: Staff) -> Page {
    let id = staff.case_id()?;
    let artifact =
        staff.gateway().download_artifact(staff.caller(), id, staff.id("artifactId")?).await?;
    let Some(text) = readable(&artifact).filter(|_| !Form::query(&staff.request).has("save"))
    else {
        return Ok(download(artifact));
    };
    staff.page(
        "Message",
        html! {
            p { a href=(case_path(id)) { "← Back to the case" } }
            div.heading { h1 { (artifact.file_name) } a.button href="?save" { "Save" } }
            pre.card tabindex="0" { (text) }
        },
    )
}

/// JSON indented, and X12 with a segment on each line.
fn readable(artifact: &Download) -> Option<String> {
    if artifact.content.len() > MAX_SHOWN_BYTES || artifact.content_type == "application/pdf" {
        return None;
    }
    match Document::parse(artifact.content.clone()) {
        Ok(document) => Some(Json::from(document.root()).to_pretty_string()),
        Err(_) => str::from_utf8(&artifact.content).ok().map(|text| {
            if text.starts_with("ISA") { text.replace('~', "~\n") } else { text.to_owned() }
        }),
    }
}
