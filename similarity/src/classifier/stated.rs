//! Reads the classes that an entry states.

use bibmesh_ontology::{Taxonomy, Topic, TopicId};

use super::MAX_TOPICS;

/// The first topics that `classes` name, each once.
pub(super) fn topics(taxonomy: &Taxonomy, classes: &[String]) -> Vec<TopicId> {
    let mut topics = Vec::new();
    let classes = classes.iter().flat_map(|classes| classes.split([';', '\n']));
    for topic in classes.flat_map(|class| read(taxonomy, class)) {
        if !topics.contains(&topic) {
            topics.push(topic);
        }
        if topics.len() == MAX_TOPICS {
            break;
        }
    }
    topics
}

/// Codes come before names, because the words around a code only repeat its name.
fn read(taxonomy: &Taxonomy, class: &str) -> Vec<TopicId> {
    let tokens = class.split(|c: char| !c.is_alphanumeric() && c != '.');
    let coded: Vec<TopicId> = tokens.filter_map(|token| coded(taxonomy, token)).collect();
    if !coded.is_empty() {
        return coded;
    }
    match named(taxonomy, class).or_else(|| along_path(taxonomy, class)) {
        Some(topic) => vec![topic],
        None => class.split(',').filter_map(|name| named(taxonomy, name)).collect(),
    }
}

fn named(taxonomy: &Taxonomy, name: &str) -> Option<TopicId> {
    let topic = name.contains(char::is_alphanumeric).then(|| taxonomy.find_named(name).ok())??;
    (topic != TopicId::ROOT && !needs_its_path(&taxonomy[topic], name)).then_some(topic)
}

/// "Algorithms" is a topic under symbolic computation, but an entry that says just that does not
/// mean it. A deep topic matches a single word only if its cues agree, as for "Robotics".
fn needs_its_path(topic: &Topic, name: &str) -> bool {
    let name = name.trim();
    let is_name = |cue: &String| cue.trim_start_matches(['!', '+', '?']).eq_ignore_ascii_case(name);
    let is_bare_word = !name.contains(' ') && name.eq_ignore_ascii_case(&topic.name);
    is_bare_word && topic.depth > 2 && !topic.cues.is_empty() && !topic.cues.iter().any(is_name)
}

/// The topic with the dotted code `token`, or else with the longest start of it.
fn coded(taxonomy: &Taxonomy, token: &str) -> Option<TopicId> {
    // Initials ("D.E.") and abbreviations ("i.e.") have dots too, but no digit after the first.
    let (head, tail) = token.trim_end_matches('.').split_once('.')?;
    if head.is_empty() || !(tail.starts_with(|c: char| c.is_ascii_digit()) || tail == "m") {
        return None;
    }
    let code = format!("{}.{}", head.to_uppercase(), tail.to_lowercase());
    let mut starts = std::iter::successors(Some(code.as_str()), |c| Some(c.rsplit_once('.')?.0));
    starts.find_map(|start| taxonomy.by_code(start))
}

/// The deepest topic on a path of names that may go on below the taxonomy's leaves.
fn along_path(taxonomy: &Taxonomy, path: &str) -> Option<TopicId> {
    const LONGEST_PATH: usize = 8;
    let path = path.replace("--", "/");
    let names = path.split(['/', '>', '→', '~', ':', '—', '[', ']']);
    let names: Vec<&str> = names.filter(|n| !n.trim().is_empty()).take(LONGEST_PATH).collect();
    (1..=names.len()).rev().find_map(|depth| named(taxonomy, &names[..depth].join("/")))
}
