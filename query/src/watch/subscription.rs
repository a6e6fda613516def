//! How a peer's own watches and their logs are kept among the notes of its table.

use bibmesh_index::{Note, Table};
use serde::{Deserialize, Serialize};

use super::backlog::WATCHES;
use super::definition::Watch;
use super::news::EventPayload;
use super::{WatchId, WatchRequest};
use crate::error::Result;

pub(super) const SUBSCRIPTIONS: &str = "watch/";

/// This note exists while watches from an earlier federation wait to be registered.
pub(super) const INHERITED: &str = "watches inherited";

/// The version of the analysis by which the words of this peer's watches became terms.
pub(super) const ANALYSED: &str = "watches analysed";

/// The digest of this peer's watches that its editions carry.
const NOTED: &str = "watches noted";

/// A watch of this peer's.
#[derive(Serialize, Deserialize)]
pub(super) struct Subscription {
    pub(super) watch: Watch,
    pub(super) request: WatchRequest,
    pub(super) created: u64,
    pub(super) events: u64,
    pub(super) overflowed: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Logged {
    pub(super) seq: u64,
    pub(super) received: u64,
    pub(super) from: String,
    pub(super) news: EventPayload,
}

pub(super) fn subscription_name(id: WatchId) -> String {
    format!("{SUBSCRIPTIONS}{id}")
}

pub(super) fn log_prefix(id: WatchId) -> String {
    format!("log/{id}/")
}

pub(super) fn log_name(id: WatchId, seq: u64) -> String {
    format!("{}{seq:016x}", log_prefix(id))
}

/// Records a digest of this peer's watches for its next edition, so that publishers notice when
/// they change. Returns the digest.
pub(crate) async fn note_watches(table: &Table) -> Result<u64> {
    let all: Vec<Subscription> = table.notes(SUBSCRIPTIONS)?;
    let is_registered = table.note::<bool>(INHERITED)?.is_none();
    let id = |s: &Subscription| s.watch.id.0.iter().fold(1, |id, byte| id << 8 | u64::from(*byte));
    let digest = all.iter().filter(|_| is_registered).map(id).fold(0, u64::wrapping_add);
    if table.note(NOTED)?.unwrap_or(0) != digest {
        table.keep(vec![Note::public(WATCHES, &digest), Note::new(NOTED, &digest)]).await?;
    }
    Ok(digest)
}
