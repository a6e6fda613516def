//! The changes that a publisher may yet have to match against the watches of absent members.
//!
//! A peer publishes whoever is off, so it may not know of a watch that was made meanwhile. For each
//! member that it was not sure of, it keeps its journal from that point on, until it is.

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
    /// For each member: where in the journal its arrears start, and the digest of the watches that
    /// they have been matched against.
    pub(super) members: BTreeMap<MemberId, (Cursor, u64)>,
    /// While there are arrears, everybody who was known when they were last looked at.
    known: BTreeSet<MemberId>,
}

/// `None` for a member that must upgrade before its watches can be read.
pub(crate) fn watches_of(roster: &Roster, member: MemberId) -> Option<u64> {
    let digest = roster.edition(member).and_then(|edition| edition.note(WATCHES));
    (!roster.is_unpublished(member)).then(|| digest.unwrap_or(0))
}

impl WatchBacklog {
    pub(super) fn stored(table: &Table) -> Result<Self> {
        Ok(table.note(BACKLOG)?.unwrap_or_default())
    }

    /// A newcomer may have been let in, and made a watch, at any time that its sponsor was unheard of.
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

/// Where the oldest of the changes are that may yet have to be matched.
pub(crate) fn first_in_backlog(table: &Table) -> Result<Option<Cursor>> {
    Ok(WatchBacklog::stored(table)?.members.into_values().map(|(from, _)| from).min())
}

/// Drops as much of the journal as is placed, and matched against everybody's watches.
pub(crate) async fn forget_changes(resources: &Resources, table: &Table) -> Result<()> {
    let placed: Cursor = triples::cursor(table)?.unwrap_or_default();
    let needed = first_in_backlog(table)?.map_or(placed, |first| first.min(placed));
    Ok(resources.with_store(move |store| store.forget_changes(needed)).await?)
}
