//! The HTTP client for all requests that leave the federation.

use std::error::Error;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use reqwest::Url;
use reqwest::blocking::{Client, ClientBuilder, RequestBuilder, Response};
use rustls::RootCertStore;

/// A client for `url`, with the system's certificates and proxy. It gives up on a server that is
/// silent for `timeout`. Any HTTP status counts as a reply. Errors are readable messages.
pub(crate) fn client_for(url: &str, timeout: Duration) -> Result<Client, String> {
    let mut client = trusting(system_roots())?.timeout(timeout);
    // A proxy cannot reach this machine's loopback. A user's own `NO_PROXY` takes precedence.
    let has_exceptions =
        ["NO_PROXY", "no_proxy"].iter().any(|name| std::env::var_os(name).is_some());
    if !has_exceptions && is_loopback(url) {
        client = client.no_proxy();
    }
    client.build().map_err(|error| reason(&error))
}

/// A client for a peer's own API, which uses no proxy and has no timeout.
pub fn local_client() -> Result<Client, String> {
    trusting(RootCertStore::empty())?
        .no_proxy()
        .timeout(None)
        .build()
        .map_err(|error| reason(&error))
}

/// The system's authorities, or those that `SSL_CERT_FILE` or `SSL_CERT_DIR` name. A system that has
/// none gets Mozilla's.
fn system_roots() -> RootCertStore {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if roots.is_empty() {
        roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
    }
    roots
}

#[expect(deprecated, reason = "the other provider of cryptography is a large C library")]
fn trusting(roots: RootCertStore) -> Result<ClientBuilder, String> {
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls =
        rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let tls =
        tls.map_err(|error| error.to_string())?.with_root_certificates(roots).with_no_client_auth();
    Ok(Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(concat!("bibmesh/", env!("CARGO_PKG_VERSION"))))
}

fn is_loopback(url: &str) -> bool {
    Url::parse(url).is_ok_and(|url| url.host_str().is_some_and(is_loopback_host))
}

pub(crate) fn is_loopback_host(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |error| (*error).source())
}

/// The innermost cause, which is the one that says what to fix.
pub(crate) fn reason(error: &(dyn Error + 'static)) -> String {
    let reason = causes(error).last().unwrap_or(error).to_string();
    match reason.contains("UnknownIssuer") {
        true => "its certificate is from an authority that this system does not know; SSL_CERT_FILE can name a file of them".into(),
        false => reason,
    }
}

pub(crate) struct RequestError {
    pub(crate) reason: String,
    pub(crate) kind: RequestErrorKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RequestErrorKind {
    /// No connection could be made.
    Unreachable,
    /// The connection broke, or the server has failed or is busy. It may have said for how long.
    Transient(Option<Duration>),
    /// Asking again would get the same.
    Permanent,
}

impl RequestError {
    pub(crate) fn transient(reason: impl ToString) -> Self {
        Self { reason: reason.to_string(), kind: RequestErrorKind::Transient(None) }
    }

    pub(crate) fn permanent(reason: impl ToString) -> Self {
        Self { reason: reason.to_string(), kind: RequestErrorKind::Permanent }
    }

    /// The error for a response body that could not be read to its end.
    pub(crate) fn broken(error: &io::Error) -> Self {
        Self::transient(format!("the connection broke ({})", reason(error)))
    }
}

/// Sends a request. A status that suggests retrying later becomes a transient error.
pub(crate) fn send(request: RequestBuilder) -> Result<Response, RequestError> {
    let response = request.send().map_err(|error| {
        let is_reset = |cause: &(dyn Error + 'static)| {
            use io::ErrorKind::{ConnectionReset, UnexpectedEof};
            cause
                .downcast_ref::<io::Error>()
                .is_some_and(|it| matches!(it.kind(), ConnectionReset | UnexpectedEof))
        };
        let kind = match () {
            () if error.is_builder() || error.is_redirect() => RequestErrorKind::Permanent,
            () if error.is_connect() && !causes(&error).any(is_reset) => {
                RequestErrorKind::Unreachable
            }
            () => RequestErrorKind::Transient(None),
        };
        RequestError { reason: reason(&error), kind }
    })?;
    if !matches!(response.status().as_u16(), 408 | 429 | 500 | 502 | 503 | 504) {
        return Ok(response);
    }
    let wait = response.headers().get("retry-after").and_then(|it| retry_after(it.to_str().ok()?));
    Err(RequestError {
        reason: format!("the server answers {}", response.status()),
        kind: RequestErrorKind::Transient(wait),
    })
}

/// The retry policy for a server that fails.
pub(crate) struct Retries {
    pub(crate) attempts: u32,
    /// The longest wait between two attempts.
    pub(crate) longest_wait: Duration,
}

impl Retries {
    /// Makes attempts, with longer and longer pauses, for as long as their errors are transient.
    pub(crate) fn retry<T>(
        &self,
        attempt: impl FnMut() -> Result<T, RequestError>,
    ) -> Result<T, RequestError> {
        self.retry_until(None, attempt)
    }

    /// As [`Retries::retry`], but no attempt begins after the deadline.
    pub(crate) fn retry_until<T>(
        &self,
        deadline: Option<Instant>,
        mut attempt: impl FnMut() -> Result<T, RequestError>,
    ) -> Result<T, RequestError> {
        for earlier in 0..self.attempts - 1 {
            let outcome = attempt();
            let Err(RequestError { kind: RequestErrorKind::Transient(asked), .. }) = outcome else {
                return outcome;
            };
            let wait = asked.unwrap_or(Duration::from_secs(1 << earlier));
            if wait > self.longest_wait {
                let reason = format!("it asks to wait {} s", wait.as_secs());
                return Err(RequestError { reason, kind: RequestErrorKind::Unreachable });
            }
            if deadline.is_some_and(|deadline| Instant::now() + wait >= deadline) {
                return outcome;
            }
            std::thread::sleep(wait);
        }
        attempt()
    }
}

/// The header's value is a number of seconds or a date.
fn retry_after(value: &str) -> Option<Duration> {
    let date = || httpdate::parse_http_date(value).ok();
    let until = || Some(date()?.duration_since(SystemTime::now()).unwrap_or_default());
    value.trim().parse().ok().map(Duration::from_secs).or_else(until)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_host_makes_an_address_local() {
        assert!(
            ["http://localhost:8/", "https://127.0.0.2", "http://[::1]/oai"]
                .into_iter()
                .all(is_loopback)
        );
        assert!(
            !["http://localhost.example/", "http://a.example/?b=http://127.0.0.1"]
                .into_iter()
                .any(is_loopback)
        );
    }
}
