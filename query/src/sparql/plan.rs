//! Cuts the joins out of a query, and leaves `SERVICE` calls to them in their place.
//!
//! What stays with the evaluator, and needs a pattern for one binding after another, reaches the
//! source through `engine::dataset`: property paths, EXISTS, and OPTIONAL with a FILTER in it.

use std::collections::BTreeSet;

use bibmesh_ontology::Term;
use oxrdf::{NamedNode, Variable};
use spargebra::Query;
use spargebra::algebra::{Expression, Function, GraphPattern, OrderExpression};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

use super::algebra::{pattern_of_mut, spelling_of};
use super::count::Count;
use super::filters::Hints;
use super::prefilter::Prefilter;
use super::rows::{Id, UNBOUND};
use super::source::ScanProvider;
use super::terms::{beyond_sparql_11, from_oxrdf};
use crate::error::Result;

/// A call's IRI is this prefix followed by the call's position.
const CALL: &str = "urn:bibmesh:plan:";

/// The position of the call that has this IRI.
pub(super) fn call_named(name: &NamedNode) -> Option<usize> {
    name.as_str().strip_prefix(CALL)?.parse().ok()
}

/// If `pattern` is a planned call, the position of that call.
pub(super) fn call_of(pattern: &GraphPattern) -> Option<usize> {
    match pattern {
        GraphPattern::Service { name: NamedNodePattern::NamedNode(name), .. } => call_named(name),
        _ => None,
    }
}

/// If `pattern` lists a call's rows and its first sort key is a variable in descending order,
/// returns the call and that variable.
fn sorted_call(pattern: &GraphPattern) -> Option<(usize, &Variable)> {
    use GraphPattern as P;
    let P::Project { inner, .. } = pattern else { return None };
    let P::OrderBy { inner, expression } = &**inner else { return None };
    let OrderExpression::Desc(Expression::Variable(key)) = expression.first()? else { return None };
    match &**inner {
        P::Extend { inner, variable, expression: Expression::Variable(source) } => {
            Some((call_of(inner)?, if variable == key { source } else { key }))
        }
        other => Some((call_of(other)?, key)),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Slot {
    Constant(Id),
    /// The position of a variable in the rows.
    Column(usize),
}

#[derive(Clone)]
pub(super) struct Atom {
    pub(super) slots: [Slot; 3],
    pub(super) prefilter: Prefilter,
    pub(super) text: String,
}

/// An operator that extends the rows that are fed to it. The first is fed one empty row.
pub(super) enum Plan {
    /// A basic graph pattern, whose order is chosen when it runs.
    Match(Vec<Atom>),
    /// Joins with rows that are known: their columns, and their values end to end.
    Values(Vec<usize>, Vec<Id>, usize),
    /// Joins with the rows of a query that the evaluator answers, which has these columns.
    Nested(Vec<usize>, Box<Query>),
    /// Feeds the rows of one to the other.
    Then(Box<Plan>, Box<Plan>),
    Union(Box<Plan>, Box<Plan>),
    /// Runs the inner plan, and keeps unchanged any row that it does not extend.
    Optional(Box<Plan>),
}

/// A plan with the variables of its columns.
pub(super) struct Call {
    pub(super) variables: Vec<Variable>,
    /// The columns whose text is given as well, after all the variables.
    pub(super) spelled: Vec<usize>,
    pub(super) plan: Plan,
    /// If set, the call returns the count's rows instead of the plan's.
    pub(super) count: Option<Count>,
}

impl Call {
    /// The variables of the rows that it gives.
    pub(super) fn output(&self) -> &[Variable] {
        self.count.as_ref().map_or(&self.variables, |count| &count.variables)
    }
}

pub(super) struct Planner<'a> {
    pub(super) source: &'a dyn ScanProvider,
    pub(super) base: Query,
    pub(super) spelled: BTreeSet<Variable>,
    pub(super) calls: Vec<Call>,
}

/// Whether feeding rows to the pattern's plan gives the same as joining them with its solutions.
fn is_feedable(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { .. } | GraphPattern::Values { .. } => true,
        GraphPattern::Join { left, right } | GraphPattern::Union { left, right } => {
            is_feedable(left) && is_feedable(right)
        }
        _ => false,
    }
}

/// Whether the pattern is a path between two variables, which is cheap only once one is bound.
fn is_loose_path(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Path {
            subject: TermPattern::Variable(_),
            object: TermPattern::Variable(_),
            ..
        } => true,
        GraphPattern::Join { left, right } => is_loose_path(left) && is_loose_path(right),
        _ => false,
    }
}

fn is_plannable(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Join { left, right } => !is_loose_path(left) && !is_loose_path(right),
        GraphPattern::LeftJoin { right, expression, .. } => {
            expression.is_none() && is_feedable(right)
        }
        other => is_feedable(other),
    }
}

/// An expression from which the optimiser can tell nothing, not even that it is bound.
fn maybe_text(variable: &Variable) -> Expression {
    Expression::FunctionCall(
        Function::Custom(NamedNode::new_unchecked(CALL)),
        vec![variable.clone().into()],
    )
}

fn variables_of(pattern: &GraphPattern) -> Vec<Variable> {
    let mut variables = BTreeSet::new();
    pattern.on_in_scope_variable(|variable| _ = variables.insert(variable.clone()));
    variables.into_iter().collect()
}

impl Planner<'_> {
    /// Replaces the joins in `pattern`, whose rows will have to pass filters that give `hints`.
    pub(super) fn cut(&mut self, pattern: &mut GraphPattern, hints: &Hints) -> Result<()> {
        // Even a join left to the evaluator goes through a plan, which checks the time limit.
        if is_plannable(pattern) || matches!(pattern, GraphPattern::Join { .. }) {
            let variables = variables_of(pattern);
            let plan = self.plan(pattern, &variables, hints, false)?;
            let spelled: Vec<usize> =
                (0..variables.len()).filter(|i| self.spelled.contains(&variables[*i])).collect();
            // The evaluator reads from the inner pattern which variables are certain to be bound.
            let inner = spelled.iter().fold(Box::new(std::mem::take(pattern)), |inner, column| {
                let (variable, expression) =
                    (spelling_of(&variables[*column]), maybe_text(&variables[*column]));
                Box::new(GraphPattern::Extend { inner, variable, expression })
            });
            *pattern = self.service(Call { variables, spelled, plan, count: None }, inner);
            return Ok(());
        }
        if let Some((count, counted)) = Count::of(pattern).filter(|(_, it)| is_plannable(it)) {
            let variables = variables_of(counted);
            let plan = self.plan(counted, &variables, &Hints::default(), false)?;
            let call = Call { variables, spelled: Vec::new(), plan, count: Some(count) };
            *pattern = self.service(call, Box::new(std::mem::take(pattern)));
            return Ok(());
        }
        self.cut_within(pattern, hints)
    }

    /// The pattern that makes `call` in place of evaluating `inner`.
    fn service(&mut self, call: Call, inner: Box<GraphPattern>) -> GraphPattern {
        let name = NamedNode::new_unchecked(format!("{CALL}{}", self.calls.len())).into();
        self.calls.push(call);
        GraphPattern::Service { name, inner, silent: false }
    }

    fn cut_within(&mut self, pattern: &mut GraphPattern, hints: &Hints) -> Result<()> {
        use GraphPattern as P;
        let none = Hints::default();
        match pattern {
            P::Filter { inner, expr } => self.cut(inner, &Hints::of(expr).and(hints.clone())),
            P::Join { left, right } => [left, right]
                .into_iter()
                .filter(|side| !is_loose_path(side))
                .try_for_each(|side| self.cut(side, hints)),
            P::Union { left, right } => self.cut(left, hints).and_then(|()| self.cut(right, hints)),
            P::Minus { left, right } => self.cut(left, hints).and_then(|()| self.cut(right, &none)),
            P::LeftJoin { left: inner, .. }
            | P::Lateral { left: inner, .. }
            | P::Extend { inner, .. } => self.cut(inner, hints),
            P::Slice { inner, start, length } => {
                self.cut(inner, &none)?;
                if let Some((call, key)) = sorted_call(inner)
                    && let Some(count) = &mut self.calls[call].count
                    && count.variables.last() == Some(key)
                {
                    count.largest = length.map(|length| start.saturating_add(length));
                }
                Ok(())
            }
            P::OrderBy { inner, .. }
            | P::Project { inner, .. }
            | P::Distinct { inner }
            | P::Reduced { inner }
            | P::Group { inner, .. } => self.cut(inner, &none),
            // There are no named graphs, which the dataset will say.
            P::Bgp { .. }
            | P::Path { .. }
            | P::Values { .. }
            | P::Graph { .. }
            | P::Service { .. } => Ok(()),
        }
    }

    /// `is_fed` says whether the plan will get rows with bindings in them.
    fn plan(
        &mut self,
        pattern: &GraphPattern,
        columns: &[Variable],
        hints: &Hints,
        is_fed: bool,
    ) -> Result<Plan> {
        use GraphPattern as P;
        let then = |first, second| Plan::Then(Box::new(first), Box::new(second));
        let column = |variable: &Variable| columns.iter().position(|known| known == variable);
        Ok(match pattern {
            P::Bgp { patterns } => {
                let atoms = patterns
                    .iter()
                    .map(|triple| self.atom(triple, columns, hints))
                    .collect::<Result<_>>()?;
                let listed = variables_of(pattern)
                    .into_iter()
                    .filter_map(|v| Some((column(&v)?, hints.domain(&v)?.terms.clone()?)));
                match listed.min_by_key(|(_, terms)| terms.len()).filter(|_| !is_fed) {
                    Some((column, terms)) => {
                        let ids = BTreeSet::from_iter(terms)
                            .iter()
                            .map(|term| self.source.id(term))
                            .collect::<Result<Vec<_>>>()?;
                        let count = ids.len();
                        then(Plan::Values(vec![column], ids, count), Plan::Match(atoms))
                    }
                    None => Plan::Match(atoms),
                }
            }
            P::Values { variables, bindings } => {
                let id = |term: &Option<GroundTerm>| match term {
                    Some(term) => self.source.id(&from_oxrdf(&term.clone().into())?),
                    None => Ok(UNBOUND),
                };
                let ids = bindings.iter().flatten().map(id).collect::<Result<_>>()?;
                Plan::Values(variables.iter().filter_map(column).collect(), ids, bindings.len())
            }
            P::Union { left, right } if is_feedable(pattern) => Plan::Union(
                Box::new(self.plan(left, columns, hints, is_fed)?),
                Box::new(self.plan(right, columns, hints, is_fed)?),
            ),
            P::Join { left, right }
                if is_plannable(pattern) && (!is_fed || is_feedable(pattern)) =>
            {
                let goes_first = |p: &P| (!is_feedable(p), matches!(p, P::Values { .. }));
                let (first, second) = if goes_first(right) > goes_first(left) {
                    (right, left)
                } else {
                    (left, right)
                };
                then(
                    self.plan(first, columns, hints, is_fed)?,
                    self.plan(second, columns, hints, true)?,
                )
            }
            P::LeftJoin { left, right, .. } if is_plannable(pattern) && !is_fed => {
                let optional = self.plan(right, columns, &Hints::default(), true)?;
                then(self.plan(left, columns, hints, false)?, Plan::Optional(Box::new(optional)))
            }
            other => {
                let (variables, mut inner) = (variables_of(other), other.clone());
                self.cut_within(&mut inner, hints)?;
                let mut query = self.base.clone();
                let columns = variables.iter().filter_map(column).collect();
                *pattern_of_mut(&mut query) = P::Project { inner: Box::new(inner), variables };
                Plan::Nested(columns, Box::new(query))
            }
        })
    }

    fn atom(&self, triple: &TriplePattern, columns: &[Variable], hints: &Hints) -> Result<Atom> {
        let predicate = match triple.predicate.clone() {
            NamedNodePattern::NamedNode(iri) => TermPattern::from(iri),
            NamedNodePattern::Variable(variable) => variable.into(),
        };
        let slot = |term: &TermPattern| match term {
            TermPattern::Variable(variable) => columns
                .iter()
                .position(|v| v == variable)
                .map(Slot::Column)
                .ok_or_else(beyond_sparql_11),
            TermPattern::NamedNode(iri) => {
                self.source.id(&Term::iri(iri.as_str())).map(Slot::Constant)
            }
            TermPattern::Literal(literal) => {
                self.source.id(&from_oxrdf(&literal.clone().into())?).map(Slot::Constant)
            }
            _ => Err(beyond_sparql_11()),
        };
        let prefilter = match &triple.object {
            TermPattern::Variable(variable) => {
                hints.domain(variable).map(|domain| domain.prefilter.clone())
            }
            _ => None,
        };
        let slots = [slot(&triple.subject)?, slot(&predicate)?, slot(&triple.object)?];
        Ok(Atom {
            slots,
            prefilter: prefilter.unwrap_or_else(Prefilter::any),
            text: triple.to_string(),
        })
    }
}
