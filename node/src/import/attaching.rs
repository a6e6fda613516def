//! The PDFs of an import: those that entries name, and those that stand alone.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use bibmesh_formats::{Item, Problem, Source, attached_pdfs, is_pdf};
use bibmesh_ontology::{
    CitationKey, Description, Dialect, Entry, Field, FileId, Original, Paper, PaperId, Role, text,
};
use bibmesh_query::files::LARGEST_FILE;
use bibmesh_similarity::duplicates::{Profile, Verdict};
use bibmesh_store::{
    Attachment, Audience, Destination, Extract, FileFolder, Snapshot, Sought, Store,
};

use crate::error::{NodeError, Result, at};

/// A file of an entry, with what was read from it unless the knowledge base has that.
pub(super) type Attached = (Attachment, Option<Extract>);

pub(super) fn starts_as_pdf(path: &Path) -> io::Result<bool> {
    let mut head = Vec::new();
    std::fs::File::open(path)?.take(1024).read_to_end(&mut head)?;
    Ok(is_pdf(&head))
}

/// Takes PDFs into the home, for the time of one import.
pub(super) struct Attacher<'a> {
    snapshot: Arc<Snapshot>,
    /// None in a dry run, which copies nothing.
    folder: Option<&'a FileFolder>,
    /// If not given, a file stays shared or not, and a new one is not.
    share: Option<bool>,
    /// What earlier imports attached, by its path. A file that looks as it did is not read again.
    earlier: BTreeMap<String, Attachment>,
    /// The files that were shared, each with its path.
    shared: BTreeSet<(String, FileId)>,
    /// The files of private collections other than the one that is being imported, unless that is
    /// private too.
    secret: BTreeMap<FileId, String>,
    /// Whether the collection is private, and so shares no file.
    is_private: bool,
    /// Whether it is shared, and was before.
    guards_private_papers: bool,
    /// Those that its entries have.
    taken: BTreeSet<FileId>,
}

impl<'a> Attacher<'a> {
    pub(super) fn new(store: &'a Store, share: Option<bool>, is_dry_run: bool) -> Result<Self> {
        let snapshot = store.snapshot();
        let all = snapshot.attachments()?;
        Ok(Self {
            shared: all
                .iter()
                .filter(|it| it.is_shared)
                .map(|it| (it.origin.clone(), it.file))
                .collect(),
            earlier: all.into_iter().map(|it| (it.origin.clone(), it)).collect(),
            folder: store.files().filter(|_| !is_dry_run),
            snapshot,
            share,
            secret: BTreeMap::new(),
            is_private: false,
            guards_private_papers: false,
            taken: BTreeSet::new(),
        })
    }

    /// Goes on to the files of a collection.
    pub(super) fn begin(&mut self, destination: &Destination) -> Result<()> {
        let collections = self.snapshot.collections()?;
        let was_private = collections.iter().any(|it| it.name == destination.name && it.private);
        let is_private = destination.private.unwrap_or(was_private);
        let others = self
            .snapshot
            .private_files()?
            .into_iter()
            .filter(|(_, name)| !is_private && *name != destination.name);
        (self.secret, self.guards_private_papers) = (others.collect(), !is_private && !was_private);
        self.is_private = is_private;
        Ok(())
    }

    /// Whether this peer has a paper only in private.
    fn is_private_paper(&self, description: &Description) -> Result<bool> {
        let (sought, own) =
            ([Sought::Like(Box::new(description.clone()))], Profile::of(description));
        let is_it = |paper: &Paper| {
            own.compare(&Profile::of(&paper.description)).verdict() == Verdict::Same
        };
        let has = |audience| {
            Ok::<_, NodeError>(
                self.snapshot.searcher(audience)?.look_up(&sought)?.iter().flatten().any(is_it),
            )
        };
        Ok(self.guards_private_papers && has(Audience::Me)? && !has(Audience::Federation)?)
    }

    /// The inner error is the file's own fault, and the outer one this peer's.
    fn take(&self, path: &Path) -> Result<Result<(Attachment, Extract, bool), String>> {
        let origin = path.display().to_string();
        let look =
            || Ok::<_, io::Error>((path.metadata()?, path.is_file() && starts_as_pdf(path)?));
        let metadata = match look() {
            Ok((_, false)) => return Ok(Err("it is no PDF".into())),
            Ok((metadata, _)) if metadata.len() > LARGEST_FILE => {
                return Ok(Err(format!("it is over {} GiB", LARGEST_FILE >> 30)));
            }
            Ok((metadata, _)) => metadata,
            // The copy that this peer has outlives an original that was moved.
            Err(error) => return self.kept(&origin).map(|kept| kept.ok_or(error.to_string())),
        };
        let since_1970 =
            metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let modified = since_1970.map_or(0, |time| time.as_nanos() as u64);
        let is_unchanged = |(old, ..): &(Attachment, _, _)| {
            (old.modified, old.file.bytes) == (modified, metadata.len())
        };
        if let Some(kept) = self.kept(&origin)?.filter(is_unchanged) {
            return Ok(Ok(kept));
        }
        let file = self
            .folder
            .map_or_else(|| FileFolder::identify(path), |folder| folder.add(path))
            .map_err(at(path))?;
        let known = self.snapshot.extract(file)?;
        let is_new = known.is_none();
        let copy = self.folder.map_or(path.into(), |folder| folder.path(file));
        let extract = known.map_or_else(|| crate::reading::pdf(&copy), Ok)?;
        Ok(Ok((
            Attachment { is_shared: self.shares(&origin, file), file, origin, modified },
            extract,
            is_new,
        )))
    }

    fn shares(&self, origin: &str, file: FileId) -> bool {
        self.share.unwrap_or_else(|| self.shared.contains(&(origin.into(), file)))
            && !self.is_private
            && !self.secret.contains_key(&file)
    }

    /// What an earlier import took from this path, if the copy is still there.
    fn kept(&self, origin: &str) -> Result<Option<(Attachment, Extract, bool)>> {
        let is_there =
            |old: &&Attachment| self.folder.is_none_or(|folder| folder.path(old.file).exists());
        let Some(old) = self.earlier.get(origin).filter(is_there) else { return Ok(None) };
        let attachment = Attachment { is_shared: self.shares(origin, old.file), ..old.clone() };
        Ok::<_, NodeError>(
            self.snapshot.extract(old.file)?.map(|extract| (attachment, extract, false)),
        )
    }

    /// The files that an entry on `line` of `source` names, and warnings about them.
    pub(super) fn named_by(
        &mut self,
        entry: &Entry,
        source: &Source,
        line: u64,
    ) -> Result<(Vec<Attached>, Vec<Item>)> {
        let (mut attached, mut warnings) = (Vec::new(), Vec::new());
        for named in attached_pdfs(entry) {
            let path = locate(&named, &source.path);
            let reason = match self.take(&path)? {
                Ok((attachment, extract, is_new)) => {
                    let trouble = extract.trouble.clone();
                    self.taken.insert(attachment.file);
                    attached.push((attachment, is_new.then_some(extract)));
                    trouble
                        .map(|trouble| {
                            format!("`{named}` is attached, but cannot be searched: {trouble}")
                        })
                        .or((!path.exists())
                            .then(|| format!("`{named}` is gone; its copy stays attached")))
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

    /// An entry for a PDF, or why there is none. Nothing comes of a file that another entry has.
    pub(super) fn alone(
        &mut self,
        source: &Source,
    ) -> Result<Option<Result<(Entry, Attached), Problem>>> {
        let skipped = |key, reason: &str| {
            Some(Err(Problem { file: source.name.clone(), line: 1, key, reason: reason.into() }))
        };
        let (attachment, extract, is_new) = match self.take(&source.path)? {
            Ok(taken) => taken,
            Err(reason) => return Ok(skipped(None, &reason)),
        };
        if !self.taken.insert(attachment.file) {
            return Ok(None);
        }
        let description = extract.description.clone();
        if let Some(collection) = self.secret.get(&attachment.file) {
            return Ok(skipped(
                None,
                &format!("it is in the private collection {collection}, and would be published"),
            ));
        }
        if self.is_private_paper(&description)? {
            return Ok(skipped(
                None,
                "it is of a private paper, and would publish it; import it as private",
            ));
        }
        if description.title.is_empty() {
            let trouble =
                extract.trouble.as_deref().unwrap_or("no title was found on the PDF's first page");
            return Ok(skipped(
                None,
                &format!("{trouble}; to keep it, name it in the `file` field of a BibTeX entry"),
            ));
        }
        let key = CitationKey::of(PaperId::of(&description), &description).to_string();
        let fields = vec![Field { name: "file".into(), value: source.name.clone() }];
        let original = Original { dialect: Dialect::Plain, kind: Entry::OF_PDF.into(), fields };
        let entry =
            Entry { key, original, classes: Vec::new(), role: Role::Paper(Box::new(description)) };
        Ok(Some(Ok((entry, (attachment, is_new.then_some(extract))))))
    }
}

/// A relative path starts beside the bibliography, which may have been written on another system.
fn locate(named: &str, bibliography: &Path) -> PathBuf {
    let beside = bibliography.parent().unwrap_or(Path::new(""));
    let forward = named.replace('\\', "/");
    // Mendeley leaves out the first `/`.
    let places = [beside.join(named), beside.join(&forward), Path::new("/").join(&forward)];
    places.iter().find(|path| path.exists()).unwrap_or(&places[0]).clone()
}
