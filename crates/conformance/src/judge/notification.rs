//! The rules of the subscriptions backport for one notification.

use pasgate_model::{Bundle, Node};

use crate::check::Check;
use crate::findings::Findings;

#[derive(Clone, Copy)]
pub(crate) struct Notification<'a> {
    bundle: Node<'a>,
    status: Node<'a>,
}

impl<'a> Notification<'a> {
    pub fn read(bundle: Node<'a>) -> Option<Self> {
        let status = bundle.at(&["entry", "resource"])?;
        (bundle.is_resource("Bundle") && status.is_resource("Parameters"))
            .then_some(Self { bundle, status })
    }

    fn code(self, name: &str) -> &'a str {
        self.status.parameter(name).and_then(|code| code.str("valueCode")).unwrap_or("absent")
    }

    pub fn is_handshake(self) -> bool {
        self.code("type") == "handshake"
    }

    pub fn is_event(self) -> bool {
        self.code("type") == "event-notification"
    }

    fn events(self) -> impl Iterator<Item = Node<'a>> {
        self.status.parameters("notification-event")
    }

    /// The response Bundles that the events point at.
    pub fn answers(self) -> impl Iterator<Item = Node<'a>> {
        self.events().filter_map(move |event| self.resolve(event.parameter("focus")?))
    }

    fn resolve(self, part: Node<'a>) -> Option<Node<'a>> {
        let reference = part.str_at(&["valueReference", "reference"])?;
        let bundle = Bundle::new(self.bundle);
        bundle.target_of(reference, bundle.entries().first().copied()).resource()
    }

    pub fn judge(self, findings: &mut Findings, subscription_id: &str, full_resource: bool) {
        findings.judge(Check::NotificationEnvelope, self.envelope_problems(subscription_id));
        if self.is_event() {
            let problems = if full_resource { self.missing_resources() } else { self.leaks() };
            findings.judge(Check::NotificationContent, problems);
        }
    }

    fn envelope_problems(self, id: &str) -> Vec<String> {
        let entries = || self.bundle.list("entry");
        let status_url = self.bundle.str_at(&["entry", "request", "url"]).unwrap_or_default();
        let subscription = self.status.parameter("subscription");
        let named = subscription.and_then(|named| named.str_at(&["valueReference", "reference"]));
        let is_complete = |event: Node<'_>| {
            event.parameter("event-number").is_some() && event.parameter("focus").is_some()
        };
        let rules = [
            (self.bundle.str("type") == Some("history"), "Bundle.type is not history"),
            (
                entries()
                    .all(|entry| entry.get("request").is_some() && entry.get("response").is_some()),
                "an entry lacks its request or its response",
            ),
            (
                status_url.ends_with(&format!("Subscription/{id}/$status")),
                "the first entry's request.url is not the Subscription's $status",
            ),
            (
                named.is_some_and(|named| named.rsplit('/').next() == Some(id)),
                "the subscription parameter does not name the Subscription",
            ),
            (
                !self.is_handshake() || self.code("status") == "requested",
                "the status of a handshake is not requested",
            ),
            (
                !self.is_event() || self.code("status") == "active",
                "the status of an event is not active",
            ),
            (
                !self.is_event()
                    || (self.events().next().is_some() && self.events().all(is_complete)),
                "each notification-event needs an event-number and a focus, and there must be one",
            ),
        ];
        let broken = rules.into_iter().filter(|(holds, _)| !holds);
        broken.map(|(_, problem)| problem.to_owned()).collect()
    }

    fn missing_resources(self) -> Vec<String> {
        let is_answer = |focus: Node<'_>| {
            focus.is_resource("Bundle")
                && Bundle::new(focus).resources_of("ClaimResponse").next().is_some()
        };
        let mut problems = Vec::new();
        for event in self.events() {
            if !event
                .parameter("focus")
                .and_then(|focus| self.resolve(focus))
                .is_some_and(is_answer)
            {
                problems.push("the focus is not an entry that holds a response Bundle".to_owned());
            }
            if event.parameters("additional-context").any(|context| self.resolve(context).is_none())
            {
                problems.push("an additional-context is not among the entries".to_owned());
            }
        }
        problems
    }

    fn leaks(self) -> Vec<String> {
        let entries = self.bundle.list("entry").enumerate().skip(1);
        let wrong = entries
            .filter(|(_, entry)| entry.get("resource").is_some() || entry.get("fullUrl").is_none());
        wrong
            .map(|(at, _)| {
                format!("with id-only, Bundle.entry[{at}] needs a fullUrl and no resource")
            })
            .collect()
    }
}
