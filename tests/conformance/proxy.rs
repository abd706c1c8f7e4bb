//! A proxy before a pasgate that can change any request, answer or notification.

use std::net::TcpListener;

use actix_web::dev::ServerHandle;
use actix_web::http::StatusCode;
use actix_web::{App, HttpRequest, HttpResponse, HttpServer, web};
use serde_json::Value;

/// Notifications come to `/hook/{port}/{path}`, and go on to that port of this machine.
const HOOK: &str = "/hook/";
const LOOPBACK: &str = "http://127.0.0.1:";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Request,
    Answer,
    Notification,
}

pub struct Message {
    pub stage: Stage,
    pub method: String,
    pub path: String,
    pub authorization: Option<String>,
    pub content_type: String,
    /// A request or a notification that is given a status is answered with it, and not passed on.
    pub status: Option<u16>,
    pub body: Value,
    /// For an answer, the body of its request.
    pub request: Value,
}

pub type Fault = fn(&mut Message) -> Option<()>;

struct Route {
    own: String,
    upstream: String,
    fault: Fault,
    client: reqwest::Client,
}

pub struct Proxy {
    pub url: String,
    server: ServerHandle,
}

impl Proxy {
    pub fn start(upstream: &str, fault: Fault) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").expect("a port is free");
        let url = format!("http://{}", socket.local_addr().expect("it is bound"));
        let client = reqwest::Client::builder().no_proxy().build().expect("a client can be built");
        let route =
            web::Data::new(Route { own: url.clone(), upstream: upstream.into(), fault, client });
        let app = move || {
            let app = App::new().app_data(route.clone()).app_data(web::PayloadConfig::new(1 << 24));
            app.default_service(web::to(relay))
        };
        let server = HttpServer::new(app).workers(1).disable_signals().listen(socket);
        let server = server.expect("the socket listens").run();
        let proxy = Self { url, server: server.handle() };
        tokio::spawn(server);
        proxy
    }

    pub async fn stop(self) {
        self.server.stop(false).await;
    }
}

async fn relay(request: HttpRequest, bytes: web::Bytes, route: web::Data<Route>) -> HttpResponse {
    let header = |name| Some(request.headers().get(name)?.to_str().ok()?.to_owned());
    let (stage, target) = match request.path().strip_prefix(HOOK) {
        Some(listener) => (Stage::Notification, format!("{LOOPBACK}{listener}")),
        None => (Stage::Request, format!("{}{}", route.upstream, request.path())),
    };
    let mut message = Message {
        stage,
        method: request.method().to_string(),
        path: request.path().into(),
        authorization: header("authorization"),
        content_type: header("content-type").unwrap_or_default(),
        status: None,
        body: serde_json::from_slice(&bytes).unwrap_or_default(),
        request: Value::Null,
    };
    if let Some(Value::String(endpoint)) = message.body.pointer_mut("/channel/endpoint") {
        *endpoint = endpoint.replace(LOOPBACK, &format!("{}{HOOK}", route.own));
    }
    (route.fault)(&mut message);
    if message.status.is_none() && forward(&route, &target, &mut message, bytes).await.is_none() {
        return HttpResponse::BadGateway().finish();
    }
    let status = message.status.and_then(|status| StatusCode::from_u16(status).ok());
    let body = if message.body.is_null() { String::new() } else { message.body.to_string() };
    HttpResponse::build(status.unwrap_or_default()).content_type(message.content_type).body(body)
}

/// Turns `message` into its answer. `bytes` stand in for a body that is not JSON.
async fn forward(
    route: &Route,
    target: &str,
    message: &mut Message,
    bytes: web::Bytes,
) -> Option<()> {
    let mut request = route.client.request(message.method.parse().ok()?, target);
    // The Tasks then name the proxy as the address for documents.
    request = request.header("host", route.own.trim_start_matches("http://"));
    if let Some(authorization) = &message.authorization {
        request = request.header("authorization", authorization);
    }
    let body = if message.body.is_null() { bytes } else { message.body.to_string().into() };
    let answer =
        request.header("content-type", &message.content_type).body(body).send().await.ok()?;
    message.status = Some(answer.status().as_u16());
    message.content_type = "application/fhir+json".into();
    message.request = std::mem::replace(&mut message.body, answer.json().await.unwrap_or_default());
    if message.stage == Stage::Request {
        message.stage = Stage::Answer;
        (route.fault)(message);
    }
    Some(())
}

impl Message {
    pub fn request_to(&mut self, method: &str, path: &str) -> Option<&mut Self> {
        (self.stage == Stage::Request && self.method == method && self.path.contains(path))
            .then_some(self)
    }

    pub fn answer_to(&mut self, path_end: &str) -> Option<&mut Self> {
        (self.stage == Stage::Answer && self.path.ends_with(path_end)).then_some(self)
    }

    pub fn notification(&mut self, kind: &str) -> Option<&mut Self> {
        let is_of_kind = self.body.to_string().contains(&format!(r#""valueCode":"{kind}""#));
        (self.stage == Stage::Notification && is_of_kind).then_some(self)
    }

    /// The ClaimResponse of an answer to `$submit`.
    pub fn claim_response(&mut self) -> Option<&mut Value> {
        self.answer_to("$submit")?.resource("ClaimResponse")
    }

    /// The first resource of a type in the Bundle.
    pub fn resource(&mut self, kind: &str) -> Option<&mut Value> {
        self.entries()?
            .iter_mut()
            .map(|entry| &mut entry["resource"])
            .find(|own| own["resourceType"] == kind)
    }

    pub fn entries(&mut self) -> Option<&mut Vec<Value>> {
        self.body.get_mut("entry")?.as_array_mut()
    }

    pub fn replace(&mut self, old: &str, new: &str) -> Option<()> {
        self.body = serde_json::from_str(&self.body.to_string().replace(old, new)).ok()?;
        Some(())
    }

    pub fn reply(&mut self, status: u16, body: Value) -> Option<()> {
        (self.status, self.body) = (Some(status), body);
        Some(())
    }
}
