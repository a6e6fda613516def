//! Reads postings and columns. Scores are ours, so tantivy's collectors are not used.

use std::sync::Arc;

use bibmesh_ontology::{Paper, Taxonomy, TopicId};
use bibmesh_similarity::{Impact, Interest, Mark, TermSummary};
use tantivy::columnar::ColumnValues;
use tantivy::fieldnorm::FieldNormReader;
use tantivy::postings::Postings;
use tantivy::schema::IndexRecordOption::WithFreqs;
use tantivy::{DocId, Searcher, SegmentReader, TERMINATED};

use super::{COLUMNS, WORDS};
use crate::error::Result;
use crate::snapshot::Audience;
use crate::tables::Serial;

const TOPIC_BITS: usize = 21;

/// Which papers count: all, or one set. A peer's own shared papers are set 0, and its private ones
/// set 1. Among its mirrors each group is a set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shown {
    All,
    Only(u64),
}

impl From<Audience> for Shown {
    fn from(audience: Audience) -> Self {
        match audience {
            Audience::Home => Self::All,
            Audience::Federation => Self::Only(0),
        }
    }
}

/// One paper's values in [`COLUMNS`].
pub(super) struct Facts(pub(super) [u64; 5]);

impl Facts {
    pub(super) fn of(place: Serial, paper: &Paper, set: u64) -> Self {
        let id = paper.id.to_bytes()[..8].iter().fold(0, |id, byte| id << 8 | u64::from(*byte));
        let year = paper.description.year.map_or(0, |year| (i64::from(year) + (1 << 32)) as u64);
        let topics = paper.topics.iter().take(3).rev();
        let topics = topics.fold(0, |packed, topic| packed << TOPIC_BITS | topic.index() as u64);
        Self([place.into(), id, year, topics, set])
    }
}

pub(super) struct Segment {
    pub(super) reader: SegmentReader,
    lengths: FieldNormReader,
    columns: Vec<Arc<dyn ColumnValues<u64>>>,
}

impl Segment {
    pub(super) fn place(&self, doc: DocId) -> Serial {
        self.columns[0].get_val(doc) as Serial
    }

    /// The first eight bytes of the paper's id.
    pub(super) fn id(&self, doc: DocId) -> u64 {
        self.columns[1].get_val(doc)
    }

    pub(super) fn year(&self, doc: DocId) -> Option<i32> {
        Some(self.columns[2].get_val(doc)).filter(|year| *year != 0).map(|year| year as i32)
    }

    /// The paper's topics by [`TopicId::index`], best first.
    pub(super) fn topics(&self, doc: DocId) -> impl Iterator<Item = usize> + Clone + use<> {
        let packed = self.columns[3].get_val(doc);
        let topic = move |i| (packed >> (i * TOPIC_BITS)) as usize % (1 << TOPIC_BITS);
        (0..3).map(topic).take_while(|topic| *topic != 0)
    }

    pub(super) fn shows(&self, doc: DocId, shown: Shown) -> bool {
        (shown == Shown::All || shown == Shown::Only(self.columns[4].get_val(doc)))
            && !self.reader.is_deleted(doc)
    }

    fn mark(&self, doc: DocId) -> Mark {
        let [a, b, c, ..] = self.id(doc).to_be_bytes();
        Mark([a, b, c])
    }

    /// Calls `each` for the papers that have `stem`, whoever may see them.
    pub(super) fn postings(&self, stem: &str, each: impl FnMut(DocId, Impact)) -> Result<()> {
        let term = tantivy::Term::from_field_text(WORDS, stem);
        if let Some(postings) =
            self.reader.inverted_index(WORDS)?.read_postings(&term, WithFreqs)?
        {
            self.walk(postings, each);
        }
        Ok(())
    }

    fn walk(&self, mut postings: impl Postings, mut each: impl FnMut(DocId, Impact)) {
        while postings.doc() != TERMINATED {
            let doc = postings.doc();
            each(doc, Impact::new(postings.term_freq(), self.lengths.fieldnorm(doc)));
            postings.advance();
        }
    }
}

/// The text index at one revision.
pub(crate) struct Text {
    pub(super) segments: Vec<Segment>,
}

impl Text {
    pub(super) fn new(searcher: &Searcher) -> Result<Self> {
        let open = |reader: &SegmentReader| {
            let column = |name| Ok(reader.fast_fields().u64(name)?.first_or_default_col(0));
            let columns = COLUMNS.into_iter().map(column).collect::<Result<_>>()?;
            Ok(Segment {
                reader: reader.clone(),
                lengths: reader.get_fieldnorms_reader(WORDS)?,
                columns,
            })
        };
        Ok(Self { segments: searcher.segment_readers().iter().map(open).collect::<Result<_>>()? })
    }

    pub(crate) fn interest(&self, taxonomy: &Taxonomy, shown: Shown) -> Interest {
        let ids: Vec<TopicId> = taxonomy.ids().collect();
        let mut interest = Interest::default();
        for segment in &self.segments {
            for doc in (0..segment.reader.max_doc()).filter(|doc| segment.shows(*doc, shown)) {
                let topics: Vec<_> =
                    segment.topics(doc).filter_map(|t| ids.get(t).copied()).collect();
                interest.add(taxonomy, &topics, segment.year(doc));
            }
        }
        interest
    }

    pub(crate) fn papers_with(&self, stem: &str, shown: Shown) -> Result<u32> {
        let mut papers = 0;
        for segment in &self.segments {
            segment.postings(stem, |doc, _| papers += u32::from(segment.shows(doc, shown)))?;
        }
        Ok(papers)
    }

    pub(crate) fn summary(&self, stem: &str, shown: Shown) -> Result<TermSummary> {
        let mut summary = TermSummary::default();
        for segment in &self.segments {
            segment.postings(stem, |doc, impact| {
                segment.shows(doc, shown).then(|| summary.add(impact, segment.mark(doc)));
            })?;
        }
        Ok(summary)
    }

    pub(crate) fn summarise(&self, mut each: impl FnMut(&str, TermSummary)) -> Result<()> {
        for segment in &self.segments {
            let mark =
                |doc| segment.shows(doc, Audience::Federation.into()).then(|| segment.mark(doc));
            let marks: Vec<Option<Mark>> = (0..segment.reader.max_doc()).map(mark).collect();
            let index = segment.reader.inverted_index(WORDS)?;
            let mut terms = index.terms().stream()?;
            while let Some((stem, info)) = terms.next() {
                let mut summary = TermSummary::default();
                segment.walk(index.read_postings_from_terminfo(info, WithFreqs)?, |doc, impact| {
                    marks[doc as usize].inspect(|mark| summary.add(impact, *mark));
                });
                if summary.papers() > 0 {
                    each(&String::from_utf8_lossy(stem), summary);
                }
            }
        }
        Ok(())
    }
}
