//! One change to the knowledge base, from its first record to the commit.

mod audiences;
mod commit;
mod continuity;
mod curation;
mod incoming;
mod open;
mod received;
mod regrouping;
mod undo;

use std::hash::{BuildHasher, RandomState};

use bibmesh_ontology::{Entry, FileId, Triple};
use parking_lot::MutexGuard;

pub use self::audiences::{HeldBack, Visibility};
pub use self::commit::Outcome;
pub use self::open::Loss;
use self::open::OpenCollection;
pub use self::received::ImportCounts;
use self::received::Received;
pub use self::regrouping::{EntryName, Regrouping};
use super::Store;
use crate::audience::Audience;
use crate::collection::{self, Destination};
use crate::error::{Result, StoreError};
use crate::files::{Attachment, Extract};
use crate::library::Library;
use crate::tables::Serial;
use crate::topics::Topics;

/// A transaction. Nothing of it is seen before [`Import::commit`], and dropping it undoes it. If it
/// changes the library, it is one [`Change`](crate::Change) in the history.
pub struct Import<'s> {
    store: &'s Store,
    library: Library,
    topics: Topics,
    open: Option<OpenCollection>,
    received: Received,
    /// The entries that a person's change is about.
    subjects: Vec<Serial>,
    _exclusive: MutexGuard<'s, ()>,
}

impl<'s> Import<'s> {
    pub(crate) fn new(store: &'s Store) -> Result<Self> {
        let exclusive = store.lock()?;
        let mut library = Library::open(store.begin_change()?)?;
        library.recorder.file_bytes = store.database.bytes();
        let time = store.clock.read().as_ref().map(|clock| clock());
        library.recorder.change.time = time.unwrap_or(library.recorder.change.time);
        library.seed = time.unwrap_or_else(|| RandomState::new().hash_one(0));
        Ok(Self {
            store,
            library,
            topics: store.snapshot().topics.clone(),
            open: None,
            received: Received::default(),
            subjects: Vec::new(),
            _exclusive: exclusive,
        })
    }

    /// Tells the history who makes the change, and what was asked for.
    pub fn describe(&mut self, by: &str, summary: &str) {
        let change = &mut self.library.recorder.change;
        (change.by, change.summary) = (by.into(), summary.into());
    }

    /// Makes this a part of the change with this number, if no other has come since.
    pub fn resume(&mut self, change: u64) -> Result<()> {
        self.library.recorder.resume(&self.library.transaction, change)
    }

    /// Directs the records that follow into a collection. Begin each collection at most once.
    pub fn begin(&mut self, destination: &Destination) -> Result<()> {
        self.close()?;
        self.open = Some(OpenCollection::begin(&mut self.library, destination)?);
        Ok(())
    }

    fn open(&mut self) -> Result<(&mut OpenCollection, &mut Library)> {
        Ok((self.open.as_mut().ok_or(StoreError::NoDestination)?, &mut self.library))
    }

    /// Limits the new records that follow to `audience`, unless a person has asked for another.
    pub fn limit_to(&mut self, audience: Audience) -> Result<()> {
        self.open().and_then(|(open, library)| open.limit_to(library, audience))
    }

    /// Adds an entry, or replaces the one with its key.
    pub fn entry(&mut self, entry: Entry) -> Result<()> {
        self.entry_with(entry, Vec::new())
    }

    /// As [`Import::entry`], with files that are in [`Store::files`]. A private entry shares none.
    pub fn entry_with(&mut self, entry: Entry, attachments: Vec<Attachment>) -> Result<()> {
        self.open().and_then(|(open, library)| open.entry(library, entry, attachments))
    }

    /// Keeps what was read from a file, for as long as the file is kept.
    pub fn extract(&mut self, file: FileId, extract: &Extract) -> Result<()> {
        self.library.put_extract(file, extract)
    }

    /// Adds a triple as it is.
    pub fn triple(&mut self, triple: Triple) -> Result<()> {
        self.open().and_then(|(open, library)| open.triple(library, triple))
    }

    /// Keeps the entries with this key, because the record that should replace them is broken.
    pub fn spare(&mut self, key: &str) -> Result<()> {
        self.open().and_then(|(open, library)| open.spare(library, key))
    }

    /// What the collection would lose if no more records followed.
    pub fn loss(&mut self) -> Result<Loss> {
        self.open().and_then(|(open, library)| open.loss(library))
    }

    /// Keeps whatever the records so far have not mentioned.
    pub fn spare_all(&mut self) {
        self.open.iter_mut().for_each(OpenCollection::spare_all);
    }

    /// Removes the entries with this key from the collection.
    pub fn delete(&mut self, key: &str) -> Result<()> {
        self.open().and_then(|(open, library)| open.delete(library, key))
    }

    /// Removes a collection and all that only it states.
    pub fn remove_collection(&mut self, name: &str) -> Result<()> {
        let old = collection::find(self.library.collections(), name)?.clone();
        let (origin, paths) = (old.origin, old.paths);
        self.begin(&Destination { origin, paths, ..Destination::named(old.name) })?;
        self.close()?;
        self.library.drop_collection(old.id)
    }

    /// Indexes the entries of an older knowledge base under their blocking keys, and merges and
    /// splits them by the current matcher's rules.
    pub(crate) fn file_all(&mut self) -> Result<()> {
        self.library.file_all()
    }

    /// Brings the open collection to match what was imported into it.
    fn close(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |open| open.close(&mut self.library, &mut self.received))
    }
}
