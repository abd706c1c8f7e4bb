//! Searching ExplanationOfBenefit resources, newest case first.

use jiff::Timestamp;
use pasgate_model::pas::Member;
use pasgate_model::{Document, Issue, json};
use uuid::Uuid;

use super::summarized_request;
use crate::case::Case;
use crate::case_walk::CaseWalk;
use crate::error::Result;
use crate::time_span::TimeSpan;
use crate::{Audience, Caller, Error, Gateway};

const DEFAULT_COUNT: usize = 50;
const MAX_COUNT: usize = 200;
/// A page ends early, with a link to the next, after this many cases.
const MAX_EXAMINED: usize = 20_000;
const PARAMETERS: &str =
    "patient, patient.identifier, identifier, _id, _lastUpdated, use or _count";

/// A case must meet each criterion, and one of a criterion's values.
#[derive(Clone)]
pub struct ExplanationSearch {
    criteria: Vec<Criterion>,
    count: usize,
    cursor: Option<Uuid>,
    /// The parameters, for the links.
    query: Vec<(String, String)>,
}

#[derive(Clone)]
enum Criterion {
    Member(Vec<String>),
    Id(Vec<String>),
    Identifier(Vec<String>),
    Updated(Vec<TimeSpan>),
    Use(Vec<String>),
}

impl ExplanationSearch {
    /// Reads a URL's query. An unknown parameter is an error, as ignoring it would show more patients.
    pub fn parse(query: &str) -> Result<Self> {
        let mut search =
            Self { criteria: Vec::new(), count: DEFAULT_COUNT, cursor: None, query: Vec::new() };
        for (name, value) in url::form_urlencoded::parse(query.as_bytes()) {
            search.read(&name, &value).map_err(|advice| {
                let message = format!("the search parameter {name:?} {advice}");
                Error::Malformed(vec![Issue::error("invalid", message)])
            })?;
            if name != "_cursor" {
                search.query.push((name.into_owned(), value.into_owned()));
            }
        }
        Ok(search)
    }

    fn read(&mut self, name: &str, value: &str) -> Result<(), String> {
        // A token is a value, or a system, a bar and a value.
        let after = |mark: &str| -> Vec<String> {
            let last = |one: &str| one.rsplit(mark).next().unwrap_or(one).to_owned();
            value.split(',').map(last).collect()
        };
        match name {
            "patient" => self.criteria.push(Criterion::Member(after("Patient/"))),
            "patient.identifier" | "patient:identifier" => {
                self.criteria.push(Criterion::Member(after("|")));
            }
            "_id" => self.criteria.push(Criterion::Id(after("|"))),
            "identifier" => self.criteria.push(Criterion::Identifier(after("|"))),
            "use" => self.criteria.push(Criterion::Use(after("|"))),
            "_lastUpdated" => {
                let spans = value.split(',').map(updated_within).collect::<Option<Vec<_>>>();
                let advice = "must be like 2027-01, ge2027-01-31 or lt2027-01-31T09:00:00Z";
                self.criteria.push(Criterion::Updated(spans.ok_or(advice)?.concat()));
            }
            "_count" => {
                let count: usize = value.parse().map_err(|_| "must be a whole number")?;
                self.count = count.clamp(1, MAX_COUNT);
            }
            "_cursor" => self.cursor = Some(value.parse().map_err(|_| "must come from a link")?),
            "_format" | "_pretty" => {}
            _ => return Err(format!("is not known; use {PARAMETERS}")),
        }
        Ok(())
    }

    fn accepts(&self, case: &Case) -> bool {
        let is_case = |id: &String| id.parse() == Ok(case.id);
        // The resource states its time to the millisecond.
        let updated_at = Timestamp::from_millisecond(case.state.updated_at.as_millisecond());
        self.criteria.iter().all(|criterion| match criterion {
            Criterion::Member(ids) => ids.iter().any(|id| is_known_as(&case.summary.member, id)),
            Criterion::Id(ids) => ids.iter().any(is_case),
            Criterion::Identifier(ids) => {
                ids.iter().any(|id| is_case(id) || case.terms().any(|term| term == id))
            }
            Criterion::Updated(spans) => {
                spans.iter().any(|span| updated_at.as_ref().is_ok_and(|at| span.contains(*at)))
            }
            Criterion::Use(codes) => codes.iter().any(|code| code == "preauthorization"),
        })
    }

    fn member_ids(&self) -> Option<Vec<&str>> {
        self.criteria.iter().find_map(|criterion| match criterion {
            Criterion::Member(ids) => Some(ids.iter().map(String::as_str).collect()),
            _ => None,
        })
    }

    fn only_id(&self) -> Option<&str> {
        self.criteria.iter().find_map(|criterion| match criterion {
            Criterion::Id(ids) | Criterion::Identifier(ids) if ids.len() == 1 => Some(&*ids[0]),
            _ => None,
        })
    }

    fn link(&self, audience: &Audience, cursor: Option<Uuid>) -> String {
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(&self.query).extend_pairs(cursor.map(|id| ("_cursor", id.to_string())));
        let url = format!("{}/ExplanationOfBenefit?{}", audience.base_url, query.finish());
        url.trim_end_matches('?').to_owned()
    }
}

/// Not by the subscriber id, which would find the whole family.
fn is_known_as(member: &Member, id: &str) -> bool {
    (member.id() == Some(id) && !member.has_family_id)
        || member.patient_identifiers.iter().any(|own| own.1 == id)
}

/// The times that a date with an optional prefix selects.
fn updated_within(value: &str) -> Option<Vec<TimeSpan>> {
    let (prefix, date) = value.split_at(value.find(|letter: char| letter.is_ascii_digit())?);
    // An offset's plus sign arrives as a space unless it was escaped.
    let span = TimeSpan::parse(&date.replace(' ', "+"))?;
    let from = |start| TimeSpan { start, ..TimeSpan::ALWAYS };
    let until = |end| TimeSpan { end, ..TimeSpan::ALWAYS };
    Some(match prefix {
        "" | "eq" => vec![span],
        "ne" => vec![until(span.start), from(span.end)],
        "gt" | "sa" => vec![from(span.end)],
        "ge" => vec![from(span.start)],
        "lt" | "eb" => vec![until(span.start)],
        "le" => vec![until(span.end)],
        _ => return None,
    })
}

impl Gateway {
    /// A `searchset` Bundle. Those of attributed members are found by the member or by their id.
    pub async fn search_explanations(
        &self,
        caller: &Caller,
        audience: &Audience,
        search: &ExplanationSearch,
    ) -> Result<Vec<u8>> {
        let (cases, next) = self.matching_cases(caller, search).await?;
        let mut found = Vec::new();
        for case in &cases {
            if let Some(explanation) = self.explanation(case, audience).await? {
                let parsed = Document::parse(explanation);
                found.push((case.id, parsed.map_err(Error::unreadable("an explanation"))?));
                caller.note_access(case.id);
            }
        }
        let entries = found.iter().map(|(id, explanation)| {
            let full_url = format!("{}/ExplanationOfBenefit/{id}", audience.base_url);
            json!({ "fullUrl": full_url, "resource": explanation.root(), "search": { "mode": "match" } })
        });
        let link = |relation, at| json!({ "relation": relation, "url": search.link(audience, at) });
        let bundle = json!({
            "resourceType": "Bundle",
            "type": "searchset",
            "total": search.cursor.or(next).is_none().then_some(found.len()),
            "link": [link("self", search.cursor), next.map(|next| link("next", Some(next)))],
            "entry": [..entries],
        });
        Ok(bundle.to_vec())
    }

    /// One page, and the case after which the next starts.
    async fn matching_cases(
        &self,
        caller: &Caller,
        search: &ExplanationSearch,
    ) -> Result<(Vec<Case>, Option<Uuid>)> {
        let fits = |case: &Case| search.accepts(case) && summarized_request(case).is_some();
        if let Some(id) = search.only_id()
            && let Some(case) = self.case_with_id(id).await?
        {
            let is_shown = fits(&case) && self.may_read_explanation(caller, &case).await?;
            return Ok((is_shown.then_some(case).into_iter().collect(), None));
        }
        let members = search.member_ids();
        let walk = match &members {
            Some(ids) => CaseWalk::of_members(self, ids),
            None => CaseWalk::of_caller(self, caller),
        };
        let mut walk = walk.older_than(search.cursor);
        let (mut found, mut examined) = (Vec::<Case>::new(), 0);
        while let Some(cases) = walk.next_page(self).await? {
            let last = cases.last().map(|last| last.id);
            examined += cases.len();
            for case in cases.into_iter().filter(fits) {
                if caller.is_party_to(&case)
                    || (members.is_some() && self.may_read_explanation(caller, &case).await?)
                {
                    if found.len() == search.count {
                        let next = found.last().map(|last| last.id);
                        return Ok((found, next));
                    }
                    found.push(case);
                }
            }
            if examined >= MAX_EXAMINED {
                return Ok((found, last));
            }
        }
        Ok((found, None))
    }
}
