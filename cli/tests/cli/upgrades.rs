//! Homes that earlier releases have written.

use std::collections::BTreeSet;
use std::fs::read_to_string;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::lab::{Group, bibliography, checkout, strings, text, until};

/// The home that lies in a folder of a fixture.
pub(crate) fn unpack(fixture: &str, folder: &str) -> Group {
    let (group, archive) =
        (Group::unnamed(), checkout(&format!("cli/tests/fixtures/{fixture}.tar.gz")));
    std::fs::create_dir(group.home()).unwrap();
    let mut tar = std::process::Command::new("tar");
    tar.args(["-xzf", &archive, "--strip-components=1", "-C"]).arg(group.home()).arg(folder);
    assert!(tar.status().unwrap().success() && group.home().join("knowledge.redb").exists());
    group
}

/// The peers of a fixture have its keys and ports, so two copies that ran at once would meet.
fn fixtures_alone() -> MutexGuard<'static, ()> {
    static IN_USE: Mutex<()> = Mutex::new(());
    IN_USE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// In each fixture south has a watch with one event, and north has raised another since south
/// stopped. Each was written by the first release of its format, and is never written again.
#[test]
fn a_federation_of_each_format_goes_on_with_its_papers_members_watches_and_events() {
    let _alone = fixtures_alone();
    for fixture in ["federation-1", "federation-2"] {
        let [mut north, mut south] = ["north", "south"].map(|name| unpack(fixture, name));
        let watch = south.json(&["watch", "list"])["watches"][0]["id"].as_str().unwrap().to_owned();
        assert!(
            text(&south.output(&["watch", "events", &watch]).stdout).contains("Gossip in Rings")
        );
        [&mut north, &mut south].into_iter().for_each(|group| group.serve(&[]));
        north.publish(&north.file("new.bib", bibliography("Later", 1)));
        [&south, &north].into_iter().for_each(|group| _ = group.run(&["sync"]));
        assert_eq!(strings(&south.json(&["members"])["members"], Some("name")), ["north", "south"]);
        assert_eq!(
            south.run(&["watch", "events", &watch, "--json"]).lines().count(),
            3,
            "{fixture}"
        );
        assert_eq!(north.count("?p dcterms:title ?t", &[]), (4, 0));
        north.kill();
        assert_eq!(
            (south.titles(&["rings"]).len(), &south.json(&["check"])["papers"]),
            (2, &1.into())
        );
    }
}

#[test]
fn a_member_that_has_yet_to_upgrade_is_named_and_its_old_mirror_answers_until_it_has() {
    let _alone = fixtures_alone();
    let [mut north, mut south] = ["north", "south"].map(|name| unpack("federation-2", name));
    north.serve(&[]);
    let newcomer = north.admit("newcomer");
    for group in [&north, &newcomer] {
        group.run(&["sync", "--available"]);
        group.run(&["check"]);
        assert!(group.run(&["status"]).contains("south must upgrade"));
        let found = group.json(&["search", "trees"]);
        assert_eq!(strings(&found["coverage"]["must_upgrade"], None), ["south"]);
        assert!(
            found["results"].as_array().unwrap().iter().any(|row| row["held_by"][0] == "south")
        );
    }
    let old = north.json(&["search", "--year", ".."])["results"].as_array().unwrap().clone();
    let printed = |it: &serde_json::Value| {
        format!("{}. {}. Ring Press, {}.\n", it["authors"][0], it["title"], it["year"])
            .replace('"', "")
    };
    let list = String::from_iter(old.iter().map(printed));
    let citing = format!("@misc{{survey, title = {{A Survey}}, cited-references = {{{list}}}}}");
    north.run(&["import", "--private", &north.file("citing.bib", citing)]);
    assert_eq!(
        north.count("?p cito:cites ?q", &["--scope", "local"]).0,
        old.len() as u64,
        "{list}"
    );

    let has_south = |group: &Group| {
        let mirrors = group.json(&["mirrors"]);
        let mut mirrors = mirrors["mirrors"].as_array().unwrap().iter();
        mirrors.any(|mirror| mirror["group"] == "south" && mirror["current"] == true)
    };
    assert!(has_south(&north) && !has_south(&newcomer));

    south.serve(&[]);
    until("the mirrors have the new root", || {
        north.run(&["members"]);
        newcomer.run(&["members"]);
        has_south(&newcomer) && has_south(&north)
    });
    for group in [&north, &newcomer] {
        group.run(&["check"]);
        assert!(!group.run(&["status"]).contains("must upgrade"));
    }
}

pub(crate) fn assert_is_home_1(group: &Group) {
    assert_eq!(group.json(&["check"])["papers"], 3);
    assert_eq!(group.json(&["search", "rings"])["results"][0]["topics"][0], "B.3");
    assert!(group.run(&["export", "--collection", "shared"]).contains("annote = {kept at home}"));
    assert_eq!(group.titles(&["draft"]), ["A Private Draft"]);
    assert_eq!(group.count("<urn:example:a> ?p ?o", &["--scope", "local"]), (1, 0));
    let watch = group.json(&["watch", "list"])["watches"][0]["id"].as_str().unwrap().to_owned();
    assert!(group.run(&["watch", "events", &watch]).contains("Gossip in Rings"));
}

/// The fixture was written by the first release of format 1, and is never written again.
#[test]
fn a_home_of_format_1_opens_whole() {
    let mut group = unpack("home-1", ".");
    assert_is_home_1(&group);

    // What it had published must be readable by a peer of today.
    group.serve(&[]);
    let newcomer = group.admit("newcomer");
    assert_eq!(
        (newcomer.count("?p dcterms:title ?t", &[]), newcomer.titles(&["gossip"]).len()),
        ((2, 0), 1)
    );
}

/// The fixture has a merge, a split, corrected topics, PDFs and private collections. In its folder
/// `given` lie the files that were imported, and what release `90955d8` gave as exports and keys.
#[test]
fn a_home_of_format_2_opens_whole_and_its_decisions_still_outlast_imports() {
    let group = unpack("home-2", ".");
    let given = |name: &str| group.home().join("given").join(name).display().to_string();
    let assert_is_whole = || {
        assert_eq!(group.json(&["check"])["papers"], 6);
        assert_eq!(group.run(&["export"]), read_to_string(given("export.bib")).unwrap());
        let triples = [
            group.run(&["export", "--format", "ntriples"]),
            read_to_string(given("export.nt")).unwrap(),
        ];
        let [now, then] = triples.each_ref().map(|it| BTreeSet::from_iter(it.lines()));
        assert_eq!(now, then);
        for key in read_to_string(given("keys.txt")).unwrap().lines() {
            assert_eq!(group.json(&["show", key])["paper"]["key"], key);
        }
        let gossip = group.json(&["show", "gossip"]);
        assert_eq!(strings(&gossip["paper"]["topics"], None), ["B.3"]);
        assert_eq!(gossip["library"]["files"][0]["shared"], true);
        assert_eq!(group.titles(&["quokka"]), ["Gossip in Rings"]);
        assert_eq!(group.titles(&["wombat"]), ["A Manuscript under Review"]);
        assert_eq!(group.json(&["show", "draft"])["library"]["audience"], "me");
        assert_eq!(group.count("<urn:example:a> ?p ?o", &["--scope", "local"]), (2, 0));
    };
    assert_is_whole();
    assert_eq!(group.json(&["import", &given("refs.bib")])["added"], 0);
    group.run(&["edit", "trees", "year=1999"]);
    group.run(&["undo"]);
    assert_is_whole();

    let copy = group.json(&["import", &given("drafts.bib"), "--collection", "copy"]);
    assert_eq!(copy["audiences"]["me"], 1);
}
