//! Bounds the text that expressions build. The evaluator has no limit of its own, and a few nested
//! calls of `REPLACE` would take all the memory there is.

use oxrdf::{Literal, NamedNode, Term};
use spareval::QueryEvaluator;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, Function, GraphPattern,
};

use super::algebra::{operands, parts, visit};
use crate::error::{QueryError, Result};

/// The most bytes that one call can come to.
const LONGEST_TEXT: usize = 256 << 20;

/// The most bytes in a replacement that is not a constant.
const LONGEST_REPLACEMENT: usize = 4 << 10;

/// Functions that take a text and a number of bytes, and return the text. The first fails if the
/// text is longer; the second has both charged to the query.
const AT_MOST: &str = "urn:bibmesh:at-most";
const KEPT: &str = "urn:bibmesh:kept";

fn wrap(operand: &mut Expression, function: &str, bytes: usize) {
    let function = Function::Custom(NamedNode::new_unchecked(function));
    let bytes = Expression::from(Literal::from(bytes as u64));
    let text = std::mem::replace(operand, bytes.clone());
    *operand = Expression::FunctionCall(function, vec![text, bytes]);
}

fn bound_operands(expression: &mut Expression) {
    operands(expression).into_iter().for_each(bound_operands);
    let Expression::FunctionCall(function, operands) = expression else { return };
    match (function, &mut operands[..]) {
        (Function::Concat, texts) => {
            let share = LONGEST_TEXT / texts.len().max(1);
            texts.iter_mut().for_each(|text| wrap(text, AT_MOST, share));
        }
        (Function::Replace, [text, _, Expression::Literal(replacement), ..]) => {
            wrap(text, AT_MOST, LONGEST_TEXT / (replacement.value().len() + 1));
        }
        (Function::Replace, [text, _, replacement, ..]) => {
            wrap(text, AT_MOST, LONGEST_TEXT / LONGEST_REPLACEMENT);
            wrap(replacement, AT_MOST, LONGEST_REPLACEMENT);
        }
        _ => {}
    }
}

/// Puts a check before everything that can make a text grow. Only an [`evaluator`] can run it then.
pub(crate) fn bound(pattern: &mut GraphPattern) {
    visit(pattern, &mut |pattern| {
        parts(pattern).1.into_iter().for_each(bound_operands);
        let GraphPattern::Group { aggregates, .. } = pattern else { return };
        for (_, aggregate) in aggregates {
            if let AggregateExpression::FunctionCall { name, expr, .. } = aggregate
                && let AggregateFunction::GroupConcat { separator } = name
            {
                wrap(expr, KEPT, separator.as_ref().map_or(1, String::len));
            }
        }
    });
}

/// The text, its length, and the number of bytes that was given beside it.
fn unwrap(arguments: &[Term]) -> Option<(&Term, usize, usize)> {
    let [text, Term::Literal(bytes)] = arguments else { return None };
    let length = if let Term::Literal(literal) = text { literal.value().len() } else { 0 };
    Some((text, length, bytes.value().parse().ok()?))
}

/// `hold` is asked for memory that stays taken, and `fail` hears why a text has no value.
pub(crate) fn evaluator(
    hold: impl Fn(usize) -> Result<()> + Send + Sync + 'static,
    fail: impl Fn(QueryError) + Clone + Send + Sync + 'static,
) -> QueryEvaluator {
    let refuse = fail.clone();
    QueryEvaluator::new()
        .with_custom_function(NamedNode::new_unchecked(AT_MOST), move |arguments| {
            let (text, length, allowed) = unwrap(arguments)?;
            if length > allowed {
                let megabytes = LONGEST_TEXT >> 20;
                refuse(QueryError::Limit(format!(
                    "a CONCAT or REPLACE of the query could build more than {megabytes} MiB of text"
                )));
            }
            (length <= allowed).then(|| text.clone())
        })
        .with_custom_function(NamedNode::new_unchecked(KEPT), move |arguments| {
            let (text, length, separator) = unwrap(arguments)?;
            // The text is copied once more when the group is done.
            let kept = length.saturating_add(separator).min(LONGEST_TEXT);
            hold(3 * kept).map_err(&fail).ok().map(|()| text.clone())
        })
}
