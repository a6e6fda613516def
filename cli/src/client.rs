//! The HTTP client through which commands reach a home's peer.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use bibmesh_node::http::{HttpOptions, Server};
use bibmesh_node::{Home, Node, NodeError, Running};
use reqwest::Method;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::runtime::Runtime;

use crate::screen::note;

/// How long to wait for another command to be done with the home, and after how long to say so.
const LONGEST_WAIT: Duration = Duration::from_secs(600);
const SILENT_WAIT: Duration = Duration::from_secs(2);
const LONGEST_SILENCE: Duration = Duration::from_secs(8);
const PAUSE: Duration = Duration::from_millis(20);

pub(crate) const NO_PARAMETERS: [(); 0] = [];

pub(crate) enum Access {
    /// This process has the home to itself.
    Own(Box<Home>),
    /// Another process is serving the home.
    Served(Running),
}

/// Opens the home or finds its server. Waits while a command other than `serve` holds it.
pub(crate) fn access(path: &Path) -> Result<Access> {
    let (start, mut has_said) = (Instant::now(), false);
    loop {
        match Home::open(path) {
            Err(NodeError::HomeInUse(_)) if start.elapsed() < LONGEST_WAIT => {}
            outcome => return Ok(Access::Own(Box::new(outcome?))),
        }
        if let Some(running) = Home::running(path) {
            return Ok(Access::Served(running));
        }
        if start.elapsed() > SILENT_WAIT && !std::mem::replace(&mut has_said, true) {
            note(format_args!(
                "Waiting for another bibmesh command to finish with {}",
                path.display()
            ));
        }
        std::thread::sleep(PAUSE);
    }
}

/// A temporary peer that runs inside this process for one command.
struct TemporaryPeer {
    server: Server,
    node: Arc<Node>,
    runtime: Runtime,
}

pub(crate) struct Client {
    http: reqwest::blocking::Client,
    url: String,
    token: String,
    visitor: Option<TemporaryPeer>,
    /// Whether the home's settings accept offline groups as last seen.
    pub(crate) available: bool,
}

/// One line of a streamed reply.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Line<T> {
    Progress(Value),
    Data(String),
    Result(T),
    Error(String),
}

/// A part of a streamed reply that comes before the final result.
pub(crate) enum Piece {
    Progress(Value),
    Data(String),
}

impl Client {
    pub(crate) fn connect(home: &Path) -> Result<Self> {
        // A mistake in the settings stops `serve`, but must not keep anybody from their papers.
        let settings = crate::config::read(home).unwrap_or_else(|error| {
            note(format_args!("warning: {}", crate::screen::sanitise(&error.to_string())));
            Default::default()
        });
        let mut client = match access(home)? {
            Access::Served(running) => {
                let client = Self::at(&running.http, &running.token)?;
                client.await_sign_of_life(running.pid)?;
                client
            }
            Access::Own(home) => {
                let runtime = Runtime::new()?;
                let node = runtime.block_on(Node::open(*home))?;
                if let Some(budget) = settings.mirror_budget {
                    node.set_mirror_budget(Some(budget.0))?;
                }
                let server =
                    runtime.block_on(Server::start(node.clone(), HttpOptions::on_loopback()))?;
                let mut client = Self::at(server.url(), node.home().token())?;
                client.visitor = Some(TemporaryPeer { server, node, runtime });
                client
            }
        };
        client.available = settings.available;
        Ok(client)
    }

    pub(crate) fn at(url: &str, token: &str) -> Result<Self> {
        let http = bibmesh_node::local_client().map_err(anyhow::Error::msg)?;
        Ok(Self { http, url: url.into(), token: token.into(), visitor: None, available: false })
    }

    /// A suspended process still accepts connections, and a request to it would wait for ever.
    fn await_sign_of_life(&self, pid: u32) -> Result<()> {
        let is_silent = |limit| {
            let request = self.http.get(format!("{}/api/v1/session", self.url)).timeout(limit);
            request.send().and_then(|reply| reply.bytes()).is_err_and(|error| error.is_timeout())
        };
        if is_silent(SILENT_WAIT) {
            note(format_args!("Waiting for `bibmesh serve` (process {pid}) to answer"));
            if is_silent(LONGEST_SILENCE) {
                bail!(
                    "`bibmesh serve` (process {pid}) does not answer, and may be suspended; resume it, as with `fg` or `kill -CONT {pid}`, or end it"
                );
            }
        }
        Ok(())
    }

    pub(crate) fn is_served(&self) -> bool {
        self.visitor.is_none()
    }

    pub(crate) fn url(&self) -> &str {
        &self.url
    }

    /// The body of a successful reply.
    pub(crate) fn send(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
    ) -> Result<impl BufRead + use<>> {
        let request = self.http.request(method, format!("{}/api/v1/{path}", self.url));
        let reply = request.bearer_auth(&self.token).body(body).send().map_err(|error| {
            anyhow!("the peer at {} does not answer: {}", self.url, anyhow!(error).root_cause())
        })?;
        let (status, mut body) = (reply.status(), BufReader::with_capacity(1 << 16, reply));
        if !status.is_success() {
            let failure: Value = serde_json::from_reader(&mut body).unwrap_or_default();
            bail!(
                "{}",
                failure["error"]
                    .as_str()
                    .map_or(format!("the peer answers {status}"), String::from)
            );
        }
        Ok(body)
    }

    pub(crate) fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
    ) -> Result<T> {
        let mut reply = Vec::new();
        self.send(method, path, body)?.read_to_end(&mut reply).map_err(cut_off)?;
        Ok(serde_json::from_slice(&reply)?)
    }

    pub(crate) fn get<T: DeserializeOwned>(
        &self,
        path: &str,
        parameters: &impl Serialize,
    ) -> Result<T> {
        self.call(
            Method::GET,
            &format!("{path}?{}", serde_html_form::to_string(parameters)?),
            Vec::new(),
        )
    }

    pub(crate) fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.call(Method::POST, path, serde_json::to_vec(body)?)
    }

    /// Posts to a streaming route, and passes `each` the pieces that come before the result.
    pub(crate) fn stream<T: DeserializeOwned>(
        &self,
        path: &str,
        body: &impl Serialize,
        mut each: impl FnMut(Piece) -> Result<()>,
    ) -> Result<T> {
        for line in self.send(Method::POST, path, serde_json::to_vec(body)?)?.lines() {
            match serde_json::from_str(&line.map_err(cut_off)?)? {
                Line::Progress(progress) => each(Piece::Progress(progress))?,
                Line::Data(text) => each(Piece::Data(text))?,
                Line::Result(result) => return Ok(result),
                Line::Error(reason) => bail!("{reason}"),
            }
        }
        Err(cut_off(std::io::ErrorKind::UnexpectedEof.into()))
    }
}

pub(crate) fn cut_off(error: std::io::Error) -> anyhow::Error {
    anyhow!("the peer stopped before it had answered in full ({error})")
}

impl Drop for Client {
    fn drop(&mut self) {
        if let Some(TemporaryPeer { server, node, runtime }) = self.visitor.take() {
            if let Err(error) = runtime.block_on(node.close()) {
                note(format_args!("{error}"));
            }
            drop(server);
            runtime.shutdown_timeout(Duration::from_secs(5));
        }
    }
}
