//! Where every reader puts what it finds, so that all formats are accounted for alike.

use std::ops::ControlFlow;
use std::rc::Rc;

use bibmesh_ontology::{Dialect, Entry, Original, Role};

use crate::draft::{Draft, names};
use crate::error::Stop;
use crate::input::Position;
use crate::item::printable;
use crate::keys::Keys;
use crate::limits::{MAX_ENTRY_BYTES, in_mib};
use crate::remarks::with_remarks;
use crate::xml::Element;
use crate::{Item, Problem, ReadError};

/// Where a record starts, and its own key; empty if it has none.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub(crate) line: u64,
    pub(crate) key: &'a str,
}

impl Place<'_> {
    pub(crate) fn line(line: u64) -> Self {
        Self { line, key: "" }
    }
}

pub(crate) struct Sink<'a> {
    file: &'a str,
    /// The sheet that is being read, if the file has several.
    sheet: Option<String>,
    position: Rc<Position>,
    keys: Keys,
    is_unused: bool,
    has_just_skipped: bool,
    each: &'a mut dyn FnMut(Item) -> ControlFlow<()>,
}

impl<'a> Sink<'a> {
    pub(crate) fn new(
        file: &'a str,
        position: Rc<Position>,
        each: &'a mut dyn FnMut(Item) -> ControlFlow<()>,
    ) -> Self {
        Self {
            file,
            sheet: None,
            position,
            keys: Keys::default(),
            is_unused: true,
            has_just_skipped: false,
            each,
        }
    }

    pub(crate) fn enter_sheet(&mut self, name: Option<&String>) {
        self.sheet = name.map(|name| printable(name));
    }

    /// The line that is being read.
    pub(crate) fn line(&self) -> u64 {
        self.position.line()
    }

    /// Whether the file has yielded nothing.
    pub(crate) fn is_unused(&self) -> bool {
        self.is_unused
    }

    /// Whether the last record could not be read.
    pub(crate) fn has_just_skipped(&self) -> bool {
        self.has_just_skipped
    }

    pub(crate) fn emit(&mut self, item: Item) -> Result<(), Stop> {
        self.report_encoding()?;
        self.position.end_record();
        self.is_unused = false;
        if !matches!(item, Item::Warning(_)) {
            self.has_just_skipped = matches!(item, Item::Skipped(_));
        }
        (self.each)(item).continue_value().ok_or(Stop::Asked)
    }

    /// A record that should describe a paper.
    pub(crate) fn paper(
        &mut self,
        at: Place,
        original: Original,
        draft: Draft,
    ) -> Result<(), Stop> {
        let (description, classes, doubts) = draft.finish();
        if description.title.is_empty() {
            return self.skip(at, "no title");
        }
        doubts.iter().try_for_each(|doubt| self.warn(at, doubt))?;
        if let Some(name) = names::unread_byline(&description, &original) {
            self.warn(at, &format!("no author could be read from `{name}`"))?;
        }
        self.entry(at, original, classes, Role::Paper(Box::new(description)))
    }

    /// An XML element that should describe a paper.
    pub(crate) fn element(
        &mut self,
        record: &Element,
        key: &str,
        describe: impl FnOnce(&Element) -> Draft,
    ) -> Result<(), Stop> {
        let at = Place { line: record.line, key };
        if let Some(damage) = &record.damage {
            return self.skip(at, damage);
        }
        let original =
            Original { dialect: Dialect::Plain, kind: "record".into(), fields: record.leaves() };
        self.paper(at, original, describe(record))
    }

    /// Emits a record that only supports others: a container or a preamble.
    pub(crate) fn support(
        &mut self,
        at: Place,
        original: Original,
        role: Role,
    ) -> Result<(), Stop> {
        self.entry(at, original, Vec::new(), role)
    }

    fn entry(
        &mut self,
        at: Place,
        original: Original,
        classes: Vec<String>,
        role: Role,
    ) -> Result<(), Stop> {
        let size: usize = original.fields.iter().map(|f| f.name.len() + f.value.len()).sum();
        if size > MAX_ENTRY_BYTES {
            return self.skip(at, &format!("the entry is larger than {}", in_mib(MAX_ENTRY_BYTES)));
        }
        let own = bibmesh_ontology::text::tidy(at.key);
        let key = self.keys.assign(&own, &role, &original);
        if !own.is_empty() && key != own {
            self.warn(at, &format!("the key is repeated; this entry is kept as `{key}`"))?;
        }
        self.position.entry_line.set(at.line);
        self.emit(Item::Entry(with_remarks(Entry { classes, ..Entry::new(key, original, role) })))
    }

    pub(crate) fn skip(&mut self, at: Place, reason: &str) -> Result<(), Stop> {
        self.emit(Item::Skipped(self.problem(at, reason)))
    }

    pub(crate) fn warn(&mut self, at: Place, reason: &str) -> Result<(), Stop> {
        self.emit(Item::Warning(self.problem(at, reason)))
    }

    fn problem(&self, at: Place, reason: &str) -> Problem {
        let key = Some(printable(at.key)).filter(|key| !key.is_empty());
        let sheet = self.sheet.iter().map(|name| format!(" (in the sheet `{name}`)"));
        let reason = printable(reason) + &String::from_iter(sheet);
        Problem { file: self.file.into(), line: at.line, key, reason }
    }

    fn report_encoding(&mut self) -> Result<(), Stop> {
        self.position
            .take_encoding_warning()
            .map_or(Ok(()), |(line, reason)| self.warn(Place::line(line), &reason))
    }

    /// Finishes reading, and adds the file name and line number to any error.
    pub(crate) fn close(mut self, outcome: Result<(), Stop>) -> Result<(), ReadError> {
        let (line, cause) = match outcome.and_then(|()| self.report_encoding()) {
            Ok(()) | Err(Stop::Asked) => return Ok(()),
            Err(Stop::Here(cause)) => (self.position.line(), cause),
            Err(Stop::At(line, cause)) => (line, cause),
        };
        Err(ReadError { file: self.file.into(), line: Some(line), cause })
    }
}
