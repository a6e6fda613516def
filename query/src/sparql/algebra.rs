//! Walks a query's algebra, and rewrites patterns where the evaluator departs from the standard.

use std::collections::BTreeSet;

use bibmesh_ontology::Term;
use oxrdf::Variable;
use spargebra::Query;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, Function, GraphPattern, OrderExpression,
    PropertyPathExpression,
};
use spargebra::term::{GroundTerm, TermPattern};

use super::terms::from_oxrdf;
use crate::error::{QueryError, Result};

pub(super) fn pattern_of(query: &Query) -> &GraphPattern {
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = query;
    pattern
}

pub(crate) fn pattern_of_mut(query: &mut Query) -> &mut GraphPattern {
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = query;
    pattern
}

/// The patterns and the expressions right inside a pattern.
pub(super) fn parts(pattern: &mut GraphPattern) -> (Vec<&mut GraphPattern>, Vec<&mut Expression>) {
    use GraphPattern as P;
    match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => (vec![], vec![]),
        P::Join { left, right }
        | P::Lateral { left, right }
        | P::Union { left, right }
        | P::Minus { left, right } => (vec![left, right], vec![]),
        P::LeftJoin { left, right, expression } => {
            (vec![left, right], expression.iter_mut().collect())
        }
        P::Filter { inner, expr: expression } | P::Extend { inner, expression, .. } => {
            (vec![inner], vec![expression])
        }
        P::OrderBy { inner, expression } => (
            vec![inner],
            expression
                .iter_mut()
                .map(|(OrderExpression::Asc(e) | OrderExpression::Desc(e))| e)
                .collect(),
        ),
        P::Group { inner, aggregates, .. } => {
            let arguments = aggregates.iter_mut().filter_map(|(_, aggregate)| match aggregate {
                AggregateExpression::FunctionCall { expr, .. } => Some(expr),
                AggregateExpression::CountSolutions { .. } => None,
            });
            (vec![inner], arguments.collect())
        }
        P::Graph { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Service { inner, .. } => (vec![inner], vec![]),
    }
}

pub(super) fn operands(expression: &mut Expression) -> Vec<&mut Expression> {
    use Expression as E;
    match expression {
        E::Exists(_) | E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => vec![],
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b)
        | E::And(a, b)
        | E::Equal(a, b)
        | E::SameTerm(a, b)
        | E::Greater(a, b)
        | E::GreaterOrEqual(a, b)
        | E::Less(a, b)
        | E::LessOrEqual(a, b)
        | E::Add(a, b)
        | E::Subtract(a, b)
        | E::Multiply(a, b)
        | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(a, list) => std::iter::once(&mut **a).chain(list).collect(),
        E::Coalesce(list) | E::FunctionCall(_, list) => list.iter_mut().collect(),
    }
}

/// Calls `each` on every nested pattern, including those in EXISTS, and then on `pattern`.
pub(super) fn visit(pattern: &mut GraphPattern, each: &mut dyn FnMut(&mut GraphPattern)) {
    let (patterns, mut expressions) = parts(pattern);
    patterns.into_iter().for_each(|inner| visit(inner, each));
    while let Some(expression) = expressions.pop() {
        match expression {
            Expression::Exists(inner) => visit(inner, each),
            other => expressions.extend(operands(other)),
        }
    }
    each(pattern);
}

/// The terms that stand in a pattern's triples and VALUES.
pub(super) fn constants(pattern: &mut GraphPattern) -> Vec<Term> {
    let mut constants: Vec<oxrdf::Term> = Vec::new();
    visit(pattern, &mut |pattern| match pattern {
        GraphPattern::Bgp { patterns } => {
            let terms = patterns
                .iter()
                .flat_map(|t| [t.subject.clone(), t.predicate.clone().into(), t.object.clone()]);
            constants.extend(terms.filter_map(|term| term.try_into().ok()));
        }
        GraphPattern::Values { bindings, .. } => {
            constants.extend(bindings.iter().flatten().flatten().cloned().map(Into::into));
        }
        _ => {}
    });
    constants.iter().filter_map(|term| from_oxrdf(term).ok()).collect()
}

/// The variable in which a plan gives the text of `variable` as it was written.
pub(super) fn spelling_of(variable: &Variable) -> Variable {
    Variable::new_unchecked(format!("{}·text", variable.as_str()))
}

fn str_of(operand: Expression) -> Expression {
    Expression::FunctionCall(Function::Str, vec![operand])
}

/// Makes a pattern ready to be planned. Returns the variables whose [`spelling_of`] it uses.
pub(super) fn normalise(pattern: &mut GraphPattern) -> Result<BTreeSet<Variable>> {
    let (mut spelled, mut calls_service) = (BTreeSet::new(), false);
    // A blank node may join a planned pattern to a path, so it needs a name.
    let name = |term: &mut TermPattern| {
        if let TermPattern::BlankNode(node) = term {
            *term = Variable::new_unchecked(format!("_{}", node.as_str())).into();
        }
    };
    visit(pattern, &mut |pattern| {
        match pattern {
            GraphPattern::Bgp { patterns } => {
                patterns.iter_mut().flat_map(|t| [&mut t.subject, &mut t.object]).for_each(name)
            }
            GraphPattern::Path { subject, object, .. } => {
                [subject, object].into_iter().for_each(name);
                allow_zero_length_path(pattern);
            }
            GraphPattern::Group { aggregates, .. } => {
                for (_, aggregate) in aggregates {
                    // The evaluator would keep a common language tag, and fail on all but strings.
                    if let AggregateExpression::FunctionCall {
                        name: AggregateFunction::GroupConcat { .. },
                        expr,
                        ..
                    } = aggregate
                    {
                        *expr = str_of(expr.clone());
                    }
                }
            }
            GraphPattern::Service { .. } => calls_service = true,
            _ => {}
        }
        parts(pattern).1.into_iter().for_each(|expression| keep_spelling(expression, &mut spelled));
    });
    if calls_service {
        let advice =
            "SERVICE is not supported: a query sees this federation and calls no other endpoint";
        return Err(QueryError::Refused(advice.into()));
    }
    Ok(spelled)
}

/// Keeps `STR` of a number or date as written. The evaluator would turn `"01"` into `"1"`.
fn keep_spelling(expression: &mut Expression, spelled: &mut BTreeSet<Variable>) {
    if let Expression::FunctionCall(Function::Str, operands) = expression
        && let [Expression::Variable(variable)] = &operands[..]
    {
        spelled.insert(variable.clone());
        *expression = Expression::Coalesce(vec![spelling_of(variable).into(), expression.clone()]);
    } else {
        operands(expression).into_iter().for_each(|operand| keep_spelling(operand, spelled));
    }
}

/// A path of no steps leads from a constant to itself even if no triple has that constant.
fn allow_zero_length_path(pattern: &mut GraphPattern) {
    use PropertyPathExpression::{ZeroOrMore, ZeroOrOne};
    let GraphPattern::Path { subject, path: ZeroOrMore(_) | ZeroOrOne(_), object } = &*pattern
    else {
        return;
    };
    let (variable, term, constant) = match (subject, object) {
        (TermPattern::Variable(v), TermPattern::NamedNode(iri))
        | (TermPattern::NamedNode(iri), TermPattern::Variable(v)) => {
            (v.clone(), GroundTerm::from(iri.clone()), Expression::from(iri.clone()))
        }
        (TermPattern::NamedNode(a), TermPattern::NamedNode(b)) if a == b => {
            return *pattern = GraphPattern::default();
        }
        _ => return,
    };
    let has_moved = Expression::Not(Box::new(Expression::SameTerm(
        Box::new(variable.clone().into()),
        Box::new(constant),
    )));
    *pattern = GraphPattern::Union {
        left: Box::new(GraphPattern::Values {
            variables: vec![variable],
            bindings: vec![vec![Some(term)]],
        }),
        right: Box::new(GraphPattern::Filter {
            expr: has_moved,
            inner: Box::new(std::mem::take(pattern)),
        }),
    };
}
