//! Turtle, which sophia parses.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bibmesh_ontology::Term;
use sophia_api::parser::TripleParser;
use sophia_api::source::TripleSource;
use sophia_api::triple::Triple as _;
use sophia_iri::resolve::BaseIriRef;

use sophia_turtle::parser::turtle::TurtleParser;
use sophia_turtle::parser::{Error, ErrorKind};

use super::Scope;
use crate::Item;
use crate::error::{Cause, Stop};
use crate::input::Text;
use crate::sink::Sink;

pub(crate) fn read_turtle(text: Text, mut scope: Scope, sink: &mut Sink) -> Result<(), Stop> {
    let base = BaseIriRef::new(scope.base.as_str().into()).ok();
    let mut source = TurtleParser::new().with_base(base).parse(text);
    let (mut triples, mut has_more) = (Vec::new(), true);
    while has_more {
        let line = sink.line();
        let parse =
            || source.for_some_triple(|it| triples.push(it.to_spo().map(Term::from_sophia)));
        // sophia panics on some malformed text, such as `\u00é`. That is a syntax error like any other.
        has_more = catch_unwind(AssertUnwindSafe(parse))
            .map_err(|_| Stop::At(line, Cause::Syntax("this line is malformed".into())))?
            .map_err(|error| Stop::At(error.position().0 as u64 + 1, cause(&error)))?;
        for terms in triples.drain(..) {
            sink.emit(Item::Triple(scope.triple(terms).map_err(|cause| Stop::At(line, cause))?))?;
        }
    }
    Ok(())
}

fn cause(error: &Error) -> Cause {
    match error.kind() {
        ErrorKind::IO(error) => match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(Cause::Limit(limit)) => Cause::Limit(*limit),
            Some(Cause::Gzip(error)) => Cause::Gzip(io::Error::other(error.to_string())),
            _ => Cause::Io(io::Error::new(error.kind(), error.to_string())),
        },
        ErrorKind::EOF(_) => Cause::Truncated("a statement".into()),
        kind => Cause::Syntax(format!("{kind} (column {})", error.position().1 + 1)),
    }
}
