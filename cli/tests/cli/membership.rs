//! Who gets in, and who gets nothing.

use std::os::unix::fs::PermissionsExt;

use crate::lab::{Group, LOOPBACK, bibliography, sample, strings, until};

#[test]
fn a_ticket_is_good_once_and_only_for_a_time() {
    let founder = Group::founder("founder");
    founder.publish(&sample("anonymity"));
    let (first, second) = (Group::new("first"), Group::new("second"));
    let (ticket, brief) = (founder.ticket(), founder.run(&["invite", "--expires", "0s"]));
    first.run(&["join", &ticket]);

    second.refuses(&["join", &ticket], "has been used");
    second.refuses(&[&["serve", "--join", &ticket], &LOOPBACK[..]].concat(), "has been used");
    second.refuses(&["join", brief.trim()], "has expired");
    second.refuses(&["join", &ticket[..ticket.len() - 2]], "not a whole ticket");
    assert!(
        second.titles(&["onion"]).is_empty() && second.json(&["status"])["federation"].is_null()
    );
    first.refuses(&["invite"], "never listened");
}

#[test]
fn a_stranger_with_a_members_roster_gets_nothing() {
    let founder = Group::founder("founder");
    founder.publish(&sample("anonymity"));
    let (member, stranger) = (Group::new("member"), Group::new("stranger"));
    member.run(&["join", &founder.ticket()]);
    std::fs::copy(member.home().join("federation.redb"), stranger.home().join("federation.redb"))
        .unwrap();

    let outcome = stranger.json(&["search", "onion", "--policy", "all", "--explain"]);
    assert!(
        strings(&outcome["results"], Some("title")).is_empty()
            && outcome.to_string().contains("not a member"),
        "{outcome}"
    );
    assert_eq!(stranger.count("?p dcterms:title ?t", &[]), (0, 3));
    assert_eq!(
        strings(&founder.json(&["members"])["members"], Some("name")),
        ["founder", "member"]
    );
}

#[test]
fn an_admin_invites_and_revokes_while_the_founder_is_away() {
    let mut founder = Group::founder("founder");
    let admin = founder.admit("admin");
    admin.refuses(&["invite"], "only an admin");
    founder.run(&["promote", "admin"]);
    founder.stop();

    let guest = admin.admit("guest");
    guest.publish(&guest.file("own.bib", bibliography("Unwanted", 5)));
    admin.publish(&sample("anonymity"));
    assert_eq!(admin.count("?p bm:surname 'roe'", &[]), (5, 0));
    admin.run(&["revoke", guest.ready()["peer_id"].as_str().unwrap()]);

    founder.serve(&[]);
    until("the founder hears of it", || {
        strings(&founder.json(&["members"])["members"], Some("name")) == ["admin", "founder"]
    });
    until("its papers are gone", || founder.count("?p bm:surname 'roe'", &[]) == (0, 0));
    assert!(founder.titles(&["unwanted"]).is_empty() && guest.titles(&["onion"]).is_empty());
    assert!(guest.run(&["status"]).contains("has been revoked"));
}

#[test]
fn a_group_that_leaves_takes_its_papers_along_and_costs_the_others_nothing() {
    let founder = Group::founder("founder");
    let (stayer, leaver) = (founder.admit("stayer"), founder.admit("leaver"));
    stayer.publish(&stayer.file("own.bib", bibliography("Staying", 7)));
    leaver.publish(&leaver.file("own.bib", bibliography("Leaving", 5)));
    founder.refuses(&["leave"], "the only admin");
    leaver.run(&["leave"]);
    assert_eq!((founder.count("?p bm:surname 'roe'", &[]), leaver.papers()), ((7, 0), 5));
    assert_eq!(strings(&leaver.json(&["members"])["members"], Some("name")), ["leaver"]);
}

#[test]
fn keys_tokens_and_data_can_be_read_only_by_their_owner() {
    let group = Group::founder("group");
    for name in [".", "identity", "api-token", "knowledge.redb", "federation.redb", "state.json"] {
        assert_eq!(
            group.home().join(name).metadata().unwrap().permissions().mode() & 0o077,
            0,
            "{name}"
        );
    }
}

#[test]
fn a_peer_that_was_alone_brings_its_papers_and_watches_into_a_federation() {
    let (founder, mut joiner) = (Group::founder("founder"), Group::founder("joiner"));
    joiner.publish(&joiner.file("old.bib", bibliography("Old", 3)));
    let watch = joiner.run(&["watch", "add", "--author", "Roe"]);
    joiner.publish(&joiner.file("logged.bib", bibliography("Logged", 1)));
    joiner.stop();

    joiner.run(&["join", &founder.ticket()]);
    assert_eq!(joiner.json(&["status"])["synced"], false);
    joiner.run(&["sync"]);
    assert_eq!(joiner.json(&["status"])["synced"], true);
    founder.publish(&founder.file("new.bib", bibliography("New", 1)));
    let events = joiner.run(&["watch", "events", watch.trim()]);
    assert!(
        events.contains("Logged 0") && events.contains("New 0") && !events.contains("Old"),
        "{events}"
    );
}
