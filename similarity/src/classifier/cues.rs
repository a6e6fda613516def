//! Which phrases suggest a topic, and how strongly.

use bibmesh_ontology::{Taxonomy, TopicId};

use super::lexicon::Lexicon;
use super::loans;

const STRONG: f32 = 3.0;
const FAIR: f32 = 1.4;
const WEAK: f32 = 0.45;

/// A venue's name settles a paper whose title says little, and yields to a title that says much.
const VENUE: f32 = 3.0;

/// A phrase that suggests more topics than this suggests none.
const MOST_MEANINGS: usize = 8;

/// Turns of scholarly speech, whose words would be taken for cues.
const IDIOMS: &str = include_str!("idioms.txt");

/// The phrases of a taxonomy.
#[derive(Default)]
pub(super) struct Cues {
    /// What a paper's text may mention.
    pub(super) subjects: Lexicon,
    /// Names of journals and conferences.
    pub(super) venues: Lexicon,
}

impl Cues {
    pub(super) fn of(taxonomy: &Taxonomy) -> Self {
        let mut cues = Self::default();
        for id in taxonomy.ids().skip(1) {
            let topic = &taxonomy[id];
            topic.cues.iter().for_each(|cue| cues.add_cue(id, cue));
            topic.aliases.iter().for_each(|alias| cues.add_label(id, alias));
            // Cues say it better than a name such as "Systems", which leans on its parent's.
            if topic.cues.is_empty() {
                cues.add_label(id, &topic.name);
            }
        }
        loans::for_each_loan(taxonomy, |topic, cue| cues.add_cue(topic, cue));
        for idiom in IDIOMS.lines().flat_map(|line| line.split(';')) {
            cues.subjects.insert_idiom(idiom);
        }
        cues.subjects.discount_shared(MOST_MEANINGS);
        cues.venues.discount_shared(MOST_MEANINGS);
        cues
    }

    /// A cue without a mark is fair.
    fn add_cue(&mut self, topic: TopicId, cue: &str) {
        match cue.split_at_checked(1) {
            Some(("!", phrase)) => self.subjects.insert(phrase, topic, STRONG),
            Some(("?", phrase)) => self.subjects.insert(phrase, topic, WEAK),
            Some(("@", name)) => self.venues.insert(name, topic, VENUE),
            _ => self.subjects.insert(cue, topic, FAIR),
        }
    }

    /// Few texts quote a label such as "Volcanoes and Earthquake Hazards" whole, so its parts
    /// count as well, and its single words a little.
    fn add_label(&mut self, topic: TopicId, label: &str) {
        let weight = |phrase: &str| if phrase.trim().contains([' ', '-']) { STRONG } else { FAIR };
        self.subjects.insert(label, topic, weight(label));
        for part in label.split([',', '/', '(', ')', '&']).flat_map(|part| part.split(" and ")) {
            self.subjects.insert(part, topic, weight(part));
            part.split_whitespace().for_each(|word| self.subjects.insert(word, topic, WEAK));
        }
    }
}
