//! Entries as they are stored.
//!
//! An entry has most of its text twice, as the file had it and in its description, so it is
//! compressed. Its abstract is in the dictionary as well, as the object of a triple, so LZ4 may
//! refer to ("quote") that term. [`QUOTED`] keeps the term for as long as the entry needs it.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use bibmesh_ontology::{Description, Entry, PaperId, Role, Term, numbered_fields};
use redb::{ReadOnlyTable, ReadTransaction, ReadableTable, Table, WriteTransaction};
use serde::de::DeserializeOwned;

use crate::added::Added;
use crate::audience::Audience;
use crate::collection::CollectionId;
use crate::decisions::{Anchor, Decided};
use crate::dictionary::{self, Numbering, TermId};
use crate::error::{Result, StoreError};
use crate::files::Attachment;
use crate::remarks::{Note, Remarks};
use crate::tables::{ENTRIES, QUOTED, Serial, TERMS, decode, encode};

/// The first byte of a compressed value. The postcard's length (4 bytes) and an LZ4 block follow.
const COMPRESSED: u8 = 0;

/// This bit of the length is set if a quoted term's number (4 more bytes) precedes the block.
const QUOTES: u32 = 1 << 31;

/// A shorter abstract saves too little, and LZ4 could not look back over a longer one.
const QUOTED_BYTES: RangeInclusive<usize> = 128..=32 << 10;

#[derive(Clone, PartialEq)]
pub(crate) struct StoredEntry {
    pub(crate) collection: CollectionId,
    pub(crate) audience: Audience,
    /// The entry as it was imported, without a person's edits.
    pub(crate) filed: Entry,
    /// The attachments that the imported file lists for it.
    pub(crate) files: Vec<Attachment>,
    pub(crate) anchor: Option<Anchor>,
    /// A copy of what is decided about the anchor, so that reading an entry takes one lookup.
    pub(crate) decided: Decided,
    /// When it got its audience.
    pub(crate) added: Added,
}

numbered_fields!(StoredEntry {
    0 collection, 1 audience, 2 filed;
    3 files, 4 anchor, 5 decided, 6 added
});

impl StoredEntry {
    /// The entry's description, with a person's edits. `None` if a person has removed it, or if the
    /// entry describes no paper and only serves other entries.
    pub(crate) fn description(&self) -> Option<Cow<'_, Description>> {
        let filed = self.filed.description().filter(|_| !self.decided.is_removed)?;
        let mut description = Cow::Borrowed(filed);
        if !self.decided.edits.is_empty() {
            let (edited, id) = (description.to_mut(), PaperId::of(filed));
            self.decided.edits.iter().for_each(|edit| edit.apply_to(edited));
            // The old id stays as an alias, so the entry still matches uncorrected records.
            if PaperId::of(edited) != id && !edited.aliases.contains(&id) {
                edited.aliases.push(id);
            }
        }
        for shared in self.attachments().into_iter().filter(|it| it.is_shared) {
            description.to_mut().files.push(shared.file);
        }
        Some(description)
    }

    pub(crate) fn may_cite(&self) -> bool {
        let cites = |it: &Description| !it.references.is_empty() || !it.citations.is_empty();
        self.filed.description().is_some_and(cites) || !self.attachments().is_empty()
    }

    /// The entry as the library has it, unless a person has removed it.
    pub(crate) fn into_entry(mut self) -> Option<Entry> {
        if let Some(Cow::Owned(description)) = self.description() {
            self.filed.role = Role::Paper(description.into());
        }
        (!self.decided.is_removed).then_some(Entry { edits: self.decided.edits, ..self.filed })
    }

    /// The tags and notes from the imported file, and those of people.
    pub(crate) fn remarks(&self) -> Remarks {
        let Self { filed, decided, .. } = self;
        let given = filed.tags.iter().chain(decided.tags.keys());
        let tags = given.filter(|tag| decided.tags.get(*tag) != Some(&false)).cloned().collect();
        let imported =
            filed.notes.iter().map(|text| Note { text: text.clone(), ..Note::default() });
        let remarks =
            Remarks { tags, notes: imported.chain(decided.notes.values().cloned()).collect() };
        if decided.is_removed { Remarks::default() } else { remarks }
    }

    /// The attachments from the imported file, and those that a person has added. They can be
    /// shared only if the federation sees the paper.
    pub(crate) fn attachments(&self) -> Vec<Attachment> {
        let may_share = self.audience == Audience::Federation && !self.decided.is_removed;
        let is_its_own =
            |it: &&Attachment| self.decided.files.iter().all(|own| own.file != it.file);
        let all = self.files.iter().filter(is_its_own).chain(&self.decided.files).cloned();
        all.map(|it| Attachment { is_shared: it.is_shared && may_share, ..it }).collect()
    }
}

struct Packed<'a> {
    length: usize,
    quoted: Option<TermId>,
    block: &'a [u8],
}

impl<'a> Packed<'a> {
    fn of(value: &'a [u8]) -> Option<Self> {
        let number = |bytes: &'a [u8]| {
            bytes.split_first_chunk().map(|(number, rest)| (u32::from_le_bytes(*number), rest))
        };
        let (length, rest) = number(value.strip_prefix(&[COMPRESSED])?)?;
        let (quoted, block) = match length & QUOTES {
            0 => (None, rest),
            _ => number(rest).map(|(id, block)| (Some(id), block))?,
        };
        Some(Self { length: (length & !QUOTES) as usize, quoted, block })
    }
}

/// The table of entries, and that of the terms which they quote.
pub(crate) struct Entries<T> {
    entries: T,
    terms: T,
}

impl Entries<ReadOnlyTable<u32, &'static [u8]>> {
    pub(crate) fn open(transaction: &ReadTransaction) -> Result<Self> {
        let (entries, terms) = (transaction.open_table(ENTRIES)?, transaction.open_table(TERMS)?);
        Ok(Self { entries, terms })
    }
}

pub(crate) type ChangingEntries<'t> = Entries<Table<'t, u32, &'static [u8]>>;

impl<'t> ChangingEntries<'t> {
    /// No entry can be written and no term numbered until this is dropped.
    pub(crate) fn within(
        transaction: &'t WriteTransaction,
        numbering: &mut Numbering,
    ) -> Result<Self> {
        let mut terms = transaction.open_table(TERMS)?;
        numbering.write_page(&mut terms)?;
        Ok(Self { entries: transaction.open_table(ENTRIES)?, terms })
    }
}

impl<T: ReadableTable<u32, &'static [u8]>> Entries<T> {
    pub(crate) fn get(&self, serial: Serial) -> Result<Option<StoredEntry>> {
        self.get_as(serial)
    }

    /// Reads an entry as type `E`, which may be the layout of an older format.
    pub(crate) fn get_as<E: DeserializeOwned>(&self, serial: Serial) -> Result<Option<E>> {
        self.entries.get(serial)?.map(|value| decode(&self.unpack(value.value())?)).transpose()
    }

    pub(crate) fn term(&self, id: TermId) -> Result<Term> {
        dictionary::term_of(&self.terms, id)
    }

    pub(crate) fn contains(&self, serial: Serial) -> Result<bool> {
        Ok(self.entries.get(serial)?.is_some())
    }

    /// Every entry, in the order of the first imports.
    pub(crate) fn all(&self) -> Result<impl Iterator<Item = Result<(Serial, StoredEntry)>>> {
        Ok(self.entries.iter()?.map(|row| {
            let (serial, value) = row?;
            Ok((serial.value(), decode(&self.unpack(value.value())?)?))
        }))
    }

    /// Decompresses a value into its postcard bytes. Format 1 stored them uncompressed; such a
    /// value starts with a collection's number, and never with [`COMPRESSED`].
    fn unpack<'v>(&self, value: &'v [u8]) -> Result<Cow<'v, [u8]>> {
        /// LZ4's best compression ratio. A damaged length must not make us allocate gigabytes.
        const GREATEST_RATIO: usize = 256;

        let Some(Packed { length, quoted, block }) = Packed::of(value) else {
            return Ok(value.into());
        };
        let quoted = quoted.map(|id| dictionary::term_of(&self.terms, id)).transpose()?;
        let length = length.min(GREATEST_RATIO * block.len());
        lz4_flex::block::decompress_with_dict(block, length, bytes_of(quoted.as_ref()))
            .map(Cow::from)
            .map_err(|error| StoreError::Damaged(format!("an entry: {error}")))
    }
}

fn bytes_of(quoted: Option<&Term>) -> &[u8] {
    quoted.map_or(&[], |term| term.encoded().as_bytes())
}

/// Stores an entry under a serial number that is not in use.
pub(crate) fn insert(
    transaction: &WriteTransaction,
    numbering: &mut Numbering,
    serial: Serial,
    stored: &StoredEntry,
) -> Result<()> {
    let summary = stored.filed.description().and_then(|it| it.summary.as_deref());
    let quoted = summary.filter(|text| QUOTED_BYTES.contains(&text.len())).map(Term::string);
    let postcard = encode(stored)?;
    let length = u32::try_from(postcard.len()).ok().filter(|length| length & QUOTES == 0);
    let length = length.ok_or(StoreError::Full("bytes in an entry"))?;

    let mut value = vec![COMPRESSED];
    match &quoted {
        Some(term) => {
            let id = numbering.id_of(transaction, term)?;
            transaction.open_table(QUOTED)?.insert((id, serial), ())?;
            value.extend([length | QUOTES, id].into_iter().flat_map(u32::to_le_bytes));
        }
        None => value.extend(length.to_le_bytes()),
    }
    value.extend(lz4_flex::block::compress_with_dict(&postcard, bytes_of(quoted.as_ref())));
    transaction.open_table(ENTRIES)?.insert(serial, value.as_slice())?;
    Ok(())
}

/// Removes an entry. Returns the term that it quoted, which may have become unused.
pub(crate) fn remove(transaction: &WriteTransaction, serial: Serial) -> Result<Option<TermId>> {
    let mut entries = transaction.open_table(ENTRIES)?;
    let quoted = entries.remove(serial)?.and_then(|value| Packed::of(value.value())?.quoted);
    if let Some(id) = quoted {
        transaction.open_table(QUOTED)?.remove((id, serial))?;
    }
    Ok(quoted)
}
