//! The worker's side of a query, from its text to its results.

use std::io::{BufWriter, Write};
use std::sync::Arc;

use bibmesh_worker::{Host, Job};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::TermPattern;

use super::engine::Engine;
use super::infer::Inferred;
use super::protocol::{Call, Evaluation, Failure, Mentions, Opened, Summary};
use super::results::{self, Output};
use super::source::{Federated, Local, ScanProvider};
use super::{Form, Scope, algebra, parse};
use crate::error::Result;

/// At most this many IRIs, and bytes of literals, are used to find a query's topics.
const MAX_MENTIONED: usize = 16 << 10;

impl Job for Evaluation {
    const NAME: &str = "sparql";
    type Call = Call;
    type Output = Result<Summary, Failure>;

    fn run(self, host: Host<Self>) -> Self::Output {
        Ok(evaluate(self, Arc::new(host))?)
    }
}

fn evaluate(job: Evaluation, host: Arc<Host<Evaluation>>) -> Result<Summary> {
    let Evaluation { request, is_local } = job;
    let mut query = parse(&request.query, request.base.as_deref())?;
    let form = Form::of(&query);
    let format = request.format_for(form)?;
    let limit = request.count_more.then(|| lift_limit(&mut query)).flatten();

    let opened = match (is_local, request.scope) {
        (true, _) => Opened::AtHand,
        (false, Scope::Routed) => host.ask(Call::Open(mentions(&mut query)))?,
        (false, _) => host.ask(Call::Open(Mentions::default()))?,
    };
    let mut source: Arc<dyn ScanProvider> = match opened {
        Opened::AtHand => Arc::new(Local::new(host.clone())),
        Opened::Spread { probe_cost } => Arc::new(Federated::new(host.clone(), probe_cost)),
    };
    if request.infer {
        source = Arc::new(Inferred::over(source, host.ask(Call::Topics)?)?);
    }
    let engine = Engine::new(source, host, request.batch, limit.or(early_stop(&query)));
    let query = engine.prepare(query)?;

    let mut out = BufWriter::with_capacity(results::PIECE_BYTES, Output::new(&engine, format));
    let written = engine
        .evaluate(&query)
        .and_then(|results| results::write(results, format, limit, &engine, &mut out));
    let written = engine.checked(written).and_then(|w| Ok(out.flush().map(|()| w)?));
    // Nothing more may reach the sink after an error.
    drop(out.into_parts());
    let (rows, more) = written?;
    Ok(Summary { form, rows, more, steps: engine.steps() })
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

fn mentions(query: &mut Query) -> Mentions {
    let text = query.to_string();
    let iris = text.split('<').skip(1).filter_map(|rest| Some(rest.split_once('>')?.0.to_owned()));
    let mut words = String::new();
    algebra::visit(algebra::pattern_of_mut(query), &mut |pattern| match pattern {
        GraphPattern::Bgp { patterns } => {
            for triple in patterns {
                if let TermPattern::Literal(literal) = &triple.object {
                    words.extend([literal.value(), ". "]);
                }
            }
        }
        GraphPattern::Filter { expr, .. } => {
            let filter = expr.to_string();
            filter.split('"').skip(1).step_by(2).for_each(|quoted| words.extend([quoted, ". "]));
        }
        _ => {}
    });
    words.truncate(words.floor_char_boundary(MAX_MENTIONED));
    Mentions { iris: iris.take(MAX_MENTIONED).collect(), words }
}
