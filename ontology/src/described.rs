//! Reading a paper's description from RDF in Dublin Core, BIBO or SWRC.

use crate::vocabulary::{self as v, BIBO, DC, DCTERMS, RDF};
use crate::{Description, Doi, Kind, Name, Term, text};

/// SWRC has been published under two names.
const SWRC: [&str; 2] =
    ["http://swrc.ontoware.org/ontology#", "http://swrc.ontoware.org/ontology-07#"];
const FOAF: &str = "http://xmlns.com/foaf/0.1/";

/// A longer RDF list is assumed to be cyclic.
const LONGEST_LIST: usize = 5000;

#[rustfmt::skip]
const KINDS: [(&str, Kind); 17] = [
    ("AcademicArticle", Kind::Article), ("Article", Kind::Article),
    ("InProceedings", Kind::ConferencePaper), ("Book", Kind::Book), ("Chapter", Kind::Chapter),
    ("BookSection", Kind::Chapter), ("InBook", Kind::Chapter), ("InCollection", Kind::Chapter),
    ("Thesis", Kind::Thesis), ("PhDThesis", Kind::Thesis), ("MasterThesis", Kind::Thesis),
    ("Report", Kind::Report), ("TechnicalReport", Kind::Report), ("Manual", Kind::Manual),
    ("Manuscript", Kind::Manuscript), ("Patent", Kind::Patent), ("Document", Kind::Document),
];

/// Classes whose instances have a title and a date, but are not papers.
const NOT_PAPERS: [&str; 8] = [
    "Journal",
    "Periodical",
    "Proceedings",
    "Issue",
    "Series",
    "Ontology",
    "ConceptScheme",
    "Concept",
];

/// The name of a term within one of the vocabularies that are read.
fn local_name(term: &Term) -> Option<&str> {
    let namespaces =
        [DC, DCTERMS, BIBO, SWRC[0], SWRC[1], FOAF, RDF, v::RDFS, v::OWL, v::SKOS, v::BM];
    namespaces.iter().find_map(|namespace| term.as_iri()?.strip_prefix(namespace))
}

/// The predicates and objects of one subject.
struct Properties(Vec<(Term, Term)>);

impl Properties {
    /// The objects of these predicates, those of the first before the others.
    fn objects<'a>(&'a self, names: &'a [&str]) -> impl Iterator<Item = &'a Term> {
        let of = |name: &'a &str| self.0.iter().filter(move |(p, _)| local_name(p) == Some(*name));
        names.iter().flat_map(of).map(|(_, object)| object)
    }

    fn texts<'a>(&'a self, names: &'a [&str]) -> impl Iterator<Item = String> {
        self.objects(names)
            .filter_map(Term::lexical)
            .map(text::tidy)
            .filter(|text| !text.is_empty())
    }

    fn text(&self, names: &[&str]) -> Option<String> {
        self.texts(names).next()
    }
}

/// Looks up what is said about a subject.
struct Reader<F>(F);

impl<E, F: Fn(&Term) -> Result<Vec<(Term, Term)>, E>> Reader<F> {
    fn properties(&self, subject: &Term) -> Result<Properties, E> {
        let mut properties =
            if subject.lexical().is_some() { Vec::new() } else { self.0(subject)? };
        properties.sort_unstable();
        Ok(Properties(properties))
    }

    /// The members of a list or a sequence, or else the thing itself.
    fn members(&self, list: &Term) -> Result<Vec<Term>, E> {
        let mut properties = self.properties(list)?;
        let number = |(p, o): &(Term, Term)| {
            Some((local_name(p)?.strip_prefix('_')?.parse().ok()?, o.clone()))
        };
        let mut numbered: Vec<(u32, Term)> = properties.0.iter().filter_map(number).collect();
        numbered.sort_unstable();
        let mut members: Vec<Term> = numbered.into_iter().map(|(_, member)| member).collect();
        while members.len() < LONGEST_LIST {
            members.extend(properties.objects(&["first"]).next().cloned());
            let Some(rest) = properties.objects(&["rest"]).next().cloned() else { break };
            properties = self.properties(&rest)?;
            if properties.objects(&["first"]).next().is_none() {
                break;
            }
        }
        Ok(if members.is_empty() { vec![list.clone()] } else { members })
    }

    fn name(&self, person: &Term) -> Result<Option<Name>, E> {
        let properties = self.properties(person)?;
        let family = properties.text(&["familyName", "surname", "family_name", "lastName"]);
        let given = properties.text(&["givenName", "givenname", "firstName"]).unwrap_or_default();
        let whole = person.lexical().map(String::from).or(properties.text(&["name", "label"]));
        let name = family.map(|family| Name { given, family, ..Name::default() });
        Ok(name.or(whole.map(|whole| Name::parse(&whole))).filter(|name| !name.family.is_empty()))
    }

    fn authors(&self, properties: &Properties) -> Result<Vec<Name>, E> {
        let mut authors = Vec::new();
        // A list has the order of the byline, and so is preferred.
        for predicates in [&["authorList"][..], &["creator", "author", "maker"]] {
            for list in properties.objects(predicates) {
                for person in self.members(list)? {
                    authors.extend(self.name(&person)?.filter(|name| !authors.contains(name)));
                }
            }
            if !authors.is_empty() {
                break;
            }
        }
        Ok(authors)
    }

    fn venue(&self, properties: &Properties) -> Result<Option<String>, E> {
        let Some(venue) = properties.objects(&["journal", "booktitle", "venue", "isPartOf"]).next()
        else {
            return Ok(None);
        };
        Ok(venue
            .lexical()
            .map(text::tidy)
            .or(self.properties(venue)?.text(&["title", "name", "label"])))
    }
}

impl Description {
    /// The predicates that give a paper's title in the RDF that [`Description::from_rdf`] reads.
    pub fn title_predicates() -> [Term; 4] {
        [DC, DCTERMS, SWRC[0], SWRC[1]].map(|namespace| Term::iri(&format!("{namespace}title")))
    }

    /// The paper that `subject` is, if it is one: it has a title, and an author, a year, a DOI or
    /// a paper's class. `about` gives the predicates and objects of any subject.
    pub fn from_rdf<E>(
        subject: &Term,
        about: impl Fn(&Term) -> Result<Vec<(Term, Term)>, E>,
    ) -> Result<Option<Self>, E> {
        let reader = Reader(about);
        let properties = reader.properties(subject)?;
        let classes: Vec<&str> = properties.objects(&["type"]).filter_map(local_name).collect();
        let Some(title) = properties.text(&["title"]) else { return Ok(None) };
        if classes.iter().any(|class| NOT_PAPERS.contains(class)) {
            return Ok(None);
        }
        let kind = KINDS.iter().find(|(class, _)| classes.contains(class)).map(|(_, kind)| *kind);
        let links =
            properties.objects(&["doi", "identifier", "uri", "url", "sameAs"]).chain([subject]);
        let links: Vec<&str> = links.filter_map(|link| link.lexical().or(link.as_iri())).collect();
        let is_web = |link: &&&str| link.starts_with("http://") || link.starts_with("https://");
        let year = |date: String| date.get(..4)?.parse().ok();
        let description = Self {
            kind: kind.unwrap_or_default(),
            title,
            authors: reader.authors(&properties)?,
            year: properties.texts(&["year", "issued", "date", "created"]).find_map(year),
            venue: reader.venue(&properties)?,
            volume: properties.text(&["volume"]),
            number: properties.text(&["issue", "number"]),
            pages: properties.text(&["pages"]),
            publisher: properties.text(&["publisher"]),
            summary: properties.text(&["abstract", "description"]),
            keywords: properties.texts(&["subject", "keywords", "keyword"]).collect(),
            doi: links.iter().find_map(|link| Doi::parse(link)),
            urls: links.iter().filter(is_web).map(|link| text::tidy(link)).collect(),
            ..Self::default()
        };
        let Self { authors, year, doi, .. } = &description;
        let is_paper = kind.is_some() || !authors.is_empty() || year.is_some() || doi.is_some();
        Ok(is_paper.then_some(description))
    }
}
