//! The work queue.

use maud::{Markup, html};
use pasgate_lifecycle::{DecisionState, WorkflowState};
use pasgate_operations::CaseFilter;
use pasgate_operations::case::Case;
use url::form_urlencoded::Serializer;

use super::form::Form;
use super::page::{Page, case_path};
use super::session::Staff;
use super::words;

const PAGE_SIZE: usize = 50;
/// Whoever is further down than this needs a filter, not more pages.
const MAX_PAGES: usize = 100;
const FILTERS: [&str; 4] = ["state", "payer", "urgency", "member"];

pub(super) async fn show(staff: Staff) -> Page {
    let query = Form::query(&staff.request);
    let (gateway, filter) = (staff.gateway(), filter_of(&query));
    let is_open = !filter.workflow_states.is_empty()
        && !filter.workflow_states.iter().any(|state| state.is_terminal());
    let (cases, caption, next) = if is_open {
        let page = query.text("page").parse().unwrap_or(1).clamp(1, MAX_PAGES);
        let (cases, total) = gateway.work_queue(staff.caller(), &filter, page * PAGE_SIZE).await?;
        let next =
            (total > cases.len() && page < MAX_PAGES).then(|| ("page", (page + 1).to_string()));
        (
            cases.into_iter().skip((page - 1) * PAGE_SIZE).collect(),
            format!("{total} open, the soonest due first"),
            next,
        )
    } else {
        let page = gateway
            .list_cases(staff.caller(), &filter, query.text("after").parse().ok(), PAGE_SIZE)
            .await?;
        (page.cases, "Newest first".to_owned(), page.next.map(|id| ("after", id.to_string())))
    };
    let next = next.map(|(name, value)| {
        let kept = FILTERS.into_iter().filter_map(|name| Some((name, query.get(name)?)));
        format!(
            "/console/queue?{}",
            Serializer::new(String::new()).extend_pairs(kept).append_pair(name, &value).finish()
        )
    });
    staff.page("Queue", html! {
        h1 { "Queue" }
        (filters(&staff, &query))
        @if cases.is_empty() {
            p.card.empty { "No case fits. " a href="/console/queue?state=all" { "Show all cases" } " or " a href="/console/new" { "start a new one" } "." }
        } @else {
            table.card.stack {
                caption { (caption) }
                thead { tr { @for name in ["Patient", "Service", "Payer", "State", "Decision clock"] { th scope="col" { (name) } } } }
                tbody { @for case in &cases { (row(&staff, case)) } }
            }
        }
        @if let Some(next) = next { p { a.button href=(next) { "Next page" } } }
    })
}

fn filter_of(query: &Form) -> CaseFilter {
    let mut filter = CaseFilter::default();
    let state = query.get("state").unwrap_or("open");
    let is_sought =
        |own: &WorkflowState| own.as_str() == state || (state == "open" && !own.is_terminal());
    filter.workflow_states = WorkflowState::ALL.into_iter().filter(is_sought).collect();
    filter.decision_states =
        DecisionState::ALL.into_iter().filter(|own| own.as_str() == state).collect();
    filter.payer_id = query.get("payer").map(str::to_owned);
    filter.member_id = query.get("member").map(str::to_owned);
    filter.is_urgent = query.get("urgency").map(|urgency| urgency == "expedited");
    filter
}

fn filters(staff: &Staff, query: &Form) -> Markup {
    let select = |name: &str, label: &str, options: Vec<(&str, &str)>| {
        html! {
            label { (label) select name=(name) {
                @for (value, text) in options { option value=(value) selected[query.text(name) == value] { (text) } }
            } }
        }
    };
    let workflow =
        WorkflowState::ALL.into_iter().filter(|state| *state != WorkflowState::Completed);
    let states = [("open", "All open")]
        .into_iter()
        .chain(workflow.map(|state| (state.as_str(), words::workflow_name(state))));
    let states =
        states.chain([("approved", "Approved"), ("denied", "Denied"), ("all", "All cases")]);
    let payers = staff
        .gateway()
        .settings()
        .payers
        .iter()
        .map(|payer| (payer.id.as_str(), payer.name.as_str()));
    html! {
        form.filters method="get" action="/console/queue" role="search" {
            (select("state", "State", states.collect()))
            (select("payer", "Payer", [("", "Any")].into_iter().chain(payers).collect()))
            (select("urgency", "Urgency", vec![("", "Any"), ("expedited", "Expedited"), ("standard", "Standard")]))
            label { "Member ID" input name="member" value=(query.text("member")) autocomplete="off"; }
            button { "Filter" }
        }
    }
}

fn row(staff: &Staff, case: &Case) -> Markup {
    let items = &case.summary.items;
    html! {
        tr {
            th scope="row" { a href=(case_path(case.id)) { (words::patient_name(case)) } div.hint { (case.summary.member.id().unwrap_or_default()) } }
            td data-label="Service" {
                @if let Some(item) = items.first() {
                    (item.code.as_deref().unwrap_or_default())
                    @if items.len() > 1 { " and " (items.len() - 1) " more" }
                    div.hint { (item.display.as_deref().unwrap_or_default()) }
                }
            }
            td data-label="Payer" { (words::payer_name(staff.gateway(), case)) }
            td data-label="State" { (words::state_tag(case)) }
            td data-label="Clock" { (words::clock(staff.gateway(), case)) @if case.summary.is_urgent { " " span.tag.wait { "Expedited" } } }
        }
    }
}
