/// Rows of term numbers, stored in one flat vector.
#[derive(Clone)]
pub(in crate::sparql) struct Rows {
    width: usize,
    values: Vec<Id>,
}

impl Rows {
    pub(in crate::sparql) fn of(width: usize, values: Vec<Id>) -> Self {
        Self { width, values }
    }

    pub(super) fn one_empty(width: usize) -> Self {
        Self { width, values: vec![UNBOUND; width] }
    }

    pub(super) fn empty_like(&self) -> Self {
        Self { width: self.width, values: Vec::new() }
    }

    pub(in crate::sparql) fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub(super) fn row(&self, position: usize) -> &[Id] {
        &self.values[position * self.width..][..self.width]
    }

    pub(in crate::sparql) fn iter(&self) -> impl Iterator<Item = &[Id]> {
        self.values.chunks_exact(self.width)
    }

    /// Adds `row` with more columns filled, unless one of them already has another value.
    pub(super) fn push_extended(
        &mut self,
        row: &[Id],
        more: impl IntoIterator<Item = (usize, Id)>,
    ) {
        let start = self.values.len();
        self.values.extend_from_slice(row);
        for (column, id) in more.into_iter().filter(|(_, id)| *id != UNBOUND) {
            let value = &mut self.values[start + column];
            if *value != UNBOUND && *value != id {
                return self.values.truncate(start);
            }
            *value = id;
        }
    }

    /// Writes each row's position into its last column.
    pub(super) fn number(&mut self) {
        let lasts = self.values.iter_mut().skip(self.width - 1).step_by(self.width);
        lasts.zip(0..).for_each(|(last, position)| *last = position);
    }

    /// What [`Self::number`] wrote into the rows that these came from.
    pub(super) fn numbers(&self) -> impl Iterator<Item = usize> {
        self.iter().map(|row| row[self.width - 1] as usize)
    }

    pub(super) fn without(&self, dropped: &[bool]) -> Self {
        let kept = self.iter().zip(dropped).filter(|(_, dropped)| !**dropped);
        Self { width: self.width, values: kept.flat_map(|(row, _)| row).copied().collect() }
    }
}

/// A term's number in one query. Equal terms have equal numbers.
pub(super) type Id = u32;

pub(super) const UNBOUND: Id = Id::MAX;
