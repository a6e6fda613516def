use std::io::IsTerminal;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail};
use bibmesh_node::http::{HttpOptions, Server};
use bibmesh_node::net::Services;
use bibmesh_node::{Node, ServeOptions};
use serde_json::{Value, json};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::report;
use crate::args::Serve;
use crate::client::{Access, Client, access};
use crate::config;

/// Logs go to standard error. `BIBMESH_LOG` takes a filter such as `debug` or `bibmesh_index=trace`.
pub(super) fn start_logging(default: &str) {
    let given = std::env::var("BIBMESH_LOG").ok().and_then(|filter| filter.parse().ok());
    let filter: Targets = given.or_else(|| default.parse().ok()).unwrap_or_default();
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    let lines = lines.with_ansi(std::io::stderr().is_terminal());
    tracing_subscriber::registry().with(lines).with(filter).init();
}

/// Starts listening for Ctrl-C and for the signal that service managers send. The future ends on either.
pub(super) fn stop_signal() -> Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        Ok(async move {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        })
    }
    #[cfg(windows)]
    {
        use tokio::signal::windows::{ctrl_c, ctrl_close, ctrl_shutdown};
        let (mut interrupt, mut close, mut shutdown) = (ctrl_c()?, ctrl_close()?, ctrl_shutdown()?);
        Ok(async move {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = close.recv() => {}
                _ = shutdown.recv() => {}
            }
        })
    }
}

/// An idle thread holds on to much of the memory that its last task freed. With tokio's default of
/// ten seconds, the peer's periodic tasks would keep such threads alive for ever.
const SPARE_THREAD_LIFE: Duration = Duration::from_millis(500);

/// mimalloc returns freed memory to the system only at its next collection, which an idle process
/// never reaches. A thread that has allocated triggers a collection when it exits.
async fn keep_returning_memory() {
    loop {
        tokio::time::sleep(Duration::from_secs(5)).await;
        let _ = std::thread::Builder::new().spawn(|| drop(std::hint::black_box(Box::new(0_u8))));
    }
}

pub(super) fn serve(home: &Path, flags: Serve, json: bool) -> Result<()> {
    let flags = config::complete(flags, home)?;
    let options = ServeOptions {
        listen: flags.listen,
        announce: flags.announce,
        join: flags.join.as_deref().map(str::parse).transpose()?,
        services: Services { relay: flags.relay, mdns: flags.mdns },
        no_seat: flags.no_seat,
        file_budget: flags.file_budget.map(|size| size.0),
        mirror_budget: flags.mirror_budget.map(|size| size.0),
    };
    let http = HttpOptions {
        address: flags.http,
        guests: flags.guests,
        host_names: flags.host_name,
        available: flags.available,
    };

    let home = match access(home)? {
        Access::Own(home) => *home,
        Access::Served(running) => bail!(
            "{} is already being served, by process {} at {}",
            home.display(),
            running.pid,
            running.http
        ),
    };
    start_logging("error,bibmesh=info");
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .thread_keep_alive(SPARE_THREAD_LIFE)
        .build()?;
    let served = runtime.block_on(async {
        let node = Node::open(home).await?;
        let server = Server::start(node.clone(), http).await?;
        node.serve(options).await?;
        let stop = stop_signal()?;
        node.home().announce(server.url())?;
        tokio::spawn(keep_returning_memory());

        let listen: Vec<String> = node.addresses().iter().map(ToString::to_string).collect();
        let ready = json!({ "peer_id": node.peer_id(), "listen": listen, "http": server.url() });
        let (name, url) = (node.name(), server.url());
        report(
            &ready,
            json,
            format_args!(
                "{name} is serving on {}; its page is at {url} (`bibmesh open` signs you in).",
                listen.join(" and ")
            ),
        )?;
        stop.await;
        tracing::info!("stopping");
        // A second signal exits without waiting for the shards to be handed over.
        tokio::select! {
            closed = node.close() => closed?,
            () = stop_signal()? => {}
        }
        Ok(())
    });
    runtime.shutdown_timeout(Duration::from_secs(5));
    served
}

/// The page's address, with a code that signs one browser in.
pub(super) fn sign_in_address(client: &Client, proxy: Option<&str>) -> Result<String> {
    let reply: Value = client.post("sign-in-code", &json!({}))?;
    Ok(format!(
        "{}/#code={}",
        proxy.unwrap_or(client.url()).trim_end_matches('/'),
        reply["code"].as_str().unwrap_or_default()
    ))
}

pub(super) fn open(
    client: &Client,
    proxy: Option<&str>,
    only_print: bool,
    json: bool,
) -> Result<()> {
    if !client.is_served() {
        bail!("the page is served by `bibmesh serve`, which is not running");
    }
    if !only_print && !json {
        let address = sign_in_address(client, proxy)?;
        // If there is no browser here, the address that is printed is the way in.
        let _ = match std::env::var("BROWSER") {
            Ok(browser) => open::with_detached(address, browser),
            Err(_) => open::that_detached(address),
        };
    }
    let address = sign_in_address(client, proxy)?;
    report(&json!({ "url": address }), json, format_args!("{address}"))
}
