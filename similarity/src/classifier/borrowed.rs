//! Lends the built-in cues to other taxonomies of computing, which come with names alone.

use std::collections::BTreeMap;

use bibmesh_ontology::{Taxonomy, Topic, TopicId};
use foldhash::HashMap;

use super::evidence::strongest;
use super::spelling::for_each_key;

/// With fewer names in common, a taxonomy is of another field, where "Learning" and "Management"
/// mean something else.
const FEWEST_NAMESAKES: usize = 20;

/// A topic's name votes for its counterpart as strongly as this many of its cues.
const VOTES_OF_NAME: f32 = 3.0;

/// The built-in topics, each with its counterpart in another taxonomy.
pub(super) struct BorrowedCues {
    lender: Taxonomy,
    counterparts: Vec<Option<TopicId>>,
}

impl BorrowedCues {
    /// Nothing is lent to a taxonomy that has cues of its own, or is not about computing.
    pub(super) fn to(borrower: &Taxonomy) -> Option<Self> {
        if borrower.ids().any(|id| !borrower[id].cues.is_empty()) {
            return None;
        }
        let lender = Taxonomy::acm_ccs_1998();
        let labels = Labels::of(borrower);
        let names = lender.classes().filter_map(|id| telling_name(&lender[id]));
        if names.filter(|name| !labels.topics(name).is_empty()).count() < FEWEST_NAMESAKES {
            return None;
        }

        // Parents come before their children in the built-in table.
        let mut counterparts = vec![Some(TopicId::ROOT)];
        for topic in lender.classes().skip(1).map(|id| &lender[id]) {
            let above = topic.parents.first().and_then(|parent| counterparts[parent.index()]);
            let mut namesakes = labels.topics(&topic.name).iter().copied();
            let in_same_place =
                namesakes.find(|&id| above.is_some_and(|a| borrower[id].parents.contains(&a)));
            let counterpart = in_same_place.or_else(|| elect(topic, borrower, &labels));
            counterparts.push(counterpart.or(above.filter(|_| topic.depth > 2)));
        }
        Some(Self { lender, counterparts })
    }

    /// Each lent cue, paired with the borrower's topic that it suggests.
    pub(super) fn cues(&self) -> impl Iterator<Item = (TopicId, &str)> {
        self.lender.classes().zip(&self.counterparts).flat_map(|(id, &counterpart)| {
            self.lender[id].cues.iter().filter_map(move |cue| Some((counterpart?, cue.as_str())))
        })
    }
}

/// The topic's name, unless it is one word such as "Systems", which needs its parent's for context.
fn telling_name(topic: &Topic) -> Option<&str> {
    topic.name.contains(' ').then_some(&topic.name)
}

/// The counterpart of a topic that has moved or been renamed: the place in `borrower`, as deep as
/// possible, where most of its strong cues turn up as labels.
fn elect(topic: &Topic, borrower: &Taxonomy, labels: &Labels) -> Option<TopicId> {
    let cues = topic.cues.iter().filter_map(|cue| Some((cue.strip_prefix('!')?, 1.0)));
    let mut votes: BTreeMap<TopicId, f32> = BTreeMap::new();
    for (label, vote) in cues.chain(telling_name(topic).map(|name| (name, VOTES_OF_NAME))) {
        for &(above, _) in labels.topics(label).iter().flat_map(|&id| &borrower[id].lineage) {
            *votes.entry(above).or_default() += vote;
        }
    }
    votes.remove(&TopicId::ROOT);
    // Half a vote is put down to chance, so that two near misses beat one hit on a deep leaf.
    let standing = |id: TopicId, votes: f32| (votes - 0.5).powi(2) * borrower[id].depth as f32;
    strongest(votes.into_iter().map(|(id, votes)| (id, standing(id, votes)))).map(|(id, _)| id)
}

/// A taxonomy's topics by their names and aliases.
struct Labels(HashMap<String, Vec<TopicId>>);

impl Labels {
    fn of(taxonomy: &Taxonomy) -> Self {
        let mut topics: HashMap<String, Vec<TopicId>> = HashMap::default();
        for id in taxonomy.ids().skip(1) {
            for label in std::iter::once(&taxonomy[id].name).chain(&taxonomy[id].aliases) {
                topics.entry(Self::key(label)).or_default().push(id);
            }
        }
        Self(topics)
    }

    fn topics(&self, label: &str) -> &[TopicId] {
        self.0.get(&Self::key(label)).map_or(&[], Vec::as_slice)
    }

    fn key(label: &str) -> String {
        let mut key = String::new();
        for_each_key(label, |word| key.push_str(word));
        key
    }
}
