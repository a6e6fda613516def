//! Mirrors, held against the groups that they stand in for.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bibmesh_index::memory::{Network, convene};
use bibmesh_index::{CallError, Card, MemberId, Overlay, Settings};
use bibmesh_ontology::{Description, Term};
use bibmesh_query::Peer;
use bibmesh_query::mirror::{MirrorReport, Mirroring};
use bibmesh_query::search::{Policy, Search};
use bibmesh_query::sparql::{Scope, Sparql};
use bibmesh_store::{Audience, Destination, Mirrors, Store};
use bibmesh_tests::experiments::month;
use bibmesh_tests::{Federation, Wiring, data, load_entries, load_triples, select};
use parking_lot::Mutex;
use rand::SeedableRng;
use rand::rngs::StdRng;
use tokio::time::Instant;

use crate::search::{list, paper, random_search};

fn mirroring(peer: &Peer) -> &Mirroring {
    peer.mirroring().unwrap()
}

async fn report(peer: &Peer) -> MirrorReport {
    mirroring(peer).report().await.unwrap()
}

/// Nine peers with overlapping papers and some RDF. The first is a witness of all, and the last
/// has no room for mirrors.
async fn nine() -> Federation {
    let federation = Federation::with_mirrors(Wiring::Simulated, 9, 1).await.unwrap();
    for (peer, start) in federation.peers().zip((0..).step_by(25)) {
        load_entries(peer, "papers", (start..start + 40).map(paper)).unwrap();
        load_triples(
            peer,
            "facts",
            [[Term::iri("urn:s"), Term::iri("urn:p"), Term::integer(start as i64)]],
        )
        .unwrap();
    }
    mirroring(federation.peer(8)).set_budget(0);
    federation.mirror().await.unwrap();
    federation
}

#[tokio::test(start_paused = true)]
async fn a_search_finds_the_same_with_the_same_scores_whoever_is_off() {
    let mut federation = nine().await;
    let mut random = StdRng::seed_from_u64(1);
    let mut truths = Vec::new();
    for mut search in (0..40).map(|_| random_search(&mut random)) {
        search.policy = Policy::All;
        let truth = federation.peer(0).search(&search).await.unwrap();
        (search.policy, search.exact, search.available) =
            (Policy::Auto, truths.len() % 2 == 0, true);
        truths.push((search, truth));
    }
    for (off, is_proven) in [(&[1, 5][..], true), (&[2, 3, 4], false), (&[6, 7], false)] {
        off.iter().for_each(|position| federation.kill(*position));
        for (asker, (search, truth)) in
            [0, 8].into_iter().flat_map(|a| truths.iter().map(move |t| (a, t)))
        {
            let found = federation.peer(asker).search(search).await.unwrap();
            assert_eq!(list(&found), list(truth), "peer {asker}, {off:?}: {search:?}");
            let coverage = &found.coverage;
            assert!(
                coverage.whole && coverage.complete == is_proven && coverage.missing.is_empty(),
                "{coverage:?}"
            );
            assert!(is_proven || coverage.as_of.iter().any(|absent| absent.group == "peer 1"));
            // A group that is off is named as the holder, and its mirror is not.
            let mut rows = found.results.iter().zip(&truth.results);
            assert!(
                rows.all(|(row, right)| row
                    .held_by
                    .iter()
                    .all(|name| right.held_by.contains(name))
                    || search.exact)
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn sparql_gives_every_row_whoever_is_off_and_says_how_sure_it_is() {
    let mut federation = nine().await;
    let queries = [
        "SELECT * { ?s ?p ?o }",
        "SELECT * { ?p dc:creator 'Rita Roe' ; bm:year ?y ; dcterms:title ?t FILTER(?y > 2004) }",
        "SELECT * { <urn:s> ?p ?o OPTIONAL { ?x bm:year ?o } }",
    ];
    let ask = async |peer: &Arc<Peer>, query, scope| {
        let mut request = Sparql::new(query, scope);
        request.peers = Some(8);
        let (mut rows, report) = select(peer, request).await.unwrap();
        rows.sort();
        (rows, report.coverage)
    };
    let mut truths = Vec::new();
    for query in queries {
        truths.push((query, ask(federation.peer(0), query, Scope::Exact).await.0));
    }
    for (off, is_proven) in [(&[1, 5][..], true), (&[2, 3, 4], false), (&[6, 7], false)] {
        off.iter().for_each(|position| federation.kill(*position));
        for (asker, scope) in
            [(0, Scope::Exact), (8, Scope::Exact), (0, Scope::Routed), (8, Scope::Routed)]
        {
            for (query, truth) in &truths {
                let (rows, coverage) = ask(federation.peer(asker), query, scope).await;
                assert!(
                    rows == *truth && !rows.is_empty(),
                    "peer {asker}, {off:?}, {scope:?}: {query}"
                );
                assert!(coverage.whole && coverage.complete == is_proven, "{coverage:?}");
            }
        }
    }
    federation.kill(0);
    let (rows, coverage) = ask(federation.peer(8), queries[0], Scope::Exact).await;
    assert!(!rows.is_empty() && !coverage.whole && coverage.missing.len() == 8, "{coverage:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn sparql_reads_only_mirrors_while_they_have_every_newest_edition() {
    let federation = nine().await;
    // The number of rows at a peer with mirrors, which one without must agree with.
    let count = async |from_mirrors: bool| {
        let request = || Sparql::new("SELECT ?o { <urn:s> <urn:p> ?o }", Scope::Exact);
        let (mut rows, report) = select(federation.peer(0), request()).await.unwrap();
        let (mut placed, other) = select(federation.peer(8), request()).await.unwrap();
        rows.sort();
        placed.sort();
        assert_eq!((&rows, other.from_mirrors), (&placed, false));
        assert!(report.coverage.complete && report.coverage.as_of.is_empty(), "{report:?}");
        assert_eq!((report.from_mirrors, report.cells == 0), (from_mirrors, from_mirrors));
        rows.len()
    };
    let state = |position: usize, value| {
        let triple = [Term::iri("urn:s"), Term::iri("urn:p"), Term::integer(value)];
        load_triples(federation.peer(position), "more", [triple]).unwrap();
    };
    assert_eq!(count(true).await, 9);

    state(0, -1);
    assert_eq!(count(false).await, 9);
    federation.peer(0).publisher().publish().await.unwrap();
    assert_eq!(count(true).await, 10);

    state(7, -2);
    federation.peer(7).publisher().publish().await.unwrap();
    assert_eq!(count(false).await, 11);
    federation.mirror().await.unwrap();
    assert_eq!(count(true).await, 11);
}

#[tokio::test(start_paused = true)]
async fn a_peer_whose_packets_vanish_answers_from_its_mirrors_without_waiting_for_a_time_out() {
    let federation = nine().await;
    let search = Search::words("onion kernel");
    let truth = list(&federation.peer(0).search(&search).await.unwrap());
    federation.simulated.set_side(federation.table(0).me(), 1);
    // The first search has to find out that nobody is there.
    for longest in [1000, 50] {
        let start = Instant::now();
        let found = federation.peer(0).search(&search).await.unwrap();
        assert!(list(&found) == truth && found.coverage.whole && found.coverage.as_of.len() == 8);
        assert!(start.elapsed() <= Duration::from_millis(longest), "{:?}", start.elapsed());
    }
}

#[tokio::test(start_paused = true)]
async fn each_group_has_three_mirrors_and_the_rest_of_a_budget_goes_to_the_nearest() {
    let federation = Federation::with_mirrors(Wiring::Simulated, 16, 1).await.unwrap();
    for (position, peer) in federation.peers().enumerate() {
        let description =
            Description { title: format!("Paper {position:02}"), ..Description::default() };
        let class = [["H.2.4", "H.2.8"], ["B.3.1", "B.3.2"]][position % 2][position / 2 % 2];
        load_entries(peer, "papers", [data::entry("key".into(), description, vec![class.into()])])
            .unwrap();
    }
    let size = federation.peer(0).store().snapshot().catalogue().unwrap().contents().size;
    for (room, most_of_another_field) in [(3, 3), (7, 3)] {
        federation.peers().for_each(|peer| mirroring(peer).set_budget(room * size + size / 2));
        federation.mirror().await.unwrap();
        for (position, peer) in federation.peers().enumerate() {
            let MirrorReport { mirrors, mirrored_by, used, budget, .. } = report(peer).await;
            assert!(mirrored_by.iter().filter(|m| m.current).count() >= 3 && used <= budget);
            let far = mirrors
                .iter()
                .filter(|m| m.group[5..].parse::<usize>().unwrap() % 2 != position % 2);
            assert!(
                far.count() <= most_of_another_field && mirrors.len() as u64 == room,
                "{mirrors:?}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_mirror_is_not_the_peers_own_has_nothing_private_and_goes_with_its_group() {
    let mut federation = Federation::with_mirrors(Wiring::Simulated, 4, 1).await.unwrap();
    for position in 1..4 {
        load_entries(federation.peer(position), "papers", [paper(position as u64)]).unwrap();
    }
    let mut import = federation.peer(1).store().import().unwrap();
    import
        .begin(&Destination { audience: Some(Audience::Me), ..Destination::named("drafts") })
        .unwrap();
    import.entry(paper(9)).unwrap();
    import.triple([Term::iri("urn:secret"), Term::iri("urn:p"), Term::integer(1)]).unwrap();
    import.commit().unwrap();
    federation.mirror().await.unwrap();
    let papers = async |peer: &Peer| {
        Vec::from_iter(report(peer).await.mirrors.iter().map(|m| m.papers.unwrap()))
    };
    assert_eq!(papers(federation.peer(0)).await, [1, 1, 1]);

    federation.table(0).revoke(federation.table(2).me()).await.unwrap();
    federation.table(3).revoke(federation.table(3).me()).await.unwrap();
    for position in [0, 2] {
        mirroring(federation.peer(position)).update().await.unwrap();
    }
    assert_eq!(
        (papers(federation.peer(0)).await, papers(federation.peer(2)).await),
        (vec![1], vec![])
    );

    (1..4).for_each(|position| federation.kill(position));
    let (peer, mut search) = (federation.peer(0), Search::default());
    search.year = "..".parse().ok();
    assert_eq!(peer.search(&search).await.unwrap().results[0].held_by, ["peer 1"]);
    search.local = true;
    assert!(peer.search(&search).await.unwrap().results.is_empty());
    assert_eq!(peer.interests(&[], Audience::Me).await.0[0].1.papers(), 0);
    let (found, coverage) =
        peer.triples([Some(Term::iri("urn:secret")), None, None]).await.unwrap();
    assert!(found.is_empty() && coverage.whole);
}

#[tokio::test(start_paused = true)]
async fn catching_up_costs_in_proportion_to_what_changed() {
    let federation = Federation::with_mirrors(Wiring::Simulated, 2, 1).await.unwrap();
    let mut costs = Vec::new();
    for papers in [0..2000, 5..2005] {
        load_entries(federation.peer(0), "papers", papers.map(paper)).unwrap();
        federation.peer(0).publisher().publish().await.unwrap();
        federation.simulated.take_traffic();
        mirroring(federation.peer(1)).update().await.unwrap();
        costs.push(federation.simulated.take_traffic().bytes);
        assert!(report(federation.peer(1)).await.mirrors[0].current);
    }
    assert!(costs[1] < costs[0] / 10, "{costs:?}");
}

type Meddling = Box<dyn FnMut(u8, &mut Vec<u8>) + Send>;

/// Changes the replies to requests about mirrors, which it knows by the number of their variant.
struct Meddler(Arc<dyn Overlay>, Arc<Mutex<Meddling>>);

const HEAD: u8 = 2;
const ITEMS: u8 = 4;

#[async_trait]
impl Overlay for Meddler {
    async fn call(&self, to: MemberId, request: Vec<u8>) -> Result<Vec<u8>, CallError> {
        let variant = match postcard::from_bytes::<(u8, u64, u8, u64, u8)>(&request) {
            Ok((9, _, 3, _, variant)) => Some(variant),
            _ => None,
        };
        let mut reply = self.0.call(to, request).await?;
        variant.inspect(|variant| self.1.lock()(*variant, &mut reply));
        Ok(reply)
    }
}

#[tokio::test(start_paused = true)]
async fn a_forged_altered_or_replayed_copy_is_refused() {
    let (network, meddling) =
        (Network::new(1), Arc::new(Mutex::new(Box::new(|_, _: &mut _| {}) as Meddling)));
    let member = |_| {
        let identity = network.identity();
        let overlay: Arc<dyn Overlay> =
            Arc::new(Meddler(network.port(identity.id()), meddling.clone()));
        (identity, Card { wants_seat: true, ..Card::default() }, overlay)
    };
    let start = |table: Arc<_>| {
        let store = Arc::new(Store::in_memory().unwrap());
        let mirrors = Mirrors::in_memory(store.snapshot().taxonomy().clone()).unwrap();
        network.plug_in(&table);
        Peer::new("", store, Some(table), Some(mirrors.into()))
    };
    let peers = Vec::from_iter(
        convene((0..3).map(member).collect(), 3, &Settings::default()).into_iter().map(start),
    );
    let [group, other, holder] = &peers[..] else { unreachable!() };
    let heads = Arc::new(Mutex::new(Vec::new()));
    let publish = async |peer: &Peer, papers: u64| {
        load_entries(peer, "papers", (0..papers).map(paper)).unwrap();
        peer.publisher().publish().await.unwrap();
    };
    let copy_after = async |meddle: Meddling| {
        *meddling.lock() = meddle;
        mirroring(holder).update().await.unwrap();
        let MirrorReport { mirrors, .. } = report(holder).await;
        let copy =
            mirrors.into_iter().find(|m| m.peer_id == group.table().unwrap().me().to_string());
        copy.map(|copy| (copy.papers.unwrap(), copy.current))
    };
    // The heads of the group's first two editions, and one of another member.
    for (peer, papers) in [(group, 1), (group, 2), (other, 5)] {
        publish(peer, papers).await;
        let heads = heads.clone();
        copy_after(Box::new(move |variant, reply| {
            heads.lock().extend((variant == HEAD).then(|| reply.clone()))
        }))
        .await;
    }
    publish(group, 3).await;

    let heads = heads.lock().clone();
    assert_eq!(BTreeSet::from_iter(&heads).len(), 3);
    let forge = |at: usize| {
        let mut forged = heads[0].clone();
        forged[at] ^= 0x10;
        forged
    };
    for head in heads.iter().cloned().chain((20..heads[0].len()).step_by(7).map(forge)) {
        let replay = move |variant, reply: &mut Vec<u8>| {
            _ = (variant == HEAD).then(|| reply.clone_from(&head))
        };
        assert_eq!(copy_after(Box::new(replay)).await, Some((2, false)));
    }
    let alter = |variant, reply: &mut Vec<u8>| {
        let name =
            reply.windows(3).position(|window| window == b"Doe").filter(|_| variant == ITEMS);
        name.inspect(|at| reply[*at] = b'M');
    };
    assert_eq!(copy_after(Box::new(alter)).await, Some((2, false)));
    assert_eq!(copy_after(Box::new(|_, _| {})).await, Some((3, true)));
    assert!(mirroring(holder).verify().await.unwrap().is_empty());
}

#[tokio::test(start_paused = true)]
async fn laptops_that_are_up_a_fifth_of_the_time_find_all_that_their_up_times_allow() {
    let month::Month { exact, limit, .. } = month::live(25, 8, 2.0, 1).await.unwrap();
    assert!(exact.recall_of_old() >= limit.recall_of_old() - 0.01, "{exact:?} {limit:?}");
}
