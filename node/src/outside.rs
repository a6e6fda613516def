//! The HTTP client for all requests that leave the federation.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ureq::config::ConfigBuilder;
use ureq::http::Response;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::typestate::AgentScope;

/// The system's authorities, or those that `SSL_CERT_FILE` or `SSL_CERT_DIR` name. A system that
/// has none gets Mozilla's.
fn authorities() -> RootCerts {
    let found = rustls_native_certs::load_native_certs().certs;
    let own = found.iter().map(|certificate| Certificate::from_der(certificate).to_owned());
    if found.is_empty() { RootCerts::WebPki } else { own.into() }
}

/// Settings for requests to `url`, with the system's proxy and certificates. Any status is a reply.
#[expect(deprecated, reason = "the other provider of cryptography is a large C library")]
pub(crate) fn client_for(url: &str) -> ConfigBuilder<AgentScope> {
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls =
        TlsConfig::builder().unversioned_rustls_crypto_provider(provider).root_certs(authorities());
    let is_local = ["://127.", "://localhost", "://[::1]"].iter().any(|host| url.contains(host));
    ureq::Agent::config_builder()
        .tls_config(tls.build())
        .proxy(ureq::Proxy::try_from_env().filter(|_| !is_local))
        .http_status_as_error(false)
        .user_agent(concat!("bibmesh/", env!("CARGO_PKG_VERSION")))
}

/// How long a server that says it is busy is waited for.
pub(crate) struct Patience {
    pub(crate) attempts: u32,
    /// Between two of them.
    pub(crate) longest_wait: Duration,
}

impl Patience {
    /// The first response that is not "busy", or else the last. An error is the reason in words.
    pub(crate) fn call(
        &self,
        request: impl Fn() -> Result<Response<ureq::Body>, ureq::Error>,
    ) -> Result<Response<ureq::Body>, String> {
        for attempt in 1..self.attempts {
            let response = request().map_err(|error| error.to_string())?;
            if !matches!(response.status().as_u16(), 429 | 503) {
                return Ok(response);
            }
            let asked =
                response.headers().get("retry-after").and_then(|it| retry_after(it.to_str().ok()?));
            match asked.unwrap_or(Duration::from_secs(1 << attempt)) {
                wait if wait > self.longest_wait => {
                    return Err(format!("it asks to wait {} s", wait.as_secs()));
                }
                wait => std::thread::sleep(wait),
            }
        }
        request().map_err(|error| error.to_string())
    }
}

/// The header's value is a number of seconds or a date.
fn retry_after(value: &str) -> Option<Duration> {
    let until = || {
        Some(
            httpdate::parse_http_date(value)
                .ok()?
                .duration_since(SystemTime::now())
                .unwrap_or_default(),
        )
    };
    value.trim().parse().ok().map(Duration::from_secs).or_else(until)
}
