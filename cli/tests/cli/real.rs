//! The real collections, formats, cases and taxonomies.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::lab::{Group, asked, shared, strings, until};

/// Each file's name, its number of entries, and how many of them are papers.
fn groups() -> Vec<(String, u64, u64)> {
    let counts = std::fs::read_to_string(shared("data/groups/counts.tsv")).unwrap();
    let row = |line: &str| {
        let [file, entries, papers] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        (file.to_owned(), entries.parse().unwrap(), papers.parse().unwrap())
    };
    counts.lines().skip(1).map(row).collect()
}

fn sum(report: &Value, names: &[&str]) -> u64 {
    names
        .iter()
        .map(|name| {
            report[name].as_u64().or(report[name].as_array().map(|list| list.len() as u64)).unwrap()
        })
        .sum()
}

#[test]
#[ignore = "needs ../shared"]
fn nineteen_groups_as_nineteen_processes() {
    let mut visitor = Group::founder("visitor");
    let mut peers: Vec<Group> =
        groups().iter().map(|(file, ..)| visitor.admit(file.trim_end_matches(".bib"))).collect();
    let watch = visitor.run(&["watch", "add", "--author", "Dingledine"]).trim().to_owned();
    visitor.stop();
    for (peer, (file, entries, papers)) in peers.iter().zip(groups()) {
        let report = peer.json(&["import", &shared(&format!("data/groups/{file}"))]);
        assert_eq!(
            (
                sum(&report, &["read"]),
                sum(&report, &["added", "duplicates", "containers", "skipped"])
            ),
            (entries, entries),
            "{file}"
        );
        assert!(100 * sum(&report, &["added", "duplicates"]) >= 99 * papers, "{file}");
        peer.run(&["sync"]);
    }
    visitor.serve(&[]);
    visitor.run(&["sync"]);

    crate::audit::restores_what_was_removed(&visitor);

    let onions = visitor.json(&["search", "onion routing", "--peers", "4"]);
    assert!(
        (0..5).all(|i| strings(&onions["results"][i]["held_by"], None)
            .contains(&"security-anonbib".into())),
        "{onions}"
    );
    let databases = visitor.json(&["search", "--topic", "H.2", "--peers", "4", "--explain"]);
    // Its mirrors tell it which groups have the ten newest.
    let (groups, of_all) =
        (asked(&databases), visitor.json(&["search", "--topic", "H.2", "--policy", "all"]));
    assert!(groups.len() <= 4 && groups.iter().any(|name| name.starts_with("db-")), "{groups:?}");
    assert_eq!(strings(&databases["results"], Some("id")), strings(&of_all["results"], Some("id")));
    for query in
        std::fs::read_to_string(shared("data/groups/queries.txt")).unwrap().lines().step_by(10)
    {
        assert!(
            visitor.json(&["search", query, "--peers", "4"])["coverage"]["asked"].as_u64()
                <= Some(4)
        );
    }

    let events = visitor.run(&["watch", "events", &watch, "--json"]);
    let id = |line: &str| {
        serde_json::from_str::<Value>(line).unwrap()["paper"]["id"].as_str().unwrap().to_owned()
    };
    let written = peers.iter().flat_map(|peer| strings(&peer.json(&["search", "--author", "Dingledine", "--local", "--limit", "999"])["results"], Some("id")));
    let written = BTreeSet::from_iter(written);
    assert!(
        written.len() > 10
            && events.lines().count() == written.len()
            && BTreeSet::from_iter(events.lines().map(id)) == written
    );

    let patterns = [
        "?p dcterms:title ?t",
        "?p bm:surname 'lamport' ; bm:year ?y",
        "?p bm:year 1979",
        "?p dc:creator 'Roger Dingledine'",
    ];
    let answers = |asker: &Group| patterns.map(|pattern| asker.count(pattern, &[]));
    let truth = answers(&visitor);
    assert!(truth.iter().all(|(count, status)| *count > 0 && *status == 0), "{truth:?}");

    // Two are killed, one of them the only holder of what is then asked for.
    let holder = peers.iter().position(|peer| peer.name == "hci-nime").unwrap();
    let by_author = |asker: &Group| {
        asker.titles(&["--author", "Ross Bencina", "--year", "2007..2009", "--exact"])
    };
    [holder, 9].into_iter().for_each(|position| peers[position].kill());
    assert_eq!(answers(&visitor), truth);
    assert!(by_author(&visitor).iter().any(|title| title.starts_with("Gesture=Sound")));

    (0..10).for_each(|position| peers[position].kill());
    let doubtful = answers(&visitor);
    assert!(
        doubtful.iter().zip(&truth).all(|(answer, right)| *answer == (right.0, 3)),
        "{doubtful:?}"
    );
    (0..10).for_each(|position| peers[position].serve(&[]));
    until("all answers are right again", || answers(&visitor) == truth);

    peers[holder].run(&["remove", "--collection", "hci-nime.bib"]);
    peers[holder].run(&["sync"]);
    assert!(
        by_author(&visitor).is_empty()
            && by_author(&peers[18]).is_empty()
            && visitor.titles(&["Bencina", "--literal"]).is_empty()
    );
}

#[test]
#[ignore = "needs ../shared"]
fn the_demo_runs_on_the_real_groups() {
    // Their folder also has a table of titles, which the demo would take for another group.
    let folder = tempfile::tempdir().unwrap();
    for (file, ..) in groups() {
        std::fs::copy(shared(&format!("data/groups/{file}")), folder.path().join(&file)).unwrap();
    }
    let shown = Group::unnamed().run(&["demo", folder.path().to_str().unwrap()]);
    assert!(
        shown.contains("db-sigmod")
            && shown.matches("of 19 other peers").count() == 4
            && shown.matches("Whole, as last seen").count() == 2,
        "{shown}"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn every_group_is_the_same_after_an_export_and_an_import() {
    for (file, ..) in groups() {
        let (first, second) = (Group::unnamed(), Group::unnamed());
        first.run(&["import", &shared(&format!("data/groups/{file}"))]);
        let exported = first.run(&["export"]);
        second.run(&["import", &second.file("again.bib", &exported)]);
        assert!(second.run(&["export"]) == exported, "{file}");
        let triples = |group: &Group| group.run(&["export", "--format", "ntriples"]);
        assert!(triples(&first) == triples(&second), "{file}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_catalogues_and_the_cases_give_their_numbers_of_papers() {
    let citeseerx = Group::unnamed().json(&["import", &shared("data/formats/citeseerx-oai.xml")]);
    assert_eq!((sum(&citeseerx, &["read"]), sum(&citeseerx, &["added", "duplicates"])), (500, 499));
    let documents = Group::unnamed();
    documents.run(&["import", &shared("data/formats/citeseerx-documents")]);
    assert!(documents.papers() == 24 && documents.count("?p cito:cites ?q", &[]).0 > 100);

    let cases = [
        ("month-range", 3),
        ("macros", 2),
        ("names", 3),
        ("keys", 3),
        ("dollar", 2),
        ("not-duplicates", 4),
        ("duplicates", 1),
    ];
    for (name, papers) in cases {
        let group = Group::unnamed();
        group.run(&["import", &shared(&format!("cases/{name}.bib"))]);
        assert_eq!(
            (group.papers(), group.count("?p a bibo:Document", &[]).0),
            (papers, papers),
            "{name}"
        );
        if name == "duplicates" {
            assert_eq!(
                group.json(&["search", "bloom"])["results"][0]["authors"],
                json!(["Rita Roe", "Paul Poe"])
            );
            assert_eq!(group.run(&["export"]).matches('@').count(), 3);
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn both_taxonomies_load_and_route_searches() {
    for (file, topic) in [
        ("acm-topic-1287.rdf", "Database Management"),
        ("ccs2012-skos.xml", "Data management systems"),
    ] {
        let mut visitor = Group::new("visitor");
        visitor.run(&["init", "--taxonomy", &shared(&format!("data/taxonomies/{file}"))]);
        visitor.serve(&[]);
        let peers = ["db-sigmod", "security-anonbib", "hci-uist"].map(|name| visitor.admit(name));
        peers
            .iter()
            .for_each(|peer| peer.publish(&shared(&format!("data/groups/{}.bib", peer.name))));
        for policy in ["auto", "similarity"] {
            let outcome = visitor.json(&[
                "search",
                "--topic",
                topic,
                "--peers",
                "1",
                "--policy",
                policy,
                "--explain",
            ]);
            assert_eq!(
                (asked(&outcome), strings(&outcome["results"], Some("id")).len()),
                (vec!["db-sigmod"], 10),
                "{file}"
            );
        }
        if file.contains("1287") {
            let engineering = "ACMTopic/Software/Software_Engineering";
            let nearness = |below| {
                visitor
                    .run(&[
                        "topics",
                        "--similarity",
                        engineering,
                        &format!("{engineering}/{below}"),
                    ])
                    .trim()
                    .parse::<f64>()
                    .unwrap()
            };
            assert!(nearness("Management") > nearness("Metrics/Complexity_Measures"));
        }
    }
}
