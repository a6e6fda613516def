//! The grammar of one BibTeX record, and the mistakes that can be repaired without guessing.

use std::ops::Range;

const MAX_STRAY_BRACES: usize = 8;

/// One part of a value. Offsets, here and below, count bytes from the record's `@`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Piece {
    /// Its braces are balanced.
    Text(String),
    Macro {
        name: String,
        offset: usize,
    },
}

/// Where a field's name starts, and where its value is, with its delimiters.
#[derive(Debug)]
pub(super) struct Span {
    pub(super) start: usize,
    pub(super) value: Range<usize>,
}

#[derive(Debug, Default)]
pub(super) struct ParsedEntry {
    /// The text of an `@comment`.
    pub(super) comment: String,
    /// In lower case, as are the names of fields.
    pub(super) kind: String,
    pub(super) key: String,
    pub(super) fields: Vec<(String, Vec<Piece>)>,
    /// One for each field, if the record is clean.
    pub(super) spans: Vec<Span>,
    /// The offset and description of each repair.
    pub(super) repairs: Vec<(usize, String)>,
    pub(super) fault: Option<Fault>,
    /// The number of bytes that were parsed.
    pub(super) length: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("a brace or quote in `{0}` is never closed")]
    OpenValue(String),
    #[error("the entry is never closed")]
    OpenRecord,
    #[error("the entry does not start with `@type{{`")]
    NoBrace,
    #[error("expected `name = value`, but found `{0}`")]
    NoField(String),
}

/// Reads the record at the start of `text`, which is an `@`.
pub(super) fn parse(text: &str) -> ParsedEntry {
    let attempt = |honours_escapes| {
        let mut parser = Parser { text, at: 1, honours_escapes, record: ParsedEntry::default() };
        parser.record.fault = parser.record().err();
        ParsedEntry { length: parser.at, ..parser.record }
    };
    // BibTeX counts `\{` as a brace, but programs that write it often do not.
    let record = attempt(false);
    let read = &text[..record.length];
    if record.is_clean() || !(read.contains("\\{") || read.contains("\\}")) {
        return record;
    }
    Some(attempt(true)).filter(ParsedEntry::is_clean).unwrap_or(record)
}

impl ParsedEntry {
    pub(super) fn is_clean(&self) -> bool {
        self.fault.is_none() && self.repairs.is_empty()
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    honours_escapes: bool,
    record: ParsedEntry,
}

impl<'a> Parser<'a> {
    fn record(&mut self) -> Result<(), Fault> {
        self.take_while(char::is_whitespace);
        self.record.kind = self.take_while(is_type_part).to_lowercase();
        self.skip_blanks();
        let is_braced = self.rest().starts_with('{');
        if self.record.kind == "comment" {
            if self.eat(['{']) {
                let (from, rest) = (self.at, self.rest());
                self.delimited(b'}', "@comment")?;
                self.record.comment = rest[..self.at - from - 1].into();
            }
            return Ok(());
        }
        if self.record.kind.is_empty() || !self.eat(['{', '(']) {
            return Err(Fault::NoBrace);
        }
        match self.record.kind.as_str() {
            "preamble" => {
                self.value("preamble", self.at)?;
                self.eat([',']);
                self.skip_blanks();
                self.eat(['}', ')']);
                Ok(())
            }
            "string" => self.fields(),
            _ => {
                self.key(is_braced);
                self.fields()?;
                for _ in 0..MAX_STRAY_BRACES {
                    if !self.recover_trailing_fields() {
                        break;
                    }
                }
                Ok(())
            }
        }
    }

    fn key(&mut self, is_braced: bool) {
        self.skip_blanks();
        let ends_key = |c| matches!(c, ',' | '\n' | '{' | '}') || (c == ')' && !is_braced);
        let key = self.rest().split(ends_key).next().unwrap_or_default();
        // A key may hold `=`, as those made from addresses do.
        let is_followed = self.rest()[key.len()..].starts_with(',') && !key.contains([' ', '"']);
        if is_followed || !key.contains('=') {
            self.at += key.len();
            self.record.key = key.trim().into();
        }
    }

    /// Reads to the closing brace.
    fn fields(&mut self) -> Result<(), Fault> {
        loop {
            self.skip_blanks();
            if self.eat(['}', ')']) {
                return Ok(());
            } else if self.rest().is_empty() || self.rest().starts_with('@') {
                return Err(Fault::OpenRecord);
            } else if !self.eat([',']) {
                self.field()?;
            }
        }
    }

    /// Recovers the fields that follow an extra `}`, and returns whether there were any. If they
    /// repeat the entry's title or author, they are the remains of another entry.
    fn recover_trailing_fields(&mut self) -> bool {
        let after = self.rest().trim_start();
        if !starts_field(after.strip_prefix(',').unwrap_or(after)) {
            return false;
        }
        let (end, fields, repairs) = (self.at, self.record.fields.len(), self.record.repairs.len());
        self.repair("an extra `}` was ignored".into());
        let is_sound = self.fields().is_ok();
        let (own, new) = self.record.fields.split_at(fields);
        let repeats = |name| [own, new].iter().all(|all| all.iter().any(|(it, _)| it == name));
        if is_sound && !repeats("title") && !repeats("author") {
            return true;
        }
        self.at = end;
        self.record.fields.truncate(fields);
        self.record.repairs.truncate(repairs);
        self.repair("the fields after this entry's end belong to no entry".into());
        false
    }

    fn field(&mut self) -> Result<(), Fault> {
        let start = self.at;
        let name =
            self.take_while(|c| is_name_part(c) || is_space(c)).trim().replace(is_space, "-");
        self.skip_blanks();
        if !name.is_empty() && self.eat(['=']) {
            return self.value(&name.to_lowercase(), start);
        }
        self.at = start;
        let stray = self.rest().split_inclusive([',', '\n']).next().unwrap_or_default();
        if stray.contains(['{', '}', '"', '=']) {
            return Err(Fault::NoField(stray.trim().into()));
        }
        self.repair(format!("`{}` is not a field, and was left out", stray.trim()));
        self.at += stray.len();
        Ok(())
    }

    fn value(&mut self, name: &str, name_at: usize) -> Result<(), Fault> {
        self.skip_blanks();
        let start = self.at;
        let mut pieces = Vec::new();
        let end = loop {
            pieces.extend(self.piece(name)?);
            let end = self.at;
            self.skip_blanks();
            if !self.eat(['#']) {
                break end;
            }
            self.skip_blanks();
        };
        self.record.spans.push(Span { start: name_at, value: start..end });
        if starts_field(self.rest()) {
            self.repair(format!("a comma is missing after `{name}`"));
        } else if !self.rest().is_empty() && !self.rest().starts_with([',', '}', ')', '@']) {
            pieces = self.loose_value(start, name)?;
        }
        self.record.fields.push((name.into(), pieces));
        Ok(())
    }

    fn piece(&mut self, field: &str) -> Result<Option<Piece>, Fault> {
        let offset = self.at;
        if self.eat(['{']) {
            return self.delimited(b'}', field).map(|text| Some(Piece::Text(text)));
        }
        if self.eat(['"']) {
            return self.delimited(b'"', field).map(|text| Some(Piece::Text(text)));
        }
        let word = self.take_while(is_name_part);
        let is_literal = !word.contains(char::is_alphabetic) || word.contains('/');
        Ok(match word {
            "" => None,
            _ if is_literal => Some(Piece::Text(word.into())),
            _ => Some(Piece::Macro { name: word.into(), offset }),
        })
    }

    /// Reads up to `close`, outside any inner braces.
    fn delimited(&mut self, close: u8, field: &str) -> Result<String, Fault> {
        let rest = self.rest();
        let (mut depth, mut escaped) = (0, false);
        let end = rest.bytes().enumerate().position(|(at, byte)| {
            let is_escaped = escaped;
            escaped = byte == b'\\' && !escaped;
            match byte {
                b'{' | b'}' if is_escaped && self.honours_escapes => {}
                b'{' => depth += 1,
                b'}' => depth -= 1,
                // `"M\"uller"` is wrong, and common.
                b'"' if is_escaped && !rest[at + 1..].starts_with([',', '\n', '}']) => {}
                b'"' => return depth == 0 && close == b'"',
                _ => {}
            }
            depth < 0
        });
        let Some(end) = end.filter(|end| rest.as_bytes()[*end] == close) else {
            self.at += end.unwrap_or(rest.len());
            return Err(Fault::OpenValue(field.into()));
        };
        self.at += end + 1;
        Ok(if self.honours_escapes { spell_out_braces(&rest[..end]) } else { rest[..end].into() })
    }

    /// Reads the rest of the line as a value that lacks delimiters or has stray ones inside.
    fn loose_value(&mut self, start: usize, name: &str) -> Result<Vec<Piece>, Fault> {
        let rest = self.rest();
        let mut ends = rest.match_indices([',', '\n']);
        let end = ends.find(|(at, mark)| *mark == "\n" || starts_field(&rest[at + 1..]));
        let end = self.at + end.map_or(rest.len(), |(at, _)| at);
        let mut value = self.text[start..end].trim_end().trim_end_matches([',', ';']);
        if !is_balanced(value) {
            let inner = value.strip_suffix('}').filter(|inner| is_balanced(inner));
            value = inner.ok_or_else(|| Fault::OpenValue(name.into()))?;
        }
        self.repair(format!("`{name}` is not properly enclosed, and was read as it stands"));
        self.at = (start + value.len()).max(self.at);
        self.eat([';']);
        let unquoted = value.strip_prefix('"').and_then(|value| value.strip_suffix('"'));
        Ok(vec![Piece::Text(unquoted.unwrap_or(value).into())])
    }

    fn repair(&mut self, what: String) {
        self.record.repairs.push((self.at, what));
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn eat<const N: usize>(&mut self, marks: [char; N]) -> bool {
        let found = self.rest().starts_with(marks);
        self.at += usize::from(found);
        found
    }

    fn take_while(&mut self, accepts: fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|c| !accepts(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    /// Spaces and `%` comments.
    fn skip_blanks(&mut self) {
        self.take_while(char::is_whitespace);
        while self.eat(['%']) {
            self.take_while(|c| c != '\n');
            self.take_while(char::is_whitespace);
        }
    }
}

pub(super) fn is_type_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '-' | '_')
}

fn is_name_part(c: char) -> bool {
    !c.is_whitespace() && !matches!(c, '"' | '#' | '%' | '(' | ')' | ',' | '=' | '{' | '}' | '@')
}

/// Scopus writes names such as `funding_text 1`, with a no-break space.
fn is_space(c: char) -> bool {
    c.is_whitespace() && !c.is_control()
}

/// Whether `text` goes on with `name =`.
pub(super) fn starts_field(text: &str) -> bool {
    let text = text.trim_start();
    text.starts_with(char::is_alphabetic)
        && text.trim_start_matches(is_name_part).trim_start().starts_with('=')
}

fn is_balanced(text: &str) -> bool {
    let depth = text.bytes().try_fold(0_usize, |depth, byte| match byte {
        b'{' => Some(depth + 1),
        b'}' => depth.checked_sub(1),
        _ => Some(depth),
    });
    depth == Some(0)
}

/// Keeps a value balanced for BibTeX's way of counting.
fn spell_out_braces(text: &str) -> String {
    let spell =
        |part: &str| part.replace("\\{", "\\textbraceleft{}").replace("\\}", "\\textbraceright{}");
    text.split("\\\\").map(spell).collect::<Vec<_>>().join("\\\\")
}
