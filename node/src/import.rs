//! Files into the knowledge base.

mod files;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{SyncSender, sync_channel};

use bibmesh_formats::{Format, Item, Problem, ReadError, Reader};
use bibmesh_ontology::{Term, TermView};
use bibmesh_store::{Destination, Import, Tally};
use data_encoding::HEXLOWER;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub(crate) use self::files::{Files, collection_name};
use crate::Node;
use crate::error::{NodeError, Result};

/// One core reads while the other stores. So many records travel together, and so many batches wait.
const BATCH: usize = 1024;
const QUEUE: usize = 8;

/// A report lists this many warnings at most.
const MOST_WARNINGS: usize = 10_000;

/// A file or folder on the peer's machine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ImportPath {
    /// Where it is.
    pub path: PathBuf,
    /// What messages call it, and what its collection is named after; the path if not given.
    #[serde(default)]
    pub name: Option<String>,
}

/// What to import, and how.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ImportRequest {
    /// Each becomes the collection of its name.
    pub paths: Vec<ImportPath>,
    /// One collection for all of them.
    pub collection: Option<String>,
    /// Their format, where neither content nor extension tells it.
    pub format: Option<Format>,
    /// Whether to keep them from all other peers. If not given, a collection stays as it is.
    pub private: Option<bool>,
    /// Import nothing if any entry has to be skipped.
    pub strict: bool,
    /// Report what would happen, and change nothing.
    pub dry_run: bool,
    /// Import them again whenever they change, while the peer serves.
    pub follow: bool,
}

impl ImportRequest {
    /// Imports these files or folders, with every other setting at its default.
    pub fn of(paths: impl IntoIterator<Item = PathBuf>) -> Self {
        Self {
            paths: paths.into_iter().map(|path| ImportPath { path, name: None }).collect(),
            ..Self::default()
        }
    }
}

/// How far an import or a harvest has come. Another thread may look at any time.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// How much of the files has been read.
    pub bytes: AtomicU64,
    /// How much there is; 0 if that is not known.
    pub total_bytes: AtomicU64,
    /// How many records have been read.
    pub records: AtomicU64,
}

/// What became of every record. Entries and triples are counted alike.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ImportReport {
    /// The sum of the next five and the length of `skipped`.
    pub read: u64,
    /// New here.
    pub added: u64,
    /// Known by their key, and different now.
    pub updated: u64,
    /// Exactly as before.
    pub unchanged: u64,
    /// Kept, and merged with an earlier entry for the same paper.
    pub duplicates: u64,
    /// Entries such as `@proceedings`, which serve cross-references and are not papers.
    pub containers: u64,
    /// In the collection before, and not in the files.
    pub removed: u64,
    /// The records that could not be used.
    pub skipped: Vec<Problem>,
    /// What was odd about others.
    pub warnings: Vec<Problem>,
    /// The names of the collections that were written.
    pub collections: Vec<String>,
    /// Whether nothing was changed, on request.
    pub dry_run: bool,
}

impl ImportReport {
    pub(crate) fn count(&mut self, tally: Tally) {
        self.added += tally.added;
        self.updated += tally.updated;
        self.unchanged += tally.unchanged;
        self.duplicates += tally.duplicates;
        self.containers += tally.containers;
        self.removed += tally.removed;
        self.read = self.added
            + self.updated
            + self.unchanged
            + self.duplicates
            + self.containers
            + self.skipped.len() as u64;
    }

    /// Hands an item to the import, or notes it. `scope` goes before the labels of blank nodes.
    pub(crate) fn take(&mut self, import: &mut Import, item: Item, scope: &str) -> Result<()> {
        let scoped = |term: Term| match term.view() {
            TermView::Blank(label) => {
                Term::blank(&format!("{scope}{}", &HEXLOWER.encode(&Sha256::digest(label))[..16]))
            }
            _ => term,
        };
        match item {
            Item::Entry(entry) => import.entry(entry)?,
            Item::Triple(triple) => import.triple(triple.map(scoped))?,
            Item::Deleted(key) => import.delete(&key)?,
            Item::Warning(problem) => {
                self.warnings.extend((self.warnings.len() < MOST_WARNINGS).then_some(problem))
            }
            Item::Skipped(problem) => {
                problem.key.iter().try_for_each(|key| import.spare(key))?;
                self.skipped.push(problem);
            }
        }
        Ok(())
    }
}

/// What the reading thread hands on.
enum Delivery {
    Collection(usize),
    Items(Vec<Item>),
}

fn read_all(
    files: &Files,
    progress: &Progress,
    queue: &SyncSender<Delivery>,
) -> Result<(), ReadError> {
    let mut reader = Reader::new(files.sources.clone())?;
    progress.total_bytes.store(reader.total_bytes(), Relaxed);
    for (position, (_, sources)) in files.collections.iter().enumerate() {
        let _ = queue.send(Delivery::Collection(position));
        let mut batch = Vec::with_capacity(BATCH);
        let hand_on = |batch: &mut Vec<Item>| {
            progress.records.fetch_add(batch.len() as u64, Relaxed);
            queue.send(Delivery::Items(std::mem::replace(batch, Vec::with_capacity(BATCH)))).is_ok()
        };
        for source in sources {
            reader.read(*source, &progress.bytes, &mut |item| {
                batch.push(item);
                if batch.len() < BATCH || hand_on(&mut batch) {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            })?;
        }
        hand_on(&mut batch);
    }
    Ok(())
}

impl Node {
    /// Makes collections match files. It happens wholly or not at all.
    pub async fn import(
        self: &Arc<Self>,
        request: ImportRequest,
        progress: Arc<Progress>,
    ) -> Result<ImportReport> {
        self.blocking(move |node| {
            let files = Files::of(&request)?;
            let looks = crate::follow::looks(&files);
            let report = node.import_files(&request, &files, &progress, &mut |_, _, _| false)?;
            if !request.dry_run {
                node.note_following(&request, &report, looks)?;
            }
            Ok(report)
        })
        .await
    }

    /// When a collection has been read, `spares` is told its name, how many records it had and
    /// what was skipped so far, and says whether to keep what they did not mention.
    pub(crate) fn import_files(
        &self,
        request: &ImportRequest,
        files: &Files,
        progress: &Progress,
        spares: &mut dyn FnMut(&str, u64, &[Problem]) -> bool,
    ) -> Result<ImportReport> {
        let collections = files.collections.iter().map(|(to, _)| to.name.clone()).collect();
        let mut report =
            ImportReport { collections, dry_run: request.dry_run, ..ImportReport::default() };
        let mut import = self.store.import()?;
        let before = self.store.snapshot().collections()?;
        let mut reading_was_empty = None;
        std::thread::scope(|threads| {
            let (queue, deliveries) = sync_channel(QUEUE);
            let reading = threads.spawn(move || read_all(files, progress, &queue));
            let (mut open, mut scope, mut records) = (None::<&str>, String::new(), 0);
            for delivery in deliveries.into_iter().map(Some).chain([None]) {
                if let Some(Delivery::Items(items)) = delivery {
                    records += items.iter().filter(|item| !matches!(item, Item::Warning(_))).count()
                        as u64;
                    items
                        .into_iter()
                        .try_for_each(|item| report.take(&mut import, item, &scope))?;
                    continue;
                }
                if let Some(name) = open.filter(|_| request.strict && records == 0) {
                    reading_was_empty.get_or_insert(name);
                }
                if open
                    .is_some_and(|name| spares(name, std::mem::take(&mut records), &report.skipped))
                {
                    import.spare_all();
                }
                if let Some(Delivery::Collection(position)) = delivery {
                    let (destination @ Destination { name, .. }, _) = &files.collections[position];
                    import.begin(destination)?;
                    (open, scope) = (Some(name.as_str()), self.blank_node_scope(name));
                }
            }
            Ok::<_, NodeError>(reading.join().map_err(|_| NodeError::Crashed)??)
        })?;
        if let Some(first) = report.skipped.first().filter(|_| request.strict) {
            let count = report.skipped.len();
            return Err(NodeError::Refused(format!(
                "{first}; the import is strict and {count} would be skipped, so nothing was imported"
            )));
        }
        if let Some(name) = reading_was_empty {
            return Err(NodeError::Refused(format!(
                "{name} would be empty; the import is strict, so nothing was imported"
            )));
        }
        report.count(if request.dry_run { import.rehearse()? } else { import.commit()? });
        for (Destination { name, origin, .. }, _) in
            files.collections.iter().filter(|_| report.removed > 0 && request.collection.is_none())
        {
            if let Some(old) = before.iter().find(|old| old.name == *name && old.origin != *origin)
            {
                let reason = format!(
                    "this replaces the collection {name} that came from {}; --collection keeps two apart",
                    old.origin
                );
                report.warnings.push(Problem { file: origin.clone(), line: 1, key: None, reason });
            }
        }
        self.changed.notify_one();
        Ok(report)
    }

    /// A blank node belongs to one collection of one peer, and joins with no other's.
    fn blank_node_scope(&self, collection: &str) -> String {
        let hash = Sha256::digest(format!("{}/{collection}", self.home.identity().id()));
        format!("b{}", HEXLOWER.encode(&hash[..6]))
    }
}
