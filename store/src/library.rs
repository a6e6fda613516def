//! The collections, entries and decisions within one transaction.
//!
//! Every write goes through here. It is recorded in the [history](crate::history) with what it
//! displaces, and the links and counts follow it. The callers decide what is written, and why.

mod deciding;
mod filing;
pub(crate) mod outgoing;
mod triples;

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Entry, FileId};
use foldhash::HashSet;
use redb::{ReadableTableMetadata, WriteTransaction};

use self::filing::Filing;
use self::outgoing::Outbox;
use self::triples::{Rewrite, Triples};
use crate::added::Added;
use crate::audience::Audience;
use crate::collection::{Collection, CollectionId};
use crate::decisions::{self, Anchor, Decided};
use crate::delta::Delta;
use crate::dictionary::{Numbering, TermId};
use crate::entries::{self, ChangingEntries, StoredEntry};
use crate::error::{Result, StoreError};
use crate::files::{self, Attachment, ChangingFiles, Extract};
use crate::former::{self, Renaming};
use crate::history::{Recorder, Step};
use crate::links::Link;
use crate::replica::Replica;
use crate::replica::record::Content;
use crate::rows::{self, Row};
use crate::tables::{
    self, COLLECTIONS, Counters, EXTRACTS, KEYS, LINKS, MARKS, SETTINGS, Serial, encode, load,
};

pub(crate) struct Library {
    pub(crate) transaction: WriteTransaction,
    pub(crate) counters: Counters,
    pub(crate) numbering: Numbering,
    pub(crate) recorder: Recorder,
    pub(crate) affected: Affected,
    /// The number of the first entry that is new in this transaction.
    pub(crate) first_new: Serial,
    pub(crate) replica: Option<Replica>,
    /// A random number, for a replica's id.
    pub(crate) seed: u64,
    /// `None` without colleagues, and while their changes are taken in.
    pub(crate) outbox: Option<Outbox>,
    /// While a colleague's entry is taken in: when it got its audience there.
    pub(crate) added_there: Option<Added>,
    collections: BTreeMap<CollectionId, Collection>,
    filing: Filing,
    triples: Triples,
    /// Whether any marks are stored. Without them, a new record cannot have an anchor.
    has_marks: bool,
    /// The files whose extracts have been replaced.
    reread: BTreeSet<FileId>,
    is_recording: bool,
}

/// What the writes mean for the papers.
#[derive(Default)]
pub(crate) struct Affected {
    /// Entries whose papers must be derived again.
    pub(crate) touched: Vec<Serial>,
    /// Entries whose papers must be classified again, even if their words are the same.
    pub(crate) unclassified: HashSet<Serial>,
    /// Entries whose files, tags or notes have changed.
    pub(crate) reattached: HashSet<Serial>,
    /// Terms that entries have ceased to quote.
    pub(crate) unquoted: Vec<TermId>,
    pub(crate) renaming: Renaming,
    /// Whether any entry that was written has citations, or a file that may have some.
    pub(crate) may_cite: bool,
}

/// A library whose writes are all made.
pub(crate) struct Written {
    pub(crate) transaction: WriteTransaction,
    pub(crate) counters: Counters,
    pub(crate) numbering: Numbering,
    pub(crate) recorder: Recorder,
    pub(crate) affected: Affected,
    pub(crate) triples: Delta,
    /// Entries that are known to share no link with any other.
    pub(crate) alone: HashSet<Serial>,
}

impl Library {
    pub(crate) fn open(transaction: WriteTransaction) -> Result<Self> {
        let counters = Counters::load(&transaction.open_table(SETTINGS)?)?;
        let collections: Vec<Collection> = tables::load_all(&transaction.open_table(COLLECTIONS)?)?;
        let has_marks = !transaction.open_table(MARKS)?.is_empty()?;
        let replica = Replica::load(&transaction.open_table(SETTINGS)?)?;
        Ok(Self {
            outbox: replica.as_ref().map(|_| Outbox::default()),
            replica,
            seed: 0,
            added_there: None,
            numbering: Numbering::resume(&transaction, counters.terms)?,
            recorder: Recorder::begin(&transaction, counters.entries)?,
            affected: Affected::default(),
            first_new: counters.entries,
            collections: collections.into_iter().map(|it| (it.id, it)).collect(),
            filing: Filing::default(),
            triples: Triples::default(),
            has_marks,
            reread: BTreeSet::new(),
            is_recording: true,
            transaction,
            counters,
        })
    }

    pub(crate) fn finish(mut self) -> Result<Written> {
        outgoing::write(&mut self)?;
        if !self.reread.is_empty() {
            let entries = ChangingFiles::within(&self.transaction)?.having(&self.reread)?;
            self.affected.touched.extend(&entries);
            self.affected.reattached.extend(entries);
            self.affected.may_cite = true;
        }
        let Self {
            transaction,
            counters,
            numbering,
            mut recorder,
            mut affected,
            mut collections,
            filing,
            triples,
            ..
        } = self;
        let (triples, counts) = triples.finish(&transaction, &numbering, &mut recorder)?;
        for (id, count) in counts {
            collections.entry(id).and_modify(|collection| collection.triples = count);
        }
        let mut table = transaction.open_table(COLLECTIONS)?;
        let by_name = BTreeMap::from_iter(collections.values().map(|it| (it.name.as_str(), it)));
        table.retain(|name, _| by_name.contains_key(name))?;
        for (name, collection) in by_name {
            if load(&table, name)?.as_ref() != Some(collection) {
                table.insert(name, encode(collection)?.as_slice())?;
            }
        }
        drop(table);
        let alone = filing.finish(&transaction, &mut affected.touched)?;
        Ok(Written { transaction, counters, numbering, recorder, affected, triples, alone })
    }

    /// Ends the change that is being recorded, and starts another in the same transaction.
    pub(crate) fn next_change(&mut self) -> Result<()> {
        let blank = Recorder::begin(&self.transaction, self.counters.entries)?;
        let (file_bytes, last) =
            (self.recorder.file_bytes, std::mem::replace(&mut self.recorder, blank));
        self.recorder.change.number += u64::from(last.finish(&self.transaction)?.is_some());
        self.recorder.file_bytes = file_bytes;
        Ok(())
    }

    /// Makes writes that no undo takes back.
    pub(crate) fn unrecorded(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.is_recording = false;
        let outcome = write(self);
        self.is_recording = true;
        outcome
    }

    fn record(&mut self, step: Step) -> Result<()> {
        if self.is_recording { self.recorder.record(&self.transaction, step) } else { Ok(()) }
    }

    pub(crate) fn collections(&self) -> impl Iterator<Item = &Collection> {
        self.collections.values()
    }

    pub(crate) fn collection(&self, id: CollectionId) -> Option<&Collection> {
        self.collections.get(&id)
    }

    /// Makes a collection, or gives one these settings. It keeps its counts.
    pub(crate) fn put_collection(&mut self, mut new: Collection) -> Result<()> {
        let (id, name, old) = (new.id, new.name.clone(), self.collections.get(&new.id));
        let before = old.map(Collection::settings);
        if before == Some(new.settings()) {
            return Ok(());
        }
        (new.entries, new.triples) = old.map(|it| (it.entries, it.triples)).unwrap_or_default();
        self.collections.insert(id, new);
        self.record(Step::Collection { id, name, before })
    }

    pub(crate) fn rename_collection(&mut self, id: CollectionId, name: String) {
        self.collections.entry(id).and_modify(|collection| collection.name = name);
    }

    /// Removes a collection that has no entries left.
    pub(crate) fn drop_collection(&mut self, id: CollectionId) -> Result<()> {
        let Some(old) = self.collections.remove(&id) else { return Ok(()) };
        self.outbox.iter_mut().for_each(|outbox| outbox.dropped.push(old.name.clone()));
        self.record(Step::Collection { id, name: old.name.clone(), before: Some(old.settings()) })
    }

    /// The rows of a collection's imported triples, to be changed at will.
    pub(crate) fn triples_of(&mut self, id: CollectionId) -> Result<&mut Rewrite> {
        let has_any = self.collection(id).is_some_and(|it| it.triples.total() > 0);
        self.triples.of(&self.transaction, id, has_any)
    }

    /// The rows that a collection will have, if this change has any to rewrite.
    pub(crate) fn rewritten_triples(&self, id: CollectionId) -> Option<Vec<Row>> {
        self.triples.rewritten(id)
    }

    pub(crate) fn final_triples(&mut self, id: CollectionId) -> Result<Vec<Row>> {
        self.triples_of(id)?;
        Ok(self.rewritten_triples(id).unwrap_or_default())
    }

    /// An entry as colleagues get it.
    pub(crate) fn content_of(&self, stored: StoredEntry) -> Content {
        let collection = self.collection(stored.collection).map(|it| it.name.clone());
        Content {
            collection: collection.unwrap_or_default(),
            entry: stored.filed,
            files: stored.files,
        }
    }

    /// A collection's entries, in the order of their first import.
    pub(crate) fn serials_of(&self, collection: CollectionId) -> Result<Vec<Serial>> {
        tables::serials_of(&self.transaction.open_table(KEYS)?, collection)
    }

    /// Writes the pending links, so that [`Library::linked`] finds all entries written so far.
    pub(crate) fn write_links(&mut self) -> Result<()> {
        self.filing.write(&self.transaction)
    }

    pub(crate) fn linked(&self, link: Link) -> Result<Vec<Serial>> {
        rows::values_for(&self.transaction.open_table(LINKS)?, link.0)
    }

    pub(crate) fn entry(&mut self, serial: Serial) -> Result<Option<StoredEntry>> {
        ChangingEntries::within(&self.transaction, &mut self.numbering)?.get(serial)
    }

    /// Indexes every entry under its links, for a knowledge base that predates those links.
    pub(crate) fn file_all(&mut self) -> Result<()> {
        for row in ChangingEntries::within(&self.transaction, &mut self.numbering)?.all()? {
            let (serial, stored) = row?;
            self.filing.file(serial, &stored);
            self.affected.may_cite |= stored.may_cite();
        }
        Ok(())
    }

    /// Keeps what was read from a file. If that replaces an earlier reading, its papers are derived again.
    pub(crate) fn put_extract(&mut self, file: FileId, extract: &Extract) -> Result<()> {
        let (mut extracts, bytes) = (self.transaction.open_table(EXTRACTS)?, encode(extract)?);
        if extracts.insert(file.sha256, &*bytes)?.is_some_and(|old| old.value() != bytes) {
            self.reread.insert(file);
        }
        Ok(())
    }

    /// The anchor that earlier records of an entry's work have left for it.
    pub(crate) fn anchor_of(&self, entry: &Entry) -> Result<Option<Anchor>> {
        let description = entry.description().filter(|_| self.has_marks);
        description.map_or(Ok(None), |it| {
            Ok(decisions::anchors_of(&self.transaction, it)?.first().copied())
        })
    }

    /// Adds an entry. Returns its new number, and whether a person has removed it.
    pub(crate) fn add(
        &mut self,
        (collection, audience): (CollectionId, Audience),
        (filed, files): (Entry, Vec<Attachment>),
    ) -> Result<(Serial, bool)> {
        let (serial, anchor) = (self.counters.entries, self.anchor_of(&filed)?);
        self.counters.entries = serial.checked_add(1).ok_or(StoreError::Full("entries"))?;
        let (decided, added) = (Decided::default(), self.now());
        let new = StoredEntry { collection, audience, filed, files, anchor, decided, added };
        Ok((serial, self.put_back(serial, new)?))
    }

    fn now(&self) -> Added {
        self.added_there.unwrap_or(Added::at(self.recorder.change.time))
    }

    /// Adds an entry under an unused number, and returns whether a person has removed it.
    pub(crate) fn put_back(&mut self, serial: Serial, mut new: StoredEntry) -> Result<bool> {
        tables::give_slot(
            &mut self.transaction.open_table(KEYS)?,
            (new.collection, &new.filed.key),
            serial,
        )?;
        self.write(serial, None, Some(&mut new))?;
        self.record(Step::Added(serial..serial + 1))?;
        Ok(new.decided.is_removed)
    }

    /// Gives an entry other content under the same key.
    pub(crate) fn replace(
        &mut self,
        serial: Serial,
        (old, new): (StoredEntry, &mut StoredEntry),
        by_another_work: bool,
    ) -> Result<()> {
        if by_another_work {
            self.affected.renaming.end(&self.transaction, serial)?;
        }
        let is_new = by_another_work || new.audience != old.audience;
        new.added = if is_new { self.now() } else { old.added };
        self.write(serial, Some(&old), Some(new))?;
        self.record(Step::Replaced { serial, before: old.into(), by_another_work })
    }

    /// Removes an entry, and records that in the history.
    pub(crate) fn take(&mut self, serial: Serial, old: StoredEntry) -> Result<()> {
        let names = former::of_entry(&self.transaction, serial)?;
        self.erase(serial, &old)?;
        self.record(Step::Taken { serial, before: old.into(), names })
    }

    /// As [`Library::take`], leaving nothing in the history.
    pub(crate) fn erase(&mut self, serial: Serial, old: &StoredEntry) -> Result<()> {
        self.affected.renaming.end(&self.transaction, serial)?;
        tables::free_slot(
            &mut self.transaction.open_table(KEYS)?,
            (old.collection, &old.filed.key),
            serial,
        )?;
        self.write(serial, Some(old), None)
    }

    pub(crate) fn set_audience(
        &mut self,
        serial: Serial,
        old: &StoredEntry,
        audience: Audience,
    ) -> Result<()> {
        if old.audience == audience {
            return Ok(());
        }
        let mut new = StoredEntry { audience, added: self.now(), ..old.clone() };
        self.write(serial, Some(old), Some(&mut new))?;
        self.record(Step::Audience { serial, before: old.audience })
    }

    /// Stores `new` in place of `old`, with what is decided about its anchor.
    fn write(
        &mut self,
        serial: Serial,
        old: Option<&StoredEntry>,
        mut new: Option<&mut StoredEntry>,
    ) -> Result<()> {
        let Self { transaction, numbering, affected, filing, collections, .. } = self;
        let mut count = |entry: &StoredEntry, by: i64| {
            let shown =
                collections.get_mut(&entry.collection).filter(|_| !entry.decided.is_removed);
            if let Some(count) = shown.map(|collection| &mut collection.entries[entry.audience]) {
                *count = count.saturating_add_signed(by);
            }
        };
        if let Some(old) = old {
            affected.unquoted.extend(entries::remove(transaction, serial)?);
            filing.unfile(transaction, serial, old)?;
            count(old, -1);
        }
        if let Some(new) = &mut new {
            new.decided = Decided::default();
            if let Some((anchor, description)) = new.anchor.zip(new.filed.description()) {
                decisions::mark(transaction, description, anchor)?;
                (new.decided, self.has_marks) = (Decided::load(transaction, anchor)?, true);
            }
            entries::insert(transaction, numbering, serial, new)?;
            filing.file(serial, new);
            affected.may_cite |= new.may_cite();
            count(new, 1);
        }
        let new = new.as_deref();
        let [before, after] =
            [old, new].map(|it| it.map(StoredEntry::attachments).unwrap_or_default());
        if before != after {
            files::attach(transaction, serial, &after)?;
            affected.reattached.insert(serial);
        }
        let [before, after] = [old, new].map(|it| it.map(StoredEntry::remarks).unwrap_or_default());
        if before != after {
            after.save(transaction, serial)?;
            affected.reattached.insert(serial);
        }
        self.outbox.iter_mut().for_each(|outbox| outbox.entries.push(serial));
        let topics =
            |entry: &'_ StoredEntry| (entry.filed.classes.clone(), entry.decided.topics.clone());
        if old.zip(new).is_some_and(|(old, new)| topics(old) != topics(new)) {
            affected.unclassified.insert(serial);
        }
        affected.touched.push(serial);
        Ok(())
    }
}
