//! An author's own LaTeX macros, as far as they cite, include, or stand for a part of a file's name.
//!
//! Expanding them tells which keys and files are certain, so that a mistake in one is reported.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use crate::pattern;

/// How many bytes all expansions of a manuscript may come to. A macro may call itself.
const MAX_EXPANDED: usize = 4 << 20;

/// The head of a definition whose arguments are all in braces, up to the brace of its body.
static HEAD: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?x) \\(?: (?:re)?newcommand | providecommand | DeclareRobustCommand | [egx]?def ) \*? \s*
        \{? \s* \\(?<name>[A-Za-z]+) \s* \}? \s* (?: \[\d\] | (?:\#\d)* ) \s* \{",
    )
});

static COMMAND: LazyLock<Regex> = LazyLock::new(|| pattern(r"\\([A-Za-z]+)(?:\{\}| )?"));
static PARAMETER: LazyLock<Regex> = LazyLock::new(|| pattern(r"#([1-9])"));

/// Each macro that a text defines, with where its name and its body are.
pub(super) fn definitions(text: &str) -> impl Iterator<Item = (&str, usize, Range<usize>)> {
    HEAD.captures_iter(text).filter_map(|head| {
        let (whole, name) = (head.get_match(), head.name("name")?);
        let length = arguments(&text[whole.end() - 1..]).next()?.len();
        Some((name.as_str(), whole.start(), whole.end()..whole.end() + length))
    })
}

#[derive(Default)]
pub(super) struct Macros {
    bodies: HashMap<String, String>,
    expanded: usize,
}

impl Macros {
    /// A macro that is defined in two ways, as in the branches of a condition, is not expanded.
    pub(super) fn define(&mut self, name: String, body: String) {
        let is_redefined = self.bodies.get(&name).is_some_and(|old| *old != body);
        self.bodies.insert(name, if is_redefined { "\\relax".into() } else { body });
    }

    /// What a call stands for, if the macro is known.
    pub(super) fn expand(&mut self, name: &str, arguments: &[String]) -> Option<String> {
        let argument = |found: &Captures| {
            let number = usize::from(found[1].as_bytes()[0] - b'1');
            arguments.get(number).cloned().unwrap_or(found[0].into())
        };
        let body = self.bodies.get(name).filter(|_| self.expanded < MAX_EXPANDED)?;
        let text = PARAMETER.replace_all(body, argument).into_owned();
        self.expanded += text.len() + name.len();
        Some(text)
    }

    /// A file's name, with the macros expanded that stand for plain text.
    pub(super) fn in_name(&self, name: &str) -> String {
        let plain = |found: &Captures| {
            let body = self.bodies.get(&found[1]).filter(|body| !body.contains(['\\', '#']));
            body.cloned().unwrap_or(found[0].into())
        };
        COMMAND.replace_all(name, plain).into()
    }
}

/// Consecutive arguments in braces, skipping any in other kinds of bracket between them.
pub(super) fn arguments(text: &str) -> impl Iterator<Item = &str> {
    /// We look no further than this, so that an unclosed bracket stays cheap.
    const LONGEST: usize = 64 << 10;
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
            // A blank line ends the command.
            let gap = &rest[..rest.len() - rest.trim_start().len()];
            rest = if gap.matches('\n').count() > 1 { "" } else { rest.trim_start() };
            if close == b'}' {
                return Some(argument);
            }
        }
    })
}
