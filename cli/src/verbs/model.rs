//! The model for search by meaning.

use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::Duration;

use anyhow::Result;
use bibmesh_node::{InstallRequest, ModelStatus};
use bibmesh_query::meaning::Embedded;
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::Method;

use crate::args;
use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{self, GROUP, cell, counted, figure, note, number, say, size};

const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// How many groups `status` names.
const MAX_NAMED: usize = 6;

pub(super) fn model(client: &Client, verb: args::Model, json: bool) -> Result<()> {
    let status: ModelStatus = match verb {
        args::Model::Install { folder } => install(client, folder)?,
        args::Model::Status => client.get("model", &NO_PARAMETERS)?,
        args::Model::Remove => client.call(Method::DELETE, "model", Vec::new())?,
    };
    if json {
        return screen::json(&status);
    }
    let (model, bytes) = (&status.model, size(status.bytes));
    match status.installed {
        true => say!("{model} is installed ({bytes}); searches use words and meaning.")?,
        false => say!(
            "No model is installed, so searches use words only; `bibmesh model install` fetches it ({bytes})."
        )?,
    }
    let row = |Embedded { group, papers, embedded, .. }: &Embedded| {
        vec![cell(group, GROUP), figure(number(*papers)), figure(number(*embedded))]
    };
    say!(
        "\n{}",
        screen::table(&["group", "papers", "embedded"], status.groups.iter().map(row).collect())
    )?;
    if status.installed && status.groups.first().is_some_and(|own| own.embedded < own.papers) {
        let who = if client.is_served() {
            "The peer is embedding"
        } else {
            "`bibmesh sync` or `bibmesh serve` embeds"
        };
        say!("\n{who} the rest of this group's papers.")?;
    }
    Ok(())
}

fn install(client: &Client, folder: Option<std::path::PathBuf>) -> Result<ModelStatus> {
    let request = InstallRequest {
        folder: folder.map(std::path::absolute).transpose()?,
        endpoint: std::env::var("HF_ENDPOINT").ok().filter(|endpoint| !endpoint.is_empty()),
    };
    let style = ProgressStyle::with_template(
        "Fetching the model {wide_bar} {decimal_bytes} of {decimal_total_bytes}",
    )?;
    let installed: ModelStatus = super::downloading(client, "model", &request, style)?;
    if client.is_served() || installed.groups.first().is_none_or(|own| own.embedded == own.papers) {
        return Ok(installed);
    }
    note(format_args!(
        "Embedding this group's papers. If that is interrupted, `bibmesh sync` goes on."
    ));
    while_embedding(client, || client.post("model/embed", &serde_json::json!({})))
}

/// Shows how far this group's papers are embedded, if `work` has to wait for that.
pub(super) fn while_embedding<T>(client: &Client, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let style = ProgressStyle::with_template(
        "Embedding {wide_bar} {human_pos} of {human_len} papers, {eta} to go",
    )?;
    let (bar, (done, is_done)) =
        (ProgressBar::no_length().with_style(style), sync_channel::<()>(0));
    std::thread::scope(|threads| {
        threads.spawn(move || {
            while !bar.is_hidden()
                && is_done.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout)
            {
                let status: ModelStatus = client.get("model", &NO_PARAMETERS).unwrap_or_default();
                let Some(own) = status
                    .groups
                    .first()
                    .filter(|own| status.installed && own.embedded < own.papers)
                else {
                    break;
                };
                if bar.length().is_none() {
                    bar.set_length(own.papers);
                    bar.set_position(own.embedded);
                    bar.reset_eta();
                }
                bar.set_position(own.embedded);
            }
            bar.finish_and_clear();
        });
        let outcome = work();
        drop(done);
        outcome
    })
}

/// For `status`: whose papers can be searched by meaning.
pub(super) fn summary(status: &ModelStatus) -> String {
    let name = |Embedded { group, papers, embedded, .. }: &Embedded| match embedded < papers {
        true => format!("{group} ({} of {})", number(*embedded), number(*papers)),
        false => group.clone(),
    };
    let (with, without): (Vec<_>, Vec<_>) =
        status.groups.iter().filter(|g| g.papers > 0).partition(|g| g.embedded > 0);
    let list = |groups: &[&Embedded], name: &dyn Fn(&Embedded) -> String| match groups.len() {
        0..=MAX_NAMED => Vec::from_iter(groups.iter().map(|group| name(group))).join(", "),
        many => counted(many, "group"),
    };
    let model =
        if status.installed { "the model is installed" } else { "no model is installed here" };
    match (&with[..], &without[..]) {
        ([], _) => format!("{model}; no papers are embedded"),
        (_, []) => format!("{model}; embedded: {}", list(&with, &name)),
        _ => format!(
            "{model}; embedded: {}; by words only: {}",
            list(&with, &name),
            list(&without, &|g| g.group.clone())
        ),
    }
}
