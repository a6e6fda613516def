//! How parcels and the table's own notes are laid out on the [`Disk`](crate::Disk).
//!
//! A peer's own parcels are stored with those that it holds for others. It never drops them,
//! whoever owns their shards, so the federation can always be rebuilt from its publishers.

use std::collections::BTreeMap;

use bibmesh_worker::admit;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use crate::disk::{Batch, View};
use crate::edition::INTEREST;
use crate::encoding::encode;
use crate::error::Result;
use crate::key::{Shard, read_u64_le};
use crate::parcel::{self, Parcel};
use crate::{Key, MemberId, Payload};

/// A parcel, by shard and publisher.
const PARCEL: u8 = b'p';
/// A shard's digest, unless that is 0.
const DIGEST: u8 = b'd';
/// How many bytes are held of one publisher.
const BYTES: u8 = b'b';
/// The version of this peer's own parcel in a shard.
const OWN: u8 = b'o';
/// Marks a shard in which this peer's own parcel has too few copies.
const PENDING: u8 = b'u';
/// Anything else, by name.
const NOTE: u8 = b'n';

/// The name prefix of the notes that travel with this peer's editions.
pub(crate) const PUBLIC: &str = "public/";

/// A named value stored beside the table, and read back with [`Table::note`](crate::Table::note).
pub struct Note(pub(crate) String, pub(crate) Option<Vec<u8>>);

impl Note {
    /// Sets the note of this name.
    pub fn new(name: impl Into<String>, value: &impl serde::Serialize) -> Self {
        Self(name.into(), Some(encode(value)))
    }

    /// Sets a note that every member gets with this peer's next [`Edition`](crate::Edition).
    pub fn public(name: &str, value: &impl serde::Serialize) -> Self {
        Self::new(format!("{PUBLIC}{name}"), value)
    }

    /// Removes a public note.
    pub fn erase_public(name: &str) -> Self {
        Self::erase(format!("{PUBLIC}{name}"))
    }

    /// Removes the note of this name.
    pub fn erase(name: impl Into<String>) -> Self {
        Self(name.into(), None)
    }
}

fn parcel_key(shard: Shard, publisher: MemberId) -> Vec<u8> {
    [&[PARCEL][..], &shard.to_bytes(), &publisher.0].concat()
}

fn shard_key(kind: u8, shard: Shard) -> Vec<u8> {
    [&[kind][..], &shard.to_bytes()].concat()
}

fn shard_of(key: &[u8]) -> Shard {
    Shard::from_bytes(key.first_chunk().copied().unwrap_or_default())
}

fn note_key(name: &str) -> Vec<u8> {
    [&[NOTE], name.as_bytes()].concat()
}

fn admitted(bytes: Option<Vec<u8>>) -> Result<Parcel> {
    let bytes = bytes.unwrap_or_default();
    admit(bytes.len())?;
    Ok(Parcel(bytes))
}

impl View<'_> {
    /// An absent parcel is one of version 0 without values.
    pub(crate) fn parcel(&self, shard: Shard, publisher: MemberId) -> Result<Parcel> {
        admitted(self.get(&parcel_key(shard, publisher))?)
    }

    pub(crate) fn value(&self, key: Key, publisher: MemberId) -> Result<Option<Vec<u8>>> {
        let mut found = None;
        self.scan(&parcel_key(key.shard, publisher), |_, parcel| {
            found =
                parcel::values(parcel).find(|(slot, _)| *slot == key.slot).map(|(_, v)| v.to_vec());
        })?;
        admit(found.as_ref().map_or(0, Vec::len))?;
        Ok(found)
    }

    pub(crate) fn parcels(
        &self,
        shard: Shard,
        mut each: impl FnMut(MemberId, &[u8]),
    ) -> Result<()> {
        let mut room = Ok(());
        self.scan(&shard_key(PARCEL, shard), |publisher, parcel| {
            room = room.and_then(|()| admit(parcel.len()));
            if let (Ok(()), Some(publisher)) = (room, publisher.first_chunk()) {
                each(MemberId(*publisher), parcel);
            }
        })?;
        Ok(room?)
    }

    /// Calls `each` with every parcel in the shards for which `counts` is true.
    pub(crate) fn parcels_where(
        &self,
        counts: impl Fn(Shard) -> bool,
        mut each: impl FnMut(Shard, MemberId, &[u8]),
    ) -> Result<()> {
        let mut shards = self.digests()?.into_iter().map(|(shard, _)| shard).filter(|s| counts(*s));
        shards.try_for_each(|shard| self.parcels(shard, |by, parcel| each(shard, by, parcel)))
    }

    pub(crate) fn own_versions(&self) -> Result<Vec<(Shard, u64)>> {
        self.numbers(OWN)
    }

    pub(crate) fn own_values(&self, me: MemberId, payload: Payload) -> Result<Vec<(Key, Vec<u8>)>> {
        let mut found = Vec::new();
        for (shard, _) in self.own_versions()?.into_iter().filter(|(s, _)| payload.uses_shard(*s)) {
            let parcel = self.parcel(shard, me)?;
            let values = parcel::values(&parcel.0).filter(|(slot, _)| slot.is(payload));
            found.extend(values.map(|(slot, value)| (Key { shard, slot }, value.to_vec())));
        }
        Ok(found)
    }

    /// Reads each parcel once, however many of the keys it holds.
    pub(crate) fn values_under(
        &self,
        publisher: MemberId,
        mut keys: Vec<Key>,
    ) -> Result<Vec<(Key, Vec<u8>)>> {
        keys.sort_unstable();
        let mut found = Vec::new();
        for keys in keys.chunk_by(|a, b| a.shard == b.shard) {
            let Key { shard, slot: last } = keys[keys.len() - 1];
            let parcel = self.parcel(shard, publisher)?;
            for (slot, value) in parcel::values(&parcel.0).take_while(|(slot, _)| *slot <= last) {
                let key = Key { shard, slot };
                found.extend(keys.binary_search(&key).is_ok().then(|| (key, value.to_vec())));
            }
        }
        Ok(found)
    }

    pub(crate) fn versions(&self, shard: Shard) -> Result<Vec<(MemberId, u64)>> {
        let mut versions = Vec::new();
        self.parcels(shard, |publisher, parcel| {
            versions.push((publisher, parcel::version(parcel)))
        })?;
        Ok(versions)
    }

    pub(crate) fn digest(&self, shard: Shard) -> Result<u64> {
        Ok(self.get(&shard_key(DIGEST, shard))?.map_or(0, |digest| read_u64_le(&digest)))
    }

    /// The shards that hold anything, with their digests.
    pub(crate) fn digests(&self) -> Result<Vec<(Shard, u64)>> {
        self.numbers(DIGEST)
    }

    fn numbers(&self, kind: u8) -> Result<Vec<(Shard, u64)>> {
        let mut numbers = Vec::new();
        self.scan(&[kind], |shard, number| numbers.push((shard_of(shard), read_u64_le(number))))?;
        Ok(numbers)
    }

    pub(crate) fn bytes_by_publisher(&self) -> Result<Vec<(MemberId, u64)>> {
        let mut held = Vec::new();
        self.scan(&[BYTES], |publisher, bytes| {
            held.extend(publisher.first_chunk().map(|key| (MemberId(*key), read_u64_le(bytes))));
        })?;
        Ok(held)
    }

    pub(crate) fn pending(&self) -> Result<Vec<Shard>> {
        let mut shards = Vec::new();
        self.scan(&[PENDING], |shard, _| shards.push(shard_of(shard)))?;
        Ok(shards)
    }

    pub(crate) fn notes<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<T>> {
        let mut notes = Vec::new();
        self.scan(&note_key(prefix), |_, bytes| notes.push(postcard::from_bytes(bytes)))?;
        Ok(notes.into_iter().collect::<Result<_, _>>()?)
    }

    pub(crate) fn public_notes(&self) -> Result<BTreeMap<String, ByteBuf>> {
        let mut notes = BTreeMap::new();
        self.scan(&note_key(PUBLIC), |name, bytes| {
            notes.insert(String::from_utf8_lossy(name).into(), bytes.to_vec().into());
        })?;
        Ok(notes)
    }

    pub(crate) fn note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.get(&note_key(name))?.map(|bytes| postcard::from_bytes(&bytes)).transpose()?)
    }
}

/// An open write transaction, which sees its own changes.
pub(crate) struct Change<'a> {
    pub(crate) view: &'a View<'a>,
    pub(crate) batch: &'a mut Batch,
}

impl Change<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.batch.get(key).map_or_else(|| self.view.get(key), |value| Ok(value.clone()))
    }

    fn adjust(&mut self, key: Vec<u8>, adjust: impl FnOnce(u64) -> u64) -> Result<()> {
        let number = adjust(self.get(&key)?.map_or(0, |bytes| read_u64_le(&bytes)));
        self.batch.insert(key, (number != 0).then(|| number.to_le_bytes().to_vec()));
        Ok(())
    }

    pub(crate) fn parcel(&self, shard: Shard, publisher: MemberId) -> Result<Parcel> {
        admitted(self.get(&parcel_key(shard, publisher))?)
    }

    pub(crate) fn bytes_of(&self, publisher: MemberId) -> Result<u64> {
        Ok(self.get(&[&[BYTES][..], &publisher.0].concat())?.map_or(0, |bytes| read_u64_le(&bytes)))
    }

    /// Puts `new` in the place of `old`; either may be the absent parcel.
    pub(crate) fn swap(
        &mut self,
        shard: Shard,
        publisher: MemberId,
        old: &Parcel,
        new: Parcel,
    ) -> Result<()> {
        let stamp = |parcel: &Parcel| match parcel.0.is_empty() {
            true => 0,
            false => parcel::stamp(publisher, parcel::version(&parcel.0)),
        };
        self.adjust(shard_key(DIGEST, shard), |digest| digest ^ stamp(old) ^ stamp(&new))?;
        let resized = |bytes: u64| (bytes + new.0.len() as u64).saturating_sub(old.0.len() as u64);
        self.adjust([&[BYTES][..], &publisher.0].concat(), resized)?;
        self.batch.insert(parcel_key(shard, publisher), Some(new.0).filter(|new| !new.is_empty()));
        Ok(())
    }

    /// Drops the parcel unless it is newer than `version`.
    pub(crate) fn drop_through(
        &mut self,
        shard: Shard,
        publisher: MemberId,
        version: u64,
    ) -> Result<()> {
        let old = self.parcel(shard, publisher)?;
        if parcel::version(&old.0) <= version {
            self.swap(shard, publisher, &old, Parcel::default())?;
        }
        Ok(())
    }

    pub(crate) fn set_pending(&mut self, shard: Shard, pending: bool) {
        self.batch.insert(shard_key(PENDING, shard), pending.then(Vec::new));
    }

    /// Lists one of this peer's parcels in its next manifest, and marks it to be sent.
    pub(crate) fn list_own(&mut self, shard: Shard, version: u64) {
        self.batch.insert(shard_key(OWN, shard), Some(version.to_le_bytes().into()));
        self.set_pending(shard, true);
    }

    /// Prepares the parcels that a home of format 1 has published for its first edition.
    pub(crate) fn upgrade(&mut self, me: MemberId) -> Result<()> {
        let view = self.view;
        if view.own_versions()?.is_empty() {
            view.parcels_where(
                |_| true,
                |shard, publisher, parcel| {
                    (publisher == me).then(|| self.list_own(shard, parcel::version(parcel)));
                },
            )?;
            let root = view.value(Key::new(Payload::Interest, &[b""]), me)?;
            self.set_notes(Vec::from_iter(
                root.map(|root| Note(format!("{PUBLIC}{INTEREST}"), Some(root))),
            ));
        }
        Ok(())
    }

    pub(crate) fn set_note(&mut self, name: &str, value: &impl Serialize) {
        self.set_notes(vec![Note::new(name, value)]);
    }

    pub(crate) fn set_notes(&mut self, notes: Vec<Note>) {
        self.batch.extend(notes.into_iter().map(|Note(name, value)| (note_key(&name), value)));
    }
}

impl crate::Disk {
    /// Reads without holding up other tasks.
    pub(crate) async fn look<T: Send + 'static>(
        &self,
        read: impl FnOnce(&View) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(|disk| disk.read(read)).await
    }

    /// Writes, all or nothing, without holding up other tasks.
    pub(crate) async fn change<T: Send + 'static>(
        &self,
        decide: impl FnOnce(&mut Change) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(|disk| disk.change_now(decide)).await
    }

    pub(crate) fn change_now<T>(&self, decide: impl FnOnce(&mut Change) -> Result<T>) -> Result<T> {
        self.write(|view, batch| decide(&mut Change { view, batch }))
    }

    pub(crate) fn change_sealed(&self, decide: impl FnOnce(&mut Change)) -> Result<()> {
        self.write_sealed(|view, batch| {
            decide(&mut Change { view, batch });
            Ok(())
        })
    }

    pub(crate) async fn keep(&self, notes: Vec<Note>) -> Result<()> {
        let keeping = self.change(move |change| {
            change.set_notes(notes);
            Ok(())
        });
        keeping.await
    }
}
