//! Who owns which shard.
//!
//! The seats rank themselves for each shard by rendezvous hashing. The first R are its *owners*,
//! and hold it. The first 2R − 1 are its *window*: the others in it stand in for owners that are
//! away. A write counts once a majority of the window has it, and a read asks enough of the window
//! to meet every such majority. So any R − 1 peers can be away without stopping either.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::MemberId;
use crate::key::{Shard, mix, salt};

/// Numbers a federation's seatings.
pub(crate) type Epoch = u64;

/// The members that hold shards in one epoch, and those that did in the one before.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Seating {
    pub(crate) epoch: Epoch,
    pub(crate) seats: Vec<MemberId>,
    pub(crate) previous: Vec<MemberId>,
}

/// The owners and windows that follow from a list of seats.
#[derive(Debug)]
pub(crate) struct Layout {
    seats: Vec<MemberId>,
    replicas: usize,
    /// Positions in `seats`, a window for each shard.
    windows: OnceLock<Vec<u32>>,
}

impl Layout {
    pub(crate) fn new(seats: &[MemberId], replicas: u8) -> Self {
        Self { seats: seats.to_vec(), replicas: replicas.max(1).into(), windows: OnceLock::new() }
    }

    pub(crate) fn seats(&self) -> &[MemberId] {
        &self.seats
    }

    pub(crate) fn copies(&self) -> usize {
        self.replicas.min(self.seats.len())
    }

    fn width(&self) -> usize {
        (2 * self.replicas - 1).min(self.seats.len())
    }

    pub(crate) fn write_quorum(&self) -> usize {
        self.width() / 2 + 1
    }

    pub(crate) fn read_quorum(&self) -> usize {
        self.width() + 1 - self.write_quorum()
    }

    /// The shard's owners, and then their stand-ins.
    pub(crate) fn window(&self, shard: Shard) -> impl Iterator<Item = MemberId> + Clone {
        let windows = self.windows.get_or_init(|| self.rank());
        let window = &windows[shard.index() * self.width()..][..self.width()];
        window.iter().map(|seat| self.seats[*seat as usize])
    }

    pub(crate) fn owners(&self, shard: Shard) -> impl Iterator<Item = MemberId> + Clone {
        self.window(shard).take(self.replicas)
    }

    pub(crate) fn owns(&self, member: MemberId, shard: Shard) -> bool {
        self.owners(shard).any(|owner| owner == member)
    }

    pub(crate) fn owned_by(&self, member: MemberId) -> impl Iterator<Item = Shard> {
        Shard::all().filter(move |shard| self.owns(member, *shard))
    }

    fn rank(&self) -> Vec<u32> {
        let salts: Vec<u64> = self.seats.iter().map(|seat| salt(&seat.0)).collect();
        let mut windows = Vec::with_capacity(Shard::all().len() * self.width());
        let mut best: Vec<(u64, u32)> = Vec::new();
        for shard in Shard::all() {
            let seed = mix(shard.index() as u64 + 1);
            for (seat, salt) in (0..).zip(&salts) {
                let bid = (mix(salt ^ seed), seat);
                if best.get(self.width() - 1).is_none_or(|last| bid > *last) {
                    best.insert(best.partition_point(|other| *other > bid), bid);
                    best.truncate(self.width());
                }
            }
            windows.extend(best.drain(..).map(|(_, seat)| seat));
        }
        windows
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Identity;

    fn seats(count: u8) -> Vec<MemberId> {
        (0..count).map(|i| Identity::from_secret([i; 32]).id()).collect()
    }

    #[test]
    fn every_read_quorum_meets_every_write_quorum() {
        for (count, replicas) in (1..12).flat_map(|count| (1..5).map(move |r| (count, r))) {
            let layout = Layout::new(&seats(count), replicas);
            assert!(layout.read_quorum() + layout.write_quorum() > layout.width());
            assert!(layout.write_quorum() <= layout.copies());
        }
    }

    #[test]
    fn a_newcomer_takes_its_share_and_nothing_else_moves() {
        let (before, after) = (Layout::new(&seats(19), 3), Layout::new(&seats(20), 3));
        let newcomer = after.seats()[19];
        for shard in Shard::all() {
            assert!(
                after.owners(shard).all(|owner| owner == newcomer || before.owns(owner, shard))
            );
        }
        let share = after.owned_by(newcomer).count() as f64 / Shard::all().len() as f64;
        assert!((share - 3.0 / 20.0).abs() < 0.01, "{share}");
    }
}
