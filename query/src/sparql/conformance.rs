//! Rewrites the expressions that the evaluator would answer against the standard.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern};

use super::algebra::{operands, parts, visit};

/// Starts the name of a variable that has another text in each row. No query can spell it.
const ROW: &str = "·row";

/// Makes `BNODE(label)` a new node in each row, and `=` an error for dates that cannot be ordered.
pub(crate) fn conform(pattern: &mut GraphPattern) {
    let mut rows = 0;
    visit(pattern, &mut |pattern| {
        parts(pattern).1.into_iter().for_each(doubt_dates);
        match pattern {
            GraphPattern::Extend { inner, expression, .. } => {
                separate_nodes(expression, &mut || row_of(inner, &mut rows).into());
            }
            GraphPattern::Group { .. } => {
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

/// The evaluator takes the label itself for the node's name, whichever row it is in.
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

fn is_date(expression: &Expression) -> bool {
    matches!(expression, Expression::Literal(it) if [xsd::DATE, xsd::DATE_TIME].contains(&it.datatype()))
}

/// Whether it may be a date, and is plain enough to be written out several times.
fn may_be_date(expression: &Expression) -> bool {
    match expression {
        Expression::Variable(_) => true,
        Expression::FunctionCall(Function::Custom(_), operands) => {
            matches!(&operands[..], [Expression::Variable(_) | Expression::Literal(_)])
        }
        other => is_date(other),
    }
}

/// A date without a time zone has no order with one that has a zone and lies within 14 hours. The
/// evaluator knows that for `<`, but calls the two unequal.
fn doubt_dates(expression: &mut Expression) {
    use Expression as E;
    operands(expression).into_iter().for_each(doubt_dates);
    let (a, others) = match &*expression {
        E::Equal(a, b) if may_be_date(b) => (a, vec![&**b]),
        E::In(a, list) => (a, list.iter().filter(|b| is_date(b)).collect()),
        _ => return,
    };
    let no = || Box::new(E::from(Literal::from(false)));
    let datatype = |operand: &E| call(Function::Datatype, [operand.clone()]);
    // False, or an error where the two are dates of one type that have no order.
    let doubt = |b: &E| {
        let prefix = Literal::from(xsd::DATE.as_str()).into();
        let is_date = call(Function::StrStarts, [call(Function::Str, [datatype(a)]), prefix]);
        let is_alike = E::SameTerm(datatype(a).into(), datatype(b).into());
        let are_dates = E::Coalesce(vec![E::If(is_date.into(), is_alike.into(), no()), *no()]);
        let [less, greater] = [E::Less, E::Greater].map(|order| order(a.clone(), b.clone().into()));
        E::If(are_dates.into(), E::And(less.into(), greater.into()).into(), no())
    };
    let doubts = Vec::from_iter(others.into_iter().filter(|_| may_be_date(a)).map(doubt));
    for doubt in doubts {
        *expression = E::Or(std::mem::replace(expression, *no()).into(), doubt.into());
    }
}
