//! Turtle and N-Triples, a triple at a time. Terms may come from untrusted peers, so unlike
//! sophia's serialisers we do not assume that they are well formed.

use std::fmt::Write;

use bibmesh_ontology::vocabulary::{INTEGER, PREFIXES, STRING, TYPE};
use bibmesh_ontology::{Term, TermView, Triple};

pub(super) fn ntriples(triple: &Triple) -> String {
    let [subject, predicate, object] = triple.each_ref().map(|term| spell(term, full));
    format!("{subject} {predicate} {object} .\n")
}

pub(super) fn prefixes() -> String {
    PREFIXES.iter().map(|(prefix, iri)| format!("@prefix {prefix}: <{iri}> .\n")).collect()
}

/// Ends or continues the statement about `previous`, and leaves its own open.
pub(super) fn turtle([subject, predicate, object]: &Triple, previous: Option<Term>) -> String {
    let lead = match previous {
        Some(previous) if previous == *subject => " ;".into(),
        Some(_) => format!(" .\n\n{}", spell(subject, short)),
        None => format!("\n{}", spell(subject, short)),
    };
    let predicate =
        if predicate.as_iri() == Some(TYPE) { "a".into() } else { spell(predicate, short) };
    let object = match object.view() {
        TermView::Typed { lexical, datatype: INTEGER } if lexical.parse::<i64>().is_ok() => {
            lexical.into()
        }
        _ => spell(object, short),
    };
    format!("{lead}\n    {predicate} {object}")
}

fn spell(term: &Term, iri: fn(&str) -> String) -> String {
    match term.view() {
        TermView::Iri(text) => iri(text),
        TermView::Blank(label) => {
            format!("_:{}", encode(label, '_', |c| c.is_ascii_alphanumeric()))
        }
        TermView::Typed { lexical, datatype: STRING } => quoted(lexical),
        TermView::Typed { lexical, datatype } => format!("{}^^{}", quoted(lexical), iri(datatype)),
        TermView::Tagged { lexical, language } => {
            let is_subtag =
                |it: &str| !it.is_empty() && it.bytes().all(|b| b.is_ascii_alphanumeric());
            let language = if language.split('-').all(is_subtag) { language } else { "und" };
            format!("{}@{language}", quoted(lexical))
        }
    }
}

fn full(iri: &str) -> String {
    format!("<{}>", encode(iri, '%', |c| !c.is_control() && !" <>\"{}|^`\\".contains(c)))
}

fn short(iri: &str) -> String {
    let is_name = |local: &str| {
        local
            .split('.')
            .all(|part| !part.is_empty() && part.bytes().all(|b| b.is_ascii_alphanumeric()))
    };
    let prefixed = PREFIXES.iter().find_map(|(prefix, namespace)| {
        iri.strip_prefix(namespace)
            .filter(|it| is_name(it))
            .map(|local| format!("{prefix}:{local}"))
    });
    prefixed.unwrap_or_else(|| full(iri))
}

/// Encodes each character that is not `allowed` as its bytes in hexadecimal, each after `mark`.
fn encode(text: &str, mark: char, allowed: fn(char) -> bool) -> String {
    let mut encoded = String::with_capacity(text.len());
    for c in text.chars() {
        if allowed(c) {
            encoded.push(c);
        } else {
            c.encode_utf8(&mut [0; 4])
                .bytes()
                .for_each(|byte| _ = write!(encoded, "{mark}{byte:02X}"));
        }
    }
    encoded
}

fn quoted(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            '\n' => quoted.push_str("\\n"),
            _ if c.is_control() => _ = write!(quoted, "\\u{:04X}", u32::from(c)),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
