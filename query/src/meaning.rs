//! Prepares for search by meaning: embeds this peer's papers, classifies them by their sketches,
//! and publishes the sketches.
//!
//! A peer embeds its papers once. Its edition carries the digest of the shared papers' sketches.
//! Its mirrors, and peers that have a model, [fetch](crate::mirror) them like its other data.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bibmesh_index::{Note, Table};
use bibmesh_ontology::{Description, Taxonomy, TopicId};
use bibmesh_similarity::{Context, Sketch, Sketches, TopicSketches};
use bibmesh_store::{
    Audience, Digest, SketchList, Snapshot, StoreError, Unsketched, Version, text_to_embed,
};
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

pub use crate::embedder::{Embedder, Embedding};
use crate::error::{QueryError, Result};
use crate::mirror::notes::Share;
use crate::resources::Resources;
use crate::sketch_lists::{OWN, SHARED, SKETCHED, Sketched, UNCLASSIFIED};

/// How many papers are embedded at a time, and how much work a crash may lose.
const BATCH: usize = 64;
const SAVE_EVERY: Duration = Duration::from_secs(10);

/// How many of a group's papers can be searched by meaning.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Embedded {
    /// The group's name.
    pub group: String,
    /// How many papers it has: all of this peer's, and the shared ones of another.
    pub papers: u64,
    /// How many of them are embedded.
    pub embedded: u64,
}

/// Makes the sketches of a peer's papers.
pub struct Sketcher {
    resources: Arc<Resources>,
    /// Held while papers are embedded.
    embedding: tokio::sync::Mutex<()>,
    /// How many are embedded and not yet saved.
    unsaved: AtomicU64,
    /// The version of the papers and the digest of all sketches at the last publication.
    published: Mutex<Option<(Version, Digest)>>,
}

impl Sketcher {
    pub(crate) fn new(resources: Arc<Resources>) -> Self {
        let (embedding, unsaved, published) = Default::default();
        Self { resources, embedding, unsaved, published }
    }

    /// Sets or removes this peer's model. Existing sketches are kept.
    pub fn set_embedder(&self, embedder: Option<Arc<dyn Embedder>>) {
        self.resources.set_embedder(embedder);
    }

    /// Embeds the papers that have no sketch, if there is a model, and classifies them again. It
    /// saves its work as it goes, and the next publication gives that to the others. Returns
    /// how many it has embedded.
    pub async fn embed(&self) -> Result<usize> {
        let (_exclusive, snapshot) = (self.embedding.lock().await, self.resources.store.snapshot());
        if self.resources.embedder().is_none() {
            return Ok(0);
        }
        let waiting = self.unsketched(&snapshot).await;
        let (mut new, mut saved, mut done) = (Vec::new(), Instant::now(), 0);
        for batch in waiting.chunks(BATCH) {
            let Some(embedder) = self.resources.embedder() else { break };
            let (snapshot, batch) = (snapshot.clone(), batch.to_vec());
            new.extend(
                self.resources.with_store(move |_| sketch(&*embedder, &snapshot, &batch)).await?,
            );
            done = (done + BATCH).min(waiting.len());
            self.unsaved.store(new.len() as u64, Relaxed);
            if saved.elapsed() >= SAVE_EVERY || done == waiting.len() {
                self.save_sketches(std::mem::take(&mut new).into_iter().collect()).await?;
                saved = Instant::now();
            }
        }
        if let Some(embedder) = self.resources.embedder() {
            self.classify_by_sketches(embedder).await?;
        }
        Ok(done)
    }

    async fn classify_by_sketches(&self, embedder: Arc<dyn Embedder>) -> Result<()> {
        self.resources
            .with_store(move |store| {
                let (snapshot, waiting) = (store.snapshot(), store.sketchbook().get(UNCLASSIFIED));
                if snapshot.topic_sketches().is_empty() {
                    let sketches = sketch_topics(&*embedder, snapshot.taxonomy())?;
                    let mut change = store.import()?;
                    change.set_topic_sketches(snapshot.taxonomy(), sketches)?;
                    change.commit()?;
                } else if !waiting.sketches.is_empty() {
                    let mut change = store.import()?;
                    change.classify_sketched(&waiting.sketches)?;
                    change.commit()?;
                }
                Ok(store.sketchbook().put(UNCLASSIFIED, SketchList::default())?)
            })
            .await
    }

    /// Up to three topics in the taxonomy of `snapshot` for each text, best first: by cues, and by
    /// meaning if there is a model that works. With a model it takes a while.
    pub fn classify(&self, snapshot: &Snapshot, texts: &[Description]) -> Vec<Vec<TopicId>> {
        let sketched = self.resources.embedder().and_then(|embedder| {
            sketch_with_topics(&*embedder, snapshot, texts)
                .inspect_err(
                    |error| tracing::warn!(%error, "the texts are classified by cues alone"),
                )
                .ok()
        });
        let ((sketches, topics), context) = (sketched.unwrap_or_default(), Context::default());
        let classify = |(at, text): (usize, _)| {
            let meaning = sketches.get(at).map(|sketch| (sketch, &*topics));
            snapshot.classifier().classify_with(text, &context, meaning)
        };
        texts.iter().enumerate().map(classify).collect()
    }

    async fn unsketched(&self, snapshot: &Arc<Snapshot>) -> Vec<Unsketched> {
        let snapshot = snapshot.clone();
        self.resources
            .with_store(move |store| snapshot.unsketched(&store.sketchbook().get(OWN).sketches))
            .await
    }

    /// Saves new sketches, and drops the sketches of papers that no longer exist.
    async fn save_sketches(&self, new: Sketches) -> Result<()> {
        let saving = self.resources.with_store(move |store| {
            let (book, snapshot) = (store.sketchbook(), store.snapshot());
            // In this order, so that a crash repeats work and loses none.
            [UNCLASSIFIED, OWN].into_iter().try_for_each(|list| {
                let all = book.get(list).sketches.iter().chain(new.iter()).collect();
                book.put(list, snapshot.select_sketches(Audience::Me, &all).into())
            })
        });
        let saved = saving.await;
        self.unsaved.store(0, Relaxed);
        Ok(saved?)
    }

    /// Records the sketches of the shared papers for the next edition.
    pub(crate) async fn write_sketches(
        &self,
        table: &Table,
        snapshot: &Arc<Snapshot>,
    ) -> Result<()> {
        let (snapshot, published) = (snapshot.clone(), *self.published.lock());
        let selecting = self.resources.with_store(move |store| {
            let (book, own) = (store.sketchbook(), store.sketchbook().get(OWN));
            let state = (snapshot.version(), own.digest);
            let since = published.filter(|(_, digest)| *digest == own.digest);
            let difference = since.map(|(last, _)| snapshot.difference_since(last)).transpose()?;
            if !difference.flatten().is_some_and(|difference| difference.keeps_sketches()) {
                book.put(
                    SHARED,
                    snapshot.select_sketches(Audience::Federation, &own.sketches).into(),
                )?;
            }
            Ok::<_, StoreError>((state, book.get(SHARED)))
        });
        let (state, shared) = selecting.await?;
        let sketched = Sketched { digest: shared.digest, papers: shared.sketches.len() as u64 };
        if table.note::<Digest>(SKETCHED)?.unwrap_or_default() != sketched.digest {
            table
                .keep(vec![
                    Note::public(SKETCHED, &sketched),
                    Note::new(SKETCHED, &sketched.digest),
                ])
                .await?;
        }
        *self.published.lock() = Some(state);
        Ok(())
    }

    /// Whose papers can be searched by meaning: this group, and then the others that share any.
    pub async fn embedded(&self) -> Result<Vec<Embedded>> {
        let snapshot = self.resources.store.snapshot();
        let (papers, left) =
            (snapshot.paper_count()?, self.unsketched(&snapshot).await.len() as u64);
        let embedded = papers - left.saturating_sub(self.unsaved.load(Relaxed));
        let mut groups = vec![Embedded { group: self.resources.name(), papers, embedded }];
        let Some(table) = &self.resources.table else { return Ok(groups) };
        let roster = table.roster();
        for group in roster.other_groups(table.me()) {
            let papers = Share::of(&roster, group).map_or(0, |share| share.contents.papers);
            let (embedded, group) = (Sketched::of(&roster, group).papers, roster.name(group));
            groups.extend((papers > 0).then_some(Embedded { group, papers, embedded }));
        }
        groups[1..].sort_by_key(|embedded| embedded.group.to_lowercase());
        Ok(groups)
    }
}

fn sketch_topics(embedder: &dyn Embedder, taxonomy: &Taxonomy) -> Result<TopicSketches> {
    TopicSketches::new(taxonomy, |texts| embedder.embed_papers(texts)).map_err(QueryError::Model)
}

fn sketch_with_topics(
    embedder: &dyn Embedder,
    snapshot: &Snapshot,
    texts: &[Description],
) -> Result<(Vec<Sketch>, Arc<TopicSketches>)> {
    let topics = match snapshot.topic_sketches() {
        known if !known.is_empty() => known.clone(),
        _ => sketch_topics(embedder, snapshot.taxonomy())?.into(),
    };
    let embeddings = embedder.embed_papers(&Vec::from_iter(texts.iter().map(text_to_embed)));
    Ok((embeddings.map_err(QueryError::Model)?.iter().map(Sketch::of).collect(), topics))
}

fn sketch(
    embedder: &dyn Embedder,
    snapshot: &Snapshot,
    papers: &[Unsketched],
) -> Result<Vec<(bibmesh_similarity::SketchKey, Sketch)>> {
    let texts =
        papers.iter().map(|paper| snapshot.text_of(*paper)).collect::<Result<Vec<_>, _>>()?;
    let embeddings = embedder.embed_papers(&texts).map_err(QueryError::Model)?;
    Ok(papers.iter().map(|paper| paper.key).zip(embeddings.iter().map(Sketch::of)).collect())
}
