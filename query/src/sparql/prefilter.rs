//! Drops most of the objects that a filter would reject, at the place where they are stored.

use bibmesh_index::triples::Objects;
use bibmesh_ontology::vocabulary::STRING;
use bibmesh_ontology::{Term, TermView};
use serde::{Deserialize, Serialize};

/// The most phrases that the peer searches a text for, so that its calls stay short.
const MAX_PHRASES: usize = 8;

/// Admits every object that can pass some filter, and a few that cannot.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Prefilter {
    /// The part that other peers can apply too.
    pub(super) objects: Objects,
    /// If there are any, a string must hold one of them. Their ASCII letters are in lower case.
    phrases: Vec<String>,
}

impl From<Objects> for Prefilter {
    fn from(objects: Objects) -> Self {
        Self { objects, phrases: Vec::new() }
    }
}

impl Prefilter {
    pub(super) fn any() -> Self {
        Objects::any().into()
    }

    /// Admits the strings that contain `phrase` as written or after a change of case.
    pub(super) fn containing(phrase: &str) -> Self {
        Self { objects: Objects::any(), phrases: vec![phrase.to_ascii_lowercase()] }
    }

    pub(super) fn and(self, other: Self) -> Self {
        let phrases = if self.phrases.is_empty() { other.phrases } else { self.phrases };
        Self { objects: self.objects.and(&other.objects), phrases }
    }

    pub(super) fn or(mut self, other: &Self) -> Self {
        let counts = [self.phrases.len(), other.phrases.len()];
        if counts.contains(&0) || counts[0] + counts[1] > MAX_PHRASES {
            self.phrases.clear();
        } else {
            self.phrases.extend_from_slice(&other.phrases);
        }
        Self { objects: self.objects.or(&other.objects), ..self }
    }

    pub(super) fn is_any(&self) -> bool {
        self.objects.is_any() && self.phrases.is_empty()
    }

    pub(super) fn admits(&self, term: &Term) -> bool {
        self.objects.admits(term) && (self.phrases.is_empty() || self.may_hold_phrase(term))
    }

    fn may_hold_phrase(&self, term: &Term) -> bool {
        match term.view() {
            // Beyond ASCII a change of case may change the spelling: "ß" becomes "SS".
            TermView::Typed { lexical, datatype: STRING } | TermView::Tagged { lexical, .. }
                if lexical.is_ascii() =>
            {
                let text = lexical.to_ascii_lowercase();
                self.phrases.iter().any(|phrase| text.contains(phrase))
            }
            _ => true,
        }
    }
}
