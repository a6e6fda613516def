//! The compact encoding of terms in cells. Every triple is stored nine times, so size matters.

use std::sync::LazyLock;

use bibmesh_ontology::{PaperId, Term, vocabulary as v};
use sha2::{Digest, Sha256};

use super::bucket::is_ordered;
use crate::encoding::append;

/// A longer literal is stored in full only under its subject, and abbreviated elsewhere.
const LONGEST_LITERAL: usize = 200;

/// Starts the encoding of an abbreviation, and of no real term.
const ABBREVIATED: char = '#';

const VERBATIM: u8 = 0;
const PAPER: u8 = 1;
const FIRST_OPENING: u8 = 2;

/// Common prefixes of terms. A prefix's position is its code, so only append to this list.
static OPENINGS: LazyLock<Vec<Term>> = LazyLock::new(|| {
    #[rustfmt::skip]
    let iris = [
        v::TYPE, v::DOCUMENT, v::TITLE, v::ABSTRACT, v::SUBJECT, v::IDENTIFIER, v::CREATOR,
        v::PUBLISHER, v::DOI, v::VOLUME, v::ISSUE, v::PAGES, v::URI, v::CITES, v::YEAR, v::VENUE,
        v::KEYWORD, v::EDITOR, v::AUTHORS, v::SURNAME, v::MAIN_TOPIC, v::TOPIC, v::BM, v::BIBO, v::DCTERMS, v::RDF,
        v::RDFS, v::OWL, v::SKOS, "http://www.", "http://", "https://",
    ];
    iris.into_iter()
        .map(Term::iri)
        .chain([Term::typed("", v::INTEGER), Term::string("https://doi.org/")])
        .collect()
});

/// The term itself, or for a long literal a short stand-in that no other term has.
pub(crate) fn abbreviate(term: &Term) -> Term {
    if term.encoded().len() <= LONGEST_LITERAL || term.lexical().is_none() || is_ordered(term) {
        return term.clone();
    }
    let hash = bs58::encode(&Sha256::digest(term.encoded())[..12]).into_string();
    Term::from_encoded(&format!("{ABBREVIATED}{hash}"))
}

pub(crate) fn is_abbreviation(term: &Term) -> bool {
    term.encoded().starts_with(ABBREVIATED)
}

pub(crate) fn write(mut bytes: Vec<u8>, term: &Term) -> Vec<u8> {
    let paper = term.as_iri().filter(|iri| iri.starts_with(v::PAPER));
    if let Some(id) = paper.and_then(|iri| iri.parse::<PaperId>().ok()) {
        bytes.push(PAPER);
        bytes.extend(id.to_bytes());
        return bytes;
    }
    let mut openings = OPENINGS.iter().zip(FIRST_OPENING..);
    let opened = openings
        .find_map(|(opening, code)| Some((code, term.encoded().strip_prefix(opening.encoded())?)));
    append(bytes, &opened.unwrap_or((VERBATIM, term.encoded())))
}

/// Splits `bytes` into the first encoded term and the rest.
pub(crate) fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = match bytes.split_first()? {
        (&PAPER, rest) => rest.get(size_of::<PaperId>()..)?,
        (_, rest) => postcard::take_from_bytes::<&[u8]>(rest).ok()?.1,
    };
    Some(bytes.split_at(bytes.len() - rest.len()))
}

/// Reads the first term, and moves `bytes` past it.
pub(crate) fn read(bytes: &mut &[u8]) -> Option<Term> {
    let spelled;
    (spelled, *bytes) = split(bytes)?;
    let (&code, rest) = spelled.split_first()?;
    if code == PAPER {
        return Some(Term::iri(&PaperId::from_bytes(rest.try_into().ok()?).to_string()));
    }
    let rest: &str = postcard::from_bytes(rest).ok()?;
    let Some(opening) = code.checked_sub(FIRST_OPENING) else {
        return Some(Term::from_encoded(rest));
    };
    let opening = OPENINGS.get(usize::from(opening))?;
    Some(if rest.is_empty() {
        opening.clone()
    } else {
        Term::from_encoded(&[opening.encoded(), rest].concat())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_term_reads_back_and_the_common_ones_are_short() {
        let paper = Term::iri(&PaperId::from_bytes([7; 10]).to_string());
        let look_alike = Term::iri(&format!("{}0707070707070707070A", v::PAPER));
        let terms =
            [paper, Term::iri(v::TITLE), Term::integer(2004), Term::string("é"), look_alike];
        let bytes = terms.iter().fold(Vec::new(), write);
        let mut rest = &bytes[..];
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| read(&mut rest))), terms);
        assert_eq!(terms[..3].iter().fold(Vec::new(), write).len(), 11 + 2 + 6);
    }
}
