//! BibTeX and BibLaTeX, as people write them.

pub(crate) mod bibdesk;
mod describe;
mod library;
mod macros;
mod names;
mod patch;
mod records;
mod syntax;

use std::rc::Rc;

use bibmesh_ontology::{Dialect, Field, Original, Role};

pub(crate) use self::describe::{CLASSIC_TYPES, FACTS, describe, kind_of};
pub(crate) use self::library::Library;

use self::macros::{Definitions, Macros};
pub(crate) use self::names::{byline, list as names};
pub use self::patch::{Filling, Patch};
use self::records::Records;
pub(crate) use self::records::starts_record;
use crate::error::{Limit, Stop};
use crate::input::{Position, Text};
use crate::latex::Preamble;
use crate::limits::{MAX_EXPANSION_RATIO, outgrows};
use crate::sink::{Place, Sink};

/// Entry types that stand for a volume, a journal or shared data.
const CONTAINERS: &[&str] =
    &["proceedings", "mvproceedings", "periodical", "journal", "xdata", "set"];

/// Whether entries of this type configure a style, as IEEEtran's and REVTeX's do.
pub(crate) fn is_control(entry_type: &str) -> bool {
    entry_type.ends_with("bstctl") || entry_type == "control"
}

/// Whether BibTeX or LaTeX would stop at this character in a citation key.
pub(crate) fn is_illegal_in_key(c: char) -> bool {
    c.is_whitespace() || ",{}()\\#%~\"'=".contains(c)
}

pub(crate) fn read(
    text: Text,
    library: &Library,
    source: usize,
    sink: &mut Sink,
) -> Result<(), Stop> {
    // JabRef writes these last, but they say where the entries' files are.
    for (line, value) in library.settings.get(&source).into_iter().flatten() {
        let fields = vec![Field { name: "comment".into(), value: value.clone() }];
        let original = Original { dialect: Dialect::Bibtex, kind: "comment".into(), fields };
        sink.support(Place::line(*line), original, Role::Preamble)?;
    }
    let mut entries = Entries::new(text, &library.definitions);
    while let Some(Expanded { line, key, mut original }) = entries.next(sink)? {
        let at = Place { line, key: &key };
        if original.kind == "preamble" {
            if !original.fields.iter().any(|field| Preamble::is_ours(&field.value)) {
                sink.support(at, original, Role::Preamble)?;
            }
            continue;
        }
        let inherited = library.inheritance(source, &original.kind, &original.fields);
        for key in &inherited.missing {
            sink.warn(at, &format!("it refers to `{key}`, which none of the files holds"))?;
        }
        entries.grow(
            inherited
                .fields
                .iter()
                .map(|field| (field.name.len() + field.value.len()) as u64)
                .sum(),
        )?;
        let fields: Vec<&Field> = original.fields.iter().chain(&inherited.fields).collect();
        let has = |name| fields.iter().any(|f| f.name == name && !f.value.trim().is_empty());
        // Some publishers export a conference paper as `@proceedings`; then it has authors.
        let is_container = is_control(&original.kind)
            || match (CONTAINERS.contains(&&*original.kind), library.is_target(&key)) {
                (true, is_target) => is_target || !(has("author") && has("title")),
                (false, is_target) => is_target && !has("title"),
            };
        let draft = (!is_container).then(|| describe(&original.kind, &fields, &library.commands));
        if inherited.is_foreign {
            // This file may be exported without the parent's file, so the entry needs a copy.
            original.fields.extend(inherited.fields);
        }
        match draft {
            // Physicists and chemists cite by journal and page alone.
            Some(draft) if !draft.has_title() && !key.is_empty() && original.fields.len() > 1 => {
                sink.warn(at, "no title, so it can be cited but not searched or shared")?;
                sink.support(at, original, Role::Container)?;
            }
            Some(draft) => sink.paper(at, original, draft)?,
            None => sink.support(at, original, Role::Container)?,
        }
    }
    Ok(())
}

/// An entry or a preamble, with its macros expanded.
struct Expanded {
    line: u64,
    key: String,
    original: Original,
}

/// Yields a file's usable entries. It applies `@string`s and reports broken records on the way.
struct Entries<'a> {
    records: Records<'a>,
    macros: Macros<'a>,
    position: Rc<Position>,
}

impl<'a> Entries<'a> {
    fn new(text: Text<'a>, shared: &'a Definitions) -> Self {
        Self { position: text.position(), records: Records::new(text), macros: Macros::new(shared) }
    }

    fn next(&mut self, sink: &mut Sink) -> Result<Option<Expanded>, Stop> {
        while let Some(located) = self.records.next()? {
            let (record, line) = (&located.record, located.line);
            let place = |offset| Place { line: located.line_of(offset), key: &record.key };
            match (record.kind.as_str(), &record.fault) {
                ("comment", _) => continue,
                (kind @ ("string" | "preamble"), Some(fault)) => {
                    sink.warn(place(0), &format!("this @{kind} is left out: {fault}"))?;
                    continue;
                }
                (_, Some(fault)) => {
                    sink.skip(place(0), &fault.to_string())?;
                    continue;
                }
                (_, None) => {}
            }
            let mut fields = Vec::with_capacity(record.fields.len());
            for (name, pieces) in &record.fields {
                let value = self.macros.expand(pieces);
                let value = value.map_err(|limit| Stop::At(line, limit.into()))?;
                self.check_growth()?;
                match record.kind.as_str() {
                    "string" => self.macros.define(name, value),
                    _ => fields.push(Field { name: name.clone(), value }),
                }
            }
            for (offset, repair) in &record.repairs {
                sink.warn(place(*offset), repair)?;
            }
            for (name, offset) in self.macros.undefined.drain(..) {
                sink.warn(place(offset), &format!("the macro `{name}` is not defined"))?;
            }
            if record.kind != "string" {
                let syntax::ParsedEntry { kind, key, .. } = located.record;
                let original = Original { dialect: Dialect::Bibtex, kind, fields };
                return Ok(Some(Expanded { line, key, original }));
            }
        }
        Ok(None)
    }

    /// Counts inherited text towards the file's expansion limit.
    fn grow(&mut self, bytes: u64) -> Result<(), Limit> {
        self.macros.grown += bytes;
        self.check_growth()
    }

    fn check_growth(&self) -> Result<(), Limit> {
        let is_bomb = outgrows(self.macros.grown, self.position.bytes(), MAX_EXPANSION_RATIO);
        if is_bomb { Err(Limit::Expansion) } else { Ok(()) }
    }
}
