//! Publications that go by the difference, held against those that start from nothing.

use std::collections::BTreeMap;
use std::time::Duration;

use bibmesh_index::directory::{Terms, interest_in, registrations};
use bibmesh_index::memory::Network;
use bibmesh_index::{Payload, Table};
use bibmesh_ontology::{Doi, Entry, Role, Term};
use bibmesh_store::{Audience, Snapshot};
use bibmesh_tests::{Federation, Wiring, load_entries, load_triples};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::search::paper;

/// Adds, removes or changes one entry.
fn change(entries: &mut BTreeMap<u64, Entry>, random: &mut StdRng) {
    let number = random.random_range(0..48);
    let Some(Entry { role: Role::Paper(description), classes, .. }) = entries.get_mut(&number)
    else {
        entries.insert(number, paper(number));
        return;
    };
    match random.random_range(0..8) {
        0 => description.year = Some(random.random_range(1990..2020)),
        1 => description.summary = Some(format!("peer-to-peer word{}", random.random_range(0..5))),
        2 => description.doi = Doi::parse(&format!("10.5555/{}*", random.random_range(0..99))),
        3 => description.pages = Some(random.random_range(1..99).to_string()),
        4 => *classes = vec![["E.1", "I.2.6", "K.3"][random.random_range(0..3)].into()],
        _ => _ = entries.remove(&number),
    }
}

async fn assert_directory_is_of(snapshot: &Snapshot, table: &Table) {
    let fresh = Network::new(0).federation(1, 1).await.unwrap().remove(0);
    let (taxonomy, mut terms) = (snapshot.taxonomy(), Terms::default());
    snapshot.summarise_terms(|stem, summary| terms.add(stem, &summary)).unwrap();
    fresh.replace(terms.into()).await.unwrap();
    fresh.replace(registrations(taxonomy, snapshot.interest(Audience::Federation))).await.unwrap();
    fresh.announce().await.unwrap();
    for payload in [Payload::Term, Payload::Interest] {
        let [ours, theirs] = [table, &fresh].map(|table| table.own_values(payload));
        assert!(ours.await.unwrap() == theirs.await.unwrap(), "{payload:?}");
    }
    let root = |table: &Table| interest_in(taxonomy, table.roster().edition(table.me()).unwrap());
    assert_eq!(root(table), root(&fresh));
}

#[tokio::test(start_paused = true)]
async fn small_changes_publish_what_a_fresh_start_would_wherever_a_publication_was_cut_off() {
    for seed in 0..3 {
        let federation = Federation::with_mirrors(Wiring::Simulated, 2, seed).await.unwrap();
        federation.simulated.set_delay(Duration::from_millis(1)..Duration::from_millis(3));
        let (peer, mirror) = (federation.peer(0), federation.peer(1).mirroring().unwrap());
        let (mut random, mut entries) = (StdRng::seed_from_u64(seed), BTreeMap::new());
        let (mut published, mut by_difference) = (peer.store().snapshot().version(), 0);
        for round in 0..60 {
            (0..random.random_range(1..4)).for_each(|_| change(&mut entries, &mut random));
            load_entries(peer, "papers", entries.values().cloned()).unwrap();
            let store = peer.store();
            match random.random_range(0..12) {
                0 => continue,
                1 => {
                    let fact = [Term::iri("urn:s"), Term::iri("urn:p"), Term::integer(round)];
                    load_triples(peer, "facts", [fact]).unwrap();
                }
                2 | 3 => {
                    let moment = Duration::from_millis(random.random_range(0..20));
                    let _ = tokio::time::timeout(moment, peer.publisher().publish()).await;
                    continue;
                }
                // The table is written, and the catalogue is not kept.
                4 => {
                    let _running = store.import().unwrap();
                    peer.publisher().publish_directory().await.unwrap();
                    continue;
                }
                // The other way round.
                5 => store.keep_catalogue(&store.snapshot().catalogue().unwrap()).unwrap(),
                _ => {}
            }
            by_difference += store.snapshot().difference_since(published).unwrap().iter().count();
            federation.mirror().await.unwrap();

            let snapshot = store.snapshot();
            published = snapshot.version();
            assert_directory_is_of(&snapshot, federation.table(0)).await;
            let fresh = snapshot.fresh_catalogue().unwrap().contents();
            assert_eq!(snapshot.catalogue().unwrap().contents(), fresh, "seed {seed}, {round}");
            let copies = mirror.report().await.unwrap().mirrors;
            assert!(fresh.is_empty() || copies[0].current, "seed {seed}, {round}");
            assert!(mirror.verify().await.unwrap().is_empty(), "seed {seed}, {round}");
        }
        assert!(by_difference >= 15, "only {by_difference} went by the difference");
    }
}
