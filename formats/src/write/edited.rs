//! What a person's edits mean for the record that a file gave.

use std::borrow::Cow;

use bibmesh_ontology::{Dialect, Entry, Field, Original, Stated};

use super::bibtex::{self, Flavour};
use super::record::{Conversion, facts_of, heading};

use crate::edit::set;
use crate::headings::Heading;

/// An entry's record with a person's fields in it, if it is BibTeX. One of another format only loses
/// the fields that those replace, and its writer puts in the new values.
pub(super) fn original(Entry { original, edits, .. }: &Entry) -> Cow<'_, Original> {
    let mut original = Cow::Borrowed(original);
    for edit in edits {
        let (dialect, facts) = (original.dialect, facts_of(edit));
        let is_replaced = |field: &Field| match heading(dialect, &field.name) {
            Some(Heading::Fact(fact)) if edit.states.is_some() => facts.contains(&fact),
            Some(Heading::Kind) => matches!(edit.states, Some(Stated::Kind(_))),
            _ => edit.states.is_none() && bibtex::field_name(&field.name) == edit.field,
        };
        match dialect {
            Dialect::Bibtex => set(original.to_mut(), edit),
            _ => original.to_mut().fields.retain(|field| !is_replaced(field)),
        }
    }
    original
}

/// An entry in BibTeX's terms, with a person's edits: the fields that can be edited, as they are now.
pub fn in_bibtex(entry: &Entry) -> Original {
    let original = original(entry);
    match entry.description().filter(|_| original.dialect != Dialect::Bibtex) {
        Some(description) => {
            let record = Conversion::new(entry.key.clone(), description, &entry.classes);
            bibtex::converted(&record.with_rest_of(&original, &entry.edits), Flavour::Classic)
        }
        None => original.into_owned(),
    }
}
