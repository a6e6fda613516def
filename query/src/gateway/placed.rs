//! Finds papers by topic, author or years among the placed triples. Neither their holders nor any
//! mirror needs to be online.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::triples::Objects;
use bibmesh_ontology::vocabulary::{MAIN_TOPIC, SUBJECT, SURNAME, YEAR};
use bibmesh_ontology::{Name, Paper, PaperId, Pattern, Taxonomy, Term};
use bibmesh_similarity::Score;
use bibmesh_store::{Condition, Hit, Query, Test};

use super::papers::{paper_id, placed_about};
use super::triples::Reader;
use crate::error::Result;
use crate::holder::Holder;

fn author_in(query: &Query) -> Option<&Name> {
    match query.conditions.iter().flatten().next()? {
        Condition { test: Test::Author(author), .. } => Some(author),
        _ => None,
    }
}

/// The patterns of each filter. A paper that passes it has a triple that matches one of them.
fn filters(query: &Query, taxonomy: &Taxonomy) -> Vec<(Vec<Pattern>, Objects)> {
    let having = |predicate, object| [None, Some(Term::iri(predicate)), object];
    let mut filters = Vec::new();
    if let Some(author) = author_in(query) {
        let keys = author.surname_keys().into_iter();
        filters.push((
            keys.map(|key| having(SURNAME, Some(Term::string(&key)))).collect(),
            Objects::any(),
        ));
    }
    if query.within_topics {
        let topics: BTreeSet<_> =
            query.topics.iter().flat_map(|topic| taxonomy.subtree(*topic)).collect();
        let on = |topic| having(SUBJECT, Some(Term::iri(&taxonomy.iri(topic))));
        filters.push((topics.into_iter().map(on).collect(), Objects::any()));
    }
    if let Some((first, last)) = query.years {
        let years = Objects::at_least(&Term::integer(first.into()))
            .and(&Objects::at_most(&Term::integer(last.into())));
        filters.push((vec![having(YEAR, None)], years));
    }
    filters
}

/// The other groups' best hits for a query that has no words, and no condition but one author.
pub(super) async fn best_placed(
    reader: &mut Reader,
    query: &Query,
    taxonomy: &Taxonomy,
) -> Result<Vec<(Holder, Hit)>> {
    // Only the narrowest filter is read; the others are checked on its papers.
    let filters = filters(query, taxonomy);
    let each = filters
        .iter()
        .flat_map(|(patterns, objects)| patterns.iter().map(|p| (p.clone(), objects.clone())));
    let mut sizes = reader.estimate(&each.collect::<Vec<_>>()).await?.into_iter();
    let sized =
        filters.iter().map(|filter| (sizes.by_ref().take(filter.0.len()).sum::<u64>(), filter));
    let mut ids = BTreeSet::new();
    if let Some((_, (patterns, objects))) = sized.min_by_key(|(size, _)| *size) {
        let found = reader.find(patterns.clone(), objects).await?;
        ids.extend(
            found
                .iter()
                .filter(|f| reader.holder(f.publisher).is_some())
                .filter_map(|f| paper_id(&f.triple[0])),
        );
    }

    let ids = Vec::from_iter(ids);
    let mut facts: BTreeMap<_, Vec<_>> = BTreeMap::new();
    let needed: &[&str] = if query.within_topics { &[YEAR, SUBJECT, MAIN_TOPIC] } else { &[YEAR] };
    for predicate in needed {
        for (stated, triples) in placed_about(reader, &ids, Some(predicate)).await? {
            facts.entry(stated).or_default().extend(triples);
        }
    }
    let affinity = query.affinity(taxonomy);
    let score = |paper: &Paper| {
        let score = query.score(&affinity, 0.0, paper.topics.iter().map(|topic| topic.index()));
        score.filter(|_| query.accepts_year(paper.description.year))
    };
    let outlines =
        facts.iter().map(|((id, _), triples)| Paper::from_triples(*id, triples, taxonomy));
    let undated = ids.iter().map(|id| Paper::from_triples(*id, [], taxonomy));
    let rank = |paper: Paper| {
        Some((Reverse(Score::of(score(&paper)?)), Reverse(paper.description.year), paper.id))
    };
    let ranked: BTreeSet<_> = outlines.chain(undated).filter_map(rank).collect();
    let mut seen = BTreeSet::new();
    let ranked: Vec<PaperId> =
        ranked.into_iter().map(|(.., id)| id).filter(|id| seen.insert(*id)).collect();

    // Whole papers are read, best first, until enough of them have the right author.
    let (limit, mut hits) = (query.limit as usize, Vec::new());
    let mut accepted = BTreeSet::new();
    for some in ranked.chunks(2 * limit + 16) {
        if accepted.len() >= 2 * limit {
            break;
        }
        for ((id, publisher), triples) in placed_about(reader, some, None).await? {
            let paper = Paper::from_triples(id, &triples, taxonomy);
            if let Some((holder, score)) = reader.holder(publisher).zip(score(&paper))
                && author_in(query).is_none_or(|wanted| {
                    paper.description.authors.iter().any(|it| it.answers_to(wanted))
                })
            {
                accepted.insert(id);
                hits.push((holder, Hit::new(paper, score)));
            }
        }
    }
    Ok(hits)
}
