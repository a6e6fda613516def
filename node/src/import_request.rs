//! What to import, and how. A home remembers it for the files that it follows.

use std::path::PathBuf;

use bibmesh_formats::{Encoding, Format};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A file or folder on the peer's machine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ImportPath {
    /// Where it is.
    pub path: PathBuf,
    /// The name used in messages and for its collection; the path by default.
    #[serde(default)]
    pub name: Option<String>,
    /// Whether it is a copy of a pipe or an upload, which will not be there again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub temporary: bool,
}

/// What to import, and how.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ImportRequest {
    /// Each becomes the collection of its name.
    pub paths: Vec<ImportPath>,
    /// One collection for all of them.
    pub collection: Option<String>,
    /// Their format, if neither the content nor the extension identifies it.
    pub format: Option<Format>,
    /// Their text encoding, if it is neither UTF-8 nor UTF-16.
    pub encoding: Option<Encoding>,
    /// Who may see them. By default a collection keeps its audience, a new one is shared with the
    /// federation, and a work that is held only for a narrower audience keeps that audience.
    pub audience: Option<Audience>,
    /// Shorthand for `audience`: true means `me`, and false means `federation`.
    pub private: Option<bool>,
    /// Whether members may fetch their PDFs. If not given, each file stays as it is, and a new one
    /// is not shared.
    pub share_files: Option<bool>,
    /// Let the files take over a collection that others filled, or remove most of one.
    pub replace: bool,
    /// Instead of taking over, import into a new collection, such as `refs.bib (2)`.
    pub keep_both: bool,
    /// Bring back the papers among them that a person has removed.
    pub restore: bool,
    /// Import nothing if any entry has to be skipped.
    pub strict: bool,
    /// Report what would happen, and change nothing.
    pub dry_run: bool,
    /// Import them again whenever they change, while the peer serves.
    pub follow: bool,
    /// Whether the files were uploaded, so that paths inside them do not refer to this machine.
    #[serde(skip)]
    pub(crate) is_upload: bool,
}

impl ImportRequest {
    /// Imports these files or folders, with every other setting at its default.
    pub fn of(paths: impl IntoIterator<Item = PathBuf>) -> Self {
        Self {
            paths: paths
                .into_iter()
                .map(|path| ImportPath { path, name: None, temporary: false })
                .collect(),
            ..Self::default()
        }
    }
}

/// Combines a request's `audience` and `private` fields. The narrower one wins.
pub(crate) fn audience_of(audience: Option<Audience>, private: Option<bool>) -> Option<Audience> {
    let private = private.map(|is| if is { Audience::Me } else { Audience::Federation });
    audience.into_iter().chain(private).min()
}
