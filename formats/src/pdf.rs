//! What a PDF says of itself, and its text.

mod byline;
mod front;
mod layout;
mod metadata;
mod own_doi;
mod references;
mod year;

use std::time::{Duration, Instant};

use bibmesh_ontology::{Description, Reference};
use hayro_interpret::InterpreterCache;
use hayro_interpret::hayro_syntax::{LoadPdfError, Pdf};

use self::layout::Line;
use self::metadata::Metadata;

/// Once this time or this many bytes of text is exceeded, the remaining pages are skipped.
const TIME_FOR_PAGES: Duration = Duration::from_secs(10);
const LONGEST_TEXT: usize = 2 << 20;

/// A page with fewer letters is treated as an image, with at most a stamp as its text.
const FEWEST_LETTERS: usize = 40;

/// What was read from a PDF.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PdfContent {
    /// Title, authors, year and the paper's own DOI or arXiv id, as far as they were found.
    pub description: Description,
    /// A line for each page. It is empty if the pages are pictures.
    pub text: String,
    /// Its reference list.
    pub references: Vec<Reference>,
}

/// Why a PDF could not be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PdfError {
    /// It cannot be opened without a password.
    #[error("the PDF is encrypted; save a copy without its password")]
    Encrypted,
    /// It has no pages that can be found.
    #[error("the PDF is damaged or cut short")]
    Damaged,
}

/// Whether a file with this beginning is a PDF. A few bytes may stand before its signature.
pub fn is_pdf(head: &[u8]) -> bool {
    let head = &head[..head.len().min(1024)];
    let signature = head.windows(5).position(|window| window == b"%PDF-");
    // A bibliography may quote the signature.
    signature.is_some_and(|at| {
        at < 8 || head[at..].iter().any(|byte| !byte.is_ascii()) && !head[..at].contains(&b'@')
    })
}

/// Reads a PDF.
///
/// A crafted file can take any time and memory, so run this in a process that can be ended.
pub fn read_pdf(bytes: Vec<u8>) -> Result<PdfContent, PdfError> {
    // A truncated download may have a readable first page, but is still not the paper.
    let end = bytes.iter().rposition(|byte| *byte > b' ').map_or(0, |last| last + 1);
    if !bytes[end.saturating_sub(4096)..end].windows(5).any(|window| window == b"%%EOF") {
        return Err(PdfError::Damaged);
    }
    let pdf = Pdf::new(bytes).map_err(|error| match error {
        LoadPdfError::Decryption(_) => PdfError::Encrypted,
        LoadPdfError::Invalid => PdfError::Damaged,
    })?;
    if pdf.pages().is_empty() {
        return Err(PdfError::Damaged);
    }
    let (started, cache) = (Instant::now(), InterpreterCache::new());
    let (mut text, mut front) = (String::new(), Vec::<Line>::new());
    let (mut last_read, mut pages) = (0, Vec::new());
    for (number, page) in pdf.pages().iter().enumerate() {
        if started.elapsed() > TIME_FOR_PAGES || text.len() > LONGEST_TEXT {
            break;
        }
        let lines = layout::lines(page, &cache);
        let of_page = layout::join_lines(lines.iter().map(|line| line.text.as_str()));
        if of_page.chars().filter(|c| c.is_alphabetic()).count() >= FEWEST_LETTERS {
            text.extend(std::iter::repeat_n(
                '\n',
                number - std::mem::replace(&mut last_read, number),
            ));
            text.push_str(&of_page.replace('\n', " "));
            // A picture may stand before the title page, as a cover.
            if front.is_empty() && number < 2 {
                front.clone_from(&lines);
            }
            pages.push(lines);
        }
    }
    text.truncate(text.floor_char_boundary(LONGEST_TEXT));
    let description = front::describe(&front, &Metadata::of(&pdf));
    Ok(PdfContent { description, text, references: references::of(pages) })
}
