//! What a home keeps in `state.json`.

use std::collections::BTreeMap;
use std::path::Path;

use bibmesh_index::{LeaveNotice, MemberId, Table};
use bibmesh_query::search::History;
use bibmesh_store::Collection;
use serde::{Deserialize, Serialize};

use crate::import_request::ImportRequest;

/// The persistent state that is in neither the knowledge base nor the federation's database.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct State {
    pub(crate) name: Option<String>,
    /// Who uses this home.
    pub(crate) person: Option<String>,
    /// Whether there has been a knowledge base, so that a vanished one is not taken for a new one.
    pub(crate) has_knowledge: bool,
    /// The number of replicas for a federation that this peer founds.
    pub(crate) replicas: Option<u8>,
    /// The port that the system chose for each address, so that others find the peer there again.
    pub(crate) ports: BTreeMap<String, u16>,
    /// By collection.
    pub(crate) followed: BTreeMap<String, Followed>,
    /// By collection.
    pub(crate) harvests: BTreeMap<String, Bookmark>,
    pub(crate) history: History,
    /// The mirror budget that `serve` was last given; `None` means the default.
    pub(crate) mirror_budget: Option<u64>,
    /// The same for the budget of colleagues' PDFs.
    pub(crate) file_budget: Option<u64>,
    #[serde(rename = "farewells")]
    pub(crate) leave_notices: Vec<Undelivered>,
    /// Whether a search has said how to get the model.
    pub(crate) knows_of_model: bool,
}

/// A hash of the sizes and modification times of some files.
pub(crate) type Fingerprint = u64;

/// The import that a collection came from, which may have filled others too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Followed {
    pub(crate) request: ImportRequest,
    /// The collection's id and paths. Following pauses while it is removed or has other files, and
    /// resumes if that is undone. A home in format 2 lacks this until it is opened.
    pub(crate) collection: Option<(u32, Vec<String>)>,
    #[serde(rename = "looks")]
    pub(crate) fingerprint: Fingerprint,
    /// How many records were skipped when the files were last taken to be whole.
    pub(crate) skipped: usize,
    /// The last records of the files at that time.
    #[serde(default)]
    pub(crate) ends: FileTails,
    /// Why the collection may not match its files.
    pub(crate) trouble: Option<String>,
}

impl Followed {
    /// The collection of this name, if it is still the one that is followed.
    pub(crate) fn feeds<'c>(
        &self,
        name: &str,
        collections: &'c [Collection],
    ) -> Option<&'c Collection> {
        let (id, paths) = self.collection.as_ref()?;
        let resolved = |paths: &[String]| {
            Vec::from_iter(paths.iter().map(|it| Path::new(it).canonicalize().unwrap_or(it.into())))
        };
        collections
            .iter()
            .find(|it| it.name == name && it.id == *id && resolved(&it.paths) == resolved(paths))
    }
}

/// How far the harvest of a collection has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bookmark {
    pub(crate) url: String,
    pub(crate) set: Option<String>,
    /// When the last harvest that ran to its end began, by the repository's clock.
    pub(crate) from: Option<String>,
    /// For an unfinished harvest: when it began, and the token for its next page.
    pub(crate) unfinished: Option<(Option<String>, String)>,
    /// When the collection was last known to have the repository's identifiers, in seconds since 1970.
    pub(crate) compared: Option<u64>,
    /// Whether all of the collection has come from this harvest. Format 1 did not note that.
    pub(crate) is_alone: Option<bool>,
}

/// The most members to which we try to deliver a leave notice. Reaching one is enough.
pub(crate) const MEMBERS: usize = 64;

/// A leave notice, and the last known addresses of the members that may receive it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Undelivered {
    pub(crate) notice: LeaveNotice,
    pub(crate) members: Vec<(MemberId, Vec<String>)>,
}

impl Undelivered {
    pub(crate) fn of(table: &Table) -> Self {
        let roster = table.roster();
        let address = |member| Some((member, roster.card(member)?.addresses.clone()));
        let members = roster.others(table.me()).into_iter().filter_map(address);
        let members = members.filter(|(_, addresses)| !addresses.is_empty()).take(MEMBERS);
        Self { notice: table.leave_notice(), members: members.collect() }
    }
}

/// Hashes of the last records of each file, by file name.
pub(crate) type FileTails = BTreeMap<String, Vec<u64>>;
