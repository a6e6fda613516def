//! What a watch asks for, and the keys under which its parts are stored.

use std::collections::BTreeSet;

use bibmesh_index::{Key, Payload};
use bibmesh_ontology::{Doi, Identifier, PaperId, Taxonomy, Term, vocabulary as v};
use bibmesh_store::{Condition, Test as Wanted};
use serde::{Deserialize, Serialize};

use super::link::{Link, Test};
use super::sparql::links_of;
use super::{Chain, WatchId, WatchRequest};
use crate::error::{QueryError, Result};
use crate::search::{Words, check_length};
use crate::syntax::has_tag;

pub(super) const MAX_LINKS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Watch {
    pub(super) id: WatchId,
    pub(super) links: Vec<Link>,
    pub(super) chain: Chain,
    /// The query of a SPARQL watch. `None` for a watch on papers.
    pub(super) sparql: Option<String>,
}

/// One member's watches under one key.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Registration {
    /// Under a predicate: whether the member also has watches under that predicate and an object.
    pub(super) has_objects: bool,
    pub(super) watches: Vec<Watch>,
}

pub(super) fn registration_key(predicate: &Term, object: Option<&Term>) -> Key {
    Key::new(
        Payload::Watch,
        &[predicate.encoded().as_bytes(), object.map_or("", Term::encoded).as_bytes()],
    )
}

/// A link for each word, phrase and field, which mean what they do in a search.
fn links_of_words(text: &str) -> Result<BTreeSet<Link>> {
    const TEXTS: [&str; 3] = [v::TITLE, v::KEYWORD, v::ABSTRACT];
    let refusal = || {
        QueryError::Refused(
            "a watch takes no -word, DOI, link or `type:`, and OR only between words of one field; several authors need a watch each"
                .into(),
        )
    };
    let Words { wanted, conditions, mistake, notes, .. } = Words::parse_watch(text);
    let no_tag = || "a watch takes no `tag:`, as other groups would see it".into();
    let no_field = |note: String| note.replace("is searched for", "would be watched for");
    let mistake = mistake
        .or(has_tag(text).then(no_tag))
        .or(notes.into_iter().find(|it| it.contains("as a word")).map(no_field));
    mistake.map_or(Ok(()), |mistake| Err(QueryError::Refused(mistake)))?;
    if wanted.iter().any(|wanted| wanted.is_name()) {
        return Err(refusal());
    }
    let words = wanted.into_iter().filter(|wanted| !wanted.is_fixed).map(|wanted| {
        Ok(Link::new(
            &TEXTS,
            Test::Mentions(wanted.terms.into_iter().map(|term| vec![term]).collect()),
        ))
    });
    let place = |Condition { test, is_negated }: &Condition| match test {
        _ if *is_negated => None,
        Wanted::Anywhere(_) => Some(&TEXTS[..]),
        Wanted::Title(_) => Some(&[v::TITLE][..]),
        Wanted::Venue(_) => Some(&[v::VENUE][..]),
        Wanted::Keyword(_) => Some(&[v::KEYWORD][..]),
        _ => None,
    };
    let conditions = conditions.into_iter().map(|any| match &any[..] {
        [Condition { test: Wanted::Author(name), is_negated: false }] => {
            Ok(Link::new(&[v::CREATOR], Test::Names(name.to_string())))
        }
        any => {
            let first = any.first().and_then(place);
            let predicates = first.filter(|_| any.iter().all(|it| place(it) == first));
            let runs = any.iter().map(|it| it.test.terms()).collect();
            Ok(Link::new(predicates.ok_or_else(refusal)?, Test::Mentions(runs)))
        }
    });
    words.chain(conditions).collect()
}

impl Watch {
    /// `cited_as` are other names of the paper that `request.cites` gives.
    pub(super) async fn new(
        id: WatchId,
        request: &WatchRequest,
        taxonomy: &Taxonomy,
        cited_as: Vec<Term>,
    ) -> Result<Self> {
        check_length("watch", &request.words, request.author.as_deref())?;
        let mut links = Vec::new();
        if let Some(cites) = &request.cites {
            let by_id = cites.parse::<PaperId>().map(|id| id.to_string()).ok();
            let iri = by_id.or_else(|| Some(Identifier::from(&Doi::parse(cites)?).iri()));
            let iri = iri.ok_or_else(|| {
                QueryError::Refused(format!("`{cites}` is neither a paper's id nor a DOI"))
            })?;
            let names = BTreeSet::from_iter(cited_as.into_iter().chain([Term::iri(&iri)]));
            links.push(Link::new(
                &[v::CITES, v::CITES_DOI],
                Test::OneOf(names.into_iter().collect()),
            ));
        }
        links.extend(
            request
                .author
                .iter()
                .map(|author| Link::new(&[v::CREATOR], Test::Names(author.clone()))),
        );
        links.extend(links_of_words(&request.words)?);
        if !request.topics.is_empty() {
            let mut iris = BTreeSet::new();
            for topic in &request.topics {
                // The papers of a subject have its class too.
                let topic = taxonomy.find(topic)?;
                let within =
                    taxonomy.subtree(topic).filter(|it| *it == topic || !taxonomy.is_subject(*it));
                iris.extend(within.map(|topic| Term::iri(&taxonomy.iri(topic))));
            }
            links.push(Link::new(&[v::SUBJECT], Test::OneOf(iris.into_iter().collect())));
        }

        let refuse = |reason: &str| Err(QueryError::Refused(reason.into()));
        match &request.sparql {
            Some(_) if !links.is_empty() || !request.words.trim().is_empty() => {
                return refuse(
                    "a SPARQL watch takes no words, topic, author or citation beside it",
                );
            }
            Some(query) => links = links_of(query).await?,
            None if links.is_empty() => {
                return refuse(
                    "a watch needs words that are not too common, a topic, an author, a cited paper or a query",
                );
            }
            None => {}
        }
        if links.len() > MAX_LINKS {
            return Err(QueryError::Limit(format!(
                "a watch has at most {MAX_LINKS} words, conditions or patterns"
            )));
        }
        Ok(Self { id, links, chain: request.chain, sparql: request.sparql.clone() })
    }
}
