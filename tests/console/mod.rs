//! The web console: in a browser, by keyboard alone, and over HTTP.

mod browser;

use reqwest::Method;
use serde_json::json;

use crate::support::*;
use browser::{Browser, ENTER};

async fn create_case(browser: &Browser) {
    browser.press("New case").await;
    browser.expect("Only the service is needed now").await;
    browser.inspect("new").await;
    let details = [
        ("offer", "72148"),
        ("services[0].startDate", "02012027"),
        ("patient.firstName", "Thị Hồng"),
        ("patient.lastName", "Nguyễn"),
        ("patient.birthDate", "04231968"),
        ("patient.gender", "Female"),
        ("diagnoses[0].code", "M54.16"),
        ("providers[0].npi", "1234567893"),
        ("providers[0].lastName", "Muñoz"),
        ("requestedBy.organizationName", "Example Spine Clinic"),
        ("requestedBy.npi", "818999123"),
        ("requestedBy.phone", "555-010-0100"),
        ("locations.servicing.placeOfService", "11"),
    ];
    for (name, text) in details {
        browser.fill(name, text).await;
    }
    browser.press("Create the case").await;
    browser.expect("Requested by, NPI").await;
    browser.inspect("new-refused").await;
    browser.fill("requestedBy.npi", &format!("4{ENTER}")).await;
}

async fn answer_questionnaire(browser: &Browser) {
    let question = |link_id: &str| format!("questionnaireResponse.{link_id}");
    browser.choose(&question("indication"), "radiculopathy").await;
    browser.fill(&question("symptom-weeks"), "10").await;
    browser.choose(&question("red-flags"), "false").await;
    browser.fill(&question("findings"), "Straight leg raise positive on the left.").await;
    browser.press("Save the answers").await;
    browser.expect("lead to further questions").await;
    browser.choose(&question("treatments"), "physical-therapy").await;
    browser.fill(&question("treatment-weeks"), "8").await;
    browser.inspect("questionnaire").await;
    browser.press("Save the answers").await;
}

#[tokio::test]
async fn a_case_goes_from_creation_through_a_request_for_information_to_approval() {
    let Some(browser) = Browser::start().await else { return };
    let server = Server::sandbox();
    for name in ["pended", "denied", "modified", "unknown-member"] {
        server.submit(&example(name)).await;
    }
    browser.open(&format!("{}/console", server.url)).await;
    browser.inspect("sign-in").await;
    browser.fill("token", &format!("sandbox{ENTER}")).await;
    create_case(&browser).await;
    answer_questionnaire(&browser).await;
    browser.expect("Open actions").await;
    browser.inspect("case-incomplete").await;
    browser.press("Edit details").await;
    browser.fill("coverage.memberId", &format!("W2200417{ENTER}")).await;
    browser.press("Submit to the payer").await;
    browser.expect("The payer needs more information").await;

    let note = server.folder().join("Office note.txt");
    std::fs::write(&note, "Eight weeks of therapy brought no relief.").unwrap();
    browser.fill("file", note.to_str().unwrap()).await;
    browser.press("Upload").await;
    browser.expect("The document is added").await;
    browser.inspect("case").await;
    browser.press("Resolve and send").await;
    browser.expect("on their way").await;
    let id = server.authorizations().await[0]["id"].as_str().unwrap().to_owned();
    assert_eq!(server.await_state(&id, "completed").await["decisionState"], "approved");
    browser.open(&format!("{}/console/cases/{id}", server.url)).await;
    browser.expect("Nguyễn, Thị Hồng").await;
    browser.expect("Approved (A1)").await;
    browser.inspect("case-approved").await;
    browser.press("Payer answer").await;
    browser.expect("ClaimResponse").await;
    browser.inspect("message").await;

    browser.press("Queue").await;
    browser.expect("2 open, the soonest due first").await;
    browser.inspect("queue").await;
    browser.press("Testpatient, Alex").await;
    browser.expect("Play the payer").await;
    browser.inspect("case-pended").await;
    browser.press("Deny").await;
    browser.expect("Denied (A3)").await;
    browser.press("Figures").await;
    browser.expect("What pasgate cannot know").await;
    browser.inspect("figures").await;
    browser.press("Validate").await;
    browser.fill("resource", r#"{"resourceType":"Patient","birthDate":"12/04/1968"}"#).await;
    browser.fill("version", &format!("2.2.1\t{ENTER}")).await;
    browser.expect("Line 3").await;
    browser.inspect("validate").await;
    browser.press("Deliveries").await;
    browser.expect("No delivery is failing").await;
    browser.inspect("deliveries").await;
    browser.press("Sign out").await;
    browser.expect("This is the sandbox").await;
}

/// A session as a browser would hold it.
struct Session<'a> {
    server: &'a Server,
    http: reqwest::Client,
    cookie: String,
}

impl<'a> Session<'a> {
    async fn start(server: &'a Server) -> Self {
        let http = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .build()
            .expect("a client can be built");
        let mut session = Self { server, http, cookie: String::new() };
        let reply =
            Reply::of(session.request(Method::POST, "/sign-in").form(&[("token", "sandbox")]))
                .await;
        let cookie = reply.headers["set-cookie"].to_str().expect("it is text");
        assert!(
            cookie.contains("HttpOnly")
                && cookie.contains("SameSite=Strict")
                && !cookie.contains("sandbox")
        );
        session.cookie = cookie.split(';').next().unwrap_or_default().to_owned();
        session
    }

    fn request(&self, method: Method, path: &str) -> reqwest::RequestBuilder {
        self.http
            .request(method, format!("{}/console{path}", self.server.url))
            .header("Cookie", &self.cookie)
    }

    async fn get(&self, path: &str) -> Reply {
        Reply::of(self.request(Method::GET, path)).await
    }

    async fn form_key(&self) -> String {
        let page = self.get("/validate").await.text();
        page.split(r#"name="csrf" value=""#).nth(1).expect("a page has a form")[..64].to_owned()
    }

    async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Reply {
        let key = self.form_key().await;
        Reply::of(self.request(Method::POST, path).form(&[fields, &[("csrf", &key)]].concat()))
            .await
    }
}

#[tokio::test]
async fn nothing_is_posted_without_the_sessions_own_key_or_from_another_site() {
    let server = Server::sandbox();
    let id = authorization_id(&server.submit(&example("pended")).await);
    let (session, other) = (Session::start(&server).await, Session::start(&server).await);
    let posts = pasgate::routes::all().into_iter().filter(|route| route.method == "POST");
    let paths: Vec<_> = posts.filter_map(|route| route.path.strip_prefix("/console")).collect();
    let (own_key, other_key) = (session.form_key().await, other.form_key().await);
    for path in paths.iter().filter(|path| **path != "/sign-in") {
        let path = path.replace("{authorizationId}", &id).replace("{attachmentId}", &id);
        for (key, site) in
            [("", "same-origin"), (&other_key, "same-origin"), (&own_key, "cross-site")]
        {
            let request = session
                .request(Method::POST, &path)
                .header("Sec-Fetch-Site", site)
                .form(&[("csrf", key)]);
            assert_eq!(Reply::of(request).await.status, 403, "{path}");
        }
    }
    let sign_in = |token, site| {
        Reply::of(
            session
                .request(Method::POST, "/sign-in")
                .header("Sec-Fetch-Site", site)
                .form(&[("token", token)]),
        )
    };
    assert_eq!(
        [
            sign_in("sandbox", "cross-site").await.status,
            sign_in("wrong", "same-origin").await.status
        ],
        [403, 401]
    );
    assert_eq!(server.authorization(&id).await["workflowState"], "pending_payer");
    assert_eq!(
        session.post(&format!("/cases/{id}/cancel"), &[("reason", "Not needed")]).await.status,
        303
    );
    assert_eq!(server.authorization(&id).await["workflowState"], "cancelled");
    assert_eq!(session.post("/sign-out", &[]).await.status, 303);
    assert_eq!([session.get("/queue").await.status, other.get("/queue").await.status], [401, 200]);
}

#[tokio::test]
async fn users_text_stays_text() {
    const MARKUP: &str = "<script>alert(1)</script>";
    let server = Server::sandbox();
    let request = replaced(&example("pended"), "Testpatient", MARKUP);
    let id = authorization_id(&server.submit(&request).await);
    let session = Session::start(&server).await;
    session
        .post(
            &format!("/sandbox/cases/{id}/payer"),
            &[("type", "more_info_request"), ("message", MARKUP)],
        )
        .await;
    let pages = [
        session.get("/queue").await,
        session.get(&format!("/queue?member=%22%3E{MARKUP}")).await,
        session.get(&format!("/cases/{id}")).await,
        session.post("/validate", &[("resource", &format!("</textarea>{MARKUP}"))]).await,
        session.post("/new", &[("patient.birthDate", MARKUP)]).await,
    ];
    for page in pages {
        assert!(
            page.text().contains("&lt;script&gt;") && !page.text().contains("<script"),
            "{}",
            page.text()
        );
        assert!(
            page.headers["content-security-policy"]
                .to_str()
                .unwrap()
                .starts_with("default-src 'none'; style-src 'self';")
        );
    }
}

#[tokio::test]
async fn the_queue_is_sorted_by_the_decision_clock_and_filtered() {
    let server = Server::sandbox();
    let mut urgent = numbered("pended", 2);
    first_resource(&mut urgent)["priority"]["coding"][0]["code"] = json!("stat");
    let mut ids = Vec::new();
    for request in [example("pended"), urgent, numbered("pended", 3), example("denied")] {
        ids.push(authorization_id(&server.submit(&request).await));
    }
    let session = Session::start(&server).await;
    let queries: [(_, &[usize]); 4] = [
        ("", &[1, 0, 2]),
        ("urgency=standard", &[0, 2]),
        ("state=denied", &[3]),
        ("member=M2", &[]),
    ];
    for (query, expected) in queries {
        let page = session.get(&format!("/queue?{query}")).await.text();
        let shown: Vec<_> = page.split("/console/cases/").skip(1).map(|link| &link[..36]).collect();
        assert_eq!(shown, expected.iter().map(|at| &ids[*at]).collect::<Vec<_>>(), "{query}");
    }
}

#[tokio::test]
async fn a_failing_delivery_is_listed_and_retried() {
    for policy in ["", "retry_for_s = 0"] {
        let payer = Server::sandbox();
        let (origin, calls) = (payer.url.clone(), std::sync::atomic::AtomicUsize::new(0));
        let line =
            Peer::start(move |_| match calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed) {
                0 => Act::Headers(429, "Retry-After: 3000\r\n".into()),
                _ => Act::Forward(origin.clone()),
            });
        let gateway = Server::with_config(&(gateway_config(&line.url) + policy));
        let id = authorization_id(&gateway.submit(&example("approved")).await);
        let session = Session::start(&gateway).await;
        let listed = session.get("/deliveries").await.text();
        assert!(listed.contains(&format!("{id}/retry")) && listed.contains("HTTP 429"), "{listed}");
        assert_eq!(session.post(&format!("/cases/{id}/retry"), &[]).await.status, 303);
        gateway.await_state(&id, "completed").await;
        assert!(session.get("/deliveries").await.text().contains("No delivery is failing"));
    }
}

#[tokio::test]
async fn saving_a_page_keeps_what_somebody_else_changed_meanwhile() {
    let server = Server::sandbox();
    let id = server.create(&crate::workflow::clinic::knee()).await.id;
    let session = Session::start(&server).await;
    let fields = [
        ("coverage.memberId", "STALE"),
        ("shown:coverage.memberId", "STALE"),
        ("patient.firstName", "Kim"),
        ("shown:patient.firstName", "Old"),
    ];
    assert!(
        session
            .get(&format!("/cases/{id}/details"))
            .await
            .text()
            .contains("shown:coverage.memberId")
    );
    let before = server.authorization(&id).await;
    assert_eq!(session.post(&format!("/cases/{id}/details"), &fields).await.status, 303);
    let after = server.authorization(&id).await;
    assert_eq!(
        (&after["coverage"], &after["patient"]["firstName"]),
        (&before["coverage"], &json!("Kim"))
    );
}
