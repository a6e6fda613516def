use std::cmp::Reverse;
use std::collections::BTreeMap;

use bibmesh_ontology::{Taxonomy, TopicId};
use bibmesh_similarity::{Interest, Score};
use serde::{Deserialize, Serialize};

/// Each new search multiplies the weights of earlier ones by this factor.
const FADING: f32 = 0.9;

/// A topic whose weight falls below this is forgotten.
const FAINTEST: f32 = 0.01;

/// The topics that this peer's users have lately searched for, by code. It never leaves the peer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct History(BTreeMap<String, f32>);

impl History {
    pub(crate) fn note(&mut self, taxonomy: &Taxonomy, topics: &[TopicId]) {
        self.0.retain(|_, weight| {
            *weight *= FADING;
            *weight > FAINTEST
        });
        for topic in topics {
            *self.0.entry(taxonomy[*topic].code.clone()).or_default() +=
                (1.0 - FADING) / topics.len() as f32;
        }
    }

    /// The topics to assume for a query that shows none: what the group searches for counts as
    /// much as what it collects.
    pub(crate) fn default_topics(&self, taxonomy: &Taxonomy, interest: &Interest) -> Vec<TopicId> {
        let weight = |topic: TopicId| {
            let share = interest.exactly(topic) as f32 / interest.papers().max(1) as f32;
            share + self.0.get(&taxonomy[topic].code).unwrap_or(&0.0)
        };
        let mut topics: Vec<TopicId> =
            taxonomy.ids().filter(|topic| weight(*topic) > 0.0).collect();
        topics.sort_by_cached_key(|topic| Reverse(Score::of(weight(*topic))));
        topics.truncate(3);
        topics
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_group_searches_for_comes_to_outweigh_what_it_collects() {
        let acm = Taxonomy::acm_ccs_1998();
        let [collected, also, sought] = ["D.2", "D.3", "H.2"].map(|code| acm.find(code).unwrap());
        let mut interest = Interest::default();
        [collected, collected, also].iter().for_each(|topic| interest.add(&acm, &[*topic], None));
        let mut history = History::default();
        assert_eq!(history.default_topics(&acm, &interest), [collected, also]);
        (0..20).for_each(|_| history.note(&acm, &[sought]));
        assert_eq!(history.default_topics(&acm, &interest), [sought, collected, also]);
    }
}
