//! What of an entry goes into a manuscript's bibliography.
//!
//! That file is sent to co-authors and publishers, while an entry may also hold reading notes, paths
//! and the names of folders. So a field is left out unless it is listed here.

use bibmesh_ontology::{Edit, Field, Original};

/// The facts of a reference, which mean the same in every format.
const FACTS: &str = "address archiveprefix author booktitle chapter date day doi edition editor eid \
    eprint eprinttype howpublished institution isbn issn journal journaltitle location month note \
    number pages publisher school series title translator type url version volume year";

/// The other fields that the styles of BibTeX and BibLaTeX print.
const PRINTED: &str = "addendum afterword annotator articleno assignee authortype bookauthor \
    bookpagination booksubtitle booktitleaddon collaboration commentator editora editoratype \
    editorb editorbtype editorc editorctype editortype eprintclass eventdate eventtitle \
    eventtitleaddon foreword holder introduction isan ismn isrn issue issuesubtitle issuetitle \
    issuetitleaddon iswc journalsubtitle journaltitleaddon language lastaccessed lastchecked \
    mainsubtitle maintitle maintitleaddon mrnumber nameaddon nationality numpages organization \
    origdate origlanguage origlocation origpublisher origtitle pagetotal pagination part pmcid \
    pmid primaryclass pubstate reprinttitle shortauthor shorteditor shortjournal shortseries \
    shorttitle subtitle titleaddon urldate venue volumes";

/// The fields that tell a style how to sort, label, link or hyphenate an entry.
const STEERING: &str = "crossref entryset entrysubtype execute gender hyphenation ids \
    indexsorttitle indextitle key label langid langidopts options presort related relatedoptions \
    relatedstring relatedtype shorthand shorthandintro sortkey sortname sortshorthand sorttitle \
    sortyear xdata xref";

fn is_among(lists: &[&str], field: &Field) -> bool {
    lists.iter().flat_map(|list| list.split(' ')).any(|name| name == field.name)
}

/// An entry that was written in BibTeX, with only the fields that styles use.
pub(super) fn of_native(mut entry: Original) -> Original {
    let is_local_link = |field: &Field| {
        field.name == "url" && field.value.trim_start().to_lowercase().starts_with("file:")
    };
    if entry.kind != "preamble" && !crate::bibtex::is_control(&entry.kind) {
        entry.fields.retain(|it| is_among(&[FACTS, PRINTED, STEERING], it) && !is_local_link(it));
    }
    entry
}

/// An entry converted to BibTeX, with only its facts and its edits. In other
/// formats, a field named `label` or `part` may hold private notes. Edits use BibTeX's names.
pub(super) fn of_converted(mut entry: Original, edits: &[Edit]) -> Original {
    let is_edited = |field: &Field| edits.iter().any(|edit| edit.field == field.name);
    entry.fields.retain(|field| is_among(&[FACTS], field) || is_edited(field));
    of_native(entry)
}
