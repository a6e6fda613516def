//! Which version of its parcel a publisher has in each shard.

use serde::{Deserialize, Serialize};

use crate::key::Shard;

/// A version for every shard, where 0 stands for no parcel.
///
/// Parcels that changed together share a version, so a shard needs only a few bits to name it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    versions: Vec<u64>,
    places: Places,
}

/// For each shard a position in the versions, counted from 1.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Places {
    Listed(Vec<(Shard, u16)>),
    /// A bit array with a fixed number of bits for every shard.
    Packed(#[serde(with = "serde_bytes")] Vec<u8>),
}

impl Default for Places {
    fn default() -> Self {
        Self::Listed(Vec::new())
    }
}

impl Manifest {
    /// The shards must be in order.
    pub(crate) fn new(parcels: &[(Shard, u64)]) -> Self {
        let mut versions: Vec<u64> = parcels.iter().map(|(_, version)| *version).collect();
        versions.sort_unstable();
        versions.dedup();
        let place = |version| versions.partition_point(|other| *other <= version) as u16;
        let listed = parcels.iter().map(|&(shard, version)| (shard, place(version)));
        let width = width(versions.len());
        let mut packed = vec![0u8; Shard::all().len() * width / 8];
        if 3 * parcels.len() <= packed.len() {
            return Self { places: Places::Listed(listed.collect()), versions };
        }
        for (shard, place) in listed {
            for bit in (0..width).filter(|bit| place >> bit & 1 == 1) {
                let at = shard.index() * width + bit;
                packed[at / 8] |= 1 << (at % 8);
            }
        }
        Self { versions, places: Places::Packed(packed) }
    }

    pub(crate) fn version(&self, shard: Shard) -> u64 {
        let place = match &self.places {
            Places::Listed(listed) => {
                listed.binary_search_by_key(&shard, |l| l.0).map_or(0, |at| listed[at].1.into())
            }
            Places::Packed(packed) => {
                let width = width(self.versions.len());
                let at = shard.index() * width;
                let byte = |i: usize| packed.get(at / 8 + i).map_or(0, |byte| usize::from(*byte));
                (byte(0) | byte(1) << 8 | byte(2) << 16) >> (at % 8) & ((1 << width) - 1)
            }
        };
        place.checked_sub(1).and_then(|place| self.versions.get(place)).copied().unwrap_or(0)
    }

    /// The highest version. A parcel above it was signed after this manifest.
    pub(crate) fn latest(&self) -> u64 {
        self.versions.last().copied().unwrap_or(0)
    }

    /// The shards that have a parcel.
    pub(crate) fn shards(&self) -> Vec<Shard> {
        match &self.places {
            Places::Listed(listed) => listed.iter().map(|(shard, _)| *shard).collect(),
            Places::Packed(_) => Shard::all().filter(|shard| self.version(*shard) > 0).collect(),
        }
    }
}

/// How many bits it takes to count up to `versions`.
fn width(versions: usize) -> usize {
    (usize::BITS - versions.leading_zeros()).min(u16::BITS) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shard_gives_its_version_back_and_a_full_manifest_is_small() {
        for (step, versions) in [(1, 1), (1, 3), (2, 700), (1, 1 << 14), (997, 5)] {
            let version = |shard: Shard| 1000 + 7 * (shard.index() % versions) as u64;
            let parcels: Vec<_> = Shard::all().step_by(step).map(|s| (s, version(s))).collect();
            let manifest = Manifest::new(&parcels);
            let read = manifest.shards().into_iter().map(|shard| (shard, manifest.version(shard)));
            assert_eq!(read.collect::<Vec<_>>(), parcels);
            assert!(versions > 5 || crate::encoding::encode(&manifest).len() < 4200);
        }
        assert_eq!(Manifest::new(&[]), Manifest::default());
    }
}
