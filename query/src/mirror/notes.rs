//! An edition's notes on mirroring: what its group shares, and whose copies its member keeps.

use bibmesh_index::{Edition, IndexError, MemberId, Roster, Table};
use bibmesh_store::{Contents, Digest, Snapshot, Version};
use serde::{Deserialize, Serialize};

pub(crate) const SHARE: &str = "share";
pub(super) const OFFER: &str = "mirrors";

/// What a group shares.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Share {
    pub(crate) contents: Contents,
    /// Grows whenever the contents change, even back to what they were.
    pub(crate) revision: u64,
    /// Whether the group's parcels in this edition have exactly these contents.
    pub(crate) is_placed: bool,
}

impl Share {
    pub(crate) fn of(roster: &Roster, group: MemberId) -> Option<Self> {
        roster.edition(group)?.note(SHARE)
    }
}

/// The name of this peer's local [`Written`] note. Earlier formats used a different name, so an
/// upgraded home publishes everything again.
pub(crate) const WRITTEN: &str = "published";

/// The version of the knowledge base that was last written in full, and what it holds.
pub(crate) type Written = (Option<Version>, Share);

pub(crate) fn written(table: &Table) -> Result<Written, IndexError> {
    let signed = || (None, Share::of(&table.roster(), table.me()).unwrap_or_default());
    Ok(table.note(WRITTEN)?.unwrap_or_else(signed))
}

/// Whether this peer's newest edition holds exactly what `snapshot` shares.
pub(crate) fn is_written(table: &Table, snapshot: &Snapshot) -> Result<bool, IndexError> {
    let (version, share) = written(table)?;
    Ok(version == Some(snapshot.version()) && Share::of(&table.roster(), table.me()) == Some(share))
}

/// Identifies the state of its group that a copy holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub(crate) edition: u64,
    pub(crate) signed: u64,
    pub(crate) revision: u64,
    pub(crate) root: Digest,
}

impl Stamp {
    pub(super) fn of(edition: &Edition) -> Option<(Self, Contents)> {
        let Share { contents, revision, .. } = edition.note(SHARE)?;
        Some((
            Self {
                edition: edition.number(),
                signed: edition.signed(),
                revision,
                root: contents.root,
            },
            contents,
        ))
    }

    /// Whether the copy has what the group's newest edition has.
    pub(crate) fn is_current(&self, roster: &Roster, group: MemberId) -> bool {
        let newest = roster.edition(group).and_then(Self::of);
        newest.is_some_and(|(newest, _)| newest.root == self.root)
    }
}

/// What a member offers as a mirror: its disk budget and the copies that it holds.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Offer {
    pub(super) budget: u64,
    /// The groups that it has a copy of, as the last four bytes of their ids, sorted.
    pub(super) groups: Vec<[u8; 4]>,
}

pub(super) fn short(group: MemberId) -> [u8; 4] {
    group.to_peer_id_bytes().last_chunk().copied().unwrap_or_default()
}

impl Offer {
    /// The offers of the members that accept connections, ordered by member id.
    pub(super) fn all(roster: &Roster) -> Vec<(MemberId, Self)> {
        let serves = |member| {
            roster.card(member).is_some_and(|card| card.wants_seat || !card.addresses.is_empty())
        };
        let editions = roster.editions().filter(|edition| serves(edition.member()));
        editions.filter_map(|edition| Some((edition.member(), edition.note(OFFER)?))).collect()
    }

    /// The group and a few of its mirrors, leaving out any that seem offline.
    pub(super) fn sources(table: &Table, group: MemberId) -> Vec<MemberId> {
        const SOURCES: usize = 8;
        let holders = Self::all(&table.roster()).into_iter().filter(|(_, offer)| offer.has(group));
        let sources = [group].into_iter().chain(holders.map(|(holder, _)| holder));
        sources
            .filter(|source| *source != table.me() && !table.suspects(*source))
            .take(SOURCES)
            .collect()
    }

    pub(super) fn has(&self, group: MemberId) -> bool {
        self.groups.binary_search(&short(group)).is_ok()
    }
}

/// Whether the group's newest edition is known to have nothing.
pub(crate) fn shares_nothing(roster: &Roster, group: MemberId) -> bool {
    Share::of(roster, group).is_some_and(|share| share.contents.is_empty())
}
