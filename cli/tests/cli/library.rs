//! Importing, exporting and classifying on one peer.

use serde_json::{Value, json};

use crate::lab::{BINARY, Group, bibliography, sample, strings, text, until};

fn counts(report: &Value) -> [u64; 7] {
    ["read", "added", "updated", "unchanged", "duplicates", "containers", "removed"]
        .map(|name| report[name].as_u64().unwrap())
}

#[test]
fn importing_again_makes_the_collection_match_the_file() {
    let group = Group::unnamed();
    let first = "@proceedings{p, title = {Rings}, year = 2004}
        @inproceedings{a, title = {Bloom Filters}, author = {R. Roe}, crossref = {p}, doi = {10.5555/abc}}
        @misc{b, title = {Bloom filters.}, author = {Roe, Rita and Poe, Paul}, year = 2004}
        @misc{c, title = {Heaps}} @misc{d, title = {Trees}}
        @misc{e, author = {Nobody}}";
    let path = group.file("refs.bib", first);
    let report = group.json(&["import", &path]);
    assert_eq!(counts(&report), [6, 3, 0, 0, 1, 1, 0]);
    assert_eq!(
        report["skipped"],
        json!([{ "file": path, "line": 5, "key": "e", "reason": "no title" }])
    );
    assert_eq!(
        group.json(&["search", "bloom"])["results"][0]["authors"],
        json!(["Rita Roe", "Paul Poe"])
    );
    assert_eq!(group.run(&["export"]).matches('@').count(), 5);

    let before = group.run(&["export", "--format", "ntriples"]);
    assert_eq!(counts(&group.json(&["import", &path])), [6, 0, 0, 3, 1, 1, 0]);
    assert_eq!(group.run(&["export", "--format", "ntriples"]), before);

    // One entry goes, one changes, and one breaks, which must not cost what it was.
    let second = first
        .replace("@inproceedings{a,", "@comment{a,")
        .replace("Heaps", "Stacks")
        .replace("title = {Trees}", "note = {?}");
    group.file("refs.bib", second);
    assert_eq!(counts(&group.json(&["import", &path, "--dry-run"])), [5, 0, 1, 1, 0, 1, 1]);
    assert_eq!(group.titles(&["heaps"]), ["Heaps"]);
    group.run(&["import", &path]);
    assert_eq!(group.titles(&["heaps stacks trees bloom", "--limit", "9"]).len(), 3);
    assert_eq!(group.count("?p bibo:doi ?doi", &[]), (0, 0));
    group.run(&["check"]);
}

#[test]
fn an_import_that_fails_changes_nothing() {
    let group = Group::unnamed();
    let (good, bad) = (
        group.file("good.bib", bibliography("Good", 3)),
        group.file("bad.ttl", "<urn:a> <urn:b> 1 .\n<urn:a> oops"),
    );
    group.refuses(&["import", &good, &bad], "bad.ttl:2");
    group.refuses(
        &["import", &good, &group.file("odd.bib", "\n@misc{x, year = 1}"), "--strict"],
        "odd.bib:2",
    );
    group.refuses(&["import", &good, &group.path("absent.bib")], "absent.bib");
    assert_eq!(group.json(&["status"])["collections"], json!([]));
}

#[test]
fn a_strict_import_empties_no_collection_even_on_purpose() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("refs.bib", bibliography("First", 3))]);
    group.refuses(
        &["import", &group.file("refs.bib", ""), "--strict", "--replace"],
        "would be empty",
    );
}

#[test]
fn folders_pipes_and_macros_across_files_are_taken() {
    let group = Group::unnamed();
    std::fs::create_dir(group.path("shelf")).unwrap();
    group.file(
        "shelf/a.bib",
        "@article{k, title = {Uses a Macro}, journal = jr, author = {M{\\\"u}ller, J.}}",
    );
    group.file("shelf/z.bib", "@string{jr = {Ring Letters}} @article{k, title = {Shares a Key}}");
    group.file("shelf/notes.txt", "not a bibliography");
    for fate in ["added", "unchanged"] {
        assert_eq!(group.json(&["import", &group.path("shelf")])[fate], 2);
    }
    assert_eq!(group.json(&["search", "Muller"])["results"][0]["venue"], "Ring Letters");
    assert!(group.pipe(&["import", "-"], "TY  - JOUR\nTI  - Piped\nER  - \n").status.success());
    assert_eq!(strings(&group.json(&["status"])["collections"], Some("name")), ["shelf", "stdin"]);
    group.refuses(&["remove", "--collection", "nope"], "this peer has shelf, stdin");
}

#[test]
fn stated_classes_win_over_the_classifier_and_a_correction_over_both() {
    let group = Group::unnamed();
    let entry = |extra: &str| {
        group.file(
            "a.bib",
            format!("@misc{{a, title = {{Query Optimization in Relational Databases}}, {extra}}}"),
        )
    };
    let topics = || strings(&group.json(&["search", "query"])["results"][0]["topics"], None);
    group.run(&["import", &entry("")]);
    assert!(topics()[0].starts_with("H.2"));
    group.run(&["import", &entry("acmclass = {D.2.9}")]);
    assert_eq!(topics(), ["D.2.9"]);

    let id = group.json(&["search", "query"])["results"][0]["id"].as_str().unwrap().to_owned();
    group.run(&["correct", &id, "--topic", "Memory Structures"]);
    group.run(&["import", &entry("acmclass = {D.2.8}")]);
    assert_eq!(topics(), ["B.3"]);
    group.run(&["import", &entry("year = 2001")]);
    assert_eq!(topics(), ["B.3"]);
    group.run(&["import", &entry("acmclass = {D.2.8}")]);
    group.run(&["correct", &id, "--reset"]);
    assert_eq!(topics(), ["D.2.8"]);
    group.run(&["remove", &id]);
    assert_eq!(group.papers(), 0);
}

#[test]
fn a_citation_finds_its_paper_whichever_is_imported_first() {
    let group = Group::unnamed();
    let citing = group.file("citing.txt", "#*Later Work\n#@Rita Roe\n#t2010\n#index2\n#%1\n");
    group.run(&["import", &citing]);
    let resolved = || group.count("?p cito:cites ?q . ?q dcterms:title 'Early Work'", &[]).0;
    assert_eq!(resolved(), 0);
    group.run(&["import", &group.file("cited.txt", "#*Early Work\n#@Paul Poe\n#t2000\n#index1\n")]);
    assert_eq!(resolved(), 1);
    group.run(&["remove", "--collection", "cited.txt"]);
    assert_eq!(group.count("?p cito:cites <urn:bibmesh:aminer:1>", &[]).0, 1);
}

#[test]
fn the_small_verbs_print_what_scripts_expect() {
    let group = Group::unnamed();
    group.run(&["import", &sample("databases")]);
    assert_eq!(
        group.run(&["topics", "--similarity", "D.2", "Software Engineering/Management"]),
        "0.6825\n"
    );
    assert_eq!(group.json(&["topics", "H.2"])["papers"], 25);
    group.refuses(&["search", "--topic", "databse"], "no topic is called");
    assert_eq!(group.output(&["search"]).status.code(), Some(2));

    let classified = group.pipe(&["classify"], "{\"title\": \"Ranking in Web Search Engines\"}\n\n{\"title\": \"Zzz\", \"abstract\": null}\n[");
    let lines: Vec<Value> =
        text(&classified.stdout).lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(
        (&lines[0]["topics"][0], &lines[1]),
        (&json!("H.3.3.web"), &json!({ "topics": [] }))
    );
    assert!(text(&classified.stderr).contains("stdin:4"));

    group.refuses(&["sparql", "SELECT * {\n ?s ?p }"], "line 2, column");
    assert!(
        group
            .run(&["sparql", "SELECT ?t { ?p dcterms:title ?t } LIMIT 2"])
            .contains("2 rows, and about 23 more")
    );
    assert!(
        group.run(&["completions", "bash"]).contains("--threshold")
            && group.run(&["man"]).contains(".TH bibmesh")
    );
}

#[test]
fn control_characters_in_data_never_reach_the_screen() {
    let group = Group::unnamed();
    group.run(&[
        "import",
        &group.file("odd.nt", "<urn:a> <urn:b> \"x\\u001B[2J\\u009B\\u0007y\" ."),
    ]);
    assert!(group.run(&["sparql", "SELECT ?o { ?s ?p ?o }"]).contains("x[2Jy"));
}

#[test]
fn of_two_entries_with_one_key_a_broken_one_keeps_its_earlier_version() {
    let group = Group::unnamed();
    std::fs::create_dir(group.path("shelf")).unwrap();
    let (heaps, trees, broken) = ("title = {Heaps}", "title = {Trees}", "note = {?}");
    for (first, second) in [(heaps, trees), (broken, trees), (heaps, broken), (heaps, trees)] {
        group.file("shelf/a.bib", format!("@misc{{k, {first}}}"));
        group.file("shelf/b.bib", format!("@misc{{k, {second}}}"));
        let report = group.json(&["import", &group.path("shelf")]);
        assert_eq!((group.papers(), &report["updated"]), (2, &json!(0)), "{first}, {second}");
    }
}

#[test]
fn a_citation_follows_its_paper_when_that_is_merged_or_told_apart() {
    let group = Group::unnamed();
    let record = |number: u32, title: &str, more: &str| {
        format!(
            r#"<record><header><identifier>oai:CiteSeerX.psu:10.1.1.1.{number}</identifier></header><metadata>
            <oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/">
            <dc:title>{title}</dc:title>{more}</oai_dc:dc></metadata></record>"#
        )
    };
    let import = |name: &str, records: &[String]| {
        let page = format!("<OAI-PMH><ListRecords>{}</ListRecords></OAI-PMH>", records.concat());
        group.run(&["import", &group.file(name, page)]);
        group.count("?p cito:cites ?q . ?q bibo:doi '10.5555/a'", &[]).0
    };
    let doi = |suffix| format!("<dc:identifier>https://doi.org/10.5555/{suffix}</dc:identifier>");
    let records = [
        record(1, "Early Work", &doi("a")),
        record(2, "Early Work, Revised", &doi("a")),
        record(3, "Later Work", "<dc:relation>10.1.1.1.2</dc:relation>"),
    ];
    assert_eq!(import("one.xml", &records), 1);
    assert_eq!(import("other.xml", &[record(4, "Early Work", &doi("b"))]), 1);
}

#[test]
fn an_export_can_be_piped_into_classify_on_the_same_home() {
    let group = Group::unnamed();
    group.run(&["import", &group.file("many.bib", bibliography("Routing", 2000))]);
    let verb = format!("'{BINARY}' --home '{}'", group.home().display());
    let script = format!(
        "{verb} export --format ntriples | sed 's/.*/{{\"title\": \"Routing in a network, and more of it\"}}/' | {verb} classify"
    );
    let output = std::process::Command::new("sh").args(["-c", &script]).output().unwrap();
    let lines = group.run(&["export", "--format", "ntriples"]).lines().count();
    assert_eq!(text(&output.stdout).lines().count(), lines, "{}", text(&output.stderr));
}

#[test]
fn a_limit_guesses_at_the_rows_that_pass_the_filter() {
    let group = Group::unnamed();
    let triples: String =
        (0..40_000).map(|n| format!("<urn:s{n}> <urn:p> {} .\n", n % 2000)).collect();
    group.run(&["import", &group.file("numbers.ttl", triples)]);
    let query = "SELECT ?s { ?s <urn:p> ?n FILTER(?n >= 1000 && ?n < 1002) } LIMIT 10";
    let table = group.run(&["sparql", query, "--scope", "local"]);
    let guess = table.split("10 rows, and about ").nth(1).and_then(|rest| rest.split(' ').next());
    assert!((30..100).contains(&guess.unwrap().parse().unwrap_or(0)), "{table}");
}

#[test]
fn following_outlasts_another_spelling_and_a_removed_neighbour() {
    let group = Group::founder("group");
    let [kept, gone] =
        ["kept", "gone"].map(|name| group.file(&format!("{name}.bib"), bibliography(name, 1)));
    group.run(&["import", &kept, &gone, "--follow"]);
    group.run(&["import", &group.path("home/../kept.bib"), &gone]);
    group.run(&["remove", "--collection", "gone.bib"]);
    std::fs::remove_file(gone).unwrap();
    group.file("kept.bib", bibliography("kept", 3));
    until("the change is taken", || group.papers() == 3);
}
