//! Hundreds of libp2p peers that all hold shards: their connections, and what a lookup of a key finds.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bibmesh_index::Wait;
use bibmesh_index::{Key, Payload};
use futures::{StreamExt, TryStreamExt, stream};
use tokio::time::Instant;

use super::Setting;
use super::report::table;
use crate::{Federation, Wiring};

/// How many values each peer writes.
const VALUES: usize = 8;
const READERS: usize = 4;
const LOOKUPS: usize = 100;

/// What was seen in one federation.
#[derive(Clone, Copy, Debug)]
pub struct Crowd {
    /// How many peers hold values for others.
    pub holders: usize,
    /// The most connections that any peer is left with.
    pub connections: usize,
    /// The mean number of requests in a lookup of the twenty peers closest to a key.
    pub requests: f64,
    /// The share of those lookups that found all the owners which the roster gives.
    pub agreement: f64,
}

fn key(number: usize) -> Key {
    Key::new(Payload::Watch, &[&(number as u64).to_be_bytes()])
}

/// Every peer writes, a few read everything, and then keys are looked up.
pub async fn measure(peers: usize, seed: u64) -> Result<Crowd> {
    let federation = Federation::new(Wiring::InProcess, peers, seed).await?;
    let network = |position| federation.network(position).context("it has no libp2p network");
    let write = async |position: usize| {
        let edits = (0..VALUES).map(|n| (key(position * VALUES + n), Some(vec![1])));
        federation.table(position).write(edits.collect(), Vec::new()).await?;
        federation.table(position).deliver().await.map(drop)
    };
    stream::iter(0..peers).map(&write).buffered(2).try_collect::<()>().await?;
    for reader in (0..peers).step_by(peers.div_ceil(READERS)) {
        let deadline = Instant::now() + Duration::from_secs(120);
        let view = federation.table(reader).view(Wait::ForProof, deadline).await;
        let reading = view.read((0..peers * VALUES).map(key), deadline).await;
        ensure!(
            reading.unknown == 0
                && view.unsure().is_empty()
                && reading.values.len() == peers * VALUES,
            "a read fell short"
        );
    }

    let (mut requests, mut agreeing) = (0, 0);
    for number in 0..LOOKUPS {
        let from = number * peers / LOOKUPS;
        let table = federation.table(from);
        let (neighbours, [one, other]) = table.roster().neighbours(key(number));
        let (mut found, cost) = network(from)?.closest(&one).await;
        found.extend(network(from)?.closest(&other).await.0);
        let mut owners = neighbours.iter().take(table.charter().replicas.into());
        agreeing += u32::from(owners.all(|owner| *owner == table.me() || found.contains(owner)));
        requests += cost;
    }
    let (mut holders, mut connections) = (0, 0);
    for position in 0..peers {
        holders += usize::from(federation.table(position).health()?.held_bytes > 0);
        connections = connections.max(network(position)?.connections());
    }
    let mean = |sum: u32| f64::from(sum) / LOOKUPS as f64;
    Ok(Crowd { holders, connections, requests: mean(requests), agreement: mean(agreeing) })
}

/// The process's peak, as Linux gives it.
fn peak_megabytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? / 1000)
}

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let mut rows = Vec::new();
    for peers in [25, 100, 400] {
        let Crowd { holders, connections, requests, agreement } =
            measure(peers, setting.seed).await?;
        rows.push(vec![
            peers.to_string(),
            holders.to_string(),
            connections.to_string(),
            peak_megabytes().map(|peak| peak.to_string()).unwrap_or_default(),
            format!("{requests:.1}"),
            format!("{:.1}", (peers as f64).log2()),
            format!("{:.0}", 100.0 * agreement),
        ]);
    }
    let heading = [
        "peers",
        "hold shards",
        "most connections",
        "MB for all",
        "requests a lookup",
        "log₂ peers",
        "% that find the owners",
    ];
    Ok(table(
        "libp2p peers in one process, and lookups of the 20 closest to a key:",
        &heading,
        rows,
    ))
}
