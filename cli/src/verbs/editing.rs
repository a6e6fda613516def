//! The verbs that list and edit this group's papers, and take changes back.

use std::collections::BTreeMap;
use std::path::absolute;

use anyhow::{Result, bail};
use bibmesh_node::{
    AttachRequest, Changed, EditRequest, HistoryEntry, LibraryPaper, ListRequest, Listing,
    ShareRequest, UndoRequest, Undone,
};
use bibmesh_store::Audience;
use reqwest::Method;
use serde_json::Value;

use super::audience::who_sees;
use super::mirrors::ago;
use super::report;
use super::search::paper_lines;
use crate::args;
use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{
    self, DOUBTFUL, FAINT, PLAIN, cell, counted, figure, note, number, sanitise, say,
};

/// `FIELD=VALUE` arguments, by their fields.
pub(super) fn fields(assignments: Vec<String>) -> Result<BTreeMap<String, String>> {
    let mut fields = BTreeMap::new();
    for assignment in assignments {
        let Some((name, value)) = assignment.split_once('=') else {
            bail!(
                "`{assignment}` is not of the form FIELD=VALUE; a value with spaces needs quotes"
            );
        };
        if fields.insert(name.trim().to_lowercase(), value.into()).is_some() {
            bail!("`{name}` is given twice; names are joined by `and`, and keywords by commas");
        }
    }
    Ok(fields)
}

/// A paper as a search shows it, with its audience, PDF and edit status instead of its holders.
fn lines(label: &str, paper: &LibraryPaper) -> String {
    let audience = match paper.audience {
        Audience::Me => Some("private"),
        Audience::Group => Some("group only"),
        Audience::Federation => None,
    };
    let pdf = (!paper.files.is_empty())
        .then(|| if paper.files.iter().any(|it| it.shared) { "shared PDF" } else { "PDF" });
    let edited = match paper.remarks.conflicts.is_empty() {
        true => (!paper.edited.is_empty()).then_some("edited"),
        false => Some("conflict"),
    };
    let tags = paper.remarks.tags.iter().map(String::as_str);
    let marks = Vec::from_iter([audience, pdf, edited].into_iter().flatten().chain(tags));
    let key = paper.entries.first().map_or(&paper.key, |entry| &entry.key);
    format!(
        "{}  {FAINT}{}{FAINT:#}",
        paper_lines(label, &paper.paper, &marks.join(", ")),
        screen::fit(key, 60)
    )
}

pub(super) fn list(client: &Client, arguments: args::List, json: bool) -> Result<()> {
    let args::List { collection, tag, sort, limit, offset } = arguments;
    let request = ListRequest { collection, tag, sort, limit, offset, ..ListRequest::default() };
    let listing: Listing = client.get("list", &request)?;
    if json {
        return screen::json(&listing);
    }
    let (first, shown) = (request.offset.saturating_add(1), listing.results.len());
    let width = (first - 1 + shown).to_string().len().max(2);
    for (paper, rank) in listing.results.iter().zip(first..) {
        say!("{}", lines(&format!("{rank:>width$}"), paper))?;
    }
    let (gap, total) = (if shown > 0 { "\n" } else { "" }, counted(listing.total, "paper"));
    match shown == listing.total {
        true => Ok(say!("{gap}{total}.")?),
        false => Ok(say!("{gap}{} of {total}.", number(shown))?),
    }
}

/// Says how to take a change back, or that there was none.
pub(super) fn undo_hint(change: Option<u64>) -> String {
    change.map_or("Nothing has changed.".into(), |number| {
        format!("`bibmesh undo {number}` takes that back.")
    })
}

pub(super) fn show(changed: &Changed, sentence: &str, json: bool) -> Result<()> {
    if json {
        return screen::json(changed);
    }
    changed
        .warnings
        .iter()
        .for_each(|it| note(format_args!("{DOUBTFUL}warning{DOUBTFUL:#} {}", sanitise(it))));
    changed.papers.iter().try_for_each(|paper| say!("{}", lines("-", paper)))?;
    let gap = if changed.papers.is_empty() { "" } else { "\n" };
    Ok(say!("{gap}{} {}", sanitise(sentence), undo_hint(changed.change))?)
}

pub(super) fn edit(
    client: &Client,
    args::Edit { paper, fields: given, reset }: args::Edit,
    json: bool,
) -> Result<()> {
    let mut request = EditRequest { paper, ..EditRequest::default() };
    match reset {
        true if given.iter().any(|field| field.contains('=')) => {
            bail!("--reset takes the names of fields, and no values")
        }
        true => request.reset = Some(given),
        false => request.fields = fields(given)?,
    }
    let sentence = if reset {
        "Those fields are its file's again."
    } else {
        "That holds whatever later imports say."
    };
    show(&client.post("edit", &request)?, sentence, json)
}

pub(super) fn share(
    client: &Client,
    args::Share { papers, collection, with }: args::Share,
    json: bool,
) -> Result<()> {
    let request = ShareRequest { papers, collection, with };
    let what = match (&request.collection, &request.papers[..]) {
        (Some(name), _) => format!("the papers of {name}"),
        (None, [_]) => "it".into(),
        (None, _) => "them".into(),
    };
    show(&client.post("share", &request)?, &format!("{} {what}.", who_sees(with)), json)
}

pub(super) fn attach(client: &Client, arguments: args::Attach, json: bool) -> Result<()> {
    let request = AttachRequest {
        paper: arguments.paper,
        path: Some(absolute(&arguments.file)?),
        file: None,
        name: Some(arguments.file.display().to_string()),
        share_files: arguments.files.are_shared(),
    };
    let changed: Changed = client.call(
        Method::POST,
        &format!("attach?{}", serde_html_form::to_string(&request)?),
        Vec::new(),
    )?;
    let sentence =
        match changed.papers.iter().flat_map(|paper| &paper.files).any(|file| file.shared) {
            true => {
                "Members may fetch its PDF; this group is responsible for its right to share it."
            }
            false => "No other group gets the PDF.",
        };
    show(&changed, sentence, json)
}

pub(super) fn history(client: &Client, json: bool) -> Result<()> {
    let history: Vec<HistoryEntry> = client.get("history", &NO_PARAMETERS)?;
    if json {
        return screen::json(&history);
    }
    if history.is_empty() {
        return Ok(say!("The history is empty.")?);
    }
    let row = |entry: &HistoryEntry| {
        let (style, mark) = if entry.undone { (FAINT, " (undone)") } else { (PLAIN, "") };
        vec![
            figure(entry.number),
            cell(ago(entry.time), FAINT),
            cell(&entry.by, style),
            cell(format!("{}{mark}", entry.summary), style),
        ]
    };
    Ok(say!("{}", screen::table(&["change", "when", "by", ""], history.iter().map(row).collect()))?)
}

pub(super) fn clear_history(client: &Client, json: bool) -> Result<()> {
    let reply: Value = client.call(Method::DELETE, "history", Vec::new())?;
    let count = counted(reply["cleared"].as_u64().unwrap_or(0), "change");
    report(&reply, json, format_args!("Forgot {count}, and all that was removed."))
}

pub(super) fn undo(client: &Client, change: Option<u64>, json: bool) -> Result<()> {
    let undone: Undone = client.post("undo", &UndoRequest { number: change })?;
    let seen = match (undone.before.federation, undone.after.federation) {
        (before, after) if before == after => String::new(),
        (before, after) => format!(
            "\nThe federation sees {} now, and saw {}.",
            counted(after, "record"),
            number(before)
        ),
    };
    let HistoryEntry { number, summary, .. } = &undone.undone;
    report(&undone, json, format_args!("Took back change {number}: {summary}.{seen}"))
}
