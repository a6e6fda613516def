mod lookup;

use std::collections::{HashMap, VecDeque};
use std::ops::Index;

use serde::{Deserialize, Serialize};

pub use self::lookup::TopicLookupError;
use crate::term::escape_iri_part;
use crate::text;
use crate::vocabulary::TOPIC;

const MAX_ANCESTORS: usize = 128;

/// A topic's place in its [`Taxonomy`]. A federation has one taxonomy, so its peers agree on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TopicId(u32);

impl TopicId {
    /// The topic above all others.
    pub const ROOT: Self = Self(0);

    /// The position in [`Taxonomy::ids`], for tables kept beside a taxonomy.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A topic as a taxonomy's file states it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TopicSpec {
    /// Unique and short: `H.3.3`. It ends the topic's IRI.
    pub code: String,
    /// The preferred label.
    pub name: String,
    /// Other labels by which the topic may be asked for.
    pub aliases: Vec<String>,
    /// The codes of the broader topics; none for a top-level class.
    pub parents: Vec<String>,
    /// Words and phrases that suggest the topic to the classifier.
    pub cues: Vec<String>,
}

/// A topic, linked to its neighbours.
#[derive(Clone, Debug)]
pub struct Topic {
    /// Unique and short: `H.3.3`.
    pub code: String,
    /// The preferred label.
    pub name: String,
    /// Other labels.
    pub aliases: Vec<String>,
    /// Words and phrases that suggest the topic to the classifier.
    pub cues: Vec<String>,
    /// The broader topics. Only the root has none.
    pub parents: Vec<TopicId>,
    /// The narrower topics, in the order of the file.
    pub children: Vec<TopicId>,
    /// The topic itself and all above it, nearest first, each with its distance in steps.
    pub lineage: Vec<(TopicId, u32)>,
    /// Steps to the root by the shortest way.
    pub depth: u32,
}

/// Why a list of topics is not a valid taxonomy.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TaxonomyError {
    /// The list is empty.
    #[error("the taxonomy has no topics")]
    Empty,
    /// A code is not unique.
    #[error("two topics have the code `{0}`")]
    RepeatedCode(String),
    /// A topic, the first, names a parent, the second, that is not in the list.
    #[error("topic `{0}` is placed under `{1}`, which is not a topic")]
    UnknownParent(String, String),
    /// A topic has more ancestors than any real taxonomy gives one.
    #[error("topic `{0}` has more than {MAX_ANCESTORS} topics above it")]
    TooDeep(String),
    /// A topic is among its own ancestors.
    #[error("topic `{0}` is placed under itself")]
    Cycle(String),
}

/// Topics under one root. A topic may have several parents.
#[derive(Clone, Debug)]
pub struct Taxonomy {
    topics: Vec<Topic>,
    by_code: HashMap<String, TopicId>,
    by_label: HashMap<String, Vec<TopicId>>,
    /// How many topics, at the end, are subjects.
    subjects: usize,
}

impl Taxonomy {
    /// Links `specs`, in their order, under a new root called `title`.
    pub fn new(title: &str, specs: &[TopicSpec]) -> Result<Self, TaxonomyError> {
        if specs.is_empty() {
            return Err(TaxonomyError::Empty);
        }
        let root = TopicSpec { name: title.into(), ..TopicSpec::default() };
        let all = || std::iter::once(&root).chain(specs).zip((0..).map(TopicId));
        let mut taxonomy = Self {
            topics: Vec::new(),
            by_code: HashMap::new(),
            by_label: HashMap::new(),
            subjects: 0,
        };
        for (spec, id) in all() {
            if taxonomy.by_code.insert(escape_iri_part(&spec.code), id).is_some() {
                return Err(TaxonomyError::RepeatedCode(spec.code.clone()));
            }
            for label in std::iter::once(&spec.name).chain(&spec.aliases) {
                let named = taxonomy.by_label.entry(text::squeeze(label)).or_default();
                named.extend(Some(id).filter(|id| !named.contains(id)));
            }
        }
        for (spec, id) in all() {
            let unknown =
                |code: &String| TaxonomyError::UnknownParent(spec.code.clone(), code.clone());
            let parents =
                spec.parents.iter().map(|p| taxonomy.by_code(p).ok_or_else(|| unknown(p)));
            let mut parents = parents.collect::<Result<Vec<_>, _>>()?;
            if parents.is_empty() && id != TopicId::ROOT {
                parents.push(TopicId::ROOT);
            }
            let TopicSpec { code, name, aliases, cues, .. } = spec.clone();
            let (children, lineage) = (Vec::new(), Vec::new());
            let topic = Topic { code, name, aliases, cues, parents, children, lineage, depth: 0 };
            taxonomy.topics.push(topic);
        }
        for id in taxonomy.ids() {
            taxonomy.link(id)?;
        }
        Ok(taxonomy)
    }

    fn link(&mut self, id: TopicId) -> Result<(), TaxonomyError> {
        let mut lineage = Vec::new();
        let mut queue = VecDeque::from([(id, 0)]);
        while let Some((topic, steps)) = queue.pop_front() {
            if topic == id && steps > 0 {
                return Err(TaxonomyError::Cycle(self[id].code.clone()));
            }
            if lineage.len() > MAX_ANCESTORS {
                return Err(TaxonomyError::TooDeep(self[id].code.clone()));
            }
            if lineage.iter().all(|(seen, _)| *seen != topic) {
                lineage.push((topic, steps));
                queue.extend(self[topic].parents.iter().map(|&parent| (parent, steps + 1)));
            }
        }
        for parent in self[id].parents.clone() {
            self.topics[parent.index()].children.push(id);
        }
        let topic = &mut self.topics[id.index()];
        topic.depth = lineage.iter().find(|(t, _)| *t == TopicId::ROOT).map_or(0, |(_, d)| *d);
        topic.lineage = lineage;
        Ok(())
    }

    /// Every topic, the root first.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = TopicId> + use<> {
        (0..self.topics.len() as u32).map(TopicId)
    }

    pub(crate) fn with_subjects(self, subjects: usize) -> Self {
        Self { subjects, ..self }
    }

    /// Whether it is one of the subjects that bibmesh adds beneath ACM's classes.
    pub fn is_subject(&self, id: TopicId) -> bool {
        id.index() >= self.topics.len() - self.subjects
    }

    /// Every topic that is no subject, the root first.
    pub fn classes(&self) -> impl Iterator<Item = TopicId> + use<> {
        self.ids().take(self.topics.len() - self.subjects)
    }

    /// The class above a subject. Any other topic is its own.
    pub fn class_of(&self, id: TopicId) -> TopicId {
        if self.is_subject(id) && self.contains(id) { self[id].parents[0] } else { id }
    }

    /// Whether `id`, which may come from another peer, is a topic here.
    pub fn contains(&self, id: TopicId) -> bool {
        id.index() < self.topics.len()
    }

    /// Whether `topic` is `ancestor` or lies below it.
    pub fn is_within(&self, topic: TopicId, ancestor: TopicId) -> bool {
        self[topic].lineage.iter().any(|(above, _)| *above == ancestor)
    }

    /// `ancestor` and everything below it.
    pub fn subtree(&self, ancestor: TopicId) -> impl Iterator<Item = TopicId> {
        self.ids().filter(move |&topic| self.is_within(topic, ancestor))
    }

    /// The topic with exactly this code.
    pub fn by_code(&self, code: &str) -> Option<TopicId> {
        self.by_code.get(&escape_iri_part(code)).copied()
    }

    /// The topic's IRI, `urn:bibmesh:topic:H.3.3`.
    pub fn iri(&self, id: TopicId) -> String {
        [TOPIC, &escape_iri_part(&self[id].code)].concat()
    }

    /// The inverse of [`Self::iri`].
    pub fn by_iri(&self, iri: &str) -> Option<TopicId> {
        self.by_code.get(iri.strip_prefix(TOPIC)?).copied()
    }
}

impl Index<TopicId> for Taxonomy {
    type Output = Topic;

    fn index(&self, id: TopicId) -> &Topic {
        &self.topics[id.index()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spec(code: &str, name: &str, parents: &[&str]) -> TopicSpec {
        let parents = parents.iter().map(|code| code.to_string()).collect();
        TopicSpec { code: code.into(), name: name.into(), parents, ..TopicSpec::default() }
    }

    fn sciences() -> Taxonomy {
        let specs = [
            spec("B", "Biology", &[]),
            spec("C", "Chemistry", &[]),
            spec("BC", "Bio/Chemistry", &["B", "C"]),
            spec("B.0", "General", &["B"]),
            spec("C.0", "General", &["C"]),
        ];
        Taxonomy::new("Sciences", &specs).unwrap()
    }

    #[test]
    fn a_topic_is_found_by_code_iri_name_and_path() {
        let taxonomy = sciences();
        for wanted in ["bc", "urn:bibmesh:topic:BC", "bio/chemistry", "Chemistry/Bio/Chemistry"] {
            assert_eq!(taxonomy.find(wanted), Ok(taxonomy.by_code("BC").unwrap()), "{wanted}");
        }
        assert_eq!(taxonomy.find("ACMTopic/Biology/General"), taxonomy.find("B.0"));
    }

    #[test]
    fn a_failed_lookup_says_what_to_type() {
        let failure = |wanted| sciences().find(wanted).unwrap_err().to_string();
        assert!(failure("General").ends_with("use the code of B.0 (General) or C.0 (General)"));
        assert!(failure("biol").ends_with("did you mean B (Biology)"));
    }

    #[test]
    fn a_built_in_topic_is_found_by_its_everyday_names() {
        let acm = Taxonomy::acm_ccs_1998();
        let code = |wanted| acm.find(wanted).map(|id| acm[id].code.as_str());
        for (wanted, expected) in [
            ("anonymity", "C.2.0.anonymity"),
            ("Tor", "C.2.0.tor"),
            ("machine learning", "I.2.6"),
            ("databases", "H.2"),
            ("networks", "C.2"),
            ("cryptography", "E.3"),
            ("LLMs", "I.2.7.llms"),
            ("blockchain", "C.2.4.blockchains"),
            ("Computer-Communication Networks: General", "C.2.0"),
        ] {
            assert_eq!(code(wanted), Ok(expected));
        }
        assert!(code("anonimity").unwrap_err().to_string().contains("C.2.0.anonymity ("));
    }

    #[test]
    fn a_topic_lies_within_each_of_its_parents() {
        let taxonomy = sciences();
        let id = |code| taxonomy.by_code(code).unwrap();
        assert!(taxonomy.is_within(id("BC"), id("B")) && taxonomy.is_within(id("BC"), id("C")));
        assert!(!taxonomy.is_within(id("B.0"), id("C")));
        assert_eq!(taxonomy[id("BC")].depth, 2);
    }

    #[test]
    fn broken_hierarchies_are_refused() {
        let refusal = |specs: &[TopicSpec]| Taxonomy::new("", specs).unwrap_err();
        let cycle = [spec("a", "", &["b"]), spec("b", "", &["a"])];
        assert_eq!(refusal(&cycle), TaxonomyError::Cycle("a".into()));
        assert_eq!(refusal(&cycle[..1]), TaxonomyError::UnknownParent("a".into(), "b".into()));
    }
}
