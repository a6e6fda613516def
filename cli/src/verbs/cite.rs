//! The bibliography for a manuscript.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use anyhow::{Result, bail};
use bibmesh_formats::{CitedKey, ExportFormat, Format, Item, Manuscript, Reader, Source, Writer};
use bibmesh_node::{Bibliography, Choice, CiteRequest, Unresolved};
use bibmesh_ontology::{Entry, Taxonomy};

use super::Connect;
use super::mirrors::standing;
use crate::args;
use crate::saving::save_if_changed;
use crate::screen::{self, BAD, DOUBTFUL, counted, harmless, note};

/// The first line of every bibliography that this verb writes, by which it knows its own.
const MARK: &str = "% Written by `bibmesh cite`, which replaces whatever is changed here.\n\n";

fn is_ours(path: &Path) -> bool {
    path.is_file()
        && std::fs::read(path).is_ok_and(|bytes| bytes.starts_with(MARK.trim_end().as_bytes()))
}

/// A file's entries by their keys. One that cannot be read has none.
pub(super) fn entries(path: &Path) -> BTreeMap<String, Option<Entry>> {
    let (source, mut entries) =
        (Source { format: Some(Format::Bibtex), ..Source::file(path) }, BTreeMap::new());
    let mut note = |item| {
        match item {
            Item::Entry(entry) => _ = entries.insert(entry.key.clone(), Some(entry)),
            Item::Skipped(problem) => entries.extend(problem.key.map(|key| (key, None))),
            _ => {}
        }
        ControlFlow::Continue(())
    };
    if path.is_file() {
        let _ = Reader::new(vec![source])
            .and_then(|mut reader| reader.read(0, &AtomicU64::new(0), &mut note));
    }
    entries
}

pub(super) fn cite(
    connect: Connect,
    args::Cite { files, output, format }: args::Cite,
    json: bool,
) -> Result<()> {
    output.as_deref().map_or(Ok(()), check_replaceable)?;
    let manuscript = Manuscript::read(&files)?;
    manuscript.warnings.iter().for_each(|it| {
        note(format_args!("{DOUBTFUL}warning{DOUBTFUL:#} {}", harmless(&it.to_string())))
    });
    let is_by_hand = |path: &&std::path::PathBuf| !is_ours(path);
    let by_hand = BTreeSet::from_iter(
        manuscript
            .bibliographies
            .iter()
            .filter(is_by_hand)
            .flat_map(|path| entries(path).into_keys()),
    );

    // BibTeX refuses a key that two of a manuscript's bibliographies have.
    let keys = manuscript.citations.iter().map(|cited| cited.key.clone());
    let mut request = CiteRequest::default();
    (request.keys, request.format) =
        (keys.filter(|key| output.is_none() || !by_hand.contains(key)).collect(), format);
    let mut bibliography: Bibliography = connect()?.post("cite", &request)?;
    bibliography.unresolved.retain(|it| !by_hand.contains(&it.key));
    bibliography.text.insert_str(0, MARK);

    if let Some(path) = &output {
        keep_earlier_entries(path, &mut bibliography)?;
        let verb = if save_if_changed(path, bibliography.text.as_bytes())? {
            "now has"
        } else {
            "still has"
        };
        note(format_args!(
            "{} {verb} {}.",
            path.display(),
            counted(bibliography.cited.len(), "reference")
        ));
    } else if !json {
        screen::raw(&bibliography.text)?;
    }
    if json {
        screen::json(&bibliography)?;
    }
    standing(&bibliography.coverage).inspect(|line| note(format_args!("{line}")));
    for unresolved in &bibliography.unresolved {
        let cited = manuscript.citations.iter().find(|cited| cited.key == unresolved.key);
        note(format_args!("{}", complaint(unresolved, cited)));
    }
    match bibliography.unresolved.len() {
        0 => Ok(()),
        count => bail!("the bibliography lacks {}", counted(count, "reference")),
    }
}

/// A file that this verb did not write is replaced only if it is a bibliography with nothing in it.
fn check_replaceable(path: &Path) -> Result<()> {
    let content = if path.is_file() && !is_ours(path) { std::fs::read(path)? } else { Vec::new() };
    let is_bibliography = Format::from_path(path) == Some(Format::Bibtex);
    if content.contains(&b'@') || (!is_bibliography && !content.trim_ascii().is_empty()) {
        bail!(
            "{} was not written by `bibmesh cite`, and is left alone; give --output a file of its own",
            path.display()
        );
    }
    Ok(())
}

/// A paper that was withdrawn, or whose group cannot be consulted, keeps the entry that it had.
fn keep_earlier_entries(path: &Path, bibliography: &mut Bibliography) -> Result<()> {
    let mut earlier = entries(path);
    let mut writer = Writer::new(ExportFormat::Bibtex, Vec::new(), &Taxonomy::acm_ccs_1998());
    for unresolved in std::mem::take(&mut bibliography.unresolved) {
        let Some(entry) = earlier.remove(&unresolved.key).flatten() else {
            bibliography.unresolved.push(unresolved);
            continue;
        };
        writer.citation(&entry)?;
        let reason =
            if unresolved.ambiguous { "names several papers now" } else { "is not found now" };
        note(format_args!(
            "{DOUBTFUL}warning{DOUBTFUL:#} `{}` {reason}, and keeps the entry that it had",
            harmless(&entry.key)
        ));
        bibliography.cited.push(unresolved.key);
    }
    let kept = String::from_utf8(writer.finish()?)?;
    bibliography.text.extend(["\n", &kept].into_iter().filter(|_| !kept.is_empty()));
    Ok(())
}

fn complaint(
    Unresolved { key, ambiguous, choices, .. }: &Unresolved,
    cited: Option<&CitedKey>,
) -> String {
    let place = cited.map(|cited| format!("{}:{}: ", cited.file, cited.line)).unwrap_or_default();
    let (label, reason) = match (ambiguous, choices.is_empty()) {
        (true, _) => ("ambiguous", "names several papers; cite one of"),
        (false, false) => ("unknown", "names no paper; perhaps it is"),
        (false, true) => ("unknown", "names no paper"),
    };
    let choice = |Choice { key, title, year, venue, .. }: &Choice| {
        let facts = [Some(title.clone()), venue.clone(), year.map(|year| year.to_string())];
        format!("\n  {key}  {}", Vec::from_iter(facts.into_iter().flatten()).join(", "))
    };
    let text = format!("{place}`{key}` {reason}{}", String::from_iter(choices.iter().map(choice)));
    format!("{BAD}{label}{BAD:#} {}", harmless(&text))
}
