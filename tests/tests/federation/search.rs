//! Routed search, held against asking everybody.

use std::collections::BTreeSet;
use std::time::Duration;

use bibmesh_ontology::{Description, Entry, Name};
use bibmesh_query::search::{Outcome, Policy, Search, TopicSource};
use bibmesh_query::sparql::{Scope, Sparql};
use bibmesh_store::{Audience, Destination};
use bibmesh_tests::{Federation, Wiring, data, load_entries, select};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::time::Instant;

const WORDS: [&str; 9] =
    ["ring", "gossip", "cache", "index", "proof", "sketch", "lattice", "kernel", "onion"];
const CLASSES: [&str; 5] = ["H.2.4", "H.2.8", "H.3.3", "D.2", "C.2.4"];
const AUTHORS: [&str; 3] = ["Rita Roe", "Paul Poe", "An Doe"];

/// The visitor is peer 0, and the samples follow in the order of their names.
async fn samples(wiring: Wiring) -> Federation {
    let federation = Federation::new(wiring, 7, 1).await.unwrap();
    for (position, entries) in (1..).zip(data::collections(&data::samples()).unwrap().into_values())
    {
        load_entries(federation.peer(position), "papers", entries).unwrap();
    }
    federation.sync().await.unwrap();
    federation
}

fn asked(outcome: &Outcome) -> Vec<&str> {
    outcome
        .explain
        .candidates
        .iter()
        .filter(|candidate| candidate.wave.is_some())
        .map(|c| c.name.as_str())
        .collect()
}

pub(crate) fn list(outcome: &Outcome) -> Vec<(String, f32)> {
    outcome.results.iter().map(|row| (row.paper.id.to_string(), row.score)).collect()
}

/// The same number always gives the same paper, so that peers overlap.
pub(crate) fn paper(number: u64) -> Entry {
    let mut random = StdRng::seed_from_u64(number);
    let mut text = |length| {
        (0..length)
            .map(|_| WORDS[random.random_range(0..81usize).isqrt()])
            .collect::<Vec<_>>()
            .join(" ")
    };
    let description = Description {
        title: format!("{} {number}", text(2)),
        summary: Some(text(number as usize % 7)),
        authors: vec![Name::parse(AUTHORS[number as usize % 3])],
        year: Some(2000 + (number % 11) as i32).filter(|_| !number.is_multiple_of(13)),
        ..Description::default()
    };
    data::entry(
        number.to_string(),
        description,
        CLASSES
            .iter()
            .cycle()
            .skip(number as usize % 5)
            .take(1 + number as usize % 2)
            .map(|c| c.to_string())
            .collect(),
    )
}

pub(crate) fn random_search(random: &mut StdRng) -> Search {
    let words: Vec<&str> =
        (0..random.random_range(0..4)).map(|_| WORDS[random.random_range(0..9)]).collect();
    let mut search = Search::words(&match (random.random_range(0..20), &words[..]) {
        (0..3, _) => format!("\"{}\"", words.join(" ")),
        (3, [first, ..]) => format!("{} {}*", words[1..].join(" "), &first[..3]),
        (4, [first, second, ..]) => format!("{first} AND {second}"),
        (5, [first, second, ..]) => format!("{first} -{second}"),
        (6, [first, ..]) => format!("{}x title:{first}", words.join(" ")),
        (7, [first, ..]) => format!("{first}x {}", words[1..].join(" ")),
        _ => words.join(" "),
    });
    search.author = random.random_bool(0.2).then(|| AUTHORS[random.random_range(0..3)].into());
    search.year = random.random_bool(0.2).then(|| "2003..2006".parse().unwrap());
    if words.is_empty() || random.random_bool(0.2) {
        search.topics = vec![["H.2", "H.2.4", "D", "H.3.3", "B"][random.random_range(0..5)].into()];
    }
    search.limit = random.random_range(1..12);
    search
}

/// Nine peers. With an odd seed, peer 0 mirrors the others whenever it syncs.
pub(crate) async fn nine_peers(seed: u64) -> Federation {
    let federation = Federation::with_mirrors(Wiring::Simulated, 9, seed).await.unwrap();
    for peer in federation.peers().skip(seed as usize % 2) {
        peer.mirroring().unwrap().set_budget(0);
    }
    federation
}

#[tokio::test(start_paused = true)]
async fn a_list_that_is_called_complete_is_the_list_of_asking_everybody() {
    let (mut proven_early, mut unproven) = (0, 0);
    for seed in 0..8 {
        let mut random = StdRng::seed_from_u64(seed);
        let federation = nine_peers(seed).await;
        // With delay, the first wave goes by cached tables that the imports have made stale.
        federation.simulated.set_delay(Duration::from_millis(20)..Duration::from_millis(40));
        for round in 0..12 {
            for _ in 0..if round == 0 { 12 } else { 1 } {
                let (peer, start) =
                    (federation.peer(random.random_range(0..9)), random.random_range(0..300));
                load_entries(
                    peer,
                    "papers",
                    (start..start + [0, 3, 20, 60][random.random_range(0..4)]).map(paper),
                )
                .unwrap();
                peer.publisher().sync().await.unwrap();
            }
            if round % 3 == 0 {
                federation.peer(0).mirroring().unwrap().update().await.unwrap();
            }
            for _ in 0..10 {
                let mut search = random_search(&mut random);
                let mut everybody = search.clone();
                everybody.policy = Policy::All;
                search.exact = random.random_bool(0.3);
                search.peers = Some(random.random_range(0..6)).filter(|_| !search.exact);
                search.policy = if random.random_bool(0.7) {
                    Policy::Auto
                } else {
                    [Policy::Auto, Policy::Similarity, Policy::Match, Policy::Random]
                        [random.random_range(0..4)]
                };
                let found = federation.peer(0).search(&search).await.unwrap();
                let truth = federation.peer(0).search(&everybody).await.unwrap();
                assert!(
                    found.coverage.asked <= search.peers.unwrap_or(8) && truth.coverage.complete,
                    "{search:?}"
                );
                assert!(found.coverage.complete || !search.exact, "{search:?}");
                assert!(
                    !found.coverage.complete || list(&found) == list(&truth),
                    "seed {seed}: {search:?}\n{:?}\n{:?}",
                    list(&found),
                    list(&truth)
                );
                proven_early += usize::from(found.coverage.complete && found.coverage.asked < 8);
                unproven += usize::from(list(&found) != list(&truth));
            }
        }
    }
    assert!(proven_early > 100 && unproven > 100, "{proven_early} proven early, {unproven} not");
}

#[tokio::test(start_paused = true)]
async fn a_federation_ranks_as_one_peer_that_holds_everything() {
    let federation = Federation::new(Wiring::Simulated, 5, 1).await.unwrap();
    (1..5).for_each(|i| {
        load_entries(federation.peer(i), "papers", (50 * i as u64..50 * (i as u64 + 1)).map(paper))
            .unwrap()
    });
    federation.sync().await.unwrap();
    let central = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
    load_entries(central.peer(0), "papers", (50..250).map(paper)).unwrap();
    let mut random = StdRng::seed_from_u64(1);
    for search in (0..100).map(|_| random_search(&mut random)) {
        let (spread, whole) = (
            federation.peer(0).search(&search).await.unwrap(),
            central.peer(0).search(&search).await.unwrap(),
        );
        assert_eq!(list(&spread), list(&whole), "{search:?}");
    }
}

#[tokio::test]
async fn every_policy_and_source_of_topics_works_over_libp2p() {
    let federation = samples(Wiring::Tcp).await;
    let run = async |from: usize, mut search: Search, policy, peers| {
        (search.policy, search.peers) = (policy, peers);
        federation.peer(from).search(&search).await.unwrap()
    };
    for policy in [Policy::Auto, Policy::Similarity] {
        let outcome = run(0, Search::words("onion routing"), policy, Some(1)).await;
        assert_eq!(
            (asked(&outcome), outcome.explain.topic_source),
            (vec!["peer 1"], TopicSource::Classified),
            "{policy}"
        );
    }
    assert_eq!(
        asked(&run(0, Search::topic("H.2.8"), Policy::Match, None).await)
            .first()
            .map(|name| name.starts_with("peer")),
        Some(true)
    );
    assert_eq!(asked(&run(0, Search::topic("H.2"), Policy::Random, None).await).len(), 4);
    assert_eq!(asked(&run(0, Search::topic("H.2"), Policy::All, None).await).len(), 6);

    let own = run(1, Search::words("zebras"), Policy::Similarity, None).await.explain;
    assert_eq!((own.topic_source, own.topics[0].as_str()), (TopicSource::Interests, "C.2.0.tor"));
    let fallen_back = run(0, Search::topic("H.2.m"), Policy::Similarity, None).await;
    assert!(fallen_back.explain.tables == ["H.2"] && fallen_back.coverage.asked >= 2);

    let mut choosy = Search::topic("H.2");
    choosy.threshold = Some(10.0);
    let mut chosen = run(0, choosy, Policy::Auto, None).await.explain.candidates;
    chosen.sort_by_key(|candidate| candidate.name.clone());
    assert_eq!(
        chosen.iter().map(|candidate| candidate.name.as_str()).collect::<Vec<_>>(),
        ["peer 2", "peer 3"]
    );
}

#[tokio::test]
async fn a_paper_that_two_groups_spell_differently_is_one_row() {
    let outcome =
        samples(Wiring::Simulated).await.peer(0).search(&Search::words("dynamo")).await.unwrap();
    assert_eq!(outcome.results.iter().map(|row| row.held_by.len()).collect::<Vec<_>>(), [2]);
}

#[tokio::test(start_paused = true)]
async fn first_results_come_after_one_round_trip_with_cached_tables_and_two_without() {
    let federation = samples(Wiring::Simulated).await;
    federation.simulated.set_delay(Duration::from_millis(25)..Duration::from_millis(25));
    for round_trips in [2, 1] {
        let (start, mut first) = (Instant::now(), None);
        let mut note = |outcome: &Outcome| {
            first = first.or((!outcome.results.is_empty()).then(|| start.elapsed()))
        };
        let outcome = federation
            .peer(0)
            .search_with(&Search::words("onion routing"), Some(&mut note))
            .await
            .unwrap()
            .0;
        note(&outcome);
        assert_eq!(first.unwrap().as_millis() / 50, round_trips);
    }
}

#[tokio::test(start_paused = true)]
async fn a_silent_peer_holds_up_no_other_and_is_named() {
    let federation = samples(Wiring::Simulated).await;
    federation.simulated.set_side(federation.table(1).me(), 1);
    let (start, mut others_after) = (Instant::now(), None);
    let mut note = |outcome: &Outcome| {
        others_after = others_after.or((outcome.coverage.answered > 0).then(|| start.elapsed()))
    };
    let outcome = federation
        .peer(0)
        .search_with(&Search::words("onion routing"), Some(&mut note))
        .await
        .unwrap()
        .0;
    assert!(
        others_after.unwrap() < Duration::from_secs(1)
            && start.elapsed() <= Duration::from_millis(5010)
    );
    assert_eq!(
        (outcome.coverage.missing, outcome.coverage.complete),
        (vec!["peer 1".to_owned()], false)
    );
}

#[tokio::test(start_paused = true)]
async fn a_private_collection_leaves_no_trace_in_the_federation() {
    let federation = Federation::new(Wiring::Simulated, 4, 1).await.unwrap();
    load_entries(federation.peer(1), "shared", (0..10).map(paper)).unwrap();
    federation.sync().await.unwrap();
    let import = |audience| {
        let mut import = federation.peer(1).store().import().unwrap();
        import.begin(&Destination { audience, ..Destination::named("drafts") }).unwrap();
        // The first five are also in the shared collection.
        (5..30).map(paper).for_each(|entry| import.entry(entry).unwrap());
        import.commit().unwrap();
    };
    let found = async |from| {
        let mut search = Search::words(&WORDS.join(" "));
        search.limit = 100;
        federation.peer(from).search(&search).await.unwrap().results.len()
    };
    let published = || federation.table(1).health().unwrap().published_bytes;
    let weights =
        async || federation.peer(1).search(&Search::words(WORDS[0])).await.unwrap().explain.terms;
    let routed = async || {
        let titles = Sparql::new("SELECT * { ?p dcterms:title ?t }", Scope::Routed);
        select(federation.peer(1), titles).await.unwrap().0.len()
    };
    let (before, sent) = (published(), (weights().await, routed().await));
    for audience in [Some(Audience::Me), None] {
        import(audience);
        federation.simulated.take_traffic();
        federation.peer(1).publisher().sync().await.unwrap();
        assert_eq!((federation.simulated.take_traffic().bytes, published()), (0, before));
        assert_eq!((found(0).await, found(1).await), (10, 30));
        assert_eq!((weights().await, routed().await), sent);
    }
    import(Some(Audience::Federation));
    federation.sync().await.unwrap();
    assert_eq!(found(0).await, 30);
}

#[tokio::test(start_paused = true)]
async fn with_current_mirrors_one_wave_asks_just_the_groups_that_reach_the_list() {
    let federation = nine_peers(1).await;
    for position in 1..9 {
        let start = 40 * position as u64;
        load_entries(federation.peer(position), "papers", (start..start + 40).map(paper)).unwrap();
    }
    federation.mirror().await.unwrap();
    for words in WORDS.windows(2).map(|pair| pair.join(" ")) {
        let mut search = Search::words(&words);
        search.limit = 3;
        let found = federation.peer(0).search(&search).await.unwrap();
        assert!(found.coverage.complete, "{words}");
        let last = found.results[2].score;
        search.limit = 100;
        search.policy = Policy::All;
        let all = federation.peer(0).search(&search).await.unwrap().results;
        let reaching = all.iter().filter(|row| row.score >= last).flat_map(|row| &row.held_by);
        let reaching = BTreeSet::from_iter(reaching.map(String::as_str));
        assert_eq!(BTreeSet::from_iter(asked(&found)), reaching, "{words}");
        assert!(found.explain.candidates.iter().all(|it| it.wave.is_none_or(|wave| wave == 1)));
    }
}
