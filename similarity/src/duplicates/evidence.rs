//! What follows from the ways in which two records agree and differ.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Agreement::{self, Close, Different, Partial, Same, Unknown};

/// What two records are to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// They describe one work.
    Same,
    /// They may describe one work, and a person should check.
    Doubtful,
    /// They describe versions of one piece of work, such as a preprint and its journal paper.
    Versions,
    /// They describe different works.
    Different,
}

/// How two records compare in each fact. It displays as "same title and year; different pages".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[allow(missing_docs, reason = "each field is named after its fact")]
pub struct Evidence {
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub doi: Agreement,
    /// Any identifier other than the DOI.
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub identifier: Agreement,
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub title: Agreement,
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub authors: Agreement,
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub year: Agreement,
    /// As the kind and the venue show it: preprint, conference paper, journal paper and so on.
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub kind: Agreement,
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub venue: Agreement,
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub volume: Agreement,
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub issue: Agreement,
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub pages: Agreement,
    /// The edition, the chapter's number, or the degree of a thesis.
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub edition: Agreement,
    /// The links, which are compared only for web pages.
    #[serde(skip_serializing_if = "Agreement::is_unknown")]
    pub link: Agreement,
    #[serde(rename = "abstract", skip_serializing_if = "Agreement::is_unknown")]
    pub summary: Agreement,
    #[serde(skip)]
    pub(super) hints: Hints,
}

/// Signals that affect the verdict, but are not shown to people.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Hints {
    /// Title, first author and year are the same to the letter, or missing in both.
    pub(super) has_one_id: bool,
    /// One has been merged from a record with the other's id.
    pub(super) is_known_as: bool,
    /// Neither title is as short as "Editorial".
    pub(super) is_distinctive: bool,
    /// Both titles are such as many works have.
    pub(super) is_generic: bool,
    /// One states only a title with a subject and its authors, as the first page of a PDF may.
    pub(super) is_bare: bool,
    /// The titles do not have the same words, typos aside.
    pub(super) is_shortened: bool,
    /// One title has all the words of the other, or both start with the same distinctive part.
    pub(super) is_extended: bool,
    /// Each title has most of the words of the other.
    pub(super) is_reworded: bool,
    /// The titles differ in a number, or in a word such as "Reply".
    pub(super) is_marked_apart: bool,
    /// Neither is a preprint, a thesis, a report or a patent.
    pub(super) are_published: bool,
    /// Neither venue is a mere acronym.
    pub(super) name_their_venues: bool,
    /// One is a chapter, and so may carry its book's DOI.
    pub(super) are_parts: bool,
    /// One title looks English, and the other does not.
    pub(super) differ_in_language: bool,
    /// One is at a workshop of the conference that the other is at.
    pub(super) is_at_a_satellite: bool,
    /// The title is that of proceedings.
    pub(super) names_a_volume: bool,
}

impl Evidence {
    /// Combines all the evidence into a verdict.
    pub fn verdict(&self) -> Verdict {
        if !self.is_contradicted() && self.is_one_work() {
            Verdict::Same
        } else if self.are_versions() {
            Verdict::Versions
        } else if self.is_in_doubt() {
            Verdict::Doubtful
        } else {
            Verdict::Different
        }
    }

    /// Whether they have one DOI, or title and authors in common. Whatever the verdict, one may
    /// then be the other with a mistake in it.
    pub fn is_namesake(&self) -> bool {
        self.doi == Same || (self.title.fits() && self.authors.fits())
    }

    pub(super) fn shares_an_identifier(&self) -> bool {
        self.doi == Same || self.identifier == Same
    }

    /// Whether both start on one page of one volume.
    fn shares_a_place(&self) -> bool {
        let is_one_volume = self.year == Same && (self.pages == Same || self.venue.fits());
        self.pages.fits() && (self.volume == Same || is_one_volume)
    }

    /// Whether they state facts that cannot belong to one work, whatever else agrees.
    pub(super) fn is_contradicted(&self) -> bool {
        if [self.doi, self.volume, self.edition, self.link].contains(&Different) {
            return true;
        }
        // An identifier stays while a paper moves from "early access" into its issue.
        if self.shares_an_identifier() && self.title.fits() {
            return false;
        }
        let is_one_venue = self.hints.are_published && self.venue.fits() && self.year == Same;
        let is_other_stage = self.kind.differs() && !is_one_venue && !self.shares_a_place();
        // A workshop's paper often comes to a conference within the year.
        let is_other_meeting = self.kind == Close
            && (self.hints.is_at_a_satellite
                || (self.venue.differs() && self.hints.name_their_venues))
            && !self.pages.fits();
        is_other_stage
            || is_other_meeting
            || (self.hints.is_generic && self.venue.differs())
            || self.identifier.differs()
            || (self.issue.differs() && !self.is_one_but_for_the_issue())
            || self.pages.differs()
    }

    /// Some exports have a running number in place of the issue. That must not outweigh all else.
    fn is_one_but_for_the_issue(&self) -> bool {
        let is_one_place = match self.pages {
            Same | Close => self.volume == Same || self.venue.fits(),
            Unknown => self.summary == Same && self.volume == Same,
            _ => false,
        };
        // A column keeps its title, its author and often its page from issue to issue.
        is_one_place
            && self.title.fits()
            && self.hints.is_distinctive
            && !self.authors.differs()
            && self.year == Same
            && !self.summary.differs()
    }

    /// Whether title, authors or year speak against one work. A record with an identifier may be
    /// wrong in these, as when its title is translated.
    pub(super) fn is_unlike(&self) -> bool {
        let is_other_title = !self.title.fits() && !self.shares_a_place();
        let is_other_byline =
            self.authors.differs() || (self.authors == Partial && self.summary.differs());
        let is_other_year = matches!(self.year, Close | Different) && self.volume != Same;
        (is_other_title || is_other_byline || is_other_year) && self.verdict() != Verdict::Same
    }

    fn is_one_work(&self) -> bool {
        let Self { title, authors, year, venue, summary, hints, .. } = *self;
        if hints.is_known_as {
            return true;
        }
        if self.shares_an_identifier() {
            let may_be_translated = title == Partial || !hints.are_parts;
            return match authors {
                _ if title.fits() => !authors.differs() || hints.is_distinctive,
                // The DOI may be left over from a template, or from the entry that this one was copied from.
                _ if title.differs()
                    && !self.shares_a_place()
                    && summary != Same
                    && !hints.differ_in_language =>
                {
                    false
                }
                Unknown if title.differs() && !self.shares_a_place() => false,
                Same | Close | Unknown => {
                    may_be_translated && !hints.is_marked_apart && !self.kind.differs()
                }
                _ => false,
            };
        }
        let has_other_support =
            self.shares_a_place() || summary == Same || self.identifier == Close;
        let is_dated_alike = match year {
            Same => true,
            Unknown => {
                let is_plain = hints.is_bare && title == Same && authors == Same;
                hints.is_distinctive || hints.has_one_id || has_other_support || is_plain
            }
            // An issue comes out after its papers have appeared online.
            Close => self.volume == Same && !venue.differs(),
            _ => self.shares_a_place(),
        };
        is_dated_alike
            && match (title, authors) {
                // Catalogues give some papers the title and the editors of their proceedings.
                _ if hints.names_a_volume && !matches!(summary, Same | Unknown) => false,
                (Same | Close, Same) if !hints.is_shortened => !summary.differs() || year == Same,
                (Same | Close, Close) if !hints.is_shortened => !summary.differs(),
                (Same | Close, Same | Close) => {
                    let is_plausible = hints.are_published && self.kind == Same && venue == Unknown;
                    has_other_support || ((is_plausible || venue.fits()) && !summary.differs())
                }
                (Same | Close, Partial) => has_other_support,
                (Same | Close, Unknown) => {
                    let is_plausible = hints.is_distinctive && !hints.is_shortened && year == Same;
                    let is_refuted = venue.differs() || summary.differs();
                    has_other_support || ((hints.has_one_id || is_plausible) && !is_refuted)
                }
                (Same | Close, _) => {
                    hints.is_distinctive && self.pages == Same && self.volume == Same
                }
                // One page may hold several abstracts by one team, but a range holds one paper.
                (Partial, Same | Close) => {
                    self.shares_a_place() && (self.pages == Same || hints.is_extended)
                }
                (_, Same) => self.pages == Same && self.volume == Same && !venue.differs(),
                _ => false,
            }
    }

    fn are_versions(&self) -> bool {
        let Self { title, authors, year, kind, venue, hints, .. } = *self;
        // A paper often gains or loses a word on its way into a journal.
        let has_moved = kind.differs() || (venue.differs() && year != Same);
        let is_retitled =
            authors == Same && has_moved && hints.is_reworded && !hints.is_marked_apart;
        let is_one_piece = authors.fits()
            && (self.identifier == Close
                || (title.fits() && (hints.is_distinctive || kind.differs()))
                || (title == Partial && (self.summary == Same || is_retitled)));
        // A regular column keeps its title from issue to issue, and a book may have volumes.
        let is_series = (self.volume.differs() || self.issue.differs())
            && !kind.differs()
            && (venue.fits() || (venue == Unknown && year == Same));
        let is_elsewhere = self.edition.differs()
            || kind.differs()
            || venue.differs()
            || self.doi.differs()
            || year.differs();
        let is_later = year == Close && (!venue.fits() || self.pages.differs());
        is_one_piece
            && !is_series
            && (is_later || (is_elsewhere && (self.is_contradicted() || year != Same)))
    }

    fn is_in_doubt(&self) -> bool {
        let Self { title, authors, year, hints, .. } = *self;
        let is_plainly_other = self.edition.differs()
            || self.link.differs()
            || self.doi.differs()
            || self.volume.differs()
            || year.differs()
            || hints.is_marked_apart
            || (self.issue.differs() && !self.pages.fits());
        let is_alike = match (title, authors) {
            (Same | Close, Same | Close) => hints.is_distinctive || year == Same,
            (Same | Close, Partial | Unknown) => hints.is_distinctive && !self.summary.differs(),
            (Partial, Same) => year == Same && !self.is_contradicted(),
            _ => false,
        };
        let has_one_doi = self.doi == Same && !(title.differs() && authors.differs());
        !is_plainly_other && (is_alike || has_one_doi)
    }

    /// The more that agrees, the higher. Surer pairs are joined first.
    pub(super) fn strength(&self) -> i32 {
        let points = |agreement| match agreement {
            Same => 3,
            Close => 2,
            Partial | Unknown => 0,
            Different => -3,
        };
        let facts = self.facts().map(|(_, agreement)| points(agreement));
        100 * i32::from(self.shares_an_identifier()) + facts.iter().sum::<i32>()
    }

    fn facts(&self) -> [(&'static str, Agreement); 13] {
        [
            ("DOI", self.doi),
            ("identifier", self.identifier),
            ("title", self.title),
            ("authors", self.authors),
            ("year", self.year),
            ("kind", self.kind),
            ("venue", self.venue),
            ("volume", self.volume),
            ("issue", self.issue),
            ("pages", self.pages),
            ("edition or degree", self.edition),
            ("link", self.link),
            ("abstract", self.summary),
        ]
    }
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let grades = [
            (Same, "same"),
            (Close, "similar"),
            (Partial, "partly the same"),
            (Different, "different"),
        ];
        let clause = |(grade, adjective)| {
            let facts = self.facts().into_iter().filter(|(_, agreement)| *agreement == grade);
            match &Vec::from_iter(facts.map(|(name, _)| name))[..] {
                [] => None,
                [only] => Some(format!("{adjective} {only}")),
                [most @ .., last] => Some(format!("{adjective} {} and {last}", most.join(", "))),
            }
        };
        f.write_str(&Vec::from_iter(grades.into_iter().filter_map(clause)).join("; "))
    }
}
