//! The collection that an import is writing, and how it knows its entries again.

use bibmesh_ontology::{Entry, PaperId, Triple};
use foldhash::HashSet;
use redb::{ReadableTable, WriteTransaction};

use crate::collection::Collection;
use crate::dictionary::Numbering;
use crate::error::Result;
use crate::graph::Source;
use crate::rows::Row;
use crate::tables::{self, ENTRIES, KEYS, Serial, StoredEntry, load};

pub(super) struct Open {
    pub(super) collection: Collection,
    pub(super) partial: bool,
    pub(super) seen: HashSet<Serial>,
    pub(super) spared: Vec<Serial>,
    pub(super) waiting: Vec<Triple>,
    pub(super) triples: Vec<Row>,
}

impl Open {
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
        entry: &Entry,
    ) -> Result<Option<Serial>> {
        let mut holders = self.holders_of(transaction, &entry.key)?;
        holders.retain(|serial| self.partial || !self.seen.contains(serial));
        if holders.len() > 1 {
            let (entries, id) =
                (transaction.open_table(ENTRIES)?, entry.description().map(PaperId::of));
            for &serial in &holders {
                let stored: Option<StoredEntry> = load(&entries, serial)?;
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

    pub(super) fn number_waiting(
        &mut self,
        transaction: &WriteTransaction,
        numbering: &mut Numbering,
    ) -> Result<()> {
        let source = Source::collection(self.collection.id, self.collection.private);
        let ids = numbering.number(transaction, self.waiting.iter().flatten())?;
        self.triples.extend(ids.as_chunks().0.iter().map(|&[s, p, o]| [s, p, o, source.0]));
        self.waiting.clear();
        Ok(())
    }
}
