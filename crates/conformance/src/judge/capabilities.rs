//! Holds a server's CapabilityStatement against the one that states the requirements.

use pasgate_model::pas::url::SUBSCRIPTION_TOPIC;
use pasgate_model::{Document, Node, json};

use crate::check::Check;
use crate::edit::document;
use crate::findings::Findings;

const EXPECTATION: &str = "http://hl7.org/fhir/StructureDefinition/capabilitystatement-expectation";
const TOPIC: &str = "http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/capabilitystatement-subscriptiontopic-canonical";
const OPERATIONS: &str = "http://hl7.org/fhir/us/davinci-pas/OperationDefinition/";

/// The lists of a `rest` or of one of its resources, each with the member that names an item.
const LISTS: [(&str, Option<&str>); 8] = [
    ("interaction", Some("code")),
    ("operation", Some("definition")),
    ("searchParam", Some("name")),
    ("profile", None),
    ("supportedProfile", None),
    ("searchInclude", None),
    ("searchRevInclude", None),
    ("compartment", None),
];

/// What the guide asks of an intermediary, which is the same in 2.0.1, 2.1.0 and 2.2.1. Its
/// statement also lists XML, but its text demands JSON.
pub(crate) fn of_intermediary() -> Document {
    let operation = |name| json!({ "definition": format!("{OPERATIONS}{name}") });
    let interactions = ["create", "update", "delete"].map(|code| json!({ "code": code }));
    document(&json!({
        "resourceType": "CapabilityStatement",
        "fhirVersion": "4.0.1",
        "format": ["json"],
        "rest": [{ "mode": "server", "resource": [
            { "type": "Claim", "operation": [operation("Claim-submit"), operation("Claim-inquiry")] },
            {
                "extension": [{ "url": TOPIC, "valueCanonical": SUBSCRIPTION_TOPIC }],
                "type": "Subscription",
                "interaction": [..interactions],
            },
        ] }],
    }))
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    May,
    Should,
    Shall,
}

impl Level {
    /// The level of an element, which is never above that of the element it stands in.
    fn of(self, element: Option<Node<'_>>) -> Self {
        let stated = element.and_then(|element| element.extension_value(EXPECTATION)?.as_str());
        self.min(match stated {
            None | Some("SHALL") => Self::Shall,
            Some("SHOULD") => Self::Should,
            Some(_) => Self::May,
        })
    }
}

#[derive(Default)]
struct Gaps(Vec<(Level, String)>);

pub(crate) fn judge(findings: &mut Findings, offered: Node<'_>, required: Node<'_>) {
    let mut gaps = Gaps::default();
    gaps.basics(offered, required);
    let has_mode = |rest: &Node<'_>| rest.str("mode") == Some("server");
    let servers: Vec<_> = offered.list("rest").filter(has_mode).collect();
    // A statement about a client lists what that client needs of a server.
    let is_about_client = !required.list("rest").any(|rest| has_mode(&rest));
    for rest in required.list("rest").filter(|rest| is_about_client || has_mode(rest)) {
        let level = Level::Shall.of(Some(rest));
        gaps.lists("the server", &servers, rest, level);
        rest.list("resource").for_each(|resource| gaps.resource(&servers, resource, level));
    }
    let at = |level| gaps.0.iter().filter(move |gap| gap.0 == level).map(|gap| gap.1.clone());
    findings.judge(Check::Capabilities, at(Level::Shall));
    findings.advise(Check::Capabilities, at(Level::Should));
}

impl Gaps {
    fn basics(&mut self, offered: Node<'_>, required: Node<'_>) {
        let release = |statement: Node<'_>| {
            Some(statement.str("fhirVersion")?.split('.').take(2).collect::<Vec<_>>().join("."))
        };
        if let Some(wanted) = release(required).filter(|own| Some(own) != release(offered).as_ref())
        {
            self.0.push((Level::Shall, format!("fhirVersion is not {wanted}")));
        }
        let syntax = |format: &str| {
            let media_type = format.split(';').next().unwrap_or_default().trim();
            media_type.rsplit(['/', '+']).next().unwrap_or_default().to_ascii_lowercase()
        };
        let formats: Vec<_> = offered.list("format").filter_map(Node::as_str).map(syntax).collect();
        let is_offered = |format: &str| formats.contains(&syntax(format));
        let shares_one = required.list("format").filter_map(Node::as_str).any(is_offered);
        for (format, holder) in
            named(required, "format", None).filter(|(name, _)| !is_offered(name))
        {
            // Formats that state no expectation are alternatives.
            let is_stated = holder.is_some_and(|holder| holder.extension(EXPECTATION).is_some());
            let level =
                if shares_one && !is_stated { Level::Should } else { Level::Shall.of(holder) };
            self.0.push((level, format!("the format {format} is not offered")));
        }
        for import in required.list("imports").filter_map(Node::as_str) {
            self.0.push((Level::Should, format!("the import {import} was not compared")));
        }
    }

    fn resource(&mut self, servers: &[Node<'_>], required: Node<'_>, level: Level) {
        let (kind, level) = (required.str("type").unwrap_or_default(), level.of(Some(required)));
        let resources = servers.iter().flat_map(|rest| rest.list("resource"));
        let mut offers: Vec<_> = resources.filter(|own| own.str("type") == Some(kind)).collect();
        if offers.is_empty() {
            return self.0.push((level, format!("the resource {kind} is not offered")));
        }
        let topic =
            |extension: Node<'_>| Some(unversioned(extension.str("valueCanonical")?).to_owned());
        let topics: Vec<_> =
            offers.iter().flat_map(|own| own.extensions(TOPIC)).filter_map(topic).collect();
        for wanted in
            required.extensions(TOPIC).filter_map(topic).filter(|own| !topics.contains(own))
        {
            self.0.push((level, format!("{kind} lacks the topic {wanted}")));
        }
        offers.extend(servers);
        self.lists(kind, &offers, required, level);
    }

    fn lists(&mut self, owner: &str, offers: &[Node<'_>], required: Node<'_>, level: Level) {
        for (list, key) in LISTS {
            // A server's base profile is one that it supports, and the other way round.
            let lists =
                if list.ends_with("rofile") { ["profile", "supportedProfile"] } else { [list; 2] };
            let offers = offers.iter().flat_map(|&offer| lists.map(|list| named(offer, list, key)));
            let offered: Vec<_> = offers.flatten().map(|(name, _)| name).collect();
            for (name, holder) in
                named(required, list, key).filter(|(name, _)| !offered.contains(name))
            {
                self.0.push((level.of(holder), format!("{owner} lacks the {list} {name}")));
            }
        }
    }
}

/// The name of each item of a list, with the element that holds its extensions.
fn named<'a>(
    owner: Node<'a>,
    list: &str,
    key: Option<&'static str>,
) -> impl Iterator<Item = (&'a str, Option<Node<'a>>)> + use<'a> {
    let mut companions = owner.list(&format!("_{list}"));
    owner.list(list).filter_map(move |item| {
        let companion = companions.next();
        match key {
            Some(key) => Some((unversioned(item.str(key)?), Some(item))),
            None => Some((unversioned(item.as_str()?), companion)),
        }
    })
}

fn unversioned(canonical: &str) -> &str {
    canonical.split_once('|').map_or(canonical, |(url, _)| url)
}

#[cfg(test)]
mod tests {
    use pasgate_model::PasVersion;

    use super::*;
    use crate::findings::Status;

    fn compare(offered: Node<'_>, required: Node<'_>) -> (Status, Vec<String>) {
        let mut findings = Findings::default();
        judge(&mut findings, offered, required);
        let result = findings.results.remove(0);
        (result.status, result.messages)
    }

    #[test]
    fn the_built_in_requirements_are_those_of_each_release() {
        let Some(shared) = pasgate_testkit::shared() else { return };
        let ours = of_intermediary();
        for version in PasVersion::ALL {
            let package = format!("us.davinci-pas-{version}");
            let mut files =
                pasgate_testkit::package_files(&shared, &package, "package").into_iter();
            let file = files.find(|file| file.0.contains("-IntermediaryCapabilities")).unwrap();
            let theirs = Document::parse(file.1).unwrap();
            assert_eq!(compare(theirs.root(), ours.root()), (Status::Passed, vec![]));
            let (status, messages) = compare(ours.root(), theirs.root());
            assert_eq!((status, &*messages[0]), (Status::Warning, "the format xml is not offered"));
        }
    }

    #[test]
    fn each_missing_capability_is_named() {
        let required = of_intermediary();
        for (from, to, gap) in [
            ("Claim-inquiry", "other", "Claim lacks the operation"),
            ("delete", "read", "Subscription lacks the interaction delete"),
            ("PASSubscriptionTopic", "other", "Subscription lacks the topic"),
            (r#""Claim""#, r#""Task""#, "the resource Claim is not offered"),
            ("4.0.1", "5.0.0", "fhirVersion is not 4.0"),
            ("json", "xml", "the format json is not offered"),
        ] {
            let offered = Document::parse(required.text().replace(from, to)).unwrap();
            let (status, messages) = compare(offered.root(), required.root());
            assert!(status == Status::Failed && messages.len() == 1, "{messages:?}");
            assert!(messages[0].starts_with(gap), "{messages:?}");
        }
    }

    #[test]
    fn an_expectation_decides_how_much_a_gap_counts() {
        let expect = |code| json!([{ "url": EXPECTATION, "valueCode": code }]);
        for (of_resource, of_profile, status) in [
            ("SHALL", "SHALL", Status::Failed),
            ("SHALL", "SHOULD", Status::Warning),
            ("SHOULD", "SHALL", Status::Warning),
            ("SHALL", "MAY", Status::Passed),
        ] {
            let required = document(&json!({ "rest": [{ "mode": "client", "resource": [{
                "extension": expect(of_resource),
                "type": "Claim",
                "supportedProfile": ["http://example.org/profile"],
                "_supportedProfile": [{ "extension": expect(of_profile) }],
            }] }] }));
            assert_eq!(compare(of_intermediary().root(), required.root()).0, status);
        }
    }
}
