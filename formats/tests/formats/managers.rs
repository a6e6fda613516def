//! Workbooks, CSL-YAML, Hayagriva and RefWorks.

use bibmesh_formats::ExportFormat;
use bibmesh_ontology::{Detail, Kind};

use crate::import::{import, refusal, shown};

#[test]
fn a_workbook_is_read_by_its_visible_sheets_that_have_titles() {
    let bytes = include_bytes!("../fixtures/reading.xlsx");
    let read = import("renamed.bin", bytes);
    assert_eq!(read.titles(), ["Café Routing", "1984"]);
    assert_eq!(read.years(), [Some(2009), Some(2011)]);
    let paper = read.papers()[0];
    assert_eq!((paper.volume.as_deref(), paper.detail(Detail::Day)), (Some("12"), Some("14")));
    assert_eq!(paper.identifiers[0].value, "90000009");
    assert!(!format!("{paper:?}").contains("SECRET"));
    assert_eq!(shown(&read.skipped), ["renamed.bin:7: no title (in the sheet `Papers`)"]);
    let warnings = shown(&read.warnings).join("\n");
    assert!(warnings.contains("`About` has no column") && warnings.contains("`Drafts` is hidden"));
    assert!(refusal("cut.xlsx", &bytes[..bytes.len() / 2]).to_string().contains("no workbook"));
}

#[test]
fn a_sheet_has_a_name_to_a_line_and_no_date_for_pages() {
    let read = import(
        "a.csv",
        "title,authors,journal,pages\nMoss,\"Kim, A.\nPark, B.\",Bogs,2024-03-12\n",
    );
    let paper = read.papers()[0];
    assert_eq!(shown(&paper.authors), ["A. Kim", "B. Park"]);
    assert_eq!((paper.kind, &paper.pages, read.warnings.len()), (Kind::Article, &None, 1));
}

#[test]
fn csl_yaml_is_markdown_and_its_scalars_are_text() {
    let yaml = r#"---
title: My thesis
references:
- &first
  id: roe
  type: article-journal
  title: "[Bayesian]{.nocase} counts of CO~2~ and $\\alpha$ in *E. coli* -- an A\\* search"
  author: [{family: Roe, given: Rita}]
  issued: [{year: 2011, month: 3}]
  volume: 1.10
  doi: 10.5555/a_b_c
- {<<: *first, id: no, title: No, issued: 2012-04-05, doi: 10.5555/other}
- a remark
...
"#;
    let read = import("refs.txt", yaml);
    assert_eq!(read.titles(), ["Bayesian counts of CO2 and α in E. coli – an A* search", "No"]);
    assert_eq!((read.keys(), read.years()), (vec!["roe", "no"], vec![Some(2011), Some(2012)]));
    assert_eq!(read.papers()[1].volume.as_deref(), Some("1.10"));
    assert_eq!(shown(&read.skipped), ["refs.txt:13: this is not a record with fields"]);
    let json = read.export(ExportFormat::CslJson);
    assert!(
        json.contains(r#""date-parts":[[2011,3]]"#) && json.contains(r#""DOI":"10.5555/a_b_c""#)
    );
}

#[test]
fn hayagriva_takes_facts_from_an_entrys_parents() {
    let yaml = r#"
fronds:
  type: Article
  title: {value: "Counting {Fronds} in $O(n)$", short: Fronds}
  author: ["van Roe, Rita, Jr.", {name: Poe, given-name: Paul}]
  page-range: 21-29
  serial-number: {arxiv: 2101.10000}
  parent:
  - {type: conference, title: FM 2004}
  - type: proceedings
    title: Fern Meeting
    date: 2004-06
    editor: Dunn, Cleo
    publisher: {name: Oak Press, location: Ghent}
    serial-number: {doi: 10.5555/volume}
    parent: {type: book, title: Lecture Notes, volume: 7}
peat: {type: thesis, title: Peat, genre: Doctoral dissertation, organization: Bog University}
untyped: {title: Reeds}
"#;
    let read = import("refs.yml", yaml);
    let [paper, thesis] = read.papers()[..] else { panic!("{read:?}") };
    assert_eq!((paper.kind, paper.year, &paper.doi), (Kind::ConferencePaper, Some(2004), &None));
    assert_eq!((thesis.kind, thesis.venue.as_deref()), (Kind::Thesis, Some("Bog University")));
    let bibtex = read.export(ExportFormat::Bibtex);
    for part in [
        "@inproceedings{fronds,",
        "van Roe, Jr., Rita and Poe, Paul",
        "booktitle = {Fern Meeting}",
        "editor = {Dunn, Cleo}",
        "series = {Lecture Notes}",
        "volume = {7}",
        "address = {Ghent}",
        "eprint = {2101.10000}",
        "@phdthesis{peat,",
    ] {
        assert!(bibtex.contains(part), "{part} in {bibtex}");
    }
    assert_eq!((read.skipped[0].line, read.skipped[0].key.as_deref()), (18, Some("untyped")));
}

#[test]
fn broken_or_exploding_yaml_is_refused_with_its_line() {
    let broken = refusal("a.yml", "a:\n  type: book\n  title: One: Two\n").to_string();
    assert!(broken.starts_with("a.yml:3: this is not valid YAML"), "{broken}");
    let level = |n: usize| format!("k{n}: &k{n} [{}]\n", format!("*k{}, ", n - 1).repeat(9));
    let bomb = format!("k0: &k0 moss\n{}", String::from_iter((1..12).map(level)));
    assert!(refusal("a.yml", bomb).to_string().contains("expand to more than"));
    assert!(refusal("a.yml", "- ".repeat(200) + "x").to_string().contains("nest"));
}

#[test]
fn refworks_is_read_as_proquest_and_cnki_write_it() {
    let text = "RT Book, Section\nID 7\nA1 Roe,Rita\nT1 Spores of the\nUS West\nT2 Bogs\nYR 2003\nSP 11\nOP 19\n\n\
        RT Journal Article\nA1 张三;李四;\nT1 苔藓\nJF 植物学报\nYR 2020\nvo 12\nOP 1-10\nK1 苔藓;石头\n";
    let read = import("export.txt", text);
    assert_eq!(read.titles(), ["Spores of the US West", "苔藓"]);
    let [chapter, article] = read.papers()[..] else { panic!("{read:?}") };
    assert_eq!((chapter.kind, chapter.pages.as_deref()), (Kind::Chapter, Some("11-19")));
    assert_eq!((article.volume.as_deref(), article.pages.as_deref()), (Some("12"), Some("1-10")));
    assert_eq!((article.authors.len(), article.keywords.len()), (2, 2));
}

#[test]
fn a_byline_that_leaves_authors_out_says_so_in_every_format() {
    let read = import("a.bib", "@book{k, title = {Ferns}, author = {Roe, Rita and others}}");
    for (format, name) in [(ExportFormat::Ris, "a.ris"), (ExportFormat::Csv, "a.csv")] {
        let again = import(name, read.export(format));
        assert!(again.papers()[0].has_more_authors, "{name}");
        assert_eq!(shown(&again.papers()[0].authors), ["Rita Roe"]);
    }
}
