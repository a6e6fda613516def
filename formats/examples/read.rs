//! Shows what the readers make of some files: `cargo run --example read -- [--count] FILE...`
//!
//! Papers and triples go to stdout, a line each. Problems and totals go to stderr.

use std::error::Error;
use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::atomic::AtomicU64;
use std::time::Instant;

use bibmesh_formats::{InputFile, Item, Reader};

fn main() -> ExitCode {
    let (flags, files): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|a| a == "--count");
    show(&files, flags.is_empty()).map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn show(files: &[String], prints: bool) -> Result<(), Box<dyn Error>> {
    let mut reader = Reader::new(files.iter().map(InputFile::at).collect(), None)?;
    let mut out = BufWriter::new(io::stdout().lock());
    for (index, file) in files.iter().enumerate() {
        let (mut read, mut skipped, start) = (0_u64, 0_u64, Instant::now());
        reader.read(index, &AtomicU64::new(0), &mut |item, _| {
            read += u64::from(matches!(item, Item::Entry(_) | Item::Triple(_)));
            skipped += u64::from(matches!(item, Item::Skipped(_)));
            let written = if prints { print(&item, &mut out) } else { Ok(()) };
            written.map_or(ControlFlow::Break(()), ControlFlow::Continue)
        })?;
        let (format, time) = (reader.format(index), start.elapsed());
        eprintln!("{file}: {format}, {read} read, {skipped} skipped, {time:.2?}");
    }
    Ok(out.flush()?)
}

fn print(item: &Item, out: &mut impl Write) -> io::Result<()> {
    match item {
        Item::Entry(entry) => {
            writeln!(out, "{:?} {:?}", entry.description(), entry.classes)
        }
        Item::Triple([subject, predicate, object]) => {
            writeln!(out, "{subject} {predicate} {object}")
        }
        Item::Deleted(key) => writeln!(out, "deleted {key}"),
        Item::Skipped(problem) => writeln!(io::stderr(), "skipped: {problem}"),
        Item::Warning(problem) => writeln!(io::stderr(), "warning: {problem}"),
    }
}
