//! Writing what a change has done to the library into the records.

use std::collections::{BTreeMap, BTreeSet};

use redb::ReadableTable;

use super::Library;
use crate::audience::Audience;
use crate::collection::CollectionId;
use crate::decisions::{Decision, Part};
use crate::entries::StoredEntry;
use crate::error::Result;
use crate::files::ChangingFiles;
use crate::origin::Origin;
use crate::replica::record::{self, Content, Record, RecordId, Settings, Slot, Value};
use crate::replica::{Line, Replica, load_record, save_record};
use crate::rows::digest;
use crate::tables::{LINES, RECORD_OF, Serial, encode};

/// What a transaction has written that colleagues may have to hear of.
#[derive(Default)]
pub(crate) struct Outbox {
    pub(crate) entries: Vec<Serial>,
    /// The names of the collections that it has dropped.
    pub(crate) dropped: Vec<String>,
    pub(crate) facts: Vec<(String, Vec<u8>)>,
    /// Whether all imported triples are to be compared, and not only those that it has written.
    pub(crate) has_all_triples: bool,
}

struct Writer<'l> {
    library: &'l mut Library,
    replica: Replica,
    is_public: bool,
    has_private: bool,
}

/// Does nothing unless the library has colleagues.
pub(crate) fn write(library: &mut Library) -> Result<()> {
    let Some(mut replica) = library.replica.take() else { return Ok(()) };
    let Some(Outbox { mut entries, dropped, facts, has_all_triples }) = library.outbox.take()
    else {
        return replica.save(&library.transaction);
    };
    replica.clock = replica.clock.max(library.recorder.change.time.saturating_mul(1000));
    let first = replica.position.of(replica.id) + 1;
    let mut writer = Writer { library, replica, is_public: false, has_private: false };
    let with_triples = writer.collections(dropped, has_all_triples)?;
    with_triples.into_iter().try_for_each(|(id, name)| writer.triples(id, &name))?;
    entries.sort_unstable();
    entries.dedup();
    entries.into_iter().try_for_each(|serial| writer.entry(serial))?;
    for (name, bytes) in facts {
        writer.replace(record::id_of_fact(&name), Some(Value::Fact(bytes)))?;
    }

    let Writer { library, mut replica, is_public, has_private } = writer;
    let (last, change) = (replica.position.of(replica.id), &library.recorder.change);
    if last >= first && !change.summary.is_empty() {
        let line = Line::of(change, first, has_private);
        library.transaction.open_table(LINES)?.insert((replica.id, last), &*encode(&line)?)?;
    }
    if is_public {
        replica.note_public_change();
    }
    replica.save(&library.transaction)
}

/// Whether the federation would see a difference, if it sees the entry.
fn shows(decision: &Decision) -> bool {
    match decision {
        Decision::Tag(..) | Decision::Note(..) | Decision::Conflict(..) => false,
        Decision::Field(_, Some(edit)) => edit.states.is_some(),
        Decision::File(_, Some(attachment)) => attachment.is_shared,
        Decision::Field(_, None) | Decision::File(_, None) => false,
        Decision::Removed(_) | Decision::Topics(_) | Decision::Work(_) => true,
    }
}

impl Writer<'_> {
    fn write(
        &mut self,
        id: RecordId,
        record: &mut Record,
        slots: &[Slot],
        values: Vec<(u64, Value)>,
    ) -> Result<()> {
        let seen = record.seen.clone();
        record.write(self.replica.next_dot(), slots, values);
        save_record(&self.library.transaction, id, record, &seen)
    }

    /// Gives a record that has only one slot this value, or none.
    fn replace(&mut self, id: RecordId, value: Option<Value>) -> Result<()> {
        let mut record = load_record(&self.library.transaction, id)?;
        if record.values().eq(&value) {
            return Ok(());
        }
        let values = Vec::from_iter(value.map(|value| (self.replica.tick(), value)));
        self.write(id, &mut record, &[Slot::Whole], values)
    }

    /// Returns the collections whose triples may have changed.
    fn collections(
        &mut self,
        dropped: Vec<String>,
        has_all_triples: bool,
    ) -> Result<Vec<(Option<CollectionId>, String)>> {
        let mut with_triples = Vec::new();
        for name in dropped.into_iter().collect::<BTreeSet<_>>() {
            if self.library.collections().all(|it| it.name != name) {
                self.replace(record::id_of_collection(&name), None)?;
                with_triples.push((None, name));
            }
        }
        for collection in Vec::from_iter(self.library.collections().cloned()) {
            let (id, name) = (record::id_of_collection(&collection.name), collection.name.clone());
            let is_named = self.library.recorder.change.collections.contains(&name);
            self.has_private |= is_named && collection.audience == Audience::Me;
            let has_triples = match self.library.rewritten_triples(collection.id) {
                Some(rows) => {
                    with_triples.push((Some(collection.id), name.clone()));
                    rows.iter().any(|row| Origin(row[3]).audience() > Audience::Me)
                }
                None => {
                    let is_due = has_all_triples && collection.triples.total() > 0;
                    with_triples.extend(is_due.then(|| (Some(collection.id), name.clone())));
                    collection.triples.total() > collection.triples.me
                }
            };
            // Colleagues learn nothing of a private collection but its name, once it has a shared paper.
            let settings = match collection.audience {
                Audience::Me
                    if !has_triples && collection.entries.total() == collection.entries.me =>
                {
                    None
                }
                Audience::Me => Some((Audience::Group, String::new(), Vec::new())),
                audience => Some((audience, collection.origin, collection.paths)),
            };
            let settings = settings.map(|(audience, origin, paths)| Settings {
                name,
                audience,
                origin,
                paths,
            });
            if load_record(&self.library.transaction, id)?.settings() != settings {
                self.replace(id, settings.map(Value::Collection))?;
            }
        }
        Ok(with_triples)
    }

    fn triples(&mut self, collection: Option<CollectionId>, name: &str) -> Result<()> {
        let mut parts = vec![BTreeMap::new(); 256];
        for row in
            collection.map(|id| self.library.final_triples(id)).transpose()?.unwrap_or_default()
        {
            let Library { numbering, transaction, .. } = &*self.library;
            let ([s, p, o], audience) = (
                [0, 1, 2].map(|at| numbering.term(transaction, row[at])),
                Origin(row[3]).audience(),
            );
            let triple = [s?, p?, o?];
            self.has_private |= audience == Audience::Me;
            if audience > Audience::Me {
                parts[digest(&[triple[0].encoded().as_bytes()])[0] as usize % 256]
                    .insert(triple, audience);
            }
        }
        for (part, triples) in (0..=255).zip(parts) {
            let id = record::id_of_triples(name, part);
            let old = load_record(&self.library.transaction, id)?.triples();
            if old != triples {
                self.is_public |=
                    old.values().chain(triples.values()).any(|it| *it == Audience::Federation);
                // An empty list still says which collection it is of.
                self.replace(id, Some(Value::Triples(name.into(), triples.into_iter().collect())))?;
            }
        }
        Ok(())
    }

    fn entry(&mut self, serial: Serial) -> Result<()> {
        let stored = self.library.entry(serial)?;
        let is_private = stored.as_ref().is_some_and(|it| it.audience == Audience::Me);
        let linked =
            self.library.transaction.open_table(RECORD_OF)?.get(serial)?.map(|it| it.value().1);
        self.has_private |= is_private || (stored.is_none() && linked.is_none());
        match (stored.filter(|_| !is_private), linked) {
            (Some(stored), linked) => self.update(serial, stored, linked),
            (None, Some(id)) => self.retire(serial, id, is_private),
            (None, None) => Ok(()),
        }
    }

    /// The audience stays, in case a colleague's edit brings the entry back.
    fn retire(&mut self, serial: Serial, id: RecordId, is_private: bool) -> Result<()> {
        let mut record = load_record(&self.library.transaction, id)?;
        self.is_public |= record.is_public();
        let slots =
            record.values().map(Value::slot).filter(|it| is_private || *it != Slot::Audience);
        let slots = Vec::from_iter(slots);
        (record.is_withdrawn, record.serial) = (is_private, None);
        self.library.transaction.open_table(RECORD_OF)?.remove(serial)?;
        self.write(id, &mut record, &slots, Vec::new())
    }

    fn link(&mut self, serial: Serial, content: &Content) -> Result<(RecordId, Record)> {
        let mut id = record::id_of_entry(&content.collection, &content.entry)?;
        let mut record = load_record(&self.library.transaction, id)?;
        while record.is_withdrawn || record.serial.is_some() {
            id = digest(&[&encode(&id)?]);
            record = load_record(&self.library.transaction, id)?;
        }
        let born = *record.born.get_or_insert_with(|| self.replica.tick());
        record.serial = Some(serial);
        self.library.transaction.open_table(RECORD_OF)?.insert(serial, (born, id))?;
        Ok((id, record))
    }

    fn update(
        &mut self,
        serial: Serial,
        stored: StoredEntry,
        linked: Option<RecordId>,
    ) -> Result<()> {
        let files =
            BTreeSet::from_iter(stored.files.iter().chain(&stored.decided.files).map(|it| it.file));
        let content = self.library.content_of(stored.clone());
        let (id, mut record) = match linked {
            Some(id) => (id, load_record(&self.library.transaction, id)?),
            None => self.link(serial, &content)?,
        };
        let (hash, now, was_public) =
            (digest(&[&encode(&content)?]), self.replica.tick(), record.is_public());
        let (mut slots, mut values) = (Vec::new(), Vec::new());
        if record.audience() != Some(stored.audience) {
            values.push((now, Value::Audience(stored.audience, stored.added)));
        }

        let (old, new) = (record.decisions(), stored.decided.for_colleagues());
        let changed = old.keys().chain(new.keys()).filter(|part| old.get(*part) != new.get(*part));
        let changed = BTreeSet::from_iter(changed.cloned().map(|part| match part {
            Part::Conflict(field) => Part::Field(field),
            other => other,
        }));
        let decision = |it: &Decision| {
            (now, Value::Decision(it.clone(), self.library.recorder.change.by.clone()))
        };
        values.extend(changed.iter().filter_map(|part| new.get(part)).map(decision));
        slots.extend(changed.iter().cloned().map(Slot::Decision));
        // Whoever works on an entry wants it, even if a colleague is removing it just then.
        let is_wanted = !changed.is_empty() && !new.contains_key(&Part::Removed);
        values.extend(is_wanted.then(|| decision(&Decision::Removed(false))));
        let kept =
            record.content().filter(|_| record.content_hash() == Some(hash)).map(|it| it.time);
        if kept.is_none() || is_wanted {
            values.push((kept.unwrap_or(now), Value::Content(hash, None)));
        }

        let read = record
            .values()
            .filter_map(|it| if let Value::Extract(file, _) = it { Some(*file) } else { None });
        let read = BTreeSet::from_iter(read);
        slots.extend(read.difference(&files).copied().map(Slot::Extract));
        values.extend(files.difference(&read).map(|file| (now, Value::Extract(*file, None))));
        slots.extend(values.iter().map(|(_, value)| value.slot()));
        // A file's references are shared with its paper, even if the file is not.
        let mut cites_others = false;
        for file in read.symmetric_difference(&files) {
            let extract = ChangingFiles::within(&self.library.transaction)?.extract(*file)?;
            cites_others |= extract.is_some_and(|it| !it.references.is_empty());
        }
        if slots.is_empty() {
            return Ok(());
        }
        self.write(id, &mut record, &slots, values)?;
        let is_seen = kept.is_none()
            || cites_others
            || changed.iter().flat_map(|it| old.get(it).into_iter().chain(new.get(it))).any(shows);
        self.is_public |= was_public != record.is_public() || (was_public && is_seen);
        Ok(())
    }
}
