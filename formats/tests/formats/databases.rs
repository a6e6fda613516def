//! What particular databases and programs export, with their habits.

use bibmesh_formats::{Encoding, InputFile, Reader};
use bibmesh_ontology::{Description, Kind};

use crate::import::{Import, import, shown};
use crate::samples;

/// The one paper of a file that gives no cause for a warning.
fn paper(name: &str, text: &str) -> Description {
    let import = import(name, text);
    assert_eq!((&import.skipped[..], &import.warnings[..]), (&[][..], &[][..]), "{text}");
    let [paper] = import.papers()[..] else { panic!("{import:?}") };
    paper.clone()
}

fn byline(name: &str, text: &str) -> String {
    let authors = paper(name, text).authors;
    Vec::from_iter(authors.iter().map(|it| format!("{}/{}", it.given, it.family))).join(", ")
}

fn doi(name: &str, text: &str) -> Option<String> {
    paper(name, text).doi.map(|doi| doi.to_string())
}

#[test]
fn the_samples_of_programs_and_services_have_their_venue_and_doi() {
    for (name, text) in &samples::BIBLIOGRAPHIES[10..] {
        let Description { venue, doi, .. } = paper(name, text);
        assert_eq!(
            (venue.unwrap(), doi.unwrap().as_str()),
            ("Ring Letters".into(), "10.5555/ring"),
            "{name}"
        );
    }
}

#[test]
fn names_are_read_as_each_database_writes_them() {
    for (name, text, expected) in [
        ("a.csv", "PMID,Title,Authors,Journal/Book\n1,T,Roe RABC.,J", "RABC/Roe"),
        ("a.csv", "Title,Authors\nT,\"Roe RAB, de Poe P.\"", "RAB/Roe, P/de Poe"),
        (
            "a.csv",
            "Item Title,Authors\nT,Dr. Rita McRoePaul A. PoeZoë Le",
            "Rita/McRoe, Paul A./Poe, Zoë/Le",
        ),
        ("a.csv", "Title,Authors\nT,Rita McRoe", "Rita/McRoe"),
        ("a.csv", "Title,Authors\nT,\"Roe, R.; Poe, P. and Zoe, Z.\"", "R./Roe, P./Poe, Z./Zoe"),
        ("a.csv", "Title,Authors,GSRank\nT,\"…, R Roe, P Poe…\",1", "R/Roe, P/Poe"),
        ("a.ris", "TY  - JOUR\nTI  - T\nAU  - Roe, R., roe@example.org\nER  - ", "R./Roe"),
        (
            "a.bib",
            "@misc{k, title = {T}, author = {Rita Roe (Dept. of Rings, Northtown) and Poe, Paul (poe@example.org)}}",
            "Rita/Roe, Paul/Poe",
        ),
        (
            "a.bib",
            r#"@misc{k, title = {T}, author = {"family=Roe and Sons, Inc." and M\"uller, J.}}"#,
            "/Roe and Sons, Inc., J./Müller",
        ),
    ] {
        assert_eq!(byline(name, text), expected, "{text}");
    }
}

#[test]
fn a_doi_is_found_where_databases_put_it() {
    for (name, text) in [
        ("a.csv", "Title,DOI\nT,10.5555/a;10.5555/A"),
        ("a.csv", "Title,DOI\nT,１０.５５５５/a"),
        ("a.csv", "Item Type,Title,Extra\nbook,T,Citation Key: x DOI: 10.5555/a"),
        ("a.json", r#"[{"title": "T", "note": "SECRET\nDOI: 10.5555/a"}]"#),
        ("a.bib", "@book{k, title = {T}, note = {DOI: 10.5555/a}}"),
    ] {
        assert_eq!(doi(name, text).as_deref(), Some("10.5555/a"), "{text}");
    }
    assert_eq!(doi("a.json", r#"[{"title": "T", "note": "compare DOI: 10.5555/a"}]"#), None);
    assert!(
        import("a.csv", "Title,DOI\nT,10.5555/a; 10.5555/b").warnings[0]
            .reason
            .contains("not a DOI")
    );
    let links = "<OAI-PMH><record><metadata><dc><title>T</title>
        <identifier>http://a.example/view?doi=10.1.1.7.7</identifier>
        <identifier>http://a.example/10.5555/a/pdf</identifier></dc></metadata></record></OAI-PMH>";
    assert_eq!(doi("a.xml", links), None);
}

#[test]
fn a_source_is_a_venue_only_where_it_means_that() {
    let of_scholar = paper("a.csv", "Title,Source,ArticleURL\nT,Ring Letters,https://a.example/t");
    assert_eq!((of_scholar.venue.as_deref(), of_scholar.urls.len()), (Some("Ring Letters"), 1));
    assert_eq!(paper("a.csv", "Title,Source title,Source\nT,,Scopus").venue, None);
}

#[test]
fn odd_tags_and_field_names_stay_with_their_record() {
    let scopus = import(
        "a.bib",
        "@article{k, title = {T}, funding_text\u{a0}2 = {SECRET}, funding text 3 = {x}}",
    );
    assert_eq!((scopus.entries[0].original.fields.len(), &scopus.warnings[..]), (3, &[][..]));

    let ovid = import(
        "a.ris",
        "TY  - JOUR\nTI  - One\nPMID  - 7\nER  - \nNL  - first\n\nTY  - JOUR\nTI  - Two\nER  - \n\nXT  - second\n",
    );
    assert_eq!((ovid.titles(), &ovid.skipped[..]), (vec!["One", "Two"], &[][..]));
    assert_eq!(shown(&ovid.papers()[0].identifiers), ["pubmed:7"]);
    let last = ovid.entries.iter().map(|entry| &*entry.original.fields.last().unwrap().value);
    assert_eq!(Vec::from_iter(last), ["first", "second"]);

    let tabs = paper(
        "a.txt",
        "PT\tAU\tTI\tCR\nJ\tRoe, R\t\"Rings\" and \"trees\tPoe P, 2001, DOI 10.5555/a; Zoe Z, DOI 10.5555/b\n",
    );
    assert_eq!((&*tabs.title, tabs.citations.len()), ("\"Rings\" and \"trees", 2));
}

#[test]
fn tagged_records_are_told_apart_whichever_tag_comes_first() {
    let endnote = import(
        "a.txt",
        "%A Roe, R.\n%T One\n%0 Book\n\n%A Poe, P.\n%A Zoe, Z.\n%T Two\n%0 Thesis\n%0 Report\n%T Three\n",
    );
    let seen = endnote.papers().into_iter().map(|it| (&*it.title, it.kind, it.authors.len()));
    assert_eq!(
        Vec::from_iter(seen),
        [("One", Kind::Book, 1), ("Two", Kind::Thesis, 2), ("Three", Kind::Report, 0)]
    );

    let eric = import(
        "a.nbib",
        "OWN - ERIC\nTI  - One\nAU  - Roe, Rita\nOID - EJ1\n\nOWN - ERIC\nTI  - Two\nOID - EJ2\n",
    );
    assert_eq!((eric.titles(), eric.keys()), (vec!["One", "Two"], vec!["EJ1", "EJ2"]));
}

#[test]
fn replies_give_their_lists_and_citations() {
    let crossref = r#"{"status": "ok", "message": {"items": [
        {"title": ["One"], "subtitle": ["More"], "type": "posted-content", "reference": [{"DOI": "10.5555/a"}, {"key": "b"}]},
        {"title": ["Two"], "author": [{"name": "Ring Consortium"}]}]}}"#;
    let crossref = import("a.json", crossref);
    assert_eq!(crossref.titles(), ["One: More", "Two"]);
    assert_eq!(
        (crossref.papers()[0].kind, crossref.papers()[0].citations.len()),
        (Kind::Manuscript, 1)
    );
    assert_eq!(
        import("a.json", r#"{"data": [{"citedPaper": {"paperId": "a", "title": "One"}}]}"#).keys(),
        ["a"]
    );
    assert_eq!(import("a.json", r#"{"meta": {"count": 0}, "results": []}"#).skipped, []);
}

#[test]
fn authors_that_are_lost_on_the_way_in_get_a_warning() {
    for (name, text) in [
        ("a.json", r#"[{"title": "T", "author": [{"nom": "Roe"}]}]"#),
        ("a.json", r#"[{"title": "T", "authorList": {"names": ["Roe"]}}]"#),
        ("a.csv", "Title,Year,Autoren\nT,2004,Rita Roe"),
    ] {
        assert!(
            import(name, text).warnings[0].reason.starts_with("no author could be read"),
            "{text}"
        );
    }
    assert_eq!(byline("a.csv", "Title,Authors\nT,[No author name available]"), "");
}

#[test]
fn an_encoding_can_be_named_where_the_guess_is_wrong() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, b"@misc{k, title = {\xdf}}").unwrap();
    let guessed = Import::of_path(file.path());
    assert!(guessed.warnings[0].reason.contains("--encoding"));

    let encoding: Encoding = "cp1251".parse().unwrap();
    let (mut reader, mut named) =
        (Reader::new(vec![InputFile::at(file.path())], Some(encoding)).unwrap(), Import::default());
    reader.read(0, &Default::default(), &mut |item, _| named.take(item)).unwrap();
    assert_eq!((named.titles(), &named.warnings[..]), (vec!["Я"], &[][..]));
}

#[test]
fn json_ld_says_what_it_drops() {
    let text = r#"{"@context": {"title": "urn:title", "cites": {"@id": "urn:cites", "@type": "@id"}},
        "@id": "urn:a", "title": "Rings",
        "year": 2004,
        "cites": ["urn:b", "http://a.example/no iri"]}"#;
    let import = import("a.jsonld", text);
    let said = import.warnings.iter().map(|it| (it.line, it.reason.split('`').nth(1).unwrap()));
    assert_eq!(
        (import.triples.len(), Vec::from_iter(said)),
        (2, vec![(3, "year"), (4, "http://a.example/no iri")])
    );
}

#[test]
fn references_are_kept_as_each_source_prints_them() {
    let (one, two) = ("Roe, R., Rings (1999) Ring Lett., 3", "Poe P, 2001, OAK, DOI 10.5555/oak");
    for (name, content) in [
        ("scopus.csv", format!("Title,Year,References\nGossip,2004,\"{one}; {two}\"")),
        (
            "scopus.ris",
            format!(
                "TY  - JOUR\nTI  - Gossip\nDB  - Scopus\nN1  - References: {one}; \n{two}\nN1  - SECRET, 1999, a.b.\nER  - "
            ),
        ),
        ("scopus.bib", format!("@article{{a, title = {{Gossip}}, references = {{{one}; {two}}}}}")),
        (
            "wos.bib",
            format!("@article{{a, title = {{Gossip}}, Cited-References = {{{one}\n   {two}}}}}"),
        ),
        (
            "wos.txt",
            format!("FN Web of Science\nVR 1.0\nPT J\nTI Gossip\nCR {one}\n   {two}\nER\n"),
        ),
        (
            "crossref.json",
            format!(
                r#"{{"title": ["Gossip"], "reference": [{{"unstructured": "{one}"}}, {{"unstructured": "{two}"}}]}}"#
            ),
        ),
        (
            "pubmed.xml",
            format!(
                "<PubmedArticleSet><PubmedArticle><MedlineCitation><Article><ArticleTitle>Gossip</ArticleTitle></Article></MedlineCitation><PubmedData>\
                <ReferenceList><Reference><Citation>{one}</Citation></Reference><Reference><Citation>{two}</Citation></Reference></ReferenceList>\
                </PubmedData></PubmedArticle></PubmedArticleSet>"
            ),
        ),
    ] {
        let import = import(name, &content);
        let references =
            import.papers()[0].references.iter().map(|it| (&*it.text, it.identifiers.len()));
        assert_eq!(Vec::from_iter(references), [(one, 0), (two, 1)], "{name}");
    }
    let remarks =
        import("own.csv", "Title,Year,References\nGossip,2004,ask Bob; see my notes of 2019");
    let note =
        import("own.ris", format!("TY  - JOUR\nTI  - Gossip\nN1  - References: {one}\nER  - "));
    assert!([remarks, note].iter().all(|it| it.papers()[0].references.is_empty()));
}
