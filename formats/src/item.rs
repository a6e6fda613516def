use std::fmt;

use bibmesh_ontology::{Entry, Triple, text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Messages quote the file, so they are cut off after this many characters.
const LONGEST_MESSAGE: usize = 400;

/// What a reader finds. Each record of a bibliography is one `Entry`, `Skipped` or `Deleted`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Item {
    /// A record that was read.
    Entry(Entry),
    /// A statement of an RDF file.
    Triple(Triple),
    /// A record that could not be used.
    Skipped(Problem),
    /// Something that was repaired, guessed or left out, without losing a record.
    Warning(Problem),
    /// The key of an entry that an OAI-PMH repository has deleted.
    Deleted(String),
}

/// Something wrong at one place in a file. It displays as "file:line: key: reason".
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Problem {
    /// The source's name.
    pub file: String,
    /// Counted from 1.
    pub line: u64,
    /// The record's key, if it has one.
    pub key: Option<String>,
    /// What is wrong.
    pub reason: String,
}

impl Problem {
    /// The reason without the words and numbers that it quotes, which is the same for all problems
    /// of one kind.
    pub fn kind(&self) -> String {
        let unquoted = self.reason.split('`').step_by(2);
        unquoted.flat_map(str::chars).filter(|c| !c.is_ascii_digit()).collect()
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: ", self.file, self.line)?;
        if let Some(key) = &self.key {
            write!(f, "{key}: ")?;
        }
        f.write_str(&self.reason)
    }
}

/// One short line that is safe on a terminal.
pub(crate) fn printable(message: &str) -> String {
    match message.char_indices().nth(LONGEST_MESSAGE) {
        Some((end, _)) => text::tidy(&message[..end]) + "…",
        None => text::tidy(message),
    }
}
