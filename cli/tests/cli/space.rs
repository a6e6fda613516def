//! Space comes back, and what is removed for good cannot be read.

use std::path::Path;

use crate::lab::{Group, bibliography, files_in, until};

/// Files come and go while a peer serves, so one that cannot be read counts as empty.
fn contents(folder: &Path) -> impl Iterator<Item = Vec<u8>> {
    files_in(folder).into_iter().filter_map(|file| std::fs::read(file).ok())
}

fn bytes(folder: &Path) -> usize {
    contents(folder).map(|bytes| bytes.len()).sum()
}

fn shows(folder: &Path, word: &str) -> bool {
    let has = |bytes: Vec<u8>| {
        memchr::memmem::find(&bytes.to_ascii_lowercase(), word.as_bytes()).is_some()
    };
    contents(folder).any(has)
}

#[test]
fn an_emptied_home_takes_under_a_tenth_and_shows_no_title() {
    for (mut group, is_serving) in [(Group::unnamed(), false), (Group::founder("group"), true)] {
        group.publish(&group.file("own.bib", bibliography("Zebrafish", 10_000)));
        let full = bytes(&group.home());
        assert!(shows(&group.home(), "zebrafish"));
        group.run(&["remove", "--collection", "own"]);
        group.run(&["history", "--clear"]);
        group.run(&["sync"]);
        if is_serving {
            group.stop();
        }
        assert!(10 * bytes(&group.home()) < full, "{} of {full}", bytes(&group.home()));
        assert!(!shows(&group.home(), "zebrafish"));
    }
}

#[test]
fn one_paper_that_is_removed_for_good_cannot_be_read_in_a_members_home() {
    let other = Group::founder("other");
    let mut group = other.admit("group");
    let entries = bibliography("Other", 50) + "@misc{slip, title = {Zebrafish}, year = 2020}";
    group.publish(&group.file("own.bib", entries));
    // The history is cleared while the withdrawal is being published.
    for round in 0..4 {
        let (title, key) = (format!("title=Zebrafish {round}"), format!("k{round}x"));
        group.run(&["add", "--new", &title, &format!("key={key}")]);
        group.run(&["sync"]);
        group.run(&["remove", &key, "slip"][..if round == 0 { 3 } else { 2 }]);
        group.run(&["history", "--clear"]);
        group.run(&["sync"]);
        until("no title is left", || !shows(&group.home(), "zebrafish"));
    }
    group.stop();
    assert!(!shows(&group.home(), "zebrafish") && group.papers() == 50);
}

#[test]
fn mirrors_shrink_to_a_lower_budget() {
    let other = Group::founder("other");
    other.publish(&other.file("own.bib", bibliography("Zebrafish", 6_000)));
    let mut group = other.admit("group");
    let mirrors = group.home().join("mirrors");
    assert!(bytes(&mirrors) > 3_000_000);
    group.stop();
    group.serve(&["--mirror-budget", "1MB"]);
    until("they shrink", || {
        group.run(&["sync"]).contains("published") && bytes(&mirrors) < 1_200_000
    });
}

#[test]
#[ignore = "takes minutes"]
fn a_thousand_cycles_of_import_and_removal_level_off() {
    let group = Group::founder("group");
    let cycle = |cycle: usize| {
        group.run(&[
            "import",
            &group.file("own.bib", bibliography(&format!("Cycle {cycle} paper"), 200)),
        ]);
        group.run(&["remove", "--collection", "own"]);
        group.run(&["sync"]);
        bytes(&group.home())
    };
    let sizes = Vec::from_iter((0..1000).map(cycle));
    let peaks = Vec::from_iter(sizes.chunks(250).map(|sizes| *sizes.iter().max().unwrap()));
    assert!(4 * peaks[3] < 5 * peaks[0].max(peaks[1]), "{peaks:?}");
}
