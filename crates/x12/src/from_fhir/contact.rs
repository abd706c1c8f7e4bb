//! NM1, N3, N4 and PER: how a party is named and reached.

use pasgate_model::Node;

use crate::codes;
use crate::syntax::{Segment, segment};

/// NM108 and NM109.
pub(super) type Id<'a> = Option<(&'a str, &'a str)>;

/// The entry that is in use: the one marked `preferred`, else the first that is not old.
fn current<'a>(owner: Node<'a>, key: &str, preferred: &str) -> Option<Node<'a>> {
    owner.list(key).min_by_key(|entry| match entry.str("use") {
        Some(used) if used == preferred => 0,
        Some("old" | "maiden" | "nickname") => 2,
        _ => 1,
    })
}

pub(super) fn name(role: &str, party: Option<Node<'_>>, id: Id<'_>) -> Segment {
    let is_person =
        matches!(role, "IL" | "QC") || party.is_some_and(|party| party.is_resource("Practitioner"));
    let segment = segment!("NM1", 1 => role, 2 => if is_person { "1" } else { "2" });
    let segment = match party.and_then(|party| current(party, "name", "official")) {
        Some(name) if is_person => {
            let mut given = name.list("given").filter_map(Node::as_str);
            let segment =
                segment.with(3, name.str("family").or(name.str("text"))).with(4, given.next());
            let prefix = name.str_at(&["prefix"]).filter(|_| role != "QC");
            segment
                .with(5, given.collect::<Vec<_>>().join(" "))
                .with(6, prefix)
                .with(7, name.str_at(&["suffix"]))
        }
        name => segment
            .with(3, name.and_then(Node::as_str).or(party.and_then(|party| party.str("display")))),
    };
    segment.with(8, id.map(|id| id.0)).with(9, id.map(|id| id.1))
}

/// N3 and N4. X12 takes a state only as its two letters, and a country only if it is foreign.
pub(super) fn address(owner: Node<'_>) -> Vec<Segment> {
    let Some(address) = current(owner, "address", "home") else { return Vec::new() };
    let Some(city) = address.str("city").filter(|city| city.trim().len() > 1) else {
        return Vec::new();
    };
    let mut lines = address
        .list("line")
        .filter_map(Node::as_str)
        .filter(|line| line.contains(char::is_alphanumeric));
    let street = lines
        .next()
        .map(|first| segment!("N3", 1 => first, 2 => lines.collect::<Vec<_>>().join(" ")));
    let code = |key, most| {
        let is_code = |code: &&str| {
            (2..=most).contains(&code.len()) && code.bytes().all(|byte| byte.is_ascii_alphabetic())
        };
        address.str(key).filter(is_code).map(str::to_ascii_uppercase)
    };
    let postal_code = address.str("postalCode").map(|code| code.replace(['-', ' '], ""));
    let country = code("country", 3).filter(|country| !matches!(country.as_str(), "US" | "USA"));
    street
        .into_iter()
        .chain([segment!("N4", 1 => city, 2 => code("state", 2), 3 => postal_code, 4 => country)])
        .collect()
}

/// PER, with the first three ways to reach a party.
pub(super) fn contact(party: Node<'_>) -> Option<Segment> {
    let person = party.at(&["contact"]);
    let points = person.into_iter().chain([party]).flat_map(|owner| owner.list("telecom"));
    let mut pairs: Vec<(&str, String)> = Vec::new();
    for point in points {
        let Some((kind, value)) =
            point.str("system").and_then(|kind| codes::CONTACTS.x12(kind)).zip(point.str("value"))
        else {
            continue;
        };
        if matches!(kind, "TE" | "FX") {
            let (number, extension) = value.split_once(['x', 'X', '#']).unwrap_or((value, ""));
            let digits = |text: &str| text.chars().filter(char::is_ascii_digit).collect::<String>();
            let number = digits(number);
            let national =
                number.strip_prefix('1').filter(|rest| rest.len() == 10).map(str::to_owned);
            pairs.extend(
                (!number.is_empty())
                    .then(|| [(kind, national.unwrap_or(number)), ("EX", digits(extension))])
                    .into_iter()
                    .flatten(),
            );
        } else {
            pairs.push((kind, value.split_once("://").map_or(value, |(_, rest)| rest).to_owned()));
        }
    }
    // A way to be reached is a courtesy, so one that X12 cannot spell does not stop the request.
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"@.-_+/?=&%".contains(&byte);
    pairs.retain(|(_, value)| (1..=256).contains(&value.len()) && value.bytes().all(is_plain));
    pairs.first()?;
    let name = person.and_then(|person| person.get("name")).map(|name| {
        let parts = [name.str_at(&["given"]), name.str("family")].into_iter().flatten();
        name.str("text").map_or_else(|| parts.collect::<Vec<_>>().join(" "), str::to_owned)
    });
    let numbered = [3, 5, 7].into_iter().zip(pairs);
    Some(numbered.fold(segment!("PER", 1 => "IC", 2 => name), |per, (at, (kind, value))| {
        per.with(at, kind).with(at + 1, value)
    }))
}
