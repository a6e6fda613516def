//! PubMed's MEDLINE text (`.nbib`), which ERIC writes too, and PubMed's XML.

use bibmesh_ontology::{Dialect, Field, Kind, Name, Original, Scheme};

use crate::draft::{self, Draft, Fact, names};
use crate::error::Stop;
use crate::input::Text;
use crate::markup;
use crate::sink::{Place, Sink};
use crate::xml::{Element, Elements};

const FACTS: &[(&str, Fact)] = &[
    ("TI", Fact::Title),
    ("BTI", Fact::Title),
    ("TT", Fact::Title),
    ("FED", Fact::Editor),
    ("DP", Fact::Date),
    ("JT", Fact::Venue),
    ("TA", Fact::Venue),
    ("VI", Fact::Volume),
    ("IP", Fact::Number),
    ("PG", Fact::Pages),
    ("PB", Fact::Publisher),
    ("AB", Fact::Abstract),
    ("OT", Fact::Keyword),
    ("MH", Fact::Keyword),
    ("PMID", Fact::Id(Scheme::Pubmed)),
    ("IS", Fact::Serials),
    ("ISBN", Fact::Serials),
];

/// A tag of up to four capitals, and what follows its dash.
fn split(line: &str) -> Option<(&str, &str)> {
    let (tag, value) = line.split_once('-')?;
    let is_tag = (4..=5).contains(&tag.len())
        && tag.trim_end().bytes().all(|byte| byte.is_ascii_uppercase());
    (is_tag && !tag.starts_with(' ') && (value.is_empty() || value.starts_with(' ')))
        .then(|| (tag.trim_end(), value.trim()))
}

pub(crate) fn is_tagged(head: &str) -> bool {
    let first = head
        .split(['\n', '\r'])
        .find(|line| split(line).is_some() || crate::ris::starts_record(line));
    first.and_then(split).is_some_and(|(tag, _)| matches!(tag, "PMID" | "OWN"))
}

pub(crate) fn read_tagged(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let (mut fields, mut start, mut buffer) = (Vec::<Field>::new(), 1, String::new());
    while let Some(number) = text.next_line(&mut buffer)? {
        let line = buffer.trim_start_matches('\u{feff}');
        match (split(line), fields.last_mut()) {
            (Some((tag, value)), _) => {
                if fields.first().is_some_and(|first| first.name == tag) {
                    tagged_record(std::mem::take(&mut fields), start, sink)?;
                }
                start = if fields.is_empty() { number } else { start };
                fields.push(Field { name: tag.into(), value: value.into() });
            }
            (None, Some(field)) if !line.trim().is_empty() => {
                field.value.extend([" ", line.trim()])
            }
            (None, _) => {}
        }
    }
    if fields.is_empty() { Ok(()) } else { tagged_record(fields, start, sink) }
}

fn tagged_record(fields: Vec<Field>, line: u64, sink: &mut Sink) -> Result<(), Stop> {
    let values = |tag| fields.iter().filter(move |f| f.name == tag).map(|f| f.value.as_str());
    let has = |tag| values(tag).next().is_some();
    let mut draft = Draft::new(match (has("BTI"), has("TI")) {
        (true, true) => Kind::Chapter,
        (true, false) => Kind::Book,
        _ => kind(values("PT"), has("JT") || has("TA")),
    });
    values("BTI").filter(|_| has("TI")).for_each(|book| draft.set(Fact::Venue, book));
    draft.set_all(FACTS, &fields);
    let person = if has("FAU") { "FAU" } else { "AU" };
    let name = |Field { name, value }: &Field| match name.as_str() {
        "CN" => Some(Name::organisation(markup::plain(value))),
        tag => (tag == person).then(|| names::initials_last(&markup::plain(value)))?,
    };
    draft.set_names(Fact::Authors, fields.iter().filter_map(name).collect());
    for link in values("AID").chain(values("LID")) {
        match link.strip_suffix("[doi]") {
            Some(doi) => draft.set(Fact::Id(Scheme::Doi), doi),
            None => draft.set(Fact::Urls, link),
        }
    }
    let key = values("PMID").chain(values("OID")).next().unwrap_or_default().to_owned();
    let original = Original { dialect: Dialect::Plain, kind: "record".into(), fields };
    sink.paper(Place { line, key: &key }, original, draft)
}

/// Most types say what a study is, as "Case Reports" does, and not where it appeared.
fn kind<'a>(mut types: impl Iterator<Item = &'a str>, has_journal: bool) -> Kind {
    match has_journal {
        true if types.any(|it| it == "Preprint") => Kind::Manuscript,
        true => Kind::Article,
        false => types.map(draft::kind).find(|kind| *kind != Kind::Document).unwrap_or_default(),
    }
}

pub(crate) fn read_xml(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let mut elements = Elements::new(text);
    while let Some(record) =
        elements.next(&["PubmedArticle", "PubmedBookArticle", "MedlineCitation"])?
    {
        let key = record.find("PMID").map(Element::text).unwrap_or_default();
        sink.element(&record, &key, |record| describe(record, &key))?;
    }
    Ok(())
}

fn describe(record: &Element, pmid: &str) -> Draft {
    const FACTS: [(&str, Fact); 18] = [
        ("ArticleTitle", Fact::Title),
        ("BookTitle", Fact::Title),
        ("VernacularTitle", Fact::Title),
        ("PubDate/Year", Fact::Date),
        ("PubDate/MedlineDate", Fact::Date),
        ("Journal/Title", Fact::Venue),
        ("Journal/ISOAbbreviation", Fact::Venue),
        ("JournalIssue/Volume", Fact::Volume),
        ("JournalIssue/Issue", Fact::Number),
        ("MedlinePgn", Fact::Pages),
        ("StartPage", Fact::Pages),
        ("EndPage", Fact::LastPage),
        ("PublisherName", Fact::Publisher),
        ("Keyword", Fact::Keyword),
        ("DescriptorName", Fact::Keyword),
        ("Journal/ISSN", Fact::Serials),
        ("Isbn", Fact::Serials),
        ("ArticleDate/Year", Fact::Date),
    ];
    let types = Vec::from_iter(record.all("PublicationType").into_iter().map(Element::text));
    let (book, has_title) = (record.find("BookTitle"), record.find("ArticleTitle").is_some());
    let mut draft = Draft::new(match book {
        Some(_) if has_title => Kind::Chapter,
        Some(_) => Kind::Book,
        None => kind(types.iter().map(String::as_str), true),
    });
    book.filter(|_| has_title).inspect(|book| draft.set(Fact::Venue, &book.text()));
    draft.set_found(&FACTS, record);
    draft.set(Fact::Id(Scheme::Pubmed), pmid);

    let section = |part: &Element| match part.attribute("Label") {
        Some(label) => format!("{label}: {}", part.text()),
        None => part.text(),
    };
    draft.set(
        Fact::Abstract,
        &Vec::from_iter(record.all("Abstract/AbstractText").into_iter().map(section)).join(" "),
    );
    for list in record.all("AuthorList") {
        let fact =
            if list.attribute("Type") == Some("editors") { Fact::Editors } else { Fact::Authors };
        let valid = list.children.iter().filter(|author| author.attribute("ValidYN") != Some("N"));
        draft.set_names(fact, valid.filter_map(name).collect());
    }
    let typed = |path, attribute, kind| {
        let ids =
            record.all(path).into_iter().filter(move |id| id.attribute(attribute) == Some(kind));
        ids.map(Element::text)
    };
    let dois = typed("ELocationID", "EIdType", "doi")
        .chain(typed("PubmedData/ArticleIdList/ArticleId", "IdType", "doi"))
        .chain(typed("BookDocument/ArticleIdList/ArticleId", "IdType", "doi"));
    dois.for_each(|doi| draft.set(Fact::Id(Scheme::Doi), &doi));
    for reference in record.all("Reference") {
        let ids = reference.all("ArticleIdList/ArticleId");
        let id =
            |kind| ids.iter().find(|id| id.attribute("IdType") == Some(kind)).map(|id| id.text());
        let [pubmed, doi] = ["pubmed", "doi"].map(|kind| id(kind).unwrap_or_default());
        let text = reference.child("Citation").map(Element::text).unwrap_or_default();
        draft.add_reference(&text, &[(Scheme::Pubmed, &pubmed), (Scheme::Doi, &doi)], None);
    }
    draft
}

fn name(author: &Element) -> Option<Name> {
    let part = |name| author.child(name).map(|part| markup::plain(&part.text()));
    let Some(family) = part("LastName") else {
        return part("CollectiveName").map(Name::organisation);
    };
    let given = part("ForeName").or(part("Initials")).unwrap_or_default();
    Some(Name { given, family, suffix: part("Suffix").unwrap_or_default() })
}
