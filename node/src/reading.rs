//! Reading files in isolation: every parser runs as a job in a worker.

mod batch;
mod records;
mod whole;

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use bibmesh_formats::{Cause, ReadError};
use bibmesh_worker::{Entry, Limits, Stopped};
use serde::{Deserialize, Serialize};

pub(crate) use self::batch::Batch;
pub(crate) use self::records::{Piece, Records, read_bytes};
pub(crate) use self::whole::{citations, oai_page, pdf, taxonomy};

/// A parser gets this much CPU time to produce its next output, plus more for each megabyte of its
/// files, since some formats are read whole before they yield anything.
const TIME: Duration = Duration::from_secs(30);
const TIME_FOR_A_MEGABYTE: Duration = Duration::from_secs(4);

/// Has queries, watches and the readers of files run in processes of `program`, within limits of time
/// and memory. With these arguments it must call [`work`].
///
/// Without this they run on threads, where a crafted query or file can end the program.
pub fn spawn_workers_with(program: OsString, arguments: Vec<OsString>) {
    bibmesh_worker::spawn_with(program, arguments);
}

/// Runs this process as a worker for the peer that started it, until the peer is done with it.
pub fn work() -> std::io::Result<()> {
    let readers = [Entry::of::<records::Reading>()].into_iter().chain(whole::JOBS);
    bibmesh_worker::serve(readers.chain(bibmesh_query::jobs()).collect())
}

fn size_of(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.len())
}

fn limits_for(bytes: u64) -> Limits {
    Limits::processor(TIME + TIME_FOR_A_MEGABYTE.mul_f64(bytes as f64 / 1e6))
}

/// The error of a file whose reader was stopped, after the record that begins on `line`.
fn stopped_at(file: &str, line: Option<u64>, why: &Stopped) -> ReadError {
    ReadError { file: file.into(), line, cause: Cause::Syntax(format!("reading it {why}")) }
}

/// A [`ReadError`] that can be sent between processes. Most causes are reduced to their text.
pub(crate) struct Fault(ReadError);

impl From<ReadError> for Fault {
    fn from(error: ReadError) -> Self {
        Self(error)
    }
}

impl Serialize for Fault {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let ReadError { file, line, cause } = &self.0;
        let text = (!matches!(cause, Cause::UnknownFormat)).then(|| cause.to_string());
        (file, line, text).serialize(out)
    }
}

impl<'de> Deserialize<'de> for Fault {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let (file, line, text): (_, _, Option<String>) = Deserialize::deserialize(input)?;
        Ok(Self(ReadError { file, line, cause: text.map_or(Cause::UnknownFormat, Cause::Syntax) }))
    }
}
