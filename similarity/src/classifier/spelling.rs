//! When two words are the same to the classifier.
//!
//! Search stems words and drops stop words, which suits recall. A cue needs precision: with stems,
//! "relational" would be "related", "animation" "animal", and "future of work" "future work". So
//! only case, accents, plurals, articles and British spelling are ignored here.

use bibmesh_ontology::text;

/// Calls `each` with a key for every word of `text`.
pub(super) fn for_each_key(text: &str, mut each: impl FnMut(&str)) {
    let mut key = String::new();
    for word in text::words(&text::fold(text)) {
        if matches!(word, "a" | "an" | "the" | "s") {
            continue;
        }
        let word = singular(word);
        if may_need_respelling(word) {
            key.clear();
            respell(word, &mut key);
            each(&key);
        } else {
            each(word);
        }
    }
}

/// What singular and plural have in common: "cach" for "cache" and "caches". Short words are
/// acronyms, whose every letter counts.
fn singular(word: &str) -> &str {
    let word = word.strip_suffix('s').filter(|w| w.len() > 2 && !w.ends_with('s')).unwrap_or(word);
    word.strip_suffix('e').filter(|w| w.len() > 3).unwrap_or(word)
}

fn may_need_respelling(word: &str) -> bool {
    let mut pairs = [0].into_iter().chain(word.bytes()).zip(word.bytes());
    pairs.any(|pair| matches!(pair, (_, b'y' | b'z') | (b'l', b'l') | (b'u', b'r')))
}

/// Unites "query" with "queri(es)", and "optimisation", "modelling" and "colour" with their
/// American forms.
fn respell(word: &str, key: &mut String) {
    for c in word.chars() {
        match c {
            'z' => key.push('s'),
            'y' => key.push('i'),
            'l' if key.len() > 4 && key.ends_with('l') => {}
            'r' if key.len() > 4 && key.ends_with("ou") => {
                key.pop();
                key.push('r');
            }
            c => key.push(c),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(text: &str) -> Vec<String> {
        let mut keys = Vec::new();
        for_each_key(text, |key| keys.push(key.to_owned()));
        keys
    }

    #[test]
    fn plurals_accents_and_british_spelling_do_not_matter() {
        assert_eq!(keys("Queries, caches, processes, LLMs"), keys("query cache process LLM"));
        assert_eq!(keys("modelling the colour optimisation"), keys("modeling color optimization"));
        assert_eq!(keys("Gödel's theorem"), keys("godel theorem"));
    }

    #[test]
    fn words_with_one_stem_stay_apart() {
        assert_ne!(keys("relational"), keys("related"));
        assert_ne!(keys("future of work"), keys("future work"));
    }
}
