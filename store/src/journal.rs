//! The shared triples that changed, kept until the federation has been told.
//!
//! A page only says which triples to look at. Whether each is to be placed or withdrawn is decided
//! when the page is read, so reading a page twice, or late, does no harm.

use bibmesh_ontology::{Term, Triple};
use bibmesh_worker::weight;
use foldhash::HashMap;
use redb::{ReadTransaction, ReadableTable, WriteTransaction};
use serde::{Deserialize, Serialize};

use crate::audience::Audience;
use crate::dictionary::{self, TermId};
use crate::error::Result;
use crate::graph::{Graph, IdTriple};
use crate::origin::Origin;
use crate::rows::Row;
use crate::tables::{JOURNAL, TERMS, decode, encode};

const PAGE_TRIPLES: usize = 8192;
const PAGE_BYTES: usize = 4 << 20;

/// One read of the journal (a "stretch") ends once its triples take this many bytes.
const STRETCH_BYTES: usize = 96 << 20;

/// A place in the journal: everything before it has been read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "Packed", into = "Packed")]
pub struct Cursor {
    pub(crate) page: u64,
    /// How many triples of that page have been read.
    offset: u16,
}

impl Cursor {
    pub(crate) fn before(page: u64) -> Self {
        Self { page, offset: 0 }
    }
}

/// A stored [`Cursor`]. Format 1 stored only the page, so the offset is in the top bits.
#[derive(Serialize, Deserialize)]
struct Packed(u64);

const PAGE_BITS: u32 = 48;

impl From<Packed> for Cursor {
    fn from(Packed(bits): Packed) -> Self {
        Self { page: bits % (1 << PAGE_BITS), offset: (bits >> PAGE_BITS) as u16 }
    }
}

impl From<Cursor> for Packed {
    fn from(Cursor { page, offset }: Cursor) -> Self {
        Self(u64::from(offset) << PAGE_BITS | page)
    }
}

/// What a stretch of the journal means for the federation.
#[derive(Debug, Default)]
pub struct Changes {
    /// Triples that this peer now shares.
    pub stated: Vec<Triple>,
    /// Triples that it no longer shares.
    pub withdrawn: Vec<Triple>,
    /// Where the next stretch begins.
    pub next: Cursor,
}

#[derive(Serialize, Deserialize)]
enum Page {
    Added(Vec<IdTriple>),
    /// Stored as full terms, because the dictionary may forget the terms of removed triples.
    Removed(Vec<Triple>),
}

impl Page {
    fn len(&self) -> usize {
        match self {
            Self::Added(triples) => triples.len(),
            Self::Removed(triples) => triples.len(),
        }
    }
}

/// Appends the shared rows to the journal. `pages` counts all pages ever written.
pub(crate) fn record(
    transaction: &WriteTransaction,
    pages: &mut u64,
    removed: &[Row],
    added: &[Row],
) -> Result<()> {
    let (mut journal, terms) = (transaction.open_table(JOURNAL)?, transaction.open_table(TERMS)?);
    let mut write = |page: Page| -> Result<()> {
        if page.len() > 0 {
            journal.insert(*pages, encode(&(page.len(), page))?.as_slice())?;
            *pages += 1;
        }
        Ok(())
    };
    let shared = |rows: &[Row]| -> Vec<IdTriple> {
        rows.iter().filter(|r| !Origin(r[3]).is_private()).map(|r| [r[0], r[1], r[2]]).collect()
    };
    for triples in removed.chunks(PAGE_TRIPLES).map(shared) {
        let (mut page, mut bytes) = (Vec::new(), 0);
        for triple in triples {
            let [s, p, o] = triple.map(|id| dictionary::term_of(&terms, id));
            bytes += weight(page.push_mut([s?, p?, o?]));
            if bytes > PAGE_BYTES {
                write(Page::Removed(std::mem::take(&mut page)))?;
                bytes = 0;
            }
        }
        write(Page::Removed(page))?;
    }
    for triples in added.chunks(PAGE_TRIPLES).map(shared) {
        write(Page::Added(triples))?;
    }
    Ok(())
}

/// Reads from `from` on, until `enough` triples have been looked at or they fill a stretch.
pub(crate) fn read(transaction: &ReadTransaction, from: Cursor, enough: usize) -> Result<Changes> {
    let shared = Graph::open(transaction, Audience::Federation)?;
    let mut spelled = HashMap::<TermId, Term>::default();
    let mut spell = |id| match spelled.get(&id) {
        Some(term) => Ok(term.clone()),
        None => shared.term(id).inspect(|term| _ = spelled.insert(id, term.clone())),
    };
    let mut changes = Changes { next: from, ..Changes::default() };
    let (mut seen, mut bytes) = (0, 0);
    for row in transaction.open_table(JOURNAL)?.range(from.page..)? {
        let (number, page) = row?;
        let (_, page): (usize, Page) = decode(page.value())?;
        let start = if number.value() == from.page { from.offset.into() } else { 0 };
        let present = if let Page::Added(all) = &page { shared.among(all)? } else { Vec::new() };
        for offset in start..page.len() {
            if seen >= enough.max(1) || bytes > STRETCH_BYTES {
                changes.next = Cursor { page: number.value(), offset: offset as u16 };
                return Ok(changes);
            }
            seen += 1;
            match &page {
                Page::Added(all) if present[offset] => {
                    let [s, p, o] = all[offset].map(&mut spell);
                    bytes += weight(changes.stated.push_mut([s?, p?, o?]));
                }
                Page::Removed(all)
                    if shared.matching(&all[offset].clone().map(Some), 1)?.is_empty() =>
                {
                    bytes += weight(changes.withdrawn.push_mut(all[offset].clone()));
                }
                Page::Added(_) | Page::Removed(_) => {}
            }
        }
        changes.next = Cursor::before(number.value() + 1);
    }
    Ok(changes)
}

pub(crate) fn first_page(transaction: &ReadTransaction) -> Result<Option<u64>> {
    Ok(transaction.open_table(JOURNAL)?.first()?.map(|(number, _)| number.value()))
}

/// How many triples there are from `from` on.
pub(crate) fn backlog(transaction: &ReadTransaction, from: Cursor) -> Result<u64> {
    let journal = transaction.open_table(JOURNAL)?;
    let size = |page: &[u8]| Ok(postcard::take_from_bytes::<u64>(page)?.0);
    let sizes = journal.range(from.page..)?.map(|row| size(row?.1.value()));
    Ok(sizes.sum::<Result<u64>>()?.saturating_sub(from.offset.into()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Destination, Store};

    #[test]
    fn a_cursor_of_format_1_is_the_start_of_its_page() {
        assert_eq!(decode::<Cursor>(&encode(&300u64).unwrap()).unwrap(), Cursor::before(300));
    }

    #[test]
    fn stretches_of_any_length_give_each_change_once() {
        let store = Store::in_memory().unwrap();
        let long = |n: i64| Term::string(&format!("{n:-<60000}").repeat(2));
        let triple = |n: i64| [Term::iri(&format!("urn:{}", n / 7)), Term::iri("urn:p"), long(n)];
        for numbers in [0..60, 45..70] {
            let mut import = store.import().unwrap();
            import.begin(&Destination::named("all")).unwrap();
            numbers.for_each(|n| import.triple(triple(n)).unwrap());
            import.commit().unwrap();
        }
        let snapshot = store.snapshot();
        for enough in [1, 13, 1000] {
            let mut all = Changes::default();
            while all.next != Cursor::before(snapshot.counters.pages) {
                let stored = decode(&encode(&all.next).unwrap()).unwrap();
                let Changes { stated, withdrawn, next } = snapshot.changes(stored, enough).unwrap();
                assert!(all.next < next && stated.len() + withdrawn.len() <= enough);
                all.stated.extend(stated);
                all.withdrawn.extend(withdrawn);
                all.next = next;
            }
            assert!(all.stated.into_iter().eq((45..70).map(triple)));
            assert!(all.withdrawn.into_iter().eq((0..45).map(triple)));
        }
    }
}
