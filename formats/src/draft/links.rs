//! Links and identifiers that may be published.

use bibmesh_ontology::{Citation, Doi, Identifier, Scheme, id_terms};

/// The web addresses in `text` that mean something to other people.
pub(super) fn public_urls(text: &str) -> impl Iterator<Item = String> {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control() || "\"{}".contains(c));
    words.flat_map(split_at_brackets).flat_map(split_joined).filter_map(|word| {
        let word = word.trim_start_matches('(').trim_end_matches([',', ';', '.']);
        let (scheme, rest) = match word.split_once("://") {
            Some((scheme, rest)) => (scheme.to_lowercase(), rest),
            None => ("http".into(), Some(word).filter(|word| word.starts_with("www."))?),
        };
        let host = host(rest);
        // A host with `@` comes with somebody's login.
        let is_public = host.contains('.') && !host.contains('@') && !host.starts_with("127.");
        // A library's proxy serves only its own readers.
        let is_public = is_public && !host.contains("ezproxy") && !rest.contains("/login?url=");
        (matches!(scheme.as_str(), "http" | "https") && is_public).then(|| {
            format!(
                "{scheme}://{}",
                rest.replace("&amp;", "&").replace('<', "%3C").replace('>', "%3E")
            )
        })
    })
}

/// Angle brackets enclose a URL or are markup, except inside a DOI, as some of Wiley's have them.
fn split_at_brackets(word: &str) -> impl Iterator<Item = &str> {
    let bare = word.strip_prefix('<').and_then(|word| word.strip_suffix('>')).unwrap_or(word);
    let has_doi = bare.contains("/10.") && bare.contains("::") && !bare.contains("</");
    bare.split(move |c| !has_doi && matches!(c, '<' | '>'))
}

/// Splits `http://a;http://b`, but leaves other semicolons in their address.
fn split_joined(word: &str) -> impl Iterator<Item = &str> {
    let joints = word.match_indices(";http").map(|(at, _)| at + 1).chain([word.len()]);
    joints.scan(0, move |start, end| Some(&word[std::mem::replace(start, end)..end]))
}

fn host(after_scheme: &str) -> &str {
    after_scheme.split(['/', '?', '#']).next().unwrap_or_default()
}

/// The DOI of a resolver's URL. A publisher's URL may hold one too, but its end is unknown.
pub(super) fn resolved_doi(url: &str) -> Option<Doi> {
    let host = host(url.split_once("://")?.1);
    (host.split('.').any(|label| label == "doi")).then(|| Doi::parse(url))?
}

pub(super) fn arxiv_id(url: &str) -> Option<&str> {
    let (_, path) = url.split_once("arxiv.org/")?;
    let id = path.strip_prefix("abs/").or(path.strip_prefix("pdf/"))?;
    bare_arxiv_id(id.trim_end_matches(".pdf"))
}

/// `2101.00001` or `cs/0101001`, without its version.
fn bare_arxiv_id(text: &str) -> Option<&str> {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let id = text.rsplit(':').next()?.split(' ').next()?;
    let id = id.rsplit_once('v').filter(|(_, version)| is_number(version)).map_or(id, |(id, _)| id);
    let is_new = id
        .split_once('.')
        .is_some_and(|(month, number)| month.len() == 4 && is_number(month) && is_number(number));
    let is_old = id.split_once('/').is_some_and(|(archive, number)| {
        archive.starts_with(char::is_alphabetic) && number.len() == 7 && is_number(number)
    });
    (is_new || is_old).then_some(id)
}

/// An identifier, if `text` has the shape that its scheme gives them.
pub(super) fn identifier(scheme: Scheme, text: &str) -> Option<Identifier> {
    let is_numeric = text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let value = match scheme {
        Scheme::Doi => return Doi::parse(text).as_ref().map(Identifier::from),
        Scheme::Arxiv => &id_terms::without_subject_class(bare_arxiv_id(text)?),
        Scheme::Citeseerx if !text.starts_with("10.1.1.") && !text.starts_with("cluster:") => {
            return None;
        }
        Scheme::Pubmed if text.contains("/pubmed") => {
            return identifier(scheme, text.trim_end_matches('/').rsplit('/').next()?);
        }
        Scheme::Pubmed if !is_numeric => return None,
        _ => text,
    };
    value.contains(char::is_alphanumeric).then(|| Identifier::new(scheme, value))
}

/// The inverse of an identifier's `Display`, for a list of them.
pub(super) fn prefixed(text: &str) -> impl Iterator<Item = Identifier> {
    // A DOI may have a semicolon within it.
    let divide = |word| str::split(word, move |c| c == ';' && !str::starts_with(word, "doi:"));
    text.split(' ').flat_map(divide).filter_map(|word| {
        let (prefix, value) = word.split_once(':')?;
        let scheme = Scheme::citable(prefix)?;
        identifier(scheme, if scheme == Scheme::Oai { word } else { value.trim_end_matches(';') })
    })
}

/// Cited works, each by an identifier or by its paper's id.
pub(super) fn citations(text: &str) -> impl Iterator<Item = Citation> {
    text.split(' ').flat_map(|word| {
        let paper = word.contains(':').then(|| word.trim_end_matches(';').parse().ok()).flatten();
        paper.map(Citation::Paper).into_iter().chain(prefixed(word).map(Citation::Identifier))
    })
}

/// The DOI of a field, which may give it more than once.
pub(super) fn doi(text: &str) -> Option<Doi> {
    let spaced = text.trim_end_matches("[doi]").replace(";10.", " 10.").replace(",10.", " 10.");
    let words = spaced.split(' ').filter(|word| !word.is_empty());
    let mut dois = words.map(|word| Doi::parse(word.trim_end_matches(';')));
    let first =
        dois.next().flatten().filter(|first| dois.all(|other| other.as_ref() == Some(first)));
    first.or_else(|| Doi::parse(&spaced))
}

/// Whether `text` was meant for a DOI. CiteSeerX's numbers, such as 10.1.1.9.1, are not.
pub(super) fn looks_like_a_doi(text: &str) -> bool {
    text.contains("10.") && !text.contains("10.1.1.")
}

pub(super) fn serials(text: &str) -> impl Iterator<Item = Identifier> {
    text.split([' ', ',', ';']).filter_map(|word| {
        let digits = word.replace(['-', '–'], "").to_uppercase();
        let is_number = digits.trim_end_matches('X').bytes().all(|byte| byte.is_ascii_digit());
        match digits.len() {
            8 if is_number => {
                Some(Identifier::new(Scheme::Issn, &[&digits[..4], &digits[4..]].join("-")))
            }
            10 | 13 if is_number => Some(Identifier::new(Scheme::Isbn, &digits)),
            _ => None,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_public_web_addresses_are_kept() {
        let text = "file:///home/roe/a.pdf C:\\a.pdf javascript://x.y http://localhost:8080/a \
                    https://roe:secret@example.org/ http://a.example/x;y;HTTP \
                    http://b.example;https://c.example, www.d.example";
        let kept = ["http://a.example/x;y;HTTP", "http://b.example", "https://c.example"];
        let urls: Vec<String> = public_urls(text).collect();
        assert_eq!(urls, [&kept[..], &["http://www.d.example"]].concat());
    }

    #[test]
    fn a_doi_keeps_its_angle_brackets() {
        let doi = "10.5555/(SICI)1234-5678(199905)50:6<531::AID-X8>3.0.CO;2-1";
        let urls: Vec<_> =
            public_urls(&format!("https://doi.org/{doi} <http://a.example/>")).collect();
        assert_eq!(
            (resolved_doi(&urls[0]), urls[1].as_str()),
            (Doi::parse(doi), "http://a.example/")
        );
        assert_eq!(
            prefixed(&format!("doi:{doi}; dblp:a/b")).next().unwrap().value,
            doi.to_lowercase()
        );
    }

    #[test]
    fn links_give_identifiers_only_where_they_are_sure() {
        assert_eq!(resolved_doi("http://dx.doi.org/10.5555/a"), Doi::parse("10.5555/a"));
        assert_eq!(resolved_doi("https://press.example/doi/10.5555/a/full"), None);
        assert_eq!(arxiv_id("https://arxiv.org/pdf/2101.00001v2.pdf"), Some("2101.00001"));
        assert_eq!(arxiv_id("https://arxiv.org/abs/cs/0101001"), Some("cs/0101001"));
    }
}
