//! An item of a paper's reference list.

use crate::{Doi, Identifier, PaperId, numbered_fields};

/// One reference, as the citing paper prints it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reference {
    /// Without its number or label. It is empty if the source gives only an identifier.
    pub text: String,
    /// The DOI and the other names of the cited work, from the text or from the source.
    pub identifiers: Vec<Identifier>,
    /// A sentence of the citing paper that refers to it.
    pub context: Option<String>,
    /// The paper that it is linked to. Only a [`Paper`](crate::Paper)'s references have one.
    pub cited: Option<PaperId>,
    /// That paper's DOI.
    pub cited_doi: Option<Doi>,
}

numbered_fields!(Reference { 0 text; 1 identifiers, 2 context, 3 cited, 4 cited_doi });

impl Reference {
    /// A reference that is only this text.
    pub fn printed(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    /// The IRIs by which it names the cited work.
    pub fn iris(&self) -> impl Iterator<Item = String> {
        let linked = self.cited.iter().map(PaperId::to_string);
        linked.chain(self.identifiers.iter().map(Identifier::iri))
    }
}
