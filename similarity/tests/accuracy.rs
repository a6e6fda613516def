//! The classifier against the classes that the authors of arXiv papers chose.

use std::collections::BTreeMap;
use std::sync::Arc;

use bibmesh_ontology::{Description, Taxonomy};
use bibmesh_similarity::{Classifier, Context};
use serde::Deserialize;

const LABELLED: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data/labelled/arxiv-acm98.jsonl");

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
    /// By one bit of the id's FNV-1a hash. Look only at the other half when changing cues.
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

#[test]
#[ignore = "needs ../shared"]
fn the_first_topic_is_usually_in_one_of_the_authors_classes() {
    let lines = std::fs::read_to_string(LABELLED).expect(LABELLED);
    let papers: Vec<Labelled> = lines.lines().map(|l| serde_json::from_str(l).unwrap()).collect();
    let ccs = Arc::new(Taxonomy::acm_ccs_1998());
    let classifier = Classifier::new(ccs.clone());
    let is_right = |paper: &Labelled| {
        let (title, summary) = (paper.title.clone(), Some(paper.summary.clone()));
        let description = Description { title, summary, ..Description::default() };
        classifier.classify(&description, &Context::default()).first().is_some_and(|&first| {
            paper.acm.iter().any(|class| second_level(class) == second_level(&ccs[first].code))
        })
    };

    for (half, held_out) in [("development", false), ("held out", true)] {
        let mut classes: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
        for paper in papers.iter().filter(|paper| paper.is_held_out() == held_out) {
            classes.entry(second_level(&paper.acm[0])).or_default().push(is_right(paper).into());
        }
        let all: Vec<f64> = classes.values().flatten().copied().collect();
        classes.retain(|_, scores| scores.len() >= FEWEST_PAPERS);
        let by_paper = mean(all.iter().copied());
        let by_class = mean(classes.values().map(|scores| mean(scores.iter().copied())));
        println!(
            "{half}: {:.1}% of {} papers, {:.1}% averaged over {} classes",
            100.0 * by_paper,
            all.len(),
            100.0 * by_class,
            classes.len(),
        );
        assert!(by_paper >= 0.65 && by_class >= 0.55, "{half}: below 65% and 55%");
    }
}
