//! What the model adds to the cues: how near a paper's meaning is to that of each topic.
//!
//! The model alone is less accurate than the cues. So it strengthens the cues of the nearest areas,
//! and names a topic by itself only for a paper that is clearly near one.

use std::collections::BTreeMap;

use bibmesh_ontology::{Taxonomy, Topic, TopicId};
use serde::{Deserialize, Serialize};

use super::evidence::{AREA_DEPTH, Evidence, area_of};
use crate::{DIMENSIONS, Sketch};

/// The nearest area's bonus, which is added to its evidence and also scales it by 1 + the bonus.
const NEAREST: f32 = 1.5;

/// The bonus falls to 1/e for an area whose cosine is this much lower.
const FALL_OFF: f32 = 0.08;

/// Bonuses are relative to the best cosine, or to this one if it is higher. Nine in ten medical
/// titles are too far below this to get a topic from the model alone.
const NEAR: f32 = 0.24;

/// A sketch of each topic, from its name and its cues. The default has none, and adds nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TopicSketches(Vec<(TopicId, Sketch)>);

impl TopicSketches {
    /// `embed` gives an embedding of length 1 for each of some texts.
    pub fn new<E>(
        taxonomy: &Taxonomy,
        mut embed: impl FnMut(&[String]) -> Result<Vec<[f32; DIMENSIONS]>, E>,
    ) -> Result<Self, E> {
        // Where there are cues, a topic without any is one such as "Miscellaneous".
        let has_cues = |id: &TopicId| telling_cues(&taxonomy[*id]).next().is_some();
        let (with_cues, without): (Vec<_>, Vec<_>) = taxonomy.classes().skip(1).partition(has_cues);
        let topics = if with_cues.len() > without.len() {
            with_cues
        } else {
            taxonomy.classes().skip(1).collect()
        };

        let mut sketches = Vec::new();
        for topics in topics.chunks(64) {
            let texts = Vec::from_iter(topics.iter().map(|topic| texts_of(taxonomy, *topic)));
            let mut embeddings = embed(&texts.concat())?.into_iter();
            for (topic, texts) in topics.iter().zip(&texts) {
                let own = Vec::from_iter(embeddings.by_ref().take(texts.len()));
                let sum = std::array::from_fn(|at| own.iter().map(|one| one[at]).sum());
                sketches.push((*topic, Sketch::of(&sum)));
            }
        }
        Ok(Self(sketches))
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn weigh(&self, taxonomy: &Taxonomy, paper: &Sketch, evidence: &mut Evidence) {
        let mut nearest: BTreeMap<TopicId, (TopicId, f32)> = BTreeMap::new();
        for (topic, sketch) in self.0.iter().filter(|(topic, _)| taxonomy.contains(*topic)) {
            let this = (*topic, paper.agreement(sketch));
            let best = nearest.entry(area_of(taxonomy, *topic)).or_insert(this);
            if this.1 > best.1 {
                *best = this;
            }
        }
        let most = nearest.values().fold(NEAR, |most, (_, agreement)| most.max(*agreement));
        let gain = |agreement: f32| NEAREST * ((agreement - most) / FALL_OFF).exp();
        evidence.scale(|area| 1.0 + nearest.get(&area).map_or(0.0, |(_, it)| gain(*it)));
        nearest.values().for_each(|(topic, agreement)| evidence.add(*topic, gain(*agreement)));
    }
}

/// The strong and the fair cues, without their marks.
fn telling_cues(topic: &Topic) -> impl Iterator<Item = &str> {
    let cues = topic.cues.iter().filter(|cue| !cue.starts_with(['?', '@']));
    cues.map(|cue| cue.trim_start_matches('!'))
}

/// The texts to embed: the topic's name, and the name with its cues if it has any. A name below the
/// areas, such as "Systems", is prefixed with its parent's.
fn texts_of(taxonomy: &Taxonomy, id: TopicId) -> Vec<String> {
    let topic = &taxonomy[id];
    let name = match topic.parents.first().filter(|_| topic.depth > AREA_DEPTH) {
        Some(parent) => format!("{}: {}", taxonomy[*parent].name, topic.name),
        None => topic.name.clone(),
    };
    let cues = Vec::from_iter(telling_cues(topic)).join(", ");
    let with_cues = (!cues.is_empty()).then(|| format!("{name}. {cues}"));
    [name].into_iter().chain(with_cues).collect()
}
