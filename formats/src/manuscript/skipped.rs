//! The parts of a LaTeX file that TeX probably skips. Known keys there still get their entries, but
//! an unknown key or a missing file is no mistake.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::macros::{arguments, definitions};
use crate::pattern;

static SETTING: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"\\newif\s*\\if(?<declared>[A-Za-z@]+)|\\(?<set>[A-Za-z@]+(?:true|false))\b")
});

/// The first branches step over commands that only name a condition.
static CONDITIONAL: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"\\let\s*\\\w+\s*=?\s*\\if\w+|\\newif\s*\\if\w+|\\(?<word>if[A-Za-z@]*|else|fi)\b")
});

/// These start with "if", but have no `\fi`.
static NO_CONDITION: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^(iff|ifthenelse|iftoggle|ifbool|ifstr\w+|ifdef|ifblank|ifempty)$"));

static INCLUDE: LazyLock<Regex> = LazyLock::new(|| pattern(r"\\include(only)?\s*\{([^{}]*)\}"));

/// What the files so far have switched on and off.
#[derive(Default)]
pub(super) struct Switches {
    /// The names of the conditions from `\newif`, and commands such as `longtrue` that set them.
    declared: HashSet<String>,
    settings: HashSet<String>,
    /// For each of the author's macros, whether it discards its argument, as a silenced `\todo` does.
    discards: HashMap<String, bool>,
    /// Only certain keys get entries then, so a wrong guess at a condition would lose one.
    prints_everything: bool,
}

impl Switches {
    /// Takes note of a file's switches, and returns its skipped parts.
    pub(super) fn skipped_in(&mut self, text: &str) -> Vec<Range<usize>> {
        for found in SETTING.captures_iter(text) {
            let [declared, set] =
                ["declared", "set"].map(|it| Some(found.name(it)?.as_str().into()));
            self.declared.extend(declared);
            self.settings.extend(set);
        }
        for (name, at, body) in definitions(text) {
            let is_empty =
                text[at..body.start].contains(['[', '#']) && text[body].trim().is_empty();
            *self.discards.entry(name.into()).or_insert(true) &= is_empty;
        }
        self.prints_everything |= text.contains("\\nocite{*}");
        [self.false_branches(text), self.discarded(text), left_out_chapters(text)].concat()
    }

    /// The value of a condition, if it is only ever given one.
    fn value(&self, name: &str) -> Option<bool> {
        let is_set = |value| self.settings.contains(&format!("{name}{value}"));
        match name {
            "true" | "false" => Some(name == "true"),
            _ if self.prints_everything || !self.declared.contains(name) => None,
            _ => Some(is_set(true)).filter(|is_true| !(*is_true && is_set(false))),
        }
    }

    fn false_branches(&self, text: &str) -> Vec<Range<usize>> {
        // For each open condition: where its branch began, and whether that is taken.
        let (mut open, mut parts) = (Vec::<(usize, Option<bool>)>::new(), Vec::new());
        for word in CONDITIONAL.captures_iter(text).filter_map(|found| found.name("word")) {
            match word.as_str() {
                end @ ("else" | "fi") => {
                    let Some((start, is_taken)) = open.pop() else { continue };
                    parts.extend((is_taken == Some(false)).then_some(start..word.end()));
                    open.extend((end == "else").then_some((word.end(), is_taken.map(|it| !it))));
                }
                other if NO_CONDITION.is_match(other) => {}
                condition => open.push((word.end(), self.value(&condition["if".len()..]))),
            }
        }
        parts
    }

    fn discarded(&self, text: &str) -> Vec<Range<usize>> {
        let calls =
            self.discards.iter().filter(|(_, discards)| **discards).flat_map(|(name, _)| {
                let call = format!("\\{name}{{");
                Vec::from_iter(text.match_indices(&call).map(|(at, _)| at + call.len()))
            });
        let argument = |start| Some(start..start + arguments(&text[start - 1..]).next()?.len());
        calls.filter_map(argument).collect()
    }
}

/// The `\include`s that an `\includeonly` does not name.
fn left_out_chapters(text: &str) -> Vec<Range<usize>> {
    let (lists, chapters): (Vec<_>, Vec<_>) =
        INCLUDE.captures_iter(text).partition(|found| found.get(1).is_some());
    let is_named = |chapter: &str| {
        lists.last().is_none_or(|list| list[2].split(',').any(|it| it.trim() == chapter.trim()))
    };
    chapters.iter().filter(|it| !is_named(&it[2])).map(|it| it.get_match().range()).collect()
}
