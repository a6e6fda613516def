//! What the people of a lab have done, and what must therefore be in its library and in answers.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use bibmesh_ontology::{Description, Edit, Entry, PaperId, Term};
use bibmesh_store::{Audience, Destination, Extent, HeldPaper, Note, Order, Remarks, Store};
use rand::RngExt;
use rand::rngs::StdRng;

use super::Totals;

/// So many papers are there from the start. They are edited, tagged and noted, and never removed.
const CLASSICS: usize = 3;
const FIELDS: [&str; 2] = ["remark", "shelf"];

#[derive(Clone, Copy, PartialEq)]
enum Act {
    /// Adds the paper that has this change's number.
    Add(Audience),
    /// Removes the paper with this number, or narrows its audience.
    Withdraw(usize),
    /// These have this change's number as their value.
    Edit(usize, &'static str),
    Note(usize),
    Tag(usize),
}

struct Change {
    home: usize,
    act: Act,
    is_synced: bool,
    /// Whether its home was restored or lost before it was synced.
    may_be_lost: bool,
    /// Whether somebody who saw it has changed the same again.
    is_replaced: bool,
}

#[derive(Default)]
pub(super) struct Ledger(Vec<Change>);

fn description(number: usize) -> Description {
    Description {
        title: format!("Paper {number}"),
        year: Some(1900 + number as i32),
        ..Description::default()
    }
}

fn held(store: &Store, number: usize) -> Result<Option<HeldPaper>> {
    Ok(store.snapshot().held_paper(PaperId::of(&description(number)))?)
}

/// The value of a field that is in force, and its rivals.
fn values(paper: &HeldPaper, field: &str) -> BTreeSet<usize> {
    let edits = paper.entries.iter().flat_map(|it| &it.entry.edits).filter(|it| it.field == field);
    let rivals = paper.entries.iter().filter_map(|it| it.conflicts.get(field)).flatten();
    edits
        .map(|it| &it.value)
        .chain(rivals.map(|it| &it.value))
        .filter_map(|it| it.parse().ok())
        .collect()
}

/// All that a home has for its group, in the order of an export.
pub(super) fn contents(store: &Store) -> Result<Vec<String>> {
    let (snapshot, mut lines) = (store.snapshot(), Vec::new());
    for collection in snapshot.collections()? {
        for entry in snapshot.entries(&collection)? {
            let paper =
                entry?.description().map(|it| snapshot.held_paper(PaperId::of(it))).transpose()?;
            let entries = paper
                .flatten()
                .into_iter()
                .flat_map(|it| it.entries)
                .filter(|it| it.audience > Audience::Me);
            lines.extend(entries.map(|it| {
                format!("{:?}", (it.collection, it.audience, it.entry, it.remarks, it.conflicts))
            }));
        }
    }
    Ok(lines)
}

impl Ledger {
    pub(super) fn begin(&mut self, home: usize, store: &Store) -> Result<()> {
        (0..CLASSICS).try_for_each(|_| self.act(home, store, Act::Add(Audience::Federation)))
    }

    /// Makes a random change.
    pub(super) fn change(&mut self, home: usize, store: &Store, random: &mut StdRng) -> Result<()> {
        let (classic, any) =
            (random.random_range(0..CLASSICS), random.random_range(0..self.0.len()));
        let act = match random.random_range(0..10) {
            0..3 => Act::Add(
                [Audience::Me, Audience::Group, Audience::Federation]
                    [random.random_range(0..5).min(2)],
            ),
            3 | 4
                if any >= CLASSICS
                    && held(store, any)?.is_some_and(|it| it.audience > Audience::Me) =>
            {
                Act::Withdraw(any)
            }
            _ if held(store, classic)?.is_none() => return Ok(()),
            3..8 => Act::Edit(classic, FIELDS[random.random_range(0..2)]),
            8 => Act::Note(classic),
            _ => Act::Tag(classic),
        };
        self.act(home, store, act)
    }

    fn act(&mut self, home: usize, store: &Store, act: Act) -> Result<()> {
        let (number, mut change) = (self.0.len(), store.import()?);
        let (id, value) = (|paper| PaperId::of(&description(paper)), number.to_string());
        change.describe(&home.to_string(), &format!("change {number}"));
        match act {
            Act::Add(audience) => {
                let to = Destination::named(format!("{audience} {}", number % 2));
                change.begin(&Destination {
                    audience: Some(audience),
                    extent: Extent::Additions,
                    ..to
                })?;
                change.entry(Entry::of(format!("k{number}"), description(number)))?;
            }
            Act::Withdraw(paper) => match number % 3 {
                0 => change.remove_papers(&[id(paper)])?,
                1 => change.share_papers(&[id(paper)], Audience::Group)?,
                _ => change.share_papers(&[id(paper)], Audience::Me)?,
            },
            Act::Edit(paper, field) => {
                let seen = held(store, paper)?.map(|it| values(&it, field)).unwrap_or_default();
                seen.into_iter().for_each(|seen| self.0[seen].is_replaced = true);
                change.edit(id(paper), Edit { field: field.into(), value, states: None })?;
            }
            Act::Note(paper) => {
                let note = Note { id: number as u32, text: value, ..Note::default() };
                change.note(id(paper), note.id, Some(note))?;
            }
            Act::Tag(paper) => change.tag(id(paper), &value, true)?,
        }
        change.commit()?;
        if let Act::Withdraw(paper) = act {
            self.0[paper].is_replaced = true;
        }
        self.0.push(Change { home, act, is_synced: false, may_be_lost: false, is_replaced: false });
        Ok(())
    }

    /// What a publication that starts now will cover.
    pub(super) fn pending(&self) -> usize {
        self.0.len()
    }

    pub(super) fn note_synced(&mut self, home: usize, pending: usize) {
        let own = self.0[..pending].iter_mut().filter(|it| it.home == home && !it.may_be_lost);
        own.for_each(|change| change.is_synced = true);
    }

    pub(super) fn forget(&mut self, home: usize) {
        let is_at_risk = |it: &&mut Change| {
            it.home == home && (!it.is_synced || it.act == Act::Add(Audience::Me))
        };
        self.0.iter_mut().filter(is_at_risk).for_each(|change| change.may_be_lost = true);
    }

    pub(super) fn synced(&self) -> BTreeSet<usize> {
        (0..self.0.len()).filter(|number| self.0[*number].is_synced).collect()
    }

    /// `synced` are the changes that were synced when the question was asked.
    pub(super) fn check_answer(
        &self,
        synced: &BTreeSet<usize>,
        titles: &BTreeSet<Term>,
        is_complete: bool,
    ) -> Result<()> {
        let has = |paper: usize| titles.contains(&Term::string(&description(paper).title));
        for (number, change) in self.0.iter().enumerate() {
            let is_due = is_complete && synced.contains(&number);
            match change.act {
                Act::Add(Audience::Federation) if is_due && !change.is_replaced => {
                    ensure!(has(number), "a complete answer lacks paper {number}");
                }
                Act::Add(Audience::Group | Audience::Me) => {
                    ensure!(!has(number), "paper {number} has leaked")
                }
                Act::Withdraw(paper) if is_due => {
                    ensure!(!has(paper), "a complete answer has the withdrawn {paper}")
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Every change is in force, or in a conflict, or was replaced by somebody who saw it.
    pub(super) fn check_library(&mut self, store: &Store) -> Result<Totals> {
        let mut totals = Totals::default();
        for (number, change) in self.0.iter_mut().enumerate().filter(|(_, it)| !it.may_be_lost) {
            let remarks = |paper| {
                Ok::<_, anyhow::Error>(Remarks::from_iter(
                    held(store, paper)?.into_iter().flat_map(|it| it.entries).map(|it| it.remarks),
                ))
            };
            let is_there = match change.act {
                _ if change.is_replaced => true,
                Act::Add(Audience::Me) => true,
                Act::Add(audience) => {
                    held(store, number)?.is_some_and(|it| it.audience == audience)
                }
                Act::Withdraw(paper) => {
                    held(store, paper)?.is_none_or(|it| it.audience < Audience::Federation)
                }
                Act::Edit(paper, field) => {
                    held(store, paper)?.is_some_and(|it| values(&it, field).contains(&number))
                }
                Act::Note(paper) => remarks(paper)?.notes.iter().any(|it| it.id as usize == number),
                Act::Tag(paper) => remarks(paper)?.has_tag(&number.to_string()),
            };
            ensure!(is_there, "change {number} of home {} is lost", change.home);
            (change.is_synced, totals.changes) = (true, totals.changes + 1);
        }
        let (papers, _) =
            store.snapshot().list((None, None), |_, _| true, Order::Added, (0, usize::MAX))?;
        totals.conflicts =
            papers.iter().flat_map(|it| &it.entries).map(|it| it.conflicts.len()).sum();
        Ok(totals)
    }
}
