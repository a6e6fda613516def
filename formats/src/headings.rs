//! Maps the names of table columns and JSON members to facts: plain names, and those of CSL,
//! Zotero, Scopus, IEEE Xplore and Web of Science. Any other column or member is never shared.

use std::collections::HashMap;
use std::sync::LazyLock;

use bibmesh_ontology::{Detail, Scheme, text};

use crate::draft::Fact;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Heading {
    Key,
    Kind,
    Fact(Fact),
}

const KEYS: &str = "citationkey citekey bibtexkey key id eid paperid";
const KINDS: &str = "type itemtype documenttype documentidentifier entrytype contenttype";

/// Names are [`text::squeeze`]d, and in order of preference.
const FACTS: [(Fact, &str); 34] = [
    (Fact::Title, "title documenttitle articletitle papertitle itemtitle titles"),
    (Fact::Subtitle, "subtitle"),
    (Fact::Authors, "authorfullnames authors author authornames creators creator"),
    (Fact::Editors, "editors editor"),
    (
        Fact::Date,
        "year publicationyear pubyear yearpublished issued date publicationdate published \
         datepublished",
    ),
    (
        Fact::Venue,
        "venue containertitle publicationtitle sourcetitle journal journaltitle journalbook \
         booktitle proceedingstitle conferencename conference eventtitle publication school",
    ),
    (Fact::Volume, "volume vol journalvolume"),
    (Fact::Number, "issue number journalissue"),
    (Fact::Pages, "pages page pagestart startpage firstpage"),
    (Fact::LastPage, "pageend endpage lastpage"),
    (Fact::Publisher, "publisher"),
    (Fact::Translators, "translators translator"),
    (Fact::Detail(Detail::Month), "month"),
    (Fact::Detail(Detail::Day), "day"),
    (Fact::Detail(Detail::Edition), "edition"),
    (Fact::Detail(Detail::Version), "versionnumber"),
    (Fact::Detail(Detail::Series), "series collectiontitle seriestitle"),
    (Fact::Detail(Detail::Address), "publisherplace place"),
    (Fact::Detail(Detail::Chapter), "chapternumber"),
    (Fact::Detail(Detail::ArticleNumber), "articlenumber artno"),
    (Fact::Abstract, "abstract abstractnote"),
    (Fact::Keywords, "keywords keyword authorkeywords indexkeywords ieeeterms automatictags"),
    (
        Fact::Classes,
        "classes acm acmclass ccs classification categories category subjects subject topics topic",
    ),
    (Fact::Id(Scheme::Doi), "doi itemdoi"),
    (Fact::Serials, "isbn isbns issn"),
    (Fact::Id(Scheme::Pubmed), "pmid pubmedid"),
    (Fact::Id(Scheme::Arxiv), "arxiv arxivid"),
    (Fact::Identifiers, "identifiers"),
    (Fact::Citations, "citedworks"),
    (Fact::References, "citedreferences references"),
    (Fact::Urls, "url urls link pdflink articleurl"),
    (Fact::Degree, "genre thesistype degree"),
    (Fact::Extra, "extra"),
    (Fact::Note, "note"),
];

/// What `name` means, with its rank: of two headings for one fact, the lower is read first.
pub(crate) fn heading(name: &str) -> Option<(usize, Heading)> {
    static HEADINGS: LazyLock<HashMap<&str, (usize, Heading)>> = LazyLock::new(|| {
        let facts = FACTS.map(|(fact, names)| (Heading::Fact(fact), names));
        let all = [(Heading::Key, KEYS), (Heading::Kind, KINDS)].into_iter().chain(facts);
        let spellings = all.flat_map(|(it, names)| names.split(' ').map(move |name| (name, it)));
        spellings.enumerate().map(|(rank, (name, heading))| (name, (rank, heading))).collect()
    });
    HEADINGS.get(text::squeeze(name).as_str()).copied()
}

/// The positions of the known ones among `names`, in the order in which to read them.
pub(crate) fn known<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<(usize, Heading)> {
    let ranked = names.into_iter().enumerate().filter_map(|(at, name)| Some((at, heading(name)?)));
    let mut ranked: Vec<_> = ranked.collect();
    ranked.sort_by_key(|(_, (rank, _))| *rank);
    ranked.into_iter().map(|(at, (_, heading))| (at, heading)).collect()
}
