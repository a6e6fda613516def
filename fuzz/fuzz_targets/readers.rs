//! Every reader, chosen by the first byte, and the writers on whatever it gives. The formats that
//! share a name, such as EndNote's and RIS, are told apart by what follows.

#![no_main]

use std::ops::ControlFlow;
use std::sync::LazyLock;

use bibmesh_formats::{
    ExportFormat, Format, InputFile, Item, Manuscript, Patch, Reader, Writer, read_oai_page,
    read_pdf,
};
use bibmesh_ontology::Taxonomy;

const FORMATS: [Format; 15] = [
    Format::Bibtex,
    Format::Ris,
    Format::CslJson,
    Format::JsonLines,
    Format::Csv,
    Format::Tsv,
    Format::Yaml,
    Format::OaiPmh,
    Format::Citeseerx,
    Format::Dblp,
    Format::Aminer,
    Format::Turtle,
    Format::NTriples,
    Format::RdfXml,
    Format::JsonLd,
];

const MANUSCRIPTS: [&str; 5] = ["a.aux", "a.bcf", "a.tex", "a.md", "a.typ"];

static TAXONOMY: LazyLock<Taxonomy> = LazyLock::new(|| {
    let only = bibmesh_ontology::TopicSpec { code: "A".into(), ..Default::default() };
    Taxonomy::new("", &[only]).unwrap()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, content)) = input.split_first() else { return };
    match usize::from(*choice) % 18 {
        14 => read(content, None),
        15 => {
            let text = String::from_utf8_lossy(content);
            MANUSCRIPTS.iter().for_each(|name| _ = Manuscript::of_texts([(*name, &*text)]));
        }
        16 => {
            let _ = read_oai_page("", content, &mut |_| ControlFlow::Continue(()));
            assert!(Patch::new(content, None).is_none_or(|patch| patch.finish() == content));
        }
        17 => _ = read_pdf(content.into()),
        format => read(content, Some(FORMATS[format])),
    }
});

fn read(content: &[u8], format: Option<Format>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let Ok(mut reader) =
        Reader::new(vec![InputFile { format, ..InputFile::at(file.path()) }], None)
    else {
        return;
    };
    let _ = reader.read(0, &Default::default(), &mut |item, _| {
        if let Item::Entry(entry) = item {
            for format in ExportFormat::ALL.into_iter().filter(|it| it.format().is_some_and(|it| !it.is_rdf())) {
                Writer::new(format, std::io::sink(), &TAXONOMY).entry(&entry).unwrap();
            }
        }
        ControlFlow::Continue(())
    });
}
