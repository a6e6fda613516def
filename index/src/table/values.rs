//! Reading and writing the table.

use std::collections::{BTreeMap, BTreeSet};

use serde::de::DeserializeOwned;
use tokio::time::Instant;

use super::Table;
use crate::encoding::encode;
use crate::error::{IndexError, Result};
use crate::key::Shard;
use crate::parcel::Changes;
use crate::witnesses::is_witnessed;
use crate::{Edit, Key, Note, Payload, ReadView, Replacement, Standing, Wait};

impl Table {
    /// Learns of newer editions, and returns a view that uses them.
    pub async fn view(&self, wait: Wait, deadline: Instant) -> ReadView {
        ReadView::checked(&self.host, wait, deadline).await
    }

    /// Changes this peer's values, and in the same commit some notes.
    /// Other peers see the change after [`Table::deliver`].
    pub async fn write(&self, edits: Vec<Edit>, notes: Vec<Note>) -> Result<()> {
        let mut by_shard: BTreeMap<Shard, Changes> = BTreeMap::new();
        for (key, value) in edits {
            by_shard.entry(key.shard).or_default().insert(key.slot, value);
        }
        self.outbox.lock().await.write(&self.host, by_shard, notes, false).await
    }

    /// Writes the difference between what this peer has published for a payload and what it should.
    pub async fn replace(&self, Replacement { payload, values, notes }: Replacement) -> Result<()> {
        let stale = self
            .own_values(payload)
            .await?
            .into_iter()
            .filter(|(key, _)| !values.contains_key(key));
        let mut edits: Vec<Edit> = stale.map(|(key, _)| (key, None)).collect();
        edits.extend(values.into_iter().map(|(key, value)| (key, Some(value))));
        self.write(edits, notes).await
    }

    /// Sends what was written to its owners and signs an edition of it. Returns the keys that the
    /// owners find crowded, once enough copies exist and enough witnesses have the edition.
    ///
    /// If too few members are online for that, those that are online still receive everything. A
    /// later call continues where this one stopped, even after a restart.
    pub async fn deliver(&self) -> Result<Vec<Key>> {
        let (host, mut outbox) = (&*self.host, self.outbox.lock().await);
        let mut sent = outbox.send(host).await?;
        // An edition that travels ahead of its parcels could leave readers worse off than none.
        let is_cut_off =
            sent.short > 0 && self.roster().others(self.me()).iter().all(|m| host.suspects(*m));
        if !is_cut_off && !is_witnessed(host)? {
            let mut editor = self.upkeep.editor.lock().await;
            editor.announce(host).await?;
            sent.failures.extend(editor.spread(host, true).await?);
            editor.review(host).await?;
        }
        match sent.short > 0 || !is_witnessed(host)? {
            true if host.standing() == Standing::Superseded => Err(IndexError::Superseded),
            true => Err(IndexError::Undelivered {
                shards: sent.short,
                waiting_for: sent.failures.into_iter().collect(),
            }),
            false => Ok(sent.crowded.into_iter().collect()),
        }
    }

    /// Signs an edition of what was written. [`Table::deliver`] defers that while nobody is online.
    pub async fn announce(&self) -> Result<()> {
        let _exclusive = self.outbox.lock().await;
        self.upkeep.editor.lock().await.announce(&self.host).await
    }

    /// Sends what was written to those of its owners that are online, but signs no edition yet.
    pub(crate) async fn send(&self) -> Result<BTreeSet<Key>> {
        Ok(self.outbox.lock().await.send(&self.host).await?.crowded)
    }

    /// Changes notes alone, without waiting for a delivery that is under way.
    pub async fn keep(&self, notes: Vec<Note>) -> Result<()> {
        self.host.disk.keep(notes).await
    }

    /// Sets a public note, and tells the online members at once. It does not wait for witnesses, so
    /// use it for hints and not for anything that an answer depends on.
    pub async fn post(&self, name: &str, value: &impl serde::Serialize) -> Result<()> {
        let value = encode(value);
        self.upkeep.editor.lock().await.post(&self.host, name, value).await
    }

    /// Reads a note that was stored with [`Table::write`].
    pub fn note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.host.disk.read(|view| view.note(name))
    }

    /// The notes whose names start with `prefix`, in the order of the names.
    pub fn notes<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<T>> {
        self.host.disk.read(|view| view.notes(prefix))
    }

    /// What this peer has written under some keys.
    pub async fn own_values_under(&self, keys: Vec<Key>) -> Result<Vec<(Key, Vec<u8>)>> {
        let me = self.me();
        self.host.disk.look(move |view| view.values_under(me, keys)).await
    }

    /// All that this peer has written for a payload.
    pub async fn own_values(&self, payload: Payload) -> Result<Vec<(Key, Vec<u8>)>> {
        let me = self.me();
        self.host.disk.look(move |view| view.own_values(me, payload)).await
    }
}
