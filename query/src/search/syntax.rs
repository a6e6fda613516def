//! Cutting what a person has typed into pieces, each with its operators. Nothing is an error: what
//! is not clearly an operator is text.

const QUOTES: [char; 3] = ['"', '“', '”'];

/// Text with more plain words than this is taken as pasted, and its operators as punctuation.
const MAX_TYPED_WORDS: usize = 12;

/// The part of a paper that a piece is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Author,
    Title,
    Venue,
    Year,
    Group,
    Tag,
}

const FIELDS: [(&str, Field); 6] = [
    ("author", Field::Author),
    ("title", Field::Title),
    ("venue", Field::Venue),
    ("year", Field::Year),
    ("group", Field::Group),
    ("tag", Field::Tag),
];

/// A run of text between two spaces, or between quotes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Piece<'a> {
    pub(super) text: &'a str,
    pub(super) field: Option<Field>,
    pub(super) is_quoted: bool,
    /// Whether it follows `-` or `NOT`.
    pub(super) is_negated: bool,
    /// Whether it has `AND` on either side.
    pub(super) is_required: bool,
}

impl Piece<'_> {
    pub(super) fn is_plain(&self) -> bool {
        *self == Piece { text: self.text, ..Piece::default() }
    }
}

/// Splits off the first piece of `text`, which must not start with a space.
fn first_piece(mut text: &str) -> (Piece<'_>, &str) {
    let mut piece = Piece::default();
    let starts_piece =
        |rest: &&str| rest.starts_with(|c: char| c.is_alphanumeric() || QUOTES.contains(&c));
    if let Some(rest) = text.strip_prefix('-').filter(starts_piece) {
        (piece.is_negated, text) = (true, rest);
    }
    if let Some((name, rest)) = text
        .trim_start_matches('(')
        .split_once(':')
        .filter(|(_, r)| r.starts_with(|c: char| !c.is_whitespace()))
        && let Some((_, field)) = FIELDS.iter().find(|(known, _)| name.eq_ignore_ascii_case(known))
    {
        (piece.field, text) = (Some(*field), rest);
    }
    if let Some((text, rest)) = text.strip_prefix(QUOTES).and_then(|open| open.split_once(QUOTES)) {
        return (Piece { text, is_quoted: true, ..piece }, rest);
    }
    let mut ends =
        text.char_indices().skip(1).filter(|(_, c)| c.is_whitespace() || QUOTES.contains(c));
    let (text, rest) = text.split_at(ends.next().map_or(text.len(), |(at, _)| at));
    (Piece { text, ..piece }, rest)
}

/// The pieces of a search, and whether it is prose: a pasted reference, question or abstract.
pub(super) fn pieces(text: &str) -> (Vec<Piece<'_>>, bool) {
    let (mut pieces, mut rest) = (Vec::<Piece>::new(), text.trim());
    let (mut follows_and, mut follows_not) = (false, false);
    while !rest.is_empty() {
        let (mut piece, after) = first_piece(rest);
        rest = after.trim_start();
        match piece.text {
            "AND" if piece.is_plain() && !pieces.is_empty() && !rest.is_empty() => {
                follows_and = true;
                pieces.last_mut().into_iter().for_each(|last| last.is_required = true);
            }
            "NOT" if piece.is_plain() && !rest.is_empty() => follows_not = true,
            _ => {
                piece.is_required = std::mem::take(&mut follows_and);
                piece.is_negated |= std::mem::take(&mut follows_not);
                pieces.push(piece);
            }
        }
    }
    // A reference in the style of the IEEE has a comma at the end of its quoted title.
    let cites_a_title = pieces
        .iter()
        .any(|p| p.is_quoted && p.field.is_none() && !p.is_negated && p.text.ends_with([',', '.']));
    let plain = pieces.iter().filter(|piece| piece.is_plain()).count();
    if plain <= MAX_TYPED_WORDS && !(cites_a_title && plain > 1) {
        return (pieces, false);
    }
    (text.split_whitespace().map(|text| Piece { text, ..Piece::default() }).collect(), true)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each piece with `+` if it is required, and otherwise as it could be typed.
    fn read(text: &str) -> String {
        let show = |piece: &Piece| {
            let sign = if piece.is_negated { "-" } else { &"+"[..piece.is_required.into()] };
            let field = piece.field.map(|field| format!("{field:?}:")).unwrap_or_default();
            let quote = &"\""[..piece.is_quoted.into()];
            format!("{sign}{field}{quote}{}{quote}", piece.text)
        };
        pieces(text).0.iter().map(show).collect::<Vec<_>>().join("|")
    }

    #[test]
    fn operators_are_read() {
        assert_eq!(read("tor AND mix -web NOT nets"), "+tor|+mix|-web|-nets");
        assert_eq!(
            read(r#"Author:"van Roe" -venue:soda (“mix nets”)"#),
            r#"Author:"van Roe"|-Venue:soda|(|"mix nets"|)"#
        );
    }

    #[test]
    fn stray_signs_are_text() {
        assert_eq!(read(r#"AND title: a - b --c "open NOT"#), r#"AND|title:|a|-|b|--c|"open|NOT"#);
        assert_eq!(read(r#"R. Roe, "Rings," 2004"#), r#"R.|Roe,|"Rings,"|2004"#);
        assert!(pieces(r#"R. Roe, "Rings," 2004"#).1);
        let (pasted, is_prose) = pieces("a b c d e f g h i j k l m -n \"o p\" title:q");
        assert!(is_prose && pasted.iter().all(Piece::is_plain));
    }
}
