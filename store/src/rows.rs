//! A sorted set of rows of four numbers, packed into blocks that each fill a page of the database.
//!
//! The triple indexes and every lookup by hash are such sets. Compared with one B-tree entry per
//! row, a load makes 250 times fewer inserts, and a scan reads memory in order.

mod large;
mod spill;

use redb::{ReadableTable, Table, TableDefinition};
use sha2::{Digest, Sha256};

pub(crate) use self::large::LargeDelta;
pub(crate) use self::spill::Spill;
use crate::error::Result;

pub(crate) type Row = [u32; 4];

/// A block's key is its first row.
pub(crate) type RowTable = TableDefinition<'static, u128, &'static [u8]>;

const ROW_BYTES: usize = 16;
const BLOCK_ROWS: usize = 252;

/// A 96-bit hash of some text. It fills three numbers of a row, leaving one for a value.
pub(crate) fn digest(parts: &[&[u8]]) -> [u32; 3] {
    let hash = parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize();
    let (words, _) = hash.as_chunks::<4>();
    std::array::from_fn(|i| u32::from_be_bytes(words[i]))
}

fn pack(row: Row) -> u128 {
    row.into_iter().fold(0, |packed, part| packed << 32 | u128::from(part))
}

fn unpack(packed: u128) -> Row {
    std::array::from_fn(|i| (packed >> (96 - 32 * i)) as u32)
}

fn rows_of(block: &[u8]) -> &[[u8; ROW_BYTES]] {
    block.as_chunks().0
}

/// Sorts rows as [`update`] needs them.
pub(crate) fn sort(rows: &mut Vec<Row>) {
    use rayon::slice::ParallelSliceMut;
    rows.par_sort_unstable_by_key(|row| pack(*row));
    rows.dedup();
}

/// The first and the last row that can start with `prefix`.
pub(crate) fn bounds(prefix: &[u32]) -> (Row, Row) {
    let padded = |pad| std::array::from_fn(|i| prefix.get(i).copied().unwrap_or(pad));
    (padded(0), padded(u32::MAX))
}

/// Calls `each` with the part of every block that lies within the bounds, until it returns false.
fn blocks_within(
    table: &impl ReadableTable<u128, &'static [u8]>,
    (first, last): (Row, Row),
    mut each: impl FnMut(&[[u8; ROW_BYTES]]) -> bool,
) -> Result<()> {
    let (first, last) = (pack(first), pack(last));
    let mut goes_on = |block: &[u8]| {
        let rows = rows_of(block);
        let start = rows.partition_point(|row| u128::from_le_bytes(*row) < first);
        let end = rows.partition_point(|row| u128::from_le_bytes(*row) <= last);
        each(&rows[start..end.max(start)]) && end == rows.len()
    };
    if let Some((_, block)) = table.range(..=first)?.next_back().transpose()?
        && !goes_on(block.value())
    {
        return Ok(());
    }
    for block in table.range(first.saturating_add(1)..)? {
        if !goes_on(block?.1.value()) {
            break;
        }
    }
    Ok(())
}

/// Calls `each` with the rows within the bounds, in order, until it returns false.
pub(crate) fn scan(
    table: &impl ReadableTable<u128, &'static [u8]>,
    bounds: (Row, Row),
    mut each: impl FnMut(Row) -> bool,
) -> Result<()> {
    blocks_within(table, bounds, |rows| rows.iter().all(|r| each(unpack(u128::from_le_bytes(*r)))))
}

/// How many rows start with `prefix`, counting no further than about `enough`.
pub(crate) fn count(
    table: &impl ReadableTable<u128, &'static [u8]>,
    prefix: &[u32],
    enough: u64,
) -> Result<u64> {
    let mut count = 0;
    blocks_within(table, bounds(prefix), |rows| {
        count += rows.len() as u64;
        count < enough
    })?;
    Ok(count)
}

/// The numbers filed under a [`digest`].
pub(crate) fn values_for(
    table: &impl ReadableTable<u128, &'static [u8]>,
    digest: [u32; 3],
) -> Result<Vec<u32>> {
    let mut numbers = Vec::new();
    scan(table, bounds(&digest), |row| {
        numbers.push(row[3]);
        true
    })?;
    Ok(numbers)
}

/// The numbers of all rows that share their [`digest`] with another.
pub(crate) fn with_shared_digest(
    table: &impl ReadableTable<u128, &'static [u8]>,
) -> Result<Vec<u32>> {
    let (mut numbers, mut last) = (Vec::new(), None::<Row>);
    scan(table, bounds(&[]), |row| {
        let twin = last.replace(row).filter(|last| last[..3] == row[..3]);
        numbers.extend(twin.into_iter().flat_map(|twin| [twin[3], row[3]]));
        true
    })?;
    numbers.sort_unstable();
    numbers.dedup();
    Ok(numbers)
}

/// As [`with_shared_digest`], for the digests of some [`sort`]ed rows only, and in no order.
pub(crate) fn sharing_digest_with(
    table: &impl ReadableTable<u128, &'static [u8]>,
    mut rows: &[Row],
) -> Result<Vec<u32>> {
    /// After skipping this many rows of the set, a new lookup is cheaper than scanning on.
    const LONGEST_GAP: usize = 64;
    let mut numbers = Vec::new();
    while let Some(first) = rows.first() {
        let (mut last, mut gap) = (None::<Row>, 0);
        scan(table, (bounds(&first[..3]).0, [u32::MAX; 4]), |row| {
            rows = &rows[rows.iter().take_while(|wanted| wanted[..3] < row[..3]).count()..];
            let is_wanted = rows.first().is_some_and(|wanted| wanted[..3] == row[..3]);
            if let Some(last) = last.replace(row).filter(|last| is_wanted && last[..3] == row[..3])
            {
                numbers.extend([last[3], row[3]]);
            }
            gap = if is_wanted { 0 } else { gap + 1 };
            gap < LONGEST_GAP
        })?;
        if gap < LONGEST_GAP {
            break;
        }
    }
    Ok(numbers)
}

/// Takes `removed` out of the set and then puts `added` in. Both must be [`sort`]ed.
pub(crate) fn update(
    table: &mut Table<u128, &'static [u8]>,
    mut removed: &[Row],
    mut added: &[Row],
) -> Result<()> {
    let (mut run, mut following) = (Run::default(), None);
    while let Some(next) = removed.first().into_iter().chain(added.first()).min() {
        let before = table.range(..=pack(*next))?.next_back().transpose()?.map(|b| b.0.value());
        let key = before.or(table.first()?.map(|block| block.0.value()));
        if key != following.take() {
            run.finish(table)?;
        }
        let mut old = Vec::new();
        if let Some(key) = key {
            if let Some(block) = table.remove(key)? {
                old.extend(rows_of(block.value()).iter().map(|r| unpack(u128::from_le_bytes(*r))));
            }
            following = table.range(key..)?.next().transpose()?.map(|block| block.0.value());
        }
        let share = |rows: &[Row]| rows.partition_point(|r| following.is_none_or(|f| pack(*r) < f));
        let (gone, mut new);
        (gone, removed) = removed.split_at(share(removed));
        (new, added) = added.split_at(share(added));

        for row in old.into_iter().filter(|row| gone.binary_search(row).is_err()) {
            let (before, rest) = new.split_at(new.partition_point(|it| *it < row));
            run.extend(table, before)?;
            run.extend(table, &[row])?;
            new = rest.strip_prefix(&[row]).unwrap_or(rest);
        }
        run.extend(table, new)?;
    }
    run.finish(table)
}

/// The rows of neighbouring blocks that have yet to be written back. They go into full blocks, as a
/// change that adds a little to every block would otherwise leave twice as many half empty.
#[derive(Default)]
struct Run(Vec<[u8; ROW_BYTES]>);

impl Run {
    fn extend(&mut self, table: &mut Table<u128, &'static [u8]>, rows: &[Row]) -> Result<()> {
        for some in rows.chunks(BLOCK_ROWS) {
            self.0.extend(some.iter().map(|row| pack(*row).to_le_bytes()));
            if self.0.len() > 2 * BLOCK_ROWS {
                write_block(table, self.0.drain(..BLOCK_ROWS).as_slice())?;
            }
        }
        Ok(())
    }

    /// Splits the remaining rows evenly, so a block that overflows leaves space in both halves.
    fn finish(&mut self, table: &mut Table<u128, &'static [u8]>) -> Result<()> {
        let rows = std::mem::take(&mut self.0);
        let blocks = rows.len().div_ceil(BLOCK_ROWS).max(1);
        let mut blocks = rows.chunks(rows.len().div_ceil(blocks).max(1));
        blocks.try_for_each(|block| write_block(table, block))
    }
}

fn write_block(table: &mut Table<u128, &'static [u8]>, rows: &[[u8; ROW_BYTES]]) -> Result<()> {
    table.insert(u128::from_le_bytes(rows[0]), rows.as_flattened())?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn rows() -> impl Strategy<Value = Vec<Row>> {
        vec([0..4u32, 0..6, 0..8, 0..8], 0..900)
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        #[test]
        fn a_row_set_behaves_as_an_ordered_set(steps in vec((rows(), rows()), 1..5)) {
            let backend = redb::backends::InMemoryBackend::new();
            let database = redb::Builder::new().create_with_backend(backend).unwrap();
            let transaction = database.begin_write().unwrap();
            let mut table = transaction.open_table(RowTable::new("rows")).unwrap();
            let mut model = BTreeSet::new();
            for (mut removed, mut added) in steps {
                sort(&mut removed);
                sort(&mut added);
                update(&mut table, &removed, &added).unwrap();
                model.retain(|row| removed.binary_search(row).is_err());
                model.extend(added);

                for prefix in [&[][..], &[0], &[3], &[2, 3], &[1, 1, 1], &[9]] {
                    let expected: Vec<_> =
                        model.iter().copied().filter(|row| row.starts_with(prefix)).collect();
                    let mut found = Vec::new();
                    scan(&table, bounds(prefix), |row| { found.push(row); true }).unwrap();
                    prop_assert_eq!(count(&table, prefix, u64::MAX).unwrap(), found.len() as u64);
                    prop_assert_eq!(found, expected);
                }
                let shared = |row: &Row| model.iter().filter(|it| it[..3] == row[..3]).count() > 1;
                let is_asked = |row: &Row| removed.iter().step_by(200).any(|it| it[..3] == row[..3]);
                let asked = Vec::from_iter(removed.iter().step_by(200).copied());
                let expected = model.iter().filter(|row| is_asked(row) && shared(row));
                prop_assert_eq!(
                    BTreeSet::from_iter(sharing_digest_with(&table, &asked).unwrap()),
                    expected.map(|row| row[3]).collect()
                );
            }
        }
    }
}
