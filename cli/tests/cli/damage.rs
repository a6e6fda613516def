//! Bits that flip on the disk are never served, and what has a copy elsewhere comes back.

use std::path::{Path, PathBuf};

use memchr::memmem::find_iter;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::lab::{Group, bibliography, files_in, sample, system, text, titles_of};

fn mirrors_file(group: &Group) -> PathBuf {
    files_in(&group.home()).into_iter().find(|file| file.ends_with("mirrors.redb")).unwrap()
}

/// Flips the bits of `mask` in the first letter of `word`, wherever the file has it.
fn spoil(file: &Path, word: &str, mask: u8) {
    let mut bytes = std::fs::read(file).unwrap();
    let places = Vec::from_iter(find_iter(&bytes, word));
    assert!(!places.is_empty(), "{} lacks {word}", file.display());
    places.into_iter().for_each(|at| bytes[at] ^= mask);
    std::fs::write(file, bytes).unwrap();
}

/// `flips` times, one bit flips in a home whose only other member is off. Returns how often all
/// commands then gave the right answer. The other times one of them failed.
fn flip_bits(flips: usize) -> usize {
    let mut other = Group::founder("other");
    let mut group = other.admit("group");
    other.publish(&sample("databases"));
    group.publish(&sample("anonymity"));
    other.stop();
    group.stop();
    let commands: [&[&str]; 3] = [
        &["export"],
        &["search", "onion transactions data", "--exact", "--available", "--format", "bibtex"],
        &["sparql", "SELECT * { ?s ?p ?o } ORDER BY ?s ?p ?o", "--available", "--format", "csv"],
    ];
    let (truths, sound) = (commands.map(|command| group.run(command)), group.path("sound"));
    system("cp", &[&"-a", &group.home(), &sound]);
    let is_stored = |file: &PathBuf| {
        let name = file.strip_prefix(&sound).unwrap().to_str().unwrap();
        name.contains("text/")
            || ["knowledge.redb", "mirrors.redb"].iter().any(|it| name.ends_with(it))
    };
    // Most of a small file is blank, and a flip there would prove little.
    let mut places = Vec::new();
    let files = Vec::from_iter(files_in(sound.as_ref()).into_iter().filter(is_stored));
    for file in &files {
        let bytes = std::fs::read(file).unwrap().into_iter().enumerate();
        places.extend(bytes.filter(|(_, byte)| ![0, 255].contains(byte)).map(|(at, _)| (file, at)));
    }
    let (mut random, mut unharmed) = (StdRng::seed_from_u64(29), 0);
    for _ in 0..flips {
        for name in ["text", "mirrors", "knowledge.redb"] {
            system("rm", &[&"-r", &group.home().join(name)]);
            system("cp", &[&"-a", &Path::new(&sound).join(name), &group.home()]);
        }
        let (file, at) = places[random.random_range(0..places.len())];
        let mut bytes = std::fs::read(file).unwrap();
        bytes[at] ^= 1 << random.random_range(0..8);
        std::fs::write(group.home().join(file.strip_prefix(&sound).unwrap()), bytes).unwrap();
        let is_right = |(command, truth): (&&[&str], &String)| {
            let output = group.output(command);
            let is_right = output.status.success() && text(&output.stdout) == *truth;
            let has_failed = matches!(output.status.code(), Some(1 | 3));
            assert!(is_right || has_failed, "{command:?} with {file:?} at {at}: {output:?}");
            is_right
        };
        unharmed +=
            usize::from(commands.iter().zip(&truths).filter(|it| is_right(*it)).count() == 3);
    }
    unharmed
}

#[test]
fn a_flipped_bit_gives_no_wrong_answer() {
    assert!(flip_bits(12) > 9);
}

#[test]
#[ignore = "takes minutes"]
fn five_hundred_flipped_bits_give_no_wrong_answer() {
    assert!(flip_bits(500) > 450);
}

#[test]
fn a_damaged_mirror_is_not_served_and_is_fetched_again() {
    let mut other = Group::founder("other");
    other.publish(&other.file("own.bib", bibliography("Zebrafish", 3)));
    let mut group = other.admit("group");
    other.kill();
    group.stop();
    spoil(&mirrors_file(&group), "Zebrafish", 0b11);
    let output = group.output(&["search", "zebrafish", "--exact", "--available"]);
    assert!(!output.status.success() && !text(&output.stdout).contains("ebrafish 0"), "{output:?}");

    other.serve_again();
    group.run(&["sync"]);
    other.kill();
    assert_eq!(group.titles(&["zebrafish", "--exact", "--available"]).len(), 3);
    assert!(group.run(&["check"]).contains("No damage"));
}

#[test]
fn a_groups_shared_papers_come_back_from_a_mirror() {
    let mut other = Group::founder("other");
    let mut group = other.admit("group");
    group.run(&["import", &group.file("draft.bib", "@misc{draft, title = {Draft}}"), "--private"]);
    group.publish(&group.file("own.bib", bibliography("Zebrafish", 3)));
    other.run(&["sync"]);
    let ids =
        |group: &Group| group.run(&["sparql", "SELECT ?p { ?p dcterms:title ?t } ORDER BY ?t"]);
    let before = ids(&other);
    group.stop();
    group.refuses(&["recover"], "is not damaged");
    spoil(&group.home().join("knowledge.redb"), "Zebrafish", 0b11);
    group.refuses(&["export"], "`bibmesh recover`");

    other.kill();
    group.refuses(&["recover"], "try again when one is");
    other.serve_again();
    assert_eq!(group.json(&["recover"])["papers"], 3);
    group.serve_again();
    group.run(&["sync"]);
    assert_eq!((group.papers(), ids(&other)), (3, before));
    assert_eq!(other.all_titles(), Some(titles_of(&[("Zebrafish", 3)])));
    assert!(group.home().join("damaged/knowledge-1/knowledge.redb").exists());

    other.kill();
    group.stop();
    std::fs::remove_file(group.home().join("knowledge.redb")).unwrap();
    group.refuses(&["recover"], "`bibmesh recover --anyway`");
    group.run(&["recover", "--anyway"]);
    group.run(&["import", &group.path("own.bib")]);
    assert_eq!(group.papers(), 3);
}

#[test]
fn check_mends_a_text_index_that_is_damaged_while_it_is_served() {
    let group = Group::founder("group");
    group.publish(&group.file("own.bib", bibliography("Zebrafish", 20)));
    for file in files_in(&group.home().join("text"))
        .iter()
        .filter(|it| it.extension().is_some_and(|it| it == "idx"))
    {
        let mut opened = std::fs::File::options().write(true).open(file).unwrap();
        std::io::Write::write_all(
            &mut opened,
            &vec![0; file.metadata().unwrap().len() as usize / 2],
        )
        .unwrap();
    }
    group.run(&["check"]);
    assert_eq!(group.titles(&["zebrafish", "--limit", "99"]).len(), 20);
}
