//! EndNote's tagged text (`.enw`), which comes from `refer`, and its XML.

use bibmesh_ontology::{Detail, Dialect, Field, Kind, Original, Scheme};

use crate::draft::{self, Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::sink::{Place, Sink};
use crate::xml::{Element, Elements};

/// Notes (`%Z`, `%<`) and attachments (`%>`) are never shared.
const FACTS: &[(&str, Fact)] = &[
    ("%T", Fact::Title),
    ("%A", Fact::Author),
    ("%Q", Fact::Body),
    ("%E", Fact::Editor),
    ("%D", Fact::Date),
    ("%8", Fact::Date),
    ("%J", Fact::Venue),
    ("%B", Fact::Venue),
    ("%V", Fact::Volume),
    ("%N", Fact::Number),
    ("%P", Fact::Pages),
    ("%X", Fact::Abstract),
    ("%K", Fact::Keywords),
    ("%R", Fact::Id(Scheme::Doi)),
    ("%@", Fact::Serials),
    ("%U", Fact::Urls),
    ("%9", Fact::Degree),
    ("%9", Fact::Detail(Detail::Genre)),
    ("%I", Fact::Publisher),
    ("%7", Fact::Detail(Detail::Edition)),
    ("%S", Fact::Detail(Detail::Series)),
    ("%C", Fact::Detail(Detail::Address)),
];

fn split(line: &str) -> Option<(&str, &str)> {
    let (tag, value) = line.split_at_checked(2).filter(|(tag, _)| tag.starts_with('%'))?;
    let is_tag = !tag.ends_with([' ', '%']) && (value.is_empty() || value.starts_with([' ', '\t']));
    is_tag.then(|| (tag, value.trim()))
}

pub(crate) fn is_tagged(head: &str) -> bool {
    let lines = || head.split(['\n', '\r']).map(str::trim_start);
    let has = |wanted| lines().filter_map(split).any(|(tag, _)| tag == wanted);
    has("%T") && (has("%0") || has("%A")) && !lines().any(crate::bibtex::starts_record)
}

pub(crate) fn read_tagged(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let (mut fields, mut start, mut buffer) = (Vec::<Field>::new(), 1, String::new());
    // How many fields stand before the last blank line, and the line after it.
    let mut gap = None;
    while let Some(number) = text.next_line(&mut buffer)? {
        let line = buffer.trim_start_matches('\u{feff}').trim();
        let Some((tag, value)) = split(line) else {
            match fields.last_mut() {
                Some(field) if !line.is_empty() => field.value.extend(["\n", line]),
                _ => gap = Some((fields.len(), number + 1)),
            }
            continue;
        };
        // Any tag may come first, so a record is seen to have begun only when its type or title
        // comes again. It began at the blank line, if there was one since.
        if let Some(earlier) =
            fields.iter().position(|it| it.name == tag && matches!(tag, "%0" | "%T"))
        {
            let (end, next_start) =
                gap.filter(|(end, _)| *end > earlier).unwrap_or((fields.len(), number));
            let next = fields.split_off(end);
            tagged_record(std::mem::replace(&mut fields, next), start, sink)?;
            (start, gap) = (next_start, None);
        } else if fields.is_empty() {
            start = number;
        }
        fields.push(Field { name: tag.into(), value: value.into() });
    }
    if fields.is_empty() { Ok(()) } else { tagged_record(fields, start, sink) }
}

fn tagged_record(mut fields: Vec<Field>, line: u64, sink: &mut Sink) -> Result<(), Stop> {
    let [kind, key] = ["%0", "%F"].map(|tag| crate::web_of_science::take(&mut fields, tag));
    let mut draft = Draft::new(draft::kind(&kind));
    // "%a" and "%A" are different tags.
    for (tag, fact) in FACTS {
        for Field { value, .. } in fields.iter().filter(|field| field.name == *tag) {
            match fact {
                Fact::Author | Fact::Editor => {
                    value.lines().for_each(|name| draft.set(*fact, name))
                }
                _ => draft.set(*fact, value),
            }
        }
    }
    sink.paper(Place { line, key: &key }, Original { dialect: Dialect::Plain, kind, fields }, draft)
}

pub(crate) fn read_xml(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let mut elements = Elements::new(text);
    while let Some(record) = elements.next(&["record"])? {
        let key = record.child("label").map(Element::text).unwrap_or_default();
        sink.element(&record, &key, describe)?;
    }
    Ok(())
}

fn describe(record: &Element) -> Draft {
    const FACTS: [(&str, Fact); 23] = [
        ("titles/title", Fact::Title),
        ("authors/author", Fact::Author),
        ("secondary-authors/author", Fact::Editor),
        ("dates/year", Fact::Date),
        ("pub-dates/date", Fact::Date),
        ("titles/secondary-title", Fact::Venue),
        ("periodical/full-title", Fact::Venue),
        ("volume", Fact::Volume),
        ("number", Fact::Number),
        ("issue", Fact::Number),
        ("pages", Fact::Pages),
        ("abstract", Fact::Abstract),
        ("keyword", Fact::Keyword),
        ("electronic-resource-num", Fact::Id(Scheme::Doi)),
        ("isbn", Fact::Serials),
        ("work-type", Fact::Degree),
        ("publisher", Fact::Publisher),
        ("edition", Fact::Detail(Detail::Edition)),
        ("titles/tertiary-title", Fact::Detail(Detail::Series)),
        ("pub-location", Fact::Detail(Detail::Address)),
        ("work-type", Fact::Detail(Detail::Genre)),
        // `pdf-urls` are attachments.
        ("related-urls/url", Fact::Urls),
        ("web-urls/url", Fact::Urls),
    ];
    let sort = record.child("ref-type");
    let kind = match sort.and_then(|sort| sort.attribute("name")) {
        Some(name) => draft::kind(name),
        None => match sort.map(Element::text).as_deref() {
            Some("17") => Kind::Article,
            Some("10" | "47") => Kind::ConferencePaper,
            Some("6" | "28") => Kind::Book,
            Some("5") => Kind::Chapter,
            Some("32") => Kind::Thesis,
            Some("27") => Kind::Report,
            _ => Kind::Document,
        },
    };
    let mut draft = Draft::new(kind);
    draft.set_found(&FACTS, record);
    draft
}
