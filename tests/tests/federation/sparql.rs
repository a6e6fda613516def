//! Federated SPARQL, held against one store that has the union.

use std::collections::BTreeSet;

use bibmesh_ontology::{Term, Triple, vocabulary as v};
use bibmesh_query::sparql::{Report, Scope, Sparql};
use bibmesh_tests::oracle::{self, Rows, sorted};
use bibmesh_tests::{Federation, Wiring, data, load_triples, select};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// Three publishers and, as peer 3, an asker.
pub(crate) async fn dealt(triples: &[Triple]) -> Federation {
    let federation = Federation::new(Wiring::Tcp, 4, 1).await.unwrap();
    for (position, hand) in data::deal(triples, 3).into_iter().enumerate() {
        load_triples(federation.peer(position), "data", hand).unwrap();
    }
    federation.sync().await.unwrap();
    federation
}

pub(crate) async fn ask(federation: &Federation, query: &str) -> (Rows, Report) {
    let (rows, report) = select(
        federation.peer(3),
        Sparql::new(&format!("PREFIX : <urn:x:> {query}"), Scope::Exact),
    )
    .await
    .unwrap();
    assert!(report.coverage.complete);
    (sorted(rows), report)
}

struct Dice(StdRng);

impl Dice {
    fn roll(&mut self, sides: usize) -> usize {
        self.0.random_range(0..sides)
    }

    fn node(&mut self) -> Term {
        Term::iri(&format!("urn:n:{}", self.roll(9)))
    }

    fn predicate(&mut self) -> Term {
        if self.roll(5) == 0 {
            Term::iri(v::TYPE)
        } else {
            Term::iri(&format!("urn:p:{}", self.roll(9).isqrt()))
        }
    }

    fn object(&mut self) -> Term {
        match self.roll(9) {
            0 | 1 => Term::integer(self.roll(40) as i64 - 5),
            2 => Term::typed(&format!("{}.5", self.roll(9)), &format!("{}decimal", v::XSD)),
            3 => Term::string(&"long ".repeat(60 * self.roll(3))),
            _ => self.node(),
        }
    }

    fn data(&mut self, size: usize) -> BTreeSet<Triple> {
        let mut triples: BTreeSet<Triple> =
            (0..size).map(|_| [self.node(), self.predicate(), self.object()]).collect();
        let property = |dice: &mut Self| Term::iri(&format!("urn:p:{}", dice.roll(3)));
        triples.extend(
            (0..3)
                .map(|_| [self.node(), Term::iri(v::SUBCLASS_OF), self.node()])
                .collect::<Vec<_>>(),
        );
        triples.insert([property(self), Term::iri(v::SUBPROPERTY_OF), property(self)]);
        triples.extend(
            [v::DOMAIN, v::RANGE]
                .map(|relation| [property(self), Term::iri(relation), self.node()]),
        );
        triples
    }

    fn variable(&mut self) -> &'static str {
        ["?a", "?b", "?c", "?d"][self.roll(4)]
    }

    fn place(&mut self, constant: fn(&mut Self) -> Term, odds: usize) -> String {
        if self.roll(10) < odds { constant(self).to_string() } else { self.variable().into() }
    }

    fn triple(&mut self) -> String {
        format!(
            "{} {} {} .",
            self.place(Self::node, 3),
            self.place(Self::predicate, 9),
            self.place(Self::object, 2)
        )
    }

    fn condition(&mut self) -> String {
        let variable = self.variable();
        match self.roll(7) {
            0 => format!("{variable} > {} && {variable} <= {}", self.roll(9), self.roll(30)),
            1 => format!("{variable} < {} || {variable} >= {}", self.roll(5), self.roll(30)),
            2 => format!("{variable} IN ({}, {})", self.object(), self.object()),
            3 => format!("{variable} = {} || {} = {}", self.node(), self.variable(), self.node()),
            4 => format!("!BOUND({variable})"),
            5 => format!("NOT EXISTS {{ {} }}", self.triple()),
            _ => format!("{variable} != {}", self.variable()),
        }
    }

    fn group(&mut self, depth: usize) -> String {
        let mut text = self.triple();
        for _ in 0..self.roll(3) {
            text += &match self.roll(if depth == 0 { 3 } else { 11 }) {
                0 | 1 => self.triple(),
                2 | 3 => format!("FILTER({})", self.condition()),
                4 | 5 => format!("OPTIONAL {}", self.group(depth - 1)),
                6 => format!("{} UNION {}", self.group(depth - 1), self.group(depth - 1)),
                7 => format!("MINUS {}", self.group(depth - 1)),
                8 => format!(
                    "VALUES {} {{ {} UNDEF {} }}",
                    self.variable(),
                    self.node(),
                    self.object()
                ),
                9 => format!("{{ SELECT DISTINCT {} {} }}", self.variable(), self.group(depth - 1)),
                _ => format!(
                    "{} {}+ {} .",
                    self.place(Self::node, 4),
                    self.predicate(),
                    self.variable()
                ),
            };
        }
        format!("{{ {text} }}")
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn random_queries_over_random_federations_answer_as_the_union_does() {
    let mut with_rows = 0;
    for seed in 0..12 {
        let mut dice = Dice(StdRng::seed_from_u64(seed));
        let size = 2 + dice.roll(7);
        let federation = Federation::new(Wiring::Simulated, size, seed).await.unwrap();
        let mut union = BTreeSet::new();
        // The second import withdraws most of the first.
        for _ in 0..2 {
            let amount = [30, 200][dice.roll(2)];
            union = dice.data(amount);
            let mut hands = vec![Vec::new(); size];
            for triple in &union {
                (0..1 + dice.roll(2))
                    .for_each(|_| hands[dice.roll(size).min(dice.roll(size))].push(triple.clone()));
            }
            hands
                .into_iter()
                .enumerate()
                .for_each(|(i, hand)| load_triples(federation.peer(i), "data", hand).unwrap());
            federation.sync().await.unwrap();
        }
        let closure = oracle::rdfs_closure(union.clone());
        let central = Federation::new(Wiring::Simulated, 1, seed).await.unwrap();
        load_triples(central.peer(0), "data", union.iter().cloned()).unwrap();

        for round in 0..42 {
            let (group, infer) = (dice.group(2), dice.roll(4) == 0);
            let all = format!("SELECT * {group}");
            let query = match (round < 30, ["", "?a", "?b ?c"][round % 3]) {
                (true, _) => all.clone(),
                (false, "") => format!("SELECT (COUNT(*) AS ?n) {group}"),
                (false, keys) => format!("SELECT {keys} (COUNT(*) AS ?n) {group} GROUP BY {keys}"),
            };
            let triples = if infer { &closure } else { &union };
            if oracle::select(&format!("{all} LIMIT 2000"), triples).unwrap().len() == 2000 {
                continue;
            }
            let expected = oracle::select(&query, triples).unwrap();
            with_rows += usize::from(query == all && !expected.is_empty());
            let asker = federation.peer(dice.roll(size));
            for (scope, peer) in
                [(Scope::Exact, asker), (Scope::Routed, asker), (Scope::Local, central.peer(0))]
            {
                let mut request = Sparql::new(&query, scope);
                (request.infer, request.peers, request.batch) =
                    (infer, Some(size), [None, Some(3), Some(50)][dice.roll(3)]);
                let (rows, report) = select(peer, request).await.unwrap();
                assert!(report.coverage.complete);
                assert!(sorted(rows) == expected, "seed {seed}, {scope:?}, infer {infer}: {query}");
            }
        }
    }
    assert!(with_rows > 100, "only {with_rows} queries had rows");
}

#[tokio::test(flavor = "multi_thread")]
async fn optional_keeps_the_left_rows_when_nothing_matches_or_there_is_only_one() {
    let federation =
        dealt(&data::turtle(":a :p 1 . :b :p 2 . :a :only 3 . :c :q 4 .").unwrap()).await;
    for (query, rows) in
        [("?s :p ?o OPTIONAL { ?s :nowhere ?x }", 2), ("?s :only ?o OPTIONAL { ?s :q ?x }", 1)]
    {
        let (found, _) = ask(&federation, &format!("SELECT * {{ {query} }}")).await;
        assert!(found.len() == rows && found.iter().all(|row| !row.contains_key("x")), "{found:?}");
    }
}

fn numbered(count: i64) -> Vec<Triple> {
    let person = |n: i64| Term::iri(&format!("urn:x:{n}"));
    let about = |n| {
        [
            [person(n), Term::iri("urn:x:age"), Term::integer(n)],
            [person(n), Term::iri("urn:x:knows"), person(n * 7 % count)],
        ]
    };
    (0..count).flat_map(about).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn results_depend_on_no_batch_size_and_repeat_in_their_order() {
    let federation = dealt(&numbered(300)).await;
    let run = async |batch| {
        let mut request = Sparql::new(
            "SELECT * { ?a <urn:x:knows> ?b . ?b <urn:x:age> ?n OPTIONAL { ?n <urn:x:knows> ?c } }",
            Scope::Exact,
        );
        request.batch = batch;
        select(federation.peer(3), request).await.unwrap().0
    };
    let first = run(None).await;
    assert_eq!((first.len(), &first), (300, &run(None).await));
    for batch in [1, 2, 299, 300, 301] {
        assert_eq!(sorted(run(Some(batch)).await), sorted(first.clone()), "{batch}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slice_of_the_rows_or_of_the_largest_groups_is_cut_from_all_of_them() {
    let triples = Dice(StdRng::seed_from_u64(1)).data(200);
    let federation = dealt(&Vec::from_iter(triples.iter().cloned())).await;
    let run = async |query: &str| {
        let mut request = Sparql::new(query, Scope::Exact);
        request.batch = Some(7);
        select(federation.peer(3), request).await.unwrap().0
    };
    let groups = "{ ?s ?p ?o } GROUP BY ?s ?p ORDER BY";
    for query in [
        "SELECT ?o ?unbound ?s { ?s ?p ?o }".to_owned(),
        "SELECT DISTINCT ?p ?s { ?s ?p ?o }".to_owned(),
        "SELECT DISTINCT ?unbound { ?s ?p ?o }".to_owned(),
        format!("SELECT ?s ?p (COUNT(*) AS ?n) {groups} DESC(?n) ?s ?p"),
        format!("SELECT ?s ?p (COUNT(*) AS ?n) {groups} ?n ?s ?p"),
        format!("SELECT ?s ?p {groups} DESC(COUNT(*)) DESC(?s) ?p"),
        format!("SELECT ?s ?p (COUNT(*) AS ?n) {groups} DESC(?s) ?p"),
    ] {
        let all = run(&query).await;
        assert_eq!(sorted(all.clone()), oracle::select(&query, &triples).unwrap(), "{query}");
        for (offset, limit) in [(0, 0), (0, 1), (0, 5), (9, 11), (30, 1000), (1000, 1)] {
            let slice = run(&format!("{query} LIMIT {limit} OFFSET {offset}")).await;
            let expected = all.iter().skip(offset).take(limit);
            assert!(slice.iter().eq(expected), "{limit} from {offset} of {query}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn reads_are_in_proportion_to_what_is_asked() {
    let federation = dealt(&numbered(6000)).await;
    let (all, whole) = ask(&federation, "SELECT * { ?s :age ?n }").await;
    assert_eq!(all.len(), 6000);

    assert_eq!(ask(&federation, "SELECT * { :17 ?p ?o }").await.1.rounds, 1);
    let (rows, range) = ask(
        &federation,
        "SELECT * { ?s :age ?n FILTER((?n >= 100 && ?n < 110) || (?n > 5000 && ?n <= 5010)) }",
    )
    .await;
    assert!(rows.len() == 20 && range.rounds == 2 && range.cells * 10 < whole.cells, "{range:?}");
    let (rows, empty) = ask(&federation, "SELECT * { ?s :age ?n ; :knows ?o ; :nowhere ?x }").await;
    assert!(rows.is_empty() && empty.rounds == 1, "{empty:?}");

    let mut request = Sparql::new("SELECT * { ?s <urn:x:age> ?n } LIMIT 5", Scope::Exact);
    request.count_more = true;
    let (rows, limited) = select(federation.peer(3), request).await.unwrap();
    assert!(rows.len() == 5 && limited.cells * 10 < whole.cells, "{limited:?}");
    assert!((5000..7000).contains(&limited.more.unwrap()), "{limited:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_triple_that_two_groups_state_stays_until_both_withdraw_it() {
    let federation = dealt(&[]).await;
    let triple = data::turtle(":a :p 1 .").unwrap();
    for (position, hand, expected) in
        [(0, &triple[..], 1), (1, &triple, 1), (0, &[], 1), (1, &[], 0)]
    {
        load_triples(federation.peer(position), "data", hand.iter().cloned()).unwrap();
        federation.sync().await.unwrap();
        for pattern in ["?s ?p ?o", ":a ?p ?o", "?s :p ?o", "?s ?p 1"] {
            assert_eq!(
                ask(&federation, &format!("SELECT * {{ {pattern} }}")).await.0.len(),
                expected,
                "{pattern}"
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_time_out_is_an_incomplete_answer_or_an_error_and_never_no_results() {
    let federation = Federation::new(Wiring::Simulated, 5, 1).await.unwrap();
    load_triples(federation.peer(1), "data", numbered(50)).unwrap();
    federation.sync().await.unwrap();
    federation.simulated.set_side(federation.table(0).me(), 1);
    let mut request = Sparql::new("ASK { ?s <urn:x:age> 7 }", Scope::Exact);
    request.timeout = Some(0.5);
    match select(federation.peer(0), request).await {
        Ok((_, report)) => {
            assert!(!report.coverage.complete && !report.coverage.missing.is_empty())
        }
        Err(error) => assert!(error.to_string().contains("was stopped after")),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_runaway_query_is_stopped_however_it_runs_away() {
    let federation = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
    load_triples(federation.peer(0), "data", numbered(2000)).unwrap();
    let values: String = ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k"]
        .map(|v| format!("VALUES ?{v} {{ 0 1 2 3 4 5 6 7 8 9 }} "))
        .concat();
    for pattern in [
        "?a ?b ?c . ?d ?e ?f . ?g ?h ?i",
        "{ SELECT * { ?a ?b ?c } } { SELECT * { ?d ?e ?f } } { SELECT * { ?g ?h ?i } }",
        "?a <urn:x:knows>* ?b . ?c <urn:x:knows>* ?d . ?e <urn:x:knows>* ?f",
        "?a ?b ?c FILTER NOT EXISTS { ?d ?e ?f . ?g ?h ?i . ?j ?k ?l FILTER(?f + ?i + ?l < 0) }",
        &values,
    ] {
        let mut request =
            Sparql::new(&format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}"), Scope::Local);
        request.timeout = Some(0.3);
        let error = select(federation.peer(0), request).await.unwrap_err().to_string();
        assert!(error.contains("was stopped after"), "{pattern}: {error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_time_out_within_exists_is_not_taken_for_a_match() {
    let federation = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
    load_triples(federation.peer(0), "data", numbered(2000)).unwrap();
    let endless = "EXISTS { ?d ?e ?f . ?g ?h ?i . ?j ?k ?l FILTER(?f + ?i + ?l < 0) }";
    for query in [
        format!("ASK {{ FILTER {endless} }}"),
        format!("ASK {{ FILTER NOT {endless} }}"),
        format!("SELECT ?a {{ ?a ?b ?c FILTER {endless} }} LIMIT 2"),
        format!("SELECT ({endless} AS ?found) {{ }}"),
    ] {
        let mut request = Sparql::new(&query, Scope::Local);
        request.timeout = Some(0.3);
        let error = federation.peer(0).sparql(request, Vec::new()).await.unwrap_err();
        assert!(error.to_string().contains("was stopped after"), "{query}: {error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn service_is_refused_wherever_it_stands() {
    let federation = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
    for pattern in [
        "SERVICE SILENT <urn:x:e> { ?s ?p ?o }",
        "FILTER(IF(true, EXISTS { SERVICE <urn:bibmesh:plan:0> { } }, false))",
    ] {
        let error =
            select(federation.peer(0), Sparql::new(&format!("ASK {{ {pattern} }}"), Scope::Local))
                .await
                .unwrap_err();
        assert!(error.to_string().starts_with("SERVICE is not supported"), "{error}");
    }
}
/// A peer that has `texts`, in Turtle, as the objects of `:text`.
async fn with_texts(texts: impl Iterator<Item = String>) -> (Federation, Vec<Triple>) {
    let statement = |(n, text)| format!(":s{n} :number {n} ; :text {text} .\n");
    let triples = data::turtle(&String::from_iter(texts.enumerate().map(statement))).unwrap();
    let federation = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
    load_triples(federation.peer(0), "data", triples.clone()).unwrap();
    (federation, triples)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_filter_on_text_misses_nothing_in_any_case_or_script() {
    let strings = ["Onion routing", "ONIONS", "on ion", "Straße", "\u{212a}elvin", "kelvin", ""];
    let others = ["'Red onion'@en", ":onion", "12", "'onion'^^:kind"].map(String::from);
    let (federation, triples) =
        with_texts(strings.iter().map(|text| format!("'{text}'")).chain(others)).await;
    let texts = ["?t", "LCASE(?t)", "UCASE(STR(?t))", "STR(?t)", "COALESCE(?s, ?t)"];
    let phrases = ["onion", "ON", "on ion", "o.ion", "SS", "ß", "kel", "\u{212a}", "1", "s1", ""];
    let conditions = [
        "CONTAINS(%)",
        "STRSTARTS(%)",
        "STRENDS(%)",
        "REGEX(%)",
        "REGEX(%, 'i')",
        "REGEX(%, 'ix')",
        "!CONTAINS(%)",
        "CONTAINS(%) || CONTAINS(?t, 'vin')",
        "CONTAINS(%) || ?t = 'ONIONS' || ?n = 0",
        "CONTAINS(%) || ?t = 12",
        "CONTAINS(%) && CONTAINS(?t, 'n')",
    ];
    for (text, phrase) in texts.iter().flat_map(|text| phrases.map(|phrase| (text, phrase))) {
        for condition in conditions.map(|it| it.replace('%', &format!("{text}, '{phrase}'"))) {
            let query = format!(
                "PREFIX : <urn:x:> SELECT * {{ ?s :number ?n ; :text ?t FILTER({condition}) }}"
            );
            let request = Sparql::new(&query, Scope::Local);
            let (rows, _) = select(federation.peer(0), request).await.unwrap();
            assert_eq!(sorted(rows), oracle::select(&query, &triples).unwrap(), "{condition}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn texts_without_a_filters_phrase_are_not_handed_to_the_query() {
    let (federation, _) = with_texts((0..500).map(|n| format!("'Part {n} of it'"))).await;
    for (condition, count) in [
        ("CONTAINS(LCASE(STR(?t)), 'part 499')", 1),
        ("REGEX(?t, 'PART 498', 'i') || STRENDS(?t, '499 of it')", 2),
    ] {
        let query = format!("SELECT * {{ ?s <urn:x:text> ?t FILTER({condition}) }} LIMIT 5");
        let request = Sparql::new(&query, Scope::Local);
        let (rows, report) = select(federation.peer(0), request).await.unwrap();
        let read: u64 = report.steps.iter().map(|step| step.rows_out).sum();
        assert_eq!((rows.len() as u64, read), (count, count), "{condition}");
    }
}
