//! Keeping two copies of each of the group's PDFs among its homes.
//!
//! Each home tells its colleagues which files it has, and fetches those that have too few copies.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::Table;
use bibmesh_ontology::FileId;
use bibmesh_query::files::PIECE;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep};

use crate::error::{Result, at};
use crate::resources::Resources;
use crate::tasks::blocking;
use crate::{Progress, colleagues, get};

const COPIES: usize = 2;

/// A home stops fetching files once the group's take this many bytes there.
const DEFAULT_BUDGET: u64 = 5_000_000_000;

/// A `sync` stops waiting for a colleague to fetch files once nothing has gone out for this long.
const LONGEST_STALL: Duration = Duration::from_secs(5);

/// Enough of a hash to tell a group's files apart.
const SHORT: usize = 8;

/// How safe the group's PDFs are.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct FileCopies {
    /// How many files the group's papers have.
    pub files: usize,
    /// How many of them are in this home.
    pub here: usize,
    /// How many are in only one home.
    pub single: usize,
    /// How many were only in homes that have left.
    pub lost: usize,
}

/// The fact that says whether a home has left files unfetched for want of room.
fn fullness_of(home: impl std::fmt::Display) -> String {
    format!("full {home}")
}

fn fact_of(home: impl std::fmt::Display) -> String {
    format!("files {home}")
}

/// For each of the group's files, whether it is here, and how many other homes have it.
fn census(resources: &Resources, table: &Table) -> Result<BTreeMap<FileId, (bool, usize)>> {
    let (snapshot, mut lists) = (resources.store.snapshot(), Vec::new());
    for home in table.roster().colleagues(table.me()) {
        let list = snapshot.fact(&fact_of(home))?.unwrap_or_default();
        lists.push(BTreeSet::from_iter(list.chunks(SHORT).map(Vec::from)));
    }
    let count = |file: &FileId| {
        let is_here = resources.store.files().is_some_and(|folder| folder.path(*file).exists());
        (*file, (is_here, lists.iter().filter(|list| list.contains(&file.sha256[..SHORT])).count()))
    };
    Ok(snapshot.group_files()?.iter().map(count).collect())
}

/// `None` unless this home has colleagues.
pub(crate) fn report(resources: &Resources, table: &Table) -> Result<Option<FileCopies>> {
    if table.roster().colleagues(table.me()).is_empty() {
        return Ok(None);
    }
    let all = census(resources, table)?;
    let with = |copies| {
        all.values().filter(|(here, others)| usize::from(*here) + others == copies).count()
    };
    let here = all.values().filter(|(here, _)| *here).count();
    Ok(Some(FileCopies { files: all.len(), here, single: with(1), lost: with(0) }))
}

/// Fetches the files that have too few copies, as far as the budget goes and their holders are online.
pub(crate) async fn keep(resources: &Arc<Resources>) -> Result<()> {
    let Some(table) = resources.table().filter(|it| !it.roster().colleagues(it.me()).is_empty())
    else {
        return Ok(());
    };
    let counting = table.clone();
    let mut all = blocking(resources, move |resources| census(resources, &counting)).await?;
    let used: u64 = all.iter().filter(|(_, (here, _))| *here).map(|(file, _)| file.bytes).sum();
    let mut left =
        resources.home.state().file_budget.unwrap_or(DEFAULT_BUDGET).saturating_sub(used);
    let mut is_full = false;
    for (&file, (is_here, others)) in &mut all {
        is_full |= !*is_here && *others < COPIES && file.bytes > left;
        let mut holders = table.roster().colleagues(table.me());
        holders.retain(|home| !table.suspects(*home));
        if *is_here || *others >= COPIES || file.bytes > left || holders.is_empty() {
            continue;
        }
        if get::fetch(resources, (file, holders), &Progress::default(), &mut Vec::new())
            .await?
            .is_some()
        {
            blocking(resources, move |resources| adopt(resources, file)).await?;
            (*is_here, left) = (true, left - file.bytes);
        }
    }
    let here =
        all.iter().filter(|(_, (here, _))| *here).flat_map(|(file, _)| &file.sha256[..SHORT]);
    let facts = vec![
        (fact_of(table.me()), here.copied().collect()),
        (fullness_of(table.me()), vec![is_full.into()]),
    ];
    if all.is_empty() { Ok(()) } else { colleagues::tell(resources, facts).await }
}

/// Waits while a colleague that is online and has room fetches the files that are only here.
pub(crate) async fn await_second(resources: &Resources) -> Result<()> {
    let Some(table) = resources.table() else { return Ok(()) };
    let (mut since, mut sent) = (Instant::now(), resources.network.traffic().0);
    while since.elapsed() < LONGEST_STALL {
        let snapshot = resources.store.snapshot();
        let has_room =
            |home: &_| snapshot.fact(&fullness_of(home)).is_ok_and(|it| it != Some(vec![1]));
        let mut colleagues = table.roster().colleagues(table.me());
        colleagues.retain(|home| !table.suspects(*home) && has_room(home));
        if colleagues.is_empty() || !census(resources, &table)?.values().any(|it| *it == (true, 0))
        {
            break;
        }
        sleep(resources.settings.hedge_delay).await;
        resources.peer().colleagues().catch_up().await?;
        if resources.network.traffic().0 > sent + PIECE / 4 {
            (since, sent) = (Instant::now(), resources.network.traffic().0);
        }
    }
    Ok(())
}

/// Moves a download among the library's own files.
fn adopt(resources: &Resources, file: FileId) -> Result<()> {
    let (download, Some(folder)) = (get::downloads(resources).path(file), resources.store.files())
    else {
        return Ok(());
    };
    resources.store.at_rest(|| folder.add(&download)).map_err(at(&download))?;
    std::fs::remove_file(&download).map_err(at(&download))
}
