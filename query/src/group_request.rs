//! What can be asked of one group's papers, whether the group answers or a mirror of it.

use std::collections::BTreeSet;

use bibmesh_index::Refusal;
use bibmesh_ontology::Paper;
use bibmesh_similarity::{DIMENSIONS, TermSummary};
use bibmesh_store::{
    Digest, Fingerprint, Hit, Key, Matches, PaperLookup, Query, Searcher, ShortId, SketchList,
    Spelling, StoreError,
};
use serde::{Deserialize, Serialize};

/// The most terms that may stand for one word.
pub(crate) const MAX_READINGS: usize = 12;

/// The most prefixes in a search, and the most words of it that are corrected.
pub(crate) const MAX_EXPANDED: usize = 8;

/// The most matches of one group that are counted.
pub(crate) const MAX_COUNTED: usize = 200_000;

/// The most records that are fetched to see which are one work.
pub(crate) const MAX_COMPARED: usize = 10_000;

/// The most conditions of a search, once its brackets are multiplied out.
pub(crate) const MAX_CONDITIONS: usize = 1024;

/// The most works that are looked up at once.
pub(crate) const MAX_LOOKUPS: usize = 128;

/// A word or prefix with more bytes than this is not worth expanding.
const LONGEST_EXPANDED: usize = 64;

/// A request about one group's papers, answered by the [`GroupResponse`] variant of the same name.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum GroupRequest {
    /// The best papers for a query.
    Search(Query),
    /// The papers that match it, to be counted.
    Matches(Query),
    /// Some of those in full.
    Papers(Vec<Fingerprint>),
    /// The papers that cite what has these names.
    Citers(Vec<Key>),
    /// How many papers have each of some prefixes.
    Summaries(Vec<String>),
    /// The known words that are near each of some words.
    Spellings(Vec<String>),
    /// The known words with this prefix. The response is `Spellings`, with a single list.
    Completions(String),
    /// The group's records of each of some works.
    Records(Vec<PaperLookup>),
}

/// The answer to a [`GroupRequest`]. A search by meaning adds the digest of the sketches it used.
#[derive(Default, Serialize, Deserialize)]
pub(crate) enum GroupResponse {
    /// The group shares no papers.
    #[default]
    Nothing,
    /// With the number of all that match.
    Search((Vec<Hit>, usize), Option<Digest>),
    Matches(Matches, Option<Digest>),
    Papers(Vec<(Fingerprint, Paper)>),
    Citers(Vec<(Key, ShortId)>),
    Summaries(Vec<TermSummary>),
    Spellings(Vec<Vec<Spelling>>),
    Records(Vec<Vec<Paper>>),
}

impl GroupResponse {
    pub(crate) fn hits(&self) -> &[Hit] {
        if let Self::Search((hits, _), _) = self { hits } else { &[] }
    }

    /// How many papers match a search.
    pub(crate) fn count(&self) -> usize {
        if let Self::Search((_, count), _) = self { *count } else { 0 }
    }

    pub(crate) fn into_spellings(self) -> Vec<Vec<Spelling>> {
        if let Self::Spellings(spellings) = self { spellings } else { Vec::new() }
    }

    pub(crate) fn into_records(self) -> Vec<Vec<Paper>> {
        if let Self::Records(records) = self { records } else { Vec::new() }
    }
}

/// Whether a query, apart from its limit, is small enough for every peer to accept it.
pub(crate) fn is_within_limits(query: &Query) -> bool {
    let Query { clauses, conditions, blend, topics, phrase, .. } = query;
    let runs = Vec::from_iter(conditions.iter().flatten().map(|it| it.test.terms()));
    let terms = clauses.iter().flat_map(|clause| &clause.terms).chain(runs.iter().flatten());
    let prefixes = BTreeSet::from_iter(terms.filter(|term| term.ends_with('*')));
    // One clause more is for the title.
    [clauses.len().saturating_sub(1), topics.len(), phrase.len()].iter().all(|it| *it <= MAX_TERMS)
        && [conditions.len(), runs.len()].iter().all(|size| *size <= MAX_CONDITIONS)
        && runs.iter().map(Vec::len).sum::<usize>() <= MAX_CONDITIONS
        && runs.iter().all(|run| run.len() <= MAX_TERMS)
        && clauses.iter().all(|clause| clause.terms.len() <= MAX_READINGS)
        && prefixes.len() <= 2 * MAX_EXPANDED
        && blend.as_ref().is_none_or(|blend| blend.embedding.len() == DIMENSIONS)
}

impl GroupRequest {
    pub(crate) fn check_size(&self) -> Result<(), Refusal> {
        let are_few = |words: &[String]| {
            words.len() <= MAX_EXPANDED && words.iter().all(|word| word.len() <= LONGEST_EXPANDED)
        };
        let is_small = match self {
            Self::Search(query) => is_within_limits(query) && query.limit as usize <= MAX_RESULTS,
            Self::Matches(query) => is_within_limits(query) && query.limit as usize <= MAX_COUNTED,
            Self::Papers(wanted) => wanted.len() <= MAX_COMPARED,
            Self::Citers(names) => names.len() <= 4 * MAX_COUNTED,
            Self::Summaries(words) | Self::Spellings(words) => are_few(words),
            Self::Completions(start) => are_few(std::slice::from_ref(start)),
            Self::Records(sought) => {
                let is_prefix = |one: &PaperLookup| matches!(one, PaperLookup::Named(term) if term.ends_with('*'));
                sought.len() <= MAX_LOOKUPS && !sought.iter().any(is_prefix)
            }
        };
        is_small.then_some(()).ok_or_else(|| Refusal::Limit("the search is too large".into()))
    }

    /// Whether it takes under a millisecond among a few thousand papers.
    pub(crate) fn is_quick(&self) -> bool {
        const QUICK_RESULTS: u32 = 50;
        matches!(self, Self::Search(query)
            if query.conditions.is_empty() && query.blend.is_none() && query.limit <= QUICK_RESULTS)
    }

    /// `sketches` is called only for a search by meaning.
    pub(crate) fn answer(
        &self,
        searcher: &Searcher,
        sketches: impl FnOnce() -> SketchList,
    ) -> Result<GroupResponse, StoreError> {
        let has_meaning = matches!(self, Self::Search(q) | Self::Matches(q) if q.blend.is_some());
        let list = has_meaning.then(sketches);
        let (digest, sketches) =
            (list.as_ref().map(|list| list.digest), list.unwrap_or_default().sketches);
        Ok(match self {
            Self::Search(query) => {
                GroupResponse::Search(searcher.search(query, &sketches)?, digest)
            }
            Self::Matches(query) => {
                GroupResponse::Matches(Matches::find(searcher, query, &sketches)?, digest)
            }
            Self::Papers(wanted) => GroupResponse::Papers(searcher.records(wanted)?),
            Self::Citers(names) => GroupResponse::Citers(searcher.citers(names)?),
            Self::Summaries(terms) => GroupResponse::Summaries(
                terms.iter().map(|t| searcher.summary(t)).collect::<Result<_, _>>()?,
            ),
            Self::Spellings(words) => GroupResponse::Spellings(
                words.iter().map(|w| searcher.spellings(w)).collect::<Result<_, _>>()?,
            ),
            Self::Completions(start) => {
                GroupResponse::Spellings(vec![searcher.completions(start)?])
            }
            Self::Records(sought) => GroupResponse::Records(searcher.look_up(sought)?),
        })
    }
}

/// The most results that a search returns.
pub const MAX_RESULTS: usize = 10_000;

/// The most words, and the most topics, that a peer is asked for.
pub(crate) const MAX_TERMS: usize = 64;
