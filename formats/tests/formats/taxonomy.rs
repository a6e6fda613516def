use bibmesh_formats::{ReadError, read_taxonomy};
use bibmesh_ontology::Taxonomy;

fn load(text: &str) -> Result<Taxonomy, ReadError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fields.txt");
    std::fs::write(&path, text).unwrap();
    read_taxonomy(&path).map(|(title, topics)| Taxonomy::new(&title, &topics).unwrap())
}

fn skos(statements: &[&str]) -> Result<Taxonomy, ReadError> {
    let prefixes =
        "@prefix s: <http://www.w3.org/2004/02/skos/core#> . @prefix : <http://a.example/> .";
    load(&format!("{prefixes}\n{}", statements.join("\n")))
}

const SCIENCES: [&str; 6] = [
    ":all a s:ConceptScheme ; s:prefLabel 'Sciences' .",
    ":bio a s:Concept ; s:prefLabel 'Biologie'@de, 'Biology'@en ; s:notation '57' ; s:narrower :both .",
    ":chem a s:Concept ; s:prefLabel 'Chemistry' ; s:broader <http://elsewhere.example/x> .",
    ":both s:prefLabel 'Biochemistry' ; s:altLabel 'Enzymes' ; s:broader :bio, :chem .",
    "<http://a.example/bio/General> s:broader :bio .",
    "<http://a.example/chem/general> s:broader :chem .",
];

#[test]
fn skos_gives_several_parents_and_other_labels() {
    let taxonomy = skos(&SCIENCES).unwrap();
    let topic = |wanted| &taxonomy[taxonomy.find(wanted).unwrap()];
    assert_eq!((topic("Sciences").children.len(), taxonomy.ids().len()), (2, 6));
    assert_eq!((&*topic("Biologie").name, &*topic("Biologie").code), ("Biology", "57"));
    assert_eq!(
        topic("enzymes").parents,
        ["57", "chem"].map(|code| taxonomy.by_code(code).unwrap())
    );
}

#[test]
fn codes_are_unique_and_do_not_depend_on_the_order() {
    let mut backwards = SCIENCES;
    backwards.reverse();
    let codes = [SCIENCES, backwards].map(|statements| {
        let taxonomy = skos(&statements).unwrap();
        ["Biology/General", "Chemistry/General"]
            .map(|path| taxonomy[taxonomy.find(path).unwrap()].code.to_lowercase())
    });
    assert_eq!(codes[0], codes[1]);
    assert!(codes[0][0] != codes[0][1] && codes[0][0].starts_with("general-"));
}

#[test]
fn a_subtopic_ontology_loads_under_its_sole_top_despite_its_ids() {
    let taxonomy = load(
        r##"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://a.example/t#">
            <Topic rdf:ID="All"><SubTopic rdf:resource="#All/Soft_Ware"/></Topic>
            <Topic rdf:ID="All/Soft_Ware"><SubTopic rdf:resource="#All/Soft_Ware/3d"/></Topic>
            <Topic rdf:ID="All/Soft_Ware/3d"/></rdf:RDF>"##,
    )
    .unwrap();
    let topics: Vec<_> =
        taxonomy.ids().map(|id| (&*taxonomy[id].name, taxonomy[id].depth)).collect();
    assert_eq!(topics, [("All", 0), ("Soft Ware", 1), ("3d", 2)]);
}

#[test]
fn what_is_no_taxonomy_is_refused_with_the_cause() {
    let said = |result: Result<Taxonomy, ReadError>| result.unwrap_err().to_string();
    assert!(
        said(skos(&[":a s:broader :b . :b s:broader :a ."])).ends_with("is placed under itself")
    );
    assert!(said(skos(&[":a :p :b ."])).ends_with("it has no skos:Concept and no SubTopic"));
    assert!(said(load("@misc{a, title = {A}}")).ends_with("it is bibtex, not RDF"));
}
