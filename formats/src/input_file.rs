use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;

use crate::input::Text;
use crate::{Encoding, Format, ReadError};

/// A file to read. It may be opened several times.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputFile {
    /// Shown in messages.
    pub name: String,
    /// Where the bytes are.
    pub path: PathBuf,
    /// `None` chooses by content, and failing that by the extension of `name` or `path`.
    pub format: Option<Format>,
    /// The base of relative IRIs in RDF. `None` gives a fixed IRI made from the last part of `name`.
    pub base: Option<String>,
}

impl InputFile {
    /// A file that is named after its path, and whose format will be detected.
    pub fn at(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { name: path.display().to_string(), path, format: None, base: None }
    }

    pub(crate) fn open<'a>(
        &self,
        encoding: Option<Encoding>,
        progress: Option<&'a AtomicU64>,
    ) -> Result<Text<'a>, ReadError> {
        let text = File::open(&self.path).and_then(|file| Text::new(file, encoding, progress));
        text.map_err(|error| ReadError::of_file(&self.name, error))
    }

    /// The name without its folders, which are private.
    pub(crate) fn file_name(&self) -> &str {
        self.name.rsplit(['/', '\\']).next().unwrap_or_default()
    }

    pub(crate) fn format_by_extension(&self) -> Option<Format> {
        Format::from_path(Path::new(&self.name)).or_else(|| Format::from_path(&self.path))
    }
}
