//! Searches, queries and watches across processes.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::lab::{Group, Process, asked, bibliography, sample, strings, text, until};

const SAMPLES: [&str; 6] = [
    "anonymity",
    "data-mining",
    "databases",
    "distributed-systems",
    "information-retrieval",
    "machine-learning",
];

#[test]
fn the_demo_shows_routed_searches() {
    let shown = Group::unnamed().run(&["demo"]);
    assert!(
        shown.contains("Tor: The Second-Generation Onion Router")
            && shown.contains("of 6 other peers"),
        "{shown}"
    );
    let (_, while_off) = shown.split_once("peers are switched off").unwrap();
    assert!(
        while_off.contains("Tor: The Second-Generation Onion Router")
            && while_off.matches("Whole, as last seen").count() == 2,
        "{while_off}"
    );
    assert!(!shown.contains('\u{1b}'), "there is no colour without a terminal");
}

#[test]
fn searches_go_to_the_right_few_and_without_mirrors_name_the_dead_and_the_frozen() {
    let without_mirrors = |name: &str, flags: &[&str]| {
        let mut group = Group::new(name);
        group.serve(&[flags, &["--mirror-budget", "0"]].concat());
        group.run(&["sync"]);
        group
    };
    let visitor = without_mirrors("visitor", &[]);
    let mut groups = SAMPLES.map(|name| without_mirrors(name, &["--join", &visitor.ticket()]));
    groups.iter().for_each(|group| group.publish(&sample(&group.name)));

    let onions = visitor.json(&["search", "onion routing", "--peers", "2"]);
    assert!((0..4).all(|i| onions["results"][i]["held_by"] == json!(["anonymity"])), "{onions}");
    let databases = visitor.json(&["search", "--topic", "H.2", "--peers", "2", "--explain"]);
    assert!(
        asked(&databases).contains(&"databases") && asked(&databases).contains(&"data-mining"),
        "{databases}"
    );
    for policy in ["auto", "similarity", "match", "random", "all"] {
        let outcome =
            visitor.json(&["search", "learning", "systems", "--peers", "3", "--policy", policy]);
        assert!(
            (1..=3).contains(&outcome["coverage"]["asked"].as_u64().unwrap()),
            "{policy}: {outcome}"
        );
    }
    let narrow =
        visitor.command(&["search", "systems", "--explain"]).env("COLUMNS", "60").output().unwrap();
    assert!(
        text(&narrow.stdout).lines().rev().skip(1).all(|line| line.chars().count() <= 60),
        "{}",
        text(&narrow.stdout)
    );

    groups[1].kill();
    groups[2].process().signal("STOP");
    let outcome = visitor.json(&["search", "query", "data", "--policy", "all", "--timeout", "4"]);
    let mut missing = strings(&outcome["coverage"]["missing"], None);
    missing.sort();
    assert_eq!(
        (missing, &outcome["coverage"]["answered"]),
        (vec!["data-mining".into(), "databases".into()], &json!(4))
    );
    assert_eq!(
        visitor.output(&["search", "query", "--exact", "--timeout", "2"]).status.code(),
        Some(3)
    );

    // The placed triples answer for those that cannot.
    assert!(
        visitor.titles(&["--author", "Codd", "--year", "1969..1971", "--exact"])[0]
            .starts_with("A Relational Model")
    );
    assert_eq!(visitor.count("?p bm:surname 'codd' ; bm:year 1970", &[]), (1, 0));

    [0, 3, 4, 5].into_iter().for_each(|position| groups[position].kill());
    let output = visitor.output(&["sparql", "SELECT * { ?s ?p ?o }", "--format", "json"]);
    assert!(
        output.status.code() == Some(3) && text(&output.stderr).contains("no answer from"),
        "{output:?}"
    );
}

#[test]
fn restarted_peers_find_each_other_even_at_other_addresses() {
    let mut first = Group::founder("first");
    let mut second = first.admit("second");
    first.publish(&sample("anonymity"));
    second.stop();
    first.kill();
    first.serve(&[]);
    second.serve_with(&["--listen", "/ip4/127.0.0.2/tcp/0", "--http", "127.0.0.1:0"]);
    second.publish(&sample("databases"));
    assert!(!second.titles(&["onion"]).is_empty() && !first.titles(&["relational"]).is_empty());
}

#[test]
fn an_address_that_leads_to_another_peer_does_not_hide_the_right_one() {
    let (founder, bystander) = (Group::founder("founder"), Group::founder("bystander"));
    let mut holder = Group::new("holder");
    holder.serve(&[
        "--join",
        &founder.ticket(),
        "--announce",
        bystander.ready()["listen"][0].as_str().unwrap(),
    ]);
    holder.publish(&sample("anonymity"));
    let client = Group::new("client");
    client.run(&["join", &founder.ticket()]);
    assert!((0..5).all(|_| !client.titles(&["onion"]).is_empty()));
}

#[test]
fn every_verb_works_without_serving_and_one_of_two_peers_goes_on_alone() {
    let server = Group::founder("server");
    server.publish(&sample("anonymity"));
    let mut client = Group::new("client");
    client.run(&["join", &server.ticket()]);
    assert!(!client.titles(&["onion"]).is_empty());
    client.publish(&client.file("own.bib", bibliography("Offline", 3)));
    assert_eq!(server.count("?p bm:surname 'roe'", &[]), (3, 0));

    client.serve(&[]);
    client.run(&["sync"]);
    assert_eq!(server.json(&["status"])["federation"]["copies"], 2);
    client.stop();
    server.publish(&sample("databases"));
    client.run(&["remove", "--collection", "own"]);
    client.run(&["sync"]);
    assert_eq!(server.count("?p bm:surname 'roe'", &[]), (0, 0));
}

#[test]
fn private_fields_reach_no_other_peer() {
    let holder = Group::founder("holder");
    let other = holder.admit("other");
    let watch = other.run(&["watch", "add", "visible"]);
    let entry = "@article{secretkey, title = {Visible Title}, author = {Roe, R.}, year = 2001, file = {/secret/paper.pdf},
        annote = {secret opinion}, note = {secret note}, owner = {secret owner}, oddfield = {secret oddity}, url = {file:///secret}}";
    holder.publish(&holder.file("secretname.bib", entry));
    holder.run(&[
        "import",
        "--private",
        &holder.file("drafts.bib", "@misc{d, title = {Visible Secret Draft}}"),
    ]);
    holder.run(&["sync"]);

    let mirrors = std::fs::read_dir(other.home().join("mirrors")).unwrap().next().unwrap().unwrap();
    let everything = "CONSTRUCT WHERE { ?s ?p ?o }";
    for seen in [
        other.run(&["search", "visible", "--json"]),
        other.run(&["search", "visible", "--format", "bibtex"]),
        other.run(&["sparql", everything]),
        other.run(&["sparql", everything, "--scope", "routed"]),
        other.run(&["watch", "events", watch.trim(), "--json"]),
        text(&std::fs::read(other.home().join("federation.redb")).unwrap()),
        text(&std::fs::read(mirrors.path().join("mirrors.redb")).unwrap()),
    ] {
        assert!(
            seen.contains("Visible Title") && !seen.to_lowercase().contains("secret"),
            "{:.2000}",
            seen
        );
    }
    assert!(
        other.titles(&["secret"]).is_empty() && holder.run(&["export"]).contains("secret opinion")
    );
}

#[test]
fn blank_nodes_of_two_groups_never_join() {
    let one = Group::founder("one");
    let two = one.admit("two");
    one.publish(&one.file("data.ttl", "_:b <urn:p> 1 ; <urn:r> 3 ."));
    two.publish(&two.file("data.ttl", "_:b <urn:q> 2 ."));
    for scope in ["exact", "routed"] {
        assert_eq!(two.count("?b <urn:p> 1 ; <urn:q> 2", &["--scope", scope]), (0, 0));
        assert_eq!(two.count("?b <urn:p> 1 ; <urn:r> 3", &["--scope", scope]), (1, 0));
    }
    assert_eq!(two.count("?s ?p ?o", &[]), (3, 0), "the product adds nothing of its own");
}

#[test]
fn a_watch_collects_while_its_peer_is_off_and_then_streams() {
    let publisher = Group::founder("publisher");
    let mut subscriber = publisher.admit("subscriber");
    let id = subscriber.run(&["watch", "add", "--author", "Lamport"]).trim().to_owned();
    subscriber.stop();
    publisher.publish(&sample("distributed-systems"));
    publisher.publish(&sample("distributed-systems"));
    subscriber.serve(&[]);

    let title = |line: &str| {
        serde_json::from_str::<Value>(line).unwrap()["paper"]["title"].as_str().unwrap().to_owned()
    };
    let mut told: Vec<String> =
        subscriber.run(&["watch", "events", &id, "--json"]).lines().map(title).collect();
    let mut written = publisher.titles(&["--author", "Lamport", "--local"]);
    told.sort();
    written.sort();
    assert!(told == written && told.len() > 2, "{told:?}");

    let after = told.len().to_string();
    let mut follow =
        subscriber.command(&["watch", "events", &id, "--json", "--follow", "--after", &after]);
    let mut follower = Process(follow.stdout(Stdio::piped()).spawn().unwrap());
    publisher.publish(
        &publisher.file("new.bib", "@misc{n, title = {A Late Note}, author = {L. Lamport}}"),
    );
    assert_eq!(
        title(&BufReader::new(follower.0.stdout.take().unwrap()).lines().next().unwrap().unwrap()),
        "A Late Note"
    );

    subscriber.run(&["watch", "remove", &id]);
    subscriber.refuses(&["watch", "events", &id], "there is no watch");
}

#[test]
fn a_followed_file_reaches_the_federation_and_a_damaged_one_withdraws_nothing() {
    let holder = Group::founder("holder");
    let other = holder.admit("other");
    let whole = bibliography("Followed", 10);
    let path = holder.file("library.bib", &whole);
    holder.run(&["import", &path, "--follow"]);
    let placed = || other.count("?p bm:surname 'roe'", &[]).0;
    let is_troubled = || holder.run(&["status"]).contains("may be out of date");

    let mut count = 10;
    for damage in [Some(&whole[..whole.len() - 30]), Some(""), None] {
        match damage {
            Some(rest) => std::fs::write(&path, rest).unwrap(),
            None => std::fs::remove_file(&path).unwrap(),
        }
        until("the damage is seen", is_troubled);
        assert_eq!(holder.papers(), count);
        count += 1;
        holder.file("library.bib", bibliography("Followed", count as usize));
        until("the change is placed", || placed() == count && !is_troubled());
    }
    let longest = bibliography("Followed", count as usize);
    holder.file("library.bib", &longest[longest.find("@article{k4").unwrap()..]);
    until("a deletion is withdrawn", || placed() == 9);
}

#[test]
fn a_joining_peer_takes_on_the_federations_taxonomy() {
    let mut founder = Group::new("founder");
    let skos = "@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
        <urn:t:life> a skos:Concept ; skos:prefLabel 'Biology' . <urn:t:rock> a skos:Concept ; skos:prefLabel 'Geology' .
        <urn:t:bees> a skos:Concept ; skos:prefLabel 'Pollination' ; skos:broader <urn:t:life> .";
    founder.run(&["init", "--taxonomy", &founder.file("fields.ttl", skos)]);
    founder.serve(&[]);
    let mut joiner = Group::new("joiner");
    joiner.run(&[
        "import",
        &joiner
            .file("own.bib", "@misc{a, title = {Pollination by Night}, keywords = {pollination}}"),
    ]);
    joiner.serve(&["--join", &founder.ticket()]);
    joiner.run(&["sync"]);
    assert_eq!(founder.titles(&["--topic", "Biology"]), ["Pollination by Night"]);
    founder.refuses(&["init", "--replicas", "2"], "fixed once a second member has joined");
}

#[test]
fn with_a_group_frozen_a_search_does_not_wait_for_it() {
    let asker = Group::founder("asker");
    let frozen = asker.admit("frozen");
    frozen.publish(&sample("anonymity"));
    frozen.process().signal("STOP");
    // If it waited for the time-out, the test would.
    let outcome = asker.json(&["search", "onion", "--timeout", "3600", "--explain"]);
    assert_eq!(outcome["explain"]["candidates"][0]["mirror"], "asker");
    assert!(
        outcome["coverage"]["complete"] == true
            && outcome["results"][0]["held_by"] == json!(["frozen"])
    );
}

#[test]
fn a_watch_keeps_to_its_years_and_groups_and_reports_a_work_once() {
    let north = Group::founder("north");
    let [south, west] = ["south", "far west"].map(|name| north.admit(name));
    north.refuses(&["watch", "add", "fronds group:east"], "no group is called `east`");
    let watches = ["fronds", r#"fronds year:2005.. group:"far west""#, "fronds -group:south"];
    let ids = watches.map(|words| north.run(&["watch", "add", words]).trim().to_owned());
    let publish = |group: &Group, entries: &[(&str, &str, u32, &str)]| {
        let entry = |(key, title, year, more): &(&str, &str, u32, &str)| {
            format!(
                "@article{{{key}, title = {{{title}}}, author = {{Roe, Rita}}, year = {year}, {more}}}\n"
            )
        };
        group.publish(&group.file("a.bib", String::from_iter(entries.iter().map(entry))));
    };
    let doi = "doi = {10.5555/fronds}";
    let counting = ("a", "Counting Fronds", 2004, doi);
    publish(&south, &[counting, ("b", "Fronds in Wet Yards of Cork", 2006, "")]);
    publish(&south, &[counting, ("b", "Fronds in Wet Years of Cork", 2006, "")]);
    publish(&west, &[("a", "Counting Fronds", 2005, doi), ("c", "Old Fronds", 1990, "")]);
    let years = ids.map(|id| {
        let event = |line| serde_json::from_str::<serde_json::Value>(line).unwrap();
        let events = north.run(&["watch", "events", &id, "--json"]);
        let mut years =
            Vec::from_iter(events.lines().filter_map(|it| event(it)["paper"]["year"].as_u64()));
        years.sort_unstable();
        years
    });
    assert_eq!(years, [vec![1990, 2004, 2006], vec![2005], vec![1990, 2005]]);
}
