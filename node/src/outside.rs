//! The HTTP client for all requests that leave the federation.

use std::sync::Arc;

use ureq::config::ConfigBuilder;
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
