//! Entries as they are stored.
//!
//! An entry has most of its text twice, as the file had it and in its description, so it is
//! compressed. Format 1 stored plain postcard, which starts with a collection's number and so never
//! with [`COMPRESSED`].

use std::borrow::Cow;

use bibmesh_ontology::Entry;
use redb::ReadableTable;
use serde::{Deserialize, Serialize};

use crate::collection::CollectionId;
use crate::error::{Result, StoreError};
use crate::tables::{Serial, decode};

/// Stands before the length of the postcard, in four bytes, and an LZ4 block.
const COMPRESSED: u8 = 0;

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredEntry {
    pub(crate) collection: CollectionId,
    pub(crate) private: bool,
    pub(crate) entry: Entry,
}

impl StoredEntry {
    pub(crate) fn load(
        entries: &impl ReadableTable<Serial, &'static [u8]>,
        serial: Serial,
    ) -> Result<Option<Self>> {
        entries.get(serial)?.map(|value| Self::of_value(value.value())).transpose()
    }

    pub(crate) fn of_value(value: &[u8]) -> Result<Self> {
        decode(&unpack(value)?)
    }
}

/// The value under which an entry's postcard is stored.
pub(crate) fn pack(postcard: &[u8]) -> Vec<u8> {
    [&[COMPRESSED], &lz4_flex::compress_prepend_size(postcard)[..]].concat()
}

/// The postcard in a value.
pub(crate) fn unpack(value: &[u8]) -> Result<Cow<'_, [u8]>> {
    /// What LZ4 can do at best. A damaged length must not ask for gigabytes.
    const GREATEST_RATIO: usize = 256;

    let [COMPRESSED, sized @ ..] = value else { return Ok(value.into()) };
    let (size, block) = lz4_flex::block::uncompressed_size(sized).unwrap_or_default();
    let postcard = lz4_flex::decompress(block, size.min(GREATEST_RATIO * block.len()));
    postcard.map(Cow::from).map_err(|error| StoreError::Damaged(format!("an entry: {error}")))
}
