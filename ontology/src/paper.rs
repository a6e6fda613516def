//! A paper, and how it is converted to triples.

use serde::{Deserialize, Serialize};

use crate::vocabulary::{self as v, BIBO};
use crate::{
    Description, Detail, Doi, Identifier, Kind, Name, PaperId, Taxonomy, Term, TopicId, Triple,
};

/// Between the names of `bm:authors`.
const BYLINE_SEPARATOR: &str = "; ";

const CLASSES: [(Kind, &str); 10] = [
    (Kind::Article, "AcademicArticle"),
    (Kind::ConferencePaper, "Article"),
    (Kind::Book, "Book"),
    (Kind::Chapter, "Chapter"),
    (Kind::Thesis, "Thesis"),
    (Kind::Report, "Report"),
    (Kind::Manual, "Manual"),
    (Kind::Manuscript, "Manuscript"),
    (Kind::Webpage, "Webpage"),
    (Kind::Patent, "Patent"),
];

/// One work as a peer holds it: merged from its entries, and classified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Paper {
    /// The paper's id, which is the same on every peer.
    pub id: PaperId,
    /// What is known of it.
    pub description: Description,
    /// What it is about, best first.
    pub topics: Vec<TopicId>,
}

impl Paper {
    /// The paper as subject of its triples.
    pub fn term(&self) -> Term {
        Term::iri(&self.id.to_string())
    }

    /// Its id, and the other ids that lead to it.
    pub fn ids(&self) -> impl Iterator<Item = PaperId> {
        [self.id].into_iter().chain(self.description.other_ids())
    }

    /// The IRIs by which other papers may cite it.
    pub fn cited_as(&self) -> impl Iterator<Item = String> {
        let names = self.description.citable_as().map(|name| name.iri());
        self.ids().map(|id| id.to_string()).chain(names)
    }

    /// Everything that is published about the paper.
    pub fn triples(&self, taxonomy: &Taxonomy) -> Vec<Triple> {
        let d = &self.description;
        let subject = self.term();
        let mut triples = Vec::with_capacity(24);
        let mut say = |predicate, object| {
            triples.push([subject.clone(), Term::iri(predicate), object]);
        };

        say(v::TYPE, Term::iri(v::DOCUMENT));
        if let Some((_, class)) = CLASSES.iter().find(|(kind, _)| *kind == d.kind) {
            say(v::TYPE, Term::iri(&[BIBO, class].concat()));
        }
        say(v::TITLE, Term::string(&d.title));
        let names: Vec<String> = d.authors.iter().map(Name::to_string).collect();
        for (author, name) in d.authors.iter().zip(&names) {
            say(v::CREATOR, Term::string(name));
            say(v::SURNAME, Term::string(&author.surname_key()));
        }
        if names.len() > 1 {
            // Triples are unordered, so one more triple records the order of the authors.
            say(v::AUTHORS, Term::string(&names.join(BYLINE_SEPARATOR)));
        }
        for editor in &d.editors {
            say(v::EDITOR, Term::string(&editor.to_string()));
        }
        for translator in &d.translators {
            say(v::TRANSLATOR, Term::string(&translator.to_string()));
        }
        for (detail, value) in &d.details {
            say(detail.predicate(), Term::string(value));
        }
        if let Some(year) = d.year {
            say(v::YEAR, Term::integer(year.into()));
        }
        let texts = [
            (v::VENUE, d.venue.as_deref()),
            (v::VOLUME, d.volume.as_deref()),
            (v::ISSUE, d.number.as_deref()),
            (v::PAGES, d.pages.as_deref()),
            (v::PUBLISHER, d.publisher.as_deref()),
            (v::ABSTRACT, d.summary.as_deref()),
            (v::DOI, d.doi.as_ref().map(Doi::as_str)),
        ];
        for (predicate, text) in texts {
            text.inspect(|text| say(predicate, Term::string(text)));
        }
        d.keywords.iter().for_each(|keyword| say(v::KEYWORD, Term::string(keyword)));
        let files = d.files.iter().map(|file| format!("{}{file}", v::FILE));
        for identifier in d.identifiers.iter().map(Identifier::to_string).chain(files) {
            say(v::IDENTIFIER, Term::string(&identifier));
        }
        d.other_ids().for_each(|id| say(v::SAME_AS, Term::iri(&id.to_string())));
        d.urls.iter().for_each(|url| say(v::URI, Term::string(url)));
        // A query for an ACM class needs no inference to find the papers of its subjects.
        for topic in self.topics.iter().flat_map(|&topic| [topic, taxonomy.class_of(topic)]) {
            say(v::SUBJECT, Term::iri(&taxonomy.iri(topic)));
        }
        if let Some(&main) = self.topics.first() {
            say(v::MAIN_TOPIC, Term::iri(&taxonomy.iri(main)));
        }
        d.citations.iter().for_each(|citation| say(v::CITES, Term::iri(&citation.iri())));
        // A watch may have named a DOI before any group held its paper.
        for doi in d.references.iter().filter_map(|it| it.cited_doi.as_ref()) {
            say(v::CITES_DOI, Term::iri(&Identifier::from(doi).iri()));
        }
        triples.sort_unstable();
        triples.dedup();
        triples
    }

    /// Reads a paper back from the triples about it, without its citations and identifiers other
    /// than the DOI and aliases. Where groups disagree, the first value wins.
    pub fn from_triples<'a>(
        id: PaperId,
        triples: impl IntoIterator<Item = &'a Triple>,
        taxonomy: &Taxonomy,
    ) -> Self {
        let mut paper = Self { id, description: Description::default(), topics: Vec::new() };
        let mut byline: Option<&str> = None;
        let mut main = None;
        for [_, predicate, object] in triples {
            let d = &mut paper.description;
            let text = object.lexical().or(object.as_iri()).unwrap_or_default();
            let first = |slot: &mut Option<String>| _ = slot.get_or_insert_with(|| text.to_owned());
            match predicate.as_iri().unwrap_or_default() {
                v::TYPE => {
                    let class = CLASSES.iter().find(|c| text.strip_prefix(BIBO) == Some(c.1));
                    d.kind = class.map_or(d.kind, |(kind, _)| *kind);
                }
                v::TITLE if d.title.is_empty() => d.title = text.to_owned(),
                v::CREATOR if d.authors.is_empty() => d.authors.push(Name::parse(text)),
                v::AUTHORS if byline.is_none_or(|b| b.len() < text.len()) => byline = Some(text),
                v::EDITOR => d.editors.push(Name::parse(text)),
                v::YEAR => d.year = d.year.or(text.parse().ok()),
                v::VENUE => first(&mut d.venue),
                v::VOLUME => first(&mut d.volume),
                v::ISSUE => first(&mut d.number),
                v::PAGES => first(&mut d.pages),
                v::PUBLISHER => first(&mut d.publisher),
                v::ABSTRACT => first(&mut d.summary),
                v::DOI => d.doi = d.doi.take().or(Doi::parse(text)),
                v::KEYWORD => d.keywords.push(text.to_owned()),
                v::URI => d.urls.push(text.to_owned()),
                v::SAME_AS => d.aliases.extend(text.parse::<PaperId>()),
                v::SUBJECT => paper.topics.extend(taxonomy.by_iri(text)),
                v::MAIN_TOPIC => main = taxonomy.by_iri(text),
                v::TRANSLATOR => d.translators.push(Name::parse(text)),
                other => {
                    if let Some((detail, _)) = Detail::PREDICATES.iter().find(|it| it.1 == other) {
                        d.details.entry(*detail).or_insert_with(|| text.to_owned());
                    }
                }
            }
        }
        let subjects = paper.topics.iter().filter(|topic| taxonomy.is_subject(**topic));
        let implied = Vec::from_iter(subjects.map(|topic| taxonomy.class_of(*topic)));
        paper.topics.retain(|topic| !implied.contains(topic));
        paper.topics.sort_by_key(|topic| Some(*topic) != main);
        if let Some(byline) = byline {
            paper.description.authors = byline.split(BYLINE_SEPARATOR).map(Name::parse).collect();
        }
        paper
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_paper_is_read_back_from_its_triples() {
        let taxonomy = Taxonomy::acm_ccs_1998();
        let description = Description {
            kind: Kind::Article,
            title: "Gossip in Rings".into(),
            authors: vec![Name::parse("Rita Roe"), Name::parse("Paul Poe")],
            year: Some(2009),
            venue: Some("Ring Letters".into()),
            doi: Doi::parse("10.5555/ring"),
            ..Description::default()
        };
        let topics = vec![taxonomy.find("D.2").unwrap()];
        let paper = Paper { id: PaperId::of(&description), description, topics };
        let triples = paper.triples(&taxonomy);

        let said = |p, o: Term| triples.contains(&[paper.term(), Term::iri(p), o]);
        assert!(said(v::TYPE, Term::iri(v::DOCUMENT)));
        assert!(said(v::CREATOR, Term::string("Paul Poe")));
        assert!(said(v::YEAR, Term::integer(2009)));
        assert!(said(v::SUBJECT, Term::iri("urn:bibmesh:topic:D.2")));
        assert_eq!(Paper::from_triples(paper.id, &triples, &taxonomy), paper);
    }
}
