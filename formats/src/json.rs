//! Streams of JSON objects: in an array, or a line each.

use std::io::BufRead;

use serde_json::Value;

use crate::csl;
use crate::error::{Cause, Limit, Stop};
use crate::input::Text;
use crate::sink::{Place, Sink};

pub(crate) fn read_lines(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let mut line = String::new();
    while let Some(number) = text.next_line(&mut line)? {
        let json = line.trim_start_matches('\u{feff}').trim().trim_end_matches(',');
        if !json.is_empty() && !json.starts_with(['/', '#', '`']) {
            record(json.as_bytes(), number, sink)?;
        }
    }
    Ok(())
}

/// Cuts the objects out of the text one by one, so that a fault in one spoils no other.
pub(crate) fn read_array(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let position = text.position();
    let (mut in_array, mut is_empty) = (false, true);
    let mut json = Vec::new();
    while let Some(&byte) = text.fill_buf()?.first() {
        match byte {
            b'[' if !in_array => (in_array, is_empty) = (true, false),
            b']' if in_array => in_array = false,
            b',' | b' ' | b'\t' | b'\n' => {}
            // A comment, or the fence that Markdown puts around code.
            b'/' | b'#' | b'`' => {
                text.next_line(&mut String::new())?;
                continue;
            }
            _ if in_array || byte == b'{' => {
                let line = position.line();
                cut_value(&mut text, &mut json).map_err(|cause| Stop::At(line, cause))?;
                record(&json, line, sink)?;
                is_empty = false;
                continue;
            }
            _ => return Err(Stop::syntax("expected a JSON array of objects")),
        }
        text.consume(1);
    }
    if in_array || is_empty { Err(Cause::Truncated("a JSON array".into()).into()) } else { Ok(()) }
}

/// Replaces `json` with the next value, whose end is found from brackets and quotes alone.
fn cut_value(text: &mut Text, json: &mut Vec<u8>) -> Result<(), Cause> {
    json.clear();
    let (mut depth, mut strings) = (0_usize, Strings::default());
    loop {
        let chunk = text.fill_buf()?;
        if chunk.is_empty() {
            return Err(Cause::Truncated("a JSON value".into()));
        }
        let end = chunk.iter().enumerate().find_map(|(at, byte)| {
            match byte {
                _ if strings.enclose(*byte) => {}
                b'{' | b'[' => depth += 1,
                b',' | b']' if depth == 0 => return Some(at),
                b'}' | b']' if depth <= 1 => return Some(at + 1),
                b'}' | b']' => depth -= 1,
                _ => {}
            }
            None
        });
        let taken = end.unwrap_or(chunk.len());
        json.extend_from_slice(&chunk[..taken]);
        text.consume(taken);
        if end.is_some() {
            return Ok(());
        }
    }
}

fn record(json: &[u8], line: u64, sink: &mut Sink) -> Result<(), Stop> {
    match serde_json::from_slice(json).or_else(|_| serde_json::from_slice(&repaired(json))) {
        Ok(value) => items(value, line, sink),
        Err(error) => sink.skip(Place::line(line), &cause(&error).to_string()),
    }
}

/// Without trailing commas, and with `null` for the `NaN` that Python writes for a missing number.
fn repaired(json: &[u8]) -> Vec<u8> {
    let mut repaired = Vec::with_capacity(json.len());
    let mut strings = Strings::default();
    for &byte in json {
        let is_syntax = !strings.enclose(byte);
        if is_syntax
            && matches!(byte, b'}' | b']')
            && let Some(before) = repaired.trim_ascii_end().strip_suffix(b",")
        {
            repaired.truncate(before.len());
        }
        repaired.push(byte);
        if is_syntax && let Some(before) = repaired.strip_suffix(b"NaN") {
            repaired.truncate(before.len());
            repaired.extend(b"null");
        }
    }
    repaired
}

/// Tracks, byte by byte, whether we are inside a JSON string.
#[derive(Default)]
struct Strings {
    is_open: bool,
    is_escaped: bool,
}

impl Strings {
    /// Whether the next byte is part of a string.
    fn enclose(&mut self, byte: u8) -> bool {
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'\\' => self.is_escaped = self.is_open,
            b'"' => self.is_open = !self.is_open,
            _ => {}
        }
        self.is_open || byte == b'"'
    }
}

/// An item, or a wrapper such as `{"items": […]}` or Crossref's `{"message": {…}}`.
fn items(value: Value, line: u64, sink: &mut Sink) -> Result<(), Stop> {
    const LISTS: [&str; 6] = ["items", "references", "papers", "records", "results", "data"];
    const SINGLES: [&str; 3] = ["message", "citedPaper", "citingPaper"];
    match value {
        Value::Array(all) => all.into_iter().try_for_each(|item| items(item, line, sink)),
        Value::Object(mut members) => {
            let is_list = |it: &Value| {
                it.as_array().is_some_and(|all| all.first().is_none_or(Value::is_object))
            };
            let holds = |names: &[&'static str], is_it: fn(&Value) -> bool| {
                names.iter().copied().find(|name| members.get(*name).is_some_and(is_it))
            };
            let wrapper = holds(&LISTS, is_list).or(holds(&SINGLES, Value::is_object));
            let wrapper = wrapper.filter(|_| !members.contains_key("title"));
            match wrapper.and_then(|name| members.remove(name)) {
                Some(all) => items(all, line, sink),
                None => csl::item(&members, line, sink),
            }
        }
        _ => sink.skip(Place::line(line), "this is not a JSON object"),
    }
}

pub(crate) fn cause(error: &serde_json::Error) -> Cause {
    let message = error.to_string();
    match message.split(" at line ").next().unwrap_or_default() {
        _ if error.is_eof() => Cause::Truncated("a JSON value".into()),
        "recursion limit exceeded" => Limit::Nesting.into(),
        message => Cause::Syntax(format!("this is not valid JSON: {message}")),
    }
}
