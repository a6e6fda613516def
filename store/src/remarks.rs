//! Tags and notes. They belong to the group, and never become part of a paper's description.

use std::collections::BTreeSet;

use bibmesh_ontology::{numbered_fields, text};
use redb::WriteTransaction;

use crate::error::Result;
use crate::rows::digest;
use crate::tables::{REMARKS, Serial, encode};

/// What a person has written about a paper.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Note {
    /// When it was written, in milliseconds since 1970. It is 0 if the note came with a file.
    pub time: u64,
    /// Identifies it among its paper's notes. It is 0 if the note came with a file.
    pub id: u32,
    /// Who wrote it.
    pub by: String,
    /// What it says.
    pub text: String,
    /// Whether it stays in this home.
    pub is_private: bool,
}

numbered_fields!(Note { ; 0 time, 1 id, 2 by, 3 text, 4 is_private });

/// The tags and notes of an entry, or of a paper.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Remarks {
    /// In alphabetical order.
    pub tags: BTreeSet<String>,
    /// The oldest first.
    pub notes: BTreeSet<Note>,
}

numbered_fields!(Remarks { ; 0 tags, 1 notes });

impl Remarks {
    /// Whether it has this tag, in any case.
    pub fn has_tag(&self, tag: &str) -> bool {
        self.tags.iter().any(|own| is_same_tag(own, tag))
    }

    /// What the text index gets.
    pub(crate) fn texts(self) -> impl Iterator<Item = String> {
        let tags = self.tags.into_iter().flat_map(|tag| [tag_word(&tag), tag]);
        tags.chain(self.notes.into_iter().map(|note| note.text))
    }

    pub(crate) fn save(&self, transaction: &WriteTransaction, entry: Serial) -> Result<()> {
        let mut table = transaction.open_table(REMARKS)?;
        match *self == Self::default() {
            true => _ = table.remove(entry)?,
            false => _ = table.insert(entry, encode(self)?.as_slice())?,
        }
        Ok(())
    }
}

impl FromIterator<Self> for Remarks {
    fn from_iter<I: IntoIterator<Item = Self>>(all: I) -> Self {
        all.into_iter().fold(Self::default(), |mut sum, mut next| {
            sum.tags.append(&mut next.tags);
            sum.notes.append(&mut next.notes);
            sum
        })
    }
}

fn folded(tag: &str) -> String {
    text::tidy(tag).to_lowercase()
}

pub(crate) fn is_same_tag(one: &str, other: &str) -> bool {
    folded(one) == folded(other)
}

/// A made-up word by which the text index finds the papers with exactly this tag.
pub fn tag_word(tag: &str) -> String {
    let [high, low, _] = digest(&[folded(tag).as_bytes()]);
    format!("0{:06}{low:010}", high % 1_000_000)
}
