use std::io;

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use spargebra::Query;

use crate::error::{QueryError, Result};
use crate::result_format::ResultFormat;
use crate::search::Coverage;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_TIMEOUT: f64 = 3600.0;

/// Which triples a query sees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// All triples that the federation's members have placed, even if those members are offline.
    #[default]
    Exact,
    /// The triples of this peer and of the few peers whose interests fit the query's topics.
    Routed,
    /// This peer's triples only.
    Local,
}

/// What a query returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Form {
    /// Rows, from SELECT.
    #[default]
    Solutions,
    /// Yes or no, from ASK.
    Boolean,
    /// Triples, from CONSTRUCT or DESCRIBE.
    Graph,
}

impl Form {
    pub(super) fn of(query: &Query) -> Self {
        match query {
            Query::Select { .. } => Self::Solutions,
            Query::Ask { .. } => Self::Boolean,
            Query::Construct { .. } | Query::Describe { .. } => Self::Graph,
        }
    }
}

/// Where a query's results go.
pub trait Sink {
    /// Takes more of the results. `whole` turns false once some triples are known to be missing,
    /// or may be and the request does not accept that.
    fn take(&mut self, format: ResultFormat, bytes: &[u8], whole: bool) -> io::Result<()>;
}

impl Sink for Vec<u8> {
    fn take(&mut self, _: ResultFormat, bytes: &[u8], _: bool) -> io::Result<()> {
        self.extend_from_slice(bytes);
        Ok(())
    }
}

/// A query, and how to answer it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Sparql {
    /// The text. The prefixes of the vocabulary need not be declared.
    pub query: String,
    /// What relative IRIs in it are resolved against.
    pub base: Option<String>,
    /// Which triples it sees.
    pub scope: Scope,
    /// Whether it also sees what follows by RDFS and from subtopics.
    pub infer: bool,
    /// The formats that will do, best first. The first that suits the query's form is used, a
    /// syntax for triples before any other if it returns triples. None at all means JSON or Turtle.
    pub formats: Vec<ResultFormat>,
    /// The format for a query that returns triples. It takes precedence over `formats`.
    pub graph_format: Option<ResultFormat>,
    /// Accept offline groups as they were last seen, and wait for none of them.
    pub available: bool,
    /// The most peers asked in the routed scope.
    pub peers: Option<usize>,
    /// Whether to estimate how many rows a LIMIT has cut off.
    pub count_more: bool,
    /// Leave out this peer's private collections, as for a guest.
    pub shared_only: bool,
    /// Seconds after which the query fails.
    pub timeout: Option<f64>,
    /// The most rows that a join handles at once. It changes the cost, never the answer.
    pub batch: Option<usize>,
}

impl Sparql {
    /// A query in this scope, with every other setting at its default.
    pub fn new(query: &str, scope: Scope) -> Self {
        Self { query: query.into(), scope, ..Self::default() }
    }

    /// Its `timeout`, or the default, and an hour at most.
    pub fn time_allowed(&self) -> Duration {
        let given =
            self.timeout.and_then(|s| Duration::try_from_secs_f64(s.min(LONGEST_TIMEOUT)).ok());
        given.unwrap_or(DEFAULT_TIMEOUT)
    }

    /// The error of this query when its time is up.
    pub fn timed_out(&self) -> QueryError {
        let seconds = self.time_allowed().as_secs_f64();
        QueryError::Limit(format!(
            "the query was stopped after {seconds} s; narrow it, or give it a longer timeout"
        ))
    }

    pub(super) fn format_for(&self, form: Form) -> Result<ResultFormat> {
        let is_graph = form == Form::Graph;
        let offered = || self.formats.iter().copied();
        let suited =
            self.graph_format.into_iter().chain(offered()).find(|it| it.is_rdf() == is_graph);
        match (suited, offered().next().or(self.graph_format)) {
            (Some(format), _) => Ok(format),
            (None, Some(format)) if is_graph => Ok(format),
            (None, Some(format)) => Err(QueryError::Format(format)),
            (None, None) => Ok(if is_graph { ResultFormat::Turtle } else { ResultFormat::Json }),
        }
    }
}

/// How a query went.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "SparqlReport")]
pub struct Report {
    /// Which triples it saw.
    pub scope: Scope,
    /// What it returned.
    pub form: Form,
    /// How many rows or triples.
    pub rows: u64,
    /// About how many more there are beyond its LIMIT, if that was asked for.
    pub more: Option<u64>,
    /// Whether it saw all triples of its scope; in the routed scope, all of the federation.
    pub coverage: Coverage,
    /// How many reads of a shard lacked something that no mirror made up for.
    pub unknown_shards: usize,
    /// In the exact scope, whether this peer had every group's newest edition, and read only that.
    pub from_mirrors: bool,
    /// In the routed scope, the codes of the topics by which peers were chosen.
    pub topics: Vec<String>,
    /// In the routed scope, the names of those peers.
    pub peers: Vec<String>,
    /// The plan as it was carried out.
    pub steps: Vec<Step>,
    /// How many requests went to other peers.
    pub requests: u64,
    /// The most that went to any one of them.
    pub most_requests_to_one_peer: u64,
    /// How many rounds of requests the query had to wait for.
    pub rounds: u64,
    /// How many cells of placed triples were read.
    pub cells: u64,
    /// How long it took.
    pub milliseconds: f64,
}

/// One step of a plan.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Step {
    /// The pattern that it joins, or what else it does.
    pub what: String,
    /// How many triples the pattern was expected to have at most.
    pub estimate: Option<u64>,
    /// How many rows came in.
    pub rows_in: u64,
    /// How many went out.
    pub rows_out: u64,
    /// How many requests went to other peers for it.
    pub requests: u64,
}
