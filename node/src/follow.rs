//! Imports files again when they change.
//!
//! Editors write a file in place, rename one over it, or delete it first, and network drives send
//! no notifications. So we poll the files, and read once they have stopped changing.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use crate::error::Result;
use crate::import::{Files, Reading, fingerprint, import_files, removes_majority};
use crate::resources::Resources;
use crate::state::{Fingerprint, Followed};
use crate::tasks::blocking;
use crate::{ImportRequest, Progress};

const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// One collection's files, plus the files imported with them, whose macros they may use.
fn files_of(resources: &Resources, name: &str, request: &ImportRequest) -> Result<Files> {
    let (held, mut request) = (resources.store.snapshot().collections()?, request.clone());
    let is_held = |name: String| held.iter().any(|collection| collection.name == name);
    request.paths.retain(|given| {
        given.path.exists() || given.collection(request.collection.as_deref()).is_ok_and(is_held)
    });
    let mut files = Files::of(&request)?;
    files.follow_renamed(&resources.store.snapshot().collections()?);
    files.collections.retain_mut(|(destination, _)| {
        destination.must_exist = true;
        destination.name == name
    });
    Ok(files)
}

/// Imports each collection whose files have changed, but not since the previous poll (`before`).
fn follow_once(resources: &Resources, before: &mut BTreeMap<String, Fingerprint>) -> Result<()> {
    let collections = resources.store.snapshot().collections()?;
    resources.home.update(|state| {
        let renamed = |(name, followed): (String, Followed)| {
            let own = collections
                .iter()
                .find(|it| followed.collection.as_ref().is_some_and(|(id, _)| it.id == *id));
            (own.map_or(name, |it| it.name.clone()), followed)
        };
        state.followed = std::mem::take(&mut state.followed).into_iter().map(renamed).collect();
    })?;
    for (name, followed) in resources.home.state().followed {
        let collections = resources.store.snapshot().collections()?;
        let Some(collection) = followed.feeds(&name, &collections) else { continue };
        let files = files_of(resources, &name, &followed.request);
        let now = files.as_ref().map_or(0, fingerprint);
        if before.insert(name.clone(), now) != Some(now) || now == followed.fingerprint {
            continue;
        }
        let held = collection.records().total();
        let mut seems_cut = false;
        // A writer that has stalled may have stopped between two records.
        let mut spares = |Reading { records, skipped, cut, has_lost_an_end, .. }: &Reading,
                          loss| {
            let is_shorter = *records < held && (cut.is_some() || *has_lost_an_end);
            seems_cut = (*records < held && 2 * records <= held)
                || removes_majority(loss)
                || is_shorter
                || *skipped > followed.skipped;
            seems_cut
        };
        let outcome = files.and_then(|files| {
            import_files(
                resources,
                &followed.request,
                &files,
                &Progress::default(),
                &followed.ends,
                &mut spares,
            )
        });
        let trouble = match &outcome {
            Ok(_) if seems_cut => Some(
                "its file seems cut short, so nothing was removed; import it with --replace to confirm".to_owned(),
            ),
            Ok(_) => None,
            Err(error) => Some(error.to_string()),
        };
        match &trouble {
            Some(trouble) => {
                tracing::warn!(
                    collection = name,
                    trouble,
                    "a followed file was not imported in full"
                )
            }
            None => tracing::info!(collection = name, "a followed file was imported again"),
        }
        let paths = resources.store.snapshot().collection(&name).map(|it| (it.id, it.paths)).ok();
        let whole =
            outcome.ok().filter(|_| !seems_cut).and_then(|mut it| it.readings.remove(&name));
        let (skipped, ends) =
            whole.map_or((followed.skipped, followed.ends), |it| (it.skipped, it.ends));
        resources.home.update(|state| {
            state.followed.entry(name).and_modify(|entry| {
                *entry = Followed {
                    collection: paths,
                    fingerprint: now,
                    skipped,
                    ends,
                    trouble,
                    ..followed
                }
            });
        })?;
    }
    Ok(())
}

/// Imports the followed files that have changed, without waiting for them to stop changing.
pub(crate) async fn follow_now(resources: &Arc<Resources>) -> Result<()> {
    blocking(resources, |resources| {
        let mut before = BTreeMap::new();
        follow_once(resources, &mut before).and_then(|()| follow_once(resources, &mut before))
    })
    .await
}

pub(crate) async fn keep_following(resources: Weak<Resources>) {
    let before = Arc::new(parking_lot::Mutex::new(BTreeMap::new()));
    loop {
        tokio::time::sleep(POLL_INTERVAL).await;
        let (Some(resources), before) = (resources.upgrade(), before.clone()) else { return };
        if !resources.home.state().followed.is_empty()
            && let Err(error) =
                blocking(&resources, move |resources| follow_once(resources, &mut before.lock()))
                    .await
        {
            tracing::warn!(%error, "following files failed");
        }
    }
}
