//! What the text of a search asks for: words that score, and conditions.

use std::cmp::Reverse;

use bibmesh_ontology::analysis::{self, Word, is_id_term};
use bibmesh_ontology::{Name, Paper, PaperId, id_terms, text};
use bibmesh_similarity::Score;
use bibmesh_store::{Audience, Condition, Test, text_to_embed};

use super::Years;
use super::formula::{Builder, CitedAs, Literal, Space, Subject, prefix_in, run_of};
use super::weak::is_weak;
use crate::group_request::MAX_READINGS;
use crate::syntax::{FIELDS, Node, Piece, Typed, is_field};

/// Weights relative to an ordinary word: for a weak word, for a DOI or other name of a paper, and
/// the most for a repeated word.
const WEAK: f32 = 0.1;
const NAME: f32 = 8.0;
const MAX_REPEATED: f32 = 4.0;

/// At most this many words of a long text are looked up in the directory.
const MAX_WANTED: usize = 192;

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

    pub(super) fn is_weak(&self) -> bool {
        self.emphasis < 1.0
    }

    pub(crate) fn is_name(&self) -> bool {
        is_id_term(&self.terms[0])
    }
}

/// Where the words of a search come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Manner {
    /// A person has chosen each.
    #[default]
    Typed,
    /// They are a pasted text, which may be a title.
    Prose,
    /// They are those of a paper.
    Like,
    /// They are names of papers, and the order of the results is of no interest.
    Naming,
    /// There are none, and the group's interests rank, as far as this audience sees them.
    News(Audience),
}

/// The parsed text of a search.
#[derive(Clone, Debug, Default)]
pub(crate) struct Words {
    pub(crate) wanted: Vec<SearchTerm>,
    /// A paper must pass one condition of each list.
    pub(crate) conditions: Vec<Vec<Condition>>,
    /// Whether a paper that passes them matches even with none of the words.
    pub(super) may_lack_words: bool,
    pub(super) manner: Manner,
    pub(crate) years: Vec<Years>,
    /// Names of groups. One of each list must hold a paper.
    pub(crate) held_by: Vec<Vec<String>>,
    /// Names of groups that must not hold it.
    pub(crate) not_held_by: Vec<String>,
    /// Tags that this group must not have given it.
    pub(super) not_tagged: Vec<Test>,
    /// Whether a paper must have a tag, and so be this group's.
    pub(crate) needs_tag: bool,
    /// Why a field is invalid. Ignoring the field would list papers that it should exclude.
    pub(crate) mistake: Option<String>,
    /// What was read as words, although it may have been meant otherwise.
    pub(crate) notes: Vec<String>,
    /// The part of the text that is embedded and classified.
    pub(super) subject: String,
}

/// What to tell somebody who has typed `name:value` with a name that is no field's.
fn note_on(piece: &Piece) -> Option<String> {
    let (name, value) = piece.text.split_once(':').filter(|_| piece.is_plain())?;
    if value.is_empty() {
        let advice = || format!("`{name}:` is searched for as a word; a field takes no space");
        return is_field(name).then(advice);
    }
    let looks_like_a_field = name.len() > 1
        && name.chars().all(char::is_alphabetic)
        && !value.starts_with([':', '/'])
        && id_terms::of_typed(piece.text).is_none();
    let fields = FIELDS.map(|(name, _)| name).join(", ");
    looks_like_a_field.then(|| {
        format!("`{name}:` is no field, and is searched for as a word; the fields are {fields}")
    })
}

impl Words {
    /// Reads a search, given what its [`cited_in`](crate::syntax::cited_in) stand for.
    pub(crate) fn parse(text: &str, cited_as: &CitedAs) -> Self {
        Self::read(text, Space::Or, cited_as)
    }

    /// Reads the words of a watch, all of which a paper must have.
    pub(crate) fn parse_watch(text: &str) -> Self {
        Self::read(text, Space::And, &CitedAs::new())
    }

    fn read(text: &str, space: Space, cited_as: &CitedAs) -> Self {
        let Typed { nodes, is_prose, has_lost_operators } = Typed::read(text);
        let manner = if is_prose { Manner::Prose } else { Manner::Typed };
        let mut words = Self { manner, ..Self::default() };
        if has_lost_operators {
            words.notes.push("the search is so long that it is taken as pasted text, and its operators as punctuation".into());
        }
        if !is_prose {
            words.notes.extend(nodes.iter().flat_map(Node::pieces).filter_map(|it| note_on(&it)));
            words.notes.dedup();
        }
        words.mistake =
            words.add_all(&nodes, Builder { space, cited_as, scoring: Vec::new() }).err();
        words.merge_repeats(is_prose);
        for wanted in words.wanted.iter_mut().filter(|it| !is_prose && !it.is_weak()) {
            wanted.terms.extend(analysis::foreign_terms(&wanted.word));
            wanted.terms.truncate(MAX_READINGS);
        }
        words
    }

    fn add_all<'t>(
        &mut self,
        nodes: &[Node<'t>],
        mut builder: Builder<'_, 't>,
    ) -> Result<(), String> {
        let (mut loose, mut needs_a_word, mut has_strict_words) = (Vec::new(), false, false);
        for node in nodes {
            if builder.is_loose(node) {
                loose.extend(node.pieces());
                continue;
            }
            self.add_loose(&std::mem::take(&mut loose));
            let operands = if let Node::All(all) = node { all } else { std::slice::from_ref(node) };
            for operand in operands {
                let first = self.wanted.len();
                if let Node::Piece(piece) = operand
                    && piece.is_plain()
                {
                    self.add_piece(piece);
                    self.wanted[first..].iter_mut().for_each(|it| it.is_required = true);
                    needs_a_word |= self.wanted.len() > first;
                    continue;
                }
                for any in builder.formula(operand, false)? {
                    needs_a_word |= any.iter().all(Literal::wants_words);
                    self.require(any)?;
                }
                builder.scoring.drain(..).for_each(|piece| self.add_piece(&piece));
                self.wanted[first..].iter_mut().for_each(|it| it.is_fixed = true);
                has_strict_words |= self.wanted.len() > first;
            }
        }
        self.add_loose(&loose);
        self.may_lack_words = has_strict_words && !needs_a_word;
        Ok(())
    }

    fn require(&mut self, any: Vec<Literal>) -> Result<(), String> {
        let group = |it: &Literal| match &it.subject {
            Subject::Group(name) if !it.is_negated => Some(name.clone()),
            _ => None,
        };
        if let Some(groups) = Option::from_iter(any.iter().map(group)) {
            self.held_by.push(groups);
            return Ok(());
        }
        match &any[..] {
            [Literal { subject: Subject::Group(name), .. }] => self.not_held_by.push(name.clone()),
            [Literal { subject: Subject::Tag(tag), is_negated: true }] => {
                self.not_tagged.push(tag.clone())
            }
            &[Literal { subject: Subject::Test(Test::Years(first, last)), is_negated: false }] => {
                self.years.push(Years(first, last))
            }
            _ => {
                self.needs_tag |=
                    any.iter().all(|it| !it.is_negated && matches!(it.subject, Subject::Tag(_)));
                let conditions = Option::from_iter(any.into_iter().map(Literal::condition));
                self.conditions
                    .push(conditions.ok_or("OR joins a `group:` only with other groups")?);
            }
        }
        Ok(())
    }

    pub(super) fn names_groups(&self) -> bool {
        !self.held_by.is_empty() || !self.not_held_by.is_empty()
    }

    fn add_loose(&mut self, pieces: &[Piece]) {
        let is_prose = self.manner == Manner::Prose;
        let is_text = |piece: &Piece| {
            (is_prose || prefix_in(piece.text).is_none())
                && id_terms::of_typed(piece.text).is_none()
        };
        for run in pieces.chunk_by(|a, b| is_text(a) && is_text(b)) {
            match run {
                [piece] if !is_text(piece) => self.add_piece(piece),
                _ => self.add_text(&Vec::from_iter(run.iter().map(|p| p.text)).join(" "), is_prose),
            }
        }
    }

    /// A search for the papers that have one of these [`id_terms`](bibmesh_ontology::id_terms).
    pub(crate) fn naming(terms: impl IntoIterator<Item = String>) -> Self {
        Self {
            wanted: terms.into_iter().map(|term| SearchTerm::term(term, 1.0)).collect(),
            manner: Manner::Naming,
            ..Self::default()
        }
    }

    /// A search for what is near the interests of the papers that `audience` sees here.
    pub(crate) fn news(audience: Audience) -> Self {
        Self { manner: Manner::News(audience), ..Self::default() }
    }

    /// A search for the papers that are like `paper`. `cited` has the IRIs of what it cites, and `cocited`
    /// the papers that are cited together with it, with how often.
    pub(crate) fn like(paper: &Paper, cited: &[String], cocited: &[(PaperId, usize)]) -> Self {
        /// Only this many authors and references are used, so that they do not outweigh the words.
        const MAX_AUTHORS: usize = 6;
        const MAX_CITED: usize = 48;
        const MAX_COCITED: usize = 12;
        let description = &paper.description;
        let mut words = Self { manner: Manner::Like, ..Self::default() };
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
        let together = |&(id, times): &(PaperId, usize)| {
            SearchTerm::term(id_terms::of_id(id), 0.7 * (times as f32).sqrt())
        };
        words.wanted.extend(cocited.iter().take(MAX_COCITED).map(together));

        let doi = description.doi.as_ref().and_then(|doi| id_terms::of_typed(doi.as_str()));
        let itself = doi.into_iter().chain([id_terms::of_id(paper.id)]);
        let is_not = |name| vec![Condition { test: Test::Anywhere(vec![name]), is_negated: true }];
        words.conditions.extend(itself.map(is_not));
        words
    }

    /// Whether it is a few words, of which one looks like a year.
    pub(super) fn recalls_a_year(&self) -> bool {
        let is_year =
            |wanted: &SearchTerm| wanted.word.parse().is_ok_and(|n: u16| (1900..2100).contains(&n));
        self.wanted.len() <= 6 && self.wanted.iter().any(is_year)
    }

    /// Adds the terms by which a piece gives a score.
    fn add_piece(&mut self, piece: &Piece) {
        match (&run_of(piece)[..], prefix_in(piece.text)) {
            ([name], _) if is_id_term(name) => {
                self.wanted.push(SearchTerm::term(name.clone(), NAME))
            }
            (_, Some((before, prefix))) if !piece.is_quoted => {
                self.add_text(before, false);
                self.wanted.push(SearchTerm::term(prefix, 1.0));
            }
            _ => self.add_text(piece.text, false),
        }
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
        let english = |mut wanted: SearchTerm| {
            wanted.terms.retain(|term| !analysis::foreign_terms(&wanted.word).contains(term));
            wanted.terms.join("|")
        };
        Words::parse(text, &CitedAs::new()).wanted.into_iter().map(english).collect()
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
        let words = Words::parse(
            r#"title:rings -web* year:2001..2003 group:lab author:Roe "mix nets""#,
            &CitedAs::new(),
        );
        let run = |terms: &[&str]| Vec::from_iter(terms.iter().map(|term| term.to_string()));
        let tests = words
            .conditions
            .iter()
            .flatten()
            .map(|condition| (condition.test.clone(), condition.is_negated));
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
            (words.years, words.held_by),
            (vec![Years(2001, 2003)], vec![vec!["lab".into()]])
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
