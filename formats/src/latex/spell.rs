//! Text as LaTeX.

use std::sync::LazyLock;

use regex::Regex;
use unicode_normalization::UnicodeNormalization;

use super::{Commands, Preamble, symbols};
use crate::pattern;

/// What pdfTeX prints with no package, besides ASCII and letters with one of the [`MARKS`].
const PRINTABLE: &str = "ßæÆœŒøØłŁıșȘțȚ‘’“”–—…‐¡¿§¶†‡•·©®™°±×÷µ£€¥¼½¾¹²³ªº\u{a0}";

/// The accents of its default font encoding, and their commands.
const MARKS: [(char, &str); 12] = [
    ('\u{300}', "`"),
    ('\u{301}', "'"),
    ('\u{302}', "^"),
    ('\u{303}', "~"),
    ('\u{304}', "="),
    ('\u{306}', "u "),
    ('\u{307}', "."),
    ('\u{308}', "\""),
    ('\u{30a}', "r "),
    ('\u{30b}', "H "),
    ('\u{30c}', "v "),
    ('\u{327}', "c "),
];

/// LaTeX that prints `text` once it is [repaired](super::repair). Braces and backslashes in the
/// text become commands.
pub(crate) fn escape(text: &str) -> String {
    let mut latex = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\\' => latex.push_str("\\textbackslash{}"),
            '{' => latex.push_str("\\textbraceleft{}"),
            '}' => latex.push_str("\\textbraceright{}"),
            '~' => latex.push_str("\\textasciitilde{}"),
            '^' => latex.push_str("\\textasciicircum{}"),
            '<' => latex.push_str("\\textless{}"),
            '>' => latex.push_str("\\textgreater{}"),
            '|' => latex.push_str("\\textbar{}"),
            '$' | '&' | '%' | '#' | '_' => latex.extend(['\\', c]),
            '-' | '`' | '\'' if latex.ends_with(c) => latex.extend(['{', '}', c]),
            _ => latex.push(c),
        }
    }
    latex
}

/// For a field that TeX reads and never prints. A `%` would hide the rest of its line, and a `#` be
/// taken for a macro's parameter.
pub(crate) fn safe_to_read(latex: &str) -> String {
    let part = |part: &str| {
        part.replace("\\%", "%").replace('%', "\\%").replace("\\#", "#").replace('#', "\\#")
    };
    Vec::from_iter(latex.split("\\\\").map(part)).join("\\\\")
}

/// Works around Biber, which turns commands into characters, some of which pdfTeX lacks. Biber also
/// drops the braces around an argument that has become one character, so that pdfTeX takes only its
/// first byte, and it does not combine an accent with a dotless i.
pub(crate) fn for_biber(latex: &str, preamble: &mut Preamble) -> String {
    static SOLE_ARGUMENT: LazyLock<Regex> = LazyLock::new(|| {
        pattern(r"(\\(?:text[a-z]+|emph|mbox)\{)(\\[A-Za-z]+(?:\{\})?|[^\x00-\x7f])\}")
    });
    static BARE_ARGUMENT: LazyLock<Regex> = LazyLock::new(|| {
        pattern(
            r"(\\(?:textsuperscript|textsubscript|textbf|textit|textsc|emph))\s*(\\[A-Za-z]+|[^\x00-\x7f])",
        )
    });
    static OVER_DOTLESS: LazyLock<Regex> = LazyLock::new(|| {
        pattern(r#"\\(['`^"~=.uvHk])\s*(?:\{\\([ij])\s*\}|\\([ij])\b(?:\{\}|\s*))"#)
    });
    if latex.contains('\\')
        && !super::to_unicode(latex, &Commands::default()).chars().all(is_printable)
    {
        preamble.allow_any_character();
    }
    let latex = OVER_DOTLESS.replace_all(latex, r"\${1}{${2}${3}}");
    let latex = BARE_ARGUMENT.replace_all(&latex, "$1{$2}");
    SOLE_ARGUMENT.replace_all(&latex, r"$1\relax $2}").into()
}

/// Each character with its brace depth, as BibTeX counts it. A brace counts as inside its group.
pub(crate) fn with_depth(latex: &str) -> impl Iterator<Item = (char, usize)> {
    latex.chars().scan(0_usize, |depth, c| {
        *depth += usize::from(c == '{');
        let own = *depth;
        *depth = depth.saturating_sub(usize::from(c == '}'));
        Some((c, own))
    })
}

pub(super) fn is_printable(c: char) -> bool {
    c.is_ascii() || PRINTABLE.contains(c) || (c < '\u{180}' && accented(c).is_some())
}

/// An ASCII letter under its accents, as in `\'{\^e}`.
fn accented(c: char) -> Option<String> {
    let mut parts = c.nfd();
    let letter = parts.next().filter(|letter| letter.is_ascii_alphabetic() && *letter != c)?;
    parts.try_fold(letter.to_string(), |under, mark| {
        let (_, accent) = MARKS.iter().find(|(own, _)| *own == mark)?;
        Some(if under.len() == 1 {
            format!("\\{accent}{under}")
        } else {
            format!("\\{accent}{{{under}}}")
        })
    })
}

/// A letter as a group that BibTeX takes for one character.
pub(crate) fn unit(letter: char) -> String {
    let command = accented(letter).or_else(|| Some(format!("\\{}", symbols::command_for(letter)?)));
    format!("{{{}}}", command.unwrap_or(format!("\\relax {letter}")))
}

/// Commands that print a character which pdfTeX does not take as it is.
pub(super) fn symbol(c: char) -> Option<String> {
    let shifted = |raised, command| {
        let is_it = |plain: &char| {
            symbols::shifted(&plain.to_string(), raised).is_some_and(|it| it.starts_with(c))
        };
        "0123456789+-".chars().find(is_it).map(|plain| format!("\\{command}{{{plain}}}"))
    };
    let mathematical = symbols::command_for(c).filter(|name| symbols::is_mathematical(name));
    (mathematical.map(|name| format!("{{$\\{name}$}}")))
        .or_else(|| accented(c).map(|letter| format!("{{{letter}}}")))
        .or_else(|| shifted(true, "textsuperscript"))
        .or_else(|| shifted(false, "textsubscript"))
}
