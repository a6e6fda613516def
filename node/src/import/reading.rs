//! Reading the files of an import on a thread of its own, and telling whether they are whole.

use std::cell::LazyCell;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::SyncSender;

use bibmesh_formats::{Encoding, InputFile, Item};
use bibmesh_store::{Audience, Collection, Destination, Extent};

use super::attaching::{Attached, Attacher};
use super::{Files, takeover};
use crate::error::Result;
use crate::progress::Progress;
use crate::reading::{Piece, Records};
use crate::state::FileTails;

/// We remember the last `TAIL_RECORDS` records of up to `MAX_TAILS` files per collection, to spot truncation.
const TAIL_RECORDS: usize = 2;
const MAX_TAILS: usize = 100;

/// A message from the reading thread to the storing thread.
pub(super) enum Delivery {
    /// The collection at this position begins.
    Begin(usize),
    /// The next records come from a file that another collection limits to this audience.
    Limit(Audience),
    /// The entry with this key stays, though no record mentions it.
    Spare(String),
    Items(Vec<Item>),
    /// The attachments of the first entry in the next `Items`.
    Files(Vec<Attached>),
    End(usize, Reading),
}

/// What was found while reading the files of one collection.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reading {
    /// Whether the files define the whole collection. PDFs alone do not.
    pub(crate) is_whole: bool,
    pub(crate) records: u64,
    pub(crate) skipped: usize,
    /// The name of a file that ends in the middle of a record.
    pub(crate) cut: Option<String>,
    /// Whether a file has none of the records that it ended with before.
    pub(crate) has_lost_an_end: bool,
    pub(crate) ends: FileTails,
}

fn record_hash(item: &Item) -> Option<u64> {
    let hasher = BuildHasherDefault::<DefaultHasher>::new();
    match item {
        Item::Entry(entry) => Some(hasher.hash_one(&entry.key)),
        Item::Triple(triple) => Some(hasher.hash_one(triple)),
        _ => None,
    }
}

/// The narrowest audience for which another collection has this file. What is written into a private
/// file is private, also when a folder's import is the first to read it.
fn limit(source: &InputFile, destination: &Destination, collections: &[Collection]) -> Delivery {
    let is_narrower = |other: &&Collection| {
        other.audience < Audience::Federation && other.name != destination.name
    };
    let path = LazyCell::new(|| takeover::resolved(&source.path));
    let holders = collections
        .iter()
        .filter(is_narrower)
        .filter(|other| takeover::covers(&other.paths, &path));
    Delivery::Limit(holders.map(|other| other.audience).min().unwrap_or(Audience::Federation))
}

pub(super) fn read_all(
    (files, encoding, collections): (&Files, Option<Encoding>, &[Collection]),
    earlier: &FileTails,
    mut attacher: Attacher,
    progress: &Progress,
    queue: &SyncSender<Delivery>,
) -> Result<()> {
    let order = files.collections.iter().flat_map(|(_, positions)| &positions.sources);
    let mut records = Records::of(&files.sources, order.copied().collect(), encoding);
    let size = |pdf: &InputFile| pdf.path.metadata().map_or(0, |metadata| metadata.len());
    progress
        .total_bytes
        .store(records.total_bytes() + files.pdfs.iter().map(size).sum::<u64>(), Relaxed);
    for (position, (destination, positions)) in files.collections.iter().enumerate() {
        // `Begin` waits for a usable PDF, so that unusable ones leave no empty collection behind.
        let mut begin = Some(Delivery::Begin(position));
        if destination.extent == Extent::Whole {
            let _ = begin.take().map(|begin| queue.send(begin));
        }
        for key in attacher.begin(destination) {
            let _ = queue.send(Delivery::Spare(key));
        }
        let mut reading =
            Reading { is_whole: destination.extent == Extent::Whole, ..Reading::default() };
        for source in &positions.sources {
            let name = &files.sources[*source].name;
            let _ = queue.send(limit(&files.sources[*source], destination, collections));
            let mut expected_tail = earlier.get(name).filter(|end| end.len() == TAIL_RECORDS);
            let mut end = Vec::new();
            let mut hand_on = |batch: Vec<Item>| {
                expected_tail.take_if(|end| {
                    batch.iter().filter_map(record_hash).any(|it| end.contains(&it))
                });
                end = batch
                    .iter()
                    .rev()
                    .filter_map(record_hash)
                    .chain(end.clone())
                    .take(TAIL_RECORDS)
                    .collect();
                reading.records +=
                    batch.iter().filter(|it| !matches!(it, Item::Warning(_))).count() as u64;
                reading.skipped += batch.iter().filter(|it| matches!(it, Item::Skipped(_))).count();
                progress.records.fetch_add(batch.len() as u64, Relaxed);
                queue.send(Delivery::Items(batch)).is_ok()
            };
            let seems_cut = loop {
                let (items, bytes) = match records.next()? {
                    Piece::Records(items, bytes) => (items.unpack(), bytes),
                    Piece::End { seems_cut, .. } => break seems_cut,
                };
                progress.bytes.fetch_add(bytes, Relaxed);
                let mut batch = Vec::with_capacity(items.len());
                for (item, line) in items {
                    let (attached, warnings) = match &item {
                        Item::Entry(entry) => {
                            attacher.named_by(entry, (&files.sources[*source], line), files)?
                        }
                        _ => Default::default(),
                    };
                    batch.extend(warnings);
                    if !attached.is_empty() {
                        hand_on(std::mem::take(&mut batch));
                        let _ = queue.send(Delivery::Files(attached));
                    }
                    batch.push(item);
                }
                if !hand_on(batch) {
                    return Ok(());
                }
            };
            reading.has_lost_an_end |= expected_tail.is_some();
            reading.cut = reading.cut.or(seems_cut.then(|| name.clone()));
            reading.ends.extend((reading.ends.len() < MAX_TAILS).then(|| (name.clone(), end)));
        }
        for pdf in positions.pdfs.iter().map(|at| &files.pdfs[*at]) {
            progress.bytes.fetch_add(size(pdf), Relaxed);
            let item = match attacher.alone(pdf)? {
                Some(Ok((entry, attached))) => {
                    let _ = begin.take().map(|begin| queue.send(begin));
                    let _ = queue.send(limit(pdf, destination, collections));
                    let _ = queue.send(Delivery::Files(vec![attached]));
                    Item::Entry(entry)
                }
                Some(Err(problem)) => Item::Skipped(problem),
                None => continue,
            };
            reading.records += 1;
            progress.records.fetch_add(1, Relaxed);
            if queue.send(Delivery::Items(vec![item])).is_err() {
                return Ok(());
            }
        }
        let _ = queue.send(Delivery::End(position, reading));
    }
    Ok(())
}
