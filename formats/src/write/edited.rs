//! Applies a person's edits to an imported record.

use std::borrow::Cow;

use bibmesh_ontology::{Detail, Dialect, Entry, Field, Original, Stated};

use super::bibtex::{self, Flavour};
use super::record::{Conversion, facts_of, heading};
use crate::draft::Fact;

use crate::edit::set;
use crate::headings::Heading;

/// An entry's record with its edits applied, if it is BibTeX. A record in another format only loses
/// the edited fields, and that format's writer adds the new values.
pub(super) fn original(Entry { original, edits, .. }: &Entry) -> Cow<'_, Original> {
    let mut original = Cow::Borrowed(original);
    for edit in edits {
        let (dialect, facts) = (original.dialect, facts_of(edit));
        let is_book = dialect == Dialect::Ris && original.kind.ends_with("BOOK");
        let is_replaced = |field: &Field| match heading(dialect, &field.name) {
            _ if is_book && field.name == "T2" => facts.contains(&Fact::Detail(Detail::Series)),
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

/// An entry as BibTeX with its edits applied: the current values of its editable fields.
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
