//! LaTeX's sources, its `.aux` files and BibLaTeX's `.bcf`.

use std::sync::LazyLock;

use regex::Regex;

use super::macros::{self, arguments};
use super::skipped::Switches;
use super::{Mention, blanked};
use crate::pattern;

/// Comments and verbatim text. The first two branches step over a `%` that starts no comment, and
/// the last over one between the bars of `\MakeShortVerb`.
static UNREAD: LazyLock<Regex> = LazyLock::new(|| {
    let blocks = ["verbatim", "Verbatim", "lstlisting", "minted", "comment"];
    let blocks = blocks.map(|name| format!(r"\\begin\{{{name}\*?\}}.*?\\end\{{{name}\*?\}}"));
    let verb = r"\\(?:verb\*?|Verb|lstinline(?:\[[^\]]*\])?|mintinline\{\w+\})";
    let ends = [[r"\|"; 2], [r"\+"; 2], ["!"; 2], ["="; 2], [r"\{", r"\}"]];
    let verbs = ends.map(|[open, close]| format!(r"{verb}{open}[^\n]*?{close}"));
    let (blocks, verbs) = (blocks.join("|"), verbs.join("|"));
    pattern(&format!(
        r"(?s)\\[\\%]|\\(?:url|href|path)\{{[^}}\n]*|%[^\n]*|{blocks}|{verbs}|\|[^|\n\\]*%[^|\n]*\|"
    ))
});

/// A word in a list in braces, or the value of an option: wherever a macro could take a key.
static POSSIBLE: LazyLock<Regex> = LazyLock::new(|| pattern(r"[{\[,=]\s*([^\s{}\[\],=\\]+)"));

/// Files that TeX's distributions have, or that LaTeX and its helpers write.
static NOT_THE_AUTHORS: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"^(glyphtounicode|epsf|amssym|xy|pdfcolor)(\.tex|\.def)?$|\.(aux|bbl|toc|lo[ft]|ind|gls|nls|ent|vrb|def|cfg|sty|fd)$",
    )
});

/// The entries by which packages configure their styles. They write those entries themselves.
static CONTROL: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)control$"));

static FILE_NAME: LazyLock<Regex> = LazyLock::new(|| pattern(r"^[\w./-]+$"));

static COMMAND: LazyLock<Regex> = LazyLock::new(|| pattern(r"\\([A-Za-z@]+)\*?"));

/// The commands of LaTeX, natbib, apacite, BibLaTeX and csquotes that take keys, and similarly
/// named ones that authors define.
static CITING: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?x)^( [A-Za-z]* [Cc]ite ( s | [pt] | al[pt] | NP | A | ANP | N | num | title | date | url | [pt]alias
            | (author|year)(NP)? | yearpar | fullauthor | texts? | field | name | list | online )?
            | [a-z]* cquote | bibentry | citation | abx@aux@cite )$",
    )
});

static IN_CONTROL_FILE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"<bcf:(citekey|datasource)\b[^>]*>([^<]*)<"));

pub(super) fn scan(text: &str, switches: &mut Switches) -> Vec<(usize, Mention)> {
    let text = &text[..text.rfind("\n\\end{document}").unwrap_or(text.len())];
    let unread = Vec::from_iter(UNREAD.find_iter(text));
    // A listing may cite in its caption or behind an escape, so only comments have no possible keys.
    let comments = unread.iter().filter(|found| found.as_str().starts_with('%'));
    let mut mentions = Vec::from_iter(possible_keys(&blanked(text, comments.map(|it| it.range()))));
    let text = blanked(text, unread.iter().map(|found| found.range()));
    let run = blanked(&text, switches.skipped_in(&text));
    let mut bodies = Vec::new();
    for (name, at, body) in macros::definitions(&run) {
        mentions.push((at, Mention::Definition(name.into(), run[body.clone()].into())));
        bodies.push(at..body.end);
    }
    // A definition runs only where its macro is called.
    let run = blanked(&run, bodies);
    for (at, mention) in commands(&text) {
        let is_skipped = run.as_bytes()[at] == b' ';
        let mention = match mention {
            Mention::Include(file) if is_skipped => Mention::OptionalInclude(file),
            Mention::OptionalInclude(_) | Mention::Bibliography(_) => mention,
            _ if is_skipped => continue,
            mention => mention,
        };
        mentions.push((at, mention));
    }
    mentions
}

/// LaTeX has expanded all macros in this file, so it has exactly the keys that are cited.
pub(super) fn scan_auxiliary_file(text: &str) -> Vec<(usize, Mention)> {
    commands(text)
}

/// The words that any macro could take for keys.
pub(super) fn possible_keys(text: &str) -> impl Iterator<Item = (usize, Mention)> {
    let words = POSSIBLE.captures_iter(text).filter_map(|found| found.get(1));
    let is_alone =
        |word: &regex::Match| text[word.end()..].trim_start().starts_with(['}', ']', ',']);
    words.filter(is_alone).map(|word| (word.start(), Mention::Possible(word.as_str().into())))
}

fn commands(text: &str) -> Vec<(usize, Mention)> {
    let (mut mentions, mut optional) = (Vec::new(), Vec::new());
    for command in COMMAND.captures_iter(text) {
        let (at, name) = (command.get_match().start(), &command[1]);
        let rest = &text[command.get_match().end()..];
        let first = || arguments(rest).next().map(|it| it.trim().to_owned());
        let found = match name {
            "IfFileExists" | "InputIfFileExists" | "@input" => {
                optional.extend(first().map(|file| file.trim_end_matches(".tex").to_owned()));
                Vec::from_iter(first().map(Mention::OptionalInclude))
            }
            "input" | "include" | "subfile" | "subfileinclude" | "includestandalone"
            | "SweaveInput" | "loadglsentries" => {
                let bare = || {
                    Some(rest.strip_prefix(' ')?.split([' ', '\n', '}', '\\']).next()?.to_owned())
                };
                let file = first()
                    .or_else(bare)
                    .map(|file| file.replace('"', ""))
                    .filter(|file| !file.is_empty());
                // An include within a macro's definition may never be run.
                let is_optional = |file: &String| {
                    file.contains('#')
                        || optional.iter().any(|it| it == file.trim_end_matches(".tex"))
                        || NOT_THE_AUTHORS.is_match(file)
                };
                Vec::from_iter(file.map(|it| {
                    if is_optional(&it) {
                        Mention::OptionalInclude(it)
                    } else {
                        Mention::Include(it)
                    }
                }))
            }
            "import" | "subimport" | "inputfrom" | "subinputfrom" | "includefrom"
            | "subincludefrom" => {
                let file = Vec::from_iter(arguments(rest).take(2)).join("/");
                vec![if file.contains('#') || file.is_empty() {
                    Mention::OptionalInclude(file)
                } else {
                    Mention::Include(file)
                }]
            }
            "bibliography" | "addbibresource" | "addglobalbib" | "bibdata" => {
                let files = first().unwrap_or_default();
                files.split(',').map(|file| Mention::Bibliography(file.trim().into())).collect()
            }
            // `filecontents` writes its file when LaTeX first runs.
            "begin" if first().is_some_and(|it| it.starts_with("filecontents")) => {
                optional.extend(
                    arguments(rest).nth(1).map(|file| file.trim_end_matches(".tex").to_owned()),
                );
                continue;
            }
            "usepackage" | "RequirePackage" => {
                list(first()).map(|it| Mention::Package(it + ".sty")).collect()
            }
            "documentclass" => list(first()).map(|it| Mention::Package(it + ".cls")).collect(),
            "bibitem" => list(first()).map(Mention::Label).collect(),
            "bibcite" | "newcites" | "citetext" => continue,
            _ if !CITING.is_match(name) => {
                // In a formula, the brackets after a command need not pair up.
                let given = arguments(rest).take(if rest.starts_with('{') { 9 } else { 0 });
                let given = Vec::from_iter(given.map(String::from));
                // Any command may be another name for `\input`.
                let files = given.iter().filter(|it| FILE_NAME.is_match(it));
                let files = files.map(|it| format!("{}.tex", it.trim_end_matches(".tex")));
                let mut found = Vec::from_iter(files.map(Mention::Package));
                found.push(Mention::Call(name.into(), given));
                found
            }
            _ if rest.starts_with('{') && first().is_none() => vec![Mention::Unclosed],
            _ if first().is_some_and(|it| it == "*") => vec![Mention::Everything],
            _ if name.ends_with("olcites") => arguments(rest)
                .skip(1)
                .step_by(2)
                .flat_map(|it| list(Some(it.into())))
                .map(Mention::Key)
                .collect(),
            _ if name.ends_with("ites") || name.ends_with("texts") => {
                arguments(rest).flat_map(|it| list(Some(it.into()))).map(Mention::Key).collect()
            }
            // A volume or a section of the bibliography comes first.
            _ if name.ends_with("olcite") || name == "abx@aux@cite" => {
                list(arguments(rest).take(2).last().map(String::from)).map(Mention::Key).collect()
            }
            _ => list(first()).map(Mention::Key).collect(),
        };
        mentions.extend(found.into_iter().map(|mention| match mention {
            Mention::Key(key) if name == "citation" && CONTROL.is_match(&key) => {
                (at, Mention::Possible(key))
            }
            mention => (at, mention),
        }));
    }
    mentions
}

/// Whether it is neither a macro nor a macro's parameter.
fn is_literal(word: &str) -> bool {
    !word.is_empty() && !word.contains(['\\', '#', '{'])
}

/// The keys between commas. `*` stands for all that the bibliographies have.
fn list(argument: Option<String>) -> impl Iterator<Item = String> {
    let words = argument.iter().flat_map(|it| it.split(',')).map(str::trim);
    // In natbib, a star before a key merges its entry with the one before.
    let keys = words
        .map(|it| it.trim_start_matches('*'))
        .filter(|it| is_literal(it) && !it.contains(char::is_whitespace));
    Vec::from_iter(keys.map(String::from)).into_iter()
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
