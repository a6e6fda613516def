use std::io::BufRead;
use std::time::Duration;

use anyhow::Result;
use bibmesh_query::search::Coverage;
use bibmesh_query::watch::{Event, WatchId, WatchRequest, WatchSummary};
use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::mirrors::as_last_seen;
use super::search::paper_lines;
use super::sparql::term_text;
use super::{Connect, report};
use crate::Ending;
use crate::args::{Watch, WatchAdd};
use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{self, DOUBTFUL, FAINT, GROUP, PLAIN, STRONG, cell, figure, note, number, say};

/// Without `serve` no publisher can notify this peer of an event, so it polls this often.
const POLL_INTERVAL: Duration = Duration::from_secs(3);

const OUT_OF_REACH: &str =
    "Part of the federation's index is out of reach; more events may be waiting there.";

#[derive(Deserialize)]
struct Log {
    events: Vec<Event>,
    coverage: Coverage,
}

pub(super) fn watch(connect: Connect, verb: Watch, json: bool) -> Result<Ending> {
    match verb {
        Watch::Add(WatchAdd { words, topic, author, cites, sparql, chain }) => {
            let (words, topics) = (words.join(" "), topic);
            let request = WatchRequest { words, topics, author, cites, sparql, chain };
            let reply: Value = connect()?.post("watches", &request)?;
            report(&reply, json, format_args!("{}", reply["id"].as_str().unwrap_or_default()))?;
        }
        Watch::List => list(&connect()?, json)?,
        Watch::Remove { id } => {
            let reply: Value = connect()?.call(
                Method::DELETE,
                &format!("watches/{}", id.parse::<WatchId>()?),
                Vec::new(),
            )?;
            report(&reply, json, format_args!("Removed watch {id}."))?;
        }
        Watch::Events { id, mut after, follow: true, .. } => {
            follow(connect, id.parse()?, &mut after, json)?
        }
        Watch::Events { id, mut after, available, follow: false } => {
            let (before, client) = (after, connect()?);
            let available = available || client.available;
            let coverage = show_log(&client, (id.parse()?, available), &mut after, json)?;
            match (coverage.complete, coverage.whole) {
                (_, false) => note(format_args!("{OUT_OF_REACH}")),
                (false, true) => note(format_args!("{}", as_last_seen(&coverage))),
                (true, true) if after == before && !json => note(format_args!("Nothing new.")),
                (true, true) => {}
            }
            return Ok(Ending::of(&coverage, available));
        }
    }
    Ok(Ending::Done)
}

fn list(client: &Client, json: bool) -> Result<()> {
    let mut reply: Value = client.get("watches", &NO_PARAMETERS)?;
    if json {
        return screen::json(&reply);
    }
    let watches: Vec<WatchSummary> = serde_json::from_value(reply["watches"].take())?;
    if watches.is_empty() {
        return Ok(say!("There are no watches; `bibmesh watch add` makes one.")?);
    }
    if reply["whole"] == false {
        note(format_args!("{OUT_OF_REACH}"));
    }
    let row = |watch: &WatchSummary| {
        let warning = if watch.overflowed { "events may be missing" } else { "" };
        vec![
            cell(watch.id, STRONG),
            figure(number(watch.events)),
            cell(&watch.request, PLAIN),
            cell(warning, DOUBTFUL),
        ]
    };
    Ok(say!(
        "{}",
        screen::table(&["watch", "events", "for", ""], watches.iter().map(row).collect())
    )?)
}

fn show_log(
    client: &Client,
    (id, available): (WatchId, bool),
    after: &mut u64,
    json: bool,
) -> Result<Coverage> {
    let parameters = [("after", after.to_string()), ("available", available.to_string())];
    let log: Log = client.get(&format!("watches/{id}/events"), &parameters)?;
    log.events.iter().try_for_each(|event| show(event, after, json))?;
    Ok(log.coverage)
}

/// Survives a restart of the peer. While no peer is serving, the home is held only to poll.
fn follow(connect: Connect, id: WatchId, after: &mut u64, json: bool) -> Result<()> {
    loop {
        let client = connect()?;
        show_log(&client, (id, true), after, json)?;
        if client.is_served() {
            let stream = client.send(
                Method::GET,
                &format!("watches/{id}/stream?after={after}"),
                Vec::new(),
            )?;
            for line in stream.lines().map_while(Result::ok) {
                line.strip_prefix("data:")
                    .map(|data| show(&serde_json::from_str(data)?, after, json))
                    .transpose()?;
            }
        }
        drop(client);
        std::thread::sleep(POLL_INTERVAL);
    }
}

fn show(event: &Event, after: &mut u64, json: bool) -> Result<()> {
    *after = event.seq;
    if json {
        return screen::json(event);
    }
    let seq = format!("{:>3}", event.seq);
    let when = format!("{FAINT}{}{FAINT:#}", super::mirrors::ago(event.received));
    if let Some(paper) = &event.paper {
        return Ok(say!("{}  {when}", paper_lines(&seq, paper, &event.from))?);
    }
    let bindings = event
        .bindings
        .iter()
        .flatten()
        .map(|(name, term)| format!("?{name} = {}", term_text(&json!(term))));
    let text = screen::fit(&bindings.collect::<Vec<_>>().join("  "), usize::MAX);
    Ok(say!(
        "{FAINT}{seq}{FAINT:#}  {text}  {GROUP}{}{GROUP:#}  {when}",
        screen::sanitise(&event.from)
    )?)
}
