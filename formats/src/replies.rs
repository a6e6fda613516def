//! What the replies of Crossref, OpenAlex and Semantic Scholar state beyond a CSL item's members.

use std::collections::BTreeMap;

use bibmesh_ontology::{Kind, Scheme};
use serde_json::{Map, Value};

use crate::draft::{self, Draft, Fact, names};
use crate::markup;

/// Members that only such a reply has.
const MARKS: [&str; 6] =
    ["authorships", "primary_location", "paperId", "externalIds", "member", "publication_year"];

/// Paths, in which `*` is every item of a list. They are in order of preference.
const FACTS: [(&str, Fact); 24] = [
    ("display_name", Fact::Title),
    ("primary_location/source/display_name", Fact::Venue),
    ("primary_location/raw_source_name", Fact::Venue),
    ("host_venue/display_name", Fact::Venue),
    ("publicationVenue/name", Fact::Venue),
    ("primary_location/source/host_organization_name", Fact::Publisher),
    ("primary_location/landing_page_url", Fact::Urls),
    ("biblio/volume", Fact::Volume),
    ("biblio/issue", Fact::Number),
    ("biblio/first_page", Fact::Pages),
    ("biblio/last_page", Fact::LastPage),
    ("keywords/*/display_name", Fact::Keyword),
    ("ids/pmid", Fact::Id(Scheme::Pubmed)),
    ("journal/volume", Fact::Volume),
    ("journal/pages", Fact::Pages),
    ("externalIds/DOI", Fact::Id(Scheme::Doi)),
    ("externalIds/ArXiv", Fact::Id(Scheme::Arxiv)),
    ("externalIds/PubMed", Fact::Id(Scheme::Pubmed)),
    ("externalIds/DBLP", Fact::Id(Scheme::Dblp)),
    ("published-print/date-parts/0/0", Fact::Date),
    ("published-online/date-parts/0/0", Fact::Date),
    ("approved/date-parts/0/0", Fact::Date),
    ("article-number", Fact::Pages),
    ("institution/*/name", Fact::Venue),
];

/// Whether an object is from one of these services, and so no CSL item.
pub(crate) fn is_reply(members: &Map<String, Value>) -> bool {
    MARKS.iter().any(|mark| members.contains_key(*mark))
        || members.get("title").is_some_and(Value::is_array)
}

/// The kind, where the services' words for it say more than a CSL type would.
pub(crate) fn kind(members: &Map<String, Value>, stated: &str) -> Kind {
    let labels = ["primary_location/source/type", "type_crossref", "publicationTypes/*"];
    let kinds = Vec::from_iter(
        labels.iter().flat_map(|path| texts(members, path)).map(|it| draft::kind(&it)),
    );
    match draft::kind(stated) {
        _ if stated == "posted-content" => Kind::Manuscript,
        // In CSL, a bare "article" is one that is in no journal. DataCite gives that type to software and data.
        _ if stated == "article"
            && members.contains_key("publisher")
            && members.contains_key("issued")
            && !members.contains_key("container-title") =>
        {
            Kind::Document
        }
        Kind::Article | Kind::Document if kinds.contains(&Kind::ConferencePaper) => {
            Kind::ConferencePaper
        }
        Kind::Document => {
            kinds.into_iter().find(|kind| *kind != Kind::Document).unwrap_or_default()
        }
        kind => kind,
    }
}

pub(crate) fn describe(members: &Map<String, Value>, draft: &mut Draft) {
    for (path, fact) in FACTS {
        texts(members, path).iter().for_each(|text| draft.set(fact, text));
    }
    let authorships = members.get("authorships").and_then(Value::as_array).into_iter().flatten();
    let name = |it: &Value| text(&it["author"]["display_name"]).or(text(&it["raw_author_name"]));
    let people = authorships.filter_map(|it| names::given_first(&markup::plain(&name(it)?)));
    draft.set_names(Fact::Authors, people.collect());

    let references =
        ["reference", "references"].iter().filter_map(|name| members.get(*name)?.as_array());
    references.flatten().filter_map(Value::as_object).for_each(|it| add_reference(it, draft));

    // OpenAlex gives each word of an abstract with the places where it stands.
    let index =
        members.get("abstract_inverted_index").and_then(Value::as_object).into_iter().flatten();
    let mut words = BTreeMap::new();
    for (word, places) in index {
        let places = places.as_array().into_iter().flatten().filter_map(Value::as_u64);
        words.extend(places.map(|place| (place, word.as_str())));
    }
    let mut length = 0;
    let within_limit = |word: &&str| {
        length += word.len() + 1;
        length <= crate::limits::MAX_ENTRY_BYTES
    };
    draft.set(
        Fact::Abstract,
        &Vec::from_iter(words.into_values().take_while(within_limit)).join(" "),
    );
}

/// Where a publisher has not given Crossref the printed text, the fields stand for it.
fn add_reference(reference: &Map<String, Value>, draft: &mut Draft) {
    const FIELDS: &str = "author authors/*/name year article-title title volume-title series-title \
        journal-title venue volume first-page";
    let first = |path| texts(reference, path).into_iter().next();
    let fields =
        || Vec::from_iter(FIELDS.split_whitespace().flat_map(|it| texts(reference, it))).join(", ");
    let doi = first("DOI").or_else(|| first("externalIds/DOI")).unwrap_or_default();
    draft.add_reference(
        &first("unstructured").unwrap_or_else(fields),
        &[(Scheme::Doi, &doi)],
        None,
    );
}

fn texts(members: &Map<String, Value>, path: &str) -> Vec<String> {
    let mut steps = path.split('/');
    let mut values = Vec::from_iter(steps.next().and_then(|first| members.get(first)));
    for step in steps {
        values = match step {
            "*" => values.into_iter().filter_map(Value::as_array).flatten().collect(),
            "0" => values.into_iter().filter_map(|value| value.get(0)).collect(),
            name => values.into_iter().filter_map(|value| value.get(name)).collect(),
        };
    }
    values.into_iter().filter_map(text).collect()
}

/// A string, a number, or the name of an object.
pub(crate) fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()).filter(|text| !text.trim().is_empty()),
        Value::Number(number) => Some(number.to_string().trim_end_matches(".0").into()),
        Value::Object(_) => {
            ["name", "raw", "literal"].iter().find_map(|member| text(&value[member]))
        }
        _ => None,
    }
}
