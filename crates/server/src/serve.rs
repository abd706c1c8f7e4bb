//! Listens, works, and stops in good order.

use std::io::Write;
use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use actix_web::HttpServer;
use actix_web::web::Data;
use pasgate_operations::{Gateway, Link};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

use crate::app::{AppState, app};
use crate::cli::Failure;
use crate::config::Config;

/// Longer than the 15 s that a request may take. What is still running then is left to its job.
const GRACE: Duration = Duration::from_secs(20);

pub(crate) async fn serve(config: Config) -> Result<(), Failure> {
    let address = listen_address(&config)?;
    let settings = config.settings().map_err(Failure::usage)?;
    let (store, files) = config.open_storage().await.map_err(Failure::failed)?;
    let gateway = Gateway::new(store, files, settings);
    let state = Data::new(AppState { gateway: gateway.clone(), config });
    let stopping = on_stop_signal().map_err(Failure::failed)?;
    let stopped = |mut stopping: watch::Receiver<()>| async move { drop(stopping.changed().await) };
    let server = HttpServer::new(move || app(state.clone()))
        .tcp_nodelay(true)
        .shutdown_signal(stopped(stopping.clone()))
        .shutdown_timeout(GRACE.as_secs())
        .bind(address)
        .map_err(|error| Failure::failed(format!("cannot listen on {address}: {error}")))?;
    let address = server.addrs().first().copied().unwrap_or(address);
    let server = server.run();
    // Nobody may be reading, and the server is no less ready for that.
    writeln!(std::io::stdout(), "pasgate listening on http://{address}").ok();
    prepare_clients(&gateway);
    let worker = async {
        let deadline = async {
            stopped(stopping.clone()).await;
            tokio::time::sleep(GRACE).await;
        };
        tokio::select! {
            () = gateway.work(stopped(stopping.clone())) => {}
            () = deadline => {}
        }
        Ok(())
    };
    let served = tokio::try_join!(server, worker);
    gateway.store().close().await;
    tracing::info!("stopped");
    served.map(drop).map_err(Failure::failed)
}

fn listen_address(config: &Config) -> Result<SocketAddr, Failure> {
    let address = config.listen.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    let address = address.ok_or_else(|| {
        Failure::usage(format!("{:?} is not an address such as 127.0.0.1:8080", config.listen))
    })?;
    if config.sandbox && !address.ip().is_loopback() {
        return Err(Failure::usage(format!(
            "the sandbox listens only on loopback, and {address} is not; use --config for a real server"
        )));
    }
    Ok(address)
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
