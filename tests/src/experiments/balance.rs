//! How evenly the placed triples lie on the peers.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use bibmesh_index::Table;
use bibmesh_index::memory::Network;
use bibmesh_index::triples::{Balance, place};
use bibmesh_ontology::{Term, Triple};

use super::Setting;
use super::report::table;

/// Places the triples, dealt by subject among the first `publishers` of `tables`.
pub(super) async fn publish(
    tables: &[Arc<Table>],
    triples: &[Triple],
    publishers: usize,
    balance: Balance,
) -> Result<()> {
    let mut by_subject: BTreeMap<&Term, Vec<Triple>> = BTreeMap::new();
    triples
        .iter()
        .for_each(|triple| by_subject.entry(&triple[0]).or_default().push(triple.clone()));
    let mut hands = vec![Vec::new(); publishers];
    by_subject
        .into_values()
        .zip((0..publishers).cycle())
        .for_each(|(triples, hand)| hands[hand].extend(triples));
    for (table, hand) in tables.iter().zip(hands) {
        place(table, (hand, Vec::new()), &(), balance).await?;
    }
    Ok(())
}

/// The most triples on one peer, against the mean and against the fewest.
pub async fn load(
    triples: &[Triple],
    peers: usize,
    publishers: usize,
    balance: Balance,
    seed: u64,
) -> Result<(f64, f64)> {
    let tables = Network::new(seed).federation(peers, 3).await?;
    publish(&tables, triples, publishers, balance).await?;
    let held = tables
        .iter()
        .map(|table| Ok(table.triples_held()? as f64))
        .collect::<Result<Vec<f64>>>()?;
    let (most, fewest) = held
        .iter()
        .fold((0.0f64, f64::MAX), |(most, fewest), held| (most.max(*held), fewest.min(*held)));
    Ok((most * peers as f64 / held.iter().sum::<f64>(), most / fewest))
}

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let (triples, mut rows) = (setting.university()?, Vec::new());
    for peers in [100, 1000] {
        for (publishers, balance) in
            [(1, Balance::Unsplit), (1, Balance::Even), (15, Balance::Even), (peers, Balance::Even)]
        {
            let (to_mean, to_fewest) =
                load(&triples, peers, publishers, balance, setting.seed).await?;
            let keys = if balance == Balance::Even { "split" } else { "whole" };
            rows.push(vec![
                peers.to_string(),
                publishers.to_string(),
                keys.into(),
                format!("{to_mean:.2}"),
                format!("{to_fewest:.2}"),
            ]);
        }
    }
    let caption = format!("{} triples on the in-memory overlay:", triples.len());
    Ok(table(&caption, &["peers", "publishers", "hot keys", "max/mean", "max/min"], rows))
}
