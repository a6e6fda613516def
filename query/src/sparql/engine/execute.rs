//! Runs a plan as a chain of iterators over batches of rows, so that a LIMIT stops the fetching.

mod join;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::iter::once;
use std::rc::Rc;
use std::sync::Arc;

use spareval::QueryResults;
use spargebra::Query;

pub(super) use self::join::SortedTriples;
use self::join::{Joiner, Known};
use super::{Engine, recover};
use crate::error::Result;
use crate::sparql::plan::{Atom, Call, Plan, Slot};
use crate::sparql::rows::{Rows, UNBOUND};
use crate::sparql::terms::from_oxrdf;

type Batches = Box<dyn Iterator<Item = Result<Rows>>>;

/// Turns one batch into any number. It keeps what it has fetched for the batches to come.
type Operator = Rc<dyn Fn(Rows) -> Batches>;

pub(super) fn run(engine: &Arc<Engine>, call: &Call) -> Batches {
    // OPTIONAL uses the extra last column to track which row an extension came from.
    let start = Rows::one_empty(call.variables.len() + 1);
    let batches = match build(engine, &call.plan, &mut BTreeSet::new(), true) {
        Ok(operator) => operator(start),
        Err(error) => failure(error),
    };
    let Some(count) = &call.count else { return batches };
    let batches = batches.map(|rows| engine.check().and(rows));
    Box::new(once(engine.whole(|| count.run(batches, &call.variables, &*engine.source))))
}

fn then(first: Operator, second: Operator) -> Operator {
    Rc::new(move |rows| {
        let second = second.clone();
        Box::new(first(rows).flat_map(move |rows| rows.map_or_else(failure, &*second)))
    })
}

fn failure(error: crate::QueryError) -> Batches {
    Box::new(once(Err(error)))
}

/// `bound` holds the columns that earlier operators fill. With `leads`, the input is one row.
fn build(
    engine: &Arc<Engine>,
    plan: &Plan,
    bound: &mut BTreeSet<usize>,
    leads: bool,
) -> Result<Operator> {
    Ok(match plan {
        Plan::Match(atoms) => matcher(engine, atoms, bound, leads)?,
        Plan::Then(first, second) => {
            then(build(engine, first, bound, leads)?, build(engine, second, bound, false)?)
        }
        Plan::Union(left, right) => {
            let mut also = bound.clone();
            let (left, right) =
                (build(engine, left, bound, leads)?, build(engine, right, &mut also, leads)?);
            bound.retain(|column| also.contains(column));
            Rc::new(move |rows| {
                let right = right.clone();
                Box::new(left(rows.clone()).chain(once(rows).flat_map(move |rows| right(rows))))
            })
        }
        Plan::Optional(inner) => optional(build(engine, inner, &mut bound.clone(), false)?),
        Plan::Values(columns, values, count) => {
            bound.extend(columns);
            let known = Known::new(columns.clone(), values.clone(), *count);
            let (engine, known) = (engine.clone(), Rc::new(known));
            Rc::new(move |rows| known.join(&engine, rows))
        }
        Plan::Nested(columns, query) => {
            bound.extend(columns);
            nested(engine, columns, query, leads)
        }
    })
}

/// Orders the patterns: the smallest first, and then always the one that should add fewest rows.
fn matcher(
    engine: &Arc<Engine>,
    atoms: &[Atom],
    bound: &mut BTreeSet<usize>,
    leads: bool,
) -> Result<Operator> {
    let estimates = if leads && atoms.len() <= 1 {
        vec![u64::MAX; atoms.len()]
    } else {
        let patterns: Vec<_> = atoms
            .iter()
            .map(|atom| (join::constants(atom), atom.prefilter.objects.clone()))
            .collect();
        engine.fetch(engine.step("cardinalities", None), |source| source.estimate(&patterns))?
    };
    let mut waiting: Vec<(&Atom, u64)> = atoms.iter().zip(estimates).collect();
    let mut chain: Option<Operator> = None;
    loop {
        let cost = |(atom, estimate): &(&Atom, u64)| {
            let [s, p, o] = atom.slots.map(|slot| match slot {
                Slot::Constant(_) => (true, false),
                Slot::Column(column) => (bound.contains(&column), bound.contains(&column)),
            });
            let class = match (s.1 || p.1 || o.1, s.0, o.0) {
                _ if *estimate <= 1 => 0,
                (true, true, true) => 1,
                (true, true, false) => 2,
                (true, false, _) => 3,
                (false, ..) => 4,
            };
            (class, *estimate)
        };
        let Some(next) = (0..waiting.len()).min_by_key(|i| cost(&waiting[*i])) else { break };
        let (atom, estimate) = waiting.remove(next);
        bound.extend(
            atom.slots
                .iter()
                .filter_map(|slot| if let Slot::Column(c) = slot { Some(*c) } else { None }),
        );
        let joiner = Rc::new(Joiner::new(engine, atom, estimate));
        chain = Some(match chain {
            None if leads => Rc::new(move |rows| joiner.scan(rows)),
            None => Rc::new(move |rows| joiner.join(rows)),
            Some(before) => then(before, Rc::new(move |rows| joiner.join(rows))),
        });
    }
    Ok(chain.unwrap_or_else(|| Rc::new(|rows| Box::new(once(Ok(rows))))))
}

fn optional(inner: Operator) -> Operator {
    Rc::new(move |mut rows| {
        rows.number();
        let extended = Rc::new(RefCell::new(vec![false; rows.len()]));
        let noting = extended.clone();
        let extensions = inner(rows.clone()).inspect(move |batch| {
            batch
                .iter()
                .flat_map(Rows::numbers)
                .for_each(|number| noting.borrow_mut()[number] = true);
        });
        let unextended = std::iter::once_with(move || Ok(rows.without(&extended.borrow())));
        Box::new(extensions.chain(unextended))
    })
}

fn nested(engine: &Arc<Engine>, columns: &[usize], query: &Query, leads: bool) -> Operator {
    let (engine, columns, query) = (engine.clone(), columns.to_vec(), query.clone());
    let solutions = {
        let engine = engine.clone();
        move || -> Box<dyn Iterator<Item = Result<Vec<u32>>>> {
            let engine = engine.clone();
            match engine.evaluate(&query) {
                Ok(QueryResults::Solutions(solutions)) => {
                    Box::new(solutions.map(move |solution| {
                        let id = |term: &Option<_>| {
                            term.as_ref().map_or(Ok(UNBOUND), |t| engine.source.id(&from_oxrdf(t)?))
                        };
                        solution.map_err(recover)?.values().iter().map(id).collect()
                    }))
                }
                other => Box::new(other.err().map(Err).into_iter()),
            }
        }
    };
    if leads {
        return Rc::new(move |start| {
            let (engine, columns, mut solutions) = (engine.clone(), columns.clone(), solutions());
            let mut size = engine.first_batch;
            Box::new(std::iter::from_fn(move || {
                let mut rows = start.empty_like();
                for values in solutions.by_ref().take(size) {
                    match values {
                        Ok(values) => {
                            rows.push_extended(start.row(0), columns.iter().copied().zip(values))
                        }
                        Err(error) => return Some(Err(error)),
                    }
                }
                size = (2 * size).min(engine.batch);
                (rows.len() > 0).then(|| engine.check().map(|()| rows))
            }))
        });
    }
    let known: RefCell<Option<Rc<Known>>> = RefCell::default();
    Rc::new(move |rows| {
        if known.borrow().is_none() {
            let all: Result<Vec<Vec<u32>>> =
                engine.whole(|| solutions().map(|values| engine.check().and(values)).collect());
            match all {
                Ok(all) => {
                    _ = known.replace(Some(Rc::new(Known::new(
                        columns.clone(),
                        all.concat(),
                        all.len(),
                    ))))
                }
                Err(error) => return failure(error),
            }
        }
        known.borrow().as_ref().map_or_else(
            || Box::new(std::iter::empty()) as Batches,
            |known| known.join(&engine, rows),
        )
    })
}
