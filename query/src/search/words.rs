//! What the text of a search asks for: words that score, and conditions.

use std::cmp::Reverse;

use bibmesh_ontology::analysis::{self, Word, is_id_term};
use bibmesh_ontology::{Name, Paper, id_terms, text};
use bibmesh_similarity::Score;
use bibmesh_store::{Condition, Test, text_to_embed};

use super::Years;
use super::syntax::{Field, Piece, pieces};
use super::weak::is_weak;
use crate::group_request::MAX_READINGS;

/// Weights relative to an ordinary word: for a weak word, for a DOI or other name of a paper, and
/// the most for a repeated word.
const WEAK: f32 = 0.1;
const NAME: f32 = 8.0;
const MAX_REPEATED: f32 = 4.0;

/// At most this many words of a long text are looked up in the directory.
const MAX_WANTED: usize = 192;

/// The fewest letters before a star. "A*" is an algorithm.
const SHORTEST_PREFIX: usize = 2;

/// One word, prefix or name that a paper should have.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SearchTerm {
    /// The folded word. It is empty for a prefix or a name.
    pub(crate) word: String,
    /// Its own term, and then others that may stand for it.
    pub(crate) terms: Vec<String>,
    pub(super) emphasis: f32,
    pub(super) is_required: bool,
    /// Whether a condition asks for it as well. It is then taken as it is typed.
    pub(crate) is_fixed: bool,
}

impl SearchTerm {
    fn term(term: String, emphasis: f32) -> Self {
        Self {
            word: String::new(),
            terms: vec![term],
            emphasis,
            is_required: false,
            is_fixed: false,
        }
    }

    pub(crate) fn is_name(&self) -> bool {
        is_id_term(&self.terms[0])
    }
}

/// The parsed text of a search.
#[derive(Clone, Debug, Default)]
pub(crate) struct Words {
    pub(crate) wanted: Vec<SearchTerm>,
    pub(crate) conditions: Vec<Condition>,
    pub(crate) years: Vec<Years>,
    /// Names of groups, each with whether it is to be left out.
    pub(crate) groups: Vec<(String, bool)>,
    /// Whether a condition is on a tag, which no other group may hear of, and whether a paper must have one.
    pub(crate) has_tag: bool,
    pub(crate) needs_tag: bool,
    /// Why a field is invalid. Ignoring the field would list papers that it should exclude.
    pub(crate) mistake: Option<String>,
    /// The part of the text that is embedded and classified.
    pub(super) subject: String,
}

/// If `text` ends with a star, the text before its last word and that word's prefix term.
fn prefix_in(text: &str) -> Option<(&str, String)> {
    let text = text.strip_suffix('*')?;
    let before = text.trim_end_matches(char::is_alphanumeric);
    let start = text::fold(&text[before.len()..]);
    (SHORTEST_PREFIX..48).contains(&start.len()).then(|| (before, format!("{start}*")))
}

/// The terms that a paper must have in a row to have this piece.
fn run_of(piece: &Piece) -> Vec<String> {
    let name = id_terms::of_typed(piece.text).filter(|_| piece.field.is_none());
    // A hyphenated compound is indexed in its joined form too.
    let joined = piece.text.replace('-', "");
    let whole = name.or_else(|| Some(prefix_in(&joined)?.1)).filter(|_| !piece.is_quoted);
    whole.map_or_else(|| analysis::terms(piece.text), |term| vec![term])
}

impl Words {
    pub(crate) fn parse(text: &str) -> Self {
        let (mut words, (pieces, is_prose)) = (Self::default(), pieces(text));
        let is_text = |piece: &Piece| {
            let has_star = !is_prose && prefix_in(piece.text).is_some();
            piece.is_plain() && !has_star && id_terms::of_typed(piece.text).is_none()
        };
        for run in pieces.chunk_by(|a, b| is_text(a) && is_text(b)) {
            match run {
                [piece] if !is_text(piece) => words.add_piece(piece),
                _ => {
                    words.add_text(&Vec::from_iter(run.iter().map(|p| p.text)).join(" "), is_prose)
                }
            }
        }
        words.merge_repeats(is_prose);
        words
    }

    /// A search for the papers that have one of these [`id_terms`](bibmesh_ontology::id_terms).
    pub(crate) fn naming(terms: impl IntoIterator<Item = String>) -> Self {
        Self {
            wanted: terms.into_iter().map(|term| SearchTerm::term(term, 1.0)).collect(),
            ..Self::default()
        }
    }

    /// A search for the papers that are like `paper`, which cites what has these IRIs.
    pub(crate) fn like(paper: &Paper, cited: &[String]) -> Self {
        /// Only this many authors and references are used, so that they do not outweigh the words.
        const MAX_AUTHORS: usize = 6;
        const MAX_CITED: usize = 48;
        let (mut words, description) = (Self::default(), &paper.description);
        words.add_text(&description.title, true);
        words.add_text(&text_to_embed(description), true);
        words.merge_repeats(true);
        words.wanted.iter_mut().for_each(|wanted| wanted.is_fixed = true);
        words.subject = text_to_embed(description);

        let authors = description.authors.iter().take(MAX_AUTHORS).filter_map(Name::surname_term);
        words.wanted.extend(authors.map(|surname| SearchTerm::term(surname, 1.5)));
        let own = paper.cited_as();
        let citing =
            own.chain(cited.iter().take(MAX_CITED).cloned()).map(|iri| id_terms::of_citing(&iri));
        let cited =
            cited.iter().take(MAX_CITED).filter_map(|iri| iri.parse().ok()).map(id_terms::of_id);
        words.wanted.extend(citing.chain(cited).map(|name| SearchTerm::term(name, 0.7)));

        let doi = description.doi.as_ref().and_then(|doi| id_terms::of_typed(doi.as_str()));
        let itself = doi.into_iter().chain([id_terms::of_id(paper.id)]);
        words.conditions.extend(
            itself.map(|name| Condition { test: Test::Anywhere(vec![name]), is_negated: true }),
        );
        words
    }

    /// Whether it is a few words, of which one looks like a year.
    pub(super) fn recalls_a_year(&self) -> bool {
        let is_year =
            |wanted: &SearchTerm| wanted.word.parse().is_ok_and(|n: u16| (1900..2100).contains(&n));
        self.wanted.len() <= 6 && self.wanted.iter().any(is_year)
    }

    fn add_piece(&mut self, piece: &Piece) {
        let (is_negated, run) = (piece.is_negated, run_of(piece));
        let test = match piece.field {
            Some(Field::Group) => return self.groups.push((piece.text.into(), is_negated)),
            Some(Field::Tag) => {
                self.has_tag = true;
                self.needs_tag |= !is_negated;
                let test = Test::Anywhere(analysis::terms(&bibmesh_store::tag_word(piece.text)));
                return self.conditions.push(Condition { test, is_negated });
            }
            Some(Field::Year) => match piece.text.trim_end_matches([',', ';', ')']).parse() {
                Ok(Years(first, last)) if is_negated => Some(Test::Years(first, last)),
                Ok(years) => return self.years.push(years),
                Err(reason) => return self.mistake = Some(reason),
            },
            Some(Field::Author) if piece.text.ends_with('*') => {
                return self.mistake =
                    Some("`author:` takes a whole surname; a prefix may stand by itself".into());
            }
            Some(Field::Author) => Some(Test::Author(Name::wanted(piece.text))),
            _ if run.is_empty() => None,
            Some(Field::Title) => Some(Test::Title(run.clone())),
            Some(Field::Venue) => Some(Test::Venue(run.clone())),
            None => (is_negated || piece.is_quoted).then(|| Test::Anywhere(run.clone())),
        };
        let scores = !is_negated && !matches!(test, Some(Test::Author(_) | Test::Venue(_)));
        let first = self.wanted.len();
        match (&run[..], prefix_in(piece.text)) {
            _ if !scores => {}
            ([name], _) if is_id_term(name) => {
                self.wanted.push(SearchTerm::term(name.clone(), NAME))
            }
            (_, Some((before, prefix))) if !piece.is_quoted => {
                self.add_text(before, false);
                self.wanted.push(SearchTerm::term(prefix, 1.0));
            }
            _ => self.add_text(piece.text, false),
        }
        for wanted in &mut self.wanted[first..] {
            (wanted.is_required, wanted.is_fixed) =
                (piece.is_required && test.is_none(), test.is_some());
        }
        self.conditions.extend(test.map(|test| Condition { test, is_negated }));
    }

    /// Adds words. Any two in a row may be one word in a paper; in prose we join only likely pairs.
    fn add_text(&mut self, text: &str, is_prose: bool) {
        self.subject = [&self.subject, text].join(" ").trim().into();
        let folded = text::fold(text);
        let words: Vec<Word> = analysis::words(&folded).collect();
        let join = if is_prose { Word::compound_with } else { Word::joined_with };
        for (at, word) in words.iter().enumerate().filter(|(_, word)| !word.is_ignored()) {
            let before = at.checked_sub(1).and_then(|before| join(&words[before], word));
            let after = words.get(at + 1).and_then(|next| join(word, next));
            // Without spaces, each two characters in a row stand in for a word.
            let readings = match (word.is_ideograph(), before, after) {
                (true, _, Some(pair)) => vec![pair],
                (true, Some(_), None) => continue,
                (_, before, after) => {
                    [Some(word.letters.to_string()), before, after].into_iter().flatten().collect()
                }
            };
            self.wanted.push(SearchTerm {
                terms: readings.iter().map(|reading| analysis::term(reading)).collect(),
                emphasis: if is_weak(&word.letters) { WEAK } else { 1.0 },
                word: readings[0].clone(),
                is_required: false,
                is_fixed: false,
            });
        }
    }

    /// Merges repeated words, and cuts a long text down to its most distinctive words.
    fn merge_repeats(&mut self, is_prose: bool) {
        if is_prose && self.wanted.iter().any(|wanted| wanted.emphasis > WEAK) {
            self.wanted.retain(|wanted| wanted.emphasis > WEAK);
        }
        let (mut merged, mut places) = (Vec::<SearchTerm>::new(), foldhash::HashMap::default());
        for new in std::mem::take(&mut self.wanted) {
            let place = *places.entry(new.terms[0].clone()).or_insert(merged.len());
            let Some(old) = merged.get_mut(place) else {
                merged.push(new);
                continue;
            };
            old.emphasis = (old.emphasis + new.emphasis).min(MAX_REPEATED * new.emphasis.max(1.0));
            (old.is_required, old.is_fixed) =
                (old.is_required || new.is_required, old.is_fixed || new.is_fixed);
            for term in new.terms {
                let has_capacity = old.terms.len() < MAX_READINGS / 2 && !old.terms.contains(&term);
                old.terms.extend(has_capacity.then_some(term));
            }
        }
        if merged.len() > MAX_WANTED {
            // Longer words are rarer.
            merged.sort_by_key(|it| Reverse((Score::of(it.emphasis), it.terms[0].len())));
            merged.truncate(MAX_WANTED);
        }
        self.wanted = merged;
    }

    /// Makes the search word `typed` also match the words in `meant`, the likeliest first.
    pub(super) fn correct(&mut self, typed: &str, meant: &[String]) {
        let Some((at, best)) = self.wanted.iter().position(|w| w.word == typed).zip(meant.first())
        else {
            return;
        };
        self.subject = replace_word(&self.subject, typed, best);
        let old = self.wanted.remove(at);
        let readings = |word: &str, others: &[String]| {
            let meant =
                [word].into_iter().chain(others.iter().map(String::as_str)).map(analysis::term);
            SearchTerm {
                word: word.into(),
                terms: meant.chain([old.terms[0].clone()]).collect(),
                ..old.clone()
            }
        };
        self.wanted.splice(at..at, best.split(' ').map(|word| readings(word, &meant[1..])));
    }
}

/// The text with `new` in the place of each word that folds to `old`.
pub(super) fn replace_word(text: &str, old: &str, new: &str) -> String {
    let is_in_word = |c: char| c.is_alphanumeric() || "'’".contains(c);
    let replace = |piece: &str| {
        let word = piece.trim_end_matches(|c| !is_in_word(c));
        let folded = text::fold(word);
        let is_old = analysis::words(&folded).next().is_some_and(|word| word.letters == old);
        [if is_old { new } else { word }, &piece[word.len()..]].concat()
    };
    text.split_inclusive(|c| !is_in_word(c)).map(replace).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn terms(text: &str) -> Vec<String> {
        Words::parse(text).wanted.iter().map(|wanted| wanted.terms.join("|")).collect()
    }

    #[test]
    fn words_may_be_joined_in_a_paper() {
        assert_eq!(terms("data base of on-line"), ["data|databas", "base|databas", "line|onlin"]);
        assert_eq!(terms("数据库 猫"), ["数据", "据库", "猫"]);
    }

    #[test]
    fn prefixes_and_names_are_terms_of_their_own() {
        assert_eq!(terms("A* optimi* (doi:10.5555/X)."), ["optimi*", "doi:10.5555/x"]);
    }

    #[test]
    fn fields_and_signs_become_conditions() {
        let words =
            Words::parse(r#"title:rings -web* year:2001..2003 group:lab author:Roe "mix nets""#);
        let run = |terms: &[&str]| Vec::from_iter(terms.iter().map(|term| term.to_string()));
        let tests =
            words.conditions.iter().map(|condition| (condition.test.clone(), condition.is_negated));
        assert_eq!(
            tests.collect::<Vec<_>>(),
            [
                (Test::Title(run(&["ring"])), false),
                (Test::Anywhere(run(&["web*"])), true),
                (Test::Author(Name::parse("Roe")), false),
                (Test::Anywhere(run(&["mix", "net"])), false),
            ]
        );
        assert_eq!(
            (words.years, words.groups),
            (vec![Years(2001, 2003)], vec![("lab".into(), false)])
        );
        assert_eq!(words.subject, "rings mix nets");
    }

    #[test]
    fn a_word_is_replaced_however_it_was_typed() {
        assert_eq!(
            replace_word("-Rïngz, \"ringz\" ringzz", "ringz", "rings"),
            "-rings, \"rings\" ringzz"
        );
    }
}
