//! The commands that a bibliography's `@preamble` defines.

use std::collections::HashMap;

use super::tokens::Tokens;

#[derive(Default)]
pub(crate) struct Commands(HashMap<String, Definition>);

struct Definition {
    arguments: usize,
    body: String,
}

impl Commands {
    /// Learns the simple definitions in `preamble`, made by `\def`, `\newcommand` or the like.
    pub(crate) fn learn(&mut self, preamble: &str) {
        let mut tokens = Tokens(preamble);
        while let Some((_, rest)) = tokens.0.split_once('\\') {
            tokens = Tokens(rest);
            let definer = tokens.command_name();
            if !matches!(definer, "def" | "gdef") && !definer.to_lowercase().ends_with("command") {
                continue;
            }
            tokens.eat("*");
            let name = tokens.argument().trim().trim_start_matches('\\');
            let Some(parameters) = tokens.0.find('{').map(|body| tokens.take(body)) else { return };
            let digits = parameters.chars().filter_map(|c| c.to_digit(10));
            let arguments = digits.max().unwrap_or_default() as usize;
            let body = tokens.argument();
            // Optional arguments and conditionals would need a real TeX interpreter.
            if parameters.matches('[').count() < 2 && !body.contains("\\if") {
                self.0.entry(name.into()).or_insert(Definition { arguments, body: body.into() });
            }
        }
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// What the command stands for, with its arguments taken from `tokens`, cut off past `longest`.
    pub(super) fn expand(&self, name: &str, tokens: &mut Tokens, longest: usize) -> Option<String> {
        let Definition { arguments, body } = self.0.get(name)?;
        let arguments: Vec<&str> = (0..*arguments).map(|_| tokens.argument()).collect();
        let mut pieces = body.split('#');
        let mut expanded = String::from(pieces.next()?);
        for piece in pieces {
            let number = piece.get(..1).and_then(|digit| digit.parse::<usize>().ok());
            match number.and_then(|number| arguments.get(number.checked_sub(1)?)) {
                _ if expanded.len() > longest => break,
                Some(argument) => expanded.extend([argument, &piece[1..]]),
                None => expanded.extend(["#", piece]),
            }
        }
        Some(expanded)
    }
}
