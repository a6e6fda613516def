//! Who owns which shard.
//!
//! A shard's *neighbours* are the twenty members with a seat that lie closest to it in Kademlia's
//! metric, which is what a lookup of its key would return. They rank themselves by rendezvous
//! hashing, because that spreads the load more evenly than distance does. The first R are its
//! *owners*, and the next stand in for owners that are away.
//!
//! No proof rests on two peers agreeing about this. It only says where copies are likely to be.

use sha2::{Digest, Sha256};

use crate::MemberId;
use crate::key::{Shard, mix, salt};

/// Kademlia's k.
const NEIGHBOURS: usize = 20;

/// The members that hold shards, in the order of their places in the key space.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Owners {
    seats: Vec<(u64, MemberId)>,
    replicas: usize,
}

/// The leading bits of the key that libp2p's Kademlia gives to these bytes.
fn place(bytes: &[u8]) -> u64 {
    salt(&Sha256::digest(bytes)).swap_bytes()
}

impl Owners {
    pub(crate) fn new(seats: impl Iterator<Item = MemberId>, replicas: u8) -> Self {
        let mut seats: Vec<_> = seats.map(|seat| (place(&seat.to_peer_id_bytes()), seat)).collect();
        seats.sort_unstable();
        Self { seats, replicas: replicas.max(1).into() }
    }

    pub(crate) fn seats(&self) -> impl ExactSizeIterator<Item = MemberId> {
        self.seats.iter().map(|(_, seat)| *seat)
    }

    /// How many owners a shard has.
    pub(crate) fn copies(&self) -> usize {
        self.replicas.min(self.seats.len())
    }

    /// How many members must have a parcel before it is acknowledged.
    pub(crate) fn fewest_copies(&self) -> usize {
        self.copies().min(self.seats.len() / 2 + 1)
    }

    /// The shard's owners, and then its other neighbours.
    pub(crate) fn ranking(&self, shard: Shard) -> Vec<MemberId> {
        let mut neighbours = Vec::with_capacity(NEIGHBOURS);
        let key = if self.seats.len() > NEIGHBOURS { place(&shard.to_bytes()) } else { 0 };
        collect_closest(&self.seats, key, u64::BITS, &mut neighbours);
        let seed = mix(shard.index() as u64 + 1);
        neighbours.sort_by_cached_key(|member| !mix(salt(&member.0) ^ seed));
        neighbours
    }

    pub(crate) fn of(&self, shard: Shard) -> Vec<MemberId> {
        let mut owners = self.ranking(shard);
        owners.truncate(self.replicas);
        owners
    }

    pub(crate) fn owns(&self, member: MemberId, shard: Shard) -> bool {
        self.of(shard).contains(&member)
    }
}

/// Fills `found` from `seats`, which differ only in their last `bits`, by their XOR with `key`.
fn collect_closest(seats: &[(u64, MemberId)], key: u64, bits: u32, found: &mut Vec<MemberId>) {
    let room = NEIGHBOURS - found.len();
    if seats.len() <= room || room == 0 || bits == 0 {
        return found.extend(seats.iter().take(room).map(|(_, seat)| *seat));
    }
    let bit = 1 << (bits - 1);
    let (low, high) = seats.split_at(seats.partition_point(|(place, _)| place & bit == 0));
    for half in if key & bit == 0 { [low, high] } else { [high, low] } {
        collect_closest(half, key, bits - 1, found);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Identity;

    #[test]
    fn a_newcomer_takes_its_share_and_nothing_else_moves() {
        let seats = |count| (0..count).map(|i| Identity::from_secret([i; 32]).id());
        let (before, after) = (Owners::new(seats(19), 3), Owners::new(seats(20), 3));
        let newcomer = seats(20).next_back().unwrap();
        for shard in Shard::all() {
            assert!(after.of(shard).iter().all(|o| *o == newcomer || before.owns(*o, shard)));
        }
        let share = Shard::all().filter(|shard| after.owns(newcomer, *shard)).count();
        assert!((share as f64 / Shard::all().len() as f64 - 3.0 / 20.0).abs() < 0.01, "{share}");
    }
}
