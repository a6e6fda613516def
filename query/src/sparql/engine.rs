//! What one query's parts share: its source, its plans, its limits and its accounts.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use bibmesh_ontology::vocabulary::STRING;
use bibmesh_ontology::{Term, TermView};
use oxiri::Iri;
use oxrdf::NamedNode;
use parking_lot::Mutex;
use spareval::{DefaultServiceHandler, QueryEvaluationError, QueryResults, QuerySolutionIter};
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::dataset::{Dataset, Lookups, carry};
use super::execute::Rows;
use super::filters::Hints;
use super::plan::{CALL, Call, Planner};
use super::source::{Id, Source, UNBOUND};
use super::{Report, Sparql, Step, algebra, execute, growth};
use crate::error::{QueryError, Result};

/// How many rows a join handles at once, unless the request says.
const BATCH: usize = 16_384;

/// With an early end in sight the first batch is this small at least, and later ones double.
const SMALLEST_BATCH: usize = 32;

/// The most memory that a query may take for sorting, grouping and joining.
const MOST_BYTES: u64 = 1 << 30;

/// About how many bytes the evaluator keeps for a row that it sorts, and for one that it hashes.
const SORTED_ROW: usize = 400;
const HASHED_ROW: usize = 100;

pub(super) struct Engine {
    pub(super) source: Arc<dyn Source>,
    pub(super) lookups: Lookups,
    pub(super) batch: usize,
    pub(super) first_batch: usize,
    /// Whether an answer that is whole but not proven will do.
    pub(super) available: bool,
    calls: OnceLock<Vec<Arc<Call>>>,
    started: Instant,
    allowed: Duration,
    wanted: Weak<()>,
    /// What the evaluator keeps of each row that it is given, if anything.
    row_bytes: OnceLock<usize>,
    held: AtomicU64,
    ticks: AtomicU64,
    /// Set once the LIMIT is reached: scans then end, and note how far they got.
    pub(super) coasting: AtomicBool,
    /// The triples that scans have read, and about how many they left.
    pub(super) scanned: Mutex<(u64, u64)>,
    steps: Mutex<Vec<Step>>,
    /// The first failure of the dataset, which the evaluator may have passed over.
    failure: Mutex<Option<QueryError>>,
}

struct Calls(Arc<Engine>);

impl Engine {
    pub(super) fn new(
        source: Arc<dyn Source>,
        request: &Sparql,
        wanted: Weak<()>,
        early_stop: Option<usize>,
    ) -> Arc<Self> {
        let batch = request.batch.unwrap_or(BATCH).clamp(1, 16 * BATCH);
        Arc::new(Self {
            source,
            lookups: Lookups::default(),
            batch,
            first_batch: early_stop
                .map_or(batch, |rows| rows.saturating_mul(2).max(SMALLEST_BATCH).min(batch)),
            available: request.available || request.scope != super::Scope::Exact,
            calls: OnceLock::new(),
            started: Instant::now(),
            allowed: request.time_allowed(),
            wanted,
            row_bytes: OnceLock::new(),
            held: AtomicU64::new(0),
            ticks: AtomicU64::new(0),
            coasting: AtomicBool::new(false),
            scanned: Mutex::default(),
            steps: Mutex::default(),
            failure: Mutex::default(),
        })
    }

    /// The query with its joins cut out.
    pub(super) fn prepare(&self, mut query: Query) -> Result<Query> {
        let (dataset, base_iri) = (query.dataset().cloned(), query.base_iri().cloned());
        if dataset.is_some() {
            let advice =
                "FROM is not supported: there is one graph, and the scope chooses what is in it";
            return Err(QueryError::Refused(advice.into()));
        }
        let pattern = algebra::pattern_of_mut(&mut query);
        let spelled = algebra::normalise(pattern)?;
        growth::bound(pattern);
        algebra::visit(pattern, &mut |pattern| {
            // The innermost is the one that sees all the rows.
            let _ = match pattern {
                GraphPattern::OrderBy { .. } => self.row_bytes.set(SORTED_ROW),
                GraphPattern::Group { variables, .. } if variables.is_empty() => Ok(()),
                GraphPattern::Group { .. }
                | GraphPattern::Distinct { .. }
                | GraphPattern::Minus { .. } => self.row_bytes.set(HASHED_ROW),
                _ => Ok(()),
            };
        });
        let base = Query::Select { dataset, pattern: GraphPattern::default(), base_iri };
        let mut planner = Planner { source: &*self.source, base, spelled, calls: Vec::new() };
        planner.cut(pattern, &Hints::default())?;
        let _ = self.calls.set(planner.calls.into_iter().map(Arc::new).collect());
        Ok(query)
    }

    pub(super) fn evaluate(self: &Arc<Self>, query: &Query) -> Result<QueryResults<'static>> {
        let (holder, witness) = (self.clone(), self.clone());
        let evaluator = growth::evaluator(
            move |bytes| holder.hold(bytes),
            move |error| _ = witness.fail(error),
        )
        .with_default_service_handler(Calls(self.clone()));
        evaluator.prepare(query).execute(Dataset(self.clone())).map_err(recover)
    }

    /// Fails once the query has failed or run too long, or nobody waits for it any more.
    pub(super) fn check(&self) -> Result<()> {
        self.is_sound()?;
        if self.wanted.strong_count() == 0 {
            return Err(QueryError::Output(std::io::ErrorKind::BrokenPipe.into()));
        }
        if self.started.elapsed() > self.allowed {
            let seconds = self.allowed.as_secs_f64();
            return Err(QueryError::Limit(format!(
                "the query was stopped after {seconds} s; narrow it, or give it a longer timeout"
            )));
        }
        Ok(())
    }

    /// As [`Engine::check`], for callers so frequent that reading the clock would show.
    pub(super) fn check_now_and_then(&self) -> Result<()> {
        if self.ticks.fetch_add(1, Relaxed).is_multiple_of(1024) { self.check() } else { Ok(()) }
    }

    /// Keeps a failure for [`Engine::vouch`], and returns a stand-in for the evaluator, which takes
    /// an error within EXISTS for a match and one within an expression for an unbound value.
    pub(super) fn fail(&self, error: QueryError) -> QueryError {
        let stand_in = QueryError::Refused(error.to_string());
        self.failure.lock().get_or_insert(error);
        stand_in
    }

    /// Fails once [`Engine::fail`] has been called, after which no row can be trusted.
    pub(super) fn is_sound(&self) -> Result<()> {
        let failure = self.failure.lock();
        failure.as_ref().map_or(Ok(()), |error| Err(QueryError::Refused(error.to_string())))
    }

    /// The evaluator's outcome, unless the dataset failed on the way to it.
    pub(super) fn vouch<T>(&self, outcome: Result<T>) -> Result<T> {
        self.failure.lock().take().map_or(outcome, Err)
    }

    /// Accounts for memory that stays taken until the query ends.
    pub(super) fn hold(&self, bytes: usize) -> Result<()> {
        if self.held.fetch_add(bytes as u64, Relaxed) + bytes as u64 > MOST_BYTES {
            return Err(QueryError::Limit(
                "the query needs more than a gigabyte of rows in memory; narrow it".into(),
            ));
        }
        self.check()
    }

    /// The position of the step that does `what`, which is added if it is new.
    pub(super) fn step(&self, what: &str, estimate: Option<u64>) -> usize {
        let mut steps = self.steps.lock();
        steps.iter().position(|step| step.what == what).unwrap_or_else(|| {
            steps.push(Step {
                what: what.into(),
                estimate: estimate.filter(|e| *e != u64::MAX),
                ..Step::default()
            });
            steps.len() - 1
        })
    }

    pub(super) fn count_rows(&self, step: usize, rows_in: usize, rows_out: usize) {
        let step = &mut self.steps.lock()[step];
        step.rows_in += rows_in as u64;
        step.rows_out += rows_out as u64;
    }

    /// Uses the source, and charges the requests that this takes to `step`.
    pub(super) fn fetch<T>(
        &self,
        step: usize,
        fetch: impl FnOnce(&Arc<dyn Source>) -> Result<T>,
    ) -> Result<T> {
        self.check()?;
        let before = self.source.requests();
        let fetched = fetch(&self.source);
        self.steps.lock()[step].requests += self.source.requests() - before;
        fetched
    }

    /// A plan's row as the evaluator takes it.
    fn solution(&self, call: &Call, row: &[Id]) -> Result<Vec<Option<oxrdf::Term>>> {
        let bound = |id: &Id| Some(*id).filter(|id| *id != UNBOUND);
        let mut terms: Vec<_> =
            row[..call.variables.len()].iter().map(|id| bound(id).map(carry)).collect();
        for column in &call.spelled {
            let term = bound(&row[*column]).map(|id| self.source.term(id)).transpose()?;
            let is_string =
                |term: &Term| matches!(term.view(), TermView::Typed { datatype: STRING, .. });
            let text = term.as_ref().filter(|term| !is_string(term)).and_then(Term::lexical);
            terms.push(text.map(|text| oxrdf::Literal::new_simple_literal(text).into()));
        }
        Ok(terms)
    }

    pub(super) fn report(&self) -> Report {
        Report { steps: self.steps.lock().clone(), ..self.source.report() }
    }
}

pub(super) fn disguise(error: QueryError) -> QueryEvaluationError {
    QueryEvaluationError::Dataset(Box::new(error))
}

/// The error as it was before it went through the evaluator.
pub(super) fn recover(error: QueryEvaluationError) -> QueryError {
    match error {
        QueryEvaluationError::Dataset(inner) => match inner.downcast() {
            Ok(ours) => *ours,
            Err(other) => QueryError::Refused(other.to_string()),
        },
        other => QueryError::Refused(other.to_string()),
    }
}

impl DefaultServiceHandler for Calls {
    type Error = QueryEvaluationError;

    fn handle(
        &self,
        name: &NamedNode,
        _: &GraphPattern,
        _: Option<&Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Self::Error> {
        let engine = self.0.clone();
        let position =
            name.as_str().strip_prefix(CALL).and_then(|position| position.parse::<usize>().ok());
        let call = position.and_then(|position| engine.calls.get()?.get(position).cloned());
        let call = call.ok_or_else(|| QueryEvaluationError::UnsupportedService(name.clone()))?;
        let spellings =
            call.spelled.iter().map(|column| algebra::spelling_of(&call.variables[*column]));
        let variables = call.variables.iter().cloned().chain(spellings).collect();
        // The evaluator's grouping and sorting read on past an error, so the rows must end with it.
        let mut batches = Some(execute::run(&engine, &call));
        let solutions = std::iter::from_fn(move || {
            let kept = |rows: &Rows| rows.len() * engine.row_bytes.get().unwrap_or(&0);
            let rows = batches.as_mut()?.next()?;
            Some(match rows.and_then(|rows| engine.hold(kept(&rows)).map(|()| rows)) {
                Ok(rows) => {
                    rows.iter().map(|row| engine.solution(&call, row).map_err(disguise)).collect()
                }
                Err(error) => {
                    batches = None;
                    vec![Err(disguise(error))]
                }
            })
        })
        .flatten();
        Ok(QuerySolutionIter::from_tuples(variables, solutions))
    }
}
