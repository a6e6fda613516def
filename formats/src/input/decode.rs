//! Turns bytes into text, a chunk at a time. chardetng detects the encoding; encoding_rs decodes.

use std::io::{self, BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Position, count_newlines};
use crate::error::Cause;

const CHUNK: u64 = 64 << 10;

/// How other kinds of file begin, and what to do about them.
const SIGNATURES: [(&[u8], &str); 9] = [
    (b"\xff\xfe\0\0", "UTF-32 text; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text; save it as UTF-8"),
    (b"PK\x03\x04", "a ZIP archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Office document; save it as CSV"),
    (b"%PDF-", "a PDF document, not a bibliography"),
    (b"{\\rtf", "rich text; save it as plain text"),
    (b"SQLite format 3", "a database; export it as BibTeX, RIS or CSL-JSON"),
    (b"\xfd7zXZ", "packed with xz; unpack it first"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd; unpack it first"),
];

const UNMARKED_UTF16: &str = "no text, or UTF-16 without a byte-order mark; name its encoding with \
    --encoding utf-16le or --encoding utf-16be";

pub(super) struct Decoder<'a> {
    bytes: BufReader<Box<dyn Read + 'a>>,
    /// The bytes that are decoded next.
    chunk: Vec<u8>,
    /// The encoding that the user has named, or else the one that the file declares.
    stated: Option<&'static Encoding>,
    /// It is chosen at the first chunk that is not plain ASCII.
    decoder: Option<encoding_rs::Decoder>,
    is_done: bool,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(
        bytes: Box<dyn Read + 'a>,
        named: Option<super::Encoding>,
    ) -> io::Result<Self> {
        let (bytes, chunk) = (BufReader::new(bytes), Vec::new());
        let mut this = Self { bytes, chunk, stated: None, decoder: None, is_done: false };
        this.read_chunk()?;
        if let Some((_, what)) = SIGNATURES.iter().find(|(start, _)| this.chunk.starts_with(start))
        {
            return Err(Cause::Unsupported(what).into());
        }
        if named.is_none() && matches!(this.chunk[..], [0, 1..=255, ..] | [1..=255, 0, ..]) {
            return Err(Cause::Unsupported(UNMARKED_UTF16).into());
        }
        this.stated = named.map(|named| named.0).or_else(|| declared(&this.chunk));
        Ok(this)
    }

    pub(super) fn is_done(&self) -> bool {
        self.is_done
    }

    /// A chunk goes on to the end of its line, so that the detector sees whole words.
    fn read_chunk(&mut self) -> io::Result<()> {
        self.chunk.clear();
        self.bytes.by_ref().take(CHUNK).read_to_end(&mut self.chunk)?;
        self.bytes.by_ref().take(CHUNK).read_until(b'\n', &mut self.chunk).map(drop)
    }

    /// Replaces `text` with the next chunk.
    pub(super) fn decode(&mut self, text: &mut String, position: &Position) -> io::Result<()> {
        let chunk = &self.chunk[..];
        self.is_done = self.bytes.fill_buf()?.is_empty();
        let doubt = |before: &[u8], what: String| {
            let advice = "if letters come out wrong, name the encoding with --encoding";
            position
                .doubt
                .set(Some((position.line() + count_newlines(before), format!("{what}; {advice}"))));
        };
        if self.decoder.is_none() && (!chunk.is_ascii() || self.stated.is_some_and(is_utf16)) {
            let encoding = encoding_of(chunk, self.stated, self.is_done);
            if encoding != UTF_8 && !is_utf16(encoding) && self.stated.is_none() {
                let what = format!("this is not UTF-8, and was read as {}", encoding.name());
                doubt(&chunk[..Encoding::utf8_valid_up_to(chunk)], what);
            }
            self.decoder = Some(encoding.new_decoder_without_bom_handling());
        }
        let mut ascii = UTF_8.new_decoder_without_bom_handling();
        let decoder = self.decoder.as_mut().unwrap_or(&mut ascii);
        text.clear();
        text.reserve(decoder.max_utf8_buffer_length(chunk.len()).unwrap_or_default());
        if let (.., true) = decoder.decode_to_string(chunk, text, self.is_done) {
            let before = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
            doubt(before.as_bytes(), format!("some bytes are not {}", decoder.encoding().name()));
        }
        if self.is_done {
            // DOS ends a file with Ctrl-Z, and a crash pads it with zeros.
            text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
            // Parsers count on every line having its end; sophia's panics without one.
            if !text.ends_with('\n') {
                position.ends_within_a_line.set(!text.is_empty() && !text.ends_with('\r'));
                text.push('\n');
            }
        }
        self.read_chunk()
    }
}

fn is_utf16(encoding: &'static Encoding) -> bool {
    encoding == UTF_16LE || encoding == UTF_16BE
}

/// Valid UTF-8 outranks a `stated` encoding, because editors re-encode a file without changing its
/// declaration, and because one import may have files of both kinds.
pub(crate) fn encoding_of(
    bytes: &[u8],
    stated: Option<&'static Encoding>,
    is_last: bool,
) -> &'static Encoding {
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let valid = || str::from_utf8(bytes).is_ok().then_some(UTF_8);
    marked.or(stated.filter(|it| is_utf16(it))).or_else(valid).unwrap_or_else(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(bytes, is_last);
        let detected = detector.guess(None, Utf8Detection::Allow);
        stated.filter(|_| detected != UTF_8).unwrap_or(detected)
    })
}

/// The encoding that an XML declaration or JabRef's `% Encoding:` line names. "UTF-8" is ignored,
/// because programs write that whatever encoding they save in.
fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&head[..head.len().min(200)]).to_lowercase();
    let (_, rest) =
        head.trim_start().starts_with(['<', '%']).then(|| head.split_once("encoding"))??;
    let rest = rest.trim_start_matches([' ', '=', ':', '"', '\'']);
    let encoding = Encoding::for_label(rest.split(['"', '\'', ' ', '\r', '\n']).next()?.as_bytes());
    encoding.filter(|encoding| encoding.output_encoding() != UTF_8)
}
