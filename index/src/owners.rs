//! Who owns which shard.
//!
//! A shard has two keys. Its *neighbours* are the twenty members with a seat that lie closest to
//! each in Kademlia's metric, which is what lookups of them would return. They rank themselves by
//! rendezvous hashing, in which a member that is the neighbour of few shards counts for more. With
//! one key, a sparse part of the key space would have to carry its shards alone. The first R are
//! the *owners*, and the next stand in for owners that are offline.
//!
//! No proof rests on two peers agreeing about this. It only says where copies are likely to be.

use std::ops::Range;
use std::sync::OnceLock;

use sha2::{Digest, Sha256};

use crate::MemberId;
use crate::key::{Shard, mix, read_u64_le};

/// Kademlia's k.
const NEIGHBOURS: usize = 20;

/// The members that hold shards, in the order of their places in the key space.
#[derive(Debug, Default)]
pub(crate) struct Owners {
    seats: Vec<(u64, MemberId)>,
    replicas: usize,
    /// For each seat, the number of shards that it is a neighbour of.
    crowding: OnceLock<Vec<u32>>,
}

/// The leading bits of the key that libp2p's Kademlia gives to these bytes.
fn place(bytes: &[u8]) -> u64 {
    read_u64_le(&Sha256::digest(bytes)).swap_bytes()
}

impl Owners {
    pub(crate) fn new(seats: impl Iterator<Item = MemberId>, replicas: u8) -> Self {
        let mut seats: Vec<_> = seats.map(|seat| (place(&seat.to_peer_id_bytes()), seat)).collect();
        seats.sort_unstable();
        Self { seats, replicas: replicas.max(1).into(), crowding: OnceLock::new() }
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

    /// The positions of the shard's neighbours among the seats.
    fn neighbours(&self, shard: Shard) -> Vec<usize> {
        if self.seats.len() <= NEIGHBOURS {
            return (0..self.seats.len()).collect();
        }
        let mut found = Vec::with_capacity(2 * NEIGHBOURS);
        for key in shard.lookup_keys() {
            let enough = found.len() + NEIGHBOURS;
            self.collect_closest(0..self.seats.len(), (place(&key), u64::BITS), enough, &mut found);
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Fills `found` from `seats`, which differ only in their last `bits`, by their XOR with `key`.
    fn collect_closest(
        &self,
        seats: Range<usize>,
        (key, bits): (u64, u32),
        enough: usize,
        found: &mut Vec<usize>,
    ) {
        let room = enough - found.len();
        if seats.len() <= room || room == 0 || bits == 0 {
            return found.extend(seats.take(room));
        }
        let bit = 1 << (bits - 1);
        let middle =
            seats.start + self.seats[seats.clone()].partition_point(|(at, _)| at & bit == 0);
        let (low, high) = (seats.start..middle, middle..seats.end);
        for half in if key & bit == 0 { [low, high] } else { [high, low] } {
            self.collect_closest(half, (key, bits - 1), enough, found);
        }
    }

    /// The shard's owners, and then those of its other neighbours that may stand in.
    pub(crate) fn ranking(&self, shard: Shard) -> Vec<MemberId> {
        let crowding = self.crowding.get_or_init(|| {
            let mut shards = vec![u32::from(self.seats.len() <= NEIGHBOURS); self.seats.len()];
            let all = Shard::all().filter(|_| self.seats.len() > NEIGHBOURS);
            all.flat_map(|shard| self.neighbours(shard)).for_each(|seat| shards[seat] += 1);
            shards
        });
        let (mut neighbours, seed) = (self.neighbours(shard), mix(shard.index() as u64 + 1));
        let draw = |seat: usize| !mix(read_u64_le(&self.seats[seat].1.0) ^ seed) >> 16;
        neighbours.sort_by_cached_key(|seat| draw(*seat) * u64::from(crowding[*seat]));
        neighbours.into_iter().take(NEIGHBOURS).map(|seat| self.seats[seat].1).collect()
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
