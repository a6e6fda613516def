//! Reading PDFs where they can do no harm.
//!
//! A PDF is a program of sorts. One that is damaged or crafted can loop, fill the memory or overflow
//! the stack, and no thread can be stopped. So each is read by a process of its own.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use bibmesh_formats::{PdfError, read_pdf};
use bibmesh_store::Extract;

use crate::error::{Result, at};

/// A PDF with more bytes is attached and not read.
const LARGEST_READ: u64 = 512 << 20;

static WORKER: OnceLock<Vec<OsString>> = OnceLock::new();

/// Has every PDF from now on read by this command, with the file's path added to it. The command must
/// print [`extract_pdf`] of that path as JSON, and limit its own time and memory.
///
/// Without one, PDFs are read in this process.
pub fn read_pdfs_with(command: Vec<OsString>) {
    let _ = WORKER.set(command);
}

fn troubled(trouble: impl ToString) -> Extract {
    Extract { trouble: Some(trouble.to_string()), ..Extract::default() }
}

/// Reads a PDF in this process.
pub fn extract_pdf(path: &Path) -> Result<Extract> {
    if path.metadata().map_err(at(path))?.len() > LARGEST_READ {
        return Ok(troubled(format_args!(
            "the PDF is over {} MiB, and is not read",
            LARGEST_READ >> 20
        )));
    }
    let bytes = std::fs::read(path).map_err(at(path))?;
    Ok(match std::panic::catch_unwind(|| read_pdf(bytes)).unwrap_or(Err(PdfError::Damaged)) {
        Ok(content) => {
            let trouble = content
                .text
                .is_empty()
                .then(|| "the PDF has no text, as if it were scanned".into());
            Extract { description: content.description, text: content.text, trouble }
        }
        Err(error) => troubled(error),
    })
}

pub(crate) fn extract(path: &Path) -> Result<Extract> {
    let Some([program, arguments @ ..]) = WORKER.get().map(Vec::as_slice) else {
        return extract_pdf(path);
    };
    let mut worker = Command::new(program);
    let output = worker
        .args(arguments)
        .arg(path)
        .stdin(Stdio::null())
        .output()
        .map_err(at(Path::new(program)))?;
    let extract = serde_json::from_slice(&output.stdout);
    Ok(extract.unwrap_or_else(|_| {
        troubled("the PDF is damaged, or takes too much time or memory to read")
    }))
}
