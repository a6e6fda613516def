//! The bibliography for a manuscript.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Result, bail};
use bibmesh_formats::{Format, InputFile, Item, Manuscript, Reader};
use bibmesh_node::{Bibliography, CiteRequest, Unresolved};
use bibmesh_query::Row;

use super::Connect;
use super::mirrors::standing;
use crate::args;
use crate::saving::save_if_changed;
use crate::screen::{self, BAD, DOUBTFUL, counted, note, sanitise};

/// The first line of every bibliography that `cite` writes, by which it recognises its own files.
const MARK: &str = "% Written by `bibmesh cite`, which replaces whatever is changed here.\n\n";

fn is_ours(path: &Path) -> bool {
    path.is_file()
        && std::fs::read(path).is_ok_and(|bytes| bytes.starts_with(MARK.trim_end().as_bytes()))
}

/// The keys of a bibliography. One that cannot be read has none.
pub(super) fn keys_in(path: &Path) -> BTreeSet<String> {
    let (file, mut keys) =
        (InputFile { format: Some(Format::Bibtex), ..InputFile::at(path) }, BTreeSet::new());
    let mut note = |item, _| {
        match item {
            Item::Entry(entry) => _ = keys.insert(entry.key),
            Item::Skipped(problem) => keys.extend(problem.key),
            _ => {}
        }
        ControlFlow::Continue(())
    };
    let _ =
        Reader::new(vec![file], None).and_then(|mut it| it.read(0, &Default::default(), &mut note));
    keys
}

pub(super) fn cite(
    connect: Connect,
    args::Cite { files, output, format }: args::Cite,
    json: bool,
) -> Result<()> {
    let replaces = output.as_deref().map(replaceable_text).transpose()?;
    let Manuscript { citations, bibliographies, warnings } = Manuscript::read(&files)?;
    let defined =
        bibliographies.iter().filter(|path| !is_ours(path)).flat_map(|path| keys_in(path));
    let request = CiteRequest {
        citations,
        defined: defined.collect(),
        replaces,
        format,
        ..CiteRequest::default()
    };
    let mut bibliography: Bibliography = connect()?.post("cite", &request)?;
    bibliography.text.insert_str(0, MARK);
    bibliography.warnings.splice(..0, warnings.iter().map(ToString::to_string));
    for warning in &bibliography.warnings {
        note(format_args!("{DOUBTFUL}warning{DOUBTFUL:#} {}", sanitise(warning)));
    }
    if let Some(path) = &output {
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
    bibliography.unresolved.iter().for_each(|it| note(format_args!("{}", complaint(it))));
    match bibliography.unresolved.len() {
        0 => Ok(()),
        count => bail!("the bibliography lacks {}", counted(count, "reference")),
    }
}

/// A file that this verb did not write is replaced only if it is a bibliography with nothing in it.
fn replaceable_text(path: &Path) -> Result<String> {
    let content = if path.is_file() { std::fs::read(path)? } else { Vec::new() };
    let is_bibliography = Format::from_path(path) == Some(Format::Bibtex);
    if !is_ours(path)
        && (content.contains(&b'@') || (!is_bibliography && !content.trim_ascii().is_empty()))
    {
        bail!(
            "{} was not written by `bibmesh cite`, and is left alone; give --output a file of its own",
            path.display()
        );
    }
    Ok(String::from_utf8_lossy(&content).into())
}

fn complaint(Unresolved { key, citation, ambiguous, choices }: &Unresolved) -> String {
    let place =
        citation.as_ref().map(|it| format!("{}:{}: ", it.file, it.line)).unwrap_or_default();
    let (label, reason) = match (ambiguous, choices.is_empty()) {
        (true, _) => ("ambiguous", "names several papers; cite one of"),
        (false, false) => ("unknown", "names no paper; perhaps it is"),
        (false, true) => ("unknown", "names no paper"),
    };
    let choice = |Row { key, paper, .. }: &Row| {
        let facts = [
            Some(paper.title.clone()),
            paper.venue.clone(),
            paper.year.map(|year| year.to_string()),
        ];
        format!("\n  {key}  {}", Vec::from_iter(facts.into_iter().flatten()).join(", "))
    };
    let text = format!("{place}`{key}` {reason}{}", String::from_iter(choices.iter().map(choice)));
    format!("{BAD}{label}{BAD:#} {}", sanitise(&text))
}
