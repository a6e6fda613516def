//! Reading the records that a colleague lacks.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included, Unbounded};

use bibmesh_ontology::numbered_fields;
use redb::ReadableTable;
use serde::{Deserialize, Serialize};

use super::record::{self, Content, Dot, Record, RecordId, Value};
use super::{Position, Replica};
use crate::entries::Entries;
use crate::error::{Result, StoreError};
use crate::files::Files;
use crate::history::Change;
use crate::snapshot::Snapshot;
use crate::tables::{LINES, LOG, RECORD_OF, RECORDS, SETTINGS, Serial, decode, encode, load};

/// A page ends with the record that takes it past this many bytes, before compression.
const PAGE_BYTES: usize = 4 << 20;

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
    pub(super) fn of(change: &Change, first: u64, has_private: bool) -> Self {
        let summary = if has_private { "a change that is partly private" } else { &change.summary };
        Self { first, time: change.time, by: change.by.clone(), summary: summary.into() }
    }
}

/// Where the next [`Page`] starts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bookmark(Dot);

/// Some of what a colleague lacks.
#[derive(Serialize, Deserialize)]
pub struct Page {
    pub(crate) position: Position,
    pub(crate) public: Position,
    pub(crate) lines: Vec<(Dot, Line)>,
    /// Compressed: each record's place in the log, its id and the record.
    #[serde(with = "serde_bytes")]
    records: Vec<u8>,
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

/// What colleagues share.
impl Snapshot {
    fn replica(&self) -> Result<Option<Replica>> {
        Replica::load(&self.transaction.open_table(SETTINGS)?)
    }

    /// How far it has each colleague's changes. `None` if it has never had any colleague.
    pub fn position(&self) -> Result<Option<Position>> {
        Ok(self.replica()?.map(|replica| replica.position))
    }

    /// As [`Self::position`], but of the changes to what the federation sees.
    pub fn public_position(&self) -> Result<Option<Position>> {
        Ok(self.replica()?.map(|replica| replica.public))
    }

    /// What a colleague last set with [`Import::set_fact`](crate::Import::set_fact).
    pub fn fact(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let record: Option<Record> =
            load(&self.transaction.open_table(RECORDS)?, record::id_of_fact(name))?;
        let last = record.and_then(|mut record| record.values.pop());
        Ok(last.and_then(|it| if let Value::Fact(bytes) = it.value { Some(bytes) } else { None }))
    }

    /// Sorts entries as every colleague does: by their first import anywhere, the private ones last.
    pub(crate) fn in_shared_order(&self, serials: Vec<Serial>) -> Result<Vec<Serial>> {
        let table = self.transaction.open_table(RECORD_OF)?;
        let key =
            |serial| Ok((table.get(serial)?.map_or((u64::MAX, [0; 3]), |it| it.value()), serial));
        let keys = serials.into_iter().map(key).collect::<Result<BTreeSet<_>>>()?;
        Ok(keys.into_iter().map(|(_, serial)| serial).collect())
    }

    /// The first or the next page for a colleague that has reached `theirs`.
    pub fn page_for(&self, theirs: &Position, after: Option<Bookmark>) -> Result<Page> {
        let Replica { position, public, .. } = self.replica()?.unwrap_or_default();
        let (log, records) =
            (self.transaction.open_table(LOG)?, self.transaction.open_table(RECORDS)?);
        let (entries, files) = (Entries::open(&self.transaction)?, Files::open(&self.transaction)?);
        let (collections, mut sent) = (self.collections()?, BTreeSet::new());
        let (mut bytes, mut last) = (Vec::new(), after.map(|Bookmark(dot)| dot));
        while bytes.len() < PAGE_BYTES
            && let Some(row) = log.range((last.map_or(Unbounded, Excluded), Unbounded))?.next()
        {
            let (dot, id) = row.map(|(dot, id)| (dot.value(), id.value()))?;
            last = Some(dot.max((dot.0, theirs.of(dot.0))));
            if theirs.has(dot) || !sent.insert(id) {
                continue;
            }
            let mut record: Record = load(&records, id)?.unwrap_or_default();
            let stored =
                record.serial.take().map(|serial| entries.get(serial)).transpose()?.flatten();
            let content = stored.and_then(|it| {
                let collection =
                    collections.iter().find(|own| own.id == it.collection)?.name.clone();
                Some(Content { collection, entry: it.filed, files: it.files })
            });
            record.set_content(content.as_ref());
            for written in record.values.iter_mut().filter(|it| !theirs.has(it.dot)) {
                if let Value::Extract(file, extract) = &mut written.value {
                    *extract = files.extract(*file)?.map(Box::new);
                }
            }
            bytes.extend(encode(&(dot, id, record))?);
        }

        let (table, mut lines) = (self.transaction.open_table(LINES)?, Vec::new());
        for (&replica, &number) in
            position.0.iter().filter(|(it, n)| after.is_none() && **n > theirs.of(**it))
        {
            for row in table
                .range((Excluded((replica, theirs.of(replica))), Included((replica, number))))?
            {
                let (dot, line) = row?;
                lines.push((dot.value(), decode(line.value())?));
            }
        }
        let next = last.filter(|_| bytes.len() >= PAGE_BYTES).map(Bookmark);
        Ok(Page { position, public, lines, records: lz4_flex::compress_prepend_size(&bytes), next })
    }
}
