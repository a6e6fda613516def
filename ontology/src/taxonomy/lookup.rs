//! Finding the topic that a person means.

use std::cmp::Reverse;

use super::{Taxonomy, TopicId};
use crate::{analysis, text};

/// How many near matches are offered, and how alike their spelling must be, from 0 to 1.
const MAX_SIMILAR: usize = 4;
const LEAST_LIKENESS: f64 = 0.7;

/// Why some text names no single topic.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TopicLookupError {
    /// Nothing has that code, name or path.
    #[error("no topic is called `{wanted}`{}", listed("; did you mean ", similar))]
    Unknown {
        /// What was asked for.
        wanted: String,
        /// Topics with a name or a cue like it.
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

impl Taxonomy {
    /// As [`Taxonomy::find_named`], or else by an everyday name, such as `machine learning`: a cue
    /// that nearly settles a topic.
    pub fn find(&self, wanted: &str) -> Result<TopicId, TopicLookupError> {
        match self.find_named(wanted) {
            Err(TopicLookupError::Unknown { wanted, .. }) => self.find_by_cue(&wanted),
            named => named,
        }
    }

    fn find_by_cue(&self, wanted: &str) -> Result<TopicId, TopicLookupError> {
        // Stems come second, as "anonymity" and "anonymization" have the same.
        let singular = |label: &str| text::squeeze(label).trim_end_matches('s').to_owned();
        let mut found = self.best_named(wanted, singular);
        if found.is_empty() {
            found = self.best_named(wanted, |label| analysis::terms(label).concat());
        }
        match self.only(wanted, found) {
            Err(TopicLookupError::Unknown { wanted, .. }) => {
                Err(TopicLookupError::Unknown { similar: self.similar_to(&wanted), wanted })
            }
            other => other,
        }
    }

    /// The topics that have the best claim to a name, if names are compared by their `key`.
    fn best_named(&self, wanted: &str, key: impl Fn(&str) -> String) -> Vec<TopicId> {
        let wanted = key(wanted);
        let is_it = |label: &str| !wanted.is_empty() && key(label) == wanted;
        // A name outweighs a strong cue, and that a fair one. A fair cue is mostly wider than a subject.
        let merit = |id: TopicId| {
            let (topic, word) = (&self[id], self[id].code.rsplit('.').next());
            let has = |mark| topic.cues.iter().filter_map(|cue| cue.strip_prefix(mark)).any(is_it);
            let weakness = [is_it(&topic.name), has('!'), has('+')].iter().position(|it| *it)?;
            let is_its_subject = self.is_subject(id) && (weakness < 2 || word.is_some_and(is_it));
            Some((
                Reverse(weakness),
                is_its_subject,
                !self.is_subject(id),
                Reverse(self[self.class_of(id)].depth),
            ))
        };
        let merits = Vec::from_iter(self.ids().skip(1).filter_map(|id| Some((id, merit(id)?))));
        let best = merits.iter().map(|(_, merit)| *merit).max();
        merits.iter().filter(|(_, merit)| Some(*merit) == best).map(|(id, _)| *id).collect()
    }

    /// The topics that have a name or a cue that contains `wanted`, or is spelled nearly like it.
    fn similar_to(&self, wanted: &str) -> Vec<String> {
        let wanted = String::from_iter(text::squeeze(wanted).chars().take(64));
        let likeness = |label: &str| {
            let label = text::squeeze(label);
            let spelling = strsim::normalized_damerau_levenshtein(&label, &wanted);
            let has_it = label.contains(&wanted) || (label.len() > 4 && wanted.contains(&label));
            if has_it { LEAST_LIKENESS + (1.0 - LEAST_LIKENESS) * spelling } else { spelling }
        };
        let nearest = |id: TopicId| {
            let cues = self[id].cues.iter().filter_map(|cue| cue.strip_prefix(['!', '+']));
            cues.chain([&*self[id].name]).map(likeness).fold(0.0, f64::max)
        };
        let near = self.ids().skip(1).map(|id| (nearest(id), id));
        let mut near = Vec::from_iter(near.filter(|(likeness, _)| *likeness >= LEAST_LIKENESS));
        near.sort_by(|a, b| {
            b.0.total_cmp(&a.0).then(self.is_subject(b.1).cmp(&self.is_subject(a.1)))
        });
        near.into_iter().take(MAX_SIMILAR).map(|(_, id)| self.label(id)).collect()
    }

    /// The code with the name: `H.2 (Database Management)`.
    pub fn label(&self, id: TopicId) -> String {
        format!("{} ({})", self[id].code, self[id].name)
    }

    fn only(&self, wanted: &str, found: Vec<TopicId>) -> Result<TopicId, TopicLookupError> {
        let wanted = wanted.into();
        match found[..] {
            [id] => Ok(id),
            [] => Err(TopicLookupError::Unknown { wanted, similar: Vec::new() }),
            _ => {
                let candidates = found.into_iter().take(8).map(|id| self.label(id)).collect();
                Err(TopicLookupError::Ambiguous { wanted, candidates })
            }
        }
    }

    /// The topic that a person means by a code (`h.2`), an IRI, a name (`database management`) or
    /// the end of a path of names (`Software Engineering/Management`).
    pub fn find_named(&self, wanted: &str) -> Result<TopicId, TopicLookupError> {
        let wanted = wanted.trim();
        let code = wanted.trim_start_matches("topic:").trim_end_matches('.');
        let same_code = |id: &TopicId| self[*id].code.eq_ignore_ascii_case(code);
        if let Some(id) = self.by_iri(wanted).or_else(|| self.ids().skip(1).find(same_code)) {
            return Ok(id);
        }
        let mut found = self.at_path(&wanted.split(['/', '>', '→', '›', ':']).collect::<Vec<_>>());
        // "Software" means the class D, not the section of that name deep inside another class.
        let shallowest = found.iter().map(|&id| self[id].depth).min();
        found.retain(|&id| Some(self[id].depth) == shallowest);
        self.only(wanted, found)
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
