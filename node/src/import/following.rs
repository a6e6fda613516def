//! Noting which files a collection follows, and how they looked when they were imported.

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

/// A collection is followed for as long as it has the same files.
pub(crate) fn note_following(
    resources: &Resources,
    request: &ImportRequest,
    report: &ImportReport,
    fingerprint: Fingerprint,
) -> Result<()> {
    // One-off options, such as `replace` or the audience, must not apply to automatic re-imports.
    let (paths, collection) = (request.paths.clone(), request.collection.clone());
    let ImportRequest { format, encoding, share_files, follow, .. } = *request;
    let request = ImportRequest {
        paths,
        collection,
        format,
        encoding,
        share_files,
        follow,
        ..ImportRequest::default()
    };
    let collections = resources.store.snapshot().collections()?;
    resources.home.update(|state| {
        for collection in collections.iter().filter(|it| report.collections.contains(&it.name)) {
            let (name, reading) = (&collection.name, report.readings.get(&collection.name));
            let was_followed =
                state.followed.get(name).is_some_and(|old| old.feeds(name, &collections).is_some());
            state.harvests.remove(name);
            if follow || (was_followed && reading.is_some_and(|it| it.is_whole)) {
                let followed = Followed {
                    request: request.clone(),
                    collection: Some((collection.id, collection.paths.clone())),
                    fingerprint,
                    skipped: reading.map_or(0, |it| it.skipped),
                    ends: reading.map(|it| it.ends.clone()).unwrap_or_default(),
                    trouble: None,
                };
                state.followed.insert(name.clone(), followed);
            }
        }
    })
}
