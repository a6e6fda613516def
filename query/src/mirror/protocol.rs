//! What peers ask each other about mirrors.

use bibmesh_index::{CallError, MemberId, Table};
use bibmesh_ontology::{Pattern, TopicId};
use bibmesh_similarity::{Registration, TermSummary};
use bibmesh_store::{Digest, Place};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::comparison::Comparison;
use super::notes::Stamp;
use crate::group_request::GroupRequest;

/// Names a group's copy by its root. A peer whose copy has another root refuses the request.
pub(crate) type Copy = (MemberId, Digest);

/// Each variant names the type of its reply.
#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// Which copies it has of these groups. `Vec<Option<Stamp>>`.
    Stamps(Vec<MemberId>),
    /// Asks the peer to update its mirror of the asker. [`Progress`].
    Update,
    /// Its copy of a group, if that has this root or is of a later edition than `after`.
    /// `Option<(SignedEdition, Vec<Digest>)>`, with the digests of its buckets.
    Head { wanted: Copy, after: u64 },
    /// The digests of the items in these buckets. `Vec<Vec<Digest>>`.
    Buckets(Copy, Vec<u32>),
    /// A leading part of these items, as much as is found and fits in one reply. `Vec<ByteBuf>`.
    Items(Copy, Vec<Digest>),
    /// [`crate::group_request::GroupResponse`].
    Ask(Copy, Box<GroupRequest>),
    /// A [`Description`] for each copy.
    Describe { copies: Vec<Copy>, topics: Vec<TopicId>, stems: Vec<String> },
    /// An upper bound on each pattern's triples in all the peer's mirrors. `Vec<u64>`.
    Estimate(Vec<Pattern>),
    /// Each pattern's triples in turn, from `from` in the first. [`crate::protocol::Matches`].
    Match { copies: Vec<Copy>, patterns: Vec<Pattern>, from: Option<Place>, enough: u32 },
    /// The buckets of a group's sketches that differ from the asker's. `Vec<Option<ByteBuf>>`.
    Sketches(Comparison),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(crate) copy: Option<Stamp>,
    /// Whether the peer is still fetching a newer copy.
    pub(crate) is_busy: bool,
}

/// A group's entries in the directory, as its mirror works them out.
#[derive(Serialize, Deserialize)]
pub(crate) struct Description {
    pub(crate) tables: Vec<(TopicId, Registration)>,
    /// For each stem that was asked about.
    pub(crate) terms: Vec<TermSummary>,
}

pub(crate) async fn ask<R: DeserializeOwned>(
    table: &Table,
    member: MemberId,
    request: Request,
) -> Result<R, CallError> {
    let request = crate::protocol::Request::Mirror(crate::protocol::encode(&request).into());
    crate::protocol::ask(table, member, &request).await
}
