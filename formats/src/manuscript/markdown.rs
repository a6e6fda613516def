//! Markdown, as pandoc, Quarto and R Markdown read it.

use std::sync::LazyLock;

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag};
use regex::Regex;

use super::{Mention, blanked, latex};
use crate::pattern;

/// Punctuation belongs to a key only if more of the key follows.
static KEY: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?:^|[^\w\\]|\b_+)@(?:\{([^\s{}\\]+)\}|(\w+(?:[:.#$%&+?<>~/-]\w+|://?\w+)*))")
});

/// The prefixes of Quarto's, pandoc-crossref's and bookdown's references to the document's own parts.
static CROSS_REFERENCE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?xi)^ref$ | ^( fig | tbl | sec | eq | lst | thm | lem | def | cor | prp | cnj | exm | exr
        | sol | rem | alg | tip | nte | wrn | imp | cau ) [:-]",
    )
});

/// A numbered example, `(@name)` at the start of a line, and the id of a heading or a block.
static LABEL: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?m)^ {0,3}\(@([\w-]+)\)[ \t]|\{#(\w+[:-][\w:-]+)"));

/// Comments, and the addresses of links. The first branch steps over an escaped bracket.
static UNREAD: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?s)\\<|<!--.*?-->|\]\([^\s()]*\)|<(?:https?|mailto):[^\s>]*>"));

/// The start of a definition or of a list's item that only pandoc knows. What is indented below it
/// is prose, not code.
static ITEM: LazyLock<Regex> = LazyLock::new(|| pattern(r"^(?:[:~]|\(?[@#]?\w{0,4}[.)])\s"));

/// A formula. Its closing `$` comes after no space and before no digit, unlike that of a price.
static MATH: LazyLock<Regex> = LazyLock::new(|| pattern(r"\$[^\s$](?:[^$\n]*[^\s$\\])?\$(?:\D|$)"));

static INCLUDE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?m)^(?:\{\{< *include +"?([^">]+?)"? *>\}\}|!include +(\S+))"#));

/// The option by which a chunk of knitr's includes documents, and the names in its value.
static CHILD: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?m)^(?:```+ *\{.*\bchild *=|#\| *child:)(.*)"));
static DOCUMENT: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?i)["' \[]([^"' \[][^"'\[]*\.[rq]?md)\b"#));

/// The metadata's `bibliography`, with its list if that is on the lines below.
static BIBLIOGRAPHY: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?m)^bibliography:(.*(?:\n *- .*)*)"));

static EVERYTHING: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?m)^nocite:(?:.*\n +)?.*@\*"));

pub(super) fn scan(text: &str) -> Vec<(usize, Mention)> {
    let (mut code, mut mentions) = (Vec::new(), Vec::new());
    let options = Options::ENABLE_YAML_STYLE_METADATA_BLOCKS | Options::ENABLE_FOOTNOTES;
    let mut is_in_item = false;
    for (event, range) in Parser::new_ext(text, options).into_offset_iter() {
        match event {
            Event::Start(Tag::MetadataBlock(_)) => {
                let metadata = &text[range.clone()];
                let lists = BIBLIOGRAPHY.captures_iter(metadata).flat_map(|it| files_in(&it[1]));
                mentions.extend(lists.map(|file| (range.start, Mention::Bibliography(file))));
                mentions.extend(EVERYTHING.is_match(metadata).then_some((0, Mention::Everything)));
            }
            Event::Start(Tag::Paragraph) => {
                is_in_item = text[range].lines().any(|line| ITEM.is_match(line.trim_start()));
            }
            Event::Start(Tag::CodeBlock(CodeBlockKind::Indented)) if is_in_item => {}
            Event::Code(_) | Event::Start(Tag::CodeBlock(_)) => code.push(range),
            _ => {}
        }
    }
    // A chunk's options may cite, as its caption does, so code is searched for possible keys.
    let prose = blanked(text, code);
    let plain = blanked(&prose, MATH.find_iter(&prose).map(|found| found.range()));
    let is_in_code = |at: usize| plain.as_bytes()[at] == b' ';
    let text = &blanked(text, UNREAD.find_iter(&prose).map(|found| found.range()));
    let first_group = |found: regex::Captures| Some(found.get(1).or(found.get(2))?.range());
    for range in KEY.captures_iter(text).filter_map(first_group) {
        let (at, key) = (range.start, &text[range]);
        // An underscore at the end may close an emphasis.
        let bare = key.trim_end_matches('_');
        // After a slash it may be a part of a link.
        let is_certain =
            !is_in_code(at) && !text[..at].ends_with("/@") && !CROSS_REFERENCE.is_match(key);
        mentions.push((at, if is_certain { Mention::Key } else { Mention::Possible }(bare.into())));
        mentions.push((at, Mention::Possible(key.into())));
    }
    let labels = LABEL.captures_iter(text).filter_map(first_group);
    mentions.extend(labels.map(|label| (label.start, Mention::Label(text[label].into()))));
    // Raw LaTeX cites too, when the document is typeset by LaTeX.
    if text.contains("cite") {
        mentions.extend(latex::possible_keys(text));
    }
    let includes = INCLUDE.captures_iter(text).filter_map(first_group);
    let includes = includes.filter(|file| !is_in_code(file.start));
    mentions.extend(includes.map(|file| (file.start, Mention::Include(text[file].into()))));
    for child in CHILD.captures_iter(text) {
        let documents = DOCUMENT.captures_iter(&child[1]).map(|it| Mention::Include(it[1].into()));
        mentions.extend(documents.map(|mention| (child.get_match().start(), mention)));
    }
    mentions
}

/// The names in a YAML value that is one name, or a list in either notation.
fn files_in(value: &str) -> Vec<String> {
    let names = value.split(['\n', ',']).map(|name| name.trim().trim_start_matches("- "));
    let names = names.map(|name| name.trim_matches([' ', '[', ']', '"', '\'']));
    names.filter(|name| !name.is_empty()).map(String::from).collect()
}
