//! The CMS-0057-F figures, as a chart and a table for each payer and year.

use maud::{Markup, html};
use pasgate_operations::reports::{CmsFilter, Figures, PayerYear};

use super::form::Form;
use super::page::Page;
use super::session::Staff;
use crate::routes::workflow::download_as;

/// A part of a bar: the class that colours it, its name, and its count.
type Part = (&'static str, &'static str, fn(&Figures) -> u64);

const PARTS: [Part; 4] = [
    ("good", "Approved", |figures| figures.approved),
    ("bad", "Denied", |figures| figures.denied),
    ("busy", "Pending", |figures| figures.pending),
    ("rest", "Cancelled or not required", |figures| figures.cancelled + figures.not_required),
];

pub(super) async fn show(staff: Staff) -> Page {
    let report = staff.gateway().cms_report(staff.caller(), &CmsFilter::default()).await?;
    if Form::query(&staff.request).has("csv") {
        return Ok(download_as("cms-0057.csv", "text/csv; charset=utf-8", report.to_csv().into()));
    }
    staff.page("Figures", html! {
        div.heading { h1 { "CMS-0057-F figures" } a.button href="?csv" { "Save as CSV" } }
        @if report.payers.is_empty() { p.card.empty { "No request has reached a payer yet." } }
        @for payer in &report.payers { (payer_year(payer)) }
        section.card { h2 { "What pasgate cannot know" } ul { @for sentence in report.not_known { li { (sentence) } } } }
    })
}

fn payer_year(payer: &PayerYear) -> Markup {
    let kinds = [("Standard", &payer.standard), ("Expedited", &payer.expedited)];
    let share = |count: u64, percent: Option<f64>| {
        percent.map_or_else(|| count.to_string(), |percent| format!("{count} ({percent:.0}%)"))
    };
    let hours =
        |hours: Option<f64>| hours.map_or_else(|| "—".to_owned(), |hours| format!("{hours:.1} h"));
    let columns = ["Requests", "Approved", "Denied", "Overdue", "Mean time", "Median time"];
    html! {
        section.card data-payer=(payer.payer_id) {
            h2 { (payer.payer_name) ", " (payer.year) }
            div.chart { @for (name, figures) in kinds { span { (name) } (bar(figures)) } }
            p.legend { @for (class, name, _) in PARTS { span.(class) { (name) } } }
            table.stack {
                thead { tr { td {} @for name in columns { th scope="col" { (name) } } } }
                tbody { @for (name, figures) in kinds {
                    @let cells = [
                        figures.requests.to_string(),
                        share(figures.approved, figures.approved_percent),
                        share(figures.denied, figures.denied_percent),
                        figures.overdue.to_string(),
                        hours(figures.mean_hours_to_decision),
                        hours(figures.median_hours_to_decision),
                    ];
                    tr { th scope="row" { (name) } @for (column, cell) in columns.iter().zip(cells) { td data-label=(column) { (cell) } } }
                } }
            }
        }
    }
}

fn bar(figures: &Figures) -> Markup {
    let parts = PARTS
        .map(|(class, name, count)| (class, format!("{name}: {}", count(figures)), count(figures)));
    let starts =
        parts.iter().scan(0, |start, part| Some(std::mem::replace(start, *start + part.2)));
    let label = parts.iter().map(|part| part.1.as_str()).collect::<Vec<_>>().join(", ");
    html! {
        svg viewBox={ "0 0 " (figures.requests.max(1)) " 1" } preserveAspectRatio="none" role="img" aria-label=(label) {
            @for ((class, title, count), start) in parts.iter().zip(starts) { rect.(class) x=(start) width=(count) height="1" { title { (title) } } }
        }
    }
}
