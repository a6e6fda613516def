//! Watches. Their seeded test under faults is in `faults`.

use bibmesh_index::Payload;
use bibmesh_ontology::{Citation, Description, Doi, Identifier, Name, PaperId};
use bibmesh_query::watch::{Chain, WatchId, WatchRequest};
use bibmesh_store::{Audience, Destination};
use bibmesh_tests::{Federation, Wiring, data, load_entries, load_triples};

fn request(fill: impl FnOnce(&mut WatchRequest)) -> WatchRequest {
    let mut request = WatchRequest::default();
    fill(&mut request);
    request
}

/// Liarou et al.'s two examples, with each triple from another publisher, in every order.
#[tokio::test(flavor = "multi_thread")]
async fn the_library_and_the_grid_are_told_in_whatever_order_their_triples_come() {
    let examples = [
        (
            "SELECT ?x ?y { ?x :author 'Smith' ; :topic 'P2P' ; :citation ?y }",
            [":author 'Smith'", ":topic 'P2P'", ":citation :chord"],
        ),
        (
            "SELECT ?x { ?x :type :PC ; :OS :Linux ; :software :BLAST }",
            [":type :PC", ":OS :Linux", ":software :BLAST"],
        ),
    ];
    for ((query, facts), chain) in examples
        .into_iter()
        .flat_map(|example| [(example, Chain::Single), (example, Chain::Multiple)])
    {
        let federation = Federation::new(Wiring::Tcp, 4, 1).await.unwrap();
        let subscriber = federation.peer(3);
        let id = subscriber
            .subscriber()
            .add_watch(request(|r| {
                (r.sparql, r.chain) = (Some(format!("PREFIX : <urn:x:> {query}")), chain)
            }))
            .await
            .unwrap();
        for (round, order) in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]]
            .into_iter()
            .enumerate()
        {
            for publisher in order {
                assert_eq!(
                    subscriber.subscriber().events(id, 0).unwrap().len(),
                    round,
                    "{query}, {chain:?}, {order:?}"
                );
                let triples =
                    data::turtle(&format!(":thing{round} {} .", facts[publisher])).unwrap();
                load_triples(federation.peer(publisher), &round.to_string(), triples).unwrap();
                federation.peer(publisher).publisher().publish().await.unwrap();
            }
            let events = subscriber.subscriber().events(id, round as u64).unwrap();
            assert_eq!(
                events[0].bindings.as_ref().unwrap()["x"]["value"],
                format!("urn:x:thing{round}")
            );
        }
    }
}

fn paper(
    title: &str,
    author: &str,
    class: &str,
    citations: Vec<Citation>,
) -> bibmesh_ontology::Entry {
    let description = Description {
        title: title.into(),
        authors: vec![Name::parse(author)],
        citations,
        ..Description::default()
    };
    data::entry(title.into(), description, vec![class.into()])
}

fn titles(federation: &Federation, id: WatchId) -> Vec<String> {
    let mut titles: Vec<String> = federation
        .peer(0)
        .subscriber()
        .events(id, 0)
        .unwrap()
        .into_iter()
        .map(|event| event.paper.unwrap().title)
        .collect();
    titles.sort();
    titles
}

#[tokio::test(start_paused = true)]
async fn a_new_paper_raises_one_event_for_each_watch_that_it_meets() {
    let federation = Federation::new(Wiring::Simulated, 5, 1).await.unwrap();
    let old = paper("Old Rings", "Rita Roe", "C.2.4", vec![]);
    let cited = PaperId::of(old.description().unwrap());
    load_entries(federation.peer(1), "papers", [old.clone()]).unwrap();
    federation.sync().await.unwrap();

    let watches: [(WatchRequest, &[&str]); 6] = [
        (request(|r| r.topics = vec!["C.2".into()]), &["Gossip in Rings"]),
        (request(|r| r.author = Some("Roe".into())), &["Gossip in Rings", "Ring Gossip Joins"]),
        (request(|r| r.words = "rings gossip".into()), &["Gossip in Rings", "Ring Gossip Joins"]),
        (
            request(|r| (r.words, r.topics) = ("\"ring gossip\"".into(), vec!["H".into()])),
            &["Ring Gossip Joins"],
        ),
        (request(|r| r.cites = Some(cited.to_string())), &["Gossip in Rings"]),
        (request(|r| r.cites = Some("https://doi.org/10.5555/X".into())), &["Trees"]),
    ];
    let mut ids = Vec::new();
    for (request, _) in &watches {
        ids.push(federation.peer(0).subscriber().add_watch(request.clone()).await.unwrap());
    }
    let by_doi = Citation::Identifier(Identifier::from(&Doi::parse("10.5555/x").unwrap()));
    let new = [
        paper("Gossip in Rings", "R. Roe", "C.2.4", vec![Citation::Paper(cited)]),
        paper("Ring Gossip Joins", "Rita Roe", "H.2.4", vec![]),
        paper("Trees", "Paul Poe", "E.1", vec![by_doi]),
    ];
    // The old paper again, the new ones from two groups, and all of it under a second name.
    for collection in ["papers", "again"] {
        load_entries(federation.peer(1), collection, new.iter().cloned().chain([old.clone()]))
            .unwrap();
        load_entries(federation.peer(2), collection, new.clone()).unwrap();
        federation.sync().await.unwrap();
    }
    for (id, (request, expected)) in ids.into_iter().zip(watches) {
        assert_eq!(titles(&federation, id), expected, "{request}");
    }
}

#[tokio::test(start_paused = true)]
async fn removing_a_watch_frees_its_state_everywhere() {
    let federation = Federation::new(Wiring::Simulated, 5, 1).await.unwrap();
    let held = || {
        (0..5)
            .flat_map(|i| {
                [Payload::Watch, Payload::Match]
                    .map(|p| federation.table(i).values_as_first_owner(p).unwrap())
            })
            .sum::<u64>()
    };
    let id = federation
        .peer(0)
        .subscriber()
        .add_watch(request(|r| (r.words, r.author) = ("rings".into(), Some("Roe".into()))))
        .await
        .unwrap();
    load_entries(
        federation.peer(1),
        "papers",
        [paper("Rings", "Poe", "E.1", vec![]), paper("Rings II", "Roe", "E.1", vec![])],
    )
    .unwrap();
    federation.sync().await.unwrap();
    assert!(held() > 0 && federation.peer(1).matcher().partial_matches() == 1);

    federation.peer(0).subscriber().remove_watch(id).await.unwrap();
    federation.sync().await.unwrap();
    assert_eq!((held(), federation.peer(1).matcher().partial_matches()), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn two_patterns_with_one_predicate_are_met_by_two_groups() {
    let federation = Federation::new(Wiring::Simulated, 3, 1).await.unwrap();
    let query = "SELECT * { ?p dc:creator ?a, ?b FILTER(?a < ?b) }";
    let id = federation
        .peer(0)
        .subscriber()
        .add_watch(request(|r| r.sparql = Some(query.into())))
        .await
        .unwrap();
    for (publisher, name) in [(1, "Poe"), (2, "Roe")] {
        let triples = data::turtle(&format!(":paper dc:creator '{name}' .")).unwrap();
        load_triples(federation.peer(publisher), "facts", triples).unwrap();
        federation.sync().await.unwrap();
    }
    assert_eq!(federation.peer(0).subscriber().events(id, 0).unwrap().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_watch_for_citations_of_a_private_paper_is_refused() {
    let federation = Federation::new(Wiring::Simulated, 3, 1).await.unwrap();
    let description = Description {
        title: "Draft".into(),
        doi: Doi::parse("10.5555/x"),
        ..Description::default()
    };
    let id = PaperId::of(&description).to_string();
    let mut import = federation.peer(0).store().import().unwrap();
    import
        .begin(&Destination { audience: Some(Audience::Me), ..Destination::named("drafts") })
        .unwrap();
    import.entry(data::entry("key".into(), description, Vec::new())).unwrap();
    import.commit().unwrap();
    for name in [id, "10.5555/x".into()] {
        let refusal =
            federation.peer(0).subscriber().add_watch(request(|r| r.cites = Some(name))).await;
        assert!(refusal.unwrap_err().to_string().contains("not shared"));
    }
    assert!(federation.table(0).own_values(Payload::Watch).await.unwrap().is_empty());
}

/// The subscriber and the two publishers are never up together, and each is alone when it acts.
#[tokio::test(start_paused = true)]
async fn a_watch_made_while_all_others_are_off_gets_each_event_once_by_way_of_a_third() {
    let federation = Federation::new(Wiring::Simulated, 9, 1).await.unwrap();
    let only = |up: &[usize]| {
        (0..9).for_each(|i| federation.simulated.unplug(federation.table(i).me()));
        up.iter().for_each(|i| federation.simulated.plug_in(federation.table(*i)));
    };
    only(&[6]);
    let query = "SELECT * { ?p dc:creator ?a, ?b FILTER(?a < ?b) }";
    let id = federation
        .peer(6)
        .subscriber()
        .add_watch(request(|r| r.sparql = Some(query.into())))
        .await
        .unwrap();
    for (publisher, name) in [(7, "Poe"), (8, "Roe")] {
        only(&[publisher]);
        let triples = data::turtle(&format!(":paper dc:creator '{name}' .")).unwrap();
        load_triples(federation.peer(publisher), "facts", triples).unwrap();
        federation.peer(publisher).publisher().sync_available().await.unwrap();
    }
    for visitor in [6, 7, 8, 7, 8, 6] {
        only(&[0, visitor]);
        federation.table(visitor).greet().await;
        federation.peer(visitor).publisher().sync_available().await.unwrap();
    }
    let coverage = federation.peer(6).subscriber().collect_events(Some(id), true).await.unwrap();
    assert!(coverage.whole && !coverage.complete, "{coverage:?}");
    assert_eq!(federation.peer(6).subscriber().events(id, 0).unwrap().len(), 1);

    only(&Vec::from_iter(0..9));
    for position in 0..9 {
        federation.table(position).greet().await;
    }
    federation.sync().await.unwrap();
    federation.peer(6).subscriber().collect_events(Some(id), false).await.unwrap();
    assert_eq!(federation.peer(6).subscriber().events(id, 0).unwrap().len(), 1);
    assert_eq!(federation.peer(7).matcher().watchers_with_backlog().unwrap(), 0);
}

/// The group has a parcel in most shards, and all the owners of many of those are off.
#[tokio::test(start_paused = true)]
async fn a_group_that_is_off_is_missed_only_by_the_watches_that_it_has_events_for() {
    let federation = Federation::new(Wiring::Simulated, 10, 1).await.unwrap();
    let only = |up: std::ops::Range<usize>| {
        (0..10).for_each(|i| federation.simulated.unplug(federation.table(i).me()));
        up.for_each(|i| federation.simulated.plug_in(federation.table(i)));
    };
    let (publisher, subscriber) = (federation.peer(0), federation.peer(9));
    let mut watches = Vec::new();
    for n in 0..20 {
        let query = format!("SELECT * {{ ?p <urn:x:has> {n} }}");
        watches.push(
            subscriber.subscriber().add_watch(request(|r| r.sparql = Some(query))).await.unwrap(),
        );
    }
    only(0..8);
    let filler = String::from_iter((0..10_000).map(|n| format!(":s{n} :p :o{n} . ")));
    load_triples(publisher, "facts", data::turtle(&(filler + ":paper :has 0 .")).unwrap()).unwrap();
    publisher.publisher().sync_available().await.unwrap();
    only(7..10);
    federation.table(9).greet().await;

    for id in &watches[1..] {
        let coverage = subscriber.subscriber().collect_events(Some(*id), true).await.unwrap();
        assert!(coverage.whole, "{coverage:?}");
    }
    only(9..10);
    let coverage = subscriber.subscriber().collect_events(Some(watches[0]), true).await.unwrap();
    assert_eq!((coverage.whole, coverage.missing), (false, vec!["peer 0".into()]));
    only(0..10);
    subscriber.subscriber().collect_events(Some(watches[0]), false).await.unwrap();
    assert_eq!(subscriber.subscriber().events(watches[0], 0).unwrap().len(), 1);
}
