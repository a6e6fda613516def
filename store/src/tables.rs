//! The layout of the database. Values of type `&[u8]` are postcard unless their module says else.

use bibmesh_ontology::Paper;
use redb::{Key, ReadTransaction, ReadableTable, Table, TableDefinition, Value, WriteTransaction};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::added::Added;
use crate::audience::Audience;
use crate::collection::CollectionId;
use crate::error::{Result, StoreError};
use crate::rows::RowTable;

/// Numbers the entries in the order of their first import. A number is never reused.
pub(crate) type Serial = u32;

/// A [`digest`](crate::rows::digest).
type Hash = [u32; 3];

/// Single values, by name.
pub(crate) const SETTINGS: TableDefinition<&str, &[u8]> = TableDefinition::new("settings");
pub(crate) const COUNTERS: &str = "counters";
pub(crate) const TAXONOMY: &str = "taxonomy";
/// The [`TopicSketches`](bibmesh_similarity::TopicSketches) of the taxonomy, once there are any.
pub(crate) const TOPIC_SKETCHES: &str = "topic sketches";
/// Set while the [described](crate::described) papers are up to date with the imported triples.
pub(crate) const DESCRIBED: &str = "described";
/// The number of the newest [`Change`](crate::Change), even if that has been forgotten.
pub(crate) const LAST_CHANGE: &str = "last change";
/// Set while the file has many free pages, or some that hold data that was to be forgotten.
pub(crate) const UNWIPED: &str = "unwiped";
/// Set once this library is one of several [replicas](crate::replica).
pub(crate) const REPLICA: &str = "replica";
/// Set once every entry is indexed under its blocking keys. Rename it if those keys change.
pub(crate) const FILED: &str = "filed and linked";
/// The [state](crate::citations::changes::State) of the mirrors that all references are linked to.
/// Without it, they all have to be linked anew.
pub(crate) const LINKED: &str = "linked";

/// The last "entry" of a paper that imported triples describe.
pub(crate) const NO_ENTRY: Serial = Serial::MAX;

/// [`Collection`](crate::Collection)s, by name.
pub(crate) const COLLECTIONS: TableDefinition<&str, &[u8]> = TableDefinition::new("collections");
/// See [`crate::entries`].
pub(crate) const ENTRIES: TableDefinition<Serial, &[u8]> = TableDefinition::new("entries");
/// Pairs of a term and an entry whose compressed value quotes that term.
pub(crate) const QUOTED: TableDefinition<(u32, Serial), ()> = TableDefinition::new("quoted");
/// The entries of each collection, by citation key.
pub(crate) const KEYS: TableDefinition<(CollectionId, &str), Serial> = TableDefinition::new("keys");
/// See [`crate::papers`]. The key ("place") is a paper's first entry; the others are duplicates.
pub(crate) const PAPERS: TableDefinition<Serial, &[u8]> = TableDefinition::new("papers");
/// [`Change`](crate::Change)s, by their numbers.
pub(crate) const CHANGES: TableDefinition<u64, &[u8]> = TableDefinition::new("changes");
/// Their pages of steps; see [`crate::history`].
pub(crate) const STEPS: TableDefinition<(u64, u32), &[u8]> = TableDefinition::new("steps");
/// What is decided about each anchor; see [`crate::decisions`].
pub(crate) const DECIDED: TableDefinition<Hash, &[u8]> = TableDefinition::new("decided");
/// The mark and the anchor of each record that has one, by its work's key and its fingerprint.
pub(crate) const MARKS: TableDefinition<(Hash, Hash), &[u8]> = TableDefinition::new("marks");
/// The audiences of works that were kept from the federation, by their undated keys.
pub(crate) const WITHHELD: TableDefinition<Hash, &[u8]> = TableDefinition::new("withheld");
/// See [`crate::former`].
pub(crate) const FORMER_NAMES: TableDefinition<Serial, &[u8]> =
    TableDefinition::new("former-names");
/// The [`Attachment`](crate::Attachment)s of the entries that have any.
pub(crate) const ATTACHMENTS: TableDefinition<Serial, &[u8]> = TableDefinition::new("attachments");
/// [`Extract`](crate::Extract)s, by the hash of their file.
pub(crate) const EXTRACTS: TableDefinition<[u8; 32], &[u8]> = TableDefinition::new("extracts");
/// The [`Remarks`](crate::Remarks) of the entries that have any.
pub(crate) const REMARKS: TableDefinition<Serial, &[u8]> = TableDefinition::new("remarks");
/// The records that colleagues exchange, by their ids; see [`crate::replica`].
pub(crate) const RECORDS: TableDefinition<Hash, &[u8]> = TableDefinition::new("records");
/// For each entry that colleagues have, when its record was born, and its id.
pub(crate) const RECORD_OF: TableDefinition<Serial, (u64, Hash)> =
    TableDefinition::new("record-of");
/// For a replica and a number, the record whose last write by that replica has that number.
pub(crate) const LOG: TableDefinition<(u64, u64), Hash> = TableDefinition::new("log");
/// The lines of the history that colleagues see, by their replica and the number of their last write.
pub(crate) const LINES: TableDefinition<(u64, u64), &[u8]> = TableDefinition::new("lines");
/// See [`crate::links`].
pub(crate) const LINKS: RowTable = TableDefinition::new("links");
/// See [`crate::citations`].
pub(crate) const TARGETS: RowTable = TableDefinition::new("targets");
pub(crate) const CITING: RowTable = TableDefinition::new("citing");
/// See [`crate::dictionary`].
pub(crate) const TERMS: TableDefinition<u32, &[u8]> = TableDefinition::new("terms");
pub(crate) const TERM_IDS: RowTable = TableDefinition::new("term-ids");
/// See [`crate::graph`].
pub(crate) const TRIPLES: [RowTable; 3] =
    [TableDefinition::new("spo"), TableDefinition::new("pos"), TableDefinition::new("osp")];
/// See [`crate::journal`].
pub(crate) const JOURNAL: TableDefinition<u64, &[u8]> = TableDefinition::new("journal");
/// See [`crate::catalogue`].
pub(crate) const CATALOGUES: TableDefinition<(u32, u32), &[u8]> =
    TableDefinition::new("catalogues");
/// See [`crate::replaced`].
pub(crate) const REPLACED: TableDefinition<(u64, u64), &[u8]> = TableDefinition::new("replaced");

/// The next number of each kind.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Counters {
    pub(crate) revision: u64,
    pub(crate) collections: CollectionId,
    pub(crate) entries: Serial,
    pub(crate) terms: u32,
    pub(crate) pages: u64,
}

impl Counters {
    pub(crate) fn load(settings: &impl ReadableTable<&'static str, &'static [u8]>) -> Result<Self> {
        Ok(load(settings, COUNTERS)?.unwrap_or_default())
    }
}

/// Entries of different audiences never merge, so that nothing private can reach a shared paper.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredPaper {
    #[serde(with = "crate::audience::by_code")]
    pub(crate) audience: Audience,
    pub(crate) paper: Paper,
    pub(crate) entries: Vec<Serial>,
    /// That of its earliest entry. [`crate::papers::pack`] stores it.
    #[serde(skip)]
    pub(crate) added: Added,
}

impl StoredPaper {
    /// Whether it comes from imported triples, and so has none of its own.
    pub(crate) fn is_described(&self) -> bool {
        self.entries.last() == Some(&NO_ENTRY)
    }
}

/// Opens some tables of `to`, which creates them, and fills them from `from` if that is given.
pub(crate) fn open<K: Key + 'static, V: Value + 'static>(
    (from, to): (Option<&ReadTransaction>, &WriteTransaction),
    tables: &[TableDefinition<K, V>],
) -> Result<()> {
    for table in tables {
        let mut copy = to.open_table(*table)?;
        let Some(from) = from else { continue };
        for row in from.open_table(*table)?.iter()? {
            let (key, value) = row?;
            copy.insert(key.value(), value.value())?;
        }
    }
    Ok(())
}

pub(crate) fn open_all(from: Option<&ReadTransaction>, to: &WriteTransaction) -> Result<()> {
    let both = (from, to);
    open(both, &[SETTINGS, COLLECTIONS])?;
    open(both, &[ENTRIES, PAPERS, TERMS, ATTACHMENTS, FORMER_NAMES, REMARKS])?;
    open(both, &[RECORD_OF])?;
    open(both, &[LOG])?;
    open(both, &TRIPLES)?;
    open(both, &[LINKS, TERM_IDS, TARGETS, CITING])?;
    open(both, &[KEYS])?;
    open(both, &[QUOTED])?;
    open(both, &[DECIDED, WITHHELD, RECORDS])?;
    open(both, &[MARKS])?;
    open(both, &[CHANGES, JOURNAL])?;
    open(both, &[STEPS])?;
    open(both, &[EXTRACTS])?;
    open(both, &[CATALOGUES])?;
    open(both, &[REPLACED, LINES])
}

pub(crate) fn create_all(transaction: &WriteTransaction) -> Result<()> {
    open_all(None, transaction)
}

pub(crate) fn copy_all(from: &ReadTransaction, to: &WriteTransaction) -> Result<()> {
    open_all(Some(from), to)?;
    if from.list_tables()?.count() != to.list_tables()?.count() {
        return Err(StoreError::Damaged("it has a table that this release does not know".into()));
    }
    Ok(())
}

/// The range of [`KEYS`] that is one collection's.
pub(crate) fn slots_of(collection: CollectionId) -> std::ops::Range<(CollectionId, &'static str)> {
    (collection, "")..(collection + 1, "")
}

/// A collection's entries with this key. Two of its files may use a key for different things, so
/// entries after the first are stored under the key followed by a NUL and a number.
pub(crate) fn holders_of(
    keys: &impl ReadableTable<(CollectionId, &'static str), Serial>,
    collection: CollectionId,
    key: &str,
) -> Result<Vec<Serial>> {
    let end = format!("{key}\x01");
    keys.range((collection, key)..(collection, end.as_str()))?
        .map(|row| Ok(row?.1.value()))
        .collect()
}

/// Indexes an entry under its citation key.
pub(crate) fn give_slot(
    keys: &mut Table<(CollectionId, &'static str), Serial>,
    (collection, key): (CollectionId, &str),
    serial: Serial,
) -> Result<()> {
    let is_taken = keys.get((collection, key))?.is_some();
    match is_taken {
        true => keys.insert((collection, format!("{key}\0{serial:010}").as_str()), serial)?,
        false => keys.insert((collection, key), serial)?,
    };
    Ok(())
}

pub(crate) fn free_slot(
    keys: &mut Table<(CollectionId, &'static str), Serial>,
    (collection, key): (CollectionId, &str),
    serial: Serial,
) -> Result<()> {
    if keys.remove((collection, format!("{key}\0{serial:010}").as_str()))?.is_none() {
        keys.remove((collection, key))?;
    }
    Ok(())
}

/// A collection's entries, in the order of their first import.
pub(crate) fn serials_of(
    keys: &impl ReadableTable<(CollectionId, &'static str), Serial>,
    collection: CollectionId,
) -> Result<Vec<Serial>> {
    let rows = keys.range(slots_of(collection))?;
    let mut serials = rows.map(|row| Ok(row?.1.value())).collect::<Result<Vec<_>>>()?;
    serials.sort_unstable();
    Ok(serials)
}

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    Ok(postcard::to_stdvec(value)?)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    bibmesh_worker::admit(bytes.len())?;
    Ok(postcard::from_bytes(bytes)?)
}

pub(crate) fn load<'k, K: Key + 'static, T: DeserializeOwned>(
    table: &impl ReadableTable<K, &'static [u8]>,
    key: K::SelfType<'k>,
) -> Result<Option<T>> {
    table.get(key)?.map(|bytes| decode(bytes.value())).transpose()
}

/// Decodes every value of a table, in the order of the keys.
pub(crate) fn load_all<K: Key + 'static, T: DeserializeOwned>(
    table: &impl ReadableTable<K, &'static [u8]>,
) -> Result<Vec<T>> {
    table.iter()?.map(|row| decode(row?.1.value())).collect()
}
