//! Checks and dispatches every incoming request.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use serde_bytes::ByteBuf;

use crate::admission::admit;
use crate::encoding::encode;
use crate::host::Host;
use crate::protocol::{Greeting, Request, Welcome};
use crate::standing::Recall;
use crate::upkeep::Upkeep;
use crate::witnesses::all_witnesses;
use crate::{Inbox, MemberId, Refusal, Standing, gossip, hold};

pub(crate) async fn answer(
    (host, upkeep, application): (&Host, &Upkeep, Option<Arc<dyn Inbox>>),
    from: MemberId,
    request: &[u8],
) -> Result<Vec<u8>, Refusal> {
    let roster = host.roster();
    if roster.is_revoked(from) && from != host.me() {
        return Err(Refusal::Revoked);
    }
    let is_member = roster.is_member(from);
    let is_turned_away = roster.turned_away().iter().any(|(peer, _)| *peer == from);
    let rebuff = if is_turned_away { Refusal::UsedTicket } else { Refusal::Stranger };
    let Some(request) = bibmesh_worker::decode::<Request>(request)? else {
        return Err(if is_member { Refusal::Unintelligible } else { rebuff });
    };
    if is_member && from != host.me() {
        host.hear(from);
    }
    match host.standing() {
        Standing::Superseded => return Err(Refusal::Superseded),
        // It may have forgotten that it has revoked this member.
        Standing::CatchingUp if !request.is_about_the_roster() => return Err(Refusal::CatchingUp),
        Standing::CatchingUp if host.awaited().contains(&from) => host.greet_later(from),
        _ => {}
    }
    Ok(match request {
        Request::Join(claim, invitee) if claim.member == from => {
            admit(host, (*claim, invitee), host.roster().witnesses(host.me()).into()).await?;
            let (charter, records) =
                (host.charter.clone(), host.roster().records().cloned().collect());
            encode(&Welcome { charter, records, witnesses: all_witnesses(host)? })
        }
        Request::Tell(records) => encode(&gossip::take_in(host, from, records).await?),
        _ if !is_member => return Err(rebuff),
        Request::Application(request) => {
            let application = application.ok_or(Refusal::Unintelligible)?;
            encode(&ByteBuf::from(application.receive(from, request.into_vec()).await))
        }
        Request::Hello(digest) => encode(&Greeting {
            // The home of which it is a copy may still be a witness.
            recall: match host.standing() {
                Standing::CatchingUp => Recall::Nothing,
                _ => host.recall(),
            },
            home: host.memory.lock().home,
            holdings: host.holdings.load(Relaxed),
            buckets: (digest != roster.digest()).then(|| gossip::digests(&roster)),
        }),
        Request::Compare { buckets, known } => encode(&gossip::compare(&roster, buckets, known)),
        Request::Review => encode(&upkeep.editor.lock().await.review(host).await?),
        Request::Put(parcels) => {
            let stored = hold::take_in(host, from, parcels).await;
            encode(
                &stored.inspect_err(
                    |error| tracing::warn!(%error, "a member's parcels were refused"),
                )??,
            )
        }
        Request::Read { asks, filter } => encode(&hold::read(host, from, asks, filter).await?),
        Request::Fetch(wanted) => encode(&hold::fetch(host, wanted).await?),
        Request::Offer(offer) => encode(&hold::news_in(host, offer).await?),
        Request::Join(..) => return Err(Refusal::UnknownTicket),
    })
}
