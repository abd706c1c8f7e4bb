//! What a Bundle must pass before anything is done with it.

use pasgate_model::pas::Request;
use pasgate_model::{Document, Issue, Node, PasVersion, Severity};

use crate::error::Result;
use crate::validate::add_distinct;
use crate::{Caller, Error, Gateway};

/// The Bundle in a body, which may wrap it in Parameters.
pub(crate) fn bundle_in(body: Document) -> Result<Document> {
    let resource = body.root().unwrap_parameters();
    if !resource.is_resource("Bundle") {
        let found = match resource.resource_type() {
            Some(name) => format!("the body is a {}", name.chars().take(64).collect::<String>()),
            None => "the body has no resourceType".to_owned(),
        };
        let message = format!("{found}; send a Bundle whose first entry is the Claim");
        return Err(Error::Malformed(vec![Issue::error("structure", message)]));
    }
    if resource == body.root() {
        return Ok(body);
    }
    Document::parse(body.bytes().slice_ref(resource.raw().as_bytes()))
        .map_err(Error::unreadable("a wrapped Bundle"))
}

impl Gateway {
    pub(crate) fn check_resource(
        &self,
        resource: Node<'_>,
        version: PasVersion,
        profile: &str,
    ) -> Result<()> {
        let issues = self.errors_in(resource, version, profile);
        if issues.is_empty() { Ok(()) } else { Err(Error::Invalid(issues)) }
    }

    /// Holds a Bundle to a profile and to the rules of PAS, and reports all that is wrong at once.
    pub(crate) fn check_request<'a>(
        &self,
        bundle: &'a Document,
        version: PasVersion,
        profile: &str,
    ) -> Result<Request<'a>> {
        let root = bundle.root();
        let mut issues = self.errors_in(root, version, profile);
        let request = match Request::read(root) {
            Ok(request) => request,
            Err(issue) => {
                issues.insert(0, issue);
                let has_claim = root
                    .list("entry")
                    .any(|entry| entry.str_at(&["resource", "resourceType"]) == Some("Claim"));
                return Err(if has_claim {
                    Error::Invalid(issues)
                } else {
                    Error::Malformed(issues)
                });
            }
        };
        add_distinct(&mut issues, request.check_rules(self.settings().strictness));
        if issues.iter().any(|issue| issue.severity == Severity::Error) {
            Err(Error::Invalid(issues))
        } else {
            Ok(request)
        }
    }
}

/// The ids of the requester that the caller may act for, of which there is at least one.
pub(crate) fn own_requester_ids<'a>(
    caller: &Caller,
    request: &Request<'a>,
) -> Result<Vec<&'a str>> {
    let mut ids = request.requester_ids();
    if ids.is_empty() {
        let message = "the provider has no identifier; give the requesting organization its NPI";
        return Err(Error::invalid(
            Issue::error("required", message).at("Bundle.entry[0].resource.provider"),
        ));
    }
    ids.retain(|id| caller.acts_for(id));
    if ids.is_empty() {
        Err(Error::Forbidden("this client may not act for the organization in Claim.provider"))
    } else {
        Ok(ids)
    }
}
