//! What it takes to count the works that match a search, their holders and their citations.

use std::cmp::Reverse;

use bibmesh_similarity::{Sketches, Standing};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::search::{Floor, Found};
use super::{Fingerprint, Key, PaperSets, Query, Rank, Searcher, ShortId};
use crate::added::Added;
use crate::audience::Audience;
use crate::error::Result;

/// As much of a matching paper as it takes to rank and to count it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Match {
    /// The start of its id.
    pub id: ShortId,
    /// Which record of the work it is.
    pub fingerprint: Fingerprint,
    /// Its score before its standing.
    pub score: f32,
    /// The year of publication.
    pub year: Option<i32>,
    /// When its group added it.
    pub added: Added,
    /// Its topics, by [`TopicId::index`](bibmesh_ontology::TopicId::index).
    pub topics: Vec<usize>,
    /// Two records of one work have one of these in common.
    pub keys: Vec<Key>,
    /// Who sees it.
    #[serde(with = "crate::audience::by_code")]
    pub audience: Audience,
    /// Whether imported triples describe it.
    pub is_described: bool,
}

impl Match {
    /// Its place in the list, if its work has this standing.
    pub fn rank(&self, query: &Query, standing: Standing) -> Rank {
        let facts = (self.year, self.added, standing);
        query.sort.rank(self.score * query.factor(standing), facts, Some(self.id))
    }
}

/// One group's matches.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Matches {
    /// The best of them, in no order.
    pub best: Vec<Match>,
    /// How many there are.
    pub count: usize,
}

impl Matches {
    fn of(query: &Query, mut found: Vec<Found>, audience: impl Fn(&Found) -> Audience) -> Self {
        let (count, most) = (found.len(), query.limit as usize);
        if count > most {
            found.sort_by_cached_key(|it| Reverse(it.rank(query, Standing::default())));
        }
        let describe = |found @ &Found { segment, doc, score, .. }: &Found| Match {
            id: segment.id(doc),
            fingerprint: segment.fingerprint(doc),
            score,
            year: segment.year(doc),
            added: segment.added(doc),
            topics: segment.topics(doc).collect(),
            keys: segment.keys(doc),
            audience: audience(found),
            is_described: segment.is_described(doc),
        };
        Self { best: found.iter().take(most).map(describe).collect(), count }
    }

    /// As many of the matches as the query's limit allows.
    pub fn find(searcher: &Searcher, query: &Query, sketches: &Sketches) -> Result<Self> {
        let (found, _) = searcher.scan(query, |_| Some(sketches), Floor::none())?;
        let audience = |Found { segment, doc, .. }: &Found| match searcher.shown {
            PaperSets::Only(_) => Audience::Federation,
            _ => {
                let is_its = |it: &Audience| u64::from(it.code()) == segment.set(*doc);
                Audience::ALL.into_iter().find(is_its).unwrap_or(Audience::Me)
            }
        };
        Ok(Self::of(query, found, audience))
    }

    /// The matches in each of `sets`, which maps a set to its sketches.
    pub(crate) fn by_set(
        searcher: &Searcher,
        query: &Query,
        sets: &HashMap<u64, &Sketches>,
    ) -> Result<HashMap<u64, Self>> {
        let (found, _) = searcher.scan(query, |set| sets.get(&set).copied(), Floor::none())?;
        let mut by_set = HashMap::<u64, Vec<Found>>::default();
        found.into_iter().for_each(|it| by_set.entry(it.segment.set(it.doc)).or_default().push(it));
        let shared = |found| Self::of(query, found, |_| Audience::Federation);
        Ok(by_set.into_iter().map(|(set, found)| (set, shared(found))).collect())
    }
}
