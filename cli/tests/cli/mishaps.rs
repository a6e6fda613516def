//! Rollbacks, twins, lost admins, new addresses and full disks: no wrong answer, and a way out.
//! Whatever `status` or an error advises is done here to the letter.

use std::collections::BTreeSet;

use crate::lab::{Group, bibliography, strings, system, text, titles_of, until};

impl Group {
    /// Makes these the group's only papers, and has them acknowledged.
    fn publish_only(&self, word: &str, count: usize) {
        self.import_only(word, count);
        self.run(&["sync"]);
    }

    fn import_only(&self, word: &str, count: usize) {
        self.run(&["import", &self.file("own.bib", bibliography(word, count)), "--replace"]);
    }

    /// Copies the home as a backup program would.
    fn copy_home_to(&self, other: &Group) {
        let _ = std::fs::remove_dir_all(other.home());
        system("cp", &[&"-a", &self.home(), &other.home()]);
    }

    /// Waits for a complete answer. The first one must be right.
    fn comes_to_find(&self, titles: &BTreeSet<String>) {
        until("an answer is complete", || {
            self.all_titles().inspect(|found| assert_eq!(found, titles, "{}", self.name)).is_some()
        });
    }

    fn members(&self) -> Vec<String> {
        strings(&self.json(&["members"])["members"], Some("name"))
    }
}

fn three() -> [Group; 3] {
    let a = Group::founder("a");
    let (b, c) = (a.admit("b"), a.admit("c"));
    [&a, &b, &c].into_iter().for_each(|group| _ = group.run(&["sync"]));
    [a, b, c]
}

#[test]
fn a_witness_that_loses_its_file_vouches_for_nothing_until_it_has_caught_up() {
    let mishaps: [fn(&Group, &Group); 3] = [
        |a, _| std::fs::write(a.home().join("federation.redb"), [7; 9000]).unwrap(),
        |a, _| std::fs::remove_file(a.home().join("federation.redb")).unwrap(),
        |a, old| system("cp", &[&old.home().join("federation.redb"), &a.home()]),
    ];
    for mishap in mishaps {
        let ([mut a, mut b, mut c], old) = (three(), Group::unnamed());
        b.publish_only("Withdrawn", 3);
        c.run(&["sync"]);
        a.kill();
        a.copy_home_to(&old);
        a.serve_again();
        c.kill();
        b.publish_only("Acknowledged", 4);
        a.kill();
        b.kill();
        mishap(&a, &old);

        a.serve_again();
        c.serve_again();
        assert!(a.advice().contains("still to answer: b;"), "{}", a.advice());
        assert_eq!((a.all_titles(), c.all_titles()), (None, None));
        a.refuses(&["sync", "--timeout", "2"], "restored or copied");
        b.serve_again();
        [&a, &c].into_iter().for_each(|it| it.comes_to_find(&titles_of(&[("Acknowledged", 4)])));
        a.run(&["sync"]);

        if a.advice().contains("add those again, and delete") {
            std::fs::remove_file(a.home().join("damaged/federation.redb")).unwrap();
        }
        assert!(!a.advice().contains("damaged") && !a.advice().contains("restored"));
    }
}

#[test]
fn an_admin_that_has_forgotten_a_revocation_serves_the_revoked_nothing() {
    for is_by_hand in [false, true] {
        let ([mut a, mut b, mut c], old) = (three(), Group::unnamed());
        c.publish_only("Unwanted", 3);
        a.run(&["backup", &old.path("backup")]);
        a.kill();
        a.copy_home_to(&old);
        a.serve_again();
        c.kill();
        a.run(&["revoke", "c"]);
        a.run(&["sync"]);
        a.kill();
        b.kill();
        if is_by_hand {
            old.copy_home_to(&a);
        } else {
            std::fs::remove_dir_all(a.home()).unwrap();
            a.run(&["restore", &old.path("backup")]);
        }

        a.serve_again();
        c.serve_again();
        a.import_only("Confidential", 2);
        a.refuses(&["sync", "--available", "--timeout", "2"], "restored or copied");
        assert!(
            a.all_titles().is_none() && c.titles(&["confidential", "--policy", "all"]).is_empty()
        );
        b.serve_again();
        a.run(&["sync"]);
        [&a, &b].into_iter().for_each(|it| it.comes_to_find(&titles_of(&[("Confidential", 2)])));
        assert!(c.titles(&["confidential", "--policy", "all"]).is_empty());

        assert!(c.advice().contains("has been revoked; `bibmesh leave`"));
        c.run(&["leave"]);
        assert_eq!((c.papers(), c.members()), (3, vec!["c".into()]));
    }
}

#[test]
fn a_restored_admin_goes_on_by_revoking_a_member_that_is_gone() {
    let (mut a, old) = (Group::founder("a"), Group::unnamed());
    let mut gone = a.admit("gone");
    a.kill();
    gone.kill();
    a.copy_home_to(&old);
    old.copy_home_to(&a);
    a.serve_again();
    assert!(a.advice().contains("`bibmesh revoke` a member that is gone"), "{}", a.advice());
    a.run(&["revoke", "gone"]);
    a.publish_only("Own", 2);
    a.comes_to_find(&titles_of(&[("Own", 2)]));
}

#[test]
fn a_knowledge_base_that_is_put_back_alone_is_what_the_federation_sees() {
    let (a, old) = (Group::founder("a"), Group::unnamed());
    let mut b = a.admit("b");
    b.publish_only("Early", 3);
    b.kill();
    b.copy_home_to(&old);
    b.serve_again();
    b.publish_only("Late", 5);
    b.kill();
    system("cp", &[&old.home().join("knowledge.redb"), &b.home()]);
    b.serve_again();
    b.run(&["sync"]);
    [&a, &b].into_iter().for_each(|it| it.comes_to_find(&titles_of(&[("Early", 3)])));
    assert!(a.titles(&["late", "--literal"]).is_empty() && b.titles(&["early"]).len() == 3);
}

#[test]
fn a_ticket_brings_together_members_that_have_all_moved() {
    let mut a = Group::founder("a");
    let mut b = a.admit("b");
    a.kill();
    b.kill();
    for (group, host) in [(&mut a, "127.0.0.2"), (&mut b, "127.0.0.3")] {
        group.serve_with(&["--listen", &format!("/ip4/{host}/tcp/0"), "--http", "127.0.0.1:0"]);
    }
    assert_eq!(b.json(&["status"])["federation"]["online"], 1);
    assert!(b.advice().contains("`bibmesh join` with a new ticket"), "{}", b.advice());
    let ticket = a.ticket();
    a.refuses(&["join", &ticket], "this peer has made that ticket");
    b.run(&["join", &ticket]);
    a.publish_only("Together", 2);
    b.comes_to_find(&titles_of(&[("Together", 2)]));
    a.kill();
    b.refuses(&["join", &ticket], "cannot be reached");
}

#[test]
fn a_lost_founder_is_retired_by_the_second_admin_that_status_asks_for() {
    let [mut a, b, mut c] = three();
    a.publish_only("Founder", 2);
    assert!(
        a.advice().contains("`bibmesh promote NAME`") && b.advice().contains("a is the only admin")
    );
    a.run(&["promote", "b"]);
    a.run(&["sync"]);
    assert_eq!((a.advice(), b.advice().contains("admin")), (String::new(), false));

    a.kill();
    c.kill();
    b.refuses(&["leave"], "`bibmesh promote` a member that is online");
    assert!(b.all_titles().is_none() && b.advice().contains("an admin can `bibmesh revoke`"));
    b.run(&["revoke", "a"]);
    c.serve_again();
    let d = b.admit("d");
    d.publish_only("New", 1);
    [&b, &c].into_iter().for_each(|it| it.comes_to_find(&titles_of(&[("New", 1)])));
    b.run(&["promote", "d"]);
    b.run(&["leave"]);
    assert_eq!(d.admit("e").members(), ["c", "d", "e"]);
}

#[test]
fn a_member_that_the_lost_founder_let_in_unseen_gets_in_with_a_new_ticket() {
    let mut a = Group::founder("a");
    let mut b = a.admit("b");
    a.run(&["promote", "b"]);
    b.kill();
    let mut c = Group::new("c");
    c.serve(&["--join", &a.ticket()]);
    c.import_only("Unseen", 2);
    c.kill();
    a.kill();
    b.serve_again();
    b.run(&["revoke", "a"]);
    c.serve_again();
    assert!(c.advice().contains("is unknown to b"), "{}", c.advice());
    c.run(&["join", &b.ticket()]);
    c.run(&["sync"]);
    b.comes_to_find(&titles_of(&[("Unseen", 2)]));
    assert_eq!(c.members(), ["b", "c"]);
}

#[test]
fn members_whose_only_admin_is_lost_found_anew() {
    let [mut a, b, c] = three();
    b.publish_only("Kept", 2);
    a.kill();
    assert!(b.advice().contains("every member can `bibmesh leave`"), "{}", b.advice());
    [&b, &c].into_iter().for_each(|it| _ = it.run(&["leave"]));
    c.run(&["join", &b.ticket()]);
    b.run(&["sync"]);
    c.comes_to_find(&titles_of(&[("Kept", 2)]));
}

#[test]
fn two_admins_that_revoke_each_other_are_both_out_and_leave_an_admin() {
    let [mut a, mut b, mut c] = three();
    a.run(&["promote", "b"]);
    c.kill();
    b.kill();
    a.run(&["revoke", "b"]);
    a.kill();
    b.serve_again();
    b.run(&["revoke", "a"]);
    c.serve_again();
    until("c hears from b", || c.members() == ["b", "c"]);
    a.serve_again();
    a.output(&["sync", "--timeout", "2"]);
    // The first revocation that reaches the others is the one that counts for them.
    let outcome = c.members();
    assert!(outcome == ["b", "c"] || outcome == ["c"], "{outcome:?}");
    assert!(a.advice().contains("has been revoked"));
    let admin = if outcome.len() == 2 { &b } else { &c };
    let newcomer = admin.admit("d");
    until("all agree", || newcomer.members() == c.members() && admin.members() == c.members());
}

#[test]
fn of_two_copies_of_a_home_the_later_takes_over_and_the_other_says_so() {
    let ([a, mut original, c], mut twin) = (three(), Group::unnamed());
    original.publish_only("Backed up", 2);
    original.kill();
    original.copy_home_to(&twin);
    original.serve_again();
    original.publish_only("Original", 3);
    twin.serve(&[]);
    twin.publish_only("Twin", 4);
    for round in 1..4 {
        original.import_only("Original", 3 + round);
        original.refuses(&["sync", "--timeout", "20"], "another copy of this home");
        [&a, &c, &twin].into_iter().for_each(|it| it.comes_to_find(&titles_of(&[("Twin", 4)])));
    }
    let exact = original.output(&["search", "twin", "--exact"]);
    assert!(exact.status.code() == Some(3) && format!("{exact:?}").contains("Another copy"));

    assert!(original.advice().contains("stop it and run `bibmesh sync --take-over` here"));
    twin.stop();
    original.run(&["sync", "--take-over"]);
    twin.serve_again();
    until("the twin gives way", || twin.advice().contains("Another copy"));
    [&a, &c, &original].into_iter().for_each(|it| it.comes_to_find(&titles_of(&[("Original", 6)])));
}

#[test]
#[cfg(target_os = "linux")]
fn a_disk_that_another_member_fills_is_named_and_needs_only_room() {
    let (a, mut small) = (Group::founder("a"), Group::new("small"));
    small.limit("-S -f 2500");
    small.serve(&["--join", &a.ticket()]);
    small.publish_only("Own", 1);
    a.import_only("Large", 4000);
    a.output(&["sync", "--available", "--timeout", "20"]);
    until("it says so", || small.advice().contains("cannot store what it should"));
    assert!(std::fs::read_to_string(small.path("log")).unwrap().contains("File too large"));
    assert!(!small.output(&["sync", "--timeout", "3"]).status.success());
    assert!(small.all_titles().is_none_or(|it| it.len() == 1 || it.len() == 4001));

    system("prlimit", &[&"--fsize=unlimited", &format!("--pid={}", small.process().0.id())]);
    a.run(&["sync"]);
    small.run(&["sync"]);
    small.comes_to_find(&titles_of(&[("Large", 4000), ("Own", 1)]));
    until("it says no more", || !small.advice().contains("cannot store"));
}

#[test]
fn a_command_says_that_serve_is_suspended() {
    let group = Group::founder("group");
    group.process().signal("STOP");
    let message = text(&group.output(&["status"]).stderr);
    let resume = message.split('`').find(|part| part.starts_with("kill")).expect(&message);
    system("sh", &[&"-c", &resume]);
    group.run(&["status"]);
}

#[test]
#[ignore = "needs root, to mount"]
fn a_home_on_a_read_only_disk_can_be_read_and_backed_up() {
    let mut a = Group::founder("a");
    let b = a.admit("b");
    a.publish_only("Own", 3);
    b.publish_only("Other", 2);
    a.run(&["sync"]);
    a.kill();
    let script = format!("mount --bind -o ro {0} {0} && exec \"$0\" \"$@\"", a.home().display());
    a.wrapper = ["unshare", "--mount", "sh", "-c", &script].map(String::from).into();
    assert_eq!(a.run(&["export"]).matches("@article").count(), 3);
    assert_eq!((a.json(&["check"])["papers"].as_u64(), a.titles(&["own"]).len()), (Some(3), 3));
    a.refuses(&["import", &a.file("more.bib", bibliography("More", 1))], "Read-only");
    a.run(&["backup", &a.path("backup")]);
    let restored = Group::unnamed();
    restored.run(&["restore", &a.path("backup")]);
    assert_eq!(restored.papers(), 3);
}

#[test]
fn a_huge_byline_or_abstract_takes_no_time_in_its_square() {
    let mut group = Group::unnamed();
    let word = |n: usize| {
        String::from_iter(
            [n, n / 26, n / 676, n / 17_576].map(|it| (b'a' + (it % 26) as u8) as char),
        )
    };
    let authors = Vec::from_iter((0..20_000).map(|n| format!("X{}, Y{}", word(n), word(n + 9))));
    let words = Vec::from_iter((0..140_000).map(word));
    let entries = format!(
        "@article{{many, title = {{Boson}}, author = {{{}}}, year = 2012}}\n@article{{long, title = {{Boson again}}, abstract = {{{}}}, year = 2013}}",
        authors.join(" and "),
        words.join(" ")
    );
    group.run(&["import", &group.file("huge.bib", entries)]);
    // The square of either would take minutes of processor time.
    group.limit("-t 30");
    assert!(!group.json(&["authors", "boson"])["authors"].as_array().unwrap().is_empty());
    for key in ["many", "long"] {
        assert!(group.run(&["show", key]).contains("Boson"));
        group.run(&["similar", key]);
    }
}
