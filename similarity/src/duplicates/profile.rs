//! A record made ready for comparing.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use bibmesh_ontology::{Description, Doi, Identifier, PaperId, Scheme, text};

use super::byline::Byline;
use super::evidence::Hints;
use super::location::Location;
use super::title::{Title, looks_english};
use super::venue::{Stage, Venue};
use super::{Agreement, Evidence, editions};

/// An abstract with fewer different words, such as "No abstract available", says nothing.
const SHORTEST_ABSTRACT: usize = 5;

/// What the matcher reads in one record.
pub struct Profile<'a> {
    pub(super) id: PaperId,
    pub(super) description: &'a Description,
    pub(super) title: Title,
    pub(super) byline: Byline,
    pub(super) venue: Venue,
    pub(super) location: Location,
    /// The stems of the abstract, which most comparisons do without.
    summary: OnceLock<BTreeSet<String>>,
}

impl<'a> Profile<'a> {
    /// The profile of an entry.
    pub fn of(description: &'a Description) -> Self {
        Self::of_paper(PaperId::of(description), description)
    }

    /// The profile of a paper, whose id may not be the one that its description gives.
    pub fn of_paper(id: PaperId, description: &'a Description) -> Self {
        Self {
            id,
            description,
            title: Title::new(&description.title),
            byline: Byline::new(description),
            venue: Venue::new(description),
            location: Location::new(description),
            summary: OnceLock::new(),
        }
    }

    /// Whether it is a preprint, a manuscript or a report.
    pub fn is_preprint(&self) -> bool {
        matches!(self.venue.stage, Some(Stage::Preprint | Stage::Report))
    }

    /// Whether it has appeared in a journal, in proceedings, or in or as a book.
    pub fn is_published(&self) -> bool {
        self.venue.stage.is_some_and(Stage::is_published)
    }

    /// How the two compare in each fact. It does not matter which is which.
    pub fn compare(&self, other: &Profile) -> Evidence {
        let (own, their) = (self.description, other.description);
        // Ignore an alias that is the description's own computed id: other works share that id.
        let knows = |one: &Description, other: &Profile| {
            one.aliases.contains(&other.id) && PaperId::of(one) != other.id
        };
        let mut evidence = Evidence {
            doi: Agreement::of(real_doi(own), real_doi(their)),
            identifier: compare_identifiers(&own.identifiers, &their.identifiers),
            title: self.title.compare(&other.title),
            authors: self.byline.compare(&other.byline),
            year: match own.year.zip(their.year) {
                Some((own, their)) if own.abs_diff(their) == 1 => Agreement::Close,
                _ => Agreement::of(own.year, their.year),
            },
            kind: Stage::compare(self.venue.stage, other.venue.stage),
            venue: self.venue.compare(&other.venue),
            volume: Agreement::of(self.location.volume, other.location.volume),
            issue: Agreement::of(self.location.issue, other.location.issue),
            pages: self.location.compare_pages(other.location),
            edition: editions::compare(own, their),
            link: editions::compare_pages(own, their),
            summary: Agreement::Unknown,
            hints: Hints {
                is_at_a_satellite: self.venue.is_satellite_of(&other.venue)
                    || other.venue.is_satellite_of(&self.venue),
                differ_in_language: own.doi.is_some()
                    && own.doi == their.doi
                    && looks_english(&own.title) != looks_english(&their.title),
                names_a_volume: self.title.names_a_volume() || other.title.names_a_volume(),
                is_generic: self.title.is_generic() && other.title.is_generic(),
                has_one_id: self.id == other.id,
                is_known_as: knows(own, other) || knows(their, self),
                is_distinctive: self.title.is_distinctive() && other.title.is_distinctive(),
                is_bare: [self, other].iter().any(|it| {
                    it.title.has_a_subject()
                        && it.description.year.is_none()
                        && it.description.venue.is_none()
                }),
                is_shortened: self.title.has_other_length(&other.title),
                is_extended: self.title.is_extended(&other.title),
                is_reworded: self.title.is_mostly_in(&other.title)
                    && other.title.is_mostly_in(&self.title),
                is_marked_apart: self.title.is_marked_apart(&other.title),
                are_published: self.is_published() && other.is_published(),
                name_their_venues: self.venue.is_spelled_out() && other.venue.is_spelled_out(),
                are_parts: [self, other].iter().any(|it| it.venue.stage == Some(Stage::Chapter)),
            },
        };
        if !evidence.title.differs() || evidence.doi.fits() {
            evidence.summary = self.compare_summaries(other);
        }
        evidence
    }

    fn compare_summaries(&self, other: &Profile) -> Agreement {
        let (own, their) = (self.description.summary.as_ref(), other.description.summary.as_ref());
        if own.is_none() || their.is_none() {
            return Agreement::Unknown;
        }
        let (own, their) = (self.stems(), other.stems());
        let (shared, fewest) = (own.intersection(their).count(), own.len().min(their.len()));
        match 100 * shared / fewest.max(1) {
            _ if fewest < SHORTEST_ABSTRACT => Agreement::Unknown,
            80.. => Agreement::Same,
            30.. => Agreement::Partial,
            _ => Agreement::Different,
        }
    }

    fn stems(&self) -> &BTreeSet<String> {
        let summary = self.description.summary.as_deref().unwrap_or_default();
        self.summary.get_or_init(|| text::stems(summary).into_iter().collect())
    }
}

fn real_doi(description: &Description) -> Option<&Doi> {
    description.doi.as_ref().filter(|doi| !doi.is_placeholder())
}

/// PubMed and DBLP have one record for each publication. Other catalogues have several, so their
/// numbers can agree but not differ. An arXiv id names the preprint, and is also given with the
/// published paper.
fn compare_identifiers(own: &[Identifier], their: &[Identifier]) -> Agreement {
    let mut agreement = Agreement::Unknown;
    for own in own.iter().filter(|own| own.scheme.names_one_work()) {
        let rivals = || their.iter().filter(|their| their.scheme == own.scheme);
        match own.scheme {
            Scheme::Arxiv | Scheme::Aminer | Scheme::Citeseerx if their.contains(own) => {
                agreement = if agreement.differs() { agreement } else { Agreement::Close }
            }
            _ if their.contains(own) => return Agreement::Same,
            Scheme::Pubmed | Scheme::Dblp if rivals().next().is_some() => {
                agreement = Agreement::Different
            }
            _ => {}
        }
    }
    agreement
}
