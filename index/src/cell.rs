//! The cells that store a term's triples, and their encoding.

mod bucket;
pub(crate) mod route;
pub(crate) mod spelling;

use bibmesh_ontology::{Term, Triple};

use self::route::{Prefix, Route};
use self::spelling::abbreviate;
use crate::encoding::append;
use crate::key::Slot;
use crate::{Key, Payload};

/// A publisher splits a cell in which it has more triples than this.
pub(crate) const CAPACITY: usize = 64;

/// Limits decoding, which takes 16 times a cell's bytes. Even unsplit cells have fewer items.
const MAX_ITEMS: usize = 1 << 20;

const LEAF: u8 = 0;
const FORK: u8 = 1;

/// The most triples that a cell should hold from all publishers together, or `None` if they cannot
/// exceed that. The more members share the load, the smaller the cells must be.
pub(crate) fn crowd_limit(members: usize) -> Option<u64> {
    let limit = (CAPACITY * 512 / members.max(1)).max(CAPACITY + 1);
    (members * CAPACITY > limit).then_some(limit as u64)
}

/// Which component comes first. The others follow in rotation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Order {
    Subject,
    Predicate,
    Object,
}

/// The second and third components of a triple.
pub(crate) type Pair = [Term; 2];

impl Order {
    pub(crate) const ALL: [Self; 3] = [Self::Subject, Self::Predicate, Self::Object];

    fn payload(self) -> Payload {
        match self {
            Self::Subject => Payload::Subject,
            Self::Predicate => Payload::Predicate,
            Self::Object => Payload::Object,
        }
    }

    fn of(slot: Slot) -> Option<Self> {
        Self::ALL.into_iter().find(|order| slot.is(order.payload()))
    }

    /// The object as this order stores it. Only subject order keeps long literals in full.
    pub(crate) fn object(self, object: &Term) -> Term {
        if self == Self::Subject { object.clone() } else { abbreviate(object) }
    }

    pub(crate) fn split(self, [s, p, o]: &Triple) -> (Term, Pair) {
        let mut turned = [s.clone(), p.clone(), self.object(o)];
        turned.rotate_left(self as usize);
        let [first, second, third] = turned;
        (first, [second, third])
    }

    pub(crate) fn join(self, first: &Term, [second, third]: Pair) -> Triple {
        let mut triple = [first.clone(), second, third];
        triple.rotate_right(self as usize);
        triple
    }

    pub(crate) fn route(self, [second, third]: &Pair) -> Route {
        Route::new(second, third, self == Self::Predicate)
    }
}

/// Identifies the cell for a term's triples whose routes start with one prefix.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Cell {
    pub(crate) order: Order,
    pub(crate) first: Term,
    pub(crate) prefix: Prefix,
}

/// What one publisher has in a cell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Leaf(Vec<Pair>),
    /// Cells that do not overlap, in the order of their routes, and how many triples each has.
    Fork(Vec<(Prefix, u64)>),
}

impl Cell {
    pub(crate) fn home(order: Order, first: Term) -> Self {
        Self { order, first, prefix: Prefix::ALL }
    }

    pub(crate) fn child(&self, prefix: Prefix) -> Self {
        Self { prefix, ..self.clone() }
    }

    pub(crate) fn key(&self) -> Key {
        Key::new(self.order.payload(), &[self.first.encoded().as_bytes(), &self.prefix.to_bytes()])
    }

    /// Writes the kind, the item count, the subject and prefix (subject order only), and the items.
    pub(crate) fn encode(&self, content: &Content) -> Vec<u8> {
        let mut bytes = match content {
            Content::Leaf(pairs) => append(vec![LEAF], &pairs.len()),
            Content::Fork(children) => append(vec![FORK], &children.len()),
        };
        // A scan of all triples does not know the subject of a cell, so the value must name it.
        if self.order == Order::Subject {
            bytes = append(spelling::write(bytes, &self.first), &self.prefix);
        }
        match content {
            Content::Leaf(pairs) => pairs.iter().flatten().fold(bytes, spelling::write),
            Content::Fork(children) => children.iter().fold(bytes, append),
        }
    }

    /// The subject's cell that `value` is from.
    pub(crate) fn of_subject_value(value: &[u8]) -> Option<Self> {
        let (_, mut rest) = postcard::take_from_bytes::<(u8, usize)>(value).ok()?;
        let first = spelling::read(&mut rest)?;
        Some(Self { order: Order::Subject, first, prefix: postcard::from_bytes(rest).ok()? })
    }
}

/// A value's kind, its count, and where its items begin.
fn open(order: Order, value: &[u8]) -> Option<(u8, usize, &[u8])> {
    let ((kind, count), mut items) = postcard::take_from_bytes(value).ok()?;
    if order == Order::Subject {
        items = postcard::take_from_bytes::<Prefix>(spelling::split(items)?.1).ok()?.1;
    }
    Some((kind, count, items))
}

impl Content {
    /// `None` if the value is malformed, which only its publisher can have caused.
    pub(crate) fn decode(order: Order, value: &[u8]) -> Option<Self> {
        let (kind, _, mut items) = open(order, value)?;
        let (mut pairs, mut children) = (Vec::new(), Vec::new());
        while !items.is_empty() {
            if pairs.len() + children.len() == MAX_ITEMS {
                return None;
            } else if kind == LEAF {
                pairs.push([spelling::read(&mut items)?, spelling::read(&mut items)?]);
            } else {
                let child;
                (child, items) = postcard::take_from_bytes(items).ok()?;
                children.push(child);
            }
        }
        Some(if kind == LEAF { Self::Leaf(pairs) } else { Self::Fork(children) })
    }
}

/// How many triples a value of the table holds.
pub(crate) fn weight(slot: Slot, value: &[u8]) -> u64 {
    let header = Order::of(slot).and_then(|_| postcard::from_bytes::<(u8, u32)>(value).ok());
    header.filter(|(kind, _)| *kind == LEAF).map_or(0, |(_, count)| count.into())
}

/// The value without the triples whose predicate is not `only`. Its count is left as it was.
pub(crate) fn sift(slot: Slot, value: &[u8], only: Option<&Term>) -> Vec<u8> {
    let sifted = || {
        let (order, wanted) = (Order::of(slot)?, spelling::write(Vec::new(), only?));
        let (kind, _, mut items) = open(order, value)?;
        (kind == LEAF && order != Order::Predicate).then_some(())?;
        let mut kept = value[..value.len() - items.len()].to_vec();
        while !items.is_empty() {
            let (second, rest) = spelling::split(items)?;
            let (third, rest) = spelling::split(rest)?;
            if wanted == if order == Order::Subject { second } else { third } {
                kept.extend_from_slice(&items[..items.len() - rest.len()]);
            }
            items = rest;
        }
        Some(kept)
    };
    sifted().unwrap_or_else(|| value.to_vec())
}
