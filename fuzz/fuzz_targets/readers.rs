//! Every reader that is ours, chosen by the first byte, and the writers on whatever it gives.

#![no_main]

use std::ops::ControlFlow;
use std::sync::LazyLock;

use bibmesh_formats::{ExportFormat, Format, Item, Reader, Source, Writer};
use bibmesh_ontology::Taxonomy;

const FORMATS: [Format; 10] = [
    Format::Bibtex,
    Format::Ris,
    Format::CslJson,
    Format::JsonLines,
    Format::Csv,
    Format::Tsv,
    Format::OaiPmh,
    Format::Citeseerx,
    Format::Dblp,
    Format::Aminer,
];

static TAXONOMY: LazyLock<Taxonomy> = LazyLock::new(|| {
    let only = bibmesh_ontology::TopicSpec { code: "A".into(), ..Default::default() };
    Taxonomy::new("", &[only]).unwrap()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, content)) = input.split_first() else { return };
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let format = Some(FORMATS[usize::from(*choice) % FORMATS.len()]);
    let Ok(mut reader) = Reader::new(vec![Source { format, ..Source::file(file.path()) }]) else {
        return;
    };
    let _ = reader.read(0, &Default::default(), &mut |item| {
        if let Item::Entry(entry) = item {
            for format in ExportFormat::ALL.into_iter().filter(|format| !format.is_rdf()) {
                Writer::new(format, std::io::sink(), &TAXONOMY).entry(&entry).unwrap();
            }
        }
        ControlFlow::Continue(())
    });
});
