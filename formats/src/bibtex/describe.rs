//! The public facts among an entry's fields. A field that is not listed here is never shared.

use bibmesh_ontology::{Detail, Field, Kind, Scheme};
use regex::Regex;
use std::sync::LazyLock;
use unicode_normalization::char::is_combining_mark;

use super::names;
use crate::draft::{Draft, Fact};
use crate::latex::{self, Commands};
use crate::markup;
use crate::pattern;

/// In order of preference.
pub(crate) const FACTS: &[(&str, Fact)] = &[
    ("title", Fact::Title),
    ("subtitle", Fact::Subtitle),
    ("author", Fact::Authors),
    ("authors", Fact::Authors),
    ("editor", Fact::Editors),
    ("editors", Fact::Editors),
    ("translator", Fact::Translators),
    ("date", Fact::Date),
    ("year", Fact::Date),
    ("journal", Fact::Venue),
    ("journaltitle", Fact::Venue),
    ("booktitle", Fact::Venue),
    ("eventtitle", Fact::Venue),
    ("school", Fact::Venue),
    ("institution", Fact::Venue),
    ("volume", Fact::Volume),
    ("number", Fact::Number),
    ("issue", Fact::Number),
    ("pages", Fact::Pages),
    ("publisher", Fact::Publisher),
    ("organization", Fact::Publisher),
    ("month", Fact::Detail(Detail::Month)),
    ("day", Fact::Detail(Detail::Day)),
    ("edition", Fact::Detail(Detail::Edition)),
    ("version", Fact::Detail(Detail::Version)),
    ("series", Fact::Detail(Detail::Series)),
    ("address", Fact::Detail(Detail::Address)),
    ("location", Fact::Detail(Detail::Address)),
    ("chapter", Fact::Detail(Detail::Chapter)),
    ("eid", Fact::Detail(Detail::ArticleNumber)),
    ("articleno", Fact::Detail(Detail::ArticleNumber)),
    ("abstract", Fact::Abstract),
    ("keywords", Fact::Keywords),
    ("keyword", Fact::Keywords),
    ("author_keywords", Fact::Keywords),
    ("acmclass", Fact::Classes),
    ("acm-class", Fact::Classes),
    ("ccs", Fact::Classes),
    ("ccs2012", Fact::Classes),
    ("classification", Fact::Classes),
    ("category", Fact::Classes),
    ("categories", Fact::Classes),
    ("subject", Fact::Classes),
    ("subjects", Fact::Classes),
    ("topic", Fact::Classes),
    ("topics", Fact::Classes),
    ("doi", Fact::Id(Scheme::Doi)),
    ("isbn", Fact::Serials),
    ("issn", Fact::Serials),
    ("pmid", Fact::Id(Scheme::Pubmed)),
    ("eprint", Fact::Id(Scheme::Arxiv)),
    ("identifiers", Fact::Identifiers),
    ("citedworks", Fact::Citations),
    ("cited-references", Fact::References),
    ("references", Fact::References),
    ("url", Fact::Urls),
    ("urls", Fact::Urls),
    ("howpublished", Fact::Urls),
];

/// BibLaTeX's types, each with the nearest that classic styles know.
pub(crate) const CLASSIC_TYPES: [(&str, &str); 11] = [
    ("thesis", "phdthesis"),
    ("report", "techreport"),
    ("collection", "book"),
    ("mvbook", "book"),
    ("inreference", "incollection"),
    ("online", "misc"),
    ("electronic", "misc"),
    ("www", "misc"),
    ("patent", "misc"),
    ("software", "misc"),
    ("dataset", "misc"),
];

pub(crate) fn describe(kind: &str, fields: &[&Field], commands: &Commands) -> Draft {
    let values = |name| fields.iter().filter(move |f| f.name == name).map(|f| f.value.as_str());
    let text = |name| values(name).next().map(|value| latex::to_unicode(value, commands));
    let subtype = text("entrysubtype").filter(|_| kind == "misc");
    let mut draft = Draft::new(kind_of(subtype.as_deref().unwrap_or(kind)));
    let sort = text("type");
    draft.set(Fact::Degree, sort.as_deref().unwrap_or(kind));
    draft.set(Fact::Detail(Detail::Genre), sort.as_deref().unwrap_or_default());

    // BibTeX's `@inbook` has the book's title, and may name the chapter instead of numbering it.
    let chapter = text("chapter").filter(|chapter| chapter.split_whitespace().count() > 2);
    let chapter = chapter.filter(|_| kind == "inbook" && text("booktitle").is_none());
    if let Some(chapter) = &chapter {
        draft.set(Fact::Title, chapter);
        draft.set(Fact::Venue, &text("title").unwrap_or_default());
    }
    for &(name, fact) in FACTS {
        for value in values(name) {
            match fact {
                Fact::Detail(Detail::Chapter) if chapter.is_some() => {}
                // Some people keep a path or a link as an entry's location.
                Fact::Detail(Detail::Address)
                    if value.contains(":/")
                        || value.contains(":\\")
                        || value.starts_with(['/', '~']) => {}
                Fact::Authors | Fact::Editors | Fact::Translators => {
                    draft.set_names(fact, names::list(value, commands))
                }
                Fact::Urls | Fact::Id(_) | Fact::Identifiers | Fact::Citations => {
                    draft.set(fact, &latex::verbatim(value))
                }
                Fact::References => {
                    let lines = value.lines().map(|line| latex::to_unicode(line, commands));
                    draft.set(fact, &Vec::from_iter(lines).join("\n"));
                }
                // Here a line end is only a space, and ACM writes `~` between a class and its parent.
                Fact::Keywords | Fact::Classes => {
                    let tie = if fact == Fact::Classes { " → " } else { "~" };
                    let value = value.replace('\n', " ").replace('~', tie).replace("\\ → ", "\\~");
                    draft.set(fact, &latex::to_unicode(&value, commands));
                }
                _ => draft.set(fact, &latex::to_unicode(value, commands)),
            }
        }
    }
    // Many people give the edition in a note. Nothing else of the note is shared.
    static EDITION: LazyLock<Regex> = LazyLock::new(|| {
        pattern(r"(?i)^(\d+(?:st|nd|rd|th)|second|third|fourth|fifth) ed(?:ition|\.)")
    });
    if let Some(note) = text("note")
        && let Some(edition) = EDITION.captures(&note)
    {
        draft.set(Fact::Detail(Detail::Edition), &edition[1]);
    }
    // R's `citation()` gives the version there.
    static VERSION: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"(?i)\bversion v?(\d[\w.-]*\w|\d)"));
    if let Some(note) = text("note")
        && let Some(version) = VERSION.captures(&note)
    {
        draft.set(Fact::Detail(Detail::Version), &version[1]);
    }
    let has_more_authors = values("author").any(|it| it.trim_end().ends_with(" others"));
    draft.set_markup(
        has_more_authors,
        values("title").take(1).flat_map(|it| protected_words(it, commands)).collect(),
    );
    values("note").for_each(|note| draft.set(Fact::Note, &latex::verbatim(note)));
    // `howpublished` may hold a URL or a path instead of a venue.
    let is_prose = |how: &String| !how.contains(['/', '\\']) && !how.contains("www.");
    if values("howpublished").all(|how| !how.contains(":\\")) {
        text("howpublished").filter(is_prose).inspect(|how| draft.set(Fact::Venue, how));
    }
    draft
}

/// The words that have a capital within braces, which styles then leave as it is.
fn protected_words(title: &str, commands: &Commands) -> Vec<String> {
    const MARK: char = '\u{f0000}';
    if !title.contains('{') {
        return Vec::new();
    }
    let marked = latex::convert(title, commands, |c| if c.is_uppercase() { MARK } else { c });
    let plain = latex::to_unicode(title, commands);
    let is_gap = |c: char| !c.is_alphanumeric() && c != MARK && !is_combining_mark(c);
    let words = plain.split(is_gap).zip(marked.split(is_gap));
    let words =
        words.filter(|(_, marked)| marked.contains(MARK)).map(|(word, _)| markup::visible(word));
    // Our writer protects a word such as "BERT" by itself, and the braces of `{\'E}` protect nothing.
    let is_capitalised = |word: &String| {
        word.len() > 1
            && word.starts_with(|c: char| c.is_ascii_uppercase())
            && !word.chars().skip(1).any(char::is_uppercase)
    };
    words.filter(is_capitalised).collect()
}

pub(crate) fn kind_of(entry_type: &str) -> Kind {
    match entry_type {
        "article" | "review" => Kind::Article,
        "inproceedings" | "conference" | "proceedings" => Kind::ConferencePaper,
        "book" | "mvbook" | "booklet" | "collection" | "mvcollection" | "reference" => Kind::Book,
        "inbook" | "incollection" | "inreference" | "bookinbook" => Kind::Chapter,
        "techreport" | "report" => Kind::Report,
        "manual" => Kind::Manual,
        "unpublished" | "preprint" => Kind::Manuscript,
        "online" | "electronic" | "www" | "webpage" => Kind::Webpage,
        "patent" => Kind::Patent,
        thesis if thesis.ends_with("thesis") => Kind::Thesis,
        _ => Kind::Document,
    }
}
