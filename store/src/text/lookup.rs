//! Finding the records of a work that the asker knows already, many at a time.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Description, Paper, PaperId, Reference, Tag, analysis, id_terms};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use serde::{Deserialize, Serialize};

use super::reading::columns::Column;
use super::{Fingerprint, Key, NAMES, Searcher, ShortId};
use crate::error::Result;
use crate::tables::Serial;

/// The most papers that are compared with one description, and the most that are returned for it.
const MAX_COMPARED: usize = 512;
const MAX_FOUND: usize = 32;

/// The words in half a title. We look up each half separately, so that a typo spoils only one.
const HALF: std::ops::RangeInclusive<usize> = 3..=6;

/// A way to look up a known work. Variants are only ever appended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum PaperLookup {
    /// The papers that have this term of [`id_terms`](bibmesh_ontology::id_terms).
    Named(String),
    /// The papers with an id or an alias that has this tag.
    Tagged(Tag),
    /// The papers that may be this work, or a version of it.
    Like(Box<Description>),
    /// The paper with this id, with its references.
    References(PaperId),
    /// Some papers that cite what has these IRIs, each with the sentence in which it does so.
    Citing(Vec<String>),
}

impl PaperLookup {
    /// A [`PaperLookup::Like`] without the fields that it does not need, which may hold user notes.
    pub fn like(mut description: Description) -> Self {
        (description.summary, description.keywords, description.urls) = Default::default();
        description.forget_citations();
        Self::Like(Box::new(description))
    }
}

impl Searcher<'_> {
    /// The papers for each of `sought`, without their citations unless those are asked for.
    pub fn look_up(&self, sought: &[PaperLookup]) -> Result<Vec<Vec<Paper>>> {
        let tagged = self.ids_tagged(sought)?;
        let named = |terms: &[String]| self.papers_with(terms.iter().map(std::slice::from_ref));
        let found = |one: &PaperLookup| {
            let mut papers = match one {
                PaperLookup::Named(term) => named(std::slice::from_ref(term))?,
                PaperLookup::Tagged(tag) => named(&tagged[tag])?,
                PaperLookup::Like(description) => self.like(description)?,
                PaperLookup::References(id) => return named(&[id_terms::of_id(*id)]),
                PaperLookup::Citing(iris) => return self.citing(iris),
            };
            papers.truncate(MAX_FOUND);
            papers.iter_mut().for_each(|paper| paper.description.forget_citations());
            Ok(papers)
        };
        sought.iter().map(found).collect()
    }

    /// A tag is a hash, so every id is tried, once for all the tags.
    fn ids_tagged(&self, sought: &[PaperLookup]) -> Result<BTreeMap<Tag, Vec<String>>> {
        let tags = sought.iter().filter_map(|one| match one {
            PaperLookup::Tagged(tag) => Some((*tag, Vec::new())),
            _ => None,
        });
        let mut ids = BTreeMap::from_iter(tags);
        if !ids.is_empty() {
            self.text.terms_from(id_terms::ID, |term, _| {
                let id = term[id_terms::ID.len()..].parse().ok();
                if let Some(terms) = id.and_then(|id| ids.get_mut(&Tag::of(id))) {
                    terms.push(term.to_owned());
                }
            })?;
        }
        Ok(ids)
    }

    fn like(&self, description: &Description) -> Result<Vec<Paper>> {
        let (title, names) = (analysis::terms(&description.title), id_terms::of_work(description));
        let half = title.len().div_ceil(2).clamp(*HALF.start(), *HALF.end()).min(title.len());
        let halves = BTreeSet::from([&title[..half], &title[title.len() - half..]]);
        let mut papers = self.papers_with(names.iter().map(std::slice::from_ref).chain(halves))?;
        let own = Profile::of(description);
        papers.retain(|paper| {
            let evidence = own.compare(&Profile::of_paper(paper.id, &paper.description));
            evidence.verdict() != Verdict::Different || evidence.is_namesake()
        });
        Ok(papers)
    }

    fn citing(&self, iris: &[String]) -> Result<Vec<Paper>> {
        let iris = &iris[..iris.len().min(MAX_FOUND)];
        let terms = Vec::from_iter(iris.iter().map(|it| id_terms::of_citing(it)));
        let is_wanted =
            |it: &Reference| it.context.is_some() && it.iris().any(|iri| iris.contains(&iri));
        let with_sentence = |Paper { id, description, .. }| {
            let references = vec![description.references.into_iter().find(is_wanted)?];
            let description = Description { references, ..Description::default() };
            Some(Paper { id, description, topics: Vec::new() })
        };
        let papers = self.papers_with(terms.iter().map(std::slice::from_ref))?;
        Ok(papers.into_iter().filter_map(with_sentence).collect())
    }

    /// The papers that have any of these runs of terms, those of the rarer runs first.
    fn papers_with<'r>(&self, runs: impl Iterator<Item = &'r [String]>) -> Result<Vec<Paper>> {
        let places = runs.map(|run| self.text.places_with(run, self.shown));
        let mut places = places.collect::<Result<Vec<Vec<Serial>>>>()?;
        places.sort_by_key(Vec::len);
        let mut seen = BTreeSet::new();
        let places = places.into_iter().flatten().filter(|place| seen.insert(*place));
        places.take(MAX_COMPARED).filter_map(|place| self.paper_at(place).transpose()).collect()
    }
}

/// What it takes to count [`Matches`](super::Matches).
impl Searcher<'_> {
    /// The records with these fingerprints, as far as there are any, without their citations.
    pub fn records(&self, wanted: &[Fingerprint]) -> Result<Vec<(Fingerprint, Paper)>> {
        let mut records = Vec::new();
        for fingerprint in wanted {
            for segment in &self.text.segments {
                let docs = segment.docs_valued(Column::Fingerprint.field(), fingerprint.0)?;
                if let Some(doc) = docs.into_iter().find(|doc| segment.shows(*doc, self.shown))
                    && let Some(mut paper) = self.paper_at(segment.place(doc))?
                {
                    paper.description.forget_citations();
                    records.push((*fingerprint, paper));
                    break;
                }
            }
        }
        Ok(records)
    }

    /// Whether any paper may cite another.
    pub fn has_citations(&self) -> Result<bool> {
        self.text.segments.iter().try_fold(false, |has, segment| {
            Ok(has || segment.info_of(NAMES, id_terms::CITES_ANY)?.is_some())
        })
    }

    /// Each of `names` that is cited, with a paper that cites it.
    pub fn citers(&self, names: &[Key]) -> Result<Vec<(Key, ShortId)>> {
        self.citers_in(names, |set| self.shown.has(set))
    }

    pub(crate) fn citers_in(
        &self,
        names: &[Key],
        counts: impl Fn(u64) -> bool,
    ) -> Result<Vec<(Key, ShortId)>> {
        let mut citers = Vec::new();
        for name in names {
            let term = id_terms::of_citing_hash(name.0);
            for segment in &self.text.segments {
                let docs = segment.docs_with(NAMES, term.as_bytes())?.into_iter();
                let docs = docs.filter(|doc| counts(segment.set(*doc)));
                citers.extend(docs.map(|doc| (*name, segment.id(doc))));
            }
        }
        Ok(citers)
    }
}
