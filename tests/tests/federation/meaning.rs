//! Search by meaning: with a toy model for how sketches travel and prove, and with the real one.

use std::sync::Arc;
use std::time::Duration;

use bibmesh_ontology::{Description, PaperId, TopicSpec};
use bibmesh_query::Peer;
use bibmesh_query::meaning::Embedder;
use bibmesh_query::search::{By, Policy, Search};
use bibmesh_store::{Audience, Destination, Store, TaxonomySource};
use bibmesh_tests::embedders::{self, Toy};
use bibmesh_tests::experiments::relevance::Judged;
use bibmesh_tests::{Federation, Wiring, data, load_entries};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::search::{list, nine_peers, paper, random_search};

fn toy() -> Arc<dyn Embedder> {
    Arc::new(Toy)
}

fn titled(title: &str) -> bibmesh_ontology::Entry {
    data::entry(
        title.into(),
        Description { title: title.into(), ..Description::default() },
        Vec::new(),
    )
}

async fn titles(asker: &Peer, words: &str) -> (Vec<String>, bool) {
    let outcome = asker.search(&Search::words(words)).await.unwrap();
    (outcome.results.into_iter().map(|row| row.paper.title).collect(), outcome.coverage.whole)
}

#[tokio::test(start_paused = true)]
async fn a_hybrid_list_that_is_called_complete_is_the_list_of_asking_everybody() {
    let (mut proven_early, mut unproven) = (0, 0);
    for seed in 0..6 {
        let mut random = StdRng::seed_from_u64(seed);
        let federation = nine_peers(seed).await;
        federation.simulated.set_delay(Duration::from_millis(20)..Duration::from_millis(40));
        federation.peer(0).sketcher().set_embedder(Some(toy()));
        for round in 0..12 {
            // Groups have all, some or none of their papers embedded, and the asker's sketches lag.
            for _ in 0..if round == 0 { 12 } else { 1 } {
                let (peer, start) =
                    (federation.peer(random.random_range(1..9)), random.random_range(0..300));
                load_entries(
                    peer,
                    "papers",
                    (start..start + [0, 3, 20, 90][random.random_range(0..4)]).map(paper),
                )
                .unwrap();
                peer.sketcher().set_embedder(random.random_bool(0.7).then(toy));
                peer.sketcher().embed().await.unwrap();
                peer.publisher().sync().await.unwrap();
            }
            if round % 3 == 0 {
                federation.peer(0).publisher().sync().await.unwrap();
            }
            for _ in 0..10 {
                let mut search = random_search(&mut random);
                search.by = Some([By::Both, By::Both, By::Meaning][random.random_range(0..3)]);
                let mut everybody = search.clone();
                everybody.policy = Policy::All;
                search.exact = random.random_bool(0.3);
                search.peers = Some(random.random_range(0..6)).filter(|_| !search.exact);
                let found = federation.peer(0).search(&search).await.unwrap();
                let truth = federation.peer(0).search(&everybody).await.unwrap();
                assert!(
                    truth.coverage.complete && (found.coverage.complete || !search.exact),
                    "{search:?}"
                );
                assert!(
                    !found.coverage.complete || list(&found) == list(&truth),
                    "seed {seed}: {search:?}"
                );
                proven_early += usize::from(
                    found.by != By::Words && found.coverage.complete && found.coverage.asked < 8,
                );
                unproven += usize::from(list(&found) != list(&truth));
            }
        }
    }
    assert!(proven_early > 50 && unproven > 50, "{proven_early} proven early, {unproven} not");
}

#[tokio::test(start_paused = true)]
async fn a_mirror_without_a_model_passes_sketches_on_and_answers_by_meaning() {
    let mut federation = Federation::with_mirrors(Wiring::Simulated, 4, 1).await.unwrap();
    load_entries(federation.peer(1), "papers", (0..60).map(paper).chain([titled("Automobile")]))
        .unwrap();
    load_entries(federation.peer(2), "papers", [titled("Car wash")]).unwrap();
    federation.peer(0).mirroring().unwrap().set_budget(0);
    federation.embed(&toy(), 1..=1).await.unwrap();
    federation.mirror().await.unwrap();
    federation.kill(1);

    let asker = federation.peer(0);
    assert_eq!(titles(asker, "car").await, (vec!["Car wash".into()], true));
    asker.sketcher().set_embedder(Some(toy()));
    asker.publisher().sync_available().await.unwrap();
    assert_eq!(titles(asker, "car").await, (vec!["Car wash".into(), "Automobile".into()], true));
    let embedded = asker
        .sketcher()
        .embedded()
        .await
        .unwrap()
        .into_iter()
        .map(|group| (group.papers, group.embedded));
    assert_eq!(embedded.collect::<Vec<_>>(), [(0, 0), (61, 61), (1, 0)]);
}

#[tokio::test(start_paused = true)]
async fn sketches_cost_under_64_bytes_a_paper_and_a_change_costs_its_difference() {
    let federation = Federation::new(Wiring::Simulated, 2, 1).await.unwrap();
    federation.peer(0).sketcher().set_embedder(Some(toy()));
    for (papers, most_bytes) in [(4000, 64 * 4000), (4005, 20_000)] {
        load_entries(
            federation.peer(1),
            "papers",
            (0..papers).map(|n| titled(&format!("Ring {n}"))),
        )
        .unwrap();
        federation.peer(1).sketcher().set_embedder(Some(toy()));
        federation.peer(1).sketcher().embed().await.unwrap();
        federation.peer(1).publisher().publish_directory().await.unwrap();
        federation.simulated.take_traffic();
        federation.peer(0).mirroring().unwrap().update().await.unwrap();
        let bytes = federation.simulated.take_traffic().bytes;
        assert!((5 * 56..most_bytes).contains(&bytes), "{bytes}");
    }
}

#[tokio::test(start_paused = true)]
async fn private_papers_are_embedded_for_their_group_alone() {
    let federation = Federation::new(Wiring::Simulated, 2, 1).await.unwrap();
    for (audience, others_find) in
        [(Audience::Me, 0), (Audience::Federation, 1), (Audience::Group, 0)]
    {
        let mut import = federation.peer(1).store().import().unwrap();
        import
            .begin(&Destination { audience: Some(audience), ..Destination::named("drafts") })
            .unwrap();
        import.entry(titled("Automobile")).unwrap();
        import.commit().unwrap();
        federation.embed(&toy(), 0..=1).await.unwrap();
        assert_eq!(titles(federation.peer(1), "car").await.0.len(), 1);
        assert_eq!(titles(federation.peer(0), "car").await.0.len(), others_find);
        let book = federation.peer(0).store().sketchbook();
        assert_eq!(
            book.names().iter().map(|name| book.get(name).sketches.len()).sum::<usize>(),
            others_find
        );
    }
}

#[tokio::test]
async fn a_paper_is_embedded_once_also_across_a_restart_and_again_when_it_changes() {
    let folder = tempfile::tempdir().unwrap();
    let mut changed = titled("Rings");
    changed.role = data::entry(
        String::new(),
        Description {
            title: "Rings".into(),
            summary: Some("New".into()),
            ..Description::default()
        },
        Vec::new(),
    )
    .role;
    for (rings, embedded) in [(titled("Rings"), 2), (titled("Rings"), 0), (changed, 1)] {
        let peer = Peer::new("", Store::open(folder.path()).unwrap().into(), None, None);
        load_entries(&peer, "papers", [rings, titled("Automobile")]).unwrap();
        peer.sketcher().set_embedder(Some(toy()));
        assert_eq!(peer.sketcher().embed().await.unwrap(), embedded);
        assert_eq!(titles(&peer, "car").await.0, ["Automobile"]);
    }
}

#[tokio::test]
async fn a_paper_without_cues_gets_the_topic_that_it_is_near_and_keeps_it() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Peer::new("", Store::open(folder.path()).unwrap().into(), None, None);
    let topics = |peer: &Peer, title: &str| {
        let snapshot = peer.store().snapshot();
        let id = PaperId::of(titled(title).description().unwrap());
        let paper = snapshot.paper(id, Audience::Me).unwrap().unwrap();
        Vec::from_iter(paper.topics.iter().map(|topic| snapshot.taxonomy()[*topic].name.clone()))
    };
    let spec =
        |name: &str| TopicSpec { code: name.into(), name: name.into(), ..TopicSpec::default() };
    let set_taxonomy = |peer: &Peer, names: [&str; 2]| {
        let (title, topics) = ("Things".into(), names.map(spec).into());
        let mut change = peer.store().import().unwrap();
        change.set_taxonomy(&TaxonomySource::Loaded { title, topics }).unwrap();
        change.commit().unwrap();
    };

    let peer = open();
    set_taxonomy(&peer, ["Boat", "Car"]);
    load_entries(&peer, "papers", ["Automobile", "Teapot"].map(titled)).unwrap();
    assert!(topics(&peer, "Automobile").is_empty());
    peer.sketcher().set_embedder(Some(toy()));
    peer.sketcher().embed().await.unwrap();
    assert!(topics(&peer, "Automobile") == ["Car"] && topics(&peer, "Teapot").is_empty());

    // Without the model, a paper that is derived again still has its sketch.
    drop(peer);
    let (peer, mut rekeyed) = (open(), titled("Automobile"));
    rekeyed.key = "another".into();
    load_entries(&peer, "papers", [rekeyed, titled("Red Automobile")]).unwrap();
    assert!(topics(&peer, "Automobile") == ["Car"] && topics(&peer, "Red Automobile").is_empty());
    peer.sketcher().set_embedder(Some(toy()));
    peer.sketcher().embed().await.unwrap();
    assert_eq!(topics(&peer, "Red Automobile"), ["Car"]);

    set_taxonomy(&peer, ["Car Parts", "Boat"]);
    assert!(topics(&peer, "Automobile").is_empty());
    peer.sketcher().embed().await.unwrap();
    assert_eq!(topics(&peer, "Automobile"), ["Car Parts"]);
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared and the model"]
async fn judged_searches_rank_well_and_groups_without_a_model_keep_their_place() {
    let model = embedders::real(&embedders::installed_model()).unwrap();
    for (name, by_words, by_both) in [("cacm", 0.50, 0.56), ("cranfield", 0.375, 0.41)] {
        let judged = Judged::load(&data::shared("relevance").join(name)).await.unwrap();
        let ([.., words], share) = (
            judged.gain(By::Words).await.unwrap(),
            judged.share_of_last_two(By::Words).await.unwrap(),
        );
        judged.embed(&model, 2).await.unwrap();
        let kept = judged.share_of_last_two(By::Both).await.unwrap();
        judged.embed(&model, 4).await.unwrap();
        let [.., both] = judged.gain(By::Both).await.unwrap();
        assert!(
            words >= by_words && both >= by_both && kept >= share - 0.02,
            "{name}: {words}, {both}; {kept} of {share}"
        );
    }
}
