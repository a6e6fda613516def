//! The experiments of the four papers, on the product's own code. Each returns Markdown.

pub mod balance;
pub mod citations;
pub mod crowd;
pub mod duplicates;
pub mod finding;
mod gao;
mod generate;
mod joins;
mod liarou;
mod lookups;
pub mod month;
pub mod relevance;
mod report;
pub mod routing;
pub mod scale;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use bibmesh_query::meaning::Embedder;

/// One experiment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Experiment {
    /// Searches by words: recall, proofs, and what the directory and the triples cost
    Routing,
    /// Finding a known paper by slips, prefixes and references, and routing by meaning
    Finding,
    /// nDCG of searches by words and by meaning on judged collections
    Relevance,
    /// Precision and recall of duplicates on labelled records
    Duplicates,
    /// Precision and recall of links from printed references to papers
    Citations,
    /// Gao et al.: recall of topic searches
    Gao,
    /// Gao et al.: one peer holding everything against the federation
    Central,
    /// Cai and Frank: rounds and requests for patterns, disjunctions and ranges
    Patterns,
    /// Requests of a Kademlia lookup against the number of peers
    Lookups,
    /// Cai and Frank, Ali et al.: storage load
    Balance,
    /// Ali et al.: query load, and sequential against parallel joins
    Joins,
    /// Liarou et al.: the two chain algorithms
    Watches,
    /// A month of 100 members that are mostly off: recall and the age of answers
    Month,
    /// What a search reads from the index among 10,000 peers
    Scale,
    /// 400 libp2p peers that all hold shards: connections, memory, and lookups of keys
    Crowd,
}

/// What the experiments run on.
#[derive(Clone, Debug)]
pub struct Setting {
    /// A folder of BibTeX files with a `queries.txt`, in place of generated ones.
    pub collections: Option<PathBuf>,
    /// A folder with LUBM(1), in place of a generated university.
    pub lubm: Option<PathBuf>,
    /// A folder with the judged collections `cacm` and `cranfield`.
    pub judged: Option<PathBuf>,
    /// A folder with the labelled sets of duplicates.
    pub duplicates: Option<PathBuf>,
    /// A file of labelled references, a JSON object on each line.
    pub references: Option<PathBuf>,
    /// A folder with the model for search by meaning.
    pub model: Option<PathBuf>,
    /// Where plots are written.
    pub plots: PathBuf,
    /// Of all that is left to chance.
    pub seed: u64,
}

impl Setting {
    fn groups(&self) -> Result<(crate::data::Collections, Vec<String>)> {
        self.collections
            .as_deref()
            .map_or_else(|| Ok(generate::collections(self.seed)), routing::real_collections)
    }

    fn embedder(&self) -> Result<Option<Arc<dyn Embedder>>> {
        let remembering = |folder: &PathBuf| {
            crate::embedders::remembering(folder, &folder.with_extension("embeddings"))
        };
        self.model.as_ref().map(remembering).transpose()
    }

    fn university(&self) -> Result<Vec<bibmesh_ontology::Triple>> {
        self.lubm.as_deref().map_or_else(|| Ok(generate::university(self.seed)), crate::data::lubm)
    }
}

/// Runs one experiment.
pub fn run(experiment: Experiment, setting: &Setting) -> Result<String> {
    let runtime = tokio::runtime::Runtime::new()?;
    let report = runtime.block_on(async {
        match experiment {
            Experiment::Routing => routing::run(setting).await,
            Experiment::Finding => finding::run(setting).await,
            Experiment::Relevance => relevance::run(setting).await,
            Experiment::Duplicates => duplicates::run(setting).await,
            Experiment::Citations => citations::run(setting).await,
            Experiment::Gao => gao::recall(setting).await,
            Experiment::Central => gao::central(setting).await,
            Experiment::Patterns => lookups::patterns(setting).await,
            Experiment::Lookups => lookups::kademlia(setting).await,
            Experiment::Balance => balance::run(setting).await,
            Experiment::Joins => joins::run(setting).await,
            Experiment::Watches => liarou::run(setting).await,
            Experiment::Scale => scale::run(setting).await,
            Experiment::Crowd => crowd::run(setting).await,
            Experiment::Month => {
                let seed = setting.seed;
                tokio::task::spawn_blocking(move || month::run(seed)).await?
            }
        }
    });
    runtime.shutdown_background();
    report
}
