//! The flags of the verbs that fill and maintain this peer's library.

use std::path::PathBuf;

use super::named;
use bibmesh_formats::{Encoding, ExportFormat, Format};
use bibmesh_store::{Audience, Order};
use clap::{ArgGroup, Args};

/// Without one of these a collection keeps its audience, a new one is public, and a private work stays so.
#[derive(Args)]
#[group(multiple = false)]
pub(crate) struct Visibility {
    /// Only you see the papers
    #[arg(long)]
    private: bool,
    /// Only this group sees the papers
    #[arg(long)]
    group_only: bool,
    /// The federation sees the papers, including those that were private before
    #[arg(long)]
    public: bool,
}

impl Visibility {
    pub(crate) fn audience(&self) -> Option<Audience> {
        let flags = Audience::ALL.into_iter().zip([self.private, self.group_only, self.public]);
        flags.filter(|(_, is_given)| *is_given).map(|(audience, _)| audience).next()
    }
}

#[derive(Args)]
pub(crate) struct FileSharing {
    /// Let members fetch the PDFs; this group is responsible for having the right to share them
    #[arg(long)]
    share_files: bool,
    /// Stop sharing the PDFs
    #[arg(long, conflicts_with = "share_files")]
    keep_files: bool,
}

impl FileSharing {
    pub(crate) fn are_shared(&self) -> Option<bool> {
        (self.share_files || self.keep_files).then_some(self.share_files)
    }
}

#[derive(Args)]
#[command(group(ArgGroup::new("narrow").args(["private", "group_only"]).conflicts_with("share_files")))]
pub(crate) struct Import {
    /// Files (also gzipped), folders, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub(crate) paths: Vec<PathBuf>,
    /// Put all the files in this collection [default: one for each path, named after it]
    #[arg(long, value_name = "NAME")]
    pub(crate) collection: Option<String>,
    /// bibtex, ris, endnote, medline, refworks, mods, csl-json, yaml, jsonl, csv, tsv, xlsx, oai-pmh, citeseerx, dblp, aminer, turtle, ntriples, rdfxml or jsonld [default: by content]
    #[arg(long, value_name = "F")]
    pub(crate) format: Option<Format>,
    /// The encoding of text that is not UTF-8 or UTF-16, such as windows-1251, gbk or shift_jis [default: guessed]
    #[arg(long, value_name = "NAME")]
    pub(crate) encoding: Option<Encoding>,
    #[command(flatten)]
    pub(crate) visibility: Visibility,
    #[command(flatten)]
    pub(crate) files: FileSharing,
    /// Allow the import to take over a collection that other files filled, or to remove over half of one
    #[arg(long)]
    pub(crate) replace: bool,
    /// Bring back papers in these files that were removed by hand
    #[arg(long)]
    pub(crate) restore: bool,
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
    /// Each paper's id or id prefix, DOI, arXiv id or citation key
    #[arg(value_name = "PAPER", group = "what")]
    pub(crate) papers: Vec<String>,
    /// A whole collection
    #[arg(long, value_name = "NAME", group = "what")]
    pub(crate) collection: Option<String>,
}

#[derive(Args)]
pub(crate) struct Export {
    /// Only the papers with this tag
    #[arg(long, value_name = "T")]
    pub(crate) tag: Option<String>,
    /// bibtex, biblatex, ris, csl-json, csv, turtle or ntriples [default: bibtex, or csl-json with --json]
    #[arg(long, value_name = "F")]
    pub(crate) format: Option<ExportFormat>,
    /// Only this collection
    #[arg(long, value_name = "NAME")]
    pub(crate) collection: Option<String>,
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true)))]
pub(crate) struct Correct {
    /// The paper's id or id prefix, DOI, arXiv id or citation key
    pub(crate) paper: String,
    /// Up to three topics, the main one first
    #[arg(long, value_name = "T", group = "what")]
    pub(crate) topic: Vec<String>,
    /// Undo the correction
    #[arg(long, group = "what")]
    pub(crate) reset: bool,
}

#[derive(Args)]
pub(crate) struct List {
    /// Only this collection
    #[arg(long, value_name = "NAME")]
    pub(crate) collection: Option<String>,
    /// Only the papers with this tag
    #[arg(long, value_name = "T")]
    pub(crate) tag: Option<String>,
    /// added, year, title or author
    #[arg(long, value_name = "S", default_value = "added", value_parser = named::<Order>)]
    pub(crate) sort: Order,
    /// How many papers to show [default: all]
    #[arg(long, value_name = "N")]
    pub(crate) limit: Option<usize>,
    /// How many papers to skip first
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) offset: usize,
}

#[derive(Args)]
pub(crate) struct Tag {
    /// The paper's id or id prefix, DOI, arXiv id or citation key
    pub(crate) paper: String,
    /// The tags; one with spaces needs quotes
    #[arg(required = true, value_name = "TAG")]
    pub(crate) tags: Vec<String>,
    /// Take them away
    #[arg(long)]
    pub(crate) remove: bool,
}

#[derive(Args)]
pub(crate) struct Note {
    /// The paper's id or id prefix, DOI, arXiv id or citation key
    pub(crate) paper: String,
    /// What the note says
    #[arg(required_unless_present = "remove")]
    pub(crate) text: Option<String>,
    /// Keep it in this home
    #[arg(long)]
    pub(crate) private: bool,
    /// Remove the note of yours that `show` gives this number
    #[arg(long, value_name = "NUMBER", conflicts_with_all = ["text", "private"])]
    pub(crate) remove: Option<u32>,
}

#[derive(Args)]
pub(crate) struct Edit {
    /// The paper's id or id prefix, DOI, arXiv id or citation key
    pub(crate) paper: String,
    /// BibTeX fields to set; an empty value removes the field, and `type` sets the entry type
    #[arg(value_name = "FIELD=VALUE", required_unless_present = "reset")]
    pub(crate) fields: Vec<String>,
    /// Reset the named fields, or all fields, to the values in the imported file
    #[arg(long)]
    pub(crate) reset: bool,
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true)))]
pub(crate) struct Share {
    /// Each paper's id or id prefix, DOI, arXiv id or citation key
    #[arg(value_name = "PAPER", group = "what")]
    pub(crate) papers: Vec<String>,
    /// A whole collection, including papers added to it later
    #[arg(long, value_name = "NAME", group = "what")]
    pub(crate) collection: Option<String>,
    /// me, group or federation
    #[arg(long, value_name = "WHOM", value_parser = named::<Audience>)]
    pub(crate) with: Audience,
}

#[derive(Args)]
pub(crate) struct Attach {
    /// The paper's id or id prefix, DOI, arXiv id or citation key
    pub(crate) paper: String,
    /// The PDF, which is copied into the home
    pub(crate) file: PathBuf,
    #[command(flatten)]
    pub(crate) files: FileSharing,
}
