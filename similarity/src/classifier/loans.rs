//! Lends the built-in cues to other taxonomies of computing, which come with names alone.

use bibmesh_ontology::{Taxonomy, TopicId, text};
use foldhash::HashMap;

/// With fewer names in common, a taxonomy is of another field, where "Learning" and "Management"
/// mean something else.
const FEWEST_NAMESAKES: usize = 20;

/// How many of a built-in topic's first strong cues are tried as its other names.
const OTHER_NAMES: usize = 3;

/// Calls `lend` with each built-in cue and the topic of `borrower` that it should suggest.
pub(super) fn for_each_loan(borrower: &Taxonomy, mut lend: impl FnMut(TopicId, &str)) {
    if borrower.ids().any(|id| !borrower[id].cues.is_empty()) {
        return;
    }
    let ccs = Taxonomy::acm_ccs_1998();
    let labels = Labels::of(borrower);
    let has_namesake =
        |&id: &TopicId| ccs[id].name.contains(' ') && labels.topics(&ccs[id].name).next().is_some();
    if ccs.ids().filter(has_namesake).count() < FEWEST_NAMESAKES {
        return;
    }

    // Parents come before their children in the built-in table.
    let mut homes: Vec<Option<TopicId>> = vec![None];
    for topic in ccs.ids().skip(1).map(|id| &ccs[id]) {
        let above = topic.parents.first().and_then(|parent| homes[parent.index()]);
        let in_same_place = labels.topics(&topic.name).find(|&namesake| match above {
            Some(above) => borrower[namesake].parents.contains(&above),
            None => topic.depth == 1 && borrower[namesake].depth == 1,
        });
        let by_other_name = || {
            let names = topic.cues.iter().filter_map(|cue| cue.strip_prefix('!'));
            let mut names = names.take(OTHER_NAMES);
            names.find_map(|name| labels.topics(name).min_by_key(|&id| borrower[id].depth))
        };
        let home = in_same_place.or_else(by_other_name).or(above.filter(|_| topic.depth > 2));
        if let Some(home) = home {
            topic.cues.iter().for_each(|cue| lend(home, cue));
        }
        homes.push(home);
    }
}

/// A taxonomy's topics by the stems of their names and aliases.
struct Labels(HashMap<String, Vec<TopicId>>);

impl Labels {
    fn of(taxonomy: &Taxonomy) -> Self {
        let mut topics: HashMap<String, Vec<TopicId>> = HashMap::default();
        for id in taxonomy.ids().skip(1) {
            for label in std::iter::once(&taxonomy[id].name).chain(&taxonomy[id].aliases) {
                topics.entry(Self::key(label)).or_default().push(id);
            }
        }
        Self(topics)
    }

    fn topics(&self, label: &str) -> impl Iterator<Item = TopicId> {
        self.0.get(&Self::key(label)).into_iter().flatten().copied()
    }

    fn key(label: &str) -> String {
        let mut key = String::new();
        text::for_each_stem(label, |stem| key.push_str(stem));
        key
    }
}
