//! Importing files into the library.

mod attaching;
mod files;
mod following;
mod reading;
mod report;
mod takeover;

use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};

use bibmesh_formats::{Item, Problem};
use bibmesh_ontology::FileId;
use bibmesh_store::{Collection, Destination, Extent, Import, Loss, Outcome};
use data_encoding::HEXLOWER;
use sha2::{Digest, Sha256};

pub(crate) use self::attaching::Attacher;
pub(crate) use self::files::{Files, collection_name};
pub(crate) use self::following::fingerprint;
use self::following::note_following;
pub(crate) use self::reading::Reading;
use self::reading::{Delivery, read_all};
pub use self::report::{ImportReport, WarningKind};
pub(crate) use self::takeover::removes_majority;
use crate::change;
use crate::error::{NodeError, Result, refuse};
use crate::import_request::ImportRequest;
use crate::progress::Progress;
use crate::resources::Resources;
use crate::state::FileTails;
use crate::tasks::blocking;

/// One thread reads while another stores. At most this many batches of records wait between them.
const QUEUE: usize = 8;

/// The origin of the collections that papers are added to.
pub(crate) const ADDED_ONE_BY_ONE: &str = "papers added one by one";

pub(crate) async fn import(
    resources: &Arc<Resources>,
    request: ImportRequest,
    progress: Arc<Progress>,
) -> Result<ImportReport> {
    blocking(resources, move |resources| {
        let mut files = Files::of(&request)?;
        files.follow_renamed(&resources.store.snapshot().collections()?);
        let fingerprint = fingerprint(&files);
        let named = Vec::from_iter(files.collections.iter().map(|(to, _)| to.name.clone()));
        // Keep the records that a truncated upload lacks, as no local file could restore them.
        let mut spares = |reading: &Reading, loss: Loss| {
            request.is_upload && reading.cut.is_some() && loss.replaced == 0
        };
        let mut kept_beside = Vec::new();
        let report = loop {
            match import_files(
                resources,
                &request,
                &files,
                &progress,
                &FileTails::new(),
                &mut spares,
            ) {
                Err(NodeError::Takeover { collection, is_empty: false, .. })
                    if request.keep_both =>
                {
                    files.rename(&collection, &resources.store.snapshot().collections()?);
                    kept_beside.extend(named.contains(&collection).then_some(collection));
                }
                outcome => break ImportReport { kept_beside, ..outcome? },
            }
        };
        if !request.dry_run {
            note_following(resources, &request, &report, fingerprint)?;
        }
        Ok(report)
    })
    .await
}

/// After reading a collection, calls `spares` with how its files compared with the `earlier` ends
/// and what it would lose. If that returns true, records missing from the files are kept.
pub(crate) fn import_files(
    resources: &Resources,
    request: &ImportRequest,
    files: &Files,
    progress: &Progress,
    earlier: &FileTails,
    spares: &mut dyn FnMut(&Reading, Loss) -> bool,
) -> Result<ImportReport> {
    let names = Vec::from_iter(files.collections.iter().map(|(to, _)| to.name.clone()));
    let summary = format!("import {}", change::some_of(names.clone(), names.len()));
    let import = change::begin(resources, &summary)?;
    let before = resources.store.snapshot().collections()?;
    let report = ImportReport { dry_run: request.dry_run, ..ImportReport::default() };
    let mut writing =
        Writing { resources, request, before: &before, import, report, offered: Vec::new() };

    let attacher = Attacher::new(&resources.store, request.share_files, request.dry_run)?;
    std::thread::scope(|threads| {
        let (queue, deliveries) = sync_channel(QUEUE);
        let sources = (files, request.encoding, &before[..]);
        let reading = threads.spawn(move || read_all(sources, earlier, attacher, progress, &queue));
        writing.take_all(files, deliveries, spares)?;
        reading.join().map_err(|_| NodeError::Crashed)?
    })?;
    let Writing { import, mut report, offered, .. } = writing;
    if request.strict {
        check_strictly(&report)?;
    }
    let outcome =
        if request.dry_run { import.finish(false)? } else { change::commit(resources, import)? };
    warn_of_losses(&mut report, files, &outcome);
    report.count(outcome);
    for file in offered {
        report.shared_files +=
            u64::from(request.dry_run || resources.store.snapshot().shares(file)?);
    }
    resources.store.sweep_files()?;
    Ok(report)
}

/// The half of an import that stores what the reading thread delivers.
struct Writing<'a> {
    resources: &'a Resources,
    request: &'a ImportRequest,
    before: &'a [Collection],
    import: Import<'a>,
    report: ImportReport,
    /// The files that are to be shared, if their papers are.
    offered: Vec<FileId>,
}

impl Writing<'_> {
    fn take_all(
        &mut self,
        files: &Files,
        deliveries: Receiver<Delivery>,
        spares: &mut dyn FnMut(&Reading, Loss) -> bool,
    ) -> Result<()> {
        let (mut scope, mut attachments) = (String::new(), Vec::new());
        for delivery in deliveries {
            match delivery {
                Delivery::Begin(position) => {
                    let (destination, _) = &files.collections[position];
                    self.begin(destination)?;
                    scope = blank_node_scope(self.resources, &destination.name);
                }
                Delivery::Limit(audience) => self.import.limit_to(audience)?,
                Delivery::Spare(key) => self.import.spare(&key)?,
                Delivery::Files(attached) => {
                    for (attachment, extract) in attached {
                        extract.map_or(Ok(()), |it| self.import.extract(attachment.file, &it))?;
                        self.report.files += 1;
                        self.offered.extend(attachment.is_shared.then_some(attachment.file));
                        attachments.push(attachment);
                    }
                }
                Delivery::Items(items) => {
                    for item in items {
                        match item {
                            Item::Entry(entry) => {
                                self.import.entry_with(entry, std::mem::take(&mut attachments))?
                            }
                            item => self.report.take(&mut self.import, item, &scope)?,
                        }
                    }
                }
                Delivery::End(position, reading) => {
                    let (destination, _) = &files.collections[position];
                    self.end(destination, &reading, spares)?;
                    self.report.readings.insert(destination.name.clone(), reading);
                }
            }
        }
        Ok(())
    }

    fn begin(&mut self, destination: &Destination) -> Result<()> {
        // A file has one audience, even if a folder's import also put it into another collection.
        let is_wider_copy = |other: &Collection| {
            other.name != destination.name
                && destination.audience.is_some_and(|audience| other.audience > audience)
                && takeover::overlaps(other, destination)
        };
        let narrows_copies = self.before.iter().any(is_wider_copy);
        self.report.collections.push(destination.name.clone());
        Ok(self.import.begin(&Destination { narrows_copies, ..destination.clone() })?)
    }

    fn end(
        &mut self,
        destination: &Destination,
        reading: &Reading,
        spares: &mut dyn FnMut(&Reading, Loss) -> bool,
    ) -> Result<()> {
        let old = self.before.iter().find(|old| old.name == destination.name);
        let Some(old) =
            old.filter(|_| destination.extent == Extent::Whole && !self.request.replace)
        else {
            return Ok(());
        };
        let loss = self.import.loss()?;
        if spares(reading, loss) {
            self.import.spare_all();
        } else if let Some(reason) = takeover::objection(old, destination, loss) {
            let is_empty = reading.records == reading.skipped as u64;
            return Err(NodeError::Takeover { collection: old.name.clone(), is_empty, reason });
        }
        Ok(())
    }
}

fn check_strictly(report: &ImportReport) -> Result<()> {
    if let Some(first) = report.skipped.first() {
        let count = report.skipped.len();
        return refuse(format!(
            "{first}; the import is strict and {count} would be skipped, so nothing was imported"
        ));
    }
    match report.readings.iter().find(|(_, it)| it.records == 0) {
        Some((name, _)) => {
            refuse(format!("{name} would be empty; the import is strict, so nothing was imported"))
        }
        None => Ok(()),
    }
}

/// A file that ends in the middle of a record has probably lost its later records by accident.
fn warn_of_losses(report: &mut ImportReport, files: &Files, outcome: &Outcome) {
    for (Destination { name, .. }, _) in &files.collections {
        let removed = outcome.removed.get(name).copied().filter(|removed| *removed > 0);
        let cut = report.readings.get(name).and_then(|reading| reading.cut.clone());
        if let Some((removed, file)) = removed.zip(cut) {
            let loss =
                if removed == 1 { "1 record is".into() } else { format!("{removed} records are") };
            let reason = format!("the file seems cut short, so {loss} removed from {name}");
            report.warn(Problem { file, line: 1, key: None, reason });
        }
    }
}

/// A prefix for blank node labels, so that they never match those of another collection or peer.
fn blank_node_scope(resources: &Resources, collection: &str) -> String {
    let hash = Sha256::digest(format!("{}/{collection}", resources.home.identity().id()));
    format!("b{}", HEXLOWER.encode(&hash[..6]))
}
