//! The bibliography for a manuscript.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Result, bail};
use bibmesh_formats::{Format, InputFile, Manuscript, Reader, defined_keys};
use bibmesh_node::{Bibliography, CiteRequest, Unresolved};
use bibmesh_query::Row;

use super::Connect;
use super::mirrors::standing;
use crate::args;
use crate::saving::save_if_changed;
use crate::screen::{self, BAD, DOUBTFUL, counted, note, sanitise};

fn is_ours(path: &Path) -> bool {
    path.is_file()
        && std::fs::read(path).is_ok_and(|bytes| bytes.starts_with(Bibliography::MARK.as_bytes()))
}

/// The keys of a bibliography. One that cannot be read has none.
pub(super) fn keys_in(path: &Path) -> BTreeSet<String> {
    let is_other = Format::from_path(path).is_some_and(|format| format != Format::Bibtex);
    let file = InputFile { format: (!is_other).then_some(Format::Bibtex), ..InputFile::at(path) };
    let mut keys = BTreeSet::new();
    let mut note = |item, _| {
        keys.extend(defined_keys(&item));
        ControlFlow::Continue(())
    };
    let _ =
        Reader::new(vec![file], None).and_then(|mut it| it.read(0, &Default::default(), &mut note));
    keys
}

pub(super) fn cite(
    connect: Connect,
    args::Cite { files, tag, output, format }: args::Cite,
    json: bool,
) -> Result<()> {
    let replaces = output.as_deref().map(replaceable_text).transpose()?;
    let Manuscript { citations, possible, bibliographies, unread, warnings } =
        Manuscript::read(&files)?;
    let defined =
        bibliographies.iter().filter(|path| !is_ours(path)).flat_map(|path| keys_in(path));
    let request = CiteRequest {
        tag,
        citations,
        possible: possible.into_iter().collect(),
        incomplete: !unread.is_empty(),
        defined: defined.collect(),
        replaces,
        format,
        ..CiteRequest::default()
    };
    let mut bibliography: Bibliography = connect()?.post("cite", &request)?;

    bibliography.unread = unread;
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
            counted(bibliography.text.matches("\n}\n").count(), "entry")
        ));
    } else if !json {
        screen::raw(&bibliography.text)?;
    }
    if json {
        screen::json(&bibliography)?;
    }
    standing(&bibliography.coverage).inspect(|line| note(format_args!("{line}")));
    bibliography.unresolved.iter().for_each(|it| note(format_args!("{}", complaint(it))));
    for problem in &bibliography.unread {
        note(format_args!("{BAD}unread{BAD:#} {}", sanitise(&problem.to_string())));
    }
    match (bibliography.unresolved.len(), bibliography.unread.len()) {
        (0, 0) => Ok(()),
        (0, count) => {
            bail!("the bibliography may lack the references of {}", counted(count, "file"))
        }
        (count, _) => bail!("the bibliography lacks {}", counted(count, "reference")),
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
