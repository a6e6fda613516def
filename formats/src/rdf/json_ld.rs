//! JSON-LD, read whole and offline. Named graphs are merged into one.

use std::collections::HashSet;
use std::sync::Arc;
use std::{io, thread};

use bibmesh_ontology::{Term, Triple};
use serde_json::Value;
use sophia::api::parser::QuadParser;
use sophia::api::quad::{Quad, Spog};
use sophia::api::source::QuadSource;
use sophia::api::term::{SimpleTerm, Term as _};
use sophia::c14n::rdfc10;
use sophia::iri::Iri;
use sophia::jsonld::{JsonLdOptions, JsonLdParser};

use super::Scope;
use super::dropped::{self, Dropped};
use crate::Item;
use crate::error::{Cause, Limit, Stop};
use crate::input::Text;
use crate::sink::{Place, Sink};

/// Expansion recurses, with large frames, once for each level of the document.
const STACK_BYTES: usize = 256 << 20;

/// Each costs a search of the file for its line.
const MOST_WARNINGS: usize = 100;

type Graph = HashSet<Spog<SimpleTerm<'static>>>;

pub(crate) fn read_json_ld(text: Text, scope: Scope, sink: &mut Sink) -> Result<(), Stop> {
    let json = io::read_to_string(text).map_err(|error| match error.into() {
        Cause::Limit(Limit::Unfinished) => Limit::JsonLd.into(),
        cause => cause,
    })?;
    let document = check(&json)?;
    // The parser starts a runtime of its own, which it may not do on a thread of the caller's.
    let converted = thread::scope(|threads| {
        let worker = thread::Builder::new().stack_size(STACK_BYTES);
        worker.spawn_scoped(threads, || convert(&json, &scope)).map(|worker| worker.join())
    })?;
    let failed = |_| Stop::At(1, Cause::Syntax("this is not valid JSON-LD".into()));
    let (triples, warnings) = converted.map_err(failed)??;
    warnings.iter().try_for_each(|warning| sink.warn(Place::line(1), warning))?;
    for dropped in dropped::find(&document, &triples).into_iter().take(MOST_WARNINGS) {
        let (text, reason) = match dropped {
            Dropped::Member(name) => {
                (name, "is left out with its values: no context makes it an IRI")
            }
            Dropped::Value(text) => (
                text,
                "is in no triple: an IRI or a language tag beside it is malformed, or nothing is said of it",
            ),
        };
        sink.warn(
            Place::line(line_of(&json, &format!("\"{text}\""))),
            &format!("`{text}` {reason}"),
        )?;
    }
    triples.into_iter().try_for_each(|triple| sink.emit(Item::Triple(triple)))
}

/// Finds the faults that the parser would report without a line.
fn check(json: &str) -> Result<Value, Stop> {
    let document = serde_json::from_str(json)
        .map_err(|error| Stop::At(error.line().max(1) as u64, crate::json::cause(&error)))?;
    let Some(address) = remote_context(&document) else { return Ok(document) };
    let message =
        format!("the context `{address}` is not fetched; put its definitions in the file instead");
    Err(Stop::At(line_of(json, address), Cause::Syntax(message)))
}

fn line_of(json: &str, text: &str) -> u64 {
    json.lines().position(|line| line.contains(text)).unwrap_or_default() as u64 + 1
}

fn remote_context(value: &Value) -> Option<&str> {
    match value {
        Value::Array(items) => items.iter().find_map(remote_context),
        Value::Object(members) => {
            members.iter().find_map(|(key, value)| match (key.as_str(), value) {
                ("@context" | "@import", Value::String(address)) => Some(address.as_str()),
                ("@context", Value::Array(all)) if all.iter().any(Value::is_string) => {
                    all.iter().find_map(Value::as_str)
                }
                ("@value", _) => None,
                _ => remote_context(value),
            })
        }
        _ => None,
    }
}

fn convert(json: &str, scope: &Scope) -> Result<(Vec<Triple>, Vec<&'static str>), Stop> {
    let base: Iri<Arc<str>> = scope.base()?.map_unchecked(Arc::from);
    let parser = JsonLdParser::new_with_options(JsonLdOptions::new().with_base(base));
    let (mut graph, mut has_named_graphs) = (Graph::new(), false);
    let parsed = parser.parse_str(json).for_each_quad(|quad| {
        let (terms, name) = quad.to_spog();
        has_named_graphs |= name.is_some();
        graph.insert((terms.map(|term| term.into_term()), None));
    });
    parsed.map_err(|error| {
        Stop::At(1, Cause::Syntax(format!("this is not valid JSON-LD: {error}")))
    })?;
    let mut warnings =
        Vec::from_iter(has_named_graphs.then_some("named graphs were merged into one"));

    // The parser's order and labels differ from run to run; canonical labels do not.
    let labels = rdfc10::relabel(&graph).map(|(_, labels)| labels).unwrap_or_else(|_| {
        warnings.push("some blank nodes are too alike to get the same labels at every import");
        Default::default()
    });
    let blank = |label: &str| {
        let label = labels.get(label).map_or(label, |canonical| canonical.as_str());
        Term::blank(&[&scope.prefix, label].concat())
    };
    let triples = graph.iter().map(|(terms, _)| super::triple(terms.each_ref(), blank));
    let mut triples = triples.collect::<Result<Vec<_>, _>>().map_err(|cause| Stop::At(1, cause))?;
    triples.sort_unstable();
    Ok((triples, warnings))
}
