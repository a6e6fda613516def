//! The replicated table and the interest index on it, on virtual time.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::directory::{self, Directory, Listing, Lookup};
use bibmesh_index::memory::{Network, convene};
use bibmesh_index::{Card, Disk, IndexError, Key, Payload, Refusal, Settings, Table, Wait};
use bibmesh_ontology::Taxonomy;
use bibmesh_similarity::Interest;
use bibmesh_tests::experiments::scale;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

async fn register(table: &Table, acm: &Taxonomy, topic: &str, papers: u32) {
    let mut interest = Interest::default();
    (0..papers).for_each(|_| interest.add(acm, &[acm.find(topic).unwrap()], None));
    table.replace(directory::registrations(acm, &interest)).await.unwrap();
    table.deliver().await.unwrap();
}

async fn listing(table: &Table, acm: &Taxonomy, topics: &[&str]) -> Listing {
    let topics: Vec<_> = topics.iter().map(|topic| acm.find(topic).unwrap()).collect();
    let wait = (Wait::ForProof, Instant::now() + table.settings().timeout);
    Directory::default().consult(table, acm, &Lookup::new(acm, &topics, &[]), wait).await.1
}

fn key(number: u32) -> Key {
    Key::new(Payload::Watch, &[&number.to_le_bytes()])
}

async fn write(table: &Table, keys: std::ops::Range<u32>, value: &[u8]) -> Result<(), IndexError> {
    table
        .write(keys.map(|number| (key(number), Some(value.to_vec()))).collect(), Vec::new())
        .await?;
    table.deliver().await.map(drop)
}

/// How many of the keys hold something, and how many shards may hold more.
async fn count(table: &Table, keys: std::ops::Range<u32>) -> (usize, usize) {
    let deadline = Instant::now() + Duration::from_secs(10);
    let view = table.view(Wait::ForProof, deadline).await;
    let reading = view.read(keys.map(key), deadline).await;
    (reading.values.len(), reading.unknown + usize::from(!view.unsure().is_empty()))
}

fn keep_up(tables: &[Arc<Table>]) -> JoinSet<()> {
    tables.iter().cloned().map(|table| async move { table.keep_up().await }).collect()
}

async fn until(what: &str, condition: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(4 * 3600);
    while !condition() {
        assert!(Instant::now() < deadline, "never: {what}");
        sleep(Duration::from_secs(5)).await;
    }
}

/// A federation whose clock is tokio's.
pub(crate) fn with_settings(
    network: &Network,
    size: usize,
    adjust: impl FnOnce(&mut Settings),
) -> Vec<Arc<Table>> {
    let (mut settings, start) = (Settings::default(), Instant::now());
    settings.clock = Arc::new(move || 1_000_000 + start.elapsed().as_millis() as u64);
    adjust(&mut settings);
    let card = Card { wants_seat: true, ..Card::default() };
    let members = (0..size)
        .map(|_| network.identity())
        .map(|identity| (identity.clone(), card.clone(), network.port(identity.id())));
    let tables = convene(members.collect(), 3, &settings);
    tables.iter().for_each(|table| network.plug_in(table));
    tables
}

/// Figure 2 of Gao et al.
#[tokio::test(start_paused = true)]
async fn an_interest_is_registered_under_its_topic_and_every_parent() {
    let (acm, peers) = (Taxonomy::acm_ccs_1998(), Network::new(1).federation(7, 3).await.unwrap());
    register(&peers[4], &acm, "ACMTopic/Hardware/Memory_Structures", 100).await;
    register(&peers[5], &acm, "B.3", 20).await;
    register(&peers[6], &acm, "B.1", 20).await;

    let listing = listing(&peers[2], &acm, &["B.3", "B.3.1", "D"]).await;
    let table = |topic| BTreeSet::from_iter(listing.table(acm.find(topic).unwrap()));
    assert_eq!(table("B.3"), [peers[4].me(), peers[5].me()].into());
    assert_eq!(table("B"), [peers[4].me(), peers[5].me(), peers[6].me()].into());
    assert!(table("B.3.1").is_empty() && table("D").is_empty() && listing.whole);
    assert_eq!(listing.interests[&peers[4].me()].exactly(acm.find("B.3").unwrap()), 100);
}

#[tokio::test(start_paused = true)]
async fn an_empty_table_falls_back_to_its_parents() {
    let (acm, peers) = (Taxonomy::acm_ccs_1998(), Network::new(1).federation(5, 3).await.unwrap());
    register(&peers[1], &acm, "D.2.9", 3).await;
    let listing = listing(&peers[0], &acm, &["D.2.8", "H.2"]).await;
    let nearest = |topic| listing.nearest_table(&acm, acm.find(topic).unwrap(), peers[0].me());
    assert_eq!(nearest("D.2.8"), (acm.find("D.2").unwrap(), vec![peers[1].me()]));
    assert_eq!(nearest("H.2"), (bibmesh_ontology::TopicId::ROOT, vec![peers[1].me()]));
}

#[tokio::test(start_paused = true)]
async fn a_topic_keeps_all_of_fifty_peers_and_drops_one_that_changes_its_interest() {
    let (acm, peers) = (Taxonomy::acm_ccs_1998(), Network::new(1).federation(50, 3).await.unwrap());
    for peer in &peers {
        register(peer, &acm, "H.2.4", 1).await;
    }
    let registered =
        async || listing(&peers[0], &acm, &["H.2.4"]).await.table(acm.find("H.2.4").unwrap()).len();
    assert_eq!(registered().await, 50);
    register(&peers[9], &acm, "D.2", 1).await;
    assert_eq!(registered().await, 49);
}

#[tokio::test(start_paused = true)]
async fn registering_under_all_topics_costs_a_few_requests_for_each_owner() {
    let (acm, network) = (Taxonomy::acm_ccs_1998(), Network::new(1));
    let peers = network.federation(8, 3).await.unwrap();
    let mut interest = Interest::default();
    acm.ids().skip(1).for_each(|topic| interest.add(&acm, &[topic], None));
    peers[0].replace(directory::registrations(&acm, &interest)).await.unwrap();
    peers[0].deliver().await.unwrap();
    // A sign of life, the parcels, and three to swap rosters.
    assert_eq!(network.take_traffic().requests.into_values().collect::<Vec<_>>(), [5; 7]);

    peers[0].replace(directory::registrations(&acm, &interest)).await.unwrap();
    peers[0].deliver().await.unwrap();
    assert_eq!(network.take_traffic().bytes, 0, "nothing changed, so nothing is sent");
}

#[tokio::test(start_paused = true)]
async fn any_two_peers_may_be_away_and_with_more_a_read_says_unknown() {
    let network = Network::new(1);
    let peers = network.federation(9, 3).await.unwrap();
    write(&peers[0], 0..300, b"before").await.unwrap();
    peers[1..3].iter().for_each(|peer| network.unplug(peer.me()));
    write(&peers[0], 300..600, b"while two are away").await.unwrap();

    // The two return knowing nothing of that, and two others go.
    peers[1..3].iter().for_each(|peer| network.plug_in(peer));
    [0, 3].iter().for_each(|position| network.set_side(peers[*position].me(), 1));
    assert_eq!(count(&peers[1], 0..600).await, (600, 0));
    assert!(count(&peers[3], 0..600).await.1 > 0, "the small side of a partition cannot know");
    assert!(matches!(
        write(&peers[3], 0..10, b"cut off").await,
        Err(IndexError::Undelivered { .. })
    ));
}

/// The sizes at which a read or a write can just bear so many to be away.
#[tokio::test(start_paused = true)]
async fn reads_and_writes_bear_whichever_few_are_away() {
    for (size, for_reads, for_writes) in [(2, 1, 0), (3, 1, 1), (4, 2, 1), (5, 2, 2), (7, 2, 2)] {
        for first in 0..size {
            let network = Network::new(first as u64);
            let mut peers = network.federation(size, 3).await.unwrap();
            peers.rotate_left(first);
            write(&peers[0], 0..50, b"by one that goes away").await.unwrap();
            peers[..for_writes].iter().for_each(|peer| network.unplug(peer.me()));
            write(&peers[size - 1], 50..100, b"by one that stays").await.unwrap();
            peers[..for_reads].iter().for_each(|peer| network.unplug(peer.me()));
            assert_eq!(count(&peers[for_reads], 0..100).await, (100, 0), "{size} peers");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn one_copy_is_enough_and_witnesses_need_not_be_up_together() {
    let network = Network::new(1);
    let peers = network.federation(7, 3).await.unwrap();
    peers[..6].iter().for_each(|peer| network.unplug(peer.me()));
    write(&peers[6], 0..100, b"value").await.unwrap_err();
    for (witness, is_acknowledged) in [(0, false), (1, false), (2, true)] {
        network.plug_in(&peers[witness]);
        assert_eq!(peers[6].deliver().await.is_ok(), is_acknowledged);
        network.unplug(peers[witness].me());
    }
    network.unplug(peers[6].me());
    network.plug_in(&peers[0]);
    let view = peers[5].view(Wait::ForProof, Instant::now() + Duration::from_secs(10)).await;
    let reading = view.read((0..100).map(key), Instant::now() + Duration::from_secs(10)).await;
    assert_eq!((reading.values.len(), reading.unknown), (100, 0));
    assert!(view.unsure().contains(&peers[6].me()), "one witness of five proves nothing");
}

#[tokio::test(start_paused = true)]
async fn a_short_absence_moves_nothing_and_a_long_one_has_other_witnesses_chosen() {
    let network = Network::new(2);
    let peers = with_settings(&network, 7, |_| {});
    write(&peers[6], 0..2000, &[7; 500]).await.unwrap();
    let _running = keep_up(&peers[2..]);
    peers[..2].iter().for_each(|peer| network.unplug(peer.me()));
    network.take_traffic();
    sleep(Duration::from_secs(1800)).await;
    let idle = network.take_traffic().bytes;
    assert!(idle < 50_000, "{idle} bytes");

    sleep(Duration::from_secs(2 * 3600)).await;
    peers[2..4].iter().for_each(|peer| network.unplug(peer.me()));
    write(&peers[6], 0..2000, &[8; 500]).await.expect("four of seven are gone, and work goes on");
    network.unplug(peers[6].me());
    let view = peers[4].view(Wait::ForProof, Instant::now() + Duration::from_secs(10)).await;
    let reading = view.read((0..2000).map(key), Instant::now() + Duration::from_secs(10)).await;
    assert!(
        reading.unknown == 0
            && reading.values.values().flatten().filter(|v| v.1[0] == 8).count() == 2000
    );
}

#[tokio::test(start_paused = true)]
async fn repair_costs_in_proportion_to_the_difference() {
    let network = Network::new(3);
    let peers = network.federation(5, 3).await.unwrap();
    write(&peers[0], 0..2000, &[7; 1000]).await.unwrap();
    let placing = network.take_traffic().bytes;
    network.unplug(peers[1].me());
    write(&peers[0], 0..10, &[8; 1001]).await.unwrap();
    network.plug_in(&peers[1]);
    network.take_traffic();

    let before = peers[1].health().unwrap().held_bytes;
    let _running = keep_up(&peers[1..2]);
    until("it catches up", || peers[1].health().unwrap().held_bytes > before).await;
    assert!(network.take_traffic().bytes < placing / 40);
}

#[tokio::test(start_paused = true)]
async fn a_newcomer_takes_its_share_and_the_old_owners_let_go() {
    let network = Network::new(4);
    let mut peers = with_settings(&network, 5, |_| {});
    write(&peers[0], 0..1000, &[7; 100]).await.unwrap();
    let (identity, invitation) = (
        network.identity(),
        peers[0].invite(Duration::from_secs(60), bibmesh_index::Invitee::Group).await.unwrap(),
    );
    let overlay = network.port(identity.id());
    peers.push(
        Table::join(identity, &invitation, Disk::in_memory(), overlay, peers[0].settings().clone())
            .await
            .unwrap(),
    );
    network.plug_in(&peers[5]);
    peers[5].publish_card(Card { wants_seat: true, ..Card::default() }).await.unwrap();

    let held = |peer: &Arc<Table>| peer.health().unwrap().held_bytes;
    let (before, _running) = (held(&peers[1]), keep_up(&peers));
    until("the shards move", || held(&peers[5]) > 0 && held(&peers[1]) < before).await;
    assert_eq!(count(&peers[5], 0..1000).await, (1000, 0));
}

#[tokio::test(start_paused = true)]
async fn entries_outlive_their_publisher_however_long_it_is_away() {
    let network = Network::new(5);
    let peers =
        with_settings(&network, 5, |settings| settings.upkeep = Duration::from_secs(6 * 3600));
    write(&peers[4], 0..20, b"kept").await.unwrap();
    network.unplug(peers[4].me());
    let _running = keep_up(&peers[..4]);
    sleep(Duration::from_secs(100 * 24 * 3600)).await;
    assert_eq!(count(&peers[0], 0..20).await, (20, 0));
}

#[tokio::test(start_paused = true)]
async fn a_search_reads_a_shortlist_of_the_holders_and_owners_share_the_work() {
    let (few, many) =
        (scale::measure(1100, 1).await.unwrap(), scale::measure(2200, 1).await.unwrap());
    assert!(many.bytes < few.bytes * 11 / 10 && many.busiest_share < 0.2, "{few:?} {many:?}");
}

#[tokio::test(start_paused = true)]
async fn a_revocation_reaches_a_peer_that_was_away_and_drops_the_members_entries() {
    let network = Network::new(6);
    let peers = with_settings(&network, 6, |_| {});
    write(&peers[5], 0..200, b"unwanted").await.unwrap();
    network.unplug(peers[1].me());
    peers[0].revoke(peers[5].me()).await.unwrap();
    assert!(matches!(peers[2].revoke(peers[3].me()).await, Err(IndexError::NotAdmin)));

    network.plug_in(&peers[1]);
    let _running = keep_up(&peers[..5]);
    until("all drop its entries", || {
        peers[..5].iter().all(|peer| peer.health().unwrap().held_bytes == 0)
    })
    .await;
    assert_eq!(count(&peers[1], 0..200).await, (0, 0));
    assert_eq!(peers[5].ask(peers[1].me(), Vec::new()).await, Err(Refusal::Revoked.into()));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_owners_of_a_key_are_among_the_peers_that_libp2ps_lookup_finds() {
    let crowd = bibmesh_tests::experiments::crowd::measure(32, 1).await.unwrap();
    assert!(crowd.holders == 32 && crowd.agreement >= 0.95, "{crowd:?}");
}
