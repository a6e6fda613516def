use serde::{Deserialize, Serialize};

use crate::{Description, Edit, numbered_fields};

/// One record of an imported file. It never leaves the group; only its [`Description`] is shared.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The citation key, unique within one import. It distinguishes a changed entry from a new one.
    pub key: String,
    /// The record as the file had it, so that an export loses nothing.
    pub original: Original,
    /// Subject classes that the record states, as written: `H.3.3`, or a category's name.
    pub classes: Vec<String>,
    /// What the record is for.
    pub role: Role,
    /// The fields that a person has set. They are applied to the description, but not the original.
    pub edits: Vec<Edit>,
    /// The tags that the record has, such as JabRef's groups. The federation never sees them.
    pub tags: Vec<String>,
    /// Its reading notes, as plain text. The federation never sees them.
    pub notes: Vec<String>,
}

numbered_fields!(Entry { 0 key, 1 original, 2 role; 3 classes, 4 edits, 5 tags, 6 notes });

impl Entry {
    /// An entry that no file has, and that has nothing but its description.
    pub fn of(key: impl Into<String>, description: Description) -> Self {
        let original =
            Original { dialect: Dialect::Plain, kind: String::new(), fields: Vec::new() };
        Self::new(key.into(), original, Role::Paper(description.into()))
    }

    /// An entry with no classes, edits, tags or notes.
    pub fn new(key: String, original: Original, role: Role) -> Self {
        let (classes, edits, tags, notes) = Default::default();
        Self { key, original, classes, role, edits, tags, notes }
    }

    /// The [`Original::kind`] of an entry that was made from a PDF.
    pub const OF_PDF: &str = "application/pdf";

    /// Whether its facts were guessed from a page's layout, so that any other record is preferred.
    pub fn is_guessed(&self) -> bool {
        self.original.kind == Self::OF_PDF
    }

    /// The citation keys that a BibTeX field such as `crossref` or `ids` lists.
    pub fn keys_in<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let is_bibtex = self.original.dialect == Dialect::Bibtex;
        let fields =
            self.original.fields.iter().filter(move |field| is_bibtex && field.name == name);
        fields.flat_map(|field| field.value.split(',')).map(str::trim).filter(|key| !key.is_empty())
    }

    /// The work that the entry describes, unless it only serves other entries.
    pub fn description(&self) -> Option<&Description> {
        match &self.role {
            Role::Paper(description) => Some(description),
            Role::Container | Role::Preamble => None,
        }
    }
}

/// What an [`Entry`] is for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// It describes a paper.
    Paper(Box<Description>),
    /// It can only be cited or referred to: a `@proceedings`, a `@set`, or an entry without a title.
    Container,
    /// It is a BibTeX `@preamble`, which defines commands, or a comment with JabRef's settings.
    Preamble,
}

/// A record in the terms of the format that it came in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Original {
    /// Says how to read `kind` and `fields`.
    pub dialect: Dialect,
    /// The record's type: `inproceedings`, `JOUR`.
    pub kind: String,
    /// In the order of the file. A name may repeat.
    pub fields: Vec<Field>,
}

/// One field of an [`Original`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Field {
    /// The field's name, tag or column heading.
    pub name: String,
    /// Its value.
    pub value: String,
}

/// The family of formats that an [`Original`] is from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Dialect {
    /// Values are LaTeX, with macros expanded.
    Bibtex,
    /// Names are RIS tags.
    Ris,
    /// Values are JSON texts.
    CslJson,
    /// Values are plain text: a table's row, or a catalogue's record.
    Plain,
}
