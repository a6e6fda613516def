//! Imports an OAI-PMH repository, and later only what has changed in it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bibmesh_formats::{Item, OaiError, OaiErrorCode, OaiPage, read_oai_page};
use bibmesh_store::Destination;
use serde::{Deserialize, Serialize};

use crate::error::{NodeError, Result};
use crate::import::collection_name;
use crate::outside::Patience;
use crate::{ImportReport, Node, Progress};

const LONGEST_PAGE: u64 = 256 << 20;
const PAGE_TIMEOUT: Duration = Duration::from_secs(300);

/// How often one page is asked for, and the longest that a repository may make us wait for it.
const PATIENCE: Patience = Patience { attempts: 5, longest_wait: Duration::from_secs(600) };

/// What to harvest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HarvestRequest {
    /// The repository's base URL.
    pub url: String,
    /// One of its sets, in place of all its records.
    pub set: Option<String>,
    /// The collection to put them in; by default it is named after the URL.
    pub collection: Option<String>,
    /// Whether to keep them from all other peers. If not given, the collection stays as it is.
    pub private: Option<bool>,
}

/// How far the harvest of a collection has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bookmark {
    url: String,
    set: Option<String>,
    /// When the last harvest that ran to its end began, by the repository's clock.
    from: Option<String>,
    /// Of a harvest that has not: when it began, and the token for its next page.
    unfinished: Option<(Option<String>, String)>,
}

struct Repository {
    agent: ureq::Agent,
    url: String,
}

impl Repository {
    fn at(url: &str) -> Self {
        let config = crate::outside::client_for(url).timeout_global(Some(PAGE_TIMEOUT));
        Self { agent: config.build().into(), url: url.into() }
    }

    fn failure(&self, reason: impl std::fmt::Display) -> NodeError {
        NodeError::Network(format!(
            "{}: {reason}; what was harvested is kept, and the next harvest goes on from there",
            self.url
        ))
    }

    fn ask(&self, arguments: &[(&str, &str)]) -> Result<(OaiPage, Vec<Item>)> {
        let request = || self.agent.get(&self.url).query_pairs(arguments.iter().copied()).call();
        let response = PATIENCE.call(request).map_err(|reason| self.failure(reason))?;
        let status = response.status();
        let mut items = Vec::new();
        let body = response.into_body().into_with_config().limit(LONGEST_PAGE).reader();
        let page = read_oai_page(&self.url, body, &mut |item| {
            items.push(item);
            ControlFlow::Continue(())
        });
        // Some repositories give their errors an HTTP status as well.
        match page {
            Ok(page) if status.is_success() || page.error.is_some() => Ok((page, items)),
            Err(error) if status.is_success() => Err(self.failure(error)),
            _ => Err(self.failure(format!("it answers {status}"))),
        }
    }
}

/// People paste the address of a page of records as often as the base URL.
fn base_and_set(url: &str) -> (String, Option<String>) {
    const OF_OAI: [&str; 7] =
        ["verb", "metadataPrefix", "set", "from", "until", "resumptionToken", "identifier"];
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let is_own = |pair: &&str| {
        pair.split('=').next().is_some_and(|name| !name.is_empty() && !OF_OAI.contains(&name))
    };
    let own: Vec<&str> = query.split('&').filter(is_own).collect();
    let pairs: Vec<(String, String)> = serde_html_form::from_str(query).unwrap_or_default();
    let set = pairs.into_iter().find(|(name, _)| name == "set").map(|(_, set)| set);
    (if own.is_empty() { base.into() } else { format!("{base}?{}", own.join("&")) }, set)
}

impl Node {
    /// Imports the records that are new, changed or deleted since the last harvest. Each page is
    /// committed as it comes, so an interrupted harvest loses nothing.
    pub async fn harvest(
        self: &Arc<Self>,
        request: HarvestRequest,
        progress: Arc<Progress>,
    ) -> Result<ImportReport> {
        self.blocking(move |node| node.harvest_pages(request, &progress)).await
    }

    fn harvest_pages(&self, request: HarvestRequest, progress: &Progress) -> Result<ImportReport> {
        let (url, set) = base_and_set(&request.url);
        let set = request.set.or(set);
        let Some(place) = url.strip_prefix("https://").or(url.strip_prefix("http://")) else {
            return Err(NodeError::Refused(format!("`{url}` is not an http or https address")));
        };
        let by_address = || set.iter().fold(place.into(), |name, set| format!("{name}/{set}"));
        let name = collection_name(&request.collection.unwrap_or_else(by_address))?;
        let exists = self.store.snapshot().collections()?.iter().any(|held| held.name == name);
        let known = self.home.state().harvests.remove(&name);
        let known = known.filter(|old| exists && old.url == url && old.set == set);
        let mut bookmark =
            known.unwrap_or(Bookmark { url: url.clone(), set, ..Bookmark::default() });
        let repository = Repository::at(&url);

        let mut from = bookmark.from.clone();
        if let Some(from) = &mut from {
            let has_seconds = repository
                .ask(&[("verb", "Identify")])?
                .0
                .granularity
                .is_some_and(|g| g.contains("hh"));
            *from = from.chars().take(if has_seconds { 20 } else { 10 }).collect();
        }
        let mut destination = Destination {
            name: name.clone(),
            must_exist: exists,
            private: request.private,
            origin: url,
            partial: true,
        };
        let mut report =
            ImportReport { collections: vec![name.clone()], ..ImportReport::default() };
        let (mut may_restart, mut tokens) = (true, std::collections::HashSet::new());
        loop {
            let mut arguments = vec![("verb", "ListRecords")];
            match &bookmark.unfinished {
                Some((_, token)) => arguments.push(("resumptionToken", token)),
                None => {
                    let optional = [("from", from.as_deref()), ("set", bookmark.set.as_deref())];
                    arguments.push(("metadataPrefix", "oai_dc"));
                    arguments.extend(
                        optional.into_iter().filter_map(|(name, value)| Some((name, value?))),
                    );
                }
            }
            let (page, items) = repository.ask(&arguments)?;
            match page.error {
                None | Some(OaiError { code: OaiErrorCode::NoRecordsMatch, .. }) => {}
                // Tokens expire. The records that are read again change nothing.
                Some(OaiError { code: OaiErrorCode::BadResumptionToken, .. })
                    if std::mem::take(&mut may_restart) =>
                {
                    bookmark.unfinished = None;
                    tokens.clear();
                    continue;
                }
                Some(error) => return Err(repository.failure(error)),
            }

            progress.records.fetch_add(items.len() as u64, Relaxed);
            let mut import = self.store.import()?;
            import.begin(&destination)?;
            items.into_iter().try_for_each(|item| report.take(&mut import, item, ""))?;
            report.count(import.finish(true)?);
            destination.must_exist = true;
            self.changed.notify_one();

            let began = bookmark.unfinished.take().map_or(page.response_date, |(began, _)| began);
            match page.resumption_token {
                Some(token) if !tokens.insert(token.clone()) => {
                    return Err(repository.failure("it gives the same page again and again"));
                }
                Some(token) => bookmark.unfinished = Some((began, token)),
                None => bookmark.from = began.or(bookmark.from),
            }
            self.home.update(|state| _ = state.harvests.insert(name.clone(), bookmark.clone()))?;
            if bookmark.unfinished.is_none() {
                return Ok(report);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pasted_address_keeps_its_set_and_what_is_not_the_protocols() {
        assert_eq!(base_and_set("http://localhost/oai"), ("http://localhost/oai".into(), None));
        assert_eq!(
            base_and_set(
                "http://localhost/?page=oai&metadataPrefix=oai_dc&verb=ListRecords&set=a%3Ab"
            ),
            ("http://localhost/?page=oai".into(), Some("a:b".into()))
        );
    }
}
