//! Files into the knowledge base.

mod attaching;
mod files;
mod following;
mod reading;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use bibmesh_formats::{Item, Problem};
use bibmesh_ontology::{Term, TermView};
use bibmesh_store::{Collection, Destination, Import, Merge, Outcome};
use data_encoding::HEXLOWER;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use self::attaching::Attacher;
pub(crate) use self::files::{Files, collection_name};
pub(crate) use self::following::fingerprint;
use self::following::note_following;
pub(crate) use self::reading::Reading;
use self::reading::{Delivery, read_all};
use crate::error::{NodeError, Result};
use crate::import_request::ImportRequest;
use crate::progress::Progress;
use crate::resources::Resources;
use crate::state::Ends;
use crate::tasks::blocking;

/// One core reads while the other stores. So many batches of records wait between them.
const QUEUE: usize = 8;

/// A report lists this many warnings of one kind at most, and this many kinds.
const MOST_OF_A_KIND: u64 = 1000;
const MOST_KINDS: usize = 100;

/// A report lists every record that was skipped, so there must be an end to them.
const MOST_SKIPPED: usize = 500_000;

/// What became of every record. Entries and triples are counted alike.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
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
    /// What was odd about others, up to 1,000 of a kind.
    pub warnings: Vec<Problem>,
    /// The first warning of each kind, and how many there were.
    #[serde(default)]
    pub warning_kinds: Vec<WarningKind>,
    /// The entries that this import merged with others, and why; up to 10,000.
    #[serde(default)]
    pub merged: Vec<Merge>,
    /// How many pairs among the papers that it changed, and their look-alikes, may be one paper.
    #[serde(default)]
    pub doubtful: u64,
    /// How many PDFs its entries have.
    #[serde(default)]
    pub files: u64,
    /// How many of them members may fetch.
    #[serde(default)]
    pub shared_files: u64,
    /// The names of the collections that were written.
    pub collections: Vec<String>,
    /// Whether nothing was changed, on request.
    pub dry_run: bool,
    #[serde(skip)]
    pub(crate) readings: BTreeMap<String, Reading>,
}

/// Warnings that differ only in what they quote.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct WarningKind {
    /// The first of them.
    #[serde(flatten)]
    pub first: Problem,
    /// How many there were.
    pub count: u64,
    #[serde(skip)]
    kind: String,
}

impl ImportReport {
    pub(crate) fn warn(&mut self, problem: Problem) {
        let (kind, kinds) = (problem.kind(), &mut self.warning_kinds);
        // Kinds past the bound are counted with the last.
        let known = kinds.iter().position(|it| it.kind == kind);
        let count = match known.or((kinds.len() == MOST_KINDS).then_some(MOST_KINDS - 1)) {
            Some(at) => &mut kinds[at].count,
            None => {
                &mut kinds.push_mut(WarningKind { first: problem.clone(), count: 0, kind }).count
            }
        };
        *count += 1;
        self.warnings.extend((*count <= MOST_OF_A_KIND).then_some(problem));
    }

    pub(crate) fn count(&mut self, Outcome { tally, merges, doubtful, .. }: Outcome) {
        self.merged.extend(merges);
        self.doubtful += doubtful;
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
            Item::Warning(problem) => self.warn(problem),
            Item::Skipped(problem) if self.skipped.len() == MOST_SKIPPED => {
                return Err(NodeError::Refused(format!(
                    "{problem}; more than {MOST_SKIPPED} records would be skipped, so the import is given up"
                )));
            }
            Item::Skipped(problem) => {
                problem.key.iter().try_for_each(|key| import.spare(key))?;
                self.skipped.push(problem);
            }
        }
        Ok(())
    }
}

pub(crate) async fn import(
    resources: &Arc<Resources>,
    request: ImportRequest,
    progress: Arc<Progress>,
) -> Result<ImportReport> {
    blocking(resources, move |resources| {
        let files = Files::of(&request)?;
        let fingerprint = fingerprint(&files);
        let report =
            import_files(resources, &request, &files, &progress, &Ends::new(), &mut |_| false)?;
        if !request.dry_run {
            note_following(resources, &request, &report, fingerprint)?;
        }
        Ok(report)
    })
    .await
}

/// When a collection has been read, `spares` is told how its files were, beside the `earlier`
/// ends, and says whether to keep what they did not mention.
pub(crate) fn import_files(
    resources: &Resources,
    request: &ImportRequest,
    files: &Files,
    progress: &Progress,
    earlier: &Ends,
    spares: &mut dyn FnMut(&Reading) -> bool,
) -> Result<ImportReport> {
    let collections = files.collections.iter().map(|(to, _)| to.name.clone()).collect();
    let mut report =
        ImportReport { collections, dry_run: request.dry_run, ..ImportReport::default() };
    let mut import = resources.store.import()?;
    let before = resources.store.snapshot().collections()?;
    let is_replaced = |old: &&Collection| report.collections.contains(&old.name);
    if let Some(Collection { name, .. }) =
        before.iter().filter(is_replaced).find(|old| old.origin == ADDED_ONE_BY_ONE)
    {
        return Err(NodeError::Refused(format!(
            "the collection {name} holds papers that were added one by one, and no file has them; --collection keeps two apart"
        )));
    }
    let attacher = Attacher::new(&resources.store, request.share_files, request.dry_run)?;
    std::thread::scope(|threads| {
        let (queue, deliveries) = sync_channel(QUEUE);
        let reading = threads.spawn(move || {
            read_all((files, request.encoding), earlier, attacher, progress, &queue)
        });
        let (mut open, mut scope, mut attachments) = ("", String::new(), Vec::new());
        for delivery in deliveries {
            match delivery {
                Delivery::Begin(position) => {
                    let (destination, _) = &files.collections[position];
                    import.begin(destination)?;
                    (open, scope) =
                        (&destination.name, blank_node_scope(resources, &destination.name));
                }
                Delivery::Files(attached) => {
                    for (attachment, extract) in attached {
                        extract.map_or(Ok(()), |it| import.extract(attachment.file, &it))?;
                        report.files += 1;
                        report.shared_files += u64::from(attachment.is_shared);
                        attachments.push(attachment);
                    }
                }
                Delivery::Items(items) => {
                    for item in items {
                        match item {
                            Item::Entry(entry) => {
                                import.entry_with(entry, std::mem::take(&mut attachments))?
                            }
                            item => report.take(&mut import, item, &scope)?,
                        }
                    }
                }
                Delivery::End(reading) => {
                    if spares(&reading) {
                        import.spare_all();
                    }
                    report.readings.insert(open.into(), reading);
                }
            }
        }
        reading.join().map_err(|_| NodeError::Crashed)?
    })?;
    if let Some(first) = report.skipped.first().filter(|_| request.strict) {
        let count = report.skipped.len();
        return Err(NodeError::Refused(format!(
            "{first}; the import is strict and {count} would be skipped, so nothing was imported"
        )));
    }
    if let Some((name, _)) =
        report.readings.iter().find(|(_, it)| request.strict && it.records == 0)
    {
        return Err(NodeError::Refused(format!(
            "{name} would be empty; the import is strict, so nothing was imported"
        )));
    }
    let outcome = import.finish(!request.dry_run)?;
    for (Destination { name, origin, .. }, _) in &files.collections {
        let removed = outcome.removed.get(name).copied().unwrap_or(0);
        let Some(old) = before.iter().find(|old| old.name == *name && removed > 0) else {
            continue;
        };
        let Reading { records, cut, .. } = report.readings.get(name).cloned().unwrap_or_default();
        let held = if old.entries > 0 { "paper" } else { "triple" };
        let loss = format!(
            "{removed} {held}{} removed from {name}",
            if removed == 1 { " is" } else { "s are" }
        );
        let reason = if old.origin != *origin && request.collection.is_none() {
            format!(
                "this replaces the collection {name} that came from {}, so {loss}; --collection keeps two apart",
                old.origin
            )
        } else if records == 0 {
            format!("the file has no records, so {loss}")
        } else if cut.is_some() || removed >= records {
            format!("the file seems cut short, so {loss}")
        } else {
            continue;
        };
        report.warn(Problem { file: cut.unwrap_or(origin.clone()), line: 1, key: None, reason });
    }
    report.count(outcome);
    resources.store.sweep_files()?;
    resources.changed.notify_one();
    Ok(report)
}

/// A blank node belongs to one collection of one peer, and joins with no other's.
fn blank_node_scope(resources: &Resources, collection: &str) -> String {
    let hash = Sha256::digest(format!("{}/{collection}", resources.home.identity().id()));
    format!("b{}", HEXLOWER.encode(&hash[..6]))
}

/// The origin of the collections that papers are added to.
pub(crate) const ADDED_ONE_BY_ONE: &str = "papers added one by one";
