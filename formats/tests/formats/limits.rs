use bibmesh_formats::limits::{MAX_ENTRY_BYTES, MAX_NESTING, MAX_UNFINISHED_BYTES};
use bibmesh_formats::{Cause, Limit};

use crate::import::{gzip, import, refusal, shown};

const RDF: &str = "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='x:'>";

fn limit(name: &str, content: impl AsRef<[u8]>) -> Limit {
    match refusal(name, content).cause {
        Cause::Limit(limit) => limit,
        other => panic!("{name}: {other}"),
    }
}

#[test]
fn an_oversized_entry_is_skipped_and_a_large_one_is_not() {
    let authors = "Roe, Rita and ".repeat(5000);
    let text = format!(
        "@misc{{a, title = {{A}}, note = {{{}}}}}\n@misc{{b, title = {{B}}, author = {{{authors}}}}}",
        "x".repeat(MAX_ENTRY_BYTES)
    );
    let import = import("a.bib", text);
    assert_eq!(shown(&import.skipped), ["a.bib:1: a: the entry is larger than 4 MiB"]);
    assert_eq!(import.papers()[0].authors.len(), 5000);
}

#[test]
fn a_record_without_end_is_refused() {
    let endless = "x".repeat(MAX_UNFINISHED_BYTES + (1 << 20));
    let starts = [
        ("a.bib", "@misc{a, title = {"),
        ("a.ris", "TY  - "),
        ("a.csv", "title\n\""),
        ("a.json", "[{\"title\": \""),
        ("a.xml", "<dblp><article>"),
        ("a.ttl", "<x:s> <x:p> '"),
        ("a.nt", "<x:s> <x:p> \""),
        ("a.rdf", RDF),
    ];
    for (name, start) in starts {
        assert_eq!(limit(name, [start, &endless].concat()), Limit::Unfinished, "{name}");
    }
    assert_eq!(limit("a.jsonld", ["{\"@id\": \"", &endless].concat()), Limit::JsonLd);
}

#[test]
fn deep_nesting_is_refused() {
    let deep = |open: &str| open.repeat(100 * MAX_NESTING);
    assert_eq!(limit("a.xml", format!("<dblp><article>{}", deep("<i>"))), Limit::Nesting);
    assert_eq!(limit("a.rdf", format!("{RDF}{}", deep("<T><p>"))), Limit::Nesting);
    assert_eq!(limit("a.jsonld", deep("{\"x:p\": ")), Limit::Nesting);
    let skipped = import("a.jsonl", format!("{}1{}", deep("{\"a\": "), deep("}"))).skipped;
    assert_eq!(skipped[0].reason, Limit::Nesting.to_string());

    let depth = MAX_NESTING - 2;
    let deepest = format!("{}1{}", "{\"x:p\": ".repeat(depth), "}".repeat(depth));
    assert_eq!(import("a.jsonld", deepest).triples.len(), depth);
}

#[test]
fn entities_and_macros_cannot_multiply_a_file() {
    let doubling: String =
        (1..60).map(|n| format!("<!ENTITY e{n} '&e{0};&e{0};'>", n - 1)).collect();
    let large = format!("<!ENTITY e59 '{}'>", "x".repeat(50_000));
    for declarations in [format!("<!ENTITY e0 'x'>{doubling}"), large] {
        for root in ["<dblp><article><title>", &format!("{RDF}<T><p>")] {
            let text = format!("<!DOCTYPE d [{declarations}]>{root}{}", "&e59;".repeat(10_000));
            assert_eq!(limit("a.rdf", text), Limit::Expansion);
        }
    }
    let doubling = (1..60).map(|n| format!("@string{{m{n} = m{0} # m{0}}}\n", n - 1));
    let (forwards, backwards): (String, String) =
        (doubling.clone().collect(), doubling.rev().collect());
    for text in [format!("@string{{m0 = {{x}}}}\n{forwards}"), backwards] {
        assert_eq!(limit("a.bib", text), Limit::Expansion);
    }
}

#[test]
fn an_outside_entity_is_never_opened() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "SECRET").unwrap();
    let doctype = format!("<!DOCTYPE dblp [<!ENTITY x SYSTEM '{}'>]>", file.path().display());
    let import = import("a.xml", doctype + "<dblp><article><title>A &x;</title></article></dblp>");
    assert_eq!(import.titles(), ["A &x;"]);
}

#[test]
fn a_gzip_bomb_is_refused() {
    let record = gzip(format!("{{\"title\": \"A\"}}{}\n", " ".repeat(1 << 20)).as_bytes());
    assert_eq!(limit("a.jsonl.gz", record.repeat(1000)), Limit::Decompression);
}
