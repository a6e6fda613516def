//! The part of the demo in which a second person joins the visitor's group.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use bibmesh_node::http::{HttpOptions, Server};
use bibmesh_node::{Changed, Home, InitRequest, InviteRequest, Node, NoteRequest, TagRequest};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::command;
use crate::client::Client;
use crate::screen::say;
use crate::verbs::paper;

const KEY: &str = "draft";

pub(super) fn tour(
    runtime: &Runtime,
    (visitor, client): (&Arc<Node>, &Client),
    home: &Path,
) -> Result<()> {
    let (node, server) = runtime.block_on(async {
        let node = Node::open(Home::open(home)?).await?;
        node.init(InitRequest { person: Some("a colleague".into()), ..InitRequest::default() })
            .await?;
        node.join(
            &visitor.invite(InviteRequest { colleague: true, ..InviteRequest::default() }).await?,
        )
        .await?;
        let server = Server::start(node.clone(), HttpOptions::on_loopback()).await?;
        anyhow::Ok((node, server))
    })?;
    let colleague = Client::at(server.url(), node.home().token())?;
    let fields = BTreeMap::from([("key", KEY), ("title", "Our Unfinished Paper")]);
    colleague.post::<Value>("add", &json!({ "new": fields, "audience": "group" }))?;
    let (paper, text) = (KEY.to_owned(), "Section 3 is ready to be read.".into());
    colleague.post::<Changed>(
        "tag",
        &TagRequest { paper: paper.clone(), tags: vec!["in progress".into()], remove: false },
    )?;
    colleague.post::<Changed>("note", &NoteRequest { paper, text, ..NoteRequest::default() })?;
    runtime.block_on(node.peer().colleagues().catch_up())?;

    say!(
        "\nA colleague has joined the visitor's group by `bibmesh invite --colleague`, and has added a draft"
    )?;
    say!(
        "for the group only, with a tag and a note. The visitor has it at once, and no other group does."
    )?;
    command(format!("show {KEY}"))?;
    paper::show(client, KEY, false)
}
