//! LaTeX's sources, its `.aux` files and BibLaTeX's `.bcf`.

use std::sync::LazyLock;

use regex::Regex;

use super::{Mention, blanked};
use crate::pattern;

/// Text whose commands TeX does not run. The first two branches skip a `%` that is no comment.
static UNREAD: LazyLock<Regex> = LazyLock::new(|| {
    let blocks = ["verbatim", "Verbatim", "lstlisting", "minted", "comment"];
    let blocks = blocks.map(|name| format!(r"\\begin\{{{name}\*?\}}.*?\\end\{{{name}\*?\}}"));
    let verbs = [r"\|", r"\+", "!", "="].map(|end| format!(r"\\verb\*?{end}[^\n]*?{end}"));
    pattern(&format!(
        r"(?s)\\[\\%]|\\(?:url|href|path)\{{[^}}\n]*|%[^\n]*|\\iffalse\b.*?\\(?:else|fi)\b|{}|{}",
        blocks.join("|"),
        verbs.join("|")
    ))
});

static COMMAND: LazyLock<Regex> = LazyLock::new(|| pattern(r"\\([A-Za-z@]+)\*?"));

/// The commands of LaTeX, natbib, apacite, BibLaTeX and csquotes that take keys, and similarly
/// named ones that authors define.
static CITING: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?x)^( [A-Za-z]* [Cc]ite (s|[pt]|al[pt]|NP|A|ANP|N|num|author|year|yearpar|title|date|url|[pt]alias|fullauthor)?
            | [a-z]* cquote | bibentry | citation | abx@aux@cite )$",
    )
});

static IN_CONTROL_FILE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"<bcf:(citekey|datasource)\b[^>]*>([^<]*)<"));

const THROUGH_A_MACRO: &str =
    "a macro cites here; unless its name ends in `cite`, only the .aux file has its keys";
const EVERYTHING: &str =
    "`*` cites nothing from the federation; only the keys that are named are written";

pub(super) fn scan(text: &str) -> Vec<(usize, Mention)> {
    let text = blanked(text, UNREAD.find_iter(text).map(|found| found.range()));
    let mut mentions = Vec::new();
    for command in COMMAND.captures_iter(&text) {
        let (at, name) = (command.get_match().start(), &command[1]);
        let rest = &text[command.get_match().end()..];
        let first = || arguments(rest).next().map(|it| it.trim().to_owned());
        let found = match name {
            "input" | "@input" | "include" | "subfile" | "InputIfFileExists" => {
                let bare = || Some(rest.strip_prefix(' ')?.split_whitespace().next()?.to_owned());
                Vec::from_iter(
                    first().or_else(bare).filter(|it| is_literal(it)).map(Mention::Include),
                )
            }
            "import" | "subimport" | "inputfrom" | "subinputfrom" | "includefrom" => {
                vec![Mention::Include(Vec::from_iter(arguments(rest).take(2)).join("/"))]
            }
            "bibliography" | "addbibresource" | "bibdata" => {
                list(first()).map(Mention::Bibliography).collect()
            }
            "bibitem" => list(first()).map(Mention::Label).collect(),
            _ if !CITING.is_match(name) || name == "bibcite" => continue,
            _ if first().is_some_and(|it| it.contains('#')) => {
                vec![Mention::Doubt(THROUGH_A_MACRO)]
            }
            _ if first().is_some_and(|it| it == "*") => vec![Mention::Doubt(EVERYTHING)],
            _ if name.ends_with("ites") => {
                arguments(rest).flat_map(|it| list(Some(it.into()))).map(Mention::Key).collect()
            }
            // A volume or a section of the bibliography comes first.
            _ if name.ends_with("olcite") || name == "abx@aux@cite" => {
                list(arguments(rest).take(2).last().map(String::from)).map(Mention::Key).collect()
            }
            _ => list(first()).map(Mention::Key).collect(),
        };
        mentions.extend(found.into_iter().map(|mention| (at, mention)));
    }
    mentions
}

/// Whether it is neither a macro nor a macro's parameter.
fn is_literal(word: &str) -> bool {
    !word.is_empty() && !word.contains(['\\', '#', '{'])
}

/// The keys or files between commas. `*` stands for all that the bibliographies have, and the last
/// three are put into `.aux` files by packages.
fn list(argument: Option<String>) -> impl Iterator<Item = String> {
    const NO_KEYS: [&str; 4] = ["*", "biblatex-control", "REVTEX42Control", "apsrev42Control"];
    let words = argument.iter().flat_map(|it| it.split(',')).map(str::trim);
    Vec::from_iter(words.filter(|it| is_literal(it) && !NO_KEYS.contains(it)).map(String::from))
        .into_iter()
}

/// Consecutive arguments in braces, skipping any in other kinds of bracket between them.
fn arguments(text: &str) -> impl Iterator<Item = &str> {
    /// We look no further than this, so that an unclosed bracket stays cheap.
    const LONGEST: usize = 8 << 10;
    let mut rest = text[..text.floor_char_boundary(LONGEST)].trim_start();
    std::iter::from_fn(move || {
        loop {
            let close = ["{}", "[]", "()", "<>"]
                .iter()
                .find(|pair| rest.starts_with(&pair[..1]))?
                .as_bytes()[1];
            let mut depth = 0;
            let end = rest.bytes().skip(1).position(|byte| {
                let is_end = depth == 0 && byte == close;
                depth += i32::from(byte == b'{') - i32::from(byte == b'}');
                is_end
            })?;
            let argument = &rest[1..=end];
            rest = &rest[end + 2..];
            if close == b'}' {
                return Some(argument);
            }
            rest = rest.trim_start();
        }
    })
}

pub(super) fn scan_control_file(text: &str) -> Vec<(usize, Mention)> {
    let mention = |found: regex::Captures| {
        let content =
            quick_xml::escape::unescape(&found[2]).ok().filter(|it| it != "*")?.into_owned();
        let kind = if &found[1] == "citekey" { Mention::Key } else { Mention::Bibliography };
        Some((found.get_match().start(), kind(content)))
    };
    IN_CONTROL_FILE.captures_iter(text).filter_map(mention).collect()
}
