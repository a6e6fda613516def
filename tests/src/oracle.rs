//! The right answers, from one store that holds everything and shares no code with the product's
//! planner, sources or inference.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use bibmesh_ontology::{Term, Triple, vocabulary as v};
use oxrdf::{Dataset, GraphName, Quad};
use spareval::{QueryEvaluator, QueryResults, QuerySolution};

/// Each row's terms in N-Triples, by variable.
pub type Rows = Vec<BTreeMap<String, String>>;

/// A solution as one of [`Rows`].
pub fn row(solution: &QuerySolution) -> BTreeMap<String, String> {
    solution
        .iter()
        .map(|(variable, term)| (variable.as_str().to_owned(), term.to_string()))
        .collect()
}

/// The rows in an order of their own, for comparing.
pub fn sorted(mut rows: Rows) -> Rows {
    rows.sort();
    rows
}

/// A SELECT's rows over `triples`, sorted.
pub fn select<'a>(query: &str, triples: impl IntoIterator<Item = &'a Triple>) -> Result<Rows> {
    let quad = |[s, p, o]: &Triple| {
        let (s, p, o) = (s.to_string(), p.to_string(), o.to_string());
        let subject: oxrdf::NamedOrBlankNode = s.parse::<oxrdf::Term>()?.try_into()?;
        Ok(Quad::new(
            subject,
            p.parse::<oxrdf::NamedNode>()?,
            o.parse::<oxrdf::Term>()?,
            GraphName::DefaultGraph,
        ))
    };
    let dataset: Dataset = triples.into_iter().map(quad).collect::<Result<_>>()?;
    let parser =
        v::PREFIXES.iter().try_fold(spargebra::SparqlParser::new(), |parser, (p, iri)| {
            parser.with_prefix(*p, *iri)
        })?;
    let (query, evaluator) =
        (parser.parse_query(query)?, QueryEvaluator::new().without_optimizations());
    let QueryResults::Solutions(solutions) = evaluator.prepare(&query).execute(&dataset)? else {
        bail!("not a SELECT")
    };
    Ok(sorted(solutions.map(|solution| Ok(row(&solution?))).collect::<Result<_>>()?))
}

/// The triples with all that follows from them by the RDFS rules 2, 3, 5, 7, 9 and 11.
pub fn rdfs_closure(mut triples: BTreeSet<Triple>) -> BTreeSet<Triple> {
    let is_a = Term::iri(v::TYPE);
    loop {
        let mut new = Vec::new();
        for [lower, relation, upper] in &triples {
            for [s, p, o] in &triples {
                let is = |term: &Term, iri| term.as_iri() == Some(iri);
                new.extend(match relation.as_iri().unwrap_or_default() {
                    v::DOMAIN if p == lower => Some([s.clone(), is_a.clone(), upper.clone()]),
                    v::RANGE if p == lower && o.lexical().is_none() => {
                        Some([o.clone(), is_a.clone(), upper.clone()])
                    }
                    v::SUBPROPERTY_OF if p == lower => Some([s.clone(), upper.clone(), o.clone()]),
                    v::SUBPROPERTY_OF if p == relation && o == lower => {
                        Some([s.clone(), p.clone(), upper.clone()])
                    }
                    v::SUBCLASS_OF if (p == relation || is(p, v::TYPE)) && o == lower => {
                        Some([s.clone(), p.clone(), upper.clone()])
                    }
                    _ => None,
                });
            }
        }
        let before = triples.len();
        triples.extend(new);
        if triples.len() == before {
            return triples;
        }
    }
}
