//! Turns bytes into text, a chunk at a time.
//!
//! Whatever is valid UTF-8 is taken as that, because files that are pasted together mix encodings,
//! and because editors re-encode a file without mending its declaration. Only the rest is read in
//! a legacy encoding: the named or declared one, or else a guess that is reported.

use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Position, count_newlines};
use crate::error::Cause;

const CHUNK: usize = 64 << 10;

/// With fewer foreign bytes than this a guess is noise, and the commonest encoding is likelier,
/// unless so many of them stand in a row that they are a word of another alphabet.
const BYTES_FOR_A_GUESS: usize = 16;
const BYTES_OF_A_WORD: usize = 3;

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

pub(super) struct Decoder<'a> {
    bytes: Box<dyn Read + 'a>,
    pending: Vec<u8>,
    exhausted: bool,
    utf16: Option<encoding_rs::Decoder>,
    legacy: Option<&'static Encoding>,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(
        bytes: Box<dyn Read + 'a>,
        named: Option<super::Encoding>,
    ) -> io::Result<Self> {
        let mut this =
            Self { bytes, pending: Vec::new(), exhausted: false, utf16: None, legacy: None };
        this.fill()?;
        let head = &this.pending;
        if let Some((_, what)) = SIGNATURES.iter().find(|(start, _)| head.starts_with(start)) {
            return Err(Cause::Unsupported(what).into());
        }
        let named = named.map(|named| named.0);
        let named_utf16 = named.filter(|named| [UTF_16LE, UTF_16BE].contains(named));
        this.utf16 = utf16(head).or(named_utf16).map(Encoding::new_decoder_without_bom_handling);
        this.legacy =
            named.or(declared(head).filter(|encoding| encoding.output_encoding() != UTF_8));
        Ok(this)
    }

    pub(super) fn is_done(&self) -> bool {
        self.exhausted && self.pending.is_empty()
    }

    fn fill(&mut self) -> io::Result<()> {
        if !self.exhausted {
            let wanted = CHUNK - self.pending.len();
            self.pending.reserve(wanted);
            let read = self.bytes.by_ref().take(wanted as u64).read_to_end(&mut self.pending)?;
            self.exhausted = read < wanted;
        }
        Ok(())
    }

    /// Appends the next chunk to `text`.
    pub(super) fn decode(&mut self, text: &mut String, position: &Position) -> io::Result<()> {
        self.fill()?;
        let mut end = self.pending.len();
        if let Some(decoder) = &mut self.utf16 {
            text.reserve(decoder.max_utf8_buffer_length(end).unwrap_or_default());
            (_, end, _) = decoder.decode_to_string(&self.pending, text, self.exhausted);
        } else {
            if !self.exhausted {
                end = last_boundary(&self.pending);
            }
            let bytes = &self.pending[..end];
            match str::from_utf8(bytes) {
                Ok(valid) => text.push_str(valid),
                Err(error) => {
                    let legacy = *self.legacy.get_or_insert_with(|| {
                        let encoding = guess(bytes);
                        let line = position.line() + count_newlines(&bytes[..error.valid_up_to()]);
                        let reason = format!(
                            "this is not UTF-8, and was read as {}; if its letters come out \
                             wrong, name its encoding with --encoding",
                            encoding.name()
                        );
                        position.guess.set(Some((line, reason)));
                        encoding
                    });
                    decode_mixed(bytes, legacy, text);
                }
            }
        }
        self.pending.drain(..end);
        if self.is_done() {
            // DOS ends a file with Ctrl-Z, and a crash pads it with zeros.
            text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
            // Parsers count on every line having its end; sophia's panics without one.
            if !text.ends_with('\n') {
                position.ends_within_a_line.set(!text.is_empty() && !text.ends_with('\r'));
                text.push('\n');
            }
        }
        Ok(())
    }
}

/// By its byte-order mark, or by the zeros that mostly-ASCII text has in every other byte.
pub(crate) fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    let head = &head[..head.len().min(512)];
    let zeros = |from| head.iter().skip(from).step_by(2).filter(|byte| **byte == 0).count();
    let only = |these: usize, others: usize| these > head.len() / 4 && others < these / 4 + 1;
    match Encoding::for_bom(head) {
        Some((encoding, _)) => Some(encoding).filter(|encoding| *encoding != UTF_8),
        None if only(zeros(1), zeros(0)) => Some(UTF_16LE),
        None if only(zeros(0), zeros(1)) => Some(UTF_16BE),
        None => None,
    }
}

/// What an XML declaration or JabRef's `% Encoding:` line names.
fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&head[..head.len().min(200)]).to_lowercase();
    let (_, rest) =
        head.trim_start().starts_with(['<', '%']).then(|| head.split_once("encoding"))??;
    let rest = rest.trim_start_matches([' ', '=', ':', '"', '\'']);
    Encoding::for_label(rest.split(['"', '\'', ' ', '\r', '\n']).next()?.as_bytes())
}

/// No encoding uses a byte below `0` inside a character. Failing one, UTF-8's rule must do.
fn last_boundary(bytes: &[u8]) -> usize {
    let after_ascii = bytes.iter().rposition(|byte| *byte < b'0').map(|at| at + 1);
    let before_lead = || bytes.iter().rposition(|byte| byte & 0xc0 != 0x80).filter(|at| *at > 0);
    after_ascii.or_else(before_lead).unwrap_or(bytes.len())
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'))
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut foreign = 0;
    for line in lines(bytes).filter(|line| str::from_utf8(line).is_err()) {
        detector.feed(line, false);
        let runs = line.split(u8::is_ascii).map(<[u8]>::len);
        foreign += runs
            .map(|run| if run < BYTES_OF_A_WORD { run } else { BYTES_FOR_A_GUESS })
            .sum::<usize>();
    }
    if foreign < BYTES_FOR_A_GUESS {
        WINDOWS_1252
    } else {
        detector.guess(None, Utf8Detection::Deny)
    }
}

fn decode_mixed(bytes: &[u8], legacy: &'static Encoding, text: &mut String) {
    for line in lines(bytes) {
        // In other alphabets, legacy letters often pair up as valid UTF-8 by chance.
        if legacy != WINDOWS_1252 && str::from_utf8(line).is_err() {
            text.push_str(&legacy.decode_without_bom_handling(line).0);
            continue;
        }
        for piece in line.utf8_chunks() {
            text.push_str(piece.valid());
            text.push_str(&legacy.decode_without_bom_handling(piece.invalid()).0);
        }
    }
}
