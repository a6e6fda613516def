//! The text index. It holds nothing that the database does not, so it may be deleted.

mod lookup;
mod meaning;
mod query;
mod reading;
mod search;
mod spelling;
mod tokenizer;

use std::borrow::Cow;
use std::path::Path;

use bibmesh_ontology::Description;
use bibmesh_ontology::analysis::names;
use redb::ReadableTable;
use tantivy::indexer::IndexWriterOptions;
use tantivy::schema::{
    FAST, Field, INDEXED, IndexRecordOption, Schema, TextFieldIndexing, TextOptions,
};
use tantivy::{Index, IndexWriter, ReloadPolicy, TantivyDocument};

pub use self::lookup::Sought;
pub use self::meaning::{Unsketched, text_to_embed};
pub use self::query::{Answer, Clause, Condition, Hit, Query, Question, Test};
pub(crate) use self::reading::{Shown, Text};
pub use self::search::{Match, Searcher};
pub use self::spelling::{Distance, Spelling};
use crate::error::Result;
use crate::files::Files;
use crate::tables::{Serial, StoredPaper, load};

/// All of [`texts_of`] a paper, so that a term has one frequency in one paper.
const WORDS: Field = Field::from_field_id(0);
/// A paper's [`names`], which do not count towards its length.
const NAMES: Field = Field::from_field_id(1);
/// The numbers that a search needs of every paper that it ranks; see [`reading::Facts`].
const COLUMNS: [&str; 6] = ["place", "id", "year", "topics", "private", "sketch"];
const PLACE: Field = Field::from_field_id(2);
/// The text of a paper's files, which only the group's own searches see.
const FILE_WORDS: Field = Field::from_field_id(2 + COLUMNS.len() as u32);

const TITLE_WEIGHT: usize = 3;
const WRITER_BYTES: usize = 48 << 20;

/// What one commit did to the table of papers.
#[derive(Clone, Copy)]
pub(crate) struct Step<'a> {
    pub(crate) from: u64,
    pub(crate) changed: &'a [Serial],
}

/// Sorts papers into sets that are searched apart; see [`Shown`].
pub(crate) type Sorting = fn(&StoredPaper) -> u64;

pub(crate) struct TextIndex(Index, Sorting);

fn schema() -> Schema {
    let mut schema = Schema::builder();
    let indexing = TextFieldIndexing::default()
        .set_tokenizer(tokenizer::NAME)
        .set_index_option(IndexRecordOption::WithFreqsAndPositions);
    let words = TextOptions::default().set_indexing_options(indexing);
    schema.add_text_field("words", words.clone());
    let whole = TextFieldIndexing::default().set_tokenizer("raw").set_fieldnorms(false);
    schema.add_text_field("names", TextOptions::default().set_indexing_options(whole));
    schema.add_u64_field(COLUMNS[0], FAST | INDEXED);
    COLUMNS[1..].iter().for_each(|name| _ = schema.add_u64_field(name, FAST));
    schema.add_text_field("file-words", words);
    schema.build()
}

impl TextIndex {
    /// Starts afresh if what is in `directory` cannot be used.
    pub(crate) fn open(directory: &Path, sorting: Sorting) -> Result<Self> {
        let sound = || {
            let index = Index::open_in_dir(directory).ok()?;
            let is_whole = index.validate_checksum().is_ok_and(|damaged| damaged.is_empty());
            let reader = index.reader_builder().reload_policy(ReloadPolicy::Manual).try_into();
            (index.schema() == schema() && is_whole && reader.is_ok()).then_some(index)
        };
        // tantivy panics on a file that is too short to have a checksum.
        if let Ok(Some(index)) = std::panic::catch_unwind(sound) {
            return Ok(Self::new(index, sorting));
        }
        if directory.exists() {
            std::fs::remove_dir_all(directory)?;
        }
        std::fs::create_dir_all(directory)?;
        Ok(Self::new(Index::create_in_dir(directory, schema())?, sorting))
    }

    pub(crate) fn in_memory(sorting: Sorting) -> Result<Self> {
        Ok(Self::new(Index::builder().schema(schema()).create_in_ram()?, sorting))
    }

    fn new(index: Index, sorting: Sorting) -> Self {
        index.tokenizers().register(tokenizer::NAME, tokenizer::Terms::default());
        Self(index, sorting)
    }

    /// Brings the index to `revision` of `papers`: by `step` if it is one step behind, and from
    /// nothing if a crash left it anywhere else.
    pub(crate) fn catch_up(
        &self,
        (papers, files): (&impl ReadableTable<Serial, &'static [u8]>, Option<&Files>),
        revision: u64,
        step: Option<Step>,
    ) -> Result<Text> {
        let at = self.0.load_metas()?.payload.and_then(|at| at.parse().ok()).unwrap_or(0);
        if at != revision {
            let step = step.filter(|step| step.from == at);
            let work = step.map_or(papers.len()?, |step| step.changed.len() as u64);
            // A writer costs threads and memory, so it lives no longer than its work.
            let options = IndexWriterOptions::builder()
                .num_worker_threads(if work > 10_000 { 2 } else { 1 })
                .num_merge_threads(1)
                .memory_budget_per_thread(WRITER_BYTES);
            let mut writer: IndexWriter = self.0.writer_with_options(options.build())?;
            let document = |place, stored: &StoredPaper| -> Result<_> {
                let mut document = document(place, stored, self.1);
                let texts = files.map(|files| files.texts(&stored.entries)).transpose()?;
                texts.iter().flatten().for_each(|text| document.add_text(FILE_WORDS, text));
                Ok(document)
            };
            match step.filter(|_| work < papers.len().unwrap_or(0)) {
                Some(step) => {
                    for &place in step.changed {
                        writer.delete_term(tantivy::Term::from_field_u64(PLACE, place.into()));
                        if let Some(stored) = load(papers, place)? {
                            writer.add_document(document(place, &stored)?)?;
                        }
                    }
                }
                None => {
                    writer.delete_all_documents()?;
                    for row in papers.iter()? {
                        let (place, bytes) = row?;
                        let stored = postcard::from_bytes(bytes.value())?;
                        writer.add_document(document(place.value(), &stored)?)?;
                    }
                }
            }
            let mut commit = writer.prepare_commit()?;
            commit.set_payload(&revision.to_string());
            commit.commit()?;
            writer.wait_merging_threads()?;
        }
        let reader = self.0.reader_builder().reload_policy(ReloadPolicy::Manual).try_into()?;
        Text::new(&reader.searcher())
    }
}

/// The texts in which a paper's words are looked for, each with how many times it counts.
fn texts_of(description: &Description) -> impl Iterator<Item = (Cow<'_, str>, usize)> {
    let Description { title, keywords, authors, summary, venue, year, .. } = description;
    let texts = keywords.iter().chain(summary).chain(venue).map(|text| (text.into(), 1));
    // A surname and a year count twice, as that is how people remember a paper.
    let names =
        authors.iter().flat_map(|name| [(name.to_string().into(), 1), ((&name.family).into(), 1)]);
    let year = year.map(|year| (year.to_string().into(), 2));
    [(title.into(), TITLE_WEIGHT)].into_iter().chain(texts).chain(names).chain(year)
}

fn document(place: Serial, stored: &StoredPaper, sorting: Sorting) -> TantivyDocument {
    let mut document = TantivyDocument::new();
    for (text, weight) in texts_of(&stored.paper.description) {
        (0..weight).for_each(|_| document.add_text(WORDS, &text));
    }
    names::of_paper(&stored.paper).into_iter().for_each(|name| document.add_text(NAMES, name));
    for (column, value) in
        (PLACE.field_id()..).zip(reading::Facts::of(place, &stored.paper, sorting(stored)).0)
    {
        document.add_u64(Field::from_field_id(column), value);
    }
    document
}
