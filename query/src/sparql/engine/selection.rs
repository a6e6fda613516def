//! A SELECT that only picks columns of one plan's rows, as most do. It needs no evaluator, which
//! would wrap and copy each row several times.

use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::Variable;
use spareval::QuerySolutionIter;
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::{Engine, wrap};
use crate::error::Result;
use crate::sparql::plan::call_of;
use crate::sparql::rows::{Id, Rows, UNBOUND};
use crate::sparql::terms::to_oxrdf;

pub(super) struct Selection<'q> {
    /// The number of the call that gives the rows.
    pub(super) call: usize,
    variables: &'q [Variable],
    is_distinct: bool,
    start: usize,
    length: Option<usize>,
}

impl<'q> Selection<'q> {
    /// Recognises a prepared query that is such a selection.
    pub(super) fn of(query: &'q Query) -> Option<Self> {
        use GraphPattern as P;
        let Query::Select { pattern, .. } = query else { return None };
        let (pattern, start, length) = match pattern {
            P::Slice { inner, start, length } => (&**inner, *start, *length),
            other => (other, 0, None),
        };
        let (pattern, is_distinct) = match pattern {
            P::Distinct { inner } => (&**inner, true),
            other => (other, false),
        };
        let P::Project { inner, variables } = pattern else { return None };
        Some(Self { call: call_of(inner)?, variables, is_distinct, start, length })
    }

    /// Picks from the call's rows, which have these columns.
    pub(super) fn solutions(
        self,
        engine: Arc<Engine>,
        columns: &[Variable],
        batches: impl Iterator<Item = Result<Rows>> + 'static,
    ) -> QuerySolutionIter<'static> {
        let Self { variables, is_distinct, mut start, length, .. } = self;
        let picked = Vec::from_iter(variables.iter().map(|v| columns.iter().position(|c| c == v)));
        let (width, mut seen) = (picked.len(), HashSet::<Box<[Id]>>::default());
        // The last column only keeps a row of no variables from being empty.
        let mut pick = move |rows: Rows| {
            let mut values = Vec::with_capacity(rows.len() * (width + 1));
            for row in rows.iter() {
                let before = values.len();
                values.extend(picked.iter().map(|column| column.map_or(UNBOUND, |at| row[at])));
                let is_new = !is_distinct || seen.insert(values[before..].into());
                values.push(UNBOUND);
                if !is_new || start > 0 {
                    start -= usize::from(is_new);
                    values.truncate(before);
                }
            }
            Rows::of(width + 1, values)
        };
        let solutions = batches.flat_map(move |rows| {
            let (rows, error) = match rows {
                Ok(rows) => (pick(rows), None),
                Err(error) => (Rows::of(1, Vec::new()), Some(Err(error))),
            };
            let (engine, count) = (engine.clone(), rows.len());
            let solution = move |at| {
                let mut terms = Vec::with_capacity(width);
                for id in &rows.row(at)[..width] {
                    let term = (*id != UNBOUND).then(|| engine.source.term(*id)).transpose()?;
                    terms.push(term.as_ref().map(to_oxrdf));
                }
                Ok(terms)
            };
            (0..count).map(solution).chain(error)
        });
        let solutions = solutions.map(|it| it.map_err(wrap)).take(length.unwrap_or(usize::MAX));
        QuerySolutionIter::from_tuples(variables.into(), solutions)
    }
}
