//! Reads postings and columns. Scores are ours, so tantivy's collectors are not used.

pub(super) mod columns;

use std::sync::{Arc, LazyLock};

use bibmesh_ontology::analysis::{Prefix, is_id_term};
use bibmesh_ontology::{Taxonomy, TopicId};
use bibmesh_similarity::{Impact, Interest, Mark, TermSummary};
use tantivy::columnar::ColumnValues;
use tantivy::fieldnorm::FieldNormReader;
use tantivy::postings::{Postings, TermInfo};
use tantivy::query::{EnableScoring, PhraseQuery, Query};
use tantivy::schema::Field;
use tantivy::schema::IndexRecordOption::WithFreqs;
use tantivy::{DocId, DocSet, Searcher, SegmentReader};

use self::columns::Column;
use super::{FILE_WORDS, NAMES, WORDS};
use crate::audience::Audience;
use crate::error::Result;
use crate::tables::Serial;

/// The impacts of the usual frequencies, by tantivy's code for a length.
static IMPACTS: LazyLock<[[Impact; 16]; 256]> = LazyLock::new(|| {
    let length = |code| FieldNormReader::id_to_fieldnorm(code as u8);
    std::array::from_fn(|code| std::array::from_fn(|times| Impact::new(times as u32, length(code))))
});

/// A word in a paper's file is scored as if in a description of this length. One mention is then
/// worth a fraction of one in the abstract, and dozens are worth as much as the title.
const LENGTH_OF_A_FILE: u32 = 3000;

/// Which papers count. A peer's own papers form a set for each audience. Among its mirrors each group
/// is a set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PaperSets {
    All,
    AllBut(u64),
    Only(u64),
}

impl From<Audience> for PaperSets {
    fn from(audience: Audience) -> Self {
        match audience {
            Audience::Me => Self::All,
            Audience::Group => Self::AllBut(Audience::Me.code().into()),
            Audience::Federation => Self::Only(Audience::Federation.code().into()),
        }
    }
}

impl PaperSets {
    /// Where a word is looked for. What others may see must not depend on the text of files.
    pub(super) fn fields(self) -> &'static [Field] {
        if self == Self::All { &[WORDS, FILE_WORDS] } else { &[WORDS] }
    }

    pub(super) fn has(self, set: u64) -> bool {
        match self {
            Self::All => true,
            Self::AllBut(other) => set != other,
            Self::Only(only) => set == only,
        }
    }
}

pub(super) struct Segment {
    pub(super) reader: SegmentReader,
    lengths: FieldNormReader,
    pub(super) columns: Vec<Arc<dyn ColumnValues<u64>>>,
    pub(super) keys: Option<tantivy::columnar::Column<u64>>,
}

impl Segment {
    pub(super) fn size(&self) -> usize {
        self.reader.max_doc() as usize
    }

    pub(super) fn shows(&self, doc: DocId, shown: PaperSets) -> bool {
        (shown == PaperSets::All || shown.has(self.set(doc))) && !self.reader.is_deleted(doc)
    }

    /// Whether it is sure that none of its papers is in another set.
    pub(super) fn is_all_in(&self, shown: PaperSets) -> bool {
        shown == PaperSets::All || self.only(Column::Set).is_some_and(|set| shown.has(set))
    }

    /// The papers that have this number in a field, whoever may see them.
    pub(super) fn docs_valued(&self, field: Field, value: u64) -> Result<Vec<DocId>> {
        self.docs_with(field, &value.to_be_bytes())
    }

    /// The papers that have this term in a field, whoever may see them.
    pub(super) fn docs_with(&self, field: Field, term: &[u8]) -> Result<Vec<DocId>> {
        let mut docs = Vec::new();
        if let Some(info) = self.reader.inverted_index(field)?.terms().get(term)? {
            self.blocks(field, &info, |some, _| docs.extend(some))?;
        }
        docs.retain(|doc| !self.reader.is_deleted(*doc));
        Ok(docs)
    }

    /// The document of the paper with this table key, if it is in this segment.
    pub(super) fn doc_at(&self, place: Serial) -> Result<Option<DocId>> {
        Ok(self.docs_valued(Column::Place.field(), place.into())?.pop())
    }

    /// The impact of a term in one paper, if that has it.
    pub(super) fn impact_in(&self, field: Field, term: &str, doc: DocId) -> Result<Option<Impact>> {
        let Some(info) = self.info_of(field, term)? else { return Ok(None) };
        let mut postings =
            self.reader.inverted_index(field)?.read_postings_from_terminfo(&info, WithFreqs)?;
        let has_it = postings.doc() <= doc && postings.seek(doc) == doc;
        Ok(has_it.then(|| self.impact(field, doc, postings.term_freq())))
    }

    /// Calls `each` for the papers whose description has a term, in order, whoever may see them.
    fn postings(&self, term: &str, mut each: impl FnMut(DocId, Impact)) -> Result<()> {
        let field = field_of(term, WORDS);
        if term.ends_with('*') {
            self.postings_in(&[WORDS], &[term.into()])?
                .into_iter()
                .for_each(|(doc, i)| each(doc, i));
            return Ok(());
        }
        self.info_of(field, term)?.map_or(Ok(()), |info| self.walk(field, &info, each))
    }

    /// Where the postings are of some terms, and of the terms that have some prefixes.
    pub(super) fn lists(
        &self,
        fields: &[Field],
        terms: &[String],
    ) -> Result<Vec<(Field, TermInfo)>> {
        let mut lists = Vec::new();
        for (term, words) in terms.iter().flat_map(|t| fields.iter().map(move |field| (t, *field)))
        {
            let (field, mut infos) = (field_of(term, words), Vec::new());
            match Prefix::of_term(term) {
                Some(Prefix { starts, terms }) => {
                    for start in &starts {
                        self.terms_from(field, start, |_, info| infos.push(info.clone()))?;
                    }
                    for term in &terms {
                        infos.extend(self.info_of(field, term)?);
                    }
                }
                None => infos.extend(self.info_of(field, term)?),
            }
            lists.extend(infos.into_iter().map(|info| (field, info)));
        }
        Ok(lists)
    }

    /// The papers that have any of the terms or prefixes, in order, each with the most impact.
    fn postings_in(&self, fields: &[Field], terms: &[String]) -> Result<Vec<(DocId, Impact)>> {
        let mut postings = Vec::new();
        for (field, info) in self.lists(fields, terms)? {
            self.walk(field, &info, |doc, impact| postings.push((doc, impact)))?;
        }
        postings.sort_by_key(|&(doc, impact)| (doc, std::cmp::Reverse(impact)));
        postings.dedup_by_key(|(doc, _)| *doc);
        Ok(postings)
    }

    /// The papers that have these terms in a row, in order.
    pub(super) fn docs_in(&self, fields: &[Field], run: &[String]) -> Result<Vec<DocId>> {
        if run.len() < 2 {
            return Ok(self.postings_in(fields, run)?.into_iter().map(|(doc, _)| doc).collect());
        }
        let mut docs = Vec::new();
        for field in fields {
            let terms = run.iter().map(|term| tantivy::Term::from_field_text(*field, term));
            let scoring = EnableScoring::disabled_from_schema(self.reader.schema());
            let weight = PhraseQuery::new(terms.collect()).weight(scoring)?;
            weight.for_each_no_score(&self.reader, &mut |some| docs.extend(some))?;
        }
        docs.sort_unstable();
        docs.dedup();
        Ok(docs)
    }

    pub(super) fn info_of(&self, field: Field, term: &str) -> Result<Option<TermInfo>> {
        Ok(self.reader.inverted_index(field)?.terms().get(term)?)
    }

    fn terms_from(
        &self,
        field: Field,
        start: &str,
        mut each: impl FnMut(&str, &TermInfo),
    ) -> Result<()> {
        let index = self.reader.inverted_index(field)?;
        let mut terms = index.terms().range().ge(start).into_stream()?;
        while let Some((term, info)) =
            terms.next().filter(|(term, _)| term.starts_with(start.as_bytes()))
        {
            each(&String::from_utf8_lossy(term), info);
        }
        Ok(())
    }

    fn impact(&self, field: Field, doc: DocId, frequency: u32) -> Impact {
        match field {
            NAMES => Impact::FULL,
            FILE_WORDS => Impact::new(frequency, LENGTH_OF_A_FILE),
            _ => Impact::new(frequency, self.lengths.fieldnorm(doc)),
        }
    }

    /// Calls `each` with the papers of a list and the term's frequencies, a block at a time.
    fn blocks(
        &self,
        field: Field,
        info: &TermInfo,
        mut each: impl FnMut(&[DocId], &[u32]),
    ) -> Result<()> {
        let index = self.reader.inverted_index(field)?;
        let mut blocks = index.read_block_postings_from_terminfo(info, WithFreqs)?;
        while !blocks.docs().is_empty() {
            each(blocks.docs(), blocks.freqs());
            blocks.advance();
        }
        Ok(())
    }

    pub(super) fn walk(
        &self,
        field: Field,
        info: &TermInfo,
        mut each: impl FnMut(DocId, Impact),
    ) -> Result<()> {
        let impacts = &*IMPACTS;
        self.blocks(field, info, |docs, frequencies| {
            for (at, &doc) in docs.iter().enumerate() {
                let frequency = frequencies.get(at).copied().unwrap_or(1);
                let usual =
                    || impacts[usize::from(self.lengths.fieldnorm_id(doc))].get(frequency as usize);
                let usual = if field == WORDS { usual().copied() } else { None };
                each(doc, usual.unwrap_or_else(|| self.impact(field, doc, frequency)));
            }
        })
    }
}

fn field_of(term: &str, words: Field) -> Field {
    if is_id_term(term) { NAMES } else { words }
}

/// The text index at one revision.
pub(crate) struct Text {
    pub(super) segments: Vec<Segment>,
}

impl Text {
    pub(super) fn new(searcher: &Searcher) -> Result<Self> {
        let open = |reader: &SegmentReader| {
            let fields = reader.fast_fields();
            let column = |it: Column| Ok(fields.u64(it.name())?.first_or_default_col(0));
            let columns = Column::ALL.into_iter().map(column).collect::<Result<_>>()?;
            Ok(Segment {
                reader: reader.clone(),
                lengths: reader.get_fieldnorms_reader(WORDS)?,
                columns,
                keys: fields.column_opt("keys")?,
            })
        };
        Ok(Self { segments: searcher.segment_readers().iter().map(open).collect::<Result<_>>()? })
    }

    pub(super) fn docs(&self, shown: PaperSets) -> impl Iterator<Item = (&Segment, DocId)> {
        let all =
            self.segments.iter().flat_map(|s| (0..s.reader.max_doc()).map(move |doc| (s, doc)));
        all.filter(move |(segment, doc)| segment.shows(*doc, shown))
    }

    pub(crate) fn interest(&self, taxonomy: &Taxonomy, shown: PaperSets) -> Interest {
        let ids: Vec<TopicId> = taxonomy.ids().collect();
        let mut interest = Interest::default();
        for (segment, doc) in self.docs(shown) {
            let topics: Vec<_> = segment.topics(doc).filter_map(|t| ids.get(t).copied()).collect();
            interest.add(taxonomy, &topics, segment.year(doc));
        }
        interest
    }

    pub(crate) fn has_year(&self, year: i32, shown: PaperSets) -> bool {
        self.docs(shown).any(|(segment, doc)| segment.year(doc) == Some(year))
    }

    /// Calls `each` with every term that has this prefix, and its count of papers, shown or not.
    pub(super) fn terms_from(&self, start: &str, mut each: impl FnMut(&str, u32)) -> Result<()> {
        self.segments.iter().try_for_each(|s| {
            s.terms_from(field_of(start, WORDS), start, |term, info| each(term, info.doc_freq))
        })
    }

    /// The table keys of the papers whose descriptions have these terms in a row.
    pub(super) fn places_with(&self, run: &[String], shown: PaperSets) -> Result<Vec<Serial>> {
        let mut places = Vec::new();
        for segment in &self.segments {
            let docs = segment
                .docs_in(&[WORDS], run)?
                .into_iter()
                .filter(|doc| segment.shows(*doc, shown));
            places.extend(docs.map(|doc| segment.place(doc)));
        }
        Ok(places)
    }

    pub(crate) fn papers_with(&self, term: &str, shown: PaperSets) -> Result<u32> {
        let mut papers = 0;
        for segment in &self.segments {
            if segment.is_all_in(shown) && !segment.reader.has_deletes() && !term.ends_with('*') {
                papers += segment.info_of(field_of(term, WORDS), term)?.map_or(0, |it| it.doc_freq);
                continue;
            }
            segment.postings(term, |doc, _| papers += u32::from(segment.shows(doc, shown)))?;
        }
        Ok(papers)
    }

    pub(crate) fn has_in_files(&self, term: &str) -> Result<bool> {
        let has =
            |found, segment: &Segment| Ok(found || segment.info_of(FILE_WORDS, term)?.is_some());
        self.segments.iter().try_fold(false, has)
    }

    pub(crate) fn summary(&self, term: &str, shown: PaperSets) -> Result<TermSummary> {
        let mut summary = TermSummary::default();
        for segment in &self.segments {
            segment.postings(term, |doc, impact| {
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
            for field in [WORDS, NAMES] {
                let index = segment.reader.inverted_index(field)?;
                let mut terms = index.terms().stream()?;
                while let Some((term, info)) = terms.next() {
                    let mut summary = TermSummary::default();
                    segment.walk(field, info, |doc, impact| {
                        marks[doc as usize].inspect(|mark| summary.add(impact, *mark));
                    })?;
                    if summary.papers() > 0 {
                        each(&String::from_utf8_lossy(term), summary);
                    }
                }
            }
        }
        Ok(())
    }
}
