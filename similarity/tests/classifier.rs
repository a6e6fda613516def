//! The classifier on the built-in taxonomy.

use std::sync::{Arc, LazyLock};

use bibmesh_ontology::{Description, Taxonomy, TopicId};
use bibmesh_similarity::{Classifier, Context};

static CCS: LazyLock<Arc<Taxonomy>> = LazyLock::new(|| Arc::new(Taxonomy::acm_ccs_1998()));
static CLASSIFIER: LazyLock<Classifier> = LazyLock::new(|| Classifier::new(CCS.clone()));

const NONE: [&str; 0] = [];

/// ACM's classes, without the subjects beneath them.
fn codes(topics: Vec<TopicId>) -> Vec<&'static str> {
    topics.into_iter().map(|topic| CCS[CCS.class_of(topic)].code.as_str()).collect()
}

fn titled(title: &str) -> Description {
    Description { title: title.into(), ..Description::default() }
}

fn published(title: &str, venue: &str) -> Description {
    Description { venue: Some(venue.into()), ..titled(title) }
}

fn topics_in(context: &Context, paper: &Description) -> Vec<&'static str> {
    codes(CLASSIFIER.classify(paper, context))
}

fn topics(paper: &Description) -> Vec<&'static str> {
    topics_in(&Context::default(), paper)
}

fn stated(classes: &[&str]) -> Vec<&'static str> {
    codes(CLASSIFIER.stated(&classes.iter().map(|class| class.to_string()).collect::<Vec<_>>()))
}

/// Learns from papers, each with the code that it states, or with "".
fn learn(papers: impl IntoIterator<Item = (Description, &'static str)>) -> Context {
    let sample: Vec<_> = papers
        .into_iter()
        .map(|(paper, code)| (paper, CLASSIFIER.stated(&[code.into()])))
        .collect();
    CLASSIFIER.learn(sample.iter().map(|(paper, topics)| (paper, topics.as_slice())))
}

#[test]
fn a_title_gives_its_topic_in_every_class() {
    for (title, code) in [
        ("An annotated bibliography of everything", "A.1"),
        ("Rowhammer, ten years on", "B.3.4"),
        ("Guard selection in onion routing", "C.2.0"),
        ("Why flaky tests stay flaky", "D.2.5"),
        ("Shorter ring signatures", "E.3"),
        ("A sequent calculus without contraction", "F.4.1"),
        ("Trust-region methods under noise", "G.1.6"),
        ("Cardinality estimation for skewed joins", "H.2.4"),
        ("Do large language models get jokes?", "I.2.7"),
        ("Gene expression in yeast", "J.3"),
        ("What novice programmers believe", "K.3.2"),
    ] {
        assert_eq!(topics(&titled(title)), [code], "{title}");
    }
}

#[test]
fn every_topic_but_the_catch_alls_has_cues() {
    for topic in CCS.ids().skip(1).map(|id| &CCS[id]) {
        let catches_all = matches!(topic.name.as_str(), "General" | "Miscellaneous");
        assert!(catches_all || !topic.cues.is_empty(), "{}", topic.code);
        assert!(topic.cues.iter().all(|cue| cue.starts_with(['!', '+', '?', '@'])));
    }
}

#[test]
fn a_paper_that_says_too_little_gets_no_topic() {
    for title in ["", "…", "Some remarks", "Related and future work", "On networks", "分散"] {
        assert_eq!(topics(&titled(title)), NONE, "{title}");
    }
}

#[test]
fn a_phrase_hides_the_cues_inside_it_and_ends_at_punctuation() {
    assert_eq!(topics(&titled("Private information retrieval")), ["E.3"]);
    assert_eq!(topics(&titled("Man and machine: learning to live together")), NONE);
}

#[test]
fn a_paper_on_several_things_gets_at_most_three_topics_best_first() {
    let paper = Description {
        keywords: vec!["query optimisation".into(), "robots".into(), "ray tracing".into()],
        summary: Some("Our query plans serve robots that do ray tracing.".into()),
        ..titled("Join ordering by reinforcement learning in a query optimizer")
    };
    let topics = topics(&paper);
    assert_eq!((topics.len(), &topics[..2]), (3, &["H.2.4", "I.2.6"][..]));
}

#[test]
fn scattered_evidence_for_one_area_outweighs_a_louder_cue() {
    let summary = "A robot stores foreign keys, histograms, a buffer pool and stored procedures.";
    let topics = topics(&Description { summary: Some(summary.into()), ..titled("Notes") });
    assert!(topics[0].starts_with("H.2"), "{topics:?}");
}

#[test]
fn a_venue_settles_a_vague_title_and_yields_to_a_clear_one() {
    let sigmod = "Proc. SIGMOD Int. Conf. on Management of Data";
    assert_eq!(topics(&published("Ten years later", sigmod)), ["H.2"]);
    assert_eq!(topics(&published("Ten years later", "SIAM J. Comput.")), ["F.2"]);
    assert_eq!(topics(&published("Paxos, ten years later", sigmod)), ["C.2.4", "H.2"]);
    assert_eq!(topics(&titled("Peas in pods")), NONE);
}

#[test]
fn a_query_needs_less_evidence_than_a_paper() {
    let query = |words| codes(CLASSIFIER.classify_query(words));
    assert_eq!(query("onion routing"), ["C.2.0"]);
    assert_eq!(query("sparse graphs"), ["G.2.2"]);
    assert_eq!((query("subgraph"), topics(&titled("subgraph"))), (vec!["G.2.2"], vec![]));
    assert_eq!(query("better results"), NONE);
}

#[test]
fn stated_classes_are_read_as_people_write_them() {
    for written in [
        "H.3.3",
        " h.3.3. ",
        "H.3.3 [Information Storage and Retrieval]: Information Search and Retrieval—Clustering",
        "ACM-class: H.3.3",
        "H.3.3.2",
        "information search and retrieval",
        "Information Storage and Retrieval > Information Search and Retrieval > Clustering",
    ] {
        assert_eq!(stated(&[written]), ["H.3.3"], "{written}");
    }
    assert_eq!(stated(&["I.2.6; F.1", "I.2.6, D.2.m, K.2"]), ["I.2.6", "F.1", "D.2.m"]);
    assert_eq!(stated(&["I.2.19", "Robotics, Digital Libraries"]), ["I.2", "I.2.9", "H.3.7"]);
    assert_eq!(stated(&["", ";", "68T05", "cs.AI", "Z.9", "see D.E. Knuth", "General"]), NONE);
    assert_eq!(stated(&["Algorithms, Performance", "Operating Systems/Performance"]), ["D.4.8"]);
}

#[test]
fn stated_classes_teach_own_words_and_venues() {
    let own = ["Faster zorbs", "Zorbs at scale", "Why zorbs fail", "Counting zorbs"]
        .map(|title| (published(title, "3rd Lakeside Meeting, 2019"), "H.2.4"));
    let others = ["Ray tracing", "Shaders", "Radiosity"].map(|title| (titled(title), "I.3.7"));
    let context = learn(own.into_iter().chain(others));

    for paper in [titled("A zorb for everyone"), published("Onward", "4th Lakeside Meeting 2020")] {
        assert_eq!(topics(&paper), NONE);
        assert_eq!(topics_in(&context, &paper), ["H.2.4"]);
    }
}

#[test]
fn the_leaning_settles_an_ambiguous_word_and_nothing_else() {
    let unlabelled = |titles: [&str; 5]| learn(titles.map(|title| (titled(title), "")));
    let databases = unlabelled(["SQL", "Datalog", "OLAP", "B-trees", "OLTP"]);
    let retrieval = unlabelled(["BM25", "TREC", "nDCG", "PageRank", "Web search"]);
    let paper = titled("Hard queries");
    assert_eq!(topics(&paper), NONE);
    assert_eq!(topics_in(&databases, &paper), ["H.2"]);
    assert_eq!(topics_in(&retrieval, &paper), ["H.3.3"]);

    assert_eq!(topics_in(&databases, &titled("Some remarks")), NONE);
    assert_eq!(topics_in(&databases, &titled("Legged robots")), ["I.2.9"]);
}

#[test]
fn a_context_is_repeatable_bounded_and_storable() {
    let papers = (0..5000).map(|n| {
        let [word, another] = ["y", "z"].map(|letter| format!("{}{}", letter.repeat(44), n / 2));
        let paper = published(&format!("{word} {another}"), &word.repeat(9));
        (paper, ["E.1", "E.3", "G.3"][n / 2 % 3])
    });
    let context = learn(papers.clone());
    assert_eq!(context, learn(papers));
    assert_ne!(context, Context::default());

    let bytes = postcard::to_stdvec(&context).unwrap();
    assert!(bytes.len() < 150_000, "{} bytes", bytes.len());
    assert_eq!(postcard::from_bytes::<Context>(&bytes).unwrap(), context);
}

#[test]
fn a_class_is_narrowed_to_the_subjects_that_a_paper_mentions() {
    let subjects = |title| {
        let topics = CLASSIFIER.classify(&titled(title), &Context::default());
        Vec::from_iter(topics.into_iter().map(|topic| CCS[topic].code.as_str()))
    };
    assert_eq!(subjects("Website fingerprinting of Tor"), ["C.2.0.tor", "C.2.0.traffic"]);
    assert_eq!(subjects("DNSSEC in practice"), ["C.2.0"]);
    // The cues of a subject count only within its class.
    assert_eq!(subjects("A relay circuit for VLSI")[0].as_bytes()[0], b'B');
}
