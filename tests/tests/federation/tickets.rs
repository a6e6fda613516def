//! Joining while the admin is off, and one ticket on two sides of a partition.

use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::memory::Network;
use bibmesh_index::{CallError, Disk, IndexError, Invitation, Refusal, Table};

use crate::table::with_settings;

async fn ticket(peers: &[Arc<Table>], seconds: u64) -> Invitation {
    let mut invitation =
        peers[0].invite(Duration::from_secs(seconds), bibmesh_index::Invitee::Group).await.unwrap();
    invitation.sponsors = peers[1..].iter().map(|p| p.me()).collect();
    invitation
}

async fn join(
    network: &Network,
    like: &Table,
    invitation: &Invitation,
    side: u32,
) -> Result<Arc<Table>, IndexError> {
    let identity = network.identity();
    network.set_side(identity.id(), side);
    let (overlay, settings) = (network.port(identity.id()), like.settings().clone());
    let table = Table::join(identity, invitation, Disk::in_memory(), overlay, settings).await;
    table.inspect(|table| network.plug_in(table))
}

fn is_refused(outcome: Result<Arc<Table>, IndexError>, why: Refusal) -> bool {
    matches!(outcome, Err(IndexError::NotAdmitted(CallError::Refused(refusal))) if refusal == why)
}

#[tokio::test(start_paused = true)]
async fn any_member_takes_a_ticket_once_in_time_and_only_from_an_admin() {
    let network = Network::new(1);
    let peers = with_settings(&network, 4, |_| {});
    let (good, brief) = (ticket(&peers, 3600).await, ticket(&peers, 1).await);
    peers[0].promote(peers[1].me()).await.unwrap();
    let of_the_revoked = ticket(&peers[1..], 3600).await;
    peers[0].revoke(peers[1].me()).await.unwrap();
    peers[..3].iter().for_each(|peer| network.unplug(peer.me()));
    tokio::time::sleep(Duration::from_secs(2)).await;

    let newcomer = join(&network, &peers[0], &good, 0).await.unwrap();
    assert!(is_refused(join(&network, &peers[0], &good, 0).await, Refusal::UsedTicket));
    assert!(is_refused(join(&network, &peers[0], &brief, 0).await, Refusal::ExpiredTicket));
    assert!(is_refused(
        join(&network, &peers[0], &of_the_revoked, 0).await,
        Refusal::UnknownTicket
    ));
    // The secret of one ticket, which is its first 64 bytes with the ids, and the signature of another.
    let [brief, good] = [brief, good].map(|it| postcard::to_stdvec(&it).unwrap());
    let borrowed = postcard::from_bytes(&[&brief[..64], &good[64..]].concat()).unwrap();
    assert!(is_refused(join(&network, &peers[0], &borrowed, 0).await, Refusal::UnknownTicket));

    // The newcomer proves who it is to a member that has never heard of it.
    network.unplug(peers[3].me());
    network.plug_in(&peers[2]);
    assert_eq!(newcomer.greet().await, [peers[2].me()].into());
    assert!(peers[2].roster().is_member(newcomer.me()));
}

#[tokio::test(start_paused = true)]
async fn of_two_that_use_one_ticket_across_a_partition_the_first_stays() {
    let network = Network::new(2);
    let mut peers = with_settings(&network, 4, |_| {});
    let invitation = ticket(&peers, 3600).await;
    peers[2..].iter().for_each(|peer| network.set_side(peer.me(), 1));
    let first = join(&network, &peers[0], &invitation, 1).await.unwrap();
    tokio::time::sleep(Duration::from_secs(1)).await;
    let second = join(&network, &peers[0], &invitation, 0).await.unwrap();
    peers.push(first.clone());
    for peer in &peers {
        network.set_side(peer.me(), 0);
    }
    for peer in peers.iter().chain(&peers) {
        peer.greet().await;
    }
    for roster in peers.iter().map(|peer| peer.roster()) {
        assert!(roster.size() == 5 && roster.turned_away() == [(second.me(), first.me())]);
    }
    assert_eq!(second.ask(peers[0].me(), Vec::new()).await, Err(Refusal::UsedTicket.into()));
}
