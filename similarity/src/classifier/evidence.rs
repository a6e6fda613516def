//! From evidence for single topics to a verdict.
//!
//! Evidence is scattered: a paper on databases has a cue for query languages and another for
//! transactions. So the verdict first picks the *area*, a topic of the second level, with the most
//! evidence in and below it, and then goes down as far as the evidence leads.

use bibmesh_ontology::{Taxonomy, TopicId};

use super::MOST_TOPICS;

const AREA_DEPTH: u32 = 2;

/// The part of its class's evidence that an area inherits. It decides between close areas.
const INHERITED: f32 = 0.1;

/// The part of a topic's evidence that a subtopic needs to be named in its place.
const TO_NARROW: f32 = 0.25;

/// The part of the first topic's evidence that a further topic needs.
const TO_ACCOMPANY: f32 = 0.35;

/// The area that `topic` lies in. A topic above the areas is its own.
pub(super) fn area_of(taxonomy: &Taxonomy, topic: TopicId) -> TopicId {
    let mut lineage = taxonomy[topic].lineage.iter().map(|&(above, _)| above);
    lineage.find(|&above| taxonomy[above].depth <= AREA_DEPTH).unwrap_or(topic)
}

/// What speaks for which topic. It is summed in the order given, so verdicts are repeatable.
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

    /// Multiplies the evidence so far by a factor for each area.
    pub(super) fn scale_areas(&mut self, factor: impl Fn(TopicId) -> f32) {
        for (topic, weight) in &mut self.items {
            *weight *= factor(area_of(self.taxonomy, *topic));
        }
    }

    /// The best topics that have `enough` evidence. None lies within another.
    pub(super) fn verdict(mut self, mut enough: f32) -> Vec<TopicId> {
        let taxonomy = self.taxonomy;
        let mut topics = Vec::new();
        while topics.len() < MOST_TOPICS {
            let Some((topic, weight)) = self.best(enough) else { break };
            enough = enough.max(weight * TO_ACCOMPANY);
            topics.push(topic);
            // What this topic explains is spent.
            self.items.retain(|&(other, _)| {
                !taxonomy.is_within(other, topic) && !taxonomy.is_within(topic, other)
            });
            if topics.iter().any(|&earlier| earlier != topic && taxonomy.is_within(earlier, topic))
            {
                topics.pop();
            }
        }
        topics
    }

    /// The narrowest well-supported topic of the best area, and that area's evidence.
    fn best(&self, enough: f32) -> Option<(TopicId, f32)> {
        let taxonomy = self.taxonomy;
        let mut pooled = vec![0.0; taxonomy.ids().len()];
        let mut own_to_area = vec![0.0; pooled.len()];
        let mut areas = Vec::new();
        for &(topic, weight) in &self.items {
            for (above, _) in &taxonomy[topic].lineage {
                pooled[above.index()] += weight;
            }
            let area = area_of(taxonomy, topic);
            own_to_area[area.index()] += weight;
            areas.push(area);
        }
        let standing = |area: TopicId| {
            let classes = taxonomy[area].parents.iter().filter(|&&class| class != TopicId::ROOT);
            let inherited = classes.map(|class| pooled[class.index()]).fold(0.0, f32::max);
            own_to_area[area.index()] + INHERITED * inherited
        };
        areas.retain(|area| own_to_area[area.index()] >= enough);
        let area = strongest(areas, standing)?;

        let mut topic = area;
        let support = |topic: TopicId| pooled[topic.index()];
        while let Some(child) = strongest(taxonomy[topic].children.iter().copied(), support)
            && support(child) >= TO_NARROW * support(topic)
        {
            topic = child;
        }
        Some((topic, own_to_area[area.index()]))
    }
}

/// A tie goes to the topic that comes first in the taxonomy.
pub(super) fn strongest(
    topics: impl IntoIterator<Item = TopicId>,
    weight: impl Fn(TopicId) -> f32,
) -> Option<TopicId> {
    topics.into_iter().max_by(|&a, &b| weight(a).total_cmp(&weight(b)).then(b.cmp(&a)))
}
