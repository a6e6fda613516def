//! The flags of the verbs that ask the federation.

use std::path::PathBuf;

use bibmesh_formats::ExportFormat;
use bibmesh_query::search::{By, Policy, Sort, Years};
use bibmesh_query::sparql::{ResultFormat, Scope};
use bibmesh_query::watch::Chain;
use clap::{ArgGroup, Args, Subcommand};
use serde::Serialize;

use super::peer::duration;
use super::{named, seconds};

#[derive(Args, Default)]
#[command(group(ArgGroup::new("what").required(true).multiple(true)))]
pub(crate) struct Search {
    /// Words, any of which may match; also "a phrase", prefix*, -word, AND, OR, (brackets), author: title: venue: keyword: type: year: group: tag: cites:, or a DOI, link or id
    #[arg(group = "what")]
    pub(crate) words: Vec<String>,
    /// Do not correct typos
    #[arg(long)]
    pub(crate) literal: bool,
    /// A topic's code, name or path of names; includes its subtopics
    #[arg(long, value_name = "T", group = "what")]
    pub(crate) topic: Vec<String>,
    /// A surname, with given names or initials if need be
    #[arg(long, value_name = "A", group = "what")]
    pub(crate) author: Option<String>,
    /// 2004, 2001..2010, 2001.. or ..2010
    #[arg(long, value_name = "YEARS", group = "what")]
    pub(crate) year: Option<Years>,
    #[command(flatten)]
    pub(crate) options: SearchOptions,
}

#[derive(Args)]
pub(crate) struct Similar {
    /// The paper's id or id prefix, DOI, arXiv id, link, or citation key in this peer's library
    pub(crate) paper: String,
    /// 2004, 2001..2010, 2001.. or ..2010
    #[arg(long, value_name = "YEARS")]
    pub(crate) year: Option<Years>,
    #[command(flatten)]
    pub(crate) options: SearchOptions,
}

#[derive(Args, Default)]
pub(crate) struct SearchOptions {
    /// Rank by words, meaning or both [default: both if the model is installed, else words]
    #[arg(long, value_name = "WHAT", value_parser = named::<By>)]
    pub(crate) by: Option<By>,
    /// How many papers to show
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub(crate) limit: usize,
    /// How many papers to skip first
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) offset: usize,
    /// What comes first: relevance, year, cited or added
    #[arg(long, value_name = "S", default_value = "relevance", value_parser = named::<Sort>)]
    pub(crate) sort: Sort,
    /// The most peers to ask besides this one [default: 16 with auto, else 4]
    #[arg(long, value_name = "N")]
    pub(crate) peers: Option<usize>,
    /// Ask only peers whose score, as --explain shows it, is at least this
    #[arg(long, value_name = "X")]
    pub(crate) threshold: Option<f64>,
    /// How to choose peers: auto, similarity, match, random or all
    #[arg(long, default_value = "auto", value_parser = named::<Policy>)]
    pub(crate) policy: Policy,
    /// Keep asking until the answer is proven complete; exit with 3 if it cannot be
    #[arg(long, conflicts_with = "local")]
    pub(crate) exact: bool,
    /// Accept offline groups as they were last seen: exit with 0 if nothing else is missing
    #[arg(long)]
    pub(crate) available: bool,
    /// Ask no other peer
    #[arg(long)]
    pub(crate) local: bool,
    /// Show why each paper is where it is, the topics, each candidate's score, and who answered
    #[arg(long)]
    pub(crate) explain: bool,
    /// Write the papers as bibtex, biblatex, ris, csl-json, csv, markdown, turtle or ntriples
    #[arg(long, value_name = "F", conflicts_with = "json")]
    pub(crate) format: Option<ExportFormat>,
    /// Return the results so far after this long [default: 5, or 30 with --exact]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) timeout: Option<f64>,
}

#[derive(Args, Serialize)]
pub(crate) struct News {
    /// How far to look back, such as 36h, 7d or 3months
    #[arg(long = "since", value_name = "TIME", default_value = "7d", value_parser = duration)]
    pub(crate) seconds: u64,
    /// A topic's code, name or path of names; includes its subtopics
    #[arg(long = "topic", value_name = "T")]
    pub(crate) topics: Vec<String>,
    /// What comes first: relevance to this group, year, cited or added
    #[arg(long, value_name = "S", default_value = "relevance", value_parser = named::<Sort>)]
    pub(crate) sort: Sort,
    /// How many papers to show
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub(crate) limit: usize,
    /// How many papers to skip first
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) offset: usize,
    /// Keep asking until the answer is proven complete; exit with 3 if it cannot be
    #[arg(long)]
    pub(crate) exact: bool,
    /// Accept offline groups as they were last seen: exit with 0 if nothing else is missing
    #[arg(long)]
    pub(crate) available: bool,
    /// Write the papers as markdown, bibtex, or in another format of `search`
    #[arg(long, value_name = "F", conflicts_with = "json")]
    pub(crate) format: Option<ExportFormat>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SparqlFormat {
    Table,
    Standard(ResultFormat),
}

fn sparql_format(name: &str) -> Result<SparqlFormat, String> {
    match name {
        "table" => Ok(SparqlFormat::Table),
        name => named(name).map(SparqlFormat::Standard).map_err(|error| error.to_string()),
    }
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true)))]
pub(crate) struct Sparql {
    /// The query; the prefixes of bibmesh's vocabulary are predeclared
    #[arg(group = "what")]
    pub(crate) query: Option<String>,
    /// A file with the query, or - for standard input
    #[arg(long, value_name = "F", group = "what")]
    pub(crate) file: Option<PathBuf>,
    /// exact: everything in the federation's index; routed: a few peers chosen by topic; local: this peer
    #[arg(long, default_value = "exact", value_parser = named::<Scope>)]
    pub(crate) scope: Scope,
    /// Accept offline groups as they were last seen: exit with 0 if nothing else is missing
    #[arg(long)]
    pub(crate) available: bool,
    /// Also match triples inferred by RDFS and from subtopics
    #[arg(long)]
    pub(crate) infer: bool,
    /// Show the plan, with requests and rows for each step
    #[arg(long)]
    pub(crate) explain: bool,
    /// table, json, xml, csv, tsv, turtle, ntriples, rdfxml or jsonld [default: table, or turtle for triples]
    #[arg(long, value_name = "F", value_parser = sparql_format)]
    pub(crate) format: Option<SparqlFormat>,
    /// The most peers to ask in the routed scope [default: 4]
    #[arg(long, value_name = "N")]
    pub(crate) peers: Option<usize>,
    /// Stop the query after this long [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) timeout: Option<f64>,
}

#[derive(Subcommand)]
pub(crate) enum Watch {
    /// Add a watch, and print its id once it is active
    #[command(after_help = example!("watch add consensus --topic C.2.4", "watch add --sparql 'SELECT ?p { ?p bm:venue \"SOSP\" }'"))]
    Add(WatchAdd),
    /// List this peer's watches
    #[command(after_help = example!("watch list"))]
    List,
    /// Show what a watch has found; exits with 3 if unreachable peers may hold more events
    #[command(after_help = example!("watch events ID --after 12"))]
    Events {
        /// The watch's id
        id: String,
        /// Only the events after this one
        #[arg(long, value_name = "SEQ", default_value_t = 0)]
        after: u64,
        /// Accept offline groups as they were last seen: exit with 0 if no other events are missing
        #[arg(long)]
        available: bool,
        /// Keep showing events as they arrive
        #[arg(long)]
        follow: bool,
    },
    /// Remove a watch and its events
    #[command(after_help = example!("watch remove ID"))]
    Remove {
        /// The watch's id
        id: String,
    },
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true).multiple(true)))]
pub(crate) struct WatchAdd {
    /// Words that must all appear in the title, the keywords or the abstract
    #[arg(group = "what")]
    pub(crate) words: Vec<String>,
    /// A topic's code, name or path of names; includes its subtopics
    #[arg(long, value_name = "T", group = "what")]
    pub(crate) topic: Vec<String>,
    /// A surname, with given names or initials if need be
    #[arg(long, value_name = "A", group = "what")]
    pub(crate) author: Option<String>,
    /// Match only papers that cite the paper with this id or DOI
    #[arg(long, value_name = "ID", group = "what")]
    pub(crate) cites: Option<String>,
    /// A SELECT over patterns on one subject, with filters
    #[arg(long, value_name = "QUERY", group = "what", conflicts_with_all = ["words", "topic", "author", "cites"])]
    pub(crate) sparql: Option<String>,
    /// How to store partial matches: single (one chain) or multiple (one chain for each subject)
    #[arg(long, default_value = "multiple", value_parser = named::<Chain>)]
    pub(crate) chain: Chain,
}

#[derive(Args)]
pub(crate) struct Topics {
    /// A topic's code, name or path of names [default: the top classes]
    pub(crate) topic: Option<String>,
    /// Print how alike two topics are, from 0 to 1
    #[arg(long, num_args = 2, value_names = ["A", "B"], conflicts_with = "topic")]
    pub(crate) similarity: Vec<String>,
}
