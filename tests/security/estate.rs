//! A server on which one organization and its payer own one of everything.

use std::collections::BTreeMap;

use pasgate_auth::{Permission, SecretHash};

use super::*;
use crate::subscriptions::listener::{Listener, focus_path, subscribe};
use crate::workflow::clinic::{NOTE, knee, text};

pub const OWNER: &str = "the-owners-token";
pub const STRANGER: &str = "the-strangers-token";

pub struct Estate {
    pub server: Server,
    /// By the path segment that an id follows.
    pub ids: BTreeMap<&'static str, String>,
    pub listener: Listener,
    _remote_payers: Peer,
}

/// The token of a client that has every permission but this one.
pub fn lacking(permission: Permission) -> String {
    format!("lacking-{}", permission.letter())
}

/// The token with which the payer of [`OWNER`] or of [`STRANGER`] sends notifications.
pub fn notification_token(who: &str) -> String {
    format!("notifying-{who}")
}

pub fn case_data() -> Value {
    replaced(&knee(), "\"sandbox\"", "\"acme\"")
}

fn config(remote_payers: &str) -> String {
    let mut config = "sandbox = true\nallow_private_endpoints = true\nlog = 'trace'\n\
        public_url = 'https://pas.example'\nlimits.token_lifetime_s = 2\n"
        .to_owned();
    for (id, token, npi, insurer) in
        [("acme", OWNER, CLINIC, "*"), ("zenith", STRANGER, "1777777776", "other")]
    {
        let hash = SecretHash::of(token);
        config += &format!(
            "[[client]]\nid = '{id}'\ntoken_sha256 = '{hash}'\nsecret_sha256 = '{hash}'\n\
             organizations = ['{npi}']\npayer = '{id}'\n\
             [[payer]]\nid = '{id}'\nidentifiers = ['{insurer}']\nkind = 'sandbox'\n\
             [[payer]]\nid = 'remote-{id}'\nidentifiers = ['{id}']\nkind = 'fhir'\n\
             url = '{remote_payers}'\nnotifications.token = 'notifying-{token}'\n"
        );
    }
    for letter in "cruds".chars() {
        config += &client_config(&format!("lacking-{letter}"), &[CLINIC]);
        config += &format!("scopes = 'system/*.{}'\n", "cruds".replace(letter, ""));
    }
    config + &client_config("other-type", &[CLINIC]) + "scopes = 'system/Basic.cruds'\n"
}

impl Estate {
    pub async fn new() -> Self {
        let remote_payers = Peer::down(|_| Act::Drop);
        let mut server = Server::with_config(&config(&remote_payers.url));
        server.token = OWNER.into();
        let (ids, listener) = (BTreeMap::new(), Listener::start());
        let mut estate = Self { server, ids, listener, _remote_payers: remote_payers };
        estate.add_fhir_resources().await;
        estate.add_workflow_case().await;
        estate
    }

    async fn add_fhir_resources(&mut self) {
        let Self { server, ids, listener, .. } = self;
        let last_segment = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
        let subscription = subscribe(server, "/fhir", &listener.subscription()).await;
        ids.insert("Subscription", last_segment(&subscription));
        let group = server.post("/fhir/Group", &example("payer/group")).await.expect(201);
        ids.insert("Group", text(&group["id"]));
        server.submit(&example("admission/request")).await;
        server.submit(&example("pended")).await;
        server.submit(&example("pended-then-approved")).await;
        ids.insert("Bundle", last_segment(focus_path(&listener.events(1).await[0])));

        let response = server.submit(&example("needs-document")).await;
        let id = authorization_id(&response);
        ids.extend(["Claim", "ClaimResponse", "ExplanationOfBenefit"].map(|it| (it, id.clone())));
        ids.insert("Task", text(&resources(&response, "Task")[0]["id"]));
        let mut attachment = example("attachment");
        attachment["parameter"][5]["valueBoolean"] = false.into();
        let contents = [
            attachment["parameter"][4]["part"][1]["resource"].clone(),
            json!({ "resourceType": "QuestionnaireResponse", "status": "completed" }),
            json!({ "resourceType": "Observation", "status": "final", "code": { "text": "Pain" } }),
        ];
        let kinds = ["DocumentReference", "QuestionnaireResponse", "Observation"];
        for (kind, content) in kinds.into_iter().zip(contents) {
            attachment["parameter"][4]["part"][1]["resource"] = content;
            server.post("/fhir/$submit-attachment", &attachment).await.expect(200);
            let claim = server.get(&format!("/fhir/Claim/{id}")).await.expect(200);
            let mut references =
                objects(&claim).into_iter().filter_map(|it| it["reference"].as_str());
            ids.insert(kind, last_segment(references.find(|it| it.starts_with(kind)).expect(kind)));
        }
        let path = format!("/fhir/DocumentReference/{}", ids["DocumentReference"]);
        let document = server.get(&path).await.expect(200);
        ids.insert("Binary", last_segment(&text(&document["content"][0]["attachment"]["url"])));
    }

    async fn add_workflow_case(&mut self) {
        let Self { server, ids, .. } = self;
        let case = server.create(&case_data()).await;
        let file = server.upload("text/plain", NOTE).await;
        ids.insert("attachments", text(&case.attach(&file).await.expect(201)["id"]));
        ids.insert("files", file);
        case.command("preview").await.expect(200);
        case.submit().await.expect(200);
        let asked = case.play("more_info_request").await.expect(200);
        ids.insert("actions", text(&asked["actions"][0]["id"]));
        ids.insert("artifacts", text(&case.artifacts().await[0]["id"]));
        ids.insert("authorizations", case.id);
    }

    pub async fn expired_token(&self) -> String {
        let form =
            [("grant_type", "client_credentials"), ("client_id", "acme"), ("client_secret", OWNER)];
        let token = access_token(&ask_token(&self.server, &form).await);
        let has_expired =
            async || (list_with(&self.server, &token).await.status == 401).then_some(());
        eventually("the token has expired", has_expired).await;
        token
    }

    /// What the owner has, in a form that any change would alter.
    pub async fn holdings(&self) -> Vec<Value> {
        let is_settled = async || {
            let metrics = self.server.get("/metrics").await.text();
            (!metrics.contains(r#"pasgate_jobs{kind="deliver"}"#)).then_some(())
        };
        eventually("all is delivered", is_settled).await;
        let mut all = self.server.authorizations().await;
        for case in all.clone() {
            all.push(self.server.event_types(&text(&case["id"])).await.into());
        }
        for (prefix, collection) in [("fhir", "Group"), ("fhir", "Subscription"), ("v1", "files")] {
            let path = format!("/{prefix}/{collection}/{}", self.ids[collection]);
            all.push(self.server.get(&path).await.expect(200));
        }
        all
    }
}
