//! What has happened on a case.

use maud::{Markup, html};
use pasgate_lifecycle::Event;
use pasgate_operations::case::Case;

use super::super::page::case_path;
use super::super::words;

pub(super) fn timeline(case: &Case, events: &[Event]) -> Markup {
    let mut lines: Vec<_> = events
        .iter()
        .rev()
        .filter_map(|event| Some((event.at, words::event(case, &event.kind)?)))
        .collect();
    lines.dedup_by(|older, newer| older.1 == newer.1);
    html! {
        section.card {
            h2 { "Timeline" }
            ol.timeline { @for (at, text) in lines { li { (text) div.hint { (words::time(at)) } } } }
        }
    }
}

pub(super) fn messages(case: &Case) -> Markup {
    html! {
        @if !case.artifacts.is_empty() {
            section.card {
                h2 { "Messages exchanged" }
                ul.plain { @for artifact in case.artifacts.iter().rev() { li {
                    a href={ (case_path(case.id)) "/artifacts/" (artifact.id) } { (words::phrase(&artifact.kind)) }
                    div.hint { (words::time(artifact.created_at)) " · " (words::size(artifact.size)) }
                } } }
            }
        }
    }
}
