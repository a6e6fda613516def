//! The classifier on taxonomies that come with names alone.

use std::sync::Arc;

use bibmesh_ontology::{Description, Taxonomy, TaxonomyError, TopicSpec};
use bibmesh_similarity::{Classifier, Context};

/// `labels` is the name and then the aliases.
fn spec(code: &str, labels: &[&str], parents: &[&str]) -> TopicSpec {
    let owned = |texts: &[&str]| texts.iter().map(|text| text.to_string()).collect();
    let (name, aliases) = (labels[0].into(), owned(&labels[1..]));
    TopicSpec { code: code.into(), name, aliases, parents: owned(parents), cues: Vec::new() }
}

fn earth_sciences() -> Result<Taxonomy, TaxonomyError> {
    let specs = [
        spec("geo", &["Geology"], &[]),
        spec("sea", &["Oceanography"], &[]),
        spec("hazards", &["Volcanoes and Earthquake Hazards", "Seismology"], &["geo"]),
        spec("tsunamis", &["Tsunamis", "Tidal waves"], &["hazards", "sea"]),
        spec("currents", &["Ocean Circulation"], &["sea"]),
        spec("teaching", &["Learning"], &[]),
    ];
    Taxonomy::new("Earth sciences", &specs)
}

fn titled(title: &str) -> Description {
    Description { title: title.into(), ..Description::default() }
}

fn codes(taxonomy: &Arc<Taxonomy>, title: &str, context: &Context) -> Vec<String> {
    let topics = Classifier::new(taxonomy.clone()).classify(&titled(title), context);
    topics.into_iter().map(|topic| taxonomy[topic].code.clone()).collect()
}

#[test]
fn another_field_is_classified_by_names_their_parts_and_aliases() {
    let earth = Arc::new(earth_sciences().unwrap());
    let codes = |title| codes(&earth, title, &Context::default());
    assert_eq!(codes("Ocean circulation in the Pliocene"), ["currents"]);
    assert_eq!(codes("A volcano wakes"), ["hazards"]);
    assert_eq!(codes("The tidal wave of 1755"), ["tsunamis"]);
    assert!(codes("Neural networks and backpropagation").is_empty());

    let stated = Classifier::new(earth.clone()).stated(&["Seismology; currents".into()]);
    assert_eq!(stated, ["hazards", "currents"].map(|code| earth.by_code(code).unwrap()));
}

#[test]
fn another_taxonomy_of_computing_borrows_the_built_in_cues() {
    let ccs = Taxonomy::acm_ccs_1998();
    let sections = ccs.ids().map(|id| &ccs[id]).filter(|t| t.depth == 2 && t.name.contains(' '));
    let mut specs: Vec<_> = sections.map(|t| spec(&t.name, &[&t.name], &[])).collect();
    specs.push(spec("ML", &["Machine learning"], &["Artificial Intelligence"]));
    specs.push(spec("DL", &["Deep learning"], &["ML"]));
    let flat = Arc::new(Taxonomy::new("Computing", &specs).unwrap());

    let codes = |title| codes(&flat, title, &Context::default());
    assert_eq!(codes("Snapshot isolation revisited"), ["Database Management"]);
    assert_eq!(codes("Why AdaBoost works"), ["ML"]);
}

#[test]
fn a_context_learned_under_another_taxonomy_does_no_harm() {
    let papers = vec![titled("Phishing in the Pliocene"); 20];
    let classifier = Classifier::new(Arc::new(Taxonomy::acm_ccs_1998()));
    let context = classifier.learn(papers.iter().map(|paper| (paper, &[][..])));
    let earth = Arc::new(earth_sciences().unwrap());
    assert_eq!(codes(&earth, "Phishing and ocean circulation", &context), ["currents"]);
}
