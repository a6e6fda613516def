//! Zotero's RDF, read as the papers that it lists. As triples it would share its notes and paths.
//!
//! Zotero writes each item with its journal, notes and attachments after it, so those are read as
//! parts of the item before them.

use bibmesh_ontology::{Dialect, Field, Kind, Name, Original, Scheme};

use crate::draft::{self, Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::markup;
use crate::sink::{Place, Sink};
use crate::xml::{Element, Elements};

/// How many journals and books are remembered for later items that refer to them.
const MAX_CONTAINERS: usize = 10_000;

pub(crate) fn read(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let (mut elements, mut containers) = (Elements::new(text), Vec::<Element>::new());
    let mut open = None::<(Element, Vec<Field>)>;
    loop {
        let element = elements.next_below_root()?;
        let sort = element.as_ref().and_then(|it| it.child("itemType")).map(Element::text);
        match (element, sort.as_deref()) {
            (Some(part), Some("attachment" | "note") | None) => {
                if part.child("title").is_some()
                    && sort.is_none()
                    && containers.len() < MAX_CONTAINERS
                {
                    containers.push(part);
                } else if let Some((_, private)) = &mut open {
                    let path = part
                        .child("path")
                        .or(part.child("resource"))
                        .and_then(|it| it.attribute("resource"));
                    let note = part.child("value").map(|note| ("note", note.text()));
                    let parts = note.into_iter().chain(path.map(|path| ("file", path.into())));
                    private.extend(parts.map(|(name, value)| Field { name: name.into(), value }));
                }
            }
            (next, _) => {
                let is_last = next.is_none();
                if let Some((item, private)) =
                    std::mem::replace(&mut open, next.map(|it| (it, Vec::new())))
                {
                    record(&item, private, &containers, sink)?;
                }
                if is_last {
                    return Ok(());
                }
            }
        }
    }
}

fn record(
    item: &Element,
    private: Vec<Field>,
    containers: &[Element],
    sink: &mut Sink,
) -> Result<(), Stop> {
    let key = item.child("citationKey").map(Element::text).unwrap_or_default();
    let at = Place { line: item.line, key: &key };
    if let Some(damage) = &item.damage {
        return sink.skip(at, damage);
    }
    let container = item.child("isPartOf").and_then(|link| {
        let is_named = |it: &&Element| {
            it.attribute("about").is_some_and(|it| Some(it) == link.attribute("resource"))
        };
        link.children.first().or_else(|| containers.iter().rfind(is_named))
    });
    let kind = item.child("itemType").map(Element::text).unwrap_or_default();
    let draft = describe(draft::kind(&kind), item, container);
    let fields = [item.leaves(), private].concat();
    sink.paper(at, Original { dialect: Dialect::Plain, kind, fields }, draft)
}

fn describe(kind: Kind, item: &Element, container: Option<&Element>) -> Draft {
    const OWN: [(&str, Fact); 7] = [
        ("title", Fact::Title),
        ("date", Fact::Date),
        ("abstract", Fact::Abstract),
        ("pages", Fact::Pages),
        ("subject", Fact::Keyword),
        ("type", Fact::Degree),
        // Zotero's field "Extra".
        ("description", Fact::Extra),
    ];
    let mut draft = Draft::new(kind);
    for (name, fact) in OWN {
        item.named(name).for_each(|it| draft.set(fact, &it.text()));
    }
    let is_venue = |container: &&Element| container.name() != "Series";
    container
        .filter(is_venue)
        .and_then(|it| it.child("title"))
        .inspect(|it| draft.set(Fact::Venue, &it.text()));
    item.child("presentedAt").inspect(|event| draft.set_found(&[("title", Fact::Venue)], event));
    let issuer =
        if matches!(kind, Kind::Thesis | Kind::Report) { Fact::Venue } else { Fact::Publisher };
    item.named("publisher").for_each(|publisher| draft.set_found(&[("name", issuer)], publisher));
    for (role, fact) in
        [("authors", Fact::Authors), ("inventors", Fact::Authors), ("editors", Fact::Editors)]
    {
        let people = item.named(role).flat_map(|list| list.all("Person"));
        draft.set_names(fact, people.filter_map(name).collect());
    }
    for element in [item].into_iter().chain(container) {
        element.named("volume").for_each(|it| draft.set(Fact::Volume, &it.text()));
        element.named("number").for_each(|it| draft.set(Fact::Number, &it.text()));
        for identifier in element.named("identifier").map(Element::text) {
            match identifier.split_once(' ') {
                Some(("DOI", doi)) => draft.set(Fact::Id(Scheme::Doi), doi),
                Some(("ISBN" | "ISSN", serials)) => draft.set(Fact::Serials, serials),
                _ => draft.set(Fact::Urls, &identifier),
            }
        }
    }
    draft
}

fn name(person: &Element) -> Option<Name> {
    let part = |name| person.child(name).map(|part| markup::plain(&part.text()));
    let family = part("surname").filter(|family| !family.is_empty())?;
    Some(Name { given: part("givenName").unwrap_or_default(), family, suffix: String::new() })
}
