use pasgate_model::pas::{Item, Member, Reason, Wanted};
use serde::Deserialize;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rules {
    #[serde(default)]
    pub rule: Vec<Rule>,
    /// Members whose answers hold every must-support element that the request can fill.
    #[serde(default)]
    pub detailed_members: Vec<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Rule {
    pub member_id: Option<String>,
    pub code: Option<String>,
    /// Matches a larger quantity, and modifies it to this one.
    pub max_quantity: Option<u32>,
    pub decision: Decision,
    pub reason: Option<Reason>,
    /// A `processNote` that the item points at.
    pub note: Option<String>,
    pub approve_after_s: Option<u64>,
    /// Asked for until a final attachment comes, which approves the item.
    pub request: Option<Wanted>,
    pub error: Option<ErrorRule>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Decision {
    #[default]
    Approve,
    Deny,
    Pend,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ErrorRule {
    pub code: String,
    pub text: Option<String>,
    pub follow_up: Option<String>,
    pub element: Option<String>,
}

impl Rule {
    /// A rule that cannot do what it says would approve in silence.
    pub fn check(&self) -> Result<(), &'static str> {
        let is_padded = |text: &String| text.is_empty() || text.trim() != text;
        if self.code.iter().chain(&self.member_id).any(is_padded) {
            return Err("code or member_id is empty or has a space at one end");
        }
        let waits = self.request.is_some() || self.approve_after_s.is_some();
        if waits && self.decision != Decision::Pend {
            return Err("request and approve_after_s need decision = \"pend\"");
        }
        Ok(())
    }

    pub fn matches(&self, member: &Member, item: Item<'_>) -> bool {
        let has_code = |code: &str| {
            item.node
                .list("productOrService")
                .flat_map(|service| service.codings())
                .any(|coding| coding.code == code)
        };
        let quantity = || item.quantity().and_then(|digits| digits.parse::<f64>().ok());
        self.member_id.as_deref().is_none_or(|id| member.has_id(id))
            && self.code.as_deref().is_none_or(has_code)
            && self
                .max_quantity
                .is_none_or(|max| quantity().is_some_and(|quantity| quantity > f64::from(max)))
    }
}
