//! Imports files again when they change.
//!
//! Editors write a file in place, rename one over it, or delete it first, and network drives send
//! no notifications. So files are looked at, and read once they have stopped changing.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::{Duration, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::import::{Ends, Files, Reading};
use crate::{ImportReport, ImportRequest, Node, Progress};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// Stands for the sizes and times of some files.
type Looks = u64;

/// The import that a collection came from, which may have filled others too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Followed {
    request: ImportRequest,
    looks: Looks,
    /// How many records were skipped when the files were last taken to be whole.
    skipped: usize,
    /// How the files ended then.
    #[serde(default)]
    ends: Ends,
    /// Why the collection may not match its files.
    pub(crate) trouble: Option<String>,
}

pub(crate) fn looks(files: &Files) -> Looks {
    let facts = files.sources.iter().chain(&files.pdfs).flat_map(|source| {
        let metadata = std::fs::metadata(&source.path).ok();
        let modified =
            metadata.as_ref().and_then(|m| m.modified().ok()?.duration_since(UNIX_EPOCH).ok());
        [metadata.map_or(u64::MAX, |m| m.len()), modified.map_or(0, |time| time.as_nanos() as u64)]
    });
    facts.fold(0, |looks: u64, fact| {
        looks.rotate_left(17).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ fact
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

impl Node {
    /// A later import of the same collection from other files ends the following.
    pub(crate) fn note_following(
        &self,
        request: &ImportRequest,
        report: &ImportReport,
        looks: Looks,
    ) -> Result<()> {
        let request = ImportRequest { private: None, strict: false, ..request.clone() };
        self.home.update(|state| {
            for name in &report.collections {
                state.harvests.remove(name);
                let was_followed = state
                    .followed
                    .remove(name)
                    .is_some_and(|old| places(&old.request) == places(&request));
                if request.follow || was_followed {
                    let followed = Followed {
                        request: request.clone(),
                        looks,
                        skipped: report.readings.get(name).map_or(0, |it| it.skipped),
                        ends: report
                            .readings
                            .get(name)
                            .map(|it| it.ends.clone())
                            .unwrap_or_default(),
                        trouble: None,
                    };
                    state.followed.insert(name.clone(), followed);
                }
            }
        })
    }

    /// One collection's files, and for their macros those that were imported with them.
    fn files_of(&self, name: &str, request: &ImportRequest) -> Result<Files> {
        let (held, mut request) = (self.store.snapshot().collections()?, request.clone());
        let is_held = |name: String| held.iter().any(|collection| collection.name == name);
        request.paths.retain(|given| {
            given.path.exists()
                || given.collection(request.collection.as_deref()).is_ok_and(is_held)
        });
        let mut files = Files::of(&request)?;
        files.collections.retain_mut(|(destination, _)| {
            destination.must_exist = true;
            destination.name == name
        });
        Ok(files)
    }

    /// Imports the collections whose files differ from last time and look as in `before`.
    fn follow_once(&self, before: &mut BTreeMap<String, Looks>) -> Result<()> {
        for (name, followed) in self.home.state().followed {
            let files = self.files_of(&name, &followed.request);
            let now = files.as_ref().map_or(0, looks);
            if before.insert(name.clone(), now) != Some(now) || now == followed.looks {
                continue;
            }
            let held = self.store.snapshot().collection(&name).map_or(0, |c| c.entries + c.triples);
            let mut seems_cut = false;
            // A writer that has stalled may have stopped between two records.
            let mut spares = |Reading { records, skipped, cut, has_lost_an_end, .. }: &Reading| {
                let is_shorter = *records < held && (cut.is_some() || *has_lost_an_end);
                seems_cut = (*records < held && 2 * records <= held)
                    || is_shorter
                    || *skipped > followed.skipped;
                seems_cut
            };
            let outcome = files.and_then(|files| {
                self.import_files(
                    &followed.request,
                    &files,
                    &Progress::default(),
                    &followed.ends,
                    &mut spares,
                )
            });
            let trouble = match &outcome {
                Ok(_) if seems_cut => Some(
                    "its file seems cut short, so nothing was removed; import it to confirm"
                        .to_owned(),
                ),
                Ok(_) => None,
                Err(error) => Some(error.to_string()),
            };
            match &trouble {
                Some(trouble) => tracing::warn!(
                    collection = name,
                    trouble,
                    "a followed file was not taken whole"
                ),
                None => tracing::info!(collection = name, "a followed file was imported again"),
            }
            let whole =
                outcome.ok().filter(|_| !seems_cut).and_then(|mut it| it.readings.remove(&name));
            let (skipped, ends) =
                whole.map_or((followed.skipped, followed.ends), |it| (it.skipped, it.ends));
            self.home.update(|state| {
                state.followed.entry(name).and_modify(|entry| {
                    *entry = Followed { looks: now, skipped, ends, trouble, ..followed }
                });
            })?;
        }
        Ok(())
    }
}

pub(crate) async fn keep_following(node: Weak<Node>) {
    let before = Arc::new(parking_lot::Mutex::new(BTreeMap::new()));
    loop {
        tokio::time::sleep(LOOK_INTERVAL).await;
        let (Some(node), before) = (node.upgrade(), before.clone()) else { return };
        if !node.home.state().followed.is_empty()
            && let Err(error) =
                node.blocking(move |node| node.follow_once(&mut before.lock())).await
        {
            tracing::warn!(%error, "following files failed");
        }
    }
}
