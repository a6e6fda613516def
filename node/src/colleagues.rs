//! The people of this group, and what their homes tell each other beside the library itself.

use std::collections::BTreeSet;
use std::sync::Arc;

use bibmesh_index::{MemberId, Roster, Table};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change;
use crate::error::Result;
use crate::resources::{NAME, Resources};
use crate::tasks::blocking;

/// One of this group's homes.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Colleague {
    /// Who uses it.
    pub person: String,
    /// Its libp2p peer id.
    pub peer_id: String,
    /// Whether it is this one.
    pub this: bool,
    /// Whether it answered just now.
    pub online: bool,
    /// When it was last known to be online, in milliseconds since 1970.
    pub seen: u64,
}

/// Who uses a home of this group, or the end of its id if that is not known.
pub(crate) fn person_at(resources: &Resources, home: MemberId) -> String {
    resources.fact(&format!("person {home}")).unwrap_or_else(|| format!("{home:?}"))
}

/// A colleague's name, or that of another home's group.
pub(crate) fn name_of(resources: &Resources, roster: &Roster, home: MemberId) -> String {
    let is_colleague = roster.colleagues(resources.home.identity().id()).contains(&home);
    if is_colleague { person_at(resources, home) } else { roster.name(home) }
}

/// This group's homes, if it has more than one.
pub(crate) fn all(
    resources: &Resources,
    table: &Table,
    online: &BTreeSet<MemberId>,
) -> Vec<Colleague> {
    let (homes, me) = (table.roster().homes(table.me()), table.me());
    let colleague = |home: &MemberId| Colleague {
        person: resources
            .home
            .state()
            .person
            .filter(|_| *home == me)
            .unwrap_or_else(|| person_at(resources, *home)),
        peer_id: home.to_string(),
        this: *home == me,
        online: online.contains(home),
        seen: if *home == me { table.now() } else { table.last_seen(*home) },
    };
    let mut all = Vec::from_iter(homes.iter().filter(|_| homes.len() > 1).map(colleague));
    all.sort_by_key(|it| it.person.to_lowercase());
    all
}

/// Sets facts for the colleagues, unless they are so already or there are none.
pub(crate) async fn tell(resources: &Arc<Resources>, facts: Vec<(String, Vec<u8>)>) -> Result<()> {
    let (snapshot, mut news) = (resources.store.snapshot(), Vec::new());
    for (name, value) in facts {
        news.extend((snapshot.fact(&name)?.as_ref() != Some(&value)).then_some((name, value)));
    }
    if news.is_empty() || snapshot.position()?.is_none() {
        return Ok(());
    }
    blocking(resources, move |resources| {
        let mut change = resources.store.import()?;
        news.into_iter().for_each(|(name, value)| change.set_fact(&name, value));
        change::commit(resources, change).map(drop)
    })
    .await
}

pub(crate) async fn rename(resources: &Arc<Resources>, name: &str) -> Result<()> {
    tell(resources, vec![(NAME.into(), name.into())]).await
}

/// Tells the colleagues who uses this home.
pub(crate) async fn introduce(resources: &Arc<Resources>) -> Result<()> {
    let person = resources
        .home
        .state()
        .person
        .map(|it| (format!("person {}", resources.peer_id()), it.into()));
    tell(resources, Vec::from_iter(person)).await
}

/// Prepares a home for its first colleague.
pub(crate) async fn prepare(resources: &Arc<Resources>) -> Result<()> {
    resources.peer().colleagues().prepare(&resources.person()).await?;
    rename(resources, &resources.name()).await?;
    introduce(resources).await
}

/// Makes this a lone library under the name that it has now. If it `joins` another group, all that it
/// has becomes private, so that the owner chooses what the new colleagues get.
pub(crate) async fn start_afresh(resources: &Arc<Resources>, joins: bool) -> Result<()> {
    let name = resources.fact(NAME);
    resources.home.update(|state| state.name = name.or(state.name.take()))?;
    if !joins && resources.store.snapshot().position()?.is_none() {
        return Ok(());
    }
    blocking(resources, move |resources| {
        let mut change = change::begin(resources, "keep all papers private on joining a group")?;
        change.part_from_colleagues()?;
        for collection in resources.store.snapshot().collections()?.iter().filter(|_| joins) {
            change.share_collection(&collection.name, Audience::Me)?;
        }
        change::commit(resources, change).map(drop)
    })
    .await
}
