//! Finding papers, and going on with work, while most members are off.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::lab::{Group, bibliography, sample, shared, strings, text, until};

const ALL_TITLES: &str = "?p dcterms:title ?t";

/// A founder with no papers, and a member for each file.
fn federation(files: &[String]) -> (Group, Vec<Group>) {
    let founder = Group::founder("founder");
    let name =
        |file: &str| std::path::Path::new(file).file_stem().unwrap().to_str().unwrap().to_owned();
    let groups: Vec<Group> = files.iter().map(|file| founder.admit(&name(file))).collect();
    groups.iter().zip(files).for_each(|(group, file)| group.publish(file));
    founder.run(&["sync"]);
    (founder, groups)
}

fn ids(outcome: &Value) -> BTreeSet<String> {
    strings(&outcome["results"], Some("id")).into_iter().collect()
}

/// Kills the groups a few at a time, and holds the asker's answers against those with all up.
fn kill_and_compare(asker: &mut Group, mut groups: Vec<Group>, queries: &[&str]) {
    let truths: Vec<_> =
        queries.iter().map(|q| ids(&asker.json(&["search", q, "--policy", "all"]))).collect();
    let (titles, status) = asker.count(ALL_TITLES, &[]);
    assert!(titles > 0 && status == 0);
    let compare = |asker: &Group, off: &[&str]| {
        let (mut found, mut all) = (0, 0);
        for (query, truth) in queries.iter().zip(&truths) {
            (found, all) = (
                found + ids(&asker.json(&["search", query])).intersection(truth).count(),
                all + truth.len(),
            );
        }
        assert!(100 * found >= 99 * all && all > 0, "{found} of {all} with {off:?} off");

        let exact = asker.output(&["search", queries[0], "--exact", "--json"]);
        let coverage = &serde_json::from_slice::<Value>(&exact.stdout).unwrap()["coverage"];
        let status = if coverage["complete"] == true { 0 } else { 3 };
        assert!(coverage["whole"] == true && exact.status.code() == Some(status), "{coverage}");
        assert_eq!(asker.count(ALL_TITLES, &[]), (titles, status));
        assert_eq!(asker.count(ALL_TITLES, &["--available"]), (titles, 0));
        asker.run(&["search", queries[0], "--exact", "--available"]);
        let named = strings(&coverage["as_of"], Some("group"));
        assert!(named.iter().all(|name| off.contains(&name.as_str())), "{named:?}");
        assert!(status == 0 || named.len() == off.len(), "{named:?}");
        status
    };
    let names: Vec<String> = groups.iter().map(|group| group.name.clone()).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    for off in (1..=groups.len()).step_by(2) {
        groups[..off].iter_mut().for_each(Group::kill);
        // The asker and the first four to join are everybody's witnesses.
        assert_eq!(compare(asker, &names[..off]), if off < 3 { 0 } else { 3 }, "{off} off");
    }
    asker.stop();
    assert_eq!(compare(asker, &names), 3, "without `serve`");
}

#[test]
fn every_groups_papers_are_found_whoever_is_off() {
    let names =
        ["anonymity", "data-mining", "databases", "distributed-systems", "machine-learning"];
    let (mut asker, groups) = federation(&names.map(sample));
    kill_and_compare(&mut asker, groups, &["onion routing", "data", "learning systems"]);

    let shown = asker.run(&["search", "onion", "--explain"]);
    assert!(
        shown.contains("Whole, as last seen: ") && shown.contains("its mirror at founder"),
        "{shown}"
    );
    assert!(asker.titles(&["onion", "--local"]).is_empty() && asker.run(&["export"]).is_empty());
    std::fs::write(asker.home().join("config.toml"), "available = true").unwrap();
    assert_eq!(asker.count(ALL_TITLES, &[]).1, 0);
    asker.run(&["check"]);
}

#[test]
#[ignore = "needs ../shared"]
fn nine_real_groups_are_found_with_one_to_nine_of_them_off() {
    let counts = std::fs::read_to_string(shared("data/groups/counts.tsv")).unwrap();
    let files =
        counts.lines().skip(1).step_by(2).take(9).map(|line| line.split('\t').next().unwrap());
    let (mut asker, groups) =
        federation(&Vec::from_iter(files.map(|file| shared(&format!("data/groups/{file}")))));
    let queries = std::fs::read_to_string(shared("data/groups/queries.txt")).unwrap();
    kill_and_compare(&mut asker, groups, &Vec::from_iter(queries.lines().step_by(10)));
}

#[test]
fn two_that_are_never_up_together_see_each_others_changes_by_way_of_a_third() {
    let third = Group::founder("third");
    let mut pair = ["one", "two"].map(|name| third.admit(name));
    pair.iter_mut().for_each(Group::kill);
    let mut written = [0, 0];
    for (turn, papers) in [(0, 5), (1, 4), (0, 2), (1, 0), (0, 2)] {
        let (group, word) = (&mut pair[turn], ["Alpha", "Beta"]);
        group.serve(&[]);
        group.run(&[
            "import",
            &group.file("own.bib", bibliography(word[turn], papers) + "@misc{x, title = {Other}}"),
            "--replace",
        ]);
        group.run(&["sync", "--available"]);
        written[turn] = papers;
        assert_eq!(group.titles(&[word[1 - turn]]).len(), written[1 - turn]);
        assert_eq!(
            group.count("?p bm:surname 'roe'", &["--available"]),
            ((written[0] + written[1]) as u64, 0)
        );
        group.kill();
    }
    drop(third);
    assert_eq!(pair[1].titles(&["alpha"]).len(), 2, "it keeps what it has fetched");
}

#[test]
fn status_says_whether_a_group_is_found_while_it_is_off() {
    let mut group = Group::founder("group");
    let mut other = Group::new("other");
    other.serve(&["--join", &group.ticket(), "--mirror-budget", "0"]);
    let findable = |group: &Group| group.json(&["status"])["federation"]["findable"].clone();
    assert_eq!(findable(&group), "nothing-shared");
    group.publish(&sample("anonymity"));
    assert!(findable(&group) == "no" && other.json(&["mirrors"])["mirrors"] == json!([]));

    other.stop();
    std::fs::write(other.home().join("config.toml"), "mirror-budget = '50 MB'").unwrap();
    other.serve(&[]);
    other.run(&["sync"]);
    assert!(group.run(&["status"]).contains("other has a copy of them all"));
    let mirrors = other.json(&["mirrors"]);
    assert!(mirrors["budget"] == 50_000_000 && mirrors["mirrors"][0]["papers"] == 25, "{mirrors}");
    assert_eq!(strings(&group.json(&["mirrors"])["mirrored_by"], Some("group")), ["other"]);

    other.kill();
    group.run(&["import", &sample("databases")]);
    group.run(&["sync", "--available"]);
    assert_eq!(findable(&group), "partly");
    group.kill();

    // A damaged mirror is fetched again.
    let folder = std::fs::read_dir(other.home().join("mirrors")).unwrap().next().unwrap().unwrap();
    std::fs::write(folder.path().join("mirrors.redb"), [7; 9000]).unwrap();
    assert!(other.titles(&["onion"]).is_empty());
    group.serve(&[]);
    other.run(&["sync"]);
    group.kill();
    assert!(!other.titles(&["onion"]).is_empty() && !other.titles(&["relational"]).is_empty());
}

#[test]
fn a_query_that_meets_damage_in_a_mirror_reads_the_table() {
    let group = Group::founder("group");
    let mut asker = group.admit("asker");
    group.publish(&group.file("own.bib", bibliography("Lantern", 3)));
    asker.run(&["sync"]);
    asker.stop();
    let folder = std::fs::read_dir(asker.home().join("mirrors")).unwrap().next().unwrap().unwrap();
    let file = folder.path().join("mirrors.redb");
    let mut bytes = std::fs::read(&file).unwrap();
    let is_title = |at: &usize| bytes[*at..].starts_with(b"\"Lantern");
    let titles = Vec::from_iter((0..bytes.len()).filter(is_title));
    assert!(titles.len() >= 3);
    titles.into_iter().for_each(|at| bytes[at + 1] = 0xff);
    std::fs::write(file, bytes).unwrap();

    asker.serve(&[]);
    let rows = asker.run(&["sparql", &format!("SELECT ?t {{ {ALL_TITLES} }}"), "--format", "csv"]);
    assert_eq!(rows.matches("Lantern").count(), 3, "{rows}");
}

#[test]
fn with_seven_of_ten_off_and_the_admin_among_them_work_goes_on() {
    let mut groups = vec![Group::founder("admin")];
    (1..10).for_each(|n| groups.push(groups[0].admit(&format!("group {n}"))));
    groups[1].publish(&sample("anonymity"));
    let ticket = groups[0].ticket();
    groups[..7].iter_mut().for_each(Group::kill);

    let [.., subscriber, publisher, _] = &groups[..] else { unreachable!() };
    let watch = subscriber.run(&["watch", "add", "--author", "Roe"]).trim().to_owned();
    publisher.run(&["import", &publisher.file("new.bib", bibliography("Fresh", 1))]);
    publisher.run(&["sync", "--available"]);
    publisher.refuses(&["sync", "--timeout", "2"], "--available");
    let events = |group: &Group, flags: &[&str]| {
        let output = group.output(&[&["watch", "events", &watch, "--json"], flags].concat());
        (text(&output.stdout).lines().count(), output.status.code().unwrap())
    };
    assert_eq!((events(subscriber, &["--available"]), events(subscriber, &[])), ((1, 0), (1, 3)));
    let newcomer = Group::new("newcomer");
    newcomer.run(&["join", &ticket]);
    assert!(!newcomer.titles(&["onion"]).is_empty() && newcomer.titles(&["fresh"]).len() == 1);
    assert_eq!(newcomer.count(ALL_TITLES, &["--available"]), (26, 0));

    groups[..7].iter_mut().for_each(|group| group.serve(&[]));
    groups[8].run(&["sync"]);
    until("all answers are complete", || {
        groups.iter().chain([&newcomer]).all(|group| group.count(ALL_TITLES, &[]) == (26, 0))
    });
    assert_eq!(events(&groups[7], &[]), (1, 0));
}

#[test]
fn with_the_only_other_member_killed_every_verb_works_and_takes_effect_later() {
    let mut founder = Group::founder("founder");
    let (mut other, mut unwanted) = (founder.admit("other"), founder.admit("unwanted"));
    unwanted.publish(&unwanted.file("own.bib", bibliography("Unwanted", 2)));
    other.publish(&sample("anonymity"));
    [&mut other, &mut unwanted].into_iter().for_each(Group::kill);
    founder.run(&["revoke", "unwanted"]);
    let removed = founder.run(&["watch", "add", "gossip"]);
    founder.run(&["watch", "remove", removed.trim()]);
    let watch = founder.run(&["watch", "add", "--author", "Roe"]);
    founder.run(&["import", &sample("databases")]);
    founder.run(&["sync", "--available"]);
    assert!(!founder.titles(&["onion"]).is_empty() && founder.titles(&["unwanted"]).is_empty());
    founder.kill();

    // The other imports without having heard of the watch.
    other.serve(&[]);
    other.run(&["import", &other.file("new.bib", bibliography("Meanwhile", 1))]);
    other.run(&["sync", "--available"]);
    founder.serve(&[]);
    until("the event comes", || {
        text(&founder.output(&["watch", "events", watch.trim()]).stdout).contains("Meanwhile")
    });
    until("it has caught up", || {
        !other.titles(&["relational"]).is_empty() && other.titles(&["unwanted"]).is_empty()
    });

    founder.kill();
    assert_eq!(other.json(&["leave"])["told"], false);
    founder.serve(&[]);
    other.run(&["sync"]);
    assert_eq!(strings(&founder.json(&["members"])["members"], Some("name")), ["founder"]);
    until("the mirror is dropped", || founder.json(&["mirrors"])["used"] == 0);
    assert!(founder.titles(&["onion"]).is_empty());
}

#[test]
fn an_admin_is_told_of_a_ticket_that_was_used_twice_and_the_second_user_may_take_another() {
    let mut admin = Group::founder("admin");
    let mut member = admin.admit("member");
    let (ticket, first, second) = (admin.ticket(), Group::new("first"), Group::new("second"));
    member.kill();
    first.run(&["join", &ticket]);
    admin.kill();
    member.serve(&[]);
    second.run(&["join", &ticket]);
    admin.serve(&[]);

    assert!(admin.run(&["status"]).contains("first is in, and second was turned away"));
    assert!(second.run(&["status"]).contains("had used this one's ticket"));
    second.run(&["join", &admin.ticket()]);
    second.publish(&sample("anonymity"));
    assert_eq!(
        strings(&member.json(&["members"])["members"], Some("name")),
        ["admin", "first", "member", "second"]
    );
    assert!(
        !first.titles(&["onion"]).is_empty() && !admin.run(&["status"]).contains("turned away")
    );
}
