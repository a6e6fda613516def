use bibmesh_formats::ExportFormat::{self, Bibtex, CslJson, Csv, NTriples, Ris, Turtle};
use bibmesh_formats::Writer;
use bibmesh_ontology::{
    Description, Doi, Identifier, Kind, Name, Paper, PaperId, Scheme, Taxonomy, Term,
};

use crate::import::{Import, import, shown, written};
use crate::rdf::unlabelled;
use crate::samples;

const BIBLIOGRAPHIC: [ExportFormat; 4] = [Bibtex, Ris, CslJson, Csv];

fn paper(description: Description) -> Paper {
    let topics = vec![Taxonomy::acm_ccs_1998().find("D.2").unwrap()];
    Paper { id: PaperId::of(&description), description, topics }
}

fn of_papers(format: ExportFormat, papers: &[Paper]) -> String {
    written(format, |writer| papers.iter().for_each(|paper| writer.paper(paper).unwrap()))
}

#[test]
fn an_export_in_the_same_format_gives_the_same_entries() {
    let odd = r#"@preamble{{\def\q{"}}} @misc{a b, title = "{"} @x", file = {C:\}, note = undefined}
                 @misc{a b, title = {Twice \{}} @misc{title = {Keyless}}"#;
    for (format, text) in [
        (Bibtex, samples::BIBTEX),
        (Bibtex, odd),
        (Ris, samples::RIS),
        (CslJson, samples::CSL_JSON),
    ] {
        let first = import("first", text);
        assert!(first.skipped.is_empty() && !first.entries.is_empty(), "{first:?}");
        assert_eq!(import("again", first.export(format)).entries, first.entries, "{format}");
    }
}

#[test]
fn an_export_in_another_format_keeps_keys_facts_and_private_fields() {
    for (name, text) in samples::BIBLIOGRAPHIES {
        let first = import(name, text);
        for format in BIBLIOGRAPHIC {
            let export = first.export(format);
            let again = import("again", &export);
            let keyed = |import: &Import| -> Vec<_> {
                let papers =
                    import.entries.iter().filter_map(|it| Some((&it.key, it.description()?)));
                // Only BibTeX can protect capitals. Printed references go along as a field of one's own.
                let plain = |it: &Description| Description {
                    protected_words: Vec::new(),
                    references: Vec::new(),
                    ..it.clone()
                };
                papers.map(|(key, it)| (key.clone(), plain(it))).collect()
            };
            assert_eq!(keyed(&again), keyed(&first), "{name} as {format}:\n{export}");
            assert!(export.contains("SECRET"), "{name} as {format}");
        }
    }
}

fn cited(import: &Import) -> String {
    written(Bibtex, |writer| import.entries.iter().for_each(|it| writer.citation(it).unwrap()))
}

#[test]
fn a_citation_from_any_format_has_its_facts_and_no_private_field() {
    for (name, text) in samples::BIBLIOGRAPHIES {
        // Only in BibTeX is a note written to be printed.
        let cited = cited(&import(name, text.replace("note = {SECRET}", "annote = {SECRET}")));
        assert!(cited.contains("Routing") && !cited.contains("SECRET"), "{name}:\n{cited}");
    }
    let columns = cited(&import("a.csv", "Title,Label,Location,Edition\nHeaps,SECRET,SECRET,3"));
    assert!(columns.contains("edition = {3}") && !columns.contains("SECRET"), "{columns}");
}

#[test]
fn a_citation_keeps_what_styles_print_or_go_by() {
    let kept = ["note", "crossref", "ids", "shorthand", "langid", "eprint", "urldate", "doi"];
    let private = "annote annotation groups file abstract keywords owner timestamp comment \
                   mendeley-tags x-color oddfield";
    let fields = kept.iter().map(|name| format!("{name} = {{kept}},"));
    let fields = fields.chain(private.split(' ').map(|name| format!("{name} = {{SECRET}},")));
    let entry = format!(
        "@misc{{k, title = {{T}}, url = {{file:///SECRET}}, {}}}",
        String::from_iter(fields)
    );
    let cited = cited(&import("a.bib", entry));
    assert!(kept.iter().all(|name| cited.contains(&format!("{name} = {{kept}}"))), "{cited}");
    assert!(!cited.contains("SECRET"), "{cited}");
}

#[test]
fn a_reading_note_is_exported_where_no_style_prints_it() {
    for (name, text) in [("a.ris", samples::RIS), ("a.json", samples::CSL_JSON)] {
        let export = import(name, text).export(Bibtex);
        assert!(export.contains("annote = {SECRET}") && !export.contains(" note = "), "{export}");
    }
}

#[test]
fn another_parser_reads_the_bibtex() {
    for (name, text) in samples::BIBLIOGRAPHIES {
        let import = import(name, text);
        let bibliography = biblatex::Bibliography::parse(&import.export(Bibtex)).unwrap();
        let key = &import.entries.iter().find(|entry| entry.description().is_some()).unwrap().key;
        let authors = bibliography.get(key).unwrap().author().unwrap();
        assert_eq!(shown(&authors), ["Jörg Müller", "Rita Roe"], "{name}");
    }
}

#[test]
fn each_flavour_of_bibtex_gets_types_that_its_styles_know() {
    let own = "@mastersthesis{a, title = {BERT on Rings}, school = {North}}
        @thesis{b, title = {B}, type = {phdthesis}} @thesis{c, title = {C}}
        @online{d, title = {D}, date = {2004-05}} @patent{e, title = {E}} @unpublished{f, title = {F}}";
    let first = import("a.bib", own);
    let papers = Vec::from_iter(first.papers().into_iter().cloned().map(paper));
    let types = |export: &str| {
        let lines = export.lines().filter_map(|line| line.strip_prefix('@')?.split('{').next());
        Vec::from_iter(lines).join(" ")
    };
    let classic = of_papers(Bibtex, &papers);
    assert_eq!(types(&classic), "mastersthesis phdthesis mastersthesis misc misc unpublished");
    for field in ["{{BERT} on Rings}", "type = {Thesis}", "note = {Unpublished}", "year = {2004}"] {
        assert!(classic.contains(field), "{field}: {classic}");
    }
    assert_eq!(
        types(&first.export(Bibtex)),
        "mastersthesis phdthesis phdthesis misc misc unpublished"
    );

    let mut writer = Writer::new(ExportFormat::Biblatex, Vec::new(), &Taxonomy::acm_ccs_1998());
    papers.iter().for_each(|paper| writer.paper(paper).unwrap());
    let modern = String::from_utf8(writer.finish().unwrap()).unwrap();
    assert_eq!(types(&modern), "thesis thesis thesis online patent unpublished");
    for export in [classic, modern, first.export(Bibtex)] {
        assert_eq!(import("again.bib", export).papers(), first.papers());
    }
}

#[test]
fn a_strangers_text_stays_text() {
    let texts = [
        r"x}, note = {y} } @misc{z, title = {\input{/etc/hosts} ^^5c $ % ~ -- ''",
        "x\nER  - \nTY  - JOUR\r\nTI  - y",
        "=1+1",
        "@SUM(A1), \"x\"; -2",
        "x\u{1b}]0;y\u{7}\u{9b}2J\u{202e}z\\",
    ];
    let described = |text: &str| Description {
        kind: Kind::Article,
        title: text.into(),
        authors: vec![Name::organisation(text), Name::parse("Rita Roe")],
        venue: Some(text.into()),
        summary: Some(text.into()),
        keywords: vec![text.into()],
        doi: Doi::parse("10.5555/}\\{"),
        identifiers: vec![Identifier::new(Scheme::Oai, text)],
        urls: vec![format!("http://a.example/{text}")],
        ..Description::default()
    };
    let papers = texts.map(|text| paper(described(text)));
    let tidy = texts.map(|text| bibmesh_ontology::text::tidy(&text.replace('\u{202e}', "")));
    for format in ExportFormat::ALL.into_iter().filter(|it| it.format().is_some()) {
        let export = of_papers(format, &papers);
        assert!(!export.contains(|c: char| c.is_control() && c != '\n'), "{format}");
        let again = import("again", &export);
        assert_eq!((&again.skipped, &again.warnings), (&vec![], &vec![]), "{format}");
        if !format.is_rdf() {
            assert_eq!(again.titles(), tidy, "{format}");
        }
    }
    assert_eq!(
        biblatex::RawBibliography::parse(&of_papers(Bibtex, &papers)).unwrap().entries.len(),
        texts.len()
    );
    for row in csv::Reader::from_reader(of_papers(Csv, &papers).as_bytes()).records() {
        assert!(row.unwrap().iter().all(|cell| !cell.starts_with(['=', '+', '-', '@'])));
    }
}

#[test]
fn papers_get_unique_keys_and_keep_their_topics() {
    let twin = paper(Description { title: "Heaps".into(), ..Description::default() });
    for format in BIBLIOGRAPHIC {
        let again = import("again", of_papers(format, &[twin.clone(), twin.clone()]));
        assert_eq!((again.entries.len(), &again.warnings[..]), (2, &[][..]), "{format}");
        assert_eq!(again.entries[1].classes, ["D.2"], "{format}");
    }
}

#[test]
fn rdf_is_read_back_by_sophia() {
    let paper = paper(import("a.bib", samples::BIBTEX).papers()[0].clone());
    let mut triples = import("a.ttl", samples::GRAPHS[0].1).triples;
    triples.push([Term::blank("a:b."), Term::iri("urn:bibmesh:a..b"), Term::string("\"\\\r\n")]);
    for format in [Turtle, NTriples] {
        let export = written(format, |writer| {
            writer.paper(&paper).unwrap();
            triples.iter().for_each(|triple| writer.triple(triple).unwrap());
        });
        let expected = [paper.triples(&Taxonomy::acm_ccs_1998()), triples.clone()].concat();
        assert_eq!(unlabelled(&import("again.ttl", export).triples), unlabelled(&expected));

        let breakout = Term::iri("x:a> <x:b> <x:c> .\n<x:d");
        let export =
            written(format, |writer| writer.triple(&[(); 3].map(|()| breakout.clone())).unwrap());
        assert_eq!(import("again.ttl", export).triples.len(), 1);
    }
}

#[test]
fn an_empty_export_is_a_sound_file_and_a_misfit_is_an_error() {
    let names = ["a.bib", "a.ris", "a.json", "a.csv", "a.ttl", "a.nt"];
    let (entries, triples) =
        (import("a.ris", samples::RIS).entries, import("a.ttl", samples::GRAPHS[0].1).triples);
    for (format, name) in ExportFormat::ALL.into_iter().zip(names) {
        assert_eq!(import(name, written(format, |_| {})).entries, []);
        assert_eq!(
            serde_json::from_value::<ExportFormat>(serde_json::json!(format)).unwrap(),
            format
        );
        let mut writer = Writer::new(format, Vec::new(), &Taxonomy::acm_ccs_1998());
        assert_eq!(writer.entry(&entries[0]).is_err(), format.is_rdf());
        assert_eq!(writer.triple(&triples[0]).is_ok(), format.is_rdf());
    }
    assert!(
        "dblp".parse::<ExportFormat>().unwrap_err().to_string().contains("csv, turtle, ntriples")
    );
}

#[test]
fn another_group_gets_the_details_the_protected_capitals_and_the_others() {
    let entry = r"@book{k, author = {Roe, Rita and others}, translator = {Tay, Tom}, title = {Notes On {B}yzantine Moss From {Crete}},
        edition = {Second}, series = {Green}, address = {Leiden}, year = 2004, month = may, url = {http://a.example/1 http://a.example/2}}";
    let first = import("a.bib", entry);
    let export = of_papers(Bibtex, &[paper(first.papers()[0].clone())]);
    for part in [
        "Rita and others}",
        "Notes On {Byzantine} Moss From {Crete}",
        "month = may",
        "url = {http://a.example/1}",
    ] {
        assert!(export.contains(part), "{part}: {export}");
    }
    assert_eq!(import("again.bib", export).papers(), first.papers());
}
