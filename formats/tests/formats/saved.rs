//! Every format, as files are really saved.

use bibmesh_formats::Cause;
use encoding_rs::WINDOWS_1252;

use crate::import::{gzip, import, refusal, shown};
use crate::samples;

fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        ("byte-order mark", marked.clone().into()),
        ("UTF-16", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16, big-endian", utf16(&marked, u16::to_be_bytes)),
        ("Windows-1252", WINDOWS_1252.encode(text).0.into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no last line end", text.trim_end().into()),
        ("blank lines around", format!("\n\n{text}\n\n").into()),
        ("gzip", gzip(text.as_bytes())),
    ]
}

#[test]
fn every_format_gives_the_same_paper_and_keeps_its_secrets() {
    for (name, text) in samples::BIBLIOGRAPHIES {
        let import = import(name, text);
        let paper = import.papers()[0];
        assert_eq!((&*paper.title, paper.year), ("Café Routing", Some(2009)), "{name}");
        assert_eq!(shown(&paper.authors), ["Jörg Müller", "Rita Roe"], "{name}");
        assert_eq!((&import.skipped[..], &import.warnings[..]), (&[][..], &[][..]), "{name}");
        assert!(!format!("{:?}", import.papers()).contains("SECRET"), "{name}");
        assert!(format!("{:?}", import.entries).contains("SECRET"), "{name}");
    }
}

#[test]
fn a_saved_form_gives_the_clean_files_result() {
    for (name, text) in samples::all() {
        let clean = import(name, text);
        for (form, bytes) in forms(text) {
            let saved = import(name, bytes);
            assert_eq!(saved.entries, clean.entries, "{name}, {form}");
            assert_eq!(saved.triples, clean.triples, "{name}, {form}");
            assert_eq!(saved.skipped, [], "{name}, {form}");
        }
    }
}

#[test]
fn content_tells_the_format_whatever_the_name() {
    for (name, text) in samples::all() {
        let named = import(name, text);
        for wrong in ["-", "export.txt", "wrong.bib", "wrong.csv", "wrong.xml"] {
            let found = import(wrong, text);
            assert_eq!(found.entries, named.entries, "{name} as {wrong}");
            assert_eq!(found.triples.len(), named.triples.len(), "{name} as {wrong}");
        }
    }
}

#[test]
fn a_cell_or_a_remark_does_not_pass_for_another_format() {
    assert_eq!(
        import("-", "title,year,notes\nA,2001,\"Cite as\n@misc{b, title = {B}}\"").titles(),
        ["A"]
    );
    assert_eq!(import("-", "% author, title, year\n@misc{b, title = {B}}").titles(), ["B"]);
}

#[test]
fn a_guessed_encoding_is_reported_with_its_line() {
    let warnings = import("a.bib", WINDOWS_1252.encode(samples::BIBTEX).0).warnings;
    assert!(
        shown(&warnings)[0].starts_with("a.bib:5: this is not UTF-8, and was read as windows-1252")
    );
}

#[test]
fn what_is_no_bibliography_is_named_for_what_it_is() {
    let said = |name, content: &[u8]| refusal(name, content).to_string();
    assert!(said("a.csv", b"PK\x03\x04...").contains("save the sheet as CSV"));
    assert!(said("a.bib", b"<!DOCTYPE html><html>").contains("a web page"));
    assert!(said("notes", b"Buy milk.").starts_with("notes: the format is not recognised"));
    assert_eq!(said("a.xml", b""), "a.xml: the file is empty");
    assert_eq!(shown(&import("a.ris", "Buy milk.").warnings), ["a.ris:1: no ris record was found"]);
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    for (name, text) in samples::all() {
        let packed = gzip(text.as_bytes());
        let error = refusal(name, &packed[..packed.len() - 5]);
        assert!(matches!(error.cause, Cause::Gzip(_)), "{error}");
        if [".xml", ".rdf", ".json", ".jsonld", ".ttl", ".nt"].iter().any(|it| name.ends_with(it)) {
            let error = refusal(name, &text[..text.len() - 4]);
            assert!(
                error.file == name
                    && error.line.is_some_and(|line| line > 1 || text.starts_with('{')),
                "{error}"
            );
        }
    }
}
