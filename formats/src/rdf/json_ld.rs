//! JSON-LD, read whole and offline. Named graphs are merged into one.

use std::io;

use oxjsonld::JsonLdParser;
use serde_json::Value;

use super::Scope;
use super::dropped::{self, Dropped};
use crate::Item;
use crate::error::{Cause, Limit, Stop};
use crate::input::Text;
use crate::sink::{Place, Sink};

/// Warnings are capped because each one searches the file for its line number.
const MAX_WARNINGS: usize = 100;

pub(crate) fn read_json_ld(text: Text, mut scope: Scope, sink: &mut Sink) -> Result<(), Stop> {
    let json = io::read_to_string(text).map_err(|error| match error.into() {
        Cause::Limit(Limit::Unfinished) => Limit::JsonLd.into(),
        cause => cause,
    })?;
    let document = check(&json)?;
    let (mut triples, mut has_named_graphs) = (Vec::new(), false);
    for quad in
        JsonLdParser::new().with_base_iri(&scope.base).map_err(Stop::syntax)?.for_slice(&json)
    {
        let quad = quad.map_err(|error| {
            Stop::At(1, Cause::Syntax(format!("this is not valid JSON-LD: {error}")))
        })?;
        has_named_graphs |= !quad.graph_name.is_default_graph();
        triples.push(scope.triple_from_oxrdf(quad.into()).map_err(|cause| Stop::At(1, cause))?);
    }
    if has_named_graphs {
        sink.warn(Place::line(1), "named graphs were merged into one")?;
    }
    for dropped in dropped::find(&document, &triples).into_iter().take(MAX_WARNINGS) {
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
