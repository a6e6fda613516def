//! N-Triples, the format of bulk loads. With sophia's parser or oxttl's, a load takes 1.7 to 2 times
//! as long as with this one, which checks a repeated IRI only once.

use std::borrow::Cow;

use bibmesh_ontology::Term;
use oxiri::Iri;

use super::Scope;
use crate::Item;
use crate::error::{Cause, Stop};
use crate::input::Text;
use crate::sink::Sink;

/// Lines come in runs with one subject, and draw on few predicates and classes.
type RecentIris = [Option<Term>; 256];

type Parsed<T> = Result<T, &'static str>;

pub(crate) fn read_ntriples(mut text: Text, mut scope: Scope, sink: &mut Sink) -> Result<(), Stop> {
    // Every blank node has a label here, so a file of any size needs no table of them.
    scope.numbered = None;
    let (mut line, mut recent) = (String::new(), [const { None }; _]);
    while let Some(number) = text.next_line(&mut line)? {
        // Files that were joined each bring their byte-order mark.
        let mut parser = Parser { rest: line.trim_start_matches('\u{feff}'), recent: &mut recent };
        let terms = parser.statement().map_err(|expected| {
            let column = line[..line.len() - parser.rest.len()].chars().count() + 1;
            Stop::At(number, Cause::Syntax(format!("expected {expected} (column {column})")))
        })?;
        if let Some(terms) = terms {
            sink.emit(Item::Triple(terms.map(|term| scope.relabel(term))))?;
        }
    }
    Ok(())
}

struct Parser<'a> {
    rest: &'a str,
    recent: &'a mut RecentIris,
}

impl<'a> Parser<'a> {
    /// `None` for a line that is blank or a comment.
    fn statement(&mut self) -> Parsed<Option<[Term; 3]>> {
        if self.is_at_end() {
            return Ok(None);
        }
        let (subject, predicate) = (self.node()?, self.iri()?);
        let object = if self.eat("\"") { self.literal()? } else { self.node()? };
        match self.eat(".") && self.is_at_end() {
            true => Ok(Some([subject, predicate, object])),
            false => Err("a `.` and the end of the line"),
        }
    }

    fn is_at_end(&mut self) -> bool {
        self.eat("#") || self.rest.is_empty()
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_ascii_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn node(&mut self) -> Parsed<Term> {
        if !self.eat("_:") {
            return self.iri();
        }
        let word = self.rest.split([' ', '\t', '<', '#']).next().unwrap_or_default();
        let label = self.take(word.trim_end_matches('.').len());
        oxrdf::BlankNodeRef::new(label).map(|_| Term::blank(label)).or(Err("a blank node's label"))
    }

    fn iri(&mut self) -> Parsed<Term> {
        if self.eat("<<") {
            return Err("an IRI; RDF 1.2's triple terms are not supported");
        }
        let end = self.eat("<").then(|| self.rest.find('>')).flatten().ok_or("an IRI in `<>`")?;
        let iri = unescaped(&self.rest[..end])?;
        let hash =
            iri.bytes().rev().take(4).fold(iri.len(), |hash, it| hash * 31 + usize::from(it));
        let slot = &mut self.recent[hash % self.recent.len()];
        let term = match slot.take().filter(|term| term.as_iri() == Some(&iri)) {
            Some(term) => term,
            None => Term::iri(Iri::parse(&*iri).or(Err("an absolute IRI"))?.as_str()),
        };
        self.rest = &self.rest[end + 1..];
        Ok(slot.insert(term).clone())
    }

    /// What follows a literal's opening quote.
    fn literal(&mut self) -> Parsed<Term> {
        let is_escaped = |at: usize| (at - self.rest[..at].trim_end_matches('\\').len()) % 2 == 1;
        let end = self.rest.match_indices('"').find(|(at, _)| !is_escaped(*at));
        let end = end.ok_or("a closing quote")?.0;
        let lexical = unescaped(&self.take(end + 1)[..end])?;
        if self.eat("^^") {
            return Ok(Term::typed(&lexical, self.iri()?.as_iri().unwrap_or_default()));
        }
        if !self.eat("@") {
            return Ok(Term::string(&lexical));
        }
        let end = self.rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        let language = self.take(end.unwrap_or(self.rest.len()));
        match language.starts_with(char::is_alphabetic) && !language.split('-').any(str::is_empty) {
            true => Ok(Term::tagged(&lexical, language)),
            false => Err("a language tag; RDF 1.2's text directions are not supported"),
        }
    }
}

fn unescaped(mut text: &str) -> Parsed<Cow<'_, str>> {
    let mut plain = String::new();
    while let Some((before, escape)) = text.split_once('\\') {
        let code = |digits: usize| {
            let hex = escape.get(1..=digits).filter(|hex| !hex.starts_with('+'))?;
            Some((char::from_u32(u32::from_str_radix(hex, 16).ok()?)?, digits + 1))
        };
        let letter =
            || Some((b"\t\x08\n\r\x0c\"'\\"["tbnrf\"'\\".find(escape.chars().next()?)?].into(), 1));
        let decoded = match escape.as_bytes() {
            [b'u', ..] => code(4),
            [b'U', ..] => code(8),
            _ => letter(),
        };
        let (c, length) = decoded.ok_or("an escape such as `\\n` or `\\u00e9`")?;
        plain.push_str(before);
        plain.push(c);
        text = &escape[length..];
    }
    Ok(if plain.is_empty() { text.into() } else { (plain + text).into() })
}
