//! The taxonomy with the federation's counts, and a paper's topics.

use std::sync::Arc;

use bibmesh_ontology::{Description, PaperId, TopicId};
use bibmesh_query::search::Coverage;
use bibmesh_similarity::topic_similarity;
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change;
use crate::error::{NodeError, Result};
use crate::resources::Resources;
use crate::tasks::blocking;

/// A topic, and how many papers fall under it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TopicCount {
    /// The topic's code, which is empty for the root.
    pub code: String,
    /// Its name.
    pub name: String,
    /// The codes of the topics above it.
    pub parents: Vec<String>,
    /// Whether it is one of bibmesh's own subjects beneath ACM's classes.
    pub ours: bool,
    /// How many subtopics it has.
    pub subtopics: usize,
    /// How many papers this peer has under the topic.
    pub papers: u64,
    /// How many all peers have together; a paper that two groups hold counts twice.
    pub federation: u64,
    /// How many groups have any.
    pub groups: usize,
}

/// One group's papers within a topic.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Group {
    /// Its name.
    pub name: String,
    /// Whether it is this peer.
    pub this: bool,
    /// How many papers it has within the topic.
    pub papers: u32,
    /// The topics within it on which the group has papers, with their counts, largest first.
    pub topics: Vec<(String, u32)>,
}

/// A topic with its ancestors, its subtopics and the groups that have papers on it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TopicPage {
    /// The topic itself.
    #[serde(flatten)]
    pub topic: TopicCount,
    /// The topics above it, from the top, without the root.
    pub path: Vec<TopicCount>,
    /// The topics right below it.
    pub children: Vec<TopicCount>,
    /// The groups that have papers within it, those with the most first.
    pub holders: Vec<Group>,
    /// How complete the counts are.
    #[serde(flatten)]
    pub coverage: Coverage,
}

/// A topic by code, name or path, or with `None` the root.
pub(crate) async fn topic(
    resources: &Resources,
    wanted: Option<&str>,
    audience: Audience,
) -> Result<TopicPage> {
    let taxonomy = resources.store.snapshot().taxonomy().clone();
    let id = wanted
        .filter(|wanted| !wanted.is_empty())
        .map_or(Ok(TopicId::ROOT), |wanted| taxonomy.find(wanted))?;
    let tables = [&[id][..], &taxonomy[id].children].concat();
    let (interests, coverage) = resources.peer().interests(&tables, audience).await;
    let count = |id: &TopicId| {
        let (topic, within) =
            (&taxonomy[*id], interests.iter().map(|(_, interest)| u64::from(interest.within(*id))));
        TopicCount {
            code: topic.code.clone(),
            name: topic.name.clone(),
            parents: topic.parents.iter().map(|parent| taxonomy[*parent].code.clone()).collect(),
            ours: taxonomy.is_subject(*id),
            subtopics: topic.children.len(),
            papers: within.clone().next().unwrap_or(0),
            federation: within.clone().sum(),
            groups: within.filter(|papers| *papers > 0).count(),
        }
    };
    let group = |(position, (name, interest)): (usize, &(String, bibmesh_similarity::Interest))| {
        let below =
            interest.main_topics().into_iter().filter(|topic| taxonomy.is_within(*topic, id));
        let topics =
            below.map(|topic| (taxonomy[topic].code.clone(), interest.exactly(topic))).collect();
        Group { name: name.clone(), this: position == 0, papers: interest.within(id), topics }
    };
    let mut holders: Vec<Group> =
        interests.iter().enumerate().map(group).filter(|group| group.papers > 0).collect();
    holders.sort_by_key(|group| std::cmp::Reverse(group.papers));
    let above = taxonomy[id]
        .lineage
        .iter()
        .rev()
        .map(|(topic, _)| topic)
        .filter(|topic| ![id, TopicId::ROOT].contains(topic));
    let (path, children) =
        (above.map(count).collect(), taxonomy[id].children.iter().map(count).collect());
    Ok(TopicPage { topic: count(&id), path, children, holders, coverage })
}

/// The similarity of two topics: Sim(a, b) of Gao et al.
pub(crate) fn similarity(resources: &Resources, a: &str, b: &str) -> Result<f64> {
    let taxonomy = resources.store.snapshot().taxonomy().clone();
    Ok(topic_similarity(&taxonomy, taxonomy.find(a)?, taxonomy.find(b)?))
}

/// The codes of up to three topics for each text, best first.
pub(crate) fn classify(resources: &Resources, texts: &[Description]) -> Vec<Vec<String>> {
    let snapshot = resources.store.snapshot();
    let codes = |topics: Vec<TopicId>| {
        topics.into_iter().map(|topic| snapshot.taxonomy()[topic].code.clone()).collect()
    };
    resources.peer().sketcher().classify(&snapshot, texts).into_iter().map(codes).collect()
}

/// The result of correcting a paper's topics.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Corrected {
    /// The codes of up to three topics, best first.
    pub(crate) topics: Vec<String>,
    /// The number of this change in the history, or none if nothing changed.
    change: Option<u64>,
}

/// Sets the topics of one of this peer's papers, overriding later imports. `None` goes back to the
/// topics from the entry and the classifier. Returns the paper's resulting topic codes.
pub(crate) async fn correct(
    resources: &Arc<Resources>,
    id: PaperId,
    topics: Option<Vec<String>>,
) -> Result<Corrected> {
    blocking(resources, move |resources| {
        let taxonomy = resources.store.snapshot().taxonomy().clone();
        let find = |names: Vec<String>| {
            names.iter().map(|name| taxonomy.find(name)).collect::<Result<Vec<_>, _>>()
        };
        let topics = topics.map(find).transpose()?;
        if topics.as_ref().is_some_and(|topics| topics.len() > 3 || topics.contains(&TopicId::ROOT))
        {
            return Err(NodeError::Refused(
                "a paper has at most three topics, all below the root".into(),
            ));
        }
        let summary = format!("correct the topics of {}", change::titles(resources, &[id])?);
        let mut change = change::begin(resources, &summary)?;
        change.correct(id, topics.as_deref())?;
        let change = change::commit(resources, change)?.change;
        let paper = resources.store.snapshot().paper(id, Audience::Me)?;
        let topics = paper.iter().flat_map(|paper| &paper.topics);
        Ok(Corrected { topics: topics.map(|it| taxonomy[*it].code.clone()).collect(), change })
    })
    .await
}
