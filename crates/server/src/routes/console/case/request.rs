//! What a case asks for, what the payer says to it, and its documents.

use maud::{Markup, html};
use pasgate_model::pas::{Dates, ItemAnswer};
use pasgate_operations::case::{Case, CaseItem, MessageStatus};
use pasgate_operations::workflow::{Attachment, Dossier};

use super::super::page::case_path;
use super::super::session::Staff;
use super::super::words;

pub(super) fn items(case: &Case) -> Markup {
    let notes = case
        .shown_request()
        .and_then(|request| request.answer.as_ref())
        .map_or(&[][..], |answer| &answer.notes);
    html! {
        section.card {
            h2 { "Items and decisions" }
            table.stack {
                thead { tr { @for name in ["Service", "Quantity", "Dates", "Decision"] { th scope="col" { (name) } } } }
                tbody { @for item in &case.summary.items { (item_row(item)) } }
            }
            @for note in notes { p.quote { span.hint { "From the payer: " } (note) } }
        }
    }
}

fn item_row(item: &CaseItem) -> Markup {
    html! {
        tr {
            th scope="row" { (item.code.as_deref().unwrap_or("—")) div.hint { (item.display.as_deref().unwrap_or_default()) } }
            td data-label="Quantity" { (item.quantity.as_deref().unwrap_or("—")) }
            td data-label="Dates" { @if let Some(dates) = &item.dates { (range(dates)) } @else { "—" } }
            td data-label="Decision" { @if let Some(answer) = &item.answer { (decision(answer)) } @else { span.hint { "None yet" } } }
        }
    }
}

fn decision(answer: &ItemAnswer) -> Markup {
    let (review, action) = (&answer.review, answer.review.action());
    let tone = if action.grants() {
        "good"
    } else if action.is_open() {
        "busy"
    } else {
        "bad"
    };
    html! {
        span.tag.(tone) { (words::phrase(action.name())) " (" (review.code) ")" }
        @if let Some(number) = &review.number { div { "Authorization " strong { (number) } } }
        @for grant in &answer.grants {
            div { "Granted: " @if let Some(quantity) = &grant.quantity { (quantity) " × " } (grant.service.as_deref().unwrap_or_default()) }
        }
        @if let Some(period) = answer.period.as_ref().filter(|_| action.grants()) { div.hint { "Valid " (range(period)) } }
        @for reason in &review.reasons {
            div { (reason.text.as_deref().unwrap_or("Reason")) @if let Some(code) = &reason.code { " " span.hint { "(" (code) ")" } } }
        }
    }
}

fn range(dates: &Dates) -> Markup {
    html! {
        @match (&dates.start, &dates.end) {
            (Some(start), Some(end)) if start != end => { time { (start) } " to " time { (end) } }
            (Some(start), None) => { "from " time { (start) } }
            (None, Some(end)) => { "until " time { (end) } }
            (start, _) => time { (start.as_deref().unwrap_or_default()) },
        }
    }
}

pub(super) fn documents(staff: &Staff, dossier: &Dossier) -> Markup {
    let (case, path) = (&dossier.case, case_path(dossier.case.id));
    let wanted = dossier
        .readiness
        .as_ref()
        .map_or(&[][..], |readiness| &readiness.supporting_document_requests);
    let is_mutable = case.state.workflow.is_mutable();
    html! {
        section.card #documents {
            h2 { "Documents" }
            @if dossier.attachments.is_empty() && dossier.fhir_attachments.is_empty() { p.hint { "There are none." } }
            ul.plain {
                @for attachment in &dossier.attachments { (uploaded(staff, case, attachment)) }
                @for attachment in &dossier.fhir_attachments { li {
                    @for (number, file) in attachment.files.iter().enumerate() {
                        a href={ (path) "/attachments/" (attachment.id) "?file=" (number) } { (file.title.as_deref().unwrap_or(&file.content_type)) } " "
                    }
                    @if attachment.files.is_empty() { (attachment.resource_type) }
                    div.hint { "From the EHR, " (words::time(attachment.received_at)) }
                } }
                @for request in wanted.iter().filter(|request| is_mutable && !request.satisfied) { li {
                    (request.guidance.title) " " span.tag.wait[request.guidance.required] { @if request.guidance.required { "Required" } @else { "Suggested" } }
                    div.hint { (request.guidance.description.as_deref().unwrap_or_default()) }
                } }
            }
            @if is_mutable {
                form.fields method="post" action={ (path) "/attachments" } enctype="multipart/form-data" {
                    (staff.form_key())
                    label { "File (PDF, JPEG, PNG or text)" input type="file" name="file" required accept=(pasgate_forms::pdf::ENCLOSURE_TYPES.join(",")); }
                    @if !wanted.is_empty() {
                        label { "Kind of document" select name="documentType" {
                            option value="" { "Other" }
                            @for request in wanted { option value=(request.guidance.id) { (request.guidance.title) } }
                        } }
                    }
                    div.buttons { button { "Upload" } }
                }
            }
        }
    }
}

fn uploaded(staff: &Staff, case: &Case, attachment: &Attachment) -> Markup {
    let path = format!("{}/attachments/{}", case_path(case.id), attachment.id);
    let delivery = attachment.delivery(case);
    html! {
        li.spread {
            div {
                a href=(path) { (attachment.title) }
                div.hint {
                    (words::size(attachment.file.size.unwrap_or_default() as usize)) " · "
                    @match delivery {
                        None => "not sent yet",
                        Some(MessageStatus::Delivered) => "with the payer",
                        Some(MessageStatus::Waiting) => "being sent",
                        Some(_) => "not delivered",
                    }
                }
            }
            @if delivery.is_none() && case.state.workflow.is_mutable() {
                form method="post" action={ (path) "/remove" } { (staff.form_key()) button.plain aria-label={ "Remove " (attachment.title) } { "Remove" } }
            }
        }
    }
}
