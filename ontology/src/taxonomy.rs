use std::collections::{HashMap, VecDeque};
use std::ops::Index;

use serde::{Deserialize, Serialize};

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

/// Why some text names no single topic.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TopicLookupError {
    /// Nothing has that code, name or path.
    #[error("no topic is called `{wanted}`{}", listed("; did you mean ", similar))]
    Unknown {
        /// What was asked for.
        wanted: String,
        /// Topics whose names contain it.
        similar: Vec<String>,
    },
    /// Several topics have that name.
    #[error("several topics are called `{wanted}`{}", listed("; use the code of ", candidates))]
    Ambiguous {
        /// What was asked for.
        wanted: String,
        /// The topics of that name.
        candidates: Vec<String>,
    },
}

fn listed(lead: &str, items: &[String]) -> String {
    if items.is_empty() { String::new() } else { format!("{lead}{}", items.join(" or ")) }
}

/// Topics under one root. A topic may have several parents.
#[derive(Clone, Debug)]
pub struct Taxonomy {
    topics: Vec<Topic>,
    by_code: HashMap<String, TopicId>,
    by_label: HashMap<String, Vec<TopicId>>,
}

impl Taxonomy {
    /// Links `specs`, in their order, under a new root called `title`.
    pub fn new(title: &str, specs: &[TopicSpec]) -> Result<Self, TaxonomyError> {
        if specs.is_empty() {
            return Err(TaxonomyError::Empty);
        }
        let root = TopicSpec { name: title.into(), ..TopicSpec::default() };
        let all = || std::iter::once(&root).chain(specs).zip((0..).map(TopicId));
        let mut taxonomy =
            Self { topics: Vec::new(), by_code: HashMap::new(), by_label: HashMap::new() };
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

    /// The topic that a person means by a code (`h.2`), an IRI, a name (`database management`) or
    /// the end of a path of names (`Software Engineering/Management`).
    pub fn find(&self, wanted: &str) -> Result<TopicId, TopicLookupError> {
        let wanted = wanted.trim();
        let code = wanted.trim_start_matches("topic:").trim_end_matches('.');
        let same_code = |id: &TopicId| self[*id].code.eq_ignore_ascii_case(code);
        if let Some(id) = self.by_iri(wanted).or_else(|| self.ids().skip(1).find(same_code)) {
            return Ok(id);
        }
        let show = |id: TopicId| format!("{} ({})", self[id].code, self[id].name);
        let mut found = self.at_path(&wanted.split(['/', '>', '→']).collect::<Vec<_>>());
        // "Software" means the class D, not the section of that name deep inside another class.
        let shallowest = found.iter().map(|&id| self[id].depth).min();
        found.retain(|&id| Some(self[id].depth) == shallowest);
        match found[..] {
            [id] => Ok(id),
            [] => {
                let part = text::squeeze(wanted);
                let near = |id: &TopicId| text::squeeze(&self[*id].name).contains(&part);
                let similar = self.ids().skip(1).filter(near).take(4).map(show).collect();
                Err(TopicLookupError::Unknown { wanted: wanted.into(), similar })
            }
            _ => {
                let candidates = found.into_iter().take(8).map(show).collect();
                Err(TopicLookupError::Ambiguous { wanted: wanted.into(), candidates })
            }
        }
    }

    /// A name may itself hold a slash ("Input/Output"), so every split of the path is tried.
    fn at_path(&self, path: &[&str]) -> Vec<TopicId> {
        const LONGEST_PATH: usize = 12;
        let mut found = Vec::new();
        for split in (0..path.len()).filter(|_| path.len() <= LONGEST_PATH) {
            let label = text::squeeze(&path[split..].concat());
            let Some(named) = self.by_label.get(&label) else { continue };
            let above = self.at_path(&path[..split]);
            // Paths in the literature start with the root's name there, "ACMTopic".
            let from_root = split == 1 && text::squeeze(path[0]) == "acmtopic";
            let fits = |p: &TopicId| above.contains(p) || (from_root && *p == TopicId::ROOT);
            found.extend(
                named.iter().filter(|id| split == 0 || self[**id].parents.iter().any(fits)),
            );
        }
        found.sort_unstable();
        found.dedup();
        found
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
