//! The unit that colleagues exchange, and the rules by which their changes to it combine.
//!
//! A write replaces the values of a slot that its replica has seen. Values that were written without
//! knowledge of each other all stay, until somebody writes that slot again. Which of them is in force
//! is decided on reading, and in the same way everywhere:
//!
//! - the narrowest audience, so that nothing is published by accident;
//! - the entry rather than its removal, and the tag rather than its removal;
//! - otherwise the later value. If it is a field's, the others are shown as a conflict.

use std::collections::BTreeMap;

use bibmesh_ontology::{Entry, FileId, PaperId, Triple, numbered_fields};
use serde::{Deserialize, Serialize};

use super::{Position, ReplicaId};
use crate::added::Added;
use crate::audience::Audience;
use crate::decisions::{Decision, Part, Rival};
use crate::error::Result;
use crate::files::{Attachment, Extract};
use crate::rows::digest;
use crate::tables::{Serial, encode};

/// A hash, so that it can stay when its paper is forgotten.
pub(crate) type RecordId = [u32; 3];

/// One write: its replica, and its number there.
pub(crate) type Dot = (ReplicaId, u64);

/// Colleagues who import the same file write the same records. Two works with one key get two.
pub(crate) fn id_of_entry(collection: &str, entry: &Entry) -> Result<RecordId> {
    Ok(digest(&[&encode(&(
        "entry",
        collection,
        &entry.key,
        entry.description().map(PaperId::of),
    ))?]))
}

pub(crate) fn id_of_collection(name: &str) -> RecordId {
    digest(&[b"collection ", name.as_bytes()])
}

/// A collection's imported triples are divided among 256 records, by their subjects.
pub(crate) fn id_of_triples(collection: &str, part: u8) -> RecordId {
    digest(&[b"triples ", &[part], collection.as_bytes()])
}

pub(crate) fn id_of_fact(name: &str) -> RecordId {
    digest(&[b"fact ", name.as_bytes()])
}

/// An entry as its file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Content {
    pub(crate) collection: String,
    pub(crate) entry: Entry,
    pub(crate) files: Vec<Attachment>,
}

/// A collection's settings.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) name: String,
    pub(crate) audience: Audience,
    pub(crate) origin: String,
    pub(crate) paths: Vec<String>,
}

/// Variants are only ever appended.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Value {
    /// An entry is in the library while its record has this: the hash of its content, and the content
    /// unless that is the one in the table of entries.
    Content([u32; 3], Option<Box<Content>>),
    Audience(Audience, Added),
    /// With the name of who made it.
    Decision(Decision, String),
    /// What was read from a file. It is stored in the table of extracts, and is here only in transit.
    Extract(FileId, Option<Box<Extract>>),
    Collection(Settings),
    Triples(String, Vec<(Triple, Audience)>),
    Fact(#[serde(with = "serde_bytes")] Vec<u8>),
}

/// What a [`Value`] is about.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Slot {
    Content,
    Audience,
    Decision(Part),
    Extract(FileId),
    /// The only slot of a record that is not an entry's.
    Whole,
}

impl Value {
    pub(crate) fn slot(&self) -> Slot {
        match self {
            Self::Content(..) => Slot::Content,
            Self::Audience(..) => Slot::Audience,
            Self::Decision(decision, _) => Slot::Decision(decision.part()),
            Self::Extract(file, _) => Slot::Extract(*file),
            Self::Collection(_) | Self::Triples(..) | Self::Fact(_) => Slot::Whole,
        }
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Written {
    pub(crate) time: u64,
    pub(crate) dot: Dot,
    pub(crate) value: Value,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Record {
    /// The writes that it reflects.
    pub(crate) seen: Position,
    /// The earliest first.
    pub(crate) values: Vec<Written>,
    /// When its entry was first imported. All homes put their entries in this order.
    pub(crate) born: Option<u64>,
    /// Whether its entry was made private. That is final, so that no colleague's edit brings it back.
    pub(crate) is_withdrawn: bool,
    /// Its entry in this home. It is not sent.
    pub(crate) serial: Option<Serial>,
}

numbered_fields!(Record { 0 seen, 1 values; 2 born, 3 is_withdrawn, 4 serial });

impl Record {
    /// Replaces the values of `slots` by `values`, each of which comes with its time.
    pub(crate) fn write(&mut self, dot: Dot, slots: &[Slot], values: Vec<(u64, Value)>) {
        self.seen.0.insert(dot.0, dot.1);
        self.values.retain(|old| !slots.contains(&old.value.slot()));
        self.values.extend(values.into_iter().map(|(time, value)| Written { time, dot, value }));
        self.sort();
    }

    fn sort(&mut self) {
        self.values.sort_by_cached_key(|it| (it.time, it.dot, it.value.slot()));
    }

    pub(crate) fn merge(&mut self, other: Self) {
        let is_in = |it: &Written, record: &Self| {
            record.values.iter().any(|own| own.dot == it.dot && own.value.slot() == it.value.slot())
        };
        self.values.retain(|it| !other.seen.has(it.dot) || is_in(it, &other));
        self.values.extend(other.values.into_iter().filter(|it| !self.seen.has(it.dot)));
        self.seen.join(&other.seen);
        self.born = self.born.into_iter().chain(other.born).min();
        self.is_withdrawn |= other.is_withdrawn;
        self.values.retain(|_| !self.is_withdrawn);
        self.sort();
    }

    pub(crate) fn values(&self) -> impl DoubleEndedIterator<Item = &Value> {
        self.values.iter().map(|it| &it.value)
    }

    /// The content that is in force.
    pub(crate) fn content(&self) -> Option<&Written> {
        self.values.iter().rfind(|it| matches!(it.value, Value::Content(..)))
    }

    pub(crate) fn content_hash(&self) -> Option<[u32; 3]> {
        let Value::Content(hash, _) = self.content()?.value else { return None };
        Some(hash)
    }

    /// Fills in the content that is in force, or leaves it out.
    pub(crate) fn set_content(&mut self, content: Option<&Content>) {
        let in_force = self.content_hash();
        for it in &mut self.values {
            if let Value::Content(hash, place) = &mut it.value
                && Some(*hash) == in_force
            {
                *place = content.cloned().map(Box::new);
            }
        }
    }

    pub(crate) fn audience(&self) -> Option<Audience> {
        self.audience_since().map(|(audience, _)| audience)
    }

    /// The audience that is in force, and when the entry got it.
    pub(crate) fn audience_since(&self) -> Option<(Audience, Added)> {
        let given =
            |it: &Value| if let Value::Audience(to, at) = *it { Some((to, at)) } else { None };
        self.values().filter_map(given).min()
    }

    /// Whether the federation sees its entry.
    pub(crate) fn is_public(&self) -> bool {
        self.content().is_some()
            && self.audience() == Some(Audience::Federation)
            && !self.decisions().contains_key(&Part::Removed)
    }

    /// The decisions that are in force, and the conflicts.
    pub(crate) fn decisions(&self) -> BTreeMap<Part, Decision> {
        let (mut all, mut rivals) = (BTreeMap::new(), BTreeMap::<_, Vec<Rival>>::new());
        for value in self.values().rev() {
            let Value::Decision(decision, by) = value else { continue };
            let winner = all.entry(decision.part()).or_insert_with(|| decision.clone());
            match decision {
                Decision::Removed(false) | Decision::Tag(_, Some(true)) => {
                    *winner = decision.clone()
                }
                Decision::File(_, Some(it)) if !it.is_shared => *winner = decision.clone(),
                Decision::Field(field, Some(edit)) => {
                    let rivals = rivals.entry(field.clone()).or_default();
                    if rivals.iter().all(|it| it.value != edit.value) {
                        rivals.push(Rival { value: edit.value.clone(), by: by.clone() });
                    }
                }
                _ => {}
            }
        }
        all.retain(|_, decision| *decision != Decision::Removed(false));
        for (field, rivals) in rivals.into_iter().filter(|(_, rivals)| rivals.len() > 1) {
            all.insert(Part::Conflict(field.clone()), Decision::Conflict(field, Some(rivals)));
        }
        all
    }

    /// If colleagues filled one collection from different files, it counts as being from them all. An
    /// import of one of them would then take it over, and is refused.
    pub(crate) fn settings(&self) -> Option<Settings> {
        let all = self
            .values()
            .filter_map(|it| if let Value::Collection(it) = it { Some(it.clone()) } else { None });
        all.reduce(|mut sum, next| {
            sum.audience = sum.audience.min(next.audience);
            if sum.paths != next.paths || sum.origin != next.origin {
                sum.origin = format!("{} and a colleague's {}", sum.origin, next.origin);
                sum.paths.extend(next.paths);
            }
            sum
        })
    }

    pub(crate) fn triples(&self) -> BTreeMap<Triple, Audience> {
        let mut triples = BTreeMap::new();
        for value in self.values() {
            let Value::Triples(_, some) = value else { continue };
            for (triple, audience) in some {
                let narrowest = triples.entry(triple.clone()).or_insert(*audience);
                *narrowest = (*audience).min(*narrowest);
            }
        }
        triples
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// Three replicas write and merge in any order, and then each merges the others.
        #[test]
        fn replicas_converge(steps in prop::collection::vec((0..3usize, 0..3usize, 0..4u8), 0..40)) {
            let mut records = [(); 3].map(|()| Record::default());
            for (time, (at, other, kind)) in (0..).zip(steps) {
                let tag = Value::Decision(Decision::Tag(other.to_string(), Some(kind == 1)), String::new());
                match kind {
                    0 => records[at].merge(records[other].clone()),
                    3 => records[at].write((at as u64, time + 1), &[tag.slot()], Vec::new()),
                    _ => records[at].write((at as u64, time + 1), &[tag.slot()], vec![(time % 7, tag)]),
                }
            }
            let merged = [[0, 1, 2], [2, 0, 1], [1, 2, 0]].map(|order| {
                order.into_iter().fold(Record::default(), |mut sum, at| {
                    sum.merge(records[at].clone());
                    sum
                })
            });
            prop_assert!(merged[0] == merged[1] && merged[1] == merged[2]);
        }
    }
}
