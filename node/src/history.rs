//! Listing the changes to the library, undoing one, and forgetting them.

use std::collections::BTreeSet;
use std::sync::Arc;

use bibmesh_store::{ByAudience, Change, StoreError};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change;
use crate::error::{NodeError, Result, refuse};
use crate::resources::Resources;
use crate::tasks::blocking;

/// One change to the library.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct HistoryEntry {
    /// The number to pass to `undo`.
    pub number: u64,
    /// When it was made, in milliseconds since 1970.
    pub time: u64,
    /// Who made it.
    pub by: String,
    /// What it did, in a line.
    pub summary: String,
    /// The number of the change that it undoes, if any.
    pub undoes: Option<u64>,
    /// Whether a later change has undone it.
    pub undone: bool,
    /// Whether it was made in another home of the group.
    #[serde(default)]
    pub elsewhere: bool,
}

/// Which change to undo.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UndoRequest {
    /// The change's number; by default the latest of this home that is neither undone nor itself an undo.
    pub number: Option<u64>,
}

/// What an undo did.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Undone {
    /// The number of the undo itself in the history.
    pub change: Option<u64>,
    /// The change that was undone.
    pub undone: HistoryEntry,
    /// How many records each audience had before.
    pub before: ByAudience,
    /// How many it has now.
    pub after: ByAudience,
}

impl HistoryEntry {
    fn of(change: &Change, undone: bool) -> Self {
        let counts =
            [(change.added, "added"), (change.updated, "updated"), (change.removed, "removed")];
        let counts =
            counts.iter().filter(|(count, _)| *count > 0 && !change.collections.is_empty());
        let counts =
            Vec::from_iter(counts.map(|(count, fate)| format!("{count} {fate}"))).join(", ");
        let summary = if counts.is_empty() {
            change.summary.clone()
        } else {
            format!("{}: {counts}", change.summary)
        };
        let Change { number, time, undoes, .. } = *change;
        Self {
            number,
            time,
            by: change.by.clone(),
            summary,
            undoes,
            undone,
            elsewhere: change.is_colleagues,
        }
    }
}

pub(crate) fn history(resources: &Resources) -> Result<Vec<HistoryEntry>> {
    let mut undone = BTreeSet::new();
    let entry = |change: &Change| {
        let is_undone = undone.contains(&change.number);
        undone.extend(change.undoes.filter(|_| !is_undone));
        HistoryEntry::of(change, is_undone)
    };
    Ok(resources.store.snapshot().history()?.iter().map(entry).collect())
}

pub(crate) async fn undo(resources: &Arc<Resources>, request: UndoRequest) -> Result<Undone> {
    blocking(resources, move |resources| {
        let records = || {
            let collections = resources.store.snapshot().collections()?;
            Ok::<_, StoreError>(
                collections.iter().fold(ByAudience::default(), |sum, it| sum + it.records()),
            )
        };
        // Begin first, so that no other change can come between choosing one and undoing it.
        let mut undo = change::begin(resources, "")?;
        let last = || {
            Ok::<_, NodeError>(
                history(resources)?
                    .into_iter()
                    .find(|it| !it.undone && it.undoes.is_none() && !it.elsewhere),
            )
        };
        let number = match request.number {
            Some(number) => number,
            None => {
                last()?.map_or_else(|| refuse("there is no change to undo"), |it| Ok(it.number))?
            }
        };
        let (before, undone) = (records()?, undo.undo(number)?);
        let entry = HistoryEntry::of(&undone, true);
        undo.describe(&resources.person(), &format!("undo {number} ({})", entry.summary));
        // The next harvest has to fetch again what is undone here.
        resources.home.update(|state| {
            let harvests =
                state.harvests.iter_mut().filter(|(name, _)| undone.collections.contains(*name));
            harvests.for_each(|(_, bookmark)| (bookmark.from, bookmark.unfinished) = (None, None));
        })?;
        let change = change::commit(resources, undo)?.change;
        Ok(Undone { change, undone: entry, before, after: records()? })
    })
    .await
}

/// How many changes were forgotten.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Cleared {
    cleared: u64,
}

/// Forgets all changes, and what they displaced.
pub(crate) async fn clear(resources: &Arc<Resources>) -> Result<Cleared> {
    blocking(resources, |resources| {
        let count = resources.store.clear_history()?;
        crate::space::wipe(resources)?;
        let collections = resources.store.snapshot().collections()?;
        resources.home.update(|state| {
            state.followed.retain(|name, followed| followed.feeds(name, &collections).is_some());
            state.harvests.retain(|name, _| collections.iter().any(|it| it.name == *name));
        })?;
        Ok(Cleared { cleared: count })
    })
    .await
}
