use std::collections::HashSet;

use bibmesh_formats::InputFile;
use bibmesh_ontology::{Term, TermView, Triple};

use crate::import::{Import, import, refusal, shown};
use crate::samples::GRAPHS;

fn is_blank(term: &Term) -> bool {
    matches!(term.view(), TermView::Blank(_))
}

/// For graphs with one blank node.
pub(crate) fn unlabelled(triples: &[Triple]) -> HashSet<Triple> {
    let plain = |term: Term| if is_blank(&term) { Term::blank("") } else { term };
    triples.iter().map(|triple| triple.clone().map(plain)).collect()
}

fn blanks(import: &Import) -> HashSet<&Term> {
    import.triples.iter().flatten().filter(|term| is_blank(term)).collect()
}

#[test]
fn all_syntaxes_give_the_same_terms_as_they_were_written() {
    let iri = |name| Term::iri(&format!("http://a.example/{name}"));
    let graph = HashSet::from([
        [iri("s"), iri("p"), Term::tagged("Café", "fr")],
        [iri("s"), iri("p"), Term::typed("007", bibmesh_ontology::vocabulary::INTEGER)],
        [iri("s"), iri("q"), Term::blank("")],
        [Term::blank(""), iri("p"), Term::string("x")],
    ]);
    for (name, text) in GRAPHS {
        let import = import(name, text);
        assert_eq!(
            (unlabelled(&import.triples), blanks(&import).len()),
            (graph.clone(), 1),
            "{name}"
        );
    }
}

#[test]
fn blank_nodes_are_the_same_at_each_import_and_never_shared() {
    let nodes: Vec<_> = (0..40).map(|n| format!(r#"{{"x:p": {{"x:q": {}}}}}"#, n % 30)).collect();
    let many = format!(r#"{{"@graph": [{}]}}"#, nodes.join(","));
    for (name, text) in GRAPHS.into_iter().chain([("many.jsonld", &*many)]) {
        let once = import(name, text);
        assert_eq!(once, import(&format!("elsewhere/{name}"), text), "{name}");
        let thrice = [name, name, &format!("other-{name}")].map(String::from);
        let thrice =
            Import::of_files(&thrice.each_ref().map(|name| (&**name, text.as_bytes()))).unwrap();
        assert_eq!(blanks(&thrice).len(), 3 * blanks(&once).len(), "{name}");
    }
}

#[test]
fn the_base_is_the_callers_or_one_that_shows_no_folder() {
    let subject = |import: Import| import.triples[0][0].to_string();
    assert_eq!(
        subject(import("/home/roe/my data.ttl", "<#s> a <x:T> .")),
        "<https://bibmesh.invalid/my%20data.ttl#s>"
    );

    let file = tempfile::NamedTempFile::with_suffix(".ttl").unwrap();
    std::fs::write(&file, "<s> a <x:T> .").unwrap();
    let based = |base: &str| {
        Import::of_sources(vec![InputFile {
            base: Some(base.into()),
            ..InputFile::at(file.path())
        }])
    };
    assert_eq!(subject(based("http://a.example/d/").unwrap()), "<http://a.example/d/s>");
    assert!(based("not an IRI").unwrap_err().to_string().contains("not an absolute IRI"));
}

#[test]
fn a_line_end_within_a_turtle_literal_is_kept() {
    let import = import("a.ttl", "<x:s> <x:p> '''a\r\nb''' .\r\n");
    assert_eq!(import.triples[0][2], Term::string("a\r\nb"));
}

#[test]
fn a_syntax_error_names_its_line() {
    let faults = [
        ("[ :p", "[ nope:p", 3),
        ("_:b .", "<no iri> .", 4),
        ("<p>x</p>", "<p>x</q>", 6),
        ("\"p\": [", "\"p\" [", 2),
    ];
    for ((name, text), (sound, broken, line)) in GRAPHS.into_iter().zip(faults) {
        let error = refusal(name, text.replace(sound, broken));
        assert_eq!(error.line, Some(line), "{error}");
    }
}

#[test]
fn what_the_parser_trips_over_or_the_store_cannot_hold_is_refused_with_its_line() {
    for name in ["a.nt", "a.ttl"] {
        for object in ["\"\\u000é\" .", "\"cut\"", "<<( <x:s> <x:p> <x:o> )>> ."] {
            let error = refusal(name, format!("<x:s> <x:p> <x:o> .\n<x:s> <x:p> {object}"));
            assert!(matches!(error.line, Some(2 | 3)), "{error}");
        }
    }
}

#[test]
fn json_ld_stays_offline_and_merges_its_graphs() {
    let error =
        refusal("a.jsonld", "{\n\"@context\": \"https://context.invalid/\", \"name\": \"x\"}");
    assert!(
        error
            .to_string()
            .starts_with("a.jsonld:2: the context `https://context.invalid/` is not fetched")
    );

    let import = import("a.json", r#"{"@id": "x:g", "@graph": [{"@id": "x:s", "x:p": 1}]}"#);
    assert_eq!(import.triples.len(), 1);
    assert_eq!(shown(&import.warnings), ["a.json:1: named graphs were merged into one"]);
}

/// All N-Triples is Turtle, which sophia reads.
#[test]
fn n_triples_are_read_and_refused_as_sophia_does() {
    let sound = [
        r#"<x:s> <x:p> "a\\" ."#,
        r#"<x:s><x:p>"\"\\\" \t\b\n\r\f\' \u00e9\U0001F600 é"^^<x:t>.# c"#,
        "\t<x:\\u00e9> \t<x:p> \"# . <\"@en-GB . ",
        r#"<x:s> <x:p> "7"^^<http://www.w3.org/2001/XMLSchema#string> ."#,
        r#"<http://[::1]/a%20b?c#d> <x:p> "" ."#,
        "# only a comment",
    ];
    for line in sound {
        assert_eq!(import("a.nt", line).triples, import("a.ttl", line).triples, "{line}");
    }
    let labelled = import("a.nt", "_:a.b <x:p> _:c.\n_:c <x:p> _:a.b .").triples;
    assert!(labelled[0][0] == labelled[1][2] && labelled[0][2] == labelled[1][0]);
    for rest in
        [r#""\x" ."#, r#""\uD800" ."#, r#""a\" ."#, r#""a"@ ."#, "<x:o o> .", "_: .", "<x:o> . x"]
    {
        for name in ["a.nt", "a.ttl"] {
            refusal(name, format!("<x:s> <x:p> <x:o> .\n<x:s> <x:p> {rest}"));
        }
    }
}
