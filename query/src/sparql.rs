//! SPARQL 1.1 over the placed triples, over a few peers chosen by interest, or over this peer.
//!
//! A query can take any amount of time, memory and stack, even while parsing. So its whole
//! [`evaluation`] runs in a worker. The peer only does the [`hosting`]: it hands out triples and
//! terms a page at a time, and passes the results on. [`protocol`] defines their messages.
//!
//! spareval evaluates the algebra, but asks for one pattern and one binding at a time, which over
//! a network would take forever. So the joins are cut out of the query ([`plan`]), and come back
//! to it as `SERVICE` calls that [`engine`] answers: in order of cardinality, on term numbers,
//! with bindings sent in batches to many owners at once. Each scope is one [`source`] of triples.

mod algebra;
mod conformance;
mod count;
mod engine;
mod evaluation;
mod filters;
mod hosting;
mod infer;
mod parse;
mod plan;
mod prefilter;
mod protocol;
mod request;
mod results;
mod rows;
mod scope;
mod source;
mod terms;

use std::sync::Arc;

use tokio::runtime::Handle;

pub(crate) use self::algebra::pattern_of_mut;
pub(crate) use self::conformance::{conform, evaluator};
use self::hosting::Hosting;
pub(crate) use self::parse::{check_size, parse};
pub(crate) use self::protocol::{Evaluation, Failure};
pub use self::request::{Form, Report, Scope, Sink, Sparql, Step};
pub(crate) use self::terms::{from_oxrdf, to_oxrdf};
use crate::error::{QueryError, Result};
use crate::resources::Resources;

pub use crate::result_format::ResultFormat;

pub(crate) async fn run<S: Sink + Send + 'static>(
    resources: &Arc<Resources>,
    request: Sparql,
    mut sink: S,
) -> Result<(Report, S)> {
    let (resources, runtime) = (resources.clone(), Handle::current());
    let (done, outcome) = tokio::sync::oneshot::channel();
    let wanted = Arc::new(());
    let is_wanted = Arc::downgrade(&wanted);
    let host = move || {
        let report = Hosting::run(&resources, &request, &runtime, is_wanted, &mut sink);
        let _ = done.send(report.map(|report| (report, sink)));
    };
    // The runtime's threads are ready, but a simulated clock stops while one of them is busy.
    if bibmesh_worker::has_processes() {
        tokio::task::spawn_blocking(host);
    } else {
        std::thread::Builder::new().name("sparql host".into()).spawn(host)?;
    }
    outcome
        .await
        .unwrap_or_else(|_| Err(QueryError::Refused("the evaluator failed on this query".into())))
}
