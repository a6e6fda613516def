//! The bibliography for a list of citation keys.
//!
//! A key is first one of this peer's own, then one that [every peer gives](CitationKey) a paper, and
//! then a DOI, an arXiv id or a paper's id. Nothing else resolves, as a guess could change its paper.

mod own;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_formats::{ExportFormat, Output, Writer};
use bibmesh_ontology::{CitationKey, id_terms, text};
use bibmesh_query::search::{Coverage, Outcome, Row};
use bibmesh_query::{Peer, QueryError};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::own::{Own, OwnKeys};
use crate::error::{NodeError, Result};
use crate::resources::Resources;
use crate::tasks::blocking;

/// So many near matches are given for a key, and the mirrors are searched for those of so many.
const MOST_NEAR: usize = 3;
const MOST_SEARCHED: usize = 20;

/// What to write a bibliography for.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CiteRequest {
    /// As they are cited.
    pub keys: Vec<String>,
    /// Manuscripts whose keys come after those: each a file's name, which tells its format, and its text.
    pub manuscripts: Vec<(String, String)>,
    /// `bibtex` or `biblatex`; the first if not given.
    pub format: Option<Output>,
}

/// The entries for some keys.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Bibliography {
    /// The file.
    pub text: String,
    /// The keys that it has.
    pub cited: Vec<String>,
    /// Those that it lacks.
    pub unresolved: Vec<Unresolved>,
    /// Which groups could be consulted for the keys that are not this peer's own.
    pub coverage: Coverage,
}

/// A key that names no paper, or several.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Unresolved {
    /// As it is cited.
    pub key: String,
    /// Whether it names several.
    pub ambiguous: bool,
    /// Those papers, or else some that may have been meant.
    pub choices: Vec<Choice>,
}

/// A paper, with a key that names it alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Choice {
    /// What to cite it by.
    pub key: String,
    /// Its title.
    pub title: String,
    /// Of publication.
    pub year: Option<i32>,
    /// Its journal or proceedings.
    pub venue: Option<String>,
}

impl Choice {
    fn new(key: String, description: &bibmesh_ontology::Description) -> Self {
        let venue = description.venue.as_deref().map(text::tidy);
        Self { key, title: text::tidy(&description.title), year: description.year, venue }
    }

    fn of(row: &Row) -> Self {
        Self::new(row.key.clone(), &row.source().description)
    }
}

/// The words in a key such as `RoePoe04:gossipRings`.
fn words_in(key: &str) -> String {
    let key = key
        .split_once('-')
        .filter(|_| CitationKey::parse(key).is_some())
        .map_or(key, |(stem, _)| stem);
    let letters = Vec::from_iter(key.chars());
    let is_one_word = |a: &char, b: &char| {
        (a.is_alphabetic() && b.is_lowercase())
            || (a.is_uppercase() && b.is_uppercase())
            || (a.is_numeric() && b.is_numeric())
    };
    let words = letters.chunk_by(is_one_word).filter(|word| word.len() > 2);
    Vec::from_iter(words.map(String::from_iter)).join(" ")
}

/// The key may be a slip for that of a private draft, so no other peer is asked.
async fn near_at_hand(peer: &Peer, key: &str) -> Vec<Choice> {
    let words = words_in(key);
    // A key may have no word to search for.
    let Ok(Outcome { results, searched_for, .. }) = peer.search_at_hand(&words, MOST_NEAR).await
    else {
        return Vec::new();
    };
    // A year alone makes no paper near.
    let words = text::fold(&searched_for.unwrap_or(words));
    let has_a_word = |row: &&Row| {
        let known = text::fold(&format!("{} {}", row.paper.title, row.paper.authors.join(" ")));
        text::words(&words).any(|word| word.contains(char::is_alphabetic) && known.contains(word))
    };
    let best = results.first().map_or(0.0, |row| row.score);
    results.iter().filter(|row| row.score > 0.8 * best).filter(has_a_word).map(Choice::of).collect()
}

pub(crate) async fn cite(resources: &Arc<Resources>, request: CiteRequest) -> Result<Bibliography> {
    let output = request.format.unwrap_or(ExportFormat::Bibtex.into());
    if output.format() != ExportFormat::Bibtex {
        return Err(NodeError::Refused("a bibliography is written as bibtex or biblatex".into()));
    }
    let manuscripts = Vec::from_iter(request.manuscripts);
    let in_texts = blocking(resources, |_| crate::reading::cited_keys(manuscripts)).await?;
    let (mut keys, mut seen) =
        (Vec::from_iter(request.keys.into_iter().chain(in_texts)), BTreeSet::new());
    keys.retain(|key| seen.insert(key.clone()));

    let (peer, snapshot) = (resources.peer(), resources.store.snapshot());
    let own_keys = blocking(resources, |resources| OwnKeys::of(resources.store.snapshot())).await?;
    let own = keys.iter().map(|key| own_keys.resolve(key)).collect::<Result<Vec<_>>>()?;
    let foreign = keys.iter().zip(&own).filter(|(_, own)| matches!(own, Own::Unknown));
    let foreign = Vec::from_iter(foreign.map(|(key, _)| key.as_str()));
    let (works, coverage) = peer.cited_as(&foreign, Audience::Me).await?;
    let works = BTreeMap::from_iter(foreign.into_iter().zip(works));

    let mut writer = Writer::of(output, Vec::new(), snapshot.taxonomy());
    let (mut cited, mut unresolved, mut used) = (Vec::new(), Vec::new(), Vec::new());
    for (key, own) in keys.iter().zip(own) {
        let (ambiguous, choices) =
            match (own, works.get(key.as_str()).map_or(&[][..], Vec::as_slice)) {
                (Own::Entry(entry), _) => {
                    cited.push(key.clone());
                    used.push(entry);
                    continue;
                }
                (Own::Unknown, [row]) => {
                    cited.push(key.clone());
                    writer.citation_as(key, &row.source().description).map_err(QueryError::from)?;
                    continue;
                }
                (Own::Several(choices), _) => (true, choices),
                (Own::Unknown, []) => {
                    let mut near = own_keys.near(key)?;
                    if unresolved.len() < MOST_SEARCHED && id_terms::of_typed(key).is_none() {
                        let others = near_at_hand(&peer, key).await;
                        near.extend(Vec::from_iter(
                            others
                                .into_iter()
                                .filter(|new| near.iter().all(|old| old.title != new.title)),
                        ));
                    }
                    near.truncate(MOST_NEAR);
                    (false, near)
                }
                (Own::Unknown, rows) => (true, rows.iter().map(Choice::of).collect()),
            };
        unresolved.push(Unresolved { key: key.clone(), ambiguous, choices });
    }
    for entry in own_keys.with_dependencies(used)? {
        writer.citation(&entry).map_err(QueryError::from)?;
    }
    let text = String::from_utf8_lossy(&writer.finish().map_err(QueryError::from)?).into_owned();
    Ok(Bibliography { text, cited, unresolved, coverage })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_falls_into_its_words() {
        assert_eq!(words_in("RoePoe04:gossipRings"), "Roe Poe gossip Rings");
        assert_eq!(words_in("bloom1970space-3fa2c1"), "bloom 1970 space");
    }
}
