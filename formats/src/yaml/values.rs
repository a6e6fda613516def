//! YAML's events as JSON values, one record at a time.
//!
//! Every scalar stays text. Typed as YAML would have it, the arXiv id `2101.10000` would lose its
//! zeros, and the title "No" would be false.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput};
use serde_json::{Map, Value};

use crate::error::{Cause, Limit, Stop};
use crate::limits::{MAX_EXPANSION_RATIO, MAX_NESTING, outgrows};

pub(super) struct Values<'a> {
    parser: Parser<'a, StrInput<'a>>,
    /// The anchored values by their numbers, each with the memory that it takes.
    anchors: HashMap<usize, (Value, u64)>,
    /// The memory that all values so far have taken, and the part of it that came from aliases.
    bytes: u64,
    repeated: u64,
}

impl<'a> Values<'a> {
    pub(super) fn of(text: &'a str) -> Self {
        Self { parser: Parser::new_from_str(text), anchors: HashMap::new(), bytes: 0, repeated: 0 }
    }

    /// The next event, with its line.
    pub(super) fn next_event(&mut self) -> Result<(Event<'a>, u64), Stop> {
        match self.parser.next() {
            Some(Ok((event, span))) => Ok((event, span.start.line() as u64)),
            Some(Err(error)) => {
                let cause = Cause::Syntax(format!("this is not valid YAML: {}", error.info()));
                Err(Stop::At(error.marker().line() as u64, cause))
            }
            None => Ok((Event::StreamEnd, 0)),
        }
    }

    /// Steps into the next value if it is a list.
    pub(super) fn enter_list(&mut self) -> bool {
        matches!(self.parser.peek(), Some(Ok((Event::SequenceStart(..), _))))
            && self.parser.next().is_some()
    }

    /// The next value with its line, or `None` at the end of the list or mapping that is being read.
    pub(super) fn next_value(&mut self) -> Result<Option<(Value, u64)>, Stop> {
        self.nested(0)
    }

    fn nested(&mut self, depth: usize) -> Result<Option<(Value, u64)>, Stop> {
        let ((event, line), before) = (self.next_event()?, self.bytes);
        if depth > MAX_NESTING {
            return Err(Stop::At(line, Limit::Nesting.into()));
        }
        self.bytes += size_of::<Value>() as u64;
        let (value, anchor) = match event {
            Event::Scalar(text, style, anchor, _) => {
                self.bytes += text.len() as u64;
                let is_null = style == ScalarStyle::Plain && ["", "~", "null"].contains(&&*text);
                (if is_null { Value::Null } else { text.into() }, anchor)
            }
            Event::SequenceStart(anchor, _) => (self.list(depth)?.into(), anchor),
            Event::MappingStart(anchor, _) => (mapping(self.list(depth)?).into(), anchor),
            Event::Alias(anchor) => (self.repeat(anchor, line)?, 0),
            _ => return Ok(None),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, (value.clone(), self.bytes - before));
        }
        Ok(Some((value, line)))
    }

    fn list(&mut self, depth: usize) -> Result<Vec<Value>, Stop> {
        std::iter::from_fn(|| self.nested(depth + 1).transpose()).map(|it| Ok(it?.0)).collect()
    }

    fn repeat(&mut self, anchor: usize, line: u64) -> Result<Value, Stop> {
        let Some((value, bytes)) = self.anchors.get(&anchor) else { return Ok(Value::Null) };
        (self.bytes, self.repeated) = (self.bytes + bytes, self.repeated + bytes);
        if outgrows(self.repeated, self.bytes - self.repeated, MAX_EXPANSION_RATIO) {
            return Err(Stop::At(line, Limit::Expansion.into()));
        }
        Ok(value.clone())
    }
}

/// Pairs up names and values. The name `<<` brings in other mappings' members, as defaults.
fn mapping(alternating: Vec<Value>) -> Map<String, Value> {
    let (mut members, mut rest) = (Map::new(), alternating.into_iter());
    while let Some((name, value)) = rest.next().zip(rest.next()) {
        match name {
            Value::String(name) if name == "<<" => {
                for defaults in super::listed(value) {
                    for (name, value) in defaults.as_object().into_iter().flatten() {
                        members.entry(name).or_insert(value.clone());
                    }
                }
            }
            Value::String(name) if !value.is_null() => _ = members.insert(name, value),
            _ => {}
        }
    }
    members
}
