//! The shared triples that changed, kept until the federation has been told.
//!
//! A page only says which triples to look at. Whether each is to be placed or withdrawn is decided
//! when the page is read, so reading a page twice, or late, does no harm.

use bibmesh_ontology::Triple;
use redb::{ReadTransaction, ReadableTable, WriteTransaction};
use serde::{Deserialize, Serialize};

use crate::dictionary;
use crate::error::Result;
use crate::graph::{Graph, IdTriple, Source};
use crate::rows::Row;
use crate::tables::{JOURNAL, TERMS, encode};

const PAGE_TRIPLES: usize = 8192;

/// A place in the journal: everything before it has been read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cursor(pub(crate) u64);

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
    /// Spelled out, because the dictionary forgets the terms.
    Removed(Vec<Triple>),
}

/// Notes the shared ones among the rows. `pages` counts all pages ever written.
pub(crate) fn record(
    transaction: &WriteTransaction,
    pages: &mut u64,
    removed: &[Row],
    added: &[Row],
) -> Result<()> {
    let (mut journal, terms) = (transaction.open_table(JOURNAL)?, transaction.open_table(TERMS)?);
    let mut write = |size: usize, page: Page| -> Result<()> {
        if size > 0 {
            journal.insert(*pages, encode(&(size, page))?.as_slice())?;
            *pages += 1;
        }
        Ok(())
    };
    let shared = |rows: &[Row]| -> Vec<IdTriple> {
        rows.iter().filter(|r| !Source(r[3]).is_private()).map(|r| [r[0], r[1], r[2]]).collect()
    };
    for triples in removed.chunks(PAGE_TRIPLES).map(shared) {
        let term = |id| dictionary::term_of(&terms, id);
        let spelled = triples.iter().map(|&[s, p, o]| Ok([term(s)?, term(p)?, term(o)?]));
        write(triples.len(), Page::Removed(spelled.collect::<Result<_>>()?))?;
    }
    for triples in added.chunks(PAGE_TRIPLES).map(shared) {
        write(triples.len(), Page::Added(triples))?;
    }
    Ok(())
}

/// Reads whole pages from `from` on, until about `enough` triples have been looked at.
pub(crate) fn read(transaction: &ReadTransaction, from: Cursor, enough: usize) -> Result<Changes> {
    let shared = Graph::open(transaction, false)?;
    let mut changes = Changes { next: from, ..Changes::default() };
    let mut seen = 0;
    for row in transaction.open_table(JOURNAL)?.range(from.0..)? {
        let (number, page) = row?;
        let (size, page): (usize, Page) = postcard::from_bytes(page.value())?;
        match page {
            Page::Added(triples) => {
                for triple in triples {
                    if shared.contains(triple)? {
                        changes.stated.push(shared.decode(triple)?);
                    }
                }
            }
            Page::Removed(triples) => {
                for triple in triples {
                    if shared.matching(&triple.clone().map(Some), 1)?.is_empty() {
                        changes.withdrawn.push(triple);
                    }
                }
            }
        }
        changes.next = Cursor(number.value() + 1);
        seen += size;
        if seen >= enough {
            break;
        }
    }
    Ok(changes)
}

/// How many triples the pages from `from` on name.
pub(crate) fn backlog(transaction: &ReadTransaction, from: Cursor) -> Result<u64> {
    let journal = transaction.open_table(JOURNAL)?;
    let size = |page: &[u8]| Ok(postcard::take_from_bytes::<u64>(page)?.0);
    journal.range(from.0..)?.map(|row| size(row?.1.value())).sum()
}
