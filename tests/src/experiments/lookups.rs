//! Section 7.1 of Cai and Frank: what finding something costs as the network grows.

use std::time::Duration;

use anyhow::{Result, ensure};
use bibmesh_index::Wait;
use bibmesh_index::memory::Network;
use bibmesh_index::triples::{Balance, Cost, Objects, Walk};
use bibmesh_ontology::{Pattern, Term, Triple};
use futures::{StreamExt, stream};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::time::Instant;

use super::Setting;
use super::balance::publish;
use super::report::table;
use crate::{Federation, Wiring};

const SIZES: [usize; 4] = [16, 64, 256, 1000];
const VALUES: i64 = 20_000;

pub(super) async fn patterns(setting: &Setting) -> Result<String> {
    let (age, subject) = (Term::iri("urn:age"), |n: i64| Term::iri(&format!("urn:person:{n}")));
    let triples: Vec<Triple> =
        (0..VALUES).map(|n| [subject(n), age.clone(), Term::integer(n)]).collect();
    let ages: Pattern = [None, Some(age.clone()), None];
    let between = |first, last| {
        Objects::at_least(&Term::integer(first)).and(&Objects::at_most(&Term::integer(last)))
    };
    let ranges = |count: i64| {
        (0..count)
            .map(|i| between(i * VALUES / count, i * VALUES / count + 19))
            .reduce(|a, b| a.or(&b))
    };
    let one_of = |count: i64| {
        (0..count)
            .map(|i| [None, Some(age.clone()), Some(Term::integer(i * VALUES / count))])
            .collect()
    };
    let questions: [(&str, Vec<Pattern>, Option<Objects>); 8] = [
        ("a constant subject", vec![[Some(subject(7)), None, None]], None),
        ("a constant object", vec![[None, None, Some(Term::integer(7))]], None),
        ("predicate and object", one_of(1), None),
        ("one of 10 objects", one_of(10), None),
        ("one of 1,000 objects", one_of(1000), None),
        ("a range of 0.1%", vec![ages.clone()], ranges(1)),
        ("100 such ranges", vec![ages.clone()], ranges(100)),
        ("a constant predicate", vec![ages], None),
    ];
    let mut rows: Vec<Vec<String>> =
        questions.iter().map(|(name, ..)| vec![name.to_string()]).collect();
    for size in SIZES {
        let tables = Network::new(setting.seed).federation(size, 3).await?;
        publish(&tables, &triples, 1, Balance::Even).await?;
        for ((_, patterns, objects), row) in questions.iter().zip(&mut rows) {
            let (mut walk, mut cost) = (
                Walk::new(patterns, &objects.clone().unwrap_or_else(Objects::any)),
                Cost::default(),
            );
            let deadline = Instant::now() + Duration::from_secs(60);
            let (view, mut found) = (tables[1].view(Wait::ForProof, deadline).await, Vec::new());
            while !walk.is_done() {
                found.extend(walk.step(&view, u64::MAX, deadline, &mut cost).await);
            }
            ensure!(!found.is_empty() && cost.unknown == 0, "a pattern was not answered");
            row.push(format!(
                "{} / {} / {}",
                cost.rounds,
                cost.cells,
                cost.requests.values().sum::<u32>()
            ));
        }
    }
    let caption = format!(
        "Round trips / cells read / requests, for {VALUES} numbers under one predicate, on the in-memory overlay:"
    );
    Ok(table(&caption, &["peers", "16", "64", "256", "1,000"], rows))
}

/// Each peer meets one other, and looks up itself and three earlier ones. No other card is used.
pub(super) async fn kademlia(setting: &Setting) -> Result<String> {
    const LOOKUPS: usize = 100;
    let (mut random, mut rows) = (StdRng::seed_from_u64(setting.seed), Vec::new());
    for size in SIZES {
        let federation = Federation::with_seats(Wiring::InProcess, size, 1, setting.seed).await?;
        let find = async |from: usize, to: usize| match federation.network(from) {
            Some(network) => network.find(federation.table(to).me()).await,
            None => (false, 0),
        };
        let join = async |position: usize| {
            // The first exchange opens the connection, and by the second they have identified.
            for _ in 0..2 {
                let _ = federation
                    .table(position)
                    .ask(federation.table(position / 2).me(), Vec::new())
                    .await;
            }
            for target in [position, position / 3, position * 2 / 3, position - 1] {
                find(position, target).await;
            }
        };
        stream::iter(1..size).map(&join).buffered(2).count().await;
        let (mut found, mut requests) = (0, 0);
        for _ in 0..LOOKUPS {
            let from = random.random_range(0..size);
            let (is_found, cost) = find(from, (from + random.random_range(1..size)) % size).await;
            (found, requests) = (found + usize::from(is_found), requests + cost);
        }
        let mean = f64::from(requests) / LOOKUPS as f64;
        rows.push(vec![
            size.to_string(),
            found.to_string(),
            format!("{mean:.1}"),
            format!("{:.2}", mean / (size as f64).log2()),
        ]);
    }
    Ok(table(
        &format!("{LOOKUPS} Kademlia lookups among libp2p peers:"),
        &["peers", "found", "requests", "per log₂ peers"],
        rows,
    ))
}
