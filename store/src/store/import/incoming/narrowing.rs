//! Audiences that colleagues chose for one work without knowing of each other, in different records.
//!
//! Had the two changes been made in turn, the later import would have been held back. So the first
//! home in which they meet narrows it, in a change of its own.

use foldhash::HashSet;
use redb::ReadableTable;

use crate::audience::Audience;
use crate::collection::CollectionId;
use crate::error::Result;
use crate::library::Library;
use crate::replica::record::{self, Slot};
use crate::replica::{Position, load_record};
use crate::store::import::audiences::narrow_later_duplicates;
use crate::tables::{LOG, Serial};

/// The entries and collections to which one side has given an audience that the other has not seen.
#[derive(Default)]
pub(super) struct Side {
    pub(super) entries: HashSet<Serial>,
    pub(super) collections: HashSet<CollectionId>,
}

impl Side {
    /// This home's side, towards a colleague at `theirs`.
    pub(super) fn unseen_at(library: &Library, own: &Position, theirs: &Position) -> Result<Self> {
        let (log, mut side) = (library.transaction.open_table(LOG)?, Self::default());
        let is_unseen = |record: &record::Record, slot: Slot| {
            record.values.iter().any(|it| it.value.slot() == slot && !theirs.has(it.dot))
        };
        for &replica in own.0.keys() {
            for row in log.range((replica, theirs.of(replica) + 1)..=(replica, u64::MAX))? {
                let record = load_record(&library.transaction, row?.1.value())?;
                side.entries.extend(record.serial.filter(|_| is_unseen(&record, Slot::Audience)));
            }
        }
        for collection in library.collections() {
            let record =
                load_record(&library.transaction, record::id_of_collection(&collection.name))?;
            side.collections.extend(is_unseen(&record, Slot::Whole).then_some(collection.id));
        }
        Ok(side)
    }

    /// Keeps from the federation what `other` has shared of the works and collections that this side
    /// has kept to the group.
    pub(super) fn narrow(&self, library: &mut Library, other: &Self) -> Result<()> {
        if other.entries.is_empty() {
            return Ok(());
        }
        library.write_links()?;
        let mut serials = Vec::from_iter(self.entries.iter().copied());
        serials.sort_unstable();
        for serial in serials {
            if library.entry(serial)?.is_some_and(|it| it.audience == Audience::Group) {
                narrow_later_duplicates(library, serial, |it| other.entries.contains(&it))?;
            }
        }
        let is_narrow = |it: &&crate::Collection| {
            it.audience == Audience::Group && self.collections.contains(&it.id)
        };
        for id in Vec::from_iter(library.collections().filter(is_narrow).map(|it| it.id)) {
            for serial in
                library.serials_of(id)?.into_iter().filter(|it| other.entries.contains(it))
            {
                let shared =
                    library.entry(serial)?.filter(|it| it.audience == Audience::Federation);
                shared.map_or(Ok(()), |it| library.set_audience(serial, &it, Audience::Group))?;
            }
        }
        Ok(())
    }
}
