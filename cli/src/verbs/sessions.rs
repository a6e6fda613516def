//! The browsers that are signed in.

use anyhow::Result;
use bibmesh_node::http::{EndedSessions, SessionId, SessionList, SessionSummary};
use reqwest::Method;

use super::mirrors::ago;
use super::report;
use crate::args::Sessions;
use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{self, PLAIN, STRONG, cell, counted, say};

pub(super) fn sessions(client: &Client, arguments: Sessions, json: bool) -> Result<()> {
    let path = match arguments.end {
        Some(id) => format!("sessions/{}", id.parse::<SessionId>()?),
        None if arguments.end_all => "sessions".into(),
        None => return list(client, json),
    };
    let reply: EndedSessions = client.call(Method::DELETE, &path, Vec::new())?;
    report(&reply, json, format_args!("Ended {}.", counted(reply.ended.len(), "session")))
}

fn list(client: &Client, json: bool) -> Result<()> {
    let reply: SessionList = client.get("sessions", &NO_PARAMETERS)?;
    if json || reply.sessions.is_empty() {
        let nobody = format_args!("No browser is signed in; `bibmesh open` signs one in.");
        return report(&reply, json, nobody);
    }
    let row = |session: &SessionSummary| {
        vec![
            cell(&session.id, STRONG),
            cell(&session.browser, PLAIN),
            cell(ago(session.started), PLAIN),
            cell(ago(session.used), PLAIN),
        ]
    };
    let rows = reply.sessions.iter().map(row).collect();
    Ok(say!("{}", screen::table(&["id", "browser", "signed in", "last used"], rows))?)
}
