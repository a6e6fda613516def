//! Checking a bibliography against the federation's records, and filling in missing fields.

mod findings;

use std::collections::BTreeSet;
use std::sync::Arc;

use bibmesh_formats::{Cause, Encoding, Format, Item, Patch, Problem, ReadError};
use bibmesh_ontology::{Description, Entry};
use bibmesh_query::records::PaperLookup;
use bibmesh_query::search::Coverage;
use bibmesh_store::{Audience, StoreError};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::findings::{Finding, FindingKind};
use crate::error::{NodeError, Result};
use crate::reading::read_bytes;
use crate::resources::Resources;
use crate::tasks::blocking;

/// Filling in one fact may settle which record is meant, and so allow more. Each round adds at
/// least one of the four facts to an entry, so the fifth round finds nothing to add.
const MAX_ROUNDS: usize = 5;

/// How to audit a file.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AuditRequest {
    /// The file's name, for use in messages.
    pub name: String,
    /// The file's text encoding, if it is neither UTF-8 nor UTF-16.
    pub encoding: Option<Encoding>,
    /// Whether to return the file with its missing fields filled in.
    pub fix: bool,
}

/// What an audit found.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Audit {
    /// How many papers the file has.
    pub entries: usize,
    /// How many of those papers some group has a record of.
    pub known: usize,
    /// The findings, in the order of the file's entries.
    pub findings: Vec<Finding>,
    /// The keys of the entries that nobody has a record of, apart from this group's import of them.
    pub unknown: Vec<String>,
    /// The entries that could not be read. They stay as they are.
    pub skipped: Vec<Problem>,
    /// Which groups could be consulted.
    pub coverage: Coverage,
    /// The file with its gaps filled, in Base64, if that was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mended: Option<String>,
}

/// A bibliography as it was read.
#[derive(Default)]
struct Contents {
    /// Its papers, each with its line.
    papers: Vec<(u64, Entry)>,
    skipped: Vec<Problem>,
    is_bibtex: bool,
}

impl Contents {
    fn read(resources: &Resources, request: &AuditRequest, bytes: &[u8]) -> Result<Self> {
        let (format, records) =
            match read_bytes(&resources.home, &request.name, bytes, request.encoding) {
                Err(NodeError::Read(ReadError { cause: Cause::UnknownFormat, .. })) => {
                    return Err(NodeError::Refused(format!(
                        "{} is not a bibliography",
                        request.name
                    )));
                }
                outcome => outcome?,
            };
        let mut contents = Self { is_bibtex: format == Format::Bibtex, ..Self::default() };
        for (item, line) in records {
            match item {
                Item::Entry(entry) if entry.description().is_some() => {
                    contents.papers.push((line, entry))
                }
                Item::Skipped(problem) => contents.skipped.push(problem),
                _ => {}
            }
        }
        Ok(contents)
    }

    fn description(&self, at: usize) -> &Description {
        self.papers[at].1.description().expect("only papers are kept")
    }

    /// The keys of the entries that others inherit from, in lower case. A DOI or pages given to one
    /// of them would pass to those others.
    fn parents(&self) -> BTreeSet<String> {
        let fields = self.papers.iter().flat_map(|(_, entry)| &entry.original.fields);
        fields
            .filter(|field| field.name == "crossref")
            .map(|field| field.value.trim().to_lowercase())
            .collect()
    }
}

/// A worker has already parsed these bytes, so scanning them for entries here will terminate. The
/// only new cost is the memory for a table of their lines.
fn patch_of(bytes: &[u8], encoding: Option<Encoding>) -> Result<Option<Patch>> {
    const BYTES_OF_A_LINE: usize = 64;
    let lines = bytes.iter().filter(|byte| b"\r\n".contains(byte)).count();
    bibmesh_worker::admit(lines * BYTES_OF_A_LINE).map_err(StoreError::from)?;
    Ok(Patch::new(bytes, encoding))
}

/// Compares each entry of a bibliography with the groups' records of it. The file is not imported.
pub(crate) async fn audit(
    resources: &Arc<Resources>,
    request: AuditRequest,
    mut bytes: Vec<u8>,
) -> Result<Audit> {
    let read = async |bytes: &[u8]| {
        let (request, bytes) = (request.clone(), bytes.to_vec());
        blocking(resources, move |resources| Contents::read(resources, &request, &bytes)).await
    };
    let original = read(&bytes).await?;
    let (count, parents) = (original.papers.len(), original.parents());
    let mut findings = vec![Vec::<Finding>::new(); count];
    let (mut open, mut current) = (Vec::from_iter(0..count), None::<Contents>);
    let (mut known, mut unknown, mut coverage) = (0, Vec::new(), None::<Coverage>);
    for round in 0..MAX_ROUNDS {
        let contents = current.as_ref().unwrap_or(&original);
        let mut patch = if contents.is_bibtex { patch_of(&bytes, request.encoding)? } else { None };
        if request.fix && patch.is_none() {
            return Err(NodeError::Refused(format!(
                "{}: only an uncompressed BibTeX file can be fixed",
                request.name
            )));
        }
        let wanted = Vec::from_iter(
            open.iter().map(|at| PaperLookup::like(contents.description(*at).clone())),
        );
        let records = resources.peer().records(&wanted, Audience::Me).await?;
        coverage = coverage
            .filter(|earlier| !earlier.whole || records.coverage.whole)
            .or(Some(records.coverage));
        let mut changed = Vec::new();
        for (&at, records) in open.iter().zip(&records.found) {
            let ((line, entry), is_parent) =
                (&contents.papers[at], parents.contains(&contents.papers[at].1.key.to_lowercase()));
            known += usize::from(round == 0 && !records.is_empty());
            if round == 0 && findings::is_unknown(contents.description(at), records) {
                unknown.push(at);
            }
            findings[at].retain(|finding| finding.fixable);
            for (mut finding, filling) in findings::of_entry(contents.description(at), records) {
                let fillable = patch.as_mut().zip(filling).filter(|_| !is_parent);
                finding.fixable =
                    fillable.is_some_and(|(patch, filling)| patch.fill(*line, entry, &filling));
                changed.extend(finding.fixable.then_some(at));
                findings[at].push(finding);
            }
        }
        changed.dedup();
        let Some(patch) = patch.filter(|_| !changed.is_empty()) else { break };
        bytes = patch.finish();
        let mended = read(&bytes).await?;
        if mended.papers.len() != count || mended.skipped.len() != original.skipped.len() {
            return Err(NodeError::Refused(format!(
                "{}: filling its gaps would change how it is read, so it is left alone",
                request.name
            )));
        }
        (open, current) = (changed, Some(mended));
    }

    unknown.retain(|at: &usize| findings[*at].is_empty());
    let unknown = unknown.into_iter().map(|at| original.papers[at].1.key.clone()).collect();
    for (at, duplicate) in findings::duplicates(&original.papers) {
        findings[at].push(duplicate);
    }
    let place = |(findings, (line, entry)): (Vec<Finding>, &(u64, Entry))| {
        Vec::from_iter(findings.into_iter().map(|it| Finding {
            line: *line,
            key: entry.key.clone(),
            ..it
        }))
    };
    Ok(Audit {
        entries: count,
        known,
        unknown,
        findings: findings.into_iter().zip(&original.papers).flat_map(place).collect(),
        skipped: original.skipped,
        coverage: coverage.unwrap_or_default(),
        mended: request.fix.then(|| data_encoding::BASE64.encode(&bytes)),
    })
}
