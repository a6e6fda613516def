//! Updates this peer's directory entries incrementally as its knowledge base changes.

use bibmesh_index::directory::{Terms, amendments, own_summaries, registrations};
use bibmesh_index::{Edit, Note, Replacement, Table};
use bibmesh_ontology::analysis;
use bibmesh_similarity::Interest;
use bibmesh_store::{Audience, Snapshot, Version};

use crate::error::Result;

/// The version of the knowledge base that the entries were last made from, with its interest.
/// Under other rules of analysis there is no such note, so all entries are made again.
fn last_update() -> String {
    format!("directory version {}", analysis::VERSION)
}

/// The note after which all entries are made again.
pub(super) fn forgetting() -> Note {
    Note::erase(last_update())
}

/// The writes that bring the directory entries in line with a snapshot.
#[derive(Default)]
pub(super) struct Update {
    replacements: Vec<Replacement>,
    edits: Vec<Edit>,
    notes: Vec<Note>,
}

impl Update {
    pub(super) fn to(snapshot: &Snapshot, table: &Table) -> Result<Self> {
        let (taxonomy, version) = (snapshot.taxonomy(), snapshot.version());
        if let Some((last, old)) = table.note::<(Version, Interest)>(&last_update())?
            && let Some(difference) = snapshot.difference_since(last)?
        {
            let new = snapshot.interest_after(old.clone(), &difference);
            let changed = snapshot.changed_terms(&difference)?;
            let terms = changed.amend(own_summaries(table, changed.terms())?)?;
            let (edits, mut notes) = amendments(taxonomy, [&old, &new], terms);
            notes.push(Note::new(last_update(), &(version, new)));
            return Ok(Self { edits, notes, ..Self::default() });
        }
        let (mut terms, interest) = (Terms::default(), snapshot.interest(Audience::Federation));
        snapshot.summarise_terms(|stem, summary| terms.add(stem, &summary))?;
        Ok(Self {
            replacements: vec![registrations(taxonomy, interest), terms.into()],
            notes: vec![Note::new(last_update(), &(version, interest))],
            ..Self::default()
        })
    }

    pub(super) fn to_nothing(snapshot: &Snapshot) -> Self {
        let nothing = registrations(snapshot.taxonomy(), &Interest::default());
        Self {
            replacements: vec![nothing, Terms::default().into()],
            notes: vec![forgetting()],
            ..Self::default()
        }
    }

    /// The edits and their version note are one commit. Replacements take several commits, but are
    /// only used when the stored differences have a gap, so after a crash they are redone.
    pub(super) async fn write(self, table: &Table) -> Result<()> {
        for replacement in self.replacements {
            table.replace(replacement).await?;
        }
        Ok(table.write(self.edits, self.notes).await?)
    }
}
