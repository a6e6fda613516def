//! What to import, and how. A home remembers it for the files that it follows.

use std::path::PathBuf;

use bibmesh_formats::{Encoding, Format};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A file or folder on the peer's machine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ImportPath {
    /// Where it is.
    pub path: PathBuf,
    /// What messages call it, and what its collection is named after; the path if not given.
    #[serde(default)]
    pub name: Option<String>,
}

/// What to import, and how.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ImportRequest {
    /// Each becomes the collection of its name.
    pub paths: Vec<ImportPath>,
    /// One collection for all of them.
    pub collection: Option<String>,
    /// Their format, where neither content nor extension tells it.
    pub format: Option<Format>,
    /// That of their text, where it is neither UTF-8 nor UTF-16.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<Encoding>,
    /// Whether to keep them from all other peers. If not given, a collection stays as it is.
    pub private: Option<bool>,
    /// Whether members may fetch their PDFs. If not given, each file stays as it is, and a new one
    /// is not shared.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share_files: Option<bool>,
    /// Import nothing if any entry has to be skipped.
    pub strict: bool,
    /// Report what would happen, and change nothing.
    pub dry_run: bool,
    /// Import them again whenever they change, while the peer serves.
    pub follow: bool,
}

impl ImportRequest {
    /// Imports these files or folders, with every other setting at its default.
    pub fn of(paths: impl IntoIterator<Item = PathBuf>) -> Self {
        Self {
            paths: paths.into_iter().map(|path| ImportPath { path, name: None }).collect(),
            ..Self::default()
        }
    }
}
