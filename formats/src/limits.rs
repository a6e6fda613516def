//! Limits on input files. Each is far above what real libraries need.

const MIB: usize = 1 << 20;

/// The text of one entry; a larger entry is skipped. A paper with 5,000 authors takes 0.2 MiB.
pub const MAX_ENTRY_BYTES: usize = 4 * MIB;

/// The text read without reaching the end of a record or a triple. This bounds a reader's memory.
pub const MAX_UNFINISHED_BYTES: usize = 32 * MIB;

/// Levels of XML elements, JSON values and LaTeX groups.
pub const MAX_NESTING: usize = 128;

/// The text that one XML entity, one BibTeX macro or one field's LaTeX commands may expand to.
pub const MAX_EXPANSION_BYTES: usize = MIB;

/// How many times its own size a file may grow by its entities or macros, after [`FREE_GROWTH`].
pub const MAX_EXPANSION_RATIO: u64 = 20;

/// How many times its own size a gzip file may unpack to, after [`FREE_GROWTH`].
pub const MAX_GZIP_RATIO: u64 = 500;

/// The bytes that any file may grow by before the ratio limits apply.
pub const FREE_GROWTH: u64 = 16 * MIB as u64;

/// The triples of a taxonomy, which is read into memory whole.
pub const MAX_TAXONOMY_TRIPLES: usize = 2_000_000;

/// A limit as messages state it.
pub(crate) fn in_mib(bytes: usize) -> String {
    format!("{} MiB", bytes / MIB)
}

/// Whether growing by `grown` bytes is too much for `read` bytes of input.
pub(crate) fn outgrows(grown: u64, read: u64, ratio: u64) -> bool {
    grown > FREE_GROWTH + read.saturating_mul(ratio)
}
