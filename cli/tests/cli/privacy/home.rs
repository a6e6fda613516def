//! A home with private papers, between a neighbour that it mirrors and one that it does not.

use std::sync::Arc;

use bibmesh_index::Invitee;
use bibmesh_node::http::{HttpOptions, Server};
use bibmesh_node::{Home, Node, ServeOptions};
use bibmesh_ontology::{Description, Entry, FileId, Name, Paper};
use bibmesh_query::Peer;
use bibmesh_store::{Audience, Order};
use bibmesh_tests::data;
use bibmesh_tests::embedders::Toy;
use serde_json::json;
use tokio::runtime::Runtime;

use super::neighbour::{self, Recording};
use super::traces::{self, Form, Trace};
use crate::lab::{Group, until};
use crate::pdf;

/// Every private word has this in it, and nothing else does.
pub(super) const SECRET: &str = "qsecret";

pub(super) const SHARED: &str = "@article{open, title = {Gossip in qpublic Rings}, author = {Roe, Rita}, year = 2009,
  journal = {Ring Letters}, doi = {10.5555/qpublic}, annote = {qsecretopinion}, groups = {qsecretshelf}}
@article{sibling, title = {Gossip over Lossy Links}, author = {Poe, Paul}, year = 2011, journal = {Links}}";

/// Two drafts, which cite a shared paper and each other, and a private twin of a shared paper.
pub(super) const PRIVATE: &str = "@article{qsecretkey1, title = {Gossip among qsecrettitle Databases},
  author = {von qsecretauthor, Ann}, editor = {von qsecreteditor, Ed}, year = 2031, journal = {qsecretvenue},
  volume = {qsecretvolume}, number = {qsecretnumber}, pages = {qsecretpages}, publisher = {qsecretpublisher},
  abstract = {Query optimization by qsecretabstract.}, keywords = {qsecretkeyword}, doi = {10.5555/qsecretdoi},
  url = {https://drafts.example/qsecretlink}, citedworks = {doi:10.5555/qpublic; doi:10.5555/qsecretcited},
  note = {qsecretnote}, annote = {qsecretannote}, file = {qsecretfile.pdf}}
@unpublished{qsecretkey2, title = {A qsecretsequel to Gossip}, author = {von qsecretauthor, Ann}, year = 2032,
  citedworks = {doi:10.5555/qsecretdoi},
  cited-references = {Poe, P., Gossip over Lossy Links, qsecretreference, 2011.}}
@article{qsecrettwin1, title = {Gossip over Lossy Links}, author = {Poe, Paul}, year = 2011, journal = {Links},
  abstract = {A qsecretsummary.}, keywords = {qsecrettag}, doi = {10.5555/qsecrettwindoi},
  citedworks = {doi:10.5555/qsecretdoi}}";

const NOTED: &str =
    "TY  - JOUR\nID  - qsecretkey3\nAU  - von qsecretreader, Bo\nTI  - Gossip on qsecretheaps
PY  - 2033\nN1  - qsecretreadingnote\nER  - \n";

const PDF_TEXTS: [[&str; 2]; 2] = [
    ["Gossip among qsecrettitle Databases", "The qsecretbody of a draft."],
    ["A qsecretmanuscript under Review", "The qsecretverdict of a referee."],
];

/// The larger neighbour's papers do not fit into so many bytes.
const MIRROR_BUDGET: u64 = 100_000;

pub(super) fn flag_for(audience: Audience) -> &'static str {
    if audience == Audience::Me { "--private" } else { "--group-only" }
}

fn papers(title: &str, count: usize) -> Vec<Entry> {
    let paper = |number| Description {
        title: format!("{title}, Part {number}"),
        authors: vec![Name::parse("Cleo Dunn")],
        venue: Some("Whisper Letters".into()),
        summary: Some("Whispers go round. ".repeat(10 * count)),
        ..Description::default()
    };
    (0..count).map(|at| data::entry(at.to_string(), paper(at), Vec::new())).collect()
}

/// The peer runs in this process, so that it can have a toy model. Commands reach it as any server.
pub(super) struct WatchedHome {
    pub(super) server: Server,
    pub(super) node: Arc<Node>,
    runtime: Option<Runtime>,
    pub(super) group: Group,
    /// The papers that are not shared, without the twin.
    pub(super) drafts: Vec<Paper>,
    pub(super) files: Vec<FileId>,
    secrets: Vec<Trace>,
    recording: Recording,
    /// Two other homes of the group, of which one has been revoked, and what is sent to that one.
    colleague: Arc<Peer>,
    revoked: Arc<Peer>,
    to_revoked: Recording,
}

impl WatchedHome {
    /// `audience` is that of the private papers.
    pub(super) fn new(audience: Audience) -> Self {
        let flag = flag_for(audience);
        let (group, runtime, recording) =
            (Group::new("home"), Runtime::new().unwrap(), Recording::default());
        let [attached, alone] = PDF_TEXTS.map(|[title, body]| pdf::paper(title, body));
        group.file("qsecretfile.pdf", attached);
        group.run(&["import", &group.file("shared.bib", SHARED)]);
        group.run(&["import", &group.file("drafts.bib", PRIVATE), flag]);
        group.run(&["import", &group.file("noted.ris", NOTED), flag]);
        group.run(&["import", &group.file("review.pdf", alone), flag]);

        let to_revoked = Recording::default();
        let (node, server, [colleague, revoked]) = runtime.block_on(async {
            let node = Node::open(Home::open(&group.home()).unwrap()).await.unwrap();
            let server = Server::start(node.clone(), HttpOptions::on_loopback()).await.unwrap();
            // Without a seat it has to ask its neighbours for every key that it reads.
            let mut options = ServeOptions::on_loopback();
            (options.no_seat, options.mirror_budget) = (true, Some(MIRROR_BUDGET));
            node.serve(options).await.unwrap();
            node.home().announce(server.url()).unwrap();
            node.peer().sketcher().set_embedder(Some(Arc::new(Toy)));
            node.peer().sketcher().embed().await.unwrap();

            let near = neighbour::join(
                &node,
                ("near", 1, Invitee::Group),
                papers("Gossip Nearby", 1),
                &recording,
            )
            .await;
            let far = neighbour::join(
                &node,
                ("far", 2, Invitee::Group),
                papers("Gossip Afar", 20),
                &recording,
            )
            .await;
            for peer in [near, far] {
                peer.table().unwrap().settle().await.unwrap();
                peer.publisher().sync().await.unwrap();
            }
            let unrecorded = Recording::default();
            let colleague =
                neighbour::join(&node, ("home", 3, Invitee::Colleague), Vec::new(), &unrecorded)
                    .await;
            let revoked =
                neighbour::join(&node, ("home", 4, Invitee::Colleague), Vec::new(), &to_revoked)
                    .await;
            for peer in [&colleague, &revoked] {
                peer.colleagues().catch_up().await.unwrap();
            }
            (node, server, [colleague, revoked])
        });
        group.run(&["revoke", &revoked.table().unwrap().me().to_string()]);
        group.run(&["sync"]);
        to_revoked.lock().unwrap().clear();
        until("it mirrors one neighbour", || {
            let mirrors = group.json(&["mirrors"]);
            mirrors["mirrors"][0]["current"] == true && mirrors["not_mirrored"] == json!(["far"])
        });

        let snapshot = node.peer().store().snapshot();
        let all = snapshot.papers(&snapshot.collections().unwrap()).unwrap().map(Result::unwrap);
        let private = all.filter(|paper| format!("{paper:?}").contains(SECRET));
        let private = Vec::from_iter(private);
        let is_draft = |it: &&Paper| snapshot.paper(it.id, Audience::Federation).unwrap().is_none();
        let drafts = Vec::from_iter(private.iter().filter(is_draft).cloned());
        let files = Vec::from_iter(snapshot.attachments().unwrap().iter().map(|it| it.file));
        assert_eq!((private.len(), drafts.len(), files.len()), (5, 4, 2), "{private:?}");

        let texts = [
            SHARED,
            PRIVATE,
            NOTED,
            "qsecretlabel qsecretremark qsecretaside",
            &PDF_TEXTS.concat().join(" "),
        ]
        .join(" ");
        let mut secrets = traces::of_words(&texts, SECRET);
        secrets.extend(private.iter().flat_map(|paper| traces::of_contents(paper, SECRET)));
        secrets.extend(drafts.iter().flat_map(traces::of_id));
        let tag = bibmesh_store::tag_word("qsecretlabel");
        secrets.extend(traces::of_words(&tag, &tag));
        for file in &files {
            let (text, bytes) = (file.to_string(), postcard::to_stdvec(file).unwrap());
            secrets.push(Trace::new(Form::IdText, &text, &text.as_bytes()[..16]));
            secrets.push(Trace::new(Form::Id, &text, &bytes[..16]));
        }
        Self {
            server,
            node,
            runtime: Some(runtime),
            group,
            drafts,
            files,
            secrets,
            recording,
            colleague,
            revoked,
            to_revoked,
        }
    }

    /// Those of `traces` that are in anything that the peer has sent so far.
    pub(super) fn sent<'a>(&self, traces: &'a [Trace]) -> Vec<&'a Trace> {
        let messages = self.recording.lock().unwrap();
        traces.iter().filter(|trace| trace.is_in(&messages)).collect()
    }

    /// Fails if anything private has been sent since the last call.
    pub(super) fn assert_nothing_left(&self, after: &str) {
        let messages = std::mem::take(&mut *self.recording.lock().unwrap());
        let sent = self.secrets.iter().filter(|trace| trace.is_in(&messages));
        let sent = Vec::from_iter(sent.map(|trace| (trace.form, &trace.of)));
        assert!(sent.is_empty(), "{after} sent {sent:?}");
    }

    /// Has both other homes ask for the changes. Returns all that the one that is still in has then.
    pub(super) fn at_colleague(&self) -> String {
        let (runtime, before) =
            (self.runtime.as_ref().unwrap(), self.revoked.store().snapshot().position().unwrap());
        for peer in [&self.colleague, &self.revoked] {
            runtime.block_on(peer.colleagues().catch_up()).unwrap();
        }
        // Changes are compressed, so we look at the lengths: a refusal has a few bytes.
        let longest = self.to_revoked.lock().unwrap().iter().map(Vec::len).max();
        assert!(longest < Some(16), "a revoked colleague was sent {longest:?} bytes");
        assert_eq!(self.revoked.store().snapshot().position().unwrap(), before);
        let snapshot = self.colleague.store().snapshot();
        let (papers, _) =
            snapshot.list((None, None), |_, _| true, Order::Added, (0, usize::MAX)).unwrap();
        format!("{:?}", (papers, snapshot.collections().unwrap(), snapshot.history().unwrap()))
    }
}

impl Drop for WatchedHome {
    fn drop(&mut self) {
        self.runtime.take().unwrap().shutdown_background();
    }
}
