use std::fmt;
use std::sync::Arc;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::vocabulary::{INTEGER, STRING};

/// An RDF term, with its lexical form as it was written.
///
/// It is one shared string, whose first character gives its kind. That string is what is hashed,
/// sorted, stored and sent, so a term costs one allocation and a clone costs none.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Term(Arc<str>);

/// The parts of a [`Term`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TermView<'a> {
    /// An absolute IRI.
    Iri(&'a str),
    /// A blank node's label.
    Blank(&'a str),
    /// A literal without a language; a plain string has the datatype `xsd:string`.
    Typed {
        /// The text.
        lexical: &'a str,
        /// The datatype's IRI.
        datatype: &'a str,
    },
    /// A string in some language.
    Tagged {
        /// The text.
        lexical: &'a str,
        /// The language tag, in lower case.
        language: &'a str,
    },
}

/// Subject, predicate and object.
pub type Triple = [Term; 3];

/// A [`Triple`] in which `None` matches anything.
pub type Pattern = [Option<Term>; 3];

impl Term {
    fn of(parts: &[&str]) -> Self {
        Self(parts.concat().into())
    }

    /// An IRI.
    pub fn iri(iri: &str) -> Self {
        Self::of(&["<", iri])
    }

    /// A blank node. Its label must be unique in the federation.
    pub fn blank(label: &str) -> Self {
        Self::of(&["_", label])
    }

    /// A plain string.
    pub fn string(text: &str) -> Self {
        Self::of(&["\"", text])
    }

    /// A literal of any datatype.
    pub fn typed(lexical: &str, datatype: &str) -> Self {
        match datatype {
            STRING => Self::string(lexical),
            _ => Self::of(&["^", datatype, " ", lexical]),
        }
    }

    /// A string with a language tag.
    pub fn tagged(lexical: &str, language: &str) -> Self {
        Self::of(&["@", &language.to_ascii_lowercase(), " ", lexical])
    }

    /// An `xsd:integer`.
    pub fn integer(value: i64) -> Self {
        Self::typed(&value.to_string(), INTEGER)
    }

    /// The term's parts.
    pub fn view(&self) -> TermView<'_> {
        let (kind, rest) = self.0.split_at_checked(1).unwrap_or(("\"", &self.0));
        let parts = || rest.split_once(' ').unwrap_or((rest, ""));
        match kind {
            "<" => TermView::Iri(rest),
            "_" => TermView::Blank(rest),
            "^" => {
                let (datatype, lexical) = parts();
                TermView::Typed { datatype, lexical }
            }
            "@" => {
                let (language, lexical) = parts();
                TermView::Tagged { language, lexical }
            }
            _ => TermView::Typed { lexical: rest, datatype: STRING },
        }
    }

    /// The IRI, if the term is one.
    pub fn as_iri(&self) -> Option<&str> {
        self.0.strip_prefix('<')
    }

    /// The text, if the term is a literal.
    pub fn lexical(&self) -> Option<&str> {
        match self.view() {
            TermView::Typed { lexical, .. } | TermView::Tagged { lexical, .. } => Some(lexical),
            TermView::Iri(_) | TermView::Blank(_) => None,
        }
    }

    /// The canonical encoding: equal terms, and only they, have equal encodings.
    pub fn encoded(&self) -> &str {
        &self.0
    }

    /// The inverse of [`Self::encoded`].
    pub fn from_encoded(encoded: &str) -> Self {
        Self(encoded.into())
    }

    /// Converts a term from sophia. Returns `None` for RDF 1.2's triple terms and text directions.
    pub fn from_sophia(term: impl sophia_api::term::Term) -> Option<Self> {
        if let Some(iri) = term.iri() {
            return Some(Self::iri(iri.as_str()));
        }
        if let Some(label) = term.bnode_id() {
            return Some(Self::blank(label.as_str()));
        }
        let lexical = term.lexical_form().filter(|_| term.base_direction().is_none())?;
        Some(match term.language_tag() {
            Some(language) => Self::tagged(&lexical, language.as_str()),
            None => Self::typed(&lexical, term.datatype()?.as_str()),
        })
    }

    /// Converts a term from one of Oxigraph's parsers, or from its evaluator.
    pub fn from_oxrdf(term: &oxrdf::Term) -> Option<Self> {
        match term {
            oxrdf::Term::NamedNode(iri) => Some(Self::iri(iri.as_str())),
            oxrdf::Term::BlankNode(node) => Some(Self::blank(node.as_str())),
            oxrdf::Term::Literal(literal) if literal.direction().is_none() => {
                Some(match literal.language() {
                    Some(language) => Self::tagged(literal.value(), language),
                    None => Self::typed(literal.value(), literal.datatype().as_str()),
                })
            }
            _ => None,
        }
    }
}

/// Written by hand, because the derived implementation would copy each term into a box first.
impl<'de> Deserialize<'de> for Term {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Encoded;

        impl de::Visitor<'_> for Encoded {
            type Value = Term;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an encoded term")
            }

            fn visit_str<E>(self, encoded: &str) -> Result<Term, E> {
                Ok(Term::from_encoded(encoded))
            }
        }

        deserializer.deserialize_str(Encoded)
    }
}

/// For messages and plans. It is not escaped as a file would need.
impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.view() {
            TermView::Iri(iri) => write!(f, "<{iri}>"),
            TermView::Blank(label) => write!(f, "_:{label}"),
            TermView::Typed { lexical, datatype: STRING } => write!(f, "{lexical:?}"),
            TermView::Typed { lexical, datatype } => write!(f, "{lexical:?}^^<{datatype}>"),
            TermView::Tagged { lexical, language } => write!(f, "{lexical:?}@{language}"),
        }
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Percent-encodes whatever may not stand in the last part of a URN.
pub(crate) fn escape_iri_part(text: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~')
        .remove(b'/')
        .remove(b':');
    utf8_percent_encode(text, ESCAPED).collect()
}

#[cfg(test)]
mod tests {
    use sophia_api::term::{BnodeId, IriRef, LanguageTag, SimpleTerm};

    use super::*;

    #[test]
    fn every_kind_of_term_survives_sophia() {
        for term in [
            Term::iri("urn:x"),
            Term::blank("b0"),
            Term::string("<two words"),
            Term::typed("007", INTEGER),
            Term::tagged("deux mots", "fr-CA"),
        ] {
            let borrowed = match term.view() {
                TermView::Iri(iri) => SimpleTerm::Iri(IriRef::new_unchecked(iri.into())),
                TermView::Blank(label) => {
                    SimpleTerm::BlankNode(BnodeId::new_unchecked(label.into()))
                }
                TermView::Typed { lexical, datatype } => SimpleTerm::LiteralDatatype(
                    lexical.into(),
                    IriRef::new_unchecked(datatype.into()),
                ),
                TermView::Tagged { lexical, language } => SimpleTerm::LiteralLanguage(
                    lexical.into(),
                    LanguageTag::new_unchecked(language.into()),
                    None,
                ),
            };
            assert_eq!(Term::from_sophia(borrowed).as_ref(), Some(&term));
        }
    }

    #[test]
    fn any_encoding_from_another_peer_has_a_view() {
        assert_eq!(Term::from_encoded("").lexical(), Some(""));
        assert_eq!(Term::from_encoded("é").lexical(), Some("é"));
        assert_eq!(Term::from_encoded("^").lexical(), Some(""));
    }
}
