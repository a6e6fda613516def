//! N-Triples, the format of bulk loads.
//!
//! Nearly every line is plain: ASCII IRIs, single spaces, no escapes. Those are split here, several
//! times faster than sophia does it. Any other line goes to sophia, which alone refuses input.

use bibmesh_ontology::{Term, Triple, vocabulary};
use sophia::api::parser::TripleParser;
use sophia::api::source::{StreamError, TripleSource};
use sophia::api::triple::Triple as _;
use sophia::turtle::parser::nt::NTriplesParser;

use super::{Scope, contained, turtle_cause};
use crate::Item;
use crate::error::Stop;
use crate::input::Text;
use crate::sink::Sink;

pub(crate) fn read_ntriples(mut text: Text, scope: Scope, sink: &mut Sink) -> Result<(), Stop> {
    let mut parser = Parser::new(&scope.prefix);
    let mut line = String::new();
    while let Some(number) = text.next_line(&mut line)? {
        let triple = match parser.plain(&line) {
            Some(triple) => Some(triple),
            None => contained(number, || parser.general(&line, number))?,
        };
        triple.map_or(Ok(()), |triple| sink.emit(Item::Triple(triple)))?;
    }
    Ok(())
}

struct Parser<'a> {
    /// Every blank node here has a label already, so it needs no table of numbers.
    prefix: &'a str,
    /// Lines come in runs with one subject, and draw on few predicates and classes.
    recent: [Option<Term>; 64],
}

impl<'a> Parser<'a> {
    fn new(prefix: &'a str) -> Self {
        Self { prefix, recent: [const { None }; 64] }
    }

    fn blank(&self, label: &str) -> Term {
        Term::blank(&[self.prefix, label].concat())
    }

    fn general(&self, line: &str, number: u64) -> Result<Option<Triple>, Stop> {
        let mut found = None;
        let line = &[line.trim_start_matches('\u{feff}'), "\n"].concat();
        let mut source = NTriplesParser::new().with_preserve_bn_labels(true).parse_str(line);
        let parsed = source.try_for_each_triple(|triple| {
            super::triple(triple.to_spo(), |label| self.blank(label)).map(|it| found = Some(it))
        });
        match parsed {
            Ok(()) => Ok(found),
            Err(StreamError::SourceError(error)) => Err(Stop::At(number, turtle_cause(&error))),
            Err(StreamError::SinkError(cause)) => Err(Stop::At(number, cause)),
        }
    }

    fn plain(&mut self, line: &str) -> Option<Triple> {
        let (subject, rest) = line.strip_suffix(" .")?.split_once(' ')?;
        let (predicate, object) = rest.split_once(' ')?;
        let object = match object.strip_prefix('"') {
            Some(literal) => plain_literal(literal)?,
            None => self.node(object)?,
        };
        Some([self.node(subject)?, self.iri(predicate)?, object])
    }

    fn node(&mut self, text: &str) -> Option<Term> {
        let Some(label) = text.strip_prefix("_:") else { return self.iri(text) };
        is_word(label).then(|| self.blank(label))
    }

    fn iri(&mut self, text: &str) -> Option<Term> {
        let iri = text.strip_prefix('<')?.strip_suffix('>')?;
        let hash =
            iri.bytes().rev().take(4).fold(iri.len(), |hash, byte| hash * 31 + usize::from(byte));
        let slot = &mut self.recent[hash % 64];
        if slot.as_ref().and_then(Term::as_iri) != Some(iri) {
            *slot = Some(is_plain_iri(iri).then(|| Term::iri(iri))?);
        }
        slot.clone()
    }
}

/// What follows a literal's opening quote.
fn plain_literal(text: &str) -> Option<Term> {
    let (lexical, rest) = text.split_once('"').filter(|(lexical, _)| !lexical.contains('\\'))?;
    if rest.is_empty() {
        return Some(Term::string(lexical));
    }
    if let Some(language) = rest.strip_prefix('@') {
        let is_plain =
            matches!(language.len(), 2 | 3) && language.bytes().all(|b| b.is_ascii_alphabetic());
        return is_plain.then(|| Term::tagged(lexical, language));
    }
    let datatype = rest.strip_prefix("^^<")?.strip_suffix('>')?;
    // Some of RDF's own datatypes are forbidden here.
    (is_plain_iri(datatype) && !datatype.starts_with(vocabulary::RDF))
        .then(|| Term::typed(lexical, datatype))
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A subset of the absolute IRIs that is quick to check.
fn is_plain_iri(iri: &str) -> bool {
    let Some((scheme, rest)) = iri.split_once(':') else { return false };
    let is_host = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-');
    let path = match rest.strip_prefix("//") {
        Some(rest) => &rest[rest.bytes().take_while(|byte| is_host(*byte)).count()..],
        None => rest,
    };
    let has_plain_host =
        path.len() == rest.len() || path.is_empty() || path.starts_with(['/', '#']);
    let mut in_fragment = false;
    let is_plain = |(at, byte): (usize, u8)| match byte {
        b'a'..=b'z' | b'?'..=b'Z' | b'&'..=b';' | b'_' | b'~' | b'=' | b'!' | b'$' => true,
        b'#' => !std::mem::replace(&mut in_fragment, true),
        b'%' => path
            .as_bytes()
            .get(at + 1..at + 3)
            .is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit)),
        _ => false,
    };
    !scheme.is_empty()
        && scheme.bytes().all(|byte| byte.is_ascii_lowercase())
        && has_plain_host
        && path.bytes().enumerate().all(is_plain)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    #[test]
    fn ordinary_lines_are_plain() {
        for object in
            ["<urn:x:y%20z>", "_:b1", "\"é .\"", "\"a\"@en", "\"07\"^^<http://a.example/t#n>"]
        {
            let line = format!("<http://a.example/s> <http://a.example/p#q> {object} .");
            let mut parser = Parser::new("f");
            assert_eq!(parser.plain(&line).unwrap(), parser.general(&line, 1).unwrap().unwrap());
        }
    }

    proptest! {
        #![proptest_config(Config { cases: 20_000, rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn a_plain_line_means_what_sophia_says(
            iri in "(http://|urn:|a:/|:)[a-c1.:/#%@?-]{0,6}[ -~]?",
            object in r#"_:[a1_.-]{0,3}|"[a "\\é\t\x00]{0,3}"(@[a-cA1-]{0,4}|\^\^<x:y>|\^\^<>)?"#,
        ) {
            let mut parser = Parser::new("f");
            for line in [format!("<{iri}> <x:p> <{iri}> ."), format!("<x:s> <x:p> {object} .")] {
                if let Some(triple) = parser.plain(&line) {
                    prop_assert_eq!(Some(triple), parser.general(&line, 1).ok().flatten(), "{}", line);
                }
            }
        }
    }
}
