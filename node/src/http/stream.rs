//! Responses that are sent while they are made.

use std::io;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aide::generate::GenContext;
use aide::openapi::{self, Operation};
use axum::body::{Body, Bytes};
use axum::http::header;
use futures::FutureExt;
use schemars::JsonSchema;
use serde::Serialize;
use tokio::sync::mpsc;

use super::content::{Content, Typed};
use super::error::{Failure, Reply};
use super::schema::response;
use crate::Progress;

const JSON_LINES: &str = "application/x-ndjson";

const QUEUE: usize = 16;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// A client that reads nothing for this long is dropped, so that it does not tie up a thread.
const WRITE_TIMEOUT: Duration = Duration::from_secs(600);

/// The writing end of a response's body. An error cuts the connection, so that a reader cannot
/// mistake half a response for a whole one.
#[derive(Clone)]
pub(super) struct BodyWriter {
    pieces: mpsc::Sender<io::Result<Bytes>>,
    runtime: tokio::runtime::Handle,
    /// When a writer stops waiting for the reader, however steadily that reads.
    deadline: Option<Instant>,
}

pub(super) fn outlet() -> (BodyWriter, Body) {
    let (pieces, mut queue) = mpsc::channel(QUEUE);
    let body = Body::from_stream(futures::stream::poll_fn(move |context| queue.poll_recv(context)));
    (BodyWriter { pieces, runtime: tokio::runtime::Handle::current(), deadline: None }, body)
}

/// How far the work has come.
#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
pub(super) struct SoFar<T> {
    progress: T,
}

/// A line of a stream. The last has the result or the error.
#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
enum Line<Before, T> {
    #[allow(dead_code, reason = "such lines are sent as they are, and this only describes them")]
    Before(Before),
    Result {
        result: T,
    },
    Error {
        error: String,
    },
}

fn line(value: &impl Serialize) -> Bytes {
    (serde_json::to_string(value).unwrap_or_else(|_| "null".into()) + "\n").into()
}

/// The content of a stream of [`Line`]s.
pub(super) struct JsonLines<Before, T>(PhantomData<fn(Before, T)>);

pub(super) type Lines<Before, T> = Typed<JsonLines<Before, T>>;

impl<Before: JsonSchema, T: JsonSchema> Content for JsonLines<Before, T> {
    fn describe(context: &mut GenContext, _: &mut Operation) -> openapi::Response {
        let line = context.schema.subschema_for::<Line<Before, T>>();
        response(
            "Lines of JSON, of which the last has the result or the error.",
            [(JSON_LINES, line)],
        )
    }
}

impl BodyWriter {
    /// A copy of this outlet whose deadline is `time` from now.
    pub(super) fn with_timeout(&self, time: Duration) -> Self {
        Self { deadline: Some(Instant::now() + time), ..self.clone() }
    }

    /// For threads outside the runtime.
    pub(super) fn send_blocking(&self, piece: Bytes) -> io::Result<()> {
        let left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let timeout = left.unwrap_or(WRITE_TIMEOUT).min(WRITE_TIMEOUT);
        let sending = self.pieces.send_timeout(Ok(piece), timeout);
        self.runtime.block_on(sending).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    pub(super) fn send_line_blocking(&self, value: &impl Serialize) -> io::Result<()> {
        self.send_blocking(line(value))
    }

    /// A progress line is dropped if the queue is full, since the next one supersedes it.
    pub(super) fn progress(&self, value: &impl Serialize) {
        let _ = self.pieces.try_send(Ok(line(&SoFar { progress: value })));
    }

    pub(super) async fn send(&self, piece: Bytes) {
        let _ = self.pieces.send(Ok(piece)).await;
    }

    pub(super) async fn cut(&self, reason: String) {
        let _ = self.pieces.send(Err(io::Error::other(reason))).await;
    }

    pub(super) async fn closed(&self) {
        self.pieces.closed().await;
    }
}

impl io::Write for BodyWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.send_blocking(Bytes::copy_from_slice(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Lines of JSON: whatever `work` sends, and then one line with its `result` or its `error`.
/// The work is dropped when the reader goes away.
pub(super) fn lines<Before, T: Serialize + Send, F>(
    work: impl FnOnce(BodyWriter) -> F,
) -> Lines<Before, T>
where
    F: Future<Output = Reply<T>> + Send + 'static,
{
    let (outlet, body) = outlet();
    let work = work(outlet.clone());
    let sending = async move {
        let last = tokio::select! {
            () = outlet.closed() => return,
            outcome = work => match outcome {
                Ok(result) => line(&Line::<(), _>::Result { result }),
                Err(Failure(_, error)) => line(&Line::<(), ()>::Error { error }),
            },
        };
        outlet.send(last).await;
    };
    tokio::spawn(sending.boxed());
    Typed::new(([(header::CONTENT_TYPE, JSON_LINES)], body))
}

/// As [`lines`], with a line of progress ten times a second.
pub(super) fn with_progress<T: Serialize + Send + 'static, F>(
    work: impl FnOnce(Arc<Progress>) -> F,
) -> Lines<SoFar<Progress>, T>
where
    F: Future<Output = Reply<T>> + Send + 'static,
{
    let progress = Arc::new(Progress::default());
    // The work gets its own task, so that a disconnect does not delete the files that it reads.
    let mut work = tokio::spawn(work(progress.clone()));
    lines(|outlet| async move {
        loop {
            match tokio::time::timeout(PROGRESS_INTERVAL, &mut work).await {
                Ok(outcome) => return outcome?,
                Err(_) => outlet.progress(&*progress),
            }
        }
    })
}
