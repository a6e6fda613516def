//! The triples, in three orders, so that every pattern is one range of one index.
//!
//! A row is a triple and its [`Origin`]. A triple that two collections state has two rows, side by
//! side, and stays until both are gone.

use bibmesh_ontology::{Pattern, Term, Triple};
use redb::{ReadOnlyTable, ReadTransaction, ReadableTable, WriteTransaction};
use serde::{Deserialize, Serialize};

use crate::audience::Audience;
use crate::collection::CollectionId;
use crate::dictionary::{self, TermId};
use crate::error::Result;
use crate::origin::Origin;
use crate::rows::{self, Row};
use crate::tables::{QUOTED, Serial, TERM_IDS, TERMS, TRIPLES};

/// Subject, predicate and object by their numbers.
pub type IdTriple = [TermId; 3];

/// An [`IdTriple`] in which `None` matches anything.
pub type IdPattern = [Option<TermId>; 3];

/// The position at which a stopped scan resumes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place(Row);

/// The triples of a [`Snapshot`](crate::Snapshot) that one audience may see.
pub struct Graph {
    indexes: [ReadOnlyTable<u128, &'static [u8]>; 3],
    ids: ReadOnlyTable<u128, &'static [u8]>,
    pages: ReadOnlyTable<u32, &'static [u8]>,
    audience: Audience,
}

/// The index whose rows start with the pattern's constants, and those constants.
fn range_of(pattern: &IdPattern) -> (usize, Vec<TermId>) {
    let leading = |turn: usize| (0..3).map_while(move |i| pattern[(turn + i) % 3]);
    let turn = [2, 1, 0].into_iter().max_by_key(|&turn| leading(turn).count()).unwrap_or(0);
    (turn, leading(turn).collect())
}

impl Graph {
    pub(crate) fn open(transaction: &ReadTransaction, audience: Audience) -> Result<Self> {
        let [spo, pos, osp] = TRIPLES.map(|table| transaction.open_table(table));
        Ok(Self {
            indexes: [spo?, pos?, osp?],
            ids: transaction.open_table(TERM_IDS)?,
            pages: transaction.open_table(TERMS)?,
            audience,
        })
    }

    /// The number of a term. Every term of a triple has one, and few others do.
    pub fn id(&self, term: &Term) -> Result<Option<TermId>> {
        dictionary::id_of(&self.ids, term)
    }

    /// The term with this number.
    pub fn term(&self, id: TermId) -> Result<Term> {
        dictionary::term_of(&self.pages, id)
    }

    /// An exclusive upper bound on the numbers of all terms.
    pub fn term_bound(&self) -> Result<TermId> {
        dictionary::bound(&self.pages)
    }

    /// As [`Graph::term`], and quicker where a number is near the one before.
    pub fn term_reader(&self) -> impl FnMut(TermId) -> Result<Term> {
        dictionary::reader(&self.pages)
    }

    /// Calls `each` with every matching triple once, until it returns false. A scan that was
    /// stopped goes on from `after`, the last triple that it gave.
    pub fn scan(
        &self,
        pattern: &IdPattern,
        mut after: Option<IdTriple>,
        mut each: impl FnMut(IdTriple) -> bool,
    ) -> Result<()> {
        self.scan_rows(pattern, after.map(|[s, p, o]| [s, p, o, 0]), |[s, p, o, by]| {
            let hidden = !self.audience.sees(Origin(by).audience());
            hidden || after.replace([s, p, o]) == Some([s, p, o]) || each([s, p, o])
        })
    }

    /// Calls `each` with the index of a pattern, a 0 and a triple that matches it, until it returns
    /// false. Returns the index of the pattern in which it stopped, and the place. Given that
    /// place, a scan resumes its first pattern there.
    pub fn scan_patterns(
        &self,
        start: (&[Pattern], Option<Place>),
        each: impl FnMut(usize, usize, Triple) -> bool,
    ) -> Result<Option<(usize, Place)>> {
        self.scan_sources(
            start,
            |source| self.audience.sees(Origin(source).audience()).then_some(0),
            each,
        )
    }

    /// As [`Graph::scan_patterns`], once for each group that `group_of` finds among a triple's sources.
    pub(crate) fn scan_sources(
        &self,
        (patterns, mut from): (&[Pattern], Option<Place>),
        group_of: impl Fn(u32) -> Option<usize>,
        mut each: impl FnMut(usize, usize, Triple) -> bool,
    ) -> Result<Option<(usize, Place)>> {
        let mut decode = self.decoder();
        for (position, pattern) in patterns.iter().enumerate() {
            let (from, mut stop) = (from.take().map(|place| place.0), Ok(None));
            let Some(pattern) = self.encode(pattern)? else { continue };
            let mut last = from.and_then(|[s, p, o, by]| Some(([s, p, o], group_of(by)?)));
            self.scan_rows(&pattern, from, |row @ [s, p, o, by]| {
                if let Some(group) = group_of(by)
                    && last.replace(([s, p, o], group)) != Some(([s, p, o], group))
                {
                    let goes_on = decode([s, p, o]).map(|triple| each(position, group, triple));
                    stop = goes_on.map(|goes_on| (!goes_on).then_some((position, Place(row))));
                }
                matches!(stop, Ok(None))
            })?;
            if !matches!(stop, Ok(None)) {
                return stop;
            }
        }
        Ok(None)
    }

    /// Calls `each` with every matching triple and its source, from the row `from` on.
    pub(crate) fn scan_rows(
        &self,
        pattern: &IdPattern,
        from: Option<Row>,
        mut each: impl FnMut(Row) -> bool,
    ) -> Result<()> {
        let (turn, prefix) = range_of(pattern);
        let rotated =
            |row: Row, by: usize| [row[by % 3], row[(by + 1) % 3], row[(by + 2) % 3], row[3]];
        let (first, last) = rows::bounds(&prefix);
        let first = from.map_or(first, |row| rotated(row, turn));
        rows::scan(&self.indexes[turn], (first, last), |row| each(rotated(row, 3 - turn)))
    }

    /// About how many triples match, counting no further than about `enough`.
    pub fn estimate(&self, pattern: &IdPattern, enough: u64) -> Result<u64> {
        let (turn, prefix) = range_of(pattern);
        if self.audience == Audience::Me {
            return rows::count(&self.indexes[turn], &prefix, enough);
        }
        let mut count = 0;
        self.scan(pattern, None, |_| {
            count += 1;
            count < enough
        })?;
        Ok(count)
    }

    /// Converts a pattern's terms to numbers. `None` if it has a term that no triple has.
    pub fn encode(&self, pattern: &Pattern) -> Result<Option<IdPattern>> {
        let mut encoded = [None; 3];
        for (slot, term) in encoded.iter_mut().zip(pattern) {
            let Some(term) = term else { continue };
            let Some(id) = self.id(term)? else { return Ok(None) };
            *slot = Some(id);
        }
        Ok(Some(encoded))
    }

    /// Converts a triple's numbers to terms.
    pub fn decode(&self, [s, p, o]: IdTriple) -> Result<Triple> {
        Ok([self.term(s)?, self.term(p)?, self.term(o)?])
    }

    /// As [`Graph::decode`], and quicker for triples in the order of a scan.
    pub fn decoder(&self) -> impl FnMut(IdTriple) -> Result<Triple> {
        let [mut subjects, mut predicates, mut objects] = [(); 3].map(|()| self.term_reader());
        move |[s, p, o]| Ok([subjects(s)?, predicates(p)?, objects(o)?])
    }

    /// Up to `limit` triples that match.
    pub fn matching(&self, pattern: &Pattern, limit: usize) -> Result<Vec<Triple>> {
        let mut found = Vec::new();
        if let Some(pattern) = self.encode(pattern)? {
            self.scan(&pattern, None, |triple| {
                found.push(triple);
                found.len() < limit
            })?;
        }
        found.into_iter().map(self.decoder()).collect()
    }

    /// Whether each of `triples` is in the graph. Sorted input needs only one lookup per subject.
    pub(crate) fn among(&self, triples: &[IdTriple]) -> Result<Vec<bool>> {
        /// A subject may have millions of other triples, so after skipping this many we seek again.
        const LONGEST_GAP: usize = 256;
        let mut present = Vec::with_capacity(triples.len());
        for mut run in triples.chunk_by(|a, b| a[0] == b[0] && a < b) {
            while let Some(&[s, p, o]) = run.first() {
                let mut gap = 0;
                self.scan_rows(&[Some(s), None, None], Some([s, p, o, 0]), |[s, p, o, by]| {
                    let is_seen = self.audience.sees(Origin(by).audience());
                    gap += usize::from([s, p, o] < run[0]);
                    while let Some((wanted, rest)) = run.split_first()
                        && (*wanted < [s, p, o] || (*wanted == [s, p, o] && is_seen))
                    {
                        present.push(*wanted == [s, p, o]);
                        (run, gap) = (rest, 0);
                    }
                    gap < LONGEST_GAP && !run.is_empty()
                })?;
                if gap < LONGEST_GAP {
                    present.extend(std::mem::take(&mut run).iter().map(|_| false));
                }
            }
        }
        Ok(present)
    }
}

/// The rows that were imported into a collection, in subject order.
pub(crate) fn rows_of(
    transaction: &WriteTransaction,
    collection: CollectionId,
) -> Result<Vec<Row>> {
    let mut found = Vec::new();
    rows::scan(&transaction.open_table(TRIPLES[0])?, rows::bounds(&[]), |row| {
        found.extend(Some(row).filter(|row| Origin(row[3]).imported_into() == Some(collection)));
        true
    })?;
    Ok(found)
}

/// Rotates a row from the order of one index to the order of the next.
pub(crate) fn rotated([first, second, third, source]: Row) -> Row {
    [second, third, first, source]
}

/// Changes all three indexes, and forgets the terms that only removed rows used.
pub(crate) fn update(
    transaction: &WriteTransaction,
    mut removed: Vec<Row>,
    mut added: Vec<Row>,
) -> Result<()> {
    let [first, second, last] = TRIPLES;
    rows::sort(&mut removed);
    rows::sort(&mut added);
    // While one index is written, the rows are sorted for the next. They are copied on this thread:
    // an idle thread of the pool would keep the memory.
    for table in [first, second] {
        let mut next = [&removed, &added].map(|rows| rows.iter().copied().map(rotated).collect());
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| next.iter_mut().for_each(rows::sort));
            rows::update(&mut transaction.open_table(table)?, &removed, &added)
        })?;
        [removed, added] = next;
    }
    rows::update(&mut transaction.open_table(last)?, &removed, &added)?;
    forget_unused(transaction, removed.iter().flat_map(|row| &row[..3]).copied().collect())
}

/// Forgets each term in `ids` that no triple has and no entry quotes.
pub(crate) fn forget_unused(transaction: &WriteTransaction, mut ids: Vec<TermId>) -> Result<()> {
    ids.sort_unstable();
    ids.dedup();
    let [spo, pos, osp] = TRIPLES.map(|table| transaction.open_table(table));
    let (indexes, quoted) = ([spo?, pos?, osp?], transaction.open_table(QUOTED)?);
    let mut unused = Vec::new();
    'terms: for id in ids {
        for index in &indexes {
            if rows::count(index, &[id], 1)? > 0 {
                continue 'terms;
            }
        }
        let quoter = quoted.range((id, 0)..=(id, Serial::MAX))?.next().transpose()?;
        unused.extend(quoter.is_none().then_some(id));
    }
    dictionary::forget(transaction, &unused)
}
