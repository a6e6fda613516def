//! Finds known phrases in a text.

use bibmesh_ontology::TopicId;
use foldhash::HashMap;

use super::evidence::Evidence;
use super::spelling::for_each_key;

/// A word, by its number in the lexicon.
type Word = u32;

/// A node of the trie: the words that lead to it from [`EMPTY`].
type Phrase = u32;

const EMPTY: Phrase = 0;

/// A trie of phrases, and the topics that each phrase suggests.
#[derive(Default)]
pub(super) struct Lexicon {
    words: HashMap<Box<str>, Word>,
    longer: HashMap<(Phrase, Word), Phrase>,
    meanings: HashMap<Phrase, Vec<(TopicId, f32)>>,
}

impl Lexicon {
    /// Lets `phrase` suggest `topic`. If it already does, the greater weight wins.
    pub(super) fn insert(&mut self, phrase: &str, topic: TopicId, weight: f32) {
        let meanings = self.meanings_of(phrase);
        match meanings.iter_mut().find(|(known, _)| *known == topic) {
            Some((_, known)) => *known = known.max(weight),
            None => meanings.push((topic, weight)),
        }
    }

    /// Makes `phrase` known without a meaning, so that it hides the cues inside it.
    pub(super) fn insert_idiom(&mut self, phrase: &str) {
        self.meanings_of(phrase);
    }

    fn meanings_of(&mut self, phrase: &str) -> &mut Vec<(TopicId, f32)> {
        let mut node = EMPTY;
        for_each_key(phrase, |key| {
            let word = self.words.get(key).copied().unwrap_or_else(|| {
                let new = self.words.len() as Word;
                self.words.insert(key.into(), new);
                new
            });
            let new = self.longer.len() as Phrase + 1;
            node = *self.longer.entry((node, word)).or_insert(new);
        });
        self.meanings.entry(node).or_default()
    }

    /// Weakens each phrase by the number of topics that it suggests, and empties those of more
    /// than `most`, such as "General".
    pub(super) fn discount_shared(&mut self, most: usize) {
        for meanings in self.meanings.values_mut() {
            if meanings.len() > most {
                meanings.clear();
            }
            let discount = (meanings.len() as f32).sqrt();
            meanings.iter_mut().for_each(|(_, weight)| *weight /= discount);
        }
    }

    /// Adds what the phrases in `passages` suggest. Each passage comes with what a mention in it
    /// counts for; repeating a phrase helps less and less.
    pub(super) fn weigh<'a>(
        &self,
        passages: impl IntoIterator<Item = (&'a str, f32)>,
        evidence: &mut Evidence,
    ) {
        let mut mentions = Vec::new();
        let mut words = Vec::new();
        for (passage, worth) in passages {
            words.clear();
            for_each_key(passage, |key| words.push(self.words.get(key).copied()));
            mentions.extend(self.phrases(&words).map(|phrase| (phrase, worth)));
        }
        mentions.sort_by_key(|&(phrase, _)| phrase);
        for repeats in mentions.chunk_by(|a, b| a.0 == b.0) {
            let emphasis = repeats.iter().map(|(_, worth)| worth).sum::<f32>().sqrt();
            for &(topic, weight) in &self.meanings[&repeats[0].0] {
                evidence.add(topic, weight * emphasis);
            }
        }
    }

    /// The phrases in `words`, except those inside a longer one: a "neural network" is no
    /// "network".
    fn phrases(&self, words: &[Option<Word>]) -> impl Iterator<Item = Phrase> {
        let mut covered = 0;
        (0..words.len()).filter_map(move |start| {
            let (length, phrase) = self.longest_prefix(&words[start..])?;
            (start + length > covered).then(|| {
                covered = start + length;
                phrase
            })
        })
    }

    fn longest_prefix(&self, words: &[Option<Word>]) -> Option<(usize, Phrase)> {
        let path = words.iter().scan(EMPTY, |node, word| {
            *node = *self.longer.get(&(*node, (*word)?))?;
            Some(*node)
        });
        (1..).zip(path).filter(|(_, node)| self.meanings.contains_key(node)).last()
    }
}
