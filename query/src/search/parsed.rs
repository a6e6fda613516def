//! What a search is about: Gao's "query characteristic", with its words and filters.

use std::collections::BTreeSet;

use bibmesh_index::directory::{Listing, Lookup};
use bibmesh_ontology::{Name, Taxonomy, TopicId, analysis, id_terms};
use bibmesh_similarity::{Interest, Score, TITLE_SHARE};
use bibmesh_store::{Added, Audience, Clause, Condition, Query, Snapshot, Sort, Test};

use super::words::{Manner, SearchTerm, Words};
use super::{History, Policy, Search, TopicSource};
use crate::error::{QueryError, Result};
use crate::group_request::{
    MAX_CONDITIONS, MAX_EXPANDED, MAX_RESULTS, MAX_TERMS, is_within_limits,
};

/// More words than these are not expected to stand together, except as a title.
const LONGEST_PHRASE: usize = 8;

#[derive(Clone)]
pub(crate) struct ParsedSearch {
    pub(crate) words: Words,
    /// The topics by which peers are chosen.
    pub(crate) topics: Vec<TopicId>,
    pub(crate) source: TopicSource,
    /// The query without its meaning, and without its clauses, which need the directory's weights.
    pub(crate) query: Query,
}

impl ParsedSearch {
    pub(crate) fn of(
        search: &Search,
        mut words: Words,
        snapshot: &Snapshot,
        history: &History,
    ) -> Result<Self> {
        let taxonomy = snapshot.taxonomy();
        let stated: Vec<TopicId> =
            search.topics.iter().map(|topic| taxonomy.find(topic)).collect::<Result<_, _>>()?;
        let by_cue =
            search.topics.iter().zip(&stated).filter(|(it, _)| taxonomy.find_named(it).is_err());
        let meant = |(typed, topic): (&String, &TopicId)| {
            format!("`{typed}` is taken as the topic {}", taxonomy.label(*topic))
        };
        words.notes.extend(by_cue.map(meant));
        let (mut topics, mut source) = match stated.is_empty() {
            true => (snapshot.classifier().classify_query(&words.subject), TopicSource::Classified),
            false => (stated, TopicSource::Stated),
        };
        let author = search.author.as_deref().filter(|author| !author.trim().is_empty());
        let author = author.map(|author| vec![Test::Author(Name::wanted(author)).into()]);
        let years = words.years.iter().chain(&search.year).map(|years| (years.0, years.1));

        let mut query = Query {
            conditions: words.conditions.iter().cloned().chain(author).collect(),
            // The asker's interests choose peers but never rank, so that all askers agree.
            topics: topics.clone(),
            within_topics: source == TopicSource::Stated,
            years: years.reduce(|one, other| (one.0.max(other.0), one.1.min(other.1))),
            may_lack_words: words.may_lack_words,
            since: search.since.map(Added::at).unwrap_or_default(),
            sort: search.sort,
            limit: search.depth().try_into().unwrap_or(u32::MAX),
            ..Query::default()
        };
        if let Manner::News(audience) = words.manner
            && topics.is_empty()
        {
            (query.topics, query.topic_weights) = weighted_topics(snapshot.interest(audience));
        }
        if topics.is_empty() {
            topics = history.default_topics(taxonomy, snapshot.interest(Audience::Federation));
            source = TopicSource::Interests;
        }
        let parsed = Self { words, topics, source, query };
        parsed.check(search).map(|()| parsed)
    }

    fn check(&self, search: &Search) -> Result<()> {
        let Self { words, query, .. } = self;
        if search.depth() > MAX_RESULTS {
            return Err(QueryError::Limit(format!(
                "a search has at most {MAX_RESULTS} results, with those that it skips"
            )));
        }
        if !is_within_limits(query) || self.prefixes().len() > MAX_EXPANDED {
            return Err(QueryError::Limit(format!(
                "a search has at most {MAX_EXPANDED} prefixes, {MAX_TERMS} words in a phrase, {MAX_CONDITIONS} in all its conditions and {MAX_TERMS} topics"
            )));
        }
        let is_narrowed = query.within_topics
            || query.years.is_some()
            || !search.groups.is_empty()
            || search.since.is_some()
            || query.conditions.iter().flatten().any(|condition| !condition.is_negated)
            || !words.held_by.is_empty();
        if is_narrowed || !words.wanted.is_empty() {
            return Ok(());
        }
        Err(QueryError::Refused(match search.words.trim() {
            "" => "a search needs words, a topic, an author or years".into(),
            typed
                if query.conditions.is_empty()
                    && words.not_tagged.is_empty()
                    && !words.names_groups() =>
            {
                format!("`{typed}` has no word that is rare enough to search for")
            }
            typed => format!("`{typed}` says only what to leave out; add what to look for"),
        }))
    }

    /// The same search with corrected words, which may have other topics.
    pub(super) fn reworded(&self, words: Words, snapshot: &Snapshot) -> Self {
        let mut new = Self { words, ..self.clone() };
        let topics = snapshot.classifier().classify_query(&new.words.subject);
        if self.source != TopicSource::Stated && !topics.is_empty() {
            (new.query.topics, new.topics, new.source) =
                (topics.clone(), topics, TopicSource::Classified);
        }
        new
    }

    /// Whether peers are chosen by words. If so, the root's table says enough about their topics.
    pub(crate) fn routes_by_words(&self, policy: Policy) -> bool {
        policy == Policy::Auto && !self.words.wanted.is_empty() && !self.query.within_topics
    }

    /// Whether placed triples suffice: an exact search by only topics, years and one author.
    pub(super) fn needs_no_holder(&self, search: &Search) -> bool {
        let has_words = !self.words.wanted.is_empty() || self.words.names_groups();
        search.exact
            && (search.sort, search.since) == (Sort::Relevance, None)
            && search.groups.is_empty()
            && !has_words
            && matches!(
                self.query.conditions.concat()[..],
                [] | [Condition { test: Test::Author(_), is_negated: false }]
            )
    }

    fn terms(&self) -> BTreeSet<String> {
        let wanted = self.words.wanted.iter().flat_map(|wanted| wanted.terms.iter().cloned());
        wanted.chain(self.query.required().concat()).chain(self.title()).collect()
    }

    /// The term of the papers whose title is the search.
    pub(super) fn title(&self) -> Option<String> {
        let may_be_one = matches!(self.words.manner, Manner::Typed | Manner::Prose);
        may_be_one.then(|| id_terms::of_title(&self.words.subject))?
    }

    /// The prefix terms. The directory cannot list them, so the groups or their mirrors are asked.
    pub(super) fn prefixes(&self) -> Vec<String> {
        self.terms().into_iter().filter(|term| term.ends_with('*')).collect()
    }

    /// `with_citing` also asks which groups have citations.
    pub(super) fn lookup(&self, taxonomy: &Taxonomy, search: &Search, with_citing: bool) -> Lookup {
        let topics = if self.routes_by_words(search.policy) { &[] } else { &self.topics[..] };
        let mut terms =
            Vec::from_iter(self.terms().into_iter().filter(|term| !term.ends_with('*')));
        let is_counted = self.words.manner != Manner::Naming && with_citing;
        terms.extend(is_counted.then(|| id_terms::CITES_ANY.into()));
        let lookup = Lookup::new(taxonomy, topics, &terms);
        // A shortlist's bound seldom rules out the unlisted holders, as an exact search must.
        if search.exact { lookup } else { lookup.shortlisted() }
    }

    /// The query, weighted as a single index over all the papers would weight it. For a long text,
    /// only the words with the highest weights are kept.
    pub(super) fn weighted(&self, paper_counts: &PaperCounts) -> Result<WeightedQuery> {
        let (mut clauses, is_typed) = (Vec::new(), self.words.manner == Manner::Typed);
        for wanted @ SearchTerm { terms, emphasis, is_required, .. } in &self.words.wanted {
            let holding = paper_counts.holding(wanted)?;
            let weight = emphasis * bibmesh_similarity::term_weight(holding, paper_counts.papers());
            let is_essential = is_typed && holding > 0 && !wanted.is_weak() && !wanted.is_name();
            let (terms, is_required) = (terms.clone(), *is_required);
            clauses.push((holding > 0, Clause { terms, weight, is_required, is_essential }));
        }
        if clauses.len() > MAX_TERMS {
            let merit =
                |(is_held, c): &(bool, Clause)| (c.is_required, *is_held, Score::of(c.weight));
            clauses.sort_by_key(|clause| std::cmp::Reverse(merit(clause)));
            clauses.truncate(MAX_TERMS);
        }
        let held = clauses.iter().filter(|(is_held, ..)| *is_held);
        let full_text_score = held.map(|(.., clause)| clause.weight).sum::<f32>();
        let mut query = self.query.clone();
        query.clauses = clauses.into_iter().map(|(.., clause)| clause).collect();
        if let Some(title) = self.title().filter(|_| !query.clauses.is_empty()) {
            let (terms, weight) = (vec![title], TITLE_SHARE * full_text_score);
            query.clauses.push(Clause { terms, weight, is_required: false, is_essential: false });
        }
        let phrase = is_typed.then(|| analysis::terms(&self.words.subject));
        query.phrase =
            phrase.filter(|it| (2..=LONGEST_PHRASE).contains(&it.len())).unwrap_or_default();
        Ok(WeightedQuery { query, full_text_score: full_text_score.max(1.0) })
    }
}

/// A group's main topics, each weighted by how many papers it has there.
fn weighted_topics(interest: &Interest) -> (Vec<TopicId>, Vec<f32>) {
    let main = interest.main_topics();
    let most = main.first().map_or(1, |first| interest.exactly(*first)) as f32;
    let weighted = |topic| (topic, (interest.exactly(topic) as f32 / most).sqrt());
    main.into_iter().take(MAX_TERMS / 4).map(weighted).unzip()
}

/// What is sent to the peers.
#[derive(Clone, Default, PartialEq)]
pub(super) struct WeightedQuery {
    pub(super) query: Query,
    /// The sum of the weights of the words that any paper has.
    pub(super) full_text_score: f32,
}

/// Counts papers over this peer and all that a listing has.
pub(super) struct PaperCounts<'a> {
    pub(super) own: &'a Snapshot,
    /// [`Planner::voters`](super::Planner::voters).
    pub(super) audience: Audience,
    pub(super) listing: &'a Listing,
    pub(super) me: Option<bibmesh_index::MemberId>,
}

impl PaperCounts<'_> {
    fn papers(&self) -> u64 {
        let others = self.listing.interests.iter().filter(|(member, _)| Some(**member) != self.me);
        others
            .map(|(_, i)| i)
            .chain([self.own.interest(self.audience)])
            .map(|i| u64::from(i.papers()))
            .sum()
    }

    /// How many papers have the commonest of a word's terms.
    pub(super) fn holding(&self, wanted: &SearchTerm) -> Result<u64> {
        wanted.terms.iter().try_fold(0, |most, term| {
            let holders = self.listing.terms.get(term).into_iter().flatten();
            let others = holders.filter(|(member, _)| Some(**member) != self.me);
            let others = others.map(|(_, summary)| u64::from(summary.papers())).sum::<u64>();
            Ok(most.max(others + u64::from(self.own.papers_with(term, self.audience)?)))
        })
    }
}
