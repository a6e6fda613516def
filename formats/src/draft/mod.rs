//! A description under construction. Readers say which [`Fact`] each field states, and all
//! cleaning, splitting and checking happens here, once for every format.

pub(crate) mod bylines;
mod dates;
mod degrees;
mod kinds;
mod links;
pub(crate) mod names;
pub(crate) mod references;
mod subjects;

use std::collections::HashSet;
use std::hash::Hash;

use bibmesh_ontology::{Citation, Description, Detail, Doi, Field, Kind, Name, Reference, Scheme};

pub(crate) use self::dates::MONTHS;
pub(crate) use self::degrees::Degree;
pub(crate) use self::kinds::kind;
pub(crate) use self::subjects::is_code;
use crate::markup;
use crate::xml::Element;

/// What a field says about a work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fact {
    Title,
    Subtitle,
    /// One name.
    Author,
    /// A whole byline.
    Authors,
    /// An organisation among the authors.
    Body,
    Editor,
    Editors,
    Translator,
    Translators,
    Date,
    Venue,
    Volume,
    Number,
    Pages,
    LastPage,
    Publisher,
    Detail(Detail),
    Abstract,
    /// One term.
    Keyword,
    Keywords,
    /// Subject classes, by code or by name.
    Classes,
    /// A term that is both a keyword and, perhaps, a class.
    Subject,
    /// Links; one to a DOI's resolver also gives the DOI.
    Urls,
    /// ISBNs or ISSNs, which their length tells apart.
    Serials,
    Id(Scheme),
    /// Identifiers, each prefixed with its scheme, as in `arxiv:2101.00001`.
    Identifiers,
    Cites(Scheme),
    /// Cited works, each by an identifier with its scheme.
    Citations,
    /// A reference list, as printed.
    References,
    /// A label that may name the degree of a thesis.
    Degree,
    /// A private note, in which a line such as `DOI: …` gives an identifier.
    Note,
    /// Zotero's "Extra" field: like a `Note`, but its line breaks may have been lost.
    Extra,
}

/// If a single-valued fact is set more than once, the first value wins.
#[derive(Default)]
pub(crate) struct Draft {
    description: Description,
    classes: Vec<String>,
    degree: Option<Degree>,
    unread_date: Option<String>,
    unread_doi: Option<String>,
}

impl Draft {
    pub(crate) fn new(kind: Kind) -> Self {
        Self { description: Description { kind, ..Description::default() }, ..Self::default() }
    }

    /// Sets the fields that `table` lists, in its order, so earlier rows take precedence.
    pub(crate) fn set_all(&mut self, table: &[(&str, Fact)], fields: &[Field]) {
        for (name, fact) in table {
            let named = fields.iter().filter(|field| field.name.eq_ignore_ascii_case(name));
            named.for_each(|field| self.set(*fact, &field.value));
        }
    }

    /// Like [`Draft::set_all`], for the XML elements at the table's paths below `within`.
    pub(crate) fn set_found(&mut self, table: &[(&str, Fact)], within: &Element) {
        for (path, fact) in table {
            within.all(path).iter().for_each(|element| self.set(*fact, &element.text()));
        }
    }

    /// Takes plain text, in which HTML may have been left.
    pub(crate) fn set(&mut self, fact: Fact, raw: &str) {
        let text = match fact {
            Fact::Urls => return self.add_urls(raw),
            Fact::Note => {
                return raw
                    .lines()
                    .for_each(|line| self.add_labelled(line.split_whitespace().take(2)));
            }
            Fact::References => {
                let list = references::of_list(raw);
                return list.iter().for_each(|text| self.add_reference(text, &[], None));
            }
            Fact::Extra => return self.add_labelled(raw.split_whitespace()),
            Fact::Volume
            | Fact::Number
            | Fact::Pages
            | Fact::LastPage
            | Fact::Serials
            | Fact::Id(_) => markup::narrow(&markup::plain(raw)),
            // JATS repeats the heading inside the abstract.
            Fact::Abstract => {
                markup::plain(raw.trim().trim_start_matches("<jats:title>Abstract</jats:title>"))
            }
            Fact::Keywords | Fact::Classes => markup::plain(&raw.trim().replace('\n', ";")),
            _ => markup::plain(raw),
        };
        if text.is_empty() {
            return;
        }
        let d = &mut self.description;
        match fact {
            Fact::Title if d.title.is_empty() => d.title = text,
            Fact::Subtitle if !d.title.is_empty() && !d.title.ends_with(&text) => {
                let colon = if d.title.ends_with([':', '?', '!', '.']) { "" } else { ":" };
                d.title = format!("{}{colon} {text}", d.title);
            }
            Fact::Author => {
                d.authors.extend(names::one(&text));
                d.has_more_authors = names::leaves_some_out(&text) && !d.authors.is_empty();
            }
            Fact::Body => d.authors.push(Name::organisation(text)),
            Fact::Degree if d.kind == Kind::Thesis => {
                self.degree = self.degree.or(Degree::of(&text))
            }
            Fact::Translator => d.translators.extend(names::one(&text)),
            Fact::Translators if d.translators.is_empty() => d.translators = names::list(&text),
            // EndNote keeps the date of an article's online publication in its field for editions.
            Fact::Detail(Detail::Edition) if d.kind == Kind::Article => {}
            // Of a paper, a version is a private remark such as "submitted".
            Fact::Detail(Detail::Version)
                if !matches!(d.kind, Kind::Document | Kind::Manual | Kind::Webpage)
                    || !text.contains(char::is_numeric)
                    || text.split(' ').count() > 2 => {}
            Fact::Detail(Detail::Genre)
                if !matches!(d.kind, Kind::Thesis | Kind::Report)
                    || kinds::is_only_a_kind(&text) => {}
            Fact::Detail(Detail::Month) => self.set_month_and_day(dates::month(&text), None),
            Fact::Detail(detail) if text.contains(char::is_alphanumeric) => {
                d.details.entry(detail).or_insert(text);
            }
            Fact::Editor => d.editors.extend(names::one(&text)),
            Fact::Authors if d.authors.is_empty() => {
                d.authors = names::list(&text);
                d.has_more_authors = names::leaves_some_out(&text) && !d.authors.is_empty();
            }
            Fact::Editors if d.editors.is_empty() => d.editors = names::list(&text),
            Fact::Date => {
                let year = dates::year(&text);
                d.year = d.year.or(year);
                if year.is_some() && year == d.year {
                    let (month, day) = dates::month_and_day(&text);
                    self.set_month_and_day(month, day);
                }
                if text.contains(|c: char| c.is_ascii_digit()) {
                    self.unread_date.get_or_insert(text);
                }
            }
            Fact::Venue => fill(&mut d.venue, text),
            Fact::Volume => fill(&mut d.volume, text),
            Fact::Number => fill(&mut d.number, text),
            Fact::Pages => fill(&mut d.pages, page_range(&text)),
            Fact::LastPage => {
                let first =
                    d.pages.as_mut().filter(|first| !first.contains('-') && **first != text);
                first.into_iter().for_each(|first| *first = page_range(&format!("{first}-{text}")));
            }
            Fact::Publisher => fill(&mut d.publisher, text),
            Fact::Abstract => fill(&mut d.summary, text),
            Fact::Keyword => self.add_keyword(text),
            Fact::Keywords => subjects::terms(&text).for_each(|term| self.add_keyword(term)),
            Fact::Classes => self.classes.extend(subjects::classes(&text)),
            Fact::Subject => {
                if subjects::codes(&text).next().is_none() {
                    self.classes.push(text.clone());
                }
                self.add_keyword(text);
            }
            Fact::Identifiers => {
                d.identifiers.extend(links::prefixed(&text).filter(|id| id.scheme != Scheme::Doi))
            }
            Fact::Citations => d.citations.extend(links::citations(&text)),
            Fact::Serials => d.identifiers.extend(links::serials(&text)),
            Fact::Id(Scheme::Doi) => {
                d.doi = d.doi.take().or_else(|| links::doi(&text));
                if links::looks_like_a_doi(&text) {
                    self.unread_doi.get_or_insert(text);
                }
            }
            Fact::Id(scheme) => d.identifiers.extend(links::identifier(scheme, &text)),
            Fact::Cites(scheme) => {
                d.citations.extend(links::identifier(scheme, &text).map(Citation::Identifier));
            }
            _ => {}
        }
    }

    /// Adds a reference as printed, with the identifiers that the source gives beside it.
    pub(crate) fn add_reference(
        &mut self,
        raw: &str,
        given: &[(Scheme, &str)],
        context: Option<String>,
    ) {
        let Reference { text, mut identifiers, .. } = references::printed(markup::plain(raw));
        identifiers
            .extend(given.iter().filter_map(|(scheme, it)| links::identifier(*scheme, it.trim())));
        drop_repeats(&mut identifiers);
        let d = &mut self.description;
        d.citations.extend(identifiers.iter().cloned().map(Citation::Identifier));
        if !(text.is_empty() && identifiers.is_empty()) {
            d.references.push(Reference { text, identifiers, context, ..Reference::default() });
        }
    }

    /// Sets names that the format has already split into parts.
    pub(crate) fn set_names(&mut self, fact: Fact, names: Vec<Name>) {
        let d = &mut self.description;
        let list = match fact {
            Fact::Editors => &mut d.editors,
            Fact::Translators => &mut d.translators,
            _ => &mut d.authors,
        };
        if list.is_empty() {
            *list = names;
        }
    }

    pub(crate) fn has_title(&self) -> bool {
        !self.description.title.is_empty()
    }

    /// Notes whether authors are left out, and which capitals must stay.
    pub(crate) fn set_markup(&mut self, has_more_authors: bool, protected_words: Vec<String>) {
        self.description.has_more_authors =
            has_more_authors && !self.description.authors.is_empty();
        self.description.protected_words = protected_words;
    }

    fn set_month_and_day(&mut self, month: Option<u8>, day: Option<u8>) {
        let details = &mut self.description.details;
        if let Some(month) = month.filter(|_| !details.contains_key(&Detail::Month)) {
            details.insert(Detail::Month, month.to_string());
            details.extend(day.map(|day| (Detail::Day, day.to_string())));
        }
    }

    fn add_labelled<'a>(&mut self, words: impl Iterator<Item = &'a str>) {
        for pair in Vec::from_iter(words).windows(2) {
            match pair[0] {
                "DOI:" | "doi:" => {
                    self.description.doi =
                        self.description.doi.take().or_else(|| Doi::parse(pair[1]))
                }
                "PMID:" => self.set(Fact::Id(Scheme::Pubmed), pair[1]),
                "arXiv:" => self.set(Fact::Id(Scheme::Arxiv), pair[1]),
                _ => {}
            }
        }
    }

    fn add_keyword(&mut self, term: String) {
        self.classes.extend(subjects::codes(&term));
        // MEDLINE marks major subject headings with a `*`.
        let term = term.trim_start_matches('*');
        if !is_code(term) && term.contains(char::is_alphanumeric) {
            self.description.keywords.push(term.into());
        }
    }

    fn add_urls(&mut self, raw: &str) {
        let d = &mut self.description;
        for url in links::public_urls(raw) {
            d.doi = d.doi.take().or_else(|| links::resolved_doi(&url));
            d.identifiers
                .extend(links::arxiv_id(&url).and_then(|id| links::identifier(Scheme::Arxiv, id)));
            d.urls.push(url);
        }
    }

    /// The description, the stated classes, and what deserves a warning.
    pub(crate) fn finish(self) -> (Description, Vec<String>, Vec<String>) {
        let Self { description: mut d, mut classes, degree, unread_date, unread_doi } = self;
        if let Some(degree) = degree {
            // As a keyword, it can be searched for.
            d.keywords.push(degree.name().into());
            d.details.entry(Detail::Genre).or_insert(degree.name().into());
        }
        // Most formats keep a thesis's school and a report's institution as their publisher.
        if matches!(d.kind, Kind::Thesis | Kind::Report) && d.venue.is_none() {
            d.venue = d.publisher.take();
        }
        let sample = d.doi.take_if(|doi| doi.is_placeholder());
        d.urls.retain(|url| sample.is_none() || links::resolved_doi(url) != sample);
        drop_repeats(&mut d.keywords);
        drop_repeats(&mut d.identifiers);
        drop_repeats(&mut d.urls);
        drop_repeats(&mut d.citations);
        drop_repeats(&mut classes);
        let date = unread_date.filter(|_| d.year.is_none()).map(|date| {
            format!("`{date}` is not taken as a year; write the year with four digits")
        });
        let doi = match sample {
            Some(doi) => Some(format!("`{doi}` is a template's sample DOI, and is ignored")),
            None => {
                unread_doi.filter(|_| d.doi.is_none()).map(|doi| format!("`{doi}` is not a DOI"))
            }
        };
        (d, classes, date.into_iter().chain(doi).collect())
    }
}

fn fill(slot: &mut Option<String>, text: String) {
    if slot.is_none() && text.contains(char::is_alphanumeric) {
        *slot = Some(text);
    }
}

fn page_range(text: &str) -> String {
    let text = text.trim_start_matches("pp.");
    let ends = text.split(['-', '–', '—', '‐', '−']).map(str::trim).filter(|end| !end.is_empty());
    ends.collect::<Vec<_>>().join("-")
}

fn drop_repeats<T: Eq + Hash>(items: &mut Vec<T>) {
    if items.len() > 1 {
        let mut seen = HashSet::with_capacity(items.len());
        let mut is_first =
            items.iter().map(|item| seen.insert(item)).collect::<Vec<_>>().into_iter();
        items.retain(|_| is_first.next().unwrap_or_default());
    }
}
