//! Fetching a paper's file from whoever has it.
//!
//! The bytes are written to a file in the home that is named after their hash. An interrupted
//! download resumes from the same holder or another, and the file is not handed out until its hash
//! has been verified.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::SystemTime;

use bibmesh_index::{MemberId, Table};
use bibmesh_ontology::FileId;
use bibmesh_query::files::{PIECE, PaperFile, fetch_piece};
use bibmesh_store::{Audience, FileFolder};
use futures::{StreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Progress;
use crate::error::{NodeError, Result, at};
use crate::home::{DOWNLOADS_FOLDER, create_private_folder, touch_privately};
use crate::resources::Resources;
use crate::tasks::blocking;

/// When the downloads folder exceeds this many bytes, the oldest downloads are removed.
const MAX_KEPT: u64 = 1 << 30;

/// How many pieces are requested at once, to hide the round-trip time.
const PIECES_UNDER_WAY: usize = 4;

/// Which file to get.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GetRequest {
    /// The paper, named by an id, an id prefix, a DOI, an arXiv id or a citation key.
    pub paper: String,
    /// A prefix of the id of one of its files. By default, any group's first file is accepted.
    pub file: Option<String>,
}

/// A file that is at this peer, and verified.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Fetched {
    /// Its hash and length.
    pub file: FileId,
    /// Its length.
    pub bytes: u64,
    /// A name for it, from the paper's citation key: ASCII letters, digits and `-`, and `.pdf`.
    pub name: String,
    /// The group that sent it; none if it was here.
    pub from: Option<String>,
    /// How many of its bytes an earlier call had fetched.
    pub resumed_at: u64,
    /// The holders from which the download failed, each with the reason.
    pub failures: Vec<String>,
}

enum FetchError {
    Unavailable(String),
    Corrupted,
}

/// A partial download. It is locked, so that two calls for one file take turns. On Windows the lock
/// also keeps out this process's other handles, so everything goes through this one.
struct Download {
    id: FileId,
    part: PathBuf,
    file: Arc<File>,
}

impl Download {
    fn open(folder: &FileFolder, id: FileId) -> Result<Self> {
        let part = folder.path(id).with_extension("part");
        part.parent().map_or(Ok(()), create_private_folder)?;
        let file = touch_privately(&part)?;
        file.lock().map_err(at(&part))?;
        Ok(Self { id, part, file: Arc::new(file) })
    }

    fn length(&self) -> Result<u64> {
        Ok(self.file.metadata().map_err(at(&self.part))?.len())
    }

    /// Downloads the rest of the file. If the hash is then wrong, it empties the file.
    async fn complete(
        &self,
        table: &Table,
        holder: MemberId,
        progress: &Progress,
    ) -> Result<Result<(), FetchError>> {
        let offsets = (self.length()?..self.id.bytes).step_by(PIECE as usize);
        progress
            .bytes
            .store((&*self.file).seek(SeekFrom::End(0)).map_err(at(&self.part))?, Relaxed);
        let mut pieces = stream::iter(offsets)
            .map(|offset| fetch_piece(table, holder, self.id, offset))
            .buffered(PIECES_UNDER_WAY);
        while let Some(piece) = pieces.next().await {
            let (piece, file) = match piece {
                Ok(piece) => (piece, self.file.clone()),
                Err(error) => return Ok(Err(FetchError::Unavailable(error.to_string()))),
            };
            progress.bytes.fetch_add(piece.len() as u64, Relaxed);
            tokio::task::spawn_blocking(move || (&*file).write_all(&piece))
                .await?
                .map_err(at(&self.part))?;
        }
        let file = self.file.clone();
        let found = tokio::task::spawn_blocking(move || FileFolder::identify_open(&file)).await?;
        if found.map_err(at(&self.part))? == self.id {
            return Ok(Ok(()));
        }
        self.file.set_len(0).map_err(at(&self.part))?;
        Ok(Err(FetchError::Corrupted))
    }
}

/// Removes the oldest files until `needed` bytes more fit.
fn evict_old_downloads(folder: &Path, needed: FileId) -> io::Result<()> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let (entry, own) = (entry?, needed.to_string());
        let metadata = entry.metadata()?;
        if !entry.file_name().to_string_lossy().starts_with(&own) {
            files.push((
                metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH),
                metadata.len(),
                entry.path(),
            ));
        }
    }
    files.sort();
    let mut used = needed.bytes + files.iter().map(|(_, bytes, _)| bytes).sum::<u64>();
    for (_, bytes, path) in files {
        if used > MAX_KEPT && File::open(&path)?.try_lock().is_ok() {
            fs::remove_file(path)?;
            used -= bytes;
        }
    }
    Ok(())
}

pub(crate) fn downloads(resources: &Resources) -> FileFolder {
    FileFolder::new(resources.home.path().join(DOWNLOADS_FOLDER))
}

/// The path of an intact copy of a file, among this peer's own files or its downloads. This reads
/// the whole file.
pub(crate) fn file_path(resources: &Resources, file: FileId) -> Option<PathBuf> {
    let downloads = downloads(resources);
    let mut folders = resources.store.files().into_iter().chain([&downloads]);
    folders.find(|folder| folder.has_intact(file)).map(|folder| folder.path(file))
}

/// Downloads a paper's file unless there is a local copy. [`file_path`] then finds it.
pub(crate) async fn get(
    resources: &Arc<Resources>,
    request: GetRequest,
    progress: Arc<Progress>,
) -> Result<Fetched> {
    let page = resources.peer().show(&request.paper, Audience::Me).await?;
    let (title, mut files) = (&page.paper.paper.title, page.files);
    files.retain(|file| {
        request.file.as_ref().is_none_or(|start| file.id.to_string().starts_with(start))
    });
    let (mut failures, mut tried) = (Vec::new(), Vec::new());
    for file in &files {
        // A group's second file is a supplement, and does not stand in for its first.
        if file.holders.iter().any(|holder| tried.contains(holder)) {
            continue;
        }
        tried.extend(file.holders.iter().copied());
        let own = resources.store.files().filter(|_| file.here).map(|folder| folder.path(file.id));
        let holders = holders_of(resources, file);
        if let Some((from, resumed_at)) =
            fetch(resources, (file.id, holders), &progress, &mut failures).await?
        {
            let name = format!("{}.pdf", page.paper.key);
            return Ok(Fetched {
                file: file.id,
                bytes: file.bytes,
                name,
                from,
                resumed_at,
                failures,
            });
        }
        if own.is_some_and(|path| path.exists() || failures.is_empty()) {
            failures.insert(
                0,
                "this peer's own copy is damaged; `bibmesh check` says what to do".into(),
            );
        }
    }
    Err(match (&failures[..], &page.unconsulted[..]) {
        ([], []) => NodeError::NotFound(format!("no group shares such a file of “{title}”")),
        ([], groups) if !page.coverage.withheld_from.is_empty() => NodeError::NotFound(format!(
            "no group that is mirrored here shares such a file of “{title}”; the paper is not shared, so {} did not hear of it",
            groups.join(", ")
        )),
        ([], groups) => NodeError::Network(format!(
            "no group in reach shares such a file of “{title}”; {} could not be consulted",
            groups.join(", ")
        )),
        _ => NodeError::Network(format!(
            "the file of “{title}” could not be fetched ({}); the next try goes on from what has arrived",
            failures.join("; ")
        )),
    })
}

/// Every home of the groups that have a file, this one's colleagues first.
fn holders_of(resources: &Resources, file: &PaperFile) -> Vec<MemberId> {
    let Some(table) = resources.table() else { return Vec::new() };
    let (roster, groups) =
        (table.roster(), file.holders.iter().filter_map(|holder| holder.member()));
    let colleagues = roster.colleagues(table.me()).into_iter().filter(|_| file.here);
    colleagues.chain(groups.flat_map(|group| roster.homes(group))).collect()
}

/// Returns the sender's name and the offset at which it resumed, or else adds to `failures`.
pub(crate) async fn fetch(
    resources: &Arc<Resources>,
    (id, mut holders): (FileId, Vec<MemberId>),
    progress: &Progress,
    failures: &mut Vec<String>,
) -> Result<Option<(Option<String>, u64)>> {
    let download = blocking(resources, move |resources| {
        let download = Download::open(&downloads(resources), id)?;
        if file_path(resources, id).is_some() {
            let _ = fs::remove_file(&download.part);
            return Ok(None);
        }
        // A failed cleanup only leaves the folder larger, so the error is ignored.
        let _ = evict_old_downloads(&resources.home.path().join(DOWNLOADS_FOLDER), id);
        Ok(Some(download))
    });
    let Some(download) = download.await? else { return Ok(Some((None, 0))) };
    let Some(table) = resources.table() else { return Ok(None) };
    let mut resumed_at = download.length()?;
    holders.sort_by_key(|holder| table.suspects(*holder));
    progress.total_bytes.store(id.bytes, Relaxed);
    for holder in holders {
        let has_others_bytes = download.length()? > 0;
        let mut outcome = download.complete(&table, holder, progress).await?;
        if matches!(outcome, Err(FetchError::Corrupted)) && has_others_bytes {
            resumed_at = 0;
            outcome = download.complete(&table, holder, progress).await?;
        }
        let name = crate::colleagues::name_of(resources, &table.roster(), holder);
        match outcome {
            Ok(()) => {
                fs::rename(&download.part, downloads(resources).path(id))
                    .map_err(at(&download.part))?;
                return Ok(Some((Some(name), resumed_at)));
            }
            Err(FetchError::Corrupted) => failures.push(format!("{name}: its copy is corrupted")),
            Err(FetchError::Unavailable(reason)) => {
                failures.push(format!("{name}: {}", bibmesh_ontology::text::tidy(&reason)))
            }
        }
    }
    Ok(None)
}
