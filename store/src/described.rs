//! Derives the papers that imported triples describe.
//!
//! Such a paper is searched like any other, but has no entry and adds no triple: imported RDF stays
//! as it is. They are derived after the triples are committed, in a transaction of their own, and a
//! setting says whether that is done.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Description, Paper, PaperId, Term};
use rayon::prelude::*;
use redb::{Database, ReadTransaction, ReadableDatabase, ReadableTable};

use crate::collection::Collection;
use crate::error::{Result, StoreError};
use crate::graph::{Graph, Source};
use crate::import::Delta;
use crate::links::Link;
use crate::rows;
use crate::store::Topics;
use crate::tables::{
    COLLECTIONS, COUNTERS, Counters, DESCRIBED, LINKS, NO_ENTRY, PAPERS, SETTINGS, Serial,
    StoredPaper, encode, load, load_all,
};

/// How many of the papers the classifier learns from.
const SAMPLE: usize = 5000;

/// The descriptions whose title is private, or those whose title is shared. A shared one takes
/// nothing from private triples.
fn descriptions(graph: &Graph, private: bool) -> Result<BTreeMap<PaperId, Description>> {
    let is_visible = |by: Source| by.is_imported() && (private || !by.is_private());
    let about = |subject: &Term| {
        let (mut facts, Some(subject)) = (BTreeSet::new(), graph.id(subject)?) else {
            return Ok(Vec::new());
        };
        graph.scan_rows(&[Some(subject), None, None], None, |[_, p, o, by]| {
            facts.extend(is_visible(Source(by)).then_some((p, o)));
            true
        })?;
        facts.into_iter().map(|(p, o)| Ok((graph.term(p)?, graph.term(o)?))).collect::<Result<_>>()
    };
    let mut subjects = BTreeSet::new();
    for title in Description::title_predicates() {
        let Some(title) = graph.id(&title)? else { continue };
        graph.scan_rows(&[None, Some(title), None], None, |[s, _, _, by]| {
            subjects.extend(
                (Source(by).is_imported() && Source(by).is_private() == private).then_some(s),
            );
            true
        })?;
    }
    let mut descriptions = BTreeMap::<PaperId, Description>::new();
    for subject in subjects {
        if let Some(new) = Description::from_rdf(&graph.term(subject)?, about)? {
            descriptions.entry(PaperId::of(&new)).and_modify(|old| old.absorb(&new)).or_insert(new);
        }
    }
    Ok(descriptions)
}

fn papers(before: &ReadTransaction, topics: &Topics) -> Result<BTreeMap<(bool, PaperId), Paper>> {
    let (graph, mut papers) = (Graph::open(before, true)?, BTreeMap::new());
    for private in [false, true] {
        let descriptions = descriptions(&graph, private)?;
        let sample = descriptions.values().step_by(descriptions.len().div_ceil(SAMPLE).max(1));
        let context = topics.classifier.learn(sample.map(|description| (description, &[][..])));
        papers.par_extend(descriptions.into_par_iter().map(|(id, description)| {
            let topics = topics.classifier.classify(&description, &context);
            ((private, id), Paper { id, description, topics })
        }));
    }
    Ok(papers)
}

/// Brings the described papers up to date, if they are not. Returns the places that changed.
pub(crate) fn derive(database: &Database, topics: &Topics) -> Result<Vec<Serial>> {
    let before = database.begin_read()?;
    let old = rows::filed_under(&before.open_table(LINKS)?, Link::described().0)?;
    let collections: Vec<Collection> = load_all(&before.open_table(COLLECTIONS)?)?;
    let has_none = old.is_empty() && collections.iter().all(|collection| collection.triples == 0);
    if has_none || before.open_table(SETTINGS)?.get(DESCRIBED)?.is_some() {
        return Ok(Vec::new());
    }
    let mut wanted = papers(&before, topics)?;

    let transaction = database.begin_write()?;
    let (mut table, mut settings) =
        (transaction.open_table(PAPERS)?, transaction.open_table(SETTINGS)?);
    let mut counters: Counters = load(&settings, COUNTERS)?.unwrap_or_default();
    let (mut changed, mut links) = (Vec::new(), Delta::default());
    let links_of =
        |(private, id), serial| [Link::described(), Link::paper(id, private)].map(|l| l.to(serial));
    for serial in old {
        let Some(StoredPaper { private, paper, .. }) = load(&table, serial)? else { continue };
        if wanted.get(&(private, paper.id)) == Some(&paper) {
            wanted.remove(&(private, paper.id));
        } else {
            table.remove(serial)?;
            links.removed.extend(links_of((private, paper.id), serial));
            changed.push(serial);
        }
    }
    for (name @ (private, _), paper) in wanted {
        let serial = counters.entries;
        counters.entries = serial.checked_add(1).ok_or(StoreError::Full("entries"))?;
        table.insert(
            serial,
            encode(&StoredPaper { private, paper, entries: vec![NO_ENTRY] })?.as_slice(),
        )?;
        links.added.extend(links_of(name, serial));
        changed.push(serial);
    }
    counters.revision += u64::from(!changed.is_empty());
    settings.insert(COUNTERS, encode(&counters)?.as_slice())?;
    settings.insert(DESCRIBED, &[][..])?;
    drop((table, settings));
    links.apply_to_links(&transaction)?;
    transaction.commit()?;
    Ok(changed)
}
