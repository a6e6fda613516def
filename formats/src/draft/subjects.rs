//! Keywords, and the subject classes that hide among them.

/// Splits a list at semicolons if it has any, because its terms may then hold commas.
pub(super) fn terms(list: &str) -> impl Iterator<Item = String> {
    const STRONG: [char; 4] = [';', '|', '·', '•'];
    let list = list.trim_end_matches(STRONG);
    let terms = list.split(if list.contains(STRONG) { &STRONG[..] } else { &[','] });
    let terms = terms.map(|term| term.trim_matches([' ', ',']).trim_end_matches('.'));
    terms.filter(|term| term.contains(char::is_alphanumeric)).map(String::from)
}

/// If a field has class codes, only those count: the words around them are just their names.
pub(super) fn classes(field: &str) -> Vec<String> {
    let codes: Vec<String> = codes(field).collect();
    if codes.is_empty() { terms(field).collect() } else { codes }
}

pub(super) fn codes(text: &str) -> impl Iterator<Item = String> {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '.');
    words.map(|word| word.trim_matches('.')).filter(|word| is_code(word)).map(String::from)
}

/// Whether `word` has the shape of an ACM class: `H.3`, `H.3.3`, `D.2.m`. `H.264` has not.
pub(crate) fn is_code(word: &str) -> bool {
    let Some((class, levels)) = word.split_once('.') else { return false };
    let is_level =
        |level: &str| matches!(level.as_bytes(), [b'0'..=b'9' | b'm'] | [b'1', b'0'..=b'9']);
    matches!(class.as_bytes(), [b'A'..=b'K']) && levels.splitn(2, '.').all(is_level)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_win_over_the_words_around_them() {
        assert_eq!(
            classes("D.2.5 [Software]: Testing, e.g. H.264; I.2.10. K.m"),
            ["D.2.5", "I.2.10", "K.m"]
        );
        assert_eq!(classes("Sorting, searching; Networks"), ["Sorting, searching", "Networks"]);
        assert_eq!(classes("Sorting, Networks."), ["Sorting", "Networks"]);
    }
}
