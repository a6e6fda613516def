//! Reads the files that people already have, and writes them back.
//!
//! Every file takes the same path. Its bytes are unpacked and decoded in one place, its format is
//! detected from its content, and a [`Reader`] streams it as [`Item`]s. A bad record is reported
//! and affects no other; a [`ReadError`] means that the rest of the file cannot be read.
//!
//! ```
//! use std::ops::ControlFlow;
//! use std::sync::atomic::AtomicU64;
//!
//! use bibmesh_formats::{Item, Reader, InputFile};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("refs.bib");
//! std::fs::write(
//!     &path,
//!     r#"@article{broken, title = {Never {Closed}, year = 1930
//!        @article{sound, author = {G{\"o}del, Kurt}, title = {{\"U}ber S{\"a}tze}, year = 1931}"#,
//! )?;
//! let mut found = Vec::new();
//! Reader::new(vec![InputFile::at(path)], None)?.read(0, &AtomicU64::new(0), &mut |item, _line| {
//!     found.push(item);
//!     ControlFlow::Continue(())
//! })?;
//!
//! let [Item::Skipped(problem), Item::Entry(entry)] = &found[..] else { panic!("{found:?}") };
//! assert_eq!(problem.line, 1);
//! assert_eq!(entry.description().map(|paper| &*paper.title), Some("Über Sätze"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod aminer;
mod arxiv;
mod attached;
mod bibtex;
mod citeseerx;
mod csl;
mod dblp;
mod detect;
mod draft;
mod edit;
mod endnote;
mod error;
mod format;
mod headings;
mod input;
mod input_file;
mod item;
mod json;
mod keys;
mod latex;
pub mod limits;
mod manuscript;
mod markup;
mod medline;
mod mods;
mod oai;
mod pdf;
mod rdf;
mod reader;
mod refworks;
mod remarks;
mod replies;
mod ris;
mod sink;
mod table;
mod taxonomy;
mod web_of_science;
mod workbook;
mod write;
mod xml;
mod yaml;
mod zotero;

pub use attached::{attached_files, file_directory};
pub use bibtex::{Filling, Patch};
pub use edit::{EditError, is_same_field, read_edit, read_new_entry};
pub use error::{Cause, Limit, ReadError};
pub use format::{Format, UnknownFormat};
pub use input::Encoding;
pub use input_file::InputFile;
pub use item::{Item, Problem};
pub use keys::defined_keys;
pub use manuscript::{CitedKey, Manuscript};
pub use oai::{Deletions, OaiError, OaiPage, read_oai_page};
pub use pdf::{PdfContent, PdfError, is_pdf, read_pdf};
pub use reader::Reader;
pub use taxonomy::read_taxonomy;
pub use write::{ExportFormat, Writer, in_bibtex};

/// A regular expression that is part of this crate.
fn pattern(source: &str) -> regex::Regex {
    regex::Regex::new(source).expect("our patterns are valid")
}
