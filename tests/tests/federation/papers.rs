//! The example queries of Gao et al., Cai and Frank, and Ali et al., in SPARQL over libp2p.

use bibmesh_query::sparql::{Scope, Sparql};
use bibmesh_tests::{Federation, Wiring, data, load_entries, oracle, select};

use crate::sparql::{ask, dealt};

/// Each query must have this many rows, and the same ones as over one store.
async fn check(turtle: &str, queries: &[(&str, usize)]) {
    let triples = data::turtle(turtle).unwrap();
    let federation = dealt(&triples).await;
    for (query, count) in queries {
        let expected = oracle::select(&format!("PREFIX : <urn:x:> {query}"), &triples).unwrap();
        assert_eq!(
            (ask(&federation, query).await.0, expected.len()),
            (expected, *count),
            "{query}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_queries_of_rdfpeers() {
    let people = r#"
        :rdfpeers dc:creator :mincai . :mincai :name "Min Cai" ; :age 28 .
        :one dc:creator "Tom" . :two dc:creator "John" . :three dc:creator "Ann" .
        :old a :Person ; :name "John" ; :age 40 ; :FN "John Smith" ; :N [ :Family "Smith" ; :Given "John" ] .
        :young a :Person ; :name "John" ; :age 15 ; :FN "John Jones" ; :N [ :Family "Jones" ; :Given "Johnny" ] .
    "#;
    let queries = [
        // Table 1: the eight atomic patterns.
        ("SELECT ?s ?p { ?s ?p ?o FILTER(!isBlank(?s)) }", 16),
        ("SELECT * { ?s ?p :mincai }", 1),
        ("SELECT * { ?s :age ?o }", 3),
        ("SELECT * { ?s :name 'John' }", 2),
        ("SELECT * { :mincai ?p ?o }", 2),
        ("SELECT * { :mincai ?p 28 }", 1),
        ("SELECT * { :mincai :name ?name }", 1),
        ("SELECT * { :mincai :name 'Min Cai' }", 1),
        // Sections 5.2 and 5.3.
        ("SELECT * { ?s dc:creator ?c FILTER(?c = 'Tom' || ?c = 'John') }", 2),
        ("SELECT * { ?s :age ?age FILTER(?age > 10 && ?age < 20) }", 1),
        ("SELECT * { ?x a :Person ; :name 'John' ; :age ?age FILTER(?age > 35) }", 1),
        // Section 6.
        ("SELECT ?x { ?x :FN 'John Smith' }", 1),
        ("SELECT ?x ?fname { ?x :FN ?fname }", 2),
        ("SELECT ?givenName { ?y :Family 'Smith' ; :Given ?givenName }", 1),
        ("SELECT ?resource { ?resource :age ?age FILTER(?age >= 24) }", 2),
        ("SELECT ?resource ?givenName { ?resource :N ?z . ?z :Given ?givenName }", 2),
        (
            "SELECT ?resource ?familyName { ?resource :age ?age ; :N ?y . ?y :Family ?familyName FILTER(?age >= 24) }",
            1,
        ),
    ];
    check(people, &queries).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_queries_of_ali_et_al() {
    let university = r#"
        :g a :GraduateStudent ; :name "G" ; :takesCourse :c1 .
        :u1 a :UndergraduateStudent ; :name "U1" ; :takesCourse :c1, :c2 .
        :u2 a :UndergraduateStudent ; :name "U2" ; :takesCourse :c2, :seminar .
        :c1 a :Course ; :name "C1" . :c2 a :Course ; :name "C2" . :seminar :name "S" .
        :p1 a :Professor ; :teacherOf :c1, :c2 . :p2 a :Professor ; :teacherOf :seminar .
    "#;
    let queries = [
        ("SELECT ?X { ?X rdf:type :GraduateStudent }", 1),
        (
            "SELECT ?s ?c { ?X a :UndergraduateStudent ; :name ?s ; :takesCourse ?Y . ?Y a :Course ; :name ?c }",
            3,
        ),
        // Figure 4.
        ("SELECT * { ?x a :Professor ; :teacherOf ?y . ?y :name ?z }", 3),
    ];
    check(university, &queries).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_query_of_gao_et_al_is_routed_by_its_topic() {
    let federation = Federation::new(Wiring::Tcp, 4, 1).await.unwrap();
    for (position, class) in [(1, "H.2"), (2, "C.2.4"), (3, "D.2")] {
        let (title, summary, keywords) =
            (format!("On {class}"), Some("An abstract.".into()), vec!["word".into()]);
        let description =
            bibmesh_ontology::Description { title, summary, keywords, ..Default::default() };
        load_entries(
            federation.peer(position),
            "papers",
            [data::entry("key".into(), description, vec![class.into()])],
        )
        .unwrap();
    }
    federation.sync().await.unwrap();
    let query = "SELECT DISTINCT ?id ?title ?abstract ?keywords {
        ?id dcterms:title ?title ; dcterms:abstract ?abstract ; bm:keyword ?keywords ; dcterms:subject topic:C }";
    for (scope, infer, count) in
        [(Scope::Routed, true, 1), (Scope::Exact, true, 1), (Scope::Exact, false, 0)]
    {
        let mut request = Sparql::new(query, scope);
        (request.infer, request.peers) = (infer, Some(1));
        let (rows, report) = select(federation.peer(0), request).await.unwrap();
        assert!(
            rows.len() == count && rows.iter().all(|row| row["title"] == "\"On C.2.4\""),
            "{rows:?}"
        );
        if scope == Scope::Routed {
            assert_eq!(
                (report.topics, report.peers),
                (vec!["C".to_owned()], vec!["peer 2".to_owned()])
            );
        }
    }
}
