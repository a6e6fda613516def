//! One library in the homes of several colleagues, each of which may change it at any time.
//!
//! What colleagues share is cut into [records](record): one for each entry with all that is decided
//! about it, one for each collection, and a few others. Each home is a *replica*, and numbers its own
//! writes. Its [`Position`] says how far it has all of every replica's. The log finds the records that
//! a colleague lacks from that colleague's position, and merging records gives the same result in any
//! order, so changes can travel by way of anybody.
//!
//! A change is made to the library as it is for a lone home. [`outgoing`](crate::library::outgoing) then writes the difference
//! into the records. Nothing private gets there.

pub(crate) mod page;
pub(crate) mod record;

use std::collections::BTreeMap;

use redb::{ReadableTable, WriteTransaction};
use serde::{Deserialize, Serialize};

pub(crate) use self::page::Line;
pub use self::page::{Bookmark, Page};
use self::record::{Dot, Record, RecordId};
use crate::error::Result;
use crate::tables::{LINES, LOG, RECORD_OF, RECORDS, REPLICA, SETTINGS, encode, load};

pub(crate) type ReplicaId = u64;

/// A count for each replica: a version vector.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position(pub BTreeMap<ReplicaId, u64>);

impl Position {
    pub(crate) fn of(&self, replica: ReplicaId) -> u64 {
        self.0.get(&replica).copied().unwrap_or(0)
    }

    pub(crate) fn has(&self, (replica, number): Dot) -> bool {
        number <= self.of(replica)
    }

    /// Whether it has all that `other` has.
    pub fn covers(&self, other: &Self) -> bool {
        other.0.iter().all(|(replica, number)| self.has((*replica, *number)))
    }

    /// Makes it cover `other` too.
    pub fn join(&mut self, other: &Self) {
        for (&replica, &number) in &other.0 {
            self.0.insert(replica, number.max(self.of(replica)));
        }
    }

    fn advance(&mut self, replica: ReplicaId) -> Dot {
        let number = self.0.entry(replica).or_default();
        *number += 1;
        (replica, *number)
    }
}

/// What a library knows about itself once it has colleagues.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Replica {
    /// It changes when the library is put back from a copy, whose numbers may have been used since.
    pub(crate) id: ReplicaId,
    pub(crate) position: Position,
    /// Counts only the commits that changed what the federation sees. The federation is told this
    /// one, which says nothing of tags, notes and papers for the group.
    pub(crate) public: Position,
    /// Later than every time in the records, whatever the colleagues' clocks say.
    pub(crate) clock: u64,
}

impl Replica {
    pub(crate) fn load(
        settings: &impl ReadableTable<&'static str, &'static [u8]>,
    ) -> Result<Option<Self>> {
        load(settings, REPLICA)
    }

    pub(crate) fn save(&self, transaction: &WriteTransaction) -> Result<()> {
        Ok(transaction.open_table(SETTINGS)?.insert(REPLICA, encode(self)?.as_slice()).map(drop)?)
    }

    pub(crate) fn next_dot(&mut self) -> Dot {
        self.position.advance(self.id)
    }

    pub(crate) fn note_public_change(&mut self) {
        self.public.advance(self.id);
    }

    /// A time that is later than all others here, in microseconds since 1970.
    pub(crate) fn tick(&mut self) -> u64 {
        self.clock = self.clock.saturating_add(1);
        self.clock
    }
}

pub(crate) fn load_record(transaction: &WriteTransaction, id: RecordId) -> Result<Record> {
    Ok(load(&transaction.open_table(RECORDS)?, id)?.unwrap_or_default())
}

/// Stores a record that had `seen` these writes before, and moves it up in the log.
pub(crate) fn save_record(
    transaction: &WriteTransaction,
    id: RecordId,
    record: &Record,
    seen: &Position,
) -> Result<()> {
    let mut log = transaction.open_table(LOG)?;
    for (&replica, &number) in record.seen.0.iter().filter(|(it, n)| seen.of(**it) != **n) {
        log.remove((replica, seen.of(replica)))?;
        log.insert((replica, number), id)?;
    }
    Ok(transaction.open_table(RECORDS)?.insert(id, encode(record)?.as_slice()).map(drop)?)
}

/// Drops all records, and leaves the library as it is.
pub(crate) fn forget(transaction: &WriteTransaction) -> Result<()> {
    transaction.open_table(SETTINGS)?.remove(REPLICA)?;
    transaction.open_table(RECORDS)?.retain(|_, _| false)?;
    transaction.open_table(RECORD_OF)?.retain(|_, _| false)?;
    transaction.open_table(LINES)?.retain(|_, _| false)?;
    Ok(transaction.open_table(LOG)?.retain(|_, _| false)?)
}
