//! The HTTP server: the JSON API under `/api/v1`, the SPARQL endpoint, metrics and the web page.
//!
//! `web/openapi.json` describes every route, and is served as `/api/v1/openapi.json`.

mod atom;
mod connections;
mod duplicates;
mod endpoint;
mod error;
mod guard;
mod library;
mod membership;
mod metrics;
mod model;
mod page;
mod search;
mod session;
mod sparql;
mod stream;
mod watches;
mod writing;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::routing::{delete, get, post, put};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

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
#[non_exhaustive]
pub struct HttpOptions {
    /// Where to listen. None means loopback, on port 4738 if it is free.
    pub address: Option<SocketAddr>,
    /// Let anybody who can reach the server search and read what this peer shares.
    pub guests: bool,
    /// The host names by which the server may be called, beside `localhost` and its addresses.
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
    sign_ins: session::SignIns,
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

        let (sign_ins, metrics) = Default::default();
        let app = Arc::new(App {
            node,
            options,
            is_loopback: bound.ip().is_loopback(),
            sign_ins,
            metrics,
            queries: Semaphore::new(sparql::MOST_QUERIES),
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

/// Every handler says by its extractor whom it serves: an [`guard::Owner`], or any [`guard::Reader`].
fn router(app: Arc<App>) -> Router {
    let api = Router::new()
        .route("/openapi.json", get(page::openapi))
        .route("/session", get(session::role).post(session::sign_in))
        .route("/sign-in-code", post(session::sign_in_code))
        .route("/search", get(search::by_address).post(search::by_body))
        .route("/search/stream", post(search::stream))
        .route("/search/export", post(search::export))
        .route("/search/facets", post(search::facets))
        .route("/search/suggestions", get(search::suggestions))
        .route("/model", get(model::status).post(model::install).delete(model::remove))
        .route("/model/embed", post(model::embed))
        .route("/papers/{id}", get(search::paper))
        .route("/papers/export", post(search::export_papers))
        .route("/papers/{id}/topics", put(library::correct))
        .route("/show", get(writing::show))
        .route("/authors", post(writing::authors))
        .route("/add", post(writing::add))
        .route("/cite", post(writing::cite))
        .route("/audit", post(writing::audit))
        .route("/get", post(writing::get))
        .route("/files/{id}", get(writing::file))
        .route("/sparql", post(sparql::with_report))
        .route("/taxonomy", get(library::taxonomy))
        .route("/topics", get(library::topic))
        .route("/topics/similarity", get(library::similarity))
        .route("/classify", post(library::classify))
        .route("/collections", get(library::collections))
        .route("/import", post(library::import))
        .route("/upload", post(library::upload))
        .route("/harvest", post(library::harvest))
        .route("/remove", post(library::remove))
        .route("/duplicates", get(duplicates::list))
        .route("/merge", post(duplicates::merge))
        .route("/split", post(duplicates::split))
        .route("/export", get(library::export))
        .route("/status", get(membership::status))
        .route("/init", post(membership::init))
        .route("/members", get(membership::members))
        .route("/mirrors", get(membership::mirrors))
        .route("/invite", post(membership::invite))
        .route("/join", post(membership::join))
        .route("/promote", post(membership::promote))
        .route("/revoke", post(membership::revoke))
        .route("/leave", post(membership::leave))
        .route("/sync", post(membership::sync))
        .route("/backup", post(membership::backup))
        .route("/check", post(membership::check))
        .route("/watches", get(watches::list).post(watches::add))
        .route("/watches/{id}", delete(watches::remove))
        .route("/watches/{id}/events", get(watches::events))
        .route("/watches/{id}/stream", get(watches::stream))
        .route("/watches/{id}/feed.atom", get(watches::feed));
    Router::new()
        .nest("/api/v1", api)
        .route("/sparql", get(endpoint::protocol).post(endpoint::protocol))
        .route("/metrics", get(metrics::show))
        .fallback(page::file)
        .layer(DefaultBodyLimit::max(LONGEST_REQUEST))
        .layer(axum::middleware::from_fn_with_state(app.clone(), guard::check_length))
        .layer(axum::middleware::from_fn_with_state(app.clone(), guard::check_site))
        .with_state(app)
}
