//! Hosts on one bridge, each in a network namespace, with firewalls, routers and slow links.

use std::process::Command;

use crate::lab::{Group, text};

pub(super) const PORT: u16 = 4737;

/// Host `n` has the address 10.77.0.`n`. The bridge has a namespace of its own.
pub(super) struct Lan {
    prefix: String,
    hosts: Vec<usize>,
}

fn shell(script: &str) -> String {
    let output = Command::new("sh").args(["-ec", script]).output().unwrap();
    assert!(output.status.success(), "{script}: {}", text(&output.stderr));
    text(&output.stdout)
}

impl Lan {
    pub(super) fn new(name: &str, hosts: usize) -> Self {
        let prefix = format!("bibmesh-{name}-{}-", std::process::id());
        let lan = Self { prefix, hosts: (0..=hosts).collect() };
        let hub = lan.namespace(0);
        shell(&format!("ip netns add {hub}; ip -n {hub} link add hub up type bridge"));
        for host in 1..=hosts {
            let own = lan.namespace(host);
            shell(&format!(
                "ip netns add {own}; ip -n {hub} link add port{host} up master hub type veth peer name eth0 netns {own}
                 ip -n {own} address add 10.77.0.{host}/24 dev eth0; ip -n {own} link set eth0 up; ip -n {own} link set lo up"
            ));
        }
        lan
    }

    fn namespace(&self, host: usize) -> String {
        format!("{}{host}", self.prefix)
    }

    /// Runs one command on a host, and returns what it prints.
    pub(super) fn run(&self, host: usize, command: &str) -> String {
        shell(&format!("ip netns exec {} {command}", self.namespace(host)))
    }

    /// Replaces the rules for what comes in to a host.
    pub(super) fn filter(&self, host: usize, rules: &str) {
        let ruleset = format!(
            "flush ruleset; table inet test {{ chain input {{ type filter hook input priority 0; {rules} }}; }}"
        );
        self.run(host, &format!("nft '{ruleset}'"));
    }

    /// Makes a host a router that drops what nobody asked for, and translates the rest by the rule
    /// `masquerade`. Returns a new host behind it, whose address is 192.168.`router`.2.
    pub(super) fn add_behind_nat(&mut self, router: usize, masquerade: &str) -> usize {
        let host = self.hosts.len();
        self.hosts.push(host);
        let (outer, inner) = (self.namespace(router), self.namespace(host));
        shell(&format!(
            "ip netns add {inner}; ip -n {outer} link add inside up type veth peer name eth0 netns {inner}
             ip -n {outer} address add 192.168.{router}.1/24 dev inside
             ip -n {inner} address add 192.168.{router}.2/24 dev eth0; ip -n {inner} link set eth0 up
             ip -n {inner} link set lo up; ip -n {inner} route add default via 192.168.{router}.1"
        ));
        self.run(router, "sh -c 'echo 1 > /proc/sys/net/ipv4/ip_forward'");
        self.filter(router, "iif eth0 drop;");
        let chain = format!("type nat hook postrouting priority 100; oif eth0 {masquerade};");
        self.run(router, &format!("nft 'table ip nat {{ chain outward {{ {chain} }}; }}'"));
        host
    }

    /// Has a router pass one of its ports on to the peer behind it.
    pub(super) fn forward(&self, router: usize, port: u16) {
        let chain = format!(
            "type nat hook prerouting priority -100; iif eth0 tcp dport {port} dnat to 192.168.{router}.2:{PORT};"
        );
        self.run(router, &format!("nft 'table ip nat {{ chain inward {{ {chain} }}; }}'"));
    }

    /// How many bytes a host has put on its link, with all headers and repetitions.
    pub(super) fn bytes_sent(&self, host: usize) -> u64 {
        self.run(host, "cat /sys/class/net/eth0/statistics/tx_bytes").trim().parse().unwrap()
    }

    /// A group whose commands run on a host.
    pub(super) fn group(&self, host: usize) -> Group {
        let mut group = Group::new(&format!("host {host}"));
        group.wrapper = ["ip", "netns", "exec", &self.namespace(host)].map(String::from).into();
        group
    }

    pub(super) fn serve(&self, host: usize, flags: &[&str]) -> Group {
        let mut group = self.group(host);
        serve(&mut group, flags);
        group
    }
}

/// Serves on every interface of the group's namespace.
pub(super) fn serve(group: &mut Group, flags: &[&str]) {
    assert!(!group.wrapper.is_empty(), "{} is in no namespace", group.name);
    group.serve_with(&[&["--listen", &format!("/ip4/0.0.0.0/tcp/{PORT}")], flags].concat());
}

impl Drop for Lan {
    fn drop(&mut self) {
        for host in &self.hosts {
            let _ = Command::new("ip").args(["netns", "delete", &self.namespace(*host)]).status();
        }
    }
}
