//! Other people's files, which are not in the repository.

use std::fs;
use std::path::{Path, PathBuf};

use bibmesh_formats::{ExportFormat, read_taxonomy};
use bibmesh_ontology::Description;
use bibmesh_ontology::{Entry, PaperId, Role, Taxonomy, text};
use serde_json::Value;

use crate::import::{Import, import, shown};

fn shared(path: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared").join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

fn read(path: &str) -> Import {
    Import::of_path(&shared(path))
}

fn files(folder: &str) -> Vec<PathBuf> {
    fs::read_dir(shared(folder)).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Each group's import, with the entries and the papers that it should have.
fn groups() -> impl Iterator<Item = (String, Import, usize, usize)> {
    let mut table = csv::ReaderBuilder::new()
        .delimiter(b'\t')
        .from_path(shared("data/groups/counts.tsv"))
        .unwrap();
    let rows: Vec<(String, usize, usize)> = table.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 19);
    rows.into_iter().map(|(name, entries, papers)| {
        (name.clone(), read(&format!("data/groups/{name}")), entries, papers)
    })
}

#[test]
#[ignore = "needs ../shared"]
fn every_entry_of_every_group_is_accounted_for() {
    for (name, import, entries, papers) in groups() {
        let read = import.entries.iter().filter(|entry| entry.role != Role::Preamble).count();
        assert_eq!(read + import.skipped.len(), entries, "{name}");
        assert!(import.papers().len() * 100 >= papers * 99, "{name}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_group_survives_an_export_that_another_parser_reads() {
    for (name, first, ..) in groups() {
        let export = first.export(ExportFormat::Bibtex);
        let again = import(&name, &export);
        assert!(
            again.keys() == first.keys() && again.export(ExportFormat::Bibtex) == export,
            "{name}"
        );
        for (again, first) in again.entries.iter().zip(&first.entries) {
            // An export protects more capitals than its original did.
            let facts = |entry: &Entry| {
                entry
                    .description()
                    .map(|it| Description { protected_words: Vec::new(), ..it.clone() })
            };
            assert_eq!((facts(again), &again.classes), (facts(first), &first.classes), "{name}");
            let names = |entry: &Entry| {
                Vec::from_iter(entry.original.fields.iter().map(|it| it.name.clone()))
            };
            assert!(names(again).starts_with(&names(first)), "{name}: {}", first.key);
        }
        let parsed = biblatex::RawBibliography::parse(&export)
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        let own = again.entries.iter().filter(|entry| entry.role != Role::Preamble);
        let own: Vec<_> = own.map(|entry| (&*entry.key, entry.original.fields.len())).collect();
        assert!(
            parsed.entries.iter().map(|entry| (entry.v.key.v, entry.v.fields.len())).eq(own),
            "{name}"
        );

        for format in [ExportFormat::Ris, ExportFormat::CslJson, ExportFormat::Csv] {
            let again = import("again", first.export(format));
            assert_eq!(again.papers().len(), first.papers().len(), "{name} as {format}");
            for (again, first) in again.papers().into_iter().zip(first.papers()) {
                assert_eq!(PaperId::of(again), PaperId::of(first), "{format}: {first:?}");
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn citeseerx_records_have_their_bare_years_and_their_identifiers() {
    let path = "data/formats/citeseerx-oai.xml";
    let (import, xml) = (read(path), fs::read_to_string(shared(path)).unwrap());
    assert_eq!((import.entries.len(), import.skipped.len()), (499, 1));
    for (entry, paper) in import.entries.iter().zip(import.papers()) {
        let (_, record) = xml.split_once(&format!(">{}<", entry.key)).unwrap();
        let (record, _) = record.split_once("</record>").unwrap();
        let mut dates = record.split("<dc:date>").skip(1).filter_map(|rest| rest.split_once('<'));
        let year = dates.find(|(date, _)| date.len() == 4).map(|(year, _)| year.parse().unwrap());
        assert_eq!(paper.year, year, "{}", entry.key);
        assert_eq!(paper.identifiers[0].to_string(), entry.key);
        assert!(!format!("{paper:?}").contains("&apos;"), "{}", entry.key);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_other_catalogues_give_their_papers_and_citations() {
    let dblp = read("data/formats/dblp/dblp.xml");
    assert_eq!((dblp.papers().len(), dblp.skipped.len()), (293, 37));
    assert!(
        dblp.papers().iter().any(|paper| paper.authors.iter().any(|it| it.family == "Rehkämper"))
    );

    let aminer = read("data/formats/aminer.txt");
    let [paper] = aminer.papers()[..] else { panic!("{aminer:?}") };
    assert_eq!((paper.year, paper.authors.len(), paper.citations.len()), (Some(2008), 6, 23));

    for path in files("data/formats/citeseerx-documents") {
        let (import, xml) = (Import::of_path(&path), fs::read_to_string(&path).unwrap());
        if xml.contains("<title />") {
            assert_eq!(import.skipped[0].reason, "no title");
            continue;
        }
        assert_eq!(import.keys(), [path.file_stem().unwrap()]);
        let clusters =
            xml.split("<clusterid>").skip(1).filter_map(|rest| Some(rest.split_once('<')?.0));
        let clusters: std::collections::HashSet<_> = clusters.filter(|id| *id != "0").collect();
        assert_eq!(import.papers()[0].citations.len(), clusters.len(), "{path:?}");
    }
    let labelled = read("data/labelled/arxiv-acm98.jsonl").entries;
    assert_eq!(labelled.iter().filter(|entry| !entry.classes.is_empty()).count(), 1953);
    assert_eq!(read("data/lubm/lubm1.nt.gz").triples.len(), 100_573);
}

#[test]
#[ignore = "needs ../shared"]
fn every_ris_record_is_a_paper_unless_it_has_no_title() {
    for path in files("data/formats/ris") {
        let (import, text) = (Import::of_path(&path), fs::read_to_string(&path).unwrap());
        let tagged = |tags: &[&str]| {
            text.lines().filter(|line| tags.iter().any(|tag| line.starts_with(tag))).count()
        };
        assert_eq!(import.papers().len(), tagged(&["TI ", "T1 ", "ST  -"]), "{path:?}");
        let ends = text.lines().filter(|line| matches!(line.trim(), "ER" | "ER  -")).count();
        assert_eq!(import.papers().len() + import.skipped.len(), ends, "{path:?}");
        assert!(
            import.papers().iter().all(|it| it.year.is_some() && !it.authors.is_empty()),
            "{path:?}"
        );
    }
}

/// Entries that differ from citation-js, by file and key, with the reason.
const EXCEPTIONS: [(&str, &str, &str); 9] = [
    ("escaped and", "b", "only braces hide an `and`, as in BibTeX"),
    ("nameparts", "b", "a name's part may hold `=`"),
    (
        "a complete proceedings",
        "Proceedings",
        "a volume of proceedings is a container, not a paper",
    ),
    ("crossref", "e", "a periodical is a container, not a paper"),
    ("commands", "b", "a link shows its label, as in LaTeX"),
    ("commands", "c", "a publisher's private command is unknown, and shows its argument"),
    ("commands", "d", "an unknown command shows its name without the backslash"),
    ("rich text", "math", "raised and lowered letters are written with ^ and _"),
    ("rich text", "mathcommand", "raised and lowered letters are written with ^ and _"),
];

/// Title, authors and year, as citation-js has them.
fn expected(item: &Value) -> (String, Vec<String>, Option<i32>) {
    let title = item["title"].as_str().unwrap_or(UNTITLED);
    let title: String = title.split(['<', '>']).step_by(2).collect();
    let parts = ["given", "dropping-particle", "non-dropping-particle", "family", "literal"];
    let name =
        |person: &Value| parts.map(|part| person[part].as_str().unwrap_or_default()).join(" ");
    let names = item["author"].as_array().into_iter().flatten().map(|it| text::tidy(&name(it)));
    let year = item["issued"]["date-parts"][0][0].as_i64().map(|year| year as i32);
    (text::tidy(&title), names.filter(|name| !name.is_empty()).collect(), year)
}

/// Many of the entries have no title, and would be skipped unseen; they get this as their last.
const UNTITLED: &str = "Untitled";

#[test]
#[ignore = "needs ../shared"]
fn titles_authors_and_years_agree_with_citation_js() {
    let answers = fs::read_to_string(shared("data/formats/bibtex/input.json")).unwrap();
    let answers: Value = serde_json::from_str(&answers).unwrap();
    let mut differing = Vec::new();
    for path in
        files("data/formats/bibtex/input").iter().filter(|it| it.extension().unwrap() == "bib")
    {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let items = answers["@biblatex/text"][format!("with {name}")][1].as_array().unwrap();
        for item in items {
            let key = item["citation-key"].as_str().unwrap();
            let mut bibtex = fs::read_to_string(path).unwrap();
            if item["title"].is_null() {
                bibtex = bibtex
                    .replace(&format!("{{{key},"), &format!("{{{key}, title = {{{UNTITLED}}},"));
            }
            let import = import("a.bib", bibtex);
            let paper =
                import.entries.iter().find(|it| it.key == key).and_then(|it| it.description());
            let found = paper.map(|it| (it.title.clone(), shown(&it.authors), it.year));
            let is_excepted = EXCEPTIONS.iter().any(|it| (it.0, it.1) == (name, key));
            if (found == Some(expected(item))) == is_excepted {
                differing.push(format!("{name}, {key}: {found:?}, {:?}", expected(item)));
            }
        }
    }
    assert!(differing.is_empty(), "{differing:#?}");
}

#[test]
#[ignore = "needs ../shared"]
fn the_cases_give_their_right_values() {
    let case = |name: &str| read(&format!("cases/{name}"));
    assert_eq!(case("month-range.bib").years(), [Some(2011), Some(2012), None]);
    let macros = case("macros.bib");
    assert_eq!(macros.papers()[0].venue.as_deref(), Some("Proceedings of the Ring Workshop"));
    assert!(shown(&macros.warnings)[0].ends_with(":4: b: the macro `nowhere` is not defined"));
    let names: Vec<_> =
        case("names.bib").papers().iter().map(|it| shown(&it.authors).join("|")).collect();
    assert_eq!(
        names,
        ["João Guimarães|Jörg Müller", "Ann van den Berg", "Sand and Gravel Society"]
    );
    let broken = case("broken-neighbour.bib");
    assert_eq!((broken.years(), broken.skipped[0].line), (vec![Some(2001), Some(2003)], 2));
    let keys = case("keys.bib");
    assert_eq!((keys.papers().len(), keys.warnings.len()), (3, 1));
    let summary = case("dollar.bib").papers()[0].summary.clone().unwrap();
    assert!(["$40", "90%", "net_stats."].iter().all(|part| summary.contains(part)));
    let ris = case("database-export.ris");
    assert_eq!(ris.titles(), ["Routing by Rumour", "Routing by Map"]);
    assert_eq!(ris.years(), [Some(2015), Some(2016)]);
}

#[test]
#[ignore = "needs ../shared"]
fn both_taxonomies_load() {
    for (file, topics, classes, path) in [
        ("acm-topic-1287.rdf", 1287, 11, "ACMTopic/Software/Software_Engineering/Management"),
        (
            "ccs2012-skos.xml",
            2114,
            13,
            "Information systems/Information retrieval/Retrieval models and ranking",
        ),
    ] {
        let (title, specs) = read_taxonomy(&shared(&format!("data/taxonomies/{file}"))).unwrap();
        let taxonomy = Taxonomy::new(&title, &specs).unwrap();
        assert_eq!(taxonomy.ids().len(), topics, "{file}");
        assert_eq!(taxonomy.ids().filter(|id| taxonomy[*id].depth == 1).count(), classes, "{file}");
        assert_eq!(taxonomy[taxonomy.find(path).unwrap()].depth, 3, "{file}");
        assert!(specs.iter().all(|spec| spec.code.len() <= 45), "{file}");
    }
}

/// How many references each PDF prints, in the order of their names. The counts are model-labelled.
const PRINTED: [usize; 20] =
    [47, 73, 76, 24, 107, 16, 44, 25, 64, 93, 83, 68, 66, 31, 9, 6, 1, 7, 6, 49];

/// The DOIs that pdftotext shows after the last heading of a reference list, as far as their line goes.
fn shown_dois(pdf: &Path) -> Vec<String> {
    let output =
        std::process::Command::new("pdftotext").arg("-raw").arg(pdf).arg("-").output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout).to_lowercase();
    let heading = regex::Regex::new(r"(?m)^\W*(\d+\.? )?references\W*$").unwrap();
    let (before, list) = text.split_at(heading.find(&text).unwrap().start());
    let doi = regex::Regex::new(r"10\.\d{4,9}/[^\s]*[0-9a-z]").unwrap();
    let mut dois = Vec::from_iter(doi.find_iter(list).map(|it| it.as_str().to_owned()));
    // The paper's own is on its first page, or on all.
    let first_page = before.split('\u{c}').next().unwrap();
    dois.retain(|doi| !first_page.contains(doi.as_str()));
    dois
}

#[test]
#[ignore = "needs ../shared and pdftotext"]
fn reference_lists_of_many_layouts_are_read() {
    let mut pdfs = files("data/pdfs");
    pdfs.retain(|path| path.extension().is_some_and(|it| it == "pdf"));
    pdfs.sort();
    let (mut near, mut found, mut shown) = (0, 0, 0);
    for (pdf, printed) in pdfs.iter().zip(PRINTED) {
        let references = bibmesh_formats::read_pdf(fs::read(pdf).unwrap()).unwrap().references;
        let identifiers = Vec::from_iter(references.iter().flat_map(|it| &it.identifiers));
        let is_cited = |doi: &String| identifiers.iter().any(|it| it.value.starts_with(doi));
        let (cited, missed): (Vec<_>, Vec<_>) = shown_dois(pdf).into_iter().partition(is_cited);
        println!(
            "{pdf:?}: {} of {printed}; {} DOIs, not {missed:?}",
            references.len(),
            cited.len()
        );
        near += usize::from(10 * references.len().abs_diff(printed) <= printed);
        (found, shown) = (found + cited.len(), shown + cited.len() + missed.len());
    }
    println!("{near} lists have about their length; {found} of {shown} DOIs");
    assert!(near >= 17 && 10 * found >= 9 * shown);
}
