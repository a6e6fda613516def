//! Reads the federation's triples from the table. If part of a group's triples cannot be read
//! there, all of them are read from a mirror or from the group itself.

mod source;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_index::triples::{Cost, Found, Objects, Walk, estimate};
use bibmesh_index::{MemberId, ReadView, Table};
use bibmesh_ontology::Pattern;
use bibmesh_store::{Graph, Place, Snapshot};
use futures::future::join_all;
use tokio::time::Instant;

use self::source::TripleSource;
use super::network::Network;
use crate::coverage::{AnswerSources, Coverage};
use crate::error::Result;
use crate::holder::Holder;
use crate::mirror::LocalMirrors;
use crate::mirror::locate::{locate, unreadable};
use crate::mirror::notes::{Share, is_written, shares_nothing};
use crate::protocol::{Request, ask, short_timeout};

/// How many patterns go into one request.
const PATTERNS: usize = 4096;

/// Performs the reads for one answer, and tracks their cost and coverage.
pub(crate) struct Reader {
    table: Arc<Table>,
    view: Arc<ReadView>,
    held: LocalMirrors,
    deadline: Instant,
    /// If false, only `sources` are read.
    reads_table: bool,
    sources: Vec<TripleSource>,
    /// The groups that are read from one of `sources` instead of the table, or share nothing.
    replaced: BTreeSet<MemberId>,
    account: AnswerSources,
    pub(crate) cost: Cost,
}

/// A search for the triples of some patterns, which can be taken a step at a time.
pub(crate) struct Scan {
    patterns: Vec<Pattern>,
    objects: Objects,
    walk: Option<Walk>,
    /// Set after the walk: for each unfinished source, the next pattern and a position in it.
    cursors: Option<BTreeMap<usize, (usize, Option<Place>)>>,
}

impl Scan {
    /// About how many triples the table has yet to give.
    pub(crate) fn remaining_in_table(&self) -> u64 {
        self.walk.as_ref().map_or(0, Walk::remaining)
    }

    pub(crate) fn is_done(&self) -> bool {
        self.cursors.as_ref().is_some_and(BTreeMap::is_empty)
    }
}

impl Reader {
    fn new(table: Arc<Table>, view: Arc<ReadView>, held: LocalMirrors, deadline: Instant) -> Self {
        let (sources, replaced, account, cost) = Default::default();
        Self { table, view, held, deadline, reads_table: true, sources, replaced, account, cost }
    }

    /// Reads what every group has published.
    pub(super) async fn of_all(
        network: Network<'_>,
        view: Arc<ReadView>,
        deadline: Instant,
    ) -> Self {
        let mut reader =
            Self::new(network.table().clone(), view.clone(), network.held().clone(), deadline);
        view.roster().silent().into_iter().for_each(|home| view.leave_out(home));
        reader.account.has_own_as_published = true;
        // Reading a local mirror is better than looking for an unreachable group's parcels.
        let local =
            view.unsure().iter().filter(|group| reader.held.is_current(view.roster(), **group));
        reader.replace(local.copied().chain(unreadable(&view)).collect(), false).await;
        reader
    }

    /// Reads this peer's shared triples and its mirrors. It uses neither a remote source nor the
    /// table, so it sends nothing. `sharing` lists the groups that may have papers.
    pub(super) fn local(
        (table, view, held): (Arc<Table>, Arc<ReadView>, LocalMirrors),
        own: Arc<Snapshot>,
        sharing: Vec<MemberId>,
        deadline: Instant,
    ) -> Self {
        let (roster, others) = (view.roster(), view.roster().other_groups(table.me()));
        let copies = others.iter().filter_map(|group| Some((*group, held.stamp(*group)?.root)));
        let sources = vec![
            TripleSource::Own(own),
            TripleSource::Mirrors { holder: None, copies: copies.collect() },
        ];
        let has_triples =
            |group: &MemberId| Share::of(roster, *group).is_some_and(|it| !it.contents.is_empty());
        let withheld = others.iter().copied().filter(has_triples).chain(sharing);
        let withheld = withheld.filter(|group| !held.is_current(roster, *group)).collect();
        Self {
            reads_table: false,
            sources,
            replaced: others.into_iter().collect(),
            account: AnswerSources { withheld, ..AnswerSources::default() },
            ..Self::new(table, view.clone(), held, deadline)
        }
    }

    /// The other groups' triples, if the local mirrors match this reader's editions and `own`
    /// matches this peer's edition. Together the two then hold exactly what the table does.
    pub(crate) fn mirrors_beside(&self, own: &Snapshot) -> Result<Option<Graph>> {
        if !self.reads_table || !is_written(&self.table, own)? {
            return Ok(None);
        }
        Ok(self.held.graph_of_others(self.view.roster(), self.table.me())?)
    }

    /// Reads this peer's shared triples and those of `groups`, directly from any that are online.
    pub(crate) async fn of_some(
        network: Network<'_>,
        view: Arc<ReadView>,
        (own, groups): (Arc<Snapshot>, &[MemberId]),
        deadline: Instant,
    ) -> Self {
        let (table, held) = (network.table().clone(), network.held().clone());
        let sources = vec![TripleSource::Own(own)];
        let mut reader =
            Self { reads_table: false, sources, ..Self::new(table, view, held, deadline) };
        reader.replace(groups.iter().copied().collect(), true).await;
        reader
    }

    /// Finds each group a source to read instead of the table. Groups with none count as missing.
    async fn replace(&mut self, mut groups: BTreeSet<MemberId>, prefers_group: bool) {
        groups.retain(|group| {
            !self.replaced.contains(group)
                && !self.account.missing.contains(group)
                && self.view.roster().speaker(*group) == *group
        });
        let (table, view) = (self.table.clone(), self.view.clone());
        let is_at_hand = |group: MemberId| {
            shares_nothing(view.roster(), group) || self.held.is_current(view.roster(), group)
        };
        let askable =
            groups.iter().filter(|g| !view.is_away(**g) && (prefers_group || !is_at_hand(**g)));
        let try_group = async |group: &MemberId| {
            let request = Request::Estimate(Vec::new());
            short_timeout(&table, *group, ask::<Vec<u64>>(&table, *group, &request))
                .await
                .ok()
                .map(|_| *group)
        };
        let up: Vec<_> = askable.map(&try_group).collect();
        for group in join_all(up).await.into_iter().flatten() {
            self.sources.push(TripleSource::Group(group));
            self.account.direct.insert(group);
        }
        let (empty, absent): (BTreeSet<_>, _) = (&groups - &self.account.direct)
            .into_iter()
            .partition(|g| shares_nothing(view.roster(), *g));

        let mut copies: BTreeMap<Option<MemberId>, Vec<_>> = BTreeMap::new();
        let located = locate(&table, &self.held, view.roster(), &absent).await;
        for (&group, copy) in &located {
            copies.entry(copy.holder).or_default().push((group, copy.stamp.root));
            self.account.mirrored.extend(copy.is_current.then_some(group));
        }
        self.sources.extend(
            copies.into_iter().map(|(holder, copies)| TripleSource::Mirrors { holder, copies }),
        );
        self.account.missing.extend(&absent - &self.account.mirrored);
        for group in groups
            .into_iter()
            .filter(|g| !absent.contains(g) || located.contains_key(g) || empty.contains(g))
        {
            view.leave_out(group);
            self.replaced.insert(group);
        }
    }

    /// Once the answer is known to be incomplete, silent peers are not waited for at every step.
    fn deadline(&self) -> Instant {
        match self.account.missing.is_empty() {
            true => self.deadline,
            false => self.deadline.min(Instant::now() + 4 * self.table.settings().hedge_delay),
        }
    }

    /// Counts the cost of some replies. A failed source is dropped and its groups become missing.
    fn count<T>(&mut self, replies: Vec<(usize, Result<Option<T>>)>) -> Result<Vec<(usize, T)>> {
        let mut answers = Vec::new();
        self.cost.rounds +=
            u32::from(replies.iter().any(|(source, _)| self.sources[*source].peer().is_some()));
        for (position, reply) in replies {
            let source = &mut self.sources[position];
            source.peer().inspect(|peer| *self.cost.requests.entry(*peer).or_default() += 1);
            match reply? {
                Some(answer) => answers.push((position, answer)),
                None => self
                    .account
                    .missing
                    .extend(std::mem::replace(source, TripleSource::Lost).groups(self.table.me())),
            }
        }
        Ok(answers)
    }

    /// An upper bound on the number of triples that match each pattern.
    pub(crate) async fn estimate(&mut self, patterns: &[(Pattern, Objects)]) -> Result<Vec<u64>> {
        let mut sums = vec![0; patterns.len()];
        if self.reads_table {
            sums = estimate(&self.view, patterns, self.deadline(), &mut self.cost).await;
            self.replace(unreadable(&self.view), false).await;
        }
        let patterns: Vec<Pattern> = patterns.iter().map(|(pattern, _)| pattern.clone()).collect();
        sums.iter_mut()
            .zip(self.estimate_sources(&patterns).await?)
            .for_each(|(sum, n)| *sum = sum.saturating_add(n));
        Ok(sums)
    }

    /// As [`Self::estimate`], but only for the triples that do not come from the table.
    pub(crate) async fn estimate_sources(&mut self, patterns: &[Pattern]) -> Result<Vec<u64>> {
        let (this, mut sums) = (&*self, vec![0u64; patterns.len()]);
        let estimate = |source: usize| async move {
            (source, this.sources[source].estimate((&this.table, &this.held), patterns).await)
        };
        let replies = join_all((0..this.sources.len()).map(estimate)).await;
        for (_, counts) in self.count(replies)? {
            sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum = sum.saturating_add(count));
        }
        Ok(sums)
    }

    /// Starts a scan for the triples that match one of `patterns`, with an object among `objects`.
    pub(crate) fn scan(&self, patterns: Vec<Pattern>, objects: &Objects) -> Scan {
        let walk = self.reads_table.then(|| Walk::new(&patterns, objects));
        Scan { patterns, objects: objects.clone(), walk, cursors: None }
    }

    /// Reads about `enough` more triples. Each comes for every group that states it, maybe twice.
    pub(crate) async fn step(&mut self, scan: &mut Scan, enough: u64) -> Result<Vec<Found>> {
        let mut found = Vec::new();
        if let Some(walk) = scan.walk.as_mut().filter(|walk| !walk.is_done()) {
            found = walk.step(&self.view, enough, self.deadline(), &mut self.cost).await;
            self.replace(unreadable(&self.view), false).await;
            found.retain(|found| !self.replaced.contains(&found.publisher));
            if !walk.is_done() || !self.sources.is_empty() {
                return Ok(found);
            }
        }
        let sources = 0..if scan.patterns.is_empty() { 0 } else { self.sources.len() };
        let cursors =
            scan.cursors.get_or_insert_with(|| sources.map(|source| (source, (0, None))).collect());
        let (this, before, patterns) = (&*self, std::mem::take(cursors), &scan.patterns);
        let enough = u32::try_from(enough).unwrap_or(u32::MAX);
        let from = |next: usize| &patterns[next..patterns.len().min(next + PATTERNS)];
        let page = |(&source, &(next, position)): (&usize, &(usize, Option<Place>))| async move {
            (
                source,
                this.sources[source]
                    .page((&this.table, &this.held), (from(next), position), enough)
                    .await,
            )
        };
        let replies = join_all(before.iter().map(page)).await;
        for (source, (triples, stop)) in self.count(replies)? {
            let first = before[&source].0;
            let next = stop.map_or((first + from(first).len(), None), |(at, position)| {
                (first + at, Some(position))
            });
            cursors.extend((next.0 < patterns.len()).then_some((source, next)));
            let admitted =
                triples.into_iter().filter(|found| scan.objects.admits(&found.triple[2]));
            found.extend(admitted.map(|found| Found { pattern: first + found.pattern, ..found }));
        }
        Ok(found)
    }

    /// All the triples that match one of `patterns`, with an object among `objects`.
    pub(crate) async fn find(
        &mut self,
        patterns: Vec<Pattern>,
        objects: &Objects,
    ) -> Result<Vec<Found>> {
        let (mut scan, mut found) = (self.scan(patterns, objects), Vec::new());
        while !scan.is_done() {
            found.extend(self.step(&mut scan, u64::MAX).await?);
        }
        Ok(found)
    }

    /// The group that has published a triple, unless that is this one.
    pub(crate) fn holder(&self, publisher: MemberId) -> Option<Holder> {
        let roster = self.view.roster();
        (!roster.are_one_group(self.table.me(), publisher))
            .then(|| Holder::member(roster, publisher))
    }

    /// The coverage of everything read so far.
    pub(crate) fn coverage(&self) -> Coverage {
        let (asked, peers) =
            (self.cost.requests.keys(), self.view.roster().other_groups(self.table.me()));
        let is_exhaustive = self.reads_table
            || peers.iter().all(|p| self.replaced.contains(p) || self.account.missing.contains(p));
        Coverage {
            asked: asked.len(),
            candidates: asked.len(),
            answered: asked.filter(|member| !self.table.suspects(**member)).count(),
            ..Coverage::of(&self.table, &self.view, &self.account, is_exhaustive)
        }
    }
}
