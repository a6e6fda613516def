use std::sync::mpsc;

use anyhow::{Result, anyhow};
use bibmesh_node::{TopicCount, TopicPage};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use serde_json::{Map, Value, json};

use super::{Connect, report};
use crate::args;
use crate::client::Client;
use crate::screen::{self, FAINT, GROUP, PLAIN, STRONG, cell, counted, figure, number, say};

/// How many groups are named under a topic.
const HOLDERS_SHOWN: usize = 5;

/// How many papers are classified by one request.
const BATCH: usize = 512;

pub(super) fn topics(client: &Client, arguments: args::Topics, json: bool) -> Result<()> {
    if let [a, b] = &arguments.similarity[..] {
        let reply: Value = client.get("topics/similarity", &[("a", a), ("b", b)])?;
        return Ok(say!("{:.4}", reply["similarity"].as_f64().unwrap_or(0.0))?);
    }
    let page: TopicPage =
        client.get("topics", &[("topic", arguments.topic.unwrap_or_default())])?;
    if json {
        return screen::json(&page);
    }
    let row = |topic: &TopicCount, depth: usize, style| {
        let count = |count: u64| figure(if count == 0 { "·".into() } else { number(count) });
        let name =
            format!("{}{}{}", "  ".repeat(depth), topic.name, if topic.ours { " *" } else { "" });
        vec![
            cell(&topic.code, style),
            cell(name, style),
            count(topic.papers),
            count(topic.federation),
            count(topic.groups as u64),
        ]
    };
    let mut rows: Vec<_> =
        page.path.iter().enumerate().map(|(depth, above)| row(above, depth, FAINT)).collect();
    rows.push(row(&page.topic, page.path.len(), STRONG));
    rows.extend(page.children.iter().map(|child| row(child, page.path.len() + 1, PLAIN)));
    say!("{}", screen::table(&["code", "topic", "here", "federation", "groups"], rows))?;
    if page.children.iter().chain([&page.topic]).any(|topic| topic.ours) {
        say!("{FAINT}* A subject of bibmesh's own, not one of ACM's classes.{FAINT:#}")?;
    }

    let holder = |group: &bibmesh_node::Group| {
        format!("{GROUP}{}{GROUP:#} {}", screen::sanitise(&group.name), number(group.papers))
    };
    let mut holders: Vec<String> = page.holders.iter().take(HOLDERS_SHOWN).map(holder).collect();
    holders.extend(
        page.holders
            .len()
            .checked_sub(HOLDERS_SHOWN)
            .filter(|more| *more > 0)
            .map(|more| counted(more, "other")),
    );
    if !holders.is_empty() {
        say!("\nHeld by {}.", holders.join(", "))?;
    }
    if !page.coverage.complete {
        say!("Part of the federation's index is out of reach, so its counts may be low.")?;
    }
    Ok(())
}

/// Sends lines in batches, but never waits to fill one, so that a program can write a line and read
/// its answer. That program may itself hold the home until it has written everything, so input is
/// always accepted, and the home is opened only once there is some.
pub(super) fn classify(connect: Connect) -> Result<()> {
    #[expect(clippy::disallowed_methods, reason = "a bound would stall the program that writes")]
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        std::io::stdin()
            .lines()
            .zip(1..)
            .try_for_each(|(line, number)| sender.send(paper_in(line, number)))
    });
    let mut client = None;
    while let Ok(first) = lines.recv() {
        let mut batch = Vec::new();
        let mut in_hand = std::iter::once(first).chain(lines.try_iter()).take(BATCH);
        let outcome = in_hand.try_for_each(|paper| paper.map(|paper| batch.extend(paper)));
        if !batch.is_empty() {
            let client = match &client {
                Some(client) => client,
                None => client.insert(connect()?),
            };
            let replies: Vec<Value> = client.post("classify", &batch)?;
            screen::raw(&replies.iter().map(|reply| format!("{reply}\n")).collect::<String>())?;
        }
        outcome?;
    }
    Ok(())
}

fn paper_in(line: std::io::Result<String>, number: u64) -> Result<Option<Map<String, Value>>> {
    let line = line.map_err(|error| anyhow!("stdin:{number}: {error}"))?;
    let text = Some(line.trim_start_matches('\u{feff}').trim()).filter(|text| !text.is_empty());
    text.map(serde_json::from_str).transpose().map_err(|error| {
        anyhow!("stdin:{number}: expected an object with a title or an abstract ({error})")
    })
}

pub(super) fn correct(client: &Client, arguments: args::Correct, json: bool) -> Result<()> {
    let body = json!({ "topics": Some(arguments.topic).filter(|_| !arguments.reset) });
    let reply: Value = client.call(
        Method::PUT,
        &format!("papers/{}/topics", utf8_percent_encode(&arguments.paper, NON_ALPHANUMERIC)),
        body.to_string().into(),
    )?;
    let topics: Vec<String> = serde_json::from_value(reply["topics"].clone())?;
    report(
        &reply,
        json,
        format_args!(
            "Its topics are now: {}.",
            if topics.is_empty() { "none".into() } else { topics.join(", ") }
        ),
    )
}
