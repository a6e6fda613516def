//! The numbers that the index keeps of each paper, so that it can rank and count without loading any.

use bibmesh_ontology::{Description, Kind, Paper, PaperId, Scheme, TopicId, id_terms};
use bibmesh_similarity::duplicates::blocking_keys;
use bibmesh_similarity::{Mark, SketchKey};
use serde::{Deserialize, Serialize};
use tantivy::DocId;
use tantivy::schema::Field;

use super::Segment;
use crate::added::Added;
use crate::error::Result;
use crate::rows::digest;
use crate::sketchbook::sketch_key;
use crate::tables::{Serial, StoredPaper, encode};
use crate::text::KEYS;

const TOPIC_BITS: usize = 21;

fn hash(bytes: &[u8]) -> u64 {
    let [high, low, _] = digest(&[bytes]);
    u64::from(high) << 32 | u64::from(low)
}

/// The first eight bytes of a paper's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ShortId(u64);

impl From<PaperId> for ShortId {
    fn from(id: PaperId) -> Self {
        Self(id.to_bytes()[..8].iter().fold(0, |id, byte| id << 8 | u64::from(*byte)))
    }
}

impl From<ShortId> for Mark {
    fn from(ShortId(id): ShortId) -> Self {
        let [a, b, c, ..] = id.to_be_bytes();
        Self([a, b, c])
    }
}

/// Names one record of a work. Two groups' records have the same only if they say the same.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Fingerprint(pub(crate) u64);

/// The hash of a name by which a work can be cited, or of a key by which its duplicates are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(pub(crate) u64);

impl Key {
    const NAME: u64 = 1 << 63;

    fn of_name(iri: &str) -> Self {
        Self(id_terms::hash_of(iri))
    }

    /// A blocking key is short, as a collision costs only a comparison.
    pub(crate) fn all_of(paper: &Paper) -> impl Iterator<Item = Self> {
        let blocking = blocking_keys(&paper.description).into_iter();
        let blocking = blocking.map(|key| Self(hash(key.as_bytes()) >> 29));
        paper.cited_as().map(|iri| Self::of_name(&iri)).chain(blocking)
    }

    /// Whether a work can be cited by it.
    pub fn is_name(self) -> bool {
        self.0 >= Self::NAME
    }
}

/// The topics by which a paper is found and counted.
pub(crate) fn indexed_topics(paper: &Paper) -> &[TopicId] {
    &paper.topics[..paper.topics.len().min(3)]
}

#[derive(Clone, Copy)]
pub(crate) enum Column {
    Place,
    Fingerprint,
    Id,
    Year,
    Topics,
    Set,
    Sketch,
    Added,
    Kind,
    IsDescribed,
}

impl Column {
    pub(crate) const ALL: [Self; 10] = [
        Self::Place,
        Self::Fingerprint,
        Self::Id,
        Self::Year,
        Self::Topics,
        Self::Set,
        Self::Sketch,
        Self::Added,
        Self::Kind,
        Self::IsDescribed,
    ];

    pub(crate) fn name(self) -> &'static str {
        ["place", "print", "id", "year", "topics", "set", "sketch", "added", "kind", "described"]
            [self as usize]
    }

    /// The columns are the last fields of the schema.
    pub(crate) fn field(self) -> Field {
        Field::from_field_id(KEYS.field_id() + 1 + self as u32)
    }

    /// Whether a paper can also be found by its value.
    pub(crate) fn is_looked_up(self) -> bool {
        matches!(self, Self::Place | Self::Fingerprint)
    }

    pub(crate) fn value(self, place: Serial, stored: &StoredPaper, set: u64) -> Result<u64> {
        let paper @ Paper { description: Description { year, kind, .. }, .. } = &stored.paper;
        let is_on_arxiv =
            || paper.description.identifiers.iter().any(|it| it.scheme == Scheme::Arxiv);
        Ok(match self {
            Self::Place => place.into(),
            Self::Fingerprint => hash(&encode(&(paper.id, &paper.description))?),
            Self::Id => ShortId::from(paper.id).0,
            Self::Year => year.map_or(0, |year| (i64::from(year) + (1 << 32)) as u64),
            Self::Topics => {
                let topics = indexed_topics(paper).iter().rev();
                topics.fold(0, |packed, topic| packed << TOPIC_BITS | topic.index() as u64)
            }
            Self::Set => set,
            Self::Sketch => sketch_key(paper).0,
            Self::Added => stored.added.0.into(),
            // BibTeX has no type for a preprint.
            Self::Kind if *kind == Kind::Document && is_on_arxiv() => Kind::Manuscript as u64,
            Self::Kind => *kind as u64,
            Self::IsDescribed => stored.is_described().into(),
        })
    }
}

/// One paper's values.
impl Segment {
    fn get(&self, column: Column, doc: DocId) -> u64 {
        self.columns[column as usize].get_val(doc)
    }

    /// The value that all papers have in a column, deleted ones too, if they have the same.
    pub(crate) fn only(&self, column: Column) -> Option<u64> {
        let values = &self.columns[column as usize];
        Some(values.min_value()).filter(|least| *least == values.max_value())
    }

    pub(crate) fn place(&self, doc: DocId) -> Serial {
        self.get(Column::Place, doc) as Serial
    }

    pub(crate) fn fingerprint(&self, doc: DocId) -> Fingerprint {
        Fingerprint(self.get(Column::Fingerprint, doc))
    }

    pub(crate) fn id(&self, doc: DocId) -> ShortId {
        ShortId(self.get(Column::Id, doc))
    }

    pub(crate) fn mark(&self, doc: DocId) -> Mark {
        self.id(doc).into()
    }

    pub(crate) fn year(&self, doc: DocId) -> Option<i32> {
        Some(self.get(Column::Year, doc)).filter(|year| *year != 0).map(|year| year as i32)
    }

    /// The paper's topics by [`TopicId::index`], best first.
    pub(crate) fn topics(&self, doc: DocId) -> impl Iterator<Item = usize> + Clone + use<> {
        let packed = self.get(Column::Topics, doc);
        let topic = move |i| (packed >> (i * TOPIC_BITS)) as usize % (1 << TOPIC_BITS);
        (0..3).map(topic).take_while(|topic| *topic != 0)
    }

    /// The set that the paper is in; see [`PaperSets`](super::PaperSets).
    pub(crate) fn set(&self, doc: DocId) -> u64 {
        self.get(Column::Set, doc)
    }

    pub(crate) fn sketch_key(&self, doc: DocId) -> SketchKey {
        SketchKey(self.get(Column::Sketch, doc))
    }

    pub(crate) fn added(&self, doc: DocId) -> Added {
        Added(self.get(Column::Added, doc) as u32)
    }

    pub(crate) fn is_of_kind(&self, doc: DocId, kind: Kind) -> bool {
        self.get(Column::Kind, doc) == kind as u64
    }

    pub(crate) fn is_described(&self, doc: DocId) -> bool {
        self.get(Column::IsDescribed, doc) != 0
    }

    pub(crate) fn keys(&self, doc: DocId) -> Vec<Key> {
        self.keys.iter().flat_map(|keys| keys.values_for_doc(doc)).map(Key).collect()
    }
}
