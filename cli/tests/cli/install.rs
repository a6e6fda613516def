//! What the README tells a newcomer to do, and the page in a browser.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::lab::{BINARY, Group, Process, checkout, sample, text, until};

/// Each comment that stands alone hands over to the next who types. A line
/// that ends in `&` stays running, and TICKET stands for what `invite` printed.
#[test]
fn the_readmes_walk_through_works_as_it_is_written() {
    let readme = std::fs::read_to_string(checkout("README.md")).unwrap();
    let block = readme.split("```").find(|block| block.contains("bibmesh invite")).unwrap();
    let groups = ["anonymity", "anonymity", "databases"].map(|library| {
        let group = Group::unnamed();
        std::fs::create_dir(group.home()).unwrap();
        std::fs::write(
            group.home().join("config.toml"),
            "listen = ['/ip4/127.0.0.1/tcp/0']\nhttp = '127.0.0.1:0'\n",
        )
        .unwrap();
        std::fs::copy(sample(library), group.path("library.bib")).unwrap();
        group
    });
    let path = format!(
        "{}:{}",
        std::path::Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let (mut turns, mut group) = ([0, 1, 0, 2].into_iter().map(|at| &groups[at]), None);
    let (mut servers, mut ticket, mut found) = (Vec::new(), String::new(), String::new());
    for line in block.lines().skip(1).filter(|line| !line.is_empty()) {
        if line.starts_with('#') {
            group = turns.next();
            continue;
        }
        let (group, line) = (
            group.unwrap(),
            line.split(" #").next().unwrap().trim().replace("TICKET", ticket.trim()),
        );
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &format!("exec {}", line.trim_end_matches('&'))])
            .current_dir(group.path("."));
        shell.env("PATH", &path).env("BIBMESH_HOME", group.home());
        if line.ends_with('&') {
            let mut server =
                Process(shell.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
            assert!(
                BufReader::new(server.0.stdout.take().unwrap())
                    .lines()
                    .next()
                    .unwrap()
                    .unwrap()
                    .contains("is serving")
            );
            servers.push(server);
            until("it has published", || group.json(&["status"])["synced"] == true);
            continue;
        }
        let output = shell.env("BROWSER", "true").output().unwrap();
        assert!(output.status.success(), "{line}: {output:?}");
        match line.split(' ').nth(1) {
            Some("invite") => ticket = text(&output.stdout),
            Some("search") => found = text(&output.stdout),
            _ => {}
        }
    }
    assert!(
        found.contains("Tor: The Second-Generation Onion Router")
            && found.contains("1 of 1 other peer"),
        "{found}"
    );
}

#[test]
#[ignore = "needs a browser, Node.js and Python"]
fn the_page_works_in_chromium_and_standard_clients_query_the_endpoint() {
    assert!(
        Command::new("bash")
            .arg(checkout("tests/browser/run"))
            .env("BIBMESH", BINARY)
            .status()
            .unwrap()
            .success()
    );
}
