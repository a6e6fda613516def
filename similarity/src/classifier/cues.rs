//! Which phrases suggest a topic, and how strongly.

use bibmesh_ontology::{Taxonomy, TopicId, text};

use super::borrowed::BorrowedCues;
use super::lexicon::Lexicon;

const STRONG: f32 = 3.0;
const FAIR: f32 = 1.4;
const WEAK: f32 = 0.45;

/// A venue's name is enough to settle a paper whose title says little.
const VENUE: f32 = 3.0;

/// A phrase that suggests more topics than this suggests none.
const MAX_MEANINGS: usize = 8;

/// Stock phrases of academic writing, whose words would be mistaken for cues.
const IDIOMS: &str = include_str!("idioms.txt");

/// The phrases of a taxonomy.
#[derive(Default)]
pub(super) struct Cues {
    /// What a paper's text may mention.
    pub(super) classes: Lexicon,
    /// The same for [subjects](Taxonomy::is_subject).
    pub(super) subjects: Lexicon,
    /// Names of journals and conferences.
    pub(super) venues: Lexicon,
}

impl Cues {
    pub(super) fn of(taxonomy: &Taxonomy) -> Self {
        let mut cues = Self::default();
        let borrowed = BorrowedCues::to(taxonomy);
        for (topic, cue) in borrowed.iter().flat_map(BorrowedCues::cues) {
            cues.add_cue(topic, cue);
        }
        for id in taxonomy.classes().skip(1) {
            let topic = &taxonomy[id];
            topic.cues.iter().for_each(|cue| cues.add_cue(id, cue));
            // Prefer cues to a name such as "Systems", which means little without its parent's.
            let name = topic.cues.is_empty().then_some(&topic.name);
            for label in name.into_iter().chain(&topic.aliases) {
                cues.add_label(id, label, borrowed.is_none());
            }
        }
        for subject in taxonomy.ids().filter(|id| taxonomy.is_subject(*id)) {
            for cue in &taxonomy[subject].cues {
                cues.subjects.insert(
                    &cue[1..],
                    subject,
                    if cue.starts_with('!') { STRONG } else { FAIR },
                );
            }
        }
        for idiom in IDIOMS.lines().flat_map(|line| line.split(';')) {
            cues.classes.insert_idiom(idiom);
        }
        cues.classes.discount_shared(MAX_MEANINGS);
        cues.venues.discount_shared(MAX_MEANINGS);
        cues
    }

    /// Adds a cue with the weight that its leading mark gives it. The default is [`FAIR`].
    fn add_cue(&mut self, topic: TopicId, cue: &str) {
        match cue.split_at_checked(1) {
            Some(("!", phrase)) => self.classes.insert(phrase, topic, STRONG),
            Some(("?", phrase)) => self.classes.insert(phrase, topic, WEAK),
            Some(("@", name)) => self.venues.insert(name, topic, VENUE),
            _ => self.classes.insert(cue, topic, FAIR),
        }
    }

    /// Few texts quote a label such as "Volcanoes and Earthquake Hazards" whole, so its parts count
    /// as well. Single words mislead, and are relied on only where labels are `all_there_is`.
    fn add_label(&mut self, topic: TopicId, label: &str, all_there_is: bool) {
        let label = label.split_once(" (").map_or(label, |(label, _qualifier)| label);
        let parts = label.split([',', '/', '&']).flat_map(|part| part.split(" and "));
        for part in parts.chain([label]) {
            let weight = match part.trim().contains([' ', '-']) {
                true => STRONG,
                false if all_there_is => FAIR,
                false => WEAK,
            };
            self.classes.insert(part, topic, weight);
        }
        if all_there_is {
            let is_stop_word = |word: &str| text::stems(word).is_empty();
            for word in label.split_whitespace().filter(|word| !is_stop_word(word)) {
                self.classes.insert(word, topic, WEAK);
            }
        }
    }
}
