//! What papers are derived from: clusters of entries, the citations among them, and given topics.

use bibmesh_ontology::{Citation, Description, Paper, PaperId, TopicId};
use bibmesh_similarity::Context;
use foldhash::{HashMap, HashSet};
use redb::{Table, WriteTransaction};

use crate::audience::Audience;
use crate::collection::CollectionId;
use crate::entries::{ChangingEntries, StoredEntry};
use crate::error::Result;
use crate::links::Link;
use crate::matching::{Cluster, Clusters, Work};
use crate::rows;
use crate::sample::Sample;
use crate::tables::{KEYS, LINKS, Serial, StoredPaper, serials_of};
use crate::topics::Topics;

/// A paper that has yet to be classified, unless somebody said what it is about.
pub(super) struct Draft {
    pub(super) stored: StoredPaper,
    pub(super) collection: CollectionId,
    pub(super) has_topics: bool,
}

/// The tables that papers are derived from, apart from the table of entries.
pub(super) struct Sources<'t> {
    keys: Table<'t, (CollectionId, &'static str), Serial>,
    links: Table<'t, u128, &'static [u8]>,

    topics: &'t Topics,

    alone: &'t HashSet<Serial>,
    /// The id and the aliases of each cited entry's paper.
    cited: HashMap<Serial, Vec<PaperId>>,
}

impl<'t> Sources<'t> {
    pub(super) fn open(
        transaction: &'t WriteTransaction,
        topics: &'t Topics,

        alone: &'t HashSet<Serial>,
    ) -> Result<Self> {
        Ok(Self {
            keys: transaction.open_table(KEYS)?,
            links: transaction.open_table(LINKS)?,
            topics,
            alone,
            cited: HashMap::default(),
        })
    }

    pub(super) fn cluster(&self, entries: &ChangingEntries, start: Serial) -> Result<Cluster> {
        let Self { links, alone, .. } = self;
        Clusters { entries, links, alone }.around(start)
    }

    pub(super) fn drafts(
        &mut self,
        all: &ChangingEntries,
        mut cluster: Cluster,
    ) -> Result<Vec<Draft>> {
        let mut drafts = Vec::new();
        for work in std::mem::take(&mut cluster.works) {
            let entries = cluster.serials_of(&work);
            let Work { id, mut description, members } = work;
            let StoredEntry { collection, audience, .. } = cluster.members[members[0]].stored;
            self.resolve_citations(all, &mut description, audience)?;
            let topics = self.given_topics(members.iter().map(|at| &cluster.members[*at].stored));
            let has_topics = topics.is_some();
            let paper = Paper { id, description, topics: topics.unwrap_or_default() };
            let added = members.iter().map(|at| cluster.members[*at].stored.added).min();
            drafts.push(Draft {
                stored: StoredPaper { audience, paper, entries, added: added.unwrap_or_default() },
                collection,
                has_topics,
            });
        }
        Ok(drafts)
    }

    /// The entries whose own title, author and year give this id, or did before an edit.
    pub(super) fn described_as(&self, id: PaperId, audience: Audience) -> Result<Vec<Serial>> {
        rows::values_for(&self.links, Link::described_as(id, audience).0)
    }

    /// A person's topics win over the classes that the entries state.
    fn given_topics<'e>(
        &self,
        entries: impl Iterator<Item = &'e StoredEntry> + Clone,
    ) -> Option<Vec<TopicId>> {
        for codes in entries.clone().filter_map(|entry| entry.decided.topics.as_ref()) {
            let topics =
                Vec::from_iter(codes.iter().filter_map(|c| self.topics.taxonomy.by_code(c)));
            // A correction that was made in another taxonomy is ignored.
            if codes.is_empty() || !topics.is_empty() {
                return Some(topics);
            }
        }
        let classes = Vec::from_iter(entries.flat_map(|entry| entry.filed.classes.clone()));
        Some(self.topics.classifier.stated(&classes)).filter(|topics| !topics.is_empty())
    }

    /// Points citations by identifier at the cited paper, where this peer holds it. They point at
    /// its aliases too, which watches and queries may name.
    fn resolve_citations(
        &mut self,
        entries: &ChangingEntries,
        description: &mut Description,
        audience: Audience,
    ) -> Result<()> {
        let mut by_alias = Vec::new();
        for citation in &mut description.citations {
            let Citation::Identifier(identifier) = citation else { continue };
            let holders = rows::values_for(&self.links, Link::known_as(identifier, audience).0)?;
            let Some(&serial) = holders.first() else { continue };
            if !self.cited.contains_key(&serial) {
                let cluster = self.cluster(entries, serial)?;
                for work in &cluster.works {
                    let ids =
                        Vec::from_iter([work.id].into_iter().chain(work.description.other_ids()));
                    self.cited
                        .extend(cluster.serials_of(work).into_iter().map(|it| (it, ids.clone())));
                }
            }
            // A book's DOI that its chapters carry too does not say which of them is cited.
            let ids = self.cited.get(&serial);
            let is_plain = holders
                .iter()
                .all(|holder| self.cited.get(holder).is_none_or(|it| Some(it) == ids));
            if let Some([id, aliases @ ..]) = ids.filter(|_| is_plain).map(Vec::as_slice) {
                *citation = Citation::Paper(*id);
                by_alias.extend(aliases.iter().copied().map(Citation::Paper));
            }
        }
        description.citations.extend(by_alias);
        Ok(())
    }

    /// The entries that cite a paper by one of its identifiers.
    pub(super) fn citers_of(&self, cited: &StoredPaper) -> Result<Vec<Serial>> {
        let mut citers = Vec::new();
        for name in cited.paper.description.citable_as() {
            citers.extend(rows::values_for(&self.links, Link::citing(&name, cited.audience).0)?);
        }
        Ok(citers)
    }

    /// Learns the classifier's context from a collection, for the papers of one audience. Entries
    /// that this audience does not see are left out.
    pub(super) fn learn(
        &self,
        entries: &ChangingEntries,
        (collection, audience): (CollectionId, Audience),
    ) -> Result<Context> {
        let mut sample = Sample::default();
        for serial in Sample::spread(&serials_of(&self.keys, collection)?) {
            let Some(stored) = entries.get(*serial)?.filter(|it| audience.sees(it.audience)) else {
                continue;
            };
            if let Some(description) = stored.description() {
                let given = self.given_topics([&stored].into_iter());
                sample.add(description.into_owned(), given.unwrap_or_default());
            }
        }
        Ok(sample.train(&self.topics.classifier))
    }
}
