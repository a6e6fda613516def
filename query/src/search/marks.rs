//! Which words of the results are the ones that were searched for.

use std::collections::BTreeSet;

use bibmesh_ontology::analysis::{self, Prefix, Token};
use bibmesh_ontology::text;
use bibmesh_store::Query;

use crate::work::Row;

/// The runs of letters in the rows' texts that have a term of the query, as they are written there.
pub(super) fn matched(query: &Query, rows: &[Row]) -> Vec<String> {
    let terms = query.clauses.iter().flat_map(|clause| clause.terms.clone());
    let terms: BTreeSet<String> = terms.chain(query.required().concat()).collect();
    let prefixes: Vec<Prefix> = terms.iter().filter_map(|term| Prefix::of_term(term)).collect();
    let texts = rows.iter().map(|row| &row.paper).flat_map(|paper| {
        let others =
            paper.summary.iter().chain(&paper.venue).chain(&paper.keywords).chain(&paper.authors);
        others.chain([&paper.title])
    });
    let mut matched = BTreeSet::new();
    for written in texts {
        let mut folded = BTreeSet::new();
        analysis::for_each_token(written, |Token { term, words, .. }| {
            if terms.contains(term) || prefixes.iter().any(|prefix| prefix.matches(term)) {
                folded.extend(words.into_iter().flat_map(text::words).map(String::from));
            }
        });
        // A Korean word is found by its syllables.
        let is_matched = |word: &&str| {
            let word = text::fold(word);
            folded.contains(&word) || analysis::words(&word).any(|it| folded.contains(it.written))
        };
        matched.extend(text::words(written).filter(is_matched).map(String::from));
    }
    matched.into_iter().collect()
}
