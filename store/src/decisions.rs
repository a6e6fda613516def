//! What people have decided about records: edits, removals, topics, merges and attached files.
//!
//! Decisions belong to an [`Anchor`], and not to an entry, which the next import may replace. An
//! entry keeps its anchor while its file corrects it. A new entry finds its anchor by the
//! [marks](crate::marks) that earlier records of its work have left.

use bibmesh_ontology::{Description, Edit, FileId, numbered_fields};
use redb::{ReadableTable, WriteTransaction};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::files::Attachment;
use crate::marks::{self, Fingerprint, Mark, WorkKey};
use crate::tables::{DECIDED, MARKS, decode, encode, load};

/// Identifies a record through all its versions. It is the fingerprint of the version that was
/// first decided on, unless another anchor already had that value.
pub(crate) type Anchor = [u32; 3];

/// Names a work that a person has put records into. Records in different ones are never merged.
pub(crate) type WorkNumber = u64;

/// All that is decided about one record.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Decided {
    /// At most one for a field, in the order of the fields' names.
    pub(crate) edits: Vec<Edit>,
    pub(crate) is_removed: bool,
    /// The codes of its topics.
    pub(crate) topics: Option<Vec<String>>,
    pub(crate) work: Option<WorkNumber>,
    pub(crate) files: Vec<Attachment>,
}

numbered_fields!(Decided { ; 0 edits, 1 is_removed, 2 topics, 3 work, 4 files });

/// One part of [`Decided`], with its value. Variants are only ever appended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Decision {
    /// Without an edit, the field is as the file has it.
    Field(String, Option<Edit>),
    Removed(bool),
    Topics(Option<Vec<String>>),
    Work(Option<WorkNumber>),
    File(FileId, Option<Attachment>),
}

/// Which part a [`Decision`] is about. Two decisions about one part replace each other.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    Field(String),
    Removed,
    Topics,
    Work,
    File(FileId),
}

impl Decision {
    pub(crate) fn part(&self) -> Part {
        match self {
            Self::Field(field, _) => Part::Field(field.clone()),
            Self::Removed(_) => Part::Removed,
            Self::Topics(_) => Part::Topics,
            Self::Work(_) => Part::Work,
            Self::File(file, _) => Part::File(*file),
        }
    }
}

impl Decided {
    /// Applies a decision, and returns the one that it replaces.
    pub(crate) fn take(&mut self, decision: Decision) -> Decision {
        use std::mem::replace;
        match decision {
            Decision::Field(field, edit) => {
                let old = self.edits.extract_if(.., |old| old.field == field).next();
                self.edits.extend(edit);
                self.edits.sort_by(|a, b| a.field.cmp(&b.field));
                Decision::Field(field, old)
            }
            Decision::Removed(is) => Decision::Removed(replace(&mut self.is_removed, is)),
            Decision::Topics(topics) => Decision::Topics(replace(&mut self.topics, topics)),
            Decision::Work(work) => Decision::Work(replace(&mut self.work, work)),
            Decision::File(file, attachment) => {
                let old = self.files.extract_if(.., |old| old.file == file).next();
                self.files.extend(attachment);
                Decision::File(file, old)
            }
        }
    }

    pub(crate) fn load(transaction: &WriteTransaction, anchor: Anchor) -> Result<Self> {
        Ok(load(&transaction.open_table(DECIDED)?, anchor)?.unwrap_or_default())
    }

    /// The row stays when nothing is decided any more, to show that the anchor is taken.
    pub(crate) fn save(&self, transaction: &WriteTransaction, anchor: Anchor) -> Result<()> {
        transaction.open_table(DECIDED)?.insert(anchor, encode(self)?.as_slice())?;
        Ok(())
    }
}

/// Stores marks by which later records of the same work will find `anchor`.
pub(crate) fn mark(
    transaction: &WriteTransaction,
    description: &Description,
    anchor: Anchor,
) -> Result<()> {
    let (fingerprint, mark) = (marks::fingerprint(description), Mark::of(description));
    marks::keys(description)
        .try_for_each(|key| put_mark(transaction, (key, fingerprint), mark, anchor))
}

pub(crate) fn put_mark(
    transaction: &WriteTransaction,
    place: (WorkKey, Fingerprint),
    mark: Mark,
    anchor: Anchor,
) -> Result<()> {
    transaction.open_table(MARKS)?.insert(place, encode(&(mark, anchor))?.as_slice())?;
    Ok(())
}

/// The anchors of a work's records. The anchor of an identical record comes first.
pub(crate) fn anchors_of(
    transaction: &WriteTransaction,
    description: &Description,
) -> Result<Vec<Anchor>> {
    let (table, mut anchors) = (transaction.open_table(MARKS)?, Vec::new());
    for key in marks::keys(description) {
        for row in table.range((key, [0; 3])..=(key, [u32::MAX; 3]))? {
            let (place, value) = row?;
            let (mark, anchor): (Mark, Anchor) = decode(value.value())?;
            if place.value().1 == marks::fingerprint(description) {
                anchors.insert(0, anchor);
            } else if mark.agrees_with(Mark::of(description)) {
                anchors.push(anchor);
            }
        }
    }
    Ok(anchors)
}
