//! The knowledge base as it was after one commit.

mod library;
pub(crate) mod sharing;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use bibmesh_database::Reading;
use bibmesh_ontology::{FileId, Paper, PaperId, Taxonomy};
use bibmesh_similarity::{Classifier, Interest, Sketches, TermSummary, TopicSketches};

pub use self::library::{HeldEntry, HeldPaper, Order};
use crate::audience::Audience;
use crate::catalogue::{Catalogue, ItemLocation, Version};
use crate::citations;
use crate::collection::Collection;
use crate::entries::Entries;
use crate::error::{Result, StoreError};
use crate::files::{Attachment, Extract, Files};
use crate::graph::{Graph, IdTriple};
use crate::journal::{self, Changes, Cursor};
use crate::matching;
use crate::origin::Origin;
use crate::papers::Papers;
use crate::rows;
use crate::sketchbook::text_to_embed;
use crate::tables::{Counters, LINKS, SETTINGS, Serial, StoredPaper, TRIPLES};
use crate::text::{Searcher, Step, Text, TextIndex, Unsketched};
use crate::topics::{TaxonomySource, Topics};

/// The knowledge base as it was after one commit.
pub struct Snapshot {
    pub(crate) transaction: Reading,
    papers: Papers,
    pub(crate) counters: Counters,
    pub(crate) topics: Topics,
    text: Text,
    interests: [OnceLock<Interest>; Audience::ALL.len()],
    most_cited: [OnceLock<Vec<(PaperId, u32)>>; Audience::ALL.len()],
    shared_files: OnceLock<BTreeSet<FileId>>,
    group_files: OnceLock<BTreeSet<FileId>>,
}

impl Snapshot {
    pub(crate) fn take(
        transaction: Reading,
        topics: Topics,
        index: &TextIndex,
        step: Option<Step>,
    ) -> Result<Self> {
        let counters = Counters::load(&transaction.open_table(SETTINGS)?)?;
        let (papers, files) = (Papers::open(&transaction)?, Files::open(&transaction)?);
        let text = index.catch_up((&papers, Some(&files)), counters.revision, step)?;
        let (interests, most_cited, shared_files, group_files) = Default::default();
        Ok(Self {
            transaction,
            papers,
            counters,
            topics,
            text,
            interests,
            most_cited,
            shared_files,
            group_files,
        })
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

    /// Selects from `sketches` those of the papers that `audience` sees.
    pub fn select_sketches(&self, audience: Audience, sketches: &Sketches) -> Sketches {
        self.text.select(audience.into(), sketches)
    }

    /// The papers that have no sketch in `sketches`.
    pub fn unsketched(&self, sketches: &Sketches) -> Vec<Unsketched> {
        let lacking = self.text.sketch_keys().filter(|(key, _)| sketches.get(*key).is_none());
        lacking.map(|(key, place)| Unsketched { key, place }).collect()
    }

    /// The table keys of the papers that have a sketch in `sketches`.
    pub(crate) fn sketched(&self, sketches: &Sketches) -> Vec<Serial> {
        let having = self.text.sketch_keys().filter(|(key, _)| sketches.get(*key).is_some());
        having.map(|(_, place)| place).collect()
    }

    /// The [`text_to_embed`] of a paper that this snapshot has listed.
    pub fn text_of(&self, paper: Unsketched) -> Result<String> {
        let stored = self.papers.get(paper.place)?;
        Ok(stored.map(|stored| text_to_embed(&stored.paper.description)).unwrap_or_default())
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
        let database = bibmesh_database::Database::open(path, 16 << 20)?;
        let copy = database.begin_write()?;
        crate::tables::copy_all(&self.transaction, &copy)?;
        Ok(copy.commit()?)
    }

    /// Whether a publication that has come to `cursor` and `version` was of this knowledge base, as
    /// it is or as it was. If not, one of the two has been put back from an earlier copy.
    pub fn continues(&self, cursor: Cursor, version: Option<Version>) -> Result<bool> {
        let kept = journal::first_page(&self.transaction)?.unwrap_or(self.counters.pages);
        let is_later = version.is_some_and(|Version((revision, _))| revision > self.revision());
        Ok((kept..=self.counters.pages).contains(&cursor.page) && !is_later)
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
        let places = matching::places_of(&self.transaction.open_table(LINKS)?, id, audience)?;
        let Some(&place) = places.first() else { return Ok(None) };
        Ok(self.papers.get(place)?.map(|stored| stored.paper))
    }

    /// The papers that those of `audience` cite most and that are not among them, each with how many do.
    pub fn most_cited_elsewhere(&self, audience: Audience) -> Result<&[(PaperId, u32)]> {
        let known = &self.most_cited[audience as usize];
        match known.get() {
            Some(cited) => Ok(cited),
            None => {
                let cited = citations::most_cited_elsewhere(&self.transaction, audience)?;
                Ok(known.get_or_init(|| cited))
            }
        }
    }

    /// The attachments of all entries. A file that several entries have is listed once for each.
    pub fn attachments(&self) -> Result<Vec<Attachment>> {
        Files::open(&self.transaction)?.all()
    }

    /// What was read from an attached file.
    pub fn extract(&self, file: FileId) -> Result<Option<Extract>> {
        Files::open(&self.transaction)?.extract(file)
    }

    /// The files of the entries that colleagues have. This home need not have their bytes.
    pub fn group_files(&self) -> Result<&BTreeSet<FileId>> {
        if let Some(files) = self.group_files.get() {
            return Ok(files);
        }
        let entries =
            self.entries_with_files()?.into_iter().filter(|it| it.audience > Audience::Me);
        Ok(self
            .group_files
            .get_or_init(|| entries.flat_map(|it| it.attachments).map(|it| it.file).collect()))
    }

    /// Whether any entry has a file.
    pub fn has_files(&self) -> Result<bool> {
        Ok(!redb::ReadableTableMetadata::is_empty(
            &self.transaction.open_table(crate::tables::ATTACHMENTS)?,
        )?)
    }

    /// The position after the last change in the journal.
    pub fn journal_end(&self) -> Cursor {
        Cursor::before(self.counters.pages)
    }

    /// Whether members may fetch a file.
    pub fn shares(&self, file: FileId) -> Result<bool> {
        if self.shared_files.get().is_none() {
            let shared = self.attachments()?.into_iter().filter(|it| it.is_shared);
            let _ = self.shared_files.set(shared.map(|it| it.file).collect());
        }
        Ok(self.shared_files.get().is_some_and(|shared| shared.contains(&file)))
    }

    /// The triples: those of the papers, and those imported as such.
    pub fn graph(&self, audience: Audience) -> Result<Graph> {
        Graph::open(&self.transaction, audience)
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
    /// with a summary of a different subset of the papers.
    pub fn summarise_terms(&self, each: impl FnMut(&str, TermSummary)) -> Result<()> {
        self.text.summarise(each)
    }

    /// Builds the [catalogue](Self::catalogue) from scratch, by reading every paper.
    pub fn fresh_catalogue(&self) -> Result<Catalogue> {
        let mut locations =
            Vec::from_iter(self.papers.places()?.into_iter().map(ItemLocation::Paper));
        let imported = self.stated_by(&self.collections()?, Audience::Federation)?;
        locations.extend(imported.into_iter().map(ItemLocation::Triple));
        Catalogue::new(locations, self.papers.clone(), self.graph(Audience::Federation)?)
    }

    /// The triples of some collections that `asker` sees.
    fn stated_by(&self, collections: &[Collection], asker: Audience) -> Result<Vec<IdTriple>> {
        let mut sources = Vec::new();
        for audience in Audience::ALL.into_iter().filter(|it| asker.sees(*it)) {
            let stating = collections.iter().filter(|it| it.triples[audience] > 0);
            sources.extend(stating.map(|it| Origin::collection(it.id, audience).0));
        }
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

    /// Up to `enough` changes to the shared triples, from `from` on; fewer if the triples are long.
    pub fn changes(&self, from: Cursor, enough: usize) -> Result<Changes> {
        journal::read(&self.transaction, from, enough)
    }

    /// About how many changes there are from `from` on.
    pub fn backlog(&self, from: Cursor) -> Result<u64> {
        journal::backlog(&self.transaction, from)
    }
}
