//! RefWorks' tagged text, which CNKI and ProQuest write too.

use bibmesh_ontology::{Detail, Dialect, Field, Kind, Original, Scheme};

use crate::draft::{self, Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::sink::{Place, Sink};
use crate::web_of_science::take;

/// In order of preference.
const FACTS: &[(&str, Fact)] = &[
    ("T1", Fact::Title),
    ("A1", Fact::Author),
    ("A2", Fact::Editor),
    ("A4", Fact::Translator),
    ("FD", Fact::Date),
    ("JF", Fact::Venue),
    ("T2", Fact::Venue),
    ("JO", Fact::Venue),
    ("VO", Fact::Volume),
    ("IS", Fact::Number),
    ("SP", Fact::Pages),
    ("PB", Fact::Publisher),
    ("ED", Fact::Detail(Detail::Edition)),
    ("T3", Fact::Detail(Detail::Series)),
    ("PP", Fact::Detail(Detail::Address)),
    ("AB", Fact::Abstract),
    ("K1", Fact::Keywords),
    ("DO", Fact::Id(Scheme::Doi)),
    ("SN", Fact::Serials),
    ("PMID", Fact::Id(Scheme::Pubmed)),
    ("LK", Fact::Urls),
    ("UL", Fact::Urls),
];

/// The tags that [`FACTS`] lacks. A line that starts with no tag goes on with the field before it.
const OTHER_TAGS: &str = "RT ID SR YR OP NO A3 A5 A6 AD AN AV CD CL CN CR DB DS IP LA LL OL OT PMCID \
    RD SF SL ST U1 U2 U3 U4 U5 U6 U7 U8 U9 U10 U11 U12 U13 U14 U15 WP WT WV";

fn split(line: &str) -> Option<(&str, &str)> {
    let (tag, value) = line.split_once([' ', '\t']).unwrap_or((line, ""));
    let mut known = FACTS.iter().map(|(tag, _)| *tag).chain(OTHER_TAGS.split(' '));
    // CNKI writes `vo`.
    (known.any(|own| own == tag) || tag == "vo").then(|| (tag, value.trim()))
}

pub(crate) fn is_tagged(head: &str) -> bool {
    let has = |tag| head.split(['\n', '\r']).any(|line| line.trim_start().starts_with(tag));
    has("RT ") && has("T1 ") && !has("TY  -")
}

pub(crate) fn read(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let (mut record, mut buffer) = (None::<(u64, Vec<Field>)>, String::new());
    while let Some(number) = text.next_line(&mut buffer)? {
        let line = buffer.trim_start_matches('\u{feff}').trim();
        let tagged = split(line);
        if matches!(tagged, Some(("RT", _)))
            && let Some((start, fields)) = record.replace((number, Vec::new()))
        {
            finish(fields, start, sink)?;
        }
        let Some((_, fields)) = &mut record else { continue };
        match (tagged, fields.last_mut()) {
            (Some((tag, value)), _) => {
                fields.push(Field { name: tag.to_uppercase(), value: value.into() });
            }
            (None, Some(field)) if !line.is_empty() => field.value.extend(["\n", line]),
            (None, _) => {}
        }
    }
    record.map_or(Ok(()), |(start, fields)| finish(fields, start, sink))
}

fn finish(mut fields: Vec<Field>, line: u64, sink: &mut Sink) -> Result<(), Stop> {
    fields.retain(|field| !field.value.is_empty());
    let [label, key] = ["RT", "ID"].map(|tag| take(&mut fields, tag));
    let kind = draft::kind(&label);
    let mut draft = Draft::new(kind);
    let values = |tag| fields.iter().filter(move |it| it.name == tag).map(|it| it.value.as_str());
    values("YR").for_each(|year| draft.set(Fact::Date, year));
    let is_edited = label.ends_with("Edited");
    for &(tag, fact) in FACTS {
        for value in values(tag) {
            match (fact, kind) {
                (Fact::Author, _) if is_edited => draft.set(Fact::Editor, value),
                (Fact::Author | Fact::Editor | Fact::Translator, _) => {
                    value.split([';', '\n']).for_each(|name| draft.set(fact, name));
                }
                (Fact::Venue, Kind::Book) => draft.set(Fact::Detail(Detail::Series), value),
                _ => draft.set(fact, value),
            }
        }
    }
    // "Other pages" is the last page after a first one, and else the whole range.
    let other_pages = if values("SP").next().is_some() { Fact::LastPage } else { Fact::Pages };
    values("OP").for_each(|pages| draft.set(other_pages, pages));
    let original = Original { dialect: Dialect::Plain, kind: label, fields };
    sink.paper(Place { line, key: &key }, original, draft)
}
