//! Accepting connections, up to a limit that the process has file descriptors and memory for.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::socket_owner::Connection;

/// Further connections wait in the operating system's accept queue.
const MAX_CONNECTIONS: usize = 512;

/// While over half the slots are taken, a new connection is closed if it stays idle for this long.
/// This keeps idle connections from locking everybody out.
const LONGEST_IDLE_IN_A_CROWD: Duration = Duration::from_secs(5);

pub(super) async fn serve(mut listener: TcpListener, router: Router) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let (stream, client) = Listener::accept(&mut listener).await;
        let Ok(server) = stream.local_addr() else { continue };
        let (ends, router) =
            (Connection::new(client, server), TowerToHyperService::new(router.clone()));
        let service = service_fn(move |mut request: hyper::Request<_>| {
            request.extensions_mut().insert(ends.clone());
            router.call(request)
        });
        let _ = stream.set_nodelay(true);
        let is_crowded = places.available_permits() < MAX_CONNECTIONS / 2;
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(is_crowded.then_some(LONGEST_IDLE_IN_A_CROWD))
            .serve_connection(TokioIo::new(stream), service);
        tokio::spawn(async move {
            let _ = connection.await;
            drop(place);
        });
    }
}
