//! The collection that an import is writing, and how it knows its entries again.

use bibmesh_ontology::{Entry, PaperId, Triple};
use foldhash::HashSet;
use redb::{ReadableTable, WriteTransaction};

use crate::collection::Collection;
use crate::dictionary::Numbering;
use crate::entries::ChangingEntries;
use crate::error::Result;
use crate::rows::Row;
use crate::source::Source;
use crate::tables::{self, KEYS, Serial};

/// So many triples, or bytes of them, wait before their terms are numbered.
const BATCH: usize = 512;
const BATCH_BYTES: usize = 4 << 20;

pub(super) struct Open {
    pub(super) collection: Collection,
    pub(super) partial: bool,
    pub(super) seen: HashSet<Serial>,
    pub(super) spared: Vec<Serial>,
    waiting: Vec<Triple>,
    waiting_bytes: usize,
    pub(super) triples: Vec<Row>,
}

impl Open {
    pub(super) fn new(collection: Collection, partial: bool) -> Self {
        let (seen, spared, waiting, waiting_bytes, triples) = Default::default();
        Self { collection, partial, seen, spared, waiting, waiting_bytes, triples }
    }

    /// The entries with this key.
    pub(super) fn holders_of(
        &self,
        transaction: &WriteTransaction,
        key: &str,
    ) -> Result<Vec<Serial>> {
        tables::holders_of(&transaction.open_table(KEYS)?, self.collection.id, key)
    }

    /// The entry that `entry` replaces. Of several with its key, that is one for the same paper.
    pub(super) fn earlier_version(
        &self,
        transaction: &WriteTransaction,
        numbering: &mut Numbering,
        entry: &Entry,
    ) -> Result<Option<Serial>> {
        let mut holders = self.holders_of(transaction, &entry.key)?;
        holders.retain(|serial| self.partial || !self.seen.contains(serial));
        if holders.len() > 1 {
            let (entries, id) = (
                ChangingEntries::within(transaction, numbering)?,
                entry.description().map(PaperId::of),
            );
            for &serial in &holders {
                let stored = entries.get(serial)?;
                if stored.is_some_and(|stored| stored.entry.description().map(PaperId::of) == id) {
                    return Ok(Some(serial));
                }
            }
        }
        Ok(holders.first().copied())
    }

    /// Files a new entry under its key.
    pub(super) fn give_slot(
        &mut self,
        transaction: &WriteTransaction,
        key: &str,
        serial: Serial,
    ) -> Result<()> {
        let (id, mut keys) = (self.collection.id, transaction.open_table(KEYS)?);
        let is_taken = keys.get((id, key))?.is_some();
        match is_taken {
            true => keys.insert((id, format!("{key}\0{serial:010}").as_str()), serial)?,
            false => keys.insert((id, key), serial)?,
        };
        self.collection.entries += 1;
        Ok(())
    }

    pub(super) fn add_triple(
        &mut self,
        triple: Triple,
        transaction: &WriteTransaction,
        numbering: &mut Numbering,
    ) -> Result<()> {
        self.waiting_bytes += triple.iter().map(|term| term.encoded().len()).sum::<usize>();
        self.waiting.push(triple);
        if self.waiting.len() == BATCH || self.waiting_bytes > BATCH_BYTES {
            self.number_waiting(transaction, numbering)?;
        }
        Ok(())
    }

    pub(super) fn number_waiting(
        &mut self,
        transaction: &WriteTransaction,
        numbering: &mut Numbering,
    ) -> Result<()> {
        let source = Source::collection(self.collection.id, self.collection.private);
        self.triples.extend(numbering.rows_of(transaction, &self.waiting, source)?);
        self.waiting.clear();
        self.waiting_bytes = 0;
        Ok(())
    }
}
