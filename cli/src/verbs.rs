//! What each verb asks and prints.

mod audience;
mod audit;
mod cite;
mod demo;
mod duplicates;
mod editing;
mod federation;
mod library;
mod mirrors;
mod model;
mod paper;
mod remarks;
mod search;
mod serve;
mod sessions;
mod sparql;
mod topics;
mod watch;

use anyhow::{Context, Result};
use clap::CommandFactory;
use indicatif::{ProgressBar, ProgressStyle};
use serde::de::DeserializeOwned;

use crate::Ending;
use crate::args::{Arguments, Verb};
use crate::client::{Client, Piece};
use crate::screen;

pub(crate) fn run(Arguments { home, json, verb }: Arguments) -> Result<Ending> {
    let home = home.or_else(|| Some(dirs::data_local_dir()?.join("bibmesh")));
    let home =
        || home.as_deref().context("this system has no data directory; give one with --home");
    let client = || Client::connect(home()?);
    match verb {
        Verb::Search(arguments) => return search::search(&client()?, arguments, json),
        Verb::Similar(arguments) => return search::similar(&client()?, arguments, json),
        Verb::News(arguments) => return search::news(&client()?, arguments, json),
        Verb::Sparql(arguments) => return sparql::sparql(&client, arguments, json),
        Verb::Watch(verb) => return watch::watch(&client, verb, json),
        Verb::Authors(arguments) => return paper::authors(&client()?, arguments, json),
        Verb::Show { paper } => paper::show(&client()?, &paper, json),
        Verb::Add(arguments) => paper::add(&client()?, arguments, json),
        Verb::Get(arguments) => paper::get(&client()?, arguments, json),
        Verb::Cite(arguments) => cite::cite(&client, arguments, json),
        Verb::Audit(arguments) => audit::audit(&client, arguments, json),
        Verb::Demo(arguments) => demo::demo(arguments, json),
        Verb::Serve(arguments) => serve::serve(home()?, arguments, json),
        Verb::Open { print, at } => serve::open(&client()?, at.as_deref(), print, json),
        Verb::Sessions(arguments) => sessions::sessions(&client()?, arguments, json),
        Verb::Import(arguments) => library::import(&client, arguments, json),
        Verb::Harvest(arguments) => library::harvest(&client()?, arguments, json),
        Verb::List(arguments) => editing::list(&client()?, arguments, json),
        Verb::Edit(arguments) => editing::edit(&client()?, arguments, json),
        Verb::Tag(arguments) => remarks::tag(&client()?, arguments, json),
        Verb::Tags => remarks::tags(&client()?, json),
        Verb::Note(arguments) => remarks::note(&client()?, arguments, json),
        Verb::Attach(arguments) => editing::attach(&client()?, arguments, json),
        Verb::Share(arguments) => editing::share(&client()?, arguments, json),
        Verb::History { clear: false } => editing::history(&client()?, json),
        Verb::History { clear: true } => editing::clear_history(&client()?, json),
        Verb::Undo { number } => editing::undo(&client()?, number, json),
        Verb::Remove(arguments) => library::remove(&client()?, arguments, json),
        Verb::Export(arguments) => library::export(&client()?, arguments, json),
        Verb::Duplicates => duplicates::duplicates(&client()?, json),
        Verb::Merge { papers } => {
            duplicates::decide(&client()?, "merge", papers, (None, None), json)
        }
        Verb::Split { papers, entry, entry_number } => {
            duplicates::decide(&client()?, "split", papers, (entry, entry_number), json)
        }
        Verb::Backup { folder } => library::backup(&client()?, &folder, json),
        Verb::Restore { folder } => library::restore(&folder, home()?, json),
        Verb::Recover { anyway } => library::recover(home()?, anyway, json),
        Verb::Check => library::check(&client()?, json),
        Verb::Topics(arguments) => topics::topics(&client()?, arguments, json),
        Verb::Classify => topics::classify(&client),
        Verb::Correct(arguments) => topics::correct(&client()?, arguments, json),
        Verb::Init(arguments) => federation::init(&client()?, arguments, json),
        Verb::Invite(arguments) => federation::invite(&client()?, arguments, json),
        Verb::Join { ticket } => federation::join(&client()?, &ticket, json),
        Verb::Members => federation::members(&client()?, json),
        Verb::Mirrors => mirrors::mirrors(&client()?, json),
        Verb::Model(verb) => model::model(&client()?, verb, json),
        Verb::Promote { peer } => federation::promote(&client()?, &peer, json),
        Verb::Revoke { peer } => federation::revoke(&client()?, &peer, json),
        Verb::Leave => federation::leave(&client()?, json),
        Verb::Status => federation::status(&client()?, json),
        Verb::Sync { timeout, available, take_over } => {
            federation::sync(&client()?, timeout, (available, take_over), json)
        }
        Verb::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "bibmesh", &mut script);
            Ok(screen::raw(&String::from_utf8_lossy(&script))?)
        }
        Verb::Man { folder: None } => {
            Ok(clap_mangen::Man::new(Arguments::command()).render(&mut std::io::stdout())?)
        }
        Verb::Man { folder: Some(folder) } => {
            let written = std::fs::create_dir_all(&folder)
                .and_then(|()| clap_mangen::generate_to(Arguments::command(), &folder));
            written.map_err(|error| anyhow::anyhow!("{}: {error}", folder.display()))
        }
    }
    .map(|()| Ending::Done)
}

/// Connects when it is called, for verbs that read their input first or connect more than once.
type Connect<'a> = &'a dyn Fn() -> Result<Client>;

/// Prints the reply in JSON, or else a sentence.
fn report(reply: &impl serde::Serialize, json: bool, sentence: std::fmt::Arguments) -> Result<()> {
    if json {
        screen::json(reply)
    } else {
        Ok(screen::say!("{}", screen::sanitise(&sentence.to_string()))?)
    }
}

/// The result of a request that fetches something, with a bar for its bytes meanwhile.
fn downloading<T: DeserializeOwned>(
    client: &Client,
    path: &str,
    request: &impl serde::Serialize,
    style: ProgressStyle,
) -> Result<T> {
    let bar = ProgressBar::no_length().with_style(style);
    let outcome = client.stream(path, request, |piece| {
        if let Piece::Progress(progress) = piece {
            progress["total_bytes"].as_u64().inspect(|total| bar.set_length(*total));
            progress["bytes"].as_u64().inspect(|bytes| bar.set_position(*bytes));
        }
        Ok(())
    });
    bar.finish_and_clear();
    outcome
}
