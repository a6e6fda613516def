//! CSV and TSV. We search for the header row, and infer the delimiter from it.

use bibmesh_ontology::{Detail, Dialect, Field, Kind, Original, Scheme, text};
use csv::{ReaderBuilder, StringRecord};

use crate::draft::{self, Draft, Fact, bylines, names};
use crate::error::{Cause, Stop};
use crate::headings::{self, Heading};
use crate::input::{Text, count_newlines};
use crate::sink::{Place, Sink};
use crate::{Format, markup};

const DELIMITERS: [u8; 4] = *b",;\t|";

/// How many rows are searched for the header, as titles and remarks may come above it.
pub(crate) const ROWS_ABOVE: usize = 30;

/// A spreadsheet takes a cell that starts with one of these for a formula.
pub(crate) const FORMULA_SIGNS: [char; 4] = ['=', '+', '-', '@'];

/// What programs write for a missing value.
const BLANKS: [&str; 9] =
    ["[No abstract available]", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "None"];

/// Words in the first cell that mark a row of totals.
const TOTALS: [&str; 5] = ["total", "totals", "subtotal", "grandtotal", "sum"];

pub(crate) struct Header {
    delimiter: u8,
    pub(crate) line: u64,
    names: Vec<String>,
    known: Vec<(usize, Heading)>,
    exporter: Exporter,
}

/// The program that exported a table, for those that need special handling.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exporter {
    Zotero,
    Pubmed,
    Springer,
    PublishOrPerish,
    Other,
}

/// The heading that identifies each exporter, [`text::squeeze`]d.
const EXPORTER_HEADINGS: [(&str, Exporter); 5] = [
    ("itemtype", Exporter::Zotero),
    ("journalbook", Exporter::Pubmed),
    ("itemtitle", Exporter::Springer),
    ("gsrank", Exporter::PublishOrPerish),
    ("articleurl", Exporter::PublishOrPerish),
];

impl Header {
    fn find(head: &str) -> Option<Self> {
        let lines = (1..).zip(head.split('\n')).filter(|(_, line)| !line.trim().is_empty());
        let candidates = lines.take(ROWS_ABOVE).flat_map(|(number, line)| {
            DELIMITERS.into_iter().filter_map(move |delimiter| Self::parse(line, number, delimiter))
        });
        Self::best(candidates)
    }

    /// The row with the most known headings.
    pub(crate) fn best(candidates: impl Iterator<Item = Self>) -> Option<Self> {
        candidates.min_by_key(|header| std::cmp::Reverse((header.known.len(), header.names.len())))
    }

    fn parse(text: &str, line: u64, delimiter: u8) -> Option<Self> {
        let row = rows(delimiter).from_reader(text.as_bytes()).into_records().next()?.ok()?;
        Some(Self { delimiter, ..Self::of(&row, line)? })
    }

    /// The header that a row would be, if it has a title's heading.
    pub(crate) fn of(row: impl IntoIterator<Item = impl AsRef<str>>, line: u64) -> Option<Self> {
        let names = Vec::from_iter(row.into_iter().map(|name| cell(name.as_ref()).to_owned()));
        let mut known = headings::known(names.iter().map(String::as_str));
        let has_title = known.iter().any(|(_, heading)| *heading == Heading::Fact(Fact::Title));
        let column = |wanted: &str| names.iter().position(|name| text::squeeze(name) == wanted);
        let exporter = EXPORTER_HEADINGS
            .iter()
            .find(|(name, _)| column(name).is_some())
            .map_or(Exporter::Other, |it| it.1);
        // Elsewhere `Source` names the database.
        let source = column("source").filter(|_| exporter == Exporter::PublishOrPerish);
        known.extend(source.map(|at| (at, Heading::Fact(Fact::Venue))));
        let version = column("version").filter(|_| exporter == Exporter::Zotero);
        known.extend(version.map(|at| (at, Heading::Fact(Fact::Detail(Detail::Version)))));
        has_title.then_some(Self { delimiter: DELIMITERS[0], line, names, known, exporter })
    }
}

fn rows(delimiter: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    builder
}

/// The format of a text that has a header of two or more known columns.
pub(crate) fn format(head: &str) -> Option<Format> {
    let header = Header::find(&head.replace('\r', "\n")).filter(|header| header.known.len() > 1)?;
    Some(if header.delimiter == b'\t' { Format::Tsv } else { Format::Csv })
}

pub(crate) fn read(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let no_header = "no column is headed `title`; put a header row above the papers";
    let header = Header::find(text.head()).ok_or_else(|| Stop::syntax(no_header))?;
    for _ in 0..header.line {
        text.next_line(&mut String::new())?;
    }
    let mut reader = rows(header.delimiter).from_reader(text);
    let mut row = StringRecord::new();
    while reader.read_record(&mut row).map_err(failure)? {
        // A row reads past the final newline only if it has an unclosed quote.
        let runs_to_the_end = reader.get_ref().is_at_eof();
        let breaks = count_newlines(row.as_slice().as_bytes()) + u64::from(!runs_to_the_end);
        let line = header.line + reader.position().line() - breaks;

        if runs_to_the_end || has_swallowed_rows(&row, &header) {
            let message = "a quote is never closed, so the rows below cannot be told apart";
            return Err(Stop::At(line, Cause::Syntax(message.into())));
        }
        read_row(&row, line, &header, sink)?;
    }
    Ok(())
}

fn failure(error: csv::Error) -> Stop {
    let message = error.to_string();
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error.into(),
        _ => Stop::syntax(message),
    }
}

/// Whether a row has the wrong number of cells, and a whole other row within one of them.
fn has_swallowed_rows(row: &StringRecord, header: &Header) -> bool {
    let columns = header.names.len();
    let is_row = |line: &str| line.split(char::from(header.delimiter)).count() >= columns;
    row.len() != columns && row.iter().flat_map(|cell| cell.lines().skip(1)).any(is_row)
}

pub(crate) fn read_row<'a>(
    row: impl IntoIterator<Item = &'a str>,
    line: u64,
    header: &Header,
    sink: &mut Sink,
) -> Result<(), Stop> {
    let cells: Vec<&str> = row.into_iter().map(cell).collect();
    let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let columns = header.names.len();
    if filled == 0 || cells == header.names {
        return Ok(());
    }
    if filled > columns || (cells.len() == 1 && columns > 1) {
        let reason = format!(
            "the header has {columns} cells and this row has {filled}; {:?} divides cells, except \
             within quotes",
            char::from(header.delimiter)
        );
        // Only the first cell is sure to be where it belongs.
        let key =
            if header.known.contains(&(0, Heading::Key)) && filled > 1 { cells[0] } else { "" };
        return sink.skip(Place { line, key }, &reason);
    }
    let stated = header.known.iter().filter_map(|&(at, heading)| Some((heading, *cells.get(at)?)));
    let stated = stated.filter(|(_, cell)| !cell.is_empty() && !BLANKS.contains(cell));
    let first = |wanted| stated.clone().find(|(it, _)| *it == wanted).map_or("", |(_, cell)| cell);
    if TOTALS.contains(&&*text::squeeze(cells[0])) && first(Heading::Fact(Fact::Authors)).is_empty()
    {
        return sink.skip(Place::line(line), "this is a row of totals");
    }
    let is_in_a_journal =
        |(name, cell): (&String, &&str)| !cell.is_empty() && name.eq_ignore_ascii_case("journal");
    let mut draft = Draft::new(match first(Heading::Kind) {
        "" if header.names.iter().zip(&cells).any(is_in_a_journal) => Kind::Article,
        label => draft::kind(label),
    });
    for (heading, cell) in stated.clone() {
        match heading {
            Heading::Fact(Fact::Pages | Fact::Number) if is_a_date(cell) => {
                let reason =
                    format!("`{cell}` is ignored: a spreadsheet has made a date of a range");
                sink.warn(Place { line, key: first(Heading::Key) }, &reason)?;
            }
            // Each name has a line, unless the lines are only wrapped.
            Heading::Fact(fact @ (Fact::Authors | Fact::Editors))
                if cell.contains('\n') && cell.lines().all(is_one_name) =>
            {
                draft.set(fact, &cell.replace('\n', ";"));
            }
            // A column of numbers with a gap in it is often saved as decimals.
            Heading::Fact(
                fact @ (Fact::Volume
                | Fact::Number
                | Fact::Pages
                | Fact::LastPage
                | Fact::Id(Scheme::Pubmed)),
            ) => draft.set(fact, cell.trim_end_matches(".0")),
            // Zotero divides names at semicolons alone, so a single one must stay whole.
            Heading::Fact(fact @ (Fact::Authors | Fact::Editors))
                if header.exporter == Exporter::Zotero =>
            {
                draft.set(fact, &format!("{cell};"));
            }
            Heading::Fact(Fact::Authors) if header.exporter == Exporter::Pubmed => {
                draft.set_names(Fact::Authors, names::of_pubmed(&markup::plain(cell)));
            }
            Heading::Fact(Fact::Authors) if header.exporter == Exporter::Springer => {
                draft.set_names(Fact::Authors, bylines::of_springer(&markup::plain(cell)));
            }
            Heading::Fact(Fact::Degree) if cell.contains(' ') => {
                draft.set(Fact::Degree, cell);
                draft.set(Fact::Detail(Detail::Genre), cell);
            }
            Heading::Fact(fact) => draft.set(fact, cell),
            Heading::Kind => draft.set(Fact::Degree, cell),
            Heading::Key => {}
        }
    }
    let fields = header.names.iter().zip(&cells).filter(|(_, cell)| !cell.is_empty());
    let fields = fields.map(|(name, cell)| Field { name: name.clone(), value: (*cell).into() });
    let kind = first(Heading::Kind).into();
    let original = Original { dialect: Dialect::Plain, kind, fields: fields.collect() };
    sink.paper(Place { line, key: first(Heading::Key) }, original, draft)
}

fn is_a_date(cell: &str) -> bool {
    cell.split('-').map(str::len).eq([4, 2, 2])
}

fn is_one_name(line: &str) -> bool {
    let line = line.trim();
    line.contains([' ', ',']) && !line.ends_with([',', ';']) && names::list(line).len() == 1
}

/// A cell's text, without the wrappings that keep a spreadsheet from interpreting it.
fn cell(raw: &str) -> &str {
    let text = raw.trim_start_matches('\u{feff}').trim();
    let guarded = text.strip_prefix('\'').filter(|text| text.starts_with(FORMULA_SIGNS));
    guarded.or_else(|| text.strip_prefix("=\"")?.strip_suffix('"')).unwrap_or(text)
}
