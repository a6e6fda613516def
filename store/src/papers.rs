//! Papers as they are stored.
//!
//! An abstract is most of a paper, and the dictionary has it already, as the object of one of the
//! paper's triples. So a paper that has triples holds only that term's number.

use std::sync::Arc;

use bibmesh_ontology::vocabulary::ABSTRACT;
use bibmesh_ontology::{Term, Triple};
use redb::{ReadOnlyTable, ReadTransaction, ReadableTable, ReadableTableMetadata};

use crate::added::Added;
use crate::dictionary::{self, TermId};
use crate::error::Result;
use crate::rows::Row;
use crate::tables::{PAPERS, Serial, StoredPaper, TERMS, decode, encode};

/// The first byte of a value that holds the abstract's term number, then the rest of the paper.
const ABSTRACT_APART: u8 = 2;

/// The first byte of a whole paper. Formats 1 and 2 had no such tag, and start with a `bool`.
const WHOLE: u8 = 3;

/// The first byte of a value that holds the time of adding, and then one of the other kinds.
const DATED: u8 = 4;

/// The value under which a paper is stored. `rows` are its `triples` in numbers.
pub(crate) fn pack(mut stored: StoredPaper, triples: &[Triple], rows: &[Row]) -> Result<Vec<u8>> {
    let date = (DATED, stored.added.0.to_be_bytes());
    match triples.iter().position(|[_, predicate, _]| predicate.as_iri() == Some(ABSTRACT)) {
        Some(position) => {
            stored.paper.description.summary = None;
            encode(&(date, ABSTRACT_APART, rows[position][2], stored))
        }
        None => encode(&(date, WHOLE, stored)),
    }
}

fn split(value: &[u8]) -> Result<(Option<TermId>, StoredPaper)> {
    match value {
        &[DATED, a, b, c, d, ref rest @ ..] => {
            let added = Added(u32::from_be_bytes([a, b, c, d]));
            split(rest).map(|(id, stored)| (id, StoredPaper { added, ..stored }))
        }
        [ABSTRACT_APART, rest @ ..] => decode(rest).map(|(id, stored)| (Some(id), stored)),
        [WHOLE, whole @ ..] | whole => Ok((None, decode(whole)?)),
    }
}

fn unpack(value: &[u8], term_of: impl FnOnce(TermId) -> Result<Term>) -> Result<StoredPaper> {
    let (id, mut stored) = split(value)?;
    if let Some(id) = id {
        stored.paper.description.summary = term_of(id)?.lexical().map(String::from);
    }
    Ok(stored)
}

/// Loads the paper that is stored under the key `place`.
pub(crate) fn load(
    papers: &impl ReadableTable<Serial, &'static [u8]>,
    place: Serial,
    term_of: impl FnOnce(TermId) -> Result<Term>,
) -> Result<Option<StoredPaper>> {
    papers.get(place)?.map(|value| unpack(value.value(), term_of)).transpose()
}

/// As [`load`], but the abstract may be missing.
pub(crate) fn load_outline(
    papers: &impl ReadableTable<Serial, &'static [u8]>,
    place: Serial,
) -> Result<Option<StoredPaper>> {
    papers.get(place)?.map(|value| Ok(split(value.value())?.1)).transpose()
}

/// The papers as they were after one commit.
#[derive(Clone)]
pub(crate) struct Papers(Arc<[ReadOnlyTable<u32, &'static [u8]>; 2]>);

impl Papers {
    pub(crate) fn open(transaction: &ReadTransaction) -> Result<Self> {
        Ok(Self(Arc::new([transaction.open_table(PAPERS)?, transaction.open_table(TERMS)?])))
    }

    pub(crate) fn count(&self) -> Result<u64> {
        let [papers, _] = &*self.0;
        Ok(papers.len()?)
    }

    pub(crate) fn places(&self) -> Result<Vec<Serial>> {
        let [papers, _] = &*self.0;
        papers.iter()?.map(|row| Ok(row?.0.value())).collect()
    }

    pub(crate) fn get(&self, place: Serial) -> Result<Option<StoredPaper>> {
        let [papers, terms] = &*self.0;
        load(papers, place, |id| dictionary::term_of(terms, id))
    }

    /// As [`Papers::get`], but the abstract may be missing.
    pub(crate) fn outline(&self, place: Serial) -> Result<Option<StoredPaper>> {
        load_outline(&self.0[0], place)
    }

    /// Every paper with its key, in key order.
    pub(crate) fn all(
        &self,
    ) -> Result<impl Iterator<Item = Result<(Serial, StoredPaper)>> + use<>> {
        let tables = self.0.clone();
        Ok(tables[0].range_owned(..)?.map(move |row| {
            let (place, value) = row?;
            Ok((place.value(), unpack(value.value(), |id| dictionary::term_of(&tables[1], id))?))
        }))
    }
}
