//! The records of bibliographies and RDF files, as a stream from a worker.

use std::ffi::OsString;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bibmesh_formats::{Encoding, Format, InputFile, ReadError, Reader};
use bibmesh_worker::{Host, Job, Running, Step, Stopped, weight};
use serde::{Deserialize, Serialize};

use super::batch::{Batch, Batcher, Packed};
use super::{Fault, limits_for, size_of, stopped_at};
use crate::error::{Result, at};
use crate::home::Home;

/// An [`InputFile`] with a path that can be sent even if it is not Unicode.
type SentFile = (String, OsString, Option<Format>, Option<String>);

/// The job of reading the sources that `order` lists. Any source may refer to any other.
#[derive(Serialize, Deserialize)]
pub(super) struct Reading {
    sources: Vec<SentFile>,
    order: Vec<usize>,
    encoding: Option<Encoding>,
}

/// What comes next from a file.
#[derive(Serialize, Deserialize)]
pub(crate) enum Piece {
    /// A batch of records, and how many bytes were read from disk for it.
    Records(Packed, u64),
    End {
        format: Format,
        seems_cut: bool,
    },
}

impl Job for Reading {
    const NAME: &str = "records";
    type Call = Piece;
    type Output = Result<(), Fault>;

    fn run(self, host: Host<Self>) -> Self::Output {
        let source = |(name, path, format, base): SentFile| InputFile {
            name,
            path: path.into(),
            format,
            base,
        };
        let sources = self.sources.into_iter().map(source).collect();
        let (mut reader, bytes) = (Reader::new(sources, self.encoding)?, AtomicU64::new(0));
        let send = |batch| host.tell(Piece::Records(batch, bytes.swap(0, Relaxed)));
        for position in self.order {
            let mut batcher = Batcher::default();
            let mut each = |item, line| batcher.push((item, line), send);
            reader.read(position, &bytes, &mut each)?;
            let end = Piece::End { format: reader.format(position), seems_cut: reader.seems_cut() };
            if send(batcher.take()).and_then(|()| host.tell(end)).is_err() {
                break;
            }
        }
        Ok(())
    }
}

/// Files that are being read. The worker starts with the first [`Records::next`].
pub(crate) struct Records {
    job: Option<Reading>,
    running: Option<Running<Reading>>,
    total_bytes: u64,
    /// The names of the unfinished files, last first, and the line reached in the current one.
    names: Vec<String>,
    line: Option<u64>,
}

impl Records {
    /// Reads the sources at the positions in `order`, one after another.
    pub(crate) fn of(sources: &[InputFile], order: Vec<usize>, encoding: Option<Encoding>) -> Self {
        let sent =
            |it: &InputFile| (it.name.clone(), it.path.clone().into(), it.format, it.base.clone());
        Self {
            names: order.iter().rev().map(|position| sources[*position].name.clone()).collect(),
            job: Some(Reading { sources: sources.iter().map(sent).collect(), order, encoding }),
            running: None,
            total_bytes: sources.iter().map(|source| size_of(&source.path)).sum(),
            line: None,
        }
    }

    /// The size of all sources on disk.
    pub(crate) fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    /// Must not be called after the end of the last file.
    pub(crate) fn next(&mut self) -> Result<Piece, ReadError> {
        let step = self.step().map_err(|why| {
            stopped_at(self.names.last().map_or("", String::as_str), self.line, &why)
        });
        let piece = step?.map_err(|Fault(error)| error)?;
        match &piece {
            Piece::Records(batch, _) => self.line = batch.last_line(),
            Piece::End { .. } => (_, self.line) = (self.names.pop(), None),
        }
        // Let the job finish, so that its worker can be reused.
        self.running.take_if(|_| self.names.is_empty()).map(Running::finish);
        Ok(piece)
    }

    fn step(&mut self) -> Result<Result<Piece, Fault>, Stopped> {
        if let Some(job) = self.job.take() {
            self.running = Some(Running::start(job, limits_for(self.total_bytes))?);
        }
        match self.running.as_mut().ok_or(Stopped::Unwanted)?.step()? {
            Step::Call(piece) => Ok(Ok(piece)),
            Step::Done(Err(fault)) => Ok(Err(fault)),
            Step::Done(Ok(())) => Err(Stopped::Unwanted),
        }
    }
}

/// The format and all the records of a small file, which messages call `name`.
pub(crate) fn read_bytes(
    home: &Home,
    name: &str,
    bytes: &[u8],
    encoding: Option<Encoding>,
) -> Result<(Format, Batch)> {
    /// A compressed file may hold far more than its size suggests, and all of it is kept in memory.
    const MAX_BYTES: usize = 128 << 20;
    const BYTES_OF_A_RECORD: usize = 512;

    let scratch = home.scratch()?;
    let path = scratch.path().join("file");
    std::fs::write(&path, bytes).map_err(at(&path))?;
    let source = InputFile { name: name.into(), ..InputFile::at(path) };
    let (mut records, mut all, mut kept) =
        (Records::of(&[source], vec![0], encoding), Vec::new(), 0);
    loop {
        match records.next()? {
            Piece::End { format, .. } => return Ok((format, all)),
            Piece::Records(batch, _) => {
                let batch = batch.unpack();
                kept +=
                    batch.iter().map(|(item, _)| BYTES_OF_A_RECORD + weight(item)).sum::<usize>();
                all.extend(batch);
            }
        }
        if kept > MAX_BYTES {
            return Err(stopped_at(name, records.line, &Stopped::Memory).into());
        }
    }
}
