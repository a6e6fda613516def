//! Forgetting old changes, and giving back the space of what is forgotten.

use std::sync::Weak;
use std::time::{Duration, SystemTime};

use bibmesh_store::Change;

use crate::error::Result;
use crate::resources::Resources;

const DAY: Duration = Duration::from_secs(24 * 3600);

/// How long a change can be undone, and how many are kept at most: of all, and of the large ones.
const KEPT: Duration = DAY.saturating_mul(30);
const MAX_CHANGES: usize = 1000;
const MAX_LARGE_CHANGES: usize = 100;

/// A change is large if what it has displaced takes this many bytes, as ten records with abstracts do.
const LARGE: u64 = 4 << 10;

/// The time before which changes are to be forgotten. Forgetting rewrites the database, so it waits
/// until a limit has been passed by a fifth.
fn horizon(newest_first: &[Change], now: Duration) -> Option<u64> {
    let ago = |age: Duration| now.saturating_sub(age).as_millis() as u64;
    let by_age = newest_first.last().filter(|it| it.time < ago(KEPT * 6 / 5)).map(|_| ago(KEPT));
    let by_count = |limit: usize, least_bytes: u64| {
        let counted = Vec::from_iter(newest_first.iter().filter(|it| it.bytes >= least_bytes));
        (counted.len() > limit * 6 / 5).then(|| counted[limit - 1].time)
    };
    by_age.max(by_count(MAX_CHANGES, 0)).max(by_count(MAX_LARGE_CHANGES, LARGE))
}

/// Forgets the changes that are too old, and wipes the home if that is due. Errors are only logged:
/// a full disk during this cleanup must not fail the operation that the user asked for.
pub(crate) fn tidy(resources: &Resources) {
    let tidy = || {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        if let Some(before) = horizon(&resources.store.snapshot().history()?, now) {
            let mut change = resources.store.import()?;
            change.forget(before)?;
            change.commit()?;
            resources.store.sweep_files()?;
        }
        let is_due = resources.store.is_unwiped()? && is_withdrawn(resources)?;
        if is_due { wipe(resources) } else { Ok(()) }
    };
    if let Err(error) = tidy() {
        tracing::warn!(%error, "old changes could not be forgotten");
    }
}

/// Whether all that was removed is also gone from what this peer publishes.
fn is_withdrawn(resources: &Resources) -> Result<bool> {
    Ok(resources.table().is_none()
        || (!resources.store.has_journal()? && resources.peer().publisher().is_written()?))
}

/// Rewrites the databases, so that they have no free space and nothing that is forgotten. If
/// withdrawals have yet to be published, [`tidy`] does it again afterwards.
pub(crate) fn wipe(resources: &Resources) -> Result<()> {
    let is_final = is_withdrawn(resources)?;
    match resources.disk() {
        Some(disk) => disk.wipe()?,
        None => resources.store.forget_journal()?,
    }
    Ok(resources.store.wipe(is_final)?)
}

/// Calls [`tidy`] on a thread that may wait for the disk.
pub(crate) async fn tidy_aside(resources: &Weak<Resources>) {
    let Some(resources) = resources.upgrade() else { return };
    let _ = tokio::task::spawn_blocking(move || tidy(&resources)).await;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_are_forgotten_in_batches_by_age_and_by_number() {
        let now = DAY * 100;
        let history = |count: u64, apart: Duration, bytes| {
            Vec::from_iter((0..count).map(|back| {
                let mut change = Change::default();
                (change.time, change.bytes) =
                    ((now - apart * back as u32).as_millis() as u64, bytes);
                change
            }))
        };
        let kept = |all: Vec<Change>| {
            let before = horizon(&all, now).unwrap_or(0);
            all.iter().filter(|change| change.time >= before).count()
        };
        let second = Duration::from_secs(1);
        assert_eq!([kept(history(35, DAY, 0)), kept(history(40, DAY, 0))], [35, 31]);
        assert_eq!([kept(history(1200, second, 9)), kept(history(1201, second, 9))], [1200, 1000]);
        assert_eq!(kept(history(121, second, LARGE)), 100);
    }
}
