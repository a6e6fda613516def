//! The text index. It holds nothing that the database does not, so it may be deleted.

mod background;
mod lookup;
mod matches;
mod meaning;
mod query;
mod ranking;
mod reading;
mod search;
mod spelling;
mod summaries;
mod tokenizer;
mod writing;

use std::panic::AssertUnwindSafe;
use std::path::Path;

use tantivy::schema::{
    FAST, Field, IndexRecordOption, NumericOptions, Schema, TextFieldIndexing, TextOptions,
};
use tantivy::{Index, ReloadPolicy};

pub(crate) use self::background::BackgroundIndexer;
pub use self::lookup::PaperLookup;
pub use self::matches::{Match, Matches};
pub use self::meaning::Unsketched;
pub use self::query::{Clause, Condition, Query, Test};
pub use self::ranking::{Hit, Rank, Sort};
use self::reading::columns::Column;
pub(crate) use self::reading::columns::indexed_topics;
pub use self::reading::columns::{Fingerprint, Key, ShortId};
pub(crate) use self::reading::{PaperSets, Text};
pub use self::search::Searcher;
pub use self::spelling::{Distance, Spelling};
pub use self::summaries::ChangedTerms;
use self::writing::{Writer, texts_of};
use crate::error::Result;
use crate::files::Files;
use crate::papers::Papers;
use crate::tables::{Serial, StoredPaper};

/// The index's folder, beside the database that it is of.
pub(crate) const FOLDER: &str = "text";

/// One field for all [`texts_of`] a paper, so that a term has one frequency in one paper.
const WORDS: Field = Field::from_field_id(0);
/// A paper's [`id_terms`](bibmesh_ontology::id_terms), which do not count towards its length.
const NAMES: Field = Field::from_field_id(1);
/// The text of a paper's files, which only the group's own searches see.
const FILE_WORDS: Field = Field::from_field_id(2);
/// The parts of [`WORDS`] that a search can name.
const TITLE: Field = Field::from_field_id(3);
const VENUE: Field = Field::from_field_id(4);
const KEYWORDS: Field = Field::from_field_id(5);
/// A paper's [`Key`]s.
const KEYS: Field = Field::from_field_id(6);

/// What one commit did to the table of papers.
pub(crate) struct Step {
    pub(crate) from: u64,
    pub(crate) changed: Vec<Serial>,
}

/// Sorts papers into sets that are searched apart; see [`PaperSets`].
pub(crate) type Sorting = fn(&StoredPaper) -> u64;

pub(crate) struct TextIndex(Index, Sorting);

fn schema() -> Schema {
    let mut schema = Schema::builder();
    let indexing = TextFieldIndexing::default()
        .set_tokenizer(&tokenizer::name())
        .set_index_option(IndexRecordOption::WithFreqsAndPositions);
    let unscored =
        TextOptions::default().set_indexing_options(indexing.clone().set_fieldnorms(false));
    schema.add_text_field("words", TextOptions::default().set_indexing_options(indexing));
    let whole = TextFieldIndexing::default().set_tokenizer("raw").set_fieldnorms(false);
    schema.add_text_field("names", TextOptions::default().set_indexing_options(whole));
    for name in ["file-words", "title", "venue", "keywords"] {
        schema.add_text_field(name, unscored.clone());
    }
    schema.add_u64_field("keys", FAST);
    let looked_up = || NumericOptions::default().set_indexed();
    for column in Column::ALL {
        let options = if column.is_looked_up() { looked_up() } else { NumericOptions::default() };
        schema.add_u64_field(column.name(), options.set_fast());
    }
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
        let afresh = || -> Result<Index> {
            if directory.exists() {
                std::fs::remove_dir_all(directory)?;
            }
            std::fs::create_dir_all(directory)?;
            Ok(Index::create_in_dir(directory, schema())?)
        };
        // A home that cannot be written can still be read.
        afresh().map_or_else(|_| Self::in_memory(sorting), |index| Ok(Self::new(index, sorting)))
    }

    pub(crate) fn in_memory(sorting: Sorting) -> Result<Self> {
        Ok(Self::new(Index::builder().schema(schema()).create_in_ram()?, sorting))
    }

    fn new(index: Index, sorting: Sorting) -> Self {
        index.tokenizers().register(&tokenizer::name(), tokenizer::Terms::default());
        Self(index, sorting)
    }

    pub(crate) fn is_sound(&self) -> bool {
        let check = AssertUnwindSafe(|| self.0.validate_checksum().is_ok_and(|it| it.is_empty()));
        std::panic::catch_unwind(check).unwrap_or(false)
    }

    /// Has the next [`Self::catch_up`] build the index anew. That leaves no word of a removed paper.
    pub(crate) fn invalidate(&self) -> Result<()> {
        Writer::new(self, 0)?.commit(u64::MAX)
    }

    fn revision(&self) -> Result<u64> {
        Ok(self.0.load_metas()?.payload.and_then(|at| at.parse().ok()).unwrap_or(0))
    }

    /// Brings the index to `revision` of `papers`: by applying `step` if it is one step behind, and
    /// by a full rebuild if a crash left it in any other state.
    pub(crate) fn catch_up(
        &self,
        (papers, files): (&Papers, Option<&Files>),
        revision: u64,
        step: Option<Step>,
    ) -> Result<Text> {
        let at = self.revision()?;
        if at != revision {
            let all = papers.count()?;
            let step = step.filter(|step| step.from == at && (step.changed.len() as u64) < all);
            let mut writer =
                Writer::new(self, step.as_ref().map_or(all, |step| step.changed.len() as u64))?;
            let add = |writer: &mut Writer, place, stored: StoredPaper| {
                let texts = files.map(|files| files.texts(&stored.entries)).transpose()?;
                writer.add(place, &stored, &texts.unwrap_or_default())
            };
            match step {
                Some(step) => {
                    for place in step.changed {
                        writer.remove(place);
                        if let Some(stored) = papers.get(place)? {
                            add(&mut writer, place, stored)?;
                        }
                    }
                }
                None => {
                    writer.clear()?;
                    for row in papers.all()? {
                        let (place, stored) = row?;
                        add(&mut writer, place, stored)?;
                    }
                }
            }
            writer.commit(revision)?;
        }
        let reader = self.0.reader_builder().reload_policy(ReloadPolicy::Manual).try_into()?;
        Text::new(&reader.searcher())
    }
}
