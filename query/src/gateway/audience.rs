//! Decides who may be sent a paper's name.
//!
//! The name of a paper that this home holds but does not share is never sent to other peers. Only
//! papers visible to the asker count, so that a guest learns nothing from how it is served.

use bibmesh_ontology::{CitationKey, PaperId, id_terms};
use bibmesh_store::{Audience, PaperLookup, Snapshot, StoreError};

use crate::resources::Resources;
use crate::syntax::has_tag;

type Result<T> = std::result::Result<T, StoreError>;

/// In a search, a shorter run of digits is more likely a number than an id prefix.
const SHORTEST_ID_IN_TEXT: usize = 8;

/// The lookup for a name that means the same on every member: an id, a DOI, an arXiv id, a link or
/// a generated key.
pub(crate) fn lookup_for(name: &str) -> Option<PaperLookup> {
    let tagged = || Some(PaperLookup::Tagged(CitationKey::parse(name)?.tag()));
    id_terms::of_typed(name).map(PaperLookup::Named).or_else(tagged)
}

/// For each name, whether it matches a local paper that `asker` sees but no shared paper.
fn are_narrow(snapshot: &Snapshot, names: &[PaperLookup], asker: Audience) -> Result<Vec<bool>> {
    let [seen, shared] =
        [asker, Audience::Federation].map(|it| snapshot.searcher(it)?.look_up(names));
    Ok(seen?
        .iter()
        .zip(shared?)
        .map(|(seen, shared)| !seen.is_empty() && shared.is_empty())
        .collect())
}

/// The widest audience that may hear all these names.
pub(crate) async fn of_names(
    resources: &Resources,
    names: Vec<PaperLookup>,
    asker: Audience,
) -> Result<Audience> {
    if names.is_empty() || asker == Audience::Federation {
        return Ok(Audience::Federation);
    }
    let narrow = resources.with_store(move |store| are_narrow(&store.snapshot(), &names, asker));
    Ok(if narrow.await?.contains(&true) { asker } else { Audience::Federation })
}

/// The widest audience that may hear an id.
pub(crate) fn of_id(snapshot: &Snapshot, id: PaperId, asker: Audience) -> Result<Audience> {
    let is_narrow =
        snapshot.paper(id, Audience::Federation)?.is_none() && snapshot.paper(id, asker)?.is_some();
    Ok(if is_narrow { asker } else { Audience::Federation })
}

/// The widest audience that may hear the text of a search, a query or a watch.
pub(crate) async fn of_text(
    resources: &Resources,
    text: &str,
    asker: Audience,
) -> Result<Audience> {
    if asker == Audience::Federation {
        return Ok(asker);
    }
    if has_tag(text) {
        return Ok(asker);
    }
    let (snapshot, words) = (resources.store.snapshot(), words_of(text));
    for word in &words {
        // Some citation keys are plain words. In a longer text they are probably just words.
        let is_plain = word.chars().all(char::is_alphabetic) || word.chars().all(char::is_numeric);
        if (!is_plain || *word == text.trim())
            && !snapshot.papers_keyed(word, asker)?.is_empty()
            && snapshot.papers_keyed(word, Audience::Federation)?.is_empty()
        {
            return Ok(asker);
        }
    }
    of_names(resources, names_among(&words), asker).await
}

/// As [`of_text`] for a SPARQL query, in which a citation key names nothing.
pub(crate) async fn of_query(
    resources: &Resources,
    query: &str,
    asker: Audience,
) -> Result<Audience> {
    of_names(resources, names_among(&words_of(query)), asker).await
}

/// Splits a text at spaces, and again at quotes and brackets. Both splits are kept, because a DOI
/// may contain quotes or brackets.
fn words_of(text: &str) -> Vec<&str> {
    let parts = text.split(|c: char| c.is_whitespace() || "<>{}\"'“”".contains(c));
    let words = text.split_whitespace().chain(parts);
    let words = words.map(|word| word.trim_start_matches(['-', '@']).trim_end_matches([',', '.']));
    let mut words = Vec::from_iter(words.filter(|word| !word.is_empty()));
    words.sort_unstable();
    words.dedup();
    words
}

fn names_among(words: &[&str]) -> Vec<PaperLookup> {
    let id_start = |word: &str| {
        let digits = word.rsplit(':').next().filter(|it| it.len() >= SHORTEST_ID_IN_TEXT)?;
        id_terms::of_id_start(digits).map(PaperLookup::Named)
    };
    words.iter().filter_map(|word| lookup_for(word).or_else(|| id_start(word))).collect()
}
