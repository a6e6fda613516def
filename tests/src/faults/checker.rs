//! What may and what must be in an answer, from the order of imports and acknowledgements alone.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use bibmesh_ontology::{Pattern, Triple};

use crate::oracle::{self, Rows};

/// What a publisher held after one import.
#[derive(Clone, Default)]
struct Version {
    changing: BTreeSet<Triple>,
    growing: BTreeSet<Triple>,
}

struct Publisher {
    versions: Vec<Version>,
    acknowledged: usize,
}

/// A version for each publisher that there was at some moment.
pub(super) type Moment = Vec<usize>;

struct Watch {
    query: &'static str,
    /// What was acknowledged before it was asked for, and cannot count.
    before: Moment,
    /// What was imported before it came into force, and need not count.
    by_then: Moment,
}

#[derive(Default)]
pub(super) struct Checker {
    publishers: Vec<Publisher>,
    watches: Vec<Watch>,
}

impl Checker {
    pub(super) fn add_publisher(&mut self) {
        self.publishers.push(Publisher { versions: vec![Version::default()], acknowledged: 0 });
    }

    fn next_version(&mut self, publisher: usize) -> &mut Version {
        let versions = &mut self.publishers[publisher].versions;
        versions.extend_from_within(versions.len() - 1..);
        versions.last_mut().expect("one was just added")
    }

    pub(super) fn replace(&mut self, publisher: usize, triples: BTreeSet<Triple>) {
        self.next_version(publisher).changing = triples;
    }

    /// Returns all that the publisher's growing collection then has.
    pub(super) fn grow(&mut self, publisher: usize, triples: BTreeSet<Triple>) -> BTreeSet<Triple> {
        let growing = &mut self.next_version(publisher).growing;
        growing.extend(triples);
        growing.clone()
    }

    /// The publisher's latest version, unless that is acknowledged.
    pub(super) fn unacknowledged(&self, publisher: usize) -> Option<usize> {
        let Publisher { versions, acknowledged } = &self.publishers[publisher];
        Some(versions.len() - 1).filter(|latest| latest != acknowledged)
    }

    pub(super) fn acknowledge(&mut self, publisher: usize, version: usize) {
        self.publishers[publisher].acknowledged = version;
    }

    pub(super) fn is_all_acknowledged(&self) -> bool {
        (0..self.publishers.len()).all(|publisher| self.unacknowledged(publisher).is_none())
    }

    pub(super) fn acknowledged(&self) -> Moment {
        self.publishers.iter().map(|publisher| publisher.acknowledged).collect()
    }

    /// Each publisher's versions from `moment` on.
    fn since<'a>(&'a self, moment: &'a Moment) -> impl Iterator<Item = &'a [Version]> {
        let starts = moment.iter().copied().chain(std::iter::repeat(0));
        self.publishers.iter().zip(starts).map(|(publisher, start)| &publisher.versions[start..])
    }

    /// A complete answer has every triple that some publisher has held ever since the query began,
    /// and none that no publisher has held at any time since.
    pub(super) fn check_answer(
        &self,
        began: &Moment,
        pattern: &Pattern,
        found: &BTreeSet<Triple>,
    ) -> Result<()> {
        let matches = |triple: &&Triple| {
            pattern.iter().zip(*triple).all(|(p, term)| p.as_ref().is_none_or(|p| p == term))
        };
        for versions in self.since(began) {
            let mut held_throughout = versions[0]
                .changing
                .iter()
                .filter(|t| versions.iter().all(|v| v.changing.contains(*t)));
            let lacking =
                held_throughout.find(|triple| matches(triple) && !found.contains(*triple));
            ensure!(lacking.is_none(), "a complete answer to {pattern:?} lacks {lacking:?}");
        }
        let was_held = |triple: &&Triple| {
            self.since(began).flatten().any(|version| version.changing.contains(*triple))
        };
        let withdrawn = found.iter().find(|triple| !was_held(triple) || !matches(triple));
        ensure!(withdrawn.is_none(), "a complete answer to {pattern:?} has {withdrawn:?}");
        Ok(())
    }

    pub(super) fn add_watch(&mut self, query: &'static str, before: Moment) -> usize {
        let by_then =
            self.publishers.iter().map(|publisher| publisher.versions.len() - 1).collect();
        self.watches.push(Watch { query, before, by_then });
        self.watches.len() - 1
    }

    /// Returns how many events had to be there.
    pub(super) fn check_events(&self, watch: usize, logged: Rows) -> Result<usize> {
        let Watch { query, before, by_then } = &self.watches[watch];
        let solutions = |moment| {
            let added = self.since(moment).flat_map(|versions| {
                versions[versions.len() - 1].growing.difference(&versions[0].growing)
            });
            oracle::select(query, added).map(BTreeSet::from_iter)
        };
        let (must, may, distinct) =
            (solutions(by_then)?, solutions(before)?, BTreeSet::from_iter(logged.iter().cloned()));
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
