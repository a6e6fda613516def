//! The `@preamble` that lets an export compile without the packages that its entries rely on.
//!
//! It defines only commands that the document lacks, and renders unknown ones as our reader does.

use std::collections::BTreeSet;

use super::Commands;
use super::symbols::{self, Meaning};

/// Starts our preamble, so that an import recognises it and leaves it out.
const MARK: &str = r"\providecommand{\bibmesh}{}";

/// Letters and quotes that LaTeX's default font encoding lacks, and T1 has.
const OF_T1: [&str; 16] = [
    "dh",
    "DH",
    "dj",
    "DJ",
    "th",
    "TH",
    "ng",
    "NG",
    "guillemotleft",
    "guillemotright",
    "guillemetleft",
    "guillemetright",
    "guilsinglleft",
    "guilsinglright",
    "quotedblbase",
    "textquotedbl",
];

/// Makes pdfTeX warn and print `?` for a character that it has no glyph for, instead of failing.
const ANY_CHARACTER: &str = concat!(
    r"\expandafter\def\csname UTFviii@undefined@err\endcsname#1{",
    r"\GenericWarning{}{A character of the bibliography needs another font encoding, or LuaLaTeX}?}",
);

/// The definitions that the entries exported so far need.
#[derive(Default)]
pub(crate) struct Preamble {
    commands: BTreeSet<String>,
    needs_any_character: bool,
    /// What the export's own preambles define.
    defined: Commands,
}

impl Preamble {
    pub(crate) fn is_ours(text: &str) -> bool {
        text.starts_with(MARK)
    }

    /// Takes note of a preamble that the export has already.
    pub(crate) fn learn(&mut self, text: &str) {
        self.defined.learn(text);
    }

    pub(super) fn provide(&mut self, command: &str) {
        let needs_t1 = command == "k" || OF_T1.contains(&command);
        self.needs_any_character |= needs_t1;
        if symbols::meaning(command).is_none() || symbols::is_of_a_package(command) {
            self.commands.insert(command.into());
        }
    }

    pub(super) fn allow_any_character(&mut self) {
        self.needs_any_character = true;
    }

    /// The preamble's text, or `None` if no preamble is needed.
    pub(crate) fn text(&self) -> Option<String> {
        let lacking = self.commands.iter().filter(|name| !self.defined.has(name));
        let mut lines = Vec::from_iter(lacking.map(|name| definition(name)));
        if self.needs_any_character {
            let from_t1 = |name: &str, argument: [&str; 2]| {
                format!(
                    r"\expandafter\providecommand\csname ?\string\{name}\endcsname{}{{{{\fontencoding{{T1}}\selectfont\{name}{}}}}}",
                    argument[0], argument[1]
                )
            };
            lines.extend(OF_T1.map(|name| from_t1(name, ["", ""])));
            lines.extend([from_t1("k", ["[1]", "{#1}"]), ANY_CHARACTER.into()]);
        }
        (!lines.is_empty()).then(|| format!("{MARK}\n  {}", lines.join("\n  ")))
    }
}

fn definition(name: &str) -> String {
    let body = match symbols::meaning(name) {
        Some(Meaning::Verbatim) => r"[1]{\texttt{\detokenize{#1}}}".into(),
        Some(Meaning::Link) => "[2]{#2}".into(),
        Some(Meaning::Infix(sign)) => format!("[2]{{#1{sign}#2}}"),
        Some(Meaning::Around("[", _)) => r"{\cite}".into(),
        Some(Meaning::Around(..)) => "[1]{``#1''}".into(),
        Some(Meaning::Drop(0)) if name == "text" => r"[1]{{\mbox{#1}}}".into(),
        Some(Meaning::Drop(arguments)) => format!("[{arguments}]{{}}"),
        _ => format!(r"{{\csname @ifnextchar\endcsname\bgroup{{}}{{{name}}}}}"),
    };
    // `\providecommand` refuses a name that starts with "end", and is not robust.
    format!(r"\ifdefined\{name}\else\DeclareRobustCommand{{\{name}}}{body}\fi")
}
