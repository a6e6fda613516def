//! Typst, in which `@name` cites a paper unless the document has a label of that name.

use std::sync::LazyLock;

use regex::Regex;

use super::Mention;
use crate::pattern;

/// The branches without a group step over what cites nothing: escapes, links, comments, raw text,
/// and strings that name a package or an address.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?sx) \\. | https?://\S+ | //[^\n]* | /\*.*?\*/ | ```.*?``` | `[^`]*` | "@\w+/[^"\n]*" | "[^"\s@]+@[^"\s]+"
        | @(?<reference>[\w:.-]*[\w-])
        | \bcite\(\s* (?: <(?<cited>[\w:.-]+)> | label\(\s*"(?<quoted>[^"]+)" )
        | <(?<label>[\w:.-]+)>
        | \b(?:include|import) \s+ "(?<file>[^"@]+)"
        | \bbibliography\( (?<bibliographies>[^)]*)"#,
    )
});

pub(super) fn scan(text: &str) -> Vec<(usize, Mention)> {
    let mut mentions = Vec::new();
    for token in TOKEN.captures_iter(text) {
        let group = |name| token.name(name).map(|found| found.as_str().to_owned());
        let key = group("reference").or(group("cited")).or(group("quoted")).map(Mention::Key);
        let other = group("label").map(Mention::Label).or(group("file").map(Mention::Include));
        let listed = group("bibliographies").unwrap_or_default();
        let files = listed.split('"').filter(|it| it.ends_with(".bib"));
        let found =
            key.into_iter().chain(other).chain(files.map(|it| Mention::Bibliography(it.into())));
        mentions.extend(found.map(|mention| (token.get_match().start(), mention)));
    }
    mentions
}
