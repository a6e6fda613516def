//! The changes that a publisher may still have to match against the watches of offline members.
//!
//! A peer publishes even while others are offline, so it may miss a new watch. For each member
//! whose watches it is unsure of, it keeps its journal from that point until it is sure again.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::{MemberId, Note, Roster, Table, triples};
use bibmesh_store::Cursor;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::resources::Resources;

const BACKLOG: &str = "watches in arrears";

/// The public note with a digest of a member's watches, which is 0 if it has none.
pub(super) const WATCHES: &str = "watches";

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct WatchBacklog {
    /// For each member: where in the journal its backlog starts, and the digest of the watches that
    /// the backlog has been matched against.
    pub(super) members: BTreeMap<MemberId, (Cursor, u64)>,
    /// The members at the time of the last save. Empty if there is no backlog.
    known: BTreeSet<MemberId>,
}

/// The digest of a member's watches, or `None` if it must upgrade before they can be read.
pub(crate) fn watches_of(roster: &Roster, member: MemberId) -> Option<u64> {
    let digest = roster.edition(member).and_then(|edition| edition.note(WATCHES));
    (!roster.is_unpublished(member)).then(|| digest.unwrap_or(0))
}

impl WatchBacklog {
    pub(super) fn stored(table: &Table) -> Result<Self> {
        Ok(table.note(BACKLOG)?.unwrap_or_default())
    }

    /// A new member inherits its sponsor's backlog: it may have joined and made a watch meanwhile.
    pub(super) fn load(table: &Table, roster: &Roster) -> Result<Self> {
        let mut backlog = Self::stored(table)?;
        let newcomers = roster.members().into_iter().filter(|m| !backlog.known.contains(m));
        for newcomer in newcomers.filter(|_| !backlog.members.is_empty()).collect::<Vec<_>>() {
            let mut sponsors =
                std::iter::successors(roster.sponsor(newcomer), |s| roster.sponsor(*s))
                    .take(roster.size());
            let sponsor = sponsors.find(|sponsor| backlog.known.contains(sponsor));
            let start =
                sponsor.and_then(|sponsor| backlog.members.get(&sponsor)).map(|(from, _)| *from);
            backlog.members.extend(start.map(|from| (newcomer, (from, 0))));
        }
        backlog.members.retain(|member, _| roster.is_member(*member));
        Ok(backlog)
    }

    pub(super) async fn save(mut self, table: &Table, roster: &Roster) -> Result<()> {
        self.known = roster.members().into_iter().filter(|_| !self.members.is_empty()).collect();
        if self != Self::stored(table)? {
            table.keep(vec![Note::new(BACKLOG, &self)]).await?;
        }
        Ok(())
    }
}

/// The note that drops the backlog, whose positions are of a journal that is gone.
pub(crate) fn forgetting_the_backlog() -> Note {
    Note::erase(BACKLOG)
}

/// The journal position of the oldest change that may still have to be matched.
pub(crate) fn first_in_backlog(table: &Table) -> Result<Option<Cursor>> {
    Ok(WatchBacklog::stored(table)?.members.into_values().map(|(from, _)| from).min())
}

/// Drops as much of the journal as is placed, and matched against everybody's watches.
pub(crate) async fn forget_changes(resources: &Resources, table: &Table) -> Result<()> {
    let placed: Cursor = triples::cursor(table)?.unwrap_or_default();
    let needed = first_in_backlog(table)?.map_or(placed, |first| first.min(placed));
    Ok(resources.with_store(move |store| store.forget_changes(needed)).await?)
}
