//! The index terms that match a paper exactly: its id, DOI, links and title, and what it cites.

use data_encoding::{BASE64URL_NOPAD, HEXLOWER};
use sha1::{Digest, Sha1};

use crate::analysis;
use crate::vocabulary::PAPER;
use crate::{Description, Doi, Identifier, Paper, PaperId, Scheme};

/// How the term of an id starts.
pub const ID: &str = "id:";

/// The term of the papers that cite anything.
pub const CITES_ANY: &str = "cites:";

/// The fewest digits that a shortened id may have.
const SHORTEST_ID: usize = 4;

/// The term of the paper with this id.
pub fn of_id(id: PaperId) -> String {
    id.to_string().replacen(PAPER, ID, 1)
}

/// The term of the papers that cite what has this IRI.
pub fn of_citing(iri: &str) -> String {
    of_citing_hash(hash_of(iri))
}

/// Stands for the IRI of a cited work, of which an index may have millions. Its highest bit is set.
pub fn hash_of(iri: &str) -> u64 {
    Sha1::digest(iri)[..8].iter().fold(0, |hash, byte| hash << 8 | u64::from(*byte)) | 1 << 63
}

/// As [`of_citing`], from the IRI's [hash](hash_of).
pub fn of_citing_hash(hash: u64) -> String {
    let mut term = String::from(CITES_ANY);
    BASE64URL_NOPAD.encode_append(&hash.to_be_bytes(), &mut term);
    term
}

/// The term of the papers that have this title, or this title and a subtitle.
pub fn of_title(title: &str) -> Option<String> {
    let terms = analysis::terms(title);
    let hash = Sha1::digest(terms.join(" "));
    (!terms.is_empty()).then(|| format!("title:{}", HEXLOWER.encode(&hash[..6])))
}

/// The terms of a title, and of its part before a subtitle.
pub fn of_titles(title: &str) -> impl Iterator<Item = String> {
    let marks = [":", "：", " - ", " – ", " -- ", "—", "? ", " ("];
    let head = marks.iter().filter_map(|mark| title.find(mark)).min().map(|end| &title[..end]);
    let whole = of_title(title);
    head.and_then(of_title).filter(|head| Some(head) != whole.as_ref()).into_iter().chain(whole)
}

/// The term of the paper with this identifier. An arXiv id and its DOI give the same.
pub fn of_identifier(Identifier { scheme, value }: &Identifier) -> String {
    let value = value.to_lowercase();
    match value.strip_prefix("10.48550/arxiv.").filter(|_| *scheme == Scheme::Doi) {
        Some(preprint) => format!("arxiv:{preprint}"),
        None => format!("{}:{}", scheme.name(), value.trim_start_matches("oai:")),
    }
}

/// The terms for a work's DOI, its catalogue ids and its aliases.
pub fn of_work(description: &Description) -> Vec<String> {
    let names = description.citable_as().map(|identifier| of_identifier(&identifier));
    names.chain(description.other_ids().map(of_id)).collect()
}

/// All the id terms of a paper.
pub fn of_paper(paper: &Paper) -> Vec<String> {
    let description = &paper.description;
    let mut names = vec![of_id(paper.id)];
    names.extend(of_work(description));
    names.extend(description.urls.iter().filter_map(|url| of_link(url)));
    names.extend(of_titles(&description.title));
    names.extend(description.citations.iter().map(|citation| of_citing(&citation.iri())));
    names.extend(description.citations.first().map(|_| CITES_ANY.into()));
    names
}

/// The term for what a person has typed or pasted, if that is a DOI, a catalogue's id or a link.
pub fn of_typed(typed: &str) -> Option<String> {
    let mut typed = typed.trim_start_matches(['(', '[', '<', '{', '"']);
    typed = typed.trim_end_matches(['.', ',', ';', ']', '>', '}', '"']);
    let unopened = typed.matches(')').count().saturating_sub(typed.matches('(').count());
    typed = &typed[..typed.trim_end_matches(')').len().max(typed.len() - unopened)];
    let typed = typed.trim_end_matches('.').to_lowercase();
    let doi = || Doi::parse(&typed).map(|doi| of_identifier(&Identifier::from(&doi)));
    let is_id = typed.len() == 20 || typed.starts_with(PAPER);
    let catalogued = || {
        let (scheme, value) = typed.split_once(':').filter(|(_, value)| !value.is_empty())?;
        match scheme {
            "pmid" => Some(format!("pubmed:{value}")),
            "pubmed" | "oai" | "citeseerx" | "dblp" | "aminer" => Some(typed.clone()),
            _ => None,
        }
    };
    let id = of_id_start(&typed).filter(|_| is_id);
    let preprint = || of_arxiv(typed.trim_start_matches("arxiv:"));
    id.or_else(|| of_link(&typed)).or_else(doi).or_else(preprint).or_else(catalogued)
}

/// The term for a paper's id, or the [`Prefix`](crate::analysis::Prefix) for the start of one.
pub fn of_id_start(typed: &str) -> Option<String> {
    let digits = typed.strip_prefix(PAPER).unwrap_or(typed);
    let is_start = (SHORTEST_ID..20).contains(&digits.len())
        && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    digits.parse().ok().map(of_id).or_else(|| is_start.then(|| format!("{ID}{digits}*")))
}

/// `2101.00001` or `cs/0101001`, with or without a version.
fn of_arxiv(text: &str) -> Option<String> {
    let has_digits = |text: &str, count: &[usize]| {
        count.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
    };
    let id =
        text.rsplit_once('v').filter(|(_, v)| has_digits(v, &[1, 2])).map_or(text, |(id, _)| id);
    let is_new = id
        .split_once('.')
        .is_some_and(|(month, n)| has_digits(month, &[4]) && has_digits(n, &[4, 5]));
    let is_old = id.split_once('/').is_some_and(|(archive, number)| {
        archive.starts_with(char::is_alphabetic) && has_digits(number, &[7])
    });
    (is_new || is_old).then(|| format!("arxiv:{}", without_subject_class(id)))
}

/// An old arXiv id may be written with a subject class, as in `math.CA/0611999`, which is no part of it.
pub fn without_subject_class(id: &str) -> String {
    match id.split_once('/') {
        Some((archive, number)) => {
            format!("{}/{number}", archive.split('.').next().unwrap_or(archive))
        }
        None => id.into(),
    }
}

/// The term for a link. One that contains a DOI or a catalogue id gives the term for that id.
fn of_link(link: &str) -> Option<String> {
    let link = link.to_lowercase();
    let bare = ["https://", "http://"].iter().find_map(|scheme| link.strip_prefix(scheme));
    let is_link = link.starts_with("www.") || link.starts_with("arxiv.org/");
    let address = bare.or(is_link.then_some(&link))?.trim_start_matches("www.");
    let address = address.split('#').next()?.trim_end_matches(['/', '*']);
    let views = [".pdf", "/abstract", "/epdf", "/full", "/pdf"];
    let page =
        views.iter().fold(address.split('?').next()?, |page, view| page.trim_end_matches(view));
    // bioRxiv and medRxiv put a version behind their DOIs.
    let unversioned =
        page.trim_end_matches(".full").trim_end_matches(char::is_numeric).strip_suffix('v');
    let page = unversioned.filter(|page| page.contains("/10.1101/")).unwrap_or(page);
    let doi = page.find("/10.").and_then(|at| Doi::parse(&format!("doi.org{}", &page[at..])));
    let preprint = || {
        let path = page.strip_prefix("arxiv.org/")?;
        of_arxiv(path.split_once('/')?.1)
    };
    let pubmed = || Some(format!("pubmed:{}", page.strip_prefix("pubmed.ncbi.nlm.nih.gov/")?));
    let known =
        doi.map(|doi| of_identifier(&Identifier::from(&doi))).or_else(preprint).or_else(pubmed);
    known.or_else(|| Some(format!("link:{address}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_name_a_paper_gives_one_term() {
        let same = |term: &str, typed: &[&str]| {
            typed
                .iter()
                .for_each(|typed| assert_eq!(of_typed(typed).as_deref(), Some(term), "{typed}"));
        };
        same(
            "doi:10.5555/s0(96)1",
            &[
                "10.5555/S0(96)1",
                "(doi:10.5555/s0(96)1).",
                "https://doi.org/10.5555%2Fs0(96)1",
                "https://dl.example.org/doi/pdf/10.5555/s0(96)1?download=true",
            ],
        );
        same("doi:10.1101/2020.01", &["https://rxiv.example/content/10.1101/2020.01v2.full.pdf"]);
        same(
            "arxiv:2101.00001",
            &[
                "2101.00001",
                "arXiv:2101.00001v2",
                "https://arxiv.org/pdf/2101.00001v1.pdf",
                "10.48550/arXiv.2101.00001",
            ],
        );
        same(
            "link:example.org/a?b",
            &["http://www.example.org/a?b", "<https://example.org/a?b#c>"],
        );
        same(
            "id:0123456789abcdef0123",
            &["0123456789abcdef0123", "urn:bibmesh:paper:0123456789abcdef0123"],
        );
        for word in ["decade", "2004", "802.11", "author:roe", "and/or", "oai:"] {
            assert_eq!(of_typed(word), None);
        }
    }
}
