//! Normalizes the spelling of a word. The result need not be a real spelling, so a rule may apply
//! too widely, as long as it keeps different words apart and a word's forms together.

use std::borrow::Cow;

use crate::text::LONGEST_WORD;

/// British roots that start a word, and their American spellings. The list is model-labelled.
#[rustfmt::skip]
const ROOTS: [(&str, &str); 29] = [
    ("acknowledgement", "acknowledgment"), ("aerofoil", "airfoil"), ("aeroplane", "airplane"),
    ("aesthet", "esthet"), ("ageing", "aging"), ("aluminium", "aluminum"), ("anaesth", "anesth"),
    ("archaeo", "archeo"), ("artefact", "artifact"), ("centred", "centered"),
    ("centring", "centering"), ("defence", "defense"), ("draught", "draft"), ("faec", "fec"),
    ("foet", "fet"), ("gynaec", "gynec"), ("haema", "hema"), ("haemo", "hemo"),
    ("judgement", "judgment"), ("licence", "license"), ("manoeuvr", "maneuvr"),
    ("mould", "mold"),
    ("odour", "odor"), ("oedem", "edem"), ("oesoph", "esoph"), ("oestr", "estr"),
    ("offence", "offense"), ("sceptic", "skeptic"), ("sulph", "sulf"),
];

/// British and American spellings of parts that may appear anywhere in a word.
const INFIXES: [(&str, &str); 5] = [
    ("aemi", "emi"),
    ("paed", "ped"),
    ("palaeo", "paleo"),
    ("rrhoea", "rrhea"),
    ("iaeval", "ieval"),
];

/// A British part, its American spelling, and the endings before which the one becomes the other.
#[rustfmt::skip]
const ENDINGS: [(&str, &str, &[&str]); 10] = [
    ("is", "iz", &["e", "es", "ed", "ing", "er", "ers", "ation", "ations", "ational", "able", "ability"]),
    ("ys", "yz", &["e", "es", "ed", "ing", "er", "ers", "able"]),
    ("our", "or", &["", "s", "ed", "ing", "ings", "al", "ally", "able", "ably", "ite", "ites", "hood",
        "hoods", "ful", "less", "ly", "ism", "ist"]),
    ("tre", "ter", &["", "s"]),
    ("bre", "ber", &["", "s"]),
    ("uvre", "uver", &["", "s"]),
    ("uvr", "uver", &["ed", "ing", "able", "ability"]),
    ("logue", "log", &["", "s"]),
    ("logu", "log", &["ed", "ing"]),
    ("gramme", "gram", &["", "s"]),
];

/// After these, "is" is not a suffix: the nouns of "revise" and "precise" keep the "s".
const NOT_A_SUFFIX: [&str; 10] = ["rv", "ev", "dv", "ov", "ec", "nc", "xc", "o", "a", "u"];

/// Shorter words that differ by an "e" are different words, as "Xue" and "Xu" or "poet" and "pot".
const SHORTEST_TRANSLITERATED: usize = 5;

/// The normalized spelling of a folded word: American, with "ue" for "ü" reduced to "u".
pub fn spelled(word: &str) -> Cow<'_, str> {
    if word.len() < SHORTEST_TRANSLITERATED || !word.is_ascii() {
        return word.into();
    }
    let mut spelled = Cow::from(word);
    if let Some((british, american)) = ROOTS.iter().find(|(root, _)| starts_with(word, root)) {
        spelled = [american, &word[british.len()..]].concat().into();
    }
    if let Some((british, american)) = INFIXES.iter().find(|(infix, _)| spelled.contains(infix)) {
        spelled = spelled.replace(british, american).into();
    }
    let respell = |(british, american, endings): &(&str, &str, &[&str])| {
        let split = |ending| Some((before(before(&spelled, ending)?, british)?, ending));
        let (root, ending) = endings.iter().copied().find_map(split)?;
        let is_suffix = match *british {
            "is" => root.len() > 2 && !NOT_A_SUFFIX.iter().any(|end| root.ends_with(end)),
            "our" => root.len() > 2,
            _ => !root.is_empty(),
        };
        is_suffix.then(|| [root, american, ending].concat())
    };
    let spelled = ENDINGS.iter().find_map(respell).map_or(spelled.clone(), Cow::from);
    let is_kept = |(at, _): &(usize, char)| !transliterates(&spelled, *at);
    match spelled.char_indices().all(|letter| is_kept(&letter)) {
        true => spelled,
        false => spelled.char_indices().filter(is_kept).map(|(_, letter)| letter).collect(),
    }
}

/// This and [`before`] compare byte by byte. Each word is tested against a hundred parts, most of
/// which differ at once, and the standard library's `memcmp` calls took 5% of an import.
fn starts_with(word: &str, start: &str) -> bool {
    word.len() >= start.len() && word.bytes().zip(start.bytes()).all(|(a, b)| a == b)
}

/// What a word has before `ending`, if it ends so.
fn before<'a>(word: &'a str, ending: &str) -> Option<&'a str> {
    let ends_so = word.bytes().rev().zip(ending.bytes().rev()).all(|(a, b)| a == b);
    word.get(..word.len().checked_sub(ending.len()).filter(|_| ends_so)?)
}

/// Whether the letter at `at` may stand for a mark on the vowel before it.
fn transliterates(word: &str, at: usize) -> bool {
    let is_inflection = matches!(&word[at + 1..], "" | "s" | "d" | "ing" | "ly" | "ness");
    match word.as_bytes()[..=at] {
        [.., b'a' | b'e' | b'i' | b'o' | b'q', b'u', b'e'] => false,
        [.., b'a' | b'o' | b'u', b'e'] | [.., b'a', b'a'] => !is_inflection,
        _ => false,
    }
}

/// The folded words that are [`spelled`] as `word` is, with or without a letter for each umlaut.
pub fn transliterations(word: &str) -> Vec<String> {
    /// A name with more umlauts is found only as it is typed.
    const MAX_MARKS: usize = 2;
    let (plain, mut found) = (spelled(word), vec![word.to_owned()]);
    // Skip an overlong word, whose spellings' total size grows with the cube of its length.
    if plain.len() > LONGEST_WORD {
        return found;
    }
    let mut starts = vec![(String::new(), 0)];
    for letter in plain.chars() {
        let marks: &[char] = match letter {
            'a' => &['e', 'a'],
            'o' | 'u' => &['e'],
            _ => &[],
        };
        starts.iter_mut().for_each(|(start, _)| start.push(letter));
        let open = starts.iter().filter(|(_, marked)| *marked < MAX_MARKS);
        let marked =
            open.flat_map(|(start, n)| marks.iter().map(move |m| (format!("{start}{m}"), n + 1)));
        starts.extend(marked.collect::<Vec<_>>());
    }
    let others = starts.into_iter().map(|(other, _)| other);
    found.extend(others.filter(|other| other != word && spelled(other) == plain));
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_transliterations_of_a_name_are_the_same_from_each() {
        assert_eq!(transliterations("muller"), ["muller", "mueller"]);
        assert_eq!(transliterations("mueller"), ["mueller", "muller"]);
        assert_eq!(transliterations("xu"), ["xu"]);
        assert_eq!(transliterations(&"o".repeat(200)), ["o".repeat(200)]);
    }
}
