//! Merging, splitting, and what an import says of itself.

use serde_json::{Value, json};

use crate::lab::{Group, bibliography, shared, strings, text, until};

const TWINS: &str = r"
@article{full, title = {Gossip over Lossy Links}, author = {Marsh, Ada and Quill, Ben}, journal = {Journal of Links}, year = 2009}
@article{brief, title = {GOSSIP OVER LOSY LINKS}, author = {A. Marsh}, journal = {J. Links}, year = 2009, pages = {199--214}}
@misc{wicks, title = {Trimming Wicks in Winter}, author = {Dunn, Cleo}, year = 2014}
@misc{more, title = {Trimming Wicks in Winter: A Handbook}, author = {Dunn, Cleo}, year = 2014}
@misc{other, title = {Dochte schneiden}, author = {Dunn, C.}, year = 2015}";

#[test]
fn an_import_says_what_it_merged_and_each_fact_has_its_source() {
    let group = Group::unnamed();
    let report = group.json(&["import", &group.file("twins.bib", TWINS)]);
    assert_eq!(
        (&report["merged"][0]["key"], &report["merged"][0]["with"], &report["doubtful"]),
        (&json!("brief"), &json!("full"), &json!(1))
    );
    assert_eq!(
        report["merged"][0]["reason"],
        "same year, kind and venue; similar title and authors"
    );

    let listed = group.json(&["duplicates"]);
    let paper = &listed["merged"][0];
    assert_eq!(
        [&paper["title"], &paper["venue"], &paper["pages"]],
        ["Gossip over Lossy Links", "Journal of Links", "199-214"]
    );
    assert!(strings(&paper["entries"][1]["gives"], None).contains(&"pages".into()));
    assert!(
        group
            .run(&["duplicates"])
            .contains("1 merged paper, 0 pairs of versions, and 1 pair in doubt.")
    );
}

#[test]
fn a_decision_survives_importing_again_mending_and_renaming() {
    let group = Group::unnamed();
    let path = group.file("twins.bib", TWINS);
    group.run(&["import", &path]);
    group.run(&["merge", "wicks", "other"]);
    group.run(&["split", "wicks", "more"]);
    assert_eq!(group.json(&["split", "full"])["papers"].as_array().unwrap().len(), 2);
    let state = || {
        let listed = group.json(&["duplicates"]);
        let mut keys = strings(&listed["merged"][0]["keys"], None);
        keys.sort();
        (group.papers(), keys, listed["doubtful"].clone(), group.titles(&["gossip"]).len())
    };
    let decided = (4, vec!["other".to_owned(), "wicks".into()], json!([]), 2);
    assert_eq!(state(), decided);

    let mended =
        TWINS.replace("LOSY", "LOSSY").replace("year = 2015", "year = 2015, publisher = {Docht}");
    group.run(&["import", &group.file("twins.bib", &mended)]);
    assert_eq!(state(), decided);
    group.run(&["remove", "--collection", "twins.bib"]);
    group.run(&["import", &group.file("renamed.bib", &mended)]);
    assert_eq!(state(), decided);

    group.run(&["merge", "full", "brief"]);
    group.run(&["merge", "wicks", "more"]);
    group.run(&["split", "wicks", "--entry", "other"]);
    assert_eq!((group.papers(), group.titles(&["dochte"]).len()), (3, 1));
    group.refuses(&["merge", "full", "brief"], "one paper already");
    group.refuses(&["split", "other"], "only one entry");
    group.refuses(&["merge", "full", "absent"], "no paper that is called `absent`");
    group.run(&["import", "--private", &group.file("own.bib", "@misc{own, title = {Draft}}")]);
    group.refuses(&["merge", "full", "own"], "private");
    group.run(&["check"]);
}

#[test]
fn one_kind_of_warning_is_printed_once_with_its_count() {
    let group = Group::unnamed();
    let entry = |n| format!("@misc{{k{n}, title = {{T {n}}}, journal = macro{n}}}\n");
    let file = String::from_iter((0..30).map(entry)) + "@misc{z, title = {Z}, doi = {10.5555/ z}}";
    let said = text(&group.output(&["import", &group.file("a.bib", file)]).stderr);
    let [macros, doi] = said.lines().collect::<Vec<_>>()[..] else { panic!("{said}") };
    assert!(macros.ends_with("(and 29 more like it)") && doi.ends_with("is not a DOI"), "{said}");
}

#[test]
fn a_cut_file_says_how_many_records_it_removes() {
    let (group, whole) = (Group::unnamed(), bibliography("Ring", 10));
    let rows = String::from_iter((0..10).map(|n| format!("Ring {n},2004\n")));
    let table = format!("title,year\n{rows}");
    let seventh = whole.find("@article{k7").unwrap();
    for (name, whole, now, warning) in [
        ("a.bib", &whole, &whole[..seventh + 20], "cut short, so 2 records are removed"),
        ("a.csv", &table, &table[..table.len() - 14], "cut short, so 2 records are removed"),
    ] {
        group.run(&["import", &group.file(name, whole)]);
        let report = group.json(&["import", &group.file(name, now)]);
        assert!(report["warnings"].to_string().contains(warning), "{report}");
    }
}

#[test]
fn a_followed_file_that_stops_between_two_records_withdraws_nothing() {
    let (group, whole) = (Group::founder("group"), bibliography("Ring", 10));
    group.run(&["import", &group.file("a.bib", &whole), "--follow"]);
    group.file("a.bib", &whole[..whole.find("@article{k8").unwrap()]);
    until("the cut is noticed", || group.json(&["status"]).to_string().contains("cut short"));
    assert_eq!(group.papers(), 10);
    group.file("a.bib", &whole[whole.find("@article{k2").unwrap()..]);
    until("a real removal is taken", || group.papers() == 8);
}

#[test]
fn exports_keep_citations_and_come_as_json() {
    let (north, file) = (
        Group::founder("north"),
        "#*Early Work\n#index1\n\n#*Later Work\n#@Rita Roe\n#index2\n#%1\n#%7\n",
    );
    let south = north.admit("south");
    north.publish(&north.file("a.txt", file));
    south.run(&["sync"]);
    let found = south.run(&["search", "work", "--exact", "--format", "biblatex"]);
    let elsewhere = Group::unnamed();
    elsewhere.run(&["import", &elsewhere.file("found.bib", found)]);
    assert_eq!(elsewhere.count("?p cito:cites ?q . ?q dcterms:title 'Early Work'", &[]).0, 1);
    assert_eq!(elsewhere.count("?p cito:cites <urn:bibmesh:aminer:7>", &[]).0, 1);

    assert_eq!(north.json(&["export"])[1]["title"], "Later Work");
    assert!(
        north.json(&["export", "--format", "ris"])["text"].as_str().unwrap().starts_with("TY  - ")
    );
}

/// Each file with the number of its papers, and what one of them has.
#[test]
#[ignore = "needs ../shared"]
fn every_databases_export_gives_its_right_result() {
    let three = json!({ "authors": ["Ada Marsh", "Ben Quill", "Cleo Dunn"] });
    let journal = "Journal of Lanterns";
    let cases = [
        ("shared-book-doi.bib", 2, json!({ "title": "Preface", "authors": ["Ada Marsh"] })),
        (
            "workshop-and-journal.ris",
            2,
            json!({ "venue": "Journal of Links", "doi": "10.5555/links.33.199" }),
        ),
        ("volumes.bib", 2, json!({})),
        ("page-header-as-title.xml", 2, json!({ "authors": ["A. Marsh", "Cleo Dunn"] })),
        ("scopus-funding-text.bib", 1, json!({ "title": "Wicks that last", "year": 2020 })),
        ("pubmed-three-initials.csv", 1, json!({ "authors": ["ABC Marsh", "B Quill", "CD Dunn"] })),
        (
            "springer-joined-names.csv",
            2,
            json!({ "authors": ["Ada Marsh", "Ben R. Quill", "Cleo Dunn"] }),
        ),
        ("springer-joined-names.csv", 2, json!({ "authors": ["Ada Marsh", "Ben Quill"] })),
        (
            "openalex.json",
            1,
            json!({ "authors": ["Ada Marsh", "Ben Quill"], "venue": journal, "abstract": "Fog dims lanterns." }),
        ),
        ("crossref-reply.json", 1, json!({ "title": "Lanterns at Noon" })),
        (
            "web-of-science-tabs.txt",
            1,
            json!({ "authors": ["Ada Marsh", "Ben Quill"], "year": 2019 }),
        ),
        ("email-in-name.ris", 1, json!({ "authors": ["Ada N. Marsh", "Ben Quill"] })),
        (
            "publish-or-perish.csv",
            1,
            json!({ "authors": ["A Marsh"], "venue": journal, "urls": ["https://example.org/north"] }),
        ),
        ("zotero-doi-in-extra.csv", 1, json!({ "doi": "10.5555/978-1_3" })),
        ("ampersand-after-semicolons.csv", 1, three),
        ("affiliation-in-name.bib", 1, json!({ "authors": ["Ada Marsh"] })),
        ("quoted-name-part.bib", 1, json!({ "authors": ["Marsh and Daughters, Ltd."] })),
        ("citeseerx-link.xml", 1, json!({})),
        ("ovid-tag-after-end.ris", 2, json!({})),
        (
            "psycinfo-long-tag.ris",
            1,
            json!({ "kind": "article", "identifiers": ["pubmed:90000003"] }),
        ),
        ("doi-twice.csv", 1, json!({ "doi": "10.5555/twice.1" })),
        ("endnote-title-first.enw", 1, json!({ "title": "Lanterns for Hire" })),
        ("../not-duplicates.bib", 4, json!({})),
        ("../duplicates.bib", 1, json!({ "authors": ["Rita Roe", "Paul Poe"] })),
    ];
    for (file, count, expected) in cases {
        let group = Group::unnamed();
        let report = group.json(&["import", "--strict", &shared(&format!("cases/exports/{file}"))]);
        let found = group.json(&["search", "--year", "1900.."]);
        let papers = found["results"].as_array().unwrap();
        let is_it = |paper: &Value| {
            expected.as_object().unwrap().iter().all(|(name, value)| paper[name] == *value)
        };
        assert!(papers.len() == count && papers.iter().any(is_it), "{file}: {found}");
        assert_eq!(report["warnings"], json!([]), "{file}");
        let shared_facts = group.run(&["export", "--format", "ntriples"]);
        assert!(
            !["@example", "Lantern Fund", "Lamps"].iter().any(|it| shared_facts.contains(it)),
            "{file}"
        );
    }
}

#[test]
fn editions_versions_chapters_and_pages_stay_apart() {
    for (kind, one, other) in [
        ("book", "edition = {Second}", "edition = {3rd}"),
        ("software", "version = {1.9}", "version = {1.10}"),
        ("software", "version = {2.0.0-rc1}", "version = {2.0.0}"),
        ("manual", "note = {R package version 3.3.0}", "note = {R package version 3.3.2}"),
        ("incollection", "chapter = 1", "chapter = 2"),
        ("online", "url = {https://example.org/a}", "url = {https://example.org/b}"),
        (
            "article",
            "doi = {10.1145/nnnnnnn.nnnnnnn}",
            "subtitle = {A Reply}, doi = {10.1145/nnnnnnn.nnnnnnn}",
        ),
    ] {
        let entry = |(key, field)| {
            format!(
                "@{kind}{{{key}, title = {{Counting Fronds}}, author = {{Roe, Rita}}, year = 2004, {field}}}\n"
            )
        };
        let group = Group::unnamed();
        group
            .run(&["import", &group.file("a.bib", [("a", one), ("b", other)].map(entry).concat())]);
        assert_eq!(group.papers(), 2, "{kind}");
    }
}

#[test]
fn two_groups_works_with_one_generic_title_are_two_subjects() {
    let entries = |place: [&str; 2]| {
        let entry = |key, title, place| {
            format!(
                "@article{{{key}, title = {{{title}}}, author = {{Roe, Rita}}, year = 2004, {place}}}\n"
            )
        };
        entry("a", "Editorial", place[0])
            + &entry("b", "Letter to the Editor", place[1])
            + &entry("c", "Obituary", "volume = 3, pages = 9")
    };
    let (north, places) =
        (Group::founder("north"), ["journal = {Moss}, pages = 1", "volume = 1, pages = 5"]);
    let south = north.admit("south");
    north.publish(&north.file("a.bib", entries(places)));
    south.publish(&south.file("a.bib", entries(["journal = {Peat}", "volume = 1, pages = 70"])));
    assert_eq!(north.count("?paper a bibo:Document", &[]), (5, 0));
    assert_eq!(north.titles(&["author:Roe"]).len(), 5);
}
