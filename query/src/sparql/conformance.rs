//! Rewrites the expressions where the evaluator departs from the standard.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term, Variable};
use oxsdatatypes::{Date, DateTime};
use spareval::QueryEvaluator;
use spargebra::algebra::{AggregateExpression, Expression, Function, GraphPattern};

use super::algebra::{operands, parts, visit};

/// The name prefix of variables with a unique value in each row. No query can write this name.
const ROW: &str = "·row";

/// A function that returns false, or fails if its first date cannot be ordered against another.
const UNORDERED: &str = "urn:bibmesh:unordered";

/// An evaluator with the custom function that [`conform`]'s rewrites need.
pub(crate) fn evaluator() -> QueryEvaluator {
    fn have_no_order<T: std::str::FromStr + PartialOrd>(a: &Literal, b: &Literal) -> bool {
        matches!([a, b].map(|it| it.value().parse::<T>()), [Ok(a), Ok(b)] if a.partial_cmp(&b).is_none())
    }
    QueryEvaluator::new().with_custom_function(NamedNode::new_unchecked(UNORDERED), |operands| {
        let is_unordered = |other: &Term| match (&operands[0], other) {
            (Term::Literal(a), Term::Literal(b)) if a.datatype() == b.datatype() => {
                have_no_order::<Date>(a, b) || have_no_order::<DateTime>(a, b)
            }
            _ => false,
        };
        (!operands.iter().skip(1).any(is_unordered)).then(|| Literal::from(false).into())
    })
}

/// Makes `BNODE(label)` a new node in each row, and `=` an error for dates that cannot be ordered.
pub(crate) fn conform(pattern: &mut GraphPattern) {
    let mut rows = 0;
    visit(pattern, &mut |pattern| {
        parts(pattern).1.into_iter().for_each(|expression| _ = guard_date_equality(expression));
        match pattern {
            GraphPattern::Extend { inner, expression, .. } => {
                separate_nodes(expression, &mut || row_of(inner, &mut rows).into());
            }
            GraphPattern::Group { inner, aggregates, .. } => {
                let counts_rows =
                    |it: &_| matches!(it, AggregateExpression::CountSolutions { distinct: true });
                if rows > 0 && aggregates.iter().any(|(_, aggregate)| counts_rows(aggregate)) {
                    hide_rows(inner);
                }
                for expression in parts(pattern).1 {
                    separate_nodes(expression, &mut || call(Function::StrUuid, []));
                }
            }
            // A node that is only tested or compared never meets those of another row.
            _ => {
                for expression in parts(pattern).1 {
                    separate_nodes(expression, &mut || Literal::from("").into());
                }
            }
        }
    });
}

fn call(function: Function, operands: impl Into<Vec<Expression>>) -> Expression {
    Expression::FunctionCall(function, operands.into())
}

/// Makes `BNODE` labels unique per row. The evaluator would give all rows the same node.
fn separate_nodes(expression: &mut Expression, row: &mut dyn FnMut() -> Expression) {
    operands(expression).into_iter().for_each(|operand| separate_nodes(operand, row));
    if let Expression::FunctionCall(Function::BNode, operands) = expression
        && let Some(label) = operands.pop()
    {
        operands.push(call(Function::Concat, [row(), call(Function::Sha1, [label])]));
    }
}

/// The variable that tells apart the rows under a run of BINDs, which is added if they have none.
fn row_of(pattern: &mut GraphPattern, rows: &mut usize) -> Variable {
    match pattern {
        GraphPattern::Extend { variable, .. } if variable.as_str().starts_with(ROW) => {
            variable.clone()
        }
        GraphPattern::Extend { inner, .. } => row_of(inner, rows),
        _ => {
            *rows += 1;
            let variable = Variable::new_unchecked(format!("{ROW}{rows}"));
            *pattern = GraphPattern::Extend {
                inner: Box::new(std::mem::take(pattern)),
                variable: variable.clone(),
                expression: call(Function::StrUuid, []),
            };
            variable
        }
    }
}

/// Projects away the variables that identify rows, which `COUNT(DISTINCT *)` would see.
fn hide_rows(pattern: &mut GraphPattern) {
    let mut variables = std::collections::BTreeSet::new();
    pattern.on_in_scope_variable(|variable| _ = variables.insert(variable.clone()));
    let variables = variables.into_iter().filter(|it| !it.as_str().starts_with(ROW)).collect();
    *pattern = GraphPattern::Project { inner: Box::new(std::mem::take(pattern)), variables };
}

fn may_be_date(expression: &Expression) -> bool {
    use Expression as E;
    match expression {
        E::Literal(literal) => [xsd::DATE, xsd::DATE_TIME].contains(&literal.datatype()),
        E::Variable(_)
        | E::FunctionCall(Function::Custom(_) | Function::StrDt | Function::Now, _) => true,
        E::If(_, a, b) => may_be_date(a) || may_be_date(b),
        E::Coalesce(list) => list.iter().any(may_be_date),
        E::Add(a, _) | E::Subtract(a, _) => may_be_date(a),
        _ => false,
    }
}

/// Whether it is what [`guard_date_equality`] adds, which is never true.
pub(super) fn is_doubt(expression: &Expression) -> bool {
    let Expression::If(_, then, otherwise) = expression else { return false };
    matches!(&**then, Expression::FunctionCall(Function::Custom(name), _) if name.as_str() == UNORDERED)
        && **otherwise == Literal::from(false).into()
}

/// Makes `=` fail for a date without a time zone and one with a zone within 14 hours of it. The
/// evaluator does so for `<`, but calls them unequal. Returns whether anything was rewritten.
fn guard_date_equality(expression: &mut Expression) -> bool {
    use Expression as E;
    // A rewrite copies its operands, so nested rewrites would double the size at each level.
    if Vec::from_iter(operands(expression).into_iter().map(guard_date_equality)).contains(&true) {
        return true;
    }
    let (a, others) = match &*expression {
        E::Equal(a, b) => (&**a, std::slice::from_ref(&**b)),
        E::In(a, list) => (&**a, &list[..]),
        _ => return false,
    };
    if !may_be_date(a) || !others.iter().any(may_be_date) {
        return false;
    }
    let no = || E::from(Literal::from(false));
    let datatype = call(Function::Str, [call(Function::Datatype, [a.clone()])]);
    let is_date = call(Function::StrStarts, [datatype, Literal::from(xsd::DATE.as_str()).into()]);
    let dates = [a].into_iter().chain(others).filter(|it| may_be_date(it)).cloned();
    let unordered =
        call(Function::Custom(NamedNode::new_unchecked(UNORDERED)), Vec::from_iter(dates));
    let doubt = E::If(E::Coalesce(vec![is_date, no()]).into(), unordered.into(), no().into());
    *expression = E::Or(std::mem::replace(expression, no()).into(), doubt.into());
    true
}
