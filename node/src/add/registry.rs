//! Asking doi.org and arXiv for a paper.

use std::io::Read;
use std::time::{Duration, Instant};

use bibmesh_formats::Item;
use bibmesh_ontology::{Description, Doi, Role, id_terms};
use parking_lot::Mutex;

use crate::error::{NodeError, Result};
use crate::home::Home;
use crate::outside::{self, RequestError, Retries};
use crate::reading::read_bytes;
use crate::resources::Resources;

/// The time limit for all attempts at one paper together, because a person is waiting.
const TIMEOUT: Duration = Duration::from_secs(20);
const RETRIES: Retries = Retries { attempts: 4, longest_wait: TIMEOUT };
const LONGEST_REPLY: u64 = 16 << 20;

/// arXiv's terms of use allow one request in three seconds.
const ARXIV_INTERVAL: Duration = Duration::from_secs(3);

enum RegistryId {
    Doi(String),
    Arxiv(String),
}

fn wanted(name: &str) -> Option<RegistryId> {
    match id_terms::of_typed(name.trim())?.split_once(':')? {
        ("doi", doi) => Some(RegistryId::Doi(doi.into())),
        ("arxiv", id) => Some(RegistryId::Arxiv(id.into())),
        _ => None,
    }
}

pub(super) fn can_look_up(name: &str) -> bool {
    wanted(name).is_some()
}

/// A DOI may contain any character, so we escape all that could end or change a URL's path.
fn as_path(doi: &str) -> String {
    let escape = |byte: u8| match byte {
        b'/' if !doi.contains("/.") => "/".into(),
        b'.' | b'-' | b'_' | b'0'..=b'9' | b'a'..=b'z' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    doi.bytes().map(escape).collect()
}

/// A registry's address, or that of a mirror which the environment names.
fn address(variable: &str, default: &str) -> String {
    std::env::var(variable).unwrap_or(default.into()).trim_end_matches('/').into()
}

/// Waits until arXiv may be asked again. The time of the last request is that of a file in the home,
/// so that the pause also holds between commands.
fn wait_for_arxiv(home: &Home) -> std::io::Result<()> {
    static TURN: Mutex<()> = Mutex::new(());
    let (_turn, path) = (TURN.lock(), home.path().join("arxiv-asked"));
    if let Ok(last) = path.metadata().and_then(|it| it.modified()) {
        std::thread::sleep(ARXIV_INTERVAL.saturating_sub(last.elapsed().unwrap_or_default()));
    }
    std::fs::File::create(path)?.set_modified(std::time::SystemTime::now())
}

/// Returns the registry's name, and its description of the paper.
pub(super) fn look_up(resources: &Resources, name: &str) -> Result<(&'static str, Description)> {
    let wanted = wanted(name).ok_or_else(|| {
        NodeError::NotFound(format!(
            "no group holds `{name}`, and only a DOI or an arXiv id can be looked up online"
        ))
    })?;
    let (registry, url, format) = match &wanted {
        RegistryId::Doi(doi) => {
            let url = format!("{}/{}", address("BIBMESH_DOI_URL", "https://doi.org"), as_path(doi));
            ("doi.org", url, "application/vnd.citationstyles.csl+json")
        }
        RegistryId::Arxiv(id) => {
            let base = address("BIBMESH_ARXIV_URL", "https://export.arxiv.org");
            ("arXiv", format!("{base}/api/query?id_list={}", as_path(id)), "application/atom+xml")
        }
    };
    let failure = |reason: &dyn std::fmt::Display| {
        NodeError::Network(format!("{registry}, asked for {name}: {reason}; nothing was added"))
    };
    let unknown = |reason: &str| {
        NodeError::NotFound(format!(
            "{registry} has no record of {name}{reason}; nothing was added"
        ))
    };

    let client = outside::client_for(&url, TIMEOUT).map_err(|reason| failure(&reason))?;
    let deadline = Instant::now() + TIMEOUT;
    let fetched = RETRIES.retry_until(Some(deadline), || {
        if let RegistryId::Arxiv(_) = wanted {
            wait_for_arxiv(&resources.home).map_err(RequestError::permanent)?;
        }
        let left = deadline.saturating_duration_since(Instant::now());
        let response = outside::send(client.get(&url).header("accept", format).timeout(left))?;
        let kind = response.headers().get("content-type");
        let is_page = kind.is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"));
        let (status, mut reply) = (response.status(), Vec::new());
        let reading = response.take(LONGEST_REPLY).read_to_end(&mut reply);
        reading.map(|_| (status, is_page, reply)).map_err(|error| RequestError::broken(&error))
    });
    let (status, is_page, reply) = fetched.map_err(|error| match Instant::now() < deadline {
        true => failure(&error.reason),
        false => failure(&format_args!("it has not answered in {} s", TIMEOUT.as_secs())),
    })?;
    match status.as_u16() {
        404 => return Err(unknown("")),
        // Some DOI agencies redirect to the paper's web page, whatever format was asked for.
        200 | 204 | 406 if is_page || status != 200 => {
            return Err(unknown(" that a program can read"));
        }
        // arXiv explains a refusal in a feed.
        200 | 400 => {}
        _ => return Err(failure(&format_args!("it answers {status}"))),
    }

    let (_, items) =
        read_bytes(&resources.home, "its reply", &reply, None).map_err(|error| failure(&error))?;
    let first = items.into_iter().map(|(item, _)| item).find(|it| !matches!(it, Item::Warning(_)));
    let mut description = match first {
        Some(Item::Entry(bibmesh_ontology::Entry { role: Role::Paper(description), .. })) => {
            *description
        }
        Some(Item::Skipped(problem)) => return Err(unknown(&format!(" ({})", problem.reason))),
        _ => return Err(unknown("")),
    };
    if let RegistryId::Doi(doi) = &wanted {
        description.doi = description.doi.or(Doi::parse(doi));
    }
    Ok((registry, description))
}
