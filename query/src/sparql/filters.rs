//! What a FILTER says about its variables before any row is known.
//!
//! These are hints that save fetching. The evaluator still applies the filter to every row.

use std::collections::HashMap;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::{Term, TermView, vocabulary};
use oxrdf::Variable;
use spargebra::algebra::{Expression, Function};

use super::algebra::spelling_of;
use super::prefilter::Prefilter;
use super::terms::from_oxrdf;

/// The values that a variable can have in a row that passes.
#[derive(Clone)]
pub(super) struct Domain {
    pub(super) prefilter: Prefilter,
    /// The full list of values, if they are a few terms that each equal only themselves.
    pub(super) terms: Option<Vec<Term>>,
}

#[derive(Clone, Default)]
pub(super) struct Hints(HashMap<Variable, Domain>);

/// The variable whose text an expression is, in whatever case.
fn text_of(expression: &Expression) -> Option<&Variable> {
    use Function::{LCase, Str, UCase};
    match expression {
        Expression::Variable(variable) => Some(variable),
        Expression::FunctionCall(LCase | UCase | Str, operands) => text_of(operands.first()?),
        // What `STR` of a variable has been rewritten to.
        Expression::Coalesce(list) => match &list[..] {
            [Expression::Variable(spelling), text] => {
                text_of(text).filter(|variable| spelling_of(variable) == *spelling)
            }
            _ => None,
        },
        _ => None,
    }
}

impl Hints {
    pub(super) fn domain(&self, variable: &Variable) -> Option<&Domain> {
        self.0.get(variable)
    }

    /// The hints that hold if `expression` is true.
    pub(super) fn of(expression: &Expression) -> Self {
        use Expression::{
            And, Equal, Greater, GreaterOrEqual, In, Less, LessOrEqual, Or, SameTerm,
        };
        match expression {
            And(a, b) => Self::of(a).and(Self::of(b)),
            Or(a, b) if super::conformance::is_doubt(b) => Self::of(a),
            Or(a, b) => Self::of(a).or(&Self::of(b)),
            Equal(a, b) | SameTerm(a, b) => Self::equality(a, b).and(Self::equality(b, a)),
            In(a, list) => list
                .iter()
                .map(|b| Self::equality(a, b))
                .reduce(|x, y| x.or(&y))
                .unwrap_or_default(),
            Greater(more, less)
            | GreaterOrEqual(more, less)
            | Less(less, more)
            | LessOrEqual(less, more) => {
                let bound = |objects: fn(&Term) -> Objects| {
                    move |term: Term| Domain { prefilter: objects(&term).into(), terms: None }
                };
                Self::single(more, less, bound(Objects::at_least)).and(Self::single(
                    less,
                    more,
                    bound(Objects::at_most),
                ))
            }
            Expression::FunctionCall(function, operands) => {
                Self::phrase(function, operands).unwrap_or_default()
            }
            _ => Self::default(),
        }
    }

    /// The hint of a function that looks for a constant phrase in a variable's text.
    fn phrase(function: &Function, operands: &[Expression]) -> Option<Self> {
        use Function::{Contains, Regex, StrEnds, StrStarts};
        let [text, Expression::Literal(phrase), flags @ ..] = operands else { return None };
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == ' ' || c == '-';
        let is_about_case =
            |flag: &_| matches!(flag, Expression::Literal(it) if ["", "i"].contains(&it.value()));
        let phrase = phrase.value();
        let is_verbatim = match function {
            Contains | StrStarts | StrEnds => true,
            Regex => phrase.chars().all(is_plain) && flags.iter().all(is_about_case),
            _ => false,
        };
        let domain = Domain { prefilter: Prefilter::containing(phrase), terms: None };
        is_verbatim.then_some(Self([(text_of(text)?.clone(), domain)].into()))
    }

    fn equality(variable: &Expression, constant: &Expression) -> Self {
        Self::single(variable, constant, |term| {
            let is_alone = matches!(
                term.view(),
                TermView::Iri(_) | TermView::Typed { datatype: vocabulary::STRING, .. }
            );
            Domain {
                prefilter: Objects::equal_to(&term).into(),
                terms: is_alone.then(|| vec![term]),
            }
        })
    }

    fn single(
        variable: &Expression,
        constant: &Expression,
        domain: impl FnOnce(Term) -> Domain,
    ) -> Self {
        let constant = match constant {
            Expression::NamedNode(iri) => Some(Term::iri(iri.as_str())),
            Expression::Literal(literal) => from_oxrdf(&literal.clone().into()).ok(),
            _ => None,
        };
        match (variable, constant) {
            (Expression::Variable(variable), Some(term)) => {
                Self([(variable.clone(), domain(term))].into())
            }
            _ => Self::default(),
        }
    }

    pub(super) fn and(mut self, other: Self) -> Self {
        for (variable, new) in other.0 {
            let both = match self.0.remove(&variable) {
                Some(old) => Domain {
                    prefilter: old.prefilter.and(new.prefilter),
                    terms: old.terms.or(new.terms),
                },
                None => new,
            };
            self.0.insert(variable, both);
        }
        self
    }

    fn or(self, other: &Self) -> Self {
        let either = |(variable, Domain { prefilter, terms }): (Variable, Domain)| {
            let other = other.0.get(&variable)?;
            let terms = terms.zip(other.terms.as_ref()).map(|(mut terms, more)| {
                terms.extend(more.iter().cloned());
                terms
            });
            Some((variable, Domain { prefilter: prefilter.or(&other.prefilter), terms }))
        };
        Self(self.0.into_iter().filter_map(either).collect())
    }
}
