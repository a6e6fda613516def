//! What papers are derived from: clusters of entries, their files, and given topics.

use bibmesh_ontology::{Description, Paper, PaperId, Reference, Stated, TopicId};
use bibmesh_similarity::Context;
use foldhash::HashSet;
use redb::{Table, WriteTransaction};

use crate::audience::Audience;
use crate::collection::CollectionId;
use crate::entries::{ChangingEntries, StoredEntry};
use crate::error::Result;
use crate::files::ChangingFiles;
use crate::links::Link;
use crate::matching::{Cluster, Clusters, Member, Work};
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
        })
    }

    pub(super) fn cluster(&self, entries: &ChangingEntries, start: Serial) -> Result<Cluster> {
        let Self { links, alone, .. } = self;
        Clusters { entries, links, alone }.around(start)
    }

    pub(super) fn drafts(&self, files: &ChangingFiles, mut cluster: Cluster) -> Result<Vec<Draft>> {
        let mut drafts = Vec::new();
        for work in std::mem::take(&mut cluster.works) {
            let entries = cluster.serials_of(&work);
            let Work { id, mut description, members } = work;
            let StoredEntry { collection, audience, .. } = cluster.members[members[0]].stored;
            let mut edits =
                members.iter().flat_map(|at| &cluster.members[*at].stored.decided.edits);
            let is_set_by_hand = edits.any(|it| matches!(it.states, Some(Stated::References(_))));
            if description.references.is_empty() && !is_set_by_hand {
                description.references = printed_in(
                    files,
                    members.iter().map(|at| &cluster.members[*at]),
                    &description,
                )?;
            }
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

/// The longest reference list among those of a paper's files that are the paper itself.
fn printed_in<'m>(
    files: &ChangingFiles,
    members: impl Iterator<Item = &'m Member>,
    paper: &Description,
) -> Result<Vec<Reference>> {
    let mut lists = Vec::new();
    for Member { stored, .. } in members {
        let filed = stored.filed.description().unwrap_or(paper);
        for attachment in stored.attachments() {
            let extract = files.extract(attachment.file)?;
            lists.extend(
                extract.filter(|it| it.is_of(paper) || it.is_of(filed)).map(|it| it.references),
            );
        }
    }
    Ok(lists.into_iter().max_by(|a, b| (a.len(), a).cmp(&(b.len(), b))).unwrap_or_default())
}
