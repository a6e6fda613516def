//! The bibliography for a list of citation keys.
//!
//! A key is tried as one of this peer's own, as the [key that every peer derives](CitationKey), and
//! then as a DOI, arXiv id or paper id. We never guess, as a guess could later pick another paper.

mod keys;
mod own;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_formats::{CitedKey, ExportFormat, Problem, Writer};
use bibmesh_ontology::{CitationKey, Entry, Role, id_terms, text};
use bibmesh_query::search::{Coverage, Outcome};
use bibmesh_query::{Peer, QueryError, Row};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::keys::CitedKeys;
use self::own::{Own, OwnKeys};
use crate::error::{Result, refuse};

use crate::list;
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
    /// Also the papers with this tag, under their own keys.
    pub tag: Option<String>,
    /// More keys, each with where it is cited.
    pub citations: Vec<CitedKey>,
    /// Words that may be cited, as through a macro. Those that are keys get an entry, and the others
    /// are no error.
    pub possible: Vec<String>,
    /// Whether the keys may be incomplete. All entries of the text that it `replaces` are then kept.
    pub incomplete: bool,
    /// Manuscripts whose keys are cited after those above, each as a file name (which identifies
    /// its format) and its text. A `.bib` file among them that one of them loads has its keys left out.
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
    /// The files that the manuscripts include and that were not given. Their citations are missing.
    pub unread: Vec<Problem>,
    /// Why some citations may be missing or out of date.
    pub warnings: Vec<String>,
    /// Which groups could be consulted for the keys that are not this peer's own.
    pub coverage: Coverage,
}

impl Bibliography {
    /// The first line of every bibliography that `cite` writes, by which it recognises its own files.
    pub const MARK: &str = "% Written by `bibmesh cite`, which replaces whatever is changed here.";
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

/// Writes the entries for the keys that resolve, and says why the others do not.
pub(crate) async fn cite(
    resources: &Arc<Resources>,
    mut request: CiteRequest,
) -> Result<Bibliography> {
    let format = request.format.unwrap_or_default();
    if !format.is_bibtex() {
        return refuse("a bibliography is written as bibtex or biblatex");
    }
    let (wanted, own_keys, own) = blocking(resources, move |resources| {
        if let Some(tag) = &request.tag {
            let papers = list::tagged(&resources.store.snapshot(), None, tag)?;
            request.keys.extend(
                papers.iter().filter_map(|it| Some(list::best_entry(it).ok()?.entry.key.clone())),
            );
        }
        let (own_keys, mut wanted) =
            (OwnKeys::of(resources)?, CitedKeys::read(resources, request)?);
        wanted.take_possible(&own_keys)?;
        let own = wanted
            .keys
            .iter()
            .map(|key| own_keys.resolve(key, format))
            .collect::<Result<Vec<_>>>()?;
        Ok((wanted, own_keys, own))
    })
    .await?;
    let (peer, snapshot) = (resources.peer(), resources.store.snapshot());
    let foreign = wanted.keys.iter().zip(&own).filter(|(_, own)| matches!(own, Own::Unknown));
    let foreign = Vec::from_iter(foreign.map(|(key, _)| key.as_str()));
    let (works, coverage) = peer.cited_as(&foreign, Audience::Me).await?;
    let works = BTreeMap::from_iter(foreign.into_iter().zip(works));

    let mut writer = Writer::new(
        format,
        format!("{}\n\n", Bibliography::MARK).into_bytes(),
        snapshot.taxonomy(),
    );
    let mut warnings = Vec::from_iter(wanted.manuscript.warnings.iter().map(ToString::to_string));
    let (mut cited, mut unresolved, mut used, mut kept) =
        (Vec::new(), Vec::new(), Vec::new(), BTreeSet::new());
    for (key, own) in wanted.keys.iter().zip(own) {
        let choices = match (own, works.get(key.as_str()).map_or(&[][..], Vec::as_slice)) {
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
            _ if wanted.is_defined(key) => continue,
            (Own::Several(choices), _) => choices,
            (Own::Unknown, works) => Row::all(works, snapshot.taxonomy()),
        };
        let ambiguous = !choices.is_empty();
        if wanted.earlier.iter().any(|entry| entry.key == *key) {
            let reason = if ambiguous { "names several papers now" } else { "is not found now" };
            warnings.push(format!("`{key}` {reason}, and keeps the entry that it had"));
            cited.push(key.clone());
            kept.insert(key);
        } else if ambiguous || wanted.is_certain(key) {
            let choices = match ambiguous {
                true => choices,
                false => {
                    suggestions(&peer, &own_keys, key, unresolved.len() < MAX_SEARCHED).await?
                }
            };
            let citation = wanted.manuscript.citations.iter().find(|it| it.key == *key).cloned();
            unresolved.push(Unresolved { key: key.clone(), citation, ambiguous, choices });
        }
    }

    // After a failure we cannot tell which of the earlier entries are still needed.
    let has_failed = wanted.is_incomplete || !unresolved.is_empty();
    let mut entries = own_keys.with_dependencies(used, |key| wanted.is_left_out(key))?;
    let mut written = BTreeSet::from_iter(entries.iter().map(|it| it.key.clone()));
    written.extend(cited.iter().filter(|key| !kept.contains(key)).cloned());
    let is_kept = |entry: &&Entry| {
        let may_be_needed = !kept.is_empty() && entry.description().is_none();
        (has_failed || may_be_needed || kept.contains(&entry.key))
            && !written.contains(&entry.key)
            && !wanted.is_left_out(&entry.key)
    };
    // They come first, because BibTeX needs an entry before any that it refers to.
    entries.splice(..0, wanted.earlier.iter().filter(is_kept).cloned());
    entries.sort_by_key(|entry| entry.role != Role::Preamble);
    entries.iter().try_for_each(|entry| writer.citation(entry)).map_err(QueryError::from)?;
    let text = String::from_utf8_lossy(&writer.finish().map_err(QueryError::from)?).into_owned();
    Ok(Bibliography {
        text,
        cited,
        unresolved,
        unread: wanted.manuscript.unread,
        warnings,
        coverage,
    })
}

/// The papers that an unknown key may have meant.
async fn suggestions(
    peer: &Peer,
    own_keys: &OwnKeys,
    key: &str,
    searches: bool,
) -> Result<Vec<Row>> {
    let mut choices = own_keys.near(key)?;
    if searches && id_terms::of_typed(key).is_none() {
        let mut others = local_suggestions(peer, key).await;
        others.retain(|new| choices.iter().all(|old| old.paper.title != new.paper.title));
        choices.extend(others);
    }
    choices.truncate(MAX_NEAR);
    Ok(choices)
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
