//! RDF in its four syntaxes, parsed by sophia. Terms keep their lexical form.

mod dropped;
mod json_ld;
mod ntriples;
mod xml;

use std::collections::HashMap;
use std::fmt::Write;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bibmesh_ontology::{Term, Triple};
use sophia::api::parser::TripleParser;
use sophia::api::source::{StreamError, TripleSource};
use sophia::api::term::Term as SophiaTerm;
use sophia::api::triple::Triple as _;
use sophia::iri::Iri;
use sophia::iri::resolve::BaseIriRef;
use sophia::turtle::parser::turtle::TurtleParser;
use sophia::turtle::parser::{Error as TurtleError, ErrorKind};

pub(crate) use self::json_ld::read_json_ld;
pub(crate) use self::ntriples::read_ntriples;
pub(crate) use self::xml::read_xml;
use crate::error::{Cause, Stop};
use crate::input::Text;
use crate::keys::digest;
use crate::sink::Sink;
use crate::{Item, Source};

/// Under a domain that is reserved, so that it can never be someone's.
const DEFAULT_BASE: &str = "https://bibmesh.invalid/";

/// What is one file's own: its base IRI and its blank nodes.
pub(crate) struct Scope {
    base: String,
    /// Starts the label of each blank node.
    prefix: String,
    blanks: HashMap<String, Term>,
}

impl Scope {
    /// Only the file's name counts, so that it does not matter from where it is imported, unless
    /// that would not tell two of the `sources` apart.
    pub(crate) fn of(sources: &[Source], index: usize) -> Self {
        let source = &sources[index];
        let name = source.file_name();
        let namesakes = sources[..index].iter().filter(|other| other.file_name() == name).count();
        let prefix = format!("f{:012x}n", digest([name, &namesakes.to_string()]) >> 16);
        let base = source.base.clone().unwrap_or_else(|| default_base(name));
        Self { base, prefix, blanks: HashMap::new() }
    }

    fn base(&self) -> Result<Iri<String>, Stop> {
        let is_sound = BaseIriRef::new(self.base.as_str()).is_ok();
        let base = Iri::new(self.base.clone()).ok().filter(|_| is_sound);
        base.ok_or_else(|| Stop::syntax(format!("the base `{}` is not an absolute IRI", self.base)))
    }

    /// Parsers label anonymous nodes at random, so all are numbered by first appearance.
    fn triple(&mut self, terms: [impl SophiaTerm; 3]) -> Result<Triple, Cause> {
        triple(terms, |label| {
            if let Some(known) = self.blanks.get(label) {
                return known.clone();
            }
            let blank = Term::blank(&format!("{}{}", self.prefix, self.blanks.len()));
            self.blanks.insert(label.into(), blank.clone());
            blank
        })
    }

    /// Sends every triple of a parser to the sink.
    fn drain<S: TripleSource>(
        &mut self,
        mut source: S,
        explain: impl Fn(S::Error) -> Stop,
        sink: &mut Sink,
    ) -> Result<(), Stop> {
        let mut triples = Vec::new();
        loop {
            let line = sink.line();
            let has_more = contained(line, || {
                source
                    .try_for_some_triple(|triple| {
                        self.triple(triple.to_spo()).map(|it| triples.push(it))
                    })
                    .map_err(|error| match error {
                        StreamError::SourceError(error) => explain(error),
                        StreamError::SinkError(cause) => Stop::At(line, cause),
                    })
            })?;
            triples.drain(..).try_for_each(|triple| sink.emit(Item::Triple(triple)))?;
            if !has_more {
                return Ok(());
            }
        }
    }
}

/// sophia panics on some malformed text, such as `\u00é`. That is a syntax error like any other.
fn contained<T>(line: u64, parse: impl FnOnce() -> Result<T, Stop>) -> Result<T, Stop> {
    let malformed = |_| Err(Stop::At(line, Cause::Syntax("this line is malformed".into())));
    catch_unwind(AssertUnwindSafe(parse)).unwrap_or_else(malformed)
}

fn default_base(name: &str) -> String {
    let mut base = String::from(DEFAULT_BASE);
    for byte in name.strip_suffix(".gz").unwrap_or(name).bytes() {
        if byte.is_ascii_alphanumeric() || b"-._".contains(&byte) {
            base.push(byte.into());
        } else {
            let _ = write!(base, "%{byte:02X}");
        }
    }
    base
}

fn triple(
    terms: [impl SophiaTerm; 3],
    mut blank: impl FnMut(&str) -> Term,
) -> Result<Triple, Cause> {
    let terms = terms.map(|term| match term.bnode_id() {
        Some(label) => Some(blank(label.as_str())),
        None if term.base_direction().is_some() => None,
        None => Term::from_sophia(term.borrow_term()),
    });
    match terms {
        [Some(subject), Some(predicate), Some(object)] => Ok([subject, predicate, object]),
        _ => Err(Cause::Syntax(
            "RDF 1.2's triple terms and text directions are not supported".into(),
        )),
    }
}

pub(crate) fn read_turtle(text: Text, mut scope: Scope, sink: &mut Sink) -> Result<(), Stop> {
    let base = BaseIriRef::new(scope.base()?.as_str().into()).ok();
    let explain =
        |error: TurtleError| Stop::At(error.position().0 as u64 + 1, turtle_cause(&error));
    scope.drain(TurtleParser::new().with_base(base).parse(text), explain, sink)
}

fn turtle_cause(error: &TurtleError) -> Cause {
    match error.kind() {
        ErrorKind::IO(error) => match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(Cause::Limit(limit)) => Cause::Limit(*limit),
            _ => Cause::Io(io::Error::new(error.kind(), error.to_string())),
        },
        ErrorKind::EOF(_) => Cause::Truncated("a statement".into()),
        kind => Cause::Syntax(format!("{kind} (column {})", error.position().1 + 1)),
    }
}
