//! Counts the rows of each group on term numbers. The evaluator would build a solution for each.

use bibmesh_ontology::Term;
use foldhash::HashMap;
use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, GraphPattern};

use super::rows::{Id, Rows, UNBOUND};
use super::source::ScanProvider;
use crate::error::Result;

/// A `GROUP BY` whose only aggregate is `COUNT(*)`.
pub(super) struct Count {
    /// The variables that it groups by, followed by the variable for the count.
    pub(super) variables: Vec<Variable>,
    /// If set, only this many of the largest groups are needed, plus any ties.
    pub(super) largest: Option<usize>,
}

impl Count {
    /// If `pattern` is such a count, returns it with the pattern whose rows it counts.
    pub(super) fn of(pattern: &GraphPattern) -> Option<(Self, &GraphPattern)> {
        let GraphPattern::Group { inner, variables, aggregates } = pattern else { return None };
        let [(count, AggregateExpression::CountSolutions { distinct: false })] = &aggregates[..]
        else {
            return None;
        };
        let variables = variables.iter().chain([count]).cloned().collect();
        Some((Self { variables, largest: None }, inner))
    }

    /// A row for each group of rows that have these columns, in the order of their first rows.
    pub(super) fn run(
        &self,
        batches: impl Iterator<Item = Result<Rows>>,
        columns: &[Variable],
        source: &dyn ScanProvider,
    ) -> Result<Rows> {
        let keys = &self.variables[..self.variables.len() - 1];
        let keys = Vec::from_iter(keys.iter().map(|key| columns.iter().position(|it| it == key)));
        let (mut positions, mut key) = (HashMap::<Box<[Id]>, usize>::default(), Vec::new());
        // Without a key there is one group, even of no rows.
        let mut groups = Vec::from_iter(keys.is_empty().then(|| (Box::default(), 0)));
        positions.extend(keys.is_empty().then(|| (Box::default(), 0)));
        for batch in batches {
            for row in batch?.iter() {
                key.clear();
                key.extend(keys.iter().map(|column| column.map_or(UNBOUND, |column| row[column])));
                match positions.get(&key[..]) {
                    Some(position) => groups[*position].1 += 1,
                    None => {
                        positions.insert(key[..].into(), groups.len());
                        groups.push((Box::<[Id]>::from(&key[..]), 1));
                    }
                }
            }
        }

        let mut counts = Vec::from_iter(groups.iter().map(|(_, count)| *count));
        counts.sort_unstable();
        if let Some(least) = self.largest.and_then(|n| counts.get(counts.len().checked_sub(n)?)) {
            groups.retain(|(_, count)| count >= least);
        }
        counts.dedup();
        let ids = source.ids(&Vec::from_iter(counts.iter().copied().map(Term::integer)))?;
        let values = groups.into_iter().flat_map(|(key, count)| {
            key.into_iter().chain([ids[counts.partition_point(|less| *less < count)]])
        });
        Ok(Rows::of(self.variables.len(), values.collect()))
    }
}
