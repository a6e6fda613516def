//! The verbs for tags and notes, and how `show` prints those.

use anyhow::Result;
use bibmesh_node::{Changed, Conflict, Note, NoteRequest, Remarks, TagRequest, Tags};

use super::editing;
use super::mirrors::ago;
use crate::args;
use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{self, DOUBTFUL, FAINT, PLAIN, STRONG, cell, figure, number, sanitise, say};

pub(super) fn tag(
    client: &Client,
    args::Tag { paper, tags, remove }: args::Tag,
    json: bool,
) -> Result<()> {
    let changed: Changed = client.post("tag", &TagRequest { paper, tags, remove })?;
    editing::show(&changed, "Only this group sees its tags.", json)
}

pub(super) fn note(client: &Client, arguments: args::Note, json: bool) -> Result<()> {
    let args::Note { paper, text, private, remove } = arguments;
    let sentence = match (remove, private) {
        (Some(_), _) => "The note is gone.",
        (None, true) => "The note stays in this home.",
        (None, false) => "Only this group sees the note.",
    };
    let request = NoteRequest { paper, text: text.unwrap_or_default(), private, remove };
    editing::show(&client.post("note", &request)?, sentence, json)
}

pub(super) fn tags(client: &Client, json: bool) -> Result<()> {
    let reply: Tags = client.get("tags", &NO_PARAMETERS)?;
    if json {
        return screen::json(&reply);
    }
    if reply.tags.is_empty() {
        return Ok(say!("No paper has a tag; `bibmesh tag PAPER TAG` gives one.")?);
    }
    let rows =
        reply.tags.iter().map(|(tag, papers)| vec![cell(tag, PLAIN), figure(number(*papers))]);
    Ok(say!("{}", screen::table(&["tag", "papers"], rows.collect()))?)
}

pub(super) fn show(Remarks { notes, conflicts, .. }: &Remarks) -> Result<()> {
    if !conflicts.is_empty() {
        say!(
            "\n{DOUBTFUL}Edited at the same time{DOUBTFUL:#}; the first value holds until `bibmesh edit` sets one"
        )?;
    }
    for Conflict { field, values, by } in conflicts {
        for (value, by) in values.iter().zip(by) {
            say!(
                "{FAINT}{:9}{FAINT:#} {}  {FAINT}{}{FAINT:#}",
                sanitise(field),
                sanitise(value),
                sanitise(by)
            )?;
        }
    }
    if !notes.is_empty() {
        say!("\n{STRONG}Notes{STRONG:#}")?;
    }
    for Note { id, by, time, text, private, mine } in notes {
        let mut heading = match id {
            Some(_) => vec![sanitise(by), ago(*time)],
            None => vec!["from its file".into()],
        };
        heading.extend(private.then(|| "private".into()));
        heading.extend(id.filter(|_| *mine).map(|id| format!("number {id}")));
        say!("{FAINT}{}{FAINT:#}", heading.join(", "))?;
        text.lines().try_for_each(|line| say!("{}", screen::wrapped(line)))?;
    }
    Ok(())
}
