//! The limits on what a user brings, each tried under a cap on memory and time.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::http::{bearer, send};
use crate::lab::{self, Group, bibliography};
use crate::pdf;

#[test]
fn a_file_a_query_or_a_search_past_its_limit_gets_a_clear_refusal() {
    let mut group = Group::unnamed();
    group.run(&["import", &group.file("numbers.bib", bibliography("Number", 300))]);
    let laughs: String = (1..12)
        .map(|n| format!("<!ENTITY e{n} \"{}\">", format!("&e{};", n - 1).repeat(10)))
        .collect();
    let doubling: String =
        (1..40).map(|n| format!("@string{{s{n} = s{0} # s{0}}}\n", n - 1)).collect();
    let bomb = format!(
        "(printf '<urn:a> <urn:b> \"'; head -c 300M /dev/zero | tr '\\0' a) | gzip -1 > {}",
        group.path("bomb.nt.gz")
    );
    assert!(std::process::Command::new("sh").args(["-c", &bomb]).status().unwrap().success());
    let files = [
        group.file("entry.bib", format!("@misc{{a, title = {{{}}}}}", "word ".repeat(8 << 20))),
        group.file("macros.bib", format!("@string{{s0 = {{ha}}}}\n{doubling}@misc{{a, title = s39}}")),
        group.file("nested.ttl", format!("<urn:a> <urn:b> {}", "[ <urn:b> ".repeat(100_000))),
        group.file("nested.json", "[".repeat(100_000)),
        group.file("laughs.xml", format!("<!DOCTYPE dblp [<!ENTITY e0 \"ha\">{laughs}]><dblp><article key=\"a\"><title>&e11;</title></article></dblp>")),
        group.path("bomb.nt.gz"),
    ];
    let (long, nested) =
        (group.file("long.rq", " ".repeat(2 << 20)), format!("ASK {}", "{".repeat(5000)));
    group.limit("-d 2000000 -t 120");
    for file in &files {
        let output = group.output(&["import", "--strict", file]);
        assert!(
            output.status.code() == Some(1) && lab::text(&output.stderr).contains(file),
            "{file}: {:.500}",
            lab::text(&output.stderr)
        );
    }
    let untitled = group.file("untitled.csv", format!("title,year\n{}", ",1\n".repeat(500_001)));
    group.refuses(&["import", &untitled], "more than 500000 records would be skipped");
    let columns = String::from_iter((0..200).map(|n| format!("VALUES ?v{n} {{ 1 }} ")));
    let wide = format!("SELECT * {{ {columns} ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }} ORDER BY ?i");
    group.refuses(&["sparql", "--file", &long], "longer than");
    group.refuses(&["sparql", &nested], "nests");
    group.refuses(
        &["sparql", "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }", "--timeout", "1"],
        "was stopped after 1 s",
    );
    group.refuses(&["sparql", &wide, "--timeout", "300"], "memory");
    for (before, part, after, tokens) in [
        ("ASK { FILTER(1", "-0", ") }", 2),
        ("ASK { ", "FILTER(1)", "}", 4),
        ("ASK { {}", "UNION{}", "}", 3),
        ("DESCRIBE ", "<urn:a>", "", 1),
    ] {
        let query = |times: usize| format!("{before}{}{after}", part.repeat(times / tokens));
        group.run(&["sparql", &query(9990)]);
        group.refuses(&["sparql", &query(10_010)], "more than 10000 terms and operators");
    }
    let text = "a".repeat(30_000);
    for query in [
        format!(
            "SELECT (COUNT(?x) AS ?n) {{ ?a ?b ?c . ?d ?e ?f BIND(CONCAT(STRUUID(), '{text}') AS ?x) }}"
        ),
        format!("SELECT (GROUP_CONCAT('{text}') AS ?all) {{ ?a ?b ?c . ?d ?e ?f }}"),
        format!("ASK {{ FILTER(REPLACE(REPLACE('aaaa', 'a', '{text}'), 'a', '{text}') = '') }}"),
    ] {
        // On a busy machine the default timeout would end the query before the limit does.
        group.refuses(&["sparql", &query, "--timeout", "300"], "memory");
    }
    group.refuses(&["search", "word", "--limit", "10001"], "10000");
    group.refuses(&[&["search"], &["--topic", "H.2"].repeat(65)[..]].concat(), "64");
    group.refuses(&["search", &"word ".repeat(2001)], "at most 2000 words");
    group.refuses(&["search", &"w".repeat(65 << 10)], "64 KiB");
    group
        .refuses(&["search", "aaa* bbb* ccc* ddd* eee* fff* ggg* hhh* iii*"], "at most 8 prefixes");
    let fields = String::from_iter((0..1025).map(|n| format!("title:word{n} ")));
    group.refuses(&["search", &fields], "1024 in all its conditions");
    assert_eq!(group.papers(), 300);
}

/// No limit on the text sees this one: each use of the prefix becomes a megabyte.
#[test]
#[ignore = "takes minutes"]
fn a_reader_that_does_not_end_is_stopped_and_the_peer_goes_on() {
    let mut group = Group::new("group");
    group.limit("-d 4000000 -t 120");
    group.serve(&[]);
    let uses = String::from_iter((0..9000).map(|n| format!(r#""p:{n}": 1, "#)));
    let prefix = "a".repeat(1 << 20);
    let document = format!(r#"{{"@context": {{"p": "urn:{prefix}:"}}, {uses}"@id": "urn:a"}}"#);
    group.refuses(&["import", &group.file("prefix.jsonld", document)], "prefix.jsonld: reading it");
    group.run(&["import", &group.file("numbers.bib", bibliography("Number", 3))]);
}

/// Together the abstracts are more than the peer may hold, and it holds each several times over.
#[test]
#[ignore = "writes gigabytes"]
fn long_records_pass_through_a_peer_and_asking_for_all_at_once_is_refused() {
    let mut group = Group::new("group");
    group.limit("-d 1600000 -t 600");
    group.serve(&[]);
    let record = |n: u32| {
        let summary = n.to_string() + &"x".repeat(1 << 20);
        serde_json::json!({"id": n, "title": format!("{n}x Lanterns {n}y"), "abstract": summary})
    };
    let lines = String::from_iter((0..420).map(|n| format!("{}\n", record(n))));
    group.publish(&group.file("long.jsonl", lines));
    assert_eq!(group.count("?paper dcterms:abstract ?text", &["--scope", "local"]), (420, 0));
    assert_eq!(group.titles(&["lanterns"]).len(), 10);

    group.refuses(&["search", "lanterns", "--limit", "420"], "limit of 390 MiB of memory");
    lab::until("the memory is free again", || {
        group.output(&["search", "lanterns"]).status.success()
    });
    group.run(&["remove", "--collection", "long.jsonl"]);
    group.run(&["sync"]);
    assert_eq!(group.papers(), 0);
}

/// Each of these is long enough that work in its square would pass the cap.
#[test]
fn long_names_keys_lists_and_brackets_cost_a_peer_no_more_than_their_length() {
    let mut group = Group::new("group");
    group.limit("-d 2000000 -t 120");
    group.serve(&[]);
    let _other = group.admit("other");
    let long = "o".repeat(200_000);
    let key = &long[..8000];
    let entry = |typo| {
        format!(
            "@misc{{{key}{typo}, title = {{Rings}}, doi = {{10.1000/1}}, author = {{A. {long}{typo}{long}}}}}\n"
        )
    };
    group.publish(&group.file("long.bib", entry('x') + &entry('y')));
    group.run(&["search", "--exact", "--author", &long[..48]]);
    assert!(group.titles(&["--exact", "--author", &long[..20_000]]).is_empty());

    let listing = |id: u32| {
        let keywords = Vec::from_iter((0..150_000).map(|n| format!("{n}-{id}")));
        serde_json::json!({"id": id, "title": "Lists", "doi": "10.1000/2", "keywords": keywords})
    };
    let lists = group.file("lists.jsonl", format!("{}\n{}\n", listing(1), listing(2)));
    assert_eq!(group.json(&["import", "--dry-run", &lists])["duplicates"], 1);

    let manuscript = group.file("paper.tex", format!("\\cite{{{key}z}}"));
    let cited = group.output(&["cite", &manuscript, "--output", &group.path("paper.bib")]);
    let advice = lab::text(&cited.stderr);
    assert!(advice.contains("ooz") && !advice.contains("oox"), "{advice:.300}");
    let brackets = serde_json::json!({ "paper": format!("10.1/{}", ")".repeat(4 << 20)) });
    let headers = [("authorization", &*bearer(&group))];
    let reply = send(&group, "POST /api/v1/get", &headers, &brackets.to_string());
    assert!(reply.body.contains("no group holds"), "{:.300}", reply.body);
    group.refuses(
        &["search", "--author", &long[..70_000]],
        "a search has at most 2000 words and 64 KiB",
    );
    group.refuses(&["watch", "add", &"a ".repeat(2001)], "a watch has at most 2000 words");
}

#[test]
fn a_file_of_line_breaks_is_too_much_to_audit() {
    let mut group = Group::unnamed();
    group.limit("-d 2000000 -t 120");
    let file = group.file("breaks.bib", bibliography("Number", 1) + &"\n".repeat(9 << 20));
    group.refuses(&["audit", &file], "of memory");
}

#[test]
fn a_watch_past_its_limit_is_refused() {
    let mut group = Group::new("group");
    group.limit("-d 2000000 -t 120");
    for (filter, limit) in [
        (format!("'{}'", "a".repeat(4096)), "4096 bytes"),
        ("1".to_owned() + &"+1".repeat(128), "256 terms"),
    ] {
        let query = format!("SELECT * {{ ?p bm:year ?y FILTER({filter}) }}");
        group.refuses(&["watch", "add", "--sparql", &query], limit);
    }
}

#[test]
fn a_pdf_is_searched_read_and_attached_up_to_its_limits() {
    let mut group = Group::unnamed();
    group.limit("-d 2000000 -t 120");
    let words = "lantern ".repeat(270_000);
    let long = group.file(
        "long.pdf",
        pdf::paper("Wordy Lanterns in Rings", &format!("aardvark {words} zymurgy")),
    );
    assert_eq!(group.json(&["import", &long])["added"], 1);
    assert_eq!(["aardvark", "zymurgy"].map(|word| group.titles(&[word]).len()), [1, 0]);
    for (bytes, limit) in [(512 << 20, "over 512 MiB"), (2 << 30, "over 2 GiB")] {
        let path = group.file("large.pdf", "%PDF-1.4\n");
        std::fs::File::options().write(true).open(&path).unwrap().set_len(bytes + 1).unwrap();
        let report = group.json(&["import", &path, "--dry-run"]);
        assert!(report["skipped"][0]["reason"].as_str().unwrap().contains(limit), "{report}");
    }
}

/// Sends the head of a request, and no body.
fn begin(group: &Group, line: &str, length: u64) -> TcpStream {
    let host = group.ready()["http"].as_str().unwrap().trim_start_matches("http://");
    let mut stream = TcpStream::connect(host).unwrap();
    let headers = format!("host: {host}\r\nauthorization: {}\r\nconnection: close", bearer(group));
    write!(stream, "{line} HTTP/1.1\r\n{headers}\r\ncontent-length: {length}\r\n\r\n").unwrap();
    stream
}

fn reply(mut stream: TcpStream) -> String {
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    reply
}

#[test]
fn a_long_request_is_refused_unread_and_a_seventeenth_query_waits_its_turn() {
    let mut group = Group::new("group");
    group.run(&["import", &group.file("numbers.bib", bibliography("Number", 300))]);
    group.limit("-d 2000000 -t 300");
    group.serve(&[]);
    for (line, limit) in [
        ("POST /api/v1/search", 16 << 20),
        ("POST /sparql", 16 << 20),
        ("POST /api/v1/upload?name=a.bib", 2 << 30),
    ] {
        let reply = reply(begin(&group, line, limit + 1));
        assert!(reply.starts_with("HTTP/1.1 413") && reply.contains("at most 16 MiB"), "{reply}");
    }

    // Eight that have no token, and never send their last byte, take the budget of all such.
    let tokenless = |length: u64| {
        let host = group.ready()["http"].as_str().unwrap().trim_start_matches("http://");
        let mut stream = TcpStream::connect(host).unwrap();
        write!(stream, "POST /sparql HTTP/1.1\r\nhost: {host}\r\ncontent-length: {length}\r\n\r\n")
            .unwrap();
        // One that finds no room is cut off.
        let _ = stream.write_all(&vec![b' '; length as usize - 1]);
        stream
    };
    let long = format!("ASK {{}}{}", " ".repeat(900_000));
    let (mut stalled, direct) = (Vec::new(), ("content-type", "application/sparql-query"));
    lab::until("there is no room for another", || {
        stalled.extend((stalled.len() < 16).then(|| tokenless(16 << 20)));
        let mut probe = tokenless(900_000);
        let (_, mut status) = (probe.write_all(b" "), [0; 12]);
        probe.read_exact(&mut status).is_ok() && status.ends_with(b"503")
    });
    let owner = [direct, ("authorization", &bearer(&group))];
    assert_eq!(send(&group, "POST /sparql", &owner, &long).status, 200);
    assert_eq!(send(&group, "POST /sparql", &[direct], "ASK {}").status, 200);
    drop(stalled);

    // These have more rows than any buffer takes, and nobody reads them.
    let endless = "GET /sparql?timeout=3600&query=SELECT+*%7B?a?b?c.?d?e?f.?g?h?i%7D";
    let mut running: Vec<_> = (0..16).map(|_| begin(&group, endless, 0)).collect();
    running.iter_mut().for_each(|stream| stream.read_exact(&mut [0]).unwrap());
    let impatient = reply(begin(&group, "GET /sparql?timeout=0.1&query=ASK%7B%7D", 0));
    assert!(impatient.starts_with("HTTP/1.1 422"), "{impatient}");
    let waiting = begin(&group, "GET /sparql?query=ASK%7B%7D", 0);
    let waiting = std::thread::spawn(|| reply(waiting));
    assert_eq!(group.papers(), 300);
    assert!(!waiting.is_finished());
    running.pop();
    assert!(waiting.join().unwrap().contains("true"));
}

#[test]
fn connections_past_the_limit_wait_and_idle_ones_make_room() {
    let mut group = Group::new("group");
    group.limit("-d 2000000 -t 120 -n 600");
    group.serve(&[]);
    let host = group.ready()["http"].as_str().unwrap().trim_start_matches("http://");
    let mut idle = Vec::from_iter((0..620).map(|_| TcpStream::connect(host).unwrap()));
    // This needs files, of which the connections would have left none.
    group.run(&["import", &group.file("numbers.bib", bibliography("Number", 3))]);

    assert_eq!(reply(idle.swap_remove(400)), "");
    write!(idle[0], "GET /metrics HTTP/1.1\r\nhost: {host}\r\nconnection: close\r\n\r\n").unwrap();
    assert!(reply(idle.swap_remove(0)).starts_with("HTTP/1.1 200"));
}
