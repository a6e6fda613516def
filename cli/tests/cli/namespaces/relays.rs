//! Members that cannot accept connections.

use super::lan::{Lan, serve};
use super::online;
use crate::lab::{Group, bibliography, sample, strings, until};

/// Rules under which a host talks only to host 1, and only if it has dialed.
const ONLY_TO_HOST_1: &str =
    "iif eth0 tcp flags syn / syn,ack drop; iif eth0 ip saddr != 10.77.0.1 drop;";

/// Waits until `witness` has the card on which `hidden` says that it listens at a relay.
fn until_relayed(hidden: &Group, witness: &Group) {
    until("it listens at the relay", || {
        witness.json(&["members"])["members"].as_array().unwrap().iter().any(|member| {
            member["name"] == *hidden.name
                && strings(&member["addresses"], None).iter().any(|a| a.contains("p2p-circuit"))
        })
    });
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn thirty_members_behind_one_relay_all_answer_one_search() {
    const MEMBERS: usize = 30;
    let lan = Lan::new("crowd", MEMBERS + 2);
    let relay = lan.serve(1, &["--relay"]);
    let join = |host| {
        lan.filter(host, ONLY_TO_HOST_1);
        lan.serve(host, &["--no-seat", "--join", &relay.ticket()])
    };
    let members: Vec<Group> = (3..MEMBERS + 3).map(join).collect();
    for (n, member) in members.iter().enumerate() {
        member.publish(&member.file("a.bib", bibliography(&format!("Lighthouse {n}"), 1)));
    }
    members.iter().for_each(|member| until_relayed(member, &relay));
    let mut asker = join(2);
    asker.run(&["sync"]);

    let all_answer = |asker: &Group| {
        let search =
            ["search", "lighthouse", "--policy", "all", "--limit", "50", "--timeout", "30"];
        let outcome = asker.json(&search);
        assert_eq!(outcome["results"].as_array().unwrap().len(), MEMBERS, "{outcome}");
        assert!(outcome["coverage"]["answered"].as_u64().unwrap() >= MEMBERS as u64, "{outcome}");
    };
    all_answer(&asker);
    // Each command is now a new process, which has no connection to the relay when it begins.
    asker.kill();
    all_answer(&asker);
    assert_eq!(online(&asker), MEMBERS + 1);
    serve(&mut asker, &["--no-seat"]);
    all_answer(&asker);
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn a_relay_behind_a_forwarded_port_gives_out_the_address_that_it_announces() {
    let mut lan = Lan::new("forward", 3);
    let inside = lan.add_behind_nat(1, "masquerade");
    lan.forward(1, 5000);
    let relay = lan.serve(inside, &["--relay", "--announce", "/ip4/10.77.0.1/tcp/5000"]);
    lan.filter(2, ONLY_TO_HOST_1);
    let hidden = lan.serve(2, &["--join", &relay.ticket()]);
    until_relayed(&hidden, &relay);
    let members = relay.json(&["members"]).to_string();
    assert!(members.contains("/ip4/10.77.0.1/tcp/5000/p2p/"), "{members}");

    let newcomer = lan.serve(3, &["--join", &relay.ticket()]);
    hidden.publish(&sample("anonymity"));
    newcomer.run(&["sync"]);
    assert_eq!(online(&newcomer), 3);
    assert!(!newcomer.titles(&["onion"]).is_empty());
}

/// So many of their first tries at a direct connection are refused.
fn two_behind_nat_go_on_without_their_relay(name: &str, masquerade: &str, refusals: u32) {
    let mut lan = Lan::new(name, 3);
    let hosts = [2, 3].map(|router| lan.add_behind_nat(router, masquerade));
    for host in hosts {
        let tries = "ip daddr { 10.77.0.2, 10.77.0.3 } tcp flags syn / syn,ack";
        let rule = format!("{tries} numgen inc mod 1000 < {refusals} reject with tcp reset;");
        let chain = format!("type filter hook output priority 0; {rule}");
        lan.run(host, &format!("nft 'table ip test {{ chain output {{ {chain} }}; }}'"));
    }
    let mut relay = lan.serve(1, &["--relay"]);
    let hidden = hosts.map(|host| lan.serve(host, &["--join", &relay.ticket()]));
    hidden.iter().for_each(|member| until_relayed(member, &relay));
    hidden[0].publish(&sample("anonymity"));
    hidden[1].publish(&sample("databases"));

    until("a hole is punched", || {
        online(&hidden[0]) == 3
            && !lan.run(hosts[0], "ss -Htn state established dst 10.77.0.3").is_empty()
    });
    relay.kill();
    until("they go on alone", || hidden.iter().all(|member| online(member) == 2));
    assert!(!hidden[1].titles(&["onion"]).is_empty());
    assert!(!hidden[0].titles(&["relational"]).is_empty());
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn holes_are_punched_in_nats_that_keep_ports() {
    two_behind_nat_go_on_without_their_relay("keep", "masquerade", 0);
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn holes_are_punched_in_nats_that_change_ports() {
    let masquerade = "meta l4proto tcp masquerade to :20000-29999";
    two_behind_nat_go_on_without_their_relay("change", masquerade, 0);
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn hole_punching_is_tried_again_after_libp2p_has_given_up() {
    // It tries three times on a circuit, and each of the two may open one.
    two_behind_nat_go_on_without_their_relay("again", "masquerade", 6);
}
