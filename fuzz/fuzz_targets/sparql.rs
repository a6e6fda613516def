//! Any text as a query over a few triples: the count of its size, the parser, the plan, the
//! evaluation and every writer of results.
//!
//! It runs on a thread, so that the fuzzer sees what it covers. What takes a worker's limits to stop
//! is left to `cli/tests/cli/queries.rs`, by passing over queries with many brackets.

#![no_main]

use std::sync::{Arc, LazyLock};

use bibmesh_ontology::{Term, vocabulary};
use bibmesh_query::Peer;
use bibmesh_query::sparql::{GraphFormat, ResultFormat, Scope, Sparql};
use bibmesh_store::{Destination, Store};
use libfuzzer_sys::Corpus;
use tokio::runtime::{Builder, Runtime};

const MAX_BRACKETS: usize = 14;

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());

static PEER: LazyLock<Arc<Peer>> = LazyLock::new(|| {
    let store = Store::in_memory().unwrap();
    let mut import = store.import().unwrap();
    import.begin(&Destination::named("triples")).unwrap();
    let [a, p] = ["urn:a", vocabulary::SUBCLASS_OF].map(Term::iri);
    for object in [a.clone(), Term::integer(1), Term::tagged("text", "en")] {
        import.triple([a.clone(), p.clone(), object]).unwrap();
    }
    import.commit().unwrap();
    Peer::new("", Arc::new(store), None, None)
});

libfuzzer_sys::fuzz_target!(|input: &str| -> Corpus {
    if input.matches(['(', '{', '[']).count() > MAX_BRACKETS {
        return Corpus::Reject;
    }
    let mut request = Sparql::new(input, Scope::Local);
    let choice = input.len();
    request.formats.push(ResultFormat::NAMED[choice % 4].0);
    request.graph_format = [None, Some(GraphFormat::RdfXml), Some(GraphFormat::JsonLd)][choice % 3];
    (request.infer, request.count_more, request.timeout) =
        (choice % 31 == 0, choice % 5 == 0, Some(1.0));
    let _ = RUNTIME.block_on(PEER.sparql(request, Vec::new()));
    Corpus::Keep
});
