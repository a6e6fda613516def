//! Who sees a work, whichever file brings it.

use std::fs;

use serde_json::json;

use crate::harvest::repository::Repository;
use crate::lab::{Group, bibliography, strings, text, until};
use crate::pdf;

const DRAFT: &str =
    "@unpublished{draft, title = {Quokkas under Review}, author = {Roe, Rita}, year = 2031}\n";

/// The titles of the papers that have this audience.
fn seen_by(group: &Group, audience: &str) -> Vec<String> {
    let listing = group.json(&["list", "--sort", "title"]);
    let papers = listing["results"].as_array().unwrap().iter();
    let papers = papers.filter(|paper| paper["audience"] == audience);
    papers.map(|paper| paper["title"].as_str().unwrap().into()).collect()
}

/// A folder `papers` with one published paper, and the draft, which is private.
fn with_draft(group: &Group) -> String {
    fs::create_dir(group.path("papers")).unwrap();
    group.file("papers/published.bib", bibliography("Published", 1));
    let said = group.run(&["import", &group.file("papers/drafts.bib", DRAFT), "--private"]);
    assert!(said.contains("Only you see it."), "{said}");
    group.path("papers")
}

#[test]
fn a_draft_stays_at_home_when_its_folder_or_a_copy_is_imported_until_it_is_shared() {
    let ours = Group::founder("ours");
    let theirs = ours.admit("theirs");
    let published = || {
        ours.run(&["sync"]);
        theirs.count("?p dcterms:title ?t", &[])
    };
    let output = ours.output(&["import", &with_draft(&ours)]);
    let said = text(&output.stderr) + &text(&output.stdout);
    for part in ["held back", "Quokkas", "The whole federation sees 1. Only you see 1.", "share"] {
        assert!(said.contains(part), "{said}");
    }
    let mended = DRAFT.replace("{draft,", "{roe31,").replace("under Review", "Under {R}eview");
    for (name, copy) in [("renamed.bib", DRAFT), ("mended.bib", &mended)] {
        let report = ours.json(&["import", &ours.file(name, copy)]);
        assert_eq!(report["audiences"], json!({ "me": 1, "group": 0, "federation": 0 }), "{name}");
        assert_eq!(report["held_back"].as_array().unwrap().len(), 1);
    }
    assert_eq!(published(), (1, 0));
    assert!(theirs.titles(&["quokkas"]).is_empty());

    ours.run(&["share", "draft", "--with", "federation"]);
    assert_eq!(published(), (2, 0));
    ours.run(&["undo"]);
    assert_eq!(published(), (1, 0));
}

#[test]
fn a_file_that_is_private_stays_so_with_the_drafts_that_are_later_written_into_it() {
    let group = Group::founder("group");
    group.run(&["import", &with_draft(&group), "--follow"]);
    let second = "@misc{second, title = {Wombats in Secret}, author = {Poe, Paul}, year = 2032}";
    group.file("papers/drafts.bib", DRAFT.replace("Quokkas under Review", "Retitled") + second);
    group.file("papers/published.bib", bibliography("Published", 2));
    until("the saves are taken", || {
        seen_by(&group, "federation").len() == 2 && !group.titles(&["wombats"]).is_empty()
    });
    assert_eq!(seen_by(&group, "federation"), ["Published 0", "Published 1"]);
}

#[test]
fn a_draft_that_was_removed_is_still_not_published_by_a_copy() {
    let group = Group::unnamed();
    with_draft(&group);
    group.run(&["remove", "--collection", "drafts.bib"]);
    group.run(&["history", "--clear"]);
    group.run(&["import", &group.file("copy.bib", DRAFT)]);
    assert_eq!(seen_by(&group, "me"), ["Quokkas under Review"]);
    group.run(&["import", &group.path("copy.bib"), "--public"]);
    assert_eq!(seen_by(&group, "federation"), ["Quokkas under Review"]);
}

#[test]
fn a_paper_that_was_withdrawn_stays_so_when_its_file_is_mended() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", DRAFT)]);
    group.run(&["share", "draft", "--with", "group"]);
    let mended = DRAFT.replace("Quokkas under Review", "Another Title").replace("2031", "2032");
    group.run(&["import", &group.file("refs.bib", mended)]);
    assert_eq!(seen_by(&group, "group"), ["Another Title"]);
}

#[test]
fn neither_a_harvest_nor_add_nor_triples_publish_a_private_work() {
    let (group, repository) = (Group::unnamed(), Repository::of(2, "persistent"));
    group.run(&["harvest", &repository.url(), "--collection", "first", "--private"]);
    let report = group.json(&["harvest", &repository.url(), "--collection", "second"]);
    assert_eq!(report["audiences"]["me"], 2, "{report}");

    with_draft(&group);
    let fields = ["title=Quokkas under Review", "author=Roe, Rita", "year=2031"];
    group.run(&[&["add", "--new"], &fields[..]].concat());
    group.run(&["add", "draft"]);
    let triples = group.run(&["export", "--collection", "drafts.bib", "--format", "turtle"]);
    let report = group.json(&["import", &group.file("drafts.ttl", triples)]);
    assert_eq!(report["audiences"]["federation"], 0, "{report}");
    assert!(seen_by(&group, "federation").is_empty());
}

#[test]
fn a_private_import_of_a_shared_work_says_how_to_withdraw_it() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", DRAFT)]);
    let said = group.run(&["import", &group.file("drafts.bib", DRAFT), "--private"]);
    assert!(said.contains("share --collection drafts.bib --with me"), "{said}");
    group.run(&["share", "--collection", "drafts.bib", "--with", "me"]);
    assert_eq!(seen_by(&group, "me"), ["Quokkas under Review"]);
}

#[test]
fn a_pdf_that_matches_no_paper_is_private_unless_a_person_says_otherwise() {
    for (flags, audience) in
        [(&[][..], "me"), (&["--public"], "federation"), (&["--share-files"], "federation")]
    {
        let group = Group::unnamed();
        let manuscript = group.file("review.pdf", pdf::paper("Quokkas under Review", "A body."));
        group.run(&[&["import", &manuscript], flags].concat());
        assert_eq!(seen_by(&group, audience), ["Quokkas under Review"], "{flags:?}");
    }
}

#[test]
fn status_counts_each_audience_of_a_collection() {
    let group = Group::unnamed();
    group.run(&["import", &with_draft(&group)]);
    let collections = &group.json(&["status"])["collections"];
    assert_eq!(strings(collections, Some("name")), ["drafts.bib", "papers"]);
    assert_eq!(collections[1]["audiences"], json!({ "me": 1, "group": 0, "federation": 1 }));
}

#[test]
fn a_draft_that_was_rewritten_is_held_back_and_another_paper_of_its_author_is_not() {
    let summary = "We show that small marsupials reach agreement in a bounded number of rounds, whoever of them falls asleep.";
    let entry = |title: &str, authors: &str, year: u32, summary: &str| {
        format!(
            "@misc{{draft, title = {{{title}}}, author = {{{authors}}}, year = {year}, abstract = {{{summary}}}}}\n"
        )
    };
    let draft =
        entry("Quokka Consensus under Partitions", "Roe, Rita and Poe, Paul", 2031, summary);
    for (version, held_back) in [
        (entry("Consensus of Quokkas in Partitioned Networks", "Roe, Rita", 2031, ""), 1),
        (
            entry(
                "Quokka Consensus under Partitions: Extended Version",
                "Poe, Paul and Roe, Rita",
                2032,
                "",
            ),
            1,
        ),
        (entry("Sleep is No Obstacle", "Roe, Rita", 2032, summary), 1),
        (entry("Consensus on Sorting", "Roe, Rita", 2020, ""), 0),
    ] {
        let group = Group::unnamed();
        group.run(&["import", &group.file("drafts.bib", &draft), "--private"]);
        let report =
            group.json(&["import", &group.file("refs.bib", bibliography("Other", 3) + &version)]);
        assert_eq!(
            report["audiences"],
            json!({ "me": held_back, "group": 0, "federation": 4 - held_back }),
            "{version}"
        );
    }
}

#[test]
fn a_new_draft_stays_at_home_when_its_file_was_renamed_or_its_import_taken_back() {
    let second = "@misc{second, title = {Wombats in Secret}, author = {Poe, Paul}, year = 2032}\n";
    let third = "@misc{third, title = {Numbats Unannounced}, author = {Moe, Mia}, year = 2033}\n";
    let ways: [(&[&str], &str); 3] = [
        (&["list"], "drafts-v2.bib"),
        (&["remove", "--collection", "drafts.bib"], "drafts.bib"),
        (&["undo"], "drafts.bib"),
    ];
    for (command, name) in ways {
        let group = Group::unnamed();
        group.run(&["import", &group.file("drafts.bib", DRAFT), "--private"]);
        group.run(command);
        for new in [second.to_owned(), [second, third].concat()] {
            group.run(&["import", &group.file(name, DRAFT.to_owned() + &new)]);
            assert!(seen_by(&group, "federation").is_empty(), "{command:?}");
        }
        group.run(&["import", &group.path(name), "--public"]);
        assert_eq!(seen_by(&group, "federation").len(), 3);
    }
}

#[test]
fn an_undo_does_not_publish_what_was_written_while_the_paper_was_private() {
    let group = Group::unnamed();
    let said = group.run(&["import", &group.file("refs.bib", DRAFT), "--dry-run"]);
    assert!(said.contains("The whole federation would see it."), "{said}");
    group.run(&["import", &group.path("refs.bib")]);
    group.run(&["share", "draft", "--with", "me"]);
    group.run(&["edit", "draft", "title=A Secret Name"]);
    ["2", "1"].into_iter().for_each(|change| group.refuses(&["undo", change], "undo 3"));
    assert_eq!(seen_by(&group, "me"), ["A Secret Name"]);
}
