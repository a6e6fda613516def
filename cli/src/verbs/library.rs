//! The verbs that change or copy what this peer holds.

use std::io::{BufRead, Write};
use std::path::{Path, PathBuf, absolute};

use anyhow::{Result, anyhow, bail};
use bibmesh_formats::{ExportFormat, Problem};
use bibmesh_node::{
    Check, HarvestRequest, ImportPath, ImportReport, ImportRequest, Node, Removal, Removed,
    WarningKind,
};
use bibmesh_store::Merge;
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::Method;
use serde_json::{Value, json};

use super::editing::undo_hint;
use super::{Connect, audience, report};
use crate::args;
use crate::client::{Access, Client, Piece, access, cut_off};
use crate::screen::{self, BAD, DOUBTFUL, FAINT, counted, note, number, sanitise, say};

/// How many merges are shown. `--json` and `duplicates` have the others.
const MERGES_SHOWN: usize = 10;

pub(super) fn import(connect: Connect, arguments: args::Import, json: bool) -> Result<()> {
    let mut spooled = Vec::new();
    let mut request = ImportRequest::default();
    for path in &arguments.paths {
        let is_stdin = path.as_os_str() == "-";
        let name = if is_stdin { "stdin".into() } else { path.display().to_string() };
        let failure = |error| anyhow!("{name}: {error}");
        // The peer is another process and may read a file twice, so a pipe is copied first.
        let is_pipe = is_stdin
            || ["/dev/stdin", "/dev/fd", "/proc/self"].iter().any(|own| path.starts_with(own))
            || path.metadata().map(|m| !m.is_file() && !m.is_dir()).map_err(failure)?;
        let mut place: PathBuf = absolute(path)?;
        if is_pipe {
            if arguments.follow {
                bail!("{name} is not a file, so it cannot be followed");
            }
            let mut copy = tempfile::NamedTempFile::new()?;
            match is_stdin {
                true => std::io::copy(&mut std::io::stdin().lock(), &mut copy),
                false => std::fs::File::open(path)
                    .and_then(|mut pipe| std::io::copy(&mut pipe, &mut copy)),
            }
            .map_err(failure)?;
            place = copy.path().into();
            spooled.push(copy);
        }
        request.paths.push(ImportPath { path: place, name: Some(name), temporary: is_pipe });
    }
    (request.collection, request.format, request.audience) =
        (arguments.collection, arguments.format, arguments.visibility.audience());
    (request.strict, request.dry_run, request.follow) =
        (arguments.strict, arguments.dry_run, arguments.follow);
    (request.encoding, request.share_files) = (arguments.encoding, arguments.files.are_shared());
    (request.replace, request.restore) = (arguments.replace, arguments.restore);
    let client = connect()?;
    show(&with_bar(&client, "import", &request)?, json)?;
    if request.follow && !request.dry_run && !client.is_served() {
        note(format_args!("Changes will be picked up while `bibmesh serve` runs."));
    }
    Ok(())
}

pub(super) fn harvest(client: &Client, arguments: args::Harvest, json: bool) -> Result<()> {
    let args::Harvest { url, set, collection, compare, visibility } = arguments;
    let audience = visibility.audience();
    let request = HarvestRequest { url, set, collection, audience, private: None, compare };
    show(&with_bar(client, "harvest", &request)?, json)
}

/// The bar is drawn only on a terminal, and only once the work has taken a moment.
fn with_bar(client: &Client, path: &str, request: &impl serde::Serialize) -> Result<ImportReport> {
    let bar = ProgressBar::no_length();
    let sized = ProgressStyle::with_template("{spinner} {bar:30} {percent:>3}%  {msg}")?
        .progress_chars("━╸ ");
    let endless = ProgressStyle::with_template("{spinner} {msg}")?;
    let outcome = client.stream(path, request, |piece| {
        if let Piece::Progress(progress) = piece {
            let [bytes, total, records] = ["bytes", "total_bytes", "records"]
                .map(|name| progress[name].as_u64().unwrap_or(0));
            bar.set_style(if total > 0 { sized.clone() } else { endless.clone() });
            bar.update(|state| {
                state.set_len(total);
                state.set_pos(bytes);
            });
            let stage = if total > 0 && bytes >= total { ", classifying and indexing" } else { "" };
            bar.set_message(format!("{} read{stage}", counted(records, "record")));
        }
        Ok(())
    });
    bar.finish_and_clear();
    outcome
}

fn show(report: &ImportReport, json: bool) -> Result<()> {
    if json {
        return screen::json(report);
    }
    let counts = report.counts;
    let line = |problem: &Problem| sanitise(&problem.to_string());
    for WarningKind { first, count, .. } in &report.warning_kinds {
        let more = if *count > 1 {
            format!(" (and {} more like it)", number(count - 1))
        } else {
            String::new()
        };
        note(format_args!("{DOUBTFUL}warning{DOUBTFUL:#} {}{more}", line(first)));
    }
    for Merge { key, with, reason, .. } in report.merged.iter().take(MERGES_SHOWN) {
        note(format_args!(
            "{FAINT}merged{FAINT:#} {}",
            sanitise(&format!("{key} with {with}: {reason}"))
        ));
    }
    report
        .skipped
        .iter()
        .for_each(|skipped| note(format_args!("{BAD}skipped{BAD:#} {}", line(skipped))));

    let plain = |count: u64, fate: &str| (count, format!("{} {fate}", number(count)));
    let fates = [
        plain(counts.added, "added"),
        plain(counts.updated, "updated"),
        plain(counts.unchanged - counts.kept_out, "unchanged"),
        plain(counts.kept_out, "kept out"),
        (counts.duplicates, format!("{} merged", counted(counts.duplicates, "duplicate"))),
        (counts.containers, counted(counts.containers, "container")),
        plain(report.skipped.len() as u64, "skipped"),
        plain(counts.removed, "removed"),
    ];
    let fates: Vec<String> =
        fates.into_iter().filter(|(count, _)| *count > 0).map(|(_, text)| text).collect();
    let fates = if fates.is_empty() { "nothing changed".into() } else { fates.join(", ") };
    let only =
        report.collections.first().map(String::as_str).filter(|_| report.collections.len() == 1);
    let into = only.map_or_else(|| counted(report.collections.len(), "collection"), sanitise);
    let ending = if report.dry_run { " This was a dry run." } else { "" };
    say!("Read {} into {into}: {fates}.{ending}", counted(report.read, "record"))?;
    audience::show(&report.visibility, only, report.dry_run)?;
    if counts.kept_out > 0 {
        say!(
            "{} had been removed by hand, and stayed so; --restore brings such papers back.",
            counted(counts.kept_out, "record")
        )?;
    }
    if counts.removed > 0 && !report.dry_run {
        say!("{}", undo_hint(report.change))?;
    }
    if report.files > 0 {
        let sharing = match report.shared_files {
            0 => "No other group gets them; --share-files lets members fetch them".into(),
            count => format!(
                "Members may fetch {}; this group is responsible for its right to share them",
                number(count)
            ),
        };
        say!("{} attached. {sharing}.", counted(report.files, "PDF"))?;
    }
    if report.doubtful > 0 && !report.dry_run {
        let pairs = counted(report.doubtful, "pair");
        note(format_args!(
            "{pairs} of papers may be the same, and were kept apart; `bibmesh duplicates` lists them."
        ));
    } else if report.merged.len() > MERGES_SHOWN && !report.dry_run {
        note(format_args!("`bibmesh duplicates` lists all that was merged."));
    }
    Ok(())
}

pub(super) fn remove(
    client: &Client,
    args::Remove { papers, collection }: args::Remove,
    json: bool,
) -> Result<()> {
    let reply: Removed = client.post("remove", &Removal { collection, papers, ids: Vec::new() })?;
    report(
        &reply,
        json,
        format_args!("Removed {}. {}", counted(reply.removed, "record"), undo_hint(reply.change)),
    )
}

pub(super) fn export(
    client: &Client,
    args::Export { format, collection, tag }: args::Export,
    json: bool,
) -> Result<()> {
    let format = format.unwrap_or(if json { ExportFormat::CslJson } else { ExportFormat::Bibtex });
    let parameters =
        [("format", Some(format.to_string())), ("collection", collection), ("tag", tag)];
    let parameters = serde_html_form::to_string(parameters)?;
    let mut body = client.send(Method::GET, &format!("export?{parameters}"), Vec::new())?;
    if json && format != ExportFormat::CslJson {
        let text = std::io::read_to_string(body).map_err(cut_off)?;
        return screen::json(&json!({ "format": format, "text": text }));
    }
    let mut text = String::new();
    while body.read_line(&mut text).map_err(cut_off)? > 0 {
        if text.len() > 1 << 16 {
            screen::raw(&std::mem::take(&mut text))?;
        }
    }
    screen::raw(&text)?;
    Ok(std::io::stdout().flush()?)
}

pub(super) fn backup(client: &Client, folder: &Path, json: bool) -> Result<()> {
    let reply: Value = client.post("backup", &json!({ "path": absolute(folder)? }))?;
    report(
        &reply,
        json,
        format_args!(
            "Backed up to {}. It holds this peer's secret key, so keep it to yourself.",
            folder.display()
        ),
    )
}

pub(super) fn restore(backup: &Path, home: &Path, json: bool) -> Result<()> {
    tokio::runtime::Runtime::new()?.block_on(Node::restore(backup, home))?;
    let sentence = format_args!(
        "Restored into {}. Once it has caught up with the members, it takes the place of the home that was backed up.\nIt shares what was shared then. Before it serves or syncs, make private again what you have withdrawn since.",
        home.display()
    );
    report(&json!({ "restored": home }), json, sentence)
}

pub(super) fn recover(home: &Path, anyway: bool, json: bool) -> Result<()> {
    let Access::Own(home) = access(home)? else {
        bail!("`bibmesh serve` is running on this home; stop it first");
    };
    let recovered = tokio::runtime::Runtime::new()?.block_on(Node::recover(*home, anyway))?;
    let sentence = format_args!(
        "Recovered {}. What was left of the old file and the PDFs is in {}.\nPrivate papers and the history are not among them. If you import your files again, give --private where you did before.",
        counted(recovered.papers, "paper"),
        recovered.set_aside.display()
    );
    report(&recovered, json, sentence)
}

pub(super) fn check(client: &Client, json: bool) -> Result<()> {
    let check: Check = client.post("check", &json!({}))?;
    let (papers, parcels) =
        (counted(check.papers, "paper"), counted(check.parcels, "signed parcel"));
    let sentence = match check.dropped_mirrors.join(", ") {
        none if none.is_empty() => {
            format!("No damage: every page, {papers} and {parcels} are sound.")
        }
        groups => format!(
            "{papers} and {parcels} are sound. The mirrors of {groups} were damaged, and will be fetched again."
        ),
    };
    report(&check, json, format_args!("{sentence}"))
}
