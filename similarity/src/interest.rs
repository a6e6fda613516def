//! What a peer is interested in, and what it says of that in the index.

use std::collections::BTreeMap;

use bibmesh_ontology::{Taxonomy, TopicId};
use serde::{Deserialize, Serialize};

use crate::{Score, topic_similarity};

/// A peer's papers, counted by topic: `P = {(t1, n1), (t2, n2), …}` in Gao et al.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interest {
    /// Papers that have exactly this topic.
    exactly: BTreeMap<TopicId, u32>,
    /// Papers that have this topic or one below it, each counted once.
    within: BTreeMap<TopicId, u32>,
    /// The sum of `exactly` on the peer. It is kept apart because a reader may know only a part.
    assignments: u32,
    years: Option<(i32, i32)>,
}

/// What a peer puts in one topic's interest table: the part of its [`Interest`] below that topic.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Registration {
    within: u32,
    /// This and `years` are set only in the root's table, so that a new paper changes few tables.
    assignments: u32,
    years: Option<(i32, i32)>,
    exactly: Vec<(TopicId, u32)>,
}

/// These topics and all their ancestors, each once.
fn above(taxonomy: &Taxonomy, topics: &[TopicId]) -> Vec<TopicId> {
    let lineages = topics.iter().flat_map(|topic| &taxonomy[*topic].lineage);
    let mut above = Vec::from_iter(lineages.map(|(ancestor, _)| *ancestor).chain([TopicId::ROOT]));
    above.sort_unstable();
    above.dedup();
    above
}

fn count_down(counts: &mut BTreeMap<TopicId, u32>, topic: TopicId) {
    if let Some(papers @ 2..) = counts.remove(&topic) {
        counts.insert(topic, papers - 1);
    }
}

impl Interest {
    /// Counts one paper less. The [years](Self::years) stay as they are.
    pub fn remove(&mut self, taxonomy: &Taxonomy, topics: &[TopicId]) {
        topics.iter().for_each(|topic| count_down(&mut self.exactly, *topic));
        self.assignments = self.assignments.saturating_sub(topics.len() as u32);
        above(taxonomy, topics).into_iter().for_each(|topic| count_down(&mut self.within, topic));
    }

    /// Counts one more paper.
    pub fn add(&mut self, taxonomy: &Taxonomy, topics: &[TopicId], year: Option<i32>) {
        topics.iter().for_each(|topic| *self.exactly.entry(*topic).or_default() += 1);
        self.assignments += topics.len() as u32;
        for topic in above(taxonomy, topics) {
            *self.within.entry(topic).or_default() += 1;
        }
        if let Some(year) = year {
            let (first, last) = self.years.unwrap_or((year, year));
            self.years = Some((first.min(year), last.max(year)));
        }
    }

    /// How many papers there are, classified or not.
    pub fn papers(&self) -> u32 {
        self.within(TopicId::ROOT)
    }

    /// How many papers are on `topic` or one of its subtopics.
    pub fn within(&self, topic: TopicId) -> u32 {
        self.within.get(&topic).copied().unwrap_or(0)
    }

    /// How many papers are on `topic` itself.
    pub fn exactly(&self, topic: TopicId) -> u32 {
        self.exactly.get(&topic).copied().unwrap_or(0)
    }

    /// The earliest and the latest year of the papers.
    pub fn years(&self) -> Option<(i32, i32)> {
        self.years
    }

    /// The topics, each with how many papers are on it.
    pub fn topics(&self) -> impl Iterator<Item = (TopicId, u32)> {
        self.exactly.iter().map(|(topic, papers)| (*topic, *papers))
    }

    /// The topics, those with the most papers first.
    pub fn main_topics(&self) -> Vec<TopicId> {
        let mut topics: Vec<_> = self.exactly.keys().copied().collect();
        topics.sort_by_key(|&topic| std::cmp::Reverse(self.exactly(topic)));
        topics
    }

    /// One registration for each topic and each of their ancestors, the root included.
    pub fn registrations(&self, taxonomy: &Taxonomy) -> Vec<(TopicId, Registration)> {
        let register = |(&table, &within): (&TopicId, &u32)| {
            let below = self.exactly.iter().filter(|(topic, _)| taxonomy.is_within(**topic, table));
            let exactly = below.map(|(topic, papers)| (*topic, *papers)).collect();
            let (assignments, years) =
                if table == TopicId::ROOT { (self.assignments, self.years) } else { (0, None) };
            (table, Registration { within, assignments, years, exactly })
        };
        self.within.iter().map(register).collect()
    }

    /// Adds what another peer registered in the table of `topic`.
    pub fn learn(&mut self, taxonomy: &Taxonomy, topic: TopicId, registration: &Registration) {
        self.within.insert(topic, registration.within);
        if topic == TopicId::ROOT {
            (self.assignments, self.years) = (registration.assignments, registration.years);
        }
        self.exactly
            .extend(registration.exactly.iter().filter(|(t, _)| taxonomy.contains(*t)).copied());
    }

    /// The peer's score in Gao et al.: over the query's topics, the sum of the similarity of the
    /// peer's nearest topic times that topic's share of the peer's interest.
    pub fn similarity(&self, taxonomy: &Taxonomy, query: &[TopicId]) -> f64 {
        let contribution = |&wanted: &TopicId| {
            let candidates = self.exactly.iter();
            let scored = candidates.map(|(&own, &n)| (topic_similarity(taxonomy, wanted, own), n));
            let (similarity, papers) =
                scored.max_by_key(|(similarity, papers)| (Score::of(*similarity), *papers))?;
            Some(similarity * f64::from(papers) / f64::from(self.assignments.max(1)))
        };
        query.iter().filter_map(contribution).fold(0.0, |sum, part| sum + part)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn interest(acm: &Taxonomy, papers: &[(&str, u32)]) -> Interest {
        let mut interest = Interest::default();
        for (code, count) in papers {
            (0..*count).for_each(|_| interest.add(acm, &[acm.find(code).unwrap()], None));
        }
        interest
    }

    #[test]
    fn a_peers_score_is_its_nearest_topic_times_that_topics_share() {
        let acm = Taxonomy::acm_ccs_1998();
        let peer = interest(&acm, &[("D.2.9", 30), ("H.2", 10)]);
        let score = |codes: &[&str]| {
            let query: Vec<_> = codes.iter().map(|code| acm.find(code).unwrap()).collect();
            peer.similarity(&acm, &query)
        };
        assert!((score(&["D.2"]) - 0.6825 * 0.75).abs() < 1e-4);
        assert!((score(&["D.2", "H.2"]) - (0.6825 * 0.75 + 0.8337 * 0.25)).abs() < 1e-4);
        assert_eq!(score(&["B.3"]), 0.0);
    }

    #[test]
    fn a_paper_with_two_topics_counts_once_above_them() {
        let acm = Taxonomy::acm_ccs_1998();
        let mut peer = Interest::default();
        peer.add(&acm, &[acm.find("D.2.8").unwrap(), acm.find("D.2.9").unwrap()], Some(2001));
        assert_eq!((peer.within(acm.find("D.2").unwrap()), peer.papers()), (1, 1));
    }

    #[test]
    fn the_registrations_add_up_to_the_interest() {
        let acm = Taxonomy::acm_ccs_1998();
        let peer = interest(&acm, &[("D.2.9", 3), ("D.2", 1), ("H.3.3", 2)]);
        let mut read = Interest::default();
        for (topic, registration) in peer.registrations(&acm) {
            read.learn(&acm, topic, &registration);
        }
        assert_eq!(read, peer);
    }
}
