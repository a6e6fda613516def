//! The classifier against the classes that the authors of arXiv papers chose.

use std::collections::BTreeMap;
use std::sync::Arc;

use bibmesh_ontology::{Description, Entry, Paper};
use bibmesh_query::Peer;
use bibmesh_store::{Audience, Snapshot, Store};
use bibmesh_tests::experiments::relevance::documents;
use bibmesh_tests::{data, embedders, load_entries};
use serde::Deserialize;

/// Smaller classes are left out of the average over classes.
const FEWEST_PAPERS: usize = 10;

#[derive(Deserialize)]
struct Labelled {
    id: String,
    title: String,
    #[serde(rename = "abstract")]
    summary: String,
    acm: Vec<String>,
}

impl Labelled {
    /// By one bit of the id's FNV-1a hash. Look only at the other half when changing cues or constants.
    fn is_held_out(&self) -> bool {
        let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        self.id.bytes().fold(0x811c_9dc5, step) >> 16 & 1 == 1
    }
}

/// `H.3` for `H.3.3`.
fn second_level(code: &str) -> &str {
    code.match_indices('.').nth(1).map_or(code, |(dot, _)| &code[..dot])
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len();
    values.sum::<f64>() / count as f64
}

fn labelled(held_out: bool) -> Vec<Labelled> {
    let lines = std::fs::read_to_string(data::shared("labelled/arxiv-acm98.jsonl")).unwrap();
    let papers = lines.lines().map(|line| serde_json::from_str::<Labelled>(line).unwrap());
    papers.filter(|paper| paper.is_held_out() == held_out).collect()
}

fn peer() -> Arc<Peer> {
    Peer::new("", Store::in_memory().unwrap().into(), None, None)
}

/// The share of the papers whose first topic is right, and the mean of that over their classes.
fn accuracy(peer: &Peer, papers: &[Labelled], with_abstracts: bool) -> [f64; 2] {
    let describe = |paper: &Labelled| Description {
        title: paper.title.clone(),
        summary: with_abstracts.then(|| paper.summary.clone()),
        ..Description::default()
    };
    let snapshot = peer.store().snapshot();
    let topics = peer.sketcher().classify(&snapshot, &Vec::from_iter(papers.iter().map(describe)));
    let mut classes: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for (paper, topics) in papers.iter().zip(topics) {
        let first = topics.first().map(|first| second_level(&snapshot.taxonomy()[*first].code));
        let is_right = paper.acm.iter().any(|class| Some(second_level(class)) == first);
        classes.entry(second_level(&paper.acm[0])).or_default().push(is_right.into());
    }
    let by_paper = classes.values().flatten().sum::<f64>() / papers.len() as f64;
    classes.retain(|_, scores| scores.len() >= FEWEST_PAPERS);
    [by_paper, mean(classes.values().map(|scores| mean(scores.iter().copied())))]
}

#[test]
#[ignore = "needs ../shared"]
fn the_first_topic_is_usually_in_one_of_the_authors_classes() {
    for (half, held_out) in [("development", false), ("held out", true)] {
        let [by_paper, by_class] = accuracy(&peer(), &labelled(held_out), true);
        println!("{half}: {by_paper:.3} of the papers, {by_class:.3} by class");
        assert!(by_paper >= 0.65 && by_class >= 0.55, "{half}: below 65% and 55%");
    }
}

#[tokio::test]
#[ignore = "needs ../shared and the model"]
async fn the_model_helps_with_titles_and_does_no_harm_with_abstracts() {
    let (without, with, papers) = (peer(), peer(), labelled(true));
    with.sketcher().set_embedder(Some(embedders::real(&embedders::installed_model()).unwrap()));
    with.sketcher().embed().await.unwrap();
    for (with_abstracts, least_gain) in [(false, 0.04), (true, -0.01)] {
        let [before, after] = [&without, &with].map(|peer| accuracy(peer, &papers, with_abstracts));
        println!(
            "with abstracts {with_abstracts}: {before:.3?} by cues, {after:.3?} with the model"
        );
        assert!(after[0] > before[0] + least_gain && after[1] > before[1] + least_gain);
    }
}

fn classified(entries: Vec<Entry>) -> (Arc<Snapshot>, Vec<Paper>) {
    let peer = peer();
    load_entries(&peer, "papers", entries).unwrap();
    let snapshot = peer.store().snapshot();
    let papers =
        snapshot.papers(&snapshot.collections().unwrap()).unwrap().map(Result::unwrap).collect();
    (snapshot, papers)
}

#[test]
#[ignore = "needs ../shared"]
fn no_topic_holds_half_of_a_group_on_one_subject() {
    let entries = data::collections(&data::shared("groups")).unwrap().remove("security-anonbib");
    let (snapshot, papers) = classified(entries.unwrap());
    let interest = snapshot.interest(Audience::Me);
    let largest = interest.main_topics().into_iter().take(8);
    let largest =
        Vec::from_iter(largest.map(|it| (&snapshot.taxonomy()[it].code, interest.exactly(it))));
    println!("{largest:?} of {}", papers.len());
    assert!(2 * largest[0].1 as usize <= papers.len());
}

#[test]
#[ignore = "needs ../shared"]
fn nearly_every_abstract_on_computing_gets_a_topic() {
    let papers = documents(&data::shared("relevance/cacm")).unwrap().into_iter().zip(0..);
    let (_, mut papers) = classified(
        papers.map(|(it, key)| data::entry(format!("k{key}"), it, Vec::new())).collect(),
    );
    papers.retain(|paper| paper.description.summary.is_some());
    let share = mean(papers.iter().map(|paper| f64::from(!paper.topics.is_empty())));
    println!("{share:.3}");
    assert!(share >= 0.95);
}
