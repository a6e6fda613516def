//! Takes out the HTML that catalogues leave in titles and abstracts.

use std::borrow::Cow;

use bibmesh_ontology::text::tidy;
use quick_xml::escape::resolve_html5_entity;

/// Only known tags are removed, because `a<b` and `List<T>` are text.
const INLINE_TAGS: &str = "a b bi bold code em font formula i inf inline-formula it italic sc scp \
                           small span strong sub sup tex tex-math tt u";
const BLOCK_TAGS: &str = "br div li ol p par ul jats:p jats:title";
const LONGEST_TAG: usize = 2000;
const LONGEST_ENTITY: usize = 32;

/// [`visible`] text without tags and entities.
pub(crate) fn plain(text: &str) -> String {
    // Each catalogue that a text has passed through may have escaped it again.
    visible(&without_colours(&without_tags(&unescape(&unescape(text)))))
}

/// One tidy line, without the marks that are invisible or reorder a terminal's text.
pub(crate) fn visible(text: &str) -> String {
    if !text.is_ascii() && text.contains(is_invisible) {
        tidy(&text.replace(is_invisible, ""))
    } else {
        tidy(text)
    }
}

/// With the full-width digits, letters and signs of East Asian text as ASCII.
pub(crate) fn narrow(text: &str) -> String {
    let narrow = |c: char| match c {
        '！'..='｝' => char::from((u32::from(c) - u32::from('！')) as u8 + b'!'),
        '～' | '〜' => '-',
        c => c,
    };
    text.chars().map(narrow).collect()
}

fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}' | '\u{feff}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text of `&name;`, for HTML's names and for numbers.
pub(crate) fn entity(name: &str) -> Option<Cow<'static, str>> {
    let Some(number) = name.strip_prefix('#') else {
        return resolve_html5_entity(name).map(Cow::from);
    };
    let code = match number.strip_prefix(['x', 'X']) {
        Some(hex) => u32::from_str_radix(hex, 16),
        None => number.parse(),
    };
    Some(char::from_u32(code.ok()?)?.to_string().into())
}

fn unescape(text: &str) -> Cow<'_, str> {
    replace_spans(text, ['&', ';'], LONGEST_ENTITY, entity)
}

/// Text that was copied from a terminal keeps its escapes.
fn without_colours(text: &str) -> Cow<'_, str> {
    replace_spans(text, ['\u{1b}', 'm'], LONGEST_ENTITY, |code| {
        code.strip_prefix('[')?
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b';')
            .then_some("".into())
    })
}

fn without_tags(text: &str) -> Cow<'_, str> {
    replace_spans(text, ['<', '>'], LONGEST_TAG, |tag| {
        let (name, attributes) = tag.split_once(' ').unwrap_or((tag, ""));
        let name = name.trim_matches('/').to_ascii_lowercase();
        if !attributes.contains("=\"") && !attributes.trim_matches([' ', '/']).is_empty() {
            None
        } else if BLOCK_TAGS.split(' ').any(|block| block == name) {
            Some(" ".into())
        } else {
            let is_foreign = name.starts_with("mml:") || name.starts_with("jats:");
            (is_foreign || INLINE_TAGS.split(' ').any(|inline| inline == name)).then_some("".into())
        }
    })
}

/// Replaces each short span between `open` and `close` for which `replacement` returns a text.
fn replace_spans(
    text: &str,
    [open, close]: [char; 2],
    longest: usize,
    replacement: impl Fn(&str) -> Option<Cow<'static, str>>,
) -> Cow<'_, str> {
    let Some((before, rest)) = text.split_once(open) else { return text.into() };
    let mut replaced = String::from(before);
    for piece in rest.split(open) {
        let span = piece.split_once(close).filter(|(inside, _)| inside.len() <= longest);
        match span.and_then(|(inside, after)| Some((replacement(inside)?, after))) {
            Some((new, after)) => replaced.extend([&*new, after]),
            None => replaced.extend([open.encode_utf8(&mut [0; 4]), piece]),
        }
    }
    replaced.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn html_goes_and_text_that_looks_like_it_stays() {
        assert_eq!(plain("<p>CO<sub>2</sub> &amp;amp; M&uuml;ller&#x27;s</p>"), "CO2 & Müller's");
        assert_eq!(plain("<span class=\"nocase\">iOS</span>\u{202e}"), "iOS");
        for text in ["a<b and c>d", "List<T>", "AT&T; R&D", "x < y"] {
            assert_eq!(plain(text), text);
        }
    }
}
