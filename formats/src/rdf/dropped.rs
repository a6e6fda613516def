//! Finds what a JSON-LD document states but its graph lacks.
//!
//! JSON-LD silently drops a member whose name no context defines, and a statement whose IRI or
//! language tag is malformed. So the document's names and strings are looked for in the graph.

use std::collections::{BTreeSet, HashSet};

use bibmesh_ontology::{Term, TermView, Triple};
use serde_json::Value;

/// Keywords whose values do not become RDF terms.
const SETTINGS: [&str; 5] = ["@context", "@language", "@direction", "@index", "@version"];

/// A name or a string of the document, from which no triple came.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Dropped<'a> {
    Member(&'a str),
    Value(&'a str),
}

pub(super) fn find<'a>(document: &'a Value, triples: &[Triple]) -> BTreeSet<Dropped<'a>> {
    let mut search = Search::default();
    for term in triples.iter().flatten().map(Term::view) {
        match term {
            TermView::Iri(iri) => search.ends.extend([end(iri)]),
            TermView::Typed { lexical, datatype } => {
                search.literals.insert(lexical);
                search.ends.insert(end(datatype));
            }
            TermView::Tagged { lexical, .. } => _ = search.literals.insert(lexical),
            TermView::Blank(_) => {}
        }
    }
    search.visit(document);
    search.dropped
}

/// An IRI's last segment, which is the same however the IRI is abbreviated.
fn end(iri: &str) -> &str {
    iri.rsplit(['/', '#', ':']).next().unwrap_or_default()
}

#[derive(Default)]
struct Search<'d, 't> {
    literals: HashSet<&'t str>,
    ends: HashSet<&'t str>,
    /// The terms of the contexts so far, and of those the ones whose values are not nodes.
    defined: HashSet<&'d str>,
    opaque: HashSet<&'d str>,
    has_vocabulary: bool,
    dropped: BTreeSet<Dropped<'d>>,
}

impl<'d> Search<'d, '_> {
    fn visit(&mut self, value: &'d Value) {
        match value {
            Value::Array(items) => items.iter().for_each(|item| self.visit(item)),
            Value::Object(members) => {
                members.get("@context").into_iter().for_each(|context| self.learn(context));
                let is_json = members.get("@type").is_some_and(|sort| sort == "@json");
                for (name, value) in
                    members.iter().filter(|(_, value)| !is_json && !value.is_null())
                {
                    let is_known = name.contains([':', '@'])
                        || self.has_vocabulary
                        || self.defined.contains(&**name);
                    // A graph's name is not kept, and that has a warning of its own.
                    let is_passed = SETTINGS.contains(&&**name)
                        || (name == "@id" && members.contains_key("@graph"));
                    if !is_known || name.contains(' ') {
                        self.dropped.insert(Dropped::Member(name));
                    } else if !is_passed && !self.opaque.contains(&**name) {
                        self.visit(value);
                    }
                }
            }
            Value::String(text) => {
                let is_term = text.starts_with(['@', '_']) || self.defined.contains(&**text);
                let is_iri = || self.ends.contains(end(text)) || matches!(&**text, "" | "." | "..");
                if !self.literals.contains(&**text) && !is_term && !is_iri() {
                    self.dropped.insert(Dropped::Value(text));
                }
            }
            _ => {}
        }
    }

    fn learn(&mut self, context: &'d Value) {
        context.as_array().into_iter().flatten().for_each(|context| self.learn(context));
        for (term, definition) in context.as_object().into_iter().flatten() {
            self.has_vocabulary |= term == "@vocab";
            self.defined.insert(term);
            let is_map =
                definition.get("@container").is_some_and(|it| it != "@set" && it != "@list");
            let is_setting = definition.as_str().is_some_and(|alias| SETTINGS.contains(&alias));
            if is_map || is_setting || definition.is_null() || definition["@type"] == "@json" {
                self.opaque.insert(term);
            }
            self.learn(&definition["@context"]);
        }
    }
}
