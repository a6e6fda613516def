//! The papers, the order and the total of a list, held against a plain scan of all groups' papers.

mod naive;

use std::sync::Arc;

use bibmesh_ontology::{Citation, Description, Doi, Name, PaperId};
use bibmesh_query::search::{Outcome, Search, Sort};
use bibmesh_store::{Audience, Destination};
use bibmesh_tests::{Federation, Wiring, data, load_entries};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use self::naive::{Copy, Expression, Library};

const DAY: u64 = 86_400_000;

/// Imports papers into a new collection on the given day.
fn add(
    federation: &Federation,
    group: usize,
    day: u64,
    papers: impl IntoIterator<Item = Description>,
) {
    let peer = federation.peer(group);
    peer.store().set_clock(Arc::new(move || day * DAY));
    let entries =
        papers.into_iter().zip(0..).map(|(it, key)| data::entry(format!("k{key}"), it, Vec::new()));
    load_entries(peer, &format!("day {day}"), entries).unwrap();
}

#[tokio::test(start_paused = true)]
async fn any_page_of_any_search_is_that_of_a_plain_scan() {
    let (mut listed, mut raised) = (0, 0);
    for seed in 0..6 {
        let mut random = StdRng::seed_from_u64(seed);
        let federation = Federation::with_mirrors(Wiring::Simulated, 7, seed).await.unwrap();
        let mut library = Library::default();
        for group in 0..7 {
            let mut numbers = rand::seq::index::sample(&mut random, 150, 12 * group).into_vec();
            for day in [1 + group as u64, 20 - 2 * group as u64] {
                let some = numbers.split_off(if day < 8 { numbers.len() / 2 } else { 0 });
                add(&federation, group, day, some.iter().map(|number| naive::paper(*number)));
                library
                    .0
                    .extend(some.into_iter().map(|number| Copy::new(number, group, day * DAY)));
            }
        }
        // With no mirrors, some, and all.
        let budget = [0, 60_000, u64::MAX][seed as usize % 3];
        federation.peers().for_each(|peer| peer.mirroring().unwrap().set_budget(budget));
        federation.mirror().await.unwrap();

        for _ in 0..120 {
            let expression = Expression::random(&mut random);
            let search = Search {
                sort: *[Sort::Relevance, Sort::Year, Sort::Cited, Sort::Added]
                    .choose(&mut random)
                    .unwrap(),
                offset: *[0, 0, 3, 17].choose(&mut random).unwrap(),
                limit: random.random_range(1..12),
                exact: random.random_bool(0.3),
                ..Search::words(&expression.to_string())
            };
            let found = federation.peer(random.random_range(0..3)).search(&search).await.unwrap();
            let all = library.list(&expression, search.sort);
            let page = Vec::from_iter(all.iter().skip(search.offset).take(search.limit).copied());
            let row =
                |row: &bibmesh_query::Row| (row.paper.id, row.held_by.len(), row.cited_by.unwrap());
            assert!(found.coverage.complete && found.total_is_exact, "seed {seed}: {search:?}");
            assert_eq!(
                (Vec::from_iter(found.results.iter().map(row)), found.total),
                (page, all.len()),
                "seed {seed}: {search:?}"
            );
            listed += found.results.len();
            raised += found
                .results
                .iter()
                .filter(|it| it.why.as_ref().is_some_and(|it| it.standing > 1.0))
                .count();
        }
    }
    assert!(listed > 2000 && raised > 1000, "{listed} listed, {raised} raised");
}

fn titled(title: &str, author: &str) -> Description {
    Description {
        title: title.into(),
        authors: vec![Name::parse(author)],
        year: Some(2008),
        ..Description::default()
    }
}

fn titles(outcome: &Outcome) -> Vec<&str> {
    outcome.results.iter().map(|row| row.paper.title.as_str()).collect()
}

#[tokio::test(start_paused = true)]
async fn a_title_all_words_and_words_in_a_row_each_put_a_paper_first() {
    let federation = Federation::new(Wiring::Simulated, 2, 1).await.unwrap();
    let expected = [
        "Quokka Tallies: Counting Marsupials on Islands with Little Help",
        "The Weak Quokka Tallies",
        "Tallies of Each Quokka",
        "Quokka, Quokka, Quokka",
    ];
    let papers = expected
        .iter()
        .zip(["Doe", "Poe", "Roe", "Moe"])
        .map(|(title, author)| titled(title, author));
    let common = (0..30).map(|number| titled(&format!("Tallies {number}"), "Loe"));
    add(&federation, 1, 1, papers.chain(common));
    federation.sync().await.unwrap();
    let found = federation.peer(0).search(&Search::words("quokka tallies")).await.unwrap();
    assert_eq!(titles(&found)[..4], expected);
    assert!(
        found.results[0].why.as_ref().unwrap().title
            && !found.results[1].why.as_ref().unwrap().title
    );
}

#[tokio::test(start_paused = true)]
async fn a_work_that_groups_spell_differently_has_all_their_votes_and_counts_once() {
    for budget in [0, u64::MAX] {
        let federation = Federation::with_mirrors(Wiring::Simulated, 4, 1).await.unwrap();
        let spellings = [
            "Counting the quokka on small islands",
            "Counting the quokka on smal islands",
            "COUNTING THE QUOKKA ON SMALL ISLANDS.",
        ];
        for (group, title) in (1..).zip(spellings) {
            let doi = Doi::parse("10.5555/quokka").filter(|_| group > 1);
            add(&federation, group, 1, [Description { doi, ..titled(title, "Rita Roe") }]);
        }
        let citations = vec![Citation::Paper(PaperId::of(&titled(spellings[1], "Rita Roe")))];
        add(
            &federation,
            1,
            2,
            [titled("Quokka diets", "Poe"), Description { citations, ..titled("Wombats", "Doe") }],
        );
        federation.peer(0).mirroring().unwrap().set_budget(budget);
        federation.mirror().await.unwrap();

        let search = Search { limit: 1, ..Search::words("quokka") };
        let Outcome { results, total, .. } = federation.peer(0).search(&search).await.unwrap();
        assert_eq!((results[0].held_by.len(), results[0].cited_by, total), (3, Some(1), 2));
        assert_eq!(federation.peer(0).facets(&search).await.unwrap().papers, 2);
        let citing =
            federation.peer(0).search(&Search::words("cites:10.5555/quokka")).await.unwrap();
        assert_eq!(titles(&citing), ["Wombats"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_private_copy_counts_once_and_gives_no_vote() {
    let federation = Federation::new(Wiring::Simulated, 2, 1).await.unwrap();
    add(&federation, 1, 1, [titled("Quokka diets", "Poe"), titled("Quokka dens", "Roe")]);
    let mut import = federation.peer(0).store().import().unwrap();
    import
        .begin(&Destination { audience: Some(Audience::Me), ..Destination::named("drafts") })
        .unwrap();
    import.entry(data::entry("poe".into(), titled("Quokka diets", "Poe"), Vec::new())).unwrap();
    import.commit().unwrap();
    federation.sync().await.unwrap();
    let found = federation.peer(0).search(&Search::words("quokka")).await.unwrap();
    assert_eq!((found.total, found.total_is_exact), (2, true));
    assert_eq!(found.results[0].score, found.results[1].score);
}

#[tokio::test(start_paused = true)]
async fn among_many_unmirrored_groups_few_are_asked_and_the_total_is_a_least_figure() {
    let federation = Federation::new(Wiring::Simulated, 67, 1).await.unwrap();
    for group in 1..67 {
        let title = format!("Quokka {group}{}", " more".repeat(group.min(12)));
        add(&federation, group, 1, [titled(&title, "Poe")]);
    }
    federation.sync_directory().await.unwrap();
    let search = Search { limit: 2, ..Search::words("quokka") };
    let found = federation.peer(0).search(&search).await.unwrap();
    assert!(
        found.coverage.complete && found.coverage.asked < 10 && !found.total_is_exact,
        "{found:?}"
    );

    // The order by citations depends on everybody.
    let by_citations = Search { sort: Sort::Cited, ..search };
    assert!(!federation.peer(0).search(&by_citations).await.unwrap().coverage.whole);
    let found = federation.peer(0).search(&Search { exact: true, ..by_citations }).await.unwrap();
    assert_eq!((found.coverage.complete, found.total, found.total_is_exact), (true, 66, true));
}

#[tokio::test(start_paused = true)]
async fn news_is_what_others_have_added_since_and_the_nearest_comes_first() {
    let federation = Federation::with_mirrors(Wiring::Simulated, 3, 1).await.unwrap();
    add(&federation, 0, 9, [titled("Onion routing in Tor", "Doe"), titled("Tor relays", "Moe")]);
    add(&federation, 1, 1, [titled("Hidden services of Tor", "Poe")]);
    add(&federation, 1, 8, [titled("Query optimization", "Roe"), titled("Paxos", "Loe")]);
    add(&federation, 2, 9, [titled("Guard relays of Tor", "Noe")]);
    federation.mirror().await.unwrap();
    let search = Search { since: Some(5 * DAY), ..Search::default() };
    let (news, _) = federation.peer(0).news(&search).await.unwrap();
    assert_eq!(titles(&news), ["Guard relays of Tor", "Paxos", "Query optimization"]);
    assert_eq!(
        (news.results[0].added, news.total, news.coverage.complete),
        (Some(9 * DAY), 3, true)
    );
}

#[tokio::test(start_paused = true)]
async fn a_group_is_a_property_of_a_work_and_not_of_one_record() {
    for budget in [0, u64::MAX] {
        let federation = Federation::with_mirrors(Wiring::Simulated, 3, 1).await.unwrap();
        let papers = |names: &[&str]| {
            Vec::from_iter(names.iter().map(|it| titled(&format!("Quokka {it}"), "Poe")))
        };
        add(&federation, 0, 1, papers(&["dens"]));
        add(&federation, 1, 1, papers(&["dens", "diets", "tails"]));
        add(&federation, 2, 1, papers(&["Diets.", "ears"]));
        federation.peer(0).mirroring().unwrap().set_budget(budget);
        federation.mirror().await.unwrap();
        for (words, expected) in [
            ("quokka group:1 AND group:2", "diets"),
            ("group:1 -group:2 -group:0", "tails"),
            ("quokka -group:1", "ears"),
        ] {
            let search = Search { limit: 1, ..Search::words(words) };
            let found = federation.peer(0).search(&search).await.unwrap();
            assert!(titles(&found)[0].to_lowercase().contains(expected), "{words}: {found:?}");
            assert_eq!((found.total, found.coverage.complete), (1, true), "{words}");
            assert_eq!(federation.peer(0).facets(&search).await.unwrap().papers, 1, "{words}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_list_is_not_complete_while_groups_that_could_vote_are_unasked() {
    let federation = Federation::new(Wiring::Simulated, 21, 1).await.unwrap();
    for group in 1..21 {
        let title =
            if group < 3 { format!("Quokka {group}") } else { "A liked quokka of note".into() };
        add(&federation, group, 1, [titled(&title, "Poe")]);
    }
    federation.sync_directory().await.unwrap();
    let search = Search { limit: 1, ..Search::words("quokka") };
    assert!(!federation.peer(0).search(&search).await.unwrap().coverage.whole);
    let found = federation.peer(0).search(&Search { exact: true, ..search }).await.unwrap();
    assert_eq!(
        (found.coverage.complete, found.results[0].held_by.len(), found.total),
        (true, 18, 3)
    );
}
