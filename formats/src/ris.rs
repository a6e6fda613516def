//! RIS, and its cousin, the tagged text of Web of Science.

use bibmesh_ontology::{Detail, Dialect, Field, Kind, Original, Scheme};

use crate::draft::{self, Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::sink::{Place, Sink};
use crate::web_of_science::{self, take};

/// In order of preference. Attachments (`L1`) and a reader's notes (`N1`) are never shared.
pub(crate) const FACTS: &[(&str, Fact)] = &[
    ("TI", Fact::Title),
    ("T1", Fact::Title),
    ("CT", Fact::Title),
    ("ST", Fact::Title),
    ("AU", Fact::Author),
    ("A1", Fact::Author),
    ("A2", Fact::Editor),
    ("ED", Fact::Editor),
    ("A4", Fact::Translator),
    ("PY", Fact::Date),
    ("Y1", Fact::Date),
    ("DA", Fact::Date),
    ("JF", Fact::Venue),
    ("T2", Fact::Venue),
    ("JO", Fact::Venue),
    ("BT", Fact::Venue),
    ("JA", Fact::Venue),
    ("J2", Fact::Venue),
    ("VL", Fact::Volume),
    ("VO", Fact::Volume),
    ("IS", Fact::Number),
    ("SP", Fact::Pages),
    ("EP", Fact::LastPage),
    ("PB", Fact::Publisher),
    ("ET", Fact::Detail(Detail::Edition)),
    ("T3", Fact::Detail(Detail::Series)),
    ("CY", Fact::Detail(Detail::Address)),
    ("PP", Fact::Detail(Detail::Address)),
    ("SE", Fact::Detail(Detail::Chapter)),
    ("C7", Fact::Detail(Detail::ArticleNumber)),
    ("AB", Fact::Abstract),
    ("N2", Fact::Abstract),
    ("KW", Fact::Keyword),
    ("DO", Fact::Id(Scheme::Doi)),
    ("SN", Fact::Serials),
    ("AN", Fact::Identifiers),
    ("CR", Fact::Citations),
    ("UR", Fact::Urls),
    ("PMID", Fact::Id(Scheme::Pubmed)),
    ("M3", Fact::Degree),
    ("M3", Fact::Detail(Detail::Genre)),
];

/// The first type of each kind is the one to write.
pub(crate) const TYPES: [(&str, Kind); 19] = [
    ("JOUR", Kind::Article),
    ("EJOUR", Kind::Article),
    ("MGZN", Kind::Article),
    ("NEWS", Kind::Article),
    ("CPAPER", Kind::ConferencePaper),
    ("CONF", Kind::ConferencePaper),
    ("BOOK", Kind::Book),
    ("EBOOK", Kind::Book),
    ("EDBOOK", Kind::Book),
    ("CHAP", Kind::Chapter),
    ("ECHAP", Kind::Chapter),
    ("THES", Kind::Thesis),
    ("RPRT", Kind::Report),
    ("MANSCPT", Kind::Manuscript),
    ("UNPB", Kind::Manuscript),
    ("ELEC", Kind::Webpage),
    ("WEB", Kind::Webpage),
    ("BLOG", Kind::Webpage),
    ("PAT", Kind::Patent),
];

/// How a record writes its tags, as seen in its first line. Requiring that style means that a line
/// of an abstract is hardly ever mistaken for a tag.
#[derive(Clone, Copy)]
struct Style {
    has_dash: bool,
    is_indented: bool,
    is_upper: bool,
    /// Whether two spaces stand before the dash, as the standard has it.
    is_spaced: bool,
}

impl Style {
    const STRICT: Self =
        Self { has_dash: true, is_indented: false, is_upper: true, is_spaced: false };

    /// The style of the record that `line` starts, if it starts one.
    fn of(line: &str) -> Option<Self> {
        let has_dash = line.trim_start().starts_with(['T', 't']);
        let is_upper = line.trim_start().get(..2)?.bytes().all(|byte| byte.is_ascii_uppercase());
        let (is_indented, is_spaced) = (line.starts_with([' ', '\t']), is_spaced(line));
        let style = Self { has_dash, is_indented, is_upper, is_spaced };
        let (tag, value) = style.split(line)?;
        let is_web_of_science = tag == "PT" && value.len() == 1 && is_upper;
        (tag == "TY" || is_web_of_science).then_some(style)
    }

    fn split(self, line: &str) -> Option<(String, &str)> {
        let line = if self.is_indented { line.trim_start() } else { line };
        // Some databases have longer tags, such as `PMID`. These count only if `  - ` follows.
        let long = line
            .split_once("  - ")
            .map(|(tag, _)| tag.len())
            .filter(|_| self.has_dash && self.is_upper);
        let (tag, rest) = line.split_at_checked(
            long.filter(|length| (3..=5).contains(length) && !line[..*length].contains(' '))
                .unwrap_or(2),
        )?;
        let is_tag = tag.starts_with(char::is_alphabetic)
            && tag.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && !(self.is_upper && tag.contains(char::is_lowercase));
        let is_apart = |text: &str| text.is_empty() || text.starts_with(char::is_whitespace);
        let value = match rest.trim_start().strip_prefix(['-', '–']) {
            Some(value) if self.has_dash && (is_apart(rest) || is_apart(value)) => value,
            _ if !self.has_dash && is_apart(rest) => rest,
            _ if tag == "ER" && rest.trim().is_empty() => "",
            _ => return None,
        };
        is_tag.then(|| (tag.to_uppercase(), value.trim()))
    }
}

fn is_spaced(line: &str) -> bool {
    line.trim_start().get(2..).is_some_and(|rest| rest.starts_with("  "))
}

pub(crate) fn starts_record(line: &str) -> bool {
    Style::of(line).is_some()
}

struct TaggedRecord {
    line: u64,
    style: Style,
    fields: Vec<Field>,
}

pub(crate) fn read(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    // A record is held back after its `ER`, since Ovid writes further tags there.
    let (mut open, mut closed) = (None::<TaggedRecord>, None::<TaggedRecord>);
    let mut buffer = String::new();
    while let Some(number) = text.next_line(&mut buffer)? {
        let line = buffer.trim_start_matches('\u{feff}');
        if let Some(record) =
            closed.as_mut().filter(|record| record.style.has_dash && record.has_type())
            && let Some((name, value)) = Style::STRICT.split(line)
            && !matches!(&*name, "TY" | "ID" | "ER")
            && FACTS.iter().all(|(known, _)| *known != name)
        {
            record.fields.push(Field { name, value: value.into() });
            continue;
        }
        let inner = open.as_ref().and_then(|record| record.split(line));
        let starts = match (&open, &inner) {
            // Some programs leave out `TY`, and others `ER`.
            (None, _) => Style::of(line).or(Style::STRICT.split(line).map(|_| Style::STRICT)),
            (Some(record), Some(_)) if record.has_type() => Style::of(line),
            (Some(_), _) => None,
        };
        if let Some(style) = starts {
            let previous = open
                .replace(TaggedRecord { line: number, style, fields: Vec::new() })
                .or(closed.take());
            previous.map_or(Ok(()), |record| record.finish(sink))?;
        }
        let Some(record) = &mut open else { continue };
        match (record.split(line), record.fields.last_mut()) {
            (Some((tag, _)), _) if tag == "ER" => {
                closed = open.take().filter(|record| !record.fields.is_empty());
            }
            (Some((name, value)), _) => record.fields.push(Field { name, value: value.into() }),
            (None, Some(field)) if !line.trim().is_empty() => {
                field.value.extend([if field.value.is_empty() { "" } else { "\n" }, line.trim()]);
            }
            (None, _) => {}
        }
    }
    closed.map_or(Ok(()), |record| record.finish(sink))?;
    let cut_short = "the file ends before this record's `ER` line";
    open.map_or(Ok(()), |mut record| {
        sink.skip(Place { line: record.line, key: &record.take("ID") }, cut_short)
    })
}

impl TaggedRecord {
    /// Within a note, only a well-formed tag counts, so that a private line such as "AB - testing"
    /// does not become public.
    fn split<'l>(&self, line: &'l str) -> Option<(String, &'l str)> {
        let is_in_note =
            self.fields.last().is_some_and(|field| matches!(&*field.name, "N1" | "RN"));
        let is_prose = is_in_note && self.style.is_spaced && !is_spaced(line);
        self.style.split(line).filter(|(tag, value)| !is_prose || (tag == "ER" && value.is_empty()))
    }

    fn has_type(&self) -> bool {
        self.fields.iter().any(|field| matches!(field.name.as_str(), "TY" | "PT"))
    }

    fn take(&mut self, tag: &str) -> String {
        take(&mut self.fields, tag)
    }

    fn finish(mut self, sink: &mut Sink) -> Result<(), Stop> {
        self.fields.retain(|field| !field.value.is_empty());
        let (dialect, kind, key) = match self.style.has_dash {
            true => (Dialect::Ris, self.take("TY").to_uppercase(), self.take("ID")),
            false => (Dialect::Plain, self.take("PT"), self.take("UT")),
        };
        let draft = match dialect {
            Dialect::Ris => describe(&kind, &self.fields),
            _ => web_of_science::describe(&kind, &self.fields),
        };
        let kind = kind.lines().next().unwrap_or_default().into();
        let original = Original { dialect, kind, fields: self.fields };
        sink.paper(Place { line: self.line, key: &key }, original, draft)
    }
}

fn describe(record_type: &str, fields: &[Field]) -> Draft {
    let known = TYPES.iter().find(|(name, _)| *name == record_type);
    let kind = known.map_or_else(|| draft::kind(record_type), |(_, kind)| *kind);
    let mut draft = Draft::new(kind);
    // A whole book may have its title in `BT`, which for a chapter names the containing book.
    let has_title = fields.iter().any(|field| matches!(field.name.as_str(), "TI" | "T1" | "ST"));
    let is_title = |tag: &str| tag == "BT" && kind == Kind::Book && !has_title;
    let has_publisher = fields.iter().any(|field| field.name == "PB");
    for &(tag, fact) in FACTS {
        // What some tags mean depends on the type.
        let fact = match (tag, kind) {
            ("T2", Kind::Book) => Fact::Detail(Detail::Series),
            ("T2", Kind::Report) if has_publisher => Fact::Detail(Detail::Series),
            // A thesis has its department here.
            ("T2", Kind::Thesis) if has_publisher => continue,
            ("SN", Kind::Report) => Fact::Number,
            ("SE", kind) if kind != Kind::Chapter => continue,
            ("A4", kind) if !matches!(kind, Kind::Article | Kind::Book | Kind::Chapter) => continue,
            _ => fact,
        };
        for Field { value, .. } in fields.iter().filter(|field| field.name == tag) {
            match fact {
                Fact::Author | Fact::Editor | Fact::Translator | Fact::Keyword => {
                    value.split(['\n', ';']).for_each(|line| draft.set(fact, line));
                }
                _ => draft.set(if is_title(tag) { Fact::Title } else { fact }, value),
            }
        }
    }
    let is_of_scopus = fields.iter().any(|it| it.name == "DB" && it.value == "Scopus");
    for Field { name, value } in fields {
        let list = match name.as_str() {
            "CR" => Some(value.as_str()),
            // Scopus has no tag for them. Anybody else's note is private, however it starts.
            "N1" if is_of_scopus => value.strip_prefix("References:"),
            _ => None,
        };
        list.inspect(|list| draft.set(Fact::References, list));
    }
    // These tags mean other things in other types.
    match kind {
        Kind::ConferencePaper => draft.set_all(&[("C3", Fact::Venue)], fields),
        Kind::Book => draft.set_all(&[("A3", Fact::Editor)], fields),
        _ => {}
    }
    draft
}
