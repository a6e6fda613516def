//! Exports. Values are escaped, so that their content never becomes syntax in the output.

mod bibtex;
mod citation;
mod csl;
mod edited;
mod format;
mod markdown;
mod rdf;
mod record;
mod ris;
mod table;

use std::io::{self, Write};

use bibmesh_ontology::{
    CitationKey, Description, Dialect, Entry, Original, Paper, Taxonomy, Term, Triple,
};

use self::bibtex::Flavour;
pub(crate) use self::csl::person as csl_person;
pub use self::edited::in_bibtex;
pub use self::format::ExportFormat;

use self::record::Conversion;
use crate::keys::Keys;

/// Streams entries, papers or triples into one file. It does no buffering of its own.
///
/// ```
/// use bibmesh_formats::{ExportFormat, Writer};
/// use bibmesh_ontology::{Description, Paper, PaperId, Taxonomy};
///
/// let description = Description { title: "100% } Safe".into(), ..Description::default() };
/// let paper = Paper { id: PaperId::of(&description), description, topics: Vec::new() };
/// let taxonomy = Taxonomy::acm_ccs_1998();
/// let mut writer = Writer::new(ExportFormat::Bibtex, Vec::new(), &taxonomy);
/// writer.paper(&paper)?;
/// let bibtex = String::from_utf8_lossy(&writer.finish()?).into_owned();
/// assert!(bibtex.contains(r"title = {100\% \textbraceright{} Safe}"));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Writer<W: Write> {
    /// This is `Bibtex` for BibLaTeX too; `bibtex.flavour` distinguishes the two.
    format: ExportFormat,
    out: W,
    taxonomy: Taxonomy,
    keys: Keys,
    bibtex: bibtex::Entries,
    is_empty: bool,
    /// The subject of the Turtle statement that is still open.
    subject: Option<Term>,
}

impl<W: Write> Writer<W> {
    /// A writer that takes the codes of topics from `taxonomy`.
    pub fn new(format: ExportFormat, out: W, taxonomy: &Taxonomy) -> Self {
        let flavour =
            if format == ExportFormat::Biblatex { Flavour::Biblatex } else { Flavour::Classic };
        Self {
            format: if format.is_bibtex() { ExportFormat::Bibtex } else { format },
            out,
            taxonomy: taxonomy.clone(),
            keys: Keys::default(),
            bibtex: bibtex::Entries::new(flavour),
            is_empty: true,
            subject: None,
        }
    }

    /// Writes a group's own entry with its key and all its fields, private ones included.
    ///
    /// In the format that it came from, it is written as it was read, and repaired where LaTeX
    /// would fail on it. Containers and preambles exist only in BibTeX; elsewhere each paper has
    /// what it inherits from them. A key that an earlier entry has taken gets a number.
    ///
    /// # Errors
    /// `InvalidInput` if the format is RDF, which has no entries.
    pub fn entry(&mut self, entry: &Entry) -> io::Result<()> {
        let (original, format) = (&*edited::original(entry), self.format);
        let is_native = matches!(
            (format, original.dialect),
            (ExportFormat::Bibtex, Dialect::Bibtex) | (ExportFormat::Ris, Dialect::Ris)
        );
        if format.is_rdf() {
            return Err(self.refusal("entries"));
        }
        if is_native {
            let key = self.native_key(entry);
            let text = match format {
                ExportFormat::Bibtex => self.bibtex.entry(&key, original),
                _ => ris::original(&key, original, entry),
            };
            return self.put(&text);
        }
        let Some(description) = entry.description() else { return Ok(()) };
        let key = if format == ExportFormat::Bibtex {
            bibtex::key(&entry.key)
        } else {
            entry.key.clone()
        };
        let key = self.keys.numbered(&key);
        self.record(
            &Conversion::new(key, description, &entry.classes).with_rest_of(original, &entry.edits),
        )
    }

    /// Writes an entry for a manuscript's bibliography: as [`Writer::entry`], with only the fields
    /// that a style prints or uses.
    ///
    /// # Errors
    /// `InvalidInput` if the format is not BibTeX.
    pub fn citation(&mut self, entry: &Entry) -> io::Result<()> {
        let original = edited::original(entry);
        if original.dialect == Dialect::Bibtex {
            let key = self.native_key(entry);
            return self.cited(&key, &citation::of_native(original.into_owned()));
        }
        let Some(description) = entry.description() else { return Ok(()) };
        let key = self.keys.numbered(&bibtex::key(&entry.key));
        self.cited_record(
            &Conversion::new(key, description, &[]).with_rest_of(&original, &entry.edits),
        )
    }

    /// As [`Writer::citation`], for a work of which there is no entry here.
    pub fn citation_as(&mut self, key: &str, description: &Description) -> io::Result<()> {
        let key = self.keys.numbered(&bibtex::key(key));
        self.cited_record(&Conversion::new(key, description, &[]))
    }

    /// Writes a paper, which may come from an untrusted peer, under its [`CitationKey`].
    pub fn paper(&mut self, paper: &Paper) -> io::Result<()> {
        self.paper_as(&CitationKey::of(paper.id, &paper.description).to_string(), paper)
    }

    /// As [`Writer::paper`], under another key.
    pub fn paper_as(&mut self, key: &str, paper: &Paper) -> io::Result<()> {
        let mut paper = paper.clone();
        paper.topics.retain(|topic| self.taxonomy.contains(*topic));
        if self.format.is_rdf() {
            return paper.triples(&self.taxonomy).iter().try_for_each(|triple| self.triple(triple));
        }
        let key = self.keys.numbered(&bibtex::key(key));
        let codes: Vec<String> =
            paper.topics.iter().map(|id| self.taxonomy[*id].code.clone()).collect();
        self.record(&Conversion::new(key, &paper.description, &codes))
    }

    /// Writes a triple. In Turtle, consecutive triples with one subject share a statement.
    ///
    /// # Errors
    /// `InvalidInput` if the format is not RDF.
    pub fn triple(&mut self, triple: &Triple) -> io::Result<()> {
        let text = match self.format {
            ExportFormat::NTriples => rdf::ntriples(triple),
            ExportFormat::Turtle => rdf::turtle(triple, self.subject.replace(triple[0].clone())),
            _ => return Err(self.refusal("triples")),
        };
        self.put(&text)
    }

    /// Ends the file, and flushes it.
    pub fn finish(mut self) -> io::Result<W> {
        let end = match self.format {
            ExportFormat::Bibtex => self.bibtex.finish(),
            ExportFormat::CslJson if self.is_empty => "[]\n".into(),
            ExportFormat::CslJson => "\n]\n".into(),
            ExportFormat::Csv if self.is_empty => table::header(),
            ExportFormat::Turtle if !self.is_empty => " .\n".into(),
            _ => String::new(),
        };
        self.out.write_all(end.as_bytes())?;
        self.out.flush()?;
        Ok(self.out)
    }

    /// The key of an entry that is written in the format that it came in.
    fn native_key(&mut self, entry: &Entry) -> String {
        // Biber stops at a key with a bracket or a quote in it, which BibTeX takes.
        let is_for_biber = self.bibtex.flavour == Flavour::Biblatex;
        self.keys.numbered(&if is_for_biber { bibtex::key(&entry.key) } else { entry.key.clone() })
    }

    fn cited_record(&mut self, record: &Conversion) -> io::Result<()> {
        let converted = bibtex::converted(record, self.bibtex.flavour);
        self.cited(&record.key, &citation::of_converted(converted, record.edits))
    }

    fn cited(&mut self, key: &str, entry: &Original) -> io::Result<()> {
        if self.format != ExportFormat::Bibtex {
            return Err(self.refusal("a manuscript's bibliography"));
        }
        let text = self.bibtex.entry(key, entry);
        self.put(&text)
    }

    fn record(&mut self, record: &Conversion) -> io::Result<()> {
        let text = match self.format {
            ExportFormat::Bibtex | ExportFormat::Biblatex => {
                self.bibtex.entry(&record.key, &bibtex::converted(record, self.bibtex.flavour))
            }
            ExportFormat::Ris => ris::record(record),
            ExportFormat::CslJson => csl::record(record),
            ExportFormat::Csv => table::record(record)?,
            ExportFormat::Markdown => markdown::record(record),
            ExportFormat::Turtle | ExportFormat::NTriples => return Err(self.refusal("entries")),
        };
        self.put(&text)
    }

    /// Writes `text`, preceded by the file's header or by the separator between records.
    fn put(&mut self, text: &str) -> io::Result<()> {
        let lead = match (self.format, std::mem::take(&mut self.is_empty)) {
            (ExportFormat::Bibtex | ExportFormat::Ris, false) => "\n",
            (ExportFormat::CslJson, true) => "[\n",
            (ExportFormat::CslJson, false) => ",\n",
            (ExportFormat::Csv, true) => &table::header(),
            (ExportFormat::Turtle, true) => &rdf::prefixes(),
            _ => "",
        };
        self.out.write_all(lead.as_bytes())?;
        self.out.write_all(text.as_bytes())
    }

    fn refusal(&self, what: &str) -> io::Error {
        io::Error::new(io::ErrorKind::InvalidInput, format!("{} cannot hold {what}", self.format))
    }
}
