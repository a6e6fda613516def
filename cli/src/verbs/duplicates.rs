//! The verbs that list duplicates and overrule the matcher.

use anyhow::Result;
use bibmesh_node::{Changed, LibraryPaper, RegroupRequest};
use bibmesh_ontology::vocabulary::PAPER;
use bibmesh_ontology::{PaperId, PaperView};

use bibmesh_store::{Duplicates, LookAlikes, MergedEntry, MergedPaper, OwnPaper};

use super::editing::undo_hint;
use super::search::paper_lines;
use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{self, DOUBTFUL, FAINT, STRONG, counted, fit, say};

/// How many digits of an id are shown. They are enough to identify a paper.
const SHORT_ID: usize = 10;

pub(super) fn duplicates(client: &Client, json: bool) -> Result<()> {
    let duplicates: Duplicates = client.get("duplicates", &NO_PARAMETERS)?;
    if json {
        return screen::json(&duplicates);
    }
    let Duplicates { merged, doubtful, versions, .. } = &duplicates;
    // Pairs that need a decision come last, so that they stay on screen after a long list.
    let sections = [
        ("Merged", Vec::from_iter(merged.iter().map(merged_lines))),
        ("Versions, kept apart", versions.iter().map(pair_lines).collect()),
        ("Perhaps the same, kept apart", doubtful.iter().map(pair_lines).collect()),
    ];
    for (heading, items) in sections.iter().filter(|(_, items)| !items.is_empty()) {
        say!("{STRONG}{heading}{STRONG:#}\n\n{}\n", items.join("\n\n"))?;
    }
    let (merged, versions, doubts) = (
        counted(merged.len(), "merged paper"),
        counted(versions.len(), "pair"),
        counted(doubtful.len(), "pair"),
    );
    say!("{merged}, {versions} of versions, and {doubts} in doubt.")?;
    if !doubtful.is_empty() {
        say!(
            "`bibmesh merge A B` joins a pair, and `bibmesh split A B` settles that it is two papers."
        )?;
    }
    Ok(())
}

fn short(id: PaperId) -> String {
    id.to_string()[PAPER.len()..][..SHORT_ID].into()
}

/// A reference on one line.
fn reference(paper: &PaperView) -> String {
    let PaperView { title, authors, year, venue, volume, number, pages, doi, .. } = paper;
    let byline = authors
        .first()
        .map(|first| format!("{first}{}", if authors.len() > 1 { " et al." } else { "" }));
    let issue = volume
        .as_ref()
        .map(|volume| number.as_ref().map_or(volume.clone(), |n| format!("{volume}({n})")));
    let parts = [
        Some(title.clone()),
        byline,
        year.map(|year| year.to_string()),
        venue.clone(),
        issue,
        pages.clone(),
        doi.clone(),
    ];
    fit(
        &Vec::from_iter(parts.into_iter().flatten()).join(" · "),
        screen::width().saturating_sub(SHORT_ID + 2),
    )
}

fn summary_line(paper: &OwnPaper) -> String {
    format!("{FAINT}{}{FAINT:#}  {}", short(paper.view.id), reference(&paper.view))
}

fn pair_lines(LookAlikes { papers: [one, other], reason, .. }: &LookAlikes) -> String {
    format!(
        "{}\n{}\n{:SHORT_ID$}  {DOUBTFUL}{reason}{DOUBTFUL:#}",
        summary_line(one),
        summary_line(other),
        ""
    )
}

fn merged_lines(MergedPaper { paper, entries, .. }: &MergedPaper) -> String {
    let line = |MergedEntry { entry_number, collection, key, gives, reason, .. }: &MergedEntry| {
        let facts =
            Vec::from_iter(gives.iter().map(|fact| format!("{fact:?}").to_lowercase())).join(", ");
        let notes =
            reason.clone().into_iter().chain((!gives.is_empty()).then(|| format!("gives {facts}")));
        let name = fit(&format!("{key} in {collection} (entry {entry_number})"), 80);
        format!("\n{:SHORT_ID$}  {name}  {FAINT}{}{FAINT:#}", "", Vec::from_iter(notes).join("; "))
    };
    summary_line(paper) + &String::from_iter(entries.iter().map(line))
}

/// `verb` is `merge` or `split`.
pub(super) fn decide(
    client: &Client,
    verb: &str,
    papers: Vec<String>,
    (entry, entry_number): (Option<String>, Option<u32>),
    json: bool,
) -> Result<()> {
    let decided: Changed = client.post(verb, &RegroupRequest { papers, entry, entry_number })?;
    if json {
        return screen::json(&decided);
    }
    for LibraryPaper { paper, .. } in &decided.papers {
        say!("{}", paper_lines(&short(paper.id), paper, ""))?;
    }
    Ok(say!(
        "\nThat is {} now, whatever later imports say. {}",
        counted(decided.papers.len(), "paper"),
        undo_hint(decided.change)
    )?)
}
