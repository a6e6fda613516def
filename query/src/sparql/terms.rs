//! Converts between our terms and the evaluator's.

use bibmesh_ontology::{Term, TermView};
use oxrdf::{BlankNode, Literal, NamedNode};

use crate::error::{QueryError, Result};

pub(crate) fn from_oxrdf(term: &oxrdf::Term) -> Result<Term> {
    Term::from_oxrdf(term).ok_or_else(beyond_sparql_11)
}

pub(super) fn beyond_sparql_11() -> QueryError {
    QueryError::Refused(
        "the triple terms and text directions of SPARQL 1.2 are not supported".into(),
    )
}

/// Replaces forbidden characters: serialisers trust IRIs, labels and tags, even another peer's.
fn confine(text: &str, is_allowed: impl Fn(char) -> bool, replacement: &str) -> String {
    // The fold has no branch per byte, so the compiler can vectorise it.
    let is_plain = |so_far, byte: u8| so_far & byte.is_ascii() & is_allowed(byte.into());
    if text.bytes().fold(true, is_plain) {
        text.to_owned()
    } else {
        text.replace(|c| !is_allowed(c), replacement)
    }
}

fn iri(text: &str) -> NamedNode {
    let is_allowed =
        |c: char| c > ' ' && !matches!(c, '<' | '>' | '"' | '\\' | '\u{7f}'..='\u{9f}');
    NamedNode::new_unchecked(confine(text, is_allowed, "%20"))
}

pub(crate) fn to_oxrdf(term: &Term) -> oxrdf::Term {
    let name = |text| confine(text, |c| c.is_alphanumeric() || c == '-' || c == '_', "-");
    match term.view() {
        TermView::Iri(text) => iri(text).into(),
        TermView::Blank(label) => BlankNode::new_unchecked(name(label)).into(),
        TermView::Typed { lexical, datatype: bibmesh_ontology::vocabulary::STRING } => {
            Literal::new_simple_literal(lexical).into()
        }
        TermView::Typed { lexical, datatype } => {
            Literal::new_typed_literal(lexical, iri(datatype)).into()
        }
        TermView::Tagged { lexical, language } => {
            Literal::new_language_tagged_literal_unchecked(lexical, name(language)).into()
        }
    }
}
