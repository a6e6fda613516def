//! One paper for each work, at one peer and across several.

use std::collections::BTreeSet;

use bibmesh_formats::{ExportFormat, InputFile, Writer};
use bibmesh_ontology::{
    Citation, CitationKey, Description, Doi, Entry, FormerName, Identifier, Kind, Name, PaperId,
    Scheme,
};
use bibmesh_query::search::Search;
use bibmesh_query::watch::WatchRequest;
use bibmesh_store::{Audience, Destination, Store};
use bibmesh_tests::experiments::duplicates::{SETS, measure};
use bibmesh_tests::{Federation, Wiring, data, load_entries};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

fn described(title: &str, authors: &str, doi: &str) -> Description {
    Description {
        title: title.into(),
        authors: authors.split(';').filter(|name| !name.is_empty()).map(Name::parse).collect(),
        year: Some(2009),
        doi: Doi::parse(doi),
        ..Description::default()
    }
}

fn entries(descriptions: impl IntoIterator<Item = Description>) -> Vec<Entry> {
    let entry = |(number, description)| data::entry(format!("k{number}"), description, Vec::new());
    descriptions.into_iter().enumerate().map(entry).collect()
}

/// Records that are so alike that they form chains of near matches.
fn look_alikes() -> impl Strategy<Value = Vec<Entry>> {
    let titles = [
        "Gossip over Lossy Links",
        "Gossip over lossy linsk.",
        "Gossip over Lossy Links: α & β",
        "Gossip over Lossy Links: A GPU Survey",
        "Editorial",
    ];
    let authors = ["Ada Marsh;Ben Quill", "Marsh, A.", "Ben Quill;Ada Marsh", "Émile Dunn", ""];
    let some = |values: &'static [&'static str]| {
        select(values).prop_map(|it| (!it.is_empty()).then(|| it.to_owned()))
    };
    let facts = (
        (
            select(titles.to_vec()),
            select(authors.to_vec()),
            select(vec!["", "", "10.5555/a", "10.5555/b"]),
        ),
        (
            select(vec![None, Some(2009), Some(2009), Some(2010)]),
            select(vec![Kind::Document, Kind::Article, Kind::Thesis, Kind::Webpage]),
        ),
        (
            some(&["", "Journal of Links", "J. Links", "Link Workshop"]),
            some(&["", "", "1", "2"]),
            some(&["", "", "3-9", "20-29"]),
        ),
    );
    let describe = |((title, authors, doi), (year, kind), (venue, volume, pages))| Description {
        kind,
        year,
        venue,
        volume,
        pages,
        ..described(title, authors, doi)
    };
    vec(facts.prop_map(describe), 2..10).prop_map(entries)
}

fn import(store: &Store, collection: &str, entries: &[Entry]) {
    let mut import = store.import().unwrap();
    import.begin(&Destination::named(collection)).unwrap();
    entries.iter().for_each(|entry| import.entry(entry.clone()).unwrap());
    import.commit().unwrap();
}

fn papers(store: &Store) -> BTreeSet<(PaperId, Description)> {
    let snapshot = store.snapshot();
    snapshot.verify().unwrap();
    let all = snapshot.papers(&snapshot.collections().unwrap()).unwrap();
    all.map(|paper| paper.map(|paper| (paper.id, paper.description)).unwrap()).collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn the_order_and_the_history_of_imports_do_not_matter(
        (records, shuffled) in look_alikes().prop_flat_map(|it| (Just(it.clone()), Just(it).prop_shuffle())),
        passing in look_alikes(),
    ) {
        let (at_once, by_turns) = (Store::in_memory().unwrap(), Store::in_memory().unwrap());
        import(&at_once, "all", &records);
        import(&by_turns, "passing", &passing);
        for (number, some) in shuffled.chunks(3).enumerate() {
            import(&by_turns, &number.to_string(), some);
        }
        import(&by_turns, "passing", &[]);
        prop_assert_eq!(papers(&at_once), papers(&by_turns));
    }

    #[test]
    fn no_paper_has_records_that_conflict_and_every_id_leads_to_one(records in look_alikes()) {
        let store = Store::in_memory().unwrap();
        import(&store, "all", &records);
        let (snapshot, papers) = (store.snapshot(), papers(&store));
        prop_assert_eq!(BTreeSet::from_iter(papers.iter().map(|(id, _)| id)).len(), papers.len());
        for paper in snapshot.duplicates().unwrap().merged {
            let facts = || paper.entries.iter().map(|entry| &entry.view);
            prop_assert!(BTreeSet::from_iter(facts().flat_map(|it| &it.doi)).len() <= 1);
            prop_assert!(BTreeSet::from_iter(facts().flat_map(|it| &it.volume)).len() <= 1);
        }
        for entry in &records {
            let id = PaperId::of(entry.description().unwrap());
            prop_assert!(snapshot.paper(id, Audience::Me).unwrap().is_some());
        }
    }

    #[test]
    fn importing_an_export_merges_nothing_new_and_loses_nothing(
        records in look_alikes(),
        output in select(vec![ExportFormat::Biblatex, ExportFormat::Bibtex, ExportFormat::Ris, ExportFormat::CslJson, ExportFormat::Csv]),
    ) {
        let (first, second) = (Store::in_memory().unwrap(), Store::in_memory().unwrap());
        import(&first, "all", &records);
        let (file, before) = (tempfile::NamedTempFile::new().unwrap(), papers(&first));
        let mut writer = Writer::new(output, &file, first.snapshot().taxonomy());
        records.iter().for_each(|entry| writer.entry(entry).unwrap());
        writer.finish().unwrap();
        let (again, _) = data::read(InputFile::at(file.path())).unwrap();
        import(&second, "again", &again);
        import(&first, "again", &again);
        prop_assert_eq!(&papers(&second), &before);
        prop_assert_eq!(&papers(&first), &before);
    }
}

#[test]
fn one_odd_field_does_not_split_a_work_and_a_telling_one_does() {
    let papers_in = |bibtex: String| {
        let (store, folder) = (Store::in_memory().unwrap(), tempfile::tempdir().unwrap());
        std::fs::write(folder.path().join("a.bib"), bibtex).unwrap();
        import(&store, "all", &data::read(InputFile::at(folder.path().join("a.bib"))).unwrap().0);
        BTreeSet::from_iter(papers(&store).into_iter().map(|(id, _)| id)).len()
    };
    let issue =
        |number| format!("journal = {{Links}}, volume = 4, pages = {{5--9}}, number = {number}");
    for (kind, one, other, count) in [
        ("article", &*issue(2), &*issue(517), 1),
        ("book", "edition = {Second}", "edition = {2nd}", 1),
        ("book", "edition = {Second}", "edition = {3rd}", 2),
        ("book", "translator = {Tay, Tom}", "translator = {Una Yew}", 2),
        ("inproceedings", "booktitle = {ICML}", "booktitle = {ICML Workshop on Links}", 2),
        ("inbook", "chapter = 1", "chapter = 2", 2),
        ("online", "url = {https://a.example/x}", "url = {http://www.a.example/x/}", 1),
        ("misc", "url = {https://a.example/x}", "url = {https://a.example/y}", 2),
        (
            "misc",
            "doi = {10.5555/sample}",
            "doi = {10.5555/sample}, title = {Quite Another Matter}",
            2,
        ),
    ] {
        let entry = |key, fields| {
            format!(
                "@{kind}{{{key}, {fields}, title = {{Gossip over Lossy Links}}, author = {{Ada Marsh}}, year = 2009}}\n"
            )
        };
        assert_eq!(papers_in(entry("a", one) + &entry("b", other)), count, "{one} and {other}");
    }
}

#[test]
fn thousands_of_editorials_stay_apart() {
    let store = Store::in_memory().unwrap();
    let editorial = |page: usize| Description {
        pages: Some(page.to_string()),
        ..described("Editorial", "Ada Marsh", "")
    };
    import(&store, "all", &entries((2..2002).map(editorial)));
    assert_eq!(BTreeSet::from_iter(papers(&store).into_iter().map(|(id, _)| id)).len(), 2000);
}

#[tokio::test]
async fn two_groups_records_of_one_work_are_one_result_and_versions_are_linked() {
    let federation = Federation::new(Wiring::Simulated, 3, 1).await.unwrap();
    let published = Description {
        kind: Kind::Article,
        venue: Some("Journal of Links".into()),
        ..described("Gossip over Lossy Links", "Ada Marsh", "10.5555/a")
    };
    let preprint = Description {
        venue: Some("arXiv".into()),
        ..described("Gossip over Lossy Links", "Ada Marsh", "")
    };
    let translated = described("Gossip auf gestörten Leitungen", "Marsh, A.", "10.5555/a");
    let chapters = [("Gossip in Rings", "Ben Quill"), ("Gossip in Trees", "Cleo Dunn")]
        .map(|(title, by)| described(title, by, "10.5555/book"));
    let ids = [&published, &translated].map(PaperId::of);
    let [one, other] = chapters;
    load_entries(federation.peer(0), "papers", entries([preprint])).unwrap();
    load_entries(federation.peer(1), "papers", entries([published, one])).unwrap();
    load_entries(federation.peer(2), "papers", entries([translated, other])).unwrap();
    federation.sync().await.unwrap();

    let rows = federation.peer(0).search(&Search::words("gossip")).await.unwrap().results;
    let holding = |holders: &[&str]| rows.iter().find(|row| row.held_by == holders).unwrap();
    assert_eq!(rows.len(), 4);
    assert_eq!(holding(&["peer 0"]).versions, [holding(&["peer 1", "peer 2"]).paper.id]);
    for id in ids {
        let page = federation.peer(0).paper(id, None, Audience::Me).await.unwrap().unwrap();
        assert_eq!(page.paper.held_by, ["peer 1", "peer 2"]);
    }
    let page = federation.peer(0).paper(ids[0], None, Audience::Me).await.unwrap().unwrap();
    assert_eq!(page.versions[0].paper.venue.as_deref(), Some("arXiv"));
}

#[tokio::test]
async fn an_id_still_leads_to_its_paper_after_a_merge() {
    let federation = Federation::new(Wiring::Simulated, 2, 1).await.unwrap();
    let (asker, holder) = (federation.peer(0), federation.peer(1));
    let mistyped = described("Gossip over Losy Links", "Ada Marsh", "10.5555/a");
    let old = PaperId::of(&mistyped);
    let watch = async |words: &str, cites: Option<String>| {
        let mut request = WatchRequest::default();
        (request.words, request.cites) = (words.into(), cites);
        asker.subscriber().add_watch(request).await.unwrap()
    };
    let (for_words, for_citations) =
        (watch("gossip", None).await, watch("", Some(old.to_string())).await);
    load_entries(holder, "first", entries([mistyped])).unwrap();
    federation.sync().await.unwrap();
    asker.subscriber().collect_events(None, false).await.unwrap();

    let right = described("Gossip over Lossy Links", "Ada Marsh", "");
    let citations = vec![Citation::Identifier(Identifier::new(Scheme::Doi, "10.5555/a"))];
    let citing = Description { citations, ..described("Later Work", "Ben Quill", "") };
    let new = PaperId::of(&right);
    load_entries(holder, "second", entries([right.clone(), right, citing])).unwrap();
    federation.sync().await.unwrap();
    asker.subscriber().collect_events(None, false).await.unwrap();

    for peer in [asker, holder] {
        let page = peer.paper(old, None, Audience::Me).await.unwrap().unwrap();
        assert_eq!(
            (page.paper.paper.id, &page.paper.paper.aliases[..], page.cited_by.len()),
            (new, &[old][..], 1)
        );
        assert_eq!(peer.find_paper(&old.to_string(), Audience::Me).await.unwrap().paper.id, new);
        let citer =
            peer.paper(page.cited_by[0].paper.id, None, Audience::Me).await.unwrap().unwrap();
        assert_eq!((citer.cites.len(), citer.cites_unknown), (1, 0));
    }
    assert_eq!(
        [for_words, for_citations].map(|id| asker.subscriber().events(id, 0).unwrap().len()),
        [1, 1]
    );
}

#[tokio::test]
async fn a_mended_paper_is_one_with_the_record_that_another_group_still_has() {
    let federation = Federation::new(Wiring::Simulated, 2, 1).await.unwrap();
    let wrong = described("Gossip over Lossy Links", "Ada Marsh;Ben Quill", "");
    let old = PaperId::of(&wrong);
    let mended = Description {
        year: Some(1999),
        former_names: vec![FormerName::of(old, &wrong)],
        ..described("Rumours on Unreliable Lines", "Ada Marsh", "")
    };
    let (new, old_key) = (PaperId::of(&mended), CitationKey::of(old, &wrong).to_string());
    load_entries(federation.peer(0), "papers", entries([mended])).unwrap();
    load_entries(federation.peer(1), "papers", entries([wrong])).unwrap();
    federation.sync().await.unwrap();

    let peer = federation.peer(0);
    for name in [&old.to_string(), &old_key, &new.to_string(), "k0"] {
        let page = peer.show(name, Audience::Me).await.unwrap();
        let (row, paper) = (&page.paper, &page.paper.paper);
        assert_eq!((paper.id, paper.year, paper.authors.len()), (new, Some(1999), 1), "{name}");
        assert_eq!(row.held_by, ["peer 0", "peer 1"], "{name}");
        assert!(page.versions.is_empty() && !page.disagreements.is_empty(), "{name}");
        assert_eq!(peer.find_own_paper(name).await.unwrap().paper.id, new);
    }
    let names = [&old.to_string(), &old_key, &old.to_string()[..28]];
    let (works, _) = peer.cited_as(&names, Audience::Me).await.unwrap();
    let years = |works: &Vec<bibmesh_query::Work>| {
        Vec::from_iter(works.iter().map(|it| it.paper.description.year))
    };
    assert_eq!(
        Vec::from_iter(works.iter().map(years)),
        [vec![Some(1999)], vec![Some(1999)], vec![]]
    );
}

/// The labels of sra-haematology count a paper and its errata in later issues as one, which the
/// rule that issues stay apart forbids.
#[tokio::test]
#[ignore = "needs ../shared"]
async fn a_running_number_in_place_of_every_issue_hides_few_duplicates() {
    let (original, folder) =
        (data::shared("duplicates").join("sra-stroke"), tempfile::tempdir().unwrap());
    let numbered = |(number, line): (usize, &str)| {
        let mut record: serde_json::Value = serde_json::from_str(line).unwrap();
        record["number"] = (number + 1).to_string().into();
        format!("{record}\n")
    };
    let (records, copy) = (
        std::fs::read_to_string(original.join("records.jsonl")).unwrap(),
        folder.path().join("numbered"),
    );
    std::fs::create_dir(&copy).unwrap();
    std::fs::write(
        copy.join("records.jsonl"),
        String::from_iter(records.lines().enumerate().map(numbered)),
    )
    .unwrap();
    std::fs::copy(original.join("pairs.tsv"), copy.join("pairs.tsv")).unwrap();
    let [alone, _] = measure(folder.path(), "numbered", 1).await.unwrap();
    eprintln!("with running numbers: F1 {:.3}", alone.f1());
    assert!(alone.f1() > 0.97 && alone.precision >= 0.995, "{alone:?}");
}

#[tokio::test]
#[ignore = "needs ../shared"]
async fn labelled_duplicates_are_found_at_one_peer_and_among_four() {
    for (set, (precision, f1)) in
        SETS.into_iter().zip([(0.995, 0.99), (0.995, 0.87), (0.98, 0.95), (0.7, 0.80)])
    {
        let [alone, dealt] = measure(&data::shared("duplicates"), set, 1).await.unwrap();
        eprintln!(
            "{set}: precision {:.3}, F1 {:.3}, among four {:.3}",
            alone.precision,
            alone.f1(),
            dealt.f1()
        );
        assert!(alone.precision >= precision && alone.f1() >= f1, "{set}: {alone:?}");
        assert!(dealt.f1() >= alone.f1() - 0.02, "{set}: {dealt:?} beside {alone:?}");
    }
}

#[tokio::test]
async fn cited_papers_that_a_page_is_too_short_for_are_not_called_unknown() {
    let federation = Federation::new(Wiring::Simulated, 1, 1).await.unwrap();
    let work = |n| described(&format!("Volume {n} of the Annals"), &format!("Ada Marsh{n}"), "");
    let held = Vec::from_iter((0..250).map(work));
    let mut citations = Vec::from_iter(held.iter().map(PaperId::of).map(Citation::Paper));
    citations.push(Citation::Identifier(Identifier::new(Scheme::Doi, "10.5555/nobody")));
    let survey = Description { citations, ..described("A Survey", "Ben Quill", "") };
    let (peer, id) = (federation.peer(0), PaperId::of(&survey));
    load_entries(peer, "papers", entries(held.into_iter().chain([survey]))).unwrap();
    federation.sync().await.unwrap();

    let page = peer.paper(id, None, Audience::Me).await.unwrap().unwrap();
    assert_eq!((page.cites.len(), page.cites_unknown), (200, 1));
}
