//! Receives the notifications of a rest-hook Subscription.

use std::net::TcpListener;
use std::sync::{Arc, Mutex, PoisonError};

use actix_web::dev::ServerHandle;
use actix_web::http::header::{AUTHORIZATION, CONTENT_TYPE, HeaderName};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer, web};
use bytes::Bytes;
use tokio::sync::mpsc;
use url::{Host, Url};
use uuid::Uuid;

use crate::client::{MAX_BODY_BYTES, below};
use crate::{Options, SetupError};

/// Beyond this many unread notifications the server is asked to try again.
const MAX_UNREAD: usize = 32;

pub(crate) struct Delivery {
    pub authorization: Option<String>,
    pub content_type: String,
    pub body: Bytes,
}

/// The last segment of the one endpoint that is open, and where its deliveries go.
type Open = Mutex<Option<(String, mpsc::Sender<Delivery>)>>;

pub(crate) struct Listener {
    url: Url,
    open: Arc<Open>,
    server: ServerHandle,
}

impl Listener {
    /// `None` where the server could not reach it: told to call a loopback address, a remote
    /// server would call itself.
    pub fn start(options: &Options) -> Result<Option<Self>, SetupError> {
        let ip = options.listen.ip();
        let is_reachable =
            !ip.is_unspecified() && (!ip.is_loopback() || is_loopback(&options.base_url));
        if options.callback_url.is_none() && !is_reachable {
            return Ok(None);
        }
        let failed = |error: std::io::Error| {
            SetupError::new(format!("cannot listen on {}: {error}", options.listen))
        };
        let socket = TcpListener::bind(options.listen).map_err(failed)?;
        let own = format!("http://{}", socket.local_addr().map_err(failed)?);
        let url = options.callback_url.clone().or_else(|| own.parse().ok());
        let url =
            url.ok_or_else(|| SetupError::new(format!("{own} is no URL; give a callback URL")))?;
        let open = Arc::new(Open::default());
        let shared = web::Data::from(open.clone());
        let server = HttpServer::new(move || {
            App::new()
                .app_data(shared.clone())
                .app_data(web::PayloadConfig::new(MAX_BODY_BYTES))
                .default_service(web::post().to(receive))
        });
        let server = server.workers(1).disable_signals().listen(socket).map_err(failed)?.run();
        let listener = Self { url, open, server: server.handle() };
        tokio::spawn(server);
        Ok(Some(listener))
    }

    /// A new endpoint that nobody can guess. It closes the one before it.
    pub fn open(&self) -> (Url, mpsc::Receiver<Delivery>) {
        let name = Uuid::new_v4().simple().to_string();
        let (url, (sender, receiver)) = (below(&self.url, &[&name]), mpsc::channel(MAX_UNREAD));
        *self.open.lock().unwrap_or_else(PoisonError::into_inner) = Some((name, sender));
        (url, receiver)
    }

    pub async fn stop(self) {
        self.server.stop(false).await;
    }
}

async fn receive(request: HttpRequest, body: Bytes, open: web::Data<Open>) -> HttpResponse {
    let header = |name: HeaderName| Some(request.headers().get(name)?.to_str().ok()?.to_owned());
    let delivery = Delivery {
        authorization: header(AUTHORIZATION),
        content_type: header(CONTENT_TYPE).unwrap_or_default(),
        body,
    };
    let open = open.lock().unwrap_or_else(PoisonError::into_inner);
    let endpoint = open.as_ref().filter(|(name, _)| request.path().ends_with(name));
    match endpoint.map(|(_, sender)| sender.try_send(delivery)) {
        Some(Ok(())) => HttpResponse::Ok().finish(),
        Some(Err(_)) => HttpResponse::ServiceUnavailable().finish(),
        None => HttpResponse::NotFound().finish(),
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        None => false,
    }
}

#[cfg(test)]
mod tests {
    use pasgate_model::PasVersion;

    use super::*;

    fn options(base: &str) -> Options {
        Options::new(base.parse().unwrap(), PasVersion::V2_1_0)
    }

    #[test]
    fn a_remote_server_is_not_given_a_loopback_endpoint() {
        assert!(Listener::start(&options("https://payer.example/fhir")).unwrap().is_none());
    }

    #[tokio::test]
    async fn only_the_open_endpoint_takes_deliveries() {
        let listener = Listener::start(&options("http://localhost/fhir")).unwrap().unwrap();
        let ((closed, _), (open, mut deliveries)) = (listener.open(), listener.open());
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        let post = |url| client.post(url).bearer_auth("x").body("hello").send();
        assert_eq!(post(closed).await.unwrap().status(), 404);
        assert_eq!(post(open).await.unwrap().status(), 200);
        let delivery = deliveries.recv().await.unwrap();
        assert_eq!(delivery.authorization.as_deref(), Some("Bearer x"));
        assert_eq!(delivery.body, "hello");
        listener.stop().await;
    }
}
