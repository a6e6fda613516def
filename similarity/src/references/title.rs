//! Finding a title at one place of a reference.

use super::words::{Case, Gap, Words};

/// A typo is believed only if this many letters agree after it.
const AGREEING: usize = 3;

/// A title may have one typo, and one more for each this many letters.
const LETTERS_A_TYPO: usize = 40;

/// A shorter title may have none.
const FEWEST_WITH_TYPO: usize = 12;

const LONGEST_ACRONYM: usize = 5;

/// Text from older PDFs lacks these, as each was one glyph.
const LIGATURES: [&[u8]; 4] = [b"ffi", b"ff", b"fi", b"fl"];

/// How well a reference has a title, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Agreement {
    /// One of the two stops where the other goes on.
    CutShort,
    /// One of the two lacks the subtitle.
    MainTitle,
    Misspelled,
    Whole,
}

#[derive(Clone, Copy)]
pub(super) struct Found {
    pub(super) agreement: Agreement,
    /// How many significant words agree.
    pub(super) words: usize,
    /// The word of the reference that follows.
    pub(super) end: usize,
}

/// A position among the letters of a text.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    text: &'a Words,
    at: usize,
}

impl<'a> Cursor<'a> {
    fn rest(self) -> &'a [u8] {
        self.text.letters.as_bytes().get(self.at..).unwrap_or_default()
    }

    fn advanced(self, by: usize) -> Self {
        Self { at: self.at + by, ..self }
    }

    fn word(self) -> usize {
        self.text.word_at(self.at)
    }

    /// How many letters of its word it has passed.
    fn depth(self) -> usize {
        self.at - self.text.offset(self.word())
    }

    fn back(self, by: usize) -> Self {
        Self { at: self.at - by, ..self }
    }

    fn is_at_part(self) -> bool {
        self.depth() == 0 && self.text.starts_part(self.word())
    }

    /// Whether what follows makes it another work, as "Part II" does.
    fn is_at_sequel(self) -> bool {
        matches!(
            self.text.get(self.word()),
            "part"
                | "ii"
                | "iii"
                | "iv"
                | "revisited"
                | "supplementary"
                | "supplemental"
                | "source"
                | "slides"
        ) || self.is_at_correction()
    }

    /// Whether the subtitle that follows says that it answers the paper.
    fn is_at_reply(self) -> bool {
        let mut subtitle = (self.word()..).take(4).map(|word| self.text.get(word));
        subtitle.any(|word| matches!(word, "reply" | "response" | "comment" | "rejoinder"))
    }

    /// Whether what follows is no subtitle, as in "Title: In Proceedings" or "Title — extended abstract".
    fn is_at_note(self) -> bool {
        matches!(self.text.get(self.word()), "in" | "extended" | "proc" | "proceedings" | "")
    }

    fn is_at_correction(self) -> bool {
        matches!(
            self.text.get(self.word()),
            "erratum" | "errata" | "corrigendum" | "correction" | "addendum" | "retraction"
        )
    }
}

/// Whether the two go on alike for a while, or to the end of the title.
fn go_on(title: Cursor, reference: Cursor) -> bool {
    match title.rest() {
        [] => {
            title.at == title.text.letters.len()
                && reference.at <= reference.text.letters.len()
                && reference.is_at_part()
        }
        rest => reference.rest().starts_with(&rest[..rest.len().min(AGREEING)]),
    }
}

/// Steps over a small word that one of them has and the other lacks.
fn past_small_word<'a>(
    title: Cursor<'a>,
    reference: Cursor<'a>,
    passed: usize,
) -> Option<[Cursor<'a>; 2]> {
    let skip = |own: Cursor<'a>, other: Cursor<'a>| {
        // The small word may begin as the other's next word does.
        let depth =
            Some(own.depth()).filter(|it| *it <= passed && own.text.is_small(own.word()))?;
        Some([Cursor { at: own.text.offset(own.word() + 1), ..own }, other.back(depth)])
    };
    let skipped = [skip(title, reference), skip(reference, title).map(|[r, t]| [t, r])];
    skipped
        .into_iter()
        .flatten()
        .find(|[title, reference]| !title.rest().is_empty() && go_on(*title, *reference))
}

/// Steps over a letter that is wrong, missing or extra, or two that are swapped.
fn past_typo<'a>(title: Cursor<'a>, reference: Cursor<'a>) -> Option<[Cursor<'a>; 2]> {
    let is_numeral = |it: Cursor| it.text.is_numeral(it.word());
    let is_swap =
        matches!((title.rest(), reference.rest()), ([a, b, ..], [c, d, ..]) if (a, b) == (d, c));
    let ligature =
        |it: Cursor| LIGATURES.iter().find(|own| it.rest().starts_with(own)).map(|own| own.len());
    let steps = [
        is_swap.then_some((2, 2)),
        Some((1, 1)),
        Some((1, 0)),
        Some((0, 1)),
        ligature(title).map(|length| (length, 0)),
        ligature(reference).map(|length| (0, length)),
    ];
    // "ATSP" is no misspelling of "STSP".
    if [title, reference].iter().all(|it| {
        it.text.case(it.word()) == Case::Upper && it.text.get(it.word()).len() <= LONGEST_ACRONYM
    }) {
        return None;
    }
    let changes_numeral = |(own, their): &(usize, usize)| {
        (*own > 0 && is_numeral(title)) || (*their > 0 && is_numeral(reference))
    };
    let steps = steps.into_iter().flatten().filter(|step| !changes_numeral(step));
    let stepped = steps.map(|(own, their)| [title.advanced(own), reference.advanced(their)]);
    let agreeing = |[title, reference]: &[Cursor; 2]| {
        title.rest().iter().zip(reference.rest()).take_while(|(a, b)| a == b).count()
    };
    stepped.filter(|[title, reference]| go_on(*title, *reference)).rev().max_by_key(agreeing)
}

/// Compares a title with a reference from its word `start` on.
pub(super) fn find(title: &Words, reference: &Words, start: usize) -> Option<Found> {
    let mut own = Cursor { text: title, at: 0 };
    let mut their = Cursor { text: reference, at: reference.offset(start) };
    if start > 0 && (Cursor { at: reference.offset(start - 1), ..their }).is_at_correction() {
        return None;
    }
    let length = title.letters.len();
    let most_typos = if length < FEWEST_WITH_TYPO { 0 } else { 1 + length / LETTERS_A_TYPO };
    let (mut typos, mut passed) = (0, 0);
    loop {
        let same = own.rest().iter().zip(their.rest()).take_while(|(a, b)| a == b).count();
        (own, their, passed) = (own.advanced(same), their.advanced(same), passed + same);
        if own.rest().is_empty() && their.depth() == 0 {
            break;
        }
        if let Some(next) = past_small_word(own, their, passed) {
            [own, their] = next;
        } else if let Some(next) = (typos < most_typos).then(|| past_typo(own, their)).flatten() {
            ([own, their], typos) = (next, typos + 1);
        } else {
            break;
        }
        passed = 0;
    }
    // What follows the cited title may by chance begin as the rest of the title does.
    if !own.rest().is_empty() {
        let part = (start..=their.word()).rev().find(|word| reference.starts_part(*word))?;
        let overrun =
            Some(their.at - reference.offset(part)).filter(|it| *it <= passed.min(AGREEING))?;
        (own, their) = (own.back(overrun), their.back(overrun));
    }
    let agreement = match (own.rest().is_empty(), their.is_at_part()) {
        _ if own.is_at_sequel() || their.is_at_sequel() => return None,
        (true, true) if reference.gap(their.word()) == Gap::Colon && !their.is_at_note() => {
            Some(Agreement::MainTitle).filter(|_| !their.is_at_reply())?
        }
        (true, true) if typos == 0 => Agreement::Whole,
        (true, true) => Agreement::Misspelled,
        (true, false) if reference.is_numeral(their.word()) => return None,
        (true, false) => Agreement::CutShort,
        // The two have different subtitles.
        (false, _) if reference.gap(their.word()) == Gap::Colon => return None,
        (false, _) if title.is_numeral(own.word()) => return None,
        (false, _) if own.is_at_part() => Agreement::MainTitle,
        (false, _) => Agreement::CutShort,
    };
    let words = (0..own.word()).filter(|word| !title.is_small(*word)).count();
    (words > 0).then_some(Found { agreement, words, end: their.word() })
}
