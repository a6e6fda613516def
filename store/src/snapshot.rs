pub(crate) mod sharing;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use bibmesh_ontology::{Entry, FileId, Paper, PaperId, Taxonomy};
use bibmesh_similarity::{Classifier, Interest, Sketches, TermSummary, TopicSketches};
use redb::{ReadTransaction, ReadableTable};

use crate::audience::Audience;
use crate::catalogue::{Catalogue, ItemLocation};
use crate::collection::{self, Collection};
use crate::entries::Entries;
use crate::error::{Result, StoreError};
use crate::files::{Attachment, Extract, Files};
use crate::graph::{Graph, IdTriple};
use crate::journal::{self, Changes, Cursor};
use crate::matching::{self, Cluster, Clusters, Decisions, Duplicates};
use crate::papers::Papers;
use crate::rows;
use crate::sketchbook::text_to_embed;
use crate::source::Source;
use crate::tables::{
    self, COLLECTIONS, COUNTERS, Counters, KEYS, LINKS, SETTINGS, Serial, StoredPaper, TRIPLES,
    load,
};
use crate::text::{Searcher, Step, Text, TextIndex, Unsketched};
use crate::topics::{TaxonomySource, Topics};

/// The knowledge base as it was after one commit.
pub struct Snapshot {
    transaction: ReadTransaction,
    papers: Papers,
    pub(crate) counters: Counters,
    pub(crate) topics: Topics,
    text: Text,
    interests: [OnceLock<Interest>; Audience::ALL.len()],
    shared_files: OnceLock<BTreeSet<FileId>>,
}

impl Snapshot {
    pub(crate) fn take(
        transaction: ReadTransaction,
        topics: Topics,
        index: &TextIndex,
        step: Option<Step>,
    ) -> Result<Self> {
        let counters: Counters =
            load(&transaction.open_table(SETTINGS)?, COUNTERS)?.unwrap_or_default();
        let (papers, files) = (Papers::open(&transaction)?, Files::open(&transaction)?);
        let text = index.catch_up((&papers, Some(&files)), counters.revision, step)?;
        let (interests, shared_files) = Default::default();
        Ok(Self { transaction, papers, counters, topics, text, interests, shared_files })
    }

    /// Grows whenever a paper changes.
    pub fn revision(&self) -> u64 {
        self.counters.revision
    }

    /// The taxonomy that the papers are classified in.
    pub fn taxonomy(&self) -> &Arc<Taxonomy> {
        &self.topics.taxonomy
    }

    /// Where the taxonomy came from.
    pub fn taxonomy_source(&self) -> &TaxonomySource {
        &self.topics.source
    }

    /// The classifier for the taxonomy.
    pub fn classifier(&self) -> &Classifier {
        &self.topics.classifier
    }

    /// The sketches of the taxonomy's topics, which are empty until a model has made them.
    pub fn topic_sketches(&self) -> &Arc<TopicSketches> {
        &self.topics.sketches
    }

    /// Those of `sketches` that are of papers which `audience` sees.
    pub fn select_sketches(&self, audience: Audience, sketches: &Sketches) -> Sketches {
        self.text.select(audience.into(), sketches)
    }

    /// The papers that have none of `sketches`.
    pub fn unsketched(&self, sketches: &Sketches) -> Vec<Unsketched> {
        let lacking = self.text.sketch_keys().filter(|(key, _)| sketches.get(*key).is_none());
        lacking.map(|(key, place)| Unsketched { key, place }).collect()
    }

    /// The places of the papers that have one of `sketches`.
    pub(crate) fn sketched(&self, sketches: &Sketches) -> Vec<Serial> {
        let having = self.text.sketch_keys().filter(|(key, _)| sketches.get(*key).is_some());
        having.map(|(_, place)| place).collect()
    }

    /// The [`text_to_embed`] of a paper that this snapshot has listed.
    pub fn text_of(&self, paper: Unsketched) -> Result<String> {
        let stored = self.papers.get(paper.place)?;
        Ok(stored.map(|stored| text_to_embed(&stored.paper.description)).unwrap_or_default())
    }

    /// The collections, by name.
    pub fn collections(&self) -> Result<Vec<Collection>> {
        tables::load_all(&self.transaction.open_table(COLLECTIONS)?)
    }

    /// The collection of this name, which may be given without its extension.
    pub fn collection(&self, name: &str) -> Result<Collection> {
        collection::find(&self.collections()?, name).cloned()
    }

    /// How many papers there are, private ones included.
    pub fn paper_count(&self) -> Result<u64> {
        self.papers.count()
    }

    /// How many triples there are; one that several collections state counts for each.
    pub fn triple_count(&self) -> Result<u64> {
        rows::count(&self.transaction.open_table(TRIPLES[0])?, &[], u64::MAX)
    }

    /// Writes a database with these contents to a new or empty file.
    pub fn save_to(&self, path: &std::path::Path) -> Result<()> {
        let (database, _) = crate::backend::open(path, 16 << 20)?;
        let copy = database.begin_write()?;
        crate::tables::copy_all(&self.transaction, &copy)?;
        Ok(copy.commit()?)
    }

    /// Reads every entry and paper, and fails if a paper lacks an entry or one of its triples.
    pub fn verify(&self) -> Result<()> {
        let (entries, graph) = (Entries::open(&self.transaction)?, self.graph(Audience::Me)?);
        entries.all()?.try_for_each(|stored| stored.map(drop))?;
        for row in self.papers.all()? {
            let (_, stored) = row?;
            if stored.is_described() {
                continue;
            }
            let StoredPaper { paper, entries: serials, .. } = stored;
            let lacks = |what| Err(StoreError::Damaged(format!("{} lacks {what}", paper.id)));
            for serial in serials {
                if !entries.contains(serial)? {
                    return lacks("an entry");
                }
            }
            for triple in paper.triples(self.taxonomy()) {
                if graph.matching(&triple.clone().map(Some), 1)? != [triple] {
                    return lacks("a triple");
                }
            }
        }
        Ok(())
    }

    /// The paper that has this id, or else one that has had it.
    pub fn paper(&self, id: PaperId, audience: Audience) -> Result<Option<Paper>> {
        let links = self.transaction.open_table(LINKS)?;
        let mut places = matching::places_of(&links, id, false)?;
        if audience == Audience::Me {
            places.extend(matching::places_of(&links, id, true)?);
        }
        let Some(&place) = places.first() else { return Ok(None) };
        Ok(self.papers.get(place)?.map(|stored| stored.paper))
    }

    /// The papers of the entries that have this citation key, in any collection.
    pub fn papers_keyed(&self, key: &str, audience: Audience) -> Result<Vec<PaperId>> {
        let (keys, mut serials) = (self.transaction.open_table(KEYS)?, Vec::new());
        for collection in
            self.collections()?.iter().filter(|c| !c.private || audience == Audience::Me)
        {
            serials.extend(tables::holders_of(&keys, collection.id, key)?);
        }
        let mut ids = Vec::new();
        self.for_each_cluster(&serials, |cluster| {
            ids.extend(serials.iter().filter_map(|serial| Some(cluster.work_with(*serial)?.id)));
        })?;
        ids.sort_unstable();
        ids.dedup();
        Ok(ids)
    }

    /// The files of all entries. One that several have comes for each.
    pub fn attachments(&self) -> Result<Vec<Attachment>> {
        Files::open(&self.transaction)?.all()
    }

    /// The files of private collections, each with its collection's name.
    pub fn private_files(&self) -> Result<Vec<(FileId, String)>> {
        let (files, entries) = (Files::open(&self.transaction)?, Entries::open(&self.transaction)?);
        let (collections, mut found) = (self.collections()?, Vec::new());
        for serial in files.entries()? {
            let home = entries.get(serial)?.map(|stored| stored.collection);
            if let Some(home) = collections.iter().find(|it| it.private && Some(it.id) == home) {
                found.extend(files.of(&[serial])?.iter().map(|it| (it.file, home.name.clone())));
            }
        }
        Ok(found)
    }

    /// The files of the papers, shared and private, that have or had this id.
    pub fn attachments_of(&self, id: PaperId) -> Result<Vec<Attachment>> {
        let (links, mut entries) = (self.transaction.open_table(LINKS)?, Vec::new());
        for private in [false, true] {
            for place in matching::places_of(&links, id, private)? {
                entries
                    .extend(self.papers.get(place)?.into_iter().flat_map(|stored| stored.entries));
            }
        }
        Files::open(&self.transaction)?.of(&entries)
    }

    /// What was read from an attached file.
    pub fn extract(&self, file: FileId) -> Result<Option<Extract>> {
        Files::open(&self.transaction)?.extract(file)
    }

    /// Whether members may fetch a file.
    pub fn shares(&self, file: FileId) -> Result<bool> {
        if self.shared_files.get().is_none() {
            let shared = self.attachments()?.into_iter().filter(|it| it.is_shared);
            let _ = self.shared_files.set(shared.map(|it| it.file).collect());
        }
        Ok(self.shared_files.get().is_some_and(|shared| shared.contains(&file)))
    }

    /// The citation keys in a collection.
    pub fn keys(&self, collection: &Collection) -> Result<Vec<String>> {
        let keys = self.transaction.open_table(KEYS)?;
        let key = |slot: &str| slot.split('\0').next().unwrap_or_default().to_owned();
        keys.range(tables::slots_of(collection.id))?.map(|row| Ok(key(row?.0.value().1))).collect()
    }

    /// The entries of a collection that have this citation key.
    pub fn entries_keyed(&self, collection: &Collection, key: &str) -> Result<Vec<Entry>> {
        let serials = tables::holders_of(&self.transaction.open_table(KEYS)?, collection.id, key)?;
        let entries = Entries::open(&self.transaction)?;
        let stored = serials.into_iter().filter_map(|serial| entries.get(serial).transpose());
        stored.map(|stored| stored.map(|stored| stored.entry)).collect()
    }

    /// What was merged among this peer's entries, and what might be.
    pub fn duplicates(&self) -> Result<Duplicates> {
        let mut serials = rows::with_shared_digest(&self.transaction.open_table(LINKS)?)?;
        let decisions = Decisions::load(&self.transaction.open_table(SETTINGS)?)?;
        for link in decisions.all_links() {
            serials.extend(rows::filed_under(&self.transaction.open_table(LINKS)?, link.0)?);
        }
        let (mut duplicates, collections) = (Duplicates::default(), self.collections()?);
        self.for_each_cluster(&serials, |cluster| duplicates.add(&cluster, &collections))?;
        Ok(duplicates)
    }

    /// Calls `each` once with every cluster that one of the entries is in.
    fn for_each_cluster(&self, serials: &[Serial], mut each: impl FnMut(Cluster)) -> Result<()> {
        let clusters = Clusters {
            entries: &Entries::open(&self.transaction)?,
            links: &self.transaction.open_table(LINKS)?,
            decisions: &Decisions::load(&self.transaction.open_table(SETTINGS)?)?,
            alone: &foldhash::HashSet::default(),
        };
        let mut seen = foldhash::HashSet::default();
        for serial in serials {
            if !seen.contains(serial) {
                let cluster = clusters.around(*serial)?;
                seen.extend(cluster.members.iter().map(|member| member.serial));
                each(cluster);
            }
        }
        Ok(())
    }

    /// A collection's entries, in the order of their first import.
    pub fn entries(
        &self,
        collection: &Collection,
    ) -> Result<impl Iterator<Item = Result<Entry>> + use<>> {
        let serials = tables::serials_of(&self.transaction.open_table(KEYS)?, collection.id)?;
        let entries = Entries::open(&self.transaction)?;
        let stored = serials.into_iter().filter_map(move |s| entries.get(s).transpose());
        Ok(stored.map(|stored| stored.map(|stored| stored.entry)))
    }

    /// The papers that have an entry in one of `collections`.
    pub fn papers(
        &self,
        collections: &[Collection],
    ) -> Result<impl Iterator<Item = Result<Paper>> + use<>> {
        let keys = self.transaction.open_table(KEYS)?;
        let mut wanted = foldhash::HashSet::default();
        for collection in collections {
            wanted.extend(tables::serials_of(&keys, collection.id)?);
        }
        let stored = self.papers.all()?.map(|row| row.map(|(_, stored)| stored));
        let is_wanted = move |s: &StoredPaper| s.entries.iter().any(|entry| wanted.contains(entry));
        Ok(stored.filter(move |s| s.as_ref().map_or(true, &is_wanted)).map(|s| s.map(|s| s.paper)))
    }

    /// The triples that were imported as such into one of `collections`.
    pub fn imported_triples(
        &self,
        collections: &[Collection],
    ) -> Result<impl Iterator<Item = Result<bibmesh_ontology::Triple>> + use<>> {
        let source = |c: &Collection| Source::collection(c.id, c.private).0;
        let sources: Vec<u32> = collections.iter().filter(|c| c.triples > 0).map(source).collect();
        let triples = self.stated_by(&sources)?;
        let graph = self.graph(Audience::Me)?;
        Ok(triples.into_iter().map(move |triple| graph.decode(triple)))
    }

    /// The triples: those of the papers, and those imported as such.
    pub fn graph(&self, audience: Audience) -> Result<Graph> {
        Graph::open(&self.transaction, audience == Audience::Me)
    }

    /// The papers, counted by topic.
    pub fn interest(&self, audience: Audience) -> &Interest {
        self.interests[audience as usize]
            .get_or_init(|| self.text.interest(self.taxonomy(), audience.into()))
    }

    /// The papers that an audience may search.
    pub fn searcher(&self, audience: Audience) -> Result<Searcher<'_>> {
        let (papers, taxonomy) = (&self.papers, self.taxonomy());
        Ok(Searcher { text: &self.text, shown: audience.into(), papers, taxonomy })
    }

    /// How many papers have the term `stem`.
    pub fn papers_with(&self, stem: &str, audience: Audience) -> Result<u32> {
        self.text.papers_with(stem, audience.into())
    }

    /// Whether the text of any of this peer's files has a term.
    pub fn has_in_files(&self, term: &str) -> Result<bool> {
        self.text.has_in_files(term)
    }

    /// Calls `each` with the terms of the shared papers. A term may come several times, each time
    /// with a summary of other papers.
    pub fn summarise_terms(&self, each: impl FnMut(&str, TermSummary)) -> Result<()> {
        self.text.summarise(each)
    }

    /// The [catalogue](Self::catalogue), from a reading of every paper.
    pub fn fresh_catalogue(&self) -> Result<Catalogue> {
        let mut locations =
            Vec::from_iter(self.papers.places()?.into_iter().map(ItemLocation::Paper));
        let is_shared = |c: &&Collection| !c.private && c.triples > 0;
        let source = |c: &Collection| Source::collection(c.id, false).0;
        let sources: Vec<u32> = self.collections()?.iter().filter(is_shared).map(source).collect();
        locations.extend(self.stated_by(&sources)?.into_iter().map(ItemLocation::Triple));
        Catalogue::new(locations, self.papers.clone(), self.graph(Audience::Federation)?)
    }

    fn stated_by(&self, sources: &[u32]) -> Result<Vec<IdTriple>> {
        let mut triples = Vec::new();
        rows::scan(
            &self.transaction.open_table(TRIPLES[0])?,
            rows::bounds(&[]),
            |[s, p, o, by]| {
                triples.extend(sources.contains(&by).then_some([s, p, o]));
                !sources.is_empty()
            },
        )?;
        triples.dedup();
        Ok(triples)
    }

    /// Where the journal ends. It moves on whenever a shared triple changes.
    pub fn end_of_changes(&self) -> Cursor {
        Cursor::before(self.counters.pages)
    }

    /// The changes to the shared triples from `from` on: `enough` of them at most, and fewer if they are long.
    pub fn changes(&self, from: Cursor, enough: usize) -> Result<Changes> {
        journal::read(&self.transaction, from, enough)
    }

    /// About how many changes there are from `from` on.
    pub fn backlog(&self, from: Cursor) -> Result<u64> {
        journal::backlog(&self.transaction, from)
    }
}
