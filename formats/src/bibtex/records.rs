//! Streams a file's records, so that a broken one cannot swallow its neighbours.
//!
//! The text is cut into blocks before every line that starts a record. A record must end within
//! its block, unless it reads without a flaw across the next few.

use std::collections::VecDeque;
use std::io;

use super::syntax::{self, Fault, ParsedEntry, Piece, is_type_part, starts_field};
use crate::input::{Text, count_newlines};
use crate::limits::MAX_ENTRY_BYTES;

/// How many further blocks a field's value may span, and how many an `@comment` may.
const QUOTED_BLOCKS: usize = 4;
const COMMENTED_BLOCKS: usize = 256;

/// Whether a line starts with `@word{` or `@word(`, or is `@word` alone.
pub(crate) fn starts_record(line: &str) -> bool {
    let Some(rest) = line.trim_start().strip_prefix('@').map(str::trim_start) else { return false };
    let after = rest.trim_start_matches(is_type_part);
    after.len() < rest.len() && matches!(after.trim_start().chars().next(), None | Some('{' | '('))
}

/// A record, with its offsets turned into lines of the file.
pub(super) struct Located {
    pub(super) record: ParsedEntry,
    pub(super) line: u64,
    newlines: Vec<usize>,
}

impl Located {
    pub(super) fn line_of(&self, offset: usize) -> u64 {
        self.line + self.newlines.partition_point(|at| *at < offset) as u64
    }
}

pub(super) struct Records<'a> {
    text: Text<'a>,
    /// The current block, the offset reached in it, and the line number at that offset.
    block: String,
    at: usize,
    line: u64,
    ahead: VecDeque<String>,
    /// The first line of the block that follows those in `ahead`.
    held: String,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: Text<'a>) -> Self {
        let (block, held) = Default::default();
        Self { text, block, at: 0, line: 1, ahead: VecDeque::new(), held }
    }

    pub(super) fn next(&mut self) -> io::Result<Option<Located>> {
        while !self.seek_record() {
            self.look_ahead(1)?;
            let Some(block) = self.ahead.pop_front() else { return Ok(None) };
            (self.block, self.at) = (block, 0);
            self.text.position().end_record();
        }
        let mut record = syntax::parse(&self.block[self.at..]);
        let reaches_end = self.at + record.length == self.block.len();
        match record.fault {
            Some(Fault::OpenValue(_)) if reaches_end => record = self.across_blocks(record)?,
            Some(Fault::OpenRecord) => {
                self.look_ahead(1)?;
                // At the very end, the file may have been cut short.
                let ends_file = reaches_end && self.ahead.is_empty();
                if !ends_file && !has_swallowed_fields(&record) {
                    record.fault = None;
                    record.repairs.push((0, "the closing `}` is missing".into()));
                }
            }
            _ => {}
        }
        if matches!(record.fault, Some(Fault::OpenValue(_))) {
            self.divide_block();
            record.length = record.length.min(self.block.len() - self.at);
        }
        let read = &self.block[self.at..][..record.length];
        let newlines = read.match_indices('\n').map(|(at, _)| at).collect();
        let located = Located { line: self.line, newlines, record };
        self.advance(located.record.length);
        Ok(Some(located))
    }

    /// Splits off the records that start mid-line and that a broken record has run into.
    fn divide_block(&mut self) {
        let mut end = self.block.len();
        while let Some(at) = self.block[..end].rfind('@').filter(|at| *at > self.at) {
            let line = self.block[..at].rsplit(['\n', '@']).next().unwrap_or_default();
            if starts_record(&self.block[at..]) && !line.contains('%') {
                self.ahead.push_front(self.block.split_off(at));
            }
            end = at;
        }
    }

    /// Skips the text between records, and returns whether the block has another record.
    fn seek_record(&mut self) -> bool {
        loop {
            let rest = &self.block[self.at..];
            let Some(mark) = rest.find(['@', '%']) else {
                self.advance(rest.len());
                return false;
            };
            let (before, found) = rest.split_at(mark);
            let is_comment = found.starts_with('%');
            let is_in_word = before.ends_with(char::is_alphanumeric);
            if !is_comment && !is_in_word && (starts_record(found) || lacks_brace(found)) {
                self.advance(mark);
                return true;
            }
            self.advance(
                mark + if is_comment { found.find('\n').unwrap_or(found.len()) } else { 1 },
            );
        }
    }

    fn across_blocks(&mut self, broken: ParsedEntry) -> io::Result<ParsedEntry> {
        let reach = if broken.kind == "comment" { COMMENTED_BLOCKS } else { QUOTED_BLOCKS };
        self.look_ahead(reach)?;
        let mut joined = String::from(&self.block[self.at..]);
        joined.extend(self.ahead.iter().take(reach).map(String::as_str));
        let record = syntax::parse(&joined);
        if !record.is_clean() {
            return Ok(broken);
        }
        while self.block.len() < self.at + record.length
            && let Some(block) = self.ahead.pop_front()
        {
            self.block.push_str(&block);
        }
        Ok(record)
    }

    fn look_ahead(&mut self, blocks: usize) -> io::Result<()> {
        let mut line = String::new();
        let mut bytes: usize = self.ahead.iter().take(blocks).map(String::len).sum();
        while self.ahead.len() < blocks && bytes <= MAX_ENTRY_BYTES {
            let mut block = std::mem::take(&mut self.held);
            while self.held.is_empty() && self.text.next_line(&mut line)?.is_some() {
                // Files that are joined keep their byte-order marks.
                let line = line.trim_start_matches('\u{feff}');
                let is_next = !block.is_empty() && starts_record(line);
                (if is_next { &mut self.held } else { &mut block }).extend([line, "\n"]);
            }
            if block.is_empty() {
                break;
            }
            bytes += block.len();
            self.ahead.push_back(block);
        }
        Ok(())
    }

    fn advance(&mut self, bytes: usize) {
        self.line += count_newlines(&self.block.as_bytes()[self.at..][..bytes]);
        self.at += bytes;
    }
}

/// `@article key, title = …` is a broken entry to report, not a comment to skip.
fn lacks_brace(text: &str) -> bool {
    let start = &text[..text.floor_char_boundary(200)];
    start.split_once(',').is_some_and(|(head, rest)| !head.contains('\n') && starts_field(rest))
}

/// Whether an unclosed brace has made the entry's later fields a part of its last value.
fn has_swallowed_fields(record: &ParsedEntry) -> bool {
    match record.fields.last().and_then(|(_, pieces)| pieces.last()) {
        Some(Piece::Text(text)) => text.split(',').skip(1).any(starts_field),
        Some(Piece::Macro { .. }) => false,
        None => true,
    }
}
