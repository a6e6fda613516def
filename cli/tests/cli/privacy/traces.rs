//! The forms in which something of a paper could be seen on the wire.

use bibmesh_index::{Key, Payload};
use bibmesh_ontology::{Paper, Tag, Term, analysis, id_terms};
use bibmesh_query::meaning::Embedder;
use bibmesh_similarity::{Blend, Sketch};
use bibmesh_store::{PaperLookup, text_to_embed};
use bibmesh_tests::embedders::Toy;

/// What sort of thing a trace is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    Word,
    WordKey,
    Id,
    IdText,
    IdKey,
    SubjectKey,
    ObjectKey,
    KeyTag,
    Sketch,
    Embedding,
}

impl Form {
    pub(super) const COUNT: usize = Self::Embedding as usize + 1;
}

/// Bytes that give something away.
#[derive(Debug)]
pub(super) struct Trace {
    pub(super) form: Form,
    pub(super) of: String,
    bytes: Vec<u8>,
}

impl Trace {
    pub(super) fn new(form: Form, of: &str, bytes: &[u8]) -> Self {
        Self { form, of: of.into(), bytes: bytes.into() }
    }

    /// A key travels as its slot, apart from its shard.
    fn of_key(form: Form, of: &str, key: Key) -> Self {
        let (_shard, slot): (u16, u64) = postcard::from_bytes(&encoded(&key)).unwrap();
        Self::new(form, of, &encoded(&slot))
    }

    fn of_term(form: Form, term: &str) -> Self {
        Self::of_key(form, term, Key::new(Payload::Term, &[term.as_bytes()]))
    }

    /// The key of the first cell of the triples that have a term in one position.
    fn of_placed(form: Form, payload: Payload, term: &Term) -> Self {
        let key = Key::new(payload, &[term.encoded().as_bytes(), &1u64.to_be_bytes()]);
        Self::of_key(form, term.encoded(), key)
    }

    pub(super) fn is_in(&self, messages: &[Vec<u8>]) -> bool {
        let finder = memchr::memmem::Finder::new(&self.bytes);
        messages.iter().any(|message| finder.find(message).is_some())
    }
}

fn encoded(value: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).unwrap()
}

/// The words of a text that have `mark` in them, and their keys in the directory.
pub(super) fn of_words(text: &str, mark: &str) -> Vec<Trace> {
    let terms = analysis::terms(text).into_iter().filter(|term| term.contains(mark));
    let keys = terms.map(|term| Trace::of_term(Form::WordKey, &term));
    keys.chain([Trace::new(Form::Word, mark, mark.as_bytes())]).collect()
}

/// The paper's id and its key's tag, and the keys under which that id is looked up.
pub(super) fn of_id(paper: &Paper) -> Vec<Trace> {
    let (iri, term) = (paper.id.to_string(), id_terms::of_id(paper.id));
    vec![
        Trace::new(Form::Id, &iri, &paper.id.to_bytes()[..8]),
        Trace::new(Form::IdText, &iri, &term.as_bytes()[id_terms::ID.len()..][..10]),
        Trace::new(Form::KeyTag, &iri, &encoded(&PaperLookup::Tagged(Tag::of(paper.id)))),
        Trace::of_term(Form::IdKey, &term),
        Trace::of_term(Form::IdKey, &id_terms::of_citing(&iri)),
        Trace::of_placed(Form::SubjectKey, Payload::Subject, &paper.term()),
        Trace::of_placed(Form::ObjectKey, Payload::Object, &paper.term()),
    ]
}

/// The paper's meaning, and the keys of its DOI, links and references that have `mark` in them.
pub(super) fn of_contents(paper: &Paper, mark: &str) -> Vec<Trace> {
    let (title, description) = (&paper.description.title, &paper.description);
    let embedding = Toy.embed_search(&text_to_embed(description)).unwrap();
    let mut traces = vec![
        Trace::new(Form::Sketch, title, &encoded(&Sketch::of(&embedding))[1..]),
        Trace::new(Form::Embedding, title, &encoded(&Blend::of(&embedding).embedding)),
    ];
    let names = id_terms::of_paper(paper).into_iter().filter(|name| name.contains(mark));
    traces.extend(names.map(|name| Trace::of_term(Form::IdKey, &name)));
    let taxonomy = bibmesh_ontology::Taxonomy::acm_ccs_1998();
    let objects = paper.triples(&taxonomy).into_iter().map(|[.., object]| object);
    let objects = objects.chain(paper.cited_as().map(|iri| Term::iri(&iri)));
    let objects = objects.filter(|object| object.encoded().contains(mark));
    traces.extend(objects.map(|it| Trace::of_placed(Form::ObjectKey, Payload::Object, &it)));
    traces
}
