//! RIS, JSON and tables.

use bibmesh_ontology::{Citation, Identifier, Kind, Scheme};

use crate::import::{import, refusal, shown};

#[test]
fn ris_is_read_between_a_databases_remarks() {
    let import = import(
        "export",
        "\u{feff}\nResult 1\nTY  - JOUR\nTI  - One\nSP  -\nPY  - 1995///\nER  -\n\nResult 2\n\
         ty - conf\nt1 - Two\na1 - Roe RA\ny1 - 1996/02/03\nTY  - BOOK\nBT  - Three\nER\n\
         TY  - JOUR\nTI  - Cut sh",
    );
    assert_eq!(import.titles(), ["One", "Two", "Three"]);
    assert_eq!(import.years(), [Some(1995), Some(1996), None]);
    assert_eq!((&import.papers()[0].pages, &*import.papers()[1].authors[0].family), (&None, "Roe"));
    assert_eq!(shown(&import.skipped), ["export:17: the file ends before this record's `ER` line"]);
}

#[test]
fn web_of_science_gives_full_names_and_citations() {
    let import = import(
        "savedrecs.txt",
        "FN Export\nVR 1.0\nPT J\nAU Roe, R\n   Poe, P\nAF Roe, Rita\n   Poe, Paul\nTI Long\n   title\n\
         CR Zoe Z, 1990, TREES, DOI 10.5555/tree\nPY 2004\nUT WOS:1\nER\n\nEF",
    );
    let [paper] = import.papers()[..] else { panic!("{import:?}") };
    assert_eq!((import.keys()[0], &*paper.title), ("WOS:1", "Long title"));
    assert_eq!(shown(&paper.authors), ["Rita Roe", "Paul Poe"]);
    assert_eq!(
        paper.citations,
        [Citation::Identifier(Identifier::new(Scheme::Doi, "10.5555/tree"))]
    );
}

#[test]
fn a_bad_json_record_costs_no_other() {
    let records = [
        r#"{"title": "One ]}\"", "year": NaN,}"#,
        r#"{"title" "Bad"}"#,
        "7",
        r#"{"title": "Two"}"#,
    ];
    for (name, text) in
        [("a.json", format!("[{}]", records.join(",\n"))), ("a.jsonl", records.join("\n"))]
    {
        let import = import(name, text);
        assert_eq!(import.titles(), ["One ]}\"", "Two"], "{name}");
        assert_eq!(import.skipped.iter().map(|problem| problem.line).collect::<Vec<_>>(), [2, 3]);
    }
}

#[test]
fn csl_names_and_dates_are_read_in_each_of_their_forms() {
    let import = import(
        "a.json",
        r#"{"items": [{"title": "A", "type": "paper-conference", "issued": {"raw": "May 2001"},
            "source": "Catalogue", "volume": 3.0, "author": [{"literal": "Salt and Pepper"},
            {"family": "Dam", "non-dropping-particle": "van", "given": "Els", "suffix": "Jr."}]}]}"#,
    );
    let [paper] = import.papers()[..] else { panic!("{import:?}") };
    assert_eq!(shown(&paper.authors), ["Salt and Pepper", "Els van Dam Jr."]);
    assert_eq!((paper.kind, paper.year), (Kind::ConferencePaper, Some(2001)));
    assert_eq!((paper.volume.as_deref(), &paper.venue), (Some("3"), &None));
}

#[test]
fn the_tables_of_zotero_scopus_and_ieee_give_the_same_paper() {
    for table in [
        "Key,Item Type,Publication Year,Author,Title,Publication Title,DOI,Date Added,Pages,Manual Tags\n\
         K1,conferencePaper,2004,\"Roe, R.; Poe, P.\",Heaps,Tree Days,10.5555/a,2020-01-01,3–9,trees; sorting",
        "Authors,Title,Year,Source title,Page start,Page end,DOI,Author Keywords,Document Type,Source\n\
         \"Roe R., Poe P.\",Heaps,2004,Tree Days,3,9,10.5555/a,trees; sorting,Conference Paper,Scopus",
        "Document Title,Authors,Publication Title,Publication Year,Start Page,End Page,DOI,Author Keywords,Document Identifier\n\
         Heaps,R. Roe; P. Poe,Tree Days,2004,3,9,10.5555/a,trees;sorting,IEEE Conferences",
    ] {
        let import = import("export", table);
        let [paper] = import.papers()[..] else { panic!("{import:?}") };
        assert_eq!(
            (&*paper.title, paper.year, paper.kind),
            ("Heaps", Some(2004), Kind::ConferencePaper)
        );
        assert_eq!(shown(&paper.authors), ["R. Roe", "P. Poe"]);
        assert_eq!(
            (paper.venue.as_deref(), paper.pages.as_deref()),
            (Some("Tree Days"), Some("3-9"))
        );
        assert_eq!(paper.doi.as_ref().unwrap().as_str(), "10.5555/a");
        // Zotero's tags stay in the group, and the authors' keywords are published.
        let (tags, is_zoteros) = (&import.entries[0].tags, table.contains("Manual Tags"));
        assert_eq!(if is_zoteros { tags } else { &paper.keywords }, &["trees", "sorting"]);
        assert!(tags.is_empty() || paper.keywords.is_empty());
    }
}

#[test]
fn a_sheet_is_read_below_its_title_and_between_its_empty_rows() {
    let import = import(
        "a.csv",
        "sep=;\nReading list, spring;;\n\n TITLE ;Authors;DATE\n;;\n\"One;\nmore\";Roe, R.;3.4.2001\n\n\
         Two;NA;4/5/02\nThree;Roe;Poe;2003\nTotal;;3\n",
    );
    assert_eq!(
        (import.titles(), import.years()),
        (vec!["One; more", "Two"], vec![Some(2001), None])
    );
    assert_eq!(import.papers()[1].authors, []);
    assert!(shown(&import.warnings)[0].starts_with("a.csv:9: `4/5/02` is not taken as a year"));
    assert_eq!(import.skipped.iter().map(|problem| problem.line).collect::<Vec<_>>(), [10, 11]);
}

#[test]
fn a_table_that_cannot_be_understood_is_refused_with_the_cause() {
    assert!(
        refusal("a.csv", "name,year\nOne,2001\n")
            .to_string()
            .contains("no column is headed `title`")
    );
    for rows in ["\"Open,2001\nTwo,2002\n", "One,\"2001\nTwo,2002\n"] {
        let error = refusal("a.csv", format!("title,year\n{rows}")).to_string();
        assert!(error.starts_with("a.csv:2: a quote is never closed"), "{error}");
    }
}

#[test]
fn a_line_of_a_ris_note_is_no_tag_and_a_conference_is_a_venue() {
    let ris = "TY  - CONF\nTI  - Trees\nC3  - Rings 2020\nN1  - Notes\nAB - testing failed\nDO  - 10.5555/a [doi]\nER  - \n\
               TY  - JOUR\nID  - cut\nTI  - Heaps";
    let read = import("a.ris", ris);
    let paper = read.papers()[0];
    assert_eq!(
        (&paper.summary, paper.venue.as_deref(), paper.doi.is_some()),
        (&None, Some("Rings 2020"), true)
    );
    assert_eq!(read.skipped[0].key.as_deref(), Some("cut"));
}

#[test]
fn one_person_is_the_same_in_every_format() {
    let first = |name, text: &str| import(name, text).papers()[0].authors.clone();
    let zotero =
        first("a.csv", "Key,Item Type,Title,Author\nk,book,Trees,\"Peyton Roe, Rita Ann\"\n");
    assert_eq!(
        zotero,
        first("a.bib", "@book{k, title = {Trees}, author = {Peyton Roe, Rita Ann}}")
    );
    let dblp = first(
        "a.xml",
        "<dblp><book key='k'><title>Trees</title><author>Bo LI 0002</author></book></dblp>",
    );
    assert_eq!(dblp, first("a.bib", "@book{k, title = {Trees}, author = {Bo LI 0002}}"));
    assert_eq!(dblp[0].family, "LI");
}

#[test]
fn a_format_that_is_not_read_is_named_with_what_to_export_instead() {
    let text =
        "<rdf:RDF xmlns:z='http://www.zotero.org/namespaces/export#'><z:UserItem/></rdf:RDF>";
    assert!(refusal("library.rdf", text).to_string().contains("as Zotero RDF"));
    assert!(
        import("a.bib", "@misc{k, title = {T}, doi = {10.5555/ a}}").warnings[0]
            .reason
            .contains("not a DOI")
    );
}
