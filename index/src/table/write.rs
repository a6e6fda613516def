//! Publishing, first half: a change is signed and made durable at home.

use std::collections::{BTreeMap, HashMap};

use super::Table;
use crate::error::Result;
use crate::key::{Shard, Slot};
use crate::parcel::{self, Changes, Patch};
use crate::{Key, Payload};

/// The highest version that this peer has signed.
const VERSION: &str = "version";

/// The most bytes of patches that are remembered. Without its patch a parcel is sent whole.
const PATCH_BYTES: usize = 64 << 20;

/// This peer's new value under a key; `None` withdraws it.
pub type Edit = (Key, Option<Vec<u8>>);

/// Something to keep at home beside the table, which [`Table::note`] gives back.
pub struct Note(String, Option<Vec<u8>>);

impl Note {
    /// Sets the note of this name.
    pub fn new(name: impl Into<String>, value: &impl serde::Serialize) -> Self {
        Self(name.into(), Some(crate::protocol::encode(value)))
    }

    /// Removes the note of this name.
    pub fn erase(name: impl Into<String>) -> Self {
        Self(name.into(), None)
    }
}

/// All that this peer publishes for one payload.
pub struct Replacement {
    pub(crate) payload: Payload,
    pub(crate) values: BTreeMap<Key, Vec<u8>>,
}

/// The latest patches of the parcels that are pending. Its lock orders writes and deliveries.
#[derive(Default)]
pub(super) struct Outbox {
    pub(super) patches: HashMap<Shard, Patch>,
    bytes: usize,
}

impl Table {
    /// Changes this peer's values, and in the same commit some notes.
    /// Other peers see the change after [`Table::deliver`].
    pub async fn write(&self, edits: Vec<Edit>, notes: Vec<Note>) -> Result<()> {
        let mut by_shard: BTreeMap<Shard, Changes> = BTreeMap::new();
        for (key, value) in edits {
            by_shard.entry(key.shard).or_default().insert(key.slot, value);
        }
        self.sign(by_shard, notes, 0).await
    }

    /// Changes notes alone, without waiting for a delivery that is under way.
    pub async fn keep(&self, notes: Vec<Note>) -> Result<()> {
        let keeping = self.disk.change(move |change| {
            notes.into_iter().for_each(|Note(name, value)| change.set_encoded_note(&name, value));
            Ok(())
        });
        keeping.await
    }

    /// Writes the difference between what this peer has published for a payload and what it should.
    pub async fn replace(&self, replacement: Replacement) -> Result<()> {
        let Replacement { payload, values } = replacement;
        let stale = self
            .own_values(payload)
            .await?
            .into_iter()
            .filter(|(key, _)| !values.contains_key(key));
        let mut edits: Vec<Edit> = stale.map(|(key, _)| (key, None)).collect();
        edits.extend(values.into_iter().map(|(key, value)| (key, Some(value))));
        self.write(edits, Vec::new()).await
    }

    /// All that this peer has written for a payload.
    pub async fn own_values(&self, payload: Payload) -> Result<Vec<(Key, Vec<u8>)>> {
        let me = self.me();
        let reading = self.disk.look(move |view| {
            let mut found = Vec::new();
            for shard in payload.shards() {
                let parcel = view.parcel(shard, me)?;
                let values = parcel::values(&parcel.0).filter(|(slot, _)| slot.is(payload));
                found.extend(values.map(|(slot, value)| (Key { shard, slot }, value.to_vec())));
            }
            Ok(found)
        });
        reading.await
    }

    /// Runs `work` with a way to look up what this peer has written under a key.
    pub(crate) async fn with_own<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Fn(Key) -> Result<Option<Vec<u8>>>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let me = self.me();
        self.disk.look(move |view| work(&|key| view.value(key, me))).await
    }

    /// Signs every parcel up to version `void` anew, after the federation has voided them.
    pub(super) async fn sign_again(&self, void: u64) -> Result<()> {
        self.sign(Shard::all().map(|shard| (shard, Changes::new())).collect(), Vec::new(), void)
            .await
    }

    async fn sign(
        &self,
        by_shard: BTreeMap<Shard, Changes>,
        notes: Vec<Note>,
        void: u64,
    ) -> Result<()> {
        let mut outbox = self.outbox.lock().await;
        // A patch must never outlive its parcel, even if this call is given up half way.
        by_shard.keys().for_each(|shard| _ = outbox.patches.remove(shard));
        let (identity, roster, now) = (self.identity.clone(), self.roster(), self.now());
        let room = PATCH_BYTES.saturating_sub(outbox.bytes);
        let signing = self.disk.change(move |change| {
            let me = identity.id();
            // The clock keeps versions rising on a home that was restored from a backup.
            let last: u64 = change.view.note(VERSION)?.unwrap_or(0);
            let version = now.max(last.max(roster.void_through(me)).saturating_add(1));
            let (mut patches, mut bytes) = (Vec::new(), 0);
            for (shard, mut changes) in by_shard {
                let old = change.parcel(shard, me)?;
                let held: HashMap<Slot, &[u8]> = parcel::values(&old.0).collect();
                changes.retain(|slot, value| held.get(slot).copied() != value.as_deref());
                if changes.is_empty() && !(1..=void).contains(&parcel::version(&old.0)) {
                    continue;
                }
                let (new, patch) =
                    old.amend(changes, version, (&identity, roster.federation(), shard));
                if patch.size() < new.0.len() && bytes + patch.size() <= room {
                    bytes += patch.size();
                    patches.push((shard, patch));
                }
                change.swap(shard, me, &old, new)?;
                change.set_pending(shard, true);
            }
            if !change.batch.is_empty() {
                change.set_note(VERSION, &version);
            }
            notes.into_iter().for_each(|Note(name, value)| change.set_encoded_note(&name, value));
            Ok((patches, bytes))
        });
        let (patches, bytes) = signing.await?;
        outbox.patches.extend(patches);
        outbox.bytes += bytes;
        Ok(())
    }
}
