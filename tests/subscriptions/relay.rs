//! A gateway that subscribes at a second pasgate, with a tap on the line in each direction.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use serde_json::Value;

use crate::support::*;

/// Passes requests on, except those that it is told to refuse.
pub struct Line {
    pub peer: Peer,
    target: Arc<Mutex<String>>,
    is_refusing: Arc<AtomicBool>,
}

impl Line {
    /// It starts out refusing the requests whose path holds `refused`.
    pub fn new(refused: &'static str, status: u16) -> Self {
        let (target, is_refusing) =
            (Arc::<Mutex<String>>::default(), Arc::new(AtomicBool::new(true)));
        let shared = (Arc::clone(&target), Arc::clone(&is_refusing));
        let peer = Peer::start(move |seen| {
            if seen.path.contains(refused) && shared.1.load(Ordering::Relaxed) {
                Act::Reply(status, Vec::new())
            } else {
                Act::Forward(shared.0.lock().clone())
            }
        });
        Self { peer, target, is_refusing }
    }

    pub fn lead_to(&self, server: &Server) {
        self.target.lock().clone_from(&server.url);
    }

    pub fn refuse(&self, is_refusing: bool) {
        self.is_refusing.store(is_refusing, Ordering::Relaxed);
    }
}

/// The payer takes no inquiries, so a later decision can only come by notification.
pub struct Relay {
    pub payer: Server,
    pub gateway: Server,
    pub to_payer: Line,
    pub to_gateway: Line,
}

impl Relay {
    pub fn start(environment: &[(&str, &str)]) -> Self {
        let (to_payer, to_gateway) =
            (Line::new("$inquire", 404), Line::new("/notifications/", 503));
        let payer = Server::sandbox();
        let config = subscribing_config(&to_payer.peer.url, &to_gateway.peer.url);
        let gateway = Server::start(Some(&config), environment);
        to_payer.lead_to(&payer);
        to_gateway.lead_to(&gateway);
        to_gateway.refuse(false);
        Self { payer, gateway, to_payer, to_gateway }
    }
}

pub fn subscribing_config(payer: &str, public_url: &str) -> String {
    format!(
        "public_url = '{public_url}'\n{}notifications = {{ subscribe = true, check_interval_s = 1 }}\n",
        gateway_config(payer)
    )
}

/// Waits until a server has exactly this many Subscriptions, all active.
pub async fn await_subscriptions(server: &Server, count: usize) -> Vec<Value> {
    eventually(&format!("there are {count} active Subscriptions"), async || {
        let found = server.get("/fhir/Subscription").await.expect(200);
        let all: Vec<_> = resources(&found, "Subscription").into_iter().cloned().collect();
        (all.len() == count && all.iter().all(|own| own["status"] == "active")).then_some(all)
    })
    .await
}
