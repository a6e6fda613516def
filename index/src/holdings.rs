//! How parcels and the table's own notes are laid out on the [`Disk`](crate::Disk).
//!
//! A peer's own parcels lie among those that it holds for others. It never drops them, whoever
//! owns their shards, so the federation can always be rebuilt from its publishers.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::disk::{Batch, View};
use crate::error::Result;
use crate::key::{Shard, salt};
use crate::parcel::{self, Parcel};
use crate::protocol::encode;
use crate::{Key, MemberId};

/// A parcel, by shard and publisher.
const PARCEL: u8 = b'p';
/// A shard's digest, unless that is 0.
const DIGEST: u8 = b'd';
/// How many bytes are held of one publisher.
const BYTES: u8 = b'b';
/// A shard whose own parcel is not yet acknowledged.
const PENDING: u8 = b'u';
/// Anything else, by name.
const NOTE: u8 = b'n';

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

impl View<'_> {
    /// An absent parcel is one of version 0 without values.
    pub(crate) fn parcel(&self, shard: Shard, publisher: MemberId) -> Result<Parcel> {
        Ok(Parcel(self.get(&parcel_key(shard, publisher))?.unwrap_or_default()))
    }

    pub(crate) fn value(&self, key: Key, publisher: MemberId) -> Result<Option<Vec<u8>>> {
        let mut found = None;
        self.scan(&parcel_key(key.shard, publisher), |_, parcel| {
            found =
                parcel::values(parcel).find(|(slot, _)| *slot == key.slot).map(|(_, v)| v.to_vec());
        })?;
        Ok(found)
    }

    pub(crate) fn parcels(
        &self,
        shard: Shard,
        mut each: impl FnMut(MemberId, &[u8]),
    ) -> Result<()> {
        self.scan(&shard_key(PARCEL, shard), |publisher, parcel| {
            publisher.first_chunk().inspect(|publisher| each(MemberId(**publisher), parcel));
        })
    }

    pub(crate) fn versions(&self, shard: Shard) -> Result<Vec<(MemberId, u64)>> {
        let mut versions = Vec::new();
        self.parcels(shard, |publisher, parcel| {
            versions.push((publisher, parcel::version(parcel)))
        })?;
        Ok(versions)
    }

    pub(crate) fn digest(&self, shard: Shard) -> Result<u64> {
        Ok(self.get(&shard_key(DIGEST, shard))?.map_or(0, |digest| salt(&digest)))
    }

    /// The shards that hold anything, with their digests.
    pub(crate) fn digests(&self) -> Result<Vec<(Shard, u64)>> {
        let mut digests = Vec::new();
        self.scan(&[DIGEST], |shard, digest| digests.push((shard_of(shard), salt(digest))))?;
        Ok(digests)
    }

    pub(crate) fn bytes_by_publisher(&self) -> Result<Vec<(MemberId, u64)>> {
        let mut held = Vec::new();
        self.scan(&[BYTES], |publisher, bytes| {
            held.extend(publisher.first_chunk().map(|key| (MemberId(*key), salt(bytes))));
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

    pub(crate) fn note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.get(&note_key(name))?.map(|bytes| postcard::from_bytes(&bytes)).transpose()?)
    }
}

/// A write in the making, which sees its own changes.
pub(crate) struct Change<'a> {
    pub(crate) view: &'a View<'a>,
    pub(crate) batch: &'a mut Batch,
}

impl Change<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.batch.get(key).map_or_else(|| self.view.get(key), |value| Ok(value.clone()))
    }

    fn adjust(&mut self, key: Vec<u8>, adjust: impl FnOnce(u64) -> u64) -> Result<()> {
        let number = adjust(self.get(&key)?.map_or(0, |bytes| salt(&bytes)));
        self.batch.insert(key, (number != 0).then(|| number.to_le_bytes().to_vec()));
        Ok(())
    }

    pub(crate) fn parcel(&self, shard: Shard, publisher: MemberId) -> Result<Parcel> {
        Ok(Parcel(self.get(&parcel_key(shard, publisher))?.unwrap_or_default()))
    }

    pub(crate) fn bytes_of(&self, publisher: MemberId) -> Result<u64> {
        Ok(self.get(&[&[BYTES][..], &publisher.0].concat())?.map_or(0, |bytes| salt(&bytes)))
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

    pub(crate) fn set_note(&mut self, name: &str, value: &impl Serialize) {
        self.set_encoded_note(name, Some(encode(value)));
    }

    pub(crate) fn set_encoded_note(&mut self, name: &str, value: Option<Vec<u8>>) {
        self.batch.insert(note_key(name), value);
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
        self.run(|disk| disk.write(|view, batch| decide(&mut Change { view, batch }))).await
    }
}
