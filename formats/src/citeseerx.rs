//! CiteSeerX's XML for one paper.
//!
//! A citation names a cluster, which is CiteSeerX's word for all copies of one work. A paper is
//! therefore known by its cluster as well as by its own number.

use bibmesh_ontology::{Dialect, Field, Kind, Original, Scheme};

use crate::draft::{Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::sink::{Place, Sink};
use crate::xml::{Element, Elements};

const FACTS: &[(&str, Fact)] = &[
    ("title", Fact::Title),
    ("author", Fact::Author),
    ("year", Fact::Date),
    ("venue", Fact::Venue),
    ("volume", Fact::Volume),
    ("number", Fact::Number),
    ("pages", Fact::Pages),
    ("publisher", Fact::Publisher),
    ("abstract", Fact::Abstract),
    ("keywords", Fact::Keywords),
    ("keyword", Fact::Keyword),
    ("doi", Fact::Id(Scheme::Citeseerx)),
    ("cluster", Fact::Id(Scheme::Citeseerx)),
    ("cites", Fact::Cites(Scheme::Citeseerx)),
];

pub(crate) fn read(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let mut elements = Elements::new(text);
    while let Some(document) = elements.next(&["document"])? {
        let number = document.child("doi").map(Element::text);
        let key = number.as_deref().or(document.attribute("id")).unwrap_or_default();
        let at = Place { line: document.line, key };
        if let Some(damage) = &document.damage {
            sink.skip(at, damage)?;
            continue;
        }
        let mut fields: Vec<Field> = document.children.iter().flat_map(fields).collect();
        fields.retain(|field| !field.value.is_empty());
        let mut draft = Draft::new(Kind::Document);
        draft.set(Fact::Id(Scheme::Citeseerx), key);
        draft.set_all(FACTS, &fields);
        sink.paper(
            at,
            Original { dialect: Dialect::Plain, kind: "document".into(), fields },
            draft,
        )?;
    }
    Ok(())
}

fn fields(element: &Element) -> Vec<Field> {
    let field = |name: &str, value: String| Field { name: name.into(), value };
    let cluster = |name, number: &Element| {
        let is_known = number.text().parse::<u64>().is_ok_and(|number| number > 0);
        is_known.then(|| field(name, format!("cluster:{}", number.text())))
    };
    let children = element.children.iter();
    match (element.name().to_lowercase().as_str(), element.children.is_empty()) {
        ("authors", true) => {
            element.text().split(',').map(|name| field("author", name.trim().into())).collect()
        }
        ("authors", false) => children
            .filter(|child| child.name() == "author")
            .map(|author| field("author", author.child("name").unwrap_or(author).text()))
            .collect(),
        ("keywords", false) => children.map(|keyword| field("keyword", keyword.text())).collect(),
        ("doicluster" | "clusterid", _) => cluster("cluster", element).into_iter().collect(),
        ("citations", _) => children
            .flat_map(|citation| {
                let raw = citation.child("raw").map(|raw| field("reference", raw.text()));
                raw.into_iter()
                    .chain(citation.child("clusterid").and_then(|id| cluster("cites", id)))
            })
            .collect(),
        (name, _) => vec![field(name, element.text())],
    }
}
