//! Taking a change back, by writing again what each of its steps displaced.
//!
//! If no later change is in force, that restores the exact earlier state. Otherwise the later
//! changes stay in force: one that has written to the same slot blocks the undo, and restored
//! entries are limited to the audiences that their works have now.

use foldhash::HashSet;

use super::audiences;
use crate::audience::Audience;
use crate::collection::{Collection, CollectionId};
use crate::decisions::Anchor;
use crate::entries::StoredEntry;
use crate::error::{Result, StoreError};
use crate::history::{self, Change, Slot, Step};
use crate::library::Library;
use crate::origin::Origin;
use crate::tables::{CHANGES, Serial};

/// What the later changes that are still in force have written.
#[derive(Default)]
struct Later {
    slots: foldhash::HashMap<Slot, u64>,
    /// The last change that decided on each anchor, and the last that rewrote each entry. Undos do
    /// not count, as they only restore earlier values.
    decided: foldhash::HashMap<Anchor, u64>,
    rewritten: foldhash::HashMap<Serial, u64>,
    /// The entries to which they have given an audience, or another work.
    moved: HashSet<Serial>,
    /// The names of the collections that they have imported into.
    collections: HashSet<String>,
    is_any: bool,
}

impl Later {
    fn of<'c>(library: &Library, changes: impl Iterator<Item = &'c Change>) -> Result<Self> {
        let mut later = Self::default();
        for change in changes {
            later.is_any = true;
            later.collections.extend(change.collections.iter().cloned());
            for page in change.pages() {
                for step in history::steps(&library.transaction, page)? {
                    step.slots()
                        .into_iter()
                        .for_each(|it| _ = later.slots.entry(it).or_insert(change.number));
                    match step {
                        _ if change.undoes.is_some() => {}
                        Step::Decision { anchor, .. } => {
                            _ = later.decided.entry(anchor).or_insert(change.number)
                        }
                        Step::Replaced { serial, .. } => {
                            _ = later.rewritten.entry(serial).or_insert(change.number)
                        }
                        _ => {}
                    }
                    if let Step::Audience { serial, .. }
                    | Step::Replaced { serial, by_another_work: true, .. } = step
                    {
                        later.moved.insert(serial);
                    }
                }
            }
        }
        Ok(later)
    }
}

struct Undo<'l> {
    library: &'l mut Library,
    change: Change,
    later: Later,
    /// The entries that the undo has restored, and those whose audience it has narrowed.
    returned: Vec<Serial>,
    narrowed: Vec<Serial>,
    /// The collections that the change made.
    made: Vec<CollectionId>,
}

/// Returns the change that it has taken back.
pub(super) fn undo(library: &mut Library, number: u64) -> Result<Change> {
    let mut changes = history::since(&library.transaction.open_table(CHANGES)?, number)?;
    let change =
        changes.pop().filter(|it| it.number == number).ok_or(StoreError::NoSuchChange(number))?;
    let standing = Vec::from_iter(Change::standing(&changes));
    if let Some(undo) = standing.iter().find(|it| it.undoes == Some(number)) {
        let reason = format!("change {number} has been undone already, by change {}", undo.number);
        return Err(StoreError::Refused(reason));
    }
    if change.is_colleagues && change.pages().next().is_none() {
        let reason = format!(
            "change {number} can be undone only where it was made: it made a paper private, or was changed again before it came here"
        );
        return Err(StoreError::Refused(reason));
    }
    let later = Later::of(library, standing.into_iter())?;
    library.recorder.change.undoes = Some(number);
    let (returned, narrowed, made) = Default::default();
    let mut undo = Undo { library, change, later, returned, narrowed, made };
    for page in undo.change.pages() {
        history::steps(&undo.library.transaction, page)?
            .into_iter()
            .try_for_each(|it| undo.step(it))?;
    }
    undo.finish()
}

/// Drops a collection if it is empty, and returns whether it was.
pub(super) fn drop_if_empty(library: &mut Library, id: CollectionId) -> Result<bool> {
    let is_empty = library.serials_of(id)?.is_empty() && library.triples_of(id)?.is_empty();
    if is_empty {
        library.drop_collection(id)?;
    }
    Ok(is_empty)
}

impl Undo<'_> {
    fn conflict_with(&self, other: u64) -> StoreError {
        let number = self.change.number;
        StoreError::Refused(format!(
            "change {other} has changed the same since; `bibmesh undo {other}` comes before `bibmesh undo {number}`"
        ))
    }

    /// The widest audience for an entry that is restored into a collection. Fails if that is gone.
    fn audience_of(&self, id: CollectionId) -> Result<Audience> {
        let is_removed = || {
            let reason = format!(
                "change {} is about a collection that has been removed since",
                self.change.number
            );
            StoreError::Refused(reason)
        };
        let audience = self.library.collection(id).ok_or_else(is_removed)?.audience;
        Ok(if self.later.is_any { audience } else { Audience::Federation })
    }

    fn step(&mut self, step: Step) -> Result<()> {
        if self.later.is_any
            && let Some(other) = step.slots().iter().find_map(|it| self.later.slots.get(it))
        {
            return Err(self.conflict_with(*other));
        }
        match step {
            Step::Collection { before: Some(before), .. } => self.restore_collection(before),
            Step::Collection { id, before: None, .. } => {
                self.made.push(id);
                Ok(())
            }
            Step::Added(serials) => serials.rev().try_for_each(|serial| self.take(serial)),
            Step::Replaced { serial, before, by_another_work } => {
                self.restore_content(serial, *before, by_another_work)
            }
            Step::Taken { serial, mut before, names } => {
                before.audience = before.audience.min(self.audience_of(before.collection)?);
                if self.later.is_any && before.anchor.is_none() {
                    before.anchor = self.library.anchor_of(&before.filed)?;
                }
                self.library.affected.renaming.inherit(serial, names);
                self.returned.push(serial);
                self.library.put_back(serial, *before).map(drop)
            }
            Step::Audience { serial, before } => self.restore_audience(serial, before),
            Step::Anchor { serial, before } => match self.library.entry(serial)? {
                Some(stored) => self.library.set_anchor(serial, &stored, before),
                None => Ok(()),
            },
            Step::Decision { anchor, before, .. } => {
                self.returned.extend(
                    self.library
                        .anchored(anchor)?
                        .iter()
                        .filter(|it| it.1.decided.is_removed)
                        .map(|it| it.0),
                );
                self.library.decide(anchor, before)
            }
            Step::Withheld { key, before } => {
                let now = self.library.withheld_under(key)?.filter(|_| self.later.is_any);
                self.library.withhold_under(key, before.into_iter().chain(now).min())
            }
            Step::FirstTriples(collection) => {
                self.library.triples_of(collection).map(|it| it.rows.clear())
            }
            Step::TriplesAudience(collection, audience) => {
                let rows = &mut self.library.triples_of(collection)?.rows;
                rows.iter_mut().for_each(|row| row[3] = Origin(row[3]).with(audience).0);
                Ok(())
            }
            Step::Triples { collection, were_added, triples } => {
                let (library, mut rows) = (&mut *self.library, Vec::new());
                for (triple, audience) in triples {
                    let source = Origin::collection(collection, audience);
                    rows.extend(library.numbering.rows_of(
                        &library.transaction,
                        &[triple],
                        source,
                    )?);
                }
                let rewrite = library.triples_of(collection)?;
                if were_added { &mut rewrite.dropped } else { &mut rewrite.rows }.extend(rows);
                Ok(())
            }
        }
    }

    /// Fails if a later change has rewritten the entry, or made a decision about it.
    fn check_untouched(&self, serial: Serial, stored: &StoredEntry) -> Result<()> {
        let decided = stored.anchor.and_then(|anchor| self.later.decided.get(&anchor));
        match decided.max(self.later.rewritten.get(&serial)) {
            Some(other) => Err(self.conflict_with(*other)),
            None => Ok(()),
        }
    }

    /// Removes an added entry. Its work stays private if a person made it so; a widening is undone.
    fn take(&mut self, serial: Serial) -> Result<()> {
        let Some(stored) = self.library.entry(serial)? else { return Ok(()) };
        self.check_untouched(serial, &stored)?;
        let withheld =
            stored.filed.description().map(|it| self.library.withheld(it)).transpose()?;
        if withheld.flatten().is_none_or(|withheld| stored.audience < withheld) {
            audiences::remember(self.library, &stored)?;
        }
        self.library.take(serial, stored)
    }

    /// Restores a collection's settings. If that narrows it, records added since narrow with it.
    fn restore_collection(&mut self, before: Collection) -> Result<()> {
        let (id, audience) = (before.id, before.audience);
        let namesake = self.library.collections().find(|it| it.name == before.name && it.id != id);
        if let Some(namesake) = namesake.map(|it| it.id)
            && !drop_if_empty(self.library, namesake)?
        {
            return Err(StoreError::Refused(format!(
                "there is another collection {} now; remove that one first",
                before.name
            )));
        }
        let narrows = self.library.collection(id).is_some_and(|now| now.audience > audience);
        self.library.put_collection(before)?;
        if narrows && self.later.is_any {
            let since = self.change.first_entry;
            for serial in self.library.serials_of(id)?.into_iter().filter(|it| *it >= since) {
                let wider = self.library.entry(serial)?.filter(|it| it.audience > audience);
                wider.map_or(Ok(()), |it| self.library.set_audience(serial, &it, audience))?;
            }
            for row in &mut self.library.triples_of(id)?.rows {
                row[3] = Origin(row[3]).with(Origin(row[3]).audience().min(audience)).0;
            }
        }
        Ok(())
    }

    fn restore_content(
        &mut self,
        serial: Serial,
        before: StoredEntry,
        by_another_work: bool,
    ) -> Result<()> {
        let Some(now) = self.library.entry(serial)? else { return Ok(()) };
        let later = now.anchor.filter(|_| self.later.is_any && !by_another_work);
        let is_moved = by_another_work && self.later.moved.contains(&serial);
        let mut restored =
            StoredEntry { audience: now.audience, anchor: later.or(before.anchor), ..before };
        self.library.replace(serial, (now, &mut restored), by_another_work)?;
        self.returned.extend(by_another_work.then_some(serial));
        // An audience that was given to the replacing work must not pass to the restored one.
        let audience =
            if is_moved { before.audience.min(restored.audience) } else { restored.audience };
        self.library.set_audience(serial, &restored, audience)
    }

    fn restore_audience(&mut self, serial: Serial, before: Audience) -> Result<()> {
        let Some(now) = self.library.entry(serial)? else { return Ok(()) };
        if before < now.audience {
            self.narrowed.push(serial);
        } else if self.later.moved.contains(&serial) {
            return Ok(());
        } else {
            // Widening must not expose what was written while the paper was private.
            self.check_untouched(serial, &now)?;
        }
        self.library.set_audience(serial, &now, before)
    }

    fn finish(self) -> Result<Change> {
        let Self { library, change, later, returned, narrowed, made } = self;
        for id in made {
            // Keep a collection that a later change imported into: undoing that change needs it.
            if library.collection(id).is_some_and(|it| !later.collections.contains(&it.name)) {
                drop_if_empty(library, id)?;
            }
        }
        if later.is_any {
            library.write_links()?;
            let is_later = |serial| serial >= change.first_entry || later.moved.contains(&serial);
            for serial in narrowed {
                audiences::narrow_later_duplicates(library, serial, is_later)?;
            }
            for serial in returned {
                audiences::hold_to_later_duplicates(library, serial, is_later)?;
            }
        }
        Ok(change)
    }
}
