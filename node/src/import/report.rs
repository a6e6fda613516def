//! What became of the records of an import.

use std::collections::BTreeMap;

use bibmesh_formats::{Item, Problem};
use bibmesh_ontology::{Term, TermView};
use bibmesh_store::{Import, ImportCounts, Merge, Outcome, Visibility};
use data_encoding::HEXLOWER;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::reading::Reading;
use crate::error::{NodeError, Result};

/// A report lists this many warnings of one kind at most, and this many kinds.
const MAX_OF_A_KIND: u64 = 1000;
const MAX_KINDS: usize = 100;

/// A report lists every record that was skipped, so their number must be limited.
const MAX_SKIPPED: usize = 500_000;

/// What became of every record. Entries and triples are counted alike.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct ImportReport {
    /// How many were added, updated, unchanged, duplicates, containers or skipped.
    pub read: u64,
    /// What became of those that could be used.
    #[serde(flatten)]
    pub counts: ImportCounts,
    /// The records that could not be used.
    pub skipped: Vec<Problem>,
    /// Warnings about the other records, up to 1,000 of each kind.
    pub warnings: Vec<Problem>,
    /// The first warning of each kind, and how many there were.
    pub warning_kinds: Vec<WarningKind>,
    /// The entries that this import merged with others, and why; up to 10,000.
    pub merged: Vec<Merge>,
    /// How many pairs among the papers that it changed, and their look-alikes, may be one paper.
    pub doubtful: u64,
    /// How many PDFs its entries have.
    pub files: u64,
    /// How many of them members may fetch.
    pub shared_files: u64,
    /// Who sees the records.
    #[serde(flatten)]
    pub visibility: Visibility,
    /// The number of this change in the history, if anything changed.
    pub change: Option<u64>,
    /// The names of the collections that were written.
    pub collections: Vec<String>,
    /// The collections that the files would have taken over, and that `keep_both` has left alone.
    pub kept_beside: Vec<String>,
    /// Whether this was a dry run, which changes nothing.
    pub dry_run: bool,
    #[serde(skip)]
    pub(crate) readings: BTreeMap<String, Reading>,
}

/// Warnings that differ only in what they quote.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct WarningKind {
    /// The first of them.
    #[serde(flatten)]
    pub first: Problem,
    /// How many there were.
    pub count: u64,
    #[serde(skip)]
    kind: String,
}

impl ImportReport {
    pub(crate) fn warn(&mut self, problem: Problem) {
        let (kind, kinds) = (problem.kind(), &mut self.warning_kinds);
        // Once there are `MAX_KINDS` kinds, further kinds are counted under the last one.
        let known = kinds.iter().position(|it| it.kind == kind);
        let count = match known.or((kinds.len() == MAX_KINDS).then_some(MAX_KINDS - 1)) {
            Some(at) => &mut kinds[at].count,
            None => {
                &mut kinds.push_mut(WarningKind { first: problem.clone(), count: 0, kind }).count
            }
        };
        *count += 1;
        self.warnings.extend((*count <= MAX_OF_A_KIND).then_some(problem));
    }

    pub(crate) fn count(
        &mut self,
        Outcome { change, counts, visibility, merges, doubtful, .. }: Outcome,
    ) {
        self.change = change.or(self.change);
        self.visibility.add(visibility);

        self.merged.extend(merges);
        self.doubtful += doubtful;
        self.counts += counts;
        self.read = self.counts.kept() + self.skipped.len() as u64;
    }

    /// Hands an item to the import, or notes it. `scope` goes before the labels of blank nodes.
    pub(crate) fn take(&mut self, import: &mut Import, item: Item, scope: &str) -> Result<()> {
        let scoped = |term: Term| match term.view() {
            TermView::Blank(label) => {
                Term::blank(&format!("{scope}{}", &HEXLOWER.encode(&Sha256::digest(label))[..16]))
            }
            _ => term,
        };
        match item {
            Item::Entry(entry) => import.entry(entry)?,
            Item::Triple(triple) => import.triple(triple.map(scoped))?,
            Item::Deleted(key) => import.delete(&key)?,
            Item::Warning(problem) => self.warn(problem),
            Item::Skipped(problem) if self.skipped.len() == MAX_SKIPPED => {
                return Err(NodeError::Refused(format!(
                    "{problem}; more than {MAX_SKIPPED} records would be skipped, so the import is given up"
                )));
            }
            Item::Skipped(problem) => {
                problem.key.iter().try_for_each(|key| import.spare(key))?;
                self.skipped.push(problem);
            }
        }
        Ok(())
    }
}
