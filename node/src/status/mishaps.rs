//! Advice on what has gone wrong with a home, and on what would strand its federation.

use std::io::Write;
use std::time::Duration;

use bibmesh_index::{IndexError, Standing, Table, Wait};
use tokio::time::Instant;

use crate::home::{DAMAGED_FOLDER, FEDERATION_FILE};
use crate::members::Member;
use crate::resources::Resources;

/// An admin that has not been seen for this long may be lost, and is not counted on.
const LONG_GONE: Duration = Duration::from_secs(30 * 24 * 3600);

/// The disk counts as full if it refuses a file of this size.
const PROBE_BYTES: usize = 256 << 10;

/// An error's text as a sentence.
fn sentence(error: impl ToString) -> String {
    let text = error.to_string();
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

/// Why this peer cannot store what it should, if that is so.
pub(super) fn of_disk(resources: &Resources) -> Option<String> {
    let (home, peer) = (resources.home.path(), resources.peer());
    let probe = tempfile::tempfile_in(home).and_then(|mut it| it.write_all(&vec![1; PROBE_BYTES]));
    let refusal = (probe.err().map(|error| error.to_string()))
        .or_else(|| resources.store.catch_up().err().map(|error| error.to_string()))
        .or_else(|| peer.table()?.health().map_or_else(|it| Some(it.to_string()), |it| it.trouble))
        .or_else(|| peer.mirroring()?.trouble());
    refusal.map(|why| {
        format!("This peer cannot store what it should ({why}); once its disk has room, it goes on by itself.")
    })
}

pub(super) fn of_rebuilding(resources: &Resources) -> Option<String> {
    let aside = resources.home.path().join(DAMAGED_FOLDER).join(FEDERATION_FILE);
    aside.exists().then(|| {
        format!(
            "The federation's file was damaged, and has been rebuilt without its watches; add those again, and delete {}.",
            aside.display()
        )
    })
}

/// Why this home does not speak for its member, if it is a copy or has one.
pub(super) async fn of_standing(table: &Table) -> Option<String> {
    match table.standing() {
        Standing::Superseded => Some(sentence(IndexError::Superseded)),
        Standing::CatchingUp => table.finish_catching_up().await.err().map(sentence),
        Standing::Member | Standing::Out => None,
    }
}

pub(super) async fn of_members(table: &Table, members: &[Member]) -> Vec<String> {
    let names = |members: &[&Member]| Vec::from_iter(members.iter().map(|it| &*it.name)).join(", ");
    let view = table.view(Wait::ForOnline, Instant::now() + table.settings().timeout).await;
    let is_unsure = |member: &&Member| {
        let homes = member.peer_id.parse().map(|it| view.roster().homes(it)).unwrap_or_default();
        homes.iter().any(|home| view.unsure().contains(home) || view.roster().is_divided(*home))
    };
    let unsure = Vec::from_iter(members.iter().filter(is_unsure).filter(|it| !it.must_upgrade));
    let incomplete = (!unsure.is_empty()).then(|| {
        format!(
            "Exact answers are not complete until more members are online, as too few can vouch for {}; an admin can `bibmesh revoke` a member that is gone for good.",
            names(&unsure)
        )
    });
    let is_around =
        |it: &&Member| table.now().saturating_sub(it.seen) < LONG_GONE.as_millis() as u64;
    let admins = Vec::from_iter(members.iter().filter(|member| member.admin).filter(is_around));
    let stranded = match admins[..] {
        _ if members.len() < 2 => None,
        [only] if only.homes > 1 => None,
        [only] if only.this => Some(
            "This peer is the only admin, so if it is lost nobody can invite or revoke; `bibmesh promote NAME` makes another.".into(),
        ),
        [only] if only.online => Some(format!(
            "{} is the only admin, so if it is lost nobody can invite or revoke; ask it to `bibmesh promote` another.",
            only.name
        )),
        [] | [_] => Some(
            "No admin is online to invite or revoke, and there is no second one. If none comes back, even from a backup, every member can `bibmesh leave`, and one can `bibmesh invite` the others anew.".into(),
        ),
        _ => None,
    };
    let is_apart = members.len() > 1 && !members.iter().any(|it| it.online && !it.this);
    let apart = is_apart.then(|| {
        "No other member answers. If they are on, their addresses may have changed, and `bibmesh join` with a new ticket from one of them finds them again.".into()
    });
    let unacquainted =
        Vec::from_iter(table.unacquainted().iter().map(|it| table.roster().name(*it)));
    let unknown = (!unacquainted.is_empty()).then(|| {
        format!(
            "This peer is unknown to {}, who revoked the admin that had let it in; `bibmesh join` with a new ticket from their side.",
            unacquainted.join(", ")
        )
    });
    unknown.or(apart).into_iter().chain(incomplete).chain(stranded).collect()
}
