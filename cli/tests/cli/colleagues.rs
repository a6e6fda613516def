//! One group with several homes: one library, and one group to the federation.

use serde_json::{Value, json};

use crate::lab::{Group, bibliography, sample, strings, text, titles_of, until};
use crate::pdf;

const REFS: &str = "@article{roe, title = {Rings of Peers}, author = {Roe, Rita}, year = 2004, journal = {Letters},
  annote = {Read {\\\"U}bung 3}, groups = {overlays, to read}}
@inproceedings{poe, title = {Lossy Gossip}, author = {Poe, Paul}, crossref = {proc}}
@misc{doe, title = {Heaps of Trees}, author = {Doe, Dora}, year = 2001}
@proceedings{proc, title = {Proceedings of Gossip}, year = 2011}";

/// Ann's home has founded the group and the federation, and has imported [`REFS`].
fn lab<const N: usize>(colleagues: [&str; N]) -> (Group, [Group; N]) {
    let ann = Group::founder("lab");
    ann.run(&["init", "--person", "Ann"]);
    ann.publish(&ann.file("refs.bib", REFS));
    let colleagues = colleagues.map(|person| ann.colleague(person));
    colleagues.iter().chain([&ann]).for_each(|home| _ = home.run(&["sync"]));
    (ann, colleagues)
}

/// Two homes that are off meet, and nobody else is on.
fn meet(host: &mut Group, visitor: &Group) {
    host.serve_again();
    visitor.run(&["sync", "--available"]);
    host.kill();
}

fn conflicts(home: &Group, paper: &str) -> Value {
    let conflicts = home.json(&["show", paper])["conflicts"].take();
    conflicts
        .as_array()
        .unwrap()
        .iter()
        .map(|it| json!([it["field"], it["values"], it["by"]]))
        .collect()
}

#[test]
fn three_homes_that_edit_apart_and_meet_in_pairs_end_with_one_library() {
    let (mut ann, [mut bob, mut cy]) = lab(["Bob", "Cy"]);
    [&mut ann, &mut bob, &mut cy].into_iter().for_each(Group::kill);
    ann.run(&["edit", "roe", "year=2005", "pages=1--9"]);
    ann.run(&["remove", "doe"]);
    ann.run(&["import", &ann.file("new.bib", bibliography("Ann", 3))]);
    bob.run(&["edit", "roe", "year=2006", "volume=7"]);
    bob.run(&["tag", "roe", "to read", "--remove"]);
    bob.run(&["import", &bob.file("new.bib", bibliography("Bob", 2))]);
    cy.run(&["edit", "doe", "note=Keep this"]);
    cy.run(&["note", "roe", "Lemma 2 is wrong"]);
    cy.run(&[
        "import",
        &cy.file(
            "twin.bib",
            "@article{roe4, title = {Rings of peers}, author = {R. Roe}, year = 2004}",
        ),
    ]);
    meet(&mut ann, &bob);
    meet(&mut bob, &cy);
    meet(&mut cy, &ann);
    meet(&mut ann, &bob);

    let manuscript = ann.file("paper.tex", r"\cite{roe,poe,doe}");
    let of = |home: &Group| {
        let exports = ["bibtex", "ris", "csl-json", "turtle"]
            .map(|format| home.run(&["export", "--format", format]));
        (
            exports,
            home.run(&["cite", &manuscript]),
            home.json(&["show", "roe"])["notes"].as_array().unwrap().len(),
        )
    };
    let (exports, cited, _) = of(&ann);
    assert!(of(&ann) == of(&bob) && of(&bob) == of(&cy), "{:?}", [of(&ann), of(&bob), of(&cy)]);
    for word in ["Ann 2", "Bob 1", "Keep this", "roe4"] {
        assert!(exports[0].contains(word), "{word} in {}", exports[0]);
    }
    assert!(["2006", "1--9", "{7}"].iter().all(|it| cited.contains(it)), "{cited}");
    for home in [&ann, &bob, &cy] {
        assert_eq!(conflicts(home, "roe"), json!([["year", ["2006", "2005"], ["Bob", "Ann"]]]));
        assert_eq!(home.json(&["show", "roe"])["tags"], json!(["overlays"]));
    }
    assert!(cy.run(&["show", "roe"]).contains("Edited at the same time"));
    let history = cy.run(&["history"]);
    let has =
        |by: &str, what: &str| history.lines().any(|line| line.contains(by) && line.contains(what));
    assert!(has("Ann", "remove") && has("Bob", "untag") && has("Cy", "add a note"), "{history}");

    // Either file would now take the other's papers away.
    ann.refuses(&["import", &ann.path("new.bib")], "would take it over");
    cy.run(&["edit", "roe", "year=2006"]);
    meet(&mut cy, &ann);
    assert_eq!(conflicts(&ann, "roe"), json!([]));
}

#[test]
fn the_federation_sees_one_group_whichever_of_its_homes_is_up() {
    let (mut ann, [mut bob]) = lab(["Bob"]);
    let mut other = Group::new("other");
    other.serve(&["--join", bob.run(&["invite"]).trim(), "--mirror-budget", "0"]);
    let third = ann.admit("third");
    let watch = third.run(&["watch", "add", "--author", "Roe"]);
    [&other, &third].into_iter().for_each(|group| _ = group.run(&["sync"]));
    let members = other.json(&["members"])["members"].take();
    assert_eq!(
        (strings(&members, Some("name")), &members[0]["homes"]),
        (vec!["lab".into(), "other".into(), "third".into()], &json!(2))
    );
    assert!(!members.to_string().contains("Bob"));
    let found = |asker: &Group| {
        let outcome = asker.json(&["search", "rings", "--exact"]);
        (outcome["results"][0]["held_by"].clone(), outcome["coverage"]["peers"].clone())
    };
    for asker in [&other, &bob, &ann] {
        assert_eq!(found(asker), (json!(["lab"]), json!(2)));
    }

    ann.kill();
    assert_eq!(found(&other).0, json!(["lab"]));
    bob.run(&["import", &bob.file("new.bib", bibliography("New", 2))]);
    bob.run(&["share", "doe", "--with", "group"]);
    bob.run(&["sync", "--available"]);
    let mut titles = titles_of(&[("New", 2)]);
    titles.extend(["Rings of Peers".into(), "Lossy Gossip".into()]);
    assert_eq!(other.all_titles().as_ref(), Some(&titles));
    assert!(other.titles(&["heaps", "--exact"]).is_empty());
    let events = third.run(&["watch", "events", watch.trim()]);
    assert!(events.contains("New 1") && !events.contains("Rings"), "{events}");

    ann.serve_again();
    ann.run(&["sync"]);
    third.run(&["sync"]);
    bob.kill();
    assert_eq!(other.titles(&["new", "--exact"]).len(), 2);
    assert_eq!(other.count("?p dcterms:title ?t", &[]), (4, 0));
    assert_eq!(strings(&third.json(&["mirrors"])["mirrors"], Some("group")), ["lab"]);
    ann.run(&["init", "--name", "ring lab"]);
    bob.serve_again();
    until("the name is one", || {
        other.json(&["search", "rings"])["results"][0]["held_by"] == json!(["ring lab"])
    });
    assert_eq!(bob.json(&["status"])["name"], "ring lab");
}

#[test]
fn a_newcomers_papers_stay_private_and_its_file_stays_its_own() {
    let (ann, []) = lab([]);
    let bob = Group::new("Bob");
    let own = bob.file("refs.bib", bibliography("Draft", 3));
    bob.run(&["import", &own]);
    let joined = bob.run(&["join", ann.run(&["invite", "--colleague"]).trim()]);
    assert!(
        joined.contains("one of lab, and has 6 papers")
            && joined.contains("3 records stay private"),
        "{joined}"
    );
    bob.run(&["import", &bob.file("refs.bib", bibliography("Draft", 4))]);
    bob.run(&["sync"]);
    assert_eq!((ann.papers(), bob.papers()), (3, 7));

    bob.run(&["share", "k1", "--with", "group"]);
    bob.run(&["sync"]);
    assert_eq!(ann.titles(&["draft"]), ["Draft 1"]);
    assert!(!ann.run(&["history"]).contains("Draft 0") && ann.run(&["members"]).contains("Bob"));
    bob.run(&["share", "k1", "--with", "me"]);
    bob.run(&["sync"]);
    assert_eq!((ann.papers(), bob.papers()), (3, 7));
}

#[test]
fn tags_and_notes_make_reading_lists_and_are_searched() {
    let (ann, [bob]) = lab(["Bob"]);
    let shown = bob.json(&["show", "roe"]);
    assert_eq!(
        (&shown["tags"], &shown["notes"][0]["text"]),
        (&json!(["overlays", "to read"]), &json!("Read Übung 3"))
    );
    bob.run(&["tag", "poe", "To Read", "<b>"]);
    bob.run(&["note", "poe", "Its epidemic bound is loose"]);
    bob.run(&["note", "poe", "Ask about the grant", "--private"]);
    bob.run(&["sync"]);

    let mut tagged = ann.titles(&["tag:\"to read\""]);
    tagged.sort();
    assert_eq!(tagged, ["Lossy Gossip", "Rings of Peers"]);
    assert_eq!(ann.titles(&["gossip rings -tag:overlays"]), ["Lossy Gossip"]);
    assert_eq!(
        (
            ann.titles(&["epidemic"]).len(),
            ann.titles(&["grant", "--literal"]).len(),
            bob.titles(&["grant"]).len()
        ),
        (1, 0, 1)
    );
    assert_eq!(ann.json(&["list", "--tag", "to read"])["total"], 2);
    for list in [ann.run(&["export", "--tag", "to read"]), ann.run(&["cite", "--tag", "to read"])] {
        assert!(
            ["{poe,", "{roe,", "2011"].iter().all(|it| list.contains(it))
                && !list.contains("Heaps"),
            "{list}"
        );
    }
    ann.refuses(&["export", "--tag", "none"], "no paper has the tag");

    let note = ann.json(&["show", "poe"])["notes"].take();
    assert_eq!((note.as_array().unwrap().len(), &note[0]["by"]), (1, &json!("Bob")));
    ann.refuses(&["note", "poe", "--remove", &note[0]["id"].to_string()], "is Bob's");
    bob.run(&["note", "poe", "--remove", &note[0]["id"].to_string()]);
    bob.run(&["sync"]);
    assert!(ann.titles(&["epidemic", "--literal"]).is_empty());
}

#[test]
fn a_colleagues_slip_is_undone_by_its_number() {
    let (ann, [bob]) = lab(["Bob"]);
    ann.run(&["tag", "doe", "keep"]);
    ann.run(&["sync"]);
    let before = ann.run(&["export"]);
    bob.run(&["remove", "--collection", "refs.bib"]);
    bob.run(&["sync"]);
    let last = ann.json(&["history"])[0].take();
    assert_eq!((ann.papers(), &last["by"]), (0, &json!("Bob")));
    ann.run(&["undo", &last["number"].to_string()]);
    ann.run(&["sync"]);
    assert_eq!(
        (bob.run(&["export"]), &bob.json(&["show", "doe"])["tags"]),
        (before, &json!(["keep"]))
    );
}

#[test]
fn what_a_lost_or_departed_colleague_gave_stays_and_they_get_nothing_new() {
    let (mut ann, [bob, cy]) = lab(["Bob", "Cy"]);
    let other = ann.admit("other");
    cy.publish(&cy.file("cy.bib", bibliography("Cy", 2)));
    cy.run(&["leave"]);
    ann.kill();
    bob.run(&["revoke", "Ann"]);
    bob.run(&["import", &bob.file("later.bib", bibliography("Later", 1)), "--group-only"]);
    bob.run(&["sync"]);
    assert_eq!((other.count("?p dcterms:title ?t", &[]), bob.papers()), ((5, 0), 6));

    ann.serve_again();
    assert!(
        !ann.output(&["sync", "--timeout", "5"]).status.success()
            && ann.advice().contains("revoked")
    );
    assert_eq!((ann.papers(), cy.papers()), (5, 5));
    assert_eq!(bob.colleague("Dee").papers(), 6);
    other.refuses(&["revoke", "lab"], "only an admin");
    bob.run(&["revoke", "other"]);
}

#[test]
fn a_restored_or_damaged_home_gets_its_library_back_from_a_colleague() {
    let (mut ann, [bob]) = lab(["Bob"]);
    ann.run(&["backup", &ann.path("backup")]);
    ann.run(&["tag", "roe", "before"]);
    ann.run(&["sync"]);
    ann.kill();
    std::fs::remove_dir_all(ann.home()).unwrap();
    ann.run(&["restore", &ann.path("backup")]);
    ann.run(&["tag", "roe", "after"]);
    ann.run(&["sync"]);
    let tags = json!(["after", "before", "overlays", "to read"]);
    assert!([&ann, &bob].iter().all(|home| home.json(&["show", "roe"])["tags"] == tags));

    std::fs::write(ann.home().join("knowledge.redb"), [7; 9000]).unwrap();
    ann.run(&["recover"]);
    ann.run(&["sync"]);
    assert_eq!(
        (ann.run(&["export"]), &ann.json(&["show", "roe"])["tags"]),
        (bob.run(&["export"]), &tags)
    );
}

#[test]
fn imported_triples_reach_colleagues_too() {
    let (ann, [bob]) = lab(["Bob"]);
    let triples = |count: usize| {
        String::from_iter((0..count).map(|n| format!("<urn:s:{n}> <urn:p> \"{n}\" .\n")))
    };
    for count in [40, 30] {
        ann.publish(&ann.file("facts.nt", triples(count)));
        assert_eq!(bob.count("?s <urn:p> ?o", &["--scope", "local"]), (count as u64, 0));
    }
    bob.run(&["remove", "--collection", "facts.nt"]);
    bob.run(&["sync"]);
    assert_eq!(
        (
            ann.count("?s <urn:p> ?o", &[]),
            strings(&ann.json(&["status"])["collections"], Some("name"))
        ),
        ((0, 0), vec!["refs.bib".into()])
    );
}

#[test]
fn with_the_importer_off_a_colleague_finds_a_pdf_by_its_third_page_and_opens_it() {
    let (mut ann, [bob]) = lab(["Bob"]);
    let other = ann.admit("other");
    ann.publish(&sample("anonymity"));
    let pages = [
        "We study rings of peers, and how long they take to mend themselves after a storm has passed.",
        "",
        "In the end the lighthouse keeper counted seventeen albatrosses above the harbour, which proves the lemma.",
    ];
    let bytes = pdf::of_pages("Rings of Peers", &pages);
    ann.run(&["attach", "roe", &ann.file("fulltext.pdf", &bytes)]);
    ann.run(&["sync"]);
    let copies = ann.json(&["status"])["federation"]["files"].take();
    assert_eq!(copies, json!({ "files": 1, "here": 1, "single": 0, "lost": 0 }));
    ann.kill();

    let sentence = "keeper counted seventeen albatrosses";
    let found = bob.json(&["search", sentence])["results"][0].take();
    assert_eq!((&found["title"], &found["passage"]["page"]), (&json!("Rings of Peers"), &json!(3)));
    assert!(
        bob.run(&["search", sentence]).contains("page 3: …")
            && found["passage"]["text"].as_str().unwrap().contains(sentence)
    );
    assert_eq!(bob.output(&["get", "roe", "--output", "-"]).stdout, bytes);
    assert!(other.titles(&[sentence, "--literal"]).is_empty());
    assert!(
        text(&other.output(&["get", found["id"].as_str().unwrap()]).stderr)
            .contains("shares such a file")
    );
}

#[test]
fn a_home_without_room_for_files_fetches_them_on_demand_and_status_counts_single_copies() {
    let (ann, [mut bob]) = lab(["Bob"]);
    bob.stop();
    bob.serve(&["--file-budget", "0"]);
    let bytes = pdf::paper("Rings of Peers", "A body.");
    ann.run(&["attach", "roe", &ann.file("fulltext.pdf", &bytes)]);
    ann.run(&["sync"]);
    bob.run(&["sync"]);
    assert!(bob.run(&["status"]).contains("1, 0 here, 1 with only one copy"));
    assert_eq!(bob.output(&["get", "roe", "--output", "-"]).stdout, bytes);
    bob.run(&["check"]);
}

#[test]
fn what_one_keeps_to_the_group_is_not_published_by_anothers_import_at_the_same_time() {
    for is_anns_visit in [false, true] {
        let (mut ann, [mut bob]) = lab(["Bob"]);
        let other = ann.admit("other");
        ann.kill();
        bob.kill();
        let draft =
            "@misc{draft, title = {Tapirs under Embargo}, author = {Roe, Rita}, year = 2030}";
        ann.run(&["import", &ann.file("embargo.bib", draft), "--group-only"]);
        ann.run(&["share", "--collection", "refs.bib", "--with", "group"]);
        bob.run(&["import", &bob.file("mine.bib", bibliography("Open", 1) + draft)]);
        ann.file("refs.bib", format!("{REFS}\n@misc{{new, title = {{Caracals}}}}"));
        bob.run(&["import", &ann.path("refs.bib")]);
        let (host, visitor) = if is_anns_visit { (&mut bob, &ann) } else { (&mut ann, &bob) };
        host.serve_again();
        visitor.run(&["sync"]);
        host.run(&["sync"]);
        assert_eq!(other.all_titles(), Some(titles_of(&[("Open", 1)])));
        assert_eq!((ann.papers(), ann.run(&["export"])), (6, bob.run(&["export"])));
    }
}

#[test]
fn no_undo_and_no_private_collection_takes_more_than_it_says() {
    let (mut ann, [mut bob]) = lab(["Bob"]);
    ann.run(&["share", "roe", "--with", "me"]);
    ann.run(&["sync"]);
    let last = |home: &Group| home.json(&["history"])[0]["number"].to_string();
    bob.refuses(&["undo", &last(&bob)], "only where it was made");

    ann.kill();
    bob.kill();
    ann.run(&["remove", "doe"]);
    bob.run(&["note", "doe", "Keep this"]);
    meet(&mut bob, &ann);
    ann.run(&["undo", &last(&ann)]);
    assert_eq!(ann.json(&["show", "doe"])["notes"], json!([]));

    bob.run(&["import", &bob.file("mine.bib", REFS), "--private"]);
    let shared = bob.output(&["share", "--collection", "mine.bib", "--with", "me"]);
    assert!(text(&shared.stderr).contains("have 2 of these works too"), "{shared:?}");
    meet(&mut bob, &ann);
    assert_eq!(ann.papers(), 3);
}
