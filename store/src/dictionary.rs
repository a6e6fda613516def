//! Gives every term a number, so that a triple is twelve bytes and joins compare integers.
//!
//! Terms are stored in pages of consecutive numbers. A number is never reused: a term that no
//! triple and no entry needs any more is blanked, and gets a new number if it returns.

use std::hash::BuildHasher;

use bibmesh_ontology::{Term, Triple};
use bibmesh_worker::weight;
use foldhash::HashMap;
use foldhash::fast::FixedState;
use redb::{AccessGuard, ReadableTable, Table, WriteTransaction};

use crate::error::{Result, StoreError};
use crate::origin::Origin;
use crate::rows::{self, Row};
use crate::tables::{TERM_IDS, TERMS, encode, load};

/// A term's number in one store. It is below 2³¹, which leaves the rest for a query's own terms.
pub type TermId = u32;

const PAGE_TERMS: u32 = 16;

/// A page is read whole, so one that exceeds this size is padded with blanks and closed early.
const PAGE_BYTES: usize = 64 << 10;

/// The terms that a transaction has seen are split over this many maps, by the first bits of their
/// digests. A single map would briefly need three times its size whenever it grows.
const PARTS: usize = 64;

/// The numbers of this many short terms are cached by their text, to avoid computing digests.
const RECENT: usize = 4096;
const LONGEST_RECENT: usize = 128;

fn blank() -> Term {
    Term::from_encoded("")
}

fn digest(term: &Term) -> [u32; 3] {
    rows::digest(&[term.encoded().as_bytes()])
}

pub(crate) fn id_of(
    ids: &impl ReadableTable<u128, &'static [u8]>,
    term: &Term,
) -> Result<Option<TermId>> {
    Ok(rows::values_for(ids, digest(term))?.pop())
}

pub(crate) fn bound(pages: &impl ReadableTable<u32, &'static [u8]>) -> Result<TermId> {
    Ok(pages.last()?.map_or(0, |(page, _)| (page.value() + 1) * PAGE_TERMS))
}

fn missing(id: TermId) -> StoreError {
    StoreError::Damaged(format!("term {id} is missing"))
}

fn term_in(page: &[u8], id: TermId) -> Result<Term> {
    let (_, mut rest) = postcard::take_from_bytes::<usize>(page)?;
    for _ in 0..id % PAGE_TERMS {
        rest = postcard::take_from_bytes::<&[u8]>(rest)?.1;
    }
    let encoded: &str = postcard::from_bytes(rest)?;
    bibmesh_worker::admit(encoded.len())?;
    Ok(Term::from_encoded(encoded))
}

pub(crate) fn term_of(pages: &impl ReadableTable<u32, &'static [u8]>, id: TermId) -> Result<Term> {
    term_in(pages.get(id / PAGE_TERMS)?.ok_or_else(|| missing(id))?.value(), id)
}

/// As [`term_of`], but faster when a term repeats the previous one or is on the same page.
pub(crate) fn reader(
    pages: &impl ReadableTable<u32, &'static [u8]>,
) -> impl FnMut(TermId) -> Result<Term> {
    let mut last = None::<(TermId, Term, AccessGuard<&[u8]>)>;
    move |id| {
        let page = match &last {
            Some((before, term, _)) if *before == id => return Ok(term.clone()),
            _ => match last.take() {
                Some((before, _, page)) if before / PAGE_TERMS == id / PAGE_TERMS => page,
                _ => pages.get(id / PAGE_TERMS)?.ok_or_else(|| missing(id))?,
            },
        };
        Ok(last.insert((id, term_in(page.value(), id)?, page)).1.clone())
    }
}

/// The terms that a transaction has met, and the page that it is filling.
pub(crate) struct Numbering {
    met: [HashMap<[u32; 3], TermId>; PARTS],
    /// A cache with one slot per hash value. A term stays until another one takes its slot.
    recent: Vec<Option<(Term, TermId)>>,
    first_new: TermId,
    next: TermId,
    page: Vec<Term>,
    is_page_written: bool,
}

impl Numbering {
    pub(crate) fn resume(transaction: &WriteTransaction, next: TermId) -> Result<Self> {
        let page = load(&transaction.open_table(TERMS)?, next / PAGE_TERMS)?.unwrap_or_default();
        let (met, recent) = (std::array::from_fn(|_| HashMap::default()), vec![None; RECENT]);
        Ok(Self { met, recent, first_new: next, next, page, is_page_written: true })
    }

    /// Whether a term got its number in this transaction.
    pub(crate) fn is_new(&self, id: TermId) -> bool {
        id >= self.first_new
    }

    /// The term with this number, even if it is on the page that is not written yet.
    pub(crate) fn term(&self, transaction: &WriteTransaction, id: TermId) -> Result<Term> {
        if id / PAGE_TERMS == self.next / PAGE_TERMS {
            return self.page.get((id % PAGE_TERMS) as usize).cloned().ok_or_else(|| missing(id));
        }
        term_of(&transaction.open_table(TERMS)?, id)
    }

    /// Writes the page that is being filled, so that the table has every term so far.
    pub(crate) fn write_page(&mut self, pages: &mut Table<u32, &[u8]>) -> Result<()> {
        if !std::mem::replace(&mut self.is_page_written, true) {
            pages.insert(self.next / PAGE_TERMS, encode(&self.page)?.as_slice())?;
        }
        Ok(())
    }

    /// The number of a term, which gets one if it is new.
    pub(crate) fn id_of(&mut self, transaction: &WriteTransaction, term: &Term) -> Result<TermId> {
        self.number(&transaction.open_table(TERM_IDS)?, &mut transaction.open_table(TERMS)?, term)
    }

    /// The rows of `triples`, in order. Terms that are new get a number.
    pub(crate) fn rows_of(
        &mut self,
        transaction: &WriteTransaction,
        triples: &[Triple],
        source: Origin,
    ) -> Result<Vec<Row>> {
        let (ids, mut pages) = (transaction.open_table(TERM_IDS)?, transaction.open_table(TERMS)?);
        let mut rows = Vec::with_capacity(triples.len());
        for run in triples.chunk_by(|a, b| a[0] == b[0]) {
            let s = self.number(&ids, &mut pages, &run[0][0])?;
            for [_, predicate, object] in run {
                let p = self.number(&ids, &mut pages, predicate)?;
                rows.push([s, p, self.number(&ids, &mut pages, object)?, source.0]);
            }
        }
        Ok(rows)
    }

    fn number(
        &mut self,
        ids: &impl ReadableTable<u128, &'static [u8]>,
        pages: &mut Table<u32, &[u8]>,
        term: &Term,
    ) -> Result<TermId> {
        if term.encoded().len() > LONGEST_RECENT {
            return self.number_by_digest(ids, pages, term);
        }
        let slot = FixedState::default().hash_one(term) as usize % RECENT;
        if let Some((_, id)) = self.recent[slot].as_ref().filter(|(known, _)| known == term) {
            return Ok(*id);
        }
        let id = self.number_by_digest(ids, pages, term)?;
        self.recent[slot] = Some((term.clone(), id));
        Ok(id)
    }

    fn number_by_digest(
        &mut self,
        ids: &impl ReadableTable<u128, &'static [u8]>,
        pages: &mut Table<u32, &[u8]>,
        term: &Term,
    ) -> Result<TermId> {
        let digest = digest(term);
        let part = (digest[0] >> (u32::BITS - PARTS.ilog2())) as usize;
        if let Some(id) = self.met[part].get(&digest) {
            return Ok(*id);
        }
        let stored = if self.first_new == 0 { None } else { rows::values_for(ids, digest)?.pop() };
        let id = stored.map_or_else(|| self.append(pages, term), Ok)?;
        self.met[part].insert(digest, id);
        Ok(id)
    }

    fn append(&mut self, pages: &mut Table<u32, &[u8]>, term: &Term) -> Result<TermId> {
        let id = self.next;
        if id >= 1 << 31 {
            return Err(StoreError::Full("terms"));
        }
        self.page.push(term.clone());
        self.is_page_written = false;
        if weight(&self.page) > PAGE_BYTES {
            self.page.resize(PAGE_TERMS as usize, blank());
        }
        self.next = id - id % PAGE_TERMS + self.page.len() as TermId;
        if self.next.is_multiple_of(PAGE_TERMS) {
            pages.insert(id / PAGE_TERMS, encode(&self.page)?.as_slice())?;
            self.page.clear();
        }
        Ok(id)
    }

    /// Writes the new terms and their index, and returns the next free number.
    pub(crate) fn finish(mut self, transaction: &WriteTransaction) -> Result<TermId> {
        self.write_page(&mut transaction.open_table(TERMS)?)?;
        let mut ids = transaction.open_table(TERM_IDS)?;
        for part in self.met {
            let new = part.into_iter().filter(|(_, id)| *id >= self.first_new);
            let mut new: Vec<Row> = new.map(|([a, b, c], id)| [a, b, c, id]).collect();
            rows::sort(&mut new);
            rows::update(&mut ids, &[], &new)?;
        }
        Ok(self.next)
    }
}

/// Blanks the terms with these numbers, which must be sorted.
pub(crate) fn forget(transaction: &WriteTransaction, unused: &[TermId]) -> Result<()> {
    let mut pages = transaction.open_table(TERMS)?;
    let mut gone = Vec::with_capacity(unused.len());
    // The last page stays, as it may still be filled and tells which numbers have been used.
    let last = pages.last()?.map_or(0, |(number, _)| number.value());
    for ids in unused.chunk_by(|a, b| a / PAGE_TERMS == b / PAGE_TERMS) {
        let number = ids[0] / PAGE_TERMS;
        let mut page: Vec<Term> = load(&pages, number)?.unwrap_or_default();
        for id in ids {
            if let Some(term) = page.get_mut((id % PAGE_TERMS) as usize) {
                let [a, b, c] = digest(&std::mem::replace(term, blank()));
                gone.push([a, b, c, *id]);
            }
        }
        match number < last && page.iter().all(|term| *term == blank()) {
            true => pages.remove(number)?,
            false => pages.insert(number, encode(&page)?.as_slice())?,
        };
    }
    rows::sort(&mut gone);
    rows::update(&mut transaction.open_table(TERM_IDS)?, &gone, &[])
}
