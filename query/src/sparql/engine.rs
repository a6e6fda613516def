//! The state that one query's operators share: its source, its plans and its statistics.

mod dataset;
mod execute;
mod selection;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use bibmesh_ontology::vocabulary::STRING;
use bibmesh_ontology::{Term, TermView};
use bibmesh_worker::Host;
use oxiri::Iri;
use oxrdf::NamedNode;
use parking_lot::Mutex;
use spareval::{DefaultServiceHandler, QueryEvaluationError, QueryResults, QuerySolutionIter};
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use self::dataset::{Dataset, Lookups, carry};
use self::selection::Selection;
use super::filters::Hints;
use super::plan::{Call, Planner, call_named};
use super::protocol::Evaluation;
use super::rows::{Id, Rows, UNBOUND};
use super::source::{Column, ScanProvider};
use super::{Step, algebra, conform};
use crate::error::{QueryError, Result};

/// How many rows a join handles at once, unless the request says.
const BATCH: usize = 16_384;

/// The smallest first batch for a query that may stop early. Later batches double in size.
const SMALLEST_BATCH: usize = 32;

pub(super) struct Engine {
    pub(super) source: Arc<dyn ScanProvider>,
    pub(super) host: Arc<Host<Evaluation>>,
    lookups: Lookups,
    pub(super) batch: usize,
    pub(super) first_batch: usize,
    calls: OnceLock<Vec<Arc<Call>>>,
    /// Set once the LIMIT is reached: scans then end, and note how far they got.
    pub(super) is_past_limit: AtomicBool,
    /// The triples that scans have read, and about how many they left.
    pub(super) scanned: Mutex<(u64, u64)>,
    steps: Mutex<Vec<Step>>,
    /// The first failure of the dataset, which the evaluator may have passed over.
    failure: Mutex<Option<QueryError>>,
}

struct Calls(Arc<Engine>);

impl Engine {
    pub(super) fn new(
        source: Arc<dyn ScanProvider>,
        host: Arc<Host<Evaluation>>,
        batch: Option<usize>,
        early_stop: Option<usize>,
    ) -> Arc<Self> {
        let batch = batch.unwrap_or(BATCH).clamp(1, 16 * BATCH);
        Arc::new(Self {
            source,
            host,
            lookups: Lookups::default(),
            batch,
            first_batch: early_stop
                .map_or(batch, |rows| rows.saturating_mul(2).max(SMALLEST_BATCH).min(batch)),
            calls: OnceLock::new(),
            is_past_limit: AtomicBool::new(false),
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
        conform(pattern);
        let spelled = algebra::normalise(pattern)?;
        // Looked up together, they cost one call to the peer.
        self.source.ids(&algebra::constants(pattern))?;
        let base = Query::Select { dataset, pattern: GraphPattern::default(), base_iri };
        let mut planner = Planner { source: &*self.source, base, spelled, calls: Vec::new() };
        planner.cut(pattern, &Hints::default())?;
        let _ = self.calls.set(planner.calls.into_iter().map(Arc::new).collect());
        Ok(query)
    }

    pub(super) fn evaluate(self: &Arc<Self>, query: &Query) -> Result<QueryResults<'static>> {
        if let Some(selection) = Selection::of(query)
            && let Some(call) = self.call(selection.call)
        {
            let batches = self.run(selection.call, &call);
            return Ok(selection.solutions(self.clone(), call.output(), batches).into());
        }
        let evaluator = super::evaluator().with_default_service_handler(Calls(self.clone()));
        evaluator.prepare(query).execute(Dataset::new(self.clone())).map_err(recover)
    }

    /// Runs work that needs all of its rows, whatever a LIMIT says.
    pub(super) fn whole<T>(&self, work: impl FnOnce() -> T) -> T {
        let was_past_limit = self.is_past_limit.swap(false, Relaxed);
        let outcome = work();
        self.is_past_limit.store(was_past_limit, Relaxed);
        outcome
    }

    /// Fails once the query has failed, or nobody waits for it any more.
    pub(super) fn check(&self) -> Result<()> {
        self.is_sound().and(Ok(self.host.check()?))
    }

    /// Saves a failure for [`Engine::checked`] and returns a copy. The evaluator hides errors: it
    /// treats one in EXISTS as a match, and one in an expression as an unbound value.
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
    pub(super) fn checked<T>(&self, outcome: Result<T>) -> Result<T> {
        self.failure.lock().take().map_or(outcome, Err)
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
        fetch: impl FnOnce(&Arc<dyn ScanProvider>) -> Result<T>,
    ) -> Result<T> {
        self.check()?;
        let before = self.source.requests();
        let fetched = fetch(&self.source);
        self.steps.lock()[step].requests += self.source.requests() - before;
        fetched
    }

    fn call(&self, number: usize) -> Option<Arc<Call>> {
        self.calls.get()?.get(number).cloned()
    }

    /// Runs the call with this number, and tells the source which terms may be read from its rows.
    fn run(
        self: &Arc<Self>,
        number: usize,
        call: &Call,
    ) -> impl Iterator<Item = Result<Rows>> + use<> {
        let (source, width) = (self.source.clone(), call.output().len());
        let mut batches = Some(execute::run(self, call));
        std::iter::from_fn(move || {
            let rows = batches.as_mut()?.next()?;
            match &rows {
                Ok(rows) => (0..width).for_each(|position| {
                    let mut ids = rows.iter().map(|row| row[position]);
                    source.expect(Column::Rows { call: number, position }, &mut ids);
                }),
                // The evaluator's grouping and sorting read past an error, so end the rows here.
                Err(_) => batches = None,
            }
            Some(rows)
        })
    }

    /// A plan's row as the evaluator takes it.
    fn solution(&self, call: &Call, row: &[Id]) -> Result<Vec<Option<oxrdf::Term>>> {
        let bound = |id: &Id| Some(*id).filter(|id| *id != UNBOUND);
        let mut terms: Vec<_> =
            row[..call.output().len()].iter().map(|id| bound(id).map(carry)).collect();
        for column in &call.spelled {
            let term = bound(&row[*column]).map(|id| self.source.term(id)).transpose()?;
            let is_string =
                |term: &Term| matches!(term.view(), TermView::Typed { datatype: STRING, .. });
            let text = term.as_ref().filter(|term| !is_string(term)).and_then(Term::lexical);
            terms.push(text.map(|text| oxrdf::Literal::new_simple_literal(text).into()));
        }
        Ok(terms)
    }

    pub(super) fn steps(&self) -> Vec<Step> {
        self.steps.lock().clone()
    }
}

/// Wraps an error of ours for its way through the evaluator.
fn wrap(error: QueryError) -> QueryEvaluationError {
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
        let call = call_named(name).and_then(|number| Some((number, engine.call(number)?)));
        let (number, call) =
            call.ok_or_else(|| QueryEvaluationError::UnsupportedService(name.clone()))?;
        let spellings =
            call.spelled.iter().map(|column| algebra::spelling_of(&call.variables[*column]));
        let variables = call.output().iter().cloned().chain(spellings).collect();
        let solutions = engine.run(number, &call).flat_map(move |rows| match rows {
            Ok(rows) => rows.iter().map(|row| engine.solution(&call, row).map_err(wrap)).collect(),
            Err(error) => vec![Err(wrap(error))],
        });
        Ok(QuerySolutionIter::from_tuples(variables, solutions))
    }
}
