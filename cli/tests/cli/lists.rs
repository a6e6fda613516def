//! Sorting, paging and copying the results of a search, and the news.

use std::process::Command;

use serde_json::{Value, json};

use crate::lab::{Group, strings, text, until};

const REFS: &str = r"@article{a, title = {Clocks in Rings}, author = {Lamport, Leslie}, year = 1978, journal = {Letters},
  volume = 21, number = 7, pages = {558--565}, doi = {10.5555/a<1>}}
@phdthesis{b, title = {Rings of Objects}, author = {Liskov, Barbara}, year = 1994, school = {Ring School}, keywords = {types}}
@misc{c, title = {*Rings* and <1> [links](x) \& \$5 @all}, author = {J. Roe and P. Poe}, year = 2020}
@misc{d, title = {Verteilte Netzwerke und ihre Dienste}, year = 2001}";

fn lab() -> Group {
    let lab = Group::new("lab");
    lab.run(&["import", &lab.file("refs.bib", REFS)]);
    lab
}

fn years(lab: &Group, search: &[&str]) -> (Vec<Value>, Value) {
    let found = lab.json(&[&["search"], search].concat());
    let years = found["results"].as_array().unwrap().iter().map(|it| it["year"].clone());
    (years.collect(), found["total"].clone())
}

#[test]
fn a_list_is_sorted_and_paged_and_says_how_long_it_is() {
    let lab = lab();
    let page = ["rings", "--sort", "year", "--limit", "1", "--offset", "1"];
    assert_eq!(years(&lab, &page), (vec![json!(1994)], json!(3)));
    let shown = lab.run(&[&["search"], &page[..]].concat());
    assert!(
        shown.starts_with("2  Rings of Objects") && shown.contains("liskov1994rings-"),
        "{shown}"
    );
    assert!(shown.contains("Papers 2–2, of 3,"), "{shown}");
    assert!(
        lab.run(&["search", "clocks in rings", "--explain"]).contains("its title is the search")
    );
}

#[test]
fn operators_and_fields_mean_what_they_say() {
    let lab = lab();
    for (search, expected) in [
        (&["author:Lamport", "OR", "author:Liskov"][..], json!([1994, 1978])),
        (&["rings -(type:thesis OR year:2020)"], json!([1978])),
        (&["rings", "-(clocks", "OR", "keyword:type)"], json!([2020])),
        (&["Netzwerken", "--literal"], json!([2001])),
        (&["dienste", "NOT", "Netzwerken"], json!([])),
    ] {
        assert_eq!(json!(years(&lab, search).0), expected, "{search:?}");
    }
    let unknown = lab.output(&["search", "rings", "autor:Lamport", "--json"]);
    assert!(text(&unknown.stderr).contains("`autor:` is no field"), "{unknown:?}");
    lab.refuses(&["search", "type:poem"], "`poem` is no type");
    lab.refuses(&["search", "rings", "OR", "group:lab"], "only with other groups");
}

#[test]
fn under_json_an_error_is_json_too() {
    let lab = lab();
    for (arguments, reason) in [
        (&["search", "--topic", "anonimity", "--json"][..], "did you mean C.2.0.anonymity"),
        (&["search", "rings", "--sort", "colour", "--json"], "unknown value `colour`"),
        (&["--json", "show", "nothing"], "no group holds"),
    ] {
        let output = lab.output(arguments);
        let reply: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(
            !output.status.success() && reply["error"].as_str().unwrap().contains(reason),
            "{reply}"
        );
    }
}

#[test]
#[ignore = "needs pandoc"]
fn a_reference_list_reads_in_markdown_as_its_facts_do() {
    let lab = lab();
    let list = lab.run(&["search", "year:1900..", "--format", "markdown"]);
    let file = lab.file("list.md", list);
    for dialect in ["markdown-smart", "gfm"] {
        let plain = Command::new("pandoc")
            .args([&file, "-f", dialect, "-t", "plain", "--wrap=none"])
            .output();
        let plain = text(&plain.unwrap().stdout);
        assert_eq!(
            Vec::from_iter(plain.lines().map(|line| line.trim_start_matches(['-', ' ']))),
            [
                "J. Roe, P. Poe (2020). *Rings* and <1> [links](x) & $5 @all.",
                "(2001). Verteilte Netzwerke und ihre Dienste.",
                "Barbara Liskov (1994). Rings of Objects. Ring School.",
                "Leslie Lamport (1978). Clocks in Rings. Letters, 21(7), 558–565. https://doi.org/10.5555/a%3C1%3E",
            ],
            "{dialect}"
        );
    }
}

#[test]
fn a_paper_is_news_from_when_it_is_shared_and_a_watch_takes_or() {
    let reader = Group::founder("readers");
    let writer = reader.admit("writers");
    let watch = reader.run(&["watch", "add", "clocks OR objects"]);
    writer.run(&["import", &writer.file("refs.bib", REFS), "--private"]);
    writer.run(&["share", "a", "--with", "federation"]);
    writer.run(&["sync"]);
    let news = || reader.json(&["news", "--exact", "--sort", "added"])["results"].take();
    let first = news()[0]["added"].as_u64().unwrap();

    until("the next second", || std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() > first / 1000);
    writer.run(&["share", "b", "--with", "federation"]);
    writer.run(&["edit", "a", "year=1979"]);
    writer.run(&["sync"]);
    assert_eq!(strings(&news(), Some("title")), ["Rings of Objects", "Clocks in Rings"]);
    assert_eq!(news()[1]["added"], first);
    assert_eq!(writer.json(&["news"])["total"], 0);

    reader.run(&["import", &reader.file("own.bib", REFS), "--private"]);
    reader.run(&["tag", "a", "read"]);
    reader.run(&["sync"]);
    assert_eq!(reader.titles(&["clocks objects -tag:read"]), ["Rings of Objects"]);

    let events = reader.run(&["watch", "events", watch.trim()]);
    assert!(events.contains("Rings of Objects") && events.contains("just now"), "{events}");
}

#[test]
fn a_new_colleague_knows_when_the_groups_papers_were_added() {
    let ann = Group::founder("lab");
    ann.run(&["import", &ann.file("refs.bib", REFS)]);
    let added =
        |home: &Group| home.json(&["search", "clocks"])["results"][0]["added"].as_u64().unwrap();
    let first = added(&ann);
    until("the next second", || std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() > first / 1000);
    let bob = ann.colleague("Bob");
    bob.run(&["sync"]);
    assert_eq!(added(&bob), first);
}
