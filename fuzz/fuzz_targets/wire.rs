//! Any bytes as a member's request, and as its value under the keys that a reader then decodes.

#![no_main]

use std::time::Duration;

use bibmesh_index::memory::Network;
use bibmesh_index::triples::{Cost, Objects, Walk, estimate};
use bibmesh_index::{Inbox, Key, Payload, Table, Wait};
use bibmesh_ontology::Term;
use tokio::runtime::{Builder, Runtime};
use tokio::time::Instant;

thread_local! {
    static RUNTIME: Runtime = Builder::new_current_thread().enable_time().build().unwrap();
    static PEERS: std::cell::RefCell<Vec<std::sync::Arc<Table>>> = Default::default();
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    RUNTIME.with(|runtime| PEERS.with_borrow_mut(|peers| runtime.block_on(run(peers, input))));
});

async fn run(peers: &mut Vec<std::sync::Arc<Table>>, input: &[u8]) {
    if peers.is_empty() {
        *peers = Network::new(1).federation(1, 1).await.unwrap();
    }
    let (peer, term) = (&peers[0], Term::iri("urn:x"));
    let home = [term.encoded().as_bytes(), &1u64.to_be_bytes()];
    let payloads = [Payload::Subject, Payload::Predicate, Payload::Object];
    let edits = payloads.map(|payload| (Key::new(payload, &home), Some(input.to_vec())));
    peer.write(edits.into(), Vec::new()).await.unwrap();

    let x = || Some(term.clone());
    let patterns = [[x(), x(), None], [None, x(), None], [None, None, x()]];
    let (deadline, cost) = (Instant::now() + Duration::from_secs(1), &mut Cost::default());
    let view = peer.view(Wait::ForProof, deadline).await;
    estimate(&view, &patterns.clone().map(|p| (p, Objects::any())), deadline, cost).await;
    for pattern in patterns {
        let mut walk = Walk::new(&[pattern], &Objects::any());
        while !walk.is_done() {
            walk.step(&view, u64::MAX, deadline, cost).await;
        }
    }
    peer.receive(peer.me(), input.to_vec()).await;
}
