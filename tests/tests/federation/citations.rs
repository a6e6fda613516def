//! References that are linked to papers, at home and in other groups.

use std::collections::BTreeSet;
use std::sync::Arc;

use bibmesh_ontology::vocabulary::CITES;
use bibmesh_ontology::{Description, Doi, Entry, Name, PaperId, Reference, Term, Triple};
use bibmesh_query::Peer;
use bibmesh_query::search::{Search, Sort};
use bibmesh_query::sparql::{Scope, Sparql};
use bibmesh_query::watch::WatchRequest;
use bibmesh_store::{Audience, Destination};
use bibmesh_tests::experiments::citations::print;
use bibmesh_tests::{Federation, Wiring, data, load_triples, select};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

fn paper(title: &str, author: &str) -> Description {
    let authors = vec![Name::parse(author)];
    Description { title: title.into(), authors, year: Some(2004), ..Description::default() }
}

fn citing(title: &str, cited: &[&Description]) -> Description {
    let references = cited.iter().map(|it| Reference::printed(print(it))).collect();
    Description { references, ..paper(title, "Cy Citer") }
}

fn hold(peer: &Peer, audience: Audience, papers: &[&Description]) {
    let mut import = peer.store().import().unwrap();
    let to = Destination { audience: Some(audience), ..Destination::named(audience.to_string()) };
    import.begin(&to).unwrap();
    for paper in papers {
        import.entry(Entry::of(print(paper), (*paper).clone())).unwrap();
    }
    import.commit().unwrap();
}

/// The first round brings the mirrors, and the second the links to them.
async fn settle(federation: &Federation) {
    federation.mirror().await.unwrap();
    federation.mirror().await.unwrap();
}

fn links(peer: &Peer, audience: Audience) -> BTreeSet<Triple> {
    let graph = peer.store().snapshot().graph(audience).unwrap();
    graph.matching(&[None, Some(Term::iri(CITES)), None], usize::MAX).unwrap().into_iter().collect()
}

async fn titles(peer: &Arc<Peer>, search: Search) -> Vec<String> {
    peer.search(&search).await.unwrap().results.into_iter().map(|row| row.paper.title).collect()
}

#[tokio::test(start_paused = true)]
async fn a_link_comes_and_goes_with_another_groups_paper_and_every_kind_of_query_sees_it() {
    let federation = Federation::with_mirrors(Wiring::Simulated, 3, 1).await.unwrap();
    let [citer, holder, asker] = [0, 1, 2].map(|position| federation.peer(position));
    let (rings, trees) =
        (paper("Gossip in Rings", "Rita Roe"), paper("Gossip in Trees", "Paul Poe"));
    let (id, survey) = (PaperId::of(&rings), citing("A Survey", &[&trees, &rings]));
    let watch = WatchRequest { cites: Some(id.to_string()), ..WatchRequest::default() };
    let watch = asker.subscriber().add_watch(watch).await.unwrap();
    let by_doi = WatchRequest { cites: Some("10.5555/rings".into()), ..WatchRequest::default() };
    let by_doi = asker.subscriber().add_watch(by_doi).await.unwrap();
    let rings = Description { doi: Doi::parse("10.5555/rings"), ..rings };
    hold(citer, Audience::Federation, &[&survey]);
    settle(&federation).await;

    let query = "SELECT ?title { ?p cito:cites ?q . ?q dcterms:title ?title }";
    for is_held in [true, false] {
        let other = paper("Gossip", "Dora Doe");
        hold(holder, Audience::Federation, &[&other, &rings][..1 + usize::from(is_held)]);
        settle(&federation).await;
        let (rows, _) = select(asker, Sparql::new(query, Scope::Exact)).await.unwrap();
        assert_eq!(rows.len(), usize::from(is_held));
        assert_eq!(links(citer, Audience::Federation).len(), usize::from(is_held));
        let page = asker.paper(PaperId::of(&survey), None, Audience::Me).await.unwrap().unwrap();
        let listed = Vec::from_iter(page.references.into_iter().map(|it| (it.text, it.id)));
        assert_eq!(listed, [(print(&trees), None), (print(&rings), is_held.then_some(id))]);
        let wanted = citer.wanted(10, Audience::Me).await.unwrap();
        let wanted =
            Vec::from_iter(wanted.iter().map(|it| (it.paper.paper.id, &*it.paper.held_by[0])));
        assert_eq!(wanted, Vec::from_iter(is_held.then_some((id, "peer 1"))));
        if is_held {
            assert_eq!(titles(asker, Search::words(&format!("cites:{id}"))).await, ["A Survey"]);
            let by_citations = Search { sort: Sort::Cited, ..Search::words("gossip") };
            assert_eq!(titles(asker, by_citations).await, ["Gossip in Rings", "Gossip"]);
            asker.subscriber().collect_events(None, false).await.unwrap();
            assert_eq!(
                [watch, by_doi].map(|it| asker.subscriber().events(it, 0).unwrap().len()),
                [1, 1]
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_private_paper_is_no_target_for_a_shared_one_and_its_own_links_stay_private() {
    let federation = Federation::with_mirrors(Wiring::Simulated, 2, 1).await.unwrap();
    let [home, other] = [0, 1].map(|position| federation.peer(position));
    let theirs = paper("Gossip in Rings", "Rita Roe");
    let draft = citing("Secret Rumours", &[&theirs]);
    let shared = citing("A Survey", &[&draft]);
    hold(other, Audience::Federation, &[&theirs]);
    hold(home, Audience::Me, &[&draft]);
    hold(home, Audience::Federation, &[&shared]);
    settle(&federation).await;

    assert_eq!([Audience::Me, Audience::Federation].map(|it| links(home, it).len()), [1, 0]);
    for (peer, asker, sees) in
        [(home, Audience::Me, 1), (home, Audience::Federation, 0), (other, Audience::Me, 0)]
    {
        let page =
            async |paper| peer.paper(PaperId::of(paper), None, asker).await.unwrap().unwrap();
        assert_eq!(
            [page(&shared).await.cites.len(), page(&theirs).await.cited_by.len()],
            [sees; 2]
        );
        assert_eq!(peer.wanted(10, asker).await.unwrap().len(), sees);
    }
}

#[tokio::test(start_paused = true)]
async fn papers_that_are_cited_together_or_cite_the_same_are_similar() {
    let federation = Federation::with_mirrors(Wiring::Simulated, 2, 1).await.unwrap();
    let [rings, trees, oaks] =
        [("Rings", "Roe"), ("Trees", "Poe"), ("Oaks", "Doe")].map(|(title, by)| paper(title, by));
    let by = |author, paper| Description { authors: vec![Name::parse(author)], ..paper };
    let (one, two) =
        (citing("Quokkas", &[&rings, &trees]), by("Moe", citing("Wombats", &[&trees])));
    hold(federation.peer(0), Audience::Federation, &[&rings, &oaks, &two]);
    hold(federation.peer(1), Audience::Federation, &[&trees, &one]);
    settle(&federation).await;

    for (paper, similar) in [(&rings, ["Quokkas", "Trees"]), (&two, ["Quokkas", "Trees"])] {
        let like = Search { like: Some(PaperId::of(paper).to_string()), ..Search::default() };
        let found = BTreeSet::from_iter(titles(federation.peer(0), like).await);
        assert_eq!(Vec::from_iter(found), similar);
    }
}

#[tokio::test(start_paused = true)]
async fn a_paper_that_imported_triples_describe_is_a_target_too() {
    let federation = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
    let peer = federation.peer(0);
    hold(
        peer,
        Audience::Federation,
        &[&citing("A Survey", &[&paper("Gossip in Rings", "Rita Roe")])],
    );
    let described =
        data::turtle(r#":a dc:title "Gossip in Rings"; dc:creator "Rita Roe"; bm:year 2004 ."#);
    for (triples, count) in [(described.unwrap(), 1), (Vec::new(), 0)] {
        load_triples(peer, "triples", triples).unwrap();
        peer.store().relink().unwrap();
        assert_eq!(links(peer, Audience::Me).len(), count);
    }
}

/// Works that a reference may confuse: other spellings, other versions and sequels.
fn crowded_field() -> Vec<Description> {
    let mut all = Vec::new();
    for title in ["Gossip in Large Lossy Rings", "Rumours of Tall Old Trees", "Whispers"] {
        let plain = paper(title, "Rita Roe");
        let at = |pages: &str| Description { pages: Some(pages.into()), ..plain.clone() };
        all.extend([at("10-19"), at("200-230"), Description { year: Some(2005), ..plain.clone() }]);
        all.extend(
            [format!("{title} II"), title.replacen('s', "ss", 1)].map(|it| paper(&it, "Rita Roe")),
        );
        all.push(plain);
    }
    let citers = (0..8).map(|n| {
        citing(&format!("{n}x Survey {n}y"), &Vec::from_iter(all.iter().skip(n).step_by(4)))
    });
    [Vec::from_iter(citers), all].concat()
}

#[tokio::test(start_paused = true)]
async fn links_depend_on_what_is_held_and_not_on_how_it_came() {
    let (field, mut linked) = (crowded_field(), 0);
    let shelves = [(0, Audience::Federation), (0, Audience::Me), (1, Audience::Federation)];
    for seed in 0..6 {
        let random = &mut StdRng::seed_from_u64(seed);
        let federation = Federation::with_mirrors(Wiring::Simulated, 2, seed).await.unwrap();
        let mut held = [const { Vec::new() }; 3];
        for _ in 0..12 {
            // A work that has been private stays so, so each has its place at home.
            let shelf = random.random_range(0..shelves.len());
            let fits = |paper: &&Description| {
                shelf == 2 || paper.title.starts_with(['W', '0', '1']) == (shelf == 1)
            };
            held[shelf] = field.iter().filter(fits).filter(|_| random.random_bool(0.5)).collect();
            hold(federation.peer(shelves[shelf].0), shelves[shelf].1, &held[shelf]);
            if random.random() {
                federation.mirror().await.unwrap();
            }
        }
        settle(&federation).await;

        // The oracle gets the mirror first, and then links each paper once.
        let fresh = Federation::with_mirrors(Wiring::Simulated, 2, seed).await.unwrap();
        let theirs = federation.peer(1).store().snapshot();
        let theirs = Vec::from_iter(
            theirs
                .papers(&theirs.collections().unwrap())
                .unwrap()
                .map(|it| it.unwrap().description),
        );
        hold(fresh.peer(1), Audience::Federation, &Vec::from_iter(&theirs));
        fresh.mirror().await.unwrap();
        (0..2).for_each(|shelf| hold(fresh.peer(0), shelves[shelf].1, &held[shelf]));
        let [grown, made] = [&federation, &fresh].map(|it| links(it.peer(0), Audience::Me));
        assert_eq!(grown, made, "seed {seed}");
        linked += made.len();
    }
    assert!(linked > 30, "{linked}");
}
