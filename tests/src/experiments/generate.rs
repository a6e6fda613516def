//! Seeded data for the experiments.

use std::collections::BTreeMap;

use bibmesh_ontology::{Description, Entry, Name, Term, Triple, vocabulary};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::data::entry;

pub(super) const UB: &str = "http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#";

/// From the standard normal distribution.
pub(super) fn normal(random: &mut StdRng) -> f64 {
    let (a, b): (f64, f64) = (1.0 - random.random::<f64>(), random.random());
    (-2.0 * a.ln()).sqrt() * (std::f64::consts::TAU * b).cos()
}

/// Draws positions in proportion to their weights.
pub(super) struct Urn(Vec<f64>);

impl Urn {
    pub(super) fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let running = |sum: &mut f64, weight| {
            *sum += weight;
            Some(*sum)
        };
        Self(weights.into_iter().scan(0.0, running).collect())
    }

    pub(super) fn zipf(size: usize, exponent: f64) -> Self {
        Self::new((1..=size).map(|rank| (rank as f64).powf(-exponent)))
    }

    pub(super) fn draw(&self, random: &mut StdRng) -> usize {
        let point = random.random::<f64>() * self.0.last().unwrap_or(&0.0);
        self.0.partition_point(|sum| *sum < point)
    }
}

/// A word that can be pronounced, and that stemming leaves apart from the others.
pub(super) fn word(number: usize) -> String {
    let syllable = |n: usize| [b"bdfgklmnprtvz"[n % 13], b"aiou"[n / 13 % 4]].map(char::from);
    std::iter::successors(Some(number + 52), |n| Some(n / 52).filter(|n| *n > 0))
        .flat_map(syllable)
        .chain(['k'])
        .collect()
}

/// Nineteen collections, each with subjects that have words of their own, and searches for them.
pub(super) fn collections(seed: u64) -> (BTreeMap<String, Vec<Entry>>, Vec<String>) {
    let mut random = StdRng::seed_from_u64(seed);
    let (common, special) = (Urn::zipf(5000, 1.0), Urn::zipf(200, 1.0));
    let (mut collections, mut queries) = (BTreeMap::new(), Vec::new());
    for group in 0..19 {
        let mut papers = Vec::new();
        for number in 0..(900.0 * (0.6 * normal(&mut random)).exp()) as usize {
            let subject = group * 15 + random.random_range(0..25);
            let mut text = |length| {
                let draw = |_| {
                    word(if random.random_bool(0.4) {
                        5000 + 100 * subject + special.draw(&mut random)
                    } else {
                        common.draw(&mut random)
                    })
                };
                (0..length).map(draw).collect::<Vec<_>>()
            };
            let (title, summary) = (text(8), text(70));
            queries.extend((number % 60 == 0).then(|| title[2..4].join(" ")));
            let authors = vec![Name::organisation(word(50_000 + random.random_range(0..5000)))];
            let description = Description {
                title: title.join(" "),
                summary: Some(summary.join(" ")),
                authors,
                ..Description::default()
            };
            papers.push(entry(number.to_string(), description, Vec::new()));
        }
        collections.insert(format!("group {group}"), papers);
    }
    (collections, queries)
}

/// About 100,000 triples in LUBM's vocabulary and proportions: departments, courses and students.
pub(super) fn university(seed: u64) -> Vec<Triple> {
    let mut random = StdRng::seed_from_u64(seed);
    let ub = |name: &str| Term::iri(&format!("{UB}{name}"));
    let mut triples = Vec::new();
    for department in 0..15 {
        let home = format!("http://www.Department{department}.University0.edu");
        let thing = |class: &str, number: usize| Term::iri(&format!("{home}/{class}{number}"));
        for (class, count) in [
            ("Course", 55),
            ("FullProfessor", 35),
            ("UndergraduateStudent", 520),
            ("Publication", 400),
        ] {
            for number in 0..count {
                let mut say =
                    |predicate, object| triples.push([thing(class, number), predicate, object]);
                say(Term::iri(vocabulary::TYPE), ub(class));
                say(ub("name"), Term::string(&format!("{class}{number}")));
                match class {
                    "Publication" => (0..2).for_each(|_| {
                        say(
                            ub("publicationAuthor"),
                            thing("FullProfessor", random.random_range(0..35)),
                        )
                    }),
                    "FullProfessor" => {
                        say(ub("teacherOf"), thing("Course", random.random_range(0..55)))
                    }
                    "UndergraduateStudent" => {
                        say(ub("memberOf"), Term::iri(&home));
                        say(ub("telephone"), Term::string("xxx-xxx-xxxx"));
                        say(
                            ub("emailAddress"),
                            Term::string(&format!("{class}{number}@Department{department}")),
                        );
                        say(ub("advisor"), thing("FullProfessor", random.random_range(0..35)));
                        (0..3).for_each(|_| {
                            say(ub("takesCourse"), thing("Course", random.random_range(0..55)))
                        });
                    }
                    _ => {}
                }
            }
        }
    }
    triples
}
