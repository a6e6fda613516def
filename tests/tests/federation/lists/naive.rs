//! Searching by looking at every paper, with no index, no parser and no other peer.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use bibmesh_ontology::{Citation, Description, Kind, Name, PaperId};
use bibmesh_query::search::Sort;
use bibmesh_similarity::{Fit, Impact, Score, Standing, term_weight};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

/// They suggest no topic, and are their own stems.
const WORDS: [&str; 8] =
    ["quokk", "wombat", "numbat", "bilb", "dunnart", "potor", "quoll", "bettong"];
const AUTHORS: [&str; 4] = ["Roth", "Polk", "Dunn", "Moss"];

fn uncited(number: usize) -> Description {
    let mut random = StdRng::seed_from_u64(number as u64);
    let mut text = |length| {
        Vec::from_iter((0..length).map(|_| WORDS[random.random_range(0..64usize).isqrt()]))
            .join(" ")
    };
    Description {
        title: format!("{} {number}", text(2)),
        summary: Some(text(1 + number % 6)),
        keywords: vec![text(1)],
        kind: [Kind::Article, Kind::Book, Kind::Thesis][number % 3],
        authors: vec![Name::parse(AUTHORS[number % 4])],
        year: Some(2000 + number as i32 % 11).filter(|_| !number.is_multiple_of(13)),
        ..Description::default()
    }
}

/// The same number always gives the same paper.
pub(super) fn paper(number: usize) -> Description {
    let cited =
        (1..=number % 4).map(|step| Citation::Paper(PaperId::of(&uncited(number * step % 23))));
    Description { citations: BTreeSet::from_iter(cited).into_iter().collect(), ..uncited(number) }
}

/// One group's copy of a paper.
pub(super) struct Copy {
    id: PaperId,
    paper: Description,
    group: usize,
    added: u64,
}

impl Copy {
    pub(super) fn new(number: usize, group: usize, added: u64) -> Self {
        Self { id: PaperId::of(&paper(number)), paper: paper(number), group, added }
    }

    /// Each text as often as it counts.
    fn texts(&self) -> Vec<String> {
        let Description { title, summary, keywords, authors, year, .. } = &self.paper;
        let twice = year.iter().map(i32::to_string).chain([authors[0].family.clone()]);
        let once = [title, title, title].into_iter().chain(summary).chain(keywords).cloned();
        once.chain(twice.clone()).chain(twice).collect()
    }

    fn has(&self, words: &str) -> bool {
        self.texts().iter().any(|text| format!(" {text} ").contains(&format!(" {words} ")))
    }

    fn impact(&self, word: &str) -> Impact {
        let all = self.texts().join(" ");
        Impact::new(
            all.split(' ').filter(|it| *it == word).count() as u32,
            all.split(' ').count() as u32,
        )
    }
}

pub(super) enum Expression {
    Word(&'static str),
    Phrase(&'static str, &'static str),
    Title(&'static str),
    Keyword(&'static str),
    Author(&'static str),
    Years(i32, i32),
    Thesis,
    Not(Box<Self>),
    And(Box<Self>, Box<Self>),
    Or(Box<Self>, Box<Self>),
}

impl Expression {
    /// It has no word twice, and says what to look for.
    pub(super) fn random(random: &mut StdRng) -> Self {
        loop {
            let mut words = WORDS.to_vec();
            words.shuffle(random);
            let expression = Self::of_depth(2, &mut words, random);
            if expression.has_positive(false) {
                return expression;
            }
        }
    }

    fn of_depth(depth: u32, words: &mut Vec<&'static str>, random: &mut StdRng) -> Self {
        let choice = random.random_range(if depth == 0 { 0..9 } else { 0..24 });
        let mut below = || Box::new(Self::of_depth(depth - 1, words, random));
        match choice {
            9..11 => Self::Not(below()),
            11..17 => Self::And(below(), below()),
            17.. => Self::Or(below(), below()),
            0..3 => Self::Word(words.remove(0)),
            3 => Self::Phrase(words.remove(0), words.remove(0)),
            4 => Self::Title(words.remove(0)),
            5 => Self::Keyword(words.remove(0)),
            6 => Self::Author(AUTHORS.choose(random).unwrap()),
            7 => Self::Years(random.random_range(2000..2005), random.random_range(2005..2009)),
            _ => Self::Thesis,
        }
    }

    fn has_positive(&self, is_negated: bool) -> bool {
        match self {
            Self::Not(one) => one.has_positive(!is_negated),
            Self::And(a, b) | Self::Or(a, b) => {
                a.has_positive(is_negated) || b.has_positive(is_negated)
            }
            _ => !is_negated,
        }
    }

    fn holds_for(&self, copy: &Copy) -> bool {
        let Description { title, keywords, authors, year, kind, .. } = &copy.paper;
        match self {
            Self::Word(word) => copy.has(word),
            Self::Phrase(first, second) => copy.has(&format!("{first} {second}")),
            Self::Title(word) => title.split(' ').any(|it| it == *word),
            Self::Keyword(word) => keywords[0] == *word,
            Self::Author(name) => authors[0].family == *name,
            Self::Years(first, last) => year.is_some_and(|year| (*first..=*last).contains(&year)),
            Self::Thesis => *kind == Kind::Thesis,
            Self::Not(one) => !one.holds_for(copy),
            Self::And(a, b) => a.holds_for(copy) && b.holds_for(copy),
            Self::Or(a, b) => a.holds_for(copy) || b.holds_for(copy),
        }
    }

    /// The words that give a score.
    fn words(&self, is_negated: bool) -> Vec<&'static str> {
        match self {
            Self::Not(one) => one.words(!is_negated),
            Self::And(a, b) | Self::Or(a, b) => [a.words(is_negated), b.words(is_negated)].concat(),
            Self::Word(word) | Self::Title(word) | Self::Keyword(word) if !is_negated => vec![word],
            Self::Phrase(first, second) if !is_negated => vec![first, second],
            _ => Vec::new(),
        }
    }
}

impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operand = |it: &Self| {
            if matches!(it, Self::And(..) | Self::Or(..)) {
                format!("({it})")
            } else {
                it.to_string()
            }
        };
        match self {
            Self::Word(word) => write!(f, "{word}"),
            Self::Phrase(first, second) => write!(f, "\"{first} {second}\""),
            Self::Title(word) => write!(f, "title:{word}"),
            Self::Keyword(word) => write!(f, "keyword:{word}"),
            Self::Author(name) => write!(f, "author:{name}"),
            Self::Years(first, last) => write!(f, "year:{first}..{last}"),
            Self::Thesis => write!(f, "type:thesis"),
            Self::Not(one) => write!(f, "NOT {}", operand(one)),
            Self::And(a, b) => write!(f, "{} AND {}", operand(a), operand(b)),
            // AND binds more tightly, and needs no brackets.
            Self::Or(a, b) => write!(f, "{a} OR {b}"),
        }
    }
}

#[derive(Default)]
pub(super) struct Library(pub(super) Vec<Copy>);

impl Library {
    /// Every paper that matches, in order, with how many groups hold it and how many papers cite it.
    pub(super) fn list(&self, expression: &Expression, sort: Sort) -> Vec<(PaperId, usize, u32)> {
        let mut works = BTreeMap::<PaperId, Vec<&Copy>>::new();
        for copy in self.0.iter().filter(|copy| expression.holds_for(copy)) {
            works.entry(copy.id).or_default().push(copy);
        }
        let words = expression.words(false);
        let holding = |word: &str| self.0.iter().filter(|copy| copy.has(word)).count() as u64;
        let weights =
            Vec::from_iter(words.iter().map(|it| term_weight(holding(it), self.0.len() as u64)));
        let rank = |(id, copies): (PaperId, Vec<&Copy>)| {
            let citing =
                self.0.iter().filter(|it| it.paper.citations.contains(&Citation::Paper(id)));
            let citers =
                BTreeSet::from_iter(citing.map(|it| it.id).filter(|it| *it != id)).len() as u32;
            let (copy, holders) =
                (copies[0], BTreeSet::from_iter(copies.iter().map(|it| it.group)).len());
            let fit = match words.iter().all(|word| copy.has(word)) {
                false => Fit::Some,
                true if words.len() > 1 && copy.has(&words.join(" ")) => Fit::Together,
                true => Fit::All,
            };
            let text =
                words.iter().zip(&weights).map(|(word, weight)| copy.impact(word).times(*weight));
            let score = text.sum::<f32>().max(1e-20)
                * fit.factor()
                * Standing { holders: holders as u32, citers }.factor();
            let first = match sort {
                Sort::Relevance => None,
                Sort::Year => copy.paper.year.map(|year| year as u64),
                Sort::Cited => Some(citers.into()),
                Sort::Added => copies.iter().map(|it| it.added).max(),
            };
            let score = Score::of(if words.is_empty() { 1.0 } else { score });
            (Reverse((first, score, copy.paper.year)), (id, holders, citers))
        };
        BTreeSet::from_iter(works.into_iter().map(rank)).into_iter().map(|(_, row)| row).collect()
    }
}
