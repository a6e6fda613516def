//! Members that answer as any do, and keep every byte that one peer sends them.

use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use async_trait::async_trait;
use bibmesh_index::{
    CallError, Card, Disk, Identity, Inbox, Invitee, MemberId, Overlay, Roster, Settings, Table,
};
use bibmesh_node::Node;
use bibmesh_node::net::Network;
use bibmesh_ontology::Entry;
use bibmesh_query::Peer;
use bibmesh_store::{Mirrors, Store};
use bibmesh_tests::embedders::Toy;
use bibmesh_tests::load_entries;

/// The requests and the replies of the peer that is listened to.
pub(super) type Recording = Arc<Mutex<Vec<Vec<u8>>>>;

/// Stands between a member's table and its connections, in both directions.
struct Recorder {
    network: Arc<Network>,
    table: OnceLock<Weak<Table>>,
    listened_to: MemberId,
    recording: Recording,
}

impl Recorder {
    fn note(&self, sender: MemberId, message: &[u8]) {
        if sender == self.listened_to {
            self.recording.lock().unwrap().push(message.into());
        }
    }
}

#[async_trait]
impl Overlay for Recorder {
    async fn call(&self, to: MemberId, request: Vec<u8>) -> Result<Vec<u8>, CallError> {
        self.network.call(to, request).await.inspect(|reply| self.note(to, reply))
    }

    fn progress(&self, with: MemberId) -> u64 {
        self.network.progress(with)
    }

    fn follow(&self, roster: &Roster) {
        self.network.follow(roster);
    }
}

#[async_trait]
impl Inbox for Recorder {
    async fn receive(&self, from: MemberId, request: Vec<u8>) -> Vec<u8> {
        self.note(from, &request);
        let Some(table) = self.table.get().and_then(Weak::upgrade) else { return Vec::new() };
        table.receive(from, request).await
    }
}

/// Joins the federation of `host` with a seat and room for mirrors, and stays until the runtime ends.
pub(super) async fn join(
    host: &Node,
    (name, secret, invitee): (&str, u8, Invitee),
    papers: Vec<Entry>,
    recording: &Recording,
) -> Arc<Peer> {
    let (hosts_table, identity) =
        (host.peer().table().unwrap().clone(), Identity::from_secret([secret; 32]));
    let (network, listened_to) = (Network::start(&identity).unwrap(), hosts_table.me());
    let address = network.listen("/ip4/127.0.0.1/tcp/0".parse().unwrap()).await.unwrap();
    network.introduce(listened_to, host.addresses());
    let recorder = Arc::new(Recorder {
        network: network.clone(),
        table: OnceLock::new(),
        listened_to,
        recording: recording.clone(),
    });
    let invitation = hosts_table.invite(Duration::from_secs(600), invitee).await.unwrap();
    let disk = Disk::in_memory();
    let table = Table::join(identity, &invitation, disk, recorder.clone(), Settings::default())
        .await
        .unwrap();
    recorder.table.set(Arc::downgrade(&table)).unwrap();
    network.deliver_to(Arc::downgrade(&recorder) as Weak<dyn Inbox>);
    let addresses = vec![address.to_string()];
    // What is read from a colleague is not recorded.
    let wants_seat = invitee != Invitee::Colleague;
    let card = Card { name: name.into(), addresses, wants_seat, ..Card::default() };
    table.publish_card(card).await.unwrap();

    let store = Arc::new(Store::in_memory().unwrap());
    let mirrors = Mirrors::in_memory(store.snapshot().taxonomy().clone()).unwrap();
    let peer = Peer::new(name, store, Some(table.clone()), Some(mirrors.into()));
    if !papers.is_empty() {
        load_entries(&peer, "papers", papers).unwrap();
    }
    peer.sketcher().set_embedder(Some(Arc::new(Toy)));
    peer.sketcher().embed().await.unwrap();
    let running = peer.clone();
    tokio::spawn(
        async move { tokio::join!(table.keep_up(), running.mirroring().unwrap().keep_up()) },
    );
    peer
}
