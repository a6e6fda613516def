//! Where a home keeps its mirrors, and what they mean for a group that is about to go offline.

use std::path::Path;
use std::sync::Arc;

use bibmesh_index::FederationId;
use bibmesh_query::mirror::MirrorReport;
use bibmesh_store::{Mirrors, Store};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::home::MIRRORS_FOLDER;

/// Whether the others find a group's papers while its peer is offline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Findable {
    /// It shares none, or has nobody to share them with.
    #[default]
    NothingShared,
    /// Some other member has a mirror of all that it shares.
    Yes,
    /// The mirrors lack its latest changes.
    Partly,
    /// Nobody has a mirror of it.
    No,
}

/// Opens the mirrors of a federation, and deletes those of any that the home was in before. If they
/// cannot be opened, the peer runs without mirrors.
pub(crate) fn open(
    home: &Path,
    federation: Option<FederationId>,
    store: &Store,
) -> Option<Arc<Mirrors>> {
    let all = home.join(MIRRORS_FOLDER);
    let folder = federation.map(|federation| all.join(federation.to_string()));
    for other in std::fs::read_dir(&all).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if Some(&other) != folder.as_ref() && other.join(Store::TEXT_FOLDER).is_dir() {
            let _ = std::fs::remove_dir_all(other);
        }
    }
    let mirrors = Mirrors::open(&folder?, store.snapshot().taxonomy().clone());
    mirrors
        .inspect_err(|error| tracing::warn!(%error, "the mirrors cannot be opened"))
        .ok()
        .map(Arc::new)
}

/// Whether a group that shares papers stays findable while offline, with an explanation.
/// `is_written` says whether its newest edition covers all that it shares.
pub(crate) fn findable(
    report: &MirrorReport,
    is_written: bool,
    is_serving: bool,
) -> (Findable, String) {
    let names = |current: bool| {
        let holders =
            report.mirrored_by.iter().filter(|holder| (holder.current && is_written) == current);
        let names: Vec<&str> = holders.map(|holder| holder.group.as_str()).collect();
        match &names[..] {
            [] => None,
            [one] => Some(format!("{one} has")),
            [first @ .., last] if names.len() <= 4 => {
                Some(format!("{} and {last} have", first.join(", ")))
            }
            _ => Some(format!("{} and {} others have", names[..3].join(", "), names.len() - 3)),
        }
    };
    let remedy = match is_serving {
        true => "leave it on until another member is online and has a copy",
        false => "`bibmesh sync --available` gives a copy to the members that are online",
    };
    match (names(true), names(false)) {
        (Some(holders), _) => {
            let is_up = report.mirrored_by.iter().any(|holder| holder.current && holder.online);
            let words = match is_up {
                true => format!("Others still find its papers: {holders} a copy of them all."),
                false => format!(
                    "No copy is online just now, so others may miss its papers until one is: {holders} a copy of them all."
                ),
            };
            (Findable::Yes, words)
        }
        (None, Some(holders)) => (
            Findable::Partly,
            format!("Others miss its latest changes: {holders} an earlier copy; {remedy}."),
        ),
        (None, None) => (Findable::No, format!("Searches by words miss its papers; {remedy}.")),
    }
}
