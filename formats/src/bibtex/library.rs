//! What the BibTeX files of one import define for one another.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;

use bibmesh_ontology::{Field, Original};
use rayon::prelude::*;

use super::macros::{Definitions, Macros};
use super::records::Records;
use super::syntax::Piece;
use super::{Entries, Expanded};
use crate::error::Stop;
use crate::input::Text;
use crate::latex::{Commands, Preamble};
use crate::sink::Sink;
use crate::{Encoding, InputFile, ReadError};

/// In real files an entry has at most two ancestors: its volume, and that volume's series.
const MAX_ANCESTORS: usize = 16;

const NOT_INHERITED: &[&str] = &[
    "xref",
    "ids",
    "key",
    "doi",
    "url",
    "eprint",
    "pmid",
    "abstract",
    "pages",
    "subtitle",
    "shorttitle",
];

#[derive(Default)]
pub(crate) struct Library {
    pub(super) definitions: Definitions,
    pub(super) commands: Commands,
    /// The sources that have an `@string`.
    definers: HashSet<usize>,
    /// The comments in which JabRef keeps its groups and settings, for each source.
    pub(super) settings: HashMap<usize, Vec<(u64, String)>>,
    /// The entries that others refer to, by key in lower case: the first in each file.
    targets: HashMap<String, Vec<Target>>,
}

struct Target {
    source: usize,
    kind: String,
    fields: Vec<Field>,
}

/// What one file defines, and the keys that it refers to.
#[derive(Default)]
struct Survey {
    definitions: Definitions,
    preambles: Vec<Vec<Piece>>,
    references: HashSet<Vec<Piece>>,
    settings: Vec<(u64, String)>,
}

impl Survey {
    fn of(text: Text) -> Result<Self, Stop> {
        let (mut records, mut survey) = (Records::new(text), Self::default());
        while let Some(located) = records.next()? {
            if located.record.comment.trim_start().starts_with("jabref-meta:") {
                survey.settings.push((located.line, located.record.comment));
            }
            for (name, pieces) in located.record.fields {
                match (located.record.kind.as_str(), name.as_str()) {
                    ("string", _) => _ = survey.definitions.entry(name).or_insert(pieces),
                    ("preamble", _) => survey.preambles.push(pieces),
                    (_, "crossref" | "xdata") => _ = survey.references.insert(pieces),
                    _ => {}
                }
            }
        }
        Ok(survey)
    }
}

/// What an entry inherits from the entries that it refers to.
#[derive(Default)]
pub(super) struct Inheritance {
    pub(super) fields: Vec<Field>,
    /// Whether some of it comes from another file.
    pub(super) is_foreign: bool,
    /// The keys that no file has.
    pub(super) missing: Vec<String>,
}

impl Library {
    /// Reads the files once, and again if any has cross-references, to keep only their targets.
    pub(crate) fn gather(
        sources: &[(usize, &InputFile)],
        encoding: Option<Encoding>,
    ) -> Result<Self, ReadError> {
        let mut library = Self::default();
        let mut references = HashSet::new();
        let mut preambles = Vec::new();
        for (index, survey) in read_all_quietly(sources, encoding, |text, _| Survey::of(text))? {
            library.definers.extend((!survey.definitions.is_empty()).then_some(index));
            for (name, pieces) in survey.definitions {
                library.definitions.entry(name).or_insert(pieces);
            }
            library.settings.insert(index, survey.settings);
            preambles.extend(survey.preambles);
            references.extend(survey.references);
        }
        // A macro that passes a limit is reported when its file is read.
        let mut macros = Macros::new(&library.definitions);
        let mut expand = |pieces: &Vec<_>| macros.expand(pieces).ok();
        let preambles = preambles.iter().map_while(&mut expand).filter(|it| !Preamble::is_ours(it));
        preambles.for_each(|text| library.commands.learn(&text));
        let references: Vec<String> = references.iter().map_while(expand).collect();
        let wanted: HashSet<String> = references.iter().flat_map(|keys| split_keys(keys)).collect();

        if wanted.is_empty() {
            return Ok(library);
        }
        let targets_in = |text: Text, sink: &mut Sink| {
            let (mut entries, mut targets) =
                (Entries::new(text, &library.definitions), HashMap::new());
            while let Some(Expanded { key, original, .. }) = entries.next(sink)? {
                if let Some(key) = wanted.get(&key.to_lowercase()) {
                    targets.entry(key).or_insert(original);
                }
            }
            Ok(targets)
        };
        for (source, targets) in read_all_quietly(sources, encoding, targets_in)? {
            for (key, Original { kind, fields, .. }) in targets {
                library.targets.entry(key.clone()).or_default().push(Target {
                    source,
                    kind,
                    fields,
                });
            }
        }
        Ok(library)
    }

    /// Whether a source adds macros, and so has a use even if it has no entries.
    pub(crate) fn is_defined_by(&self, source: usize) -> bool {
        self.definers.contains(&source)
    }

    pub(super) fn is_target(&self, key: &str) -> bool {
        self.targets.contains_key(&key.to_lowercase())
    }

    /// The fields that an entry lacks and its ancestors have. Targets in its own file win.
    pub(super) fn inheritance(&self, source: usize, kind: &str, own: &[Field]) -> Inheritance {
        let mut inherited = Inheritance::default();
        let mut keys: Vec<String> = references(own).take(MAX_ANCESTORS).collect();
        let mut next = 0;
        while let Some(key) = keys.get(next).filter(|_| next < MAX_ANCESTORS) {
            next += 1;
            let known = self.targets.get(key).map_or(&[][..], Vec::as_slice);
            let Some(target) = known.iter().find(|t| t.source == source).or(known.first()) else {
                inherited.missing.push(key.clone());
                continue;
            };
            inherited.is_foreign |= target.source != source;
            let taken: HashSet<String> =
                own.iter().chain(&inherited.fields).map(|field| field.name.clone()).collect();
            inherited.fields.extend(
                target.inheritable_fields(kind).filter(|field| !taken.contains(&field.name)),
            );
            for key in references(&target.fields).take(MAX_ANCESTORS) {
                if !keys.contains(&key) {
                    keys.push(key);
                }
            }
        }
        inherited
    }
}

impl Target {
    /// The fields that an entry of type `child_type` inherits. A volume's title is a paper's venue.
    fn inheritable_fields(&self, child_type: &str) -> impl Iterator<Item = Field> {
        let has = |name| self.fields.iter().any(|field| field.name == name);
        let is_shared_data = self.kind == "xdata";
        let title_as = match (self.kind.as_str(), child_type) {
            ("xdata", _) => Some("title"),
            ("periodical" | "journal", _) => Some("journal").filter(|name| !has(*name)),
            ("proceedings", _)
            | (_, "inproceedings" | "conference" | "incollection" | "inbook") => {
                Some("booktitle").filter(|name| !has(*name))
            }
            _ => Some("title"),
        };
        self.fields.iter().filter_map(move |Field { name, value }| {
            let name = match name.as_str() {
                "title" => title_as?,
                "crossref" | "xdata" => return None,
                name if NOT_INHERITED.contains(&name) && !is_shared_data => return None,
                name => name,
            };
            Some(Field { name: name.into(), value: value.clone() })
        })
    }
}

fn references(fields: &[Field]) -> impl Iterator<Item = String> {
    let named = |name| fields.iter().filter(move |field| field.name == name);
    named("xdata").chain(named("crossref")).flat_map(|field| split_keys(&field.value))
}

fn split_keys(keys: &str) -> impl Iterator<Item = String> {
    keys.split(',').map(|key| key.trim().to_lowercase()).filter(|key| !key.is_empty())
}

/// Reads the files in parallel and discards warnings, which are reported later, when the files are
/// read for their entries.
fn read_all_quietly<T: Default + Send>(
    sources: &[(usize, &InputFile)],
    encoding: Option<Encoding>,
    read: impl Fn(Text, &mut Sink) -> Result<T, Stop> + Sync,
) -> Result<Vec<(usize, T)>, ReadError> {
    let pass = |&(index, source): &(usize, &InputFile)| {
        let text = source.open(encoding, None)?.start(false);
        let (mut ignore, mut found) = (|_| ControlFlow::Continue(()), T::default());
        let mut sink = Sink::new(&source.name, text.position(), &mut ignore);
        let outcome = read(text, &mut sink).map(|all| found = all);
        sink.close(outcome).map(|()| (index, found))
    };
    // Collected twice, so that the error is that of the first file which has one.
    sources.par_iter().map(pass).collect::<Vec<_>>().into_iter().collect()
}
