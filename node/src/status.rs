//! How a peer is doing, in numbers and in plain words.

mod mishaps;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{Refusal, Table};
use bibmesh_query::mirror::MirrorReport;
use bibmesh_query::search::Exclusion;
use bibmesh_query::watch::MAX_PARTIAL_MATCHES;
use bibmesh_store::{Audience, ByAudience, Collection};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::members::{Member, members};
use crate::model::ModelKeeper;
use crate::net::is_relayed;
use crate::resources::Resources;
use crate::tasks::blocking;
use crate::{Colleague, FileCopies, Findable, ModelStatus};

/// How long a member that was asked to dial this peer is given to do it.
const DIAL_BACK_TIME: Duration = Duration::from_millis(1500);

/// Whether other peers can open connections to this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Reachability {
    /// It does not listen.
    NotServing,
    /// No other member is online to test it.
    Unknown,
    /// A member has dialed it.
    Direct,
    /// Only through a relay.
    Relayed,
    /// A member tried, and failed.
    Unreachable,
}

/// One of a peer's collections.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CollectionStatus {
    /// Its name.
    pub name: String,
    /// Whether it is kept from all other peers.
    pub private: bool,
    /// The audience of records that are added to it.
    pub audience: Audience,
    /// How many of its entries and triples each audience has. Single papers may differ from it.
    pub audiences: ByAudience,
    /// How many entries it has.
    pub entries: u64,
    /// How many triples were imported into it directly.
    pub triples: u64,
    /// How many PDFs its entries have.
    pub files: usize,
    /// How many of them members may fetch.
    pub shared_files: usize,
    /// Where it was last imported from.
    pub origin: String,
    /// Whether it is imported again when its file changes.
    pub followed: bool,
}

/// A peer's place in its federation.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FederationStatus {
    /// The federation's id.
    pub id: String,
    /// How many groups there are, this one included.
    pub members: usize,
    /// How many of them are online.
    pub online: usize,
    /// Whether this peer may invite and revoke.
    pub admin: bool,
    /// Why it has no proper part in the federation, if that is so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exclusion: Option<Exclusion>,
    /// Whether it holds shards.
    pub seated: bool,
    /// How many members hold shards.
    pub seats: usize,
    /// How many copies of everything the federation should keep.
    pub replicas: u8,
    /// How many copies it actually keeps.
    pub copies: usize,
    /// About how many changed triples have yet to be placed or withdrawn.
    pub triples_to_place: u64,
    /// How many of this peer's shards wait to be acknowledged.
    pub shards_to_deliver: usize,
    /// The size of what it has published.
    pub published_bytes: u64,
    /// The size of what it holds for others.
    pub held_bytes: u64,
    /// The number of its newest edition.
    pub edition: u64,
    /// How many groups it mirrors.
    pub mirrors: usize,
    /// How many members have a mirror of all that it shares.
    pub mirrored_by: usize,
    /// Whether the others find its papers while it is offline.
    pub findable: Findable,
    /// The same as a sentence, with the reason.
    pub while_off: String,
    /// This group's homes, if it has several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub colleagues: Vec<Colleague>,
    /// How safe the group's PDFs are, if it has several homes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub files: Option<FileCopies>,
    /// How many watches it has.
    pub watches: usize,
    /// How many partial matches it keeps for the federation's watches.
    pub partial_matches: usize,
}

/// Health and counts.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Status {
    /// The group's name.
    pub name: String,
    /// The libp2p peer id.
    pub peer_id: String,
    /// The version of bibmesh.
    pub version: String,
    /// Where the home is.
    pub home: String,
    /// The name of the taxonomy.
    pub taxonomy: String,
    /// Whether `serve` runs.
    pub serving: bool,
    /// Where it listens.
    pub listen: Vec<String>,
    /// Whether others can connect to it.
    pub reachability: Reachability,
    /// How many papers it holds, private ones included.
    pub papers: u64,
    /// How many triples.
    pub triples: u64,
    /// Its collections.
    pub collections: Vec<CollectionStatus>,
    /// Its federation, if it is in one.
    pub federation: Option<FederationStatus>,
    /// Whether all that it shares is acknowledged by the federation.
    pub synced: bool,
    /// Whose papers can be searched by meaning.
    pub meaning: ModelStatus,
    /// What is wrong or unfinished, and what to do about it.
    pub advice: Vec<String>,
}

pub(crate) async fn mirrors(resources: &Resources) -> Result<MirrorReport> {
    let peer = resources.peer();
    let Some((table, mirroring)) = peer.table().zip(peer.mirroring()) else {
        return Ok(MirrorReport::default());
    };
    table.greet().await;
    Ok(mirroring.report().await?)
}

pub(crate) fn collections(resources: &Resources) -> Result<Vec<CollectionStatus>> {
    let followed = resources.home.state().followed;
    let snapshot = resources.store.snapshot();
    let (collections, holders) = (snapshot.collections()?, snapshot.entries_with_files()?);
    let mut files = BTreeMap::<&str, BTreeMap<_, bool>>::new();
    for holder in &holders {
        let own = files.entry(&holder.collection).or_default();
        for it in &holder.attachments {
            *own.entry(it.file).or_default() |= it.is_shared;
        }
    }
    let files_of = |it: &Collection| files.get(&*it.name).into_iter().flat_map(BTreeMap::values);
    let status = |it: &Collection| CollectionStatus {
        name: it.name.clone(),
        private: it.audience < Audience::Federation,
        audience: it.audience,
        audiences: it.records(),
        entries: it.entries.total(),
        triples: it.triples.total(),
        files: files_of(it).count(),
        shared_files: files_of(it).filter(|is_shared| **is_shared).count(),
        origin: it.origin.clone(),
        followed: followed
            .get(&it.name)
            .is_some_and(|followed| followed.feeds(&it.name, &collections).is_some()),
    };
    Ok(collections.iter().map(status).collect())
}

pub(crate) async fn status(resources: &Arc<Resources>, model: &ModelKeeper) -> Result<Status> {
    let (snapshot, members) = (resources.store.snapshot(), members(resources).await);
    let mut status = Status {
        name: resources.name(),
        peer_id: resources.peer_id(),
        version: env!("CARGO_PKG_VERSION").into(),
        home: resources.home.path().display().to_string(),
        taxonomy: snapshot.taxonomy()[bibmesh_ontology::TopicId::ROOT].name.clone(),
        serving: resources.is_serving(),
        listen: resources.addresses().iter().map(ToString::to_string).collect(),
        reachability: reachability(resources).await,
        papers: snapshot.paper_count()?,
        triples: blocking(resources, move |_| Ok(snapshot.triple_count()?)).await?,
        collections: collections(resources)?,
        federation: None,
        synced: false,
        meaning: model.model_status().await?,
        advice: Vec::new(),
    };
    if let Some(table) = resources.table() {
        status.synced =
            resources.peer().publisher().is_published()? && Exclusion::of(&table).is_none();
        status.federation = Some(federation_status(resources, &table, &members).await?);
    }
    status.advice = advise(resources, model, &status, &members).await;
    Ok(status)
}

async fn federation_status(
    resources: &Resources,
    table: &Table,
    members: &[Member],
) -> Result<FederationStatus> {
    let (peer, roster, health) = (resources.peer(), table.roster(), table.health()?);
    let (mirrors, is_written) = (mirrors(resources).await?, peer.publisher().is_written()?);
    let is_shared = |c: &CollectionStatus| c.audiences.federation > 0;
    let exclusion = Exclusion::of(table);
    let (findable, while_off) = match !roster.other_groups(table.me()).is_empty() {
        _ if exclusion == Some(Exclusion::Revoked) => {
            (Findable::No, "It is out, so nobody finds its papers.".into())
        }
        _ if exclusion.is_some() => {
            (Findable::No, "Others find what another copy of this home has published.".into())
        }
        false => {
            (Findable::NothingShared, "There is no other member to look for its papers.".into())
        }
        true if collections(resources)?.iter().any(is_shared) => {
            crate::mirrors::findable(&mirrors, is_written, resources.is_serving())
        }
        true => (Findable::NothingShared, "It shares nothing that others could miss.".into()),
    };
    Ok(FederationStatus {
        edition: roster.edition(table.me()).map_or(0, |edition| edition.number()),
        mirrors: mirrors.mirrors.len(),
        mirrored_by: mirrors
            .mirrored_by
            .iter()
            .filter(|holder| holder.current && is_written)
            .count(),
        findable,
        while_off,
        id: roster.federation().to_string(),
        members: members.len(),
        online: members.iter().filter(|member| member.online).count(),
        admin: roster.is_admin(table.me()) && exclusion != Some(Exclusion::Revoked),
        exclusion,
        seated: health.seated,
        seats: health.seats,
        replicas: table.charter().replicas,
        copies: health.copies,
        triples_to_place: peer.publisher().backlog()?,
        shards_to_deliver: health.pending,
        published_bytes: health.published_bytes,
        held_bytes: health.held_bytes,
        colleagues: members.iter().flat_map(|it| it.colleagues.clone()).collect(),
        files: crate::copies::report(resources, table)?,
        watches: peer.subscriber().watches()?.len(),
        partial_matches: peer.matcher().partial_matches(),
    })
}

async fn reachability(resources: &Resources) -> Reachability {
    if !resources.is_serving() {
        return Reachability::NotServing;
    }
    let witness = resources.table().and_then(|table| {
        table.roster().others(table.me()).into_iter().find(|member| !table.suspects(*member))
    });
    if let Some(witness) = witness.filter(|_| !resources.network.was_dialed()) {
        let asking = async {
            let _ = resources.network.ask_to_be_dialed(witness).await;
            while !resources.network.was_dialed() {
                tokio::time::sleep(DIAL_BACK_TIME / 100).await;
            }
        };
        let _ = tokio::time::timeout(DIAL_BACK_TIME, asking).await;
    }
    match witness {
        _ if resources.network.was_dialed() => Reachability::Direct,
        None => Reachability::Unknown,
        Some(_) if resources.addresses().iter().any(is_relayed) => Reachability::Relayed,
        Some(_) => Reachability::Unreachable,
    }
}

async fn advise(
    resources: &Resources,
    model: &ModelKeeper,
    status: &Status,
    members: &[Member],
) -> Vec<String> {
    // With a full disk it cannot take in what members say, so all else would blame them.
    if let Some(trouble) = mishaps::of_disk(resources) {
        return vec![trouble];
    }
    let mut advice = Vec::from_iter(mishaps::of_rebuilding(resources));
    let mut say = |applies: bool, words: String| advice.extend(applies.then_some(words));
    say(
        status.collections.is_empty(),
        "Nothing is imported yet; `bibmesh import FILE` takes a bibliography.".into(),
    );
    model
        .model_trouble()
        .inspect(|trouble| say(true, format!("Searches go by words alone, as {trouble}.")));
    let is_behind = status.meaning.groups.first().is_some_and(|own| own.embedded < own.papers);
    say(
        status.meaning.installed && is_behind && !status.serving,
        "Some papers cannot be searched by meaning yet; `bibmesh sync` or `bibmesh serve` embeds them.".into(),
    );
    for (name, followed) in resources.home.state().followed {
        say(
            followed.trouble.is_some()
                && status.collections.iter().any(|it| it.name == name && it.followed),
            format!(
                "Collection {name} may be out of date: {}.",
                followed.trouble.unwrap_or_default()
            ),
        );
    }
    say(
        !resources.home.state().leave_notices.is_empty(),
        "The federation that this peer has left does not know yet; `bibmesh serve` or `bibmesh sync` tells it when a member is online.".into(),
    );
    let Some((federation, table)) = status.federation.as_ref().zip(resources.table()) else {
        say(true, "This peer is in no federation; `bibmesh serve` founds one, and `bibmesh join TICKET` joins one.".into());
        return advice;
    };
    if federation.online <= usize::from(status.serving || !federation.colleagues.is_empty())
        && let Some(expulsion) = resources.expulsion().await
    {
        say(true, match expulsion {
            Refusal::UsedTicket => "Another peer had used this one's ticket before, so it is out; `bibmesh join` takes a new ticket.".into(),
            _ => "This peer has been revoked; `bibmesh leave` forgets the federation and keeps the papers.".into(),
        });
        return advice;
    }
    if let Some(trouble) = mishaps::of_standing(&table).await {
        say(true, trouble);
        return advice;
    }
    mishaps::of_members(&table, members).await.into_iter().for_each(|words| say(true, words));
    let roster = table.roster();
    for (late, first) in roster.turned_away() {
        let (late, first) = (roster.name(*late), roster.name(*first));
        say(
            federation.admin,
            format!(
                "One ticket was used twice: {first} is in, and {late} was turned away; send it a new ticket, or revoke whichever should not have had it."
            ),
        );
    }
    let outdated: Vec<&str> =
        members.iter().filter(|m| m.must_upgrade).map(|m| m.name.as_str()).collect();
    say(
        !outdated.is_empty(),
        format!(
            "{} must upgrade bibmesh; until then, it counts as offline, and its papers are found as they were last seen.",
            outdated.join(", ")
        ),
    );
    let FederationStatus { copies, replicas, .. } = *federation;
    say(
        !status.serving && federation.findable != Findable::Yes,
        "This peer is not serving, so searches by words may miss its papers; run `bibmesh serve`."
            .into(),
    );
    say(
        federation.members == 1 && federation.colleagues.is_empty(),
        "This peer is alone; `bibmesh invite` makes a ticket for another group.".into(),
    );
    say(
        status.reachability == Reachability::Unreachable,
        "Other peers cannot connect to this one; open its port, or have a member that can be reached serve with --relay.".into(),
    );
    say(
        federation.members > 1 && copies < replicas.into(),
        format!(
            "Everything is kept on {copies} of the {replicas} peers that it should be; more members that serve will fix that."
        ),
    );
    let how = match (status.serving, federation.online < federation.members) {
        (true, true) => "that goes on as the members that are offline return",
        (true, false) => "that goes on in the background",
        (false, _) => "`bibmesh sync` does that",
    };
    let has_only_copy = resources.peer().colleagues().has_only_copy().unwrap_or(false);
    say(has_only_copy, "No colleague has this home's latest changes yet; they go over when one is online at the same time, or with `bibmesh sync`.".into());
    say(
        !status.synced && !has_only_copy,
        format!("Some changes are not yet acknowledged by the federation; {how}."),
    );
    say(
        federation.partial_matches >= MAX_PARTIAL_MATCHES,
        format!(
            "This peer keeps {MAX_PARTIAL_MATCHES} partial matches for watches, the most it will; some watches miss events."
        ),
    );
    advice
}
