//! What a clinic's software does.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

pub const CASES: &str = "/v1/prior-auth/authorizations";
pub const NOTE: &[u8] = "Seen by Dr. Muñoz.".as_bytes();

/// A complete case, for which the sandbox payer asks for a document.
pub fn mri() -> Value {
    pasgate_forms::CaseData::example()
}

/// A complete case that the sandbox payer pends until it is played.
pub fn knee() -> Value {
    let mut case = case_for(
        "27447",
        &[
            ("side", json!({"valueString": "left"})),
            ("arthritis-grade", json!({"valueInteger": 4})),
            ("limitations", json!({"valueString": "Stairs"})),
            ("treatments", json!({"valueString": "medication"})),
            ("bmi", json!({"valueDecimal": 28.5})),
            ("diabetes", json!({"valueBoolean": false})),
        ],
    );
    case["providers"][0]["role"] = "operating".into();
    case
}

pub fn case_for(code: &str, given: &[(&str, Value)]) -> Value {
    let mut case = mri();
    case["services"][0]["code"] = code.into();
    case["questionnaireResponse"] = answers(given)["questionnaireResponse"].take();
    case
}

/// The knee case without its answers.
pub fn unanswered() -> Value {
    let mut case = knee();
    case["questionnaireResponse"] = json!({});
    case
}

/// A patch that gives these answers.
pub fn answers(given: &[(&str, Value)]) -> Value {
    let items =
        given.iter().map(|(link_id, answer)| json!({"linkId": link_id, "answer": [answer]}));
    json!({"questionnaireResponse": {"item": Vec::from_iter(items)}})
}

pub fn text(value: &Value) -> String {
    value.as_str().expect("it is a string").to_owned()
}

/// One member of each entry of a list.
pub fn each(list: &Value, member: &str) -> Vec<String> {
    list.as_array().into_iter().flatten().map(|entry| text(&entry[member])).collect()
}

/// Such as `pending_payer pending`.
pub fn states(case: &Value) -> String {
    format!("{} {}", text(&case["workflowState"]), text(&case["decisionState"]))
}

pub fn open_actions(case: &Value) -> Value {
    let all = case["actions"].as_array().into_iter().flatten();
    all.filter(|action| action["status"] == "open").cloned().collect()
}

pub fn pdf_text(reply: &Reply) -> String {
    let document = lopdf::Document::load_mem(&reply.bytes).expect("it is a PDF");
    document.extract_text(&Vec::from_iter(document.get_pages().into_keys())).expect("it has text")
}

impl Reply {
    /// A remote payer may or may not answer a submission in time.
    #[track_caller]
    pub fn accepted(&self) {
        assert!(matches!(self.status, 200 | 202), "{}", self.text());
    }

    #[track_caller]
    pub fn refused(&self, status: u16, code: &str) -> Value {
        let error = self.expect(status);
        assert_eq!(error["code"], code, "{error}");
        assert!(error["message"].is_string());
        error
    }
}

/// One authorization on a server.
pub struct Case<'a> {
    pub server: &'a Server,
    pub id: String,
}

impl Server {
    pub async fn create(&self, data: &Value) -> Case<'_> {
        Case { server: self, id: text(&self.post(CASES, data).await.expect(201)["id"]) }
    }

    pub async fn pending(&self) -> Case<'_> {
        let case = self.create(&knee()).await;
        assert_eq!(states(&case.submit().await.expect(200)), "pending_payer pending");
        case
    }

    /// A case whose action `1` is a request for information.
    pub async fn asked_for_information(&self) -> Case<'_> {
        let case = self.pending().await;
        case.play("more_info_request").await.expect(200);
        case
    }

    pub async fn new_file(&self, content_type: &str, purpose: &str) -> String {
        let file = json!({"fileName": "Muñoz \"note\".txt", "contentType": content_type, "purpose": purpose});
        text(&self.post("/v1/files", &file).await.expect(201)["id"])
    }

    pub async fn put_content(&self, file: &str, content_type: &str, content: &[u8]) -> Reply {
        let request = self.request(Method::PUT, &format!("/v1/files/{file}/content"));
        Reply::of(request.header("content-type", content_type).body(content.to_vec())).await
    }

    pub async fn complete(&self, file: &str) -> Reply {
        Reply::of(self.request(Method::POST, &format!("/v1/files/{file}/complete"))).await
    }

    pub async fn upload_for(&self, purpose: &str, content_type: &str, content: &[u8]) -> String {
        let file = self.new_file(content_type, purpose).await;
        self.put_content(&file, content_type, content).await.expect(200);
        self.complete(&file).await.expect(200);
        file
    }

    pub async fn upload(&self, content_type: &str, content: &[u8]) -> String {
        self.upload_for("authorization_attachment", content_type, content).await
    }

    pub async fn download(&self, owner: &Value) -> Reply {
        let reply = self.get(text(&owner["downloadUrl"]).trim_start_matches(&self.url)).await;
        assert_eq!(reply.status, 200, "{}", reply.text());
        reply
    }
}

impl Case<'_> {
    pub fn request(&self, method: Method, below: &str) -> reqwest::RequestBuilder {
        self.server.request(method, &format!("{CASES}/{}{below}", self.id))
    }

    pub async fn read(&self) -> Value {
        self.server.authorization(&self.id).await
    }

    pub async fn post(&self, below: &str, body: &Value) -> Reply {
        Reply::of(self.request(Method::POST, below).json(body)).await
    }

    /// A `POST` without a body.
    pub async fn command(&self, name: &str) -> Reply {
        Reply::of(self.request(Method::POST, &format!("/{name}"))).await
    }

    pub async fn patch(&self, patch: &Value) -> Reply {
        Reply::of(self.request(Method::PATCH, "").json(patch)).await
    }

    pub async fn submit(&self) -> Reply {
        self.command("submit").await
    }

    pub async fn submit_with_key(&self, key: &str) -> Reply {
        Reply::of(self.request(Method::POST, "/submit").header("Idempotency-Key", key)).await
    }

    pub async fn play(&self, event: &str) -> Reply {
        self.play_with(&json!({"type": event, "message": "the latest note"})).await
    }

    pub async fn play_with(&self, event: &Value) -> Reply {
        self.server
            .post(&format!("/v1/sandbox/prior-auth/authorizations/{}/payer-events", self.id), event)
            .await
    }

    pub async fn attach(&self, file: &str) -> Reply {
        self.post("/attachments", &json!({"fileId": file})).await
    }

    pub async fn attach_note(&self) -> String {
        let file = self.server.upload("text/plain", NOTE).await;
        text(&self.attach(&file).await.expect(201)["id"])
    }

    pub async fn detach(&self, attachment: &str) -> Reply {
        Reply::of(self.request(Method::DELETE, &format!("/attachments/{attachment}"))).await
    }

    pub async fn resolve(&self, action: &str, attachment: &str) -> Reply {
        self.post(&format!("/actions/{action}/resolve"), &json!({"attachmentIds": [attachment]}))
            .await
    }

    pub async fn artifacts(&self) -> Value {
        Reply::of(self.request(Method::GET, "/artifacts?limit=100")).await.expect(200)["data"]
            .take()
    }

    pub async fn events(&self) -> Vec<String> {
        self.server.event_types(&self.id).await
    }

    /// Each workflow state that it has moved to.
    pub async fn path(&self) -> Vec<String> {
        let events = Reply::of(self.request(Method::GET, "/events?limit=100")).await.expect(200);
        let states = events["data"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|event| &event["data"]["workflowState"]);
        states.filter(|state| state.is_string()).map(text).collect()
    }
}
