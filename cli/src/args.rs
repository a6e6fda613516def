//! The verbs. The help, the completions and the man page are made from them and their flags.

macro_rules! example {
    ($($line:literal),+) => { concat!("Examples:", $("\n  bibmesh ", $line),+) };
}

mod asking;
mod library;
mod peer;
mod writing;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Parser, Subcommand};
use serde::de::DeserializeOwned;

pub(crate) use self::asking::{
    News, Search, SearchOptions, Similar, Sparql, SparqlFormat, Topics, Watch, WatchAdd,
};
pub(crate) use self::library::{
    Attach, Correct, Edit, Export, Harvest, Import, List, Note, Remove, Share, Tag,
};
pub(crate) use self::peer::{Demo, Init, Invite, Model, Serve, Sessions};
pub(crate) use self::writing::{Add, Audit, Authors, Cite, Get};

/// Share paper collections between research groups, with no central server.
#[derive(Parser)]
#[command(name = "bibmesh", version, max_term_width = 100)]
#[command(
    after_help = "Start with `bibmesh demo`. Exit status: 0 done, 1 failed, 2 usage, 3 an exact answer is not proven complete."
)]
pub(crate) struct Arguments {
    /// The folder for all of this peer's data [default: bibmesh in the platform's data directory]
    #[arg(
        long,
        global = true,
        env = "BIBMESH_HOME",
        value_name = "DIR",
        help_heading = "Global options"
    )]
    pub(crate) home: Option<PathBuf>,
    /// Print the output as JSON
    #[arg(long, global = true, help_heading = "Global options")]
    pub(crate) json: bool,
    #[command(subcommand)]
    pub(crate) verb: Verb,
}

#[derive(Subcommand)]
pub(crate) enum Verb {
    /// Start a demo federation on this machine and run example searches
    #[command(after_help = example!("demo", "demo ./bibliographies --serve"))]
    Demo(Demo),
    /// Name the group, or choose the taxonomy
    #[command(after_help = example!("init --name 'Systems Lab'", "init --taxonomy physics.ttl"))]
    Init(Init),
    /// Import bibliographies, PDFs or RDF files, and update collections to match them
    #[command(after_help = example!("import refs.bib", "import library.bib --follow", "import drafts/ --private", "import pdfs/ --share-files"))]
    Import(Import),
    /// Import an OAI-PMH repository, or what has changed in it
    #[command(after_help = example!("harvest https://repository.example/oai --set physics"))]
    Harvest(Harvest),
    /// List this group's papers
    #[command(after_help = example!("list --collection refs.bib --sort year --limit 20"))]
    List(List),
    /// Edit a paper's fields; later imports keep the edits
    #[command(after_help = example!("edit roe2004 year=2005 'journal=Distributed Computing'", "edit roe2004 year --reset"))]
    Edit(Edit),
    /// Tag a paper, for this group's eyes only
    #[command(after_help = example!("tag roe2004 to-read 'related work'", "tag roe2004 to-read --remove"))]
    Tag(Tag),
    /// List the tags that are in use
    #[command(after_help = example!("tags"))]
    Tags,
    /// Add a note to a paper, for this group or for yourself
    #[command(after_help = example!("note roe2004 'Lemma 2 is what we need'", "note roe2004 'Ask Rita' --private"))]
    Note(Note),
    /// Attach a PDF to a paper
    #[command(after_help = example!("attach roe2004 ~/Downloads/fulltext.pdf"))]
    Attach(Attach),
    /// Set who sees papers or a collection
    #[command(after_help = example!("share roe2004 --with federation", "share --collection drafts.bib --with me"))]
    Share(Share),
    /// Remove papers here and withdraw them from the federation
    #[command(after_help = example!("remove roe2004", "remove --collection refs.bib"))]
    Remove(Remove),
    /// List the changes of the last 30 days
    #[command(after_help = example!("history", "history --clear"))]
    History {
        /// Clear the history, and permanently delete what its changes removed
        #[arg(long)]
        clear: bool,
    },
    /// Undo a change
    #[command(after_help = example!("undo", "undo 12"))]
    Undo {
        /// The change's number in `bibmesh history` [default: the last change not yet undone]
        number: Option<u64>,
    },
    /// List merged papers and why, possible duplicates, and versions of one work
    #[command(after_help = example!("duplicates"))]
    Duplicates,
    /// Merge papers into one; later imports keep the merge
    #[command(after_help = example!("merge 3fa2c1d07e 9b04e6a1c2", "merge roe2004 roe04rings"))]
    Merge {
        /// Each paper's id or id prefix, DOI, arXiv id or citation key
        #[arg(required = true, num_args = 2.., value_name = "PAPER")]
        papers: Vec<String>,
    },
    /// Split a merged paper, or keep papers apart; later imports keep the split
    #[command(after_help = example!("split 3fa2c1d07e", "split 3fa2c1d07e --entry roe04rings", "split 3fa2c1d07e 9b04e6a1c2"))]
    Split {
        /// Each paper's id or id prefix, DOI, arXiv id or citation key
        #[arg(required = true, value_name = "PAPER")]
        papers: Vec<String>,
        /// Split off only the entry with this citation key
        #[arg(long, value_name = "KEY")]
        entry: Option<String>,
        /// Split off only the entry with this number, as `bibmesh duplicates` shows it
        #[arg(long, value_name = "N", conflicts_with = "entry")]
        entry_number: Option<u32>,
    },
    /// Write this peer's entries to standard output
    #[command(after_help = example!("export --format ris > library.ris"))]
    Export(Export),
    /// Run the peer, with its web page and SPARQL endpoint
    #[command(after_help = example!("serve", "serve --join TICKET"))]
    Serve(Serve),
    /// Open the web page in a browser, signed in
    #[command(after_help = example!("open", "open --print --at https://papers.lab.example"))]
    Open {
        /// Only print the address
        #[arg(long)]
        print: bool,
        /// The address of a proxy in front of the page
        #[arg(long, value_name = "URL")]
        at: Option<String>,
    },
    /// List the browsers that are signed in, or sign them out
    #[command(after_help = example!("sessions", "sessions --end 5f0c2a9be417", "sessions --end-all"))]
    Sessions(Sessions),
    /// Search the federation for papers
    #[command(after_help = example!("search onion routing", "search 'optimi*' author:Graefe -parallel", "search 'author:(Lamport OR Liskov)' --sort year --offset 10", "search https://doi.org/10.1145/359545.359563", "search --topic H.2 --year 2001..2010 --explain", "search --author Lamport --exact --format bibtex"))]
    Search(Search),
    /// Find papers similar to a given one in meaning, references and authors
    #[command(after_help = example!("similar 10.1145/359545.359563", "similar lamport1978time --limit 20"))]
    Similar(Similar),
    /// Show what other groups have added lately, nearest to this group's interests first
    #[command(after_help = example!("news", "news --since 30d --format markdown"))]
    News(News),
    /// Show one paper: its abstract, versions, holders, files and citations
    #[command(after_help = example!("show 10.1145/359545.359563", "show lamport1978time-4e2b1a"))]
    Show {
        /// The paper's id or id prefix, DOI, arXiv id or citation key
        paper: String,
    },
    /// Copy papers from the federation into this peer's library, or enter one by hand
    #[command(after_help = example!("add lamport1978time-4e2b1a", "add arXiv:1706.03762 --online", "add --new 'title=Gossip in Rings' 'author=Roe, Rita' year=2027 --private"))]
    Add(Add),
    /// Fetch a paper's PDF from a group that shares it
    #[command(after_help = example!("get 10.1145/359545.359563 --output clocks.pdf"))]
    Get(Get),
    /// Write the bibliography for a manuscript
    #[command(after_help = example!("cite paper.tex --output cited.bib", "cite paper.md > cited.bib"))]
    Cite(Cite),
    /// Check a bibliography against the federation's records, or fill in its missing fields
    #[command(after_help = example!("audit refs.bib", "audit refs.bib --fix --output refs.bib"))]
    Audit(Audit),
    /// Show who writes on a subject, and which groups hold their papers
    #[command(after_help = example!("authors onion routing", "authors --topic H.2.4 --year 2015.."))]
    Authors(Authors),
    /// Install, show or remove the model for search by meaning
    #[command(subcommand, after_help = example!("model install", "model status"))]
    Model(Model),
    /// Run a SPARQL 1.1 query
    #[command(after_help = example!("sparql 'SELECT ?t { ?p dc:creator \"Leslie Lamport\" ; dcterms:title ?t }'", "sparql --file query.rq --infer --format csv"))]
    Sparql(Sparql),
    /// Get notified when a matching paper appears anywhere in the federation
    #[command(subcommand, after_help = example!("watch add --author Lamport", "watch events ID --follow"))]
    Watch(Watch),
    /// Browse the taxonomy, with the federation's counts
    #[command(after_help = example!("topics H.3", "topics --similarity D.2 D.2.9"))]
    Topics(Topics),
    /// Assign topics to JSON lines of {"title", "abstract"} on standard input
    #[command(after_help = example!("classify < papers.jsonl"))]
    Classify,
    /// Set a paper's topics; later imports keep them
    #[command(after_help = example!("correct roe2004 --topic H.3.3 --topic C.2.4", "correct roe2004 --reset"))]
    Correct(Correct),
    /// Print a ticket that lets one other group join
    #[command(after_help = example!("invite --expires 2d"))]
    Invite(Invite),
    /// Join a federation with a ticket, without starting the server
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
    /// Make a member an admin, who can invite, promote and revoke
    #[command(after_help = example!("promote 'Systems Lab'"))]
    Promote {
        /// The member's name or peer id
        peer: String,
    },
    /// Permanently remove a member and all that it published
    #[command(after_help = example!("revoke 'Systems Lab'"))]
    Revoke {
        /// The member's name or peer id
        peer: String,
    },
    /// Leave the federation permanently, and keep this peer's papers
    #[command(after_help = example!("leave"))]
    Leave,
    /// Show health and counts
    #[command(after_help = example!("status"))]
    Status,
    /// Wait until all that this peer publishes or withdraws is acknowledged, and update the mirrors
    #[command(after_help = example!("sync --timeout 30", "sync --available"))]
    Sync {
        /// Return once the members that are online have everything
        #[arg(long)]
        available: bool,
        /// Make this home speak for its group again, after another copy of it has taken over
        #[arg(long)]
        take_over: bool,
        /// Fail after this long [default: after waiting 30 s for peers that are offline]
        #[arg(long, value_name = "SECONDS", value_parser = seconds)]
        timeout: Option<f64>,
    },
    /// Copy the home, secret key included, into a new folder
    #[command(after_help = example!("backup /mnt/backups/bibmesh-june"))]
    Backup {
        /// A new or empty folder
        folder: PathBuf,
    },
    /// Make a new home from a backup
    #[command(after_help = example!("--home new-home restore /mnt/backups/bibmesh-june"))]
    Restore {
        /// The folder that `bibmesh backup` wrote
        folder: PathBuf,
    },
    /// Replace a damaged knowledge base with the shared papers from a member's mirror
    #[command(after_help = example!("recover"))]
    Recover {
        /// Start empty if no member that is online has a current mirror
        #[arg(long)]
        anyway: bool,
    },
    /// Read the whole home and report any damage
    #[command(after_help = example!("check"))]
    Check,
    /// Print completions for a shell
    #[command(after_help = example!("completions bash > ~/.local/share/bash-completion/completions/bibmesh"))]
    Completions {
        /// The shell to print completions for
        shell: clap_complete::Shell,
    },
    /// Print the man page, or write one for each verb into a folder
    #[command(after_help = example!("man | man -l -", "man ~/.local/share/man/man1"))]
    Man {
        /// The folder to write the man pages to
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
            |c: char| c.is_alphabetic() || "\"(".contains(c) || (c.is_numeric() && !follows_flag);
        let word = text
            .strip_prefix('-')
            .filter(|word| is_search && *word != "h" && word.starts_with(starts_word));
        (is_search, follows_flag) =
            (is_search || text == "search" || text == "authors", text.starts_with("--"));
        word.map_or(argument.clone(), |word| format!(" -{word}").into())
    })
}

/// Parses a value from the name that it has in JSON.
fn named<T: DeserializeOwned>(name: &str) -> Result<T, String> {
    let reason = |error: serde_json::Error| error.to_string().replace("variant", "value");
    serde_json::from_value(name.into()).map_err(reason)
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds: &f64| *seconds > 0.0 && seconds.is_finite())
        .ok_or("expected a number above 0")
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
