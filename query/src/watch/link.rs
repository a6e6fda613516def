//! One sub-query of a watch, and the keys under which it waits.

use bibmesh_index::{Key, Payload};
use bibmesh_ontology::{Name, Term, Triple, analysis, text};
use serde::{Deserialize, Serialize};

use super::Chain;
use crate::protocol::encode;

/// What a triple's object must be.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Test {
    Anything,
    OneOf(Vec<Term>),
    Names(String),
    /// Text with this run of stems, as the watches of format 1 ask.
    HasStems(Vec<String>),
    /// Text with one of these runs of terms.
    Mentions(Vec<Vec<String>>),
}

/// A sub-query: one link of a chain. Watches with an equal link share its partial matches.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Link {
    subject: Option<Term>,
    predicates: Vec<Term>,
    test: Test,
}

impl Link {
    pub(super) fn new(predicates: &[&str], test: Test) -> Self {
        Self {
            subject: None,
            predicates: predicates.iter().map(|iri| Term::iri(iri)).collect(),
            test,
        }
    }

    /// The link of a triple pattern; `None` stands for a variable.
    pub(super) fn of_pattern(subject: Option<Term>, predicate: &str, object: Option<Term>) -> Self {
        let test = object.map_or(Test::Anything, |object| Test::OneOf(vec![object]));
        Self { subject, ..Self::new(&[predicate], test) }
    }

    pub(super) fn takes_any_object(&self) -> bool {
        self.test == Test::Anything
    }

    pub(super) fn accepts(&self, [s, p, o]: &Triple) -> bool {
        self.subject.as_ref().is_none_or(|subject| subject == s)
            && self.predicates.contains(p)
            && match &self.test {
                Test::Anything => true,
                Test::OneOf(terms) => terms.contains(o),
                Test::Names(name) => {
                    o.lexical().is_some_and(|own| Name::parse(own).answers_to(&Name::wanted(name)))
                }
                Test::Mentions(runs) => o
                    .lexical()
                    .is_some_and(|own| runs.iter().any(|run| analysis::mentions(own, run))),
                Test::HasStems(run) => o.lexical().is_some_and(|own| {
                    text::stems(own).windows(run.len().max(1)).any(|window| window == run)
                }),
            }
    }

    /// The predicates, each with the objects if they are few, under which the link is registered.
    pub(super) fn constants(&self) -> impl Iterator<Item = (&Term, Option<&Term>)> {
        let objects: Vec<Option<&Term>> = match &self.test {
            Test::OneOf(terms) if terms.len() <= 4 => terms.iter().map(Some).collect(),
            _ => vec![None],
        };
        self.predicates.iter().flat_map(move |predicate| {
            objects.clone().into_iter().map(move |object| (predicate, object))
        })
    }

    /// Where the triples of `subject` that satisfy the link wait.
    pub(super) fn key(&self, chain: Chain, subject: &Term) -> Key {
        let subject = if chain == Chain::Multiple { subject.encoded() } else { "" };
        Key::new(Payload::Match, &[&encode(self), subject.as_bytes()])
    }
}
