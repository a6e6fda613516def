//! Transfers papers' files between members.
//!
//! A group's record of a paper lists the files that it shares. A member requests a file by hash,
//! one piece at a time, so neither side buffers more than a piece and nobody names a path.

use bibmesh_index::{CallError, MemberId, Refusal, Table};
use bibmesh_ontology::FileId;
use bibmesh_store::{Attachment, Store};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::holder::{GroupRecord, HolderId};
use crate::protocol::{Request, ask, failed};

/// The length of every piece of a file but its last.
pub const PIECE: u64 = 256 << 10;

/// The most bytes in a file that is attached or fetched.
pub const LARGEST_FILE: u64 = 2 << 30;

/// A file of a paper, and who has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PaperFile {
    /// Its hash and length.
    pub id: FileId,
    /// Its length.
    pub bytes: u64,
    /// Whether this peer has it among its own.
    pub here: bool,
    /// The names of the groups that share it.
    pub shared_by: Vec<String>,
    /// The ids of those groups.
    #[serde(skip)]
    pub holders: Vec<HolderId>,
}

/// Lists a paper's files: this peer's `own` first, then those named in `records`, in order.
pub(crate) fn of_paper(own: &[Attachment], records: &[&GroupRecord]) -> Vec<PaperFile> {
    let new = |id: FileId, here| PaperFile {
        id,
        bytes: id.bytes,
        here,
        shared_by: Vec::new(),
        holders: Vec::new(),
    };
    let mut files = Vec::from_iter(own.iter().map(|attachment| new(attachment.file, true)));
    for GroupRecord { holder, paper } in records {
        for id in paper.description.files.iter().copied().filter(|id| id.bytes <= LARGEST_FILE) {
            let file = match files.iter().position(|file| file.id == id) {
                Some(at) => &mut files[at],
                None => files.push_mut(new(id, false)),
            };
            if !file.holders.contains(&holder.id) {
                file.shared_by.push(holder.name.clone());
                file.holders.push(holder.id);
            }
        }
    }
    files
}

/// Asks a member for the piece of a file that starts at `offset`.
pub async fn fetch_piece(
    table: &Table,
    holder: MemberId,
    file: FileId,
    offset: u64,
) -> Result<Vec<u8>, CallError> {
    let piece: ByteBuf = ask(table, holder, &Request::File { file, offset }).await?;
    let is_whole = piece.len() as u64 == PIECE.min(file.bytes.saturating_sub(offset));
    is_whole.then(|| piece.into_vec()).ok_or(CallError::Garbled)
}

/// Reads a piece of a shared file. An unshared file is refused just like one that we do not have.
pub(crate) fn serve_piece(
    store: &Store,
    (file, offset): (FileId, u64),
    is_colleague: bool,
) -> Result<ByteBuf, Refusal> {
    let snapshot = store.snapshot();
    let is_shared = match is_colleague {
        true => snapshot.group_files().map_err(failed)?.contains(&file),
        false => snapshot.shares(file).map_err(failed)?,
    };
    let folder = store.files().filter(|folder| is_shared && folder.path(file).exists());
    let folder = folder.ok_or_else(|| Refusal::Limit("it does not share that file".into()))?;
    let piece = folder
        .read(file, offset, PIECE)
        .inspect_err(|error| tracing::warn!(%file, %error, "a shared file cannot be read"));
    piece.map(ByteBuf::from).map_err(|_| Refusal::Failed("its copy cannot be read".into()))
}
