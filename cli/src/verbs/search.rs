mod account;

use std::io::IsTerminal;

use anyhow::Result;
use bibmesh_ontology::PaperView;
use bibmesh_query::search::{Coverage, Outcome, Search, Sort, is_field};
use bibmesh_query::{Row, Wanted};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Deserialize;
use serde_json::Value;

use self::account::{coverage_line, explanation, reasons};
use super::mirrors::ago;
use crate::client::{Client, Piece};
use crate::screen::{self, FAINT, GROUP, STRONG, counted, fit, note, say};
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
        let is_one_value = value.contains(' ') && !value.contains('(') && !field.starts_with('(');
        (words.len() > 1 && is_field(field.trim_start_matches('-')) && is_one_value)
            .then(|| format!("{field}:\"{value}\""))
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
        offset,
        sort,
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
    let search = Search {
        by,
        limit,
        offset,
        sort,
        peers,
        threshold,
        policy,
        exact,
        available,
        local,
        timeout,
        ..search
    };

    let coverage = if let Some(format) = format {
        let Formatted { text, count, outcome } =
            client.post(&format!("search/export?format={format}"), &search)?;
        screen::raw(&text)?;
        explain.then(|| note(format_args!("{}\n", explanation(&outcome.explain))));
        reading(&outcome).inspect(|reading| note(format_args!("{reading}")));
        note(format_args!("{}", coverage_line(count, &outcome, &search)));
        advise(&outcome);
        outcome.coverage
    } else if json {
        print_json(client.post("search", &search)?, explain)?
    } else {
        show(client, &search, explain)?
    };
    Ok(if exact { Ending::of(&coverage, search.available) } else { Ending::Done })
}

pub(super) fn news(client: &Client, mut arguments: args::News, json: bool) -> Result<Ending> {
    arguments.available |= client.available;
    let reply: Value = client.post("news", &arguments)?;
    let args::News { offset, exact, available, .. } = arguments;
    let search = Search { offset, exact, sort: Sort::Added, ..Search::default() };
    let coverage = if json {
        print_json(reply, false)?
    } else if let Some(text) = reply["text"].as_str() {
        let outcome = Outcome::deserialize(&reply)?;
        screen::raw(text)?;
        note(format_args!("{}", coverage_line(outcome.results.len(), &outcome, &search)));
        outcome.coverage
    } else {
        let wanted = Vec::deserialize(&reply["wanted"])?;
        let coverage = print(serde_json::from_value(reply)?, &search, false)?;
        print_wanted(&wanted)?;
        coverage
    };
    Ok(if exact { Ending::of(&coverage, available) } else { Ending::Done })
}

fn print_wanted(wanted: &[Wanted]) -> Result<()> {
    if !wanted.is_empty() {
        say!("\n{STRONG}This group cites these, and does not hold them{STRONG:#}")?;
    }
    for Wanted { paper: Row { paper, held_by, key, .. }, cited_here } in wanted {
        let lines = paper_lines("-", paper, &held_by.join(", "));
        say!("{lines}  {FAINT}{key}, cited by {} here{FAINT:#}", counted(*cited_here, "paper"))?;
    }
    Ok(())
}

fn advise(Outcome { notes, hint, .. }: &Outcome) {
    notes.iter().for_each(|it| note(format_args!("note: {}", screen::sanitise(it))));
    hint.iter().for_each(|hint| note(format_args!("{hint}")));
}

fn print_json(mut reply: Value, explain: bool) -> Result<Coverage> {
    let outcome = Outcome::deserialize(&reply)?;
    reply.as_object_mut().filter(|_| !explain).map(|reply| reply.remove("explain"));
    screen::json(&reply)?;
    advise(&outcome);
    Ok(outcome.coverage)
}

/// Searches, and prints the results for a person.
pub(super) fn show(client: &Client, search: &Search, explain: bool) -> Result<Coverage> {
    let outcome = if std::io::stdout().is_terminal() {
        with_preview(client, search)?
    } else {
        client.post("search", search)?
    };
    print(outcome, search, explain)
}

fn print(outcome: Outcome, search: &Search, explain: bool) -> Result<Coverage> {
    if explain {
        say!("{}\n", explanation(&outcome.explain))?;
    }
    reading(&outcome).map_or(Ok(()), |reading| say!("{reading}\n"))?;
    listing(&outcome.results, search, explain).try_for_each(|paper| say!("{paper}"))?;
    let gap = if outcome.results.is_empty() { "" } else { "\n" };
    say!("{gap}{}", coverage_line(outcome.results.len(), &outcome, search))?;
    advise(&outcome);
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

fn listing(results: &[Row], search: &Search, explain: bool) -> impl Iterator<Item = String> {
    let indent = (search.offset + results.len()).to_string().len();
    let lines = move |(row, rank): (&Row, usize)| {
        let lines = paper_lines(&format!("{rank:>indent$}"), &row.paper, &row.held_by.join(", "));
        let facts = [
            Some(row.key.clone()),
            (row.held_by.len() > 1)
                .then(|| format!("held by {}", counted(row.held_by.len(), "group"))),
            row.cited_by
                .filter(|count| *count > 0)
                .map(|count| format!("cited by {}", counted(count, "paper"))),
            row.added
                .filter(|_| search.sort == Sort::Added)
                .map(|time| format!("added {}", ago(time))),
        ];
        let facts = Vec::from_iter(facts.into_iter().flatten()).join(" · ");
        let quote = row.passage.as_ref().map(|it| format!("page {}: …{}…", it.page, it.text));
        let faint = [Some(facts), reasons(row).filter(|_| explain)].into_iter().flatten();
        let fitted = |text: String| fit(&text, screen::width().saturating_sub(indent + 2));
        let more = quote
            .map(fitted)
            .into_iter()
            .chain(faint.map(|it| format!("{FAINT}{}{FAINT:#}", fitted(it))));
        more.fold(lines, |lines, line| format!("{lines}\n{:indent$}  {line}", ""))
    };
    results.iter().zip(search.offset + 1..).map(lines)
}

/// Shows the best results so far while some peer is being waited for, and clears them at the end.
fn with_preview(client: &Client, search: &Search) -> Result<Outcome> {
    let preview = ProgressBar::no_length().with_style(ProgressStyle::with_template("{msg}")?);
    let outcome = client.stream("search/stream", search, |piece| {
        if let Piece::Progress(so_far) = piece {
            let Outcome { results, coverage, .. } = serde_json::from_value(so_far)?;
            let waiting =
                format!("{} of {} asked have answered…", coverage.answered, coverage.asked);
            let text = listing(&results[..results.len().min(PREVIEWED)], search, false)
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
    let (title, blank) = (fit(&paper.title, width_left), " ".repeat(label.chars().count()));
    format!(
        "{FAINT}{label}{FAINT:#}  {STRONG}{title}{STRONG:#}\n{blank}  {facts}  {GROUP}{groups}{GROUP:#}"
    )
}
