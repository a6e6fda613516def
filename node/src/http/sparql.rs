//! SPARQL for our own clients: the results as a stream that ends with a report.

use std::io;
use std::time::Instant;

use bibmesh_query::sparql::{Report, ResultFormat, Sink, Sparql};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::Serialize;

use super::error::Reply;
use super::guard::Reader;
use super::request::Body;
use super::stream::{self, BodyWriter, Lines};
use super::{App, Shared};

/// How many queries run at once. Others wait their turn, which counts against their time.
pub(super) const MAX_QUERIES: usize = 16;

pub(super) async fn run<S: Sink + Send + 'static>(
    app: &App,
    audience: Audience,
    mut request: Sparql,
    sink: S,
) -> Reply<(Report, S)> {
    request.shared_only |= audience == Audience::Federation;
    let timed_out = request.timed_out();
    let (report, sink, started) = tokio::time::timeout(request.time_allowed(), async {
        let _turn = app.queries.acquire().await;
        let started = Instant::now();
        app.node.peer().sparql(request, sink).await.map(|(report, sink)| (report, sink, started))
    })
    .await
    .unwrap_or(Err(timed_out))?;
    app.metrics.queries.count(started, report.coverage.complete);
    Ok((report, sink))
}

/// Some of the text of the results.
#[derive(Serialize, JsonSchema)]
pub(super) struct Data {
    data: String,
}

/// Sends results as lines of JSON that each hold some of the text.
struct DataLines(BodyWriter, Vec<u8>);

impl Sink for DataLines {
    fn take(&mut self, _: ResultFormat, bytes: &[u8], _: bool) -> io::Result<()> {
        self.1.extend_from_slice(bytes);
        let Some(text) = self.1.utf8_chunks().next().map(|chunk| chunk.valid()) else {
            return Ok(());
        };
        let (sent, length) = (self.0.send_line_blocking(&Data { data: text.into() }), text.len());
        self.1.drain(..length);
        sent
    }
}

pub(super) async fn with_report(
    Reader(audience): Reader,
    app: Shared,
    Body(mut request): Body<Sparql>,
) -> Lines<Data, Report> {
    request.available |= app.options.available;
    stream::lines(|outlet| async move {
        let sink = DataLines(outlet.with_timeout(request.time_allowed()), Vec::new());
        Ok(run(&app, audience, request, sink).await?.0)
    })
}
