//! Whether this home is the one that publishes for its [group](bibmesh_index::Voice).
//!
//! The speaker goes on as long as it can be reached, as a new one has to publish everything. Another
//! home takes its place only if the federation would else miss a change, and only once it has all that
//! the speaker has published. So nothing that was withdrawn comes back, and nothing acknowledged goes.

use std::collections::BTreeMap;

use bibmesh_index::{MemberId, Table, Voice};
use bibmesh_store::{Position, Snapshot};

use super::SILENT;
use crate::colleagues::{FOUNDED, LibraryNote, Reception, settled};
use crate::error::{Awaited, QueryError, Result};

pub(super) enum Role {
    /// It publishes its changes.
    Speaker,
    /// It publishes all of the library, in the place of a colleague.
    Successor,
    /// The speaker has published all that this home has.
    Silent,
    /// A colleague that is online is publishing.
    Leaves,
    /// It lacks changes that have been published.
    Lacks,
}

pub(super) fn voice_of(table: &Table, snapshot: &Snapshot) -> Result<Option<Voice>> {
    let mut departed = 0;
    for home in table.roster().departed(table.me()) {
        departed += usize::from(snapshot.fact(&settled(home))?.is_some());
    }
    Ok(snapshot.public_position()?.map(|Position(covers)| Voice { covers, departed }))
}

/// Whether the speaker's edition has all the public changes that `snapshot` has.
pub(super) fn is_covered(table: &Table, snapshot: &Snapshot) -> Result<bool> {
    let (roster, own) = (table.roster(), voice_of(table, snapshot)?.unwrap_or_default());
    let head = roster.voice(roster.speaker(table.me())).unwrap_or_default();
    Ok(head.has_all_of(&own) && head.departed >= own.departed)
}

impl Role {
    /// `online` has the colleagues with which it has just exchanged changes.
    pub(super) fn of(
        table: &Table,
        snapshot: &Snapshot,
        online: &BTreeMap<MemberId, Reception>,
    ) -> Result<Self> {
        let (roster, me) = (table.roster(), table.me());
        let Some(own) = voice_of(table, snapshot)? else { return Ok(Self::Speaker) };
        let (speaker, head) = (roster.speaker(me), roster.voice(roster.speaker(me)));
        let has_all =
            own.has_all_of(&head.clone().unwrap_or_default()) && snapshot.fact(FOUNDED)?.is_some();
        Ok(if speaker == me {
            match head.is_some() || roster.group(me) == me {
                // It has been restored, and a colleague may have what it has lost.
                _ if !has_all && !LibraryNote::of(table)?.has_met_all(table) => Self::Lacks,
                true if table.note::<bool>(SILENT)?.is_none() => Self::Speaker,
                _ => Self::Successor,
            }
        } else if is_covered(table, snapshot)? {
            let is_busy = online.get(&speaker).is_some_and(|it| !it.has_published);
            if is_busy { Self::Leaves } else { Self::Silent }
        } else if online.keys().any(|it| *it == speaker || *it < me) {
            Self::Leaves
        } else if has_all {
            Self::Successor
        } else {
            Self::Lacks
        })
    }

    /// Why the publication is not finished, if that is so.
    pub(super) fn wait(&self) -> Result<()> {
        match *self {
            Self::Speaker | Self::Successor | Self::Silent => Ok(()),
            Self::Leaves => Err(QueryError::Colleague(Awaited::Publication)),
            Self::Lacks => Err(QueryError::Colleague(Awaited::Changes)),
        }
    }
}
