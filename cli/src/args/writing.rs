//! The flags of the verbs that lead from a search to a finished paper.

use std::path::PathBuf;

use bibmesh_formats::{Encoding, ExportFormat};
use bibmesh_query::search::Years;
use clap::Args;

use super::library::Visibility;

#[derive(Args)]
pub(crate) struct Add {
    /// Each paper's id or id prefix, DOI, arXiv id or citation key; with --new, FIELD=VALUE
    #[arg(required = true, value_name = "PAPER")]
    pub(crate) papers: Vec<String>,
    /// Enter one paper by hand as BibTeX fields, optionally with `type` and `key`
    #[arg(long, conflicts_with = "online")]
    pub(crate) new: bool,
    /// The collection to put them in [default: added]
    #[arg(long, value_name = "NAME")]
    pub(crate) collection: Option<String>,
    /// Ask doi.org or arXiv for a paper that no group has
    #[arg(long)]
    pub(crate) online: bool,
    #[command(flatten)]
    pub(crate) visibility: Visibility,
    /// Report what would happen, and change nothing
    #[arg(long)]
    pub(crate) dry_run: bool,
}

#[derive(Args)]
pub(crate) struct Get {
    /// The paper's id or id prefix, DOI, arXiv id or citation key
    pub(crate) paper: String,
    /// Choose among several files by the hash that `show` prints
    #[arg(long, value_name = "HASH")]
    pub(crate) file: Option<String>,
    /// A file, a folder, or - for standard output [default: the paper's key and .pdf]
    #[arg(long, value_name = "F")]
    pub(crate) output: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct Cite {
    /// .aux, .bcf, .tex, .md or .typ files; those that they include are read too
    #[arg(required_unless_present = "tag", value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// Also all the papers with this tag, as for a reading list
    #[arg(long, value_name = "T")]
    pub(crate) tag: Option<String>,
    /// Write to this file, atomically and only if its content changes
    #[arg(long, value_name = "F")]
    pub(crate) output: Option<PathBuf>,
    /// bibtex or biblatex [default: bibtex]
    #[arg(long, value_name = "F")]
    pub(crate) format: Option<ExportFormat>,
}

#[derive(Args)]
pub(crate) struct Audit {
    /// A bibliography, or - for standard input
    pub(crate) file: PathBuf,
    /// Print the bibliography with missing fields filled in, and every other byte unchanged
    #[arg(long)]
    pub(crate) fix: bool,
    /// Write the fixed bibliography to this file, which may be the input itself
    #[arg(long, value_name = "F", requires = "fix")]
    pub(crate) output: Option<PathBuf>,
    /// The encoding of text that is not UTF-8 or UTF-16, such as windows-1251 [default: guessed]
    #[arg(long, value_name = "NAME")]
    pub(crate) encoding: Option<Encoding>,
}

#[derive(Args)]
pub(crate) struct Authors {
    /// The subject, as for `search`
    pub(crate) words: Vec<String>,
    /// A topic's code, name or path of names; includes its subtopics
    #[arg(long, value_name = "T")]
    pub(crate) topic: Vec<String>,
    /// A year, or a range such as 2001..2010
    #[arg(long, value_name = "YEARS")]
    pub(crate) year: Option<Years>,
    /// How many authors to show
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub(crate) limit: usize,
    /// Keep asking until the counted papers are proven complete; exit with 3 if they cannot be
    #[arg(long)]
    pub(crate) exact: bool,
    /// Accept offline groups as they were last seen: exit with 0 if nothing else is missing
    #[arg(long)]
    pub(crate) available: bool,
}
