use std::io::IsTerminal;

use anyhow::Result;
use bibmesh_ontology::PaperView;
use bibmesh_query::Row;
use bibmesh_query::search::{
    Candidate, Coverage, Explanation, Outcome, Search, Status, TopicSource,
};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Deserialize;

use super::mirrors::{as_last_seen, footnote, withheld};
use crate::client::{Client, Piece};
use crate::screen::{
    self, BAD, DOUBTFUL, FAINT, GOOD, GROUP, PLAIN, STRONG, cell, counted, figure, fit, note,
    number, say,
};
use crate::{Ending, args};

/// How many results are shown while more may come.
const PREVIEWED: usize = 8;

#[derive(Deserialize)]
struct Formatted {
    text: String,
    count: usize,
    #[serde(flatten)]
    outcome: Outcome,
}

pub(super) fn search(client: &Client, arguments: args::Search, json: bool) -> Result<Ending> {
    let args::Search { words, literal, topic, author, year, options } = arguments;
    let search =
        Search { topics: topic, author, year, literal, ..Search::words(&as_typed(&words)) };
    run(client, search, options, json)
}

pub(super) fn similar(client: &Client, arguments: args::Similar, json: bool) -> Result<Ending> {
    let search = Search { like: Some(arguments.paper), year: arguments.year, ..Search::default() };
    run(client, search, arguments.options, json)
}

/// Restores the quotes that the shell strips from `author:"van Roe"`. A single argument is the
/// whole search, and stays as it is.
pub(super) fn as_typed(words: &[String]) -> String {
    let requoted = |word: &str| {
        let (field, value) =
            word.split_once(':').filter(|(_, value)| !value.contains([':', '"']))?;
        let is_field =
            ["author", "title", "venue", "group"].contains(&field.trim_start_matches('-'));
        (words.len() > 1 && is_field && value.contains(' ')).then(|| format!("{field}:\"{value}\""))
    };
    Vec::from_iter(words.iter().map(|word| requoted(word.trim()).unwrap_or(word.trim().into())))
        .join(" ")
}

fn run(
    client: &Client,
    search: Search,
    options: args::SearchOptions,
    json: bool,
) -> Result<Ending> {
    let args::SearchOptions {
        by,
        limit,
        peers,
        threshold,
        policy,
        exact,
        available,
        local,
        explain,
        format,
        timeout,
    } = options;
    let available = available || client.available;
    let search =
        Search { by, limit, peers, threshold, policy, exact, available, local, timeout, ..search };

    let coverage = if let Some(format) = format {
        let Formatted { text, count, outcome } =
            client.post(&format!("search/export?format={format}"), &search)?;
        screen::raw(&text)?;
        explain.then(|| note(format_args!("{}\n", explanation(&outcome.explain))));
        reading(&outcome).inspect(|reading| note(format_args!("{reading}")));
        note(format_args!(
            "{}",
            coverage_line(count, &outcome.coverage, &outcome.explain, &search)
        ));
        outcome.hint.inspect(|hint| note(format_args!("{hint}")));
        outcome.coverage
    } else if json {
        let mut reply: serde_json::Value = client.post("search", &search)?;
        reply.as_object_mut().filter(|_| !explain).map(|reply| reply.remove("explain"));
        screen::json(&reply)?;
        reply["hint"].as_str().inspect(|hint| note(format_args!("{hint}")));
        serde_json::from_value(reply["coverage"].take())?
    } else {
        show(client, &search, explain)?
    };
    Ok(if exact { Ending::of(&coverage, search.available) } else { Ending::Done })
}

/// Searches, and prints the results for a person.
pub(super) fn show(client: &Client, search: &Search, explain: bool) -> Result<Coverage> {
    let outcome = if std::io::stdout().is_terminal() {
        with_preview(client, search)?
    } else {
        client.post("search", search)?
    };
    if explain {
        say!("{}\n", explanation(&outcome.explain))?;
    }
    reading(&outcome).map_or(Ok(()), |reading| say!("{reading}\n"))?;
    listing(&outcome.results).try_for_each(|paper| say!("{paper}"))?;
    let gap = if outcome.results.is_empty() { "" } else { "\n" };
    say!(
        "{gap}{}",
        coverage_line(outcome.results.len(), &outcome.coverage, &outcome.explain, search)
    )?;
    outcome.hint.inspect(|hint| note(format_args!("{hint}")));
    Ok(outcome.coverage)
}

/// What was searched for, if that differs from what was typed, and any "Did you mean" hint.
fn reading(
    Outcome { like, searched_for, corrections, did_you_mean, .. }: &Outcome,
) -> Option<String> {
    let strong = |text: &str| format!("{STRONG}{}{STRONG:#}", fit(text, 200));
    let typed =
        Vec::from_iter(corrections.iter().map(|correction| correction.typed.as_str())).join(", ");
    let lines = [
        like.as_ref().map(|paper| format!("Papers like {}", strong(&paper.title))),
        searched_for.as_ref().map(|words| {
            format!("Searched for {}, as no paper has {}.", strong(words), fit(&typed, 200))
        }),
        did_you_mean.as_ref().map(|words| format!("Did you mean {}?", strong(words))),
    ];
    Some(Vec::from_iter(lines.into_iter().flatten()).join("\n")).filter(|lines| !lines.is_empty())
}

fn listing(results: &[Row]) -> impl Iterator<Item = String> {
    let indent = results.len().to_string().len();
    let lines = move |(row, rank): (&Row, usize)| {
        let lines = paper_lines(&format!("{rank:>indent$}"), &row.paper, &row.held_by.join(", "));
        let Some(passage) = &row.passage else { return lines };
        let quote = format!("page {}: …{}…", passage.page, passage.text);
        format!(
            "{lines}\n{:indent$}  {}",
            "",
            fit(&quote, screen::width().saturating_sub(indent + 2))
        )
    };
    results.iter().zip(1..).map(lines)
}

/// Shows the best results so far while some peer is being waited for, and clears them at the end.
fn with_preview(client: &Client, search: &Search) -> Result<Outcome> {
    let preview = ProgressBar::no_length().with_style(ProgressStyle::with_template("{msg}")?);
    let outcome = client.stream("search/stream", search, |piece| {
        if let Piece::Progress(so_far) = piece {
            let Outcome { results, coverage, .. } = serde_json::from_value(so_far)?;
            let waiting =
                format!("{} of {} asked have answered…", coverage.answered, coverage.asked);
            let text = listing(&results[..results.len().min(PREVIEWED)])
                .chain([waiting])
                .collect::<Vec<_>>()
                .join("\n");
            preview.set_message(anstream::adapter::strip_str(&text).to_string());
        }
        Ok(())
    });
    preview.finish_and_clear();
    outcome
}

/// The title after `label`, and below it the facts, which are cut to leave space for the groups.
pub(super) fn paper_lines(label: &str, paper: &PaperView, groups: &str) -> String {
    let width_left = screen::width().saturating_sub(label.len() + 2);
    let groups = fit(groups, width_left / 3);
    let width_for_facts = width_left.saturating_sub(groups.chars().count() + 2);
    let authors = match (&paper.authors[..], paper.authors.join(", ")) {
        ([first, _, ..], all)
            if paper.authors.len() > 3 || all.chars().count() > width_for_facts / 2 =>
        {
            format!("{first} et al.")
        }
        (_, all) => all,
    };
    let facts = [
        Some(authors),
        paper.year.map(|year| year.to_string()),
        Some(paper.topics.join(" ")),
        paper.venue.clone(),
    ];
    let facts: Vec<String> = facts.into_iter().flatten().filter(|fact| !fact.is_empty()).collect();
    let facts = fit(&facts.join(" · "), width_for_facts);
    let (title, blank) = (fit(&paper.title, width_left), " ".repeat(label.len()));
    format!(
        "{FAINT}{label}{FAINT:#}  {STRONG}{title}{STRONG:#}\n{blank}  {facts}  {GROUP}{groups}{GROUP:#}"
    )
}

fn coverage_line(
    found: usize,
    coverage: &Coverage,
    explain: &Explanation,
    search: &Search,
) -> String {
    let found = if found == 0 { "No papers".into() } else { counted(found, "paper") };
    let (asked, peers) = (coverage.asked, counted(coverage.peers, "other peer"));
    let silent = match &coverage.missing[..] {
        [] => String::new(),
        missing => format!("; no answer from {}", screen::sanitise(&missing.join(", "))),
    };
    let silent = match coverage.mirrored {
        0 => silent,
        groups => format!(", with mirrors for {}{silent}", counted(groups, "group")),
    };
    let how = match coverage.peers {
        0 => "from this peer, which is alone".into(),
        _ if search.local => format!("from this peer; none of the {peers} was asked"),
        _ if explain.at_hand => "from this peer and its mirrors, as the paper is not shared".into(),
        _ if explain.from_placed_triples => format!("from the federation's index{silent}"),
        _ => format!("after asking {asked} of {peers}{silent}"),
    };
    let verdict = match coverage.complete {
        _ if coverage.peers == 0 || search.local => String::new(),
        _ if let Some(line) = withheld(coverage) => format!(" {line}"),
        true if explain.from_placed_triples || explain.at_hand || asked == coverage.peers => {
            format!(" {GOOD}Complete.{GOOD:#}")
        }
        true => format!(" {GOOD}Complete:{GOOD:#} no other could change the list."),
        false if coverage.whole => format!(" {}", as_last_seen(coverage)),
        false if search.exact || !coverage.missing.is_empty() => {
            format!(" {BAD}Incomplete.{BAD:#}")
        }
        false => format!(" {DOUBTFUL}Others may have more;{DOUBTFUL:#} --exact asks them too."),
    };
    format!("{found} {how}.{verdict}{}", footnote(coverage))
}

fn explanation(explain: &Explanation) -> String {
    let source = match explain.topic_source {
        TopicSource::Stated => "as stated",
        TopicSource::Classified => "from the words",
        TopicSource::Interests => "this peer's own interests",
    };
    let mut facts = vec![(
        "Topics",
        if explain.topics.is_empty() {
            "none".into()
        } else {
            format!("{} ({source})", explain.topics.join(", "))
        },
    )];
    if explain.tables != explain.topics && !explain.topics.is_empty() && !explain.tables.is_empty()
    {
        let tables: Vec<&str> = explain
            .tables
            .iter()
            .map(|code| if code.is_empty() { "the root" } else { code })
            .collect();
        facts.push(("Tables", format!("{} (the nearest that are not empty)", tables.join(", "))));
    }
    if !explain.terms.is_empty() {
        let terms: Vec<String> =
            explain.terms.iter().map(|(stem, weight)| format!("{stem} ×{weight:.1}")).collect();
        facts.push(("Terms", terms.join(", ")));
    }
    facts.push((
        "Policy",
        if explain.from_placed_triples {
            "none: the placed triples answer".into()
        } else {
            explain.policy.to_string()
        },
    ));
    let facts = screen::facts(facts);
    if explain.candidates.is_empty() {
        return facts;
    }
    let row = |candidate: &Candidate| {
        let wave = candidate.wave.unwrap_or(0);
        let fate = match candidate.status {
            Status::Answered => {
                let by =
                    candidate.mirror.as_ref().map(|holder| format!("off; its mirror at {holder} "));
                let results = counted(candidate.results, "result");
                cell(
                    format_args!("{}answered in wave {wave}, {results}", by.unwrap_or_default()),
                    GOOD,
                )
            }
            Status::Silent => cell(
                format_args!(
                    "asked in wave {wave}: {}",
                    candidate.error.as_deref().unwrap_or_default()
                ),
                BAD,
            ),
            Status::RuledOut => cell("not asked, cannot change the list", FAINT),
            Status::NotAsked => cell("not asked", PLAIN),
        };
        vec![
            cell(&candidate.name, GROUP),
            figure(number(candidate.papers)),
            figure(format_args!("{:.3}", candidate.score)),
            fate,
        ]
    };
    format!(
        "{facts}\n\n{}",
        screen::table(
            &["candidate", "papers", "score", ""],
            explain.candidates.iter().map(row).collect()
        )
    )
}
