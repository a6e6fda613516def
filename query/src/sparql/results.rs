//! Writes results as they come.

use std::io::{self, Write};
use std::sync::atomic::Ordering::Relaxed;

use oxrdf::{Triple, Variable};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::{QueryResults, QuerySolutionIter};

use super::ResultFormat;
use super::engine::{Engine, recover};
use crate::error::Result;

/// How many rows beyond a LIMIT are counted before the rest is guessed.
const MOST_COUNTED: u64 = 1_000_000;

/// Where a query's results go.
pub trait Sink {
    /// Takes more of the results. `whole` turns false once some triples are known to be missing,
    /// or may be and the request does not accept that.
    fn take(&mut self, format: ResultFormat, bytes: &[u8], whole: bool) -> io::Result<()>;
}

impl Sink for Vec<u8> {
    fn take(&mut self, _: ResultFormat, bytes: &[u8], _: bool) -> io::Result<()> {
        self.write_all(bytes)
    }
}

/// A [`Sink`] as a writer.
pub(super) struct Opening<'a> {
    sink: &'a mut dyn Sink,
    format: ResultFormat,
    engine: &'a Engine,
}

impl<'a> Opening<'a> {
    pub(super) fn new(sink: &'a mut dyn Sink, format: ResultFormat, engine: &'a Engine) -> Self {
        Self { sink, format, engine }
    }
}

impl Write for Opening<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.engine.is_sound().map_err(io::Error::other)?;
        let super::Report { unknown_shards, coverage, .. } = self.engine.source.report();
        let whole = unknown_shards == 0 && (self.engine.available || coverage.complete);
        self.sink.take(self.format, bytes, whole).map(|()| bytes.len())
    }

    /// Even results without a byte tell the sink their format.
    fn flush(&mut self) -> io::Result<()> {
        self.write(&[]).map(drop)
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
    let serializer = QueryResultsSerializer::from_format(match format {
        ResultFormat::Xml => QueryResultsFormat::Xml,
        ResultFormat::Csv => QueryResultsFormat::Csv,
        ResultFormat::Tsv => QueryResultsFormat::Tsv,
        ResultFormat::Json | ResultFormat::Turtle | ResultFormat::NTriples => {
            QueryResultsFormat::Json
        }
    });
    let mut solutions = match results {
        QueryResults::Boolean(answer) => {
            serializer.serialize_boolean_to_writer(out, answer)?;
            return Ok((1, None));
        }
        QueryResults::Graph(triples)
            if matches!(format, ResultFormat::Turtle | ResultFormat::NTriples) =>
        {
            let mut count = 0;
            for triple in triples {
                engine.check()?;
                writeln!(out, "{} .", triple.map_err(recover)?)?;
                count += 1;
            }
            return Ok((count, None));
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

    let mut writer =
        serializer.serialize_solutions_to_writer(out, solutions.variables().to_vec())?;
    let mut count = 0u64;
    for solution in solutions.by_ref().take(limit.unwrap_or(usize::MAX)) {
        engine.check_now_and_then()?;
        writer.serialize(&solution.map_err(recover)?)?;
        count += 1;
    }
    writer.finish()?;
    if limit.is_none_or(|limit| count < limit as u64) {
        return Ok((count, None));
    }
    // What has been fetched is counted, and stands for what has not.
    engine.coasting.store(true, Relaxed);
    let counted =
        solutions.take(MOST_COUNTED as usize).take_while(|solution| solution.is_ok()).count()
            as u64;
    let (read, unread) = *engine.scanned.lock();
    let guessed = (count + counted) as f64 * unread as f64 / read.max(1) as f64;
    Ok((count, Some(counted.saturating_add(guessed.round() as u64))))
}
