//! Firewalls and partitions, in network namespaces that the test makes. It needs root, iproute2
//! and nftables, and no packet of it leaves those namespaces.

use std::process::Command;

use crate::lab::{Group, bibliography, sample, text, until};

/// Hosts on one bridge, which has a namespace of its own.
struct Lan {
    prefix: String,
    hosts: usize,
}

fn shell(script: &str) {
    let output = Command::new("sh").args(["-ec", script]).output().unwrap();
    assert!(output.status.success(), "{script}: {}", text(&output.stderr));
}

impl Lan {
    fn new(name: &str, hosts: usize) -> Self {
        let lan = Self { prefix: format!("bibmesh-{name}-{}-", std::process::id()), hosts };
        let hub = format!("{}0", lan.prefix);
        shell(&format!("ip netns add {hub}; ip -n {hub} link add hub up type bridge"));
        for host in 1..=hosts {
            let own = format!("{}{host}", lan.prefix);
            shell(&format!(
                "ip netns add {own}; ip -n {hub} link add port{host} up master hub type veth peer name eth0 netns {own}
                 ip -n {own} address add 10.77.0.{host}/24 dev eth0; ip -n {own} link set eth0 up; ip -n {own} link set lo up"
            ));
        }
        lan
    }

    /// Replaces the rules for what comes in to a host.
    fn filter(&self, host: usize, rules: &str) {
        let ruleset = format!(
            "flush ruleset; table inet test {{ chain input {{ type filter hook input priority 0; {rules} }}; }}"
        );
        shell(&format!("ip netns exec {}{host} nft '{ruleset}'", self.prefix));
    }

    fn serve(&self, host: usize, flags: &[&str]) -> Group {
        let mut group = Group::new(&format!("host {host}"));
        group.wrapper =
            ["ip", "netns", "exec", &format!("{}{host}", self.prefix)].map(String::from).into();
        group
            .serve_with(&[&["--listen", &format!("/ip4/10.77.0.{host}/tcp/4737")], flags].concat());
        group
    }
}

impl Drop for Lan {
    fn drop(&mut self) {
        (0..=self.hosts).for_each(|host| {
            _ = Command::new("ip")
                .args(["netns", "delete", &format!("{}{host}", self.prefix)])
                .status()
        });
    }
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn two_peers_that_cannot_accept_connections_search_each_other_through_a_relay() {
    let lan = Lan::new("relay", 3);
    // The second rule keeps hole punching from working either.
    [(2, 3), (3, 2)].into_iter().for_each(|(host, other)| {
        lan.filter(
            host,
            &format!("iif eth0 tcp flags syn / syn,ack drop; ip saddr 10.77.0.{other} drop;"),
        )
    });
    let relay = lan.serve(1, &["--relay"]);
    let hidden = [2, 3].map(|host| lan.serve(host, &["--join", &relay.ticket()]));
    for group in &hidden {
        until("it listens at the relay", || group.json(&["status"])["reachability"] == "relayed");
    }
    hidden[0].publish(&sample("anonymity"));
    hidden[1].publish(&sample("databases"));
    until("each finds the other's papers", || {
        !hidden[1].titles(&["onion"]).is_empty() && !hidden[0].titles(&["relational"]).is_empty()
    });
    assert_eq!(relay.json(&["status"])["reachability"], "direct");
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn a_partition_gives_incomplete_answers_and_then_heals() {
    let lan = Lan::new("split", 5);
    let founder = lan.serve(1, &[]);
    let others = [2, 3, 4, 5].map(|host| lan.serve(host, &["--join", &founder.ticket()]));
    others.iter().for_each(|group| _ = group.run(&["sync"]));
    founder.publish(&founder.file("a.bib", bibliography("Before", 10)));
    let count = |group: &Group| group.count("?p bm:surname 'roe'", &["--timeout", "5"]);

    [4, 5].into_iter().for_each(|host| lan.filter(host, "ip saddr 10.77.0.1-10.77.0.3 drop;"));
    [1, 2, 3].into_iter().for_each(|host| lan.filter(host, "ip saddr 10.77.0.4-10.77.0.5 drop;"));
    founder.publish(&founder.file("b.bib", bibliography("During", 5)));
    assert_eq!((count(&others[0]), count(&others[3]).1), ((15, 0), 3));
    others[3].run(&["import", &others[3].file("c.bib", bibliography("Apart", 2))]);
    others[3].refuses(&["sync", "--timeout", "3"], "nothing is lost");

    (1..=5).for_each(|host| lan.filter(host, ""));
    others[3].run(&["sync"]);
    until("it has healed", || others.iter().all(|group| count(group) == (17, 0)));
}
