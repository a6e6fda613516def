//! What a watch asks for, and the keys under which its parts lie.

use std::collections::BTreeSet;

use bibmesh_index::{Key, Payload};
use bibmesh_ontology::{
    Doi, Identifier, Name, PaperId, Taxonomy, Term, Triple, analysis, text, vocabulary as v,
};
use serde::{Deserialize, Serialize};

use super::sparql::links_of;
use super::{Chain, WatchId, WatchRequest};
use crate::error::{QueryError, Result};
use crate::protocol::encode;
use crate::search::{Words, check_length};

pub(super) const MOST_LINKS: usize = 16;

/// What a triple's object must be.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Test {
    Anything,
    OneOf(Vec<Term>),
    Names(String),
    /// Text with this run of stems, as the watches of format 1 ask.
    HasStems(Vec<String>),
    /// Text with one of these runs of terms.
    Mentions(Vec<Vec<String>>),
}

/// A sub-query: one link of a chain. Watches with an equal link share its partial matches.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Link {
    subject: Option<Term>,
    predicates: Vec<Term>,
    test: Test,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Watch {
    pub(super) id: WatchId,
    pub(super) links: Vec<Link>,
    pub(super) chain: Chain,
    /// Without it, the watch is for papers.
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

impl WatchId {
    /// The key that holds something for as long as the watch exists.
    pub(super) fn presence_key(self) -> Key {
        Key::new(Payload::Watch, &[&self.0])
    }

    pub(super) fn events_key(self) -> Key {
        Key::new(Payload::Match, &[&self.0])
    }
}

impl Link {
    fn new(predicates: &[&str], test: Test) -> Self {
        Self {
            subject: None,
            predicates: predicates.iter().map(|iri| Term::iri(iri)).collect(),
            test,
        }
    }

    /// The link of a triple pattern; `None` stands for a variable.
    pub(super) fn of_pattern(subject: Option<Term>, predicate: &str, object: Option<Term>) -> Self {
        let test = object.map_or(Test::Anything, |object| Test::OneOf(vec![object]));
        Self { subject, ..Self::new(&[predicate], test) }
    }

    pub(super) fn takes_any_object(&self) -> bool {
        self.test == Test::Anything
    }

    pub(super) fn accepts(&self, [s, p, o]: &Triple) -> bool {
        self.subject.as_ref().is_none_or(|subject| subject == s)
            && self.predicates.contains(p)
            && match &self.test {
                Test::Anything => true,
                Test::OneOf(terms) => terms.contains(o),
                Test::Names(name) => {
                    o.lexical().is_some_and(|own| Name::parse(own).answers_to(&Name::wanted(name)))
                }
                Test::Mentions(runs) => o
                    .lexical()
                    .is_some_and(|own| runs.iter().any(|run| analysis::mentions(own, run))),
                Test::HasStems(run) => o.lexical().is_some_and(|own| {
                    text::stems(own).windows(run.len().max(1)).any(|window| window == run)
                }),
            }
    }

    /// The predicates, each with the objects if they are few, under which the link is registered.
    pub(super) fn constants(&self) -> impl Iterator<Item = (&Term, Option<&Term>)> {
        let objects: Vec<Option<&Term>> = match &self.test {
            Test::OneOf(terms) if terms.len() <= 4 => terms.iter().map(Some).collect(),
            _ => vec![None],
        };
        self.predicates.iter().flat_map(move |predicate| {
            objects.clone().into_iter().map(move |object| (predicate, object))
        })
    }

    /// Where the triples of `subject` that satisfy the link wait.
    pub(super) fn key(&self, chain: Chain, subject: &Term) -> Key {
        let subject = if chain == Chain::Multiple { subject.encoded() } else { "" };
        Key::new(Payload::Match, &[&encode(self), subject.as_bytes()])
    }
}

/// A link for each word, phrase and field, which mean what they do in a search.
fn links_of_words(text: &str) -> Result<BTreeSet<Link>> {
    use bibmesh_store::Test::{Anywhere, Author, Title, Venue};
    const TEXTS: [&str; 3] = [v::TITLE, v::KEYWORD, v::ABSTRACT];
    let refusal = || {
        QueryError::Refused(
            "a watch takes no -word, year:, group:, DOI or link among its words".into(),
        )
    };
    let Words { wanted, conditions, years, groups, mistake, .. } = Words::parse(text);
    mistake.map_or(Ok(()), |mistake| Err(QueryError::Refused(mistake)))?;
    if !years.is_empty() || !groups.is_empty() || wanted.iter().any(|wanted| wanted.is_name()) {
        return Err(refusal());
    }
    let words = wanted.into_iter().filter(|wanted| !wanted.is_fixed).map(|wanted| {
        Ok(Link::new(
            &TEXTS,
            Test::Mentions(wanted.terms.into_iter().map(|term| vec![term]).collect()),
        ))
    });
    let conditions = conditions.into_iter().map(|condition| match condition.test {
        _ if condition.is_negated => Err(refusal()),
        Anywhere(run) => Ok(Link::new(&TEXTS, Test::Mentions(vec![run]))),
        Title(run) => Ok(Link::new(&[v::TITLE], Test::Mentions(vec![run]))),
        Venue(run) => Ok(Link::new(&[v::VENUE], Test::Mentions(vec![run]))),
        Author(name) => Ok(Link::new(&[v::CREATOR], Test::Names(name.to_string()))),
        _ => Err(refusal()),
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
            links.push(Link::new(&[v::CITES], Test::OneOf(names.into_iter().collect())));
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
                iris.extend(
                    taxonomy
                        .subtree(taxonomy.find(topic)?)
                        .map(|topic| Term::iri(&taxonomy.iri(topic))),
                );
            }
            links.push(Link::new(&[v::SUBJECT], Test::OneOf(iris.into_iter().collect())));
        }

        let refuse = |reason: &str| Err(QueryError::Refused(reason.into()));
        match &request.sparql {
            Some(_) if !links.is_empty() => {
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
        if links.len() > MOST_LINKS {
            return Err(QueryError::Limit(format!(
                "a watch has at most {MOST_LINKS} words, conditions or patterns"
            )));
        }
        Ok(Self { id, links, chain: request.chain, sparql: request.sparql.clone() })
    }
}
