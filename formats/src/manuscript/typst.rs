//! Typst, in which `@name` cites a paper unless the document has a label of that name.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::{Mention, blanked};
use crate::pattern;

/// Comments and raw text. The first branches step over escapes, links and strings, in which `//`
/// and `/*` start no comment.
static UNREAD: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?sx) (?<kept> \\. | [=(,:]\s*"[^"\n]*" ) | https?://[^\s"\])]*
        | //[^\n]* | /\* | ```.*?``` | `[^`]*`"#,
    )
});

static COMMENT_MARK: LazyLock<Regex> = LazyLock::new(|| pattern(r"/\*|\*/"));

static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?sx) \\.
        | \b(?:include|import) [\s(]+ "(?<file>[^"]+\.typ)"
        | "@[^"\n]*"
        | \bbibliography\( (?<bibliographies>[^)]*)
        | \bcite\( (?:[^()<]*,)? \s* (?: <(?<cited>[\w:.-]+)> | label\(\s*"(?<quoted>[^"]+)" )
        | [=(,:+]\s* "(?<string>[^"\n]*)"
        | [=(,:]\s* <(?<argument>[\w:.-]+)>
        | <(?<label>[\w:.-]+)>
        | @(?<reference>[\w:.-]*[\w-])"#,
    )
});

/// Whatever could be a key: a reference, a label or a string. In prose, quotes may enclose the others.
static POSSIBLE: LazyLock<[Regex; 2]> =
    LazyLock::new(|| [r"@([\w:.-]*[\w-])|<([\w:.-]+)>", r#""([^\s"]+)""#].map(pattern));

static FULL: LazyLock<Regex> = LazyLock::new(|| pattern(r"\bfull:\s*true\b"));

fn unread(text: &str) -> Vec<Range<usize>> {
    let (mut parts, mut at) = (Vec::new(), 0);
    while let Some(found) = UNREAD.captures_at(text, at) {
        let start = found.get_match().start();
        at = found.get_match().end();
        if &found[0] == "/*" {
            // Block comments nest.
            let mut depth = 1;
            let close = COMMENT_MARK.find_iter(&text[at..]).find(|mark| {
                depth += if mark.as_str() == "/*" { 1 } else { -1 };
                depth == 0
            });
            at = close.map_or(text.len(), |close| at + close.end());
        }
        parts.extend(found.name("kept").is_none().then_some(start..at));
    }
    parts
}

pub(super) fn scan(text: &str) -> Vec<(usize, Mention)> {
    let (text, mut mentions) = (&blanked(text, unread(text)), Vec::new());
    for token in TOKEN.captures_iter(text) {
        let group = |name| token.name(name).map(|found| found.as_str().to_owned());
        let listed = group("bibliographies").unwrap_or_default();
        let found = [
            group("reference").or(group("cited")).or(group("quoted")).map(Mention::Key),
            group("label").map(Mention::Label),
            group("string").map(Mention::PossibleLabel),
            group("file").map(Mention::Include),
            // Code may include a file whose name it has in a variable, or puts together.
            group("string")
                .filter(|it| it.ends_with(".typ"))
                .map(|it| Mention::OptionalInclude(if it == ".typ" { "#1".into() } else { it })),
            FULL.is_match(&listed).then_some(Mention::Everything),
        ];
        let files = listed.split('"').skip(1).step_by(2).filter(|it| !it.ends_with(".csl"));
        let found =
            found.into_iter().flatten().chain(files.map(|it| Mention::Bibliography(it.into())));
        mentions.extend(found.map(|mention| (token.get_match().start(), mention)));
    }
    let found = POSSIBLE.iter().flat_map(|possible| possible.captures_iter(text));
    let words = found.filter_map(|it| it.iter().skip(1).flatten().next());
    mentions.extend(words.map(|word| (word.start(), Mention::Possible(word.as_str().into()))));
    mentions
}
