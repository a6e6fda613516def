use bibmesh_ontology::{Kind, text};

/// The words that identify each kind in catalogues' labels, the most specific first.
const WORDS: [(Kind, &[&str]); 10] = [
    (Kind::ConferencePaper, &["conference", "proceeding"]),
    (Kind::Chapter, &["chapter", "section", "bookpart", "incollection", "inbook"]),
    (Kind::Thesis, &["thesis", "dissertation"]),
    (Kind::Report, &["report"]),
    (Kind::Manuscript, &["manuscript", "preprint", "unpublished", "workingpaper"]),
    (Kind::Webpage, &["webpage", "website", "weblog", "blogpost"]),
    (Kind::Patent, &["patent"]),
    (Kind::Manual, &["manual"]),
    (Kind::Article, &["article", "journal", "magazine", "review"]),
    (Kind::Book, &["book", "monograph"]),
];

/// The kind that a label such as `paper-conference`, `bookSection` or "IEEE Journals" means.
pub(crate) fn kind(label: &str) -> Kind {
    let label = text::squeeze(label);
    let found = WORDS.iter().find(|(_, words)| words.iter().any(|word| label.contains(word)));
    found.map_or(Kind::Document, |(kind, _)| *kind)
}

/// Whether a label says no more than the kind or a usual degree, as BibLaTeX's keys do.
pub(super) fn is_only_a_kind(label: &str) -> bool {
    const PLAIN: &str = "thesis phdthesis mathesis mastersthesis report techreport technicalreport";
    PLAIN.split(' ').any(|plain| plain == text::squeeze(label))
}
