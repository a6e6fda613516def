//! RDF in its four syntaxes. Terms keep their lexical form.

mod dropped;
mod json_ld;
mod ntriples;
mod turtle;
mod xml;

use std::collections::HashMap;

use bibmesh_ontology::{Term, TermView, Triple};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sophia_iri::Iri;

pub(crate) use self::json_ld::read_json_ld;
pub(crate) use self::ntriples::read_ntriples;
pub(crate) use self::turtle::read_turtle;
pub(crate) use self::xml::read_xml;
use crate::InputFile;
use crate::error::{Cause, Stop};
use crate::keys::digest;

/// Under a domain that is reserved, so that it can never be someone's.
const DEFAULT_BASE: &str = "https://bibmesh.invalid/";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

/// The state that is local to one file: its base IRI and its blank nodes.
pub(crate) struct Scope {
    base: String,
    /// Starts the label of each blank node.
    prefix: String,
    /// Parsers label anonymous nodes at random, so the nodes are numbered by first appearance.
    numbered: Option<HashMap<Term, usize>>,
}

impl Scope {
    /// The scope depends only on the file's name, so its folder does not matter. Among `files` with
    /// the same name, the blank nodes are kept apart by the files' order.
    pub(crate) fn of(files: &[InputFile], index: usize) -> Result<Self, Stop> {
        let name = files[index].file_name();
        let namesakes = files[..index].iter().filter(|other| other.file_name() == name).count();
        let prefix = format!("f{:012x}n", digest([name, &namesakes.to_string()]) >> 16);
        let escaped = utf8_percent_encode(name.strip_suffix(".gz").unwrap_or(name), ESCAPED);
        let base = files[index].base.clone().unwrap_or(format!("{DEFAULT_BASE}{escaped}"));
        if Iri::new(base.as_str()).is_err() {
            return Err(Stop::syntax(format!("the base `{base}` is not an absolute IRI")));
        }
        Ok(Self { base, prefix, numbered: Some(HashMap::new()) })
    }

    /// A parser's triple as it is stored. A term is `None` if we have no counterpart for it.
    fn triple(&mut self, terms: [Option<Term>; 3]) -> Result<Triple, Cause> {
        let [Some(subject), Some(predicate), Some(object)] = terms else {
            let reason = "RDF 1.2's triple terms and text directions are not supported";
            return Err(Cause::Syntax(reason.into()));
        };
        Ok([self.relabel(subject), predicate, self.relabel(object)])
    }

    fn relabel(&mut self, term: Term) -> Term {
        let TermView::Blank(label) = term.view() else { return term };
        let Some(numbered) = &mut self.numbered else {
            return Term::blank(&[&self.prefix, label].concat());
        };
        let next = numbered.len();
        Term::blank(&format!("{}{}", self.prefix, numbered.entry(term).or_insert(next)))
    }

    fn triple_from_oxrdf(&mut self, triple: oxrdf::Triple) -> Result<Triple, Cause> {
        let terms = [triple.subject.into(), triple.predicate.into(), triple.object];
        self.triple(terms.each_ref().map(Term::from_oxrdf))
    }
}
