//! Which topics a text belongs to.
//!
//! [`cues`] says which phrases suggest a topic, a [`Lexicon`] finds them in a text, [`Evidence`]
//! pools them up the hierarchy and picks the topics, and a [`Context`] adds what the group's own
//! collection teaches. Where there is a model, [`TopicSketches`] add what the text means.

mod borrowed;
mod context;
mod cues;
mod evidence;
mod lexicon;
mod sketches;
mod spelling;
mod stated;

use std::sync::Arc;

use bibmesh_ontology::{Description, Taxonomy, TopicId};
use rayon::prelude::*;

pub use self::context::Context;
use self::cues::Cues;
use self::evidence::Evidence;
use self::lexicon::Lexicon;
pub use self::sketches::TopicSketches;
use crate::Sketch;

/// The most topics that a paper or a query is given.
const MAX_TOPICS: usize = 3;

/// What a mention counts for in each field. Authors choose titles and keywords to name a subject.
const IN_TITLE: f32 = 3.0;
const IN_KEYWORDS: f32 = 2.0;
const IN_ABSTRACT: f32 = 1.0;

/// A venue's subject is wider than a paper's, so a cue in its name says less than one in a title.
const IN_VENUE: f32 = 0.5;

/// Caps the evidence from a venue's name, so that a strong cue in the title outweighs it.
const MAX_FROM_VENUE: f32 = 4.0;

/// The evidence below which the classifier abstains: a fair cue in a title is enough, and a weak
/// one is not.
const ENOUGH: f32 = 1.2;

/// Where the rest of its collection has topics, a paper with an abstract very likely has one too,
/// and only the choice is in doubt. A weak cue will then do for a first topic.
const ENOUGH_IF_SURE: f32 = 0.45;

/// A fair cue of a subject is enough in a title, and in an abstract if it is repeated.
const ENOUGH_FOR_SUBJECT: f32 = 1.9;

/// A query has no other words to offer, so a weak cue will do if only one topic has it.
const ENOUGH_FOR_QUERY: f32 = 0.7;

/// Gives papers and queries their topics, offline and alike on every peer.
///
/// ```
/// # use std::sync::Arc;
/// # use bibmesh_ontology::{Description, Taxonomy};
/// # use bibmesh_similarity::{Classifier, Context};
/// let ccs = Arc::new(Taxonomy::acm_ccs_1998());
/// let classifier = Classifier::new(ccs.clone());
/// let paper = Description { title: "Paxos Made Simple".into(), ..Description::default() };
/// let topics = classifier.classify(&paper, &Context::default());
/// assert_eq!(ccs[topics[0]].name, "Consensus and Replication");
/// ```
pub struct Classifier {
    taxonomy: Arc<Taxonomy>,
    classes: Lexicon,
    subjects: Lexicon,
    venues: Lexicon,
}

impl Classifier {
    /// A classifier for any taxonomy. Topics without cues are known by their names and aliases.
    pub fn new(taxonomy: Arc<Taxonomy>) -> Self {
        let Cues { classes, subjects, venues } = Cues::of(&taxonomy);
        Self { taxonomy, classes, subjects, venues }
    }

    /// The first three topics among `classes` as an entry writes them: codes (`I.2.6; F.1`,
    /// `H.3.3 [Information Storage]: …`), names or paths of names.
    ///
    /// A code that the taxonomy lacks falls to its nearest ancestor. Other text is ignored.
    pub fn stated(&self, classes: &[String]) -> Vec<TopicId> {
        stated::topics(&self.taxonomy, classes)
    }

    /// Up to three topics, best first; none if the paper gives too little evidence.
    pub fn classify(&self, paper: &Description, context: &Context) -> Vec<TopicId> {
        self.classify_with(paper, context, None)
    }

    /// As [`Classifier::classify`], and by meaning too if the paper and the topics have sketches.
    pub fn classify_with(
        &self,
        paper: &Description,
        context: &Context,
        meaning: Option<(&Sketch, &TopicSketches)>,
    ) -> Vec<TopicId> {
        let mut evidence = Evidence::new(&self.taxonomy);
        if let Some(venue) = &paper.venue {
            let venue = venue.replace('&', " and ");
            self.venues.weigh([(venue.as_str(), 1.0)], &mut evidence);
            self.classes.weigh([(venue.as_str(), IN_VENUE)], &mut evidence);
            context.weigh_venue(paper, &mut evidence);
            evidence.limit_to(MAX_FROM_VENUE);
        }
        self.classes.weigh(clauses(paper), &mut evidence);
        context.weigh_words(paper, &mut evidence);
        context.lean(&mut evidence);
        if let Some((paper, topics)) = meaning {
            topics.weigh(&self.taxonomy, paper, &mut evidence);
        }
        let is_sure = context.is_within_the_taxonomy()
            && paper.summary.as_ref().is_some_and(|it| !it.is_empty());
        self.refined(
            evidence.verdict(ENOUGH, if is_sure { ENOUGH_IF_SURE } else { ENOUGH }),
            clauses(paper),
        )
    }

    /// Narrows classes to the subjects that `passages` mention.
    fn refined<'a>(
        &self,
        classes: Vec<TopicId>,
        passages: impl IntoIterator<Item = (&'a str, f32)>,
    ) -> Vec<TopicId> {
        let mut evidence = Evidence::new(&self.taxonomy);
        let mut below = classes.iter().flat_map(|class| &self.taxonomy[*class].children);
        if below.any(|topic| self.taxonomy.is_subject(*topic)) {
            self.subjects.weigh(passages, &mut evidence);
        }
        evidence.refine(classes, ENOUGH_FOR_SUBJECT)
    }

    /// Up to three topics for a few search words, best first; none if they could mean anything.
    pub fn classify_query(&self, words: &str) -> Vec<TopicId> {
        let mut evidence = Evidence::new(&self.taxonomy);
        self.classes.weigh([(words, IN_TITLE)], &mut evidence);
        self.refined(evidence.verdict(ENOUGH_FOR_QUERY, ENOUGH_FOR_QUERY), [(words, IN_TITLE)])
    }

    /// Learns a collection's main areas, venues and words from a sample of its papers, each with
    /// its stated or corrected topics. A paper that has none is classified by its cues.
    pub fn learn<'a>(
        &self,
        sample: impl Iterator<Item = (&'a Description, &'a [TopicId])>,
    ) -> Context {
        let nothing = Context::default();
        let sample = Vec::from_iter(sample);
        let size = sample.len();
        let examples = sample.into_par_iter().with_min_len(64).filter_map(|(paper, stated)| {
            let stated = stated.iter().copied().find(|&topic| self.taxonomy.contains(topic));
            let topic = stated.or_else(|| self.classify(paper, &nothing).first().copied());
            Some(context::Example::new(paper, self.taxonomy.class_of(topic?), stated.is_some()))
        });
        Context::learn(&self.taxonomy, examples.collect(), size)
    }
}

/// The stretches of a paper's text that a phrase may span, each with what a mention counts for.
fn clauses(paper: &Description) -> impl Iterator<Item = (&str, f32)> {
    let keywords = paper.keywords.iter().map(|keyword| (keyword, IN_KEYWORDS));
    let summary = paper.summary.iter().map(|summary| (summary, IN_ABSTRACT));
    let texts = std::iter::once((&paper.title, IN_TITLE)).chain(keywords).chain(summary);
    texts.flat_map(|(text, worth)| {
        let sentences = text.split(". ");
        sentences.flat_map(|s| s.split([',', ';', ':', '?', '(', ')'])).map(move |c| (c, worth))
    })
}
