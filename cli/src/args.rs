//! The verbs and their flags. The help, the completions and the man page are made from this.

mod writing;

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::PathBuf;

use bibmesh_formats::{Encoding, Format, Output};
use bibmesh_ontology::PaperId;
use bibmesh_query::search::{By, Policy, Years};
use bibmesh_query::sparql::Scope;
use bibmesh_query::watch::Chain;
use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use libp2p::Multiaddr;

pub(crate) use self::writing::{Add, Audit, Authors, Cite, Get};

/// Share paper collections between research groups, with no central server.
#[derive(Parser)]
#[command(name = "bibmesh", version, max_term_width = 100)]
#[command(
    after_help = "Start with `bibmesh demo`. Exit status: 0 done, 1 failed, 2 usage, 3 an exact answer is not proven complete."
)]
pub(crate) struct Arguments {
    /// Where this peer keeps everything [default: bibmesh in the platform's data directory]
    #[arg(
        long,
        global = true,
        env = "BIBMESH_HOME",
        value_name = "DIR",
        help_heading = "Global options"
    )]
    pub(crate) home: Option<PathBuf>,
    /// Report in JSON
    #[arg(long, global = true, help_heading = "Global options")]
    pub(crate) json: bool,
    #[command(subcommand)]
    pub(crate) verb: Verb,
}

macro_rules! example {
    ($($line:literal),+) => { concat!("Examples:", $("\n  bibmesh ", $line),+) };
}

#[derive(Subcommand)]
pub(crate) enum Verb {
    /// Start a federation on this machine and show routed searches
    #[command(after_help = example!("demo", "demo ./bibliographies --serve"))]
    Demo(Demo),
    /// Name the group, or choose the taxonomy
    #[command(after_help = example!("init --name 'Systems Lab'", "init --taxonomy physics.ttl"))]
    Init(Init),
    /// Make collections match bibliographies, PDFs or RDF files
    #[command(after_help = example!("import refs.bib", "import library.bib --follow", "import drafts/ --private", "import pdfs/ --share-files"))]
    Import(Import),
    /// Import an OAI-PMH repository, or what has changed in it
    #[command(after_help = example!("harvest https://repository.example/oai --set physics"))]
    Harvest(Harvest),
    /// Remove papers here and withdraw them from the federation
    #[command(after_help = example!("remove --collection refs.bib"))]
    Remove(Remove),
    /// List what was merged and why, what might be, and versions of one work
    #[command(after_help = example!("duplicates"))]
    Duplicates,
    /// Make papers one, whatever later imports say
    #[command(after_help = example!("merge 3fa2c1d07e 9b04e6a1c2", "merge roe2004 roe04rings"))]
    Merge {
        /// Each by its id or the start of that, a DOI, an arXiv id or a citation key
        #[arg(required = true, num_args = 2.., value_name = "PAPER")]
        papers: Vec<String>,
    },
    /// Take a merged paper apart, or keep papers apart, whatever later imports say
    #[command(after_help = example!("split 3fa2c1d07e", "split 3fa2c1d07e --entry roe04rings", "split 3fa2c1d07e 9b04e6a1c2"))]
    Split {
        /// Each by its id or the start of that, a DOI, an arXiv id or a citation key
        #[arg(required = true, value_name = "PAPER")]
        papers: Vec<String>,
        /// Take out only the entry with this citation key
        #[arg(long, value_name = "KEY")]
        entry: Option<String>,
    },
    /// Write this peer's entries to standard output
    #[command(after_help = example!("export --format ris > library.ris"))]
    Export(Export),
    /// Run the peer, with its web page and SPARQL endpoint
    #[command(after_help = example!("serve", "serve --join TICKET"))]
    Serve(Serve),
    /// Open the web page in a browser, signed in
    #[command(after_help = example!("open"))]
    Open {
        /// Only print the address
        #[arg(long)]
        print: bool,
    },
    /// Search the federation for papers
    #[command(after_help = example!("search onion routing", "search 'optimi*' author:Graefe -parallel", "search https://doi.org/10.1145/359545.359563", "search --topic H.2 --year 2001..2010 --explain", "search --author Lamport --exact --format bibtex"))]
    Search(Search),
    /// Find papers that are like one: in meaning, references and authors
    #[command(after_help = example!("similar 10.1145/359545.359563", "similar lamport1978time --limit 20"))]
    Similar(Similar),
    /// Show one paper: its abstract, versions, holders, files and citations
    #[command(after_help = example!("show 10.1145/359545.359563", "show lamport1978time-4e2b1a"))]
    Show {
        /// Its id or the start of that, a DOI, an arXiv id or a citation key
        paper: String,
    },
    /// Copy papers from the federation into this peer's library
    #[command(after_help = example!("add lamport1978time-4e2b1a", "add arXiv:1706.03762 --online"))]
    Add(Add),
    /// Fetch a paper's PDF from a group that shares it
    #[command(after_help = example!("get 10.1145/359545.359563 --output clocks.pdf"))]
    Get(Get),
    /// Write the bibliography for a manuscript
    #[command(after_help = example!("cite paper.tex --output cited.bib", "cite paper.md > cited.bib"))]
    Cite(Cite),
    /// Show what the federation knows better about a bibliography, or fill its gaps
    #[command(after_help = example!("audit refs.bib", "audit refs.bib --fix --output refs.bib"))]
    Audit(Audit),
    /// Show who writes on a subject, and which groups hold their papers
    #[command(after_help = example!("authors onion routing", "authors --topic H.2.4 --year 2015.."))]
    Authors(Authors),
    /// Print what a PDF says of itself, and its text, in JSON. Imports run this for each file.
    #[command(hide = true, after_help = example!("read-pdf paper.pdf"))]
    ReadPdf { path: PathBuf },
    /// Install, show or remove the model for search by meaning
    #[command(subcommand, after_help = example!("model install", "model status"))]
    Model(Model),
    /// Ask a SPARQL 1.1 query
    #[command(after_help = example!("sparql 'SELECT ?t { ?p dc:creator \"Leslie Lamport\" ; dcterms:title ?t }'", "sparql --file query.rq --infer --format csv"))]
    Sparql(Sparql),
    /// Be told when a matching paper appears anywhere
    #[command(subcommand, after_help = example!("watch add --author Lamport", "watch events ID --follow"))]
    Watch(Watch),
    /// Browse the taxonomy, with the federation's counts
    #[command(after_help = example!("topics H.3", "topics --similarity D.2 D.2.9"))]
    Topics(Topics),
    /// Give topics to lines of {"title", "abstract"} on standard input
    #[command(after_help = example!("classify < papers.jsonl"))]
    Classify,
    /// Set a paper's topics, whatever later imports say
    #[command(after_help = example!("correct ID --topic H.3.3 --topic C.2.4", "correct ID --reset"))]
    Correct(Correct),
    /// Print a ticket that lets one other group join
    #[command(after_help = example!("invite --expires 2d"))]
    Invite(Invite),
    /// Redeem a ticket without serving
    #[command(after_help = example!("join TICKET"))]
    Join {
        /// What `bibmesh invite` printed for the inviting group
        ticket: String,
    },
    /// List who is in the federation
    #[command(after_help = example!("members"))]
    Members,
    /// Show whom this peer mirrors, and who mirrors it
    #[command(after_help = example!("mirrors"))]
    Mirrors,
    /// Let a member invite, promote and revoke
    #[command(after_help = example!("promote 'Systems Lab'"))]
    Promote {
        /// Its name or peer id
        peer: String,
    },
    /// Put a member out for good, with all that it published
    #[command(after_help = example!("revoke 'Systems Lab'"))]
    Revoke {
        /// Its name or peer id
        peer: String,
    },
    /// Leave the federation for good, and keep this peer's papers
    #[command(after_help = example!("leave"))]
    Leave,
    /// Show health and counts
    #[command(after_help = example!("status"))]
    Status,
    /// Wait until all that this peer publishes or withdraws is acknowledged, and update the mirrors
    #[command(after_help = example!("sync --timeout 30", "sync --available"))]
    Sync {
        /// Return once the members that are up have everything
        #[arg(long)]
        available: bool,
        /// Fail after this long [default: after waiting 30 s for peers that are away]
        #[arg(long, value_name = "SECONDS", value_parser = seconds)]
        timeout: Option<f64>,
    },
    /// Copy the home, secret key included, into a new folder
    #[command(after_help = example!("backup /mnt/backups/bibmesh-june"))]
    Backup {
        /// New or empty
        folder: PathBuf,
    },
    /// Make a new home from a backup
    #[command(after_help = example!("--home new-home restore /mnt/backups/bibmesh-june"))]
    Restore {
        /// What `bibmesh backup` wrote
        folder: PathBuf,
    },
    /// Read the whole home and report any damage
    #[command(after_help = example!("check"))]
    Check,
    /// Print completions for a shell
    #[command(after_help = example!("completions bash > ~/.local/share/bash-completion/completions/bibmesh"))]
    Completions {
        /// Which one
        shell: clap_complete::Shell,
    },
    /// Print the man page, or write one for each verb into a folder
    #[command(after_help = example!("man | man -l -", "man ~/.local/share/man/man1"))]
    Man {
        /// Where to write them
        folder: Option<PathBuf>,
    },
}

/// Puts a space before each `-word` of a search, which would otherwise be taken for flags.
pub(crate) fn with_negations_as_words(
    arguments: impl Iterator<Item = OsString>,
) -> impl Iterator<Item = OsString> {
    let (mut is_search, mut follows_flag) = (false, false);
    arguments.map(move |argument| {
        let text = argument.to_str().unwrap_or_default();
        // After a flag, `-2010` is its value.
        let starts_word =
            |c: char| c.is_alphabetic() || c == '"' || (c.is_numeric() && !follows_flag);
        let word = text
            .strip_prefix('-')
            .filter(|word| is_search && *word != "h" && word.starts_with(starts_word));
        (is_search, follows_flag) = (is_search || text == "search", text.starts_with("--"));
        word.map_or(argument.clone(), |word| format!(" -{word}").into())
    })
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds: &f64| *seconds > 0.0 && seconds.is_finite())
        .ok_or("expected a number above 0")
}

fn duration(text: &str) -> Result<u64, &'static str> {
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let units = [("", 1), ("s", 1), ("m", 60), ("h", 3600), ("d", 86_400)];
    let unit = units.iter().find(|(name, _)| *name == unit).map(|(_, seconds)| *seconds);
    let total = number.parse::<u32>().ok().zip(unit).map(|(number, unit)| u64::from(number) * unit);
    total.ok_or("expected a time such as 90s, 30m, 12h or 7d")
}

#[derive(Args)]
pub(crate) struct Demo {
    /// A folder with one bibliography for each peer [default: the built-in samples]
    #[arg(value_name = "DIR")]
    pub(crate) folder: Option<PathBuf>,
    /// Keep the federation up, and print the address of its web page
    #[arg(long)]
    pub(crate) serve: bool,
}

#[derive(Args)]
pub(crate) struct Init {
    /// What other groups see this one as
    #[arg(long)]
    pub(crate) name: Option<String>,
    /// A SKOS or SubTopic file to use in place of ACM CCS 1998
    #[arg(long, value_name = "FILE")]
    pub(crate) taxonomy: Option<PathBuf>,
    /// How many copies of everything a federation founded here keeps [default: 3]
    #[arg(long, value_name = "N")]
    pub(crate) replicas: Option<u8>,
}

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

/// All but `--join` may also stand in the home's config.toml, under the same names.
#[derive(Args, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Serve {
    /// Where to listen for other peers [default: /ip4/0.0.0.0/tcp/4737, or a free port that it then keeps]
    #[arg(long, value_name = "MULTIADDR")]
    pub(crate) listen: Vec<Multiaddr>,
    /// An address to give out as well, such as that of a forwarded port
    #[arg(long, value_name = "MULTIADDR")]
    pub(crate) announce: Vec<Multiaddr>,
    /// Where to serve the page and the API [default: 127.0.0.1:4738, or a free port]
    #[arg(long, value_name = "ADDR", value_parser = socket)]
    pub(crate) http: Option<SocketAddr>,
    /// Join a federation first, unless this peer is in it
    #[arg(long, value_name = "TICKET")]
    #[serde(skip)]
    pub(crate) join: Option<String>,
    /// Find members on the local network
    #[arg(long)]
    pub(crate) mdns: bool,
    /// Relay for members that cannot accept connections
    #[arg(long)]
    pub(crate) relay: bool,
    /// Hold no part of the federation's index
    #[arg(long)]
    pub(crate) no_seat: bool,
    /// How much disk copies of other groups' papers may take, such as 500MB; 0 keeps none [default: 1GB]
    #[arg(long, value_name = "SIZE")]
    pub(crate) mirror_budget: Option<crate::config::Size>,
    /// Only in config.toml: every verb and request accepts absent groups as last seen.
    #[arg(skip)]
    pub(crate) available: bool,
    /// Let anybody who reaches the page search and read what is shared, without the token
    #[arg(long)]
    pub(crate) guests: bool,
    /// A host name by which the page may be called
    #[arg(long, value_name = "NAME")]
    pub(crate) host_name: Vec<String>,
}

fn socket(text: &str) -> Result<SocketAddr, &'static str> {
    let with_host = || {
        format!("127.0.0.1:{}", text.trim_start_matches("localhost").trim_start_matches(':'))
            .parse()
    };
    text.parse().or_else(|_| with_host()).map_err(|_| "expected an address such as 127.0.0.1:4738")
}

#[derive(Args, Default)]
#[command(group(ArgGroup::new("what").required(true).multiple(true)))]
pub(crate) struct Search {
    /// Any of them may match; also "a phrase", prefix*, -word, AND, author: title: venue: year: group:, or a DOI, link or id
    #[arg(group = "what")]
    pub(crate) words: Vec<String>,
    /// Correct no spelling
    #[arg(long)]
    pub(crate) literal: bool,
    /// A code, name or path of names; it includes its subtopics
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
    /// Its id or the start of that, a DOI, an arXiv id, a link, or a citation key of this peer's
    pub(crate) paper: String,
    /// 2004, 2001..2010, 2001.. or ..2010
    #[arg(long, value_name = "YEARS")]
    pub(crate) year: Option<Years>,
    #[command(flatten)]
    pub(crate) options: SearchOptions,
}

#[derive(Subcommand)]
pub(crate) enum Model {
    /// Fetch it from Hugging Face (91 MB), or from the mirror that HF_ENDPOINT names
    #[command(after_help = example!("model install", "model install ~/all-MiniLM-L6-v2"))]
    Install {
        /// A folder with model.safetensors and tokenizer.json, to take it from instead
        #[arg(value_name = "DIR")]
        folder: Option<PathBuf>,
    },
    /// Show whether it is installed, and whose papers can be searched by meaning
    #[command(after_help = example!("model status"))]
    Status,
    /// Remove it; this group's papers stay searchable by meaning for the others
    #[command(after_help = example!("model remove"))]
    Remove,
}

#[derive(Args, Default)]
pub(crate) struct SearchOptions {
    /// Rank by words, meaning or both [default: both if the model is installed, else words]
    #[arg(long, value_name = "WHAT")]
    pub(crate) by: Option<By>,
    /// How many papers to show
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub(crate) limit: usize,
    /// The most peers to ask besides this one [default: 16 with auto, else 4]
    #[arg(long, value_name = "N")]
    pub(crate) peers: Option<usize>,
    /// Ask only peers whose score, as --explain shows it, is at least this
    #[arg(long, value_name = "X")]
    pub(crate) threshold: Option<f64>,
    /// How to choose peers: auto, similarity, match, random or all
    #[arg(long, default_value = "auto")]
    pub(crate) policy: Policy,
    /// Go on until the answer is proven, and exit with 3 if it cannot be
    #[arg(long, conflicts_with = "local")]
    pub(crate) exact: bool,
    /// Accept absent groups as they were last seen: exit with 0 if the answer is whole
    #[arg(long)]
    pub(crate) available: bool,
    /// Ask no other peer
    #[arg(long)]
    pub(crate) local: bool,
    /// Show the topics, each candidate's score, and who answered
    #[arg(long)]
    pub(crate) explain: bool,
    /// Write the papers as bibtex, biblatex, ris, csl-json, csv, turtle or ntriples
    #[arg(long, value_name = "F", conflicts_with = "json")]
    pub(crate) format: Option<Output>,
    /// Return what there is after this long [default: 5, or 30 with --exact]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) timeout: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum SparqlFormat {
    Table,
    Json,
    Xml,
    Csv,
    Tsv,
    Turtle,
    Ntriples,
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true)))]
pub(crate) struct Sparql {
    /// The query; the prefixes of bibmesh's vocabulary are declared
    #[arg(group = "what")]
    pub(crate) query: Option<String>,
    /// A file with the query, or - for standard input
    #[arg(long, value_name = "F", group = "what")]
    pub(crate) file: Option<PathBuf>,
    /// exact: all that is placed in the federation; routed: a few peers chosen by topic; local: this peer
    #[arg(long, default_value = "exact")]
    pub(crate) scope: Scope,
    /// Accept absent groups as they were last seen: exit with 0 if the answer is whole
    #[arg(long)]
    pub(crate) available: bool,
    /// Add what follows by RDFS and from subtopics
    #[arg(long)]
    pub(crate) infer: bool,
    /// Show the plan, with requests and rows for each step
    #[arg(long)]
    pub(crate) explain: bool,
    /// How to write the results [default: table, or turtle for triples]
    #[arg(long, value_name = "F")]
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
    /// Add a watch, and print its id once it is in force
    #[command(after_help = example!("watch add consensus --topic C.2.4", "watch add --sparql 'SELECT ?p { ?p bm:venue \"SOSP\" }'"))]
    Add(WatchAdd),
    /// List this peer's watches
    #[command(after_help = example!("watch list"))]
    List,
    /// Show what a watch has found; exits with 3 if more may wait out of reach
    #[command(after_help = example!("watch events ID --after 12"))]
    Events {
        /// The watch
        id: String,
        /// Only the events after this one
        #[arg(long, value_name = "SEQ", default_value_t = 0)]
        after: u64,
        /// Accept absent groups as they were last seen: exit with 0 if the log is whole
        #[arg(long)]
        available: bool,
        /// Go on showing events as they come
        #[arg(long)]
        follow: bool,
    },
    /// Remove a watch and its events
    #[command(after_help = example!("watch remove ID"))]
    Remove {
        /// The watch
        id: String,
    },
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true).multiple(true)))]
pub(crate) struct WatchAdd {
    /// Each must stand in the title, the keywords or the abstract
    #[arg(group = "what")]
    pub(crate) words: Vec<String>,
    /// A code, name or path of names; it includes its subtopics
    #[arg(long, value_name = "T", group = "what")]
    pub(crate) topic: Vec<String>,
    /// A surname, with given names or initials if need be
    #[arg(long, value_name = "A", group = "what")]
    pub(crate) author: Option<String>,
    /// The id or DOI of a paper that must be cited
    #[arg(long, value_name = "ID", group = "what")]
    pub(crate) cites: Option<String>,
    /// A SELECT over patterns on one subject, with filters
    #[arg(long, value_name = "QUERY", group = "what", conflicts_with_all = ["words", "topic", "author", "cites"])]
    pub(crate) sparql: Option<String>,
    /// Keep partial matches in a single chain, or in multiple ones, one for each subject
    #[arg(long, default_value = "multiple")]
    pub(crate) chain: Chain,
}

#[derive(Args)]
pub(crate) struct Topics {
    /// A code, name or path of names [default: the top classes]
    pub(crate) topic: Option<String>,
    /// Print how alike two topics are, from 0 to 1
    #[arg(long, num_args = 2, value_names = ["A", "B"], conflicts_with = "topic")]
    pub(crate) similarity: Vec<String>,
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

#[derive(Args)]
pub(crate) struct Invite {
    /// How long it is good for, such as 30m, 12h or 2d [default: 7d]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub(crate) expires: Option<u64>,
    /// Whoever uses it may invite and revoke too
    #[arg(long)]
    pub(crate) admin: bool,
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_flags_are_consistent_and_every_verb_has_an_example() {
        Arguments::command().debug_assert();
        for verb in Arguments::command().get_subcommands() {
            assert!(verb.get_after_help().is_some(), "{}", verb.get_name());
        }
    }
}
