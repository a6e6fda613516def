//! The bibliography for a list of citation keys.
//!
//! A key is tried as one of this peer's own, as the [key that every peer derives](CitationKey), and
//! then as a DOI, arXiv id or paper id. We never guess, as a guess could later pick another paper.

mod own;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_formats::{CitedKey, ExportFormat, Format, Item, Manuscript, Writer};
use bibmesh_ontology::{CitationKey, Entry, id_terms, text};
use bibmesh_query::search::{Coverage, Outcome};
use bibmesh_query::{Peer, QueryError, Row};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::own::{Own, OwnKeys};
use crate::error::{Result, refuse};
use crate::reading;
use crate::resources::Resources;
use crate::tasks::blocking;

/// The most suggestions per unresolved key, and the most keys for which we search the mirrors.
const MAX_NEAR: usize = 3;
const MAX_SEARCHED: usize = 20;

/// What to write a bibliography for.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CiteRequest {
    /// The citation keys, exactly as they are cited.
    pub keys: Vec<String>,
    /// More keys, each with where it is cited.
    pub citations: Vec<CitedKey>,
    /// Manuscripts whose keys are cited after those above, each as a file name (which identifies
    /// its format) and its text. The keys of a `.bib` file among them count as `defined`.
    pub manuscripts: Vec<(String, String)>,
    /// The keys that the manuscript's other bibliographies have. They are never unresolved.
    pub defined: Vec<String>,
    /// The previous text of the bibliography being written; empty the first time. If this is given,
    /// a key that no longer resolves keeps its previous entry, and the `defined` keys are left out,
    /// because BibTeX rejects a key that appears in two bibliographies.
    pub replaces: Option<String>,
    /// `bibtex` or `biblatex`; `bibtex` by default.
    pub format: Option<ExportFormat>,
}

/// The entries for some keys.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Bibliography {
    /// The text of the bibliography.
    pub text: String,
    /// The keys that it has.
    pub cited: Vec<String>,
    /// The keys that could not be resolved.
    pub unresolved: Vec<Unresolved>,
    /// Why some citations may be missing or out of date.
    pub warnings: Vec<String>,
    /// Which groups could be consulted for the keys that are not this peer's own.
    pub coverage: Coverage,
}

/// A key that names no paper, or several.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Unresolved {
    /// The key, exactly as it is cited.
    pub key: String,
    /// Where it is first cited, if that is known.
    pub citation: Option<CitedKey>,
    /// Whether it names several.
    pub ambiguous: bool,
    /// The papers that it names, or else suggestions. Each comes with an unambiguous key.
    pub choices: Vec<Row>,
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

/// Suggests papers from local data only, as the key may be a typo for a private draft's key.
async fn local_suggestions(peer: &Peer, key: &str) -> Vec<Row> {
    let words = words_in(key);
    // A key may have no word to search for.
    let Ok(Outcome { results, searched_for, .. }) =
        peer.search_local_and_mirrors(&words, MAX_NEAR).await
    else {
        return Vec::new();
    };
    // A matching year alone is not enough for a suggestion.
    let words = text::fold(&searched_for.unwrap_or(words));
    let has_a_word = |row: &&Row| {
        let known = text::fold(&format!("{} {}", row.paper.title, row.paper.authors.join(" ")));
        text::words(&words).any(|word| word.contains(char::is_alphabetic) && known.contains(word))
    };
    let best = results.first().map_or(0.0, |row| row.score);
    results.iter().filter(|row| row.score > 0.8 * best).filter(has_a_word).cloned().collect()
}

/// The entries of a bibliography's text, by their keys. One that is broken has only its key.
fn entries_in(
    resources: &Resources,
    name: &str,
    text: &str,
) -> Result<BTreeMap<String, Option<Entry>>> {
    let (_, items) = reading::read_bytes(&resources.home, name, text.as_bytes(), None)?;
    let keyed = items.into_iter().filter_map(|(item, _)| match item {
        Item::Entry(entry) => Some((entry.key.clone(), Some(entry))),
        Item::Skipped(problem) => Some((problem.key?, None)),
        _ => None,
    });
    Ok(keyed.collect())
}

/// The keys of a request, with its manuscripts and bibliographies parsed.
struct CitedKeys {
    /// The cited keys without duplicates, in order of first citation.
    keys: Vec<String>,
    manuscript: Manuscript,
    defined: BTreeSet<String>,
    earlier: BTreeMap<String, Option<Entry>>,
}

impl CitedKeys {
    fn read(resources: &Resources, request: CiteRequest) -> Result<Self> {
        let is_bibliography =
            |(name, _): &(String, _)| Format::from_path(name.as_ref()) == Some(Format::Bibtex);
        let (bibliographies, texts): (Vec<_>, _) =
            request.manuscripts.into_iter().partition(is_bibliography);
        let (mut manuscript, mut defined) =
            (reading::citations(texts)?, BTreeSet::from_iter(request.defined));
        manuscript.citations.splice(..0, request.citations);
        for (name, text) in bibliographies {
            defined.extend(entries_in(resources, &name, &text)?.into_keys());
        }
        let (mut keys, mut seen) = (request.keys, BTreeSet::new());
        keys.extend(manuscript.citations.iter().map(|cited| cited.key.clone()));
        keys.retain(|key| {
            seen.insert(key.clone()) && !(request.replaces.is_some() && defined.contains(key))
        });
        let earlier = request.replaces.map(|text| entries_in(resources, "the earlier.bib", &text));
        Ok(Self { keys, manuscript, defined, earlier: earlier.transpose()?.unwrap_or_default() })
    }
}

/// Writes the entries for the keys that resolve, and says why the others do not.
pub(crate) async fn cite(resources: &Arc<Resources>, request: CiteRequest) -> Result<Bibliography> {
    let format = request.format.unwrap_or_default();
    if !format.is_bibtex() {
        return refuse("a bibliography is written as bibtex or biblatex");
    }
    let CitedKeys { keys, manuscript, defined, earlier } =
        blocking(resources, |it| CitedKeys::read(it, request)).await?;
    let (peer, snapshot) = (resources.peer(), resources.store.snapshot());
    let own_keys = blocking(resources, OwnKeys::of).await?;
    let own = keys.iter().map(|key| own_keys.resolve(key)).collect::<Result<Vec<_>>>()?;
    let foreign = keys.iter().zip(&own).filter(|(_, own)| matches!(own, Own::Unknown));
    let foreign = Vec::from_iter(foreign.map(|(key, _)| key.as_str()));
    let (works, coverage) = peer.cited_as(&foreign, Audience::Me).await?;
    let works = BTreeMap::from_iter(foreign.into_iter().zip(works));

    let mut writer = Writer::new(format, Vec::new(), snapshot.taxonomy());
    let mut warnings = Vec::from_iter(manuscript.warnings.iter().map(ToString::to_string));
    let (mut cited, mut unresolved, mut used) = (Vec::new(), Vec::new(), Vec::new());
    for (key, own) in keys.iter().zip(own) {
        let mut choices = match (own, works.get(key.as_str()).map_or(&[][..], Vec::as_slice)) {
            (Own::Entry(entry), _) => {
                cited.push(key.clone());
                used.push(entry);
                continue;
            }
            (Own::Unknown, [work]) => {
                cited.push(key.clone());
                writer.citation_as(key, &work.paper.description).map_err(QueryError::from)?;
                continue;
            }
            _ if defined.contains(key) => continue,
            (Own::Several(choices), _) => choices,
            (Own::Unknown, works) => Row::all(works, snapshot.taxonomy()),
        };
        let ambiguous = !choices.is_empty();
        if let Some(Some(entry)) = earlier.get(key) {
            let reason = if ambiguous { "names several papers now" } else { "is not found now" };
            warnings.push(format!("`{key}` {reason}, and keeps the entry that it had"));
            cited.push(key.clone());
            writer.citation(entry).map_err(QueryError::from)?;
            continue;
        }
        if !ambiguous {
            choices = own_keys.near(key)?;
            if unresolved.len() < MAX_SEARCHED && id_terms::of_typed(key).is_none() {
                let mut others = local_suggestions(&peer, key).await;
                others.retain(|new| choices.iter().all(|old| old.paper.title != new.paper.title));
                choices.extend(others);
            }
            choices.truncate(MAX_NEAR);
        }
        let citation = manuscript.citations.iter().find(|cited| cited.key == *key).cloned();
        unresolved.push(Unresolved { key: key.clone(), citation, ambiguous, choices });
    }
    for entry in own_keys.with_dependencies(used)? {
        writer.citation(&entry).map_err(QueryError::from)?;
    }
    let text = String::from_utf8_lossy(&writer.finish().map_err(QueryError::from)?).into_owned();
    Ok(Bibliography { text, cited, unresolved, warnings, coverage })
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
