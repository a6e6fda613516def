use std::io::{BufRead, BufReader};

use anyhow::{Result, anyhow};
use bibmesh_node::{TopicCount, TopicPage};
use serde_json::{Map, Value, json};
use ureq::http::Method;

use super::report;
use crate::args;
use crate::client::Client;
use crate::screen::{self, FAINT, GROUP, PLAIN, STRONG, cell, counted, figure, number, say};

/// How many groups are named under a topic.
const HOLDERS_SHOWN: usize = 5;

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
        let name = format!("{}{}", "  ".repeat(depth), topic.name);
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

    let holder = |group: &bibmesh_node::Group| {
        format!("{GROUP}{}{GROUP:#} {}", screen::harmless(&group.name), number(group.papers))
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
    if !page.complete {
        say!("Part of the federation's index is out of reach, so its counts may be low.")?;
    }
    Ok(())
}

/// Sends lines in batches, but never waits for more input with some in hand, so that a program
/// can write a line and read its answer.
pub(super) fn classify(client: &Client) -> Result<()> {
    let mut input = BufReader::with_capacity(1 << 20, std::io::stdin());
    let (mut batch, mut line) = (Vec::<Map<String, Value>>::new(), String::new());
    for number in 1.. {
        line.clear();
        let is_over =
            input.read_line(&mut line).map_err(|error| anyhow!("stdin:{number}: {error}"))? == 0;
        let text = line.trim_start_matches('\u{feff}').trim();
        let parsed =
            Some(text).filter(|text| !text.is_empty()).map(serde_json::from_str).transpose();
        let failure = parsed.map(|object| batch.extend(object)).err();
        if !batch.is_empty()
            && (failure.is_some() || batch.len() == 512 || !input.buffer().contains(&b'\n'))
        {
            let replies: Vec<Value> = client.post("classify", &std::mem::take(&mut batch))?;
            screen::raw(&replies.iter().map(|reply| format!("{reply}\n")).collect::<String>())?;
        }
        match failure {
            Some(error) => {
                return Err(anyhow!(
                    "stdin:{number}: expected an object with a title or an abstract ({error})"
                ));
            }
            None if is_over => break,
            None => {}
        }
    }
    Ok(())
}

pub(super) fn correct(client: &Client, arguments: args::Correct, json: bool) -> Result<()> {
    let body = json!({ "topics": Some(arguments.topic).filter(|_| !arguments.reset) });
    let reply: Value = client.call(
        Method::PUT,
        &format!("papers/{}/topics", arguments.id),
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
