//! Listens, works, and stops in good order.

use std::io::Write;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix_web::HttpServer;
use actix_web::dev::Server;
use actix_web::web::Data;
use pasgate_operations::{Gateway, Link, Settings};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{oneshot, watch};

use crate::app::{AppState, app};
use crate::audit::{Record, Trail};
use crate::body::BodyBudget;
use crate::cli::Failure;
use crate::config::{Config, ConfigError, Listener};
use crate::guard::{Clients, sweep_expired};
use crate::metrics::Metrics;

/// Longer than the 15 s that a request may take. What is still running then is left to its job.
const GRACE: Duration = Duration::from_secs(20);
/// How long a stopping server waits for a store that does not take the last audit records.
const AUDIT_GRACE: Duration = Duration::from_secs(10);

/// All that can be made from the configuration without a connection or a lock.
pub(crate) struct Prepared {
    pub listener: Listener,
    settings: Settings,
    clients: Clients,
    public_keys: Vec<serde_json::Value>,
}

impl Prepared {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        Ok(Self {
            listener: config.listener()?,
            settings: config.settings()?,
            clients: Clients::new(config)?,
            public_keys: config.public_keys()?,
        })
    }
}

pub(crate) async fn serve(config: Config) -> Result<(), Failure> {
    let Prepared { listener, mut settings, clients, public_keys } =
        Prepared::new(&config).map_err(Failure::usage)?;
    let (store, files) = config.open_storage().await.map_err(Failure::failed)?;
    let audit = Arc::new(Trail::new());
    let trail = Arc::clone(&audit);
    settings.subscriptions.witness = Some(Arc::new(move |sent| trail.add(&Record::of(sent))));
    let gateway = Gateway::new(store.clone(), files, settings);
    let state = Data::new(AppState {
        gateway: gateway.clone(),
        clients,
        public_keys,
        audit,
        metrics: Metrics::new(),
        bodies: BodyBudget::new(&config.limits),
        config,
    });
    let stopping = on_stop_signal().map_err(Failure::failed)?;
    let (scheme, wanted) =
        (if listener.tls.is_some() { "https" } else { "http" }, listener.address);
    let (server, address) = listen(state.clone(), listener, stopping.clone())
        .map_err(|error| Failure::failed(format!("cannot listen on {wanted}: {error}")))?;
    // Nobody may be reading, and the server is no less ready for that.
    writeln!(std::io::stdout(), "pasgate listening on {scheme}://{address}").ok();
    prepare_clients(&gateway);
    tokio::spawn(sweep_expired(store.clone()));
    let served = audited(state, async { tokio::try_join!(server, work(&gateway, stopping)) }).await;
    store.close().await;
    tracing::info!("stopped");
    served.map(drop).map_err(Failure::failed)
}

fn listen(
    state: Data<AppState>,
    listener: Listener,
    stopping: watch::Receiver<()>,
) -> std::io::Result<(Server, SocketAddr)> {
    let limits = state.config.limits.clone();
    let workers = std::thread::available_parallelism().map_or(1, usize::from).min(512);
    let server = HttpServer::new(move || app(state.clone()))
        .workers(workers)
        .max_connections(limits.max_connections.get().div_ceil(workers))
        .tls_handshake_timeout(limits.header_timeout_ms.get())
        .client_request_timeout(limits.header_timeout_ms.get())
        .keep_alive(limits.keep_alive_ms.get())
        .tcp_nodelay(true)
        .shutdown_signal(stopped(stopping))
        .shutdown_timeout(GRACE.as_secs());
    let server = match listener.tls {
        Some(tls) => server.bind_openssl(listener.address, tls)?,
        None => server.bind(listener.address)?,
    };
    let address = server.addrs().first().copied().unwrap_or(listener.address);
    Ok((server.run(), address))
}

async fn work(gateway: &Gateway, stopping: watch::Receiver<()>) -> std::io::Result<()> {
    let deadline = async {
        stopped(stopping.clone()).await;
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        () = gateway.work(stopped(stopping.clone())) => {}
        () = deadline => {}
    }
    Ok(())
}

/// Writes the audit trail while `serving` runs, and what is left of it afterwards.
async fn audited<T>(state: Data<AppState>, serving: impl Future<Output = T>) -> T {
    let (running, ended) = oneshot::channel::<()>();
    let writer = tokio::spawn(async move {
        state.audit.write(state.gateway.store(), async { drop(ended.await) }).await;
    });
    let served = serving.await;
    drop(running);
    if tokio::time::timeout(AUDIT_GRACE, writer).await.is_err() {
        tracing::error!("the last audit records were not stored");
    }
    served
}

async fn stopped(mut stopping: watch::Receiver<()>) {
    stopping.changed().await.ok();
}

/// The receiver's sender is dropped on SIGINT or SIGTERM.
fn on_stop_signal() -> std::io::Result<watch::Receiver<()>> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let (sender, receiver) = watch::channel(());
    tokio::spawn(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        tracing::info!("stopping once the running requests and jobs have ended");
        drop(sender);
    });
    Ok(receiver)
}

/// Spares the first request the loading of the system's certificates.
fn prepare_clients(gateway: &Gateway) {
    for payer in &gateway.settings().payers {
        if let Link::Remote { client, .. } = &payer.link {
            let client = client.clone();
            tokio::spawn(async move { client.prepare().await });
        }
    }
}
