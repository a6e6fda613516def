//! Sorting records into works.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::{Evidence, Profile, Verdict, blocking};

/// In a block that is sorted by likeness, each record is compared with this many after it. That is
/// all pairs for any usual block, and linear time for ten thousand editorials.
pub(super) const WINDOW: usize = 64;

/// The most records in a work that differ from each other, which bounds the search for conflicts.
const LARGEST_WORK: usize = 256;

/// Two records, by their positions, and how they compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    /// Their positions.
    pub records: [usize; 2],
    /// How they compare.
    pub evidence: Evidence,
}

/// Records sorted into works. The outcome does not depend on the order in which they are given.
#[derive(Debug, Default)]
pub struct Works {
    /// The positions of each work's records. Both the works and their records are in an order that
    /// follows from their content.
    pub members: Vec<Vec<usize>>,
    /// The closest pair of records for each two works that may be one.
    pub doubtful: Vec<Pair>,
    /// The closest pair of records for each two works that are versions of each other.
    pub versions: Vec<Pair>,
}

/// A group of identical records: one profile, and the positions of them all.
struct Distinct<'p> {
    profile: &'p Profile<'p>,
    positions: Vec<usize>,
    /// The work that a person put it in.
    decided: Option<u64>,
}

impl Works {
    /// `decided` names the work that a person has put a record in. Records with one such name are
    /// one work, and records with two names are not, whatever the evidence.
    pub fn of(profiles: &[Profile], decided: impl Fn(usize) -> Option<u64>) -> Self {
        let records = distinct(profiles, decided);
        let compare = |records_at @ [a, b]: [usize; 2]| Pair {
            records: records_at,
            evidence: records[a].profile.compare(records[b].profile),
        };
        let is_of_note = |pair: &Pair| pair.evidence.verdict() != Verdict::Different;
        let mut pairs = Vec::from_iter(candidates(&records).map(compare).filter(is_of_note));
        pairs.sort_by_cached_key(|pair| (Reverse(pair.evidence.strength()), pair.records));

        let mut partition = Partition::new(&records);
        for pair in pairs.iter().filter(|pair| pair.evidence.verdict() == Verdict::Same) {
            partition.join_unless_in_conflict(pair.records);
        }
        let (mut works, mut listed) = (Self::default(), BTreeSet::new());
        // Two works are versions if any of their records show it.
        pairs.sort_by_cached_key(|pair| pair.evidence.verdict() != Verdict::Versions);
        for pair in pairs {
            let [a, b] = pair.records.map(|record| partition.work_of[record]);
            let is_settled = partition.decided[a].and(partition.decided[b]).is_some();
            if a != b && listed.insert((a.min(b), a.max(b))) {
                let pair =
                    Pair { records: pair.records.map(|at| records[at].positions[0]), ..pair };
                match pair.evidence.verdict() {
                    Verdict::Versions => works.versions.push(pair),
                    _ => works.doubtful.extend((!is_settled).then_some(pair)),
                }
            }
        }
        let mut members = Vec::from_iter(partition.members.into_iter().filter(|it| !it.is_empty()));
        members.iter_mut().for_each(|members| members.sort_unstable());
        members.sort_unstable();
        let positions = |members: Vec<usize>| {
            members.into_iter().flat_map(|at| records[at].positions.iter().copied()).collect()
        };
        Self { members: members.into_iter().map(positions).collect(), ..works }
    }
}

/// Groups identical records, and sorts the groups so that similar ones are near each other.
fn distinct<'p>(
    profiles: &'p [Profile],
    decided: impl Fn(usize) -> Option<u64>,
) -> Vec<Distinct<'p>> {
    let order = |at: &usize| {
        let Profile { title, byline, location, description, .. } = &profiles[*at];
        (title, description.year, byline, location, *description, Reverse(decided(*at)))
    };
    let mut positions = Vec::from_iter(0..profiles.len());
    positions.sort_by_key(order);
    // A person can separate identical records. One without a decision joins an identical one.
    let equals = positions.chunk_by(|a, b| {
        profiles[*a].description == profiles[*b].description
            && decided(*b).is_none_or(|work| decided(*a) == Some(work))
    });
    let record = |positions: &[usize]| Distinct {
        profile: &profiles[positions[0]],
        positions: positions.into(),
        decided: decided(positions[0]),
    };
    equals.map(record).collect()
}

/// The pairs that share a key.
fn candidates(records: &[Distinct]) -> impl Iterator<Item = [usize; 2]> + use<> {
    let mut blocks = BTreeMap::<String, Vec<usize>>::new();
    for (at, Distinct { profile, .. }) in records.iter().enumerate() {
        for key in blocking::all_keys(profile.id, profile.description) {
            blocks.entry(key).or_default().push(at);
        }
    }
    let mut pairs = Vec::new();
    for block in blocks.values() {
        for (at, one) in block.iter().enumerate() {
            pairs.extend(block[at + 1..].iter().take(WINDOW).map(|other| [*one, *other]));
        }
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs.into_iter()
}

/// The works so far. Each is known by one of its records.
struct Partition<'r> {
    records: &'r [Distinct<'r>],
    work_of: Vec<usize>,
    members: Vec<Vec<usize>>,
    decided: Vec<Option<u64>>,
    in_conflict: BTreeSet<(usize, usize)>,
}

impl<'r> Partition<'r> {
    fn new(records: &'r [Distinct]) -> Self {
        let mut partition = Self {
            records,
            work_of: (0..records.len()).collect(),
            members: (0..records.len()).map(|at| vec![at]).collect(),
            decided: records.iter().map(|record| record.decided).collect(),
            in_conflict: BTreeSet::new(),
        };
        let mut first_of = BTreeMap::new();
        for (at, record) in records.iter().enumerate() {
            let first = record.decided.map_or(at, |name| *first_of.entry(name).or_insert(at));
            partition.join(first, at);
        }
        partition
    }

    fn join(&mut self, kept: usize, gone: usize) {
        let moved = std::mem::take(&mut self.members[gone]);
        moved.iter().for_each(|record| self.work_of[*record] = kept);
        self.members[kept].extend(moved);
        self.decided[kept] = self.decided[kept].or(self.decided[gone]);
    }

    fn join_unless_in_conflict(&mut self, pair: [usize; 2]) {
        let [a, b] = pair.map(|record| self.work_of[record]);
        let (kept, gone) = (a.min(b), a.max(b));
        if kept == gone || self.in_conflict.contains(&(kept, gone)) {
            return;
        }
        let (ours, theirs) = (&self.members[kept], &self.members[gone]);
        let is_refused = self.decided[kept].and(self.decided[gone]).is_some()
            || ours.len() + theirs.len() > LARGEST_WORK
            || ours.iter().any(|a| theirs.iter().any(|b| self.conflict(*a, *b)));
        if is_refused { _ = self.in_conflict.insert((kept, gone)) } else { self.join(kept, gone) }
    }

    /// Whether two records keep their works apart. Of the records that a work has under one
    /// identifier or by a person's decision, a record need only resemble one.
    fn conflict(&self, a: usize, b: usize) -> bool {
        let evidence =
            |a: usize, b: usize| self.records[a].profile.compare(self.records[b].profile);
        let certain_duplicates = |record: usize| {
            let is_decided = move |it: usize| self.records[it].decided.is_some();
            self.members[self.work_of[record]].iter().copied().filter(move |twin| {
                *twin == record
                    || (is_decided(*twin) && is_decided(record))
                    || evidence(record, *twin).shares_an_identifier()
            })
        };
        let direct = evidence(a, b);
        let are_all_unlike = || {
            certain_duplicates(a).all(|a| certain_duplicates(b).all(|b| evidence(a, b).is_unlike()))
        };
        direct.is_contradicted() || (direct.is_unlike() && are_all_unlike())
    }
}
