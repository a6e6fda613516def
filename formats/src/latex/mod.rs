//! LaTeX as plain Unicode text, and back.
//!
//! Bibliographies are full of text that was never meant for TeX, so a `%`, a `_` or a lone `$` is
//! itself, and no input is an error.

mod commands;
mod preamble;
mod repair;
mod spell;
mod symbols;
mod tokens;

use unicode_normalization::UnicodeNormalization;

pub(crate) use self::commands::Commands;
pub(crate) use self::preamble::Preamble;
pub(crate) use self::repair::repair;
pub(crate) use self::spell::{escape, for_biber, safe_to_read, unit, with_depth};
use self::symbols::Meaning;
use self::tokens::Tokens;
use crate::limits::{MAX_EXPANSION_BYTES, MAX_EXPANSION_RATIO, MAX_NESTING};

/// The bytes of command expansion that even the shortest field is allowed.
const FREE_EXPANSION: usize = 2048;

pub(crate) fn to_unicode(latex: &str, commands: &Commands) -> String {
    convert(latex, commands, |c| c)
}

/// Like [`to_unicode`], and passes each character that braces enclose through `braced`.
pub(crate) fn convert(latex: &str, commands: &Commands, braced: fn(char) -> char) -> String {
    let fuel =
        (FREE_EXPANSION + latex.len() * MAX_EXPANSION_RATIO as usize).min(MAX_EXPANSION_BYTES);
    let text = String::with_capacity(latex.len());
    let mut converter = Converter { commands, braced, text, depth: 0, in_math: false, fuel };
    converter.run(latex);
    converter.text
}

struct Converter<'a> {
    commands: &'a Commands,
    braced: fn(char) -> char,
    text: String,
    depth: usize,
    in_math: bool,
    /// Bytes that the preamble's commands may still expand to.
    fuel: usize,
}

impl Converter<'_> {
    fn run(&mut self, latex: &str) {
        if self.depth == MAX_NESTING {
            return self.text.extend(latex.chars().filter(|c| !matches!(c, '{' | '}')));
        }
        self.depth += 1;
        let mut tokens = Tokens(latex);
        while !tokens.0.is_empty() {
            let is_special = |byte| {
                matches!(
                    byte,
                    b'\\' | b'{' | b'}' | b'$' | b'~' | b'^' | b'_' | b'-' | b'`' | b'\''
                )
            };
            let plain = tokens.0.bytes().position(is_special).unwrap_or(tokens.0.len());
            self.text.push_str(tokens.take(plain));
            self.special(&mut tokens);
        }
        self.depth -= 1;
    }

    fn special(&mut self, tokens: &mut Tokens) {
        match tokens.character() {
            "\\" => self.command(tokens),
            "{" => {
                let group = self.apart(tokens.rest_of_group());
                self.text.extend(group.chars().map(self.braced));
            }
            "}" => {}
            "$" => {
                let is_display = tokens.eat("$");
                match tokens.formula() {
                    Some(formula) => self.math(formula),
                    None => self.text.push_str(if is_display { "$$" } else { "$" }),
                }
                _ = is_display && tokens.eat("$");
            }
            "^" if self.in_math => self.shift(tokens.argument(), true),
            "_" if self.in_math => self.shift(tokens.argument(), false),
            // After a space or a slash, `~` is a literal tilde: "about ~50", "/~roe".
            "~" if !self.text.ends_with([' ', '/', '('])
                || !tokens.0.starts_with(char::is_alphanumeric) =>
            {
                self.text.push(' ');
            }
            "-" if tokens.eat("--") => self.text.push('—'),
            "-" if tokens.eat("-") => self.text.push('–'),
            "`" if tokens.eat("`") => self.text.push('“'),
            "'" if !self.in_math && tokens.eat("'") => self.text.push('”'),
            other => self.text.push_str(other),
        }
    }

    fn command(&mut self, tokens: &mut Tokens) {
        let name = tokens.command_name();
        let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic());
        let Some(meaning) = symbols::meaning(name) else {
            return if is_word {
                self.foreign_command(name, tokens)
            } else {
                self.sign(name, tokens)
            };
        };
        match meaning {
            Meaning::Symbol(symbol) => {
                self.text.push_str(symbol);
                // TeX swallows the space after a command. People count on that only within words.
                if is_word
                    && !self.in_math
                    && name.len() <= 2
                    && symbol.starts_with(char::is_alphabetic)
                {
                    tokens.0 = tokens.0.trim_start();
                }
            }
            Meaning::Accent(mark) => {
                let is_bare_command = tokens.0.starts_with('\\');
                self.accent(name, mark, tokens.argument());
                // The space in `\'\i n` only ends the name of `\i`.
                if is_bare_command && tokens.0.trim_start().starts_with(char::is_lowercase) {
                    tokens.0 = tokens.0.trim_start();
                }
            }
            Meaning::Drop(arguments) => {
                _ = arguments > 0 && tokens.eat("*");
                (0..arguments).for_each(|_| _ = tokens.argument());
                if is_word && arguments == 0 && !self.in_math {
                    tokens.0 = tokens.0.trim_start();
                }
            }
            Meaning::Verbatim => self.text.push_str(&verbatim(tokens.argument())),
            Meaning::Link => {
                let (address, label) = (tokens.argument(), tokens.argument());
                if label.is_empty() {
                    self.text.push_str(&verbatim(address))
                } else {
                    self.run(label)
                }
            }
            Meaning::Infix(sign) => {
                self.operand(tokens.argument());
                self.text.push_str(sign);
                self.operand(tokens.argument());
            }
            Meaning::Around(before, after) => {
                self.text.push_str(before);
                self.run(tokens.argument());
                self.text.push_str(after);
            }
            Meaning::Raise => self.shift(tokens.argument(), true),
            Meaning::Lower => self.shift(tokens.argument(), false),
            Meaning::Math => self.math(tokens.argument()),
        }
    }

    /// A backslash before something other than a letter.
    fn sign(&mut self, sign: &str, tokens: &mut Tokens) {
        match sign {
            "(" | "[" => {
                let close = if sign == "(" { "\\)" } else { "\\]" };
                let formula = tokens.take(tokens.0.find(close).unwrap_or(tokens.0.len()));
                tokens.eat(close);
                self.math(formula);
            }
            sign => self.text.push_str(sign),
        }
    }

    /// A command of the preamble, or an unknown one. That is either a style for its argument, or
    /// a word such as `\LaTeX` and `\log`.
    fn foreign_command(&mut self, name: &str, tokens: &mut Tokens) {
        let expanded = (self.fuel > 0).then(|| self.commands.expand(name, tokens, self.fuel));
        if let Some(expanded) = expanded.flatten() {
            self.fuel = self.fuel.saturating_sub(expanded.len() + 1);
            return self.run(&expanded);
        }
        let has_argument = tokens.0.starts_with('{') && !tokens.0.starts_with("{}");
        if self.in_math || !has_argument {
            if self.in_math && self.text.ends_with(char::is_alphanumeric) {
                self.text.push(' ');
            }
            self.text.push_str(name);
            if self.in_math && has_argument {
                self.text.push(' ');
            }
        }
    }

    fn accent(&mut self, name: &str, mark: char, argument: &str) {
        let base = self.apart(argument);
        // The letter may have an accent already, and this one goes above it.
        let mut letters = base.trim().nfc();
        match letters.next() {
            Some('ı') => self.text.extend(['i', mark]),
            Some('ȷ') => self.text.extend(['j', mark]),
            Some(letter) => self.text.extend([letter, mark]),
            // `\~{}` is the usual way to write a tilde.
            None => self.text.extend(name.chars().filter(char::is_ascii_punctuation)),
        }
        self.text.extend(letters);
    }

    fn math(&mut self, formula: &str) {
        // Google Scholar writes protective braces as `$\{$USENIX$\}$`.
        if matches!(formula, "\\{" | "\\}") {
            return;
        }
        let was_in_math = std::mem::replace(&mut self.in_math, true);
        self.run(formula.trim());
        self.in_math = was_in_math;
    }

    fn shift(&mut self, argument: &str, raised: bool) {
        let text = self.apart(argument);
        if let Some(shifted) = symbols::shifted(&text, raised) {
            self.text.push_str(&shifted);
        } else if self.in_math && !matches!(text.as_str(), "st" | "nd" | "rd" | "th") {
            self.text.push(if raised { '^' } else { '_' });
            self.push_operand(&text);
        } else {
            self.text.push_str(&text);
        }
    }

    fn operand(&mut self, argument: &str) {
        let text = self.apart(argument);
        self.push_operand(&text);
    }

    fn push_operand(&mut self, text: &str) {
        let is_compound = text.trim().contains([' ', '+', '-', '/']);
        self.text.extend(if is_compound { ["(", text.trim(), ")"] } else { ["", text, ""] });
    }

    /// Converts `latex` without adding it to the text.
    fn apart(&mut self, latex: &str) -> String {
        let start = self.text.len();
        self.run(latex);
        self.text.split_off(start)
    }
}

/// An address or an identifier, in which only some people escape TeX's special characters.
pub(crate) fn verbatim(latex: &str) -> String {
    if !latex.contains(['\\', '{']) {
        return latex.into();
    }
    let spelled = [
        ("\\url", " "),
        ("\\href", " "),
        ("\\textunderscore", "_"),
        ("\\textasciitilde", "~"),
        ("$\\sim$", "~"),
    ];
    let text =
        spelled.iter().fold(latex.replace("}{", "} {"), |text, (from, to)| text.replace(from, to));
    text.replace(['\\', '{', '}'], "").trim().into()
}

#[cfg(test)]
mod tests {
    use bibmesh_ontology::text::tidy;

    use super::*;

    fn check(preamble: &str, cases: &[(&str, &str)]) {
        let mut commands = Commands::default();
        commands.learn(preamble);
        for (latex, text) in cases {
            assert_eq!(tidy(&to_unicode(latex, &commands)), *text, "{latex}");
        }
    }

    #[test]
    fn accents_styles_and_formulas_become_text() {
        check(
            "",
            &[
                (
                    r#"M\"uller J{\"o}rg \c{c} {\v S}ev\'{\i}k Erd\H os"#,
                    "Müller Jörg ç Ševík Erdős",
                ),
                (r"Stra\ss e \O{}re Mart\'\i n Vi\~{\^e}t", "Straße Øre Martín Viễt"),
                (r"{\em A}~\textbf{B} -- ``C'' \& \LaTeX\ \unknown{D}", "A B – “C” & LaTeX D"),
                (r"$O(n^2 \log n)$, \(\ell_1\), $2^{n+k}$", "O(n² log n), ℓ₁, 2^(n+k)"),
                (r"$\frac{1}{1+\epsilon}$ 20$^{th}$ $$x \leq y$$", "1/(1+ε) 20th x ≤ y"),
                (r"{\noopsort{a}}1973 \url{http://a.example/~b\_c}", "1973 http://a.example/~b_c"),
            ],
        );
    }

    #[test]
    fn text_that_is_no_latex_stays_whole() {
        let texts = ["$40 or $50, 90% of a_b #1", "US$5-$10", "about ~50 at /~roe", "x^2 & $"];
        check("", &texts.map(|text| (text, text)));
    }

    #[test]
    fn a_preamble_defines_commands() {
        let preamble =
            r"\def\x#1{{\em #1}!} \newcommand{\swap}[2]{#2#1} \providecommand\ants{Ants}";
        check(preamble, &[(r"\x{a} \swap{b}{c} \ants{} run", "a! cb Ants run")]);
    }

    #[test]
    fn runaway_input_comes_to_an_end() {
        let mut commands = Commands::default();
        commands.learn(r"\def\a{x\a\a}");
        assert!(to_unicode(r"\a", &commands).len() < 2 * FREE_EXPANSION);
        assert_eq!(to_unicode(&("{".repeat(100_000) + "deep"), &commands), "deep");
    }
}
