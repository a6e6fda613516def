//! OAI-PMH responses whose records are in Dublin Core.

use std::io::Read;
use std::ops::ControlFlow;

use bibmesh_ontology::{Dialect, Field, Kind, Original, Scheme, text};
use serde::{Deserialize, Serialize};

use crate::draft::{Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::item::printable;
use crate::sink::{Place, Sink};
use crate::xml::{Element, Elements};
use crate::{Item, ReadError};

/// What a response says besides its records.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OaiPage {
    /// The repository's clock, which is the `from` of the next harvest.
    pub response_date: Option<String>,
    /// Asks for the next page; none on the last.
    pub resumption_token: Option<String>,
    /// From `Identify`: `YYYY-MM-DD` or `YYYY-MM-DDThh:mm:ssZ`.
    pub granularity: Option<String>,
    /// The first error that the repository reports.
    pub error: Option<OaiError>,
    /// From `ListIdentifiers`: the identifiers that are not marked as deleted.
    pub identifiers: Vec<String>,
    /// How many records or identifiers it has, deleted ones included.
    pub length: u64,
    /// How many the whole list has, if the repository says. That may be an estimate.
    pub complete_length: Option<u64>,
    /// From `Identify`.
    pub deletions: Option<Deletions>,
}

/// For how long a repository reports a record that it has deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Deletions {
    /// It never does.
    No,
    /// It may, for some time.
    Transient,
    /// For ever.
    Persistent,
}

/// A repository's refusal of a request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("the repository answers {code}{}{message}", if message.is_empty() { "" } else { ": " })]
pub struct OaiError {
    /// One of the protocol's codes, such as `badArgument`.
    pub code: String,
    /// The repository's own words, if any.
    pub message: String,
}

impl OaiError {
    /// Whether it only says that the list is empty.
    pub fn is_empty_list(&self) -> bool {
        self.code == "noRecordsMatch"
    }
}

/// Streams the records of one response to `each`. An entry's key is its OAI identifier.
///
/// After a `Break`, the page holds only what came before it.
pub fn read_oai_page(
    name: &str,
    body: impl Read,
    each: &mut dyn FnMut(Item) -> ControlFlow<()>,
) -> Result<OaiPage, ReadError> {
    let text =
        Text::new(body, None, None).map_err(|error| ReadError::of_file(name, error))?.start(false);
    let mut sink = Sink::new(name, text.position(), each);
    let mut page = OaiPage::default();
    let outcome = read(text, &mut page, &mut sink);
    sink.close(outcome).map(|()| page)
}

/// Reads saved responses. A saved refusal must not pass for an empty collection.
pub(crate) fn read_file(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let mut page = OaiPage::default();
    read(text, &mut page, sink)?;
    let refusal = page.error.filter(|error| !error.is_empty_list());
    refusal.map_or(Ok(()), |error| Err(Stop::syntax(error)))
}

fn read(text: Text, page: &mut OaiPage, sink: &mut Sink) -> Result<(), Stop> {
    const WANTED: [&str; 7] = [
        "record",
        "header",
        "responseDate",
        "resumptionToken",
        "granularity",
        "deletedRecord",
        "error",
    ];
    let mut elements = Elements::new(text);
    let mut is_response = false;
    while let Some(element) = elements.next(&WANTED)? {
        is_response = true;
        let text = || Some(element.text()).filter(|text| !text.is_empty());
        let name = element.name().to_lowercase();
        page.length += u64::from(name == "record" || name == "header");
        match name.as_str() {
            "record" => record(&element, sink)?,
            "header" if is_deleted(&element) => {}
            "header" => page.identifiers.push(identifier(&element)),
            "deletedrecord" => {
                page.deletions = Some(match element.text().trim() {
                    "persistent" => Deletions::Persistent,
                    "transient" => Deletions::Transient,
                    _ => Deletions::No,
                });
            }
            "responsedate" => page.response_date = text(),
            "resumptiontoken" => {
                page.resumption_token = text();
                page.complete_length =
                    element.attribute("completeListSize").and_then(|it| it.parse().ok());
            }
            "granularity" => page.granularity = text(),
            _ => {
                let code = printable(element.attribute("code").unwrap_or("with an error"));
                page.error.get_or_insert(OaiError { code, message: printable(&element.text()) });
            }
        }
    }
    if is_response { Ok(()) } else { Err(Stop::syntax("this is not an OAI-PMH response")) }
}

fn identifier(header: &Element) -> String {
    text::tidy(&header.child("identifier").map(Element::text).unwrap_or_default())
}

fn is_deleted(header: &Element) -> bool {
    header.attribute("status") == Some("deleted")
}

fn record(record: &Element, sink: &mut Sink) -> Result<(), Stop> {
    let header = record.child("header");
    let key = header.map(identifier).unwrap_or_default();
    let at = Place { line: record.line, key: &key };
    if let Some(damage) = &record.damage {
        return sink.skip(at, damage);
    }
    if header.is_some_and(is_deleted) {
        return sink.emit(Item::Deleted(key));
    }
    let Some(metadata) = record.child("metadata").and_then(|outer| outer.children.first()) else {
        return sink.skip(at, "the record has no metadata");
    };
    let fields = metadata.fields();
    let draft = describe(&key, &fields);
    sink.paper(at, Original { dialect: Dialect::Plain, kind: "record".into(), fields }, draft)
}

fn describe(identifier: &str, fields: &[Field]) -> Draft {
    const FACTS: &[(&str, Fact)] = &[
        ("title", Fact::Title),
        ("creator", Fact::Author),
        ("abstract", Fact::Abstract),
        ("description", Fact::Abstract),
        ("subject", Fact::Subject),
        ("publisher", Fact::Publisher),
        ("identifier", Fact::Urls),
        ("issued", Fact::Date),
    ];
    let values = |name| fields.iter().filter(move |f| f.name == name).map(|f| f.value.as_str());
    let kind = values("type").map(crate::draft::kind).find(|kind| *kind != Kind::Document);
    let mut draft = Draft::new(kind.unwrap_or_default());
    draft.set(Fact::Id(Scheme::Oai), identifier);
    draft.set_all(FACTS, fields);
    // A link to a DOI resolver has already given the DOI, and any other link is not a DOI.
    values("identifier")
        .filter(|it| !it.contains("://"))
        .for_each(|it| draft.set(Fact::Id(Scheme::Doi), it));
    values("type").for_each(|label| draft.set(Fact::Degree, label));
    for source in values("source") {
        draft.set(if source.contains("://") { Fact::Urls } else { Fact::Venue }, source);
    }
    // A bare year is the publication year; full dates often refer to the repository's own record.
    let is_year = |date: &&str| date.len() == 4;
    values("date").filter(is_year).for_each(|year| draft.set(Fact::Date, year));
    if identifier.to_lowercase().starts_with("oai:citeseerx") {
        draft.set(Fact::Id(Scheme::Citeseerx), identifier.rsplit(':').next().unwrap_or_default());
        values("relation").for_each(|cited| draft.set(Fact::Cites(Scheme::Citeseerx), cited));
    } else if let Some(earliest) = values("date").min() {
        draft.set(Fact::Date, earliest);
    }
    draft
}
