//! Any text as a name, a DOI, a paper's id, a term, a topic and words.

#![no_main]

use std::sync::LazyLock;

use bibmesh_ontology::{Doi, Name, PaperId, Taxonomy, Term, analysis, id_terms, text};

static ACM: LazyLock<Taxonomy> = LazyLock::new(Taxonomy::acm_ccs_1998);

libfuzzer_sys::fuzz_target!(|input: &str| {
    let name = Name::parse(input);
    name.answers_to(&Name::parse(&name.to_string()));
    let _ = (Doi::parse(input), input.parse::<PaperId>(), ACM.find(input), text::stems(input));
    let _ = (analysis::terms(input), id_terms::of_typed(input), name.surname_keys());
    let _ = analysis::Prefix::of_term(&text::fold(input));
    let _ = Term::from_encoded(input).to_string();
    assert!(!text::tidy(input).contains(char::is_control));
});
