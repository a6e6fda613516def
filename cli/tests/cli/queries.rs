//! Queries that would take a peer down: each is answered or refused, and the peer goes on.

#![cfg(target_os = "linux")]

use std::io::Write;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::http::{Reply, send};
use crate::lab::{Group, bibliography, until};

/// Beyond a query's time-out. It is a second on a quiet machine, which `benches/run hostile` shows;
/// here it only tells an end from none.
const GRACE: Duration = Duration::from_secs(30);

/// What goes before and after an expression to make a larger one.
const EXPRESSIONS: [(&str, &str); 24] = [
    ("(", ")"),
    ("(", " NOT IN (1, 2))"),
    ("(", " IN (1, 2, 3))"),
    ("(1 IN (", ", 2))"),
    ("SUBSTR(", ", 1)"),
    ("SUBSTR('a', 1, ", ")"),
    ("REPLACE(", ", '', 'aaaaaaaa')"),
    ("REGEX(", ", 'a')"),
    ("CONCAT(", ", 'a')"),
    ("ENCODE_FOR_URI(", ")"),
    ("IF(", ", 1, 2)"),
    ("COALESCE(", ", 1)"),
    ("BNODE(", ")"),
    ("STR(", ")"),
    ("xsd:integer(", ")"),
    ("!(", ")"),
    ("-(", ")"),
    ("(1 + ", ")"),
    ("(", " >= 1)"),
    ("(", " != ?o)"),
    ("(", " && 1)"),
    ("EXISTS { ?s ?p ?o FILTER(", ") }"),
    ("NOT EXISTS { BIND(", " AS ?b) }"),
    ("TRIPLE(<urn:a>, <urn:b>, ", ")"),
];

const PATTERNS: [(&str, &str); 9] = [
    ("{", "}"),
    ("?s ?p ?o OPTIONAL {", "}"),
    ("?a ?b ?c MINUS {", "}"),
    ("{ ?s ?p ?o } UNION {", "}"),
    ("GRAPH ?g {", "}"),
    ("?s ?p ?o LATERAL {", "}"),
    ("{ SELECT DISTINCT * {", "} ORDER BY ?o }"),
    ("{ SELECT ?o (COUNT(*) AS ?n) {", "} GROUP BY ?o }"),
    ("[] ?p [] FILTER EXISTS {", "}"),
];

const PATHS: [(&str, &str); 5] = [
    ("(", ")*"),
    ("^(", ")"),
    ("(", "|!bm:year)+"),
    ("(bm:year/", ")?"),
    ("(", "/^dc:creator/dc:creator)"),
];

const OBJECTS: [(&str, &str); 4] =
    [("[ ?p ", " ]"), ("( ", " )"), ("<< ?s ?p ", " >>"), ("?o {| ?q ", " |}")];

/// Each construct in itself, and all of one kind in turn, so many levels deep.
fn nestings(depth: usize) -> Vec<String> {
    let nest = |constructs: &[(&str, &str)], core: &str| {
        let levels = Vec::from_iter(constructs.iter().cycle().take(depth));
        let before = levels.iter().map(|(before, _)| *before);
        String::from_iter(before.chain([core]).chain(levels.iter().rev().map(|(_, after)| *after)))
    };
    let kinds = [
        (&EXPRESSIONS[..], ("ASK { ?s ?p ?o FILTER(", "?o", ") }")),
        (&PATTERNS, ("ASK { ", "?s ?p ?o", " }")),
        (&PATHS, ("ASK { ?s ", "dc:creator", " 1 }")),
        (&OBJECTS, ("ASK { ?s ?p ", "1", " }")),
    ];
    let queries = kinds.into_iter().flat_map(|(constructs, (before, core, after))| {
        let nested = constructs.chunks(1).chain([constructs]).map(move |some| nest(some, core));
        nested.map(move |nested| format!("{before}{nested}{after}"))
    });
    queries.collect()
}

/// The parser reads `<…>` here as two comparisons, and the count of brackets takes it for an IRI.
fn hidden_in_an_iri(before: &str, after: &str, depth: usize) -> String {
    format!("ASK {{ FILTER(2<{}1{}>0) }}", before.repeat(depth), after.repeat(depth))
}

fn exponential(before: &str, after: &str) -> String {
    format!("ASK {{ ?s ?p ?o FILTER({}?o{}) }}", before.repeat(28), after.repeat(28))
}

/// It sorts 10¹³ rows.
const GREEDY: &str = "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l } ORDER BY ?l";

fn capped_peer() -> Group {
    let mut group = Group::new("group");
    group.run(&["import", &group.file("numbers.bib", bibliography("Number", 300))]);
    group.limit("-d 4194304");
    group.serve(&[]);
    group
}

fn ask(group: &Group, query: &str, seconds: f64) -> Reply {
    let (started, kind) = (Instant::now(), ("content-type", "application/sparql-query"));
    let reply = send(group, &format!("POST /sparql?timeout={seconds}"), &[kind], query);
    assert!(started.elapsed() < Duration::from_secs_f64(seconds) + GRACE, "{query:.200}");
    assert!([200, 400, 422].contains(&reply.status), "{query:.200}: {:.200}", reply.body);
    reply
}

/// The fields of `/proc/PID/stat` from the state on, if the process is there.
fn facts_of(process: &str) -> Option<Vec<String>> {
    let line = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    Some(line.rsplit_once(") ")?.1.split(' ').map(String::from).collect())
}

/// The id of each of the peer's workers, and its bytes in memory.
fn workers(group: &Group) -> Vec<(String, u64)> {
    let peer = group.process().0.id().to_string();
    let worker = |entry: std::fs::DirEntry| {
        let id = entry.file_name().into_string().ok()?;
        let facts = facts_of(&id).filter(|facts| facts[1] == peer && facts[0] != "Z")?;
        Some((id, 4096 * facts[21].parse::<u64>().ok()?))
    };
    std::fs::read_dir("/proc").unwrap().flatten().filter_map(worker).collect()
}

fn is_running(process: &str) -> bool {
    facts_of(process).is_some_and(|facts| facts[0] != "Z")
}

#[test]
fn sixteen_at_once_share_one_budget_and_searches_go_on() {
    let group = capped_peer();
    let queries = [
        hidden_in_an_iri("(", ")", 150_000),
        exponential("(", " NOT IN (1, 2))"),
        exponential("SUBSTR(", ", 1)"),
        GREEDY.into(),
    ];
    let mut most_bytes = 0;
    let replies: Vec<Reply> = std::thread::scope(|threads| {
        let asking =
            queries.iter().cycle().take(16).map(|query| threads.spawn(|| ask(&group, query, 12.0)));
        let asking = Vec::from_iter(asking);
        while !asking.iter().all(|thread| thread.is_finished()) {
            most_bytes = most_bytes.max(workers(&group).iter().map(|(_, bytes)| bytes).sum());
            assert_eq!(group.titles(&["number"]).len(), 10);
        }
        asking.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(replies.iter().all(|reply| reply.status != 200));
    assert!(most_bytes < 3 << 30, "{most_bytes}");
    until("no worker is left", || workers(&group).is_empty());
    assert!(ask(&group, "ASK { ?p bm:year 2001 }", 60.0).body.contains("true"));
}

#[test]
fn every_construct_nested_to_the_limit_and_past_it_gets_a_reply() {
    let group = capped_peer();
    let hidden = EXPRESSIONS.iter().map(|(before, after)| {
        let [before, after] = [before, after].map(|part| part.replace(' ', ""));
        hidden_in_an_iri(&before, &after, 1_000_000 / (before.len() + after.len()))
    });
    let queries = Vec::from_iter([14, 29, 3000].into_iter().flat_map(nestings).chain(hidden));
    std::thread::scope(|threads| {
        for some in queries.chunks(queries.len().div_ceil(8)) {
            threads.spawn(|| some.iter().for_each(|query| _ = ask(&group, query, 0.5)));
        }
    });
    // What was nested is SPARQL, or these would show nothing.
    for query in nestings(1) {
        let reply = ask(&group, &query, 60.0);
        assert!(!reply.body.contains("syntax error"), "{query}: {}", reply.body);
    }
    assert_eq!(group.titles(&["number"]).len(), 10);
}

#[test]
fn a_query_ends_with_its_client_and_with_its_peer() {
    let mut group = capped_peer();
    let begin = |group: &Group| {
        let host = group.ready()["http"].as_str().unwrap().trim_start_matches("http://");
        let (mut stream, query) =
            (TcpStream::connect(host).unwrap(), exponential("SUBSTR(", ", 1)"));
        let head = format!("host: {host}\r\ncontent-type: application/sparql-query");
        let length = query.len();
        write!(stream, "POST /sparql?timeout=3600 HTTP/1.1\r\n{head}\r\ncontent-length: {length}\r\n\r\n{query}").unwrap();
        until("a worker has it", || workers(group).len() == 1);
        (stream, workers(group).remove(0).0)
    };
    let (client, worker) = begin(&group);
    drop(client);
    until("the worker has ended with its client", || !is_running(&worker));

    let (_client, worker) = begin(&group);
    group.kill();
    until("the worker has ended with its peer", || !is_running(&worker));
}

#[test]
fn a_watch_is_refused_or_loses_its_events_and_holds_up_no_publisher() {
    let publisher = capped_peer();
    let subscriber = publisher.admit("subscriber");
    let watch = |filter: &str| format!("SELECT ?p {{ ?p dcterms:title ?t FILTER({filter}) }}");
    let slow = watch(&format!("{}?t{}", "SUBSTR(".repeat(28), ", 1)".repeat(28)));
    subscriber.refuses(&["watch", "add", "--sparql", &slow], "takes too long");

    // This one is read at once. Only a title makes it grow, a thousandfold at each of five steps.
    let step = format!(", '.', '{}')", "a".repeat(700));
    let greedy = watch(&format!("{}?t{} = ''", "REPLACE(".repeat(5), step.repeat(5)));
    for query in [greedy, watch("true")] {
        subscriber.run(&["watch", "add", "--sparql", &query]);
    }
    publisher.publish(&publisher.file("later.bib", bibliography("Later", 2)));
    let outcomes = || {
        let watches = subscriber.json(&["watch", "list"])["watches"].as_array().unwrap().clone();
        let outcome = |it: &serde_json::Value| (it["events"].as_u64(), it["overflowed"].as_bool());
        std::collections::BTreeSet::from_iter(watches.iter().map(outcome))
    };
    until("one has its events, and the other says that it has lost some", || {
        outcomes() == [(Some(0), Some(true)), (Some(2), Some(false))].into()
    });
}
