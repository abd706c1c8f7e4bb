//! How to ask each route for what the owner of an [`Estate`] has.

use pasgate::routes::{Access, Mount, Route};

use super::estate::{Estate, case_data};
use super::*;
use crate::workflow::clinic::text;

const FORM: &str = "application/x-www-form-urlencoded";

pub fn name(route: &Route) -> String {
    format!("{} {}", route.method, route.path)
}

pub struct Call<'a> {
    estate: &'a Estate,
    route: &'a Route,
    path: String,
    /// The media type and the content.
    body: Option<(&'static str, String)>,
    pub status_for_stranger: u16,
}

impl<'a> Call<'a> {
    /// A route with a new kind of id needs it in the estate, and one that takes a body a line here.
    pub fn to(route: &'a Route, estate: &'a Estate) -> Self {
        let (ids, subscription) = (&estate.ids, || estate.listener.subscription());
        let json = |body: Value| Some(("application/json", body.to_string()));
        let stored = |mut resource: Value| {
            resource["id"] = ids[text(&resource["resourceType"]).as_str()].as_str().into();
            json(resource)
        };
        let (body, status_for_stranger) = match name(route).replace(LIST, "/~").as_str() {
            "POST /Claim/$submit" => (json(example("approved")), 403),
            "POST /Claim/$inquire" => (json(example("inquiry")), 403),
            "POST /$submit-attachment" => (json(example("attachment")), 422),
            "POST /$validate" => (json(example("approved")), 200),
            "POST /Task" => (json(example("payer/data-request")), 422),
            "POST /Subscription" => (json(subscription()), 403),
            "PUT /Subscription/{id}" => (stored(subscription()), 404),
            "POST /~" => (json(case_data()), 403),
            "PATCH /~/{authorizationId}" => {
                (json(json!({ "patient": { "firstName": "Kim" } })), 404)
            }
            "POST /~/{authorizationId}/attachments" => {
                (json(json!({ "fileId": ids["files"] })), 404)
            }
            // These say in their answer that nothing was done.
            "POST /$process-message" => (json(example("admission/admit")), 200),
            "POST /sandbox/x12" => (Some(x12_request()), 200),
            // Each payer has Groups of its own, and each client files of its own.
            "POST /Group" => (json(example("payer/group")), 201),
            "PUT /Group/{id}" => (stored(example("payer/group")), 201),
            "DELETE /Group/{id}" => (None, 204),
            "POST /v1/files" => (json(new_file()), 201),
            "PUT /v1/files/{fileId}/content" => (Some(("text/plain", "other".into())), 404),
            "POST /console/new" => (
                Some((FORM, format!("offer=[\"acme\",null,\"27447\"]&requestedBy.npi={CLINIC}"))),
                403,
            ),
            "POST /console/validate" => (None, 200),
            "POST /console/cases/{authorizationId}/attachments" => (Some(upload()), 404),
            it if it.starts_with("POST /console/") => (
                Some((
                    FORM,
                    format!(
                        "type=approval&action={}&attachment={}",
                        ids["actions"], ids["attachments"]
                    ),
                )),
                404,
            ),
            it if it.ends_with("/resolve") => {
                (json(json!({ "attachmentIds": [ids["attachments"]] })), 404)
            }
            it if it.ends_with("/payer-events") => (json(json!({ "type": "approval" })), 404),
            _ if route.access == Access::Payer => (json(json!({})), 401),
            _ if route.path.contains('{') => (None, 404),
            it if it.starts_with("GET ") || it.ends_with("$status") => (None, 200),
            it => panic!("the walk has no body for {it}"),
        };
        Self { estate, route, path: path(route, estate), body, status_for_stranger }
    }

    pub async fn send(&self, fhir_base: &str, token: Option<&str>) -> Reply {
        let base = if self.route.mount == Mount::Fhir { fhir_base } else { "" };
        let method = self.route.method.as_str().parse().expect("it is a method");
        let mut request = self.estate.server.anonymous(method, &format!("{base}{}", self.path));
        if let Some(token) = token {
            request = request.bearer_auth(token);
        }
        if let Some((media_type, content)) = &self.body {
            request = request.header("Content-Type", *media_type).body(content.clone());
        }
        Reply::of(request).await
    }

    /// Whether a reply names the owner, its payer, its member or one of its ids, beyond an echo.
    pub fn discloses(&self, reply: &Reply) -> bool {
        let (said, sent) = (reply.text(), self.body.as_ref().map_or("", |(_, content)| content));
        // Anybody may know which payers there are.
        let said = said.replace("<option value=\"acme\"", "");
        let ids = self.estate.ids.values().map(String::as_str).filter(|id| id.len() > 8);
        let mut own = ids.chain(["M10000001", "Testpatient", CLINIC, "\"acme\""]);
        own.any(|own| said.contains(own) && !sent.contains(own) && !self.path.contains(own))
    }
}

fn path(route: &Route, estate: &Estate) -> String {
    let mut segments: Vec<&str> = Vec::new();
    for segment in route.path.split('/') {
        segments.push(match segment {
            "{payer}" => "remote-acme",
            "{authorizationId}" => &estate.ids["authorizations"],
            "{version}" => "2.1.0",
            _ if !segment.starts_with('{') => segment,
            _ => (segments.last().and_then(|collection| estate.ids.get(collection)))
                .unwrap_or_else(|| panic!("the walk has no id for {}", route.path)),
        });
    }
    segments.join("/")
}

fn upload() -> (&'static str, String) {
    let head =
        "Content-Disposition: form-data; name=\"file\"; filename=\"a\"\r\nContent-Type: text/plain";
    ("multipart/form-data; boundary=part", format!("--part\r\n{head}\r\n\r\nNote\r\n--part--\r\n"))
}

fn new_file() -> Value {
    json!({ "fileName": "a", "contentType": "text/plain", "purpose": "authorization_attachment" })
}

fn x12_request() -> (&'static str, String) {
    let payload =
        run(&pasgate_testkit::repository(), &["x12", "from-fhir", "examples/denied.json"]);
    let fields = [
        ("PayloadType", "X12_278_Request_005010X217E1_2"),
        ("ProcessingMode", "RealTime"),
        ("PayloadID", "walk"),
        ("TimeStamp", "2027-01-04T09:30:00Z"),
        ("SenderID", "CLINIC"),
        ("ReceiverID", "PAYER"),
        ("CORERuleVersion", "2.2.0"),
        ("Payload", &payload.expect("the example maps to X12")),
    ];
    let head = "--part\r\nContent-Disposition: form-data; name=";
    let parts = fields.map(|(name, value)| format!("{head}\"{name}\"\r\n\r\n{value}\r\n"));
    ("multipart/form-data; boundary=part", parts.concat() + "--part--\r\n")
}
