//! Writes results as they come.

mod json;

use std::io::{self, Write};
use std::sync::atomic::Ordering::Relaxed;

use oxjsonld::JsonLdSerializer;
use oxrdf::{GraphNameRef, Triple, Variable};
use oxrdfxml::RdfXmlSerializer;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::{
    QueryEvaluationError, QueryResults, QuerySolution, QuerySolutionIter, QueryTripleIter,
};

use self::json::JsonWriter;
use super::engine::{Engine, recover};
use super::protocol::Call;

use super::ResultFormat;
use crate::error::{QueryError, Result};

/// The most bytes of results that go to the peer at once.
pub(super) const PIECE_BYTES: usize = 1 << 16;

/// How many rows beyond a LIMIT are counted before the rest is guessed.
const MAX_COUNTED: u64 = 1_000_000;

/// A writer that sends the results to the peer.
pub(super) struct Output<'a> {
    engine: &'a Engine,
    format: ResultFormat,
    is_unused: bool,
}

impl<'a> Output<'a> {
    pub(super) fn new(engine: &'a Engine, format: ResultFormat) -> Self {
        Self { engine, format, is_unused: true }
    }
}

impl Write for Output<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.engine.is_sound().map_err(io::Error::other)?;
        let piece = &bytes[..bytes.len().min(PIECE_BYTES)];
        self.engine.host.tell(Call::Write(self.format, piece.to_vec().into()))?;
        self.is_unused = false;
        Ok(piece.len())
    }

    /// Sends an empty write if the results are empty, so that the sink still learns the format.
    fn flush(&mut self) -> io::Result<()> {
        if self.is_unused { self.write(&[]).map(drop) } else { Ok(()) }
    }
}

/// Returns how many rows were written, and about how many more there are beyond `limit`.
pub(super) fn write(
    results: QueryResults,
    format: ResultFormat,
    limit: Option<usize>,
    engine: &Engine,
    out: &mut impl Write,
) -> Result<(u64, Option<u64>)> {
    let syntax = match format {
        ResultFormat::Xml => QueryResultsFormat::Xml,
        ResultFormat::Csv => QueryResultsFormat::Csv,
        ResultFormat::Tsv => QueryResultsFormat::Tsv,
        _ => QueryResultsFormat::Json,
    };
    let mut solutions = match results {
        QueryResults::Boolean(answer) => {
            QueryResultsSerializer::from_format(syntax).serialize_boolean_to_writer(out, answer)?;
            return Ok((1, None));
        }
        QueryResults::Graph(triples) if format.is_rdf() => {
            return Ok((write_graph(triples, format, engine, out)?, None));
        }
        QueryResults::Graph(triples) => {
            let variables = ["subject", "predicate", "object"].map(Variable::new_unchecked);
            let row =
                |t: Triple| vec![Some(t.subject.into()), Some(t.predicate.into()), Some(t.object)];
            QuerySolutionIter::from_tuples(
                variables.into(),
                triples.map(move |triple| triple.map(row)),
            )
        }
        QueryResults::Solutions(solutions) => solutions,
    };

    let variables = solutions.variables().to_vec();
    let wanted = solutions.by_ref().take(limit.unwrap_or(usize::MAX));
    let count = write_solutions(wanted, variables, syntax, out)?;
    if limit.is_none_or(|limit| count < limit as u64) {
        return Ok((count, None));
    }
    // Count the rows already fetched, and extrapolate from them to the rest.
    engine.is_past_limit.store(true, Relaxed);
    let counted =
        solutions.take(MAX_COUNTED as usize).take_while(|solution| solution.is_ok()).count() as u64;
    let (read, unread) = *engine.scanned.lock();
    let guessed = (count + counted) as f64 * unread as f64 / read.max(1) as f64;
    Ok((count, Some(counted.saturating_add(guessed.round() as u64))))
}

/// Returns how many were written.
fn write_solutions(
    solutions: impl Iterator<Item = Result<QuerySolution, QueryEvaluationError>>,
    variables: Vec<Variable>,
    format: QueryResultsFormat,
    out: &mut impl Write,
) -> Result<u64> {
    let mut count = 0;
    let solutions = solutions.map(|solution| solution.map_err(recover)).inspect(|_| count += 1);
    if format == QueryResultsFormat::Json {
        let mut writer = JsonWriter::start(out, &variables)?;
        for solution in solutions {
            writer.write(solution?.iter())?;
        }
        writer.finish()?;
    } else {
        let serializer = QueryResultsSerializer::from_format(format);
        let mut writer = serializer.serialize_solutions_to_writer(out, variables)?;
        for solution in solutions {
            writer.serialize(&solution?)?;
        }
        writer.finish()?;
    }
    Ok(count)
}

/// Returns how many triples were written.
fn write_graph(
    triples: QueryTripleIter,
    format: ResultFormat,
    engine: &Engine,
    out: &mut impl Write,
) -> Result<u64> {
    let mut count = 0;
    let triples = triples.map(|triple| {
        count += 1;
        engine.check().and(triple.map_err(recover))
    });
    match format {
        ResultFormat::RdfXml => {
            let mut writer = RdfXmlSerializer::new().for_writer(EscapeCarriageReturns(out));
            let mut subject = None;
            for triple in triples {
                let triple = triple?;
                let is_first =
                    subject.replace(triple.subject.clone()).as_ref() != Some(&triple.subject);
                writer.serialize_triple(&fit_for_xml(triple, is_first)?)?;
            }
            writer.finish()?;
        }
        ResultFormat::JsonLd => {
            let mut writer = JsonLdSerializer::new().for_writer(out);
            for triple in triples {
                writer.serialize_quad(triple?.as_ref().in_graph(GraphNameRef::DefaultGraph))?;
            }
            writer.finish()?;
        }
        // N-Triples is Turtle too.
        _ => {
            for triple in triples {
                writeln!(out, "{} .", triple?)?;
            }
        }
    }
    Ok(count)
}

/// Escapes carriage returns, which XML would read as line feeds. The serialiser adds none itself.
struct EscapeCarriageReturns<W>(W);

impl<W: Write> Write for EscapeCarriageReturns<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match bytes.iter().position(|byte| *byte == b'\r') {
            Some(0) => self.0.write_all(b"&#13;").map(|()| 1),
            end => self.0.write(&bytes[..end.unwrap_or(bytes.len())]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn ends_in_a_name(iri: &oxrdf::NamedNode) -> bool {
    let is_in_name = |c: &char| c.is_alphanumeric() || "_-.".contains(*c);
    iri.as_str().chars().rev().take_while(is_in_name).any(|c| c.is_alphabetic() || c == '_')
}

/// Refuses a triple that RDF/XML cannot express, since the serialiser would write invalid XML.
/// Elements are named after predicates, and after the class in a subject's first triple. Blank node
/// labels get a prefix, because they must not start with a digit.
fn fit_for_xml(mut triple: Triple, is_first: bool) -> Result<Triple> {
    let is_foreign = |c: char| (c < ' ' && !"\t\n\r".contains(c)) || "\u{fffe}\u{ffff}".contains(c);
    let trouble = match &triple.object {
        _ if !ends_in_a_name(&triple.predicate) => "a predicate that ends in no name",
        oxrdf::Term::NamedNode(class)
            if is_first
                && triple.predicate == oxrdf::vocab::rdf::TYPE
                && !ends_in_a_name(class) =>
        {
            "a class that ends in no name"
        }
        oxrdf::Term::Literal(text) if text.value().contains(is_foreign) => "a control character",
        _ => "",
    };
    if !trouble.is_empty() {
        return Err(QueryError::Refused(format!(
            "RDF/XML cannot hold {trouble}, as in a triple of {} with {}; ask for Turtle or JSON-LD",
            triple.subject, triple.predicate
        )));
    }
    let lettered =
        |node: &oxrdf::BlankNode| oxrdf::BlankNode::new_unchecked(format!("n{}", node.as_str()));
    if let oxrdf::NamedOrBlankNode::BlankNode(node) = &mut triple.subject {
        *node = lettered(node);
    }
    if let oxrdf::Term::BlankNode(node) = &mut triple.object {
        *node = lettered(node);
    }
    Ok(triple)
}
