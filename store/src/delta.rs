//! A change to a set of rows, gathered so that it can be made in one pass.

use redb::WriteTransaction;

use crate::error::Result;
use crate::rows::{self, Row, RowTable};

/// Rows to take out of a set, and rows to put in afterwards.
#[derive(Default)]
pub(crate) struct Delta {
    pub(crate) removed: Vec<Row>,
    pub(crate) added: Vec<Row>,
}

impl Delta {
    pub(crate) fn apply_to(
        &mut self,
        transaction: &WriteTransaction,
        table: RowTable,
    ) -> Result<()> {
        rows::sort(&mut self.removed);
        rows::sort(&mut self.added);
        rows::update(&mut transaction.open_table(table)?, &self.removed, &self.added)
    }
}

/// Sorts both lists, and drops the rows that are in both.
pub(crate) fn cancel_out(removed: &mut Vec<Row>, added: &mut Vec<Row>) {
    rows::sort(removed);
    rows::sort(added);
    let both: Vec<Row> =
        removed.iter().filter(|r| added.binary_search(r).is_ok()).copied().collect();
    if !both.is_empty() {
        removed.retain(|row| both.binary_search(row).is_err());
        added.retain(|row| both.binary_search(row).is_err());
    }
}
