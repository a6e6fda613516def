//! SPARQL 1.1 over the placed triples, over a few peers chosen by interest, or over this peer.
//!
//! spareval evaluates the algebra, but asks for one pattern and one binding at a time, which over
//! a network would take forever. So the joins are cut out of the query ([`plan`]), and come back
//! to it as `SERVICE` calls that [`execute`] answers: in order of cardinality, on term numbers,
//! with bindings sent in batches to many owners at once. Each scope is one [`source`] of triples.

mod algebra;
mod dataset;
mod engine;
mod execute;
mod filters;
pub(crate) mod growth;
mod infer;
mod parse;
mod plan;
mod request;
mod results;
mod scope;
mod source;
mod terms;

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use spargebra::Query;
use spargebra::algebra::GraphPattern;
use tokio::runtime::Handle;

pub(crate) use self::algebra::pattern_of_mut;
use self::engine::Engine;
pub(crate) use self::parse::{check_size, parse};
pub use self::request::{Form, Report, ResultFormat, Scope, Sparql, Step};
pub use self::results::Sink;
pub(crate) use self::terms::{from_oxrdf, to_oxrdf};
use crate::Peer;
use crate::error::{QueryError, Result};

/// The parser and the evaluator recurse as deeply as a query nests.
const STACK_BYTES: usize = 256 << 20;

impl Peer {
    /// Evaluates a query and writes its results to `sink` as they come.
    ///
    /// The work is done on a thread of its own, which stops at the query's time limit, or soon
    /// after this future is dropped.
    pub async fn sparql<S: Sink + Send + 'static>(
        self: &Arc<Self>,
        request: Sparql,
        mut sink: S,
    ) -> Result<(Report, S)> {
        let (peer, runtime) = (self.clone(), Handle::current());
        let (done, outcome) = tokio::sync::oneshot::channel();
        let wanted = Arc::new(());
        let is_wanted = Arc::downgrade(&wanted);
        std::thread::Builder::new().name("sparql".into()).stack_size(STACK_BYTES).spawn(
            move || {
                let report = peer.evaluate(&request, &runtime, is_wanted, &mut sink);
                let _ = done.send(report.map(|report| (report, sink)));
            },
        )?;
        outcome.await.unwrap_or_else(|_| {
            Err(QueryError::Refused("the evaluator failed on this query".into()))
        })
    }

    fn evaluate(
        self: &Arc<Self>,
        request: &Sparql,
        runtime: &Handle,
        wanted: std::sync::Weak<()>,
        sink: &mut dyn Sink,
    ) -> Result<Report> {
        let started = Instant::now();
        let mut query = parse(&request.query, request.base.as_deref())?;
        let form = Form::of(&query);
        let format = request.format_for(form)?;
        let limit = request.count_more.then(|| lift_limit(&mut query)).flatten();

        let mut source = self.source_for(request, &query, runtime)?;
        if request.infer {
            source = Arc::new(infer::Inferred::over(source, self.store.snapshot().taxonomy())?);
        }
        let engine = Engine::new(source, request, wanted, limit.or(early_stop(&query)));
        let query = engine.prepare(query)?;
        let mut out = std::io::BufWriter::with_capacity(
            1 << 16,
            results::Opening::new(sink, format, &engine),
        );
        let written = engine
            .evaluate(&query)
            .and_then(|results| results::write(results, format, limit, &engine, &mut out));
        let written = engine.vouch(written).and_then(|w| Ok(out.flush().map(|()| w)?));
        // Nothing more may reach the sink after an error.
        drop(out.into_parts());
        let (rows, more) = written?;

        let milliseconds = started.elapsed().as_secs_f64() * 1e3;
        Ok(Report { scope: request.scope, form, rows, more, milliseconds, ..engine.report() })
    }
}

/// Takes the LIMIT off a SELECT, so that the rows beyond it can be counted.
fn lift_limit(query: &mut Query) -> Option<usize> {
    match query {
        Query::Select { pattern: GraphPattern::Slice { length, .. }, .. } => length.take(),
        _ => None,
    }
}

/// After about how many rows the evaluator will stop asking.
fn early_stop(query: &Query) -> Option<usize> {
    match (query, algebra::pattern_of(query)) {
        (Query::Ask { .. }, _) => Some(1),
        (_, GraphPattern::Slice { start, length, .. }) => {
            length.map(|length| start.saturating_add(length))
        }
        _ => None,
    }
}
