//! Each group's own record of works that the asker knows already.
//!
//! A search merges what a few groups return. This consults every group, by a mirror here where
//! there is one, and keeps their records apart. So it can say who states what, and who has a file.

use std::collections::BTreeSet;

use bibmesh_index::{MemberId, Table};
use bibmesh_ontology::{CitationKey, Paper, Tag};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use bibmesh_store::{Audience, Hit};
use futures::future::join_all;
use tokio::time::{Instant, timeout};

use crate::coverage::{Account, Coverage};
use crate::error::Result;
use crate::inquiry::{Inquiry, MOST_SOUGHT};
use crate::mirror::locate::wait_for;
use crate::resources::Resources;
use crate::search::{Groups, Row, merge};

pub use bibmesh_store::Sought;

/// Who may hear what is sought.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reach {
    /// Nobody, and only this peer's own papers count.
    Own,
    /// Nobody. This peer's mirrors count too.
    Mirrors,
    /// The groups that this peer does not mirror, or their mirrors.
    Federation,
}

/// One group's record of a paper.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// The group's name.
    pub group: String,
    /// The group, unless it is this one.
    pub member: Option<MemberId>,
    /// Without its citations.
    pub paper: Paper,
}

/// What was found for a list of works.
#[derive(Debug)]
#[non_exhaustive]
pub struct Records {
    /// For each work, in the order of the groups' names.
    pub found: Vec<Vec<Record>>,
    /// Which groups could be consulted.
    pub coverage: Coverage,
}

impl Records {
    pub(crate) async fn find(
        resources: &Resources,
        sought: &[Sought],
        audience: Audience,
        reach: Reach,
    ) -> Result<Self> {
        let mut records =
            Self { found: vec![Vec::new(); sought.len()], coverage: Coverage::alone() };
        for (first, inquiry) in inquiries(sought) {
            let own = resources.inquire(resources.store.snapshot(), inquiry, audience).await?;
            records.add(first, (&resources.name(), None), own.records);
        }
        if let Some(table) =
            resources.federation().filter(|_| reach != Reach::Own && !sought.is_empty())
        {
            records.consult(resources, table, sought, reach).await;
        }
        records.found.iter_mut().for_each(|found| found.sort_by(|a, b| a.group.cmp(&b.group)));
        Ok(records)
    }

    async fn consult(
        &mut self,
        resources: &Resources,
        table: &Table,
        sought: &[Sought],
        reach: Reach,
    ) {
        let (held, limit) = (resources.held(), table.settings().timeout / 2);
        let view = table.view(wait_for(table, &held, false), Instant::now() + limit).await;
        let groups = Groups { table, held: &held, deadline: Instant::now() };
        let (roster, mut account, mut silent) =
            (view.roster(), Account::default(), BTreeSet::new());
        for (first, inquiry) in inquiries(sought) {
            let ask = async |group: MemberId| {
                let is_here = held.is_current(roster, group);
                let reply = match reach {
                    _ if is_here => groups.ask_mirror(group, &inquiry).await,
                    Reach::Federation => {
                        timeout(limit, groups.ask(group, &inquiry, false)).await.ok()
                    }
                    _ => None,
                };
                (group, reply.unwrap_or_default())
            };
            let askable = groups.sharing().into_iter().filter(|group| !silent.contains(group));
            for (group, reply) in join_all(askable.map(&ask).collect::<Vec<_>>()).await {
                account.direct.extend(reply.is_direct.then_some(group));
                account
                    .missing
                    .extend((reply.error.is_some() || reply.finding.is_none()).then_some(group));
                match reply.finding {
                    Some(finding) => {
                        self.add(first, (&roster.name(group), Some(group)), finding.records)
                    }
                    None => _ = silent.insert(group),
                }
            }
        }
        let asked = groups.sharing().len();
        let answered = asked.saturating_sub(account.missing.len());
        self.coverage = Coverage {
            asked,
            answered,
            candidates: asked,
            ..Coverage::of(table, &view, &account, true)
        };
    }

    fn add(
        &mut self,
        first: usize,
        (group, member): (&str, Option<MemberId>),
        papers: Vec<Vec<Paper>>,
    ) {
        for (found, papers) in self.found[first..].iter_mut().zip(papers).take(MOST_SOUGHT) {
            found.extend(papers.into_iter().map(|paper| Record {
                group: group.into(),
                member,
                paper,
            }));
        }
    }
}

/// Each with the position of its first work.
fn inquiries(sought: &[Sought]) -> impl Iterator<Item = (usize, Inquiry)> + Send {
    (0..)
        .step_by(MOST_SOUGHT)
        .zip(sought.chunks(MOST_SOUGHT))
        .map(|(first, some)| (first, Inquiry::Records(some.into())))
}

/// One row for each work among records.
pub(crate) fn rows<'a>(
    resources: &Resources,
    records: impl IntoIterator<Item = &'a Record>,
) -> Vec<Row> {
    let hit = |record: &'a Record| {
        (record.group.as_str(), Hit { paper: record.paper.clone(), score: 1.0 })
    };
    let hits = Vec::from_iter(records.into_iter().map(hit));
    let home = (&*resources.name(), &*resources.store.snapshot());
    merge(hits.iter().map(|(group, hit)| (*group, hit)), home, usize::MAX)
}

/// The works that a key names, among the records with its tag. A paper's own id outranks the same
/// as another's alias.
pub(crate) fn rows_keyed(resources: &Resources, key: &CitationKey, records: &[Record]) -> Vec<Row> {
    let named =
        Vec::from_iter(records.iter().filter(|it| key.names(it.paper.id, &it.paper.description)));
    let owners = Vec::from_iter(named.iter().filter(|it| Tag::of(it.paper.id) == key.tag()));
    let is_owned = |row: &Row| {
        let own = Profile::of_paper(row.paper.id, &row.source().description);
        owners.iter().any(|Record { group, paper, .. }| {
            row.held_by.contains(group)
                && own.compare(&Profile::of_paper(paper.id, &paper.description)).verdict()
                    == Verdict::Same
        })
    };
    let mut rows = rows(resources, named.iter().copied());
    if rows.iter().any(is_owned) {
        rows.retain(is_owned);
    }
    rows
}
