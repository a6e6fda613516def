//! What a person changes of a paper outlasts imports, shows in exports, and breaks no citation.

use std::fs;

use crate::lab::{Group, bibliography, strings, text, until};
use crate::pdf;

const BIBTEX: &str = "@article{roe, title = {Gossip over Lossy Links}, author = {Roe, Rita},
    journal = {Ring Letters}, year = 2009, annote = {read it}}\n";
const RIS: &str = "TY  - JOUR\nID  - roe\nTI  - Gossip over Lossy Links\nAU  - Roe, Rita\n\
    JO  - Ring Letters\nPY  - 2009\nER  - \n";
const CSL: &str = r#"[{"id": "roe", "type": "article-journal", "title": "Gossip over Lossy Links",
    "author": [{"family": "Roe", "given": "Rita"}], "container-title": "Ring Letters",
    "issued": {"date-parts": [[2009]]}}]"#;
const FILES: [(&str, &str); 3] = [("refs.bib", BIBTEX), ("refs.ris", RIS), ("refs.json", CSL)];

#[test]
fn an_edit_outlasts_imports_shows_in_every_export_and_leaves_the_file_alone() {
    for (name, content) in FILES {
        let group = Group::unnamed();
        let file = group.file(name, content);
        group.run(&["import", &file]);
        group.run(&["edit", "roe", "year=2011", "journal=Tree & Ring", "pages=7--19"]);
        assert_eq!(fs::read_to_string(&file).unwrap(), content);

        group.run(&["import", &group.file(name, content.replace("Lossy", "Leaky"))]);
        for format in ["bibtex", "biblatex", "ris", "csl-json", "csv", "turtle"] {
            let export = group.run(&["export", "--format", format]).replace("\\&", "&");
            for (part, is_there) in [
                ("Leaky", true),
                ("2011", true),
                ("Tree & Ring", true),
                ("19", true),
                ("Ring Letters", false),
                ("2009", false),
            ] {
                assert_eq!(export.contains(part), is_there, "{part} of {name} in {export}");
            }
        }
        group.run(&["edit", "roe", "--reset", "year"]);
        let paper = &group.json(&["show", "roe"])["paper"];
        assert_eq!((&paper["year"], &paper["venue"]), (&2009.into(), &"Tree & Ring".into()));
    }
}

#[test]
fn a_bad_edit_is_refused_and_changes_nothing() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", BIBTEX)]);
    let before = group.run(&["export"]);
    group.refuses(&["edit", "roe", "pages=3", "year=soon"], "year");

    group.refuses(&["edit", "roe", "type=bok"], "`book`");
    group.refuses(&["edit", "roe", "year"], "FIELD=VALUE");
    group.refuses(&["edit", "nobody", "year=2000"], "nobody");
    assert_eq!(group.run(&["export"]), before);
}

#[test]
fn a_value_stays_one_field_of_an_export_whatever_it_holds() {
    for value in
        ["One}, author = {Other", "100% of {", "a\nER  - \nTY  - BOOK", "@book{x, title={y}}"]
    {
        let (group, reader) = (Group::unnamed(), Group::unnamed());
        group.run(&["import", &group.file("refs.bib", BIBTEX)]);
        let title =
            group.json(&["edit", "roe", &format!("title={value}")])["papers"][0]["title"].clone();
        for format in ["bibtex", "ris", "csl-json"] {
            let export = reader.file("export", group.run(&["export", "--format", format]));
            reader.run(&["import", &export, "--strict", "--replace"]);
            let listing = reader.json(&["list"]);
            let paper = &listing["results"][0];
            assert_eq!(
                [&listing["total"], &paper["title"], &paper["authors"][0]],
                [&1.into(), &title, &"Rita Roe".into()],
                "{format}"
            );
        }
    }
}

#[test]
fn a_key_that_another_group_cites_names_the_paper_after_it_is_mended() {
    let ours = Group::founder("ours");
    let theirs = ours.admit("theirs");
    for (name, content) in FILES {
        ours.publish(&ours.file(name, content));
        let mut names = Vec::new();
        let mut cite_all = |year: &str| {
            ours.run(&["sync"]);
            let paper = &theirs.json(&["search", "gossip"])["results"][0];
            names.extend(["key", "id"].map(|name| paper[name].as_str().unwrap().to_owned()));
            for name in &names {
                assert_eq!(theirs.json(&["show", name])["paper"]["year"].to_string(), year);
            }
            let key = &names[0];
            let cited = theirs.run(&["cite", &theirs.file("main.tex", format!("\\cite{{{key}}}"))]);
            assert!(cited.contains(&format!("{{{key},")) && cited.contains(year), "{cited}");
        };
        cite_all("2009");
        ours.run(&["import", &ours.file(name, content.replace("2009", "2010"))]);
        cite_all("2010");
        ours.run(&["edit", "roe", "year=2011", "author=Poe, Paul and Roe, Rita"]);
        cite_all("2011");
        ours.run(&["remove", "--collection", name]);
        (0..4).for_each(|_| _ = ours.run(&["undo"]));
        assert_eq!(ours.papers(), 0);
    }
}

#[test]
fn a_paper_that_is_removed_from_a_followed_file_stays_removed() {
    let group = Group::founder("group");
    let file = group.file("refs.bib", bibliography("Kept", 3) + BIBTEX);
    group.run(&["import", &file, "--follow"]);
    group.run(&["remove", "roe"]);
    group.file("refs.bib", bibliography("Kept", 5) + &BIBTEX.replace("2009", "2010"));
    until("the save is taken", || group.titles(&["kept"]).len() == 5);
    assert_eq!(group.papers(), 5);
    assert!(!group.run(&["export"]).contains("Gossip"));

    assert!(group.run(&["import", &file]).contains("--restore"));
    group.run(&["import", &file, "--restore"]);
    assert_eq!(group.json(&["show", "roe"])["paper"]["year"], 2010);
}

#[test]
fn a_paper_is_entered_by_hand_given_a_pdf_and_listed() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", BIBTEX)]);
    let fields = ["title=Aardvarks at 100% Load", "author=Müller, Jörg and Roe, Rita", "year=2020"];
    group.run(&[&["add", "--new", "--group-only"], &fields[..]].concat());
    let titles = |flags: &[&str]| {
        strings(&group.json(&[&["list"], flags].concat())["results"], Some("title"))
    };
    assert_eq!(titles(&[]), ["Aardvarks at 100% Load", "Gossip over Lossy Links"]);
    assert_eq!(titles(&["--sort", "author", "--offset", "1"]), ["Gossip over Lossy Links"]);
    assert_eq!(titles(&["--collection", "added"]), ["Aardvarks at 100% Load"]);
    assert!(group.run(&["list"]).contains("group only"));

    let content = pdf::paper("Some Other Heading", "The quokka appears only in the body.");
    group.run(&["attach", "roe", &group.file("scan.pdf", &content)]);
    group.run(&["import", &group.file("refs.bib", BIBTEX.replace("2009", "2010"))]);
    assert_eq!(group.titles(&["quokka"]), ["Gossip over Lossy Links"]);
    group.run(&["get", "roe", "--output", &group.path("got.pdf")]);
    assert_eq!(fs::read(group.path("got.pdf")).unwrap(), content);
}

#[test]
fn show_says_who_sees_an_own_paper_and_what_was_edited() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", BIBTEX), "--private"]);
    group.run(&["edit", "roe", "year=2011"]);
    let shown = text(&group.output(&["show", "roe"]).stdout);
    for part in ["only you", "roe in refs.bib", "Edited", "year"] {
        assert!(shown.contains(part), "{shown}");
    }
}

#[test]
fn a_field_that_was_taken_away_is_not_inherited_again_from_an_export() {
    let (group, reader) = (Group::unnamed(), Group::unnamed());
    let entries = "@inproceedings{roe, title = {Gossip}, author = {Roe, Rita}, crossref = {rings}}
    @proceedings{rings, title = {Rings}, booktitle = {Rings}, year = 2009}";
    group.run(&["import", &group.file("refs.bib", entries)]);
    group.run(&["edit", "roe", "booktitle="]);
    reader.run(&["import", &reader.file("refs.bib", group.run(&["export"]))]);
    let paper = &reader.json(&["show", "roe"])["paper"];
    assert!(paper["venue"].is_null() && paper["year"] == 2009, "{paper}");
}

#[test]
fn a_copy_of_a_mended_paper_answers_to_its_old_key_when_the_original_has_gone() {
    let ours = Group::founder("ours");
    let theirs = ours.admit("theirs");
    ours.run(&["import", &ours.file("refs.bib", BIBTEX)]);
    let key = ours.json(&["show", "roe"])["paper"]["key"].as_str().unwrap().to_owned();
    ours.run(&["edit", "roe", "title=Rumours on Bad Lines", "year=2011"]);
    ours.run(&["sync"]);
    theirs.run(&["add", &key]);
    ours.run(&["share", "roe", "--with", "me"]);
    ours.run(&["sync"]);
    assert_eq!(strings(&theirs.json(&["show", &key])["paper"]["held_by"], None), ["theirs"]);
}

#[test]
fn edited_details_reach_every_export() {
    let group = Group::unnamed();
    let records = "TY  - BOOK\nID  - book\nTI  - Ferns\nT2  - Old Series\nER  - \nTY  - THES\nID  - thesis\nTI  - Peat\nM3  - Master's thesis\nER  - \n\
    TY  - RPRT\nID  - report\nTI  - Gas\nM3  - Old Paper\nER  - \n";
    group.run(&["import", &group.file("all.ris", records)]);
    for edit in
        [["book", "series=New Series"], ["thesis", "type=phdthesis"], ["report", "type=New Paper"]]
    {
        group.run(&[&["edit"], &edit[..]].concat());
    }
    for format in ["ris", "csl-json", "bibtex", "csv"] {
        let export = group.run(&["export", "--format", format]).to_lowercase();
        let (new, old) = (["new series", "phd", "new paper"], ["old ", "master"]);
        assert!(
            new.iter().all(|it| export.contains(it)) && !old.iter().any(|it| export.contains(it)),
            "{export}"
        );
    }
}
