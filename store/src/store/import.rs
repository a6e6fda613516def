//! One change to the knowledge base, from the first record to the commit.

mod commit;
mod curation;
mod filing;
mod open;

use std::collections::BTreeMap;

use bibmesh_ontology::{Entry, FileId, PaperId, Role, Triple};
use foldhash::HashSet;
use parking_lot::MutexGuard;
use redb::{ReadableTable, WriteTransaction};

pub use self::commit::{Outcome, Tally};
use self::filing::Filing;
use self::open::Open;
use super::Store;
use crate::collection::{self, Collection, Destination};
use crate::delta::{Delta, cancel_out};
use crate::dictionary::{Numbering, TermId};
use crate::entries::{self, ChangingEntries, StoredEntry};
use crate::error::{Result, StoreError};
use crate::files::{self, Attachment, Extract};
use crate::graph;
use crate::rows::{self, Row};
use crate::source::Source;
use crate::tables::{
    self, COLLECTIONS, CORRECTIONS, COUNTERS, Counters, EXTRACTS, KEYS, SETTINGS, Serial, encode,
    load,
};
use crate::topics::Topics;

#[derive(Clone, Copy)]
enum EntryChange {
    Added,
    Updated,
    Unchanged,
}

/// A transaction. Nothing of it is seen before [`Import::commit`], and dropping it undoes it.
pub struct Import<'s> {
    store: &'s Store,
    transaction: WriteTransaction,
    topics: Topics,
    counters: Counters,
    numbering: Numbering,
    open: Option<Open>,
    filing: Filing,
    triples: Delta,
    /// Entries whose papers must be derived again.
    touched: Vec<Serial>,
    /// Entries whose files have changed.
    reattached: HashSet<Serial>,
    /// Terms that entries have ceased to quote.
    unquoted: Vec<TermId>,
    changes: Vec<(Serial, EntryChange)>,
    tally: Tally,
    removed: BTreeMap<String, u64>,
    /// The entries that decisions are about.
    decided: Vec<Serial>,
    _exclusive: MutexGuard<'s, ()>,
}

impl<'s> Import<'s> {
    pub(crate) fn new(store: &'s Store) -> Result<Self> {
        let exclusive = store.lock()?;
        let transaction = store.database.begin_write()?;
        let counters: Counters =
            load(&transaction.open_table(SETTINGS)?, COUNTERS)?.unwrap_or_default();
        Ok(Self {
            store,
            numbering: Numbering::resume(&transaction, counters.terms)?,
            filing: Filing::open(&transaction)?,
            transaction,
            topics: store.snapshot().topics.clone(),
            counters,
            open: None,
            triples: Delta::default(),
            touched: Vec::new(),
            reattached: HashSet::default(),
            unquoted: Vec::new(),
            changes: Vec::new(),
            tally: Tally::default(),
            removed: BTreeMap::new(),
            decided: Vec::new(),
            _exclusive: exclusive,
        })
    }

    /// Directs the records that follow into a collection. Each is begun at most once.
    pub fn begin(&mut self, destination: &Destination) -> Result<()> {
        self.close()?;
        let Destination { name, must_exist, private, origin, partial } = destination.clone();
        let known: Option<Collection> = load(&self.transaction.open_table(COLLECTIONS)?, &name)?;
        if must_exist && known.is_none() {
            return Err(StoreError::Removed(name));
        }
        let mut collection = known.unwrap_or_else(|| {
            self.counters.collections += 1;
            let (id, origin) = (self.counters.collections, String::new());
            Collection { id, name, private: private == Some(true), origin, entries: 0, triples: 0 }
        });
        collection.origin = origin;
        if private.is_some_and(|private| private != collection.private) {
            self.flip_privacy(&mut collection)?;
        }
        self.open = Some(Open::new(collection, partial));
        Ok(())
    }

    /// Adds an entry, or replaces the one with its key.
    pub fn entry(&mut self, entry: Entry) -> Result<()> {
        self.entry_with(entry, Vec::new())
    }

    /// As [`Import::entry`], with files that are in [`Store::files`]. A private entry shares none.
    pub fn entry_with(&mut self, mut entry: Entry, mut attachments: Vec<Attachment>) -> Result<()> {
        let open = self.open.as_mut().ok_or(StoreError::NoDestination)?;
        let Collection { id: collection, private, .. } = open.collection;
        attachments.iter_mut().for_each(|attachment| attachment.is_shared &= !private);
        if let Role::Paper(description) = &mut entry.role {
            let shared = attachments.iter().filter(|attachment| attachment.is_shared);
            description.files = shared.map(|it| it.file).collect();
        }
        let earlier = open.earlier_version(&self.transaction, &mut self.numbering, &entry)?;
        let serial = match earlier {
            Some(serial) => serial,
            None => {
                let serial = self.counters.entries;
                self.counters.entries = serial.checked_add(1).ok_or(StoreError::Full("entries"))?;
                open.give_slot(&self.transaction, &entry.key, serial)?;
                serial
            }
        };
        open.seen.insert(serial);

        let stored = StoredEntry { collection, private, entry };
        let old = earlier.map(|serial| self.stored(serial)).transpose()?.flatten();
        let mut change = self.put(serial, old.as_ref(), &stored)?;
        if !matches!(change, EntryChange::Added) || !attachments.is_empty() {
            let has_other_files = self.attach(serial, &attachments)?;
            if has_other_files && matches!(change, EntryChange::Unchanged) {
                change = EntryChange::Updated;
            }
        }
        match stored.entry.role {
            Role::Paper(_) => self.changes.push((serial, change)),
            Role::Container => self.tally.containers += 1,
            Role::Preamble => {}
        }
        Ok(())
    }

    /// Keeps what was read from a file, for as long as an entry has that file.
    pub fn extract(&mut self, file: FileId, extract: &Extract) -> Result<()> {
        self.transaction.open_table(EXTRACTS)?.insert(file.sha256, encode(extract)?.as_slice())?;
        Ok(())
    }

    /// Returns whether the entry had other files.
    fn attach(&mut self, serial: Serial, attachments: &[Attachment]) -> Result<bool> {
        let is_change = files::attach(&self.transaction, serial, attachments)?;
        if is_change {
            self.reattached.insert(serial);
            self.touched.push(serial);
        }
        Ok(is_change)
    }

    /// Adds a triple as it is.
    pub fn triple(&mut self, triple: Triple) -> Result<()> {
        let open = self.open.as_mut().ok_or(StoreError::NoDestination)?;
        open.add_triple(triple, &self.transaction, &mut self.numbering)
    }

    /// Keeps what has this key, because a record that should replace it is broken.
    pub fn spare(&mut self, key: &str) -> Result<()> {
        let open = self.open.as_mut().ok_or(StoreError::NoDestination)?;
        open.spared.extend(open.holders_of(&self.transaction, key)?);
        Ok(())
    }

    /// Keeps whatever the records so far have not mentioned, as [`Destination::partial`] does.
    pub fn spare_all(&mut self) {
        self.open.iter_mut().for_each(|open| open.partial = true);
    }

    /// Removes the entry with this key from the collection, if it is there.
    pub fn delete(&mut self, key: &str) -> Result<()> {
        let open = self.open.as_mut().ok_or(StoreError::NoDestination)?;
        let slot = (open.collection.id, key);
        let serial = self.transaction.open_table(KEYS)?.remove(slot)?.map(|serial| serial.value());
        if let Some(serial) = serial {
            open.collection.entries -= 1;
            self.changes.retain(|(put, _)| *put != serial);
            self.take(serial)?;
        }
        Ok(())
    }

    /// Removes a collection and all that only it states.
    pub fn remove_collection(&mut self, name: &str) -> Result<()> {
        let collections = tables::load_all(&self.transaction.open_table(COLLECTIONS)?)?;
        let name = &collection::find(&collections, name)?.name;
        self.begin(&Destination::named(name))?;
        self.close()?;
        self.transaction.open_table(COLLECTIONS)?.remove(name.as_str())?;
        Ok(())
    }

    /// Files the entries of an older knowledge base under their blocking keys, and merges and
    /// splits them as the matcher now does.
    pub(crate) fn file_all(&mut self) -> Result<()> {
        for row in ChangingEntries::within(&self.transaction, &mut self.numbering)?.all()? {
            let (serial, stored) = row?;
            self.filing.file_identity(serial, &stored);
        }
        Ok(())
    }

    /// Brings the open collection to match what was imported into it.
    fn close(&mut self) -> Result<()> {
        let Some(mut open) = self.open.take() else { return Ok(()) };
        open.number_waiting(&self.transaction, &mut self.numbering)?;
        let Open { mut collection, partial, mut seen, spared, mut triples, .. } = open;
        seen.extend(spared);
        let removed_before = self.tally.removed;
        if !partial {
            let mut gone = Vec::new();
            let slots = tables::slots_of(collection.id);
            self.transaction.open_table(KEYS)?.retain_in(slots, |_, serial| {
                gone.extend(Some(serial).filter(|serial| !seen.contains(serial)));
                seen.contains(&serial)
            })?;
            collection.entries -= gone.len() as u64;
            gone.into_iter().try_for_each(|serial| self.take(serial))?;
        }

        let read = triples.len();
        let mut old = self.triples_of(&collection)?;
        let held = old.len();
        rows::sort(&mut triples);
        let distinct = triples.len();
        cancel_out(&mut old, &mut triples);
        if partial {
            old.clear();
        }
        self.tally.duplicates += (read - distinct) as u64;
        self.tally.unchanged += (distinct - triples.len()) as u64;
        self.tally.added += triples.len() as u64;
        self.tally.removed += old.len() as u64;
        self.removed.insert(collection.name.clone(), self.tally.removed - removed_before);
        collection.triples = (held + triples.len() - old.len()) as u64;
        self.triples.removed.append(&mut old);
        // The first collection's rows, which may be millions, are moved and not copied.
        triples.append(&mut self.triples.added);
        self.triples.added = triples;

        let mut collections = self.transaction.open_table(COLLECTIONS)?;
        collections.insert(collection.name.as_str(), encode(&collection)?.as_slice())?;
        Ok(())
    }

    /// The collection's triples, as this transaction has left them so far.
    fn triples_of(&self, collection: &Collection) -> Result<Vec<Row>> {
        if collection.triples == 0 {
            return Ok(Vec::new());
        }
        let source = Source::collection(collection.id, collection.private);
        let mut rows = graph::rows_of(&self.transaction, source)?;
        rows.extend(self.triples.added.iter().filter(|row| row[3] == source.0));
        Ok(rows)
    }

    fn flip_privacy(&mut self, collection: &mut Collection) -> Result<()> {
        let rows = self.triples_of(collection)?;
        collection.private = !collection.private;
        let source = Source::collection(collection.id, collection.private);
        self.triples.added.extend(rows.iter().map(|&[s, p, o, _]| [s, p, o, source.0]));
        self.triples.removed.extend(rows);

        let serials = tables::serials_of(&self.transaction.open_table(KEYS)?, collection.id)?;
        for serial in serials {
            if let Some(old) = self.stored(serial)? {
                // Whichever way it goes, files are shared only when an import says so again.
                let mut entry = old.entry.clone();
                if let Role::Paper(description) = &mut entry.role {
                    description.files.clear();
                }
                files::unshare(&self.transaction, serial)?;
                let new = StoredEntry { private: collection.private, entry, ..old };
                self.put(serial, Some(&old), &new)?;
            }
        }
        Ok(())
    }

    fn stored(&mut self, serial: Serial) -> Result<Option<StoredEntry>> {
        ChangingEntries::within(&self.transaction, &mut self.numbering)?.get(serial)
    }

    /// Stores `new` in place of `old`.
    fn put(
        &mut self,
        serial: Serial,
        old: Option<&StoredEntry>,
        new: &StoredEntry,
    ) -> Result<EntryChange> {
        match old {
            Some(old) if old == new => return Ok(EntryChange::Unchanged),
            Some(old) => {
                self.unquoted.extend(entries::remove(&self.transaction, serial)?);
                self.filing.replace(serial, old, new);
                self.carry_correction(&old.entry, &new.entry)?;
            }
            None => self.filing.file(serial, new),
        }
        entries::insert(&self.transaction, &mut self.numbering, serial, new)?;
        self.touched.push(serial);
        Ok(if old.is_some() { EntryChange::Updated } else { EntryChange::Added })
    }

    /// Mending a title or a year changes a paper's id, under which its correction is filed.
    fn carry_correction(&self, old: &Entry, new: &Entry) -> Result<()> {
        let mut corrections = self.transaction.open_table(CORRECTIONS)?;
        let id = |entry: &Entry| Some(PaperId::of(entry.description()?).to_bytes());
        if let Some((old, new)) = id(old).zip(id(new))
            && corrections.get(new)?.is_none()
            && let Some(codes) = load::<_, Vec<String>>(&corrections, old)?
        {
            corrections.insert(new, encode(&codes)?.as_slice())?;
        }
        Ok(())
    }

    fn take(&mut self, serial: Serial) -> Result<()> {
        self.attach(serial, &[])?;
        if let Some(old) = self.stored(serial)? {
            self.unquoted.extend(entries::remove(&self.transaction, serial)?);
            self.filing.unfile(serial, &old);
            self.tally.removed += u64::from(old.entry.description().is_some());
        }
        self.touched.push(serial);
        Ok(())
    }
}
