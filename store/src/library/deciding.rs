//! Writing what people decide, and the audiences that are remembered for works.

use std::collections::BTreeSet;

use bibmesh_ontology::Description;
use redb::{ReadableTable, ReadableTableMetadata};

use super::Library;
use crate::audience::Audience;
use crate::decisions::{self, Anchor, Decided, Decision};
use crate::entries::StoredEntry;
use crate::error::Result;
use crate::history::Step;
use crate::links::Link;
use crate::marks::{self, WorkKey};
use crate::rows;
use crate::tables::{DECIDED, Serial, WITHHELD, decode, encode, load};

impl Library {
    /// The entries that have this anchor.
    pub(crate) fn anchored(&mut self, anchor: Anchor) -> Result<Vec<(Serial, StoredEntry)>> {
        self.write_links()?;
        let serials = self.linked(Link::anchored(anchor))?;
        let entry = |serial| Ok(self.entry(serial)?.map(|stored| (serial, stored)));
        serials.into_iter().map(entry).filter_map(Result::transpose).collect()
    }

    /// Applies a decision to these entries, and to no others.
    pub(crate) fn decide_on(&mut self, serials: &[Serial], decision: &Decision) -> Result<()> {
        for &serial in serials {
            let Some(old) = self.entry(serial)? else { continue };
            if old.decided.clone().take(decision.clone()) == *decision {
                continue;
            }
            let anchor = match old.anchor {
                Some(anchor) if self.anchored(anchor)?.iter().all(|it| serials.contains(&it.0)) => {
                    anchor
                }
                _ => self.own_anchor(serial, &old)?,
            };
            self.decide(anchor, decision.clone())?;
        }
        Ok(())
    }

    /// As [`Library::decide_on`], but also for the work's records that are absent from the library,
    /// so that none of them comes back with an outdated decision.
    pub(crate) fn decide_on_work(&mut self, serials: &[Serial], decision: &Decision) -> Result<()> {
        self.decide_on(serials, decision)?;
        for &serial in serials {
            let Some(stored) = self.entry(serial)? else { continue };
            let Some(description) = stored.filed.description() else { continue };
            for anchor in decisions::anchors_of(&self.transaction, description)? {
                let is_kept_apart = Decided::load(&self.transaction, anchor)?
                    .work
                    .zip(stored.decided.work)
                    .is_some_and(|(one, other)| one != other);
                if !is_kept_apart && self.anchored(anchor)?.is_empty() {
                    self.decide(anchor, decision.clone())?;
                }
            }
        }
        Ok(())
    }

    /// Gives an entry an anchor that no other has, with the decisions that it had.
    fn own_anchor(&mut self, serial: Serial, old: &StoredEntry) -> Result<Anchor> {
        let mut anchor = old.filed.description().map(marks::fingerprint).unwrap_or_default();
        while self.transaction.open_table(DECIDED)?.get(anchor)?.is_some() {
            anchor = rows::digest(&[&encode(&(anchor, serial))?]);
        }
        old.decided.save(&self.transaction, anchor)?;
        self.set_anchor(serial, old, anchor)?;
        Ok(anchor)
    }

    /// An entry's first anchor is not recorded in the history, as it changes nothing by itself.
    pub(crate) fn set_anchor(
        &mut self,
        serial: Serial,
        old: &StoredEntry,
        anchor: Anchor,
    ) -> Result<()> {
        self.write(
            serial,
            Some(old),
            Some(&mut StoredEntry { anchor: Some(anchor), ..old.clone() }),
        )?;
        old.anchor.map_or(Ok(()), |before| self.record(Step::Anchor { serial, before }))
    }

    /// Applies a decision to all records that have this anchor, or will have it.
    pub(crate) fn decide(&mut self, anchor: Anchor, after: Decision) -> Result<()> {
        let mut decided = Decided::load(&self.transaction, anchor)?;
        let before = decided.take(after.clone());
        if before == after {
            return Ok(());
        }
        decided.save(&self.transaction, anchor)?;
        for (serial, old) in self.anchored(anchor)? {
            self.write(serial, Some(&old), Some(&mut old.clone()))?;
        }
        self.record(Step::Decision { anchor, before, after })
    }

    /// The anchors whose decisions pass `is_wanted`. People make decisions one at a time, so the
    /// table is small enough to scan.
    pub(crate) fn anchors(&self, is_wanted: impl Fn(&Decided) -> bool) -> Result<BTreeSet<Anchor>> {
        let mut anchors = BTreeSet::new();
        for row in self.transaction.open_table(DECIDED)?.iter()? {
            let (anchor, decided) = row?;
            anchors.extend(is_wanted(&decode(decided.value())?).then(|| anchor.value()));
        }
        Ok(anchors)
    }

    /// Whether some work is, or was, kept from `audience`.
    pub(crate) fn keeps_any_from(&self, audience: Audience) -> Result<bool> {
        Ok(self.collections().any(|it| it.records().hidden_from(audience) > 0)
            || !self.transaction.open_table(WITHHELD)?.is_empty()?)
    }

    pub(crate) fn withheld_under(&self, key: WorkKey) -> Result<Option<Audience>> {
        load(&self.transaction.open_table(WITHHELD)?, key)
    }

    /// The narrowest audience that is remembered for a work.
    pub(crate) fn withheld(&self, description: &Description) -> Result<Option<Audience>> {
        let found = marks::undated_keys(description).map(|key| self.withheld_under(key));
        Ok(found.collect::<Result<Vec<_>>>()?.into_iter().flatten().min())
    }

    /// Remembers a work's audience for when no entry has it. `Federation` is stored as no row.
    pub(crate) fn withhold(&mut self, description: &Description, audience: Audience) -> Result<()> {
        let audience = Some(audience).filter(|it| *it < Audience::Federation);
        marks::undated_keys(description).try_for_each(|key| self.withhold_under(key, audience))
    }

    pub(crate) fn withhold_under(
        &mut self,
        key: WorkKey,
        audience: Option<Audience>,
    ) -> Result<()> {
        let before = self.withheld_under(key)?;
        if before == audience {
            return Ok(());
        }
        match audience {
            Some(audience) => {
                _ = self
                    .transaction
                    .open_table(WITHHELD)?
                    .insert(key, encode(&audience)?.as_slice())?
            }
            None => _ = self.transaction.open_table(WITHHELD)?.remove(key)?,
        }
        self.record(Step::Withheld { key, before })
    }
}
