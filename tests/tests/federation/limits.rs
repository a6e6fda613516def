//! The limits between peers, each tried in a process with a cap on memory and time. Those on what a
//! user brings are in `cli/tests`.

use std::sync::{Arc, Weak};
use std::time::Duration;

use async_trait::async_trait;
use bibmesh_index::memory::{self, convene};
use bibmesh_index::{
    CallError, Card, Identity, Inbox, IndexError, Key, MemberId, Overlay, Payload, Refusal,
    Settings,
};
use bibmesh_node::net::{CALLS_PER_PEER, LONGEST_MESSAGE, Network};
use bibmesh_ontology::Term;
use bibmesh_query::watch::{
    MAX_PARTIAL_MATCHES, MAX_WAITING_EVENTS, MAX_WATCHES, WatchRequest, WatchSummary,
};
use bibmesh_tests::{Federation, Wiring, load_triples};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use libp2p::Multiaddr;
use tokio::sync::Semaphore;

/// Starts the calling test again, alone in a process with 2 GB and five minutes of processor time.
async fn under_cap(test: impl Future<Output = ()>) {
    const CAPPED: &str = "BIBMESH_TEST_IS_CAPPED";
    if std::env::var_os(CAPPED).is_some() {
        return test.await;
    }
    let output = std::process::Command::new("bash")
        .args(["-c", "ulimit -d 2000000 -t 300 && exec \"$0\" --include-ignored --exact \"$1\""])
        .arg(std::env::current_exe().unwrap())
        .arg(std::thread::current().name().unwrap())
        .envs([(CAPPED, "yes"), ("TOKIO_WORKER_THREADS", "2"), ("RAYON_NUM_THREADS", "2")])
        .output()
        .unwrap();
    let said = [output.stdout, output.stderr].concat();
    let said = String::from_utf8_lossy(&said);
    assert!(output.status.success() && said.contains(" 1 passed"), "{}: {said}", output.status);
}

fn names<T>(outcome: &Result<T, CallError>, limit: &str) -> bool {
    matches!(outcome, Err(CallError::Refused(Refusal::Limit(text))) if text.contains(limit))
}

/// Replies to `wait` once it is opened, to `long` at too great a length, and to the rest at once.
/// It tells when one begins to wait.
struct Desk(Semaphore, tokio::sync::watch::Sender<()>);

#[async_trait]
impl Inbox for Desk {
    async fn receive(&self, _: MemberId, request: Vec<u8>) -> Vec<u8> {
        match &request[..] {
            [b'w', b'a', b'i', b't', ..] => {
                self.1.send_replace(());
                self.0.acquire().await.map(|_| Vec::new()).unwrap()
            }
            b"long" => vec![0; LONGEST_MESSAGE + 1],
            _ => Vec::new(),
        }
    }
}

/// A libp2p peer with a [`Desk`], in a federation with one other member.
struct Host {
    network: Arc<Network>,
    id: MemberId,
    address: Multiaddr,
    desk: Arc<Desk>,
    member: Identity,
    keys: memory::Network,
}

impl Host {
    async fn new() -> Self {
        let keys = memory::Network::new(1);
        let (own, member) = (keys.identity(), keys.identity());
        let network = Network::start(&own).unwrap();
        let address = network.listen("/ip4/127.0.0.1/tcp/0".parse().unwrap()).await.unwrap();
        let card = Card { wants_seat: true, ..Card::default() };
        let members = [&own, &member].map(|key| (key.clone(), card.clone(), keys.port(key.id())));
        network.follow(&convene(members.into(), 3, &Settings::default())[0].roster());
        let desk = Arc::new(Desk(Semaphore::new(0), Default::default()));
        network.deliver_to(Arc::downgrade(&desk) as Weak<dyn Inbox>);
        Self { network, id: own.id(), address, desk, member, keys }
    }

    fn caller(&self, identity: &Identity) -> Arc<Network> {
        let caller = Network::start(identity).unwrap();
        caller.introduce(self.id, vec![self.address.clone()]);
        caller
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_message_is_only_so_long_and_a_strangers_is_not_even_read() {
    under_cap(async {
        let host = Host::new().await;
        let (member, stranger) = (host.caller(&host.member), host.caller(&host.keys.identity()));
        let mut noise = vec![0u8; 4 << 20];
        rand::fill(&mut noise[..]);

        assert!(stranger.call(host.id, vec![0; 512 << 10]).await.is_ok());
        assert!(names(&stranger.call(host.id, vec![0; 513 << 10]).await, "at most 524288 bytes"));
        assert!(stranger.call(host.id, noise.clone()).await.is_err());
        assert!(host.network.traffic().1 < 1 << 20);

        assert!(member.call(host.id, noise).await.is_ok());
        for request in [vec![0; LONGEST_MESSAGE + 1], b"long".into()] {
            assert!(names(&member.call(host.id, request).await, "at most 67108864 bytes"));
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn only_so_many_requests_of_one_member_are_under_way() {
    under_cap(async {
        let host = Host::new().await;
        // Each holds back all but its share, so it takes three with one key.
        let callers = [(); 3].map(|()| host.caller(&host.member));
        let call = |n: usize| callers[n % 3].call(host.id, b"wait".into());
        let mut calls: FuturesUnordered<_> = (0..3 * CALLS_PER_PEER).map(call).collect();
        for _ in 0..CALLS_PER_PEER {
            assert!(names(&calls.next().await.unwrap(), "at most 128 requests"));
        }
        host.desk.0.add_permits(1);
        assert!(calls.all(async |outcome| outcome.is_ok()).await);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn long_messages_share_one_budget_and_keep_no_short_one_out() {
    under_cap(async {
        let host = Host::new().await;
        let member = host.caller(&host.member);
        let calls = FuturesUnordered::new();
        // Each travels as a few kilobytes, and would wait as 48 MiB.
        let refusal = loop {
            assert!(calls.len() <= 12, "all were taken");
            let mut call =
                Box::pin(member.call(host.id, [b"wait", &vec![0; 48 << 20][..]].concat()));
            let mut arrivals = host.desk.1.subscribe();
            tokio::select! {
                outcome = &mut call => break outcome,
                _ = arrivals.changed() => calls.push(call),
            }
        };
        assert!(names(&refusal, "at most 536870912 bytes"), "{refusal:?}");
        assert!(member.call(host.id, vec![0; 1000]).await.is_ok());
        host.desk.0.add_permits(1);
        assert!(calls.all(async |outcome| outcome.is_ok()).await);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn only_so_many_silent_members_are_dialed_at_once_and_all_calls_end() {
    under_cap(async {
        let keys = memory::Network::new(1);
        let caller = Network::start(&keys.identity()).unwrap();
        let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = format!("/ip4/127.0.0.1/tcp/{}", silent.local_addr().unwrap().port());
        let calls = (0..300).map(|_| keys.identity().id()).map(|id| {
            caller.introduce(id, vec![address.parse().unwrap()]);
            caller.call(id, Vec::new())
        });
        let (mut calls, mut open): (FuturesUnordered<_>, _) = (calls.collect(), Vec::new());
        loop {
            tokio::select! {
                biased;
                first = calls.next() => break assert!(first.unwrap().is_err()),
                dial = silent.accept() => open.push(dial.unwrap()),
            }
        }
        // The dials that follow the first time-outs may arrive before the news of those.
        assert!((32..=256 + 32).contains(&open.len()), "{}", open.len());
        drop((silent, open));
        assert!(calls.all(async |outcome| outcome.is_err()).await);
    })
    .await;
}

/// A member's questions are written out here as bytes: a variant's number, and then its fields.
#[tokio::test(start_paused = true)]
async fn a_members_question_and_its_answer_are_only_so_long() {
    under_cap(async {
        let federation = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
        let (peer, me) = (federation.peer(0), federation.table(0).me());
        let text = |n| Term::string(&format!("{n}{}", "a".repeat(1 << 20)));
        let triple = |n| [Term::iri("urn:s"), Term::iri("urn:p"), text(n)];
        load_triples(peer, "long", (0..20).map(triple)).unwrap();

        let everything = vec![[None::<Term>, None, None]; 1000];
        // The second kind of request asks for the triples of patterns.
        let matches = postcard::to_stdvec(&(1u8, everything, None::<()>, u32::MAX)).unwrap();
        assert!((4 << 20..6 << 20).contains(&peer.receive(me, matches).await.len()));
        let reply = peer.receive(me, vec![1; (16 << 20) + 1]).await;
        let reply: Result<(), Refusal> = postcard::from_bytes(&reply).unwrap();
        assert!(names(&reply.map_err(CallError::Refused), "at most 16777216 bytes"));
    })
    .await;
}

#[tokio::test(start_paused = true)]
#[ignore = "takes minutes"]
async fn a_group_with_too_many_matches_to_count_is_named() {
    under_cap(async {
        let federation = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
        let entry = |n: u32| {
            let title = format!("Lantern w{:x}", n.wrapping_mul(2_654_435_761));
            let description = bibmesh_ontology::Description { title, ..Default::default() };
            bibmesh_tests::data::entry(n.to_string(), description, vec!["H.3.3".into()])
        };
        bibmesh_tests::load_entries(federation.peer(0), "many", (0..200_001).map(entry)).unwrap();
        let facets = federation
            .peer(0)
            .facets(&bibmesh_query::search::Search::words("lantern"))
            .await
            .unwrap();
        assert_eq!((facets.papers, facets.missing.len()), (200_000, 1));
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_crowd_of_strangers_is_shown_out_and_keeps_no_member_waiting() {
    under_cap(async {
        let host = Host::new().await;
        let strangers = [(); 80].map(|()| host.caller(&host.keys.identity()));
        let calls = strangers.iter().map(|stranger| stranger.call(host.id, b"wait".into()));
        let mut calls: FuturesUnordered<_> = calls.collect();
        // A call is tried twice, so none can end for having had its ten seconds before twenty.
        let surplus = calls.by_ref().take(80 - 64).all(async |outcome| outcome.is_err());
        assert_eq!(tokio::time::timeout(Duration::from_secs(19), surplus).await, Ok(true));
        assert!(host.caller(&host.member).call(host.id, Vec::new()).await.is_ok());
        assert!(calls.all(async |call| matches!(call, Err(CallError::Unreachable(_)))).await);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn storage_for_one_member_is_bounded() {
    under_cap(async {
        let network = memory::Network::new(7);
        let peers = crate::table::with_settings(&network, 3, |settings| settings.quota = 10_000);
        let value = |n: u8| (Key::new(Payload::Watch, &[&[n]]), Some(vec![0; 1000]));
        peers[0].write((0..100).map(value).collect(), Vec::new()).await.unwrap();
        let Err(IndexError::Undelivered { waiting_for, .. }) = peers[0].deliver().await else {
            panic!("it was all taken")
        };
        assert!(names::<()>(&Err(waiting_for[0].1.clone()), "10000 bytes"));
        assert!(peers[1].health().unwrap().held_bytes < 12_000);
    })
    .await;
}

fn watch(patterns: &str) -> WatchRequest {
    WatchRequest { sparql: Some(format!("SELECT ?s {{ {patterns} }}")), ..WatchRequest::default() }
}

#[tokio::test(start_paused = true)]
async fn a_member_has_only_so_many_watches_of_so_many_conditions() {
    under_cap(async {
        let federation = Federation::new(Wiring::Simulated, 2, 1).await.unwrap();
        let add = async |conditions: std::ops::Range<usize>| {
            let patterns: String = conditions.map(|n| format!("?s <urn:p> {n} . ")).collect();
            federation
                .peer(0)
                .subscriber()
                .add_watch(watch(&patterns))
                .await
                .map_err(|error| error.to_string())
        };
        assert!(add(0..17).await.unwrap_err().contains("at most 16"));
        for n in 0..MAX_WATCHES {
            add(n..n + 1).await.unwrap();
        }
        assert!(add(0..16).await.unwrap_err().contains("at most 256 watches"));
    })
    .await;
}

/// Publishes so many subjects under a watch. Returns the watch then, and the partial matches kept.
async fn flood(patterns: &str, subjects: usize) -> (WatchSummary, usize) {
    let federation = Federation::with_seats(Wiring::Simulated, 2, 1, 1).await.unwrap();
    let (publisher, subscriber) = (federation.peer(0), federation.peer(1));
    subscriber.subscriber().add_watch(watch(patterns)).await.unwrap();
    let triple = |n| [Term::iri(&format!("urn:{n}")), Term::iri("urn:p"), Term::integer(1)];
    load_triples(publisher, "flood", (0..subjects).map(triple)).unwrap();
    publisher.publisher().sync().await.unwrap();
    (subscriber.subscriber().watches().unwrap().remove(0), publisher.matcher().partial_matches())
}

#[tokio::test(start_paused = true)]
async fn too_many_waiting_events_are_reported() {
    under_cap(async {
        let (watch, _) = flood("?s <urn:p> 1", MAX_WAITING_EVENTS + 1).await;
        assert_eq!((watch.events, watch.overflowed), (MAX_WAITING_EVENTS as u64, true));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn too_many_partial_matches_are_reported() {
    under_cap(async {
        let (watch, kept) = flood("?s <urn:p> 1 ; <urn:q> 2", MAX_PARTIAL_MATCHES + 1).await;
        assert_eq!((kept, watch.events, watch.overflowed), (MAX_PARTIAL_MATCHES, 0, true));
    })
    .await;
}
