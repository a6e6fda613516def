//! Turns changes to a peer's triples into changes to its cells.
//!
//! When a leaf splits, its triples move to other shards. The fork takes the leaf's place only once
//! those shards have been sent, so that a reader finds every triple on one side or the other.

use std::collections::{BTreeMap, HashMap};

use bibmesh_ontology::Triple;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::cell::route::{BUCKET_DIGITS, DIGITS, Prefix, Route};
use crate::cell::{CAPACITY, Cell, Content, Order, Pair, crowd_limit};
use crate::encoding::encode;
use crate::error::{IndexError, Result};
use crate::{Edit, Key, Note, Payload, Table, cores};

/// The note that holds the forks whose children are yet to be sent, and the caller's cursor.
const PROGRESS: &str = "triples";

/// A new fork lists about this many cells at most.
const FORK_WIDTH: usize = 256;

/// More changes than this are placed on all cores.
const MANY: usize = 4096;

/// Looks up what this peer has written under a key.
type Own<'a> = &'a (dyn Fn(Key) -> Result<Option<Vec<u8>>> + Sync);

/// Whether hot keys are split. Only an experiment has reason to leave them whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Balance {
    /// Split them.
    Even,
    /// All of a term's triples stay at its home key, as in RDFPeers without its threshold.
    Unsplit,
}

struct Change {
    /// Worked out once a fork needs it.
    route: Option<Route>,
    pair: Pair,
    stated: bool,
}

struct Placer<'a> {
    own: Own<'a>,
    balance: Balance,
    now: Vec<Edit>,
    later: Vec<Edit>,
    /// The leaves written, tracked only if their owners could report them as crowded.
    leaves: Option<HashMap<Key, Cell>>,
}

/// The cursor that was given to the last [`place`] that took effect.
pub fn cursor<C: DeserializeOwned>(table: &Table) -> Result<Option<C>> {
    let progress: Option<(Vec<Edit>, Vec<u8>)> = table.note(PROGRESS)?;
    Ok(progress.map(|(_, cursor)| postcard::from_bytes(&cursor)).transpose()?)
}

/// Places and withdraws triples, and returns once that is acknowledged.
///
/// `cursor` is stored together with the change. After an error, look at [`cursor`] to see whether
/// the change was taken; if it was, any later call finishes delivering it.
pub async fn place(
    table: &Table,
    changes: (Vec<Triple>, Vec<Triple>),
    cursor: &impl Serialize,
    balance: Balance,
) -> Result<()> {
    stage(table, changes, cursor, balance).await?;
    table.deliver().await.map(drop)
}

/// Like [`place`], but only sends the change to the owners that are online. It becomes part of an
/// edition with the next [`Table::deliver`].
pub async fn stage(
    table: &Table,
    (stated, withdrawn): (Vec<Triple>, Vec<Triple>),
    cursor: &impl Serialize,
    balance: Balance,
) -> Result<()> {
    finish_splits(table).await?;
    let cursor = encode(cursor);
    let stored: Option<(Vec<Edit>, Vec<u8>)> = table.note(PROGRESS)?;
    if stated.is_empty() && withdrawn.is_empty() && stored.is_some_and(|(_, at)| at == cursor) {
        return Ok(());
    }
    let mut leaves = edit(table, &cursor, balance, move |placer| {
        Order::ALL.into_iter().try_for_each(|order| placer.apply_all(order, &stated, &withdrawn))
    })
    .await?;
    loop {
        let crowded: Vec<Cell> =
            table.send().await?.iter().filter_map(|key| leaves.remove(key)).collect();
        finish_splits(table).await?;
        if crowded.is_empty() {
            return Ok(());
        }
        let thin =
            move |placer: &mut Placer| crowded.iter().try_for_each(|cell| placer.thin_out(cell));
        leaves = edit(table, &cursor, balance, thin).await?;
    }
}

/// Drops the [`cursor`], as it no longer says what has been placed.
pub async fn forget_cursor(table: &Table) -> Result<()> {
    finish_splits(table).await?;
    table.keep(vec![Note::erase(PROGRESS)]).await
}

/// All the triples that this peer has placed.
pub async fn placed(table: &Table) -> Result<Vec<Triple>> {
    let mut triples = Vec::new();
    for (_, value) in table.own_values(Payload::Subject).await? {
        if let Some(Content::Leaf(pairs)) = Content::decode(Order::Subject, &value)
            && let Some(cell) = Cell::of_subject_value(&value)
        {
            triples.extend(pairs.into_iter().map(|pair| cell.order.join(&cell.first, pair)));
        }
    }
    Ok(triples)
}

/// Those of `triples` that this peer has not placed.
pub async fn unplaced(table: &Table, triples: Vec<Triple>) -> Result<Vec<Triple>> {
    let sifting = with_own(table, move |own| {
        let mut unplaced = Vec::new();
        for triple in triples {
            let (subject, pair) = Order::Subject.split(&triple);
            let mut cell = Cell::home(Order::Subject, subject);
            loop {
                match load(own, &cell)? {
                    Some(Content::Fork(children)) => {
                        cell = cell.child(child_for(&cell, &children, cell.order.route(&pair)))
                    }
                    Some(Content::Leaf(pairs)) if pairs.contains(&pair) => break,
                    _ => break unplaced.push(triple),
                }
            }
        }
        Ok(unplaced)
    });
    sifting.await
}

/// Runs `work` with a way to look up what this peer has written under a key.
async fn with_own<T: Send + 'static>(
    table: &Table,
    work: impl FnOnce(Own) -> Result<T> + Send + 'static,
) -> Result<T> {
    let me = table.me();
    table.host.disk.look(move |view| work(&|key| view.value(key, me))).await
}

fn load(own: Own, cell: &Cell) -> Result<Option<Content>> {
    let damaged = || IndexError::Damaged("a cell of triples is unreadable".into());
    own(cell.key())?
        .map(|value| Content::decode(cell.order, &value).ok_or_else(damaged))
        .transpose()
}

async fn edit(
    table: &Table,
    cursor: &[u8],
    balance: Balance,
    work: impl FnOnce(&mut Placer) -> Result<()> + Send + 'static,
) -> Result<HashMap<Key, Cell>> {
    let may_crowd = balance == Balance::Even && crowd_limit(table.roster().size()).is_some();
    let planning = with_own(table, move |own| {
        let leaves = may_crowd.then(HashMap::new);
        let mut placer = Placer { own, balance, now: Vec::new(), later: Vec::new(), leaves };
        work(&mut placer)?;
        Ok((placer.now, placer.later, placer.leaves))
    });
    let (now, later, leaves) = planning.await?;
    table.write(now, vec![Note::new(PROGRESS, &(later, cursor))]).await?;
    Ok(leaves.unwrap_or_default())
}

async fn finish_splits(table: &Table) -> Result<()> {
    let (forks, cursor): (Vec<Edit>, Vec<u8>) = table.note(PROGRESS)?.unwrap_or_default();
    if !forks.is_empty() {
        table.send().await?;
        table.write(forks, vec![Note::new(PROGRESS, &(Vec::<Edit>::new(), cursor))]).await?;
        table.send().await?;
    }
    Ok(())
}

impl Placer<'_> {
    fn apply_all(&mut self, order: Order, stated: &[Triple], withdrawn: &[Triple]) -> Result<()> {
        let mut by_first: foldhash::HashMap<_, Vec<Change>> = Default::default();
        for (triples, stated) in [(withdrawn, false), (stated, true)] {
            for (first, pair) in triples.iter().map(|triple| order.split(triple)) {
                by_first.entry(first).or_default().push(Change { route: None, pair, stated });
            }
        }
        let is_much = stated.len() + withdrawn.len() > MANY;
        let place = |mut part: Self, (first, changes)| {
            part.apply(&Cell::home(order, first), changes).map(|_| part)
        };
        let parts: Result<Vec<_>> = cores::spread(Vec::from_iter(by_first), is_much, |homes| {
            homes.try_fold(|| self.sibling(), place).collect()
        });
        for part in parts? {
            self.now.extend(part.now);
            self.later.extend(part.later);
            if let Some((all, more)) = self.leaves.as_mut().zip(part.leaves) {
                all.extend(more);
            }
        }
        Ok(())
    }

    /// A placer like this one that has done nothing yet.
    fn sibling(&self) -> Self {
        let leaves = self.leaves.as_ref().map(|_| HashMap::new());
        Self { now: Vec::new(), later: Vec::new(), leaves, ..*self }
    }

    /// Applies changes that all belong in `cell`, and returns how many triples it then has.
    fn apply(&mut self, cell: &Cell, changes: Vec<Change>) -> Result<u64> {
        let old = load(self.own, cell)?;
        let was_leaf = matches!(old, Some(Content::Leaf(_)));
        let mut pairs = match old {
            Some(Content::Fork(children)) => {
                return self.apply_below(cell, children, changes, false);
            }
            Some(Content::Leaf(pairs)) => pairs,
            None => Vec::new(),
        };
        let (stated, mut withdrawn): (Vec<_>, Vec<_>) =
            changes.into_iter().partition(|it| it.stated);
        withdrawn.sort_unstable_by(|a, b| a.pair.cmp(&b.pair));
        pairs.retain(|pair| withdrawn.binary_search_by(|it| it.pair.cmp(pair)).is_err());
        pairs.extend(stated.into_iter().map(|change| change.pair));
        let may_split = self.balance == Balance::Even && cell.prefix.digits() < DIGITS;
        // A leaf this large splits even if some pairs repeat, and its children will sort them.
        if !may_split || pairs.len() <= 4 * CAPACITY {
            pairs.sort_unstable();
            pairs.dedup();
        }
        let count = pairs.len();
        if may_split && count > CAPACITY {
            return self.split(cell, pairs, cell.prefix.digits() + 1, was_leaf);
        }
        if let Some(leaves) = &mut self.leaves {
            leaves.insert(cell.key(), cell.clone());
        }
        let leaf = (count > 0).then(|| cell.encode(&Content::Leaf(pairs)));
        self.now.push((cell.key(), leaf));
        Ok(count as u64)
    }

    /// Splits a leaf that is small in itself, because other publishers fill the cell.
    fn thin_out(&mut self, cell: &Cell) -> Result<()> {
        let digits = match (cell.order, cell.prefix.digits()) {
            (_, DIGITS) => return Ok(()),
            // Many triples have the very same predicate and object, so get past the object quickly.
            (Order::Predicate, digits @ ..BUCKET_DIGITS) => (2 * digits).clamp(2, BUCKET_DIGITS),
            (_, digits) => digits + 1,
        };
        if let Some(Content::Leaf(pairs)) = load(self.own, cell)? {
            self.split(cell, pairs, digits, true)?;
        }
        Ok(())
    }

    /// Makes `cell` a fork over cells of at least `digits` digits. Up to [`FORK_WIDTH`] children,
    /// it skips the levels in between, each of which would cost a reader a round trip.
    fn split(&mut self, cell: &Cell, pairs: Vec<Pair>, digits: u32, was_leaf: bool) -> Result<u64> {
        let mut changes =
            Vec::from_iter(pairs.into_iter().map(|pair| (cell.order.route(&pair), pair)));
        changes.sort_unstable_by_key(|(route, _)| *route);
        let divide = |part: &'_ [(Route, Pair)], digits: u32| -> Vec<(Prefix, usize)> {
            let parts = part.chunk_by(|a, b| a.0.prefix(digits) == b.0.prefix(digits));
            parts.map(|part| (part[0].0.prefix(digits), part.len())).collect()
        };
        let mut parts = divide(&changes, digits);
        while parts.len() < FORK_WIDTH
            && let Some((at, &(prefix, size))) = (parts.iter().enumerate())
                .filter(|(_, (prefix, size))| *size > CAPACITY && prefix.digits() < DIGITS)
                .max_by_key(|(_, (_, size))| *size)
        {
            let start = parts[..at].iter().map(|(_, size)| size).sum();
            parts.splice(at..=at, divide(&changes[start..start + size], prefix.digits() + 1));
        }
        self.apply_below(
            cell,
            parts.into_iter().map(|(prefix, _)| (prefix, 0)).collect(),
            changes
                .into_iter()
                .map(|(route, pair)| Change { route: Some(route), pair, stated: true })
                .collect(),
            was_leaf,
        )
    }

    fn apply_below(
        &mut self,
        cell: &Cell,
        children: Vec<(Prefix, u64)>,
        changes: Vec<Change>,
        was_leaf: bool,
    ) -> Result<u64> {
        let mut by_child: BTreeMap<Prefix, Vec<Change>> = BTreeMap::new();
        for mut change in changes {
            let route = *change.route.get_or_insert_with(|| cell.order.route(&change.pair));
            let child = child_for(cell, &children, route);
            by_child.entry(child).or_default().push(change);
        }
        let mut counts: BTreeMap<Prefix, u64> = children.into_iter().collect();
        for (prefix, changes) in by_child {
            counts.insert(prefix, self.apply(&cell.child(prefix), changes)?);
        }
        let mut children: Vec<_> = counts.into_iter().filter(|(_, count)| *count > 0).collect();
        children.sort_by_key(|(prefix, _)| prefix.span());
        let count = children.iter().map(|(_, count)| count).sum();
        let fork = (cell.key(), (count > 0).then(|| cell.encode(&Content::Fork(children))));
        if was_leaf { &mut self.later } else { &mut self.now }.push(fork);
        Ok(count)
    }
}

/// The child that covers `route`, or else the widest new one that overlaps none of them.
fn child_for(cell: &Cell, children: &[(Prefix, u64)], route: Route) -> Prefix {
    let at = children.partition_point(|(prefix, _)| prefix.span().1 < route);
    let neighbours = || children[at.saturating_sub(1)..].iter().take(2).map(|(prefix, _)| *prefix);
    let is_free = |new: &Prefix| neighbours().all(|other| !other.overlaps(new.span()));
    let covering = neighbours().find(|prefix| prefix.overlaps((route, route)));
    let widest =
        || (cell.prefix.digits() + 1..DIGITS).map(|digits| route.prefix(digits)).find(is_free);
    covering.or_else(widest).unwrap_or(route.prefix(DIGITS))
}
