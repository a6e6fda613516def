//! CiteSeerX's XML for one paper.
//!
//! A citation names a cluster, which is CiteSeerX's word for all copies of one work. A paper is
//! therefore known by its cluster as well as by its own number.

use bibmesh_ontology::{Dialect, Field, Kind, Original, Scheme};

use crate::draft::{Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::markup;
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
        for citation in document.child("citations").iter().flat_map(|all| &all.children) {
            let text = |name| citation.child(name).map(Element::text).unwrap_or_default();
            let cluster = citation.child("clusterid").and_then(cluster).unwrap_or_default();
            let context = citing_sentence(&text("contexts"));
            draft.add_reference(&text("raw"), &[(Scheme::Citeseerx, &cluster)], context);
        }
        sink.paper(
            at,
            Original { dialect: Dialect::Plain, kind: "document".into(), fields },
            draft,
        )?;
    }
    Ok(())
}

fn cluster(number: &Element) -> Option<String> {
    let number = number.text().parse::<u64>().ok().filter(|number| *number > 0)?;
    Some(format!("cluster:{number}"))
}

/// The sentence around the first mention. Each mention is marked `=-=like this-=-`, and comes with
/// some text on either side, which may start and end within a word.
fn citing_sentence(contexts: &str) -> Option<String> {
    const AROUND: usize = 180;
    let (before, rest) = contexts.split_once("=-=")?;
    let (mention, after) = rest.split_once("-=-")?;
    let before = &before[before.ceil_char_boundary(before.len().saturating_sub(AROUND))..];
    let text = [before, mention, &after[..after.floor_char_boundary(AROUND)]].concat();
    let ends = Vec::from_iter(text.match_indices(". ").map(|(at, _)| at).filter(|at| {
        // An initial or "al." ends no sentence.
        let word = text[..*at].rsplit([' ', '.']).next().unwrap_or_default();
        text[at + 2..].starts_with(char::is_uppercase) && word.len() > 2
    }));
    let mention_end = before.len() + mention.len();
    let (start, cut_before) = match ends.iter().rfind(|end| **end + 2 <= before.len()) {
        Some(end) => (end + 2, ""),
        None => (before.find(' ').map_or(0, |space| space + 1), "… "),
    };
    let (end, cut_after) = match ends.iter().find(|end| **end + 1 >= mention_end) {
        Some(end) => (end + 1, ""),
        None => (text.rfind(' ').filter(|space| *space >= mention_end).unwrap_or(text.len()), " …"),
    };
    Some(markup::plain(&[cut_before, text.get(start..end)?, cut_after].concat()))
}

fn fields(element: &Element) -> Vec<Field> {
    let field = |name: &str, value: String| Field { name: name.into(), value };
    let cluster = |name, number: &Element| cluster(number).map(|it| field(name, it));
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
