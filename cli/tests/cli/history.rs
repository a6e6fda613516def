//! Slips that must lose nothing, and taking changes back.

use std::fs;

use serde_json::Value;

use crate::harvest::repository::Repository;
use crate::lab::{Group, bibliography, strings, text};
use crate::pdf;

/// All that a person can see of the library, but for the ids that papers have had, which stay.
fn state(group: &Group) -> (String, Value, Value) {
    let mut list = group.json(&["list"]);
    for paper in list["results"].as_array_mut().unwrap() {
        paper["aliases"] = Value::Null;
    }
    (group.run(&["export"]), list, group.json(&["duplicates"]))
}

#[test]
fn another_file_of_the_same_name_does_not_take_a_collection_over() {
    let group = Group::unnamed();
    fs::create_dir(group.path("thesis")).unwrap();
    group.run(&["import", &group.file("refs.bib", bibliography("Lab", 3))]);
    let (before, other) = (state(&group), group.file("thesis/refs.bib", bibliography("Thesis", 4)));
    group.refuses(&["import", &other], "--collection NAME");
    assert_eq!(state(&group), before);

    group.run(&["import", &other, "--replace"]);
    assert_eq!((group.papers(), group.titles(&["lab"]).len()), (4, 0));
    group.run(&["undo"]);
    assert_eq!(state(&group), before);
    group.run(&["import", &other, "--collection", "thesis"]);
    assert_eq!(group.papers(), 7);
}

#[test]
fn a_file_that_has_lost_most_of_its_entries_is_refused_and_one_that_has_moved_is_not() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", bibliography("Lab", 10))]);
    for cut in [bibliography("Lab", 4), String::new()] {
        group.refuses(&["import", &group.file("refs.bib", cut)], "--replace");
    }
    assert_eq!(
        group.json(&["import", &group.file("refs.bib", bibliography("Lab", 8))])["removed"],
        2
    );

    fs::create_dir(group.path("moved")).unwrap();
    fs::rename(group.path("refs.bib"), group.path("moved/refs.bib")).unwrap();
    assert_eq!(group.json(&["import", &group.path("moved/refs.bib")])["unchanged"], 8);
}

#[test]
fn a_pdf_removes_no_entry_of_the_collection_that_it_is_put_into() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", bibliography("Lab", 3))]);
    let paper = group.file("new.pdf", pdf::paper("Gossip over Lossy Links", "A body."));
    for flags in [&[][..], &["--replace"]] {
        group.run(&[&["import", &paper, "--collection", "refs.bib"], flags].concat());
        assert_eq!(group.papers(), 4);
    }
    group.run(&["import", &group.file("refs.bib", bibliography("Lab", 4))]);
    assert_eq!(group.papers(), 5);
}

#[test]
fn every_kind_of_change_is_listed_and_taken_back_and_so_is_an_undo() {
    let (group, repository) = (Group::unnamed(), Repository::of(30, "persistent"));
    group.run(&["init", "--name", "lab", "--person", "Rita"]);
    let (file, url) = (group.file("refs.bib", bibliography("Lab", 6)), repository.url());
    let paper = group.file("paper.pdf", pdf::paper("A Heading", "The quokka is in the body."));
    let changes: [&[&str]; 11] = [
        &["import", &file],
        &["edit", "k0", "title=Mended"],
        &["merge", "k1", "k2"],
        &["split", "k1"],
        &["share", "k3", "--with", "me"],
        &["correct", "k3", "--topic", "B.3"],
        &["attach", "k4", &paper],
        &["add", "--new", "title=By Hand"],
        &["harvest", &url],
        &["remove", "k4"],
        &["remove", "--collection", "refs.bib"],
    ];
    let mut states = vec![state(&group)];
    for change in changes {
        group.run(change);
        assert_ne!(states.last(), Some(&state(&group)), "{change:?}");
        states.push(state(&group));
    }
    let history = group.json(&["history"]);
    assert_eq!(strings(&history, Some("by")), ["Rita"; 11]);
    assert!(history[9]["summary"].as_str().unwrap().contains("title"), "{history}");

    group.run(&["undo"]);
    let undo = group.json(&["history"])[0]["number"].to_string();
    group.run(&["undo", &undo]);
    assert_eq!(states.pop(), Some(state(&group)));
    while let Some(before) = states.pop() {
        group.run(&["undo"]);
        assert_eq!(state(&group), before, "{:?}", changes[states.len()]);
        assert_eq!(group.titles(&["quokka"]).len(), usize::from((7..10).contains(&states.len())));
    }
    group.refuses(&["undo"], "no change");
    group.run(&["check"]);
    assert_eq!(group.json(&["harvest", &url])["added"], 30);
}

#[test]
fn an_earlier_change_is_taken_back_alone_unless_a_later_one_rests_on_it() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", bibliography("Lab", 3))]);
    let change = |arguments: &[&str]| group.json(arguments)["change"].to_string();
    let (first, other) =
        (change(&["edit", "k0", "year=1990"]), change(&["edit", "k1", "year=1991"]));
    let second = change(&["edit", "k0", "year=1992"]);
    group.refuses(&["undo", &first], &second);
    group.run(&["undo", &other]);
    let year = |key| group.json(&["show", key])["paper"]["year"].clone();
    assert_eq!([year("k0"), year("k1")], [1992, 2001]);
    group.refuses(&["undo", &other], &other);
}

#[test]
fn clearing_the_history_leaves_no_trace_of_what_was_removed() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", bibliography("Lab", 3))]);
    let draft = "@misc{d, title = {Zyzzyva}, author = {Xylo, Q.}, annote = {Quokkanote}}";
    group.run(&["import", &group.file("drafts.bib", draft), "--private"]);
    group.run(&["attach", "d", &group.file("d.pdf", pdf::paper("Zyzzyva", "Wombatbody"))]);
    group.run(&["remove", "d"]);
    let traces = || {
        let mut grep = std::process::Command::new("grep");
        grep.args(["-rliE", "zyzzyva|quokkanote|wombatbody"]).arg(group.home());
        text(&grep.output().unwrap().stdout)
    };
    assert_ne!(traces(), "");
    assert_eq!(group.json(&["history", "--clear"])["cleared"], 4);
    assert_eq!(traces(), "");
    group.refuses(&["undo"], "no change");
    assert_eq!(group.json(&["check"])["papers"], 3);
}

#[test]
fn an_audit_replaces_its_own_file_or_its_last_output_and_no_other() {
    let group = Group::unnamed();
    let (refs, draft) =
        (group.file("refs.bib", bibliography("Lab", 3)), "@misc{draft, title = {Quokkas}}");
    for output in [&refs, &group.path("mended.bib"), &group.path("mended.bib")] {
        group.run(&["audit", &refs, "--fix", "--output", output]);
        group.file("refs.bib", bibliography("Lab", 4));
    }
    for (name, content) in [("drafts.bib", draft), ("main.tex", "A year of work.")] {
        group.refuses(
            &["audit", &refs, "--fix", "--output", &group.file(name, content)],
            "left alone",
        );
        assert_eq!(fs::read_to_string(group.path(name)).unwrap(), content);
    }
}
