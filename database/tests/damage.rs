//! What a file gives back after it has been damaged, cut short or rewritten.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::path::Path;

use bibmesh_database::Database;
use redb::{Error, ReadTransaction, ReadableTable, TableDefinition};

const TABLE: TableDefinition<u32, &str> = TableDefinition::new("table");
const ROWS: u32 = 3000;

fn filled(path: &Path) -> Database {
    let database = Database::open(path, 1 << 16).unwrap();
    let transaction = database.begin_write().unwrap();
    let mut table = transaction.open_table(TABLE).unwrap();
    (0..ROWS).for_each(|key| _ = table.insert(key, &*format!("moss number {key};")).unwrap());
    drop(table);
    transaction.commit().unwrap();
    database
}

fn rows(transaction: &ReadTransaction) -> Result<Vec<String>, Error> {
    transaction.open_table(TABLE)?.iter()?.map(|row| Ok(row?.1.value().to_owned())).collect()
}

fn read(path: &Path) -> Result<Vec<String>, Error> {
    rows(&*Database::open(path, 1 << 16)?.begin_read()?)
}

fn place_of(text: &str, bytes: &[u8]) -> usize {
    bytes.windows(text.len()).position(|window| window == text.as_bytes()).unwrap()
}

#[test]
fn a_flipped_bit_is_mended_and_worse_damage_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.redb");
    let expected = rows(&filled(&path).begin_read().unwrap()).unwrap();
    let closed = std::fs::read(&path).unwrap();
    let (at, without_checksums) = (place_of("number 1500;", &closed), closed.len() / 4100 * 4096);
    for (length, flip, is_readable) in [
        (closed.len(), 1, true),
        (closed.len(), 3, false),
        (without_checksums, 0, true),
        (without_checksums + 77, 0, true),
        (without_checksums, 1, false),
    ] {
        let mut bytes = closed[..length].to_vec();
        bytes[at] ^= flip;
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(read(&path).ok().as_ref(), is_readable.then_some(&expected), "{length}, {flip}");
        assert!(!is_readable || std::fs::read(&path).unwrap()[at] == b'n');
    }
}

#[test]
fn a_rewritten_file_has_no_trace_of_the_old_one_whose_readers_go_on() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.redb");
    let database = filled(&path);
    let before = database.begin_read().unwrap();
    let fill =
        |to: &redb::WriteTransaction| Ok::<_, Error>(_ = to.open_table(TABLE)?.insert(1, "fern")?);
    database.rewrite(fill).unwrap();
    assert_eq!(rows(&before).unwrap().len(), ROWS as usize);
    assert!(matches!(Database::open(&path, 1 << 16), Err(Error::DatabaseAlreadyOpen)));
    database.check().unwrap();
    drop((before, database));
    assert_eq!(read(&path).unwrap(), ["fern"]);
    assert!(!String::from_utf8_lossy(&std::fs::read(&path).unwrap()).contains("moss"));
}
