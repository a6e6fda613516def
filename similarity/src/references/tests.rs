use bibmesh_ontology::{Description, Doi, Identifier, Name, Reference};

use super::*;

/// From "title | authors | year | volume | pages | venue | DOI".
fn paper(line: &str) -> Description {
    let fields = Vec::from_iter(line.split('|').map(str::trim));
    let field = |at: usize| fields.get(at).filter(|it| !it.is_empty()).map(ToString::to_string);
    Description {
        title: fields[0].into(),
        authors: fields[1].split(';').filter(|it| !it.is_empty()).map(Name::parse).collect(),
        year: field(2).and_then(|it| it.parse().ok()),
        volume: field(3),
        pages: field(4),
        venue: field(5),
        doi: field(6).and_then(|it| Doi::parse(&it)),
        ..Description::default()
    }
}

/// The position of the paper that an index would link the reference to.
fn linked(reference: Reference, papers: &[&str]) -> Option<usize> {
    let id = |at: usize| PaperId::from_bytes([at as u8; 10]);
    let targets = papers.iter().enumerate().map(|(at, it)| Target::of(id(at), &paper(it)));
    let (printed, mut targets) = (Printed::of(&reference), Vec::from_iter(targets));
    targets
        .retain(|it| it.keys().iter().any(|key| printed.keys().iter().any(|own| own.meets(*key))));
    printed.choose(&targets).map(|it| it.ids[0].to_bytes()[0].into())
}

fn means(text: &str, paper: &str) -> bool {
    linked(Reference::printed(text), &[paper]).is_some()
}

const GOSSIP: &str = "Efficient Gossip in Rings of Unknown Size: A Survey | Rita van Müller; Paul Poe | 2004 | 12 | 345-367 | Ring Letters";

#[test]
fn every_style_is_linked() {
    for text in [
        "R. van Müller and P. Poe, “Efficient gossip in rings of unknown size: A survey,” Ring Lett., vol. 12, pp. 345–367, 2004.",
        "van Muller, R., & Poe, P. (2004a). Efficient gossip in rings of unknown size: a survey. Ring Letters, 12(3), 345-367.",
        "Van Mueller R, Poe P. Efficient gossip in rings of unknown size. Ring Lett. 2004;12:345-67.",
        "Rita Q. van Müller and Paul Poe. 2004. Efficient Gossip in Rings of Unknown Size - a Survey.",
        "VAN MULLER RQ et al 2004 EFFICIENT GOSSIP IN RINGS OF UNKNOWN SIZE, RING LETT",
        "R. van M¨uller, P. Poe: Efficient gos- sip in the rings of unknown size: a survey (2004)",
        "Poe, P. and van Müller, R. Efficient gossip in rings of unknown size: a survey. To appear, 2003.",
        "———. Efficient gossip in rings of unknown size: a survey, 2004.",
        "van Müller, R. Efficient gossip in rigns of unknown size: a survey.",
        "van Müller, R. (2004). Efficient gossip in rings of unknown. Ring Letters.",
        "R. van Müller and P. Poe, Ring Lett. 12, 345 (2004).",
        "VAN MULLER R Q. Efficient gossip in rings of unknown size: a survey[J]. Ring Letters, 2004.",
        "van Muller R, 2004, RING LETT, V12, P345",
    ] {
        assert!(means(text, GOSSIP), "{text}");
    }
    assert!(means(
        "Roe, R. Gossip and tra c in rings, 1999.",
        "Gossip and Traffic in Rings | Rita Roe | 1999"
    ));
    assert!(means("Roe, R.A. Ring D: An overview. 1999.", "Ring D: An Overview | Rita Roe | 1999"));
    assert!(means("Roe R. Gossip. Ring Press; 1999.", "Gossip | Rita Roe | 1999"));
    assert!(means(
        "王明, 李华. 环形网络中的消息传播[J]. 计算机学报, 2010.",
        "环形网络中的消息传播 | 王, 明 | 2010"
    ));
    assert!(means(
        "Иванов И.И. Слухи в кольцах. М., 1999.",
        "Слухи в кольцах | Иван Иванов | 1999"
    ));
}

#[test]
fn a_look_alike_is_not() {
    for text in [
        "Q. Quill. Efficient gossip in rings of unknown size: a survey. 2004.",
        "R. van Müller. Efficient gossip in rings of unknown size: a survey. 2009.",
        "R. van Müller. Efficient gossip in rings of unknown size: a survey. In Proc. RING, pages 10-19, 2003.",
        "R. van Müller. Efficient gossip in rings of unknown size: the lower bound. 2004.",
        "R. van Müller. Efficient gossip in rings of unknown size: a survey. Part II. 2004.",
        "R. van Müller. Efficient gossip in trees of unknown size: a survey. 2004.",
        "R. van Müller. Efficient gossip. 2004.",
        "R. van Müller. A reply to Efficient gossip in rings of unknown size: a survey. 2004.",
        "Q. Quill. Rumours. In R. van Müller, editor, Efficient Gossip in Rings of Unknown Size: A Survey, 2004.",
        "Rita van Müller. Tall Trees. Efficient Gossip in Rings of Unknown Size, 2004.",
        "R. van Müller. Corrigendum: Efficient gossip in rings of unknown size: a survey. 2004.",
        "R. van Müller. Efficient gossip in rings of unknown size: a survey (supplementary material). 2004.",
        "R. van Müller. Efficient gossip in rings of unknown. PhD thesis, 2004.",
        "R. van Müller, Ring Lett. B 12, 345 (2004).",
        "van Muller R, 2004, OAK J, V12, P345",
        "R. van Müller. Efficient gossip in rings of unknown size. Lecture notes, 2004.",
        "R. van Müller, Ring Lett. 12, 368 (2004).",
    ] {
        assert!(!means(text, GOSSIP), "{text}");
    }
    assert!(!means(
        "Roe, R. Hardness of 3-SAT in rings. 1999.",
        "Hardness of 2-SAT in Rings | Rita Roe | 1999"
    ));
    assert!(!means(
        "Roe, R. Gossip in large rings II. 1999.",
        "Gossip in Large Rings I | Rita Roe | 1999"
    ));
    assert!(!means("Roe, R. Gossip and lazy rings. 1999.", "Gossip | Rita Roe | 1999"));
    assert!(!means(
        "Roe, R. Rumours spread. Ring Letters, 1999.",
        "Ring Letters | Rita Roe | 1999"
    ));
    assert!(!means(
        "Roe, R. Heuristics for the ATSP. 1999.",
        "Heuristics for the STSP | Rita Roe | 1999"
    ));
    let rings = "Large Rings | Rita Roe | 1999 | | 1-12 | Ring Letters";
    assert!(!means("Roe R. Large rings: a survey of results. Ring Lett. 2000.", rings));
    assert!(!means("Roe R. Large rings: a reply to Poe. Ring Lett. 1999.", rings));
    assert!(!means("Roe, R. Editorial. Ring Letters, 1999.", "Editorial | Rita Roe | 1999"));
}

#[test]
fn of_two_versions_it_means_the_one_that_it_describes_or_none() {
    let versions = [
        "Gossip in Large Rings | Rita Roe | 1999 | | 10-19 | Symposium on Networks",
        "Gossip in Large Rings | Rita Roe | 1999 | 4 | 200-230 | Journal of Rumours",
    ];
    let choice = |text| linked(Reference::printed(text), &versions);
    assert_eq!(choice("Roe, R. Gossip in large rings. pp. 200-230, 1999."), Some(1));
    assert_eq!(choice("Roe, R. Gossip in large rings. In Symp. Netw., 1999."), Some(0));
    assert_eq!(choice("Roe, R. Gossip in large rings, 1999."), None);
}

#[test]
fn a_doi_decides_unless_chapters_share_it() {
    let with_doi = |text, doi| {
        let identifiers = Vec::from_iter(Doi::parse(doi).as_ref().map(Identifier::from));
        Reference { identifiers, ..Reference::printed(text) }
    };
    let chapters = [
        "Large Rings | Rita Roe | 1999 | | | | 10.5555/book",
        "Tall Trees | Paul Poe | 1999 | | | | 10.5555/book",
    ];
    assert_eq!(linked(with_doi("", "10.5555/book"), &chapters[1..]), Some(0));
    assert_eq!(linked(with_doi("", "10.5555/book"), &chapters), None);
    assert_eq!(linked(with_doi("Poe, P. Tall trees. 1999.", "10.5555/book"), &chapters), Some(1));
    assert_eq!(linked(with_doi("Poe, P. Tall trees. 1999.", "10.5555/other"), &chapters), None);
}

#[test]
fn a_damaged_reference_is_linked_or_not_and_never_panics() {
    let text = "R. van Müller & P. Poe (2004): “Efficient gossip in rings of unknown size”, Ring Lett. 12, 345–367.";
    let mut linked = 0;
    for (at, _) in text.char_indices() {
        for damage in ["", "ﷺ", "\u{301}", "ß.", " a ", "&", "：王", "-1-", "\u{ad}ff"] {
            let (start, end) = text.split_at(at);
            for damaged in
                [[start, damage].concat(), [damage, end].concat(), [start, damage, end].concat()]
            {
                linked += usize::from(means(&damaged, GOSSIP));
                means(text, &format!("{damaged} | {damage} | 2004 | 12 | 345 | {damaged}"));
            }
        }
    }
    assert!(linked > 500, "{linked}");
}
