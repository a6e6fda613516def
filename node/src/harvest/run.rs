//! One harvest: the changes since the last, and then a comparison of identifiers where that is due.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use bibmesh_formats::{Deletions, Item, Problem};
use bibmesh_store::{Destination, Import};

use super::repository::{Arguments, Ending, Page, Repository};
use crate::change;
use crate::error::{NodeError, Result};
use crate::outside::RequestErrorKind;
use crate::resources::Resources;
use crate::state::Bookmark;
use crate::{ImportReport, Progress};

/// We compare identifiers at every harvest up to this many records, and otherwise at this interval.
const QUICKLY_COMPARED: usize = 10_000;
const COMPARISON_INTERVAL: Duration = Duration::from_secs(7 * 24 * 3600);

/// The most missing records that a comparison fetches, one by one. Most missing records are ones
/// that could not be used, and those are missing again every time.
const MAX_FETCHED: usize = 100;

const FORMAT: (&str, &str) = ("metadataPrefix", "oai_dc");

pub(super) struct Harvest<'a> {
    pub(super) resources: &'a Resources,
    pub(super) repository: &'a Repository,
    pub(super) destination: Destination,
    pub(super) bookmark: Bookmark,
    pub(super) progress: &'a Progress,
    pub(super) report: ImportReport,
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

impl Harvest<'_> {
    pub(super) fn run(mut self, must_compare: bool) -> Result<ImportReport> {
        if self.bookmark.from.is_none() && self.bookmark.unfinished.is_none() {
            self.bookmark.compared = Some(now());
            return self.take_changes(false).map(|()| self.report);
        }
        let identity = self.repository.ask(&[("verb", "Identify")]);
        let identity = identity.map_err(|error| self.repository.failure(error.reason))?;
        let has_seconds = identity.granularity.is_some_and(|it| it.contains("hh"));
        let is_resumed = self.bookmark.unfinished.is_some();
        if is_resumed {
            // Finish the interrupted list first. The next call gets what has changed since then.
            self.take_changes(has_seconds)?;
        }
        self.take_changes(has_seconds)?;
        // A token is often an offset into a list that has shifted since.
        if must_compare || is_resumed || self.is_comparison_due(identity.deletions)? {
            match self.compare(must_compare) {
                Err(NodeError::Network(why)) if !must_compare => {
                    self.warn(&format!(
                        "the identifiers could not be compared, so deletions may be missed ({why})"
                    ));
                }
                outcome => outcome?,
            }
        }
        Ok(self.report)
    }

    /// Each page is committed with the token for the next, so an interrupted harvest loses nothing.
    fn take_changes(&mut self, has_seconds: bool) -> Result<()> {
        let Bookmark { from, set, unfinished, .. } = self.bookmark.clone();
        let from =
            from.map(|it| String::from_iter(it.chars().take(if has_seconds { 20 } else { 10 })));
        let mut arguments = vec![FORMAT];
        arguments.extend(from.as_deref().map(|from| ("from", from)));
        arguments.extend(set.as_deref().map(|set| ("set", set)));
        let (mut began, token) =
            unfinished.map_or((None, None), |(began, token)| (began, Some(token)));
        self.repository
            .list("ListRecords", &arguments, token, |Page { list, is_first }| {
                self.import_response(|_| true)?;
                // Records fetched before a restart may have changed since, so keep the first date.
                began = began.take().or(list.response_date.filter(|_| is_first));
                self.bookmark.unfinished =
                    list.resumption_token.map(|token| (began.clone(), token));
                if self.bookmark.unfinished.is_none() {
                    self.bookmark.from = began.clone().or(self.bookmark.from.take());
                }
                self.save()
            })
            .map(drop)
    }

    fn import_response(&mut self, is_wanted: impl Fn(&Item) -> bool) -> Result<()> {
        let (repository, progress) = (self.repository, self.progress);
        self.commit(|import, report| {
            let taking = repository.records(|batch| {
                progress.records.fetch_add(batch.len() as u64, Relaxed);
                let mut items = batch.into_iter().map(|(item, _)| item).filter(&is_wanted);
                items.try_for_each(|item| report.take(import, item, ""))
            });
            taking.map(drop)
        })
    }

    fn commit(
        &mut self,
        fill: impl FnOnce(&mut Import, &mut ImportReport) -> Result<()>,
    ) -> Result<()> {
        let mut import =
            change::begin(self.resources, &format!("harvest {}", self.destination.name))?;
        // All pages of a harvest form one change, so they are undone together.
        self.report.change.map_or(Ok(()), |number| import.resume(number))?;
        import.begin(&self.destination)?;
        fill(&mut import, &mut self.report)?;
        self.report.count(change::commit(self.resources, import)?);
        self.destination.must_exist = true;

        Ok(())
    }

    fn warn(&mut self, reason: &str) {
        let file = self.destination.origin.clone();
        self.report.warn(Problem { file, line: 1, key: None, reason: reason.into() });
    }

    fn save(&self) -> Result<()> {
        let (name, bookmark) = (self.destination.name.clone(), self.bookmark.clone());
        self.resources.home.update(|state| _ = state.harvests.insert(name, bookmark))
    }

    fn held(&self) -> Result<BTreeSet<String>> {
        let snapshot = self.resources.store.snapshot();
        Ok(snapshot.keys(&snapshot.collection(&self.destination.name)?)?.into_iter().collect())
    }

    /// A repository that reports every deletion still does not report a record that leaves a set.
    fn is_comparison_due(&self, deletions: Option<Deletions>) -> Result<bool> {
        let age = self.bookmark.compared.map_or(u64::MAX, |then| now().abs_diff(then));
        let is_old = age >= COMPARISON_INTERVAL.as_secs();
        Ok(match deletions {
            Some(Deletions::Persistent) => is_old && self.bookmark.set.is_some(),
            Some(_) => is_old || self.held()?.len() <= QUICKLY_COMPARED,
            None => is_old,
        })
    }

    /// Removes from `unlisted` every identifier that the repository lists. Returns a sample of the
    /// listed identifiers that are not in `held`.
    fn remove_listed(
        &self,
        held: &BTreeSet<String>,
        unlisted: &mut BTreeSet<&str>,
    ) -> Result<(Vec<String>, Ending)> {
        let (mut arguments, mut missed): (Arguments, _) = (vec![FORMAT], Vec::new());
        arguments.extend(self.bookmark.set.as_deref().map(|set| ("set", set)));
        let ending = self.repository.list("ListIdentifiers", &arguments, None, |page| {
            for identifier in page.list.identifiers {
                unlisted.remove(identifier.as_str());
                missed.extend((!held.contains(&identifier)).then_some(identifier));
                if missed.len() > MAX_FETCHED {
                    missed.swap_remove(rand::random_range(0..missed.len()));
                }
            }
            Ok(())
        })?;
        Ok((missed, ending))
    }

    /// Removes the records that the repository no longer lists, and fetches those that were missed.
    fn compare(&mut self, is_asked_for: bool) -> Result<()> {
        let held = self.held()?;
        let mut gone = BTreeSet::from_iter(held.iter().map(String::as_str));
        let (missed, mut ending) = self.remove_listed(&held, &mut gone)?;
        let is_alone = self.bookmark.is_alone == Some(true);
        if !gone.is_empty() && is_alone && ending == Ending::Whole {
            // A list that changes while it is read can skip a record, but hardly twice.
            (_, ending) = self.remove_listed(&held, &mut gone)?;
        }
        match ending {
            _ if gone.is_empty() => {}
            _ if !is_alone => self.warn(
                "the collection has records from elsewhere too, so deletions that are not reported cannot be detected; harvest into a collection of its own",
            ),
            Ending::Doubtful if !is_asked_for => self.warn(&format!(
                "it does not list {} of the records, but its list may be cut short, so they are kept; --compare removes them",
                gone.len()
            )),
            _ => self.commit(|import, _| Ok(gone.iter().try_for_each(|key| import.delete(key))?))?,
        }
        for identifier in missed {
            match self.repository.ask(&[("verb", "GetRecord"), FORMAT, ("identifier", &identifier)])
            {
                Ok(_) => self.import_response(|item| matches!(item, Item::Entry(_)))?,
                Err(error) if error.kind == RequestErrorKind::Permanent => {}
                Err(error) => return Err(self.repository.failure(error.reason)),
            }
        }
        self.bookmark.compared = Some(now());
        self.save()
    }
}
