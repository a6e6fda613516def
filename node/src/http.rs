//! The HTTP server: the JSON API under `/api/v1`, the SPARQL endpoint, metrics and the web page.
//!
//! `/api/v1/openapi.json` describes every route, and is generated from the handlers' types.

mod atom;
mod caller;
mod connections;
mod content;

mod endpoint;
mod error;
mod guard;
mod library;
mod membership;
mod metrics;
mod model;
mod openapi;
mod page;
mod request;
mod routes;
mod schema;
mod search;
mod sessions;
mod sign_in;
mod socket_owner;
mod sparql;
mod stream;
mod topics;
mod upload;
mod watches;
mod writing;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

pub use self::sessions::{SessionId, SessionSummary};
pub use self::sign_in::{EndedSessions, SessionList};
use crate::Node;
use crate::error::{NodeError, Result};

/// The port of the page and the API, unless it is taken or another is given.
const DEFAULT_PORT: u16 = 4738;

/// The most bytes in a request, other than a file that is uploaded.
const LONGEST_REQUEST: usize = 16 << 20;

/// The most bytes in an uploaded file. A larger one can be imported by its path.
const LONGEST_UPLOAD: usize = 2 << 30;

/// Who may use the server, and where.
#[derive(Clone, Debug, Default)]
pub struct HttpOptions {
    /// Where to listen. None means loopback, on port 4738 if it is free.
    pub address: Option<SocketAddr>,
    /// Let anybody who can reach the server search and read what this peer shares.
    pub guests: bool,
    /// The host names that the server answers to, besides `localhost` and its addresses.
    pub host_names: Vec<String>,
    /// Take `available=true` as the default of every request.
    pub available: bool,
}

impl HttpOptions {
    /// On a free port of the loopback interface.
    pub fn on_loopback() -> Self {
        Self { address: Some((std::net::Ipv4Addr::LOCALHOST, 0).into()), ..Self::default() }
    }
}

/// What the handlers share.
struct App {
    node: Arc<Node>,
    options: HttpOptions,
    is_loopback: bool,
    codes: sign_in::Codes,
    sessions: sessions::Sessions,
    metrics: metrics::Metrics,
    queries: Semaphore,
    guest_bytes: Semaphore,
}

type Shared = axum::extract::State<Arc<App>>;

/// A running server. It stops listening when this is dropped.
pub struct Server {
    url: String,
    task: JoinHandle<()>,
}

impl Server {
    /// Starts serving `node`.
    pub async fn start(node: Arc<Node>, options: HttpOptions) -> Result<Self> {
        let loopback = |port| SocketAddr::from((std::net::Ipv4Addr::LOCALHOST, port));
        let wanted = options.address.unwrap_or(loopback(DEFAULT_PORT));
        let listener = match TcpListener::bind(wanted).await {
            Err(_) if options.address.is_none() => TcpListener::bind(loopback(0)).await,
            outcome => outcome,
        };
        let failure = |error| NodeError::Network(format!("cannot listen on {wanted}: {error}"));
        let listener = listener.map_err(failure)?;
        let bound = listener.local_addr().map_err(failure)?;
        let url = format!(
            "http://{}",
            if bound.ip().is_unspecified() { loopback(bound.port()) } else { bound }
        );

        let (codes, metrics) = Default::default();
        let app = Arc::new(App {
            sessions: sessions::Sessions::open(node.home()),
            node,
            options,
            is_loopback: bound.ip().is_loopback(),
            codes,
            metrics,
            queries: Semaphore::new(sparql::MAX_QUERIES),
            guest_bytes: Semaphore::new(guard::GUEST_BYTES),
        });
        let task = tokio::spawn(connections::serve(listener, router(app)));
        Ok(Self { url, task })
    }

    /// Its address, as `http://127.0.0.1:4738`.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

fn router(app: Arc<App>) -> Router {
    routes::router()
        .fallback(page::file)
        .layer(DefaultBodyLimit::max(LONGEST_REQUEST))
        .layer(axum::middleware::from_fn_with_state(app.clone(), guard::check_length))
        .layer(axum::middleware::from_fn_with_state(app.clone(), caller::identify))
        .layer(axum::middleware::from_fn_with_state(app.clone(), guard::check_site))
        .with_state(app)
}
