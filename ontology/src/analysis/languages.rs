//! Inflection in the languages other than English that are written in Latin letters.
//!
//! A text tells its language by its small words. Each of its words then gets a further term, its stem
//! in that language. A search is too short to tell, so it looks for the stems in all languages. These
//! terms are marked, so that they never meet those of an English text.

use std::sync::LazyLock;

use foldhash::HashMap;
use rust_stemmers::Algorithm::{
    self, Danish, Dutch, Finnish, French, German, Hungarian, Italian, Norwegian, Portuguese,
    Romanian, Spanish, Swedish, Turkish,
};
use rust_stemmers::Stemmer;

use crate::text;

const MARK: char = '~';

/// After this many signs of English, no other language is looked for.
const ENGLISH: u16 = 8;

/// Shorter words are not stemmed.
const SHORTEST: usize = 3;

/// Each language with folded words that are common in it, and rare in English and in names. The lists
/// are model-labelled.
const LANGUAGES: [(Algorithm, &str); 13] = [
    (
        German,
        "und fur uber zur zum eine einer eines einem einen ein mit auf bei durch im der dem des das die von ist nach aus",
    ),
    (French, "les des une pour dans sur avec aux du et est vers le la de en un par"),
    (Spanish, "los las una para sobre con del por hacia mediante y el la de en un"),
    (Portuguese, "uma para sobre com dos das em nas nos um ao pela pelo de da do"),
    (Italian, "della delle degli dei nella nelle nei sulla gli una con del di il la un"),
    (Dutch, "het een voor naar bij met van op de en der"),
    (Swedish, "och att av ett som med till om pa fran en"),
    (Danish, "og af til som med om pa ved et en"),
    (Norwegian, "og av til som med om pa ved et en"),
    (Finnish, "ja seka kanssa avulla etta joka tai"),
    (Hungarian, "az es egy hogy vagy alapjan"),
    (Romanian, "si pentru ale din cu prin unui unei privind de la"),
    (Turkish, "ve icin bir ile uzerine olarak"),
];

/// These also stand in English texts and in names, so it takes two of them to tell a language.
const WEAK: &str = "da das de del der di die do du el en et es im la las le los met om op pa par si un van von y con com dos til till est ale az av af ve cu";

/// Gathers the signs of a text's language, a word at a time.
#[derive(Default)]
pub(super) struct Signs {
    points: [u16; LANGUAGES.len()],
    english: u16,
}

impl Signs {
    pub(super) fn note(&mut self, word: &str) {
        if matches!(word, "the" | "of" | "and" | "with" | "from" | "to" | "by" | "is" | "we") {
            self.english = self.english.saturating_add(2);
        } else if let Some((languages, points)) =
            (self.english < ENGLISH).then(|| SMALL_WORDS.get(word)).flatten()
        {
            languages
                .iter()
                .for_each(|at| self.points[*at] = self.points[*at].saturating_add(*points));
        }
    }

    /// The likeliest languages; none if it is English or unknown. `has_accents` is a weak sign.
    pub(super) fn languages(&self, has_accents: bool) -> Vec<Algorithm> {
        let most = self.points.iter().copied().max().unwrap_or(0);
        let is_told = most > self.english && most.saturating_add(has_accents.into()) >= 2;
        let best =
            LANGUAGES.iter().zip(self.points).filter(|(_, points)| is_told && *points == most);
        best.map(|((language, _), _)| *language).collect()
    }
}

/// Each small word with the positions of its languages, and what it counts for them.
static SMALL_WORDS: LazyLock<HashMap<&str, (Vec<usize>, u16)>> = LazyLock::new(|| {
    let mut all = HashMap::default();
    for (at, (_, words)) in LANGUAGES.iter().enumerate() {
        for word in words.split(' ') {
            let points = if WEAK.split(' ').any(|weak| weak == word) { 1 } else { 2 };
            all.entry(word).or_insert((Vec::new(), points)).0.push(at);
        }
    }
    all
});

/// The marked term of a folded word in one language.
fn term(language: Algorithm, word: &str) -> Option<String> {
    if word.len() < SHORTEST || !word.bytes().all(|byte| byte.is_ascii_lowercase()) {
        return None;
    }
    // The stemmers know these endings only with the accents that folding has taken off.
    let accented: &[_] = match language {
        Spanish => &[("cion", "ción")],
        Portuguese => &[("cao", "ção"), ("coes", "ção")],
        French => &[("ees", "ées"), ("ee", "ée"), ("ites", "ités"), ("ite", "ité")],
        _ => &[],
    };
    let respell = |(bare, full): &(&str, &str)| Some([word.strip_suffix(bare)?, full].concat());
    let word = accented.iter().find_map(respell).unwrap_or(word.into());
    Some(format!("{MARK}{}", text::fold(&Stemmer::create(language).stem(&word))))
}

/// The terms by which a folded word is found in texts of those languages, in any of its forms.
pub fn foreign_terms(word: &str) -> Vec<String> {
    terms(&LANGUAGES.map(|(language, _)| language), word)
}

/// The different terms of a folded word in some languages.
pub(super) fn terms(languages: &[Algorithm], word: &str) -> Vec<String> {
    let mut terms = Vec::new();
    for term in languages.iter().filter_map(|language| term(*language, word)) {
        terms.extend((!terms.contains(&term)).then_some(term));
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::mentions;

    fn finds(typed: &str, text: &str) -> bool {
        foreign_terms(&text::fold(typed)).into_iter().any(|term| mentions(text, &[term]))
    }

    #[test]
    fn a_word_finds_its_other_forms_in_each_language() {
        for (typed, text) in [
            ("Netzwerken", "Verteilte Netzwerke und ihre Dienste"),
            ("Buch", "Über Bücher"),
            ("réseau", "Sécurité des réseaux"),
            ("aplicación", "Las aplicaciones de la lógica"),
            ("red", "Seguridad en las redes"),
            ("aplicações", "Uma aplicação móvel"),
            ("sistema", "Analisi dei sistemi"),
            ("netwerk", "Veiligheid van het netwerken"),
            ("nätverket", "Nätverk och tjänster"),
            ("systemer", "Udvikling og test af systemet"),
            ("verkko", "Verkkojen ja palvelujen hallinta"),
            ("rendszer", "Az elosztott rendszerek és alkalmazásaik"),
            ("sistem", "Analiza sistemelor pentru calcul"),
            ("sistem", "Dağıtık sistemler için bir model"),
        ] {
            assert!(finds(typed, text), "{typed} in {text}");
        }
    }

    #[test]
    fn an_english_text_is_left_alone() {
        for text in
            ["Dynamic de Bruijn graphs", "The dynamics of Las Vegas algorithms", "Dynamic systems"]
        {
            assert!(!finds("dynamo", text), "{text}");
        }
    }
}
