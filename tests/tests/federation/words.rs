//! Forgiving words, operators and names, with the papers on other peers than the asker.

use bibmesh_ontology::{Citation, Description, Doi, Identifier, Name, PaperId, Scheme};
use bibmesh_query::Peer;
use bibmesh_query::search::{Outcome, Search};
use bibmesh_query::watch::WatchRequest;
use bibmesh_store::{Audience, Destination};
use bibmesh_tests::{Federation, Wiring, data, load_entries, load_triples};

/// Title, author, year and venue. Peer 1 has the first, third and so on, and peer 2 the others.
const PAPERS: [(&str, &str, i32, &str); 10] = [
    ("Query Optimisation in Data Bases", "Pat O'Neil", 1994, "Ring Letters"),
    ("Optimization of Multi-Agent Plans", "Jörg Müller", 2001, "Agent Notes"),
    ("Multiagent Learning", "Erik Mueller", 2003, "Ring Letters"),
    ("A Database of Colours", "Ann ONeil", 2005, "Agent Notes"),
    ("Onion Routing", "Rita Roe", 1998, "Mix Days"),
    ("Onion Soup and Routing Tables", "Paul Poe", 2010, "Mix Days"),
    ("分散数据库的查询", "王 伟", 2012, "计算机"),
    ("据说数学很难", "李 娜", 2013, "计算机"),
    ("Routeing with Lattices", "Rita Roe", 2015, "Mix Days"),
    ("Latices", "Paul Poe", 2016, "Mix Days"),
];

fn described(at: usize) -> Description {
    let (title, author, year, venue) = PAPERS[at];
    Description {
        title: title.into(),
        authors: vec![Name::parse(author)],
        year: Some(year),
        venue: Some(venue.into()),
        doi: Doi::parse(&format!("10.5555/p({at})")),
        identifiers: vec![Identifier::new(Scheme::Arxiv, &format!("2101.0000{at}"))],
        urls: vec![format!("http://www.papers.example/{at}.pdf")],
        citations: Vec::from_iter(
            [0, 5].contains(&at).then(|| Citation::Paper(PaperId::from_bytes([7; 10]))),
        ),
        ..Description::default()
    }
}

async fn federation(has_mirrors: bool) -> Federation {
    let federation = Federation::with_mirrors(Wiring::Simulated, 4, 1).await.unwrap();
    for peer in [1, 2] {
        let entry = |at: usize| data::entry(format!("key{at}"), described(at), Vec::new());
        load_entries(
            federation.peer(peer),
            "papers",
            (peer - 1..PAPERS.len()).step_by(2).map(entry),
        )
        .unwrap();
    }
    (!has_mirrors).then(|| federation.peer(0).mirroring().unwrap().set_budget(0));
    federation.mirror().await.unwrap();
    federation
}

fn numbers(outcome: &Outcome) -> Vec<usize> {
    let number = |title: &str| PAPERS.iter().position(|paper| paper.0 == title).unwrap();
    outcome.results.iter().map(|row| number(&row.paper.title)).collect()
}

/// The numbers of the papers that a search finds, sorted. The list must be whole.
async fn found(asker: &Peer, words: &str) -> Vec<usize> {
    let outcome = asker.search(&Search::words(words)).await.unwrap();
    assert!(outcome.coverage.whole, "{words}: {:?}", outcome.coverage);
    let mut numbers = numbers(&outcome);
    numbers.sort_unstable();
    numbers
}

#[tokio::test(start_paused = true)]
async fn every_way_of_asking_works_from_the_groups_and_from_mirrors_here_or_elsewhere() {
    let id = PaperId::of(&described(4)).to_string();
    let cases: [(&str, &[usize]); 38] = [
        ("optimisation", &[0, 1]),
        ("optimization", &[0, 1]),
        ("color", &[3]),
        ("author:Mueller", &[1, 2]),
        ("author:Müller", &[1, 2]),
        ("ONeil", &[0, 3]),
        ("O’Neil", &[0, 3]),
        ("database", &[0, 3]),
        ("data base", &[0, 3]),
        ("multiagent", &[1, 2]),
        ("multi AND agent", &[1]),
        ("multi-agent -colours", &[1, 2]),
        ("数据库", &[6]),
        ("optimizaiton", &[0, 1]),
        ("lnion", &[4, 5]),
        ("lerninng", &[2]),
        ("onionsoup", &[4, 5]),
        ("optimi*", &[0, 1]),
        ("learni*", &[2]),
        ("onion -soup", &[4]),
        ("onion NOT tab*", &[4]),
        ("onion AND tables", &[5]),
        ("\"onion routing\"", &[4]),
        ("onion -\"onion routing\"", &[5]),
        ("title:agent", &[1]),
        ("venue:\"ring letters\"", &[0, 2]),
        ("onion -author:Poe", &[4]),
        ("onion routing author:\"Poe, P.\"", &[5]),
        ("onion -2010", &[4]),
        ("(year:2010) onion", &[5]),
        ("optimization -multi-ag*", &[0]),
        ("routing year:2000..2015 -year:2010", &[8]),
        ("onion group:\"peer 2\"", &[5]),
        ("onion -group:2", &[4]),
        ("https://doi.org/10.5555/P(3)", &[3]),
        ("arXiv:2101.00002v3", &[2]),
        ("https://papers.example/7.pdf", &[7]),
        (&id, &[4]),
    ];
    for (has_mirrors, is_off) in [(false, false), (true, false), (true, true), (false, true)] {
        let mut federation = federation(has_mirrors).await;
        is_off.then(|| [1, 2].map(|peer| federation.kill(peer)));
        for (words, papers) in cases {
            assert_eq!(
                found(federation.peer(0), words).await,
                papers,
                "{words}, {has_mirrors}, {is_off}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_outcome_says_what_was_searched_for_and_a_word_that_exists_stays() {
    let federation = federation(true).await;
    let asker = federation.peer(0);
    let mut search = Search::words("Onoin routing");
    search.marks = true;
    let outcome = asker.search(&search).await.unwrap();
    assert_eq!(outcome.searched_for.as_deref(), Some("onion routing"));
    assert_eq!(outcome.matched, ["Onion", "Routeing", "Routing"]);

    search.literal = true;
    let outcome = asker.search(&search).await.unwrap();
    assert_eq!(
        (outcome.searched_for, outcome.did_you_mean.as_deref()),
        (None, Some("onion routing"))
    );
    assert_eq!(found(asker, "latices").await, [9]);
    assert_eq!(asker.suggest(&Search::words("onion Rou")).await.unwrap()[0], "onion routing");
}

#[tokio::test(start_paused = true)]
async fn a_group_that_could_not_be_asked_about_a_slip_is_missed() {
    let mut federation = Federation::new(Wiring::Simulated, 6, 1).await.unwrap();
    for (peer, at) in [(1, 2), (2, 4)] {
        let entry = data::entry(format!("key{at}"), described(at), Vec::new());
        load_entries(federation.peer(peer), "papers", [entry]).unwrap();
    }
    federation.sync().await.unwrap();
    federation.kill(1);
    let asker = federation.peer(0);
    for words in ["learning", "lerning", "onoin lerning"] {
        let coverage = asker.search(&Search::words(words)).await.unwrap().coverage;
        assert!(!coverage.whole && coverage.missing == ["peer 1"], "{words}: {coverage:?}");
    }

    // These are whole for the words that they say were searched for.
    assert_eq!(found(asker, "onoin").await, [4]);
    assert!(found(asker, "lerning group:2").await.is_empty());
    let mut search = Search::words("lerning");
    search.literal = true;
    assert!(asker.search(&search).await.unwrap().coverage.whole);
}

#[tokio::test(start_paused = true)]
async fn a_slip_that_too_many_groups_might_know_leaves_the_answer_open() {
    let federation = Federation::new(Wiring::Simulated, 67, 1).await.unwrap();
    for peer in 1..67 {
        // The largest groups are asked, which leaves out the only one that has "learning".
        let papers: &[usize] = if peer == 1 { &[2] } else { &[4, 5] };
        let entry = |at: &usize| data::entry(format!("key{at}"), described(*at), Vec::new());
        load_entries(federation.peer(peer), "papers", papers.iter().map(entry)).unwrap();
    }
    federation.sync().await.unwrap();
    let asker = federation.peer(0);
    let Outcome { results, coverage, .. } = asker.search(&Search::words("lerning")).await.unwrap();
    assert!(results.is_empty() && !coverage.whole && coverage.missing.is_empty(), "{coverage:?}");

    let mut search = Search::words("lerning");
    search.exact = true;
    let outcome = asker.search(&search).await.unwrap();
    assert_eq!((numbers(&outcome), outcome.coverage.complete), (vec![2], true));
    search.words = "zymurgy".into();
    let outcome = asker.search(&search).await.unwrap();
    assert_eq!((numbers(&outcome), outcome.coverage.complete), (vec![], true));
}

#[tokio::test(start_paused = true)]
async fn a_private_word_is_never_offered_to_others_as_a_correction() {
    let federation = federation(false).await;
    let mut import = federation.peer(1).store().import().unwrap();
    import
        .begin(&Destination { audience: Some(Audience::Me), ..Destination::named("drafts") })
        .unwrap();
    let draft = Description { title: "Zeppelins".into(), ..Description::default() };
    import.entry(data::entry("draft".into(), draft, Vec::new())).unwrap();
    import.commit().unwrap();
    federation.sync().await.unwrap();
    let outcome = federation.peer(0).search(&Search::words("zepelins zep*")).await.unwrap();
    assert!(
        outcome.results.is_empty()
            && outcome.corrections.is_empty()
            && outcome.did_you_mean.is_none()
    );
    let suggested =
        async |peer: usize| federation.peer(peer).suggest(&Search::words("zep")).await.unwrap();
    assert_eq!((suggested(0).await, suggested(1).await), (vec![], vec!["zeppelins".to_owned()]));
}

#[tokio::test(start_paused = true)]
async fn a_search_for_similar_papers_sends_nothing_private_unasked() {
    let federation = federation(false).await;
    let mut import = federation.peer(1).store().import().unwrap();
    import
        .begin(&Destination { audience: Some(Audience::Me), ..Destination::named("drafts") })
        .unwrap();
    let twin = Description { summary: Some("Zeppelins".into()), ..described(0) };
    import.entry(data::entry("twin".into(), twin, Vec::new())).unwrap();
    import.commit().unwrap();
    let mut search = Search { like: Some("10.5555/p(0)".into()), ..Search::default() };
    let terms = federation.peer(1).search(&search).await.unwrap().explain.terms;
    assert!(!terms.is_empty() && terms.iter().all(|(term, _)| term != "zeppelin"));

    (search.like, search.local) = (Some("twin".into()), true);
    federation.simulated.take_traffic();
    assert!(federation.peer(1).search(&search).await.unwrap().like.is_some());
    assert_eq!(federation.simulated.take_traffic().bytes, 0);
}

#[tokio::test(start_paused = true)]
async fn a_field_that_cannot_be_met_is_refused_and_not_dropped() {
    let federation = federation(false).await;
    for words in ["onion year:>2005", "onion -author:po*"] {
        assert!(federation.peer(0).search(&Search::words(words)).await.is_err(), "{words}");
    }
}

#[tokio::test(start_paused = true)]
async fn pasted_text_is_a_query_whatever_its_signs() {
    let federation = federation(false).await;
    let filler = Vec::from_iter((0..1980).map(|n| format!("w{n}"))).join(" ");
    for pasted in [
        "[3] R. Roe, \"Onoin Routing,\" in Proc. Mix Days, 1998, pp. 1-10.".to_owned(),
        format!("Onion routing -routing year:x group:nobody \"AND (NOT* {filler} by Roe"),
    ] {
        let outcome = federation.peer(0).search(&Search::words(&pasted)).await.unwrap();
        assert_eq!((numbers(&outcome)[0], outcome.coverage.complete), (4, true));
    }
}

#[tokio::test(start_paused = true)]
async fn an_exact_search_by_author_meets_the_same_spellings() {
    let federation = federation(false).await;
    for (author, papers) in
        [("Mueller", [2, 1]), ("Müller", [2, 1]), ("ONeil", [3, 0]), ("O'Neil", [3, 0])]
    {
        let mut search = Search::default();
        (search.author, search.exact) = (Some(author.into()), true);
        let outcome = federation.peer(0).search(&search).await.unwrap();
        assert!(outcome.explain.from_placed_triples && numbers(&outcome) == papers, "{author}");
    }
}

#[tokio::test(start_paused = true)]
async fn facets_count_all_matches_and_similar_papers_share_references_or_authors() {
    for has_mirrors in [false, true] {
        let federation = federation(has_mirrors).await;
        let mut search = Search::words("venue:mix");
        search.limit = 1;
        let facets = federation.peer(0).facets(&search).await.unwrap();
        assert_eq!((facets.papers, facets.years.len(), facets.groups["peer 2"]), (4, 4, 2));

        let id = PaperId::of(&described(0)).to_string();
        for (asker, name) in [(0, &id[18..24]), (0, "10.5555/p(0)"), (1, "key0")] {
            let search = Search { like: Some(name.into()), ..Search::default() };
            let outcome = federation.peer(asker).search(&search).await.unwrap();
            let mut similar = numbers(&outcome);
            similar.sort_unstable();
            assert_eq!(
                (outcome.like.unwrap().title.as_str(), similar),
                (PAPERS[0].0, vec![1, 3, 5])
            );
        }
        let unknown = federation.peer(0).find_paper("10.5555/none", Audience::Me).await;
        assert!(unknown.unwrap_err().to_string().starts_with("no group holds"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_watch_forgives_as_a_search_does() {
    let federation = Federation::new(Wiring::Simulated, 3, 1).await.unwrap();
    let mut watches = Vec::new();
    for words in ["optimization", "multi-agent", "colo* author:O'Neil"] {
        let request = WatchRequest { words: words.into(), ..WatchRequest::default() };
        watches.push(federation.peer(0).subscriber().add_watch(request).await.unwrap());
    }
    let entries =
        (0..PAPERS.len()).map(|at| data::entry(at.to_string(), described(at), Vec::new()));
    load_entries(federation.peer(1), "papers", entries).unwrap();
    federation.sync().await.unwrap();
    let events = watches
        .into_iter()
        .map(|watch| federation.peer(0).subscriber().events(watch, 0).unwrap().len());
    assert_eq!(events.collect::<Vec<_>>(), [2, 2, 1]);
}

#[tokio::test(start_paused = true)]
async fn papers_that_rdf_describes_are_found_and_add_no_triple() {
    let triples = data::turtle(
        "@prefix swrc: <http://swrc.ontoware.org/ontology#> . @prefix foaf: <http://xmlns.com/foaf/0.1/> .
        :a dc:title 'Walrus Census' ; dc:creator 'Roe, Rita' ; dc:date '1999-05-01' .
        :b a bibo:AcademicArticle ; dcterms:title 'Walrus Songs' ; bibo:doi '10.5555/songs' ;
           bibo:authorList ( [ foaf:name 'Paul Poe' ] [ foaf:givenName 'Rita' ; foaf:familyName 'Roe' ] ) ;
           dcterms:isPartOf [ a bibo:Journal ; dcterms:title 'Walrus Letters' ; dcterms:issued '1950' ] .
        :c a swrc:InProceedings ; swrc:title 'Walrus Teeth' ; swrc:author [ swrc:name 'An Doe' ] ; swrc:year '2004' .
        :d dc:title 'Walrus, a picture' .",
    )
    .unwrap();
    let mut federation = Federation::with_mirrors(Wiring::Simulated, 3, 1).await.unwrap();
    load_triples(federation.peer(1), "rdf", triples.clone()).unwrap();
    federation.mirror().await.unwrap();
    let asker = federation.peer(0).clone();
    for is_off in [false, true] {
        is_off.then(|| federation.kill(1));
        assert_eq!(asker.search(&Search::words("walrus")).await.unwrap().results.len(), 3);
        let mut search = Search::default();
        (search.author, search.exact, search.available) = (Some("Roe".into()), true, true);
        assert_eq!(asker.search(&search).await.unwrap().results.len(), 2);
        let songs = asker.show("10.5555/songs", Audience::Me).await.unwrap().paper.paper;
        assert_eq!(
            (songs.authors.join(", "), songs.venue.unwrap()),
            ("Paul Poe, Rita Roe".into(), "Walrus Letters".into())
        );
        assert!(asker.paper(songs.id, None, Audience::Me).await.unwrap().is_some());
        assert_eq!(asker.triples([None, None, None]).await.unwrap().0.len(), triples.len());
    }

    let own = federation.peer(2);
    for (kept, papers) in [(&triples[..], 3), (&triples[..3], 1), (&[], 0)] {
        load_triples(own, "rdf", kept.to_vec()).unwrap();
        own.store().snapshot().verify().unwrap();
        assert_eq!(
            own.store().snapshot().papers_with("walrus", Audience::Federation).unwrap(),
            papers
        );
    }
}
