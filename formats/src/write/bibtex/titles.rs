//! Bibliography styles put titles into lower case, except for text that braces protect.

use crate::latex;

/// Protects the words that have a capital after their first letter, as "BERT" and "iPhone" do, and
/// lone capitals, as in "C" and "X-ray". A title all in capitals is left to the style.
pub(super) fn protected(title: &str) -> String {
    if !title.contains(char::is_lowercase) && title.split(' ').count() > 2 {
        return title.into();
    }
    protect(title, |word, _| {
        let is_letter = word.len() == 1 && word != "A" && word.starts_with(char::is_uppercase);
        is_letter || word.chars().skip(1).any(char::is_uppercase)
    })
}

/// In a sentence-case title, a capitalised word mid-sentence is a name, so it is protected too.
/// So are the `known` words, which a record has had in braces.
pub(super) fn with_names_protected(title: &str, known: &[String]) -> String {
    let long = Vec::from_iter(title.split(' ').skip(1).filter(|word| word.len() > 4));
    let small = long.iter().filter(|word| word.starts_with(char::is_lowercase)).count();
    let is_sentence = 2 * small >= long.len().max(1);
    protect(title, |word, before| {
        let starts_sentence =
            before.trim_end().is_empty() || before.trim_end().ends_with([':', '.', '?', '!']);
        (is_sentence && word.starts_with(char::is_uppercase) && !starts_sentence)
            || known.iter().any(|it| it == word)
    })
}

/// Puts braces around the words for which `needs` says so, given all that is before them, and
/// around formulas with capitals.
fn protect(title: &str, needs: impl Fn(&str, &str) -> bool) -> String {
    let (mut protected, mut piece, mut in_math) = (String::new(), String::new(), false);
    for (c, depth) in latex::with_depth(title).chain([(' ', 0)]) {
        let is_dollar = c == '$'
            && depth == 0
            && !(piece.is_empty() && protected.ends_with('\\'))
            && !piece.ends_with('\\');
        let was_in_math = in_math;
        in_math ^= is_dollar;
        if was_in_math || (depth == 0 && c.is_alphanumeric()) {
            piece.push(c);
            if in_math || !is_dollar {
                continue;
            }
        }
        // A word after a backslash is a command, or the letter under an accent.
        let is_command =
            protected.trim_end_matches(['"', '\'', '`', '^', '~', '=', '.']).ends_with('\\');
        let is_needed = match was_in_math {
            true => piece.contains(char::is_uppercase),
            false => !is_command && needs(&piece, &protected),
        };
        protected.extend(if is_needed { ["{", &piece, "}"] } else { ["", &piece, ""] });
        piece.clear();
        match (was_in_math, in_math) {
            (true, _) => {}
            (_, true) => piece.push(c),
            _ => protected.push(c),
        }
    }
    protected.push_str(&piece);
    protected.pop();
    protected
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn capitals_that_matter_are_protected() {
        for (title, written) in [
            ("BERT on an iPhone, in C", "{BERT} on an {iPhone}, in {C}"),
            (
                r"A {GPU} for $O(N)$ and $x$, \LaTeX\ and \$5",
                r"A {GPU} for {$O(N)$} and $x$, \LaTeX\ and \$5",
            ),
            ("Peer-To-Peer Search", "Peer-To-Peer Search"),
            ("ALL IN CAPITALS", "ALL IN CAPITALS"),
        ] {
            assert_eq!(protected(title), written);
            assert_eq!(protected(written), written);
        }
        assert_eq!(
            with_names_protected("Mixing times of Markov chains: A survey", &[]),
            "Mixing times of {Markov} chains: A survey"
        );
        assert_eq!(
            with_names_protected("Mixing Times of Markov Chains", &[]),
            "Mixing Times of Markov Chains"
        );
    }
}
