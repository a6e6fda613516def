//! Firewalls, NATs, slow links and partitions, in network namespaces that the test makes. It needs
//! root, iproute2 and nftables, and no packet of it leaves those namespaces.

mod lan;
mod links;
mod relays;

use self::lan::Lan;
use crate::lab::{Group, bibliography, sample, until};

/// How many members answer the group just now. It counts itself if it serves.
fn online(group: &Group) -> usize {
    let members = group.json(&["members"]);
    members["members"].as_array().unwrap().iter().filter(|member| member["online"] == true).count()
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

    let paper = crate::pdf::padded(
        "Relayed",
        "It has crossed a relay in several pieces. doi:10.5555/r1",
        &[7; 3 << 20],
    );
    hidden[0].run(&["import", &hidden[0].file("paper.pdf", &paper), "--share-files"]);
    hidden[0].run(&["sync"]);
    assert!(hidden[1].output(&["get", "10.5555/r1", "--output", "-"]).stdout == paper);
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
