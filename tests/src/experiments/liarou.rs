//! Section 6 of Liarou et al.: 1,000 peers, 10,000 queries of three patterns, up to 8,000 triples.

use std::collections::BTreeMap;

use anyhow::Result;
use bibmesh_index::MemberId;
use bibmesh_ontology::{Term, Triple};
use bibmesh_query::watch::{Chain, WatchRequest};
use rand::rngs::StdRng;
use rand::seq::index::sample;
use rand::{RngExt, SeedableRng};

use super::Setting;
use super::report::table;
use crate::{Federation, Wiring, load_triples};

const PEERS: usize = 1000;
const QUERIES: usize = 10_000;

/// Their subjects and objects, over a schema of this shape.
const VALUES: usize = 1000;
const CLASSES: usize = 20;
const PROPERTIES_PER_CLASS: usize = 5;

/// So many triples are published by one peer at a time.
const BATCH: usize = 50;

fn property(class: usize, position: usize) -> usize {
    class * PROPERTIES_PER_CLASS + position
}

/// One of the values in the range of a property.
fn value(property: usize, random: &mut StdRng) -> String {
    let properties = CLASSES * PROPERTIES_PER_CLASS;
    format!("urn:o:{}", property + properties * random.random_range(0..VALUES / properties))
}

fn query(random: &mut StdRng) -> String {
    let class = random.random_range(0..CLASSES);
    let patterns = sample(random, PROPERTIES_PER_CLASS, 3).into_iter().map(|position| {
        let property = property(class, position);
        let object = if random.random_bool(0.9) {
            format!("<{}>", value(property, random))
        } else {
            format!("?o{position}")
        };
        format!("?s <urn:p:{property}> {object} .")
    });
    format!("SELECT * {{ {} }}", patterns.collect::<String>())
}

fn triple(random: &mut StdRng) -> Triple {
    let subject = random.random_range(0..VALUES);
    let property = property(subject % CLASSES, random.random_range(0..PROPERTIES_PER_CLASS));
    [format!("urn:s:{subject}"), format!("urn:p:{property}"), value(property, random)]
        .map(|iri| Term::iri(&iri))
}

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let mut rows = Vec::new();
    for chain in [Chain::Single, Chain::Multiple] {
        let (federation, mut random) = (
            Federation::new(Wiring::Simulated, PEERS, setting.seed).await?,
            StdRng::seed_from_u64(setting.seed),
        );
        for position in (0..PEERS).cycle().take(QUERIES) {
            let mut request = WatchRequest::default();
            (request.sparql, request.chain) = (Some(query(&mut random)), chain);
            federation.peer(position).subscriber().add_watch(request).await?;
        }
        federation.simulated.take_traffic();
        let (mut bytes, mut loads) = (0, BTreeMap::<MemberId, u64>::new());
        for (batch, published) in (BATCH..=8000).step_by(BATCH).enumerate() {
            let publisher = federation.peer(batch);
            load_triples(publisher, "triples", (0..BATCH).map(|_| triple(&mut random)))?;
            publisher.publisher().publish().await?;
            if !(published / 1000).is_power_of_two() || published % 1000 != 0 {
                continue;
            }
            let traffic = federation.simulated.take_traffic();
            bytes += traffic.bytes;
            traffic
                .requests
                .into_iter()
                .for_each(|(peer, requests)| *loads.entry(peer).or_default() += requests);
            let mut ranked: Vec<u64> = loads.values().copied().collect();
            ranked.sort_unstable_by(|a, b| b.cmp(a));
            let (requests, busiest) =
                (ranked.iter().sum::<u64>(), ranked.iter().take(PEERS / 10).sum::<u64>());
            let events: u64 = federation
                .peers()
                .flat_map(|peer| peer.subscriber().watches())
                .flatten()
                .map(|watch| watch.events)
                .sum();
            let mut keeping = 0;
            for position in (0..PEERS).filter(|_| published == 8000) {
                keeping += usize::from(
                    federation
                        .table(position)
                        .values_as_first_owner(bibmesh_index::Payload::Match)?
                        > 0,
                );
            }
            let figures =
                [published as u64, events, requests, bytes / 1_000_000, 100 * busiest / requests]
                    .map(|n| n.to_string());
            let keeping = if published == 8000 { keeping.to_string() } else { String::new() };
            rows.push(
                [format!("{chain:?}").to_lowercase()]
                    .into_iter()
                    .chain(figures)
                    .chain([keeping])
                    .collect(),
            );
        }
    }
    let heading = [
        "chain",
        "triples",
        "events",
        "requests",
        "MB moved",
        "% of requests at the busiest tenth",
        "peers first in line for partial matches",
    ];
    Ok(table("1,000 peers of the in-memory overlay, 10,000 watches:", &heading, rows))
}
