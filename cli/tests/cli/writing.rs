//! `show`, `add`, `cite` and `authors`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, sync_channel};

use serde_json::json;

use crate::lab::{Group, strings, text};

const OWN: &str = r#"@preamble{"\newcommand{\wick}{wick}"}
@inproceedings{mine, title = {Trimming a \wick{} in Winter}, author = {Dunn, Cleo}, pages = {1--9}, crossref = {Lamps}}
@proceedings{lamps, title = {Lamps}, booktitle = {Lamps}, year = 2014}
@misc{uncited, title = {Uncited}}"#;
const RINGS: &str = r#"@article{r, title = {Gossip in Rings}, author = {M\"{u}ller, J\"{o}rg and Roe, Rita}, journal = {Ring Letters},
  year = 2009, pages = {3--14}, doi = {10.5555/rings}, abstract = {Whispers go round.}}"#;
const LINKS: &str = "@article{l, title = {Gossip over Lossy Links}, author = {J. Mueller}, journal = {Links}, year = 2011, citedworks = {doi:10.5555/rings}}";

/// A writer, and two other groups of which the second is off. Returns their papers' keys too.
pub(crate) fn federation() -> ([Group; 3], [String; 2]) {
    let writer = Group::founder("writer");
    let (rings, mut links) = (writer.admit("rings"), writer.admit("links"));
    for (group, entries) in [(&rings, RINGS), (&links, LINKS), (&writer, OWN)] {
        group.publish(&group.file("own.bib", entries));
    }
    // Each key is taken from another member than the one that will cite it.
    let key = |group: &Group, word| {
        let printed = group.run(&["search", word, "--limit", "1", "--format", "bibtex"]);
        printed.split(['{', ',']).nth(1).unwrap().to_owned()
    };
    let keys = [key(&links, "rings"), key(&rings, "lossy")];
    links.kill();
    ([writer, rings, links], keys)
}

#[test]
fn a_manuscript_gets_its_own_entries_and_other_groups_also_of_one_that_is_off() {
    let ([writer, ..], [rings, links]) = &federation();
    writer.file("part.tex", format!(r"\citep{{{links}, 10.5555/rings}}"));
    writer.file("hand.bib", "@misc{local, title = {Kept by Hand}}");
    let tex = writer.file(
        "paper.tex",
        format!(r"\cite{{mine,{rings},local}} \input{{part}} \bibliography{{hand,cited}}"),
    );
    let output = writer.path("cited.bib");
    let cited = writer.json(&["cite", &tex, "--output", &output]);
    assert_eq!(strings(&cited["cited"], None), ["mine", rings, links, "10.5555/rings"]);
    assert_eq!(
        (&cited["coverage"]["whole"], &cited["coverage"]["missing"]),
        (&json!(true), &json!([]))
    );
    let written = fs::read_to_string(&output).unwrap();
    let place = |part: &str| written.find(part).unwrap_or_else(|| panic!("{part} in {written}"));
    assert!(place("@preamble") < place("{mine,") && place("{mine,") < place("{lamps,"));
    assert!(place(&format!("{{{links},")) < place("Lossy") && !written.contains("uncited"));

    let modified = || fs::metadata(&output).unwrap().modified().unwrap();
    let before = modified();
    writer.run(&["cite", &tex, "--output", &output]);
    assert_eq!(modified(), before);
    writer.refuses(&["cite", &tex, "--output", &writer.path("own.bib")], "is left alone");
    writer.refuses(&["cite", &tex, "--output", &tex], "is left alone");
    assert_eq!(fs::read_to_string(writer.path("own.bib")).unwrap(), OWN);
}

#[test]
fn a_key_never_changes_its_paper() {
    let ([writer, rings_group, _], [rings, _]) = &federation();
    let (paper, output) =
        (writer.file("paper.md", format!("See [@{rings}].")), writer.path("cited.bib"));
    writer.run(&["cite", &paper, "--output", &output]);

    // A preprint with the same title, author and year has the same id.
    let preprint = r#"@unpublished{p, title = {Gossip in Rings}, author = {M\"{u}ller, J\"{o}rg}, howpublished = {arXiv}, year = 2009}"#;
    let other = writer.admit("preprints");
    other.publish(&other.file("p.bib", preprint));
    let refused = writer.output(&["cite", &paper, "--json"]);
    let unresolved =
        &serde_json::from_slice::<serde_json::Value>(&refused.stdout).unwrap()["unresolved"][0];
    assert_eq!((refused.status.code(), &unresolved["ambiguous"]), (Some(1), &json!(true)));
    for choice in unresolved["choices"].as_array().unwrap() {
        assert_eq!(
            other.json(&["show", choice["key"].as_str().unwrap()])["paper"]["venue"],
            choice["venue"]
        );
    }
    assert_eq!(unresolved["choices"].as_array().unwrap().len(), 2);

    other.run(&["remove", "--collection", "p.bib"]);
    rings_group.run(&["remove", "--collection", "own.bib"]);
    [&other, rings_group].iter().for_each(|group| _ = group.run(&["sync", "--available"]));
    let again = writer.output(&["cite", &paper, "--output", &output]);
    assert!(again.status.success() && text(&again.stderr).contains("keeps the entry"), "{again:?}");
    assert!(fs::read_to_string(output).unwrap().contains("Ring Letters"));
}

#[test]
fn an_unknown_key_gets_near_matches_after_the_rest_is_written() {
    let ([writer, ..], [rings, _]) = &federation();
    writer.run(&["import", &writer.file("more.bib", "@misc{uncited, title = {Another Paper}}")]);
    let output =
        writer.output(&["cite", &writer.file("paper.typ", "@mine\n@Mine1 @roe2009rings @uncited")]);
    let complaints = text(&output.stderr);
    assert!(output.status.code() == Some(1) && text(&output.stdout).contains("{mine,"));
    for part in [
        "paper.typ:2: `Mine1` names no paper",
        "\n  mine  ",
        &format!("\n  {rings}  "),
        "`uncited` names several",
        "Another Paper",
    ] {
        assert!(complaints.contains(part), "{part} in {complaints}");
    }
}

#[test]
fn a_paper_is_shown_with_who_disagrees_and_is_added_for_good() {
    let ([writer, rings_group, _], [rings, links]) = &federation();
    let other = writer.admit("other");
    other.run(&[
        "import",
        &other.file("r.bib", RINGS.replace("2009", "2010").replace("Ring Letters", "Ring Lett.")),
    ]);
    other.run(&["sync", "--available"]);
    let page = writer.json(&["show", "https://doi.org/10.5555/RINGS"]);
    assert_eq!(page["paper"]["held_by"], json!(["other", "rings"]));
    let years =
        json!([{"value": "2010", "groups": ["other"]}, {"value": "2009", "groups": ["rings"]}]);
    assert_eq!(page["disagreements"], json!([{"fact": "year", "values": years}]));
    assert_eq!(page["cited_by"][0]["key"], *links);
    let shown = writer.run(&["show", rings]);
    assert!(
        ["Whispers go round.", "3-14", "Groups disagree", "Cited by"]
            .iter()
            .all(|it| shown.contains(it)),
        "{shown}"
    );

    writer.refuses(&["add", links, "10.5555/nobody"], "--online");
    writer.refuses(&["add", links, "--collection", "own.bib"], "next import would remove");
    assert_eq!(writer.papers(), 2);
    let added = writer.json(&["add", links, "mine"]);
    assert_eq!(
        [&added["papers"][0]["from"], &added["papers"][1]["from"]],
        [&json!(["links"]), &json!([])]
    );
    writer
        .refuses(&["import", &writer.path("own.bib"), "--collection", "added"], "added one by one");
    writer.run(&["revoke", "links"]);
    assert!(
        writer.run(&["export", "--collection", "added"]).contains(&format!("@article{{{links},"))
    );
    writer.run(&["sync", "--available"]);
    assert_eq!(rings_group.json(&["show", links])["paper"]["held_by"], json!(["writer"]));
}

#[test]
fn a_bibliography_has_no_reading_notes_and_an_export_has_them_all() {
    let group = Group::new("writer");
    let own = "@inproceedings{own, title = {Wicks}, note = {To appear}, crossref = {lamps}, annote = {SECRET},
          groups = {SECRET}, file = {SECRET.txt}, keywords = {SECRET}}
        @proceedings{lamps, title = {Lamps}, year = 2014, owner = {SECRET}}";
    group.run(&["import", &group.file("own.bib", own)]);
    let noted = "TY  - JOUR\nID  - noted\nTI  - Heaps\nN1  - SECRET\nER  - \n";
    group.run(&["import", &group.file("noted.ris", noted)]);
    let (tex, output) =
        (group.file("paper.tex", r"\cite{own,noted,gone}"), group.path("cited.bib"));
    let mark = text(&group.output(&["cite", &tex]).stdout).lines().next().unwrap().to_owned();
    group.file("cited.bib", mark + "\n@misc{gone, title = {Withdrawn}, annote = {SECRET}}");

    group.run(&["cite", &tex, "--output", &output]);
    let written = fs::read_to_string(output).unwrap();
    let kept = ["To appear", "{lamps,", "Heaps", "Withdrawn"];
    assert!(kept.iter().all(|it| written.contains(it)) && !written.contains("SECRET"), "{written}");
    assert_eq!(group.run(&["export"]).matches("SECRET").count(), 6);

    for key in ["own", "noted"] {
        group.run(&["edit", key, "note=In press", "annote=SECRET"]);
    }
    let edited = text(&group.output(&["cite", &tex]).stdout);
    assert!(edited.matches("{In press}").count() == 2 && !edited.contains("SECRET"), "{edited}");
}

#[test]
fn groups_that_have_one_name_are_told_apart() {
    let writer = Group::founder("lab");
    let [first, second] = [(); 2].map(|()| writer.admit("lab"));
    first.publish(&first.file("r.bib", RINGS));
    second.publish(&second.file("r.bib", RINGS));
    let paper = || writer.json(&["show", "10.5555/rings"])["paper"].take();
    assert_eq!([&paper()["held_by"], &paper()["here"]], [&json!(["lab", "lab"]), &json!(false)]);

    assert_eq!(writer.json(&["add", "10.5555/rings"])["papers"][0]["from"], json!(["lab", "lab"]));
    assert_eq!((writer.papers(), &paper()["here"]), (1, &json!(true)));
    second.publish(&second.file("r.bib", RINGS.replace("3--14", "70--80")));
    let page = writer.json(&["show", "10.5555/rings"]);
    assert_eq!(page["disagreements"][0]["values"][0]["groups"], json!(["lab", "lab"]), "{page}");
}

#[test]
fn authors_are_counted_across_spellings_and_groups() {
    let ([writer, ..], _) = &federation();
    let found = writer.json(&["authors", "gossip"]);
    let first = &found["authors"][0];
    assert_eq!(
        [&first["name"], &first["papers"], &first["groups"]],
        [&json!("Jörg Müller"), &json!(2), &json!({"links": 1, "rings": 1})]
    );
    assert_eq!(strings(&found["authors"], Some("name")), ["Jörg Müller", "Rita Roe"]);
    assert!(writer.run(&["authors", "gosip"]).contains("2 papers, 2009–2011"));
}

/// Answers requests in turn, each with a head and a body. Returns its address, and what it is asked.
fn registry(replies: Vec<(&'static str, &'static str)>) -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, (log, requests)) =
        (format!("http://{}", listener.local_addr().unwrap()), sync_channel(99));
    std::thread::spawn(move || {
        for (head, body) in replies {
            let (mut stream, _) = listener.accept().unwrap();
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            log.send(Vec::from_iter(lines.take_while(|line| !line.is_empty())).join("\n")).unwrap();
            // In one write: a client may hang up as soon as it has the head of a refusal.
            let reply = format!(
                "HTTP/1.1 {head}\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
                body.len()
            );
            stream.write_all(reply.as_bytes()).unwrap();
        }
    });
    (address, requests)
}

#[test]
fn registries_are_asked_only_with_the_flag_and_as_they_describe() {
    let csl = r#"{"type": "journal-article", "title": "Lanterns at Noon", "DOI": "10.5555/A#1", "container-title": "Lamps",
                  "author": [{"given": "Ada", "family": "Marsh"}], "issued": {"date-parts": [[2020, 5]]}}"#;
    let atom = r#"<feed xmlns="http://www.w3.org/2005/Atom"><title>Query</title><id>http://arxiv.org/api/x</id><entry>
        <id>http://arxiv.org/abs/2101.00001v2</id><published>2021-01-01T00:00:00Z</published><title>Wicks that
        Last</title><summary>They do.</summary><author><name>Ben Quill</name></author></entry></feed>"#;
    let error = r#"<feed xmlns="http://www.w3.org/2005/Atom"><entry><id>http://arxiv.org/api/errors#bad</id>
        <title>Error</title><summary>incorrect id format</summary></entry></feed>"#;
    let (address, requests) = registry(vec![
        ("302 Found\r\nlocation: /agency", ""),
        ("429 Busy\r\nretry-after: 0", ""),
        ("302 Found\r\nlocation: /agency", ""),
        ("200 OK", csl),
        ("200 OK", atom),
        ("404 Not Found", ""),
        ("200 OK\r\ncontent-type: text/html", "<html>The paper's page</html>"),
        ("503 Busy\r\nretry-after: 7200", ""),
        ("400 Bad Request", error),
        (
            "200 OK",
            r#"<feed xmlns="http://www.w3.org/2005/Atom"><id>http://arxiv.org/api/x</id></feed>"#,
        ),
    ]);
    let mut group = Group::unnamed();
    group.wrapper = vec![
        "env".into(),
        format!("BIBMESH_DOI_URL={address}"),
        format!("BIBMESH_ARXIV_URL={address}"),
    ];
    group.refuses(&["add", "10.5555/a#1"], "--online");
    assert!(requests.try_recv().is_err());

    let added =
        group.json(&["add", "--online", "doi:10.5555/A#1", "https://arxiv.org/abs/2101.00001v2"]);
    assert_eq!(strings(&added["papers"], Some("title")), ["Lanterns at Noon", "Wicks that Last"]);
    assert_eq!(
        [&added["papers"][0]["venue"], &added["papers"][1]["identifiers"][0]],
        ["Lamps", "arxiv:2101.00001"]
    );
    let asked = Vec::from_iter(requests.try_iter());
    assert!(
        asked[0].starts_with("GET /10.5555/a%231 ")
            && asked[4].starts_with("GET /api/query?id_list=2101.00001 ")
    );
    assert!(
        asked[3].starts_with("GET /agency ")
            && asked[3].contains("accept: application/vnd.citationstyles.csl+json")
    );
    assert_eq!(
        group.json(&["add", "--online", "arXiv:2101.00001"])["papers"][0]["from"],
        json!([])
    );

    for (paper, reason) in [
        ("10.5555/none", "has no record"),
        ("10.5555/page", "that a program can read"),
        ("10.5555/busy", "asks to wait 7200 s"),
        ("2101.00002", "incorrect id format"),
        ("2101.00003", "arXiv has no record"),
    ] {
        group.refuses(&["add", "--online", paper], reason);
    }
    assert_eq!(group.papers(), 2);
}

#[test]
fn what_registries_send_makes_a_right_reference_and_arxiv_gets_its_pause() {
    let mathml = r#"<mml:math xmlns:a=\"http://example.org/a\" overflow=\"scroll\" altimg=\"ALT\"><mml:mi>N</mml:mi></mml:math>"#;
    let article = r#"{"member": "1", "type": "journal-article", "title": "Moss in MATH Bogs", "container-title": "Moss", "article-number": "4711",
        "author": [{"name": "Bog Watch Europe", "sequence": "first"}], "issued": {"date-parts": [[2020]]},
        "abstract": "<jats:title>Abstract</jats:title><jats:p>It is green.</jats:p>"}"#;
    let article = article.replace("MATH", &mathml.replace("ALT", &"x".repeat(400))).leak();
    let thesis = r#"{"member": "1", "type": "dissertation", "title": "Peat", "degree": ["PhD"], "institution": [{"name": "Bog University"}],
        "issued": {"date-parts": [[null]]}, "approved": {"date-parts": [[2019, 5]]}}"#;
    let software = r#"{"type": "article", "title": "Counter", "publisher": "Bog Archive", "issued": {"date-parts": [[2023, 8]]}}"#;
    let atom = r#"<feed xmlns="http://www.w3.org/2005/Atom"><entry><id>http://arxiv.org/abs/math/0611999v2</id><published>2006-11-02T00:00:00Z</published>
        <title>Sorting in $O(n \log n)$</title></entry></feed>"#;
    let replies = [article, thesis, software].map(|body| ("200 OK", body));
    let (address, requests) = registry(
        [
            &replies[..],
            &[("404 Not Found", ""), ("429 Busy\r\nretry-after: 0", ""), ("200 OK", atom)],
        ]
        .concat(),
    );
    let mut group = Group::unnamed();
    group.wrapper = vec![
        "env".into(),
        format!("BIBMESH_DOI_URL={address}"),
        format!("BIBMESH_ARXIV_URL={address}"),
    ];
    group.run(&["add", "--online", "10.5555/a", "10.5555/b", "10.5555/c"]);
    let start = std::time::Instant::now();
    group.refuses(&["add", "--online", "2101.00003"], "has no record");
    group.run(&["add", "--online", "arXiv:math.CA/0611999"]);
    assert!(start.elapsed().as_secs() >= 6);
    assert!(
        requests.try_iter().last().unwrap().starts_with("GET /api/query?id_list=math/0611999 ")
    );
    let export = group.run(&["export"]);
    for part in [
        "{{Bog Watch Europe}}",
        "Moss in {N} Bogs",
        "pages = {4711}",
        "{It is green.}",
        "@phdthesis",
        "school = {Bog University}",
        "year = {2019}",
        "howpublished = {Bog Archive}",
        "note = {arXiv:math/0611999}",
        "(n log n)",
    ] {
        assert!(export.contains(part), "{part} in {export}");
    }
}
