//! The records that a colleague lacks, as they travel.

use bibmesh_ontology::numbered_fields;
use serde::{Deserialize, Serialize};

use super::Position;
use super::record::{Dot, Record, RecordId};
use crate::error::{Result, StoreError};
use crate::history::Change;

/// A page ends with the record that takes it past this many bytes, before compression.
pub(crate) const PAGE_BYTES: usize = 4 << 20;

/// A change, as colleagues see it in their history.
#[derive(Clone, Default)]
pub(crate) struct Line {
    /// The number of its first write.
    pub(crate) first: u64,
    pub(crate) time: u64,
    pub(crate) by: String,
    pub(crate) summary: String,
}

numbered_fields!(Line { ; 0 first, 1 time, 2 by, 3 summary });

impl Line {
    /// The summary of a change that `has_private` parts may name those.
    pub(crate) fn of(change: &Change, first: u64, has_private: bool) -> Self {
        let summary = if has_private { "a change that is partly private" } else { &change.summary };
        Self { first, time: change.time, by: change.by.clone(), summary: summary.into() }
    }
}

/// Where the next [`Page`] starts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bookmark(pub(crate) Dot);

/// Some of what a colleague lacks.
#[derive(Serialize, Deserialize)]
pub struct Page {
    pub(crate) position: Position,
    pub(crate) public: Position,
    pub(crate) lines: Vec<(Dot, Line)>,
    /// Compressed: each record's place in the log, its id and the record.
    #[serde(with = "serde_bytes")]
    pub(crate) records: Vec<u8>,
    /// Where the next page starts, if there is one.
    pub next: Option<Bookmark>,
}

impl Page {
    /// Its size in memory.
    pub fn bytes(&self) -> usize {
        self.records.len()
    }

    /// The positions that are reached with this page and all that follow it.
    pub fn reach(&self) -> (Position, Position) {
        (self.position.clone(), self.public.clone())
    }

    pub(crate) fn records(&self) -> Result<Vec<(Dot, RecordId, Record)>> {
        let garbled = |_| StoreError::Refused("a colleague's changes cannot be read".into());
        let (length, block) = lz4_flex::block::uncompressed_size(&self.records).map_err(garbled)?;
        bibmesh_worker::admit(length)?;
        let (bytes, mut records) =
            (lz4_flex::decompress(block, length).map_err(garbled)?, Vec::new());
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let (record, after) = postcard::take_from_bytes(rest)
                .map_err(|_| StoreError::Refused("a colleague's changes cannot be read".into()))?;
            records.push(record);
            rest = after;
        }
        Ok(records)
    }
}
