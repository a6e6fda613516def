//! From evidence for single topics to a verdict.
//!
//! Evidence is scattered: a paper on databases has a cue for query languages and another for
//! transactions. So the verdict first picks the *area*, a topic of the second level, with the most
//! evidence in and below it, and then goes down as far as the evidence leads.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bibmesh_ontology::{Taxonomy, TopicId};

use super::MAX_TOPICS;
use crate::Score;

pub(super) const AREA_DEPTH: u32 = 2;

/// The share of its class's evidence that an area inherits. It decides between close areas.
const INHERITED: f32 = 0.1;

/// The share of a topic's evidence that a subtopic needs to be named in its place.
const TO_NARROW: f32 = 0.25;

/// The share of the first topic's evidence that a further topic needs.
const TO_ACCOMPANY: f32 = 0.35;

/// The share of the best subject's evidence that another of the same class needs.
const TO_SHARE: f32 = 0.6;

/// The area that `topic` lies in. A topic above the areas is its own.
pub(super) fn area_of(taxonomy: &Taxonomy, topic: TopicId) -> TopicId {
    let mut lineage = taxonomy[topic].lineage.iter().map(|&(above, _)| above);
    lineage.find(|&above| taxonomy[above].depth <= AREA_DEPTH).unwrap_or(topic)
}

/// The evidence for each topic. It is summed in the order given, so verdicts are repeatable.
pub(super) struct Evidence<'a> {
    taxonomy: &'a Taxonomy,
    items: Vec<(TopicId, f32)>,
}

impl<'a> Evidence<'a> {
    pub(super) fn new(taxonomy: &'a Taxonomy) -> Self {
        Self { taxonomy, items: Vec::new() }
    }

    /// Ignores the root, and topics that were learned under another taxonomy.
    pub(super) fn add(&mut self, topic: TopicId, weight: f32) {
        if topic != TopicId::ROOT && self.taxonomy.contains(topic) {
            self.items.push((topic, weight));
        }
    }

    /// Scales the evidence so far down, if need be, to a total of `most`.
    pub(super) fn limit_to(&mut self, most: f32) {
        let total: f32 = self.items.iter().map(|(_, weight)| weight).sum();
        if total > most {
            self.items.iter_mut().for_each(|(_, weight)| *weight *= most / total);
        }
    }

    /// Multiplies the evidence so far by the factor of its area.
    pub(super) fn scale(&mut self, factor: impl Fn(TopicId) -> f32) {
        for (topic, weight) in &mut self.items {
            *weight *= factor(area_of(self.taxonomy, *topic));
        }
    }

    /// The areas that have any evidence.
    pub(super) fn areas(&self) -> Vec<TopicId> {
        let mut areas: Vec<TopicId> =
            self.items.iter().map(|&(topic, _)| area_of(self.taxonomy, topic)).collect();
        areas.sort_unstable();
        areas.dedup();
        areas
    }

    /// The best topics that have enough evidence, of which the first may need less. None lies within
    /// another.
    pub(super) fn verdict(mut self, for_any: f32, for_first: f32) -> Vec<TopicId> {
        let taxonomy = self.taxonomy;
        let mut enough = if self.best_area(for_any).is_some() { for_any } else { for_first };
        let mut topics = Vec::new();
        while topics.len() < MAX_TOPICS
            && let Some((area, weight)) = self.best_area(enough)
        {
            let topic = self.narrow(area);
            if !topics.iter().any(|&earlier| taxonomy.is_within(earlier, topic)) {
                topics.push(topic);
            }
            enough = enough.max(for_any).max(weight * TO_ACCOMPANY);
            // Drop the evidence that this topic accounts for.
            self.items.retain(|&(other, _)| {
                !taxonomy.is_within(other, topic) && !taxonomy.is_within(topic, other)
            });
        }
        topics
    }

    /// Puts in the place of each class its best subject, if this evidence for that is `enough`. Other
    /// subjects that come close follow, while there is room.
    pub(super) fn refine(&self, classes: Vec<TopicId>, enough: f32) -> Vec<TopicId> {
        let (mut topics, mut further) = (Vec::new(), Vec::new());
        for class in classes {
            let below =
                self.taxonomy[class].children.iter().filter(|it| self.taxonomy.is_subject(**it));
            let mut subjects = Vec::from_iter(below.map(|it| (*it, self.within(*it))));
            subjects.retain(|(_, weight)| *weight >= enough);
            subjects.sort_by_key(|(_, weight)| Reverse(Score::of(*weight)));
            topics.push(subjects.first().map_or(class, |(best, _)| *best));
            let close = subjects.iter().skip(1).filter(|(_, it)| *it >= TO_SHARE * subjects[0].1);
            further.extend(close.map(|(subject, _)| *subject));
        }
        topics.into_iter().chain(further).take(MAX_TOPICS).collect()
    }

    /// Of the areas with `enough` evidence the best, and its evidence.
    fn best_area(&self, enough: f32) -> Option<(TopicId, f32)> {
        let taxonomy = self.taxonomy;
        let mut weights: BTreeMap<TopicId, f32> = BTreeMap::new();
        for &(topic, weight) in &self.items {
            *weights.entry(area_of(taxonomy, topic)).or_default() += weight;
        }
        weights.retain(|_, weight| *weight >= enough);
        let standings = weights.iter().map(|(&area, weight)| {
            let classes = taxonomy[area].parents.iter().filter(|&&class| class != TopicId::ROOT);
            let inherited = classes.map(|&class| self.within(class)).fold(0.0, f32::max);
            (area, weight + INHERITED * inherited)
        });
        strongest(standings).map(|(area, _)| (area, weights[&area]))
    }

    /// Goes down from `topic` for as long as a subtopic has a good part of the evidence.
    fn narrow(&self, topic: TopicId) -> TopicId {
        let children = self.taxonomy[topic].children.iter();
        match strongest(children.map(|&child| (child, self.within(child)))) {
            Some((child, weight)) if weight >= TO_NARROW * self.within(topic) => self.narrow(child),
            _ => topic,
        }
    }

    /// The evidence for `ancestor` and all below it.
    fn within(&self, ancestor: TopicId) -> f32 {
        let below = self.items.iter().filter(|(t, _)| self.taxonomy.is_within(*t, ancestor));
        below.map(|(_, weight)| weight).sum()
    }
}

/// The topic of greatest weight. A tie goes to the one that comes first in the taxonomy.
pub(super) fn strongest(
    weights: impl IntoIterator<Item = (TopicId, f32)>,
) -> Option<(TopicId, f32)> {
    weights.into_iter().max_by_key(|(topic, weight)| (Score::of(*weight), Reverse(*topic)))
}
