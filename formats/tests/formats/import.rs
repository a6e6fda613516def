//! Runs the readers and writers as an import and an export would.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use bibmesh_formats::{ExportFormat, InputFile, Item, Problem, ReadError, Reader, Writer};
use bibmesh_ontology::{Description, Entry, Taxonomy, Triple};
use flate2::Compression;
use flate2::write::GzEncoder;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Import {
    pub(crate) entries: Vec<Entry>,
    pub(crate) triples: Vec<Triple>,
    pub(crate) skipped: Vec<Problem>,
    pub(crate) warnings: Vec<Problem>,
    pub(crate) deleted: Vec<String>,
}

impl Import {
    pub(crate) fn of_sources(sources: Vec<InputFile>) -> Result<Self, ReadError> {
        let (count, mut import) = (sources.len(), Self::default());
        let mut reader = Reader::new(sources, None)?;
        let progress = AtomicU64::new(0);
        for source in 0..count {
            reader.read(source, &progress, &mut |item, _| import.take(item))?;
        }
        assert_eq!(progress.into_inner(), reader.total_bytes());
        Ok(import)
    }

    pub(crate) fn of_files(files: &[(&str, &[u8])]) -> Result<Self, ReadError> {
        let folder = tempfile::tempdir().unwrap();
        let save = |(number, (name, bytes)): (usize, &(&str, &[u8]))| {
            let path = folder.path().join(number.to_string());
            std::fs::write(&path, bytes).unwrap();
            InputFile { name: (*name).into(), ..InputFile::at(path) }
        };
        Self::of_sources(files.iter().enumerate().map(save).collect())
    }

    pub(crate) fn of_path(path: &Path) -> Self {
        Self::of_sources(vec![InputFile::at(path)]).unwrap()
    }

    pub(crate) fn take(&mut self, item: Item) -> ControlFlow<()> {
        match item {
            Item::Entry(entry) => self.entries.push(entry),
            Item::Triple(triple) => self.triples.push(triple),
            Item::Skipped(problem) => self.skipped.push(problem),
            Item::Warning(problem) => self.warnings.push(problem),
            Item::Deleted(key) => self.deleted.push(key),
        }
        ControlFlow::Continue(())
    }

    pub(crate) fn papers(&self) -> Vec<&Description> {
        self.entries.iter().filter_map(Entry::description).collect()
    }

    pub(crate) fn titles(&self) -> Vec<&str> {
        self.papers().iter().map(|paper| paper.title.as_str()).collect()
    }

    pub(crate) fn years(&self) -> Vec<Option<i32>> {
        self.papers().iter().map(|paper| paper.year).collect()
    }

    pub(crate) fn keys(&self) -> Vec<&str> {
        self.entries.iter().map(|entry| entry.key.as_str()).collect()
    }

    pub(crate) fn export(&self, format: ExportFormat) -> String {
        written(format, |writer| self.entries.iter().for_each(|entry| writer.entry(entry).unwrap()))
    }
}

pub(crate) fn import(name: &str, content: impl AsRef<[u8]>) -> Import {
    Import::of_files(&[(name, content.as_ref())]).unwrap()
}

pub(crate) fn refusal(name: &str, content: impl AsRef<[u8]>) -> ReadError {
    Import::of_files(&[(name, content.as_ref())]).map(drop).unwrap_err()
}

pub(crate) fn written(format: ExportFormat, write: impl FnOnce(&mut Writer<Vec<u8>>)) -> String {
    let mut writer = Writer::new(format, Vec::new(), &Taxonomy::acm_ccs_1998());
    write(&mut writer);
    String::from_utf8(writer.finish().unwrap()).unwrap()
}

pub(crate) fn shown<T: ToString>(items: &[T]) -> Vec<String> {
    items.iter().map(T::to_string).collect()
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
