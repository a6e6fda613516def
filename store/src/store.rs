//! The knowledge base: its database, its text index, and the snapshot of its last commit.

mod import;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bibmesh_database::Database;
use bibmesh_ontology::{PaperId, Reference};
use parking_lot::{Mutex, MutexGuard, RwLock};
use redb::{ReadableTable, WriteTransaction};

pub use self::import::{
    EntryName, HeldBack, Import, ImportCounts, Loss, Outcome, Regrouping, Visibility,
};
use crate::citations::{self, Linker, Shelf};
use crate::error::{Result, StoreError};
use crate::files::FileFolder;
use crate::journal::{self, Cursor};
use crate::mirrors::Mirrors;
use crate::origin::Origin;
use crate::sketchbook::Sketchbook;
use crate::snapshot::Snapshot;
use crate::tables::{
    self, COUNTERS, EXTRACTS, FILED, JOURNAL, REPLACED, SETTINGS, StoredPaper, TRIPLES, UNWIPED,
    encode,
};
use crate::text::{self, Step, TextIndex};
use crate::topics::Topics;
use crate::{Audience, described, rows, upgrade};

/// redb's default cache size would let an idle peer hold a gigabyte of memory.
const CACHE_BYTES: usize = 32 << 20;

fn by_audience(stored: &StoredPaper) -> u64 {
    stored.audience.code().into()
}

/// Gives the time in milliseconds since 1970.
type Clock = Arc<dyn Fn() -> u64 + Send + Sync>;

/// A knowledge base. One process has it open, and one thread at a time changes it.
pub struct Store {
    // Declared first so that it is dropped before the database that it reads.
    current: RwLock<Arc<Snapshot>>,
    pub(crate) database: Database,
    writing: Mutex<()>,
    clock: RwLock<Option<Clock>>,
    /// Whether there is a commit that no snapshot could be taken of.
    is_behind: AtomicBool,
    pub(crate) text: TextIndex,
    sketchbook: Sketchbook,
    /// The other groups' papers that references are linked to.
    mirrors: RwLock<Option<Arc<Mirrors>>>,
    /// `folder` and `files` are `None` if the knowledge base is only in memory.
    folder: Option<PathBuf>,
    files: Option<FileFolder>,
}

impl Store {
    /// The database in the directory. All else but the attached files can be rebuilt from it.
    pub const FILE: &str = "knowledge.redb";

    /// The subfolder that holds the text index. It is emptied if it holds anything else.
    pub const TEXT_FOLDER: &str = text::FOLDER;

    /// The subfolder that holds the attached files.
    pub const FILE_FOLDER: &str = "files";

    /// The subfolder that holds the [`Sketchbook`].
    pub(crate) const SKETCH_FOLDER: &str = "sketches";

    /// Opens the knowledge base in `directory`, or creates it there.
    pub fn open(directory: &Path) -> Result<Self> {
        std::fs::create_dir_all(directory)?;
        let database = Database::open(&directory.join(Self::FILE), CACHE_BYTES)?;
        let text = TextIndex::open(&directory.join(Self::TEXT_FOLDER), by_audience)?;
        Self::over(database, text, Some(directory))
    }

    /// An empty knowledge base that is forgotten when it is dropped.
    pub fn in_memory() -> Result<Self> {
        Self::over(Database::in_memory()?, TextIndex::in_memory(by_audience)?, None)
    }

    /// For simulations: a copy in memory, such as a backup program would make.
    pub fn copy(&self) -> Result<Self> {
        let database = Database::in_memory()?;
        let copy = database.begin_write()?;
        tables::copy_all(&*self.database.begin_read()?, &copy)?;
        copy.commit()?;
        Self::over(database, TextIndex::in_memory(by_audience)?, None)
    }

    /// For simulations: takes the time from here, and from that all that would be random.
    pub fn set_clock(&self, clock: Clock) {
        *self.clock.write() = Some(clock);
    }

    fn over(database: Database, text: TextIndex, directory: Option<&Path>) -> Result<Self> {
        upgrade::prepare(&database)?;
        let topics = Topics::stored_in(&database)?;
        let sketchbook = Sketchbook::new(directory.map(|home| home.join(Self::SKETCH_FOLDER)));
        described::derive(&database, &topics, &sketchbook)?;
        let snapshot = Snapshot::take(database.begin_read()?, topics, &text, None)?;
        let is_filed = snapshot.counters.entries == 0
            || database.begin_read()?.open_table(SETTINGS)?.get(FILED)?.is_some();
        let store = Self {
            current: RwLock::new(Arc::new(snapshot)),
            database,
            writing: Mutex::new(()),
            clock: RwLock::default(),
            is_behind: AtomicBool::new(false),
            text,
            sketchbook,
            mirrors: RwLock::default(),
            folder: directory.map(PathBuf::from),
            files: directory.map(|home| FileFolder::new(home.join(Self::FILE_FOLDER))),
        };
        if !is_filed {
            let mut import = store.import()?;
            import.file_all()?;
            // The older formats knew no subjects, and linked only by identifiers.
            import.classify_all()?;
            import.commit()?;
        }
        Ok(store)
    }

    /// Has references linked to the papers of these mirrors too, from the next change on.
    pub fn link_to(&self, mirrors: Option<Arc<Mirrors>>) {
        *self.mirrors.write() = mirrors;
    }

    /// Whether papers have come or gone that the references have not been compared with.
    pub fn has_stale_links(&self) -> Result<bool> {
        let (own, mirrors) =
            (self.snapshot(), self.mirrors.read().as_ref().map(|it| it.snapshot()));
        citations::are_stale(&own.transaction, mirrors.as_ref().map(|it| &*it.transaction))
    }

    /// Brings the links up to date, which every change does too.
    pub fn relink(&self) -> Result<()> {
        if self.has_stale_links()? { self.import()?.commit().map(drop) } else { Ok(()) }
    }

    /// The paper that each reference means, among those that `asker` sees here and in the mirrors.
    pub fn link(&self, references: &[Reference], asker: Audience) -> Result<Vec<Option<PaperId>>> {
        let (own, mirrors) =
            (self.snapshot(), self.mirrors.read().as_ref().map(|it| it.snapshot()));
        let mut linker = Linker::default();
        for transaction in mirrors.iter().map(|it| &it.transaction).chain([&own.transaction]) {
            linker.add_shelf(Shelf::open(transaction)?, references.len())?;
        }
        references
            .iter()
            .map(|it| Ok(linker.choose(it, asker)?.0.map(|cited| cited.ids[0])))
            .collect()
    }

    /// Whether using the store may wait for a disk.
    pub fn is_on_disk(&self) -> bool {
        self.files.is_some()
    }

    /// The folder of attached files, if the store is on disk. Add a file only while the
    /// [import](Self::import) that attaches it is open: unattached files are swept between imports.
    pub fn files(&self) -> Option<&FileFolder> {
        self.files.as_ref()
    }

    /// Removes the files that no entry has and no undo could bring back, unless an import is running.
    pub fn sweep_files(&self) -> Result<()> {
        let exclusive = self.writing.try_lock().filter(|_| !self.is_behind.load(Relaxed));
        let Some((_exclusive, folder)) = exclusive.zip(self.files()) else { return Ok(()) };
        let kept = self.snapshot().kept_files()?;
        if folder.retain(|file| kept.contains(&file)) {
            let hashes = BTreeSet::from_iter(kept.iter().map(|file| file.sha256));
            let transaction = self.database.begin_write()?;
            transaction.open_table(EXTRACTS)?.retain(|hash, _| hashes.contains(&hash))?;
            transaction.commit()?;
            self.refresh(self.snapshot().topics.clone(), None)?;
        }
        Ok(())
    }

    /// Forgets the whole history, and returns how many changes it had.
    pub fn clear_history(&self) -> Result<u64> {
        let mut change = self.import()?;
        let count = change.forget(u64::MAX)?;
        change.commit()?;
        self.sweep_files().map(|()| count)
    }

    /// Whether the disk has much free space to give back, or holds what the history has forgotten.
    pub fn is_unwiped(&self) -> Result<bool> {
        Ok(self.database.begin_read()?.open_table(SETTINGS)?.get(UNWIPED)?.is_some())
    }

    /// Whether withdrawals may be waiting to be published. Until they are, the journal spells them out.
    pub fn has_journal(&self) -> Result<bool> {
        Ok(journal::first_page(&*self.database.begin_read()?)?.is_some())
    }

    /// Rewrites the database and the text index, so that they have no free space and nothing that
    /// is forgotten. It stays [unwiped](Self::is_unwiped) if it has a journal, or unless `is_final`.
    pub fn wipe(&self, is_final: bool) -> Result<()> {
        let _exclusive = self.lock()?;
        let (old, has_journal) = (self.database.begin_read()?, self.has_journal()?);
        self.text.invalidate()?;
        let rewritten = self.database.rewrite(|new| {
            tables::copy_all(&old, new)?;
            // Without these, the next publication starts from the papers themselves.
            new.open_table(REPLACED)?.retain(|_, _| false)?;
            if is_final && !has_journal {
                new.open_table(SETTINGS)?.remove(UNWIPED)?;
            }
            Ok(())
        });
        self.refresh(self.snapshot().topics.clone(), None).and(rewritten)
    }

    /// The sketches of this peer's papers and of other groups'.
    pub fn sketchbook(&self) -> &Sketchbook {
        &self.sketchbook
    }

    /// The state after the last commit.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        let snapshot = self.current.read().clone();
        if !snapshot.transaction.has_failed() {
            return snapshot;
        }
        // If no new one can be taken, the caller gets the error when it reads this one.
        let _ =
            self.writing.try_lock().map(|_exclusive| self.refresh(snapshot.topics.clone(), None));
        self.current.read().clone()
    }

    /// Starts a change, once any other has ended.
    pub fn import(&self) -> Result<Import<'_>> {
        Import::new(self)
    }

    /// Reads every page of the database, and fails if one is damaged.
    pub fn check_pages(&self) -> Result<()> {
        Ok(self.at_rest(|| self.database.check())?)
    }

    /// Reads the text index, and builds it anew if it is damaged.
    pub fn mend_text_index(&self) -> Result<()> {
        let _exclusive = self.lock()?;
        if self.text.is_sound() {
            return Ok(());
        }
        self.text.invalidate()?;
        self.refresh(self.snapshot().topics.clone(), None)
    }

    /// Fails if a change is stored but is still not in force, as when the text index cannot be written.
    pub fn catch_up(&self) -> Result<()> {
        if self.is_behind.load(Relaxed) { self.lock().map(drop) } else { Ok(()) }
    }

    /// Runs `work` while nothing is written.
    pub fn at_rest<T>(&self, work: impl FnOnce() -> T) -> T {
        let _exclusive = self.writing.lock();
        work()
    }

    /// Starts the transaction of a person's change. After a crash, redb takes a damaged commit for an
    /// unfinished one and drops it in silence, unless it was made in two phases.
    fn begin_change(&self) -> Result<WriteTransaction> {
        let mut transaction = self.database.begin_write()?;
        transaction.set_two_phase_commit(true);
        Ok(transaction)
    }

    /// Waits for other changes to end. The snapshot is then that of the last commit.
    pub(crate) fn lock(&self) -> Result<MutexGuard<'_, ()>> {
        let exclusive = self.writing.lock();
        self.database.reopen_if_needed()?;
        if self.is_behind.load(Relaxed) || self.current.read().transaction.has_failed() {
            self.refresh(Topics::stored_in(&self.database)?, None)?;
        }
        Ok(exclusive)
    }

    /// Makes the last commit visible. `step` lists the changes that the text index still lacks.
    pub(crate) fn refresh(&self, topics: Topics, mut step: Option<Step>) -> Result<()> {
        let take = || {
            let described = described::derive(&self.database, &topics, &self.sketchbook)?;
            step.iter_mut().for_each(|step| step.changed.extend(&described));
            Snapshot::take(self.database.begin_read()?, topics, &self.text, step)
        };
        self.is_behind.store(true, Relaxed);
        let snapshot = take().map_err(|error| StoreError::NotInForce(Box::new(error)))?;
        *self.current.write() = Arc::new(snapshot);
        self.is_behind.store(false, Relaxed);
        Ok(())
    }

    /// Drops the journal before `cursor`. During an import it leaves that to a later call.
    pub fn forget_changes(&self, cursor: Cursor) -> Result<()> {
        let exclusive = self.writing.try_lock().filter(|_| !self.is_behind.load(Relaxed));
        let first = journal::first_page(&*self.database.begin_read()?)?;
        let Some(_exclusive) = exclusive.filter(|_| first.is_some_and(|it| it < cursor.page))
        else {
            return Ok(());
        };
        let transaction = self.database.begin_write()?;
        transaction.open_table(JOURNAL)?.retain_in(..cursor.page, |_, _| false)?;
        transaction.commit()?;
        self.refresh(self.snapshot().topics.clone(), None)
    }

    /// Stores a snapshot's catalogue for later ones to start from, and forgets the differences that
    /// led to it. It does nothing while an import is running.
    pub fn keep_catalogue(&self, catalogue: &crate::Catalogue) -> Result<()> {
        let Some(_exclusive) = self.writing.try_lock() else { return Ok(()) };
        let transaction = self.database.begin_write()?;
        crate::snapshot::sharing::keep(&transaction, catalogue)?;
        Ok(transaction.commit()?)
    }

    /// Replaces the journal by one that names every shared triple, for a federation that has none
    /// of them yet. Returns where it starts.
    pub fn journal_everything(&self) -> Result<Cursor> {
        let _exclusive = self.lock()?;
        let snapshot = self.snapshot();
        let mut counters = snapshot.counters;
        let transaction = self.database.begin_write()?;
        transaction.open_table(JOURNAL)?.retain(|_, _| false)?;
        let mut shared = Vec::new();
        rows::scan(&transaction.open_table(TRIPLES[0])?, rows::bounds(&[]), |row| {
            shared.extend(Some(row).filter(|row| !Origin(row[3]).is_private()));
            true
        })?;
        journal::record(&transaction, &mut counters.pages, &[], &shared)?;
        transaction.open_table(SETTINGS)?.insert(COUNTERS, encode(&counters)?.as_slice())?;
        transaction.commit()?;
        self.refresh(snapshot.topics.clone(), None)?;
        Ok(Cursor::before(snapshot.counters.pages))
    }

    /// Drops the whole journal, which is of no use outside a federation.
    pub fn forget_journal(&self) -> Result<()> {
        let end = Cursor::before(self.snapshot().counters.pages);
        if self.has_journal()? { self.forget_changes(end) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use bibmesh_ontology::{Description, Entry, Term, vocabulary};

    use super::*;
    use crate::Destination;

    fn import_papers(
        store: &Store,
        private: bool,
        papers: impl IntoIterator<Item = Description>,
    ) -> Result<()> {
        let mut import = store.import()?;
        let audience = Some(if private { Audience::Me } else { Audience::Federation });
        import.begin(&Destination { audience, ..Destination::named("papers") })?;
        for (key, description) in papers.into_iter().enumerate() {
            import.entry(Entry::of(key.to_string(), description))?;
        }
        import.commit().map(drop)
    }

    fn titled(title: String) -> Description {
        Description { title, ..Description::default() }
    }

    fn import(store: &Store, private: bool) -> Result<()> {
        import_papers(store, private, [titled("Rings".into())])
    }

    #[test]
    fn an_import_whose_triples_are_written_in_parts_is_whole_also_where_papers_change_places() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        let title = |n: u32| titled(format!("{n}x Rings {n}y"));
        import_papers(&store, false, (0..3000).map(title)).unwrap();
        import_papers(&store, false, (2000..7000).rev().map(title)).unwrap();

        let snapshot = store.snapshot();
        snapshot.verify().unwrap();
        assert_eq!(snapshot.papers_with("ring", Audience::Federation).unwrap(), 5000);
        let changes = snapshot.changes(Cursor::default(), usize::MAX).unwrap();
        let all = snapshot.graph(Audience::Me).unwrap().matching(&Default::default(), usize::MAX);
        assert!(BTreeSet::from_iter(changes.stated) == BTreeSet::from_iter(all.unwrap()));
        assert_eq!(snapshot.triple_count().unwrap() * 2, changes.withdrawn.len() as u64 * 5);
    }

    #[test]
    fn a_change_keeps_only_what_it_displaced_and_only_until_it_is_forgotten() {
        let store = Store::in_memory().unwrap();
        let title = |n: u32| titled(format!("{n}x Rings {n}y"));
        let kept_bytes = || {
            let steps = store.database.begin_read().unwrap().open_table(tables::STEPS).unwrap();
            steps.iter().unwrap().map(|row| row.unwrap().1.value().len()).sum::<usize>()
        };
        import_papers(&store, false, (0..1000).map(title)).unwrap();
        import_papers(&store, false, (0..999).map(title)).unwrap();
        assert!(kept_bytes() < 1000, "{}", kept_bytes());

        let history = store.snapshot().history().unwrap();
        for (before, forgotten) in [(history[1].time, 0), (history[0].time + 1, 2)] {
            let mut import = store.import().unwrap();
            assert_eq!(import.forget(before).unwrap(), forgotten);
            import.commit().unwrap();
            assert_eq!(store.import().unwrap().undo(history[0].number).is_ok(), forgotten == 0);
        }
        assert_eq!(kept_bytes(), 0);
    }

    #[test]
    fn an_abstract_stays_with_its_paper_when_others_that_had_it_change_or_go() {
        let store = Store::in_memory().unwrap();
        for abstracts in [&["same", "same", ""][..], &["other", "same", "\"same"], &["same"], &[""]]
        {
            let paper = |(n, text): (usize, &&str)| Description {
                summary: Some(text.to_string()),
                ..titled(format!("{n}x Rings {n}y"))
            };
            import_papers(&store, false, abstracts.iter().enumerate().map(paper)).unwrap();
            let snapshot = store.snapshot();
            snapshot.verify().unwrap();
            let papers = snapshot.papers(&snapshot.collections().unwrap()).unwrap();
            let stored = papers.map(|paper| paper.unwrap().description.summary.unwrap());
            assert_eq!(Vec::from_iter(stored), abstracts);
        }
    }

    #[test]
    fn an_abstract_is_kept_while_an_entry_or_a_triple_has_it_and_no_longer() {
        let store = Store::in_memory().unwrap();
        let texts = ["one ", "two ", "three "].map(|word| word.repeat(100));
        // All are records of one work, whose paper has only one of their abstracts.
        let record = |text: &usize| Description {
            summary: Some(texts[*text].clone()),
            year: Some(2001),
            ..titled("Gossip in Rings of Some Size".into())
        };
        for held in [&[0, 1, 1][..], &[0, 1], &[2, 0, 1], &[1], &[0, 2], &[]] {
            import_papers(&store, false, held.iter().map(record)).unwrap();
            let snapshot = store.snapshot();
            snapshot.verify().unwrap();
            assert_eq!(snapshot.paper_count().unwrap(), held.len().min(1) as u64);
            let entries = snapshot.entries(&snapshot.collection("papers").unwrap()).unwrap();
            let stored = entries.map(|entry| entry.unwrap().description().unwrap().clone());
            assert_eq!(Vec::from_iter(stored), Vec::from_iter(held.iter().map(record)));
            let graph = snapshot.graph(Audience::Me).unwrap();
            let is_kept = |text: usize| graph.id(&Term::string(&texts[text])).unwrap().is_some();
            assert_eq!([0, 1, 2].map(is_kept), [0, 1, 2].map(|text| held.contains(&text)));
        }
    }

    #[test]
    fn a_described_paper_takes_no_more_statements_than_an_entry_could_have() {
        let store = Store::in_memory().unwrap();
        let mut import = store.import().unwrap();
        import.begin(&Destination::named("triples")).unwrap();
        let says =
            |predicate, text: &str| [Term::iri("urn:a"), Term::iri(predicate), Term::string(text)];
        import.triple(says(vocabulary::ABSTRACT, &"lantern ".repeat(600_000))).unwrap();
        import.triple(says(vocabulary::TITLE, "Rings")).unwrap();
        import.triple(says(vocabulary::YEAR, "2001")).unwrap();
        import.commit().unwrap();

        let snapshot = store.snapshot();
        let found =
            ["ring", "lantern"].map(|term| snapshot.papers_with(term, Audience::Me).unwrap());
        assert_eq!((found, snapshot.triple_count().unwrap()), ([1, 0], 3));
    }

    #[test]
    fn a_commit_that_the_text_index_missed_is_made_up_for() {
        let folder = tempfile::tempdir().unwrap();
        let (text, aside) = (folder.path().join(Store::TEXT_FOLDER), folder.path().join("aside"));
        let store = Store::open(folder.path()).unwrap();
        import(&store, false).unwrap();

        std::fs::rename(&text, &aside).unwrap();
        assert!(matches!(import(&store, true), Err(StoreError::NotInForce(_))));
        std::fs::rename(&aside, &text).unwrap();
        import(&store, true).unwrap();
        let seen_by = |audience| store.snapshot().papers_with("ring", audience).unwrap();
        assert_eq!((seen_by(Audience::Me), seen_by(Audience::Federation)), (1, 0));
    }

    #[test]
    fn an_import_that_goes_on_does_not_bring_a_removed_collection_back() {
        let store = Store::in_memory().unwrap();
        let destination = Destination { must_exist: true, ..Destination::named("papers") };
        assert!(matches!(store.import().unwrap().begin(&destination), Err(StoreError::Removed(_))));
    }
}
