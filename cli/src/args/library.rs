//! The flags of the verbs that fill and tend this peer's library.

use std::path::PathBuf;

use bibmesh_formats::{Encoding, Format, Output};
use bibmesh_ontology::PaperId;
use clap::{ArgGroup, Args};

#[derive(Args)]
pub(crate) struct Visibility {
    /// Keep the collection from all other peers
    #[arg(long)]
    private: bool,
    /// Share a collection that has been private
    #[arg(long, conflicts_with = "private")]
    public: bool,
}

impl Visibility {
    pub(crate) fn private(&self) -> Option<bool> {
        (self.private || self.public).then_some(self.private)
    }
}

#[derive(Args)]
pub(crate) struct Import {
    /// Files (also gzipped), folders, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub(crate) paths: Vec<PathBuf>,
    /// One collection for all of them [default: each one's name]
    #[arg(long, value_name = "NAME")]
    pub(crate) collection: Option<String>,
    /// bibtex, ris, endnote, medline, mods, csl-json, jsonl, csv, tsv, oai-pmh, citeseerx, dblp, aminer, turtle, ntriples, rdfxml or jsonld [default: by content]
    #[arg(long, value_name = "F")]
    pub(crate) format: Option<Format>,
    /// Of text that is not UTF-8 or UTF-16, such as windows-1251, gbk or shift_jis [default: guessed]
    #[arg(long, value_name = "NAME")]
    pub(crate) encoding: Option<Encoding>,
    #[command(flatten)]
    pub(crate) visibility: Visibility,
    /// Let members fetch the PDFs; this group answers for its right to share them
    #[arg(long, conflicts_with = "private")]
    pub(crate) share_files: bool,
    /// Stop sharing the PDFs
    #[arg(long, conflicts_with = "share_files")]
    pub(crate) keep_files: bool,
    /// Import nothing if any entry has to be skipped
    #[arg(long)]
    pub(crate) strict: bool,
    /// Report what would happen, and change nothing
    #[arg(long)]
    pub(crate) dry_run: bool,
    /// Have `serve` import the files again whenever they change
    #[arg(long)]
    pub(crate) follow: bool,
}

#[derive(Args)]
pub(crate) struct Harvest {
    /// The repository's base URL
    pub(crate) url: String,
    /// Only this set of its records
    #[arg(long)]
    pub(crate) set: Option<String>,
    /// The collection to put them in [default: named after the URL]
    #[arg(long, value_name = "NAME")]
    pub(crate) collection: Option<String>,
    /// Compare all identifiers now, and remove the records that the repository no longer lists
    #[arg(long)]
    pub(crate) compare: bool,
    #[command(flatten)]
    pub(crate) visibility: Visibility,
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true)))]
pub(crate) struct Remove {
    /// Papers, by the ids that `search --json` gives
    #[arg(value_name = "ID", group = "what")]
    pub(crate) ids: Vec<PaperId>,
    /// A whole collection
    #[arg(long, value_name = "NAME", group = "what")]
    pub(crate) collection: Option<String>,
}

#[derive(Args)]
pub(crate) struct Export {
    /// bibtex, biblatex, ris, csl-json, csv, turtle or ntriples [default: bibtex, or csl-json with --json]
    #[arg(long, value_name = "F")]
    pub(crate) format: Option<Output>,
    /// Only this collection
    #[arg(long, value_name = "NAME")]
    pub(crate) collection: Option<String>,
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true)))]
pub(crate) struct Correct {
    /// One of this peer's papers, by the id that `search --json` gives
    pub(crate) id: PaperId,
    /// Up to three, the main one first
    #[arg(long, value_name = "T", group = "what")]
    pub(crate) topic: Vec<String>,
    /// Undo the correction
    #[arg(long, group = "what")]
    pub(crate) reset: bool,
}
