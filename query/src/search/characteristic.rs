//! What a search is about: Gao's "query characteristic", with its words and filters.

use bibmesh_index::MemberId;
use bibmesh_index::directory::{Listing, Lookup};
use bibmesh_ontology::{Name, Taxonomy, TopicId, text};
use bibmesh_similarity::term_weight;
use bibmesh_store::{Audience, Question, Snapshot};

use super::{History, MOST_RESULTS, MOST_TERMS, Policy, Search, TopicSource};
use crate::error::{QueryError, Result};

pub(crate) struct Characteristic {
    pub(crate) stems: Vec<String>,
    /// The topics by which peers are chosen.
    pub(crate) topics: Vec<TopicId>,
    pub(crate) source: TopicSource,
    /// Without its terms, whose weights the directory gives.
    pub(crate) question: Question,
}

/// The runs of stems that stand between double quotes. A quote that is left open starts none.
pub(crate) fn phrases(words: &str) -> Vec<Vec<String>> {
    let pieces: Vec<&str> = words.split(['"', '“', '”']).collect();
    let closed = pieces[..pieces.len() - 1].iter().skip(1).step_by(2);
    closed.map(|phrase| text::stems(phrase)).filter(|run| !run.is_empty()).collect()
}

impl Characteristic {
    pub(crate) fn of(search: &Search, snapshot: &Snapshot, history: &mut History) -> Result<Self> {
        let taxonomy = snapshot.taxonomy();
        let mut stems = text::stems(&search.words);
        if stems.len().max(search.topics.len()) > MOST_TERMS || search.limit > MOST_RESULTS {
            let limit = format!(
                "a search has at most {MOST_TERMS} words, {MOST_TERMS} topics and {MOST_RESULTS} results"
            );
            return Err(QueryError::Limit(limit));
        }
        stems.sort_unstable();
        stems.dedup();
        let author =
            search.author.as_deref().filter(|author| !author.trim().is_empty()).map(Name::wanted);
        if stems.is_empty() && search.topics.is_empty() && author.is_none() && search.year.is_none()
        {
            return Err(QueryError::Refused(match search.words.trim() {
                "" => "a search needs words, a topic, an author or years".into(),
                words => format!("`{words}` has no word that is rare enough to search for"),
            }));
        }

        let stated: Vec<TopicId> =
            search.topics.iter().map(|topic| taxonomy.find(topic)).collect::<Result<_, _>>()?;
        let (mut topics, mut source) = match stated.is_empty() {
            true => (snapshot.classifier().classify_query(&search.words), TopicSource::Classified),
            false => (stated, TopicSource::Stated),
        };
        let question = Question {
            terms: Vec::new(),
            phrases: phrases(&search.words),
            // The asker's own interests choose peers but rank nothing, or no two would agree.
            topics: topics.clone(),
            within_topics: source == TopicSource::Stated,
            author,
            years: search.year.map(|years| (years.0, years.1)),
            limit: search.limit as u32,
        };
        if topics.is_empty() {
            topics = history.default_topics(taxonomy, snapshot.interest(Audience::Federation));
            source = TopicSource::Interests;
        } else {
            history.note(taxonomy, &topics);
        }
        Ok(Self { stems, topics, source, question })
    }

    /// Whether words choose the peers. The root's table then has all that is wanted of their topics.
    pub(crate) fn goes_by_words(&self, policy: Policy) -> bool {
        policy == Policy::Auto && !self.stems.is_empty() && !self.question.within_topics
    }

    pub(crate) fn lookup(&self, taxonomy: &Taxonomy, search: &Search) -> Lookup {
        let topics = if self.goes_by_words(search.policy) { &[] } else { &self.topics[..] };
        let stems = [self.stems.clone(), self.question.required().concat()].concat();
        let lookup = Lookup::new(taxonomy, topics, &stems);
        // A bound on all other holders seldom rules them out, which an exact search has to do.
        if search.exact { lookup } else { lookup.shortlisted() }
    }

    /// The question, with weights as one index over this peer and all listed ones would have them.
    pub(crate) fn weighed(
        &self,
        own: &Snapshot,
        audience: Audience,
        listing: &Listing,
        me: Option<MemberId>,
    ) -> Result<Question> {
        // Other peers see the weights, and could work out from them what is private.
        let audience = if me.is_some() { Audience::Federation } else { audience };
        let is_other = |member: &MemberId| Some(*member) != me;
        let others = listing.interests.iter().filter(|(member, _)| is_other(member));
        let papers = others.map(|(_, interest)| u64::from(interest.papers())).sum::<u64>();
        let papers = papers + u64::from(own.interest(audience).papers());
        let mut question = self.question.clone();
        for stem in &self.stems {
            let others = listing
                .terms
                .get(stem)
                .into_iter()
                .flatten()
                .filter(|(member, _)| is_other(member));
            let holding = others.map(|(_, term)| u64::from(term.papers())).sum::<u64>();
            let holding = holding + u64::from(own.papers_with(stem, audience)?);
            question.terms.push((stem.clone(), term_weight(holding, papers)));
        }
        Ok(question)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_closed_quotes_make_phrases() {
        assert_eq!(
            phrases(r#"tor "onion routing" and “mix nets” or "left open"#),
            [["onion", "rout"], ["mix", "net"]]
        );
        assert!(phrases("no quotes").is_empty());
    }
}
