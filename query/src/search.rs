//! Ranked search, sent only to the few peers most likely to answer it.
//!
//! The text is [parsed](words) and a [plan] is made: typos are corrected and the text is embedded.
//! The directory gives each term's federation-wide weight, so that scores are comparable, and each
//! peer's forecast and ceiling, unless a local mirror gives its exact scores. A [census] counts the
//! works that match, and how many groups hold and cite the best. Peers are asked in
//! waves, the most promising first, until no unasked peer's ceiling reaches the last result. The
//! list is then proven. A mirror answers for an offline group, with the same scores. A search that
//! must be kept from the federation uses only the local mirrors.

mod candidates;
mod census;
mod correction;
mod facets;
mod formula;
mod marks;
mod merge;
mod outcome;
mod parsed;
pub(crate) mod passage;
mod plan;
mod planner;
mod poll;
mod request;
mod scope;
mod spelling;
mod tally;
mod waves;
mod weak;
mod words;
mod years;

use std::collections::BTreeMap;

use bibmesh_index::directory::Lookup;
use bibmesh_ontology::TopicId;
use bibmesh_similarity::Interest;
use bibmesh_store::Audience;
pub use bibmesh_store::Sort;
use tokio::time::Instant;

pub use self::correction::Correction;
pub use self::facets::Facets;
pub(crate) use self::formula::CitedAs;
pub(crate) use self::merge::{merge, supersedes};
pub use self::outcome::{Candidate, Explanation, Outcome, Status, TopicSource};
use self::parsed::ParsedSearch;
use self::planner::Planner;
pub(crate) use self::request::check_length;
pub use self::request::{By, Policy, Search};
pub(crate) use self::scope::groups_named;
pub(crate) use self::spelling::suggest;
pub(crate) use self::words::Words;
pub use self::years::Years;
use crate::coverage::AnswerSources;
pub use crate::coverage::{AsOf, Coverage, Exclusion};
use crate::error::Result;
use crate::gateway::{Gateway, Statistics};
pub use crate::group_request::MAX_RESULTS;
use crate::group_request::MAX_TERMS;
pub use crate::history::History;
use crate::resources::Resources;
pub use crate::syntax::is_field;
pub use crate::work::Passage;
use crate::work::Work;

/// Searches for `words` in place of the text of `search`, revealing them only to `request_audience`.
pub(crate) async fn run(
    resources: &Resources,
    search: &Search,
    (words, request_audience): (Words, Audience),
    progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
) -> Result<(Outcome, Vec<Work>)> {
    let parsed = parsed(resources, search, words)?;
    let planner = Planner::new(resources, search, request_audience);
    // The history decides which tables later searches read, which those tables' owners can see.
    let is_open = request_audience == Audience::Federation && !search.local;
    if is_open && parsed.source != TopicSource::Interests && !search.shared_only {
        resources.history.lock().note(planner.snapshot.taxonomy(), &parsed.topics);
    }
    let (outcome, mut works) = waves::run(&planner, parsed, progress).await?;
    works.iter_mut().for_each(|work| work.request_audience = request_audience);
    Ok((outcome, works))
}

/// The papers that have any of these [`id_terms`](bibmesh_ontology::id_terms), among those that
/// `asker` sees.
pub(crate) async fn named(
    resources: &Resources,
    terms: &[String],
    asker: Audience,
    request_audience: Audience,
) -> Result<(Vec<Work>, Coverage)> {
    let search = Search {
        exact: true,
        available: true,
        by: Some(By::Words),
        limit: 2 * MAX_TERMS,
        shared_only: asker == Audience::Federation,
        ..Search::default()
    };
    let (mut works, mut coverage) = (Vec::new(), Coverage::alone());
    for terms in terms.chunks(MAX_TERMS) {
        let words = Words::naming(terms.to_vec());
        let (outcome, found) =
            Box::pin(run(resources, &search, (words, request_audience), None)).await?;
        works.extend(found);
        coverage = if coverage.whole { outcome.coverage } else { coverage };
    }
    Ok((works, coverage))
}

/// Counts all that [`run`] could list.
pub(crate) async fn facets(
    resources: &Resources,
    search: &Search,
    (words, request_audience): (Words, Audience),
) -> Result<Facets> {
    let parsed = parsed(resources, search, words)?;
    facets::count(&Planner::new(resources, search, request_audience), parsed).await
}

/// Parses a search. A guest's search neither uses the group's history nor adds to it.
fn parsed(resources: &Resources, search: &Search, words: Words) -> Result<ParsedSearch> {
    let history =
        if search.shared_only { History::default() } else { resources.history.lock().clone() };
    ParsedSearch::of(search, words, &resources.store.snapshot(), &history)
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
    let deadline = Instant::now() + request::DEFAULT_TIMEOUT;
    let gateway = Gateway::over(resources, table, Audience::Federation);
    let Statistics { listing, view, unknown } =
        gateway.statistics(snapshot.taxonomy(), &lookup, (false, deadline)).await;
    let account = AnswerSources { missing: unknown, ..AnswerSources::default() };
    let coverage = view.map(|view| Coverage::of(table, &view, &account, true));
    let roster = table.roster();
    let others = listing.interests.into_iter().filter(|(member, _)| *member != table.me());
    let by_name: BTreeMap<_, _> =
        others.map(|(member, interest)| ((roster.name(member), member), interest)).collect();
    interests.extend(by_name.into_iter().map(|((name, _), interest)| (name, interest)));
    (interests, coverage.unwrap_or_default())
}
