use std::{fmt, io};

use crate::Format;
use crate::limits::{self, in_mib};

/// Why a whole file could not be read. It displays as "file:line: cause".
#[derive(Debug, thiserror::Error)]
pub struct ReadError {
    /// The source's name.
    pub file: String,
    /// Counted from 1; none if the fault is the whole file's.
    pub line: Option<u64>,
    /// What is wrong.
    pub cause: Cause,
}

impl ReadError {
    pub(crate) fn of_file(file: &str, cause: impl Into<Cause>) -> Self {
        Self { file: file.into(), line: None, cause: cause.into() }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A cause may quote the file, which may hold terminal escapes.
        let cause = crate::item::printable(&self.cause.to_string());
        match self.line {
            Some(line) => write!(f, "{}:{line}: {cause}", self.file),
            None => write!(f, "{}: {cause}", self.file),
        }
    }
}

/// What is wrong with a file.
#[derive(Debug, thiserror::Error)]
pub enum Cause {
    /// The system could not read it.
    #[error(transparent)]
    Io(io::Error),
    /// Neither its content nor its name identifies the format.
    #[error("the format is not recognised; name it with --format ({})", Format::names())]
    UnknownFormat,
    /// It holds nothing, not even a sign of its format.
    #[error("the file is empty")]
    Empty,
    /// It is a known kind of file, but none that holds a bibliography as text.
    #[error("this is {0}")]
    Unsupported(&'static str),
    /// It cannot be unpacked to its end.
    #[error("the gzip data is damaged or cut short ({0})")]
    Gzip(io::Error),
    /// It ends in the middle of something.
    #[error("the file is cut short: it ends inside {0}")]
    Truncated(String),
    /// It breaks the rules of its format, in a way that leaves the rest unreadable.
    #[error("{0}")]
    Syntax(String),
    /// It exceeds one of the [`limits`].
    #[error(transparent)]
    Limit(#[from] Limit),
    /// It is valid RDF, but not a taxonomy.
    #[error("this is not a taxonomy: {0}")]
    Taxonomy(String),
}

/// One of the [`limits`] that refuse a whole file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Limit {
    /// [`limits::MAX_UNFINISHED_BYTES`]
    #[error("more than {} pass without the end of a record", in_mib(limits::MAX_UNFINISHED_BYTES))]
    Unfinished,
    /// [`limits::MAX_UNFINISHED_BYTES`], for JSON-LD, where the whole file is one record.
    #[error(
        "JSON-LD is read whole, up to {}; convert this file to N-Triples",
        in_mib(limits::MAX_UNFINISHED_BYTES)
    )]
    JsonLd,
    /// [`limits::MAX_NESTING`]
    #[error("the nesting is more than {} levels deep", limits::MAX_NESTING)]
    Nesting,
    /// [`limits::MAX_EXPANSION_BYTES`] or [`limits::MAX_EXPANSION_RATIO`]
    #[error(
        "entities or macros expand to more than {} each, or {} times the file's size",
        in_mib(limits::MAX_EXPANSION_BYTES),
        limits::MAX_EXPANSION_RATIO
    )]
    Expansion,
    /// [`limits::MAX_GZIP_RATIO`]
    #[error(
        "it unpacks to more than {} times its size; if it is genuine, unpack it first",
        limits::MAX_GZIP_RATIO
    )]
    Decompression,
    /// [`limits::MAX_TAXONOMY_TRIPLES`]
    #[error("a taxonomy may have up to {} triples", limits::MAX_TAXONOMY_TRIPLES)]
    Taxonomy,
}

/// A cause travels through `Read` and other people's parsers inside an `io::Error`.
impl From<Cause> for io::Error {
    fn from(cause: Cause) -> Self {
        match cause {
            Cause::Io(error) => error,
            cause => io::Error::other(cause),
        }
    }
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Io)
    }
}

/// Why a reader stops before the end of its file.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Stop {
    #[error("the caller has seen enough")]
    Asked,
    /// The error is at the reader's current position.
    #[error("{0}")]
    Here(Cause),
    #[error("line {0}: {1}")]
    At(u64, Cause),
}

impl Stop {
    pub(crate) fn syntax(message: impl ToString) -> Self {
        Self::Here(Cause::Syntax(message.to_string()))
    }
}

impl<C: Into<Cause>> From<C> for Stop {
    fn from(cause: C) -> Self {
        Self::Here(cause.into())
    }
}
