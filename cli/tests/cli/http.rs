//! The HTTP server's guards, and the SPARQL Protocol.

use std::io::{BufRead, BufReader};

use serde_json::Value;
use ureq::http::Request;

use crate::lab::{Group, bibliography, sample};

const TITLES: &str = "SELECT+*+%7B+%3Fp+dcterms:title+%3Ft+%7D";

pub(crate) struct Reply {
    pub(crate) status: u16,
    content_type: String,
    pub(crate) body: String,
}

pub(crate) fn open(
    group: &Group,
    line: &str,
    headers: &[(&str, &str)],
    body: &str,
) -> ureq::http::Response<ureq::Body> {
    let (method, path) = line.split_once(' ').unwrap();
    let request = Request::builder()
        .method(method)
        .uri(format!("{}{path}", group.ready()["http"].as_str().unwrap()));
    let request =
        headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let agent: ureq::Agent =
        ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into();
    if body.is_empty() {
        agent.run(request.body(()).unwrap())
    } else {
        agent.run(request.body(body).unwrap())
    }
    .unwrap()
}

/// `line` is a method and a path.
pub(crate) fn send(group: &Group, line: &str, headers: &[(&str, &str)], body: &str) -> Reply {
    let reply = open(group, line, headers, body);
    let content_type = reply
        .headers()
        .get("content-type")
        .map(|value| value.to_str().unwrap().into())
        .unwrap_or_default();
    Reply {
        status: reply.status().as_u16(),
        content_type,
        body: reply.into_body().into_with_config().limit(1 << 30).read_to_string().unwrap(),
    }
}

pub(crate) fn bearer(group: &Group) -> String {
    format!("Bearer {}", std::fs::read_to_string(group.home().join("api-token")).unwrap().trim())
}

#[test]
fn a_foreign_host_a_cross_site_post_and_a_missing_token_are_refused() {
    let group = Group::founder("group");
    group.run(&["import", &sample("anonymity")]);
    let (token, removal) = (bearer(&group), r#"{"collection": "anonymity"}"#);
    let owner = ("authorization", token.as_str());
    for (headers, status) in [
        (&[][..], 401),
        (&[("authorization", "Bearer wrong")], 401),
        (&[owner, ("host", "attacker.example")], 403),
        (&[owner, ("origin", "http://attacker.example")], 403),
        (&[owner, ("origin", "null")], 403),
        (&[owner, ("sec-fetch-site", "cross-site")], 403),
    ] {
        assert_eq!(
            send(&group, "POST /api/v1/remove", headers, removal).status,
            status,
            "{headers:?}"
        );
    }
    assert_eq!(send(&group, "GET /api/v1/search?words=onion", &[], "").status, 401);
    assert_eq!(
        send(&group, &format!("GET /sparql?query={TITLES}"), &[("host", "attacker.example")], "")
            .status,
        403
    );
    assert_eq!(group.papers(), 25);

    let code = format!(
        r#"{{"code": "{}"}}"#,
        group.run(&["open", "--print"]).trim().split_once("#code=").unwrap().1
    );
    let session = send(&group, "POST /api/v1/session", &[], &code);
    assert!(session.status == 200 && !session.body.contains(&token[7..]));
    assert_eq!(send(&group, "POST /api/v1/session", &[], &code).status, 401);
    assert_eq!(send(&group, "POST /api/v1/remove", &[owner], removal).status, 200);
}

#[test]
fn guests_read_what_is_shared_and_nothing_else() {
    let mut group = Group::new("group");
    std::fs::write(
        group.home().join("config.toml"),
        "guests = true\nhost-name = ['papers.example']\n",
    )
    .unwrap();
    group.serve(&[]);
    group.run(&["import", &group.file("open.bib", bibliography("Open", 1))]);
    group.run(&["import", "--private", &group.file("hidden.bib", bibliography("Hidden", 1))]);
    for path in [
        "/api/v1/search?author=Roe&shared_only=false".into(),
        format!("/sparql?scope=local&query={TITLES}"),
    ] {
        let seen = send(&group, &format!("GET {path}"), &[("host", "papers.example")], "").body;
        assert!(seen.contains("Open 0") && !seen.contains("Hidden"), "{seen}");
        assert!(
            send(&group, &format!("GET {path}"), &[("authorization", &bearer(&group))], "")
                .body
                .contains("Hidden 0")
        );
    }
    let hidden = group.json(&["search", "hidden"])["results"][0]["id"].as_str().unwrap().to_owned();
    assert_eq!(send(&group, &format!("GET /api/v1/papers/{hidden}"), &[], "").status, 404);
    for path in ["export", "status", "collections", "members", "watches"] {
        assert_eq!(send(&group, &format!("GET /api/v1/{path}"), &[], "").status, 401, "{path}");
    }
    assert!(send(&group, "GET /metrics", &[], "").body.contains("\nbibmesh_shared_papers 1\n"));
}

#[test]
fn the_endpoint_speaks_the_sparql_protocol() {
    let group = Group::founder("group");
    group.run(&["import", &sample("anonymity")]);
    let (form, direct) = (
        ("content-type", "application/x-www-form-urlencoded"),
        ("content-type", "application/sparql-query"),
    );
    for reply in [
        send(&group, &format!("GET /sparql?query={TITLES}"), &[], ""),
        send(&group, "POST /sparql", &[form], &format!("query={TITLES}")),
        send(&group, "POST /sparql", &[direct], "SELECT * { ?p dcterms:title ?t }"),
    ] {
        assert_eq!(
            (reply.status, reply.content_type.as_str()),
            (200, "application/sparql-results+json")
        );
        assert_eq!(
            serde_json::from_str::<Value>(&reply.body).unwrap()["results"]["bindings"]
                .as_array()
                .unwrap()
                .len(),
            25
        );
    }
    let (select, construct) = ("SELECT * { }", "CONSTRUCT WHERE { ?p bm:year 1900 }");
    for (query, accept, status, content_type) in [
        (
            select,
            "text/csv;q=0.5, application/sparql-results+xml",
            200,
            "application/sparql-results+xml",
        ),
        (select, "text/*", 200, "text/csv; charset=utf-8"),
        (construct, "*/*", 200, "text/turtle; charset=utf-8"),
        (construct, "application/n-triples", 200, "application/n-triples"),
        (select, "image/png", 406, "text/plain; charset=utf-8"),
        (select, "text/turtle", 406, "text/plain; charset=utf-8"),
        ("SELECT {", "*/*", 400, "text/plain; charset=utf-8"),
        ("CLEAR ALL", "*/*", 400, "text/plain; charset=utf-8"),
    ] {
        let reply = send(&group, "POST /sparql", &[direct, ("accept", accept)], query);
        assert_eq!(
            (reply.status, reply.content_type.as_str()),
            (status, content_type),
            "{query} as {accept}"
        );
    }
    assert_eq!(send(&group, "POST /sparql", &[("content-type", "text/plain")], select).status, 415);
    assert_eq!(send(&group, "PUT /sparql", &[direct], select).status, 405);
    assert_eq!(
        send(&group, &format!("GET /sparql?query={TITLES}&query={TITLES}"), &[], "").status,
        400
    );
    assert!(send(&group, "GET /sparql", &[], "").body.contains("SPARQL11Query"));

    // More than is held back, so that it is streamed.
    let large = send(
        &group,
        "POST /sparql",
        &[direct, ("accept", "text/csv")],
        "SELECT * { ?a ?b ?c . ?d ?e ?f } LIMIT 40000",
    );
    assert!(large.body.len() > 5 << 20 && large.body.lines().count() == 40_001);
}

#[test]
fn an_exact_answer_that_is_not_proven_is_an_error_unless_less_is_asked_for() {
    let mut group = Group::new("group");
    group.serve(&["--mirror-budget", "0"]);
    let mut others = ["one, & co", "two", "three", "four"].map(|name| group.admit(name));
    others[0].publish(&sample("anonymity"));
    others.iter_mut().for_each(Group::kill);
    let ask = |group: &Group, parameters: &str| {
        let everything = "SELECT+*+%7B+%3Fs+%3Fp+%3Fo+%7D";
        let reply = open(group, &format!("GET /sparql?query={everything}{parameters}"), &[], "");
        let header =
            |name| reply.headers().get(name).map_or("", |v| v.to_str().unwrap()).to_owned();
        let headers = ["bibmesh-complete", "bibmesh-whole", "bibmesh-as-of"].map(header);
        (reply.status().as_u16(), headers, reply.into_body().read_to_string().unwrap())
    };

    // Without mirrors, some shards have all their copies on the four that are off.
    let (status, _, reason) = ask(&group, "&available=true");
    assert!(
        status == 503 && reason.contains("one, & co") && reason.contains("partial=true"),
        "{reason}"
    );
    let (status, [complete, whole, _], _) = ask(&group, "&partial=true");
    assert_eq!((status, &*complete, &*whole), (200, "false", "false"));

    group.stop();
    group.serve(&["--mirror-budget", "1GB"]);
    others[0].serve(&[]);
    group.run(&["sync", "--available"]);
    others[0].kill();
    let (status, _, reason) = ask(&group, "");
    assert!(status == 503 && reason.contains("available=true"), "{reason}");
    let (status, [complete, whole, absent], body) = ask(&group, "&available=true");
    assert_eq!((status, &*complete, &*whole), (200, "false", "true"));
    assert!(body.contains("Onion") && absent.contains("group=one%2C+%26+co&edition="), "{absent}");
}

#[test]
fn a_watch_is_a_feed_and_a_stream_of_events() {
    let group = Group::founder("group");
    let id = group.run(&["watch", "add", "marked"]).trim().to_owned();
    let feed = group.json(&["watch", "list"])["watches"][0]["feed"].as_str().unwrap().to_owned();
    let stream = open(&group, &format!("GET {}", feed.replace("feed.atom", "stream")), &[], "");
    group.publish(&group.file("a.ris", "TY  - JOUR\nTI  - Marked 1 < 2 & so on\nER  - \n"));

    let lines = BufReader::new(stream.into_body().into_reader()).lines().map(Result::unwrap);
    assert!(
        lines
            .filter(|line| line.starts_with("data:"))
            .take(1)
            .all(|line| line.contains("Marked 1 < 2"))
    );
    assert!(
        send(&group, &format!("GET {feed}"), &[], "")
            .body
            .contains("<title>Marked 1 &lt; 2 &amp; so on</title>")
    );
    assert_eq!(
        send(&group, &format!("GET /api/v1/watches/{id}/feed.atom?key=0"), &[], "").status,
        401
    );
}

#[test]
fn triples_come_as_rdf_xml_and_json_ld_and_read_back_the_same() {
    let group = Group::founder("group");
    let turtle = r#"<urn:a> <urn:p> "<&>\"]]>"@de, 1.50, [ <http://x.example/q#r> "two\r\nlines" ] ; a <urn:C> ."#;
    group.run(&["import", &group.file("odd.ttl", turtle)]);
    let ask = |accept: &str, query: &str| {
        let direct = ("content-type", "application/sparql-query");
        send(&group, "POST /sparql", &[direct, ("accept", accept)], query)
    };
    let objects = [
        "sparql",
        "--format",
        "tsv",
        "SELECT ?p ?o { ?s ?p ?o FILTER(!isBlank(?o)) } ORDER BY ?p STR(?o)",
    ];
    for (media_type, name) in [("application/rdf+xml", "rdfxml"), ("application/ld+json", "jsonld")]
    {
        let all = "CONSTRUCT WHERE { ?s ?p ?o }";
        let reply = ask(&format!("text/turtle;q=0.5, {media_type}"), all);
        assert_eq!(reply.content_type, media_type);
        assert_eq!(group.run(&["sparql", all, "--format", name]).trim(), reply.body.trim());
        let reader = Group::unnamed();
        reader.run(&[
            "import",
            "--strict",
            &reader.file(if name == "rdfxml" { "a.rdf" } else { "a.jsonld" }, &reply.body),
        ]);
        assert_eq!(
            (reader.run(&objects), reader.count("?s ?p ?o", &[]).0),
            (group.run(&objects), 5)
        );

        assert_eq!(ask(media_type, "ASK {}").status, 406);
        let description = send(&group, "GET /sparql", &[("accept", media_type)], "");
        assert!(
            description.content_type == media_type && description.body.contains("SPARQL11Query")
        );
    }
    for unfit in ["<urn:a> <urn:1> 1", "<urn:a> a <urn:x:>", r#"<urn:a> <urn:p> "\u0001""#] {
        let reply = ask("application/rdf+xml", &format!("CONSTRUCT {{ {unfit} }} {{}}"));
        assert!(reply.status == 400 && reply.body.contains("ask for Turtle"), "{}", reply.body);
    }
}

#[test]
fn dates_that_have_no_order_are_neither_equal_nor_unequal_and_new_nodes_add_no_rows() {
    let group = Group::unnamed();
    let dates = "VALUES (?a ?b) { ('2020-01-01'^^xsd:date '2020-01-01Z'^^xsd:date) ('2020-01-01'^^xsd:date '2020-01-03Z'^^xsd:date) (1 2) }";
    for unequal in ["?a != ?b", "?a NOT IN (<urn:a>, ?b)", "COALESCE(?a) != IF(true, ?b, 0)"] {
        assert_eq!(group.count(&format!("{dates} FILTER({unequal})"), &[]).0, 2, "{unequal}");
    }
    let distinct =
        "SELECT (COUNT(DISTINCT *) AS ?n) { VALUES ?a { 1 1 2 } BIND(isBlank(BNODE('x')) AS ?b) }";
    assert_eq!(group.run(&["sparql", distinct, "--format", "csv"]).lines().nth(1), Some("2"));
}
