//! Bylines that BibTeX and Biber can take apart.

use crate::bibtex::{self, byline};
use crate::latex::{self, Commands};

/// A byline as it is, unless a name in it is empty or has commas that BibTeX refuses.
pub(super) fn well_formed(written: String) -> String {
    let outer = String::from_iter(
        latex::with_depth(&written).map(|(c, depth)| if depth == 0 { c } else { 'x' }),
    );
    let words = Vec::from_iter(outer.split_whitespace());
    let is_sound = |name: &[&str]| {
        let name = name.concat();
        name.split(',').all(|part| !part.is_empty())
            && (name.matches(',').count() <= 2 || name.contains('='))
    };
    if words.is_empty() || words.split(|word| word.eq_ignore_ascii_case("and")).all(is_sound) {
        return written;
    }
    let others = if words.last() == Some(&"others") { " and others" } else { "" };
    byline(&bibtex::names(&written, &Commands::default())) + others
}

/// BibTeX counts bytes when it shortens a name to an initial or to a label's three letters. A
/// multi-byte letter that it could cut in two is wrapped in a brace group.
pub(super) fn with_whole_letters(byline: &str) -> String {
    let (mut whole, mut bytes) = (String::with_capacity(byline.len()), 0);
    for (c, depth) in latex::with_depth(byline) {
        let is_at_a_cut = bytes == 0 || (bytes < 3 && bytes + c.len_utf8() > 3);
        match depth == 0 && is_at_a_cut && !c.is_ascii() && c.is_alphabetic() {
            true => {
                whole.push_str(&latex::unit(c));
                bytes += 1;
            }
            false => {
                whole.push(c);
                let is_gap = c.is_whitespace() || matches!(c, '-' | '~' | ',');
                bytes = if is_gap {
                    0
                } else if depth > 0 {
                    3
                } else {
                    bytes + c.len_utf8()
                };
            }
        }
    }
    whole
}
