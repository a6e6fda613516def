//! What people have decided about records: edits, removals, topics, merges, files, tags and notes.
//!
//! Decisions belong to an [`Anchor`], and not to an entry, which the next import may replace. An
//! entry keeps its anchor while its file corrects it. A new entry finds its anchor by the
//! [marks](crate::marks) that earlier records of its work have left.

use std::collections::BTreeMap;

use bibmesh_ontology::{Description, Edit, FileId, numbered_fields};
use redb::{ReadableTable, WriteTransaction};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::files::Attachment;
use crate::marks::{self, Fingerprint, Mark, WorkKey};
use crate::remarks::Note;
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
    /// The tags that a person has given it, and those of its file that a person has taken away.
    pub(crate) tags: BTreeMap<String, bool>,
    pub(crate) notes: BTreeMap<u32, Note>,
    /// For a field that colleagues edited at the same time: all their values, the one in force first.
    pub(crate) conflicts: BTreeMap<String, Vec<Rival>>,
}

numbered_fields!(Decided {
    ; 0 edits, 1 is_removed, 2 topics, 3 work, 4 files, 5 tags, 6 notes, 7 conflicts
});

/// One of the values that colleagues gave a field without knowing of each other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rival {
    /// The value, in BibTeX.
    pub value: String,
    /// Who gave it.
    pub by: String,
}

/// One part of [`Decided`], with its value. Variants are only ever appended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Decision {
    /// Without an edit, the field is as the file has it.
    Field(String, Option<Edit>),
    Removed(bool),
    Topics(Option<Vec<String>>),
    Work(Option<WorkNumber>),
    File(FileId, Option<Attachment>),
    Tag(String, Option<bool>),
    Note(u32, Option<Note>),
    Conflict(String, Option<Vec<Rival>>),
}

/// Which part a [`Decision`] is about. Two decisions about one part replace each other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Part {
    Field(String),
    Removed,
    Topics,
    Work,
    File(FileId),
    Tag(String),
    Note(u32),
    Conflict(String),
}

impl Part {
    /// The decision that leaves this part as it is in a new record.
    pub(crate) fn undecided(self) -> Decision {
        match self {
            Self::Field(field) => Decision::Field(field, None),
            Self::Removed => Decision::Removed(false),
            Self::Topics => Decision::Topics(None),
            Self::Work => Decision::Work(None),
            Self::File(file) => Decision::File(file, None),
            Self::Tag(tag) => Decision::Tag(tag, None),
            Self::Note(id) => Decision::Note(id, None),
            Self::Conflict(field) => Decision::Conflict(field, None),
        }
    }
}

impl Decision {
    pub(crate) fn part(&self) -> Part {
        match self {
            Self::Field(field, _) => Part::Field(field.clone()),
            Self::Removed(_) => Part::Removed,
            Self::Topics(_) => Part::Topics,
            Self::Work(_) => Part::Work,
            Self::File(file, _) => Part::File(*file),
            Self::Tag(tag, _) => Part::Tag(tag.clone()),
            Self::Note(id, _) => Part::Note(*id),
            Self::Conflict(field, _) => Part::Conflict(field.clone()),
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
                self.files.sort_by_key(|it| it.file);
                Decision::File(file, old)
            }
            Decision::Tag(tag, has) => Decision::Tag(tag.clone(), set(&mut self.tags, tag, has)),
            Decision::Note(id, note) => Decision::Note(id, set(&mut self.notes, id, note)),
            Decision::Conflict(field, rivals) => {
                Decision::Conflict(field.clone(), set(&mut self.conflicts, field, rivals))
            }
        }
    }

    /// The decisions that it is made of, but for the notes that stay in this home.
    pub(crate) fn for_colleagues(self) -> BTreeMap<Part, Decision> {
        let Self { edits, is_removed, topics, work, files, tags, mut notes, conflicts } = self;
        notes.retain(|_, note| !note.is_private);
        let all = [Decision::Removed(is_removed), Decision::Topics(topics), Decision::Work(work)]
            .into_iter()
            .chain(edits.into_iter().map(|it| Decision::Field(it.field.clone(), Some(it))))
            .chain(files.into_iter().map(|it| Decision::File(it.file, Some(it))))
            .chain(tags.into_iter().map(|(tag, has)| Decision::Tag(tag, Some(has))))
            .chain(notes.into_iter().map(|(id, note)| Decision::Note(id, Some(note))))
            .chain(conflicts.into_iter().map(|(field, all)| Decision::Conflict(field, Some(all))));
        all.filter(|it| *it != it.part().undecided()).map(|it| (it.part(), it)).collect()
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

fn set<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: Option<V>) -> Option<V> {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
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
