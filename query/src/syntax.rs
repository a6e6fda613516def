//! Reading what a person has typed as a tree of operators. Nothing is an error: what is not clearly an
//! operator is text.
//!
//! `NOT` binds most tightly, then `AND`, then `OR`, and a space least.

use std::iter::Peekable;

const QUOTES: [char; 3] = ['"', '“', '”'];

/// Text with more plain words than this is taken as pasted, and its operators as punctuation.
const MAX_TYPED_WORDS: usize = 12;

/// In prose of up to this many words, somebody has typed the fields. In a longer text they are words too.
const LONGEST_QUESTION: usize = 60;

/// A bracket that would lie deeper than this is text.
const DEEPEST: usize = 32;

/// The part of a paper that a piece is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Author,
    Title,
    Venue,
    Keyword,
    Type,
    Year,
    Group,
    Tag,
    Cites,
}

pub(crate) const FIELDS: [(&str, Field); 9] = [
    ("author", Field::Author),
    ("title", Field::Title),
    ("venue", Field::Venue),
    ("keyword", Field::Keyword),
    ("type", Field::Type),
    ("year", Field::Year),
    ("group", Field::Group),
    ("tag", Field::Tag),
    ("cites", Field::Cites),
];

/// Whether a search has a field of this name.
pub fn is_field(name: &str) -> bool {
    field_named(name).is_some()
}

fn field_named(name: &str) -> Option<Field> {
    FIELDS.iter().find(|(known, _)| name.eq_ignore_ascii_case(known)).map(|(_, field)| *field)
}

/// A run of text between two spaces, or between quotes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Piece<'a> {
    pub(crate) text: &'a str,
    pub(crate) field: Option<Field>,
    pub(crate) is_quoted: bool,
}

impl Piece<'_> {
    pub(crate) fn is_plain(&self) -> bool {
        self.field.is_none() && !self.is_quoted
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Node<'a> {
    Piece(Piece<'a>),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
    /// With only spaces between them.
    Beside(Vec<Self>),
}

impl<'a> Node<'a> {
    pub(crate) fn pieces(&self) -> Vec<Piece<'a>> {
        match self {
            Self::Piece(piece) => vec![*piece],
            Self::Not(node) => node.pieces(),
            Self::All(nodes) | Self::Any(nodes) | Self::Beside(nodes) => {
                nodes.iter().flat_map(Self::pieces).collect()
            }
        }
    }
}

/// The text of a search.
pub(crate) struct Typed<'a> {
    /// What stands side by side.
    pub(crate) nodes: Vec<Node<'a>>,
    /// Whether it is a pasted reference, question or abstract.
    pub(crate) is_prose: bool,
    /// Whether it is prose in which something looks like an operator.
    pub(crate) has_lost_operators: bool,
}

impl<'a> Typed<'a> {
    pub(crate) fn read(text: &'a str) -> Self {
        let tokens = tokens(text);
        if !is_prose(&tokens) {
            let nodes = beside(&mut tokens.into_iter().peekable(), None);
            return Self { nodes, is_prose: false, has_lost_operators: false };
        }
        let is_field = |token: &Token| matches!(token, Token::Piece(it) if it.field.is_some());
        let word = |text| Node::Piece(Piece { text, ..Piece::default() });
        let (mut nodes, mut has_lost_operators) = (Vec::new(), false);
        for (at, token) in tokens.iter().enumerate() {
            match *token {
                Token::Piece(piece) if piece.field.is_none() => {
                    nodes.extend(piece.text.split_whitespace().map(word))
                }
                Token::Piece(piece) if at > 0 && tokens[at - 1] == Token::Not => {
                    nodes.push(Node::Not(Node::Piece(piece).into()))
                }
                Token::Piece(piece) => nodes.push(Node::Piece(piece)),
                Token::Not if tokens.get(at + 1).is_some_and(is_field) => {}
                Token::Open(None) | Token::Close => {}
                Token::And | Token::Or | Token::Not | Token::Open(_) => has_lost_operators = true,
            }
        }
        let has_fields = tokens.iter().any(is_field);
        if !has_fields || tokens.len() > LONGEST_QUESTION {
            has_lost_operators |= has_fields;
            nodes = text.split_whitespace().map(word).collect();
        }
        Self { nodes, is_prose: true, has_lost_operators }
    }
}

/// The names that follow `cites:` in a search.
pub(crate) fn cited_in(text: &str) -> Vec<&str> {
    values_in(text, Field::Cites)
}

/// Whether a search names a tag, which no other group may hear of.
pub(crate) fn has_tag(text: &str) -> bool {
    !values_in(text, Field::Tag).is_empty()
}

fn values_in(text: &str, field: Field) -> Vec<&str> {
    let pieces = Node::Beside(Typed::read(text).nodes).pieces().into_iter();
    pieces.filter(|piece| piece.field == Some(field)).map(|piece| piece.text).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Piece(Piece<'a>),
    /// A bracket, with the field that stands before it.
    Open(Option<Field>),
    Close,
    And,
    Or,
    Not,
}

/// Splits off the first token of `text`, which must not start with a space. `depth` counts the open
/// brackets.
fn first_token(text: &str, depth: usize, may_negate: bool) -> (Token<'_>, &str) {
    let starts_operand = |c: char| c.is_alphanumeric() || c == '(' || QUOTES.contains(&c);
    if let Some(rest) =
        text.strip_prefix('-').filter(|it| may_negate && it.starts_with(starts_operand))
    {
        return (Token::Not, rest);
    }
    for (name, token) in [("AND", Token::And), ("OR", Token::Or), ("NOT", Token::Not)] {
        let ends_word = |c: char| c.is_whitespace() || c == '(' || QUOTES.contains(&c);
        if let Some(rest) = text.strip_prefix(name).filter(|rest| rest.starts_with(ends_word)) {
            return (token, rest);
        }
    }
    if let Some(rest) = text.strip_prefix(')').filter(|_| depth > 0) {
        return (Token::Close, rest);
    }
    let named = text.split_once(':').filter(|(_, it)| it.starts_with(|c: char| !c.is_whitespace()));
    let named = named.and_then(|(name, value)| Some((Some(field_named(name)?), value)));
    let (field, text) = named.unwrap_or((None, text));
    if let Some(rest) = text.strip_prefix('(').filter(|_| depth < DEEPEST) {
        return (Token::Open(field), rest);
    }
    if let Some((text, rest)) = text.strip_prefix(QUOTES).and_then(|open| open.split_once(QUOTES)) {
        return (Token::Piece(Piece { text, field, is_quoted: true }), rest);
    }
    // A word may have brackets of its own, as `O(n)` and some DOIs do.
    let mut opened = 0;
    let mut ends = text.char_indices().skip(1).filter(|(_, c)| {
        opened += i32::from(*c == '(') - i32::from(*c == ')');
        c.is_whitespace() || QUOTES.contains(c) || (opened < 0 && depth > 0)
    });
    let (text, rest) = text.split_at(ends.next().map_or(text.len(), |(at, _)| at));
    (Token::Piece(Piece { text, field, is_quoted: false }), rest)
}

fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut rest, mut depth) = (Vec::new(), text, 0);
    while !rest.trim_start().is_empty() {
        // The dash of `(k,n)-threshold` is a hyphen.
        let may_negate = rest.starts_with(char::is_whitespace)
            || !matches!(tokens.last(), Some(Token::Close | Token::Piece(_)));
        let (mut token, after) = first_token(rest.trim_start(), depth, may_negate);
        let follows_operand = matches!(tokens.last(), Some(Token::Piece(_) | Token::Close));
        match token {
            Token::Open(_) => depth += 1,
            Token::Close => depth -= 1,
            Token::And | Token::Or if !follows_operand => token = as_text(token),
            _ => {}
        }
        tokens.push(token);
        rest = after;
    }
    // An operator with nothing after it is a word.
    for at in (0..tokens.len()).rev() {
        if matches!(tokens.get(at + 1), None | Some(Token::Close)) {
            tokens[at] = as_text(tokens[at]);
        }
    }
    tokens
}

fn as_text(token: Token) -> Token {
    let text = match token {
        Token::And => "AND",
        Token::Or => "OR",
        Token::Not => "NOT",
        other => return other,
    };
    Token::Piece(Piece { text, ..Piece::default() })
}

fn is_prose(tokens: &[Token]) -> bool {
    let is_at = |at: Option<usize>, wanted: &[Token]| {
        at.and_then(|at| tokens.get(at)).is_some_and(|token| wanted.contains(token))
    };
    let free = tokens.iter().enumerate().filter_map(|(at, token)| {
        let is_bound = is_at(at.checked_sub(1), &[Token::And, Token::Or, Token::Not])
            || is_at(Some(at + 1), &[Token::And, Token::Or]);
        if let Token::Piece(piece) = token { Some(piece).filter(|_| !is_bound) } else { None }
    });
    // A reference in the style of the IEEE has a comma at the end of its quoted title.
    let cites_a_title =
        free.clone().any(|it| it.is_quoted && it.field.is_none() && it.text.ends_with([',', '.']));
    let plain = free.filter(|piece| piece.is_plain()).count();
    plain > MAX_TYPED_WORDS || (cites_a_title && plain > 1)
}

type Tokens<'a> = Peekable<std::vec::IntoIter<Token<'a>>>;

/// Reads up to the end, or past the closing bracket. `field` is that of the brackets around.
fn beside<'a>(tokens: &mut Tokens<'a>, field: Option<Field>) -> Vec<Node<'a>> {
    let mut nodes = Vec::new();
    while tokens.peek().is_some() && tokens.next_if_eq(&Token::Close).is_none() {
        nodes.push(chain(tokens, (Token::Or, Node::Any), |tokens| {
            chain(tokens, (Token::And, Node::All), |tokens| operand(tokens, field))
        }));
    }
    nodes
}

fn chain<'a>(
    tokens: &mut Tokens<'a>,
    (operator, join): (Token<'a>, fn(Vec<Node<'a>>) -> Node<'a>),
    mut operand: impl FnMut(&mut Tokens<'a>) -> Node<'a>,
) -> Node<'a> {
    let mut nodes = vec![operand(tokens)];
    while tokens.next_if_eq(&operator).is_some() {
        nodes.push(operand(tokens));
    }
    if nodes.len() == 1 { nodes.remove(0) } else { join(nodes) }
}

fn operand<'a>(tokens: &mut Tokens<'a>, field: Option<Field>) -> Node<'a> {
    let negations = std::iter::from_fn(|| tokens.next_if_eq(&Token::Not)).count();
    let node = match tokens.next() {
        Some(Token::Piece(piece)) => Node::Piece(Piece { field: piece.field.or(field), ..piece }),
        Some(Token::Open(own)) => Node::Beside(beside(tokens, own.or(field))),
        _ => Node::Beside(Vec::new()),
    };
    if negations % 2 == 1 { Node::Not(node.into()) } else { node }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn show(node: &Node) -> String {
        let list = |nodes: &[Node], joint| Vec::from_iter(nodes.iter().map(show)).join(joint);
        match node {
            Node::Piece(Piece { text, field, is_quoted }) => {
                let field = field.map(|field| format!("{field:?}:")).unwrap_or_default();
                let quote = &"\""[..usize::from(*is_quoted)];
                format!("{field}{quote}{text}{quote}")
            }
            Node::Not(node) => format!("!{}", show(node)),
            Node::All(nodes) => format!("<{}>", list(nodes, "&")),
            Node::Any(nodes) => format!("<{}>", list(nodes, "|")),
            Node::Beside(nodes) => format!("[{}]", list(nodes, " ")),
        }
    }

    fn read(text: &str) -> String {
        show(&Node::Beside(Typed::read(text).nodes))
    }

    #[test]
    fn operators_are_read() {
        assert_eq!(read("tor AND mix -web NOT nets"), "[<tor&mix> !web !nets]");
        assert_eq!(read("a b OR c AND NOT d OR e"), "[a <b|<c&!d>|e>]");
        assert_eq!(read("(a OR O(n))AND(c) -(d e)"), "[<[<a|O(n)>]&[c]> ![d e]]");
        assert_eq!(
            read(r#"Author:("van Roe" OR Poe) -venue:soda (“mix nets”)"#),
            r#"[[<Author:"van Roe"|Author:Poe>] !Venue:soda ["mix nets"]]"#
        );
    }

    #[test]
    fn stray_signs_are_text() {
        assert_eq!(
            read(r#"AND title: a - b --c "open NOT"#),
            r#"[AND title: a - b --c "open NOT]"#
        );
        assert_eq!(read("(k,n)-threshold a) (b OR ) (c"), "[[k,n] -threshold a) [b OR] [c]]");
        assert!(Typed::read(r#"R. Roe, "Rings," 2004"#).is_prose);
        let pasted = Typed::read("a b c d e f g h i j k l m -n \"o p\"");
        assert!(pasted.has_lost_operators);
        assert!(
            read("a b c d e f g h i j k l (m) -title:q year:2004")
                .ends_with(" m !Title:q Year:2004]")
        );
        assert!(pasted.is_prose && Node::Beside(pasted.nodes).pieces().iter().all(Piece::is_plain));
    }

    #[test]
    fn a_long_list_of_alternatives_is_no_prose() {
        assert!(!Typed::read(&format!("x AND ({})", ["word"; 30].join(" OR "))).is_prose);
        assert_eq!(Typed::read(&"(".repeat(60_000)).nodes.len(), 1);
    }
}
