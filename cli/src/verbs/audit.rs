//! Checks a bibliography against the federation's records.

use std::io::{IsTerminal, Read, Write};
use std::path::Path;

use anyhow::{Result, anyhow, bail};
use bibmesh_node::{Audit, AuditRequest, Finding};
use reqwest::Method;

use super::Connect;
use super::cite::keys_in;
use super::mirrors::standing;
use crate::args;
use crate::saving::save_if_changed;
use crate::screen::{self, BAD, DOUBTFUL, GOOD, counted, note, number, sanitise, say};

pub(super) fn audit(
    connect: Connect,
    args::Audit { file, fix, output, encoding }: args::Audit,
    json: bool,
) -> Result<()> {
    let (mut bytes, is_stdin) = (Vec::new(), file.as_os_str() == "-");
    let name = if is_stdin { "stdin".into() } else { file.display().to_string() };
    let request = AuditRequest { name, encoding, fix };
    let source: std::io::Result<Box<dyn Read>> = if is_stdin {
        Ok(Box::new(std::io::stdin()))
    } else {
        std::fs::File::open(&file).map(|it| Box::new(it) as _)
    };
    source
        .and_then(|mut source| source.read_to_end(&mut bytes))
        .map_err(|error| anyhow!("{}: {error}", request.name))?;
    let route = format!("audit?{}", serde_html_form::to_string(&request)?);
    let audit: Audit = connect()?.call(Method::POST, &route, bytes)?;

    let mended =
        audit.mended.as_ref().map(|it| data_encoding::BASE64.decode(it.as_bytes())).transpose()?;
    match (&mended, &output) {
        (Some(mended), Some(path)) => {
            check_replaceable(path, mended)?;
            save_if_changed(path, mended)?;
        }
        (Some(_), None) if json => {}
        (Some(mended), None) if std::io::stdout().is_terminal() => {
            screen::raw(&String::from_utf8_lossy(mended))?
        }
        (Some(mended), None) => {
            std::io::stdout().write_all(mended).and_then(|()| std::io::stdout().flush())?
        }
        (None, _) => {}
    }
    if json {
        return screen::json(&audit);
    }
    // If the fixed file goes to standard output, the report goes to standard error.
    let tell = |line: String| {
        if fix && output.is_none() {
            note(format_args!("{line}"));
            return Ok(());
        }
        say!("{line}")
    };
    audit
        .skipped
        .iter()
        .for_each(|it| note(format_args!("{BAD}skipped{BAD:#} {}", sanitise(&it.to_string()))));
    for Finding { line, key, message, fixable, .. } in &audit.findings {
        let (style, label) = match fixable {
            true => (GOOD, if fix { "filled" } else { "gap" }),
            false => (DOUBTFUL, "check"),
        };
        tell(format!(
            "{style}{label:6}{style:#} {}",
            sanitise(&format!("{}:{line}: {key}: {message}", request.name))
        ))?;
    }
    if !audit.unknown.is_empty() {
        tell(screen::wrapped(&format!(
            "Not checked, as no other record of them was found: {}",
            audit.unknown.join(", ")
        )))?;
    }
    let gaps = audit.findings.iter().filter(|finding| finding.fixable).count();
    let fate = if fix { "filled" } else { "that --fix fills" };
    tell(format!(
        "The groups know {} of {}: {} {fate}, and {} to check.",
        number(audit.known),
        counted(audit.entries, "entry"),
        counted(gaps, "gap"),
        counted(audit.findings.len() - gaps, "finding"),
    ))?;
    standing(&audit.coverage).inspect(|line| note(format_args!("{line}")));
    Ok(())
}

/// A file is replaced only by a version of itself, which has most of its keys.
fn check_replaceable(path: &Path, mended: &[u8]) -> Result<()> {
    if !path.is_file() || std::fs::read(path)?.trim_ascii().is_empty() {
        return Ok(());
    }
    let mut copy = tempfile::Builder::new().suffix(".bib").tempfile()?;
    copy.write_all(mended)?;
    let (old, new) = (keys_in(path), keys_in(copy.path()));
    if 2 * old.intersection(&new).count() <= old.len() && std::fs::read(path)? != mended {
        bail!(
            "{} has other entries than the audited file, and is left alone; give --output a file of its own",
            path.display()
        );
    }
    Ok(())
}
