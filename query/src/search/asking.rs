//! Getting one group's answer: from the group if it is up, and else from a mirror.

use std::pin::pin;

use bibmesh_index::{CallError, MemberId, Table};
use bibmesh_store::{Answer, Question};
use tokio::time::timeout;

use crate::mirror::Held;
use crate::mirror::locate::{Located, locate, shares_nothing};
use crate::mirror::protocol as mirror;
use crate::protocol::{Request, ask};

/// What came of asking for one group's papers.
pub(super) struct Reply {
    pub(super) answer: Option<Answer>,
    /// The copy that the answer is from, unless it is the group's own.
    pub(super) copy: Option<Located>,
    /// Why neither the group nor a current copy answered.
    pub(super) error: Option<CallError>,
}

async fn from_mirror(
    table: &Table,
    held: &Held,
    group: MemberId,
    question: &Question,
) -> Option<Reply> {
    let roster = table.roster();
    if shares_nothing(&roster, group) {
        return Some(Reply { answer: Some(Answer::default()), copy: None, error: None });
    }
    let copy = locate(table, held, &roster, &[group].into()).await.remove(&group)?;
    let answer = match copy.holder {
        None => held.search(group, question.clone()).await.ok()?,
        Some(holder) => {
            let request = mirror::Request::Search((group, copy.stamp.root), question.clone());
            mirror::ask(table, holder, request).await.ok()?
        }
    };
    Some(Reply {
        answer: Some(answer),
        copy: Some(copy),
        error: (!copy.is_current).then_some(CallError::Silent),
    })
}

/// A group that seems to be away, and has no current mirror, gets a moment unless the caller
/// `insists`. Returns whether the group answered itself, and the reply.
pub(super) async fn ask_group(
    table: &Table,
    held: &Held,
    group: MemberId,
    question: Question,
    insists: bool,
) -> (bool, Reply) {
    let (request, patience) = (Request::Search(question.clone()), table.settings().patience);
    let (was_away, mut direct) =
        (table.suspects(group), pin!(ask::<Answer>(table, group, &request)));
    let own = |answer| (true, Reply { answer: Some(answer), copy: None, error: None });
    let mut outcome = if was_away { None } else { timeout(patience, &mut direct).await.ok() };
    if let Some(Ok(answer)) = outcome {
        return own(answer);
    }
    let mirrored = from_mirror(table, held, group, &question).await;
    let mut reply =
        mirrored.unwrap_or(Reply { answer: None, copy: None, error: Some(CallError::Silent) });
    if outcome.is_none() && reply.error.is_some() {
        let is_patient = reply.answer.is_none() && (insists || !was_away);
        outcome =
            if is_patient { Some(direct.await) } else { timeout(2 * patience, direct).await.ok() };
    }
    match outcome {
        Some(Ok(answer)) => return own(answer),
        Some(Err(error)) => reply.error = reply.error.and(Some(error)),
        None => table.suspect(group),
    }
    (false, reply)
}
