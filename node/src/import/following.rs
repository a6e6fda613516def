//! Noting which files a collection follows, and how they looked when they were imported.

use std::path::PathBuf;
use std::time::UNIX_EPOCH;

use super::Files;
use crate::error::Result;
use crate::resources::Resources;
use crate::state::{Fingerprint, Followed};
use crate::{ImportReport, ImportRequest};

pub(crate) fn fingerprint(files: &Files) -> Fingerprint {
    let facts = files.sources.iter().chain(&files.pdfs).flat_map(|source| {
        let metadata = std::fs::metadata(&source.path).ok();
        let modified =
            metadata.as_ref().and_then(|m| m.modified().ok()?.duration_since(UNIX_EPOCH).ok());
        [metadata.map_or(u64::MAX, |m| m.len()), modified.map_or(0, |time| time.as_nanos() as u64)]
    });
    facts.fold(0, |fingerprint: u64, fact| {
        fingerprint.rotate_left(17).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ fact
    })
}

/// Where a request's files are, however their paths are spelled.
fn places(request: &ImportRequest) -> Vec<PathBuf> {
    request
        .paths
        .iter()
        .map(|given| given.path.canonicalize().unwrap_or(given.path.clone()))
        .collect()
}

/// A later import of the same collection from other files ends the following.
pub(crate) fn note_following(
    resources: &Resources,
    request: &ImportRequest,
    report: &ImportReport,
    fingerprint: Fingerprint,
) -> Result<()> {
    let request = ImportRequest { private: None, strict: false, ..request.clone() };
    resources.home.update(|state| {
        for name in &report.collections {
            state.harvests.remove(name);
            let was_followed = state
                .followed
                .remove(name)
                .is_some_and(|old| places(&old.request) == places(&request));
            if request.follow || was_followed {
                let followed = Followed {
                    request: request.clone(),
                    fingerprint,
                    skipped: report.readings.get(name).map_or(0, |it| it.skipped),
                    ends: report.readings.get(name).map(|it| it.ends.clone()).unwrap_or_default(),
                    trouble: None,
                };
                state.followed.insert(name.clone(), followed);
            }
        }
    })
}
