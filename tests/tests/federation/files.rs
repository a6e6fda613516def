//! Who gets a file by asking for its hash.

use std::sync::Arc;

use bibmesh_index::memory::{self, convene};
use bibmesh_index::{CallError, Card, Refusal, Settings};
use bibmesh_ontology::Description;
use bibmesh_query::Peer;
use bibmesh_query::files::fetch_piece;
use bibmesh_store::{Attachment, Audience, Destination, Store};
use bibmesh_tests::data;

#[tokio::test]
async fn an_unshared_file_a_stranger_and_a_revoked_member_get_nothing() {
    let (network, folder) = (memory::Network::new(1), tempfile::tempdir().unwrap());
    let federation = |size| {
        let member = |_| {
            let identity = network.identity();
            let port = network.port(identity.id());
            (identity, Card { wants_seat: true, ..Card::default() }, port)
        };
        let tables = convene((0..size).map(member).collect(), 3, &Settings::default());
        tables.iter().for_each(|table| network.plug_in(table));
        tables
    };
    let (members, strangers) = (federation(3), federation(1));

    let store = Arc::new(Store::open(folder.path()).unwrap());
    let mut import = store.import().unwrap();
    let files = [("shared", true, false), ("kept", false, false), ("private", true, true)].map(
        |(name, is_shared, private)| {
            std::fs::write(folder.path().join(name), name).unwrap();
            let file = store.files().unwrap().add(&folder.path().join(name)).unwrap();
            let entry = data::entry(
                name.into(),
                Description { title: name.into(), ..Description::default() },
                Vec::new(),
            );
            import
                .begin(&Destination {
                    audience: private.then_some(Audience::Me),
                    ..Destination::named(name)
                })
                .unwrap();
            import
                .entry_with(
                    entry,
                    vec![Attachment { file, origin: name.into(), modified: 0, is_shared }],
                )
                .unwrap();
            file
        },
    );
    import.commit().unwrap();
    let _holder = Peer::new("holder", store.clone(), Some(members[0].clone()), None);
    let fetch = |table, file| fetch_piece(table, members[0].me(), file, 0);

    assert_eq!(fetch(&members[1], files[0]).await.unwrap(), b"shared");
    for file in &files[1..] {
        assert!(matches!(
            fetch(&members[1], *file).await,
            Err(CallError::Refused(Refusal::Limit(_)))
        ));
    }
    assert_eq!(fetch(&strangers[0], files[0]).await, Err(Refusal::Stranger.into()));
    members[0].revoke(members[2].me()).await.unwrap();
    assert_eq!(fetch(&members[2], files[0]).await, Err(Refusal::Revoked.into()));
}
