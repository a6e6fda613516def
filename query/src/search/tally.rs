//! Sorts all the matches of a search into works.
//!
//! Most records share no [key](bibmesh_store::Key) with another group's, or only with identical ones.
//! Just the rest have to be loaded for the duplicate matcher.

use std::cmp::Reverse;
use std::slice;

use bibmesh_ontology::Paper;
use bibmesh_similarity::Standing;
use bibmesh_store::{Audience, Fingerprint, Hit, Match, Matches, Query, Snapshot};
use foldhash::{HashMap, HashSet};

use super::merge::grouped;
use crate::holder::{Holder, HolderId};

/// One group's record of a work.
pub(super) struct Record {
    /// Its position in [`Tally::holders`].
    pub(super) holder: usize,
    pub(super) found: Match,
}

impl Record {
    /// Records of one origin are different works: their group has merged them already.
    fn origin(&self) -> (usize, Audience, bool) {
        (self.holder, self.found.audience, self.found.is_described)
    }
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) holders: Vec<Holder>,
    pub(super) records: Vec<Record>,
    /// The positions of each work's records, once they are [joined](Tally::join).
    pub(super) works: Vec<Vec<usize>>,
    /// The positions of the records of works that the search does not want.
    pub(super) barred: Vec<usize>,
    /// The groups that have more matches than they gave, with how many they have.
    pub(super) cut_short: Vec<(HolderId, usize)>,
    /// How many works may be others over again, as they could not be compared.
    pub(super) doubtful: usize,
}

impl Tally {
    pub(super) fn add(&mut self, holder: Holder, Matches { best, count }: Matches) {
        self.cut_short.extend((count > best.len()).then_some((holder.id, count)));
        let sound = best.into_iter().filter(|found| found.score.is_finite());
        self.records.extend(sound.map(|found| Record { holder: self.holders.len(), found }));
        self.holders.push(holder);
    }

    pub(super) fn holder(&self, record: &Record) -> &Holder {
        &self.holders[record.holder]
    }

    pub(super) fn records_of<'a>(
        &'a self,
        work: &'a [usize],
    ) -> impl Iterator<Item = &'a Record> + Clone {
        work.iter().map(|at| &self.records[*at])
    }

    /// The positions of the records that may be one work with a different record, best first. Only
    /// those that `audience` sees count.
    pub(super) fn contested(&self, query: &Query, audience: Audience) -> Vec<usize> {
        let seen = || self.records.iter().zip(0..).filter(|(it, _)| it.found.audience >= audience);
        if seen().all(|(record, _)| record.origin() == self.records[0].origin()) {
            return Vec::new();
        }
        // For each key its first record, and whether others differ in origin and in content.
        let mut keys = HashMap::default();
        keys.reserve(4 * self.records.len());
        for (record, _) in seen() {
            for key in &record.found.keys {
                let (first, origins, contents) = keys.entry(*key).or_insert((record, false, false));
                *origins |= first.origin() != record.origin();
                *contents |= first.found.fingerprint != record.found.fingerprint;
            }
        }
        keys.retain(|_, (_, origins, contents)| *origins && *contents);
        let contested =
            seen().filter(|(it, _)| it.found.keys.iter().any(|key| keys.contains_key(key)));
        let mut contested = Vec::from_iter(contested.map(|(_, at)| at));
        contested.sort_by_cached_key(|at: &usize| {
            Reverse(self.records[*at].found.rank(query, Standing::default()))
        });
        contested
    }

    /// Fills in the works. A `contested` record that `papers` lack goes by its id.
    pub(super) fn join(
        &mut self,
        (query, snapshot): (&Query, &Snapshot),
        contested: &[usize],
        papers: &HashMap<Fingerprint, Paper>,
    ) {
        let hit = |at: &usize| {
            let Match { fingerprint, score, added, .. } = self.records[*at].found;
            Some((*at, Hit { added, ..Hit::new(papers.get(&fingerprint)?.clone(), score) }))
        };
        let (compared, hits): (Vec<usize>, Vec<Hit>) = contested.iter().filter_map(hit).unzip();
        let holder = |at: &usize| slice::from_ref(self.holder(&self.records[*at]));
        let mut works = grouped(compared.iter().map(holder).zip(&hits), snapshot, query.sort);
        works.iter_mut().flatten().for_each(|at| *at = compared[*at]);

        let (mut by_id, mut by_content) = (HashMap::default(), HashMap::default());
        for (number, work) in works.iter().enumerate() {
            by_id.extend(self.records_of(work).map(|record| (record.found.id, number)));
        }
        let (contested, compared) = (HashSet::from_iter(contested), HashSet::from_iter(compared));
        for (at, Record { found, .. }) in self.records.iter().enumerate() {
            let number = match contested.contains(&at) {
                true if compared.contains(&at) => continue,
                true => *by_id.entry(found.id).or_insert(works.len()),
                false => *by_content.entry(found.fingerprint).or_insert(works.len()),
            };
            if number == works.len() {
                self.doubtful += usize::from(contested.contains(&at));
                works.push(Vec::new());
            }
            works[number].push(at);
        }
        self.works = works;
    }

    pub(super) fn bar_unless(&mut self, is_wanted: impl Fn(&[&Record]) -> bool) {
        let (wanted, barred): (_, Vec<_>) = std::mem::take(&mut self.works)
            .into_iter()
            .partition(|work| is_wanted(&Vec::from_iter(self.records_of(work))));
        (self.works, self.barred) = (wanted, barred.concat());
    }

    /// How many works match, or how many at least.
    pub(super) fn total(&self) -> usize {
        let most_of_one = self.cut_short.iter().map(|(_, count)| *count).max();
        let sure = self.works.len().saturating_sub(self.doubtful);
        most_of_one.filter(|_| self.barred.is_empty()).unwrap_or(0).max(sure)
    }
}
