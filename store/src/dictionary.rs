//! Gives every term a number, so that a triple is twelve bytes and joins compare integers.
//!
//! Terms lie in pages of consecutive numbers. A number is never used again: a term that no triple
//! needs any more is blanked, and gets a new number if it returns.

use bibmesh_ontology::Term;
use foldhash::HashMap;
use redb::{ReadableTable, Table, WriteTransaction};

use crate::error::{Result, StoreError};
use crate::rows::{self, Row};
use crate::tables::{TERM_IDS, TERMS, encode, load};

/// A term's number in one store. It is below 2³¹, which leaves the rest for a query's own terms.
pub type TermId = u32;

const PAGE_TERMS: u32 = 16;

fn digest(term: &Term) -> [u32; 3] {
    rows::digest(&[term.encoded().as_bytes()])
}

pub(crate) fn id_of(
    ids: &impl ReadableTable<u128, &'static [u8]>,
    term: &Term,
) -> Result<Option<TermId>> {
    Ok(rows::filed_under(ids, digest(term))?.pop())
}

pub(crate) fn term_of(pages: &impl ReadableTable<u32, &'static [u8]>, id: TermId) -> Result<Term> {
    let missing = || StoreError::Damaged(format!("term {id} is missing"));
    let page = pages.get(id / PAGE_TERMS)?.ok_or_else(missing)?;
    let (_, mut rest) = postcard::take_from_bytes::<usize>(page.value())?;
    for _ in 0..id % PAGE_TERMS {
        rest = postcard::take_from_bytes::<&[u8]>(rest)?.1;
    }
    Ok(Term::from_encoded(postcard::from_bytes(rest)?))
}

/// The terms that a transaction has met, and the page that it is filling.
pub(crate) struct Numbering {
    met: HashMap<[u32; 3], TermId>,
    first_new: TermId,
    next: TermId,
    page: Vec<Term>,
}

impl Numbering {
    pub(crate) fn resume(transaction: &WriteTransaction, next: TermId) -> Result<Self> {
        let page = load(&transaction.open_table(TERMS)?, next / PAGE_TERMS)?.unwrap_or_default();
        Ok(Self { met: HashMap::default(), first_new: next, next, page })
    }

    /// The numbers of `terms`, in order; those that are new get one.
    pub(crate) fn number<'a>(
        &mut self,
        transaction: &WriteTransaction,
        terms: impl Iterator<Item = &'a Term>,
    ) -> Result<Vec<TermId>> {
        let (ids, mut pages) = (transaction.open_table(TERM_IDS)?, transaction.open_table(TERMS)?);
        let mut numbers = Vec::with_capacity(terms.size_hint().0);
        for term in terms {
            let digest = digest(term);
            if let Some(id) = self.met.get(&digest) {
                numbers.push(*id);
                continue;
            }
            let stored =
                if self.first_new == 0 { None } else { rows::filed_under(&ids, digest)?.pop() };
            let id = stored.map_or_else(|| self.append(&mut pages, term), Ok)?;
            self.met.insert(digest, id);
            numbers.push(id);
        }
        Ok(numbers)
    }

    fn append(&mut self, pages: &mut Table<u32, &[u8]>, term: &Term) -> Result<TermId> {
        let id = self.next;
        if id >= 1 << 31 {
            return Err(StoreError::Full("terms"));
        }
        self.next += 1;
        self.page.push(term.clone());
        if self.next.is_multiple_of(PAGE_TERMS) {
            pages.insert(id / PAGE_TERMS, encode(&self.page)?.as_slice())?;
            self.page.clear();
        }
        Ok(id)
    }

    /// Files the new terms, and returns the next free number.
    pub(crate) fn finish(self, transaction: &WriteTransaction) -> Result<TermId> {
        let page = encode(&self.page)?;
        transaction.open_table(TERMS)?.insert(self.next / PAGE_TERMS, page.as_slice())?;
        let new = self.met.into_iter().filter(|(_, id)| *id >= self.first_new);
        let mut new: Vec<Row> = new.map(|([a, b, c], id)| [a, b, c, id]).collect();
        rows::sort(&mut new);
        rows::update(&mut transaction.open_table(TERM_IDS)?, &[], &new)?;
        Ok(self.next)
    }
}

/// Blanks the terms with these numbers, which must be sorted.
pub(crate) fn forget(transaction: &WriteTransaction, unused: &[TermId]) -> Result<()> {
    let mut pages = transaction.open_table(TERMS)?;
    let blank = Term::from_encoded("");
    let mut gone = Vec::with_capacity(unused.len());
    for ids in unused.chunk_by(|a, b| a / PAGE_TERMS == b / PAGE_TERMS) {
        let number = ids[0] / PAGE_TERMS;
        let mut page: Vec<Term> = load(&pages, number)?.unwrap_or_default();
        for id in ids {
            if let Some(term) = page.get_mut((id % PAGE_TERMS) as usize) {
                let [a, b, c] = digest(&std::mem::replace(term, blank.clone()));
                gone.push([a, b, c, *id]);
            }
        }
        pages.insert(number, encode(&page)?.as_slice())?;
    }
    rows::sort(&mut gone);
    rows::update(&mut transaction.open_table(TERM_IDS)?, &gone, &[])
}
