//! Ranked search, sent only to the few peers most likely to answer it.
//!
//! Its text is [parsed](words), and a [plan] made: slips are corrected, and the meaning embedded.
//! The directory gives each term's weight in the whole federation, so that scores compare, and
//! for each peer a forecast and a ceiling, unless a mirror of it here gives the very scores. Peers are asked in waves, the most promising first,
//! until no unasked peer's ceiling reaches the last result. The list is then proven. A mirror
//! answers for a group that is off, and gives the same scores.

mod asking;
mod briefing;
mod candidates;
mod characteristic;
mod facets;
mod history;
mod marks;
mod merge;
mod outcome;
mod placed;
mod plan;
mod request;
mod spelling;
mod syntax;
mod waves;
mod weak;
mod words;

use std::collections::BTreeMap;

use bibmesh_index::directory::Lookup;
use bibmesh_ontology::TopicId;
use bibmesh_similarity::Interest;
use bibmesh_store::Audience;

pub(crate) use self::asking::Groups;
pub(crate) use self::briefing::Briefing;
use self::characteristic::Characteristic;
pub use self::facets::Facets;
pub use self::history::History;
pub(crate) use self::merge::merge;
pub use self::outcome::{Candidate, Explanation, Outcome, Row, Status, TopicSource};
pub(crate) use self::request::check_length;
pub use self::request::{By, Policy, Search, Years};
pub use self::spelling::Correction;
pub(crate) use self::words::Words;
use crate::coverage::Account;
pub use crate::coverage::{AsOf, Coverage};
use crate::error::Result;
use crate::mirror::locate::has_described_papers;
pub use crate::protocol::MOST_RESULTS;
use crate::protocol::MOST_TERMS;
use crate::{PaperView, Peer};

impl Peer {
    /// Searches this peer and the federation.
    pub async fn search(&self, search: &Search) -> Result<Outcome> {
        self.run_search(search, None).await
    }

    /// As [`Peer::search`], and calls `progress` whenever more answers have come in.
    pub async fn search_with(
        &self,
        search: &Search,
        progress: &mut (dyn FnMut(&Outcome) + Send),
    ) -> Result<Outcome> {
        self.run_search(search, Some(progress)).await
    }

    async fn run_search(
        &self,
        search: &Search,
        progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
    ) -> Result<Outcome> {
        let (words, like) = self.words_of(search).await?;
        Ok(Outcome { like, ..self.search_words(search, words, progress).await? })
    }

    /// What a search asks for, and the paper that it names if it wants others like that.
    async fn words_of(&self, search: &Search) -> Result<(Words, Option<PaperView>)> {
        check_length("search", &search.words, search.author.as_deref())?;
        let Some(name) = &search.like else { return Ok((search.parse()?, None)) };
        // The paper's words go to other peers, so a shared record is preferred to a private one.
        let mut audience = if search.local { search.audience() } else { Audience::Federation };
        let mut found = self.find(name, audience, search.local).await;
        if found.is_err() && audience != search.audience() {
            audience = search.audience();
            found = self.find(name, audience, search.local).await;
        }
        let row = found?;
        let cited = self.cited_by(row.paper.id, audience, search.local).await?;
        Ok((Words::like(row.source(), &cited), Some(row.paper)))
    }

    pub(crate) async fn search_words(
        &self,
        search: &Search,
        words: Words,
        progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
    ) -> Result<Outcome> {
        let characteristic = self.characteristic(search, words)?;
        if characteristic.source != TopicSource::Interests && !search.shared_only {
            self.history.lock().note(self.store.snapshot().taxonomy(), &characteristic.topics);
        }
        if let Some(table) =
            self.federation().filter(|_| search.exact && !search.local && search.groups.is_empty())
            && let Some(author) = characteristic.sole_author()
            && !has_described_papers(&table.roster())
        {
            return self.search_placed(table, search, &characteristic.query, author).await;
        }
        waves::run(&plan::Planner::new(self, search), characteristic, progress).await
    }

    /// A guest neither learns from the group's searches nor adds to them.
    fn characteristic(&self, search: &Search, words: Words) -> Result<Characteristic> {
        let history = if search.shared_only { History::default() } else { self.history() };
        Characteristic::of(search, words, &self.store.snapshot(), &history)
    }

    /// The topics of past searches, to be kept at home between runs.
    pub fn history(&self) -> History {
        self.history.lock().clone()
    }

    /// Takes up a [`Peer::history`] again.
    pub fn restore_history(&self, history: History) {
        *self.history.lock() = history;
    }

    /// What each group, by name, is interested in, as far as the tables of `topics` say, and
    /// whether that is known for certain. This group comes first.
    pub async fn interests(
        &self,
        topics: &[TopicId],
        audience: Audience,
    ) -> (Vec<(String, Interest)>, bool) {
        let (interests, coverage) = self.interests_with_coverage(topics, audience).await;
        (interests, coverage.complete)
    }

    /// As [`Peer::interests`], with how complete that is.
    pub async fn interests_with_coverage(
        &self,
        topics: &[TopicId],
        audience: Audience,
    ) -> (Vec<(String, Interest)>, Coverage) {
        let snapshot = self.store.snapshot();
        let mut interests = vec![(self.name(), snapshot.interest(audience).clone())];
        let Some(table) = self.federation() else { return (interests, Coverage::alone()) };
        let lookup = Lookup::new(snapshot.taxonomy(), topics, &[]);
        let deadline = tokio::time::Instant::now() + request::DEFAULT_TIMEOUT;
        let sources = (&**table, &self.directory, &self.held());
        let Briefing { listing, view, unknown } =
            Briefing::read(sources, snapshot.taxonomy(), &lookup, (false, deadline)).await;
        let account = Account { missing: unknown, ..Account::default() };
        let coverage = view.map(|view| Coverage::of(table, &view, &account, true));
        let roster = table.roster();
        let others = listing.interests.into_iter().filter(|(member, _)| *member != table.me());
        let by_name: BTreeMap<_, _> =
            others.map(|(member, interest)| ((roster.name(member), member), interest)).collect();
        interests.extend(by_name.into_iter().map(|((name, _), interest)| (name, interest)));
        (interests, coverage.unwrap_or_default())
    }
}
