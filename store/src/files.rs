//! The files that are attached to entries.
//!
//! Their bytes are in a [`FileFolder`]. The database says which entry has which, and holds what was
//! read from each, so that the text index can be rebuilt without reading them again.

mod folder;

use std::collections::BTreeSet;

use bibmesh_ontology::{Description, FileId, Reference, numbered_fields, text};
use redb::{ReadOnlyTable, ReadTransaction, ReadableTable, Table, WriteTransaction};

pub use self::folder::FileFolder;
use crate::error::Result;
use crate::remarks::Remarks;
use crate::tables::{ATTACHMENTS, EXTRACTS, REMARKS, Serial, decode, encode, load, load_all};

/// A file that an entry has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attachment {
    /// Identifies its content.
    pub file: FileId,
    /// The path that it was copied from, which is never sent to other groups.
    pub origin: String,
    /// When the original was last modified, in nanoseconds since 1970.
    pub modified: u64,
    /// Whether members may fetch it.
    pub is_shared: bool,
}

numbered_fields!(Attachment { 0 file; 1 origin, 2 modified, 3 is_shared });

/// What was read from a file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extract {
    /// The paper that it seems to be. The title is empty if none was found.
    pub description: Description,
    /// Its words, a line for each page. Only the group's own searches see them.
    pub text: String,
    /// Why no text could be extracted.
    pub trouble: Option<String>,
    /// Its reference list.
    pub references: Vec<Reference>,
    /// Whether an earlier release read it, which kept neither pages nor references.
    pub is_outdated: bool,
}

numbered_fields!(Extract { 0 description; 1 text, 2 trouble, 3 references, 4 is_outdated });

impl Extract {
    /// Whether the file is this paper, and not, say, a review of it. Only then
    /// are its references the paper's, and shared with it.
    pub(crate) fn is_of(&self, paper: &Description) -> bool {
        /// How far into a file its title and authors may stand, and how much of a title has to agree, in bytes.
        const FRONT: usize = 1500;
        const TITLE: usize = 40;
        const OF_REVIEWS: [&str; 6] = [
            "refereereport",
            "refereesreport",
            "reviewerreport",
            "reviewersreport",
            "reviewreport",
            "gutachten",
        ];
        let front = &self.text[..self.text.floor_char_boundary(FRONT)];
        let [title, heading, front] =
            [&paper.title, &self.description.title, front].map(text::squeeze);
        let start = &title[..title.floor_char_boundary(TITLE)];
        let is_review = OF_REVIEWS.iter().any(|it| front.contains(it) && !title.contains(it));
        let mut surnames = paper.authors.iter().map(|name| text::squeeze(&name.family));
        (paper.doi.is_some() && paper.doi == self.description.doi)
            || (heading.find(start).map_or(front.contains(start), |at| at == 0)
                && (paper.authors.is_empty() || surnames.any(|it| front.contains(&it)))
                && !is_review)
    }
}

/// Replaces the list of an entry's attachments.
pub(crate) fn attach(
    transaction: &WriteTransaction,
    entry: Serial,
    attachments: &[Attachment],
) -> Result<()> {
    let mut table = transaction.open_table(ATTACHMENTS)?;
    match attachments {
        [] => _ = table.remove(entry)?,
        _ => _ = table.insert(entry, encode(&attachments)?.as_slice())?,
    }
    Ok(())
}

/// The tables of attachments, extracts and remarks. By default they are a read-only view of one commit.
pub(crate) struct Files<
    A = ReadOnlyTable<Serial, &'static [u8]>,
    E = ReadOnlyTable<[u8; 32], &'static [u8]>,
> {
    attachments: A,
    remarks: A,
    extracts: E,
}

/// [`Files`] within a write transaction.
pub(crate) type ChangingFiles<'t> =
    Files<Table<'t, Serial, &'static [u8]>, Table<'t, [u8; 32], &'static [u8]>>;

impl Files {
    pub(crate) fn open(transaction: &ReadTransaction) -> Result<Self> {
        let (attachments, extracts) =
            (transaction.open_table(ATTACHMENTS)?, transaction.open_table(EXTRACTS)?);
        Ok(Self { attachments, remarks: transaction.open_table(REMARKS)?, extracts })
    }
}

impl<'t> ChangingFiles<'t> {
    pub(crate) fn within(transaction: &'t WriteTransaction) -> Result<Self> {
        let (attachments, extracts) =
            (transaction.open_table(ATTACHMENTS)?, transaction.open_table(EXTRACTS)?);
        Ok(Self { attachments, remarks: transaction.open_table(REMARKS)?, extracts })
    }
}

impl<A, E> Files<A, E>
where
    A: ReadableTable<Serial, &'static [u8]>,
    E: ReadableTable<[u8; 32], &'static [u8]>,
{
    pub(crate) fn all(&self) -> Result<Vec<Attachment>> {
        Ok(load_all::<_, Vec<Attachment>>(&self.attachments)?.concat())
    }

    /// The entries that have attachments.
    pub(crate) fn entries(&self) -> Result<Vec<Serial>> {
        self.attachments.iter()?.map(|row| Ok(row?.0.value())).collect()
    }

    /// The entries that have any of these files.
    pub(crate) fn having(&self, files: &BTreeSet<FileId>) -> Result<Vec<Serial>> {
        let mut having = Vec::new();
        for entry in self.entries()? {
            having.extend(
                self.of(&[entry])?.iter().any(|it| files.contains(&it.file)).then_some(entry),
            );
        }
        Ok(having)
    }

    /// The attachments of these entries, each file once.
    pub(crate) fn of(&self, entries: &[Serial]) -> Result<Vec<Attachment>> {
        let mut found = Vec::<Attachment>::new();
        for entry in entries {
            for new in load::<_, Vec<Attachment>>(&self.attachments, *entry)?.unwrap_or_default() {
                match found.iter_mut().find(|old| old.file == new.file) {
                    Some(old) => old.is_shared |= new.is_shared,
                    None => found.push(new),
                }
            }
        }
        Ok(found)
    }

    pub(crate) fn extract(&self, file: FileId) -> Result<Option<Extract>> {
        load(&self.extracts, file.sha256)
    }

    pub(crate) fn remarks(&self, entries: &[Serial]) -> Result<Remarks> {
        entries
            .iter()
            .map(|entry| Ok(load::<_, Remarks>(&self.remarks, *entry)?.unwrap_or_default()))
            .collect()
    }

    /// Every entry's remarks, if it has any.
    pub(crate) fn all_remarks(&self) -> Result<Vec<(Serial, Remarks)>> {
        let rows = self.remarks.iter()?;
        rows.map(|row| {
            row.map_err(Into::into).and_then(|(entry, it)| Ok((entry.value(), decode(it.value())?)))
        })
        .collect()
    }

    /// What only the group's own searches see of these entries: their files' text, tags and notes.
    pub(crate) fn texts(&self, entries: &[Serial]) -> Result<Vec<String>> {
        let extracts = self.of(entries)?.into_iter().map(|it| self.extract(it.file));
        let texts = extracts.filter_map(Result::transpose).map(|extract| Ok(extract?.text));
        texts.chain(self.remarks(entries)?.texts().map(Ok)).collect()
    }
}
