//! The PDFs of an import: those that entries name, and those that stand alone.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use bibmesh_formats::{InputFile, Item, Problem, attached_files, file_directory};
use bibmesh_ontology::{CitationKey, Dialect, Entry, Field, FileId, Original, PaperId, text};
use bibmesh_query::files::LARGEST_FILE;

use bibmesh_store::{
    Attachment, Audience, Destination, Extent, Extract, FileFolder, HeldEntry, Snapshot, Store,
};

use super::files::starts_as_pdf;
use super::{Files, takeover};
use crate::error::{NodeError, Result, at};

/// An entry's file, with what was extracted from it unless the knowledge base already has that.
pub(super) type Attached = (Attachment, Option<Extract>);

/// Copies PDFs into the home during one import.
pub(crate) struct Attacher<'a> {
    snapshot: Arc<Snapshot>,
    /// None in a dry run, which copies nothing.
    folder: Option<&'a FileFolder>,
    /// Whether to share the files. If `None`, known files stay as they are and new ones are not.
    share: Option<bool>,
    /// The files that earlier imports attached, by path. An unchanged file is not read again.
    earlier: BTreeMap<String, Attachment>,
    /// The stored entries that have attachments.
    holders: Vec<HeldEntry>,
    /// The name of the collection that is being read.
    collection: String,
    shared: BTreeSet<FileId>,
    /// Files that only private entries of other collections have. Sharing them needs `--public`.
    private: BTreeSet<FileId>,
    /// The keys of the collection's entries that were made from PDFs, by the PDF's path.
    guessed: BTreeMap<String, String>,
    /// The files that this import has already attached to an entry.
    taken: BTreeSet<FileId>,
    /// The folders that each JabRef library names for its files, by the library's path.
    directories: Vec<(PathBuf, String)>,
}

impl<'a> Attacher<'a> {
    pub(crate) fn new(store: &'a Store, share: Option<bool>, is_dry_run: bool) -> Result<Self> {
        let snapshot = store.snapshot();
        let (all, (private, guessed, taken)) = (snapshot.attachments()?, Default::default());
        Ok(Self {
            holders: snapshot.entries_with_files()?,
            shared: all.iter().filter(|it| it.is_shared).map(|it| it.file).collect(),
            earlier: all.into_iter().map(|it| (it.origin.clone(), it)).collect(),
            folder: store.files().filter(|_| !is_dry_run),
            collection: String::new(),
            directories: Vec::new(),
            snapshot,
            share,
            private,
            guessed,
            taken,
        })
    }

    /// Starts on the files of a collection. Returns the keys of the PDFs that came into it from
    /// elsewhere, which its own files cannot be expected to mention.
    pub(super) fn begin(&mut self, destination: &Destination) -> Vec<String> {
        self.collection.clone_from(&destination.name);
        let is_private = |it: &&HeldEntry| {
            it.audience < Audience::Federation && it.collection != destination.name
        };
        let private =
            self.holders.iter().filter(is_private).flat_map(|it| &it.attachments).map(|it| it.file);
        let is_asked = destination.audience == Some(Audience::Federation);
        self.private = private.filter(|file| !is_asked && !self.shared.contains(file)).collect();

        let is_whole = destination.extent == Extent::Whole;
        let pdfs = self
            .holders
            .iter()
            .filter(|it| is_whole && it.collection == destination.name && it.entry.is_guessed());
        let origins = pdfs
            .filter_map(|it| Some((it.attachments.first()?.origin.clone(), it.entry.key.clone())));
        let is_its_own = |(origin, _): &(String, String)| {
            let folder =
                Path::new(origin).ancestors().skip(1).find_map(|it| it.canonicalize().ok());
            folder.is_some_and(|it| takeover::covers(&destination.paths, &it))
        };
        let (own, others): (Vec<_>, Vec<_>) = origins.partition(is_its_own);
        self.guessed = own.into_iter().collect();
        others.into_iter().map(|(_, key)| key).collect()
    }

    /// Reads one file that a person attaches to a paper. Messages refer to it as `name`.
    pub(crate) fn one(&self, path: &Path, name: &str) -> Result<(Attachment, Extract)> {
        path.metadata().map_err(at(Path::new(name)))?;
        let taken =
            self.take(path)?.map_err(|reason| NodeError::Refused(format!("{name}: {reason}")))?;
        Ok((taken.0, taken.1))
    }

    /// The inner error is a problem with the file, and the outer one is a failure of this peer.
    fn take(&self, path: &Path) -> Result<Result<(Attachment, Extract, bool), String>> {
        let origin = path.display().to_string();
        let earlier = self.earlier.get(&origin);
        let look =
            || Ok::<_, io::Error>((path.metadata()?, path.is_file() && starts_as_pdf(path)?));
        let metadata = match look() {
            Ok((_, false)) => return Ok(Err("it is not a PDF".into())),
            Ok((metadata, _)) if metadata.len() > LARGEST_FILE => {
                return Ok(Err(format!("it is over {} GiB", LARGEST_FILE >> 30)));
            }
            Ok((metadata, _)) => metadata,
            // If the original was moved, the copy in the home stays attached.
            Err(error) => return self.kept(earlier).map(|kept| kept.ok_or(error.to_string())),
        };
        let since_1970 =
            metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let modified = since_1970.map_or(0, |time| time.as_nanos() as u64);
        let is_unchanged = |(old, extract, _): &(Attachment, Extract, _)| {
            (old.modified, old.file.bytes) == (modified, metadata.len()) && !extract.is_outdated
        };
        if let Some(kept) = self.kept(earlier)?.filter(is_unchanged) {
            return Ok(Ok(kept));
        }
        let file = self
            .folder
            .map_or_else(|| FileFolder::identify(path), |folder| folder.add(path))
            .map_err(at(path))?;
        let known = self.snapshot.extract(file)?.filter(|it| !it.is_outdated);
        let is_new = known.is_none();
        let copy = self.folder.map_or(path.into(), |folder| folder.path(file));
        let extract = known.map_or_else(|| crate::reading::pdf(&copy), Ok)?;
        Ok(Ok((
            Attachment { is_shared: self.shares(file), file, origin, modified },
            extract,
            is_new,
        )))
    }

    fn shares(&self, file: FileId) -> bool {
        self.share.unwrap_or(self.shared.contains(&file)) && !self.private.contains(&file)
    }

    /// The attachment from an earlier import, if its copy is still in the home.
    fn kept(&self, old: Option<&Attachment>) -> Result<Option<(Attachment, Extract, bool)>> {
        let is_there =
            |old: &&Attachment| self.folder.is_none_or(|folder| folder.path(old.file).exists());
        let Some(old) = old.filter(is_there) else { return Ok(None) };
        let attachment = Attachment { is_shared: self.shares(old.file), ..old.clone() };
        Ok::<_, NodeError>(
            self.snapshot.extract(old.file)?.map(|extract| (attachment, extract, false)),
        )
    }

    /// The file that an uploaded entry names: one that came with it, or else the one that it had. No
    /// other file of this machine is looked at.
    fn take_uploaded(
        &self,
        (entry, named): (&Entry, &str),
        bibliography: &InputFile,
        pdfs: &[InputFile],
    ) -> Result<Result<(Attachment, Extract, bool), String>> {
        let named = PathBuf::from(named.replace('\\', "/"));
        let reason = match among(pdfs, &Path::new(&bibliography.name).with_file_name(&named)) {
            Some(pdf) => match self.take(&pdf.path)? {
                Ok(taken) => return Ok(Ok(taken)),
                Err(reason) => reason,
            },
            None => "it did not come with the bibliography".into(),
        };
        // Another work may have taken the key, and publishers reuse file names, so compare too.
        let is_alike = |old: &Entry| {
            let both = old.description().zip(entry.description());
            both.is_some_and(|(old, new)| old.title == new.title || old.authors == new.authors)
        };
        let is_it = |old: &&HeldEntry| {
            old.collection == self.collection && old.entry.key == entry.key && is_alike(&old.entry)
        };
        let mut had = self.holders.iter().filter(is_it).flat_map(|old| &old.attachments);
        let old = had.find(|old| Path::new(&old.origin).file_name() == named.file_name());
        Ok(self.kept(old)?.ok_or(reason))
    }

    /// The files that an entry on `line` of `source` names, and warnings about them.
    pub(super) fn named_by(
        &mut self,
        entry: &Entry,
        (source, line): (&InputFile, u64),
        files: &Files,
    ) -> Result<(Vec<Attached>, Vec<Item>)> {
        let (mut attached, mut warnings) = (Vec::new(), Vec::new());
        self.directories.extend(file_directory(entry).map(|folder| (source.path.clone(), folder)));
        for named in attached_files(entry) {
            let (taken, is_gone) = if files.is_upload {
                (self.take_uploaded((entry, &named), source, &files.pdfs)?, false)
            } else {
                let directories =
                    self.directories.iter().filter(|(library, _)| *library == source.path);
                let path =
                    locate(&named, &source.path, directories.map(|it| it.1.as_str()), &files.pdfs);
                (self.take(&path)?, !path.exists())
            };
            let reason = match taken {
                Ok((attachment, extract, is_new)) => {
                    let trouble = extract.trouble.clone();
                    self.taken.insert(attachment.file);
                    attached.push((attachment, is_new.then_some(extract)));
                    trouble
                        .map(|trouble| {
                            format!("`{named}` is attached, but cannot be searched: {trouble}")
                        })
                        .or(is_gone.then(|| format!("`{named}` is gone; its copy stays attached")))
                }
                Err(reason) => Some(format!("`{named}` is not attached: {reason}")),
            };
            let problem = |reason: String| Problem {
                file: source.name.clone(),
                line,
                key: Some(entry.key.clone()),
                reason: text::tidy(&reason),
            };
            warnings.extend(reason.map(problem).map(Item::Warning));
        }
        Ok((attached, warnings))
    }

    /// Makes an entry for a PDF, or says why it cannot. `None` if another entry has the file.
    pub(super) fn alone(
        &mut self,
        source: &InputFile,
    ) -> Result<Option<Result<(Entry, Attached), Problem>>> {
        // If a PDF has become damaged, the paper that was made from it earlier is kept.
        let key = self.guessed.get(&source.path.display().to_string()).cloned();
        let skipped = |reason: &str| {
            Some(Err(Problem {
                file: source.name.clone(),
                line: 1,
                key: key.clone(),
                reason: reason.into(),
            }))
        };
        let (attachment, extract, is_new) = match self.take(&source.path)? {
            Ok(taken) => taken,
            Err(reason) => return Ok(skipped(&reason)),
        };
        if !self.taken.insert(attachment.file) {
            return Ok(None);
        }
        let description = extract.description.clone();
        if description.title.is_empty() {
            let trouble =
                extract.trouble.as_deref().unwrap_or("no title was found on the PDF's first page");
            return Ok(skipped(&format!("{trouble}; `bibmesh attach` gives it to a paper")));
        }
        let key = CitationKey::of(PaperId::of(&description), &description).to_string();
        let fields = vec![Field { name: "file".into(), value: source.name.clone() }];
        let original = Original { dialect: Dialect::Plain, kind: Entry::OF_PDF.into(), fields };
        let entry = Entry { original, ..Entry::of(key, description) };
        Ok(Some(Ok((entry, (attachment, is_new.then_some(extract))))))
    }
}

/// A relative path is resolved from the bibliography's folder or from one of its `directories`, and
/// may be in another OS's style. If no file is there, we look for one with the same name among this
/// import's `pdfs`.
fn locate<'a>(
    named: &str,
    bibliography: &Path,
    directories: impl Iterator<Item = &'a str>,
    pdfs: &[InputFile],
) -> PathBuf {
    let beside = bibliography.parent().unwrap_or(Path::new(""));
    let forward = named.replace('\\', "/");
    let mut places = vec![beside.join(named), beside.join(&forward)];
    places.extend(directories.map(|folder| beside.join(folder.replace('\\', "/")).join(&forward)));
    // EndNote keeps the files of `Library.enl` in `Library.Data/PDF`, and Mendeley leaves out the first `/`.
    places.extend(
        [&bibliography.with_extension("Data").join("PDF"), &beside.join("PDF"), Path::new("/")]
            .map(|it| it.join(&forward)),
    );
    let namesake = || among(pdfs, Path::new(&forward)).map(|pdf| &pdf.path);
    places.iter().find(|path| path.exists()).or_else(namesake).unwrap_or(&places[0]).clone()
}

/// The PDF that shares the most trailing path components with `path`, unless there is a tie.
fn among<'p>(pdfs: &'p [InputFile], path: &Path) -> Option<&'p InputFile> {
    let likeness = |pdf: &InputFile| {
        let steps = Path::new(&pdf.name).iter().rev().zip(path.iter().rev());
        steps.take_while(|(own, named)| own == named).count()
    };
    let best = pdfs.iter().map(likeness).max().filter(|best| *best > 0)?;
    let mut likest = pdfs.iter().filter(|pdf| likeness(pdf) == best);
    likest.next().filter(|_| likest.next().is_none())
}
