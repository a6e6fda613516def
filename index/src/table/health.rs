//! Measuring and checking this peer's part of the table.

use std::sync::atomic::Ordering::Relaxed;

use super::Table;
use crate::Payload;
use crate::disk::View;
use crate::error::Result;
use crate::key::Slot;
use crate::parcel::{self, Parcel};
use crate::witnesses::is_witnessed;

/// How a peer's part in the table is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Health {
    /// Whether it holds shards.
    pub seated: bool,
    /// Whether it had all that belongs in its shards when it last looked.
    pub settled: bool,
    /// Why it could not store that.
    pub trouble: Option<String>,
    /// How many members hold shards.
    pub seats: usize,
    /// On how many members each entry is kept.
    pub copies: usize,
    /// How many of its own parcels are unacknowledged. At least 1 if its edition is unacknowledged.
    pub pending: usize,
    /// The size of its own parcels.
    pub published_bytes: u64,
    /// The size of the parcels that it holds for others.
    pub held_bytes: u64,
}

impl Table {
    /// How many triples this peer holds in the shards that it owns, each placement counted.
    pub fn triples_held(&self) -> Result<u64> {
        self.weigh(self.charter().replicas.into(), crate::cell::weight)
    }

    /// How many values of one payload are in the shards of which this peer is the first owner.
    pub fn values_as_first_owner(&self, payload: Payload) -> Result<u64> {
        self.weigh(1, |slot, _| slot.is(payload).into())
    }

    /// Adds up the values in the shards for which this peer is among the first `rank`.
    fn weigh(&self, rank: usize, weight: impl Fn(Slot, &[u8]) -> u64) -> Result<u64> {
        let (roster, mut sum) = (self.roster(), 0);
        let counts = |shard| roster.owners().of(shard).iter().take(rank).any(|m| *m == self.me());
        let add = |_, _, parcel: &[u8]| {
            sum += parcel::values(parcel).map(|(s, v)| weight(s, v)).sum::<u64>()
        };
        self.host.disk.read(|view| view.parcels_where(counts, add)).map(|()| sum)
    }

    /// Counts the parcels on the disk, and those of them that do not bear a valid signature.
    pub async fn verify(&self) -> Result<(u64, u64)> {
        let (federation, mut parcels, mut forged) = (self.roster().federation(), 0, 0);
        let verify = move |view: &View| {
            let check = |shard, publisher, parcel: &[u8]| {
                parcels += 1;
                forged +=
                    u64::from(!Parcel(parcel.into()).is_signed_by(publisher, federation, shard));
            };
            view.parcels_where(|_| true, check).map(|()| (parcels, forged))
        };
        self.host.disk.look(verify).await
    }

    /// Gives space back if this peer holds less than half of what it has held.
    pub async fn shrink(&self) -> Result<()> {
        const MOST: &str = "most bytes held";
        let shrinking = self.host.disk.run(|disk| {
            let (held, most) =
                disk.read(|view| Ok((view.bytes_by_publisher()?, view.note(MOST)?)))?;
            let (held, most) =
                (held.iter().map(|(_, bytes)| bytes).sum::<u64>(), most.unwrap_or(0));
            let is_wasteful = 2 * held < most && disk.bytes() > 2 << 20;
            if is_wasteful {
                disk.wipe()?;
            }
            disk.change_now(|change| {
                (is_wasteful || held > most + most / 8).then(|| change.set_note(MOST, &held));
                Ok(())
            })
        });
        shrinking.await
    }

    /// How this peer's part in the table is doing.
    pub fn health(&self) -> Result<Health> {
        let (roster, me) = (self.roster(), self.me());
        let (pending, bytes) =
            self.host.disk.read(|v| Ok((v.pending()?.len(), v.bytes_by_publisher()?)))?;
        let sum = |own: bool| {
            bytes.iter().filter(|(p, _)| (*p == me) == own).map(|(_, bytes)| bytes).sum()
        };
        Ok(Health {
            seated: roster.is_seated(me),
            settled: self.upkeep.is_filled.load(Relaxed),
            trouble: self.upkeep.trouble.lock().clone(),
            seats: roster.owners().seats().len(),
            copies: roster.owners().copies(),
            pending: pending.max(usize::from(!is_witnessed(&self.host)?)),
            published_bytes: sum(true),
            held_bytes: sum(false),
        })
    }
}
