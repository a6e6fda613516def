//! One publisher's values in one shard, with a version and a signature over them all.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::key::{Shard, Slot, mix, read_u64_le};
use crate::member::Signature;
use crate::{FederationId, Identity, MemberId};

/// The version, then the signature.
const HEADER_BYTES: usize = 8 + size_of::<Signature>();

/// New values for some slots; `None` empties a slot.
pub(crate) type Changes = BTreeMap<Slot, Option<Vec<u8>>>;

/// A parcel as it is stored and sent: the header, and then for each value, in the order of the
/// slots, the distance from the slot before and the value with its length. A parcel without values
/// stays, so that an older one cannot take its place.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Parcel(#[serde(with = "serde_bytes")] pub(crate) Vec<u8>);

/// The step from one version of a parcel to the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Patch {
    pub(crate) base: u64,
    header: Parcel,
    changes: Changes,
}

/// A hash of a publisher and a parcel version. A shard's digest is the XOR of its parcels' stamps.
pub(crate) fn stamp(publisher: MemberId, version: u64) -> u64 {
    mix(read_u64_le(&publisher.0) ^ mix(version))
}

/// Versions start above 0.
pub(crate) fn version(parcel: &[u8]) -> u64 {
    read_u64_le(parcel)
}

/// The values, up to the first that is malformed.
pub(crate) fn values(parcel: &[u8]) -> impl Iterator<Item = (Slot, &[u8])> {
    let mut rest = parcel.get(HEADER_BYTES..).unwrap_or_default();
    let mut slot = 0u64;
    std::iter::from_fn(move || {
        let ((distance, value), tail) = postcard::take_from_bytes::<(u64, &[u8])>(rest).ok()?;
        (slot, rest) = (slot.checked_add(distance)?, tail);
        Some((Slot(slot), value))
    })
}

impl Parcel {
    /// The parcel after `changes`, signed, and the patch that leads to it.
    pub(crate) fn amend(
        &self,
        changes: Changes,
        new_version: u64,
        (identity, federation, shard): (&Identity, FederationId, Shard),
    ) -> (Self, Patch) {
        let mut header = new_version.to_le_bytes().to_vec();
        header.resize(HEADER_BYTES, 0);
        let mut patch = Patch { base: version(&self.0), header: Self(header), changes };
        let mut parcel = self.patched(&patch);
        let signature = identity.sign(&parcel.message(federation, shard)).0;
        parcel.0[8..HEADER_BYTES].copy_from_slice(&signature);
        patch.header.0[8..].copy_from_slice(&signature);
        (parcel, patch)
    }

    pub(crate) fn patched(&self, patch: &Patch) -> Self {
        let kept = values(&self.0).filter(|(slot, _)| !patch.changes.contains_key(slot));
        let new = patch.changes.iter().filter_map(|(slot, value)| Some((*slot, value.as_deref()?)));
        let mut merged: Vec<_> = kept.chain(new).collect();
        merged.sort_by_key(|(slot, _)| *slot);
        let mut bytes = patch.header.0.clone();
        let mut previous = 0;
        for (slot, value) in merged {
            bytes = crate::encoding::append(bytes, &(slot.0 - previous, value.len()));
            bytes.extend_from_slice(value);
            previous = slot.0;
        }
        Self(bytes)
    }

    pub(crate) fn is_signed_by(
        &self,
        publisher: MemberId,
        federation: FederationId,
        shard: Shard,
    ) -> bool {
        let signature =
            self.0.get(8..HEADER_BYTES).and_then(|it| it.try_into().ok()).map(Signature);
        signature
            .is_some_and(|signature| publisher.signed(&self.message(federation, shard), &signature))
    }

    fn message(&self, federation: FederationId, shard: Shard) -> Vec<u8> {
        let (version, values) = (&self.0[..8], &self.0[HEADER_BYTES..]);
        [b"bibmesh parcel", &federation.0[..], &shard.to_bytes(), version, values].concat()
    }
}

impl Patch {
    pub(crate) fn size(&self) -> usize {
        HEADER_BYTES
            + self.changes.values().map(|v| 12 + v.as_ref().map_or(0, Vec::len)).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_patch_leads_to_the_signed_parcel_and_the_signature_binds_every_part() {
        let (identity, federation) = (Identity::from_secret([1; 32]), FederationId([2; 16]));
        let shard = Shard::from_bytes([0, 3]);
        let signer = (&identity, federation, shard);
        let set = |slot, value: &[u8]| (Slot(slot), Some(value.to_vec()));
        let (first, _) =
            Parcel::default().amend([set(9, b"nine"), set(2, b"two")].into(), 1, signer);
        let (second, patch) = first.amend([(Slot(2), None), set(5, b"five")].into(), 2, signer);

        let held: Vec<_> = values(&second.0).collect();
        assert_eq!(held, [(Slot(5), &b"five"[..]), (Slot(9), &b"nine"[..])]);
        assert_eq!(first.patched(&patch).0, second.0);
        assert!(second.is_signed_by(identity.id(), federation, shard));
        assert!(!second.is_signed_by(identity.id(), federation, Shard::from_bytes([0, 4])));
        for byte in 0..second.0.len() {
            let mut altered = second.clone();
            altered.0[byte] ^= 1;
            assert!(!altered.is_signed_by(identity.id(), federation, shard), "byte {byte}");
        }
    }
}
