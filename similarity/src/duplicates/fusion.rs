//! One description from the records of a work, each fact from the record that states it best.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bibmesh_ontology::{Description, Kind, Name, text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::title;

/// A fact that a merged paper takes from one of its records. Lists, such as keywords, are united.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "each is named after its field")]
pub enum Fact {
    Kind,
    Title,
    Authors,
    Editors,
    Year,
    Venue,
    Volume,
    Number,
    Pages,
    Publisher,
    Abstract,
    Doi,
}

/// What the records of one work say together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fusion {
    /// The work.
    pub description: Description,
    /// The position of the record that each fact is from.
    pub sources: BTreeMap<Fact, usize>,
}

impl Fusion {
    /// What most records state wins, in its fullest form. Ties go to the record that has a DOI,
    /// since that came from a publisher or a catalogue, and then to the earlier one.
    pub fn of(records: &[&Description]) -> Self {
        let mut chooser = FieldChooser { records, sources: BTreeMap::new() };
        let mut description = Description {
            kind: chooser
                .commonest(Fact::Kind, |d| Some(d.kind).filter(|k| *k != Kind::Document))
                .unwrap_or_default(),
            title: chooser.title(),
            authors: chooser.byline(Fact::Authors, |d| &d.authors),
            editors: chooser.byline(Fact::Editors, |d| &d.editors),
            year: chooser.commonest(Fact::Year, |d| d.year),
            venue: chooser.fullest(Fact::Venue, |d| &d.venue),
            volume: chooser.commonest(Fact::Volume, |d| d.volume.clone()),
            number: chooser.commonest(Fact::Number, |d| d.number.clone()),
            pages: chooser.fullest(Fact::Pages, |d| &d.pages),
            publisher: chooser.commonest(Fact::Publisher, |d| d.publisher.clone()),
            summary: chooser.fullest(Fact::Abstract, |d| &d.summary),
            doi: chooser.commonest(Fact::Doi, |d| d.doi.clone()),
            ..Description::default()
        };
        description.has_more_authors =
            chooser.sources.get(&Fact::Authors).is_some_and(|at| records[*at].has_more_authors);
        records.iter().for_each(|record| description.unite_lists(record));
        Self { description, sources: chooser.sources }
    }
}

struct FieldChooser<'a> {
    records: &'a [&'a Description],
    sources: BTreeMap<Fact, usize>,
}

impl<'a> FieldChooser<'a> {
    /// The record with the highest merit, among those that have one.
    fn best<M: Ord>(
        &mut self,
        fact: Fact,
        merit: impl Fn(&Description) -> Option<M>,
    ) -> Option<&'a Description> {
        let rank = |(at, record): (usize, &&Description)| {
            Some((merit(record)?, record.doi.is_some(), Reverse(at)))
        };
        let (.., Reverse(at)) = self.records.iter().enumerate().filter_map(rank).max()?;
        self.sources.insert(fact, at);
        Some(self.records[at])
    }

    fn votes<T: Ord>(&self, value: impl Fn(&Description) -> Option<T>) -> BTreeMap<T, usize> {
        let mut votes = BTreeMap::new();
        for value in self.records.iter().filter_map(|record| value(record)) {
            *votes.entry(value).or_default() += 1;
        }
        votes
    }

    fn commonest<T: Ord>(&mut self, fact: Fact, value: fn(&Description) -> Option<T>) -> Option<T> {
        let votes = self.votes(value);
        value(self.best(fact, |record| votes.get(&value(record)?))?)
    }

    fn fullest(&mut self, fact: Fact, text: fn(&Description) -> &Option<String>) -> Option<String> {
        let merit = |record: &Description| text(record).as_ref().map(|it| (is_cased(it), it.len()));
        text(self.best(fact, merit)?).clone()
    }

    /// Picks the commonest title, preferably not all capitals, without notes, and with a subtitle.
    fn title(&mut self) -> String {
        let letters = |record: &Description| text::squeeze(&title::bare(&record.title));
        let votes = self.votes(|record| Some(letters(record)));
        let merit = |record: &Description| {
            let (title, letters) = (&record.title, letters(record));
            let is_plain = is_cased(title) && !title.trim_end_matches('.').ends_with(']');
            Some((
                votes.get(&letters),
                is_plain,
                letters.len(),
                !title.is_ascii(),
                !title.ends_with('.'),
            ))
        };
        self.best(Fact::Title, merit).map(|record| record.title.clone()).unwrap_or_default()
    }

    /// More names win, and then names that are spelled out.
    fn byline(&mut self, fact: Fact, names: fn(&Description) -> &Vec<Name>) -> Vec<Name> {
        let merit = |record: &Description| {
            let (names, letters) =
                (names(record), |name: &Name| name.given.len() + name.family.len());
            let is_cased = names.iter().any(|name| is_cased(&name.family));
            (!names.is_empty())
                .then(|| (names.len(), is_cased, names.iter().map(letters).sum::<usize>()))
        };
        self.best(fact, merit).map(|record| names(record).clone()).unwrap_or_default()
    }
}

/// Whether a text is neither all upper case nor all lower case.
fn is_cased(text: &str) -> bool {
    text.contains(char::is_uppercase) == text.contains(char::is_lowercase)
}
