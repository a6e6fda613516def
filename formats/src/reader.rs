use std::ops::ControlFlow;
use std::sync::atomic::AtomicU64;

use crate::bibtex::{self, Library};
use crate::detect::{Variant, detect};
use crate::sink::{Place, Sink};
use crate::{
    Encoding, Format, InputFile, Item, ReadError, aminer, arxiv, citeseerx, dblp, endnote, json,
    medline, mods, oai, rdf, refworks, ris, table, web_of_science, workbook, yaml, zotero,
};

/// Reads the files of one import, which may refer to each other.
pub struct Reader {
    sources: Vec<InputFile>,
    formats: Vec<Format>,
    total_bytes: u64,
    library: Library,
    encoding: Option<Encoding>,
    seems_cut: bool,
}

impl Reader {
    /// Detects the formats, and gathers what the BibTeX files define for one another: macros,
    /// commands and the targets of cross-references. A file that is not UTF-8 is read in `encoding`,
    /// or else in the one that is detected.
    pub fn new(sources: Vec<InputFile>, encoding: Option<Encoding>) -> Result<Self, ReadError> {
        let mut formats = Vec::new();
        let mut total_bytes = 0;
        for source in &sources {
            total_bytes += source.path.metadata().map_or(0, |metadata| metadata.len());
            if workbook::may_be_one(&source.path) {
                formats.push(Format::Xlsx);
                continue;
            }
            let text = source.open(encoding, None)?;
            let detected = || detect(text.head(), source.format_by_extension());
            let format = source.format.map_or_else(detected, Ok);
            formats.push(format.map_err(|cause| ReadError::of_file(&source.name, cause))?);
        }
        let bibtex = sources.iter().enumerate().filter(|(i, _)| formats[*i] == Format::Bibtex);
        let library = Library::gather(&bibtex.collect::<Vec<_>>(), encoding)?;
        Ok(Self { sources, formats, total_bytes, library, encoding, seems_cut: false })
    }

    /// The size of all sources on disk.
    pub fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    /// The format of the source with this index.
    ///
    /// # Panics
    /// If there is no such source.
    pub fn format(&self, source: usize) -> Format {
        self.formats[source]
    }

    /// Whether the source that was read last ends in a broken record, or within a line of a format
    /// that has no other sign of a record's end.
    pub fn seems_cut(&self) -> bool {
        self.seems_cut
    }

    /// Streams the source with this index to `each`, until its end or a `Break`, and adds the
    /// bytes that it takes from disk to `progress`. An entry comes with the line on which it begins.
    ///
    /// # Panics
    /// If there is no such source.
    pub fn read(
        &mut self,
        source: usize,
        progress: &AtomicU64,
        each: &mut dyn FnMut(Item, u64) -> ControlFlow<()>,
    ) -> Result<(), ReadError> {
        let (file, format) = (&self.sources[source], self.formats[source]);
        if format == Format::Xlsx {
            self.seems_cut = false;
            return workbook::read_file(file, progress, each);
        }
        let text = file.open(self.encoding, Some(progress))?.start(format == Format::Turtle);
        let (position, variant) =
            (text.position(), Variant::of(text.head()).filter(|it| it.is_covered_by(format)));
        let mut each = |item| each(item, position.entry_line.get());
        let mut sink = Sink::new(&file.name, text.position(), &mut each);
        let scope = || rdf::Scope::of(&self.sources, source);
        let outcome = match format {
            _ if let Some(variant) = variant => match variant {
                Variant::EndnoteTagged => endnote::read_tagged(text, &mut sink),
                Variant::EndnoteXml => endnote::read_xml(text, &mut sink),
                Variant::Medline => medline::read_tagged(text, &mut sink),
                Variant::RefWorks => refworks::read(text, &mut sink),
                Variant::PubmedXml => medline::read_xml(text, &mut sink),
                Variant::Mods => mods::read(text, &mut sink),
                Variant::Arxiv => arxiv::read(text, &mut sink),
                Variant::ZoteroRdf => zotero::read(text, &mut sink),
                Variant::WebOfScienceTable => web_of_science::read_table(text, &mut sink),
            },
            Format::Bibtex => bibtex::read(text, &self.library, source, &mut sink),
            Format::Ris => ris::read(text, &mut sink),
            Format::CslJson => json::read_array(text, &mut sink),
            Format::JsonLines => json::read_lines(text, &mut sink),
            Format::Csv | Format::Tsv | Format::Xlsx => table::read(text, &mut sink),
            Format::Yaml => yaml::read(text, &mut sink),
            Format::OaiPmh => oai::read_file(text, &mut sink),
            Format::Citeseerx => citeseerx::read(text, &mut sink),
            Format::Dblp => dblp::read(text, &mut sink),
            Format::Aminer => aminer::read(text, &mut sink),
            Format::Turtle => scope().and_then(|it| rdf::read_turtle(text, it, &mut sink)),
            Format::NTriples => scope().and_then(|it| rdf::read_ntriples(text, it, &mut sink)),
            Format::RdfXml => scope().and_then(|it| rdf::read_xml(text, it, &mut sink)),
            Format::JsonLd => scope().and_then(|it| rdf::read_json_ld(text, it, &mut sink)),
        };
        let ends_with_its_line =
            matches!(format, Format::Csv | Format::Tsv | Format::Aminer | Format::Yaml)
                || matches!(
                    variant,
                    Some(Variant::EndnoteTagged | Variant::Medline | Variant::RefWorks)
                );
        self.seems_cut =
            sink.has_just_skipped() || (ends_with_its_line && position.ends_within_a_line());
        let name = variant.map_or(format.into(), Variant::name);
        // A wrong guess at the format must not pass for an empty library.
        let is_blank = sink.is_unused() && !format.is_rdf() && !self.library.is_defined_by(source);
        let outcome = outcome.and_then(|()| match is_blank {
            true => sink.warn(Place::line(1), &format!("no {name} record was found")),
            false => Ok(()),
        });
        sink.close(outcome)
    }
}
