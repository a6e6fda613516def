//! Local networks that change, are slow, or are gone.

use std::time::{Duration, Instant};

use super::lan::{Lan, serve};
use super::online;
use crate::lab::{sample, until};

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn members_that_have_all_moved_find_each_other_by_mdns() {
    let lan = Lan::new("mdns", 2);
    let mut first = lan.serve(1, &[]);
    let mut second = lan.serve(2, &["--join", &first.ticket()]);
    second.publish(&sample("anonymity"));
    for (host, group) in [(1, &mut first), (2, &mut second)] {
        group.kill();
        lan.run(host, "ip address flush dev eth0");
        lan.run(host, &format!("ip address add 10.78.0.{host}/24 dev eth0"));
    }
    serve(&mut first, &["--mdns"]);
    serve(&mut second, &[]);
    assert_eq!((online(&first), online(&second)), (1, 1));

    // The one that was there first must do the finding, as the other cannot dial it.
    second.kill();
    lan.filter(1, "iif eth0 tcp flags syn / syn,ack drop;");
    serve(&mut second, &["--mdns"]);
    let start = Instant::now();
    until("the first finds the second", || online(&first) == 2);
    assert!(start.elapsed() < Duration::from_secs(15), "it took {:?}", start.elapsed());
    assert!(!first.titles(&["onion"]).is_empty());
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn without_a_network_members_are_given_up_at_once() {
    let lan = Lan::new("offline", 3);
    let relay = lan.serve(1, &["--relay"]);
    let mut others = [2, 3].map(|host| lan.serve(host, &["--join", &relay.ticket()]));
    until("all have met", || online(&others[0]) == 3);
    others[0].kill();
    lan.run(2, "ip link set eth0 down");
    serve(&mut others[0], &[]);
    let start = Instant::now();
    assert_eq!(online(&others[0]), 1);
    assert!(start.elapsed() < Duration::from_secs(2), "it took {:?}", start.elapsed());
}

/// Statements whose objects do not compress, so that few of them fill a slow link.
fn noise(statements: u64) -> String {
    let hash = |seed: u64| std::hash::BuildHasher::hash_one(&FIXED_HASHER, seed);
    let text = |n: u64| (0..250).map(|i| format!("{:016x}", hash(n << 8 | i))).collect::<String>();
    (0..statements).map(|n| format!("<urn:s:{n}> <urn:p> \"{}\" .\n", text(n))).collect()
}

const FIXED_HASHER: std::hash::BuildHasherDefault<std::hash::DefaultHasher> =
    std::hash::BuildHasherDefault::new();

/// What a member sends until all of its publication is acknowledged, and how long that takes.
fn publish(name: &str, rate: Option<&str>) -> (u64, Duration) {
    const HOSTS: usize = 9;
    let lan = Lan::new(name, HOSTS);
    let founder = lan.serve(1, &[]);
    let others: Vec<_> =
        (2..=HOSTS).map(|host| lan.serve(host, &["--join", &founder.ticket()])).collect();
    others.iter().for_each(|group| _ = group.run(&["sync"]));
    if let Some(rate) = rate {
        lan.run(1, &format!("tc qdisc add dev eth0 root tbf rate {rate} burst 8k latency 400ms"));
    }
    let file = founder.file("noise.nt", noise(220));
    let (before, start) = (lan.bytes_sent(1), Instant::now());
    founder.run(&["import", &file]);
    founder.run(&["sync", "--timeout", "150"]);
    (lan.bytes_sent(1) - before, start.elapsed())
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn publishing_over_a_slow_link_sends_no_more_than_over_a_fast_one() {
    let (fast, _) = publish("fast", None);
    let (slow, time) = publish("slow", Some("1mbit"));
    println!("{fast} bytes over the fast link, and {slow} in {time:?} over the slow one");
    assert!(time > Duration::from_secs(25), "too little was sent to outlast a time-out");
    assert!(slow * 10 <= fast * 12, "{slow} bytes, against {fast}");
}
