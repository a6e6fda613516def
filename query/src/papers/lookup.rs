//! Looking up papers and their triples for one audience.
//!
//! A lookup sees only the local papers that its audience may see, and sends its requests to nobody
//! outside that audience. So whatever it finds is safe to use in a further request.

use std::collections::BTreeSet;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::vocabulary::SAME_AS;
use bibmesh_ontology::{Paper, PaperId, Pattern, Term, Triple, id_terms};
use bibmesh_store::{Audience, PaperLookup};

use crate::coverage::Coverage;
use crate::error::{QueryError, Result};
use crate::gateway::{Gateway, Reader, paper_id, placed_about};
use crate::holder::{GroupRecord, HolderId};
use crate::mirror::locate::has_described_papers;
use crate::records;
use crate::resources::Resources;
use crate::search::{self};
use crate::work::Work;

pub(super) struct Lookup<'a> {
    resources: &'a Resources,
    audience: Audience,
    /// Access to other groups' papers. `None` if only this home's papers are looked at.
    others: Option<(Gateway<'a>, Reader)>,
}

pub(super) fn having_alias(id: &PaperId) -> Pattern {
    [None, Some(Term::iri(SAME_AS)), Some(Term::iri(&id.to_string()))]
}

impl<'a> Lookup<'a> {
    pub(super) async fn open(resources: &'a Resources, audience: Audience) -> Self {
        Self::seeing(resources, audience, audience).await
    }

    /// Opens a lookup that sees no more than `asker` does, even if `request_audience` is narrower.
    pub(super) async fn seeing(
        resources: &'a Resources,
        asker: Audience,
        request_audience: Audience,
    ) -> Self {
        let mut lookup = Self::at_home(resources, asker.max(request_audience));
        if let Some(gateway) = Gateway::open(resources, request_audience) {
            let reader = gateway.triples(false, None).await;
            lookup.others = Some((gateway, reader));
        }
        lookup
    }

    /// A lookup among this home's papers alone.
    pub(super) fn at_home(resources: &'a Resources, audience: Audience) -> Self {
        Self { resources, audience, others: None }
    }

    pub(super) fn audience(&self) -> Audience {
        self.audience
    }

    /// How complete the triples are that it has read.
    pub(super) fn coverage(&self) -> Coverage {
        self.others.as_ref().map_or_else(Coverage::alone, |(_, reader)| reader.coverage())
    }

    pub(super) fn require_whole(&self) -> Result<()> {
        let Coverage { whole, missing, .. } = self.coverage();
        whole.then_some(()).ok_or(QueryError::OutOfReach(missing))
    }

    /// The triples that match, each with the position of its pattern.
    pub(super) async fn triples(&mut self, patterns: Vec<Pattern>) -> Result<Vec<(usize, Triple)>> {
        let (graph, mut triples) =
            (self.resources.store.snapshot().graph(self.audience)?, Vec::new());
        for (at, pattern) in patterns.iter().enumerate() {
            triples.extend(graph.matching(pattern, usize::MAX)?.into_iter().map(|it| (at, it)));
        }
        if let Some((_, reader)) = &mut self.others {
            let found = reader.find(patterns, &Objects::any()).await?;
            triples.extend(found.into_iter().map(|found| (found.pattern, found.triple)));
        }
        Ok(triples)
    }

    /// The ids of the papers that match any of the patterns.
    pub(super) async fn subjects(&mut self, patterns: Vec<Pattern>) -> Result<Vec<PaperId>> {
        let triples = self.triples(patterns).await?;
        let ids = triples.iter().filter_map(|(_, [subject, ..])| paper_id(subject));
        Ok(Vec::from_iter(BTreeSet::from_iter(ids)))
    }

    /// Each group's paper that has or had one of these ids. Other groups' papers are read from the
    /// placed triples, so neither those groups nor their mirrors need to be online.
    pub(super) async fn records(&mut self, ids: &[PaperId]) -> Result<Vec<GroupRecord>> {
        let (snapshot, here) = (self.resources.store.snapshot(), self.resources.holder());
        let mut records = Vec::new();
        for id in ids {
            let paper = snapshot.paper(*id, self.audience)?;
            records.extend(paper.map(|paper| GroupRecord { holder: here.clone(), paper }));
        }
        let Some((gateway, reader)) = &mut self.others else { return Ok(records) };

        let mut placed = placed_about(reader, ids, None).await?;
        let found = placed.keys().map(|(id, _)| *id).chain(records.iter().map(|it| it.paper.id));
        let found = BTreeSet::from_iter(found);
        let earlier = Vec::from_iter(ids.iter().filter(|id| !found.contains(id)).map(having_alias));
        if !earlier.is_empty() {
            let renamed = reader.find(earlier, &Objects::any()).await?;
            let renamed =
                BTreeSet::from_iter(renamed.iter().filter_map(|it| paper_id(&it.triple[0])));
            placed.extend(placed_about(reader, &Vec::from_iter(renamed), None).await?);
        }
        for ((id, publisher), triples) in placed {
            let paper = Paper::from_triples(id, &triples, snapshot.taxonomy());
            records.extend(reader.holder(publisher).map(|holder| GroupRecord { holder, paper }));
        }

        if has_described_papers(&gateway.roster()) {
            let unplaced = ids.iter().filter(|id| records.iter().all(|it| it.paper.id != **id));
            let terms = Vec::from_iter(unplaced.copied().map(id_terms::of_id));
            for work in
                search::named(self.resources, &terms, self.audience, gateway.request_audience())
                    .await?
                    .0
            {
                let record = |holder| GroupRecord { holder, paper: work.paper.clone() };
                records.extend(work.holders.iter().cloned().map(record));
            }
        }
        Ok(records)
    }

    /// One row for each work among its [`Lookup::records`].
    pub(super) async fn works(&mut self, ids: &[PaperId]) -> Result<Vec<Work>> {
        Ok(records::works(self.resources, &self.records(ids).await?, self.audience))
    }

    /// Each group's full records for the lookups, sorted by group name, and which groups could be
    /// consulted.
    pub(super) async fn consult(
        &self,
        sought: &[PaperLookup],
    ) -> Result<(Vec<GroupRecord>, Coverage)> {
        let mut found = records::own(self.resources, sought, self.audience).await?;
        let (theirs, coverage) = match &self.others {
            Some((gateway, _)) => gateway.records(sought).await,
            None => (Vec::new(), Coverage::alone()),
        };
        found.extend(theirs);
        let mut records = Vec::new();
        unite(&mut records, found.concat());
        records.sort_by(|a, b| a.holder.cmp(&b.holder));
        Ok((records, coverage))
    }

    /// As [`Lookup::consult`], of this home and of the groups that hold any of these works.
    pub(super) async fn consult_holders(
        &self,
        works: &[Work],
        sought: &[PaperLookup],
    ) -> Result<Vec<GroupRecord>> {
        let mut found = records::own(self.resources, sought, self.audience).await?;
        if let Some((gateway, _)) = &self.others {
            let mut groups = gateway.sharing();
            groups.retain(|group| works.iter().any(|it| it.is_held_by(HolderId::Member(*group))));
            if !groups.is_empty() {
                found.extend(gateway.records_of(groups, sought).await.0);
            }
        }
        let mut records = found.concat();
        records.sort_by(|a, b| a.holder.cmp(&b.holder));
        Ok(records)
    }
}

/// Adds the records that are new.
pub(super) fn unite(records: &mut Vec<GroupRecord>, more: Vec<GroupRecord>) {
    for record in more {
        records.extend((!records.contains(&record)).then_some(record));
    }
}
