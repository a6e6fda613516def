//! Taking in colleagues' [records](crate::replica), and making the library what they say.

mod narrowing;

use std::collections::{BTreeMap, BTreeSet};

use redb::ReadableTable;

use self::narrowing::Side;
use super::audiences;
use super::continuity::Continuity;
use crate::audience::Audience;
use crate::collection::{Collection, CollectionId};
use crate::decisions::{Decision, Part};
use crate::entries::StoredEntry;
use crate::error::{Result, StoreError};
use crate::history::Change;
use crate::library::Library;
use crate::library::outgoing::Outbox;
use crate::origin::Origin;
use crate::replica::record::{self, Content, Dot, Record, RecordId, Settings, Value};
use crate::replica::{Line, Page, Position, Replica, load_record, save_record};
use crate::rows;
use crate::tables::{LINES, RECORD_OF, Serial, decode, encode};

const NARROWED: &str = "keep to the group what one shared while another kept it to the group";

pub(super) fn take_in(
    library: &mut Library,
    pages: &[Page],
    reach: Option<&(Position, Position)>,
) -> Result<()> {
    let mut replica = library
        .replica
        .take()
        .ok_or(StoreError::Refused("this library has no colleagues".into()))?;
    library.outbox = None;
    if pages.iter().any(|page| page.position.of(replica.id) > replica.position.of(replica.id)) {
        replica.id = library.seed;
    }
    let theirs = pages.first().map(|page| page.position.clone()).unwrap_or_default();
    let own = Side::unseen_at(library, &replica.position, &theirs)?;
    let (lines, line, emptied, with_triples, arrived) = Default::default();
    let mut intake =
        Intake { library, replica, lines, line, emptied, with_triples, arrived, is_public: false };
    for page in pages {
        intake.note_lines(&page.lines)?;
        page.records()?
            .into_iter()
            .try_for_each(|(dot, id, record)| intake.record(dot, id, record))?;
    }
    intake.finish_collections()?;
    intake.turn_to(None)?;
    intake.begin_change(None)?;
    let Intake { library, mut replica, arrived, is_public, .. } = intake;
    library.outbox = Some(Outbox::default());
    own.narrow(library, &arrived)?;
    arrived.narrow(library, &own)?;
    if library.outbox.as_ref().is_some_and(|it| !it.entries.is_empty()) {
        let Change { by, summary, .. } = &mut library.recorder.change;
        (*by, *summary) = ("colleagues".into(), NARROWED.into());
    }
    if let Some((position, public)) = reach {
        replica.position.join(position);
        replica.public.join(public);
    }
    if is_public {
        replica.note_public_change();
    }
    library.replica = Some(replica);
    Ok(())
}

struct Intake<'l> {
    library: &'l mut Library,
    replica: Replica,
    /// The lines that are new here, and not yet in the history.
    lines: BTreeMap<Dot, Line>,
    /// The replica and the numbers of the writes that the change being recorded stands for.
    line: Option<(u64, std::ops::RangeInclusive<u64>)>,
    /// The names of the collections that colleagues have dropped, and of those with changed triples.
    emptied: BTreeSet<String>,
    with_triples: BTreeSet<String>,
    arrived: Side,
    /// Whether a merge has shown the federation something that neither side did.
    is_public: bool,
}

impl Intake<'_> {
    fn note_lines(&mut self, lines: &[(Dot, Line)]) -> Result<()> {
        let mut table = self.library.transaction.open_table(LINES)?;
        for (dot, line) in lines.iter().filter(|(dot, _)| !self.replica.position.has(*dot)) {
            if table.insert(dot, &*encode(line)?)?.is_none() {
                self.lines.insert(*dot, line.clone());
            }
        }
        Ok(())
    }

    fn begin_change(&mut self, line: Option<Line>) -> Result<()> {
        self.library.next_change()?;
        let Change { time, by, summary, is_colleagues, .. } = &mut self.library.recorder.change;
        *is_colleagues = true;
        if let Some(line) = line {
            (*time, *by, *summary) = (line.time, line.by, line.summary);
        }
        Ok(())
    }

    /// Goes on in the history with the change that made this write. The lines before it get changes
    /// with no steps, as all that they wrote has been written again since.
    fn turn_to(&mut self, write: Option<Dot>) -> Result<()> {
        if let Some(((replica, number), (own, numbers))) = write.zip(self.line.as_ref())
            && replica == *own
            && numbers.contains(&number)
        {
            return Ok(());
        }
        self.finish_collections()?;
        while let Some(passed) =
            self.lines.first_entry().filter(|it| write.is_none_or(|write| *it.key() < write))
        {
            let line = passed.remove();
            self.begin_change(Some(line))?;
        }
        let Some((replica, number)) = write else { return Ok(()) };
        let table = self.library.transaction.open_table(LINES)?;
        let next = table.range((replica, number)..=(replica, u64::MAX))?.next().transpose()?;
        let next =
            next.map(|(dot, line)| decode::<Line>(line.value()).map(|line| (dot.value().1, line)));
        let (last, line) = match next.transpose()? {
            Some((last, line)) if line.first <= number => (last, Some(line)),
            later => (later.map_or(u64::MAX, |(_, line)| line.first - 1), None),
        };
        drop(table);
        self.lines.remove(&(replica, last));
        self.line = Some((replica, number..=last));
        self.begin_change(line)
    }

    fn record(&mut self, dot: Dot, id: RecordId, mut theirs: Record) -> Result<()> {
        let mut record = load_record(&self.library.transaction, id)?;
        if record.seen.covers(&theirs.seen) {
            return Ok(());
        }
        self.turn_to(Some(dot))?;
        let old = record.serial.map(|serial| self.library.entry(serial)).transpose()?.flatten();
        record.set_content(old.clone().map(|it| self.library.content_of(it)).as_ref());
        let mut has_new_text = false;
        for written in &mut theirs.values {
            self.replica.clock = self.replica.clock.max(written.time);
            if let Value::Extract(file, extract) = &mut written.value
                && let Some(extract) = extract.take()
            {
                self.library.put_extract(*file, &extract)?;
                has_new_text = true;
            }
        }
        let (seen, settings) = (record.seen.clone(), record.settings());
        let is_news_to_none =
            theirs.seen.covers(&seen) || (record.is_public() && theirs.is_public());
        record.merge(theirs);
        self.is_public |= !is_news_to_none && record.is_public();

        self.collection(settings, record.settings())?;
        for value in record.values() {
            if let Value::Triples(collection, _) = value {
                self.with_triples.insert(collection.clone());
            }
        }
        record.serial = self.entry(id, &record, record.serial.zip(old))?;
        if let Some(serial) = record.serial.filter(|_| has_new_text) {
            self.library.affected.reattached.insert(serial);
            self.library.affected.touched.push(serial);
        }
        record.set_content(None);
        save_record(&self.library.transaction, id, &record, &seen)
    }

    /// The collection of this name, which is made if there is none. A private one gets out of its way.
    fn collection_named(&mut self, name: &str, is_known: bool) -> Result<Collection> {
        let library = &mut *self.library;
        let own = library.collections().find(|it| it.name == name).cloned();
        if let Some(own) = own {
            if is_known || own.audience > Audience::Me || own.records().total() > own.records().me {
                return Ok(own);
            }
            let names = (1..).map(|n| {
                if n == 1 { format!("{name} (private)") } else { format!("{name} (private {n})") }
            });
            let free =
                names.into_iter().find(|name| library.collections().all(|it| it.name != *name));
            library.rename_collection(own.id, free.unwrap_or_default());
        }
        library.counters.collections += 1;
        let (id, (origin, paths, entries, triples)) =
            (library.counters.collections, Default::default());
        let new = Collection {
            id,
            name: name.into(),
            audience: Audience::Group,
            origin,
            paths,
            entries,
            triples,
        };
        library.put_collection(new.clone()).map(|()| new)
    }

    fn collection_id(&mut self, name: &str) -> Result<CollectionId> {
        let own =
            self.library.collections().find(|it| it.name == name && it.audience > Audience::Me);
        if let Some(own) = own {
            return Ok(own.id);
        }
        let record = load_record(&self.library.transaction, record::id_of_collection(name))?;
        Ok(self.collection_named(name, record.settings().is_some())?.id)
    }

    fn collection(&mut self, old: Option<Settings>, new: Option<Settings>) -> Result<()> {
        let Some(Settings { name, audience, origin, paths }) = new else {
            self.emptied.extend(old.map(|old| old.name));
            return Ok(());
        };
        let own = self.collection_named(&name, old.is_some())?;
        self.arrived
            .collections
            .extend(old.is_none_or(|old| old.audience != audience).then_some(own.id));
        if own.audience == Audience::Me {
            return Ok(());
        }
        self.library.put_collection(Collection { audience, origin, paths, ..own })
    }

    fn finish_collections(&mut self) -> Result<()> {
        for name in std::mem::take(&mut self.with_triples) {
            let records = (0..=255).map(|part| {
                load_record(&self.library.transaction, record::id_of_triples(&name, part))
            });
            let triples = Vec::from_iter(
                records.collect::<Result<Vec<_>>>()?.iter().flat_map(Record::triples),
            );
            if triples.is_empty() && self.library.collections().all(|it| it.name != name) {
                continue;
            }
            let (id, library) = (self.collection_id(&name)?, &mut *self.library);
            let mut rows = std::mem::take(&mut library.triples_of(id)?.rows);
            rows.retain(|row| Origin(row[3]).audience() == Audience::Me);
            for (triple, audience) in triples {
                rows.extend(library.numbering.rows_of(
                    &library.transaction,
                    &[triple],
                    Origin::collection(id, audience),
                )?);
            }
            rows::sort(&mut rows);
            library.triples_of(id)?.rows = rows;
        }
        for name in self.emptied.clone() {
            let is_gone = load_record(&self.library.transaction, record::id_of_collection(&name))?
                .settings()
                .is_none();
            let own = self.library.collections().find(|it| it.name == name).map(|it| it.id);
            let Some(id) = own.filter(|_| is_gone) else { continue };
            super::undo::drop_if_empty(self.library, id)?;
        }
        Ok(())
    }

    /// Returns the entry's number, if it is in the library afterwards.
    fn entry(
        &mut self,
        id: RecordId,
        record: &Record,
        old: Option<(Serial, StoredEntry)>,
    ) -> Result<Option<Serial>> {
        let content = record.content().and_then(|it| {
            if let Value::Content(_, content) = &it.value { content.as_deref() } else { None }
        });
        let Some(Content { collection, entry, files }) = content.cloned() else {
            return old
                .map_or(Ok(()), |(serial, old)| self.take(serial, old, record.is_withdrawn))
                .map(|()| None);
        };
        let audience = record.audience().unwrap_or(Audience::Group).max(Audience::Group);
        let added = record.audience_since().map(|(_, added)| added);
        let (serial, mut own) = match old {
            Some((serial, old)) => {
                let mut new = StoredEntry { filed: entry, files, ..old.clone() };
                if new != old {
                    let is_another =
                        Continuity::of(old.filed.description(), new.filed.description())
                            != Continuity::Corrected;
                    self.library.replace(serial, (old, &mut new), is_another)?;
                }
                self.library.added_there = added;
                self.arrived.entries.extend((new.audience != audience).then_some(serial));
                self.library.set_audience(serial, &new, audience)?;
                (serial, new.decided.for_colleagues())
            }
            None => {
                self.library.added_there = added;
                let (collection, library) = (self.collection_id(&collection)?, &mut *self.library);
                let is_anchored = library.anchor_of(&entry)?.is_some();
                let (serial, _) = library.add((collection, audience), (entry, files))?;
                self.arrived.entries.insert(serial);
                let stored = if is_anchored { library.entry(serial)? } else { None };
                (serial, stored.map(|it| it.decided.for_colleagues()).unwrap_or_default())
            }
        };
        self.library.added_there = None;
        let link = (record.born.unwrap_or(u64::MAX), id);
        self.library.transaction.open_table(RECORD_OF)?.insert(serial, link)?;
        let decisions = record.decisions();
        let is_removal = |it: &Value| matches!(it, Value::Decision(Decision::Removed(true), _));
        // An undo of the change that has outweighed a removal must not make that removal again.
        if record.values().any(is_removal)
            && !decisions.contains_key(&Part::Removed)
            && own.remove(&Part::Removed).is_some()
        {
            self.library.unrecorded(|it| it.decide_on(&[serial], &Decision::Removed(false)))?;
        }
        for (part, decision) in decisions {
            if own.remove(&part).as_ref() != Some(&decision) {
                self.library.decide_on(&[serial], &decision)?;
            }
        }
        own.into_keys()
            .try_for_each(|part| self.library.decide_on(&[serial], &part.undecided()))?;
        Ok(Some(serial))
    }

    fn take(&mut self, serial: Serial, old: StoredEntry, is_withdrawn: bool) -> Result<()> {
        self.library.transaction.open_table(RECORD_OF)?.remove(serial)?;
        self.emptied.extend(self.library.collection(old.collection).map(|it| it.name.clone()));
        // A file here that has the same work must not share it again.
        match old.filed.description().filter(|_| is_withdrawn) {
            Some(description) => {
                self.library.unrecorded(|it| it.withhold(description, Audience::Me))?
            }
            None => audiences::remember(self.library, &old)?,
        }
        // Only who has made a paper private may take that back, and a forgotten removal nobody.
        if is_withdrawn || old.decided.is_removed {
            self.library.erase(serial, &old)
        } else {
            self.library.take(serial, old)
        }
    }
}
