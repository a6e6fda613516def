//! The libp2p overlay alone, on loopback and in memory. What needs a NAT, a firewall or multicast is
//! in `cli/tests`.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use bibmesh_index::memory::{self, convene};
use bibmesh_index::{CallError, Card, Inbox, MemberId, Overlay, Roster, Settings};
use bibmesh_node::net::Network;
use futures::StreamExt;
use futures::future::{join_all, try_join_all};
use libp2p::kad::KBucketKey;
use libp2p::multiaddr::Protocol;
use libp2p::swarm::{SwarmEvent, dummy};
use libp2p::{Multiaddr, noise, yamux};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

const LOOPBACK: &str = "/ip4/127.0.0.1/tcp/0";
const IN_PROCESS: &str = "/memory/0";

/// Replies with the length of the request, and to `wait` only once it is opened.
struct Desk {
    opened: Semaphore,
    waiting: watch::Sender<usize>,
}

#[async_trait]
impl Inbox for Desk {
    async fn receive(&self, _: MemberId, request: Vec<u8>) -> Vec<u8> {
        if request == b"wait" {
            self.waiting.send_modify(|waiting| *waiting += 1);
            drop(self.opened.acquire().await);
        }
        request.len().to_string().into()
    }
}

struct Member {
    id: MemberId,
    address: Multiaddr,
    network: Arc<Network>,
    desk: Arc<Desk>,
}

impl Member {
    async fn greet(&self, other: &Self) -> Result<(), CallError> {
        self.network.call(other.id, Vec::new()).await.map(|reply| assert_eq!(reply, b"0"))
    }
}

/// Members that know each other's cards, and have not met.
async fn federation(size: usize, listen: &str) -> Vec<Member> {
    let (members, roster) = peers(size, listen).await;
    members.iter().for_each(|member| member.network.follow(&roster));
    members
}

/// Peers that know of nobody, and a roster that has them all.
async fn peers(size: usize, listen: &str) -> (Vec<Member>, Roster) {
    let (keys, mut members, mut cards) = (memory::Network::new(1), Vec::new(), Vec::new());
    for _ in 0..size {
        let identity = keys.identity();
        let (id, network) = (identity.id(), Network::start(&identity).unwrap());
        let address = network.listen(listen.parse().unwrap()).await.unwrap();
        let desk = Arc::new(Desk { opened: Semaphore::new(0), waiting: watch::Sender::new(0) });
        network.deliver_to(Arc::downgrade(&desk) as Weak<dyn Inbox>);
        let addresses = vec![address.to_string()];
        let card = Card { addresses, wants_seat: members.is_empty(), ..Card::default() };
        cards.push((identity, card, keys.port(id)));
        members.push(Member { id, address, network, desk });
    }
    (members, convene(cards, 3, &Settings::default())[0].roster())
}

async fn until(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition().await {
        assert!(Instant::now() < deadline, "never: {what}");
        sleep(Duration::from_millis(20)).await;
    }
}

/// A way to `to` that carries `rate` bytes a second towards it. It takes all that it is sent at
/// once, as the buffers along a slow path do. The way closes when the tasks are dropped.
async fn slow_way(to: &Member, rate: watch::Receiver<usize>) -> (Multiaddr, JoinSet<()>) {
    let Some(Protocol::Tcp(port)) = to.address.iter().last() else { panic!("{}", to.address) };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = format!("/ip4/127.0.0.1/tcp/{}", listener.local_addr().unwrap().port());
    let carry = async move {
        let (mut from_caller, mut to_caller) = listener.accept().await.unwrap().0.into_split();
        drop(listener);
        let (mut from_callee, mut to_callee) =
            TcpStream::connect(("127.0.0.1", port)).await.unwrap().into_split();
        let (mut buffer, mut buffered) = tokio::io::duplex(1 << 20);
        let trickle = async {
            loop {
                let mut portion = vec![0; *rate.borrow() / 10];
                let length = buffered.read(&mut portion).await.unwrap();
                let _ = to_callee.write_all(&portion[..length]).await;
                sleep(Duration::from_millis(100)).await;
            }
        };
        let forth = tokio::io::copy(&mut from_caller, &mut buffer);
        let _ = tokio::join!(forth, tokio::io::copy(&mut from_callee, &mut to_caller), trickle);
    };
    (address.parse().unwrap(), JoinSet::from_iter([carry]))
}

/// A peer that knows no way to `to` but `address`.
fn caller(to: &Member, address: Multiaddr, keys: &memory::Network) -> Arc<Network> {
    let network = Network::start(&keys.identity()).unwrap();
    network.introduce(to.id, vec![address]);
    network
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_request_is_sent_once_and_is_seen_to_progress() {
    // It is shorter than yamux's first window update, which would show some progress.
    let mut request = vec![0u8; 105_000];
    rand::fill(&mut request[..]);
    let host = federation(2, LOOPBACK).await.remove(1);
    let (address, _way) = slow_way(&host, watch::channel(3_000).1).await;
    // The same seed gives the key of the first member.
    let caller = caller(&host, address, &memory::Network::new(1));

    let (start, mut call) = (Instant::now(), caller.call(host.id, request));
    let reply = loop {
        let before = caller.progress(host.id);
        match timeout(Duration::from_secs(6), &mut call).await {
            Ok(reply) => break reply,
            Err(_) => assert_ne!(caller.progress(host.id), before, "at {:?}", start.elapsed()),
        }
    };
    assert_eq!(reply.unwrap(), b"105000");
    assert!(start.elapsed() > Duration::from_secs(30) && caller.traffic().0 < 110_000);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_connection_that_leads_nowhere_shows_no_progress_and_is_closed() {
    let host = federation(2, LOOPBACK).await.remove(1);
    let rate = watch::Sender::new(1 << 20);
    let (address, _way) = slow_way(&host, rate.subscribe()).await;
    let caller = caller(&host, address, &memory::Network::new(1));
    caller.call(host.id, Vec::new()).await.unwrap();
    rate.send_replace(0);

    // New requests go into the socket all the time, which must not pass for progress.
    let (mut calls, mut readings) = (JoinSet::new(), Vec::new());
    until("it is closed", async || {
        let (caller, to) = (caller.clone(), host.id);
        readings.push(caller.progress(to));
        let is_closed = caller.connections() == 0;
        calls.spawn(async move { caller.call(to, Vec::new()).await.map(drop) });
        sleep(Duration::from_secs(1)).await;
        is_closed
    })
    .await;
    let longest_still = readings.chunk_by(|a, b| a == b).map(<[u64]>::len).max();
    assert!(longest_still >= Some(20), "{readings:?}");
    let failed = calls.join_all().await.into_iter().filter(Result::is_err).count();
    assert!(failed >= 20, "{failed}");

    caller.introduce(host.id, vec![host.address.clone()]);
    caller.call(host.id, Vec::new()).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn peers_that_dial_each_other_at_once_all_connect() {
    let members = federation(12, LOOPBACK).await;
    let pairs = members.iter().flat_map(|a| members.iter().map(move |b| (a, b)));
    try_join_all(pairs.filter(|(a, b)| a.id != b.id).map(|(a, b)| a.greet(b))).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_to_members_that_are_off_fail_at_once() {
    let mut members = federation(10, LOOPBACK).await;
    let off: Vec<_> = members.drain(1..).map(|gone| (gone.id, gone.network.addresses())).collect();
    for (_, addresses) in &off {
        until("it has stopped", async || addresses.has_changed().is_err()).await;
    }
    let start = Instant::now();
    for _ in 0..20 {
        let calls = off.iter().map(|(id, _)| members[0].network.call(*id, Vec::new()));
        let outcomes = join_all(calls).await;
        assert!(outcomes.iter().all(|outcome| matches!(outcome, Err(CallError::Unreachable(_)))));
    }
    println!("nine calls fail in {:?}", start.elapsed() / 20);
    assert!(start.elapsed() < Duration::from_secs(4), "{:?}", start.elapsed());
}

#[tokio::test(flavor = "multi_thread")]
async fn idle_connections_are_closed_past_the_limit_and_busy_ones_never() {
    let (members, roster) = peers(120, IN_PROCESS).await;
    let [hub, callee, caller, others @ ..] = &members[..] else { unreachable!() };
    // The others have no roster, which saves each a lookup of its neighbours.
    hub.network.follow(&roster);
    members.iter().for_each(|member| member.network.introduce(hub.id, vec![hub.address.clone()]));
    // These two connections are the least recently used from here on.
    let held = try_join_all(
        [(hub, callee), (caller, hub)]
            .map(|(from, to)| async move { from.network.call(to.id, b"wait".into()).await }),
    );
    let crowd = async {
        for member in [hub, callee] {
            member.desk.waiting.subscribe().wait_for(|waiting| *waiting == 1).await.unwrap();
        }
        try_join_all(others.iter().map(|other| hub.greet(other))).await.unwrap();
        until("the callees are closed", async || hub.network.connections() <= 64).await;
        try_join_all(others.iter().map(|other| other.greet(hub))).await.unwrap();
        until("the callers are closed", async || hub.network.connections() <= 64).await;
        [hub, callee].iter().for_each(|member| member.desk.opened.add_permits(1));
    };
    tokio::join!(held, crowd).0.unwrap();
    // A request whose connection was closed would have been sent again.
    assert_eq!([hub, callee].map(|member| *member.desk.waiting.borrow()), [1, 1]);
    try_join_all(others.iter().map(|other| hub.greet(other))).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lookup_finds_the_members_closest_to_a_key() {
    let members = federation(30, IN_PROCESS).await;
    for (position, member) in members.iter().enumerate() {
        let neighbours = (1..=3).map(|step| &members[(position + step * step) % members.len()]);
        try_join_all(neighbours.map(|other| member.greet(other))).await.unwrap();
    }
    for key in [&b"onion"[..], b"routing"] {
        let target = KBucketKey::new(key.to_vec());
        let mut expected: Vec<MemberId> = members[1..].iter().map(|member| member.id).collect();
        expected
            .sort_by_key(|id| KBucketKey::new(id.to_peer_id_bytes().to_vec()).distance(&target));
        until("the twenty closest are found", async || {
            let (found, requests) = members[0].network.closest(key).await;
            found == expected[..20] && requests >= 20
        })
        .await;
    }
}

#[tokio::test]
async fn a_peer_that_lacks_the_protocol_is_told_from_one_that_is_off() {
    let builder = libp2p::SwarmBuilder::with_new_identity().with_tokio();
    let builder = builder.with_tcp(Default::default(), noise::Config::new, yamux::Config::default);
    let mut other = builder.unwrap().with_behaviour(|_| dummy::Behaviour).unwrap().build();
    other.listen_on(LOOPBACK.parse().unwrap()).unwrap();
    let Some(SwarmEvent::NewListenAddr { address, .. }) = other.next().await else {
        panic!("it does not listen")
    };
    let id = MemberId::from_peer_id_bytes(&other.local_peer_id().to_bytes()).unwrap();
    let running = tokio::spawn(other.count());

    let network = Network::start(&memory::Network::new(1).identity()).unwrap();
    network.introduce(id, vec![address]);
    assert_eq!(network.call(id, b"hello".into()).await, Err(CallError::OtherProtocol));
    running.abort();
    running.await.unwrap_err();
    assert!(matches!(network.call(id, Vec::new()).await, Err(CallError::Unreachable(_))));
}
