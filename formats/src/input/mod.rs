//! All input passes through here, where a file's bytes become UTF-8 with `\n` line ends.

mod decode;
mod encoding;
mod unpack;

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::rc::Rc;
use std::sync::atomic::AtomicU64;

use self::decode::Decoder;
pub(crate) use self::decode::encoding_of;
pub use self::encoding::Encoding;
use crate::error::{Cause, Limit};
use crate::limits::MAX_UNFINISHED_BYTES;

/// How far a [`Text`] has been read. It is shared, because a parser may hold the text itself.
#[derive(Default)]
pub(crate) struct Position {
    newlines: Cell<u64>,
    bytes: Cell<u64>,
    unfinished: Cell<usize>,
    /// The line on which the last entry began.
    pub(crate) entry_line: Cell<u64>,
    ends_within_a_line: Cell<bool>,
    /// A line, and why it may have been decoded wrongly.
    doubt: Cell<Option<(u64, String)>>,
}

impl Position {
    /// The line of the next byte, from 1.
    pub(crate) fn line(&self) -> u64 {
        self.newlines.get() + 1
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes.get()
    }

    /// Says that nothing read so far is still held in memory.
    pub(crate) fn end_record(&self) {
        self.unfinished.set(0);
    }

    /// Whether the file has been read to its end, and did not end with a newline.
    pub(crate) fn ends_within_a_line(&self) -> bool {
        self.ends_within_a_line.get()
    }

    pub(crate) fn take_encoding_warning(&self) -> Option<(u64, String)> {
        self.doubt.take()
    }
}

/// A file's text, unpacked and decoded as it is read. A missing final newline is added.
pub(crate) struct Text<'a> {
    decoder: Decoder<'a>,
    chunk: String,
    at: usize,
    keeps_returns: bool,
    after_return: bool,
    is_at_eof: bool,
    position: Rc<Position>,
}

impl<'a> Text<'a> {
    pub(crate) fn new(
        bytes: impl Read + 'a,
        encoding: Option<Encoding>,
        progress: Option<&'a AtomicU64>,
    ) -> io::Result<Self> {
        let mut decoder = Decoder::new(unpack::unpack(bytes, progress)?, encoding)?;
        let (position, mut chunk) = (Rc::<Position>::default(), String::new());
        decoder.decode(&mut chunk, &position)?;
        Ok(Self {
            decoder,
            chunk,
            at: 0,
            keeps_returns: true,
            after_return: false,
            is_at_eof: false,
            position,
        })
    }

    /// The first 64 KiB or so, with line ends as they were saved. For use before reading.
    pub(crate) fn head(&self) -> &str {
        self.chunk.trim_start_matches('\u{feff}')
    }

    /// Prepares for reading. Turtle sets `keeps_returns`, as a `\r` may be part of a literal.
    pub(crate) fn start(mut self, keeps_returns: bool) -> Self {
        self.chunk = self.head().to_owned();
        self.keeps_returns = keeps_returns && self.chunk.contains('\n');
        self.unify_line_ends();
        self
    }

    pub(crate) fn position(&self) -> Rc<Position> {
        Rc::clone(&self.position)
    }

    /// Whether a read has hit the end of the text.
    pub(crate) fn is_at_eof(&self) -> bool {
        self.is_at_eof
    }

    /// Replaces `line` with the next one, without its end, and gives its number.
    pub(crate) fn next_line(&mut self, line: &mut String) -> io::Result<Option<u64>> {
        line.clear();
        let number = self.position.line();
        while !self.fill_buf()?.is_empty() {
            let rest = self.chunk.get(self.at..).ok_or(io::ErrorKind::InvalidData)?;
            let end = rest.find('\n');
            line.push_str(&rest[..end.unwrap_or(rest.len())]);
            self.advance(end.map_or(rest.len(), |end| end + 1), end.is_some().into());
            if end.is_some() {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    fn advance(&mut self, bytes: usize, newlines: u64) {
        self.at += bytes;
        self.position.newlines.update(|n| n + newlines);
        self.position.bytes.update(|n| n + bytes as u64);
        self.position.unfinished.update(|n| n + bytes);
    }

    fn unify_line_ends(&mut self) {
        if self.keeps_returns || self.chunk.is_empty() {
            return;
        }
        self.at = usize::from(self.after_return && self.chunk.starts_with('\n'));
        self.after_return = self.chunk.ends_with('\r');
        if self.chunk.contains('\r') {
            self.chunk = self.chunk.replace("\r\n", "\n").replace('\r', "\n");
        }
    }
}

pub(crate) fn count_newlines(bytes: &[u8]) -> u64 {
    bytes.iter().filter(|byte| **byte == b'\n').count() as u64
}

impl BufRead for Text<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.at == self.chunk.len() && !self.decoder.is_done() {
            if self.position.unfinished.get() > MAX_UNFINISHED_BYTES {
                return Err(Cause::Limit(Limit::Unfinished).into());
            }
            self.at = 0;
            self.decoder.decode(&mut self.chunk, &self.position)?;
            self.unify_line_ends();
        }
        self.is_at_eof = self.at == self.chunk.len();
        Ok(&self.chunk.as_bytes()[self.at..])
    }

    fn consume(&mut self, amount: usize) {
        self.advance(amount, count_newlines(&self.chunk.as_bytes()[self.at..][..amount]));
    }
}

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(buffer)?;
        self.consume(amount);
        Ok(amount)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> String {
        let text = io::read_to_string(Text::new(bytes, None, None).unwrap().start(false)).unwrap();
        text.strip_suffix('\n').unwrap().into()
    }

    #[test]
    fn nothing_is_torn_where_chunks_meet() {
        for padding in 0..8 {
            let text = "x".repeat(padding) + &"é語\r\n".repeat(30_000) + &"語".repeat(50_000);
            let utf16: Vec<u8> =
                ["\u{feff}", &text].concat().encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert!(decoded(text.as_bytes()) == text.replace('\r', ""));
            assert!(decoded(&utf16) == text.replace('\r', ""));
        }
    }

    #[test]
    fn a_legacy_byte_is_read_however_late() {
        let bytes = ["Godel\n".repeat(30_000).as_bytes(), b"M\xfcller"].concat();
        assert!(decoded(&bytes).ends_with("Godel\nMüller"));
    }

    #[test]
    fn a_stray_byte_after_utf8_is_reported_with_its_line() {
        let bytes =
            ["Gödel\n".repeat(30_000).as_bytes(), b"M\xfcller ", "Erdős".as_bytes()].concat();
        let text = Text::new(&bytes[..], None, None).unwrap().start(false);
        let position = text.position();
        assert!(io::read_to_string(text).unwrap().ends_with("Gödel\nM\u{fffd}ller Erdős\n"));
        let (line, doubt) = position.take_encoding_warning().unwrap();
        assert!(line == 30_001 && doubt.contains("--encoding"), "{line}: {doubt}");
    }

    #[test]
    fn utf16_without_its_mark_must_be_named() {
        let bytes = Vec::from_iter("Gödel\n".encode_utf16().flat_map(u16::to_be_bytes));
        let refusal = Text::new(&bytes[..], None, None).err().unwrap();
        assert!(refusal.to_string().contains("--encoding utf-16be"));
        let named = Text::new(&bytes[..], "utf-16be".parse().ok(), None).unwrap();
        assert_eq!(io::read_to_string(named.start(false)).unwrap(), "Gödel\n");
    }

    #[test]
    fn other_alphabets_are_recognised_or_declared() {
        let russian = "Состояние рецепторного аппарата и метаболизм";
        assert_eq!(decoded(&encoding_rs::WINDOWS_1251.encode(russian).0), russian);
        for (encoding, word) in [
            (encoding_rs::WINDOWS_1251, "Фонари"),
            (encoding_rs::GBK, "灯笼的历史"),
            (encoding_rs::SHIFT_JIS, "提灯の歴史"),
            (encoding_rs::EUC_KR, "등불의 역사"),
            (encoding_rs::WINDOWS_1252, "Größe – “naïve”"),
        ] {
            let text = format!("@misc{{a, title = {{{word}}}}}");
            assert_eq!(decoded(&encoding.encode(&text).0), text);
        }
        assert!(decoded(b"% Encoding: ISO-8859-2\nErd\xf5s").ends_with("Erdős"));
        assert!(decoded(b"<?xml version='1.0' encoding='latin2'?>Erd\xf5s").ends_with("Erdős"));
    }
}
