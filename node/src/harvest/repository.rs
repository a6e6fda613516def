//! Asking an OAI-PMH repository, which may fail at any point.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use bibmesh_formats::OaiPage;
use reqwest::blocking::Client;
use tempfile::TempDir;

use crate::error::{NodeError, Result};
use crate::outside::{self, RequestError, RequestErrorKind, Retries};
use crate::reading::{self, Batch};

const LONGEST_PAGE: u64 = 256 << 20;
const TIMEOUT: Duration = Duration::from_secs(300);

/// How many times a page is requested, and the longest that a repository may make us wait for it.
const RETRIES: Retries = Retries { attempts: 5, longest_wait: Duration::from_secs(600) };

/// How many times a list is restarted because its resumption token was refused.
const MAX_RESTARTS: u32 = 3;

pub(super) type Arguments<'a> = Vec<(&'static str, &'a str)>;

pub(super) struct Repository {
    client: Client,
    url: String,
    /// Holds the last response. It is saved first, so that a truncated one changes nothing.
    scratch: TempDir,
    has_answered: Cell<bool>,
}

/// A page of a list, whose records [`Repository::records`] gives.
pub(super) struct Page {
    pub(super) list: OaiPage,
    /// Whether it was asked for without a token.
    pub(super) is_first: bool,
}

/// How a list has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Whole,
    /// The list ended with an empty page, or with fewer records than announced. Healthy
    /// repositories do both, so this does not tell us whether it is complete.
    Doubtful,
}

fn too_long() -> String {
    format!("a page has more than {} MiB", LONGEST_PAGE >> 20)
}

impl Repository {
    pub(super) fn at(url: &str, scratch: TempDir) -> Result<Self> {
        let client = outside::client_for(url, TIMEOUT);
        let client = client.map_err(|reason| NodeError::Network(format!("{url}: {reason}")))?;
        Ok(Self { client, url: url.into(), scratch, has_answered: Cell::new(false) })
    }

    pub(super) fn failure(&self, reason: impl std::fmt::Display) -> NodeError {
        NodeError::Network(format!(
            "{}: {reason}; what was harvested is kept, and the next harvest goes on from there",
            self.url
        ))
    }

    fn saved(&self) -> PathBuf {
        self.scratch.path().join("response")
    }

    /// Sends a request and reads the whole response, which may be an OAI-PMH error.
    pub(super) fn ask(&self, arguments: &[(&str, &str)]) -> Result<OaiPage, RequestError> {
        RETRIES.retry(|| match self.ask_once(arguments) {
            // A server that was there a moment ago is probably restarting.
            Err(RequestError { reason, kind: RequestErrorKind::Unreachable })
                if self.has_answered.get() =>
            {
                Err(RequestError::transient(reason))
            }
            outcome => outcome,
        })
    }

    fn ask_once(&self, arguments: &[(&str, &str)]) -> Result<OaiPage, RequestError> {
        let url = reqwest::Url::parse_with_params(&self.url, arguments);
        let response = outside::send(self.client.get(url.map_err(RequestError::permanent)?))?;
        self.has_answered.set(true);
        let status = response.status();
        let mut file = File::create(self.saved()).map_err(RequestError::permanent)?;
        let length = std::io::copy(&mut response.take(LONGEST_PAGE + 1), &mut file);
        if length.map_err(|error| RequestError::broken(&error))? > LONGEST_PAGE {
            return Err(RequestError::permanent(too_long()));
        }
        let mut unpacked = 0;
        let weigh = |batch: Batch| {
            unpacked +=
                batch.iter().map(|(item, _)| bibmesh_worker::weight(item) as u64).sum::<u64>();
            if unpacked > LONGEST_PAGE { Err(NodeError::Network(too_long())) } else { Ok(()) }
        };
        match self.records(weigh) {
            // Some repositories give their errors an HTTP status as well.
            Ok(list) if status.is_success() || list.error.is_some() => Ok(list),
            // Without a stated length, a broken connection shows only as a page that is cut short.
            Err(error @ NodeError::Read(_)) if status.is_success() && self.seems_cut() => {
                Err(RequestError::transient(error))
            }
            Err(error) if status.is_success() => Err(RequestError::permanent(error)),
            _ => Err(RequestError::permanent(format!("it answers {status}"))),
        }
    }

    /// Whether the last response seems to be a truncated document.
    fn seems_cut(&self) -> bool {
        let end = || {
            let (mut file, mut end) = (File::open(self.saved())?, Vec::new());
            let length = file.metadata()?.len();
            std::io::Seek::seek(&mut file, std::io::SeekFrom::Start(length.saturating_sub(256)))?;
            file.read_to_end(&mut end).map(|_| String::from_utf8_lossy(&end).to_lowercase())
        };
        end().is_ok_and(|end| !end.contains("oai-pmh>") && !end.contains("</html>"))
    }

    /// Gives `each` the records of the last response.
    pub(super) fn records(&self, each: impl FnMut(Batch) -> Result<()>) -> Result<OaiPage> {
        reading::oai_page(&self.url, &self.saved(), each)
    }

    /// Passes each page of a list to `each`, starting at `token`. Repositories refuse an expired
    /// token in many different ways; the list is then restarted from the beginning.
    pub(super) fn list(
        &self,
        verb: &'static str,
        arguments: &Arguments,
        mut token: Option<String>,
        mut each: impl FnMut(Page) -> Result<()>,
    ) -> Result<Ending> {
        let (mut restarts, mut is_stored) = (0, token.is_some());
        let (mut walk, mut last_empty) = (Walk::default(), None);
        loop {
            let resumed = token.as_deref().map(|token| vec![("resumptionToken", token)]);
            let all = [&[("verb", verb)], &resumed.as_ref().unwrap_or(arguments)[..]].concat();
            let outcome = self.ask(&all).and_then(|list| match &list.error {
                Some(error) if !error.is_empty_list() => Err(RequestError::permanent(error)),
                _ if token.is_none() || !is_empty_end(&list) => Ok(list),
                // Some repositories end every list with an empty page; others use one to refuse a
                // token.
                _ => match walk.announced {
                    Some(all) if !is_stored && walk.length >= all => Ok(list),
                    None if !is_stored && last_empty.replace(walk.length) == Some(walk.length) => {
                        Ok(list)
                    }
                    _ => Err(RequestError::permanent("its list breaks off")),
                },
            });
            let list = match outcome {
                Ok(list) => list,
                Err(RequestError { reason, kind }) => {
                    // Failing on a fresh token is a server fault, but a stored one may be unknown.
                    let is_refusal = kind == RequestErrorKind::Permanent
                        || (is_stored && kind != RequestErrorKind::Unreachable);
                    if token.is_none() || !is_refusal || restarts == MAX_RESTARTS {
                        return Err(self.failure(reason));
                    }
                    (token, is_stored, restarts, walk) =
                        (None, false, restarts + 1, Walk::default());
                    continue;
                }
            };
            let (is_first, next) = (token.is_none(), list.resumption_token.clone());
            if next.as_ref().is_some_and(|next| !walk.tokens.insert(next.clone())) {
                return Err(self.failure("it gives the same page again and again"));
            }
            walk.length += list.length;
            walk.announced = list.complete_length.or(walk.announced);
            let is_whole = walk.announced.map_or(!is_empty_end(&list), |all| walk.length >= all);
            each(Page { list, is_first })?;
            (token, is_stored) = (next, false);
            if token.is_none() {
                return Ok(if is_whole { Ending::Whole } else { Ending::Doubtful });
            }
        }
    }
}

/// What has been received of a list since it was last restarted.
#[derive(Default)]
struct Walk {
    tokens: HashSet<String>,
    length: u64,
    announced: Option<u64>,
}

fn is_empty_end(list: &OaiPage) -> bool {
    list.length == 0 && list.resumption_token.is_none()
}
