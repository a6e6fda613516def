//! What a group's own collection teaches about its papers.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bibmesh_ontology::{Description, Taxonomy, TopicId, text};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, area_of, strongest};
use crate::Score;

const MAX_AREAS: usize = 32;
const MAX_VENUES: usize = 256;
const MAX_WORDS: usize = 2048;

/// Venues that agree in this many characters are one venue.
const LONGEST_VENUE: usize = 64;

/// A topic that people stated counts as this many that the cues found.
const STATED: f32 = 3.0;

/// Every tally starts with this many papers of no topic, so that a few papers prove little.
const DOUBT: f32 = 3.0;

/// A word or venue suggests a topic when this share of its papers is in the topic's area.
const TELLING: f32 = 0.55;

/// The bonus for an area that holds the whole collection, if the paper has other evidence for it.
const LEANING: f32 = 1.5;

/// The evidence of a venue, and of a word, whose papers all lie in one area.
const VENUE: f32 = 2.5;
const WORD: f32 = 1.2;

/// What [`Classifier::learn`](super::Classifier::learn) found in one collection: its leaning, its
/// venues and its words. The default knows nothing. It stays under 150 kB whatever the sample.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Context {
    /// The share of the collection that is in each area.
    leaning: BTreeMap<TopicId, f32>,
    venues: BTreeMap<String, Hint>,
    words: BTreeMap<String, Hint>,
    /// The share of the sample that has a topic.
    classified: f32,
}

/// The topic that a venue or a word suggests.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Hint {
    topic: TopicId,
    /// From 0 to 1.
    certainty: f32,
}

/// What a paper teaches: that its venue and its words go with its first topic.
pub(super) struct Example {
    venue: Option<String>,
    words: Vec<String>,
    topic: TopicId,
    papers: f32,
}

impl Example {
    pub(super) fn new(paper: &Description, topic: TopicId, is_stated: bool) -> Self {
        let papers = if is_stated { STATED } else { 1.0 };
        Self { venue: venue_of(paper), words: words_of(paper), topic, papers }
    }
}

impl Context {
    pub(super) fn learn(taxonomy: &Taxonomy, examples: Vec<Example>, sample: usize) -> Self {
        let classified = examples.len() as f32 / (sample as f32 + DOUBT);
        let mut all = TopicCounts::default();
        let mut venues: HashMap<String, TopicCounts> = HashMap::default();
        let mut words: HashMap<String, TopicCounts> = HashMap::default();
        for example in examples {
            let Example { topic, papers, .. } = example;
            all.count(topic, papers);
            if let Some(venue) = example.venue {
                venues.entry(venue).or_default().count(topic, papers);
            }
            for word in example.words {
                words.entry(word).or_default().count(topic, papers);
            }
        }

        let leaning = all.shares(taxonomy);
        // A word is useful only if it predicts an area better than the collection's leaning does. A
        // venue is useful even if it does not, because the collection's next paper may be from
        // elsewhere.
        let beyond_leaning = |counts: &TopicCounts| {
            let Hint { topic, certainty } = counts.hint(taxonomy)?;
            let usual = leaning.get(&area_of(taxonomy, topic))?;
            (certainty > *usual)
                .then(|| Hint { topic, certainty: (certainty - usual) / (1.0 - usual) })
        };
        let words = words.into_iter().filter_map(|(w, counts)| Some((w, beyond_leaning(&counts)?)));
        let venues = venues.into_iter().filter_map(|(v, counts)| Some((v, counts.hint(taxonomy)?)));
        Self {
            classified,
            words: greatest(words, MAX_WORDS, |hint| hint.certainty),
            venues: greatest(venues, MAX_VENUES, |hint| hint.certainty),
            leaning: greatest(leaning, MAX_AREAS, |share| *share),
        }
    }

    /// Whether most of the collection is about what the taxonomy covers.
    pub(super) fn is_within_the_taxonomy(&self) -> bool {
        self.classified >= TELLING
    }

    pub(super) fn weigh_venue(&self, paper: &Description, evidence: &mut Evidence) {
        if self.venues.is_empty() {
            return;
        }
        if let Some(hint) = venue_of(paper).and_then(|venue| self.venues.get(&venue)) {
            evidence.add(hint.topic, VENUE * hint.certainty);
        }
    }

    pub(super) fn weigh_words(&self, paper: &Description, evidence: &mut Evidence) {
        if self.words.is_empty() {
            return;
        }
        for hint in words_of(paper).iter().filter_map(|word| self.words.get(word)) {
            evidence.add(hint.topic, WORD * hint.certainty);
        }
    }

    /// Favours the collection's areas, but only those that the paper itself points to.
    pub(super) fn lean(&self, evidence: &mut Evidence) {
        for area in evidence.areas() {
            if let Some(share) = self.leaning.get(&area) {
                evidence.add(area, LEANING * share);
            }
        }
    }
}

/// How many papers have each topic.
#[derive(Default)]
struct TopicCounts(BTreeMap<TopicId, f32>);

impl TopicCounts {
    fn count(&mut self, topic: TopicId, papers: f32) {
        *self.0.entry(topic).or_default() += papers;
    }

    /// The share of the papers that is in each area.
    fn shares(&self, taxonomy: &Taxonomy) -> BTreeMap<TopicId, f32> {
        let total = self.0.values().sum::<f32>() + DOUBT;
        let mut shares = BTreeMap::new();
        for (&topic, papers) in &self.0 {
            *shares.entry(area_of(taxonomy, topic)).or_default() += papers / total;
        }
        shares
    }

    /// The area that most of the papers lie in, or their exact topic if they agree on that too.
    fn hint(&self, taxonomy: &Taxonomy) -> Option<Hint> {
        let (area, certainty) = self.shares(taxonomy).into_iter().find(|(_, s)| *s >= TELLING)?;
        let (commonest, papers) = strongest(self.0.clone())?;
        let agreed = papers >= TELLING * self.0.values().sum::<f32>();
        Some(Hint { topic: if agreed { commonest } else { area }, certainty })
    }
}

/// The `most` entries of greatest worth. Keys break ties, so the order of `entries` is immaterial.
fn greatest<K: Ord, V>(
    entries: impl IntoIterator<Item = (K, V)>,
    most: usize,
    worth: impl Fn(&V) -> f32,
) -> BTreeMap<K, V> {
    let mut entries: Vec<(K, V)> = entries.into_iter().collect();
    let rank = |value: &V| Reverse(Score::of(worth(value)));
    entries.sort_unstable_by(|a, b| (rank(&a.1), &a.0).cmp(&(rank(&b.1), &b.0)));
    entries.into_iter().take(most).collect()
}

/// The venue without its year and number, so that all meetings of a conference are one.
fn venue_of(paper: &Description) -> Option<String> {
    let folded = text::fold(paper.venue.as_deref()?);
    let words = text::words(&folded).filter(|word| !word.starts_with(|c: char| c.is_ascii_digit()));
    let mut venue: String = words.collect();
    venue.truncate(venue.floor_char_boundary(LONGEST_VENUE));
    (!venue.is_empty()).then_some(venue)
}

/// The distinct stems of the title and the keywords. Most words of an abstract are off topic.
fn words_of(paper: &Description) -> Vec<String> {
    let texts = std::iter::once(&paper.title).chain(&paper.keywords);
    let mut words: Vec<String> = texts.flat_map(|text| text::stems(text)).collect();
    words.sort_unstable();
    words.dedup();
    words
}
