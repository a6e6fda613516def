//! The tags and reading notes that reference managers keep in a record's fields.

use bibmesh_ontology::{Dialect, Entry, Field, text};

use crate::{latex, markup};

/// Fills in an entry's tags and notes from its original fields.
pub(crate) fn with_remarks(mut entry: Entry) -> Entry {
    let dialect = entry.original.dialect;
    let plain = |value: &str| match dialect {
        Dialect::Bibtex => latex::to_unicode(value, &Default::default()),
        Dialect::CslJson => {
            markup::plain(&serde_json::from_str::<String>(value).unwrap_or_default())
        }
        Dialect::Ris | Dialect::Plain => markup::plain(value),
    };
    for Field { name, value } in &entry.original.fields {
        let is = |names: &[&str]| names.iter().any(|it| it.eq_ignore_ascii_case(name));
        let (list, separators): (_, &[char]) = match () {
            () if is(&["groups", "mendeley-tags"]) => (&mut entry.tags, &[',']),
            () if is(&["manual tags"]) => (&mut entry.tags, &[';']),
            () if is(&["annote", "annotation", "notes"]) => (&mut entry.notes, &[]),
            // In BibTeX a `note` is printed, and in CSL it is Zotero's Extra.
            () if is(&["note", "n1"]) && matches!(dialect, Dialect::Ris | Dialect::Plain) => {
                (&mut entry.notes, &[])
            }
            () if is(&["comment"]) && dialect == Dialect::Bibtex => (&mut entry.notes, &[]),
            () => continue,
        };
        list.extend(plain(value).split(separators).map(text::tidy).filter(|it| !it.is_empty()));
    }
    entry
}
