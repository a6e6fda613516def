use std::io::Read;

use anyhow::{Result, anyhow};
use bibmesh_ontology::vocabulary::{PREFIXES, XSD};
use bibmesh_query::sparql::{Form, Report, ResultFormat, Scope, Sparql, Step};
use serde_json::Value;

use super::Connect;
use super::mirrors::{as_last_seen, footnote, withheld};
use crate::Ending;
use crate::args::{self, SparqlFormat};
use crate::client::{Client, Piece};
use crate::screen::{
    self, BAD, Cell, FAINT, GOOD, PLAIN, cell, counted, figure, note, number, say,
};

pub(super) fn sparql(connect: Connect, arguments: args::Sparql, json: bool) -> Result<Ending> {
    let mut text = arguments.query.unwrap_or_default();
    match arguments.file {
        Some(path) if path.as_os_str() == "-" => _ = std::io::stdin().read_to_string(&mut text)?,
        Some(path) => {
            text = std::fs::read_to_string(&path)
                .map_err(|error| anyhow!("{}: {error}", path.display()))?
        }
        None => {}
    }
    let mut request = Sparql::new(text.trim_start_matches('\u{feff}'), arguments.scope);
    (request.infer, request.peers, request.timeout) =
        (arguments.infer, arguments.peers, arguments.timeout);
    let format = arguments.format.unwrap_or(if json {
        SparqlFormat::Standard(ResultFormat::Json)
    } else {
        SparqlFormat::Table
    });
    match format {
        // Triples are shown as a table only on request.
        SparqlFormat::Table => request.formats.extend(arguments.format.map(|_| ResultFormat::Json)),
        SparqlFormat::Standard(graph @ (ResultFormat::RdfXml | ResultFormat::JsonLd)) => {
            request.graph_format = Some(graph)
        }
        SparqlFormat::Standard(format) => request.formats.push(format),
    }
    let client = connect()?;
    let available = arguments.available || client.available;
    request.available = available;
    let report = match format {
        SparqlFormat::Table => show(&client, request, arguments.explain)?,
        _ => {
            let mut ends_line = true;
            let report: Report = client.stream("sparql", &request, |piece| match piece {
                Piece::Data(text) if !text.is_empty() => {
                    ends_line = text.ends_with('\n');
                    Ok(screen::raw(&text)?)
                }
                _ => Ok(()),
            })?;
            screen::raw(if ends_line { "" } else { "\n" })?;
            match (json, arguments.explain) {
                (true, true) => note(format_args!("{}", serde_json::to_string(&report)?)),
                (false, true) => {
                    note(format_args!("{}\n\n{}", plan(&report), coverage_line(&report)))
                }
                (_, false) => note(format_args!("{}", coverage_line(&report))),
            }
            report
        }
    };
    Ok(if report.scope == Scope::Exact {
        Ending::of(&report.coverage, available)
    } else {
        Ending::Done
    })
}

/// Asks, and prints the results for a person.
pub(super) fn show(client: &Client, mut request: Sparql, explain: bool) -> Result<Report> {
    request.count_more = true;
    let mut text = String::new();
    let report: Report = client.stream("sparql", &request, |piece| {
        text.extend(if let Piece::Data(data) = piece { Some(data) } else { None });
        Ok(())
    })?;
    if report.form == Form::Graph && request.formats.is_empty() {
        // Triples are likely to be saved to a file, so nothing else goes to standard output.
        screen::raw(&text)?;
        explain.then(|| note(format_args!("{}\n", plan(&report))));
        note(format_args!("{}", coverage_line(&report)));
        return Ok(report);
    }
    if explain {
        say!("{}\n", plan(&report))?;
    }
    let results: Value = serde_json::from_str(&text)?;
    let variables: Vec<&str> = results["head"]["vars"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .collect();
    let row = |row: &Value| variables.iter().map(|variable| term(&row[variable])).collect();
    let rows: Vec<Vec<Cell>> =
        results["results"]["bindings"].as_array().into_iter().flatten().map(row).collect();
    match results["boolean"].as_bool() {
        Some(answer) => say!("{answer}\n")?,
        None if rows.is_empty() => {}
        None => say!("{}\n", screen::table(&variables, rows))?,
    }
    say!("{}", coverage_line(&report))?;
    Ok(report)
}

/// Writes the IRIs of the predeclared vocabularies with their prefixes.
fn shorten(text: &str) -> String {
    let mut pieces = text.split('<');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |text, piece| {
        let short = PREFIXES
            .iter()
            .find_map(|(prefix, iri)| Some((prefix, piece.strip_prefix(iri)?.split_once('>')?)));
        text + &short.map_or(format!("<{piece}"), |(prefix, (local, rest))| {
            format!("{prefix}:{local}{rest}")
        })
    })
}

/// A term of SPARQL's JSON results.
pub(super) fn term_text(term: &Value) -> String {
    let value = term["value"].as_str().unwrap_or_default();
    match (term["type"].as_str(), term["xml:lang"].as_str()) {
        (Some("uri"), _) => shorten(&format!("<{value}>")),
        (Some("bnode"), _) => format!("_:{value}"),
        (_, Some(language)) => format!("{value} @{language}"),
        _ => value.into(),
    }
}

fn term(term: &Value) -> Cell {
    let datatype = term["datatype"].as_str().and_then(|datatype| datatype.strip_prefix(XSD));
    if matches!(datatype, Some("integer" | "decimal" | "double")) {
        figure(term_text(term))
    } else {
        cell(term_text(term), PLAIN)
    }
}

fn plan(report: &Report) -> String {
    let row = |step: &Step| {
        let counts = [step.estimate, Some(step.rows_in), Some(step.rows_out), Some(step.requests)];
        [cell(shorten(&step.what), PLAIN)]
            .into_iter()
            .chain(counts.map(|n| figure(n.map(number).unwrap_or_default())))
            .collect()
    };
    let mut text = screen::table(
        &["step", "triples", "rows in", "rows out", "requests"],
        report.steps.iter().map(row).collect(),
    );
    let (requests, rounds) =
        (counted(report.requests, "request"), counted(report.rounds, "round trip"));
    text += &format!("\n{FAINT}{requests} in {rounds}, {:.0} ms{FAINT:#}", report.milliseconds);
    if report.scope == Scope::Routed {
        let topics =
            if report.topics.is_empty() { "none".into() } else { report.topics.join(", ") };
        text +=
            &screen::sanitise(&format!("\nTopics: {topics}\nPeers: {}", report.peers.join(", ")));
    }
    text
}

fn coverage_line(
    Report { form, rows, more, scope, coverage, unknown_shards, from_mirrors, .. }: &Report,
) -> String {
    let mut found = match form {
        Form::Solutions => counted(*rows, "row"),
        Form::Graph => counted(*rows, "triple"),
        Form::Boolean => "Answered".into(),
    };
    if let Some(more) = more.filter(|more| *more > 0) {
        found += &format!(", and about {} more,", number(more));
    }
    let missing = screen::sanitise(&coverage.missing.join(", "));
    let silent =
        if missing.is_empty() { String::new() } else { format!("; no answer from {missing}") };
    let source = match coverage.mirrored {
        _ if *from_mirrors => "this peer and its mirrors of all groups".into(),
        0 => "the federation's index".into(),
        groups => format!("the federation's index and mirrors of {}", counted(groups, "group")),
    };
    let line = match scope {
        Scope::Local => format!("{found} from this peer."),
        _ if coverage.peers == 0 => format!("{found} from this peer, which is alone."),
        _ if let Some(line) = withheld(coverage) => {
            format!("{found} from this peer and its mirrors. {line}")
        }
        Scope::Routed => format!(
            "{found} from this peer and {} of {}{silent}.",
            coverage.answered,
            counted(coverage.peers, "other")
        ),
        Scope::Exact if coverage.complete => {
            format!("{found} from {source}. {GOOD}Complete.{GOOD:#}")
        }
        Scope::Exact if coverage.whole => {
            format!("{found} from {source}. {}", as_last_seen(coverage))
        }
        Scope::Exact => {
            format!(
                "{found} from {source}. {BAD}Incomplete:{BAD:#} {} could not be read{silent}.",
                counted(*unknown_shards, "shard")
            )
        }
    };
    line + &footnote(coverage)
}
