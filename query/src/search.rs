//! Ranked search, sent only to the few peers most likely to answer it.
//!
//! Its text is [parsed](words), and a [plan] made: slips are corrected, and the meaning embedded.
//! The directory gives each term's weight in the whole federation, so that scores compare, and for
//! each peer a forecast and a ceiling, unless a mirror of it here gives the very scores. Peers are
//! asked in waves, the most promising first, until no unasked peer's ceiling reaches the last
//! result. The list is then proven. A mirror answers for a group that is off, and gives the same
//! scores.

mod asking;
mod candidates;
mod characteristic;
mod correction;
mod facets;
mod marks;
mod merge;
mod mirrored;
mod outcome;
mod placed;
mod plan;
mod planner;
mod request;
mod spelling;
mod statistics;
mod syntax;
mod waves;
mod weak;
mod words;
mod years;

use std::collections::BTreeMap;

use bibmesh_index::directory::Lookup;
use bibmesh_ontology::TopicId;
use bibmesh_similarity::Interest;
use bibmesh_store::Audience;

pub(crate) use self::asking::Groups;
use self::characteristic::Characteristic;
pub use self::correction::Correction;
pub use self::facets::Facets;
pub(crate) use self::merge::merge;
pub use self::outcome::{Candidate, Explanation, Outcome, Row, Status, TopicSource};
use self::planner::Planner;
pub(crate) use self::request::check_length;
pub use self::request::{By, Policy, Search};
pub(crate) use self::spelling::suggest;
pub(crate) use self::statistics::Statistics;
pub(crate) use self::words::Words;
pub use self::years::Years;
use crate::coverage::Account;
pub use crate::coverage::{AsOf, Coverage};
use crate::error::Result;
pub use crate::history::History;
pub use crate::inquiry::MOST_RESULTS;
use crate::mirror::locate::has_described_papers;
use crate::resources::Resources;

/// Searches for `words`, which stand in for the text of `search`.
pub(crate) async fn run(
    resources: &Resources,
    search: &Search,
    words: Words,
    progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
) -> Result<Outcome> {
    let characteristic = characteristic(resources, search, words)?;
    if characteristic.source != TopicSource::Interests && !search.shared_only {
        resources
            .history
            .lock()
            .note(resources.store.snapshot().taxonomy(), &characteristic.topics);
    }
    if let Some(table) =
        resources.federation().filter(|_| search.exact && !search.local && search.groups.is_empty())
        && let Some(author) = characteristic.sole_author()
        && !has_described_papers(&table.roster())
    {
        return placed::search(resources, table, search, &characteristic.query, author).await;
    }
    waves::run(&Planner::new(resources, search), characteristic, progress).await
}

/// Counts all that [`run`] could list.
pub(crate) async fn facets(resources: &Resources, search: &Search, words: Words) -> Result<Facets> {
    facets::count(resources, search, characteristic(resources, search, words)?).await
}

/// A guest neither learns from the group's searches nor adds to them.
fn characteristic(resources: &Resources, search: &Search, words: Words) -> Result<Characteristic> {
    let history =
        if search.shared_only { History::default() } else { resources.history.lock().clone() };
    Characteristic::of(search, words, &resources.store.snapshot(), &history)
}

/// This group's interest, and the others' as far as the tables of `topics` say.
pub(crate) async fn interests(
    resources: &Resources,
    topics: &[TopicId],
    audience: Audience,
) -> (Vec<(String, Interest)>, Coverage) {
    let snapshot = resources.store.snapshot();
    let mut interests = vec![(resources.name(), snapshot.interest(audience).clone())];
    let Some(table) = resources.federation() else { return (interests, Coverage::alone()) };
    let lookup = Lookup::new(snapshot.taxonomy(), topics, &[]);
    let deadline = tokio::time::Instant::now() + request::DEFAULT_TIMEOUT;
    let sources = (&**table, &resources.directory, &resources.held());
    let Statistics { listing, view, unknown } =
        Statistics::read(sources, snapshot.taxonomy(), &lookup, (false, deadline)).await;
    let account = Account { missing: unknown, ..Account::default() };
    let coverage = view.map(|view| Coverage::of(table, &view, &account, true));
    let roster = table.roster();
    let others = listing.interests.into_iter().filter(|(member, _)| *member != table.me());
    let by_name: BTreeMap<_, _> =
        others.map(|(member, interest)| ((roster.name(member), member), interest)).collect();
    interests.extend(by_name.into_iter().map(|((name, _), interest)| (name, interest)));
    (interests, coverage.unwrap_or_default())
}
