//! A whole federation in one process: real peers on loopback, in homes that are thrown away.

mod colleague;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bibmesh_formats::Format;
use bibmesh_node::http::{HttpOptions, Server};
use bibmesh_node::{
    Home, ImportRequest, InitRequest, InviteRequest, Node, ServeOptions, TopicPage,
};
use bibmesh_ontology::text;
use bibmesh_query::search::{Outcome, Search, Sort};
use bibmesh_query::sparql::{Scope, Sparql};
use serde_json::json;

use super::serve::{sign_in_address, start_logging, stop_signal};
use super::{search, sparql};
use crate::args::Demo;
use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{self, FAINT, GROUP, PLAIN, STRONG, cell, counted, figure, note, number, say};

macro_rules! samples {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../samples/", $name)))),*] };
}

const SAMPLES: [(&str, &str); 6] = samples![
    "anonymity.bib",
    "data-mining.bib",
    "databases.bib",
    "distributed-systems.bib",
    "information-retrieval.bib",
    "machine-learning.bib"
];

const MIRRORS: u64 = 4;
const DISK_PER_BYTE: u64 = 4;
const SMALLEST_BUDGET: u64 = 4_000_000;

const PAUSE: Duration = Duration::from_millis(20);
const RESULTS: usize = 5;
const QUERY: &str = "SELECT ?author (COUNT(?p) AS ?papers) { ?p dc:creator ?author } GROUP BY ?author ORDER BY DESC(?papers) ?author LIMIT 5";

pub(super) fn demo(Demo { folder, serve }: Demo, json: bool) -> Result<()> {
    start_logging("off");
    let scratch = tempfile::Builder::new().prefix("bibmesh-demo-").tempdir()?;
    let files = match folder {
        Some(folder) => bibliographies(&folder)?,
        None => {
            let write = |(name, content): (&str, &str)| {
                std::fs::write(scratch.path().join(name), content)
                    .map(|()| scratch.path().join(name))
            };
            SAMPLES.into_iter().map(write).collect::<Result<_, _>>()?
        }
    };
    let runtime = tokio::runtime::Runtime::new()?;
    let mut stop = Box::pin(runtime.block_on(async { stop_signal() })?);
    let starting = async {
        tokio::select! {
            nodes = federation(scratch.path(), &files) => nodes,
            () = &mut stop => bail!("interrupted"),
        }
    };
    let shown = runtime.block_on(starting).and_then(|mut nodes| {
        let server = runtime.block_on(Server::start(nodes[0].clone(), HttpOptions::on_loopback()))?;
        let client = Client::at(server.url(), nodes[0].home().token())?;
        nodes[0].home().announce(server.url())?;
        let phrases: Vec<String> = nodes[1..].iter().filter_map(|node| runtime.block_on(typical_phrase(node))).collect();
        let search = |words: &String| client.post::<serde_json::Value>("search", &Search::words(words));
        let (peers, mut searches) = (nodes.len(), Vec::new());
        if json {
            searches = phrases.iter().take(2).map(search).collect::<Result<_>>()?;
        } else {
            tour(&client, &phrases)?;
        }
        let off = runtime.block_on(switch_most_off(&mut nodes))?;
        // The first phrase is typical of the first group, which is now offline.
        let again = phrases.first().filter(|_| json).map(search).transpose()?;
        if !json {
            tour_while_off(&client, &phrases, (off.len(), peers))?;
            colleague::tour(&runtime, (&nodes[0], &client), &scratch.path().join("colleague"))?;
        }
        for home in off.iter().filter(|_| serve) {
            nodes.push(runtime.block_on(switch_on(home))?);
        }
        if json {
            let (page, home) = (serve.then(|| sign_in_address(&client, None)).transpose()?, nodes[0].home().path());
            screen::json(&json!({ "peers": peers, "searches": searches, "off": off.len(), "search_while_off": again, "http": server.url(), "page": page, "home": home }))?;
        }
        if serve {
            if !json {
                say!("\nAll are online again. The page is at {}", sign_in_address(&client, None)?)?;
                say!("Commands reach this peer with --home {}. Ctrl-C ends it all.", nodes[0].home().path().display())?;
            }
            runtime.block_on(stop);
        }
        Ok(())
    });
    runtime.shutdown_timeout(Duration::from_secs(5));
    shown
}

fn bibliographies(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(folder).map_err(|error| anyhow!("{}: {error}", folder.display()))?;
    let mut files: Vec<PathBuf> = entries
        .filter_map(|entry| Some(entry.ok()?.path()))
        .filter(|path| Format::from_path(path).is_some())
        .collect();
    files.sort();
    Some(files)
        .filter(|files| !files.is_empty())
        .with_context(|| format!("{} has no bibliography in it", folder.display()))
}

/// A peer for each file that can be read, and first among them one that has no papers.
async fn federation(scratch: &Path, files: &[PathBuf]) -> Result<Vec<Arc<Node>>> {
    let started = Instant::now();
    let open = async |position: usize, name: &str| {
        let node = Node::open(Home::open(&scratch.join(format!("home-{position}")))?).await?;
        let name = Some(name.chars().take(64).collect());
        node.init(InitRequest { name, ..InitRequest::default() }).await.map(|()| node)
    };
    let mut nodes = vec![open(0, "visitor").await?];
    nodes[0].serve(ServeOptions::on_loopback()).await?;
    let mut readable = Vec::new();
    // All peers share this machine, so each group's budget fits only about four mirrors.
    let sizes = files.iter().filter_map(|file| Some(file.metadata().ok()?.len()));
    let budget =
        (MIRRORS * DISK_PER_BYTE * sizes.sum::<u64>() / files.len() as u64).max(SMALLEST_BUDGET);
    for (position, file) in (1..).zip(files) {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let name = name.trim_end_matches(".gz").rsplit_once('.').map_or(&*name, |(stem, _)| stem);
        if let Err(error) =
            bibmesh_formats::Reader::new(vec![bibmesh_formats::InputFile::at(file)], None)
        {
            note(format_args!(
                "{FAINT}Leaving out {}{FAINT:#}",
                screen::sanitise(&error.to_string())
            ));
            continue;
        }
        let (node, mut options) = (open(position, name).await?, ServeOptions::on_loopback());
        options.join = Some(nodes[0].invite(InviteRequest::default()).await?);
        options.mirror_budget = Some(budget);
        node.serve(options).await?;
        readable.push((node, file));
    }
    note(format_args!(
        "{} have joined by ticket, each listening on its own port of 127.0.0.1.",
        counted(readable.len() + 1, "peer")
    ));
    // Each learns of all the others, so that its shards go to their owners at once.
    for (node, _) in &readable {
        node.sync(None).await?;
    }
    for (node, file) in readable {
        match node.import(ImportRequest::of([file.clone()]), Arc::default()).await {
            Ok(report) if report.counts.added > 0 => {
                node.sync(None).await?;
                note(format_args!(
                    "{FAINT}{} has imported and published {}.{FAINT:#}",
                    node.name(),
                    counted(report.counts.added, "record")
                ));
                nodes.push(node);
            }
            outcome => {
                let reason = outcome.map_or_else(
                    |error| error.to_string(),
                    |_| format!("{}: it has no papers", file.display()),
                );
                note(format_args!("{FAINT}Leaving out {}{FAINT:#}", screen::sanitise(&reason)));
                node.leave().await?;
                node.close().await?;
            }
        }
    }
    // The first groups' references may mean papers that have come since. The visitor is last.
    for node in nodes.iter().rev() {
        node.sync(None).await?;
    }
    note(format_args!("That took {:.1} s.\n", started.elapsed().as_secs_f64()));
    Ok(nodes)
}

/// Stops three in four of the groups' peers without telling the others, as closing a laptop would.
/// Returns their homes.
async fn switch_most_off(nodes: &mut Vec<Arc<Node>>) -> Result<Vec<PathBuf>> {
    let staying = (nodes.len() - 1) / 4;
    let homes: Vec<PathBuf> =
        nodes.drain(1..nodes.len() - staying).map(|node| node.home().path().into()).collect();
    let deadline = Instant::now() + Duration::from_secs(30);
    let table = nodes[0].peer().table().cloned().context("the visitor is in no federation")?;
    while table.greet().await.len() >= nodes.len() {
        ensure!(Instant::now() < deadline, "the peers did not stop");
        tokio::time::sleep(PAUSE).await;
    }
    Ok(homes)
}

/// Serves a home again, once the peer that had it has let go of its files.
async fn switch_on(home: &Path) -> Result<Arc<Node>> {
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        match async { Node::open(Home::open(home)?).await }.await {
            Err(_) if Instant::now() < deadline => tokio::time::sleep(PAUSE).await,
            node => {
                let (node, mut options) = (node?, ServeOptions::on_loopback());
                options.mirror_budget = Some(node.mirrors().await?.budget);
                return Ok(node.serve(options).await.map(|()| node)?);
            }
        }
    }
}

fn command(text: String) -> std::io::Result<()> {
    say!("\n{FAINT}${FAINT:#} {STRONG}bibmesh {text}{STRONG:#}\n")
}

fn tour_while_off(client: &Client, phrases: &[String], (off, peers): (usize, usize)) -> Result<()> {
    say!("\nNow {off} of the {peers} peers are switched off. Their mirrors answer for them.")?;
    if let Some(words) = phrases.first() {
        command(format!("search {words} --limit {RESULTS} --explain"))?;
        let mut request = Search::words(words);
        request.limit = RESULTS;
        search::show(client, &request, true)?;
    }
    command(format!("sparql --available '{QUERY}'"))?;
    let mut request = Sparql::new(QUERY, Scope::Exact);
    request.available = true;
    sparql::show(client, request, false).map(drop)
}

/// The most frequent pair of adjacent words in a group's latest titles and keywords.
async fn typical_phrase(node: &Node) -> Option<String> {
    let latest = Search { year: "..".parse().ok(), local: true, limit: 500, ..Search::default() };
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for row in node.peer().search(&latest).await.ok()?.results {
        for line in row.paper.keywords.iter().chain([&row.paper.title]).map(|line| text::fold(line))
        {
            let words: Vec<&str> = text::words(&line).collect();
            let pairs = words
                .windows(2)
                .filter(|pair| pair.iter().all(|word| word.len() > 3))
                .map(|pair| pair.join(" "));
            pairs
                .filter(|pair| text::stems(pair).len() == 2)
                .for_each(|pair| *counts.entry(pair).or_default() += 1);
        }
    }
    counts.into_iter().min_by_key(|(_, count)| Reverse(*count)).map(|(phrase, _)| phrase)
}

/// Shows the most cited papers of the topic that has the most cited paper, if any is cited.
fn tour_of_citations(client: &Client) -> Result<()> {
    let most_cited = Search { sort: Sort::Cited, limit: RESULTS, ..Search::default() };
    let all: Outcome =
        client.post("search", &Search { year: "..".parse().ok(), ..most_cited.clone() })?;
    let first = all.results.first().filter(|row| row.cited_by > Some(0));
    let Some(topic) = first.and_then(|row| row.paper.topics.first()) else { return Ok(()) };
    command(format!("search --topic {topic} --sort cited --limit {RESULTS}"))?;
    search::show(client, &Search { topics: vec![topic.clone()], ..most_cited }, false).map(drop)
}

fn tour(client: &Client, phrases: &[String]) -> Result<()> {
    let all: TopicPage = client.get("topics", &NO_PARAMETERS)?;
    let row = |group: &bibmesh_node::Group| {
        let topics: Vec<&str> =
            group.topics.iter().take(4).map(|(code, _)| code.as_str()).collect();
        vec![cell(&group.name, GROUP), figure(number(group.papers)), cell(topics.join(" "), PLAIN)]
    };
    say!(
        "{}",
        screen::table(
            &["group", "papers", "main interests"],
            all.holders.iter().map(row).collect()
        )
    )?;
    say!("\nA visitor with no papers of its own now asks.")?;

    for (words, explain) in phrases
        .first()
        .into_iter()
        .chain(phrases.get((phrases.len() / 2).max(1)))
        .zip([true, false])
    {
        command(format!(
            "search {words} --limit {RESULTS}{}",
            if explain { " --explain" } else { "" }
        ))?;
        let mut request = Search::words(words);
        request.limit = RESULTS;
        search::show(client, &request, explain)?;
    }
    if let Some(class) = all
        .children
        .iter()
        .filter(|class| class.federation > 0)
        .max_by_key(|class| class.federation)
    {
        let class: TopicPage = client.get("topics", &[("topic", &class.code)])?;
        let topic =
            class.children.iter().max_by_key(|topic| topic.federation).unwrap_or(&class.topic);
        command(format!("search --topic {} --peers 2 --limit {RESULTS} --explain", topic.code))?;
        let mut request = Search::topic(&topic.code);
        (request.peers, request.limit) = (Some(2), RESULTS);
        search::show(client, &request, true)?;
    }
    tour_of_citations(client)?;
    command(format!("sparql '{QUERY}'"))?;
    sparql::show(client, Sparql::new(QUERY, Scope::Exact), false).map(drop)
}
