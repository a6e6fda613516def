//! Crashes, full disks, damage and backups: nothing is lost, and the error says why.

use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::lab::{Group, LOOPBACK, Process, bibliography, sample};
use crate::upgrades::{assert_is_home_1, unpack};

fn timed(group: &Group, arguments: &[&str]) -> Duration {
    (Instant::now(), group.run(arguments)).0.elapsed()
}

/// Kills a command at one of the moments that the rounds spread evenly over its `duration`.
fn kill(group: &Group, arguments: &[&str], duration: Duration, round: u32) {
    let mut command = group.command(arguments);
    let _victim = Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    std::thread::sleep(duration.mul_f64(f64::from(round) * 0.618_034 % 1.0));
}

/// Two states of one library, which have no title in common.
fn even_and_odd(group: &Group) -> [String; 2] {
    [("Even", 150), ("Odd", 220)]
        .map(|(word, count)| group.file(&format!("{word}.bib"), bibliography(word, count)))
}

/// Kills `times` imports or publications, at moments spread over the time that one takes.
fn kill_while_working(times: u32) {
    let witness = Group::founder("witness");
    let group = Group::new("group");
    group.run(&["join", &witness.ticket()]);
    let files = even_and_odd(&group);
    let import =
        |round: u32| ["import", &files[round as usize % 2], "--collection", "library", "--replace"];
    let durations = [timed(&group, &import(1)), timed(&group, &["sync"])];

    for round in 0..times {
        let is_import = round % 4 < 2;
        if !is_import {
            group.run(&import(round));
        }
        let arguments = if is_import { &import(round)[..] } else { &["sync"] };
        kill(&group, arguments, durations[usize::from(!is_import)], round);

        let state = (
            group.papers(),
            group.titles(&["even", "--local", "--limit", "999"]).len(),
            group.titles(&["odd", "--local", "--limit", "999"]).len(),
        );
        assert!(matches!(state, (150, 150, 0) | (220, 0, 220)), "round {round}: {state:?}");
        if round % 4 == 3 {
            group.run(&["check"]);
            group.run(&["sync"]);
            for pattern in ["?p bm:surname 'roe'", "?p dcterms:title ?t ; bm:year ?y"] {
                assert_eq!(witness.count(pattern, &[]), (state.0, 0), "round {round}");
            }
        }
    }
}

/// Kills `times` the peer that brings its mirror of a changed library up to date.
fn kill_while_mirroring(times: u32) {
    let (mut publisher, mirror) = (Group::founder("publisher"), Group::new("mirror"));
    let (files, address) = (even_and_odd(&publisher), publisher.ready()["listen"][0].clone());
    mirror.run(&["join", &publisher.ticket()]);
    let mut duration = Duration::ZERO;
    for round in 0..=times {
        publisher.run(&[
            "import",
            &files[round as usize % 2],
            "--collection",
            "library",
            "--replace",
        ]);
        publisher.run(&["sync", "--available"]);
        match round {
            0 => duration = timed(&mirror, &["sync"]),
            _ => kill(&mirror, &["sync"], duration, round),
        }
        publisher.kill();
        mirror.run(&["check"]);
        let found = |word| mirror.titles(&[word, "--literal", "--limit", "999"]).len();
        let state = (found("even"), found("odd"));
        assert!(matches!(state, (150, 0) | (0, 220)), "round {round}: {state:?}");
        publisher.serve_with(&["--listen", address.as_str().unwrap(), "--http", "127.0.0.1:0"]);
        mirror.run(&["sync"]);
        assert_eq!(found(["even", "odd"][round as usize % 2]), [150, 220][round as usize % 2]);
    }
}

/// Kills `times` the first command that a home of format 1 meets.
fn kill_while_upgrading(times: u32) {
    let duration = timed(&unpack("home-1", "."), &["status"]);
    for round in 0..times {
        let group = unpack("home-1", ".");
        kill(&group, &["status"], duration, round);
        assert_is_home_1(&group);
    }
}

#[test]
fn a_kill_leaves_the_old_state_or_the_new() {
    kill_while_working(8);
    kill_while_mirroring(3);
    kill_while_upgrading(4);
}

#[test]
#[ignore = "takes minutes"]
fn a_thousand_kills_each_leave_the_old_state_or_the_new() {
    kill_while_working(500);
    kill_while_mirroring(250);
    kill_while_upgrading(250);
}

#[test]
fn a_full_disk_is_a_clear_error_and_loses_nothing() {
    let mut group = Group::unnamed();
    group.run(&["import", &sample("anonymity")]);
    let large = group.file("large.bib", bibliography("Large", 20_000));
    let kilobytes = group.home().join("knowledge.redb").metadata().unwrap().len() / 1024;
    group.limit(&format!("-f {}", kilobytes + 2048));
    group.refuses(&["import", &large], "cannot be read or written");
    group.wrapper.clear();
    assert_eq!((group.papers(), group.json(&["check"])["papers"].as_u64()), (25, Some(25)));
}

#[test]
fn a_lost_or_damaged_text_index_is_rebuilt() {
    let group = Group::unnamed();
    group.run(&["import", &sample("anonymity")]);
    let found = group.titles(&["onion"]);
    for file in
        std::fs::read_dir(group.home().join("text")).unwrap().map(|entry| entry.unwrap().path())
    {
        if file.extension().is_some_and(|extension| extension == "term") {
            std::fs::write(file, "damage").unwrap();
        }
    }
    assert_eq!(group.titles(&["onion"]), found);
    std::fs::remove_dir_all(group.home().join("text")).unwrap();
    assert_eq!(group.titles(&["onion"]), found);
}

#[test]
fn damage_is_found_and_named_and_the_file_is_left_as_it_is() {
    let group = Group::unnamed();
    group.run(&["import", &sample("anonymity")]);
    let file = group.home().join("knowledge.redb");
    let sound = std::fs::read(&file).unwrap();

    let mut flipped = sound.clone();
    (0..sound.len() - 10)
        .filter(|at| sound[*at..].starts_with(b"Dingledine"))
        .for_each(|at| flipped[at] = b'B');
    std::fs::write(&file, flipped).unwrap();
    group.refuses(&["check"], "damaged");
    group.refuses(&["backup", &group.path("backup")], "damaged");
    for ruined in [&sound[..sound.len() / 3], &[7; 9000], &[]] {
        std::fs::write(&file, ruined).unwrap();
        group.refuses(&["search", "onion"], "damaged");
        assert_eq!(file.metadata().unwrap().len(), ruined.len() as u64);
    }
}

#[test]
fn a_second_serve_and_a_newer_home_are_refused() {
    let mut group = Group::founder("group");
    group.refuses(&[&["serve"], &LOOPBACK[..]].concat(), "already being served");
    let taken = group.ready()["listen"][0].as_str().unwrap();
    Group::unnamed()
        .refuses(&["serve", "--listen", taken, "--http", "127.0.0.1:0"], "cannot listen");
    group.stop();
    std::fs::write(group.home().join("format"), "99").unwrap();
    group.refuses(&["status"], "a newer bibmesh will open it");
}

#[test]
fn a_restored_home_is_the_member_that_it_was_with_the_papers_that_it_had() {
    let witness = Group::founder("witness");
    let mut group = witness.admit("group");
    group.publish(&group.file("early.bib", bibliography("Early", 4)));
    let backup = witness.path("backup");
    group.run(&["backup", &backup]);
    group.refuses(&["backup", &backup], "not empty");
    group.refuses(&["restore", &backup], "not empty");
    group.publish(&group.file("late.bib", bibliography("Late", 30)));
    group.kill();

    let mut restored = Group::unnamed();
    let knowledge = Path::new(&backup).join("knowledge.redb");
    let sound = std::fs::read(&knowledge).unwrap();
    std::fs::write(&knowledge, [7; 9000]).unwrap();
    restored.refuses(&["restore", &backup], "damaged");
    std::fs::write(&knowledge, sound).unwrap();
    restored.run(&["restore", &backup]);
    restored.serve(&[]);
    restored.run(&["sync"]);
    for asker in [&witness, &restored] {
        assert_eq!(
            (asker.count("?p bm:surname 'roe'", &[]), asker.count("?p dcterms:title ?t", &[])),
            ((4, 0), (4, 0))
        );
    }
    assert_eq!(witness.json(&["search", "early late"])["results"][3]["held_by"][0], "group");
}
