//! Zotero's RDF, read as the papers that it lists. As triples it would share its notes and paths.
//!
//! Zotero writes each item with its journal, notes and attachments after it, so those are read as
//! parts of the item before them.

use std::collections::{BTreeMap, HashMap};

use bibmesh_ontology::{Detail, Dialect, Field, Kind, Name, Original, Scheme};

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
    // Collections come last and name their items, so the records wait until the end.
    let (mut records, mut collections) = (Vec::new(), HashMap::<String, Vec<String>>::new());
    // The line and the path of each attachment, by its IRI.
    let mut files = BTreeMap::<String, (u64, String)>::new();
    loop {
        let element = elements.next_below_root()?;
        let sort = element.as_ref().and_then(|it| it.child("itemType")).map(Element::text);
        match (element, sort.as_deref()) {
            (Some(collection), None) if collection.name() == "Collection" => {
                let name = collection.child("title").map(Element::text).unwrap_or_default();
                for item in collection.named("hasPart").filter_map(|it| it.attribute("resource")) {
                    collections.entry(item.into()).or_default().push(name.clone());
                }
            }
            (Some(part), Some("attachment" | "note") | None) => {
                if part.child("title").is_some()
                    && sort.is_none()
                    && containers.len() < MAX_CONTAINERS
                {
                    containers.push(part);
                } else if let Some(path) = file_of(&part) {
                    let iri = part.attribute("about").unwrap_or_default().to_owned();
                    files.insert(iri, (part.line, path.to_owned()));
                } else if let Some((_, private)) = &mut open {
                    let note = |note: &Element| Field { name: "note".into(), value: note.text() };
                    private.extend(part.child("value").map(note));
                }
            }
            (next, _) => {
                let is_last = next.is_none();
                if let Some((item, private)) =
                    std::mem::replace(&mut open, next.map(|it| (it, Vec::new())))
                {
                    records.extend(Pending::of(&item, private, &containers, sink)?);
                }
                if is_last {
                    break;
                }
            }
        }
    }
    for mut record in records {
        let own = record.attachments.iter().filter_map(|iri| files.remove(iri));
        record.original.fields.extend(own.map(|(_, value)| Field { name: "file".into(), value }));
        record.emit(&collections, sink)?;
    }
    files.values().try_for_each(|(line, path)| {
        sink.warn(Place::line(*line), &format!("`{path}` belongs to no item; import it by itself"))
    })
}

fn file_of(attachment: &Element) -> Option<&str> {
    attachment.child("path").or(attachment.child("resource"))?.attribute("resource")
}

/// An item that has been read, and whose collections are not known yet.
struct Pending {
    iri: String,
    line: u64,
    key: String,
    /// The IRIs of its attachments.
    attachments: Vec<String>,
    original: Original,
    draft: Draft,
}

impl Pending {
    fn of(
        item: &Element,
        private: Vec<Field>,
        containers: &[Element],
        sink: &mut Sink,
    ) -> Result<Option<Self>, Stop> {
        let key = item.child("citationKey").map(Element::text).or_else(|| {
            let extra = item.child("description")?.text();
            Some(extra.split_once("Citation Key:")?.1.split_whitespace().next()?.into())
        });
        let key = key.unwrap_or_default();
        let at = Place { line: item.line, key: &key };
        if let Some(damage) = &item.damage {
            return sink.skip(at, damage).map(|()| None);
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
        let (iri, original) = (
            item.attribute("about").unwrap_or_default().into(),
            Original { dialect: Dialect::Plain, kind, fields },
        );
        let attachments = item
            .named("link")
            .filter_map(|it| it.attribute("resource"))
            .map(String::from)
            .collect();
        Ok(Some(Self { iri, line: item.line, key, attachments, original, draft }))
    }

    fn emit(
        mut self,
        collections: &HashMap<String, Vec<String>>,
        sink: &mut Sink,
    ) -> Result<(), Stop> {
        // JabRef keeps an entry's groups under this name.
        let groups = collections
            .get(&self.iri)
            .map(|names| Field { name: "groups".into(), value: names.join(", ") });
        self.original.fields.extend(groups);
        sink.paper(Place { line: self.line, key: &self.key }, self.original, self.draft)
    }
}

fn describe(kind: Kind, item: &Element, container: Option<&Element>) -> Draft {
    const OWN: [(&str, Fact); 10] = [
        ("edition", Fact::Detail(Detail::Edition)),
        ("version", Fact::Detail(Detail::Version)),
        ("type", Fact::Detail(Detail::Genre)),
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
    let issuer = [("name", Fact::Publisher), ("locality", Fact::Detail(Detail::Address))];
    item.named("publisher").for_each(|publisher| draft.set_found(&issuer, publisher));
    for part in [item].into_iter().chain(container) {
        draft.set_found(&[("Series/title", Fact::Detail(Detail::Series))], part);
    }
    for (role, fact) in [
        ("authors", Fact::Authors),
        ("inventors", Fact::Authors),
        ("programmers", Fact::Authors),
        ("presenters", Fact::Authors),
        ("editors", Fact::Editors),
        ("translators", Fact::Translators),
    ] {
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
