//! The collection that an import is writing, and how it matches records to existing entries.

mod triples;

use bibmesh_ontology::{Entry, PaperId, Role, Triple};
use foldhash::HashSet;

use self::triples::Incoming;
use super::audiences;
use super::continuity::{self, Continuity};
use super::received::{Arrival, Effect, Instruction, Received, ReceivedPaper};
use crate::audience::Audience;
use crate::collection::{Collection, CollectionId, Destination, Extent};
use crate::decisions::Decision;
use crate::entries::StoredEntry;
use crate::error::{Result, StoreError};
use crate::files::Attachment;
use crate::former::Renaming;
use crate::library::Library;
use crate::marks::undated_keys;
use crate::tables::{self, KEYS, Serial};

/// What an import would take from its collection, in papers' entries and in triples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Loss {
    /// How many the collection had before the import.
    pub held: u64,
    /// How many of them the import does not have, not even under another key.
    pub removed: u64,
    /// How many have their key taken by another work.
    pub replaced: u64,
}

pub(super) struct OpenCollection {
    collection: CollectionId,
    destination: Destination,
    /// The audience of new records, unless the work turns out to be held for a narrower one.
    audience: Audience,
    /// How many records the collection had at the start.
    held: u64,
    is_whole: bool,
    /// The number of the file that is being read. A harvest and `add` have none.
    file: Option<u32>,
    seen: HashSet<Serial>,
    spared: Vec<Serial>,
    replaced: u64,
    leftovers: Option<Leftovers>,
    triples: Incoming,
    received: Received,
}

/// The entries that no record has mentioned.
#[derive(Clone, Default)]
struct Leftovers {
    gone: Vec<Serial>,
    /// Each entry of `gone` that continues under another key, paired with its new entry.
    rekeyed: Vec<(Serial, Serial)>,
}

impl OpenCollection {
    pub(super) fn begin(library: &mut Library, destination: &Destination) -> Result<Self> {
        let Destination { name, audience, origin, paths, extent, .. } = destination.clone();
        library.recorder.change.collections.insert(name.clone());
        let known = library.collections().find(|it| it.name == name).cloned();
        let (is_new, held) = (known.is_none(), known.as_ref().map_or(0, |it| it.records().total()));
        let mut collection = match known {
            Some(known) if extent == Extent::Additions => known,
            Some(known) if extent == Extent::Changes => Collection { origin, ..known },
            Some(known) => Collection { origin, paths, ..known },
            None if destination.must_exist => return Err(StoreError::Removed(name)),
            None => {
                library.counters.collections += 1;
                let (id, (entries, triples)) = (library.counters.collections, Default::default());
                Collection {
                    id,
                    name,
                    audience: Audience::Federation,
                    origin,
                    paths,
                    entries,
                    triples,
                }
            }
        };
        let has_it =
            |it: &Audience| collection.audience == *it && collection.records()[*it] == held;
        let for_all = audience.filter(|it| (is_new || extent != Extent::Additions) && !has_it(it));
        collection.audience = for_all.unwrap_or(collection.audience);
        library.put_collection(collection.clone())?;
        let mut received = Received::default();
        if let Some(audience) = for_all {
            let asked = Instruction::Audience { narrows_copies: destination.narrows_copies };
            let moved = audiences::move_collection(library, collection.id, audience)?;
            received.arrivals.extend(moved.into_iter().map(|serial| Arrival { serial, asked }));
        }
        Ok(Self {
            collection: collection.id,
            destination: destination.clone(),
            audience: audience.unwrap_or(collection.audience),
            held,
            is_whole: extent == Extent::Whole,
            file: None,
            seen: HashSet::default(),
            spared: Vec::new(),
            replaced: 0,
            leftovers: None,
            triples: Incoming::default(),
            received,
        })
    }

    fn collection<'l>(&self, library: &'l Library) -> Result<&'l Collection> {
        library.collection(self.collection).ok_or(StoreError::NoDestination)
    }

    pub(super) fn limit_to(&mut self, library: &mut Library, limit: Audience) -> Result<()> {
        self.triples.number(library, self.collection, self.audience)?;
        self.file = Some(self.file.map_or(0, |last| last + 1));
        let usual = self.collection(library)?.audience.min(limit);
        self.audience = self.destination.audience.unwrap_or(usual);
        Ok(())
    }

    fn holders_of(&self, library: &Library, key: &str) -> Result<Vec<Serial>> {
        tables::holders_of(&library.transaction.open_table(KEYS)?, self.collection, key)
    }

    /// The entry that `entry` replaces. If several have its key, one for the same paper wins.
    fn earlier_version(
        &self,
        library: &mut Library,
        entry: &Entry,
    ) -> Result<Option<(Serial, StoredEntry)>> {
        let (mut holders, mut first) = (self.holders_of(library, &entry.key)?, None);
        holders.retain(|serial| !self.is_whole || !self.seen.contains(serial));
        let id = |entry: &Entry| entry.description().map(PaperId::of);
        for &serial in &holders {
            let Some(stored) = library.entry(serial)? else { continue };
            if holders.len() == 1 || id(&stored.filed) == id(entry) {
                return Ok(Some((serial, stored)));
            }
            first.get_or_insert((serial, stored));
        }
        Ok(first)
    }

    pub(super) fn entry(
        &mut self,
        library: &mut Library,
        mut entry: Entry,
        files: Vec<Attachment>,
    ) -> Result<()> {
        let Destination { audience: said, narrows_copies, shares_pdfs, restores, .. } =
            self.destination;
        let (is_paper, is_guessed) = (entry.description().is_some(), entry.is_guessed());
        // A copy of another group's paper brings the names that it has had there.
        let names = match &mut entry.role {
            Role::Paper(description) => std::mem::take(&mut description.former_names),
            _ => Vec::new(),
        };
        self.received.counts.containers += u64::from(entry.role == Role::Container);
        let (serial, mut effect, audience, mut is_arrival) = match self
            .earlier_version(library, &entry)?
        {
            Some((serial, old)) => {
                // A PDF held back only for being a PDF is treated as new once PDFs are shared.
                let audience = said.or((is_guessed && shares_pdfs).then_some(self.audience));
                self.update(library, serial, (old, entry, files), audience)?
            }
            None => {
                let audience =
                    if is_paper { self.audience } else { self.collection(library)?.audience };
                let (serial, is_removed) =
                    library.add((self.collection, audience), (entry, files))?;
                (serial, if is_removed { Effect::KeptOut } else { Effect::Added }, audience, true)
            }
        };
        if effect == Effect::KeptOut && restores {
            library.decide_on(&[serial], &Decision::Removed(false))?;
            (effect, is_arrival) = (Effect::Added, true);
        }
        self.seen.insert(serial);
        if !names.is_empty() {
            library.affected.renaming.inherit(serial, names);
        }
        if is_paper {
            let asked = match said {
                Some(_) => Instruction::Audience { narrows_copies },
                None if is_guessed => Instruction::Pdf { to_share: shares_pdfs },
                None => Instruction::Nothing,
            };
            let file =
                self.file.filter(|_| asked == Instruction::Nothing).map(|it| (self.collection, it));
            let is_new = effect == Effect::Added;
            self.received.papers.push(ReceivedPaper { serial, effect, audience, file, is_new });
            self.received
                .arrivals
                .extend((is_arrival || narrows_copies).then_some(Arrival { serial, asked }));
        }
        Ok(())
    }

    /// Returns the entry's number, the effect on it, its audience, and whether that needs settling.
    fn update(
        &mut self,
        library: &mut Library,
        serial: Serial,
        (old, filed, files): (StoredEntry, Entry, Vec<Attachment>),
        asked: Option<Audience>,
    ) -> Result<(Serial, Effect, Audience, bool)> {
        let (mut new, before) = (StoredEntry { filed, files, ..old.clone() }, old.audience);
        let (is_same, mut continuity) = (new == old, Continuity::Corrected);
        if !is_same {
            continuity = Continuity::of(old.filed.description(), new.filed.description());
            let is_replaced = continuity == Continuity::Replaced;
            self.replaced += u64::from(is_replaced && old.description().is_some());
            new.anchor = old.anchor.filter(|_| !is_replaced).or(library.anchor_of(&new.filed)?);
            let keys = |it: &StoredEntry| {
                Vec::from_iter(it.filed.description().into_iter().flat_map(undated_keys))
            };
            if keys(&old) != keys(&new) {
                audiences::remember(library, &old)?;
            }
            library.replace(serial, (old, &mut new), continuity != Continuity::Corrected)?;
        }
        let is_another = continuity != Continuity::Corrected;
        let audience = asked.unwrap_or(if is_another { before.min(self.audience) } else { before });
        library.set_audience(serial, &new, audience)?;
        let effect = match is_same {
            _ if new.decided.is_removed => Effect::KeptOut,
            true => Effect::Unchanged,
            false => Effect::Updated,
        };
        Ok((serial, effect, audience, is_another || audience != before))
    }

    pub(super) fn triple(&mut self, library: &mut Library, triple: Triple) -> Result<()> {
        match self.triples.push(triple) {
            true => self.triples.number(library, self.collection, self.audience),
            false => Ok(()),
        }
    }

    pub(super) fn spare(&mut self, library: &Library, key: &str) -> Result<()> {
        self.holders_of(library, key).map(|holders| self.spared.extend(holders))
    }

    pub(super) fn spare_all(&mut self) {
        self.is_whole = false;
    }

    pub(super) fn delete(&mut self, library: &mut Library, key: &str) -> Result<()> {
        for serial in self.holders_of(library, key)? {
            self.received.papers.retain(|record| record.serial != serial);
            self.take(library, serial)?;
        }
        Ok(())
    }

    fn take(&mut self, library: &mut Library, serial: Serial) -> Result<()> {
        let Some(old) = library.entry(serial)? else { return Ok(()) };
        self.received.counts.removed += u64::from(old.description().is_some());
        audiences::remember(library, &old)?;
        library.take(serial, old)
    }

    fn leftovers(&mut self, library: &mut Library) -> Result<Leftovers> {
        if self.leftovers.is_none() {
            self.seen.extend(self.spared.drain(..));
            let mut gone = library.serials_of(self.collection)?;
            gone.retain(|serial| !self.seen.contains(serial));
            let first_new = library.first_new;
            let new = self.received.papers.iter().map(|it| it.serial).filter(|it| *it >= first_new);
            let rekeyed = continuity::rekeyed(library, &gone, &Vec::from_iter(new))?;
            self.leftovers = Some(Leftovers { gone, rekeyed });
        }
        Ok(self.leftovers.clone().unwrap_or_default())
    }

    pub(super) fn loss(&mut self, library: &mut Library) -> Result<Loss> {
        let mut loss = Loss { held: self.held, removed: 0, replaced: self.replaced };
        if self.is_whole {
            self.triples.number(library, self.collection, self.audience)?;
            loss.removed = self.triples.missing(library, self.collection)?;
            let Leftovers { gone, rekeyed } = self.leftovers(library)?;
            let rekeyed = HashSet::from_iter(rekeyed.into_iter().map(|(old, _)| old));
            for serial in gone.into_iter().filter(|serial| !rekeyed.contains(serial)) {
                loss.removed +=
                    u64::from(library.entry(serial)?.is_some_and(|it| it.description().is_some()));
            }
        }
        Ok(loss)
    }

    /// Passes the names, audience and anchor of an entry that is about to go on to its successor.
    fn hand_on(&mut self, library: &mut Library, old: Serial, heir: Serial) -> Result<()> {
        let names = Renaming::all_of(&library.transaction, old)?;
        library.affected.renaming.inherit(heir, names);
        let Some((old, mut new)) = library.entry(old)?.zip(library.entry(heir)?) else {
            return Ok(());
        };
        if self.destination.audience.is_none() && old.audience < new.audience {
            library.set_audience(heir, &new, old.audience)?;
            new.audience = old.audience;
        }
        match old.anchor.filter(|_| new.anchor.is_none() && !self.destination.restores) {
            Some(anchor) => library.set_anchor(heir, &new, anchor),
            None => Ok(()),
        }
    }

    pub(super) fn close(mut self, library: &mut Library, all: &mut Received) -> Result<()> {
        if self.is_whole {
            let Leftovers { gone, rekeyed } = self.leftovers(library)?;
            let heirs = HashSet::from_iter(rekeyed.iter().map(|(_, heir)| *heir));
            self.received.papers.iter_mut().for_each(|it| it.is_new &= !heirs.contains(&it.serial));
            rekeyed.into_iter().try_for_each(|(old, heir)| self.hand_on(library, old, heir))?;
            gone.into_iter().try_for_each(|serial| self.take(library, serial))?;
        }
        self.triples.number(library, self.collection, self.audience)?;
        let (name, is_asked) = (self.destination.name, self.destination.audience.is_some());
        let Received { papers, arrivals, mut counts, .. } = self.received;
        let target = (self.collection, self.is_whole, is_asked);
        all.triples = all.triples + self.triples.write(library, target, &mut counts)?;
        all.removed.insert(name, counts.removed);
        all.counts += counts;
        all.papers.extend(papers);
        all.arrivals.extend(arrivals);
        Ok(())
    }
}
