//! Turning operators into the form that peers evaluate: lists of which a paper must pass one each.

use std::collections::BTreeMap;

use bibmesh_ontology::{Kind, Name, analysis, id_terms, text};
use bibmesh_store::{Condition, Test};

use super::Years;
use crate::group_request::MAX_CONDITIONS;
use crate::syntax::{Field, Node, Piece};

/// What `type:` takes: the plain names first, then those of BibTeX.
const KINDS: [(Kind, &[&str]); 11] = [
    (Kind::Article, &["article", "journal"]),
    (Kind::ConferencePaper, &["conference", "conferencepaper", "inproceedings"]),
    (Kind::Book, &["book"]),
    (Kind::Chapter, &["chapter", "incollection", "inbook"]),
    (Kind::Thesis, &["thesis", "dissertation", "phdthesis", "mastersthesis"]),
    (Kind::Report, &["report", "techreport"]),
    (Kind::Manual, &["manual"]),
    (Kind::Manuscript, &["preprint", "manuscript", "unpublished"]),
    (Kind::Webpage, &["webpage", "online"]),
    (Kind::Patent, &["patent"]),
    (Kind::Document, &["document", "misc"]),
];

/// The IRIs by which each paper that follows a `cites:` can be cited.
pub(crate) type CitedAs = BTreeMap<String, Vec<String>>;

/// What a space between plain words means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Space {
    /// As in a search: any of them will do.
    Or,
    /// As in a watch.
    And,
}

#[derive(Clone)]
pub(super) enum Subject {
    Test(Test),
    /// Words that also give a score.
    Words(Test),
    /// No other group may hear of it.
    Tag(Test),
    Group(String),
}

#[derive(Clone)]
pub(super) struct Literal {
    pub(super) subject: Subject,
    pub(super) is_negated: bool,
}

impl Literal {
    /// `None` for a group, which is no property of a paper.
    pub(super) fn condition(self) -> Option<Condition> {
        match self.subject {
            Subject::Test(test) | Subject::Words(test) | Subject::Tag(test) => {
                Some(Condition { test, is_negated: self.is_negated })
            }
            Subject::Group(_) => None,
        }
    }

    pub(super) fn wants_words(&self) -> bool {
        !self.is_negated && matches!(self.subject, Subject::Words(_))
    }
}

/// A conjunction of disjunctions. An empty one says nothing, as a stop word does.
pub(super) type Formula = Vec<Vec<Literal>>;

/// The fewest letters before a star. "A*" is an algorithm.
const SHORTEST_PREFIX: usize = 2;

/// If `text` ends with a star, the text before its last word and that word's prefix term.
pub(super) fn prefix_in(text: &str) -> Option<(&str, String)> {
    let text = text.strip_suffix('*')?;
    let before = text.trim_end_matches(char::is_alphanumeric);
    let start = text::fold(&text[before.len()..]);
    (SHORTEST_PREFIX..48).contains(&start.len()).then(|| (before, format!("{start}*")))
}

/// The terms that a paper must have in a row to have this piece.
pub(super) fn run_of(piece: &Piece) -> Vec<String> {
    let name = id_terms::of_typed(piece.text).filter(|_| piece.field.is_none());
    // A hyphenated compound is indexed in its joined form too.
    let joined = piece.text.replace('-', "");
    let whole = name.or_else(|| Some(prefix_in(&joined)?.1)).filter(|_| !piece.is_quoted);
    whole.map_or_else(|| analysis::terms(piece.text), |term| vec![term])
}

pub(super) struct Builder<'a, 't> {
    pub(super) space: Space,
    pub(super) cited_as: &'a CitedAs,
    /// The pieces so far that give a score.
    pub(super) scoring: Vec<Piece<'t>>,
}

impl<'t> Builder<'_, 't> {
    /// Whether it is only words that a paper should have, and need not.
    pub(super) fn is_loose(&self, node: &Node) -> bool {
        match node {
            Node::Piece(piece) => piece.is_plain(),
            Node::Any(_) if self.space == Space::And => false,
            Node::Any(nodes) | Node::Beside(nodes) => nodes.iter().all(|it| self.is_loose(it)),
            Node::Not(_) | Node::All(_) => false,
        }
    }

    /// Fails with a message for whoever typed it.
    pub(super) fn formula(&mut self, node: &Node<'t>, is_negated: bool) -> Result<Formula, String> {
        match node {
            Node::Piece(piece) => self.piece(piece, is_negated),
            Node::Not(node) => self.formula(node, !is_negated),
            Node::All(nodes) => join(self.each(nodes, is_negated)?, !is_negated),
            Node::Any(nodes) => join(self.each(nodes, is_negated)?, is_negated),
            Node::Beside(nodes) => {
                let (loose, strict): (Vec<_>, Vec<_>) =
                    nodes.iter().partition(|it| self.space == Space::Or && self.is_loose(it));
                let mut parts = self.each(strict, is_negated)?;
                let has_words = parts.iter().flatten().flatten().any(|it| {
                    it.is_negated == is_negated && matches!(it.subject, Subject::Words(_))
                });
                let any_word = join(self.each(loose, is_negated)?, is_negated)?;
                parts.extend((!has_words).then_some(any_word));
                join(parts, !is_negated)
            }
        }
    }

    fn each<'n>(
        &mut self,
        nodes: impl IntoIterator<Item = &'n Node<'t>>,
        is_negated: bool,
    ) -> Result<Vec<Formula>, String>
    where
        't: 'n,
    {
        nodes.into_iter().map(|node| self.formula(node, is_negated)).collect()
    }

    fn piece(&mut self, piece: &Piece<'t>, is_negated: bool) -> Result<Formula, String> {
        let (run, typed) = (run_of(piece), piece.text);
        let literal = |subject| vec![vec![Literal { subject, is_negated }]];
        let subject = match piece.field {
            Some(Field::Group) => Subject::Group(typed.into()),
            Some(Field::Tag) => {
                Subject::Tag(Test::Anywhere(analysis::terms(&bibmesh_store::tag_word(typed))))
            }
            Some(Field::Year) => {
                let Years(first, last) = typed.trim_end_matches([',', ';']).parse()?;
                Subject::Test(Test::Years(first, last))
            }
            Some(Field::Type) => Subject::Test(Test::Kind(kind_named(typed)?)),
            Some(Field::Author) if typed.ends_with('*') => {
                return Err("`author:` takes a whole surname; a prefix may stand by itself".into());
            }
            Some(Field::Author) => Subject::Test(Test::Author(Name::wanted(typed))),
            Some(Field::Cites) => {
                let names =
                    self.cited_as.get(typed).ok_or("a watch takes `--cites`, not `cites:`")?;
                let citing = |iri: &String| Test::Anywhere(vec![id_terms::of_citing(iri)]);
                let any = names.iter().map(|iri| literal(Subject::Test(citing(iri))));
                return join(any.collect(), is_negated);
            }
            Some(_) if run.is_empty() && typed.contains(char::is_alphanumeric) => {
                return Err(format!("`{typed}` is too common a word to search a field for"));
            }
            _ if run.is_empty() => return Ok(Formula::new()),
            Some(Field::Venue) => Subject::Test(Test::Venue(run)),
            Some(Field::Title) => Subject::Words(Test::Title(run)),
            Some(Field::Keyword) => Subject::Words(Test::Keyword(run)),
            None => Subject::Words(Test::Anywhere(run)),
        };
        self.scoring
            .extend((!is_negated && matches!(subject, Subject::Words(_))).then_some(*piece));
        // A lone word stands for its forms in other languages too.
        let is_word = piece.is_plain() && typed.chars().all(char::is_alphabetic);
        let foreign =
            if is_word { analysis::foreign_terms(&text::fold(typed)) } else { Vec::new() };
        let foreign = foreign.into_iter().map(|term| Subject::Words(Test::Anywhere(vec![term])));
        join([subject].into_iter().chain(foreign).map(literal).collect(), is_negated)
    }
}

/// The formula for all of `parts`, or else for any of them.
fn join(parts: Vec<Formula>, needs_all: bool) -> Result<Formula, String> {
    if needs_all {
        return Ok(parts.concat());
    }
    let size = |formula: &Formula| formula.iter().map(Vec::len).sum::<usize>();
    let mut parts = parts.into_iter().filter(|part| !part.is_empty());
    let first = parts.next().unwrap_or_default();
    parts.try_fold(first, |so_far, next| {
        if size(&so_far) * next.len() + size(&next) * so_far.len() > MAX_CONDITIONS {
            return Err(
                "the search has too many alternatives; put what they share outside the OR".into()
            );
        }
        let pairs =
            so_far.iter().flat_map(|one| next.iter().map(|other| [&one[..], other].concat()));
        Ok(pairs.collect())
    })
}

fn kind_named(typed: &str) -> Result<Kind, String> {
    let found = KINDS.iter().find(|(_, names)| names.contains(&&*text::squeeze(typed)));
    found.map(|(kind, _)| *kind).ok_or_else(|| {
        format!("`{typed}` is no type; there are {}", KINDS.map(|(_, names)| names[0]).join(", "))
    })
}
