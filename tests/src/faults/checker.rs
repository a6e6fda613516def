//! What may and what must be in an answer, from the order of imports and acknowledgements alone.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use bibmesh_ontology::{Pattern, Triple};
use bibmesh_store::Contents;

use crate::oracle::{self, Rows};

/// What a publisher held after one import.
#[derive(Clone, Default)]
struct Version {
    changing: BTreeSet<Triple>,
    growing: BTreeSet<Triple>,
    /// How an edition names it.
    contents: Option<Contents>,
}

impl Version {
    fn matching(&self, pattern: &Pattern) -> BTreeSet<Triple> {
        let matches = |triple: &&Triple| {
            pattern.iter().zip(*triple).all(|(p, term)| p.as_ref().is_none_or(|p| p == term))
        };
        self.changing.iter().filter(matches).cloned().collect()
    }
}

struct Publisher {
    versions: Vec<Version>,
    acknowledged: usize,
    /// The last version that is acknowledged and has met every member's watches.
    matched: usize,
    /// The last edition of each group that its answers have named.
    named: BTreeMap<usize, u64>,
    /// How often it has been put back from a copy, or revoked.
    rollbacks: usize,
    /// The version that the last of those made.
    restored: usize,
}

/// A version for each publisher that there was at some moment.
pub(super) type Moment = Vec<usize>;

struct Watch {
    query: &'static str,
    /// What had met all watches before it was asked for, and cannot count.
    before: Moment,
    /// What was imported before it was acknowledged, and need not count.
    by_then: Option<Moment>,
    subscriber: usize,
}

#[derive(Default)]
pub(super) struct Checker {
    publishers: Vec<Publisher>,
    watches: Vec<Watch>,
}

impl Checker {
    pub(super) fn add_publisher(&mut self) {
        self.publishers.push(Publisher {
            versions: vec![Version::default()],
            acknowledged: 0,
            matched: 0,
            named: BTreeMap::new(),
            rollbacks: 0,
            restored: 0,
        });
    }

    fn next_version(&mut self, publisher: usize) -> &mut Version {
        let versions = &mut self.publishers[publisher].versions;
        versions.extend_from_within(versions.len() - 1..);
        versions.last_mut().expect("one was just added")
    }

    pub(super) fn replace(&mut self, publisher: usize, triples: BTreeSet<Triple>) {
        self.next_version(publisher).changing = triples;
    }

    pub(super) fn latest(&self, publisher: usize) -> usize {
        self.publishers[publisher].versions.len() - 1
    }

    /// Going back to an earlier version of the library is a change like any other.
    pub(super) fn roll_back(&mut self, publisher: usize, to: Option<usize>) {
        let version = to.unwrap_or(self.latest(publisher));
        let publisher = &mut self.publishers[publisher];
        publisher.versions.extend_from_within(version..=version);
        (publisher.rollbacks, publisher.restored) =
            (publisher.rollbacks + 1, publisher.versions.len() - 1);
    }

    /// Whether everybody but `publisher` has published since its last rollback.
    pub(super) fn have_others_recovered(&self, publisher: usize) -> bool {
        self.publishers
            .iter()
            .enumerate()
            .all(|(at, it)| at == publisher || it.acknowledged >= it.restored)
    }

    pub(super) fn revoke(&mut self, publisher: usize) {
        self.roll_back(publisher, Some(0));
    }

    pub(super) fn rollbacks(&self, publisher: usize) -> usize {
        self.publishers[publisher].rollbacks
    }

    /// Returns all that the publisher's growing collection then has.
    pub(super) fn grow(&mut self, publisher: usize, triples: BTreeSet<Triple>) -> BTreeSet<Triple> {
        let growing = &mut self.next_version(publisher).growing;
        growing.extend(triples);
        growing.clone()
    }

    pub(super) fn name_latest(&mut self, publisher: usize, contents: Contents) {
        let versions = self.publishers[publisher].versions.last_mut();
        versions.into_iter().for_each(|version| version.contents = Some(contents));
    }

    /// What a publication that starts now will cover: a version, and so many of all watches.
    pub(super) fn pending(&self, publisher: usize) -> (usize, usize) {
        (self.latest(publisher), self.watches.len())
    }

    pub(super) fn acknowledge(
        &mut self,
        publisher: usize,
        (version, watches): (usize, usize),
        is_matched: bool,
    ) {
        let now: Moment = self.publishers.iter().map(|p| p.versions.len() - 1).collect();
        for watch in self.watches[..watches].iter_mut().filter(|w| w.subscriber == publisher) {
            watch.by_then.get_or_insert_with(|| now.clone());
        }
        let publisher = &mut self.publishers[publisher];
        publisher.acknowledged = version;
        publisher.matched = if is_matched { version } else { publisher.matched };
    }

    pub(super) fn is_all_acknowledged(&self) -> bool {
        self.publishers.iter().all(|publisher| publisher.matched == publisher.versions.len() - 1)
            && self.watches.iter().all(|watch| watch.by_then.is_some())
    }

    pub(super) fn acknowledged(&self) -> Moment {
        self.publishers.iter().map(|publisher| publisher.acknowledged).collect()
    }

    /// Each publisher's versions from `moment` on.
    fn since<'a>(&'a self, moment: &'a Moment) -> impl Iterator<Item = &'a [Version]> {
        let starts = moment.iter().copied().chain(std::iter::repeat(0));
        self.publishers.iter().zip(starts).map(|(publisher, start)| &publisher.versions[start..])
    }

    /// Of a group that it is sure of, an answer has every triple that the group has held ever since
    /// the query began, and none that it has not held at some time since.
    pub(super) fn check_sure(
        &self,
        began: &Moment,
        group: usize,
        pattern: &Pattern,
        found: &BTreeSet<Triple>,
    ) -> Result<()> {
        let versions = &self.publishers[group].versions[began.get(group).copied().unwrap_or(0)..];
        let is_held = |triple: &Triple| {
            versions
                .iter()
                .map(|version| version.matching(pattern).contains(triple))
                .collect::<Vec<_>>()
        };
        let (first, all) = (
            versions[0].matching(pattern),
            BTreeSet::from_iter(versions.iter().flat_map(|v| v.matching(pattern))),
        );
        let lacking = first.difference(found).find(|triple| !is_held(triple).contains(&false));
        ensure!(lacking.is_none(), "an answer to {pattern:?} lacks {lacking:?} of peer {group}");
        ensure!(
            found.is_subset(&all),
            "an answer to {pattern:?} has {:?} of peer {group}",
            found.difference(&all)
        );
        Ok(())
    }

    /// Of a group that it names as last seen, an answer has just what that edition has.
    pub(super) fn check_edition(
        &self,
        group: usize,
        contents: Option<Contents>,
        pattern: &Pattern,
        found: &BTreeSet<Triple>,
    ) -> Result<()> {
        let shared = |contents: Option<Contents>| contents.filter(|contents| !contents.is_empty());
        let versions = &self.publishers[group].versions;
        let version = versions.iter().find(|v| shared(v.contents) == shared(contents));
        let held = version.map(|version| version.matching(pattern));
        ensure!(
            held.as_ref() == Some(found),
            "a whole answer to {pattern:?} has {found:?} of peer {group}, and its edition {held:?}"
        );
        Ok(())
    }

    /// The editions that a reader's answers have named so far. After a rollback of either, a lower
    /// number may follow.
    pub(super) fn named_by(&self, reader: usize) -> BTreeMap<usize, u64> {
        let mut named = self.publishers[reader].named.clone();
        named.retain(|group, _| self.rollbacks(reader) + self.rollbacks(*group) == 0);
        named
    }

    pub(super) fn note_named(&mut self, reader: usize, group: usize, edition: u64) {
        let named = self.publishers[reader].named.entry(group).or_default();
        *named = edition.max(*named);
    }

    pub(super) fn matched(&self) -> Moment {
        self.publishers.iter().map(|publisher| publisher.matched).collect()
    }

    pub(super) fn add_watch(
        &mut self,
        subscriber: usize,
        query: &'static str,
        before: Moment,
    ) -> usize {
        self.watches.push(Watch { query, before, by_then: None, subscriber });
        self.watches.len() - 1
    }

    /// Returns how many events had to be there.
    pub(super) fn check_events(&self, watch: usize, logged: Rows) -> Result<usize> {
        let Watch { query, before, by_then, .. } = &self.watches[watch];
        let distinct = BTreeSet::from_iter(logged.iter().cloned());
        // A rollback withdraws triples, and events that were yet to be sent are lost with it.
        if self.publishers.iter().any(|publisher| publisher.rollbacks > 0) {
            let ever =
                self.publishers.iter().flat_map(|it| &it.versions).flat_map(|it| &it.growing);
            let may = BTreeSet::from_iter(oracle::select(query, ever)?);
            ensure!(distinct.is_subset(&may), "{query} has stray events among {distinct:?}");
            return Ok(0);
        }
        let solutions = |moment| {
            let added = self.since(moment).flat_map(|versions| {
                versions[versions.len() - 1].growing.difference(&versions[0].growing)
            });
            oracle::select(query, added).map(BTreeSet::from_iter)
        };
        let (must, may) = (solutions(by_then.as_ref().unwrap_or(before))?, solutions(before)?);
        ensure!(distinct.len() == logged.len(), "{query} has an event twice: {logged:?}");
        ensure!(
            must.is_subset(&distinct),
            "{query} lacks the events {:?}",
            must.difference(&distinct)
        );
        ensure!(
            distinct.is_subset(&may),
            "{query} has the stray events {:?}",
            distinct.difference(&may)
        );
        Ok(must.len())
    }
}
