//! Comparing one entry with the groups' records of it.
//!
//! An entry that lacks its venue and pages may fit a conference paper and its journal version alike.
//! So a gap is filled only if all the records that fit the entry are of one work, and agree.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use bibmesh_formats::Filling;
use bibmesh_ontology::{CitationKey, Description, Detail, Doi, Entry, Kind, text};
use bibmesh_query::records::GroupRecord;
use bibmesh_query::{Holder, Statement, stated, statements};
use bibmesh_similarity::duplicates::{Agreement, Evidence, Fact, Profile, Verdict, Works};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The facts that are filled in.
const GAPS: [Fact; 4] = [Fact::Authors, Fact::Venue, Fact::Pages, Fact::Doi];

/// The kind of problem that an entry has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum FindingKind {
    /// It lacks a fact, and the groups that have it agree.
    Missing,
    /// It lacks a fact, and the groups give several values, or several works fit it.
    Undecided,
    /// Most groups give a different value.
    Conflict,
    /// It is a preprint, and its work has been published.
    Published,
    /// An earlier entry of the file is the same work.
    Duplicate,
}

/// A problem with an entry, or a suggested improvement.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Finding {
    /// The line on which the entry starts.
    pub line: u64,
    /// Its citation key.
    pub key: String,
    /// The kind of problem.
    pub kind: FindingKind,
    /// Which fact it is about, if it is about one.
    pub fact: Option<Fact>,
    /// The better value; for another entry or paper, its citation key.
    pub value: Option<String>,
    /// The names of the groups that say so. Empty for a duplicate, whose source is the file itself.
    pub sources: Vec<String>,
    /// The finding as a readable message.
    pub message: String,
    /// Whether an audit with `fix` fills in the value.
    pub fixable: bool,
}

impl Finding {
    fn new(
        kind: FindingKind,
        fact: Option<Fact>,
        statements: &[Statement],
        message: String,
    ) -> Self {
        let sources = names(statements.iter().flat_map(|it| &it.holders));
        let value = statements.first().filter(|_| statements.len() == 1).map(|it| it.value.clone());
        Self { line: 0, key: String::new(), kind, fact, value, sources, message, fixable: false }
    }
}

/// One name for each group, in order.
fn names<'a>(holders: impl Iterator<Item = &'a Holder>) -> Vec<String> {
    BTreeSet::from_iter(holders).into_iter().map(|holder| holder.name.clone()).collect()
}

fn name(fact: Fact) -> String {
    if fact == Fact::Doi { "DOI".into() } else { format!("{fact:?}").to_lowercase() }
}

fn quoted(statements: &[Statement]) -> String {
    let quote =
        |Statement { value, groups, .. }: &Statement| format!("{value} ({})", groups.join(", "));
    Vec::from_iter(statements.iter().map(quote)).join(" or ")
}

fn compare(one: &Description, other: &Description) -> Evidence {
    Profile::of(one).compare(&Profile::of(other))
}

/// Strips from a record the facts that the entry lacks, as they are no evidence either way.
fn restrict_to_entry(entry: &Description, record: &Description) -> Description {
    let mut record = record.clone();
    record.venue = record.venue.filter(|_| entry.venue.is_some());
    record.doi = record.doi.filter(|_| entry.doi.is_some());
    record.identifiers.retain(|it| entry.identifiers.iter().any(|own| own.scheme == it.scheme));
    record
}

/// Whether a record may be of exactly the publication that the entry refers to.
fn fits(entry: &Description, record: &Description) -> bool {
    let evidence = compare(entry, &restrict_to_entry(entry, record));
    let is_one_kind = entry.kind == record.kind
        || record.kind == Kind::Document
        || matches!(evidence.venue, Agreement::Same | Agreement::Close)
        || matches!(evidence.pages, Agreement::Same);
    let is_elsewhere = [evidence.venue, evidence.year].contains(&Agreement::Different)
        || evidence.year == Agreement::Close;
    evidence.verdict() == Verdict::Same
        && evidence.title != Agreement::Different
        && (evidence.doi == Agreement::Same || (is_one_kind && !is_elsewhere))
}

/// Whether a record that [`fits`] is so surely the entry's very publication that it may fill a gap.
fn is_certain(entry: &Description, record: &Description) -> bool {
    let evidence = compare(entry, &restrict_to_entry(entry, record));
    let (own, other) = (Profile::of(entry), Profile::of(record));
    // Without a year it could be another edition, and at a workshop another paper of the same title.
    let is_placed = evidence.year == Agreement::Same
        && (evidence.kind != Agreement::Close || evidence.pages == Agreement::Same);
    let is_named = evidence.title == Agreement::Same
        || [evidence.pages, evidence.doi].contains(&Agreement::Same);
    // Each version of a program has a DOI of its own.
    let is_versioned = |it: &Description| it.detail(Detail::Version).is_some();
    is_named
        && (is_versioned(entry) == is_versioned(record) || evidence.doi == Agreement::Same)
        && own.is_preprint() == other.is_preprint()
        && (evidence.doi == Agreement::Same || is_placed)
}

/// Counts the facts that the record and the entry word identically.
fn likeness(entry: &Description, record: &Description) -> usize {
    let facts = [Fact::Title, Fact::Venue, Fact::Volume, Fact::Number, Fact::Pages, Fact::Doi];
    let others = [
        entry.publisher == record.publisher,
        entry.editors == record.editors,
        entry.urls == record.urls,
    ];
    let same =
        facts.map(|fact| stated(entry, fact).is_some_and(|own| Some(own) == stated(record, fact)));
    same.into_iter().chain(others).filter(|is_same| *is_same).count()
}

/// The findings about one entry, each with the value to fill in if that is certain.
pub(super) fn of_entry(
    entry: &Description,
    records: &[GroupRecord],
) -> Vec<(Finding, Option<Filling>)> {
    let mut fitting =
        Vec::from_iter(records.iter().filter(|it| fits(entry, &it.paper.description)));
    fitting.sort_by_cached_key(|it| Reverse(likeness(entry, &it.paper.description)));
    let are_one = |a: &&GroupRecord, b: &&GroupRecord| {
        compare(&a.paper.description, &b.paper.description).verdict() == Verdict::Same
    };
    let is_one_work =
        fitting.iter().enumerate().all(|(at, a)| fitting[..at].iter().all(|b| are_one(a, b)));

    let mut findings = Vec::new();
    for fact in GAPS.into_iter().filter(|fact| stated(entry, *fact).is_none()) {
        let values = statements(&fitting, fact);
        let mut sources = fitting
            .iter()
            .map(|it| &it.paper.description)
            .filter(|it| stated(it, fact).is_some())
            .peekable();
        if sources.peek().is_none() {
            continue;
        }
        let filling =
            sources.filter(|it| is_certain(entry, it)).find_map(|it| filling(entry, it, fact));
        findings.push(match values.len() == 1 && is_one_work && filling.is_some() {
            true => {
                let message = format!("no {}; it is {}", name(fact), quoted(&values));
                (Finding::new(FindingKind::Missing, Some(fact), &values, message), filling)
            }
            false => {
                let message = format!("no {}; it may be {}", name(fact), quoted(&values));
                (Finding::new(FindingKind::Undecided, Some(fact), &values, message), None)
            }
        });
    }
    let others = [
        short_byline(entry, &fitting),
        other_year(entry, records),
        published(entry, records),
        anothers_doi(entry, records),
    ];
    findings.extend(others.into_iter().flatten().map(|finding| (finding, None)));
    findings
}

fn filling(entry: &Description, source: &Description, fact: Fact) -> Option<Filling> {
    let value = stated(source, fact)?;
    Some(match fact {
        Fact::Authors => {
            let tidy = |name: &bibmesh_ontology::Name| {
                let [given, family, suffix] =
                    [&name.given, &name.family, &name.suffix].map(|it| text::tidy(it));
                bibmesh_ontology::Name { given, family, suffix }
            };
            Filling::Authors(source.authors.iter().map(tidy).collect(), source.has_more_authors)
        }
        // A journal's name is no title of proceedings.
        Fact::Venue if source.kind != entry.kind => return None,
        Fact::Venue => Filling::Venue(value),
        // A whole work has no pages of its own. A lone number may be their count, and a range from 1
        // that of an offprint.
        Fact::Pages
            if !matches!(entry.kind, Kind::Article | Kind::ConferencePaper | Kind::Chapter)
                || value.contains(' ')
                || value.split_once('-').is_none_or(|(first, _)| first == "1") =>
        {
            return None;
        }
        Fact::Pages => Filling::Pages(value),
        _ if source.doi.as_ref().is_some_and(Doi::is_placeholder) => return None,
        _ => Filling::Doi(value),
    })
}

/// The value that more than half of the groups give for a fact.
fn majority(records: &[&GroupRecord], fact: Fact) -> Option<Statement> {
    let values = statements(records, fact);
    let votes: usize = values.iter().map(|it| it.groups.len()).sum();
    values.into_iter().next().filter(|first| 2 * first.groups.len() > votes)
}

fn short_byline(entry: &Description, fitting: &[&GroupRecord]) -> Option<Finding> {
    let has_more =
        |record: &&GroupRecord| record.paper.description.authors.len() > entry.authors.len();
    let longer = Vec::from_iter(fitting.iter().copied().filter(has_more));
    let byline = [majority(&longer, Fact::Authors).filter(|_| !entry.authors.is_empty())?];
    let message = format!("some authors are missing: {}", quoted(&byline));
    Some(Finding::new(FindingKind::Conflict, Some(Fact::Authors), &byline, message))
}

/// Whether the record is only this group's import of the entry, which can vouch for nothing.
fn is_own_copy(entry: &Description, record: &GroupRecord) -> bool {
    let own = &record.paper.description;
    record.holder.is_here()
        && (&own.title, own.year, &own.venue) == (&entry.title, entry.year, &entry.venue)
}

/// Whether no record says anything about the entry: each is its own copy, or of another edition.
pub(super) fn is_unknown(entry: &Description, records: &[GroupRecord]) -> bool {
    let is_other =
        |it: &GroupRecord| compare(entry, &it.paper.description).edition == Agreement::Different;
    records.iter().all(|record| is_own_copy(entry, record) || is_other(record))
}

fn other_year(entry: &Description, records: &[GroupRecord]) -> Option<Finding> {
    let own = entry.year?.to_string();
    // Without a matching DOI, venue or pages, a record of another year may be another version.
    let differs_only_in_year = |record: &&GroupRecord| {
        let redated = Description { year: record.paper.description.year, ..entry.clone() };
        let evidence = compare(&redated, &record.paper.description);
        let places = [evidence.doi, evidence.venue, evidence.pages];
        let is_placed = places.iter().any(|it| matches!(it, Agreement::Same | Agreement::Close));
        fits(&redated, &record.paper.description)
            && (is_placed
                || redated.year == entry.year
                || entry.kind == Kind::Thesis
                || entry.venue.is_none())
    };
    let others = records.iter().filter(|it| !is_own_copy(entry, it));
    let year = [majority(&Vec::from_iter(others.filter(differs_only_in_year)), Fact::Year)
        .filter(|it| it.value != own)?];
    let message = format!("the year is {own}; most groups give {}", quoted(&year));
    Some(Finding::new(FindingKind::Conflict, Some(Fact::Year), &year, message))
}

fn anothers_doi(entry: &Description, records: &[GroupRecord]) -> Option<Finding> {
    let with_it = Vec::from_iter(
        records.iter().filter(|it| entry.doi.is_some() && it.paper.description.doi == entry.doi),
    );
    let is_another =
        |it: &&GroupRecord| compare(entry, &it.paper.description).title == Agreement::Different;
    let title = [majority(&with_it, Fact::Title).filter(|_| with_it.iter().all(is_another))?];
    let message = format!("its DOI is that of {}", quoted(&title));
    Some(Finding::new(FindingKind::Conflict, Some(Fact::Title), &title, message))
}

fn published(entry: &Description, records: &[GroupRecord]) -> Option<Finding> {
    let own = Profile::of(entry);
    let is_its_publication = |record: &&GroupRecord| {
        let (description, other) =
            (&record.paper.description, Profile::of(&record.paper.description));
        other.is_published()
            && description.year.zip(entry.year).is_none_or(|(theirs, own)| theirs + 1 >= own)
            && matches!(own.compare(&other).verdict(), Verdict::Same | Verdict::Versions)
    };
    let versions =
        Vec::from_iter(records.iter().filter(|_| own.is_preprint()).filter(is_its_publication));
    let latest = &versions
        .iter()
        .max_by_key(|it| (it.paper.description.year, it.paper.description.doi.is_some()))?
        .paper;
    let is_latest = |it: &&&GroupRecord| {
        compare(&it.paper.description, &latest.description).verdict() == Verdict::Same
    };
    let sources = names(versions.iter().filter(is_latest).map(|it| &it.holder));
    let key = CitationKey::of(latest.id, &latest.description).to_string();
    let place = [Fact::Venue, Fact::Year, Fact::Doi].map(|fact| stated(&latest.description, fact));
    let place = Vec::from_iter(place.into_iter().flatten()).join(", ");
    let message = format!(
        "this preprint has been published: {place} ({}); its key is {key}",
        sources.join(", ")
    );
    Some(Finding {
        value: Some(key),
        sources,
        ..Finding::new(FindingKind::Published, None, &[], message)
    })
}

/// The entries that repeat an earlier one, by their positions.
pub(super) fn duplicates(papers: &[(u64, Entry)]) -> Vec<(usize, Finding)> {
    let profiles =
        Vec::from_iter(papers.iter().filter_map(|(_, entry)| entry.description()).map(Profile::of));
    let mut found = Vec::new();
    for mut work in Works::of(&profiles, |_| None).members {
        work.sort_unstable();
        let (line, first) = &papers[work[0]];
        for at in &work[1..] {
            let message = format!(
                "the same work as {} on line {line}: {}",
                first.key,
                profiles[*at].compare(&profiles[work[0]])
            );
            found.push((
                *at,
                Finding {
                    value: Some(first.key.clone()),
                    ..Finding::new(FindingKind::Duplicate, None, &[], message)
                },
            ));
        }
    }
    found
}
