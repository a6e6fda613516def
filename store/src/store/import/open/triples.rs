//! The triples that an import brings to one collection.

use bibmesh_ontology::{Description, Triple};

use crate::audience::{Audience, ByAudience};
use crate::collection::CollectionId;
use crate::dictionary::{self, TermId};
use crate::error::Result;
use crate::library::Library;
use crate::origin::Origin;
use crate::rows::{self, Row};
use crate::store::import::received::ImportCounts;
use crate::tables::{TERM_IDS, TRIPLES};

/// How many triples, or bytes of them, are buffered before their terms are numbered.
const BATCH: usize = 512;
const BATCH_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Incoming {
    waiting: Vec<Triple>,
    waiting_bytes: usize,
    rows: Vec<Row>,
    /// How many triples have been read, repeated ones included.
    read: usize,
}

fn audience(row: &Row) -> Audience {
    Origin(row[3]).audience()
}

fn find<'r>(rows: &'r [Row], wanted: &Row) -> Option<&'r Row> {
    rows.binary_search_by(|row| row[..3].cmp(&wanted[..3])).ok().map(|at| &rows[at])
}

impl Incoming {
    /// Returns whether it is time to [number](Self::number) them.
    pub(super) fn push(&mut self, triple: Triple) -> bool {
        self.waiting_bytes += triple.iter().map(|term| term.encoded().len()).sum::<usize>();
        self.waiting.push(triple);
        self.waiting.len() == BATCH || self.waiting_bytes > BATCH_BYTES
    }

    pub(super) fn number(
        &mut self,
        library: &mut Library,
        collection: CollectionId,
        audience: Audience,
    ) -> Result<()> {
        let source = Origin::collection(collection, audience);
        self.rows.extend(library.numbering.rows_of(&library.transaction, &self.waiting, source)?);
        (self.read, self.waiting_bytes) = (self.read + self.waiting.len(), 0);
        self.waiting.clear();
        Ok(())
    }

    /// A triple that came from several files has the widest of their audiences.
    fn sort(&mut self) {
        rows::sort(&mut self.rows);
        self.rows.dedup_by(|later, first| {
            later[..3] == first[..3] && {
                first[3] = Origin(first[3]).with(audience(first).max(audience(later))).0;
                true
            }
        });
    }

    /// How many of the collection's stored triples the import has not brought.
    pub(super) fn missing(
        &mut self,
        library: &mut Library,
        collection: CollectionId,
    ) -> Result<u64> {
        let held = &library.triples_of(collection)?.rows;
        if !held.is_empty() {
            self.sort();
        }
        Ok(held.iter().filter(|row| find(&self.rows, row).is_none()).count() as u64)
    }

    /// Adds these triples to the collection, and with `is_whole` removes all others. Stored triples
    /// keep their audience unless a person has asked for one. Returns the counts by audience.
    pub(super) fn write(
        mut self,
        library: &mut Library,
        (collection, is_whole, is_asked): (CollectionId, bool, bool),
        counts: &mut ImportCounts,
    ) -> Result<ByAudience> {
        self.sort();
        let mut held = std::mem::take(&mut library.triples_of(collection)?.rows);
        let known = self.rows.iter().filter(|row| find(&held, row).is_some()).count();
        if !is_asked {
            let limit =
                narrowest(library, self.rows.iter().filter(|row| find(&held, row).is_none()))?;
            for row in &mut self.rows {
                let kept = find(&held, row).map_or(audience(row).min(limit), audience);
                row[3] = Origin(row[3]).with(kept).0;
            }
        }
        counts.duplicates += (self.read - self.rows.len()) as u64;
        counts.unchanged += known as u64;
        counts.added += (self.rows.len() - known) as u64;
        let audiences = self.rows.iter().map(audience).collect();
        if is_whole {
            counts.removed += (held.len() - known) as u64;
        } else {
            held.retain(|row| find(&self.rows, row).is_none());
            self.rows.append(&mut held);
            rows::sort(&mut self.rows);
        }
        library.triples_of(collection)?.rows = self.rows;
        Ok(audiences)
    }
}

/// Finds the widest audience for which each new triple (or its title) is stored, and returns the
/// narrowest. RDF does not say which triples form one work, so new ones are held back together.
fn narrowest<'r>(library: &Library, new: impl Iterator<Item = &'r Row>) -> Result<Audience> {
    let mut narrowest = Audience::Federation;
    if !library.keeps_any_from(narrowest)? {
        return Ok(narrowest);
    }
    let (transaction, numbering) = (&library.transaction, &library.numbering);
    let (ids, mut titles) = (transaction.open_table(TERM_IDS)?, Vec::<TermId>::new());
    for predicate in Description::title_predicates() {
        titles.extend(dictionary::id_of(&ids, &predicate)?);
    }
    let (by_subject, by_predicate) =
        (transaction.open_table(TRIPLES[0])?, transaction.open_table(TRIPLES[1])?);
    for &[s, p, o, _] in new.filter(|row| !numbering.is_new(row[2])) {
        let mut widest = None;
        let mut note = |row: Row| {
            widest = widest.max(Some(audience(&row)));
            true
        };
        if titles.contains(&p) {
            titles
                .iter()
                .try_for_each(|p| rows::scan(&by_predicate, rows::bounds(&[*p, o]), &mut note))?;
        } else if !numbering.is_new(s) {
            rows::scan(&by_subject, rows::bounds(&[s, p, o]), note)?;
        }
        narrowest = narrowest.min(widest.unwrap_or(narrowest));
    }
    Ok(narrowest)
}
