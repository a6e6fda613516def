//! Who is in the federation, and what an admin may do about that.

use std::sync::Arc;

use bibmesh_index::{MemberId, Table};
use bibmesh_ontology::text;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::colleagues::{self, Colleague};
use crate::error::{NodeError, Result, refuse};
use crate::resources::Resources;

/// A group of the federation.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Member {
    /// Its libp2p peer id.
    pub peer_id: String,
    /// The group's name.
    pub name: String,
    /// Whether it is this peer.
    pub this: bool,
    /// Whether it founded the federation.
    pub founder: bool,
    /// Whether it may invite and revoke.
    pub admin: bool,
    /// Whether it holds shards.
    pub seated: bool,
    /// Whether it relays for others.
    pub relay: bool,
    /// Whether it answered just now.
    pub online: bool,
    /// When it was last known to be online, in milliseconds since 1970.
    pub seen: u64,
    /// The number of its newest edition; 0 if it has signed none.
    pub edition: u64,
    /// Whether it was last seen with an earlier protocol, and so counts as offline.
    pub must_upgrade: bool,
    /// The addresses on its card.
    pub addresses: Vec<String>,
    /// How many homes the group has. The other fields are of this one, or of the one that publishes.
    #[serde(default)]
    pub homes: usize,
    /// This group's homes, if it is this one and has several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub colleagues: Vec<Colleague>,
}

/// All groups, sorted by name. Each home is contacted to see whether it is online.
pub(crate) async fn members(resources: &Resources) -> Vec<Member> {
    let Some(table) = resources.table() else { return Vec::new() };
    let known = table.roster().members();
    let mut online = table.greet().await;
    if table.roster().members() != known {
        online = table.greet().await;
    }
    online.extend(resources.is_serving().then_some(table.me()));
    let roster = table.roster();
    let member = |id: MemberId| Member {
        peer_id: id.to_string(),
        name: roster.name(id),
        this: id == table.me(),
        founder: roster.are_one_group(id, table.charter().founder),
        admin: roster.is_admin(id),
        seated: roster.homes(id).iter().any(|home| roster.is_seated(*home)),
        relay: roster.card(id).is_some_and(|card| card.relays),
        online: roster.homes(id).iter().any(|home| online.contains(home)),
        seen: if id == table.me() {
            table.now()
        } else {
            roster.homes(id).iter().map(|it| table.last_seen(*it)).max().unwrap_or(0)
        },
        edition: roster.edition(id).map_or(0, |edition| edition.number()),
        must_upgrade: id != table.me() && roster.outdated().contains(&id),
        addresses: roster
            .card(id)
            .map(|card| card.addresses.iter().map(|a| text::tidy(a)).collect())
            .unwrap_or_default(),
        homes: roster.homes(id).len(),
        colleagues: if id == table.me() {
            colleagues::all(resources, &table, &online)
        } else {
            Vec::new()
        },
    };
    let own = roster.is_member(table.me()).then_some(table.me());
    let mut members =
        Vec::from_iter(roster.other_groups(table.me()).into_iter().chain(own).map(member));
    members.sort_by_key(|member| member.name.to_lowercase());
    members
}

/// The home with this peer id, or else the only colleague or group with this name.
async fn find_member(resources: &Resources, wanted: &str) -> Result<(Arc<Table>, MemberId)> {
    let Some(table) = resources.table() else { return refuse("this peer is in no federation") };
    table.greet().await;
    let roster = table.roster();
    let (me, mut found) = (table.me(), roster.members());
    found.retain(|member| member.to_string() == wanted);
    let groups = roster.other_groups(me).into_iter().chain([me]);
    found.extend(groups.filter(|group| roster.name(*group) == wanted));
    found.extend(
        roster
            .colleagues(me)
            .into_iter()
            .filter(|it| colleagues::person_at(resources, *it) == wanted),
    );
    match found[..] {
        [member] => Ok((table, member)),
        [] => Err(NodeError::NotFound(format!(
            "no member is called `{wanted}`; `bibmesh members` lists them"
        ))),
        _ => refuse(format!("several members are called `{wanted}`; give the peer id")),
    }
}

/// Makes a member an admin.
pub(crate) async fn promote(resources: &Resources, member: &str) -> Result<()> {
    let (table, member) = find_member(resources, member).await?;
    Ok(table.promote(member).await?)
}

/// Revokes a colleague, or another group with all its homes and all that it published. Returns how many members were
/// told at once; the others learn of it when they come back online.
pub(crate) async fn revoke(resources: &Resources, member: &str) -> Result<usize> {
    match find_member(resources, member).await? {
        (table, member) if member == table.me() => {
            refuse("to take this peer out, use `bibmesh leave`")
        }
        (table, member) if table.roster().are_one_group(table.me(), member) => {
            resources.peer().colleagues().see_off(member).await?;
            let told = table.revoke(member).await?;
            // The federation misses the group's papers until one of its homes has published again.
            let _ = resources.peer().publisher().sync_available().await;
            Ok(told)
        }
        (table, member) => {
            let mut told = 0;
            for home in table.roster().homes(member) {
                told = table.revoke(home).await?;
            }
            Ok(told)
        }
    }
}
