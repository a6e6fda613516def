//! The stated figures, on the real data.

use bibmesh_formats::InputFile;
use bibmesh_index::triples::Balance;
use bibmesh_query::search::{By, MAX_RESULTS, Policy, Search};
use bibmesh_query::sparql::{Scope, Sparql};
use bibmesh_tests::experiments::citations::{self, Damage};
use bibmesh_tests::experiments::relevance::Judged;
use bibmesh_tests::experiments::routing::{Bench, held_out, real_collections, split};
use bibmesh_tests::experiments::{balance, finding};
use bibmesh_tests::{Federation, Wiring, data, load_triples};

use crate::search::list;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs ../shared"]
async fn lubm_dealt_among_fifteen_peers_gives_every_count_also_with_two_stopped() {
    let mut federation = Federation::new(Wiring::Tcp, 15, 1).await.unwrap();
    for (position, hand) in
        data::deal(&data::lubm(&data::shared("lubm")).unwrap(), 15).into_iter().enumerate()
    {
        load_triples(federation.peer(position), "lubm", hand).unwrap();
    }
    federation.sync().await.unwrap();
    let counts = std::fs::read_to_string(data::shared("lubm/counts.tsv")).unwrap();
    for stopped in [&[][..], &[3, 11]] {
        stopped.iter().for_each(|position| federation.kill(*position));
        for line in counts.lines().skip(1) {
            let [name, stated, inferred] = line.split('\t').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            let query =
                std::fs::read_to_string(data::shared(&format!("lubm/queries/{name}.rq"))).unwrap();
            for (infer, count) in [(false, stated), (true, inferred)] {
                let mut request = Sparql::new(&query, Scope::Exact);
                request.infer = infer;
                let (report, _) = federation.peer(0).sparql(request, Vec::new()).await.unwrap();
                assert_eq!(
                    (report.rows.to_string().as_str(), report.coverage.complete),
                    (count, true),
                    "{name}, infer {infer}"
                );
                if name == "chain" && !infer && stopped.is_empty() {
                    assert!(report.most_requests_to_one_peer < 40, "{report:?}");
                }
            }
        }
    }
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn lubm_lies_evenly_on_a_hundred_and_on_a_thousand_peers() {
    let triples = data::lubm(&data::shared("lubm")).unwrap();
    let hundred = balance::load(&triples, 100, 100, Balance::Even, 1).await.unwrap();
    let thousand = balance::load(&triples, 1000, 15, Balance::Even, 1).await.unwrap();
    println!("max/mean and max/min: {hundred:.2?} at 100 peers, {thousand:.2?} at 1,000");
    assert!(hundred.0 <= 1.5 && hundred.1 <= 3.0 && thousand.0 <= 2.0, "{hundred:?} {thousand:?}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs ../shared"]
async fn four_of_the_nineteen_groups_give_most_of_the_top_ten_and_a_wanted_paper_is_found() {
    let (collections, queries) = real_collections(&data::shared("groups")).unwrap();
    let queries = held_out(&queries);
    let mut bench = Bench::new(Wiring::Tcp, collections.values().cloned().collect(), &queries, 1)
        .await
        .unwrap();
    let (recall, agreement) = (
        bench.recall(Policy::Auto, 4).await.unwrap(),
        bench.agreement(&collections).await.unwrap(),
    );
    let bytes = bench.published_bytes_per_paper().unwrap();
    println!(
        "recall {recall:.3} (oracle {:.3}), agreement {agreement:.3}, {bytes:.1} bytes a paper",
        bench.oracle(4)
    );
    let entries = Vec::from_iter(collections.into_values().flatten());
    let shares = finding::shares(bench.federation.peer(0), &entries, None, 1).await.unwrap();
    assert!(shares.iter().all(|(_, share)| *share >= 0.95) && shares[5].1 == 1.0, "{shares:?}");
    assert!(recall >= 0.85 && agreement >= 0.95 && bytes <= 150.0);

    bench.mirror().await.unwrap();
    let (recall, asked) =
        (bench.recall(Policy::Auto, 4).await.unwrap(), bench.asked_for_proof().await.unwrap());
    println!("with mirrors: recall {recall:.3}; a proof asks {asked:.1}");
    assert!(recall >= 0.94);
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn eight_of_four_hundred_peers_give_most_of_the_top_ten_and_a_few_more_prove_it() {
    let (collections, queries) = real_collections(&data::shared("groups")).unwrap();
    let queries = held_out(&queries);
    let mut bench =
        Bench::new(Wiring::Simulated, split(&collections, 390), &queries, 1).await.unwrap();
    let (recall, asked) =
        (bench.recall(Policy::Auto, 8).await.unwrap(), bench.asked_for_proof().await.unwrap());
    println!(
        "recall {recall:.3} (oracle {:.3}); a proof asks {asked:.1} of {}",
        bench.oracle(8),
        bench.holders
    );
    assert!(recall >= 0.88 && asked <= 0.08 * bench.holders as f64);

    bench.mirror().await.unwrap();
    let (recall, asked) =
        (bench.recall(Policy::Auto, 8).await.unwrap(), bench.asked_for_proof().await.unwrap());
    println!("with mirrors: recall {recall:.3}; a proof asks {asked:.1}");
    assert!(recall >= 0.93 && asked <= 10.0);
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn a_subjects_landmark_is_in_the_top_three_and_a_title_finds_its_paper() {
    let (collections, _) = real_collections(&data::shared("groups")).unwrap();
    let mut bench = Bench::new(Wiring::Simulated, collections.values().cloned().collect(), &[], 1)
        .await
        .unwrap();
    bench.mirror().await.unwrap();
    let asker = bench.federation.peer(0);
    let ranks = finding::landmarks(asker, &data::shared("groups"), By::Words).await.unwrap();
    let entries = Vec::from_iter(collections.into_values().flatten());
    let missed = finding::titles_missed(asker, &entries, By::Words, 1).await.unwrap();
    println!("{ranks:?}\n{missed:#?}");
    assert!(finding::in_top_three(&ranks) >= 0.8 && missed.len() <= 10);

    for words in
        ["bitcoin", "type theory", "evolutionary algorithms", "author:Lamport OR author:Liskov"]
    {
        let page = async |offset, limit| {
            asker.search(&Search { offset, limit, ..Search::words(words) }).await.unwrap()
        };
        let (all, second) = (page(0, MAX_RESULTS).await, page(10, 10).await);
        assert_eq!((second.total, second.total_is_exact), (all.results.len(), true), "{words}");
        assert_eq!(list(&second), list(&all)[10..20], "{words}");
    }
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn citations_help_on_the_queries_that_were_not_tuned_on() {
    let folder = data::shared("relevance/cacm");
    let without = Judged::citing(&folder, "").await.unwrap().gain(By::Words).await.unwrap();
    let with = Judged::load(&folder).await.unwrap().gain(By::Words).await.unwrap();
    println!("{without:.3?} without citations, {with:.3?} with them");
    assert!(with[1] > without[1] && with[2] >= 0.539);
}

#[tokio::test(start_paused = true)]
#[ignore = "needs ../shared"]
async fn printed_references_are_linked_and_hardly_ever_to_another_paper() {
    let groups = data::collections(&data::shared("groups")).unwrap();
    let bench =
        citations::Bench::new(groups, &data::shared("references/strings.jsonl")).await.unwrap();
    for (damage, least) in [(Damage::None, 0.95), (Damage::Typo, 0.85), (Damage::CutShort, 0.5)] {
        let score = bench.score([damage, Damage::None], 1).await.unwrap();
        println!("{damage:?}: {score:#.3?}");
        // A link counts as wrong if the paper has its title in another form than the label.
        let precision = if damage == Damage::None { 0.99 } else { 0.98 };
        assert!(score.recall >= least && score.precision >= precision, "{damage:?}");
    }
    let (absent, wrong) = bench.near_misses().await.unwrap();
    println!("{} of {absent}: {wrong:#?}", wrong.len());
    assert!(wrong.len() < absent / 500);

    let documents = std::fs::read_dir(data::shared("formats/citeseerx-documents")).unwrap();
    let documents =
        documents.flat_map(|file| data::read(InputFile::at(file.unwrap().path())).unwrap().0);
    let links = bench.link(documents.collect()).await.unwrap();
    let linked =
        links.iter().filter_map(|(text, paper)| Some((text, citations::print(paper.as_ref()?))));
    let linked = Vec::from_iter(linked);
    println!("{} of {}: {linked:#?}", linked.len(), links.len());
    assert!(
        linked.iter().any(|(_, paper)| paper.contains("Chord: A Scalable")) && linked.len() >= 6
    );
}
