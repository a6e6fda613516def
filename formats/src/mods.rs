//! MODS, the Library of Congress's XML for catalogue records.

use bibmesh_ontology::{Kind, Name, Scheme};

use crate::draft::{self, Draft, Fact, names};
use crate::error::Stop;
use crate::input::Text;
use crate::markup;
use crate::sink::Sink;
use crate::xml::{Element, Elements};

pub(crate) fn read(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let mut elements = Elements::new(text);
    while let Some(record) = elements.next(&["mods"])? {
        let key =
            identifiers(&record, "citekey").next().or(record.attribute("ID").map(String::from));
        sink.element(&record, &key.unwrap_or_default(), describe)?;
    }
    Ok(())
}

fn identifiers<'a>(item: &'a Element, kind: &'a str) -> impl Iterator<Item = String> {
    let is_it = move |id: &&Element| {
        id.attribute("type") == Some(kind) && id.attribute("invalid").is_none()
    };
    item.named("identifier").filter(is_it).map(Element::text)
}

fn describe(record: &Element) -> Draft {
    let host = record.named("relatedItem").find(|item| item.attribute("type") == Some("host"));
    let genre = |item: &Element| {
        item.named("genre")
            .map(|genre| draft::kind(&genre.text()))
            .find(|kind| *kind != Kind::Document)
    };
    let kind = match (genre(record), host.and_then(genre)) {
        (None | Some(Kind::Book), Some(Kind::Book)) => Kind::Chapter,
        (own, of_host) => own.or(of_host).unwrap_or_default(),
    };
    let mut draft = Draft::new(kind);
    draft.set(Fact::Title, &title(record));
    host.inspect(|host| draft.set(Fact::Venue, &title(host)));
    for (scheme, kind) in [
        (Scheme::Doi, "doi"),
        (Scheme::Pubmed, "pmid"),
        (Scheme::Pubmed, "pubmed"),
        (Scheme::Arxiv, "arxiv"),
    ] {
        identifiers(record, kind).for_each(|id| draft.set(Fact::Id(scheme), &id));
    }
    identifiers(record, "uri").for_each(|uri| draft.set(Fact::Urls, &uri));
    record.named("abstract").for_each(|it| draft.set(Fact::Abstract, &it.text()));
    record.named("genre").for_each(|it| draft.set(Fact::Degree, &it.text()));
    record.named("subject").for_each(|it| draft.set_found(&[("topic", Fact::Keyword)], it));
    record.named("location").for_each(|it| draft.set_found(&[("url", Fact::Urls)], it));
    draft.set_names(Fact::Authors, people(record, &["author", "aut", "creator", "cre", ""]));
    for item in [record].into_iter().chain(host) {
        draft.set_names(Fact::Editors, people(item, &["editor", "edt"]));
        for kind in ["isbn", "issn"] {
            identifiers(item, kind).for_each(|id| draft.set(Fact::Serials, &id));
        }
        for origin in item.named("originInfo") {
            let dates =
                ["dateIssued", "copyrightDate", "dateCreated"].map(|name| (name, Fact::Date));
            draft.set_found(&[&dates[..], &[("publisher", Fact::Publisher)]].concat(), origin);
        }
        item.named("part").for_each(|part| set_part(&mut draft, part));
    }
    let schools = people(record, &["degree grantor", "dgg"]);
    schools.iter().for_each(|school| draft.set(Fact::Venue, &school.to_string()));
    draft
}

/// The main title, which is the one without a type such as "abbreviated".
fn title(item: &Element) -> String {
    let info = item.named("titleInfo").min_by_key(|info| info.attribute("type").is_some());
    let part = |name| info.and_then(|info| info.child(name)).map(Element::text).unwrap_or_default();
    let (article, subtitle) = (part("nonSort"), part("subTitle"));
    let gap = if article.ends_with(['\'', '’']) { "" } else { " " };
    let colon = if subtitle.is_empty() { "" } else { ": " };
    format!("{article}{gap}{}{colon}{subtitle}", part("title").trim_end_matches([':', '/', ' ']))
}

/// The people who have one of these roles. The role `""` matches people with no role.
fn people(item: &Element, roles: &[&str]) -> Vec<Name> {
    let has_role = |person: &&Element| {
        let own = Vec::from_iter(
            person.all("roleTerm").into_iter().map(|role| role.text().to_lowercase()),
        );
        own.iter().any(|own| roles.contains(&own.trim_end_matches('.')))
            || (own.is_empty() && roles.contains(&""))
    };
    let name = |person: &Element| {
        let [given, family, whole] = [Some("given"), Some("family"), None].map(|kind| {
            let parts = person.named("namePart").filter(|part| part.attribute("type") == kind);
            markup::plain(&Vec::from_iter(parts.map(Element::text)).join(" "))
        });
        match person.attribute("type") {
            Some("conference") => None,
            _ if !family.is_empty() => Some(Name { given, family, suffix: String::new() }),
            Some("corporate") => Some(Name::organisation(whole)).filter(|it| !it.family.is_empty()),
            _ => names::one(whole.trim_end_matches(','))
                .or_else(|| names::one(&person.child("displayForm")?.text())),
        }
    };
    item.named("name").filter(has_role).filter_map(name).collect()
}

fn set_part(draft: &mut Draft, part: &Element) {
    for detail in part.named("detail") {
        let fact = match detail.attribute("type") {
            Some("volume") => Fact::Volume,
            Some("issue" | "number") => Fact::Number,
            Some("page") => Fact::Pages,
            _ => continue,
        };
        draft.set_found(&[("number", fact)], detail);
    }
    let pages = [
        ("extent/start", Fact::Pages),
        ("extent/end", Fact::LastPage),
        ("extent/list", Fact::Pages),
    ];
    draft.set_found(&[&pages[..], &[("date", Fact::Date)]].concat(), part);
}
