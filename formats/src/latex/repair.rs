//! LaTeX that compiles in a plain document, from LaTeX as people write it.
//!
//! Repairing keeps the printed text: it escapes what TeX would take for syntax, and writes symbols
//! as commands. Commands of other packages stay, and the [`Preamble`] stands in for the packages.

use unicode_normalization::UnicodeNormalization;

use super::preamble::Preamble;
use super::spell;
use super::symbols::{self, Meaning};
use super::tokens::Tokens;
use crate::limits::MAX_NESTING;

/// A longer run of letters from another alphabet is treated as a word, not as math symbols.
const LONGEST_FORMULA: usize = 3;

pub(crate) fn repair(latex: &str, preamble: &mut Preamble) -> String {
    let mut repairer = Repairer { preamble, latex: String::new(), in_math: false, depth: 0 };
    if latex.is_ascii() {
        repairer.run(latex)
    } else {
        repairer.run(&String::from_iter(latex.nfc()))
    }
    repairer.latex
}

struct Repairer<'a> {
    preamble: &'a mut Preamble,
    latex: String,
    in_math: bool,
    depth: usize,
}

impl Repairer<'_> {
    fn run(&mut self, latex: &str) {
        let mut tokens = Tokens(latex);
        while !tokens.0.is_empty() {
            let foreign = tokens.0.find(spell::is_printable).unwrap_or(tokens.0.len());
            if foreign > 0 {
                self.characters(tokens.take(foreign));
                continue;
            }
            match tokens.character() {
                "\\" => self.command(&mut tokens),
                "$" if !self.in_math => {
                    let dollars = if tokens.eat("$") { "$$" } else { "$" };
                    match tokens.formula().filter(|formula| is_balanced(formula)) {
                        Some(formula) => self.enclose([dollars; 2], formula, true),
                        None => self.latex.push_str(&"\\$".repeat(dollars.len())),
                    }
                    _ = dollars.len() > 1 && tokens.eat("$");
                }
                "^" if !self.in_math => self.latex.push_str("\\textasciicircum{}"),
                "_" if !self.in_math => self.latex.push_str("\\_"),
                special @ ("&" | "#" | "%") => self.latex.extend(["\\", special]),
                other if other.is_ascii() => self.latex.push_str(other),
                other if self.in_math => self.characters(other),
                other => self.latex.push_str(other),
            }
        }
    }

    fn enclose(&mut self, [open, close]: [&str; 2], inner: &str, in_math: bool) {
        self.latex.push_str(open);
        if self.depth < MAX_NESTING {
            let was_in_math = std::mem::replace(&mut self.in_math, in_math);
            self.depth += 1;
            self.run(inner);
            (self.in_math, self.depth) = (was_in_math, self.depth - 1);
        } else {
            self.latex.push_str(inner);
        }
        self.latex.push_str(close);
    }

    /// Characters for which pdfTeX has no glyph in text.
    fn characters(&mut self, run: &str) {
        let is_word = run.chars().filter(|c| c.is_alphabetic()).count() > LONGEST_FORMULA;
        for c in run.chars() {
            match spell::symbol(c).filter(|_| !is_word || !c.is_alphabetic()) {
                Some(spelling) if self.in_math => self.latex.push_str(&spelling.replace('$', "")),
                Some(spelling) => self.latex.push_str(&spelling),
                None if self.in_math => {
                    self.enclose(["\\mbox{", "}"], c.encode_utf8(&mut [0; 4]), false)
                }
                None => {
                    self.preamble.allow_any_character();
                    self.latex.push(c);
                }
            }
        }
    }

    fn command(&mut self, tokens: &mut Tokens) {
        let name = tokens.command_name();
        let command = format!("\\{name}");
        let has_group = tokens.0.starts_with('{');
        match (name, symbols::meaning(name)) {
            ("(" | "[", _) => {
                let close = if name == "(" { "\\)" } else { "\\]" };
                let formula = tokens.take(tokens.0.find(close).unwrap_or(tokens.0.len()));
                tokens.eat(close);
                self.enclose([&command, close], formula, true);
            }
            (_, Some(Meaning::Symbol(text))) if symbols::is_of_a_package(name) => {
                self.enclose(["{", "}"], &text.replace('~', "\\textasciitilde"), self.in_math);
            }
            (_, Some(Meaning::Symbol(_)))
                if symbols::is_mathematical(name) && !self.in_math && name != "sqrt" =>
            {
                self.latex.extend(["{$", &command, "$}"]);
            }
            (_, Some(Meaning::Verbatim | Meaning::Link)) if has_group => {
                self.preamble.provide(name);
                let address = tokens.argument().replace("\\%", "%").replace("\\#", "#");
                let address = address.replace('%', "\\%").replace('#', "\\#");
                self.latex.extend([&command, "{", &address, "}"]);
            }
            ("lowercase" | "uppercase", _) if !has_group => {}
            ("ensuremath", _) if has_group => {
                self.enclose(["\\ensuremath{", "}"], tokens.argument(), true)
            }
            _ if has_group && (name.starts_with("math") || name == "sqrt") && !self.in_math => {
                self.preamble.provide(name);
                self.enclose([&format!("{{${command}{{"), "}$}"], tokens.argument(), true);
            }
            _ if has_group && (name.starts_with("text") || name == "mbox") => {
                self.preamble.provide(name);
                self.enclose([&format!("{command}{{"), "}"], tokens.argument(), false);
            }
            _ if name.starts_with(|c: char| c.is_ascii_alphabetic()) => {
                self.preamble.provide(name);
                self.latex.push_str(&command);
            }
            (_, Some(_)) | ("&" | "#" | "%" | "$" | "_" | "{" | "}", _) => {
                self.latex.push_str(&command)
            }
            // Before anything else a backslash is a typo, and is dropped as it is when reading.
            ("", _) => {}
            (sign, _) => self.enclose(["", ""], sign, self.in_math),
        }
    }
}

/// A `$` that is closed only outside its group opens no formula.
fn is_balanced(formula: &str) -> bool {
    let bare = formula.replace("\\{", "").replace("\\}", "");
    bare.matches('{').count() == bare.matches('}').count()
}

#[cfg(test)]
mod tests {
    use bibmesh_ontology::text::tidy;

    use super::*;
    use crate::latex::{Commands, to_unicode};

    #[test]
    fn what_would_stop_latex_is_mended_and_still_reads_the_same() {
        for (written, repaired) in [
            (r"R&D: 90% of a_b at #1, \& $x_1^2$", r"R\&D: 90\% of a\_b at \#1, \& $x_1^2$"),
            ("$40 or $50", r"\$40 or \$50"),
            ("α-helix, CO₂, $x ≤ 3$", r"{$\alpha$}-helix, CO\textsubscript{2}, $x {\le} 3$"),
            (
                r"\alpha, \textbeta{} and \mathrm{d}x",
                r"{$\alpha$}, {{$\beta$}}{} and {$\mathrm{d}$}x",
            ),
            (r"\url{http://a.example/a_b%20c}", r"\url{http://a.example/a_b\%20c}"),
            (r"Müller, M{\'a}t{\'e}, Ελληνικά, 分散", r"Müller, M{\'a}t{\'e}, Ελληνικά, 分散"),
        ] {
            let read = |latex: &str| tidy(&to_unicode(latex, &Commands::default()));
            assert_eq!(repair(written, &mut Preamble::default()), repaired);
            assert_eq!(repair(repaired, &mut Preamble::default()), repaired);
            assert_eq!(read(written), read(repaired));
        }
    }
}
